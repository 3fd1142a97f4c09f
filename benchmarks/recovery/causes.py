"""Cavity selection given common causes, strata and weights. All data here is simulated.

python -m benchmarks.recovery.causes [--seeds 3] causes strata null
"""

import argparse
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import mscore
from benchmarks.recovery.compare import FIRST_SEED, markdown
from benchmarks.recovery.suites import stream

Generator = np.random.Generator


class Driven(NamedTuple):
    """Spins with bonds among them, and what else drove them."""

    data: np.ndarray
    couplings: np.ndarray
    context: np.ndarray  # each row's causes, or its stratum
    loadings: np.ndarray


def gibbs(fields: np.ndarray, couplings: np.ndarray, n_sweeps: int, rng: Generator) -> np.ndarray:
    """A sample for each row of fields, from a chain of its own."""
    fields = np.ascontiguousarray(fields.T)
    spins = np.sign(np.tanh(fields) - rng.uniform(-1, 1, fields.shape))
    neighbours = [np.flatnonzero(row) for row in couplings]
    for _, i in product(range(n_sweeps), np.flatnonzero(couplings.any(axis=1))):
        field = fields[i] + couplings[i, neighbours[i]] @ spins[neighbours[i]]
        spins[i] = np.sign(np.tanh(field) - rng.uniform(-1, 1, len(field)))
    return spins.T.astype(np.int8)


def with_causes(n_causes: int, kind: str, n_samples: int, seed: int, n: int = 40) -> Driven:
    """Mean degree 2, |J| of 0.25 to 0.6, and loadings of 0.3 to 0.5 with either sign."""
    rng = stream(f"{n_causes} {kind} causes, {n_samples}", seed)

    def signed(low: float, high: float, shape: tuple[int, int]) -> np.ndarray:
        return rng.uniform(low, high, shape) * rng.choice([-1, 1], shape)

    couplings = np.triu(signed(0.25, 0.6, (n, n)) * (rng.random((n, n)) < 2 / (n - 1)), 1)
    couplings += couplings.T
    causes, loadings = rng.normal(size=(n_samples, n_causes)), signed(0.3, 0.5, (n, n_causes))
    causes = np.sign(causes) if kind == "discrete" else causes
    return Driven(gibbs(causes @ loadings.T, couplings, 30, rng), couplings, causes, loadings)


def in_strata(size: int, rate: float, n_samples: int, seed: int, n: int = 30) -> Driven:
    """Two shared gains that change with each stratum, and chains of three spins with J = 0.35."""
    rng = stream(f"strata of {size}, {rate}", seed)
    strata, couplings = np.arange(n_samples) // size, np.zeros((n, n))
    for first in range(0, n // 2 - 2, 3):
        couplings[first + 1, [first, first + 2]] = couplings[[first, first + 2], first + 1] = 0.35
    loadings = rng.uniform(0.1, 0.4, (n, 2))
    fields = (rng.normal(size=(strata[-1] + 1, 2)) @ loadings.T)[strata]
    fields += np.arctanh(2 * rate - 1) + (1 - 2 * rate) * couplings.sum(axis=1)
    return Driven(gibbs(fields, couplings, 6, rng), couplings, strata, loadings)


def _cavity(data: np.ndarray, **options: Any) -> mscore.Network:
    return mscore.infer(data, method="cavity", **options)


def causes(seeds: range) -> pd.DataFrame:
    """Mean F1 with one to three Gaussian or discrete causes, and with none."""
    rows = []
    for seed, n_samples, kind, k in product(
        seeds, (250, 800, 2500), ("Gaussian", "discrete"), range(4)
    ):
        drawn = with_causes(k, kind, n_samples, seed)
        given = {"covariates": {"covariates": drawn.context}} if k else {}
        for name, options in {"plain": {}, **given, "hidden": {"hidden": "auto"}}.items():
            found, label = _cavity(drawn.data, **options), "Causes" if k else "No cause"
            rows.append(
                (f"{label}, {name}", n_samples, mscore.score(found, drawn.couplings != 0).f1)
            )
        rows.append((f"{label}, share with the right count", n_samples, found.n_hidden == k))
    table = pd.DataFrame(rows, columns=["method", "N", "value"]).astype({"value": float})
    return table.pivot_table("value", "method", "N", margins=True).drop("All")


def strata(seeds: range) -> pd.DataFrame:
    """Ten bonds among 30 spins, in thousands of small strata."""
    rows = []
    designs = ((2, 0.5, 10_000), (10, 0.02, 100_000), (25, 0.02, 100_000))
    for seed, (size, rate, n_samples) in product(seeds, designs):
        drawn = in_strata(size, rate, n_samples, seed)
        found, truth = _cavity(drawn.data, strata=drawn.context), drawn.couplings != 0
        score = mscore.score(found, truth)
        rows.append(
            {
                "design": f"{n_samples:,} rows in strata of {size}, base rate {rate}",
                "true bonds": score.true_positives,
                "false bonds": score.false_positives,
                "mean J": found.couplings[truth].mean(),
                "false without strata": mscore.score(_cavity(drawn.data), truth).false_positives,
            }
        )
    return pd.DataFrame(rows).groupby("design").mean()


def null(seeds: range) -> pd.DataFrame:
    """False bonds among 30 independent variables, with inputs that have nothing to explain."""
    rows = []
    for seed, rate, n_samples, _ in product(seeds, (0.05, 0.5), (100, 1000), range(4)):
        rng = stream(f"null {rate} {n_samples} {len(rows)}", seed)
        data = rng.random((n_samples, 30)) < rate
        inputs = {
            "10 covariates": {"covariates": rng.normal(size=(n_samples, 10))},
            "strata of 3": {"strata": np.arange(n_samples) // 3},
            "lognormal weights": {"weights": rng.lognormal(size=n_samples)},
            "hidden": {"hidden": "auto"},
        }
        rows += [(name, n_samples, _cavity(data, **one).n_bonds) for name, one in inputs.items()]
    return pd.DataFrame(rows, columns=["method", "N", "bonds"]).pivot_table("bonds", "method", "N")


STUDIES = {"causes": causes, "strata": strata, "null": null}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="+", choices=list(STUDIES))
    parser.add_argument("--seeds", type=int, default=3, help="data sets of each kind")
    arguments = parser.parse_args()
    for name in arguments.studies:
        table = STUDIES[name](range(FIRST_SEED, FIRST_SEED + arguments.seeds))
        print(f"## {STUDIES[name].__doc__}", markdown(table), sep="\n\n", end="\n\n", flush=True)


if __name__ == "__main__":
    main()
