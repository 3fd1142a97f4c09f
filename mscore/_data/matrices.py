"""Where a network's n × n arrays come from, when somebody asks for one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from mscore._base.limits import require_memory

Arrays = dict[str, NDArray[Any]]


def require_square(n: int, bytes_per_entry: int, name: str) -> None:
    """Refuse an n × n array that cannot fit."""
    remedy = "Use edges(), which lists only the bonds."
    require_memory(bytes_per_entry * n * n, f"The {n:,} × {n:,} array `{name}`", remedy)


def bond_probability(log_factors: NDArray[np.float64], epsilon: float) -> NDArray[np.float64]:
    """P(bond) = expit(L + ln ε)."""
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(-log_factors - np.log(epsilon)))


class Matrices(Protocol):
    """A source of named arrays. ``kind`` names its class in a saved file."""

    kind: ClassVar[str]

    def get(self, name: str) -> NDArray[np.float64] | None: ...

    def arrays(self) -> Arrays: ...


@dataclass(frozen=True, eq=False)
class StoredMatrices:
    """Arrays that a method computed, by name. Each is dense or SciPy-sparse.

    A network reads "probability", "confidence", "log_bayes_factor" and "couplings".
    """

    kind: ClassVar[str] = "stored"
    stored: Mapping[str, Any] = field(default_factory=dict)

    def get(self, name: str) -> NDArray[np.float64] | None:
        """The dense array of that name, if there is one."""
        matrix = self.stored.get(name)
        if matrix is None or isinstance(matrix, np.ndarray):
            return matrix
        require_square(matrix.shape[0], 8, name)
        return matrix.toarray()

    def arrays(self) -> Arrays:
        """Plain arrays for saving, which :meth:`restore` reads."""
        arrays = {}
        for name, matrix in self.stored.items():
            if isinstance(matrix, np.ndarray):
                arrays[name] = matrix
            else:
                entries = matrix.tocoo()
                arrays[f"{name}.values"] = entries.data
                arrays[f"{name}.places"] = np.stack([entries.row, entries.col])
                arrays[f"{name}.shape"] = np.array(entries.shape)
        return arrays

    @classmethod
    def restore(cls, arrays: Arrays) -> "StoredMatrices":
        from scipy.sparse import csr_array

        stored: dict[str, Any] = {}
        for key, values in arrays.items():
            name, _, part = key.partition(".")
            if not part:
                stored[name] = values
            elif part == "values":
                places, shape = tuple(arrays[f"{name}.places"]), tuple(arrays[f"{name}.shape"])
                stored[name] = csr_array((values, places), shape=shape)
        return cls(stored)
