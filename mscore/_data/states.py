"""Variables with several states as ``Samples``: categories, or ordered levels."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mscore._base.errors import InputError
from mscore._base.notes import Note, warning
from mscore._base.text import name_some
from mscore._data.samples import Samples
from mscore._data.validate import as_labels

MAX_STATES = 32
# A step between levels this many times the usual one suggests a code for "no answer".
_ODD_STEP = 4

Names = tuple[Hashable, ...]


def as_states(data: pd.DataFrame | Samples, ordered: bool, **_: Any) -> Samples:
    """From the categorical columns that a table was read into, or from other samples."""
    if isinstance(data, Samples):
        if data.states is not None:
            return data
        codes = np.abs(data.values) + (data.values > 0)
        return replace(data, values=codes, states=((-1, 1),) * data.n_variables)
    labels, columns = as_labels(data.columns), [column.cat for _, column in data.items()]
    states = [tuple(column.categories.tolist()) for column in columns]
    for label, names in zip(labels, states, strict=True):
        if math.inf in names or -math.inf in names:
            raise InputError(f"Column {label!r} holds an infinity. Use NaN for a missing value.")
    values = np.array([column.codes + 1 for column in columns], np.int8).T
    notes = _step_notes(labels, states) if ordered else []
    return Samples(values, labels, states=tuple(states), notes=tuple(notes))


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
