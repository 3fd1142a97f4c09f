"""Score a recovered graph against the true one."""

import math
import sys
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from mscore._base.checks import require_choice
from mscore._base.errors import InputError
from mscore._data.network import Network, as_adjacency
from mscore._data.pairs import count_pairs
from mscore._data.samples import Samples
from mscore._data.validate import as_samples
from mscore._methods.infer import infer_samples
from mscore._methods.ms.select import log_bayes_factors
from mscore._methods.options import Options
from mscore._methods.plm.select import largest_penalty

_RATES = ("tpr", "tnr", "fpr", "fnr", "precision", "f1")


@dataclass(frozen=True, repr=False)
class Score:
    """Pairs counted by whether they were found and whether they are true bonds.

    A rate with nothing to count, such as the precision of an empty graph, is NaN.
    """

    true_positives: int
    false_positives: int
    false_negatives: int
    true_negatives: int

    @property
    def tpr(self) -> float:
        """The share of true bonds that were found; also called recall."""
        return _share(self.true_positives, self.false_negatives)

    @property
    def tnr(self) -> float:
        """The share of unbonded pairs that were left unbonded."""
        return _share(self.true_negatives, self.false_positives)

    @property
    def fpr(self) -> float:
        """The share of unbonded pairs that were given a bond."""
        return _share(self.false_positives, self.true_negatives)

    @property
    def fnr(self) -> float:
        """The share of true bonds that were missed."""
        return _share(self.false_negatives, self.true_positives)

    @property
    def precision(self) -> float:
        """The share of found bonds that are true."""
        return _share(self.true_positives, self.false_positives)

    @property
    def f1(self) -> float:
        """The harmonic mean of precision and TPR."""
        return _share(2 * self.true_positives, self.false_positives + self.false_negatives)

    def to_dict(self) -> dict[str, float]:
        """The six rates and the four counts, as a row for a DataFrame."""
        return {rate: getattr(self, rate) for rate in _RATES} | asdict(self)

    def __repr__(self) -> str:
        return f"Score({', '.join(f'{name}={at:.4g}' for name, at in self.to_dict().items())})"


def _share(part: int, rest: int) -> float:
    return part / (part + rest) if part + rest else math.nan


def score(found: Any, truth: Any) -> Score:
    """Compare two graphs on the same variables, pair by pair.

    Each is a Network, a NetworkX graph or an n × n adjacency. They are matched by label where
    both have labels, and otherwise by position.

    Returns
    -------
    Score
        With ``tpr``, ``tnr``, ``fpr``, ``fnr``, ``precision``, ``f1`` and the counts behind them.

    Examples
    --------
    >>> import networkx as nx, mscore
    >>> result = mscore.score(nx.path_graph(4), nx.cycle_graph(4))
    >>> result.precision, result.tpr
    (1.0, 0.75)
    """
    labels = _labels_of(found) or _labels_of(truth) or range(max(np.shape(found), default=0))
    return _compare(_bond_codes(found, labels), _bond_codes(truth, labels), len(labels))


def _compare(found: np.ndarray, real: np.ndarray, n_variables: int) -> Score:
    n_both = len(np.intersect1d(found, real, assume_unique=True))
    n_neither = count_pairs(n_variables) - len(found) - len(real) + n_both
    return Score(n_both, len(found) - n_both, len(real) - n_both, n_neither)


def _bond_codes(graph: Any, labels: Sequence[Hashable]) -> np.ndarray:
    """One number for each bond."""
    if isinstance(graph, Network) and graph.labels == list(labels):
        first, second = graph.bonds.first, graph.bonds.second
    else:
        first, second = as_adjacency(graph, labels).nonzero()
    return (first.astype(np.int64) * len(labels) + second)[first < second]


def _labels_of(graph: Any) -> Sequence[Hashable]:
    networkx = sys.modules.get("networkx")
    if isinstance(graph, Network):
        return graph.labels
    if isinstance(graph, pd.DataFrame):
        return list(graph.columns)
    if networkx and isinstance(graph, networkx.Graph):
        # Nodes 0 … n − 1 are positions, in whatever order they were added.
        return range(len(graph)) if set(graph) == set(range(len(graph))) else list(graph)
    return ()


def roc_curve(
    data: Any,
    truth: Any,
    *,
    method: str = "ms",
    values: Iterable[float] | None = None,
    correction: str | None = None,
    evidence: str = "saddle",
) -> pd.DataFrame:
    """Score a method at each prior odds ε (MS) or at each penalty λ (PLM).

    Parameters
    ----------
    data, method, correction, evidence
        As for :func:`mscore.infer`. ``method`` is "ms" or "plm".
    truth : Network, NetworkX graph or adjacency
    values : iterable of float, optional
        The ε or λ to try. By default 30, from an empty graph to a dense one.

    Returns
    -------
    DataFrame
        A row per value: ``epsilon`` or ``penalty``, then the rates and counts of :func:`score`.

    Examples
    --------
    >>> import mscore
    >>> graph = mscore.simulate.dimers(6)
    >>> data = mscore.simulate.planted_model(graph).sample(300, seed=0)
    >>> mscore.roc_curve(data, graph, values=[1e-200, 0.01])["tpr"].tolist()
    [0.0, 1.0]
    """
    require_choice("method", method, ("ms", "plm"))
    samples = as_samples(data)
    real = _bond_codes(truth, samples.labels)
    option, column = ("prior", "epsilon") if method == "ms" else ("penalty", "penalty")
    rows = []
    for value in _default_values(samples, method, evidence) if values is None else values:
        options = Options(
            method=method, correction=correction, evidence=evidence, **{option: value}
        )
        found = _bond_codes(infer_samples(samples, options), samples.labels)
        rows.append({column: value, **_compare(found, real, samples.n_variables).to_dict()})
    if not rows:
        raise InputError("values is empty. Give some, or leave it out.")
    return pd.DataFrame(rows)


def _default_values(samples: Samples, method: str, evidence: str) -> list[float]:
    if method == "plm":
        return ((largest_penalty(samples) or 1.0) * np.geomspace(1, 0.03, 30)).tolist()
    factors = log_bayes_factors(samples, evidence)
    factors = factors[np.isfinite(factors)]
    if not factors.size:
        return [1.0]
    # Thresholds on L that admit geometrically more pairs, kept where exp(−L) is a float.
    thresholds = np.quantile(factors, 1 - np.geomspace(1 / factors.size, 1, 28))
    thresholds = np.concatenate([[factors.max() + 1], thresholds, [factors.min() - 1]])
    return np.exp(-np.minimum(thresholds, 700)).tolist()
