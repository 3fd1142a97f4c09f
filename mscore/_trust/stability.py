"""How often does each bond come back when the rows are drawn again?"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.checks import require_integer
from mscore._base.errors import InputError
from mscore._base.text import counted, name_some
from mscore._data.network import Bonds, Network, as_adjacency
from mscore._data.pairs import pair_ends, pair_number
from mscore._data.row_data import with_row_data
from mscore._data.samples import Samples
from mscore._data.validate import as_samples
from mscore._methods.infer import infer_samples
from mscore._methods.options import Options
from mscore._run.parallel import parallel_map
from mscore._trust.resampling import MIN_BLOCKS, bootstrap_rows, seed_batches


def stability(
    data: Any,
    *,
    n_resamples: int = 200,
    block: int | None = None,
    seed: int = 0,
    strata: Any = None,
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
    strata, candidates, **options
        As for :func:`infer`. Rows are drawn within each stratum.
    n_jobs, client
        Local workers, or a Dask client or address. The result does not depend on them.

    Returns
    -------
    DataFrame
        A row for each pair that is a bond in the data or in any resample, the most frequent
        first: ``source``, ``target``, ``frequency`` (the share of resamples with that bond),
        ``bond`` (whether the data itself has it), ``sign`` (the data's, or else the commoner)
        and ``sign_agreement`` (the share of its returns with that sign). ``attrs`` holds the
        ``notes`` and ``settings``.
    """
    n_resamples = require_integer("n_resamples", n_resamples)
    seed = require_integer("seed", seed, minimum=0)
    inference = Options(**options)
    samples = with_row_data(as_samples(data), data, strata=strata)
    length = _checked_block(block, samples.n_samples)
    if candidates is not None:
        candidates = as_adjacency(candidates, samples.labels)
    network = infer_samples(samples, inference, candidates=candidates)

    resample = partial(_resample, samples, inference, candidates, length)
    batches = seed_batches(seed, n_resamples)
    counts, n_constant = _tally([], samples.n_variables), np.zeros(samples.n_variables, int)
    for more, constant in parallel_map(
        resample, batches, n_jobs=n_jobs, client=client, description="Resampling"
    ):
        counts = counts.add(more, fill_value=0)
        n_constant += constant

    table = _table(counts, network, n_resamples)
    fragile = np.flatnonzero((n_constant > 0) & ~samples.constant)
    table.attrs["notes"] = [*network.notes, *_fragile_note([samples.labels[i] for i in fragile])]
    settings = {"n_resamples": n_resamples, "block": block, "seed": seed}
    table.attrs["settings"] = settings | inference.settings()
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
    seeds: list[np.random.SeedSequence],
) -> tuple[pd.DataFrame, NDArray[np.int64]]:
    """The tally of some resamples' bonds, and how often each variable was constant."""
    codes = np.zeros(samples.n_samples, np.intp) if samples.strata is None else samples.strata
    groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    found, n_constant = [], np.zeros(samples.n_variables, np.int64)
    for rng in map(np.random.default_rng, seeds):
        rows = np.concatenate([group[bootstrap_rows(len(group), block, rng)] for group in groups])
        drawn = samples.rows(rows)
        found.append(infer_samples(drawn, options, candidates=candidates).bonds)
        n_constant += drawn.constant
    return _tally(found, samples.n_variables), n_constant


def _tally(found: list[Bonds], n_variables: int) -> pd.DataFrame:
    """By pair number: how many times the pair is a bond, and the sum of its signs."""
    nothing = np.zeros(0, np.int64)
    pairs = np.concatenate([nothing, *(pair_number(b.first, b.second, n_variables) for b in found)])
    signs = np.concatenate([nothing, *(bonds.columns["sign"] for bonds in found)])
    return pd.DataFrame({"returns": 1, "signs": signs}, index=pairs).groupby(level=0).sum()


def _table(counts: pd.DataFrame, network: Network, n_resamples: int) -> pd.DataFrame:
    counts, original = counts.align(_tally([network.bonds], network.n_variables), fill_value=0)
    returns, signs = counts["returns"], counts["signs"]
    bond = original["returns"] > 0
    sign = np.where(original["signs"].where(bond, signs) < 0, -1, 1)
    columns = {
        "frequency": returns.to_numpy() / n_resamples,
        "bond": bond.to_numpy(),
        "sign": sign,
        "sign_agreement": (1 + sign * (signs / returns).to_numpy()) / 2,
    }
    first, second = pair_ends(counts.index.to_numpy(), network.n_variables)
    table = replace(network, bonds=Bonds(first, second, columns)).edges()
    return table.sort_values(["frequency", "bond"], ascending=False, ignore_index=True)


def _fragile_note(labels: list[Any]) -> list[str]:
    if not labels:
        return []
    return [
        "These variables change so rarely that they were constant in some resamples, which "
        f"count against their bonds: {name_some(labels)}."
    ]
