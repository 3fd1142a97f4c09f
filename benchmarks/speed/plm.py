"""PLM against a loop over liblinear, and PLM pruned by MS. All data here is simulated."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import mscore
from mscore import simulate
from mscore._run.jit import single_threaded


def liblinear_node(
    spins: np.ndarray, node: int, penalty: float | None = None, tolerance: float = 1e-4
) -> np.ndarray:
    """One node's couplings from scikit-learn, by default at half of that node's λ_max."""
    from sklearn.linear_model import LogisticRegression

    others = spins - spins.mean(axis=0)
    others[:, node] = 0
    if penalty is None:
        penalty = np.abs(spins[:, node] @ others).max() / (2 * len(spins))
    # scikit-learn 1.8 moved the choice of penalty to l1_ratio.
    lasso = {"penalty": "l1"} if LogisticRegression().l1_ratio is None else {"l1_ratio": 1}
    regression = LogisticRegression(
        solver="liblinear",
        C=2 / (len(spins) * penalty),  # its weights are 2J, and its loss is a sum over rows
        intercept_scaling=1e3,  # it penalises the intercept, but now hardly at all
        tol=tolerance,
        max_iter=1_000,
        random_state=0,
        **lasso,
    )
    return regression.fit(others, spins[:, node]).coef_[0] / 2


def liblinear_couplings(
    spins: np.ndarray, penalties: np.ndarray, tolerance: float = 1e-4
) -> np.ndarray:
    """PLM's symmetrised couplings from a loop over scikit-learn."""
    rows = np.array([liblinear_node(spins, *each, tolerance) for each in enumerate(penalties)])
    return (rows + rows.T) / 2


def against_liblinear(n_spins: int = 64, n_samples: int = 200, repeats: int = 5) -> pd.DataFrame:
    """Seconds on one core for the same couplings, at half of each variable's λ_max."""
    data = _simulation(n_spins, n_samples).data
    seconds, network = _timed(partial(mscore.infer, data, method="plm"), repeats)
    penalties = network.matrices.get("penalties")
    peer_seconds, couplings = _timed(partial(liblinear_couplings, data, penalties), repeats)
    row = {
        "n_spins": n_spins,
        "n_samples": n_samples,
        "seconds": seconds,
        "liblinear_seconds": peer_seconds,
        "speedup": peer_seconds / seconds,
        "largest_difference": np.abs(couplings - network.couplings).max(),
    }
    return pd.DataFrame([row])


def pruning(n_spins: int = 2_000, n_samples: int = 200, repeats: int = 3) -> pd.DataFrame:
    """What it saves and costs to give PLM only the pairs that MS kept. Seconds include MS."""
    simulation = _simulation(n_spins, n_samples)

    def pruned(prior: str | float | None, penalty: str) -> mscore.Network:
        kept = None if prior is None else mscore.infer(simulation.data, prior=prior)
        return mscore.infer(simulation.data, method="plm", penalty=penalty, candidates=kept)

    rows = []
    for penalty in ("variable", "graph", "ebic"):
        for prior in (None, 1.0, "self-consistent"):
            seconds, network = _timed(partial(pruned, prior, penalty), repeats)
            if prior is None:
                full_seconds, full = seconds, network
            lost = full.adjacency & ~network.adjacency
            rows.append(
                {
                    "penalty": penalty,
                    "candidates": "all pairs" if prior is None else f"MS, prior {prior}",
                    "seconds": seconds,
                    "speedup": full_seconds / seconds,
                    "bonds": network.n_bonds,
                    "bonds_lost": lost.sum() // 2,
                    "true_bonds_lost": (lost & simulation.adjacency).sum() // 2,
                    "f1": mscore.score(network, simulation.adjacency).f1,
                }
            )
    return pd.DataFrame(rows)


def _simulation(n_spins: int, n_samples: int) -> simulate.Simulation:
    model = simulate.planted_model(simulate.erdos_renyi(n_spins, degree=3), seed=1)
    return simulate.observe(model, n_samples, seed=2)


def _timed(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The least CPU time on one core, after a run that loads the kernels, and the result."""
    times = []
    with single_threaded():
        for _ in range(repeats + 1):
            start = time.process_time()
            result = work()
            times.append(time.process_time() - start)
    return min(times[1:]), result
