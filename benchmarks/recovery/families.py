"""Further simulated families for the comparison of methods, beyond the two suites."""

from collections.abc import Callable

import networkx as nx
import numpy as np

from benchmarks.recovery import suites
from mscore import IsingModel, simulate
from mscore.simulate import Simulation, planted_model

Generator = np.random.Generator


def _seed(rng: Generator) -> int:
    return int(rng.integers(2**32))


def _assemblies(rng: Generator) -> IsingModel:
    """Rare events in eight loose groups of ten."""
    graph = nx.planted_partition_graph(8, 10, 0.3, 0.005, seed=_seed(rng))
    couplings = np.abs(planted_model(graph, couplings="uneven", beta=0.25, seed=rng).couplings)
    return IsingModel(0.85 * couplings.sum(axis=1) - rng.uniform(0.8, 1.2, 80), couplings)


# Cavity selection's prior was tuned on these and on the suites, with other seeds.
FURTHER: dict[str, Callable[[Generator], IsingModel]] = {
    "scale-free": lambda rng: planted_model(
        nx.barabasi_albert_graph(100, 2, seed=_seed(rng)), couplings="uneven", beta=0.3, seed=rng
    ),
    "triangular lattice": lambda rng: planted_model(
        nx.convert_node_labels_to_integers(nx.triangular_lattice_graph(6, 12)), beta=0.35, seed=rng
    ),
    "geometric ferromagnet": lambda rng: planted_model(
        nx.random_geometric_graph(50, 0.16, seed=_seed(rng)),
        couplings="ferromagnetic",
        beta=0.25,
        field_spread=0.2,
        seed=rng,
    ),
    "strong ring": lambda rng: planted_model(nx.cycle_graph(24), beta=1.0, seed=rng),
    "weak, degree 6": lambda rng: planted_model(
        nx.random_regular_graph(6, 30, seed=_seed(rng)), beta=0.2, seed=rng
    ),
    "assemblies": _assemblies,
}


def _drawn(graph: nx.Graph, sizes: Callable[[int], np.ndarray], fields: np.ndarray) -> IsingModel:
    couplings = np.zeros((len(graph), len(graph)))
    first, second = np.array(nx.convert_node_labels_to_integers(graph).edges).T
    couplings[first, second] = couplings[second, first] = sizes(len(first))
    return IsingModel(fields, couplings)


def _symptoms(rng: Generator, n: int, density: float, low: float, high: float) -> IsingModel:
    """Positive bonds among items that are a little more often absent than present."""
    graph = nx.gnp_random_graph(n, density, seed=_seed(rng))
    model = _drawn(graph, lambda count: rng.uniform(low, high, count), np.zeros(n))
    return IsingModel(np.full(n, -0.25), model.couplings)


# Nothing was tuned on these.
UNSEEN: dict[str, Callable[[Generator], IsingModel]] = {
    "small world": lambda rng: planted_model(
        nx.watts_strogatz_graph(48, 4, 0.15, seed=_seed(rng)), beta=0.3, field_spread=0.3, seed=rng
    ),
    "bipartite": lambda rng: planted_model(
        nx.bipartite.gnmk_random_graph(15, 35, 70, seed=_seed(rng)),
        couplings="uneven",
        beta=0.3,
        seed=rng,
    ),
    "Gaussian couplings": lambda rng: _drawn(
        nx.gnm_random_graph(40, 70, seed=_seed(rng)),
        lambda count: rng.normal(0, 0.4, count),
        rng.normal(0, 0.3, 40),
    ),
    "cliques of five": lambda rng: planted_model(nx.ring_of_cliques(8, 5), beta=0.25, seed=rng),
    "honeycomb": lambda rng: planted_model(
        nx.hexagonal_lattice_graph(4, 5), couplings="ferromagnetic", beta=0.4, seed=rng
    ),
    "symptoms": lambda rng: _symptoms(rng, 20, 0.15, 0.15, 0.45),
}
# Half of all pairs are bonds, many of them too weak to see.
DENSE = "dense"
_SIZED = FURTHER | UNSEEN | {DENSE: lambda rng: _symptoms(rng, 12, 0.5, 0.075, 0.3)}

# The range of each independent variable's chance of +1.
NULL_RATES = {"balanced": (0.5, 0.5), "rare": (0.02, 0.15)}
HIDDEN = "half hidden"


def draw(family: str, seed: int, *, n_spins: int, n_samples: int) -> Simulation:
    """A data set of any family. Those written here have sizes of their own."""
    rng = suites.stream(family, seed)
    if family in _SIZED:
        return simulate.observe(_SIZED[family](rng), n_samples, seed=rng)
    if family in NULL_RATES:
        fields = np.arctanh(2 * rng.uniform(*NULL_RATES[family], n_spins) - 1)
        model = IsingModel(fields, np.zeros((n_spins, n_spins)))
        return simulate.observe(model, n_samples, seed=rng)
    if family == HIDDEN:
        model = planted_model(simulate.erdos_renyi(2 * n_spins, degree=3, seed=rng), seed=rng)
        return simulate.observe(model, n_samples, n_observed=n_spins, seed=rng)
    return suites.data_set(family, seed, n_spins=n_spins, n_samples=n_samples)
