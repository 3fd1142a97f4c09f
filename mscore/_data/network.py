"""The result of inference: labelled variables and the bonds between them."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.notes import as_note
from mscore._base.text import counted, name_some, with_notes
from mscore._data.matrices import Matrices, StoredMatrices, require_square

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Bonds:
    """Bonds as the positions ``first < second`` of their ends, strongest first.

    ``columns`` are the edge table's after source and target. The first is ``sign``, ±1.
    """

    first: NDArray[np.int32]
    second: NDArray[np.int32]
    columns: Mapping[str, NDArray[Any]]

    def __len__(self) -> int:
        return len(self.first)

    def take(self, which: Any) -> Bonds:
        """The bonds picked by a mask or by positions."""
        columns = {name: values[which] for name, values in self.columns.items()}
        return Bonds(self.first[which], self.second[which], columns)

    def ranked(self, *strengths: NDArray[Any]) -> Bonds:
        """Sorted by falling strength; each further strength breaks the ties of those before."""
        return self.take(np.lexsort([-strength for strength in reversed(strengths)]))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network:
    """Which variables interact. Made by :func:`mscore.infer` and :func:`mscore.load`.

    Bonds are kept sparse. Each n × n array is built when it is first asked for, is read-only,
    and is None if the method does not have it.

    Attributes
    ----------
    labels : list
        The variables, in the order of the rows and columns of every array.
    method : str
        "ms", "cavity" or "plm".
    n_samples : int
        The rows of data behind the network.
    settings : mapping
        The options that it was inferred with.
    epsilon : float or None
        The prior odds of a bond.
    notes : list of str
        What to know before trusting the result.
    """

    labels: Sequence[Hashable]
    bonds: Bonds
    method: str
    n_samples: int
    settings: Mapping[str, Any] = field(default_factory=dict)
    epsilon: float | None = None
    notes: Sequence[str] = ()
    matrices: Matrices = field(default_factory=StoredMatrices)

    def __post_init__(self) -> None:
        object.__setattr__(self, "labels", list(self.labels))
        object.__setattr__(self, "notes", [as_note(note) for note in self.notes])

    @property
    def n_variables(self) -> int:
        """The number of variables, with or without bonds."""
        return len(self.labels)

    @property
    def n_bonds(self) -> int:
        """The number of bonds."""
        return len(self.bonds)

    @cached_property
    def adjacency(self) -> NDArray[np.bool_]:
        """n × n, True where there is a bond."""
        require_square(self.n_variables, 1, "adjacency")
        matrix = np.zeros((self.n_variables, self.n_variables), bool)
        matrix[self.bonds.first, self.bonds.second] = True
        matrix[self.bonds.second, self.bonds.first] = True
        matrix.flags.writeable = False
        return matrix

    @cached_property
    def probability(self) -> NDArray[np.float64] | None:
        """n × n posterior probability of a bond, after any correction.

        It is 0 on the diagonal, and for pairs that cannot be tested because one is constant.
        """
        return self._matrix("probability")

    @cached_property
    def confidence(self) -> NDArray[np.float64] | None:
        """n × n confidence η = tanh(L/2), before prior and correction. −1 where untestable."""
        return self._matrix("confidence")

    @cached_property
    def log_bayes_factor(self) -> NDArray[np.float64] | None:
        """n × n log Bayes factor L, which still ranks where η saturates. −inf where untestable."""
        return self._matrix("log_bayes_factor")

    @cached_property
    def couplings(self) -> NDArray[np.float64] | None:
        """n × n estimated couplings J, for spins of ±1."""
        return self._matrix("couplings")

    def _matrix(self, name: str) -> NDArray[np.float64] | None:
        matrix = self.matrices.get(name)
        if matrix is not None:
            matrix.flags.writeable = False
        return matrix

    def edges(self) -> pd.DataFrame:
        """One row per bond, strongest first: source, target, sign, then the method's measures."""
        labels = pd.Index(self.labels, tupleize_cols=False)
        if labels.dtype.kind == "f":  # keeps the label 1 from becoming 1.0 beside 2.5
            labels = pd.Index(self.labels, dtype=object)
        ends = {"source": labels[self.bonds.first], "target": labels[self.bonds.second]}
        return pd.DataFrame({**ends, **self.bonds.columns})

    def to_networkx(self) -> nx.Graph:
        """A graph of every variable, with the edge table's columns on its edges."""
        import networkx as nx

        graph = nx.Graph()
        graph.add_nodes_from(self.labels)
        columns = {name: values.tolist() for name, values in self.bonds.columns.items()}
        graph.add_edges_from(
            (self.labels[i], self.labels[j], {name: columns[name][at] for name in columns})
            for at, (i, j) in enumerate(zip(self.bonds.first, self.bonds.second, strict=True))
        )
        return graph

    def plot(
        self,
        ax: Axes | None = None,
        *,
        positions: Mapping[Hashable, Any] | None = None,
        groups: Mapping[Hashable, Any] | pd.Series | None = None,
    ) -> Axes:
        """Draw the network. ``positions`` maps labels to (x, y), and ``groups`` to a colour key."""
        from mscore._display.drawing import plot_network

        return plot_network(self, ax=ax, positions=positions, groups=groups)

    def save(self, folder: str | Path) -> None:
        """Write edges.csv, network.graphml and all that :func:`mscore.load` needs, atomically."""
        from mscore._files.storage import save

        save(self, folder)

    def _headline(self) -> str:
        parts = [
            counted(self.n_variables, "variable"),
            counted(self.n_bonds, "bond"),
            counted(self.n_samples, "sample"),
            f"method={self.method!r}",
        ]
        if self.epsilon is not None:
            parts.append(f"epsilon={self.epsilon:.3g}")
        return f"Network({', '.join(parts)})"

    def __repr__(self) -> str:
        return with_notes(self._headline(), self.notes)

    def _repr_html_(self) -> str:
        from mscore._display.page import notebook_html

        return notebook_html(self._headline(), self.notes, self.edges())


