"""Columns with more than two levels: cut at a threshold, or kept as states in their order."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.text import name_some
from mscore._data.coding import is_no_answer, low_to_high
from mscore._data.columns import Column, RawTable, Value, is_gap, value_name, value_of

MAX_STATES = 32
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


def as_levels(
    table: RawTable, column: Column, ordinal: bool, order: Sequence[Any]
) -> pd.Categorical | None:
    """A column as states, in order where they have one. None for measurements and identifiers."""
    present = _present(column)
    if len(present) == 1 and isinstance(present[0], str):
        # Genotypes such as AA, Aa and aa differ in nothing but case.
        spelled = zip(column.cells, column.values, strict=True)
        cells = [str(cell).strip() if value in present else None for cell, value in spelled]
        names = list(dict.fromkeys(filter(None, cells)))
        rows = column.per_row(cells, None, object)
        return pd.Categorical(rows, names if column.ordered else sorted(names), ordered=ordinal)
    if math.inf in present or -math.inf in present:
        cell = table.first_cell(column, (math.inf, -math.inf))
        raise InputError(f"{cell} is an infinity. Use NaN for a missing value.")
    n_cells = sum(column.tally[value] for value in present)
    are_fractions = all(isinstance(value, float) and value % 0.5 for value in present)
    if len(present) > min(MAX_STATES, max(2 if are_fractions else _FEW_LEVELS, 0.9 * n_cells)):
        return None
    present = _in_order(table, column, present, ordinal, [value_of(level) for level in order])
    names = [_state_name(column, value) for value in present]
    if len(set(names)) < len(names):  # two codes with one label
        names = [column.spelled(value) for value in present]
    places = {value: place for place, value in enumerate(present)}
    codes = column.per_row([places.get(value, -1) for value in column.values], -1)
    return pd.Categorical.from_codes(codes, pd.Index(names), ordered=ordinal)


def _present(column: Column) -> list[Value]:
    """The values that are no gaps. Among words, "none" is an answer."""
    has_words = any(isinstance(value, str) and not is_gap(value) for value in column.tally)
    return [v for v in column.tally if not is_gap(v) or (v == "none" and has_words)]


def _in_order(
    table: RawTable, column: Column, present: list[Value], ordinal: bool, listed: list[Value]
) -> list[Value]:
    """As listed or declared. Two states are ordered as a binary variable's, to get its signs."""
    named = {value: value_of(column.value_labels.get(value, value)) for value in present}
    for names in (named, dict(zip(present, present, strict=True))):
        if set(names.values()) <= set(listed):
            return sorted(present, key=lambda value: listed.index(names[value]))
    if column.ordered:
        return present
    has_words = any(isinstance(value, str) for value in present)
    if has_words and ordinal and (len(present) > 2 or _usual_scale(present)):
        return _on_a_scale(table, column, present, listed)
    n_labels = sum(not is_no_answer(value_of(label)) for label in column.value_labels.values())
    if len(present) == 2 and (has_words or n_labels == 2):
        return low_to_high(column)
    return sorted(present, key=str) if has_words else sorted(present)


def _usual_scale(present: list[Value]) -> list[Value]:
    return next((scale for scale in _SCALES if set(present) <= set(scale)), [])


def _state_name(column: Column, value: Value) -> Any:
    if value in column.value_labels or isinstance(value, str):
        return column.value_labels.get(value) or column.spelled(value).strip()
    return value_name(value)


def _on_a_scale(
    table: RawTable, column: Column, present: list[Value], listed: list[Value]
) -> list[Value]:
    """Words in the order of the numbers that they begin with, or of a usual scale."""
    leading = {value: value_of(str(value).split()[0].rstrip(".):=")) for value in present}
    numbers = {number for number in leading.values() if isinstance(number, float)}
    if len(numbers) == len(present):
        return sorted(present, key=leading.__getitem__)
    if scale := _usual_scale(present):
        return sorted(present, key=scale.index)
    numbered = [value for value in present if isinstance(leading[value], float)]
    nearest = max([listed, numbered, *_SCALES], key=lambda scale: len(set(present) & set(scale)))
    odd = [value for value in present if value not in nearest] or present
    raise InputError(
        f"{table.first_cell(column, odd)} has no known order among "
        f"{name_some(map(column.spelled, present))}. List the levels from low to high with "
        "--levels (levels= in read_table, or pandas.Categorical with ordered=True), declare a "
        "missing code with --missing, or use variables='categorical'."
    )
