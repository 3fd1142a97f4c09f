"""Validate binary data once, into the one form that every method reads."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._base.text import name_some
from mscore._data.samples import Samples
from mscore._run.jit import kernel, run_threads

_SAW_ZERO, _SAW_MINUS, _SAW_OTHER, _SAW_GAP = 1, 2, 4, 8
_VALUES_PER_TASK = 1 << 21


class NotBinaryError(InputError):
    """A cell is neither of its variable's two levels."""


def as_samples(data: Any, *, min_variables: int = 2, strict: bool = False) -> Samples:
    """Validate a table of samples × variables, by the rules of :func:`mscore.read_table`.

    ``strict`` takes only ±1, 0/1 or bool with NaN for missing, and leaves no column out.
    """
    if isinstance(data, Samples):
        return data
    table = as_table(data, min_variables)
    if (samples := plain_samples(table, strict=strict)) is not None:
        return samples
    from mscore._data.columns import RawTable
    from mscore._data.reading import Reading, read_variables

    raw = RawTable.of(pd.DataFrame(table))
    reading = Reading()
    if strict:
        down = -1.0 if any(-1.0 in column.tally for column in raw.columns) else 0.0
        signs = {1.0: 1, "true": 1, down: -1, "false": -1}
        reading = Reading(signs={column.label: signs for column in raw.columns})  # type: ignore
    return read_variables(raw, reading, min_variables=min_variables).samples


def as_table(data: Any, min_variables: int) -> Any:
    """A DataFrame, or an array of numbers, with rows and enough columns that differ in name."""
    table = _as_array(data)
    _check_shape(table.shape, min_variables)
    if isinstance(table, pd.DataFrame):
        as_labels(table.columns)
    return table


def plain_samples(table: Any, *, strict: bool = False) -> Samples | None:
    """The fast path, for a table that is ±1 or 0/1 throughout. None for any other."""
    is_frame = isinstance(table, pd.DataFrame)
    numbers = _frame_numbers(table) if is_frame else table
    if numbers is None:
        return None
    signs, seen = _encode(numbers)
    if seen & _SAW_OTHER or (seen & _SAW_ZERO and seen & _SAW_MINUS):
        return None
    if seen & _SAW_GAP and not strict:
        low, high = signs.min(axis=0), signs.max(axis=0)
        if (high - low == 1)[low == 0].sum() > (high - low == 2).sum():  # ticked or blank?
            return None
    return Samples(signs, as_labels(table.columns) if is_frame else tuple(range(table.shape[1])))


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
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise InputError(
            f"Expected samples × variables, not the path {str(data)!r}. "
            "Read the file with mscore.read_table, or run `mscore infer` on it."
        )
    if hasattr(data, "toarray"):  # a SciPy sparse matrix
        n_bytes = float(np.prod(data.shape, dtype=float)) * data.dtype.itemsize
        require_memory(n_bytes, "The sparse table, made dense,", "Store it as bool, or cut it.")
        return data.toarray()
    if np.ma.isMaskedArray(data):
        return np.ma.filled(data.astype(float), np.nan)
    if hasattr(data, "__arrow_c_stream__") and hasattr(data, "columns"):  # Arrow and Polars
        import pyarrow as pa

        return pa.table(data).to_pandas()
    has_names = isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None)
    if has_names or (isinstance(data, list) and data and isinstance(data[0], Mapping)):
        try:
            return pd.DataFrame(data)
        except (ValueError, TypeError) as error:
            raise InputError(
                "The columns differ in length. Give each name a sequence with a value per sample."
            ) from error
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


def _frame_numbers(frame: pd.DataFrame) -> NDArray[Any] | None:
    kinds = set(frame.dtypes)
    if not all(kind.kind in "biuf" for kind in kinds):
        return None
    if len(kinds) == 1 and all(isinstance(kind, np.dtype) for kind in kinds):
        return frame.to_numpy()
    return frame.to_numpy(dtype=float, na_value=np.nan)


def _encode(numbers: NDArray[Any]) -> tuple[NDArray[np.int8], int]:
    order: Any = "F" if numbers.flags.f_contiguous else "C"
    flat = numbers.ravel(order)
    if flat.dtype == np.bool_:
        flat = flat.view(np.int8)
    elif not flat.dtype.isnative or flat.dtype in (np.float16, np.longdouble):
        flat = flat.astype(np.float64)
    signs = np.empty(flat.size, np.int8)
    parts = [slice(at, at + _VALUES_PER_TASK) for at in range(0, flat.size, _VALUES_PER_TASK)]
    seen = np.bitwise_or.reduce(list(run_threads(lambda p: _to_signs(flat[p], signs[p]), parts)))
    return signs.reshape(numbers.shape, order=order), int(seen)


@kernel(_nrt=False)
def _to_signs(numbers: NDArray[Any], signs: NDArray[np.int8]) -> int:
    """Fill ``signs``, and return flags for the kinds of value seen."""
    saw_zero = saw_minus = saw_other = saw_gap = False
    for at in range(numbers.size):
        value = numbers[at]
        one, zero, minus = value == 1, value == 0, value == -1
        signs[at] = np.int8(one) - np.int8(zero | minus)
        saw_zero |= zero
        saw_minus |= minus
        saw_other |= (value == value) & ~(one | zero | minus)
        saw_gap |= value != value
    return (
        saw_zero * _SAW_ZERO + saw_minus * _SAW_MINUS + saw_other * _SAW_OTHER + saw_gap * _SAW_GAP
    )
