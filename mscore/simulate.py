"""Simulated data with a known answer: a graph, then a model on it, then samples.

>>> from mscore import simulate
>>> model = simulate.planted_model(simulate.erdos_renyi(64, degree=3), beta=0.5)
>>> simulation = simulate.observe(model, 200)
>>> simulation.data.shape, simulation.adjacency.shape
((200, 64), (64, 64))

Every ``seed`` is a whole number or a NumPy generator.
"""

import math
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from mscore._base.checks import require_choice, require_integer, require_number
from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._base.text import counted, name_some
from mscore._ising.model import IsingModel
from mscore._ising.sampling import Seed, generator

__all__ = [
    "Simulation",
    "diluted_grid",
    "dimers",
    "erdos_renyi",
    "grid",
    "observe",
    "planted_model",
    "star",
]


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Samples of a model's observed spins, and the graph that a method should find.

    Attributes
    ----------
    data : array of shape (n_samples, n_observed)
        ±1. Rows are independent, so the first N are a data set of size N.
    adjacency : bool array of shape (n_observed, n_observed)
        The direct bonds among the observed spins. A path through hidden spins is not a bond.
    observed : array of shape (n_observed,)
        The position in ``model`` of each column.
    model : IsingModel
        The whole model, hidden spins included.
    """

    data: np.ndarray
    adjacency: np.ndarray
    observed: np.ndarray
    model: IsingModel

    def __repr__(self) -> str:
        return (
            f"<Simulation: {counted(len(self.data), 'sample')} of {len(self.observed):,} of "
            f"{counted(len(self.model.fields), 'spin')}, "
            f"{counted(int(self.adjacency.sum()) // 2, 'bond')} among them>"
        )


def dimers(n_spins: int) -> nx.Graph:
    """Separate pairs: 0–1, 2–3, and so on.

    Examples
    --------
    >>> from mscore import simulate
    >>> list(simulate.dimers(4).edges)
    [(0, 1), (2, 3)]
    """
    if _checked_size(n_spins) % 2:
        raise InputError(f"Dimers need an even number of spins, not {n_spins}.")
    return nx.Graph((spin, spin + 1) for spin in range(0, n_spins, 2))


def star(n_spins: int) -> nx.Graph:
    """Spin 0 bonded to every other.

    Examples
    --------
    >>> from mscore import simulate
    >>> simulate.star(5).degree[0]
    4
    """
    return nx.star_graph(_checked_size(n_spins) - 1)


def erdos_renyi(n_spins: int, *, degree: float = 3, seed: Seed = 0) -> nx.Graph:
    """Each pair bonded independently, so that the mean degree is ``degree``.

    Examples
    --------
    >>> from mscore import simulate
    >>> 80 < simulate.erdos_renyi(100, degree=2).number_of_edges() < 120
    True
    """
    degree = require_number("degree", degree, above=0, below=_checked_size(n_spins))
    stream = int(generator(seed).integers(2**32))
    return nx.fast_gnp_random_graph(n_spins, degree / (n_spins - 1), seed=stream)


def grid(n_spins: int) -> nx.Graph:
    """A square lattice with open edges, numbered row by row. 64 spins make it 8 × 8.

    Examples
    --------
    >>> from mscore import simulate
    >>> simulate.grid(9).number_of_edges()
    12
    """
    side = math.isqrt(_checked_size(n_spins))
    if side**2 != n_spins:
        raise InputError(
            f"A grid needs a square number of spins, such as {side**2} or {(side + 1) ** 2}, "
            f"not {n_spins}."
        )
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))


def diluted_grid(n_spins: int, *, dilution: float = 0.3, seed: Seed = 0) -> nx.Graph:
    """A grid that has lost each bond with probability ``dilution``.

    Examples
    --------
    >>> from mscore import simulate
    >>> simulate.diluted_grid(64).number_of_edges() < simulate.grid(64).number_of_edges()
    True
    """
    dilution = require_number("dilution", dilution, above=0, below=1)
    graph, rng = grid(n_spins), generator(seed)
    graph.remove_edges_from([bond for bond in graph.edges if rng.random() < dilution])
    return graph


def planted_model(
    graph: nx.Graph,
    *,
    couplings: str = "signed",
    beta: float = 0.5,
    fields: Any = 0.0,
    field_spread: float = 0.0,
    seed: Seed = 0,
) -> IsingModel:
    """Put couplings on a graph's edges and fields on its nodes.

    Parameters
    ----------
    graph : networkx.Graph
        Any undirected graph. Its nodes, in their own order, become the labels. Weights are not
        used: for couplings of your own, build an :class:`mscore.IsingModel`.
    couplings : {"signed", "ferromagnetic", "uneven"}
        ±β at random; +β; or a random sign and a size uniform between 0.5 β and 1.8 β.
    beta : float
        The strength β.
    fields : float or array of shape (n,)
        The field on every spin, or on each.
    field_spread : float
        The standard deviation of normal noise added to the fields.

    Examples
    --------
    >>> from mscore import simulate
    >>> model = simulate.planted_model(simulate.star(3), couplings="ferromagnetic")
    >>> model.couplings[0].tolist()
    [0.0, 0.5, 0.5]
    """
    require_choice("couplings", couplings, ("signed", "ferromagnetic", "uneven"))
    beta = require_number("beta", beta, above=0)
    if require_number("field_spread", field_spread) < 0:
        raise InputError(f"field_spread cannot be negative, but it is {field_spread}.")
    first, second = _bonds(graph)
    n_spins, rng = len(graph), generator(seed)
    if np.shape(fields) not in ((), (n_spins,)) or np.asarray(fields).dtype.kind not in "iuf":
        raise InputError(f"fields must be one number, or {n_spins:,} numbers, one for each node.")

    strengths = np.full(len(first), beta)
    if couplings != "ferromagnetic":
        strengths *= rng.choice([-1, 1], len(first))
    if couplings == "uneven":
        strengths *= rng.uniform(0.5, 1.8, len(first))
    matrix = np.zeros((n_spins, n_spins))
    matrix[first, second] = matrix[second, first] = strengths
    return IsingModel(rng.normal(fields, field_spread, n_spins), matrix, labels=list(graph))


def observe(
    model: IsingModel, n_samples: int, *, n_observed: int | None = None, seed: Seed = 0
) -> Simulation:
    """Sample a model, and hide all but ``n_observed`` of its spins, chosen at random.

    Examples
    --------
    >>> from mscore import simulate
    >>> model = simulate.planted_model(simulate.dimers(6))
    >>> simulate.observe(model, 100, n_observed=4).data.shape
    (100, 4)
    """
    if not isinstance(model, IsingModel):
        raise InputError(
            f"model must be an IsingModel, not a {type(model).__name__}. To put one on a graph, "
            "use simulate.planted_model(graph)."
        )
    n_spins, rng = len(model.fields), generator(seed)
    if n_observed is not None and require_integer("n_observed", n_observed) > n_spins:
        raise InputError(f"n_observed is {n_observed:,}, but the model has {n_spins:,} spins.")
    observed = np.sort(rng.permutation(n_spins)[:n_observed])
    data = model.sample(n_samples, seed=rng)[:, observed]
    return Simulation(data, model.adjacency[np.ix_(observed, observed)], observed, model)


def _checked_size(n_spins: int) -> int:
    n_spins = require_integer("n_spins", n_spins, minimum=2)
    require_memory(32 * n_spins**2, f"A model of {n_spins:,} spins", "Simulate fewer.")
    return n_spins


def _bonds(graph: nx.Graph) -> tuple[np.ndarray, np.ndarray]:
    """The positions of each edge's two ends."""
    if not isinstance(graph, nx.Graph) or graph.is_directed():
        raise InputError(
            f"graph must be an undirected NetworkX graph, not a {type(graph).__name__}. Convert "
            "it with networkx.Graph(graph)."
        )
    _checked_size(len(graph))
    if looped := list(nx.nodes_with_selfloops(graph)):
        raise InputError(f"A spin cannot bond to itself. Remove the loop at {name_some(looped)}.")
    position = {node: index for index, node in enumerate(graph)}
    ends = np.array([(position[u], position[v]) for u, v in graph.edges()], dtype=int)
    first, second = ends.reshape(-1, 2).T
    return first, second
