"""The engine beside what people would otherwise run, warm, each side free to use every core."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.speed.measure import real_data, warm_cost

# scikit-learn fits this many of the nodes, and its time is scaled up to all of them.
SKLEARN_NODES = 50


def tree_samples(n, n_samples, rate=0.5):
    """0/1 samples on a random tree: each variable copies an earlier one, or is drawn afresh.

    The chance of copying is the correlation of a bond with J = 0.5.
    """
    rng = np.random.default_rng(0)
    data = np.empty((n, n_samples), np.int8)
    for i in range(n):
        data[i] = rng.random(n_samples) < rate
        if i:
            data[i] = np.where(rng.random(n_samples) < np.tanh(0.5), data[rng.integers(i)], data[i])
    return np.ascontiguousarray(data.T)


def adjacency(shape, correction=None):
    import mscore

    data = tree_samples(*shape)
    return lambda: mscore.infer(data, correction=correction).adjacency


def edge_table(shape):
    import mscore

    data = tree_samples(*shape)
    return lambda: mscore.infer(data).edges()


def corrcoef(shape):
    return partial(np.corrcoef, tree_samples(*shape), rowvar=False)


def sklearn_nodes(shape):
    from joblib import Parallel, delayed

    from benchmarks.speed.plm import liblinear_node

    data = 2.0 * tree_samples(*shape) - 1
    tasks = [delayed(liblinear_node)(data, node) for node in range(SKLEARN_NODES)]
    return lambda: Parallel(-1, prefer="threads")(tasks)


def _signs(path):
    import msfin

    return msfin.binarize(msfin.read_prices(path))


def equilibrium(path):
    import msfin

    signs = _signs(path)
    return lambda: msfin.rolling(signs, window=200).equilibrium()


def pandas_rolling(path):
    signs = _signs(path)
    signs.attrs.clear()  # pandas would copy our notes at every step
    return signs.rolling(200).corr


def spatial_cells(path):
    import msbio
    from msbio._analysis.cells import MIN_BINS, Cells, Strata
    from msbio._analysis.prepare import prepare
    from mscore._methods.options import Options

    _, binned, layout = prepare(msbio.read_recording(path), [], 10, grid=20, extent=None)
    strata = partial(Strata, binned, binned.cells, layout.n_cells)
    return lambda: Cells(strata(), layout, MIN_BINS).infer(Options())


def _row(work, ours, peer_name=None, peer=None):
    row = {"work": work, "seconds": ours.seconds, "MB": ours.megabytes}
    if peer:
        row |= {"peer": peer_name, "peer seconds": peer.seconds, "peer MB": peer.megabytes}
        row["peer / ours"] = peer.seconds / ours.seconds
    return row


def against_peers():
    """Warm calls. A ratio above 1 means that we are faster."""
    rows = []
    for shape in [(64, 200), (500, 200), (2000, 200), (5000, 200), (500, 100_000, 0.01)]:
        work = f"MS, n = {shape[0]:,}, N = {shape[1]:,}" + (", rare events" if shape[2:] else "")
        ours, peer = warm_cost(adjacency, shape), warm_cost(corrcoef, shape)
        rows.append(_row(work, ours, "numpy.corrcoef", peer))

    shape = (2000, 200)
    plain, some = warm_cost(adjacency, shape), warm_cost(sklearn_nodes, shape, repeats=2)
    scaled = some._replace(seconds=some.seconds * shape[0] / SKLEARN_NODES)
    rows.append(_row("MS, n = 2,000, N = 200", plain, "scikit-learn ℓ1 per node", scaled))
    corrected = warm_cost(adjacency, shape, "min")
    rows.append(_row("MS with min, n = 2,000, N = 200", corrected, "plain MS", plain))

    if path := real_data("prices/dow37.csv.gz"):
        ours, peer = warm_cost(equilibrium, path), warm_cost(pandas_rolling, path)
        rows.append(_row("dow37, every window", ours, "pandas rolling(200).corr()", peer))
    if path := real_data("spikes/flekken"):
        rows.append(_row("flekken, 400 cells once binned", warm_cost(spatial_cells, path)))
    cost = warm_cost(edge_table, (50_000, 200), repeats=1)
    rows.append(_row("MS, edge table, n = 50,000, N = 200", cost))
    return pd.DataFrame(rows)
