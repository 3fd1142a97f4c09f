"""Cavity selection on wide, long and real tables."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.speed.measure import real_data, warm_cost
from benchmarks.speed.peers import tree_samples


def random_graph(n, n_samples):
    """Mean degree 2 and J = ±0.5."""
    from benchmarks.recovery.causes import gibbs

    rng, couplings = np.random.default_rng(0), np.zeros((n, n), np.float32)
    couplings[tuple(rng.integers(n, size=(2, 2 * n)))] = rng.choice([-0.5, 0.5], 2 * n)
    couplings = np.triu(couplings, 1)
    return np.ascontiguousarray(gibbs(np.zeros((n_samples, n)), couplings + couplings.T, 30, rng))


def sparse_pairs(n, n_samples):
    """Variables active 2% of the time. Every second one copies its partner in one row of ten."""
    rng = np.random.default_rng(0)
    data = (rng.random((n_samples, n), np.float32) < 0.02).astype(np.int8)
    copies = rng.random((n_samples, n // 2), np.float32) < 0.1
    data[:, 1::2] = np.where(copies, data[:, ::2], data[:, 1::2])
    return data


def _read(path):
    return np.loadtxt(path, delimiter=",", dtype=np.int8)


def _edge_table(make, stratum_size=0):
    import mscore

    data = make()
    strata = np.arange(len(data)) // stratum_size if stratum_size else None
    return lambda: mscore.infer(data, method="cavity", strata=strata).edges()


def _corrcoef(make):
    return partial(np.corrcoef, make(), rowvar=False)


def _row(work, make, stratum_size=0, peer=False):
    cost = warm_cost(_edge_table, make, stratum_size, repeats=1 + peer)
    row = {"work": work, "seconds": cost.seconds, "CPU seconds": cost.cpu_seconds}
    row["MB"] = cost.megabytes
    if peer:
        theirs = warm_cost(_corrcoef, make)
        row["over corrcoef"] = cost.seconds / theirs.seconds
        row["CPU over corrcoef"] = cost.cpu_seconds / theirs.cpu_seconds
    return row


def against_corrcoef():
    """Warm calls of cavity selection, and their time over that of numpy.corrcoef."""
    long = partial(sparse_pairs, 200, 120_000)
    rows = [
        _row("n = 64, N = 200", partial(random_graph, 64, 200)),
        _row("n = 2,000, N = 200", partial(random_graph, 2000, 200), peer=True),
        _row("n = 200, N = 12,000, 2% active", partial(sparse_pairs, 200, 12_000)),
        _row("n = 200, N = 120,000, 2% active", long, peer=True),
        _row("the same, in strata of 10 rows", long, 10),
    ]
    for name in ("plants", "jester"):
        if path := real_data(f"known/density/{name}.train.data.gz"):
            rows.append(_row(name, partial(_read, path)))
    return pd.DataFrame(rows)


def widest():
    """Cavity selection's edge table for 20,000 variables on a random tree."""
    return pd.DataFrame([_row("n = 20,000, N = 200", partial(tree_samples, 20_000, 200))])
