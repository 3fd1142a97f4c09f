"""A recording described in plain text, for ``msbio inspect``."""

import pandas as pd

from msbio._data.columns import as_text
from msbio._data.intervals import duration, merge, seconds, span_text
from msbio._data.recording import Recording
from mscore._base.text import counted, name_some, printable

_UNITS_SHOWN = 100
_COLUMNS_SHOWN = ("n_spikes", "rate_hz", "tetrode", "cell_type", "quality", "location")


def overview(recording: Recording, n_shared_pairs: int) -> str:
    """What was found, a line per topic, and then a line per unit."""
    units, valid = recording.unit_table(), recording.valid
    silent = units.index[units["n_spikes"] == 0]
    facts = {
        "Source": recording.source + (" (simulated)" if recording.simulated else ""),
        "Units": f"{len(units):,}" + (f"; silent: {name_some(silent)}" if len(silent) else ""),
        "Spikes": f"{sum(map(len, recording.spikes)):,}, of which {units['n_spikes'].sum():,} "
        "in valid time",
        "Valid time": f"{seconds(recording.duration)} in "
        f"{counted(len(valid), 'stretch', 'stretches')}, from "
        f"{span_text(valid[0, 0], valid[-1, 1])}",
        "Time step": f"{1000 * step:.4g} ms" if (step := recording.resolution) else "not stated",
        "Position": _position(recording),
        "Tetrodes": _tally(units, "tetrode"),
        "Cell types": _tally(units, "cell_type"),
        "Shared spikes": counted(n_shared_pairs, "pair"),
        "Epochs": _epochs(recording.epochs),
        "Conditions": name_some(recording.conditions, 30) or "none",
        "Unit columns": name_some(units.columns, 60),
    }
    lines = [f"{topic + ':':<15}{printable(fact)}" for topic, fact in facts.items()]
    return "\n".join([*lines, "", *_unit_lines(units)])


def _position(recording: Recording) -> str:
    position = recording.position
    if position is None:
        return "none"
    bounds = zip("xy", position.bounds(recording.valid), strict=False)
    extent = ", ".join(f"{axis} {low:.4g} to {high:.4g}" for axis, (low, high) in bounds)
    return f"{position.n_dimensions}D from {position.name}; {extent} {position.unit}".rstrip()


def _tally(units: pd.DataFrame, column: str) -> str:
    if column not in units:
        return "none"
    counts = units[column].dropna().map(as_text).value_counts(sort=False)
    return name_some((f"{value} ({counted(n, 'unit')})" for value, n in counts.items()), 16)


def _epochs(epochs: pd.DataFrame) -> str:
    lengths = (
        f"{name} ({seconds(duration(merge(rows[['start', 'stop']])))})"
        for name, rows in epochs.groupby("name", sort=False)
    )
    return name_some(lengths, 30) or "none"


def _unit_lines(units: pd.DataFrame) -> list[str]:
    shown = units.filter(_COLUMNS_SHOWN).dropna(axis=1, how="all").head(_UNITS_SHOWN)
    shown = shown.assign(rate_hz=units["rate_hz"].map("{:.2f}".format)).reset_index()
    text = shown.map(lambda value: printable(as_text(value)))
    lines = [line.rstrip() for line in text.to_string(index=False, max_colwidth=30).splitlines()]
    if len(units) > len(shown):
        lines.append(f"and {len(units) - len(shown):,} more; Recording.unit_table() has them all")
    return lines
