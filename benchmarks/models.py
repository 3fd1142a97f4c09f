"""Measure fitted models and forecasts on real data, beside their baselines.

    python -m benchmarks.models DATA [fits] [forecasts] [factors]

Prints the tables of docs/models.md and docs/finance.md. DATA is the folder of docs/data.md.
"""

import argparse
import math
import time
from pathlib import Path

import numba
import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression
from scipy.special import logsumexp

import mscore
import msfin
from benchmarks.tables import print_table
from msfin._analysis.uniform import uniform_gain

HORIZON = 100
# The first day that is used, and the days between forecasts, which begin at day 300.
MARKETS = {"dow37": (None, 200), "sp500": ("1993", 600)}


@numba.njit(fastmath=True)
def _anneal(fields, couplings, base, n_steps, seed):
    """One run's log weight, by Metropolis moves. It shares no code with the package's ln Z."""
    np.random.seed(seed)  # noqa: NPY002
    spins = np.where(np.random.logistic(0, 0.5, len(base)) < base, 1.0, -1.0)  # noqa: NPY002
    pull, total = fields - base + couplings @ spins, 0.0
    for step in range(1, n_steps + 1):
        total += spins @ (pull + fields - base) / 2 / n_steps
        for i in range(len(spins)):
            cost = 2 * spins[i] * (base[i] + step / n_steps * pull[i])
            if cost < np.random.exponential() and np.random.random() < 0.9:  # noqa: NPY002
                spins[i] = -spins[i]
                for j in range(len(spins)):
                    pull[j] += 2 * spins[i] * couplings[i, j]
    return total


def long_log_partition(model, means, n_steps):
    base = np.arctanh(means)
    runs = [_anneal(model.fields, model.couplings, base, n_steps, seed) for seed in range(32)]
    return np.logaddexp(base, -base).sum() + logsumexp(runs) - math.log(len(runs))


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def fits(data):
    """Test log-likelihood on cavity's graph."""
    rows = {}
    for name in ("nltcs", "plants", "jester", "mushrooms"):
        train, test = (
            np.loadtxt(data / "known" / "density" / f"{name}.{part}.data.gz", delimiter=",") * 2 - 1
            for part in ("train", "test")
        )
        graph = mscore.infer(train, method="cavity").adjacency
        model, seconds = timed(mscore.fit_ising, train, graph)
        long = long_log_partition(model, train.sum(axis=0) / (len(train) + 1), 50_000)
        rows[name] = {
            "No bonds": f"{mscore.fit_ising(train, 0 * graph).log_likelihood(test):.2f}",
            "ec": f"{mscore.fit_ising(train, graph, fitter='ec').log_likelihood(test):.2f}",
            "auto": f"{model.log_likelihood(test):.2f}",
            "CPU seconds": f"{seconds:.1f}",
            "ln Z less a long run's": f"{model.log_partition - long:+.2f}",
        }
    print_table("Data", pd.DataFrame(rows).T)


def cleaned_correlations(days, half_life=500, n_folds=10):
    """J = −C⁻¹, where each eigenvalue of C is replaced by its variance on held-out days."""
    weights = 0.5 ** (np.arange(len(days))[::-1] / half_life)
    scaled = days * np.sqrt(weights / weights.sum())[:, None]
    moments, variances = scaled.T @ scaled, 0
    for held in (scaled[fold::n_folds] for fold in range(n_folds)):
        variances += np.sum((held @ np.linalg.eigh(moments - held.T @ held)[1]) ** 2, axis=0)
    vectors = np.linalg.eigh(moments)[1]
    precision = vectors / isotonic_regression(variances).x @ vectors.T
    return mscore.IsingModel(np.zeros(len(moments)), np.diag(np.diag(precision)) - precision)


def forecasts(data):
    """Gain over coin flips on the next days, for the complete days of the usual stocks."""
    columns = {}
    for name, (first, spacing) in MARKETS.items():
        signs = msfin.binarize(msfin.read_prices(data / "prices" / f"{name}.csv.gz")).loc[first:]
        signs = signs.loc[:, signs.notna().mean() >= 0.98].dropna()
        values, gains = signs.to_numpy(), []
        for end in range(300, len(signs) - HORIZON + 1, spacing):
            last, test = values[end - 100 : end], values[end : end + HORIZON]
            model, seconds = timed(msfin.forecast, signs.iloc[:end], n_jobs=1)
            models = {
                "MS on the last 100 days": mscore.fit_ising(last, mscore.infer(last)),
                "Cleaned correlations": cleaned_correlations(values[:end]),
                "forecast": model,
            }
            coin_flips = -test.shape[1] * math.log(2)
            gains.append(
                {"One coupling for all pairs": uniform_gain(last, test)}
                | {key: each.log_likelihood(test) - coin_flips for key, each in models.items()}
            )
        table = pd.DataFrame(gains)
        ours, theirs = table["forecast"], table["Cleaned correlations"]
        long = long_log_partition(model, np.zeros(signs.shape[1]), 10_000)
        columns[f"{name}, {signs.shape[1]} stocks"] = {
            **table.mean().map("{:+.2f}".format),
            "Its lead over cleaned correlations": f"{ours.mean() / theirs.mean() - 1:.1%}, winning "
            f"{(ours > theirs).sum()} of {len(table)}",
            "CPU seconds for the last": f"{seconds:.1f}",
            "Its ln Z less a long run's": f"{model.log_partition - long:+.2f}",
        }
    print_table("Nats a day", pd.DataFrame(columns))


def factors(data):
    """Cavity's lasting bonds on dow37. The mean return of sp500 stands in for an index."""
    prices = msfin.read_prices(data / "prices" / "dow37.csv.gz")
    sectors = msfin.read_sectors(data / "prices" / "dow37_sectors.csv")
    index = msfin.log_returns(data / "prices" / "sp500.csv.gz").mean(axis=1).rename("index")
    given = {"Nothing": {}, "The index": {"covariates": index}, "hidden": {"hidden": "auto"}}
    columns = {}
    for demean in ("mean", "none"):
        signs, column = msfin.binarize(prices, demean=demean), {}
        for name, options in given.items():
            history = msfin.rolling(signs, window=500, step=250, method="cavity", **options)
            test = msfin.sector_test(history.equilibrium(), sectors)
            column[name] = (
                f"{history.windows['n_bonds'].mean():.0f}; {test.n_bonds}; {test.n_within}"
            )
            if "hidden" in options:
                column["Hidden causes"] = f"{history.windows['n_hidden'].mean():.1f}"
        columns[f"demean={demean}"] = column
    print_table("Bonds a window; lasting; within a sector", pd.DataFrame(columns))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (fits, forecasts, factors)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; by default all")
    arguments = parser.parse_args()
    for part in arguments.parts or parts:
        parts[part](arguments.data)
