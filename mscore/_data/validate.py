"""Validate binary data once, into the one form that every method reads."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._base.text import name_some
from mscore._data.samples import Samples
from mscore._run.jit import kernel, run_threads

_SAW_ZERO, _SAW_MINUS, _SAW_OTHER = 1, 2, 4
_VALUES_PER_TASK = 1 << 21
_REMEDY = "Code each variable as ±1, 0/1 or True/False, with NaN for a missing value."


def as_samples(data: Any, *, min_variables: int = 2) -> Samples:
    """Validate an array or DataFrame of samples × variables: ±1, 0/1 or bool, NaN for missing."""
    if isinstance(data, Samples):
        return data
    table = data if isinstance(data, pd.DataFrame) else _as_array(data)
    _check_shape(table.shape, min_variables)
    if isinstance(table, pd.DataFrame):
        labels = as_labels(table.columns)
        return Samples(_encode(_frame_numbers(table), table.index, labels), labels)
    labels = tuple(range(table.shape[1]))
    return Samples(_encode(table, range(len(table)), labels), labels)


def as_labels(names: Iterable[Hashable]) -> tuple[Hashable, ...]:
    """Plain Python labels, which must differ as text because files hold them as text."""
    labels = tuple(name.item() if isinstance(name, np.generic) else name for name in names)
    repeated = [text for text, count in Counter(map(str, labels)).items() if count > 1]
    if repeated or len(set(labels)) < len(labels):
        raise InputError(
            f"Duplicate labels: more than one column is called {name_some(repeated or labels)}. "
            "Give every variable its own name."
        )
    return labels


def _as_array(data: Any) -> Any:
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise InputError(
            f"Expected samples × variables, not the path {str(data)!r}. "
            "Read the file into a DataFrame first, or run `mscore infer` on it."
        )
    if hasattr(data, "toarray"):  # a SciPy sparse matrix
        n_bytes = float(np.prod(data.shape, dtype=float)) * data.dtype.itemsize
        require_memory(n_bytes, "The sparse table, made dense,", "Store it as bool, or cut it.")
        return data.toarray()
    if np.ma.isMaskedArray(data):
        return np.ma.filled(data.astype(float), np.nan)
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise InputError("The rows differ in length. Give a table, samples × variables.") from error
    return pd.DataFrame(array) if array.ndim == 2 and array.dtype.kind not in "biuf" else array


def _check_shape(shape: tuple[int, ...], min_variables: int) -> None:
    if len(shape) != 2:
        raise InputError(f"Expected a table of samples × variables, but the shape is {shape}.")
    if shape[0] == 0:
        raise InputError(f"The data has no rows (shape {shape}). Give one row per sample.")
    if shape[1] < min_variables:
        raise InputError(
            f"At least {min_variables} variables are needed, but the data has {shape[1]} "
            f"(shape {shape}). Give one column per variable and one row per sample."
        )


def _frame_numbers(frame: pd.DataFrame) -> NDArray[Any]:
    kinds = set(frame.dtypes)
    if len(kinds) == 1 and all(isinstance(k, np.dtype) and k.kind in "biuf" for k in kinds):
        return frame.to_numpy()
    numbers = np.empty(frame.shape, order="F")
    for place, (label, column) in enumerate(frame.items()):
        if column.dtype.kind not in "biuf":
            cells = column.astype(object)
            column = pd.to_numeric(cells.mask(cells.map(_is_foreign)), errors="coerce")
            unread = np.flatnonzero(column.isna() & cells.notna())
            if unread.size:
                raise _not_binary(cells.iloc[unread[0]], frame.index[unread[0]], label)
        numbers[:, place] = column.to_numpy(dtype=float, na_value=np.nan)
    return numbers


def _is_foreign(cell: object) -> bool:
    return not isinstance(cell, int | float | str | np.integer | np.floating | np.bool_)


def _not_binary(value: object, row: object, label: object) -> InputError:
    return InputError(f"Column {label!r}, row {row}: {value!r} is not a binary value. {_REMEDY}")


def _encode(numbers: NDArray[Any], rows: Any, labels: tuple[Hashable, ...]) -> NDArray[np.int8]:
    order: Any = "F" if numbers.flags.f_contiguous else "C"
    flat = numbers.ravel(order)
    if flat.dtype == np.bool_:
        flat = flat.view(np.int8)
    elif not flat.dtype.isnative or flat.dtype in (np.float16, np.longdouble):
        flat = flat.astype(np.float64)
    signs = np.empty(flat.size, np.int8)
    parts = [slice(at, at + _VALUES_PER_TASK) for at in range(0, flat.size, _VALUES_PER_TASK)]
    seen = np.bitwise_or.reduce(list(run_threads(lambda p: _to_signs(flat[p], signs[p]), parts)))

    if seen & _SAW_OTHER:
        row, column = _first(~(np.isin(numbers, (-1, 0, 1)) | np.isnan(numbers)))
        raise _not_binary(numbers[row, column].item(), rows[row], labels[column])
    if seen & _SAW_ZERO and seen & _SAW_MINUS:
        zero, minus = _first(numbers == 0), _first(numbers == -1)
        raise InputError(
            f"The data mixes two codings: column {labels[zero[1]]!r}, row {rows[zero[0]]} holds 0 "
            f"and column {labels[minus[1]]!r}, row {rows[minus[0]]} holds -1. {_REMEDY}"
        )
    return signs.reshape(numbers.shape, order=order)


def _first(mask: NDArray[np.bool_]) -> tuple[int, int]:
    return divmod(int(mask.argmax()), mask.shape[1])


@kernel
def _to_signs(numbers: NDArray[Any], signs: NDArray[np.int8]) -> int:
    """Fill ``signs``, and return flags for the kinds of value seen."""
    saw_zero = saw_minus = saw_other = False
    for at in range(numbers.size):
        value = numbers[at]
        one, zero, minus = value == 1, value == 0, value == -1
        signs[at] = np.int8(one) - np.int8(zero | minus)
        saw_zero |= zero
        saw_minus |= minus
        saw_other |= (value == value) & ~(one | zero | minus)
    return saw_zero * _SAW_ZERO + saw_minus * _SAW_MINUS + saw_other * _SAW_OTHER
