"""Have Neo read the sorted spikes of NeuroExplorer, Plexon and Blackrock files."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from msbio._readers.objects import join_segments
from msbio._readers.source import Found, any_failure
from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import counted, name_some

# Named one by one, since Neo would also open a pickle.
NEO_READERS = {".nex": "NeuroExplorerRawIO", ".plx": "PlexonRawIO", ".nev": "BlackrockRawIO"}
_CHANNEL_AND_UNIT = re.compile(r"ch(\d+)#(\d+)")
_NO_UNIT = ("0", "255")  # unsorted, and noise


def read_with_neo(path: Path) -> Found:
    """The sorted units of a NeuroExplorer, Plexon or Blackrock file. No signal is loaded."""
    try:
        from neo import rawio
    except ImportError:
        raise InputError(
            f"Reading {path} needs Neo. Install it with: pip install 'isingselect[spikes]'"
        ) from None
    name = NEO_READERS[path.suffix.lower()]
    quiet = {"progress_bar": False} if name == "PlexonRawIO" else {}
    with any_failure(
        lambda error: (
            f"{path} cannot be read: Neo's {name} stopped with {type(error).__name__} ({error}). "
            "Copy it again, or export its spikes as a table."
        )
    ):
        reader = getattr(rawio, name)(filename=str(path), **quiet)
        reader.parse_header()
        units, notes = _sorted_channels(reader.header["spike_channels"])
        parts = [
            Found("", [_neo_train(reader, segment, row) for row in units["row"]], units, 1.0)
            for segment in range(reader.segment_count(0))
        ]
    if units.empty:
        raise InputError(f"{path} has no sorted units. Sort its spikes first.")
    found = join_segments(parts, f"Open {path} with Neo, and pass one segment")
    found.name, found.units = str(path), units.drop(columns="row")
    found.notes += notes
    return found


def _neo_train(reader: Any, segment: int, row: int) -> np.ndarray:
    ticks = reader.get_spike_timestamps(0, segment, row)
    if reader.segment_count(0) == 1 and len(ticks) < reader.spike_count(0, 0, row):
        raise EOFError("the file is cut short")
    return reader.rescale_spike_timestamp(ticks, "float64")


def _sorted_channels(channels: np.ndarray) -> tuple[pd.DataFrame, list[str]]:
    """Plexon and Blackrock number units by channel; NeuroExplorer repeats each as NAME_wf."""
    rows, unsorted = {}, []
    for row, (name, key) in enumerate(zip(channels["name"], channels["id"], strict=True)):
        if match := _CHANNEL_AND_UNIT.fullmatch(name) or _CHANNEL_AND_UNIT.fullmatch(key):
            if match[2] in _NO_UNIT:
                unsorted.append(match[0])
            else:
                rows[match[0]] = row
        elif re.fullmatch(r"[A-Za-z_]+\d+[iU](_wf)?", name):
            unsorted.append(name)
        elif not (name.endswith("_wf") and name[:-3] in channels["name"]):
            rows[str(name)] = row
    text = f"Left out {counted(len(unsorted), 'train')} of unsorted spikes: {name_some(unsorted)}."
    notes: list[str] = [info("noise_clusters", text)] if unsorted else []
    return pd.DataFrame({"row": pd.Series(rows, dtype=int)}), notes
