"""Get plain arrays out of NWB's datasets and ragged columns."""

import math
import re
from typing import Any

import numpy as np
from hdmf.common import EnumData, VectorIndex
from hdmf.data_utils import DataIO
from hdmf.utils import get_data_shape
from numpy.typing import NDArray
from pynwb.base import TimeSeriesReferenceVectorData

from msbio._data.columns import as_text
from mscore._base.errors import InputError
from mscore._base.limits import require_memory

_MOST_VALUES_PER_ROW = 8


def address(container: Any) -> str:
    """Where an object is, as ``behavior/Position/head``."""
    names = []
    while container.parent is not None:
        names.append(container.name)
        container = container.parent
    return "/".join(reversed(names))


def called(name: str, items: list[Any]) -> list[Any]:
    """The objects at that address, or else those whose addresses end so."""
    path = re.sub(r"^/?(acquisition|processing)/", "", name)
    exact = [item for item in items if address(item) == path]
    return exact or [item for item in items if address(item).endswith(f"/{path}")]


def shape_of(data: Any) -> tuple[int, ...]:
    """A dataset's shape, without reading it."""
    data = data.data if isinstance(data, DataIO) else data
    dataset = getattr(data, "dataset", data)  # references and text come wrapped
    if hasattr(dataset, "id") and not dataset.id.valid:
        raise InputError("The file has been closed. Pass its path, or read it while it is open.")
    shape = dataset.shape if hasattr(dataset, "shape") else get_data_shape(data)
    return tuple(size or 0 for size in shape or ())


def load(data: Any) -> NDArray:
    """A whole dataset, from disk or from a file that is still in memory."""
    data = data.data if isinstance(data, DataIO) else data
    size = math.prod(shape_of(data))
    require_memory(16 * size, f"An NWB dataset of {size:,} values", "Export a shorter session.")
    values = data[:]
    if isinstance(values, list) and values and hasattr(values[0], "object_id"):
        return np.fromiter(values, object)
    return np.asarray(values)


def _values(column: Any) -> NDArray:
    """An enumerated column stores each value as its place in a list of elements."""
    values = load(column.data)
    if not isinstance(column, EnumData):
        return values
    elements = np.array([*load(column.elements.data), ""], object)
    return elements[np.minimum(values.astype(np.int64), len(elements) - 1)]


def rows_of(column: Any) -> list[NDArray]:
    """Each row's values, whether or not the column is ragged."""
    if not isinstance(column, VectorIndex):
        return [np.atleast_1d(row) for row in _values(column)]
    ends, values = load(column.data).astype(np.int64), _values(column.target)
    last = int(ends[-1]) if len(ends) else 0
    if last != len(values) or (np.diff(ends, prepend=0) < 0).any():
        raise InputError(
            f"{column.name} does not fit its data: it counts {last:,} values"
            f"{' out of order' if last == len(values) else ''}, and {column.target.name} holds "
            f"{len(values):,}. The file was cut down or written wrongly, so the values cannot be "
            "assigned to their rows. Get the whole file, or export it again."
        )
    return np.split(values, ends)[:-1]


def scalar_column(table: Any, name: str) -> list[Any] | None:
    """One value per row, or None if the column holds arrays. Several words are joined."""
    column = table[name]
    target = column.target if isinstance(column, VectorIndex) else column
    shape = shape_of(target.data)
    nested = isinstance(target, VectorIndex | TimeSeriesReferenceVectorData)
    if nested or shape[1:] not in ((), (1,)) or shape[0] > _MOST_VALUES_PER_ROW * len(table):
        return None
    numeric = getattr(getattr(column.data, "dtype", None), "kind", "O") in "biuf"
    if numeric and target is column and not isinstance(column, EnumData):
        return load(column.data).ravel().tolist()
    try:
        rows = [[_plain(value) for value in row.ravel()] for row in rows_of(column)]
    except InputError:  # a broken index, in a column that nothing may need
        return None
    if all(len(row) <= 1 for row in rows):
        return [row[0] if row else None for row in rows]
    if all(isinstance(value, str) for row in rows for value in row):
        return [",".join(row) for row in rows]
    return None


def _plain(value: Any) -> Any:
    """A number or text: bytes are decoded, and an electrode group gives its name."""
    if hasattr(value, "object_id"):
        return value.name
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, int | float) else as_text(value)
