"""The methods that are compared. Each turns simulated data into a graph."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import mscore
from mscore.simulate import Simulation

Method = Callable[[Simulation], Any]


def _infer(simulation: Simulation, **options: Any) -> mscore.Network:
    return mscore.infer(simulation.data, **options)


def plm_at_best_penalty(simulation: Simulation) -> mscore.Network:
    """PLM at the best of 30 penalties for this very data set. It needs the truth."""
    curve = mscore.roc_curve(simulation.data, simulation.adjacency, method="plm")
    return _infer(simulation, method="plm", penalty=curve.penalty[curve.f1.idxmax()])


def abess_ising(simulation: Simulation) -> np.ndarray:
    """abess's best-subset regressions, at their defaults. They fit no fields."""
    from abess.graph import IsingModel

    varying = np.flatnonzero(np.ptp(simulation.data, axis=0))  # it refuses a constant response
    adjacency = np.zeros_like(simulation.adjacency)
    fitted = IsingModel().fit(simulation.data[:, varying])
    adjacency[np.ix_(varying, varying)] = fitted.theta_ != 0
    return adjacency


TUNING_FREE: dict[str, Method] = {
    "Cavity": partial(_infer, method="cavity"),
    "MS": _infer,
    "MS, min": partial(_infer, correction="min"),
    "PLM, per variable": partial(_infer, method="plm"),
    "PLM, per graph": partial(_infer, method="plm", penalty="graph"),
    "PLM, EBIC": partial(_infer, method="plm", penalty="ebic"),
}
WITH_ORACLE = TUNING_FREE | {"PLM, best λ (oracle)": plm_at_best_penalty}
WITH_ABESS = TUNING_FREE | {"abess": abess_ising}
WITH_MIN_COUPLING = TUNING_FREE | {
    "Cavity, min_coupling=0.3": partial(_infer, method="cavity", min_coupling=0.3),
    "Cavity, hidden='auto'": partial(_infer, method="cavity", hidden="auto"),
}
