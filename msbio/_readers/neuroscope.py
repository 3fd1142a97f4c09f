"""Read a Neuroscope (Klusters) session: .res and .clu per group, .xml, and .whl."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.tracking import Track
from msbio._readers.source import Found, ReadOptions, split_by_unit
from mscore._base.errors import InputError
from mscore._base.text import counted, name_some
from mscore._tables import NoRowsError, read_table

_GROUP_FILE = re.compile(r"(?P<session>[^.].*)\.(?:res|clu)\.(?P<group>\d+)")
_FIRST_UNIT = 2  # cluster 0 holds artefacts, and 1 the spikes that could not be sorted
# A .whl file has no times. By convention it has a row per 32 samples of the 1,250 Hz LFP.
_WHL_RATE = 1250 / 32


def find_sessions(folder: Path) -> dict[str, list[str]]:
    """The electrode groups of each session that has .res or .clu files in the folder."""
    sessions: dict[str, set[str]] = {}
    for path in folder.iterdir():
        if match := _GROUP_FILE.fullmatch(path.name):
            sessions.setdefault(match["session"], set()).add(match["group"])
    return {name: sorted(groups, key=int) for name, groups in sorted(sessions.items())}


def read_neuroscope(folder: Path, options: ReadOptions, session: str | None = None) -> Found:
    """Clusters 2 and up of every electrode group, labelled as T3C2 for group 3, cluster 2."""
    sessions = find_sessions(folder)
    if session is None and len(sessions) > 1:
        raise InputError(
            f"{folder} holds several sessions: {name_some(sessions)}. Name the .xml file of one."
        )
    session = session or next(iter(sessions))
    if session not in sessions:
        raise InputError(f"{folder} has no {session}.res.N and {session}.clu.N files of spikes.")
    spikes, units, n_noise = [], [], 0
    for group in sessions[session]:
        samples, clusters = _group(*(folder / f"{session}.{end}.{group}" for end in ("res", "clu")))
        sorted_out = clusters >= _FIRST_UNIT
        codes, ids = pd.factorize(clusters[sorted_out].astype(np.int64), sort=True)
        spikes += split_by_unit(samples[sorted_out], codes, len(ids))
        units += [(f"T{group}C{cluster}", int(group), cluster) for cluster in ids]
        n_noise += int((~sorted_out).sum())
    if not units:
        raise InputError(f"{folder} has no sorted units: clusters 0 and 1 are noise.")
    table = pd.DataFrame(units, columns=["unit", "tetrode", "cluster"]).set_index("unit")
    found = Found(str(folder), spikes, table)
    if not (options.sampling_rate or options.time_unit):
        found.spike_ticks = _sampling_rate(folder / f"{session}.xml")
        found.resolution = 1 / found.spike_ticks
    if n_noise:
        found.notes.append(f"Left out {counted(n_noise, 'spike')} in the noise clusters 0 and 1.")
    if options.own_position and (whl := folder / f"{session}.whl").exists():
        found.track = _track(whl, options, found.notes)
    return found


def _columns(path: Path, *, required: bool) -> NDArray[np.float64]:
    try:
        table = read_table(path, header=False, decimal=".")
    except NoRowsError:
        return np.empty((0, 1))
    return np.column_stack([table.numbers(at, required=required) for at in range(len(table.cells))])


def _group(res: Path, clu: Path) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each spike's sample and cluster. A .clu file's first line is the number of clusters."""
    samples = _columns(res, required=True)[:, 0]
    clusters = _columns(clu, required=True)[1:, 0]
    if len(clusters) != len(samples):
        raise InputError(
            f"{res} has {counted(len(samples), 'spike')}, but {clu.name} has {len(clusters):,} "
            "after its first line, which is the number of clusters. Copy both files again."
        )
    return samples, clusters


def _sampling_rate(xml: Path) -> float:
    try:
        rate = float(ElementTree.parse(xml).findtext("acquisitionSystem/samplingRate") or "nan")
        cause = "gives no acquisitionSystem/samplingRate"
    except FileNotFoundError:
        rate, cause = np.nan, "is missing"
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        rate, cause = np.nan, f"cannot be read ({error})"
    if not 0 < rate < np.inf:
        raise InputError(
            f"{xml} {cause}, so spike times cannot be put in seconds. Give the rate in Hz with "
            "sampling_rate= (--sampling-rate)."
        )
    return rate


def _track(whl: Path, options: ReadOptions, notes: list[str]) -> Track:
    values = _columns(whl, required=False)
    frames = np.arange(len(values), dtype=np.float64)
    if options.position_rate:
        return Track(frames, values, whl.name)
    notes.append(
        f"{whl.name} has no times, and was taken at the usual {_WHL_RATE} Hz, which makes it "
        f"{len(frames) / _WHL_RATE:,.0f} s long. Set another rate with position_rate= "
        "(--position-rate)."
    )
    return Track(frames / _WHL_RATE, values, whl.name, time_unit="s")
