"""What networks with and without direction share: tables, measures, drawing and saving."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.notes import as_note
from mscore._base.text import counted, with_notes
from mscore._data import measures
from mscore._data.bonds import Bonds
from mscore._data.matrices import Matrices, StoredMatrices, require_square

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes

Groups: TypeAlias = Mapping[Hashable, Any] | pd.Series | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Graph:
    """Labelled variables and their bonds. See ``Network`` and ``DirectedNetwork``."""

    directed: ClassVar[bool] = False
    noun: ClassVar[str] = "bond"

    labels: Sequence[Hashable]
    bonds: Bonds
    method: str
    n_samples: int
    settings: Mapping[str, Any] = field(default_factory=dict)
    epsilon: float | None = None
    notes: Sequence[str] = ()
    matrices: Matrices = field(default_factory=StoredMatrices)
    attributes: Mapping[str, list[Any]] = field(default_factory=dict)  # a value or None per node

    def __post_init__(self) -> None:
        object.__setattr__(self, "labels", list(self.labels))
        object.__setattr__(self, "notes", [as_note(note) for note in self.notes])

    @property
    def n_variables(self) -> int:
        """The number of variables, with or without bonds."""
        return len(self.labels)

    @property
    def n_bonds(self) -> int:
        """The number of rows of ``edges()``."""
        return len(self.bonds)

    @cached_property
    def adjacency(self) -> NDArray[np.bool_]:
        """n × n, True where there is a bond."""
        require_square(self.n_variables, 1, "adjacency")
        matrix = np.zeros((self.n_variables, self.n_variables), bool)
        matrix[self.bonds.first, self.bonds.second] = True
        if not self.directed:
            matrix[self.bonds.second, self.bonds.first] = True
        return read_only(matrix)

    @cached_property
    def probability(self) -> NDArray[np.float64] | None:
        """n × n posterior probability of a bond, after any correction.

        It is 0 on the diagonal, and for pairs that cannot be tested because one is constant.
        """
        return self._matrix("probability")

    @cached_property
    def couplings(self) -> NDArray[np.float64] | None:
        """n × n estimated couplings J, for spins of ±1."""
        return self._matrix("couplings")

    @cached_property
    def strength(self) -> NDArray[np.float64]:
        """n × n and never negative: the method's best ranking of all pairs, bonded or not."""
        stored = self._matrix("strength")
        return read_only(self._strength()) if stored is None else stored

    def _strength(self) -> NDArray[np.float64]:
        raise NotImplementedError

    def _matrix(self, name: str) -> NDArray[np.float64] | None:
        matrix = self.matrices.get(name)
        return None if matrix is None else read_only(matrix)

    @property
    def _index(self) -> pd.Index:
        labels = pd.Index(self.labels, tupleize_cols=False, name="label")
        # Keeps the label 1 from becoming 1.0 beside 2.5.
        return labels if labels.dtype.kind != "f" else pd.Index(self.labels, object, name="label")

    def _with_attributes(self, table: pd.DataFrame) -> Self:
        """A copy whose nodes carry the columns of ``table``, which is indexed by label."""
        rows = table.reindex(self._index).astype(object)
        columns = rows.where(rows.notna(), None).to_dict("list")
        added = {str(k): v for k, v in columns.items() if any(each is not None for each in v)}
        return replace(self, attributes={**self.attributes, **added})

    def edges(self) -> pd.DataFrame:
        """One row per bond, best supported first: source, target, sign, then its measures."""
        labels = self._index
        ends = {"source": labels[self.bonds.first], "target": labels[self.bonds.second]}
        return pd.DataFrame({**ends, **self.bonds.columns})

    def to_networkx(self) -> nx.Graph:
        """A graph of every variable, whose edges carry the edge table's columns and ``weight``."""
        import networkx as nx

        graph = nx.DiGraph() if self.directed else nx.Graph()
        for at, label in enumerate(self.labels):
            known = {k: v[at] for k, v in self.attributes.items() if v[at] is not None}
            graph.add_nodes_from([(label, {**known, "name": str(label)})])
        columns = {**self.bonds.columns, "weight": self.bonds.weight}
        rows = zip(*(values.tolist() for values in columns.values()), strict=True)
        graph.add_edges_from(
            (self.labels[i], self.labels[j], dict(zip(columns, row, strict=True)))
            for i, j, row in zip(self.bonds.first, self.bonds.second, rows, strict=True)
        )
        return graph

    def centrality(self) -> pd.DataFrame:
        """A row per variable: degree, strength, expected_influence, closeness and betweenness.

        Strength sums the weights of its bonds, and expected influence keeps their signs. Paths
        take a bond's length to be one over its weight.

        Examples
        --------
        >>> import mscore
        >>> data = mscore.simulate.planted_model(mscore.simulate.star(5)).sample(900, seed=0)
        >>> int(mscore.infer(data, method="cavity").centrality()["degree"].max())
        4
        """
        table = measures.local(self.bonds, self.n_variables, self.directed)
        table |= measures.by_paths(self.bonds, self.n_variables, self.directed)
        return pd.DataFrame(table, index=self._index)

    def communities(self, *, seed: int = 0) -> pd.Series:
        """Each variable's community, numbered from the largest, by Louvain's method.

        Bonds count by their weight, whatever their sign or direction.
        """
        numbers = measures.communities(self.bonds, self.n_variables, seed)
        return pd.Series(numbers, self._index, name="community")

    def plot(
        self,
        ax: Axes | None = None,
        *,
        positions: Mapping[Hashable, Any] | None = None,
        groups: Groups = None,
    ) -> Axes:
        """Draw the network. ``positions`` maps labels to (x, y), and ``groups`` to a colour key."""
        from mscore._display.drawing import plot_network

        return plot_network(self, ax=ax, positions=positions, groups=groups)

    def plot_matrix(
        self, ax: Axes | None = None, *, order: Groups | Sequence[Hashable] | str = "community"
    ) -> Axes:
        """Draw the bonds' signed weights as a matrix, which suits a dense network.

        ``order`` is "community", a node attribute such as "sector", a mapping from labels to
        groups, a list of labels, or None for the order of ``labels``.
        """
        from mscore._display.matrix import plot_matrix

        return plot_matrix(self, ax=ax, order=order)

    def save(self, folder: str | Path) -> None:
        """Write the tables, GraphML, a figure and what :func:`mscore.load` needs, atomically."""
        from mscore._display.svg import write_picture
        from mscore._files.output import write_folder
        from mscore._files.storage import write_network

        with write_folder(folder) as staging:
            write_network(self, staging)
            write_picture(self, staging)

    def _headline(self) -> str:
        parts = [
            counted(self.n_variables, "variable"),
            counted(self.n_bonds, self.noun),
            counted(self.n_samples, "sample"),
            f"method={self.method!r}",
        ]
        if self.epsilon is not None:
            parts.append(f"epsilon={self.epsilon:.3g}")
        return f"{type(self).__name__}({', '.join(parts)})"

    def __repr__(self) -> str:
        return with_notes(self._headline(), self.notes)

    def _repr_html_(self) -> str:
        from mscore._display.page import notebook_html

        return notebook_html(self._headline(), self.notes, self.edges())


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """The same array, which a caller can no longer change."""
    array.flags.writeable = False
    return array
