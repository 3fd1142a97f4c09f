"""Sum every pair's evidence over the strata, a block of pairs at a time."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from mscore._methods.strata.evidence import (
    N_NODES,
    NODES,
    fill_log_normalisers,
    integrate_couplings,
)
from mscore._methods.strata.tables import PackedStrata, Tables, count_tables
from mscore._run.jit import kernel
from mscore._run.parallel import parallel_map

# Larger blocks share more normalisers. These take about 100 MB a thread at the very worst.
_PAIRS_PER_BLOCK = 2**15
_TABLES_PER_STEP = 2**17
_KEY_BASE = 2**31


class PooledPairs(NamedTuple):
    """One entry for each pair.

    A pair with ``n_strata`` = 0 informative strata has a log Bayes factor of −inf. ``coupling``
    and ``coupling_sd`` describe the posterior of J, given that there is a bond.
    """

    n_strata: np.ndarray
    log_bayes_factor: np.ndarray
    coupling: np.ndarray
    coupling_sd: np.ndarray


def pool_pairs(
    strata: PackedStrata, first: np.ndarray, second: np.ndarray, *, n_jobs: int | None = None
) -> PooledPairs:
    """Weigh one coupling shared by all strata against none, for one or more pairs."""
    n_blocks = -(-len(first) // _PAIRS_PER_BLOCK)
    blocks = np.array_split(np.stack([first, second]), n_blocks, axis=1)
    task = partial(_pool_block, strata)
    done = parallel_map(task, blocks, n_jobs=n_jobs, description="Pooling")
    counts, posteriors = zip(*done, strict=True)
    n_strata, posterior = np.concatenate(counts), np.hstack(posteriors)
    posterior[:, n_strata == 0] = [[-np.inf], [np.nan], [np.nan]]
    return PooledPairs(n_strata, *posterior)


def _pool_block(strata: PackedStrata, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n_pairs, all_strata = pairs.shape[1], range(len(strata.n_rows))
    curves = np.zeros((n_pairs, N_NODES))
    n_strata = np.zeros(n_pairs, np.int64)
    step = _TABLES_PER_STEP // n_pairs
    for start in all_strata[::step]:
        tables = count_tables(strata, pairs[0], pairs[1], all_strata[start : start + step])
        log_normalisers, rows = _log_normalisers(tables)
        _add_tables(
            curves, n_strata, tables.pair, tables.overlap, tables.orientation, log_normalisers, rows
        )
    posterior = np.empty((3, n_pairs))
    integrate_couplings(curves, posterior)
    return n_strata, posterior


def _log_normalisers(tables: Tables) -> tuple[np.ndarray, np.ndarray]:
    """The log normalisers of each distinct set of margins, and each table's row among them."""
    sweep_of_table, sweeps = pd.factorize(tables.n_rows * _KEY_BASE + tables.more)
    rows, keys = pd.factorize(sweep_of_table * _KEY_BASE + tables.fewer)
    sweep, fewer = np.divmod(keys, _KEY_BASE)
    margins = np.column_stack([*np.divmod(sweeps[sweep], _KEY_BASE), fewer])
    log_normalisers = np.empty((len(keys), N_NODES))
    fill_log_normalisers(margins, np.argsort(keys), log_normalisers)
    return log_normalisers, rows


@kernel
def _add_tables(
    curves: np.ndarray,
    n_strata: np.ndarray,
    pairs: np.ndarray,
    overlaps: np.ndarray,
    orientations: np.ndarray,
    log_normalisers: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Add each table's log likelihood ratio to its pair's curve."""
    for t in range(len(pairs)):
        curve, log_normaliser, overlap = curves[pairs[t]], log_normalisers[rows[t]], overlaps[t]
        n_strata[pairs[t]] += 1
        if orientations[t] > 0:
            for g in range(N_NODES):
                curve[g] += overlap * NODES[g] - log_normaliser[g]
        else:  # θ changes sign, and the nodes are symmetric
            for g in range(N_NODES):
                curve[N_NODES - 1 - g] += overlap * NODES[g] - log_normaliser[g]
