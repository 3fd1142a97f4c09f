"""Recovery of simulated kinetic Ising networks: ``python -m benchmarks.lagged``."""

import argparse

import numpy as np
import pandas as pd

import mscore
from benchmarks.tables import print_table


def simulate_kinetic(couplings, n_rows, rng, *, fields=0.0):
    """Rows of ±1. ``couplings`` is lags × sources × targets, and ``fields`` may vary by row."""
    max_lag, n, _ = couplings.shape
    warm = 100
    fields = np.pad(np.broadcast_to(fields, (n_rows, n)), ((warm, 0), (0, 0)), "edge")
    spins = rng.choice([-1.0, 1.0], (warm + n_rows, n))
    for t in range(max_lag, len(spins)):
        field = fields[t] + np.einsum("li,lij->j", spins[t - max_lag : t][::-1], couplings)
        spins[t] = np.where(rng.uniform(-1, 1, n) < np.tanh(field), 1, -1)
    return spins[warm:]


def planted(rng, *, n=40, share=0.05, max_lag=1, memory=0.0):
    """Couplings of size 0.3 to 0.7 and either sign, each at one lag."""
    chosen = (rng.random((n, n)) < share) & ~np.eye(n, dtype=bool)
    sizes = chosen * rng.uniform(0.3, 0.7, (n, n)) * rng.choice([-1, 1], (n, n))
    couplings = sizes * (rng.integers(max_lag, size=(n, n)) == np.arange(max_lag)[:, None, None])
    couplings[0] += memory * np.eye(n)
    return couplings


def _drift(n_rows):
    return 0.6 * np.sin(np.arange(n_rows) / 150)[:, None]


CASES = {
    "150 rows": {"n_rows": 150},
    "300 rows": {"n_rows": 300},
    "600 rows": {"n_rows": 600},
    "600 rows, lags up to 3": {"n_rows": 600, "max_lag": 3},
    "600 rows, 10% missing": {"n_rows": 600, "missing": 0.1},
    "uncoupled, 300 rows": {"n_rows": 300, "share": 0},
    "uncoupled and persistent": {"n_rows": 600, "share": 0, "memory": 1.0},
    "uncoupled, 2% active": {"n_rows": 2000, "share": 0, "fields": -2.0},
    "uncoupled, shared drift": {"n_rows": 2000, "share": 0, "fields": _drift(2000)},
}


def run(seed, *, n_rows, missing=0.0, fields=0.0, **network):
    """The scores of one simulated data set."""
    rng = np.random.default_rng(seed)
    couplings = planted(rng, **network)
    spins = simulate_kinetic(couplings, n_rows, rng, fields=fields)
    spins[rng.random(spins.shape) < missing] = np.nan
    found = mscore.infer_lagged(spins, max_lag=len(couplings))
    truth = couplings.any(axis=0) & ~np.eye(spins.shape[1], dtype=bool)
    hits = (found.adjacency & truth).sum()
    return {
        "F1": 2 * hits / (found.n_bonds + truth.sum()) if truth.any() else np.nan,
        "false": found.n_bonds - hits,
        "null": found.settings["n_null"],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=20)
    seeds = range(parser.parse_args().repeats)
    rows = {
        name: pd.DataFrame([run([seed, number], **case) for seed in seeds]).mean()
        for number, (name, case) in enumerate(CASES.items())
    }
    print_table("Simulated data", pd.DataFrame(rows).T.map("{:.2f}".format))


if __name__ == "__main__":
    main()
