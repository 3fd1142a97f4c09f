"""Validate variables with several states: categories, or ordered levels."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.notes import Note, warning
from mscore._base.text import name_some
from mscore._data.samples import Samples
from mscore._data.validate import _as_array, _check_shape, as_labels

MAX_STATES = 32
# So many values, of which none occurs twice, are no states either.
_ALL_DIFFERENT = 12
# A step between levels this many times the usual one suggests a code for "no answer".
_ODD_STEP = 4

Names = tuple[Hashable, ...]


def as_states(data: Any, ordered: bool, *, min_variables: int = 2) -> Samples:
    """Validate samples × variables of numbers, text or pandas categories. NaN is missing.

    With ``ordered``, a column of more than two states must be numbers or ordered categories.
    """
    if isinstance(data, Samples):
        if data.states is not None:
            return data
        codes = np.abs(data.values) + (data.values > 0)
        return replace(data, values=codes, states=((-1, 1),) * data.n_variables)
    table = data if isinstance(data, pd.DataFrame) else _as_array(data)
    _check_shape(table.shape, min_variables)
    frame = pd.DataFrame(table)
    labels = as_labels(frame.columns)
    values, states = np.empty(frame.shape, np.int8, order="F"), []
    for place, (_, column) in enumerate(frame.items()):
        values[:, place], names = _encode(column, labels[place], ordered)
        states.append(names)
    notes = _spelling_notes(labels, states) + (_step_notes(labels, states) if ordered else [])
    return Samples(values, labels, states=tuple(states), notes=tuple(notes))


def _encode(column: pd.Series, label: Hashable, ordered: bool) -> tuple[NDArray[Any], Names]:
    """A column's codes, from 1 and with 0 for missing, and the names of its states in order."""
    try:
        codes, found = pd.factorize(column, sort=isinstance(column.dtype, pd.CategoricalDtype))
    except TypeError as error:
        raise InputError(
            f"Column {label!r} holds lists or the like. Give one state in each cell."
        ) from error
    names = [_plain(name) for name in found]
    if not getattr(column.dtype, "ordered", False):
        names = _as_numbers(names)
    present = [name for name in dict.fromkeys(names) if name is not None]
    if len(present) > MAX_STATES or len(present) == (codes >= 0).sum() >= _ALL_DIFFERENT:
        raise InputError(
            f"Column {label!r} has {len(present):,} different values in {len(column):,} rows, so "
            f"it looks like measurements or identifiers. A variable may have up to {MAX_STATES} "
            "states, which recur. Leave it out, or group its values, as pandas.qcut does."
        )
    if getattr(column.dtype, "ordered", False):
        pass
    elif all(isinstance(name, int | float) for name in present):
        present.sort()
        if not np.isfinite(np.array(present, float)).all():
            raise InputError(f"Column {label!r} holds an infinity. Use NaN for a missing value.")
    elif ordered and len(present) > 2:
        raise InputError(
            f"Column {label!r} has states with no known order: {name_some(present)}. Number them, "
            "or use pandas.Categorical(column, levels, ordered=True). If they have no order, use "
            "variables='categorical'."
        )
    elif not isinstance(column.dtype, pd.CategoricalDtype):
        present.sort(key=lambda name: str(name).casefold())
    code_of = [0 if name is None else 1 + present.index(name) for name in names]
    return np.array([*code_of, 0], np.int8)[codes], tuple(present)


def _plain(name: Any) -> Any:
    """A state as a number or text, which can be saved. None for blank text."""
    name = name.item() if isinstance(name, np.number | np.bool_) else name
    if isinstance(name, float) and name.is_integer():
        return int(name)
    return name if isinstance(name, int | float) else str(name).strip() or None


def _as_numbers(names: list[Any]) -> list[Any]:
    """Text that is all numbers, as numbers: "10" then follows "9", and "1" is 1."""
    try:
        numbers = [_plain(float(name)) if isinstance(name, str) else name for name in names]
    except ValueError:
        return names
    return [None if number != number else number for number in numbers]


def _spelling_notes(labels: Names, states: list[Names]) -> list[Note]:
    alike = [
        label
        for label, names in zip(labels, states, strict=True)
        if len({str(name).casefold() for name in names}) < len(names)
    ]
    text = (
        f"Some states differ only in their capitals, and were kept apart, in: {name_some(alike)}. "
        "If they mean the same, spell them alike."
    )
    return [warning("states-alike", text)] if alike else []


def _step_notes(labels: Names, states: list[Names]) -> list[Note]:
    """Warn of a level such as 99 or −9 beside a scale of 1 to 5."""
    odd = []
    for label, names in zip(labels, states, strict=True):
        if len(names) > 2 and all(isinstance(name, int) for name in names):
            steps = np.diff(np.array(names, float))
            far = np.flatnonzero(steps >= _ODD_STEP)
            if len(far) and np.isin(steps[steps < _ODD_STEP], 1).all() and steps.min() == 1:
                name: Any = names[0] if far[0] == 0 else names[-1]
                if name < 0 or set(str(name)) <= set("789"):
                    odd.append(f"{name} in {label}")
    text = (
        f"These levels lie far from the others, as codes for 'no answer' do: {name_some(odd)}. "
        "They were ranked as levels. If they are such codes, replace them with NaN."
    )
    return [warning("odd-levels", text)] if odd else []
