"""Cavity selection: direct bonds, with nothing to tune. docs/cavity.md describes the method."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._base.text import counted, name_some
from mscore._data.bits import pair_counts
from mscore._data.matrices import StoredMatrices
from mscore._data.network import Bonds, Network
from mscore._data.samples import Samples
from mscore._methods.cavity.chain import sample_posterior
from mscore._methods.cavity.pair import MAX_COUPLING, Floats
from mscore._methods.options import Options

# The cut drops below one half only once this many pairs show that the graph is not empty.
_CONVINCING_BONDS, _LOWEST_CUT = 4, 0.25
# Notes are given above this expected share of false bonds, and this share of weak ones.
_DOUBTFUL_SHARE, _WEAK_SHARE, _WEAK_COUPLING = 0.1, 0.25, 0.15


def infer_cavity(samples: Samples, options: Options) -> Network:
    """Each pair's probability of a direct bond and mean coupling, and the graph they suggest."""
    min_coupling = options.min_coupling
    _check_request(samples, min_coupling)
    n = samples.n_variables
    probability, couplings, n_unsettled = np.zeros((n, n)), np.zeros((n, n)), 0
    if np.count_nonzero(~samples.constant) > 1:
        order, standard = _standard_form(samples)
        posterior = sample_posterior(standard, min_coupling or 0.0)
        first, second = (order[ends] for ends in np.triu_indices(len(order), 1))
        probability[first, second] = probability[second, first] = posterior.probability
        couplings[first, second] = couplings[second, first] = posterior.coupling
        n_unsettled = posterior.n_unsettled

    bonds = _select_bonds(probability, couplings)
    notes = _bond_notes(samples, bonds) if len(bonds) else [_why_empty(samples, probability)]
    if n_unsettled:
        notes.append(
            f"The sampler has not settled: {counted(n_unsettled, 'pair')} still changed "
            "probability by more than 0.5 between the two halves of its run. Different graphs "
            "explain the data about equally well, so do not rely on any one bond."
        )
    return Network(
        labels=samples.labels,
        bonds=bonds,
        method="cavity",
        n_samples=samples.n_samples,
        notes=notes,
        matrices=StoredMatrices({"probability": probability, "couplings": couplings}),
    )


def _check_request(samples: Samples, min_coupling: float | None) -> None:
    if min_coupling is not None and min_coupling >= MAX_COUPLING:
        raise InputError(
            f"min_coupling is {min_coupling:g}, but couplings are estimated only up to "
            f"{MAX_COUPLING:g}, where two spins agree over 99% of the time. Use a smaller value."
        )
    n_samples, n = samples.values.shape
    require_memory(
        120 * n**2 + 26 * n * n_samples,
        f"Cavity selection on {counted(n, 'variable')} and {counted(n_samples, 'sample')}",
        "Use fewer, or method 'ms' with correction 'min'.",
    )


def _standard_form(samples: Samples) -> tuple[NDArray[np.intp], Samples]:
    """The varying columns, in an order and sign convention that the data alone decides.

    The sampler's random numbers then meet the same pairs however the table was laid out.
    """
    varying = np.flatnonzero(~samples.constant)
    values = samples.values[:, varying]
    row_sums = values.sum(axis=1)
    if (row_sums.sum() or row_sums[row_sums != 0][:1].sum()) > 0:
        values = -values
    spins = values.astype(float)
    overlaps = (spins.T @ spins).astype(np.int64)
    order = np.lexsort([(overlaps**2).sum(axis=0), overlaps.sum(axis=0), values.sum(axis=0)])
    return varying[order], replace(samples, values=values[:, order], labels=tuple(varying[order]))


def _select_bonds(probability: Floats, couplings: Floats) -> Bonds:
    upper = np.triu(probability)
    ends = np.nonzero(upper > _best_cut(upper))
    columns: dict[str, NDArray[Any]] = {
        "sign": np.where(couplings[ends] < 0, -1, 1).astype(np.int8),
        "probability": probability[ends],
        "coupling": couplings[ends],
    }
    bonds = Bonds(ends[0].astype(np.int32), ends[1].astype(np.int32), columns)
    return bonds.ranked(probability[ends].round(9), np.abs(couplings[ends]))


def _best_cut(probability: Floats) -> float:
    """The probability above which a pair raises the expected F1: half of the best F1."""
    if np.count_nonzero(probability > 0.5) < _CONVINCING_BONDS:
        return 0.5
    ranked = np.sort(probability[probability > _LOWEST_CUT])[::-1]
    expected_f1 = 2 * ranked.cumsum() / (np.arange(1, len(ranked) + 1) + probability.sum())
    return max(expected_f1.max() / 2, _LOWEST_CUT)


def _why_empty(samples: Samples, probability: Floats) -> str:
    if np.count_nonzero(~samples.constant) < 2:
        return "The graph is empty because fewer than two variables vary."
    return (
        "The graph is empty: no pair is more likely than not to have a direct bond of the "
        f"strength sought (the highest probability is {probability.max():.2f}). With "
        f"{counted(samples.n_samples, 'sample')}, couplings under about "
        f"{4 / samples.n_samples**0.5:.2g} go unseen, and stronger ones too between rare events."
    )


def _bond_notes(samples: Samples, bonds: Bonds) -> list[str]:
    notes, probability = [], bonds.columns["probability"]
    n_false, n_unlikely = (1 - probability).sum(), int((probability < 0.5).sum())
    if n_false > max(_DOUBTFUL_SHARE * len(bonds), 1) or n_unlikely > 2:
        notes.append(
            f"About {n_false:.0f} of the {len(bonds):,} bonds are expected to be false, because "
            "the graph balances false bonds against missed ones. For a safer graph, keep those "
            "with probability over 0.9."
        )
    counts = pair_counts(samples.packed, bonds.first, bonds.second)
    copies = bonds.take((counts[:, 1] + counts[:, 2] == 0) | (counts[:, 0] + counts[:, 3] == 0))
    if len(copies):
        ends = zip(copies.first, copies.second, strict=True)
        names = name_some(f"{samples.labels[i]} and {samples.labels[j]}" for i, j in ends)
        notes.append(
            f"These variables are equal, or opposite, in every sample: {names}. Their coupling is "
            "only a lower bound, and the data cannot say which of the two has their other bonds."
        )
    n_weak = int((np.abs(bonds.columns["coupling"]) < _WEAK_COUPLING * probability).sum())
    if n_weak > max(_WEAK_SHARE * len(bonds), 2):
        notes.append(
            f"{n_weak:,} of the {len(bonds):,} bonds are weak (|J| under {_WEAK_COUPLING:g}). A "
            "cause that was not recorded leaves such bonds among all that it drives. Set "
            "min_coupling to ask only for strong bonds."
        )
    return notes
