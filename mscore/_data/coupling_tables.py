"""The tables of couplings between variables with several states, kept as plain arrays."""

import json
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.text import name_some
from mscore._data.matrices import Arrays


def stored_tables(names: list[list[Any]], tables: Mapping[tuple[int, int], Any]) -> Arrays:
    """Arrays for ``StoredMatrices``, from each variable's states and tables by pair i < j."""
    values = [np.empty(0, np.float32), *(table.ravel() for table in tables.values())]
    return {
        "state_names": np.frombuffer(json.dumps(names, default=str).encode("ascii"), np.uint8),
        "table_pairs": np.array(list(tables), np.int32).reshape(-1, 2),
        "table_values": np.concatenate(values),
    }


def coupling_table(network: Any, a: Hashable, b: Hashable) -> pd.DataFrame:
    """See ``Network.coupling_table``."""
    for label in (a, b):
        if label not in network.labels:
            raise InputError(f"There is no variable {label!r}. Use {name_some(network.labels)}.")
    i, j = network.labels.index(a), network.labels.index(b)
    if i == j:
        raise InputError(f"A table of couplings needs two variables, not {a!r} twice.")
    saved = network.matrices.get("state_names")
    if saved is not None:
        names = json.loads(saved.tobytes())
        table = _find(network.matrices, names, min(i, j), max(i, j))
        table, rows, columns = table if i < j else table.T, names[i], names[j]
    elif network.couplings is not None:
        rows = columns = [-1, 1]
        table = network.couplings[i, j] * np.outer(rows, columns)
    else:
        raise InputError(
            f"Method {network.method!r} gives binary variables no couplings. Use method 'cavity'."
        )
    return pd.DataFrame(table, pd.Index(rows, name=a), pd.Index(columns, name=b), dtype=float)


def _find(matrices: Any, names: Sequence[Sequence[Any]], i: int, j: int) -> NDArray[Any]:
    sizes, pairs = np.array([len(each) for each in names]), matrices.get("table_pairs")
    found = np.flatnonzero((pairs == (i, j)).all(axis=1))
    if not len(found):
        return np.zeros((sizes[i], sizes[j]))
    start = sizes[pairs[: found[0]]].prod(axis=1).sum()
    return matrices.get("table_values")[start : start + sizes[i] * sizes[j]].reshape(sizes[i], -1)
