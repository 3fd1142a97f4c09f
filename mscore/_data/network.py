"""The results of inference: networks with and without direction."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.text import name_some
from mscore._data.bonds import Bonds
from mscore._data.graph import Graph, read_only

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from scipy.sparse import csr_array

__all__ = ["Bonds", "DirectedNetwork", "Network", "as_adjacency"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network(Graph):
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

    @cached_property
    def confidence(self) -> NDArray[np.float64] | None:
        """n × n confidence η = tanh(L/2), before prior and correction. −1 where untestable."""
        return self._matrix("confidence")

    @cached_property
    def log_bayes_factor(self) -> NDArray[np.float64] | None:
        """n × n log Bayes factor L, which still ranks where η saturates. −inf where untestable."""
        return self._matrix("log_bayes_factor")

    @cached_property
    def couplings_01(self) -> NDArray[np.float64] | None:
        """The couplings for variables coded 0 and 1, as R's IsingFit prints them: 4 J."""
        if self.couplings is None or "variables" in self.settings:
            return None
        return read_only(4 * self.couplings)

    @property
    def loadings(self) -> pd.DataFrame | None:
        """Variables × hidden causes: the field that each exerts. None unless they were sought."""
        matrix = self._matrix("loadings")
        if matrix is None:
            return None
        return pd.DataFrame(matrix, self._index).rename(columns=lambda k: f"hidden_{k + 1}")

    @property
    def n_hidden(self) -> int:
        """The number of hidden causes that were allowed for."""
        return 0 if self.loadings is None else self.loadings.shape[1]

    def coupling_table(self, a: Hashable, b: Hashable) -> pd.DataFrame:
        """The couplings J between the states of two variables. Rows and columns sum to zero.

        A positive entry marks states that go together. Among variables with several states, a
        pair without a bond has zeros.

        Examples
        --------
        >>> import mscore
        >>> data = [["red", "stop"], ["green", "go"], ["amber", "wait"]] * 20
        >>> mscore.infer(data, variables="categorical").coupling_table(0, 1).loc["red"].idxmax()
        'stop'
        """
        from mscore._data.coupling_tables import coupling_table

        return coupling_table(self, a, b)

    def plot_coupling_table(self, a: Hashable, b: Hashable, ax: Axes | None = None) -> Axes:
        """Draw ``coupling_table(a, b)``."""
        from mscore._display.coupling_table import plot_coupling_table

        return plot_coupling_table(self.coupling_table(a, b), ax)

    def _strength(self) -> NDArray[np.float64]:
        factors, probability = self.log_bayes_factor, self.probability
        if factors is not None:
            if self.settings.get("correction") and self.epsilon and probability is not None:
                with np.errstate(divide="ignore"):
                    odds = np.log(probability) - np.log1p(-probability)
                factors = np.minimum(factors, odds - np.log(self.epsilon))
            return np.logaddexp(0, factors)
        if self.couplings is not None:
            return np.abs(self.couplings)
        if probability is not None:
            return probability
        return (
            self.adjacency.astype(float) if self.confidence is None else (1 + self.confidence) / 2
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DirectedNetwork(Graph):
    """Which variables drive which. Every n × n array is [source, target].

    Made by :func:`mscore.infer_lagged`, ``msbio.connections`` and ``msfin.lead_lag``. Its tables,
    measures, plots and files are those of a :class:`Network`.
    """

    directed: ClassVar[bool] = True
    noun: ClassVar[str] = "connection"

    @cached_property
    def log_odds(self) -> NDArray[np.float64]:
        """n × n posterior log odds of a connection: the ranking, where probability saturates."""
        matrix = self._matrix("log_odds")
        assert matrix is not None
        return matrix

    def _strength(self) -> NDArray[np.float64]:
        return np.logaddexp(0, self.log_odds)


def as_adjacency(graph: Any, labels: Sequence[Hashable]) -> csr_array:
    """A symmetric sparse bool matrix in the order of ``labels``.

    A Network, NetworkX graph or DataFrame is matched by label, and an array by position.
    """
    from scipy.sparse import csr_array

    n = len(labels)
    networkx = sys.modules.get("networkx")
    if isinstance(graph, DirectedNetwork):
        raise InputError("This needs bonds without direction. Pass `a | a.T` of its adjacency.")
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
