"""Open a table, and find its columns of times and of units."""

import re
from pathlib import Path

import pandas as pd

from msbio._data.columns import as_text
from msbio._data.conditions import START_NAMES, STOP_NAMES
from msbio._readers.source import ReadOptions
from msbio._readers.units import LABEL_COLUMNS
from mscore._tables import Table, name_key, read_table

_TIME_WORDS = ("time", "spike_time", "spike_times", "times", "timestamp", "timestamps", "t")
_UNIT_WORDS = {
    "s": ("s", "sec", "secs", "seconds"),
    "min": ("min", "mins", "minutes"),
    "ms": ("ms", "msec", "milliseconds"),
    "us": ("us", "µs", "usec", "microseconds"),
}
_TIME_UNITS = {
    name_key(word + suffix): unit
    for word in ("", *_TIME_WORDS, *START_NAMES)
    for unit, suffixes in _UNIT_WORDS.items()
    for suffix in suffixes
}
_ENDINGS = ("", *(f"_{suffix}" for suffixes in _UNIT_WORDS.values() for suffix in suffixes))
TIME_COLUMNS, START_COLUMNS, STOP_COLUMNS = (
    tuple(word + ending for ending in _ENDINGS for word in words)
    for words in (_TIME_WORDS, START_NAMES, STOP_NAMES)
)
TIME_COLUMNS += ("seconds", "milliseconds", "ms")
UNIT_COLUMNS = (
    *("unit", "unit_id", "cluster", "cluster_id", "neuron", "neuron_id", "cell", "cell_id", "id"),
    *LABEL_COLUMNS,
)
COUNT_COLUMNS = ("sample", "samples", "sample_index", "frame", "frames")


def open_table(path: Path, options: ReadOptions, expect: tuple[str, ...]) -> Table:
    return read_table(path, encoding=options.encoding, decimal=options.decimal, expect=expect)


def time_column(table: Table, rate: float | None, rate_option: str) -> int:
    counts = table.find(*COUNT_COLUMNS)
    if counts is not None and rate is not None:
        return counts
    remedy = "Name the column of times time_s, or time_ms."
    if counts is not None:
        remedy = f"To use {table.columns[counts]!r}, give its rate in Hz with {rate_option}."
    return table.require("time_s", *TIME_COLUMNS, remedy=remedy)


def stated_unit(table: Table, column: int) -> str | None:
    """The unit in the header (time_ms, "Time (ms)"), or in a row of units under it."""
    cells = (table.columns[column], *(row[column] for row in table.below))
    return next((_TIME_UNITS[key] for key in map(name_key, cells) if key in _TIME_UNITS), None)


def as_ids(written: pd.Index) -> list[str]:
    """Ids as text, where 7, 7.0 and 7.000e+00 are one unit."""
    spelled = re.compile(r"-?\d+([.,]0+|\.\d+e\+\d+)", re.IGNORECASE)
    return [
        as_text(float(name.replace(",", "."))) if spelled.fullmatch(name) else name
        for name in written
    ]
