"""How often does each bond come back when the rows are drawn again, and how strong is it?"""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.checks import require_integer, require_number
from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._base.notes import Note, info, warning
from mscore._base.text import counted, name_some
from mscore._data.bits import pair_counts
from mscore._data.network import Bonds, Network, as_adjacency
from mscore._data.pairs import pair_ends, pair_number
from mscore._data.samples import Samples
from mscore._methods.infer import infer_samples, read_samples
from mscore._methods.options import Options
from mscore._methods.survey import with_survey_notes
from mscore._run.parallel import parallel_map
from mscore._trust.odds_ratios import pair_couplings
from mscore._trust.resampling import (
    MIN_BLOCKS,
    bootstrap_rows,
    seed_batches,
    subsample_rows,
)

_INTERVAL = (0.025, 0.975)
_PAIRS_AT_ONCE = 10_000


class _Found(NamedTuple):
    """The bonds of one network, and which of its variables were constant."""

    pairs: NDArray[np.int64]
    signs: NDArray[np.int8]
    couplings: NDArray[np.float64]
    constant: NDArray[np.bool_]


def stability(
    data: Any,
    *,
    n_resamples: int = 200,
    block: int | None = None,
    drop: float | None = None,
    seed: int = 0,
    strata: Any = None,
    covariates: Any = None,
    weights: Any = None,
    candidates: Any = None,
    n_jobs: int | None = None,
    client: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Infer the network of many bootstrap resamples, and count how often each bond returns.

    A frequency is not the probability that the bond is real. It shows whether the bond rests
    on a few rows, and an indirect bond can be perfectly stable.

    Parameters
    ----------
    data
        Samples × variables, as for :func:`infer`.
    block
        For time series: draw runs of this many consecutive rows. None draws single rows.
    drop
        Drop this share of the rows from each resample, instead of drawing with replacement.
    strata, covariates, weights, candidates, **options
        As for :func:`infer`. Rows are drawn within each stratum.
    n_jobs, client
        Local workers, or a Dask client or address. The result does not depend on them.

    Returns
    -------
    DataFrame
        A row for each pair that is a bond in the data or in any resample, the most frequent
        first: ``source``, ``target``, ``frequency`` (the share of resamples with that bond),
        ``bond`` (whether the data itself has it), ``sign`` (the data's, or else the commoner),
        ``sign_agreement`` (the share of its returns with that sign), and ``coupling`` with its
        95% interval ``coupling_low``, ``coupling_high``. A coupling is 0 wherever the pair is no
        bond. ``attrs`` holds the ``notes``, the ``settings`` and ``strength_correlation``: that
        which 95% of the resamples' node strengths reach with the data's.

    Examples
    --------
    >>> import mscore
    >>> data = mscore.simulate.planted_model(mscore.simulate.dimers(4)).sample(300, seed=0)
    >>> top = mscore.stability(data, n_resamples=20).iloc[0]
    >>> bool(top["frequency"] == 1 and top["coupling_low"] < top["coupling_high"])
    True
    """
    inference = Options(**options)
    row_data = {"strata": strata, "covariates": covariates, "weights": weights}
    samples = read_samples(data, inference, **row_data)
    if candidates is not None:
        candidates = as_adjacency(candidates, samples.labels)
    network = with_survey_notes(infer_samples(samples, inference, candidates=candidates), samples)
    plan = {"n_resamples": n_resamples, "block": block, "drop": drop, "seed": seed}
    return resample(samples, inference, network, candidates, n_jobs=n_jobs, client=client, **plan)


def resample(
    samples: Samples,
    options: Options,
    network: Network,
    candidates: Any = None,
    *,
    n_resamples: Any,
    block: Any,
    drop: float | None,
    seed: Any,
    **workers: Any,
) -> pd.DataFrame:
    """:func:`stability`, given the ``network`` of all the samples."""
    n_resamples = require_integer("n_resamples", n_resamples)
    seed = require_integer("seed", seed, minimum=0)
    drop = None if drop is None else require_number("drop", drop, above=0, below=1)
    length = _checked_block(block, samples.n_samples)
    require_memory(
        60 * n_resamples * network.n_bonds,
        f"{n_resamples:,} resamples of {network.n_bonds:,} bonds",
        "Use fewer resamples, or fewer variables.",
    )
    draw = partial(_resample, samples, options, candidates, length, drop)
    batches = parallel_map(
        draw, seed_batches(seed, n_resamples), description="Resampling", **workers
    )
    found, own = [each for batch in batches for each in batch], _found(network, samples)

    table = _table(found, own, network, drop)
    fragile = np.flatnonzero(np.any([each.constant for each in found], axis=0) & ~own.constant)
    correlation = _strength_correlation(found, own)
    table.attrs["notes"] = [
        *network.notes,
        *_drop_note(drop, correlation),
        *_fragile_note([samples.labels[i] for i in fragile]),
    ]
    settings = {"n_resamples": n_resamples, "block": block, "seed": seed}
    table.attrs["settings"] = settings | ({"drop": drop} if drop else {}) | options.settings()
    table.attrs["strength_correlation"] = correlation
    return table


def _checked_block(block: int | None, n_rows: int) -> int:
    length = 1 if block is None else require_integer("block", block)
    if n_rows < MIN_BLOCKS * length:
        raise InputError(
            f"Resampling needs at least {MIN_BLOCKS} blocks, or every resample is nearly the "
            f"data itself, but there are {counted(n_rows, 'row')} in blocks of {length:,}. Use "
            "shorter blocks, or more data."
        )
    return length


def _resample(
    samples: Samples,
    options: Options,
    candidates: Any,
    block: int,
    drop: float | None,
    seeds: list[np.random.SeedSequence],
) -> list[_Found]:
    codes = np.zeros(samples.n_samples, np.intp) if samples.strata is None else samples.strata
    groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    pick = bootstrap_rows if drop is None else partial(subsample_rows, share=1 - drop)
    found = []
    for rng in map(np.random.default_rng, seeds):
        rows = [group[pick(len(group), block, rng)] for group in groups if len(group)]
        drawn = samples.rows(np.concatenate(rows))
        found.append(_found(infer_samples(drawn, options, candidates=candidates), drawn))
    return found


def _found(network: Network, samples: Samples) -> _Found:
    """With the method's own couplings; or those of the pairs alone; or else their strengths."""
    bonds = network.bonds
    signs = bonds.columns["sign"]
    if "coupling" in bonds.columns:
        couplings = bonds.columns["coupling"]
    elif samples.states is None and samples.weights is None:
        couplings = pair_couplings(pair_counts(samples.packed, bonds.first, bonds.second).T)
    else:
        couplings = np.where(signs < 0, -1, 1) * bonds.weight
    pairs = pair_number(bonds.first, bonds.second, network.n_variables)
    return _Found(pairs, signs, couplings, samples.constant)


def _table(found: list[_Found], own: _Found, network: Network, drop: float | None) -> pd.DataFrame:
    from scipy.sparse import csr_array

    every = [*found, own]
    pairs, places = np.unique(np.concatenate([each.pairs for each in every]), return_inverse=True)
    runs = np.repeat(np.arange(len(every)), [len(each.pairs) for each in every])
    signs, couplings = (np.concatenate([each[part] for each in every]) for part in (1, 2))

    def total(values: Any, among: NDArray[np.bool_]) -> NDArray[Any]:
        return np.bincount(places, values * among, minlength=len(pairs))

    is_own = runs == len(found)
    bond, returns = total(1, is_own) > 0, total(1, ~is_own)
    sign = np.where(np.where(bond, total(signs, is_own), total(signs, ~is_own)) < 0, -1, 1)
    sign *= total(signs != 0, np.ones_like(is_own)) > 0  # categories have no sign
    coupling, limits = total(couplings, is_own), np.zeros((2, len(pairs)))
    by_run = csr_array((couplings, (places, runs)), shape=(len(pairs), len(every)))
    for start in range(0, len(pairs), _PAIRS_AT_ONCE):
        part = slice(start, start + _PAIRS_AT_ONCE)
        limits[:, part] = np.quantile(by_run[part].toarray()[:, :-1], _INTERVAL, axis=1)
    if drop:  # subsamples scatter about the whole by √(drop / (1 − drop)) of its own error
        scaled = coupling + (limits - coupling) * math.sqrt((1 - drop) / drop)
        limits = np.where(limits == 0, 0, scaled)
        limits.sort(axis=0)
    agreeing = total(signs == sign[places], ~is_own)
    columns = {
        "frequency": returns / len(found),
        "bond": bond,
        "sign": sign,
        "sign_agreement": agreeing / np.where(returns > 0, returns, np.nan),
        "coupling": coupling,
        "coupling_low": limits[0],
        "coupling_high": limits[1],
    }
    table = replace(network, bonds=Bonds(*pair_ends(pairs, network.n_variables), columns)).edges()
    return table.sort_values(["frequency", "bond"], ascending=False, ignore_index=True)


def _strength_correlation(found: list[_Found], own: _Found) -> float:
    """The correlation between node strengths that 95% of the resamples reach with the data."""
    n = len(own.constant)
    strengths = np.array(
        [
            np.bincount(np.append(*pair_ends(each.pairs, n)), np.tile(np.abs(each.couplings), 2), n)
            for each in (own, *found)
        ],
        float,
    )
    strengths -= strengths.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(strengths, axis=1)
    if sizes[0] < 1e-12:
        return math.nan
    return float(
        np.quantile(strengths[1:] @ strengths[0] / np.fmax(sizes[1:] * sizes[0], 1e-300), 0.05)
    )


def _drop_note(drop: float | None, correlation: float) -> list[Note]:
    if not drop or math.isnan(correlation):
        return []
    text = (
        f"With {drop:.0%} of the rows dropped, the variables' strengths correlate with those of "
        f"all the rows by at least {correlation:.2f} in 95% of the resamples."
    )
    return [info("case-dropping", text)]


def _fragile_note(labels: list[Any]) -> list[Note]:
    text = (
        "These variables change so rarely that they were constant in some resamples, which "
        f"count against their bonds: {name_some(labels)}."
    )
    return [warning("constant-in-resamples", text)] if labels else []
