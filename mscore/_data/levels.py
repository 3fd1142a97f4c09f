"""Columns with more than two levels: cut at a threshold, or kept as states in their order."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.text import name_some
from mscore._data.coding import is_no_answer
from mscore._data.columns import Column, RawTable, Value, is_gap, value_of
from mscore._data.states import MAX_STATES

# The scales of most questionnaires, from low to high.
_SCALES: list[list[Any]] = [
    scale.split("|")
    for scale in (
        "never|almost never|rarely|seldom|occasionally|sometimes|often|very often|almost always|"
        "always",
        "strongly disagree|disagree|somewhat disagree|neutral|neither agree nor disagree|"
        "somewhat agree|agree|strongly agree",
        "not at all|several days|more than half the days|nearly every day",
        "not at all|slightly|a little|a little bit|moderately|quite a bit|very much|extremely",
        "none|absent|very low|low|mild|medium|moderate|high|severe|very high|very severe",
        "very poor|poor|fair|good|very good|excellent",
    )
]
# Numbers are a measurement when they have more levels than this, and most rows differ.
_FEW_LEVELS = 11
_CODE_GAP = 4


def cut(numbers: NDArray[np.float64], threshold: float | str) -> NDArray[np.int8]:
    """+1 from the threshold up, or above the median."""
    present = ~np.isnan(numbers)
    if not isinstance(threshold, str):
        up = numbers >= threshold
    elif present.any():
        median = np.median(numbers[present])
        # If most rows are at the top, nothing lies above the median.
        up = numbers > median if (numbers > median).any() else numbers == median
    else:
        up = present
    return np.where(present, np.where(up, 1, -1), 0).astype(np.int8)


def far_codes(column: Column) -> list[float]:
    """Values such as 99 or −9 that lie far from the rest of a scale, or are labelled as gaps."""
    scale = sorted(value for value in column.tally if isinstance(value, float))
    plain = [value for value in scale if not is_no_answer(value)]
    labelled = [v for v in scale if is_no_answer(column.value_labels.get(v, "").casefold())]
    if not plain or len(scale) > MAX_STATES:
        return labelled
    beyond = [v for v in scale if not plain[0] - _CODE_GAP < v < plain[-1] + _CODE_GAP]
    return labelled or (beyond if len(plain) + len(beyond) == len(scale) else [])


def as_levels(
    table: RawTable, column: Column, ordinal: bool, order: Sequence[Any]
) -> pd.Categorical | None:
    """A column as states, in order where they have one. None for measurements and identifiers."""
    has_words = any(isinstance(value, str) and not is_gap(value) for value in column.tally)
    # Among words, "none" is an answer.
    present = [v for v in column.tally if not is_gap(v) or (v == "none" and has_words)]
    n_cells = sum(column.tally[value] for value in present)
    if len(present) > MAX_STATES or len(present) > max(_FEW_LEVELS, 0.9 * n_cells):
        return None
    words = [value for value in present if isinstance(value, str)]
    listed = [value_of(level) for level in order]
    named = {v: value_of(column.value_labels.get(v, v)) for v in present}
    if listed and set(named.values()) <= set(listed):
        present.sort(key=lambda value: listed.index(named[value]))
    elif not words and not column.ordered:
        present.sort()
    elif ordinal and len(present) > 2 and not column.ordered:
        present = _on_a_scale(table, column, present, listed)
    elif not column.ordered:
        present.sort(key=str)
    names = [_state_name(column, value) for value in present]
    if len(set(names)) < len(names):  # two codes with one label
        names = [column.spelled(value) for value in present]
    places = {value: place for place, value in enumerate(present)}
    codes = column.per_row([places.get(value, -1) for value in column.values], -1)
    # Plain numbers stay unordered categories, so that they are checked as numbers are.
    is_plain = not (words or column.value_labels or column.ordered or listed)
    return pd.Categorical.from_codes(codes, pd.Index(names), ordered=ordinal and not is_plain)


def _state_name(column: Column, value: Value) -> Any:
    if value in column.value_labels or isinstance(value, str):
        return column.value_labels.get(value) or column.spelled(value).strip()
    return int(value) if value.is_integer() else value


def _on_a_scale(
    table: RawTable, column: Column, present: list[Value], listed: list[Value]
) -> list[Value]:
    """Words in the order of the numbers that they begin with, or of a usual scale."""
    leading = {value: value_of(str(value).split()[0].rstrip(".):=")) for value in present}
    numbers = {number for number in leading.values() if isinstance(number, float)}
    if len(numbers) == len(present):
        return sorted(present, key=leading.__getitem__)
    for scale in _SCALES:
        if set(present) <= set(scale):
            return sorted(present, key=lambda value: scale.index(str(value)))
    nearest = max([listed, *_SCALES], key=lambda scale: len(set(present) & set(scale)))
    odd = [value for value in present if value not in nearest]
    raise InputError(
        f"{table.first_cell(column, odd)} has no known order among "
        f"{name_some(map(column.spelled, present))}. List the levels from low to high with "
        "--levels (levels= in read_table, or pandas.Categorical with ordered=True), declare a "
        "missing code with --missing, or use variables='categorical'."
    )
