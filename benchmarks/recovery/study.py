"""The paper's synthetic study, as tidy tables. All data here is simulated."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

import mscore
from benchmarks.recovery.suites import TOPOLOGIES, stream
from mscore import simulate
from mscore._data.validate import as_samples
from mscore._methods.plm.select import largest_penalty
from mscore._run.parallel import parallel_map

SAMPLE_SIZES = (50, 100, 200, 500, 1000, 2000)
ROC_SAMPLE_SIZES = (50, 200)
EPSILONS = (1e-6, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 2.0, 4.0)
SHARES_OF_LARGEST_PENALTY = (1.0, 0.85, 0.7, 0.6, 0.5, 0.4, 0.33, 0.26, 0.2)

UNCORRECTED: dict[str, dict[str, Any]] = {
    "MS": {},
    "MS, sample-size prior": {"prior": "sample-size"},
    "MS, flat prior": {"prior": 1},
    "PLM, per variable": {"method": "plm"},
    "PLM, per graph": {"method": "plm", "penalty": "graph"},
}
CORRECTED = {f"MS, {name}": {"correction": name} for name in ("avg", "min", "prod")}


@dataclass(frozen=True)
class Setting:
    """A family of models. As in the paper, grids are ferromagnetic and the rest have J = ±β."""

    topology: str
    n_spins: int = 64
    beta: float = 0.5
    n_hidden: int = 0

    def draw(self, seed: int) -> simulate.Simulation:
        rng = stream(repr(self), seed)
        model = simulate.planted_model(
            TOPOLOGIES[self.topology](self.n_spins + self.n_hidden, rng),
            couplings="ferromagnetic" if "grid" in self.topology else "signed",
            beta=self.beta,
            seed=rng,
        )
        return simulate.observe(model, max(SAMPLE_SIZES), n_observed=self.n_spins, seed=rng)


BASELINE = [Setting(topology) for topology in TOPOLOGIES]
HIDDEN = Setting("random, degree 3", n_hidden=250 - 64)
SETTINGS = [
    *BASELINE,
    *(Setting(topology, n_spins=n) for topology in TOPOLOGIES for n in (16, 100)),
    *(Setting(topology, beta=beta) for topology in TOPOLOGIES for beta in (1.0, 1.5)),
    HIDDEN,
]


def run_study(n_realisations: int, **parallel: Any) -> pd.DataFrame:
    """Mean rates for every setting, sample size and method."""
    return _average(_score_methods, SETTINGS, n_realisations, ["method"], parallel)


def run_roc(n_realisations: int, **parallel: Any) -> pd.DataFrame:
    """Mean rates of MS at each ε, and of PLM at each share of the graph's λ_max."""
    return _average(_score_curves, BASELINE, n_realisations, ["method", "value"], parallel)


def _average(
    score: Callable[[tuple[Setting, int]], pd.DataFrame],
    settings: list[Setting],
    n_realisations: int,
    by: list[str],
    parallel: dict[str, Any],
) -> pd.DataFrame:
    tasks = [(setting, seed) for seed in range(n_realisations) for setting in settings]
    scores = parallel_map(score, tasks, description="Data sets", prefer="processes", **parallel)
    rows = pd.concat(
        frame.assign(**asdict(setting)) for (setting, _), frame in zip(tasks, scores, strict=True)
    )
    rows["n_found"] = rows.true_positives + rows.false_positives
    groups = rows.groupby([*asdict(settings[0]), "n_samples", *by], sort=False)
    means = groups[["tpr", "fpr", "fnr", "precision", "f1", "n_found"]].mean()
    return means.join(groups[["fpr", "fnr", "f1"]].sem().add_suffix("_error")).reset_index()


def _score_methods(task: tuple[Setting, int]) -> pd.DataFrame:
    setting, seed = task
    simulation = setting.draw(seed)
    methods = UNCORRECTED | CORRECTED if setting in (*BASELINE, HIDDEN) else UNCORRECTED
    rows = []
    for n_samples in SAMPLE_SIZES:
        samples = as_samples(simulation.data[:n_samples])
        for name, options in methods.items():
            score = mscore.score(mscore.infer(samples, **options), simulation.adjacency)
            rows.append({"n_samples": n_samples, "method": name, **score.to_dict()})
    return pd.DataFrame(rows)


def _score_curves(task: tuple[Setting, int]) -> pd.DataFrame:
    setting, seed = task
    simulation = setting.draw(seed)
    curves = []
    for n_samples in ROC_SAMPLE_SIZES:
        samples = as_samples(simulation.data[:n_samples])
        penalties = largest_penalty(samples) * np.array(SHARES_OF_LARGEST_PENALTY)
        ms = mscore.roc_curve(samples, simulation.adjacency, values=EPSILONS)
        plm = mscore.roc_curve(samples, simulation.adjacency, method="plm", values=penalties)
        curves += [
            ms.assign(n_samples=n_samples, method="MS", value=EPSILONS),
            plm.assign(n_samples=n_samples, method="PLM", value=SHARES_OF_LARGEST_PENALTY),
        ]
    return pd.concat(curves)