def as_adjacency(graph: Any, labels: Sequence[Hashable]) -> csr_array:
    """A symmetric sparse bool matrix in the order of ``labels``.

    A Network, NetworkX graph or DataFrame is matched by label, and an array by position.
    """
    from scipy.sparse import csr_array

    n = len(labels)
    networkx = sys.modules.get("networkx")
    if isinstance(graph, Network):
        places = _places(graph.labels, labels)
        first, second = places[graph.bonds.first], places[graph.bonds.second]
    elif networkx and isinstance(graph, networkx.Graph):
        place_of = dict(zip(graph, _places(list(graph), labels), strict=True))
        ends = [(place_of[u], place_of[v]) for u, v in graph.edges()]
        first, second = np.array(ends, dtype=int).reshape(-1, 2).T
    elif isinstance(graph, pd.DataFrame):
        if set(graph.index) != set(graph.columns):
            raise InputError("The graph's rows and columns must carry the same labels.")
        places = _places(list(graph.columns), labels)
        first, second = (places[e] for e in _matrix_ends(graph.loc[graph.columns], len(graph)))
    else:
        first, second = _matrix_ends(graph, n)
    apart = first != second
    upper = csr_array((np.ones(apart.sum(), bool), (first[apart], second[apart])), shape=(n, n))
    return csr_array(upper + upper.T)


def _places(names: Sequence[Hashable], labels: Sequence[Hashable]) -> NDArray[np.intp]:
    place_of = {label: place for place, label in enumerate(labels)}
    unknown = [name for name in names if name not in place_of]
    if unknown:
        raise InputError(
            f"The graph has variables that the data lacks: {name_some(unknown)}. The data has "
            f"{name_some(labels)}. Use the same labels, or pass the adjacency array."
        )
    return np.array([place_of[name] for name in names], dtype=np.intp)


def _matrix_ends(graph: Any, n: int) -> tuple[Any, Any]:
    from scipy.sparse import csr_array, issparse

    matrix = graph if issparse(graph) else np.asarray(graph)
    if matrix.shape != (n, n) or matrix.dtype.kind not in "biuf":
        raise InputError(
            f"The graph must be a Network, a NetworkX graph or a {n} × {n} adjacency matrix of "
            f"numbers, but it has shape {matrix.shape} and type {matrix.dtype}."
        )
    matrix = csr_array(matrix, dtype=float)
    if np.isnan(matrix.data).any():
        raise InputError("The adjacency matrix holds NaN. Use 0 or False where there is no bond.")
    bonded = matrix != 0
    rows, columns = (bonded > bonded.T).nonzero()
    if rows.size:
        raise InputError(
            f"The adjacency matrix is not symmetric: it has ({rows[0]}, {columns[0]}) but not "
            f"({columns[0]}, {rows[0]}). Bonds have no direction, so pass `a | a.T`."
        )
    return bonded.nonzero()
