"""What the reader says of columns with several levels: their order, and what may be no level."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mscore._base.notes import Note, info, warning
from mscore._base.text import name_some
from mscore._data.coding import is_no_answer
from mscore._data.columns import Column, Value, is_gap, value_of
from mscore._data.levels import MAX_STATES

# A code lies this far above the scale; or just apart from it, if the scale ends abruptly, with
# this share of the rows at its last level. Counts thin out instead.
_FAR, _ABRUPT_SHARE = 4, 0.03


def state_notes(
    states: Mapping[Column, pd.Categorical], ordinal: bool, order: Sequence[Any]
) -> list[Note]:
    """Say how the cells of each column became its states."""
    notes = odd_level_notes(states, "ranked as levels") if ordinal else []
    listed = {value_of(level) for level in order}
    if listed and not any(_is_listed(column, listed) for column in states):
        text = f"No variable has all its levels among {name_some(order)}, so that order was unused."
        notes.append(warning("unused-level", text))
    orders = {
        " < ".join(map(str, levels.categories))
        for levels in states.values()
        if len(levels.categories) > 1 and (ordinal or len(levels.categories) == 2)
        if levels.categories.dtype.kind == "O"
    }
    if orders:
        text = f"The levels were put in this order: {'; '.join(sorted(orders)[:6])}."
        notes.append(info("level-order", text))
    if merged := [each for column, levels in states.items() for each in _merged(column, levels)]:
        text = f"These spellings were read as one state, or as missing: {name_some(merged)}."
        notes.append(info("spellings", f"{text} Rename any that is a state of its own."))
    return notes


def odd_level_notes(columns: Iterable[Column], treated: str) -> list[Note]:
    """Warn of levels such as 99, −9 or "refused" in columns whose order matters."""
    codes = [f"{c.spelled(value)} in {c.name}" for c in columns for value in _missing_codes(c)]
    text = (
        f"These look like codes for 'no answer', but were {treated}: {name_some(codes)}. "
        "If they are such codes, declare them with --missing (missing= in read_table)."
    )
    return [warning("odd-levels", text)] if codes else []


def _missing_codes(column: Column) -> list[Value]:
    present = [value for value in column.tally if not is_gap(value)]
    words = {value: value_of(column.value_labels.get(value, value)) for value in present}
    named = [v for v, word in words.items() if isinstance(word, str) and is_no_answer(word)]
    scale = sorted(value for value in present if isinstance(value, float))
    plain = [value for value in scale if value >= 0 and not is_no_answer(value)]
    if named or not plain or len(scale) > MAX_STATES or scale[0] == -scale[-1]:
        return named
    low, high, step = plain[0], plain[-1], np.diff(plain).max(initial=1)
    while low - step in scale:
        low -= step
    while high + step in scale:
        high += step
    ends_abruptly = step == 1 and column.tally[high] >= _ABRUPT_SHARE * len(column.codes)
    top = high if ends_abruptly else high + _FAR - 1
    return [value for value in scale if not low <= value <= top]


def _is_listed(column: Column, listed: set[Value]) -> bool:
    present = {value for value in column.tally if not is_gap(value)}
    return present <= listed or {value_of(column.value_labels.get(v)) for v in present} <= listed


def _merged(column: Column, levels: pd.Categorical) -> list[str]:
    """The texts of a column that did not become states of their own."""
    texts = defaultdict(set)
    for code, (cell, value) in enumerate(zip(column.cells, column.values, strict=True)):
        if isinstance(cell, str) and value != "" and column.counts[code]:
            texts[levels.codes[(column.codes == code).argmax()]].add(repr(cell.strip()))
    if -1 in texts:
        texts[-1].add("missing")
    groups = (sorted(cells) for cells in texts.values() if len(cells) > 1)
    return [f"{' = '.join(cells)} in {column.name}" for cells in groups]
