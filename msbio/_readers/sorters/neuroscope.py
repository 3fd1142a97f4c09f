"""Read a Neuroscope (Klusters) session: .res and .clu per group, .xml, and .whl."""

import re
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.tracking import Track
from msbio._readers.files import NoUnitsError, file_in
from msbio._readers.sorters.rates import set_sampling_rate
from msbio._readers.source import Found, ReadOptions, found_by_cluster
from mscore._base.errors import InputError
from mscore._base.notes import info, warning
from mscore._base.text import counted, name_some
from mscore._tables import NoRowsError, read_table

_GROUP_FILES = (
    re.compile(r"(?P<session>[^.].*)\.(?P<group>\d+)\.(?P<kind>res|clu)", re.IGNORECASE),
    re.compile(r"(?P<session>[^.].*)\.(?P<kind>res|clu)\.(?P<group>\d+)", re.IGNORECASE),
)
_FIRST_UNIT = 2  # cluster 0 holds artefacts, and 1 the spikes that could not be sorted
# A .whl file has no times. By convention it has a row per 32 samples of the 1,250 Hz LFP.
_WHL_RATE = 1250 / 32
_WHL_RATE_PLACES = ("files/file[extension='whl']/samplingRate", "video/samplingRate")

Groups = dict[int, dict[str, Path]]


def session_of(path: Path) -> str | None:
    """The session that an .xml, .res or .clu file belongs to."""
    matches = (pattern.fullmatch(path.name) for pattern in _GROUP_FILES)
    sessions = [match["session"] for match in matches if match]
    return path.stem if path.suffix.lower() == ".xml" else next(iter(sessions), None)


def find_sessions(folder: Path) -> dict[str, Groups]:
    """The .res and .clu file of each electrode group of each session in the folder."""
    sessions: dict[str, Groups] = {}
    paths = sorted(folder.iterdir())
    for pattern in _GROUP_FILES:
        for path in paths:
            if match := pattern.fullmatch(path.name):
                files = sessions.setdefault(match["session"], {})
                files.setdefault(int(match["group"]), {})[match["kind"].lower()] = path
    # A lone copy of one file is no session.
    paired = {name: s for name, s in sessions.items() if any(len(g) == 2 for g in s.values())}
    return paired or sessions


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
    found = _units(folder, sessions[session])
    set_sampling_rate(found, options, xml := file_in(folder, f"{session}.xml"))
    if options.own_position and (whl := file_in(folder, f"{session}.whl")).exists():
        found.track = _track(whl, xml, found, options)
    return found


def _units(folder: Path, groups: Groups) -> Found:
    spikes, units, n_noise, unsorted = [], [], 0, []
    notes: list[str] = []
    for group, files in sorted(groups.items()):
        if "res" not in files:
            text = f"Left out group {group}: {files['clu'].name} has no .res file of spike times."
            notes.append(warning("skipped_file", text))
            continue
        samples, clusters = _group(files["res"], files.get("clu"))
        sorted_out = clusters >= _FIRST_UNIT
        if not sorted_out.any():
            unsorted.append(group)
            continue
        own = found_by_cluster(samples[sorted_out], clusters[sorted_out].astype(np.int64))
        spikes += own.spikes
        notes += own.notes
        units += [(f"T{group}C{cluster}", group, int(cluster)) for cluster in own.units.index]
        n_noise += int((~sorted_out).sum())
    if not units:
        raise NoUnitsError(
            f"{folder} has no sorted units: each group needs a .res and a .clu file, and clusters "
            "0 and 1 are noise."
        )
    if n_noise:
        text = f"Left out {counted(n_noise, 'spike')} in the noise clusters 0 and 1."
        notes.append(info("noise_clusters", text))
    if unsorted:
        text = f"Left out group {name_some(unsorted)}, with no .clu file or no sorted cluster."
        notes.append(info("unsorted_groups", text))
    table = pd.DataFrame(units, columns=["unit", "tetrode", "cluster"]).set_index("unit")
    return Found(str(folder), spikes, table, notes=notes)


def _columns(path: Path, *, required: bool) -> NDArray[np.float64]:
    try:
        table = read_table(path, header=False, decimal=".")
    except NoRowsError:
        return np.empty((0, 1))
    return np.column_stack([table.numbers(at, required=required) for at in range(len(table.cells))])


def _group(res: Path, clu: Path | None) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each spike's sample and cluster. A .clu file's first line is the number of clusters."""
    if clu is None or not clu.stat().st_size:
        return np.empty(0), np.empty(0)
    samples = _columns(res, required=True)[:, 0]
    clusters = _columns(clu, required=True)[1:, 0]
    if len(clusters) != len(samples):
        raise InputError(
            f"{res} has {counted(len(samples), 'spike')}, but {clu.name} has {len(clusters):,} "
            "after its first line, which is the number of clusters. Copy both files again, or "
            "move them away to read the other groups."
        )
    return samples, clusters


def _track(whl: Path, xml: Path, found: Found, options: ReadOptions) -> Track:
    """Templates of the .xml carry rates that nobody set, so one that fits the spikes is first."""
    values = _columns(whl, required=False)
    frames = np.arange(len(values), dtype=np.float64)
    if options.position_rate:
        return Track(frames, values, whl.name)
    own, video = (_stated_rate(xml, place) for place in _WHL_RATE_PLACES)
    rates = list(filter(None, (own, video, None if own else _WHL_RATE)))
    last = max(train.max() for train in found.spikes) / (found.ticks(options) or 1)
    fitting = [rate for rate in rates if abs(len(frames) / rate - last) < 0.03 * last]
    rate = (fitting or rates)[0]
    origin = f"the {rate:g} Hz in {xml.name}" if rate in (own, video) else f"the usual {rate} Hz"
    text = (
        f"{whl.name} has no times, and was taken at {origin}, which makes it "
        f"{len(frames) / rate:,.0f} s long beside {last:,.0f} s of spikes. Set another rate with "
        "position_rate= (--position-rate)."
    )
    found.notes.append((info if fitting else warning)("tracking_rate", text))
    return Track(frames / rate, values, whl.name, time_unit="s")


def _stated_rate(xml: Path, place: str) -> float | None:
    with suppress(OSError, ElementTree.ParseError, ValueError, LookupError):
        if 0 < (rate := float(ElementTree.parse(xml).findtext(place) or "nan")) < np.inf:
            return rate
    return None
