"""The edge table of a network, as plain arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MEASURES = ("strength", "coupling", "correlation", "mean_coupling", "mean_covariance")


@dataclass(frozen=True, eq=False)
class Bonds:
    """Bonds as the positions of their ends, best supported first.

    Without direction ``first < second``. With it, ``first`` is the source.
    ``columns`` are the edge table's after source and target. The first is ``sign``: ±1, or 0
    where a sign has no meaning.
    """

    first: NDArray[np.int32]
    second: NDArray[np.int32]
    columns: Mapping[str, NDArray[Any]]

    def __len__(self) -> int:
        return len(self.first)

    @property
    def measure(self) -> str | None:
        """The column that says how strong a bond is, as opposed to how certain."""
        return next((name for name in _MEASURES if name in self.columns), None)

    @property
    def weight(self) -> NDArray[np.float64]:
        """The size of each bond's measure."""
        return np.abs(self.columns[self.measure]) if self.measure else np.ones(len(self))

    def degrees(self, n_nodes: int) -> NDArray[np.intp]:
        """Each node's number of bonds."""
        return np.bincount(np.concatenate([self.first, self.second]), minlength=n_nodes)

    def take(self, which: Any) -> Bonds:
        """The bonds picked by a mask or by positions."""
        columns = {name: values[which] for name, values in self.columns.items()}
        return Bonds(self.first[which], self.second[which], columns)

    def ranked(self, *strengths: NDArray[Any]) -> Bonds:
        """Sorted by falling strength; each further strength breaks the ties of those before."""
        return self.take(np.lexsort([-strength for strength in reversed(strengths)]))
