"""Read an ALF folder, as the International Brain Laboratory's: object.attribute.npy files.

SpikeInterface's reader of it needs the ONE client, and takes the samples of one probe where
``spikes.times`` is on the session's clock.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from msbio._data.columns import as_text
from msbio._data.conditions import interval_table
from msbio._readers.files import load_array, times_and_clusters
from msbio._readers.source import Found, ReadOptions, found_by_cluster
from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._tables import read_table

# _namespace_object.attribute.extra.extension
_NAME = re.compile(r"(?:_[a-z]+_)?(\w+)\.(\w+)(?:\.[\w-]+)*\.(?:npy|pqt|csv|tsv)", re.IGNORECASE)
_LEVELS_UP = 3  # alf/probe00/pykilosort/#revision#


def alf_files(folder: Path, thing: str) -> dict[str, Path]:
    """The file of each attribute of an object, such as ``times`` of ``spikes``."""
    matches = ((_NAME.fullmatch(path.name), path) for path in sorted(folder.iterdir())[::-1])
    files = {match[2]: path for match, path in matches if match and match[1].lower() == thing}
    # The other objects' attributes become columns, and keep their spelling.
    return {name.lower(): path for name, path in files.items()} if thing == "spikes" else files


def read_alf(folder: Path, _options: ReadOptions) -> Found:
    """Every cluster that has spikes, with the clusters' attributes and the session's trials."""
    spikes = alf_files(folder, "spikes")
    clusters = spikes.get("clusters") or spikes.get("templates") or folder / "spikes.clusters.npy"
    found = found_by_cluster(*times_and_clusters(spikes["times"], clusters))
    found.name = str(folder)
    columns = _attributes(folder, "clusters", found.notes)
    # A cluster's number is its row, unless the table says otherwise.
    columns.index = pd.Index(map(as_text, columns.get("cluster_id", columns.index)))
    columns = columns[~columns.index.duplicated()].reindex(found.units.index)
    if "label" in columns and columns["label"].dtype.kind in "iuf":  # the share of tests passed
        columns["tests_passed"] = passed = columns.pop("label")
        columns["quality"] = pd.Series(np.where(passed >= 1, "good", "failed"), columns.index)
    found.units = columns.rename(columns={"ks2_label": "KSLabel"})
    _add_trials(found, folder.resolve())
    return found


def _add_trials(found: Found, folder: Path) -> None:
    above = [parent for parent in folder.parents[:_LEVELS_UP] if parent.name == "alf"]
    for place in (folder, *above):
        trials = _attributes(place, "trials", found.notes)
        if {"intervals_0", "intervals_1"} <= set(trials):
            trials = trials.rename(columns={"intervals_0": "start", "intervals_1": "stop"})
            found.add_trials(interval_table(trials, f"The trials in {place}"))
            return


def _attributes(folder: Path, thing: str, notes: list[str]) -> pd.DataFrame:
    """An object's attributes that have one value a row. Waveforms stay on disk."""
    columns: dict[str, Any] = {}
    for name, path in alf_files(folder, thing).items():
        try:
            if path.suffix.lower() == ".pqt":
                columns |= dict(pd.read_parquet(path).reset_index(drop=True).items())
            elif path.suffix.lower() != ".npy":
                table = read_table(path, decimal=".")
                columns |= {title: table.values(at) for at, title in enumerate(table.columns)}
            elif name == "intervals" and (ends := load_array(path)).shape[1:] == (2,):
                columns |= {"intervals_0": ends[:, 0], "intervals_1": ends[:, 1]}
            elif (array := load_array(path)).shape[1:] in ((), (1,)):
                columns[name] = array.ravel()
        except (InputError, ValueError, OSError):
            notes.append(info("skipped_file", f"Skipped {path.name}, which cannot be read."))
    return pd.DataFrame({name: pd.Series(np.array(v)) for name, v in columns.items() if name})
