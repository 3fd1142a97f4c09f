"""Read an NWB file's stretches of time: invalid times, epochs, and trials with their columns."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pynwb import NWBFile
from pynwb.epoch import TimeIntervals

from msbio._data.columns import as_text
from msbio._data.intervals import Intervals
from msbio._readers.nwb.datasets import load, rows_of, scalar_column
from msbio._readers.source import Epoch, Found
from mscore._base.errors import InputError
from mscore._base.notes import info, warning
from mscore._base.text import counted, name_some

_ENDS = ("start_time", "stop_time")
_NAME_COLUMNS = ("tags", "label", "epoch_name", "epoch_type", "state")


def add_intervals(
    found: Found, nwb: NWBFile, contents: list[Any], keep_invalid: str | None
) -> None:
    """Add every table of intervals. Each of its columns is a condition, as ``trials.outcome``."""
    for table in contents:
        if not isinstance(table, TimeIntervals) or not len(table):
            continue
        times = np.column_stack([load(table[end].data) for end in _ENDS]).astype(np.float64)
        if table is nwb.invalid_times:
            # With no known end, everything after the start is in doubt.
            times = np.where(np.isnan(times), [-np.inf, np.inf], times)
            found.invalid = times[~_kept(table, keep_invalid, found.notes)]
            continue
        found.epochs += _epochs(table, times, own_names=table is nwb.epochs)
        for name in table.colnames:
            if name not in _ENDS and (labels := scalar_column(table, name)) is not None:
                rows = pd.DataFrame(times, columns=["start", "stop"]).assign(label=labels)
                found.conditions[f"{table.name}.{name}"] = rows[times[:, 0] <= times[:, 1]]


def _kept(table: TimeIntervals, wanted: str | None, notes: list[str]) -> NDArray[np.bool_]:
    """Which invalid intervals to keep all the same. A tag may tie one to a single probe."""
    rows: Any = rows_of(table["tags"]) if "tags" in table.colnames else [()] * len(table)
    tags = [list(map(as_text, own)) for own in rows]
    known = list(dict.fromkeys(tag for own in tags for tag in own))
    wanted = "all" if wanted is True else wanted
    names = {name.strip() for name in str(wanted).split(",")} if wanted else set()
    if unknown := sorted(names - {*known, "all"}):
        raise InputError(
            f"No invalid time is tagged {name_some(unknown)}. For keep_invalid= (--keep-invalid) "
            f"give one of {name_some([*known, 'all'], 30)}."
        )
    kept = np.array([bool(names & {*own, "all"}) for own in tags])
    if kept.any():
        text = f"Kept {counted(int(kept.sum()), 'interval')} that the source marks as invalid."
        notes.append(info("kept_invalid_times", text))
    if left := dict.fromkeys(tag for own in compress(tags, ~kept) for tag in own):
        example = next(reversed(left))
        text = (
            f"Invalid times tagged {name_some(left, 20)} were left out for every unit. If a tag "
            "does not concern these units, keep its time, as with "
            f"keep_invalid={example!r} (--keep-invalid {example!r})."
        )
        notes.append(warning("tagged_invalid_times", text))
    return kept


def _epochs(table: TimeIntervals, times: Intervals, *, own_names: bool) -> list[Epoch]:
    """Epochs go by their tags or else their ids; other tables by their name, and name:tag."""
    column = next((name for name in _NAME_COLUMNS if name in table.colnames), None)
    tags: Any = rows_of(table[column]) if column else [()] * len(table)
    epochs = []
    for row, own, (start, stop) in zip(load(table.id.data), tags, times, strict=True):
        names = [text for text in map(as_text, own) if text]
        if own_names:
            names = names or [str(row)]
        else:
            names = [table.name, *(f"{table.name}:{name}" for name in names)]
        if start <= stop:  # an unfinished trial has a stop of NaN
            epochs += [(name, start, stop) for name in names]
    return epochs
