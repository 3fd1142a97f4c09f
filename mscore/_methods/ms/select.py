"""Pairwise model selection: score every pair, choose the prior, keep the bonds."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._base.notes import Note, info, warning
from mscore._base.text import counted
from mscore._data.bits import Packed, pair_counts
from mscore._data.matrices import StoredMatrices, bond_probability, require_square
from mscore._data.network import Bonds, Network
from mscore._data.pairs import count_pairs, pair_ends
from mscore._data.samples import Samples
from mscore._methods.indirect import graph_notes
from mscore._methods.ms.conditioning import condition
from mscore._methods.ms.matrices import PairwiseMatrices
from mscore._methods.ms.pair_scores import all_log_factors, map_blocks
from mscore._methods.ms.prior import Prior, choose_prior, fixed_odds, threshold_floor
from mscore._methods.ms.weighted import weighted_factors
from mscore._methods.options import Options

# Up to this many pairs, one pass keeps all with L ≥ 0. Past it, a histogram pass comes first.
_ONE_PASS_PAIRS = 20_000_000
_HISTOGRAM_BINS, _BIN_WIDTH = 4096, 1 / 128
_BYTES_PER_BOND = 200  # at the peak, while the edge table's columns are built and sorted


def log_bayes_factors(samples: Samples, evidence: str = "saddle") -> NDArray[np.float64]:
    """L as an n × n array, with −inf on the diagonal and for pairs that cannot be tested."""
    require_square(samples.n_variables, 16, "log_bayes_factor")
    return all_log_factors(samples.packed, evidence == "exact")


def infer_ms(samples: Samples, options: Options) -> Network:
    """The MS network of validated samples."""
    asked = [*samples.row_data, *["a correction"] * bool(options.correction)]
    if len(asked) > 1:
        raise InputError(
            f"Method 'ms' takes {asked[0]} or {asked[1]}, but not both. Leave one out, or use "
            "method 'cavity', which finds direct bonds and takes strata and weights."
        )
    if samples.strata is not None:
        from mscore._methods.strata.select import infer_stratified

        return with_graph_notes(infer_stratified(samples, options), options, stratified=True)
    find = _pairwise_network if samples.weights is None else _weighted_network
    return with_graph_notes(find(samples, options), options)


def with_graph_notes(network: Network, options: Options, *, stratified: bool = False) -> Network:
    """Add the warning of indirect bonds, unless they were corrected for."""
    notes = [] if options.correction else graph_notes(network, stratified=stratified)
    return replace(network, notes=[*network.notes, *notes]) if notes else network


def select_among(
    factors: NDArray[np.float64], samples: Samples, options: Options
) -> tuple[NDArray[np.intp], Prior, list[Note]]:
    """Which of the pairs with these L are bonds, under what prior, and the notes on that."""
    n_rows = samples.n_samples if samples.weights is None else round(samples.weights.sum())
    prior = choose_prior(
        factors, prior=options.prior, n_samples=n_rows, expected_ratio=options.expected_ratio
    )
    bonded = np.flatnonzero(factors >= prior.threshold)
    return bonded, prior, _selection_notes(samples, prior, len(bonded), _count_testable(factors))


def _weighted_network(samples: Samples, options: Options) -> Network:
    from scipy.spatial.distance import squareform

    n = samples.n_variables
    require_memory(200 * n * n, f"MS with weights on {n:,} variables", "Use fewer variables.")
    counts, factors = weighted_factors(samples, options.evidence)
    pairs, prior, notes = select_among(factors, samples, options)
    probability = bond_probability(factors[pairs], prior.epsilon)
    bonds = describe_bonds(counts[pairs], *pair_ends(pairs, n), factors[pairs], probability)
    square = squareform(factors)
    np.fill_diagonal(square, -np.inf)
    arrays = {
        "log_bayes_factor": square,
        "confidence": np.tanh(square / 2),
        "probability": bond_probability(square, prior.epsilon),
    }
    return Network(
        labels=samples.labels,
        bonds=bonds.ranked(probability, factors[pairs]),
        method="ms",
        n_samples=samples.n_samples,
        epsilon=prior.epsilon,
        notes=notes,
        matrices=StoredMatrices(arrays),
    )


def _pairwise_network(samples: Samples, options: Options) -> Network:
    packed, exact = samples.packed, options.evidence == "exact"
    pairs, factors, prior, n_testable = _select(packed, options)
    first, second = pair_ends(pairs, samples.n_variables)
    probability = bond_probability(factors, prior.epsilon)
    notes = _selection_notes(samples, prior, len(pairs), n_testable)

    tested = np.zeros(len(pairs), bool)
    if options.correction:
        ends = first, second
        corrected = condition(packed, ends, ends, probability, prior.epsilon, options)
        tested = ~np.isnan(corrected)
        probability[tested] = corrected[tested]
    bonds = describe_bonds(pair_counts(packed, first, second), first, second, factors, probability)
    if tested.any():
        bonds = bonds.take(~tested | (probability > 0.5))
    if len(pairs) and not len(bonds):
        text = (
            f"The graph is empty because the {options.correction!r} correction removed all "
            f"{counted(len(pairs), 'bond')}: a common neighbour explains each as well. That "
            "happens with near copies of one variable, or too few samples to split in two."
        )
        notes.insert(0, warning("empty", text))
    return Network(
        labels=samples.labels,
        bonds=bonds.ranked(bonds.columns["probability"], bonds.columns["log_bayes_factor"]),
        method="ms",
        n_samples=samples.n_samples,
        settings=options.settings(),
        epsilon=prior.epsilon,
        notes=notes,
        matrices=PairwiseMatrices(packed, exact, prior.epsilon, pairs[tested], probability[tested]),
    )


def _select(
    packed: Packed, options: Options
) -> tuple[NDArray[np.int64], NDArray[np.float64], Prior, int]:
    """The bonds' pair numbers and L, the prior, and how many pairs could be tested."""
    exact = options.evidence == "exact"
    epsilon = fixed_odds(options.prior, packed.n_rows, options.expected_ratio)
    floor = _self_consistent_floor(packed, exact) if epsilon is None else -math.log(epsilon)

    def keep(first_pair: int, factors: NDArray[np.float64]) -> tuple[Any, Any, int]:
        kept = np.flatnonzero(factors >= floor)
        return kept + first_pair, factors[kept], _count_testable(factors)

    blocks, n_kept = [], 0
    for block in map_blocks(packed, exact, keep):
        blocks.append(block)
        n_kept += len(block[0])
        if n_kept > _ONE_PASS_PAIRS:
            require_memory(
                n_kept * _BYTES_PER_BOND,
                f"A network of more than {n_kept:,} bonds",
                "Use a smaller prior or fewer variables, or remove what they have in common.",
            )
    numbers, values, testable = zip(*blocks, strict=True)
    factors = np.concatenate(values)
    prior = choose_prior(factors, prior=epsilon or options.prior, n_pairs=sum(testable))
    bonded = np.flatnonzero(factors >= prior.threshold)
    return np.concatenate(numbers)[bonded], factors[bonded], prior, sum(testable)


def _count_testable(factors: NDArray[np.float64]) -> int:
    return int(np.count_nonzero(factors > -np.inf))


def _self_consistent_floor(packed: Packed, exact: bool) -> float:
    """A value of L below which no pair can be a bond, so that few need keeping."""
    if count_pairs(len(packed.n_up)) <= _ONE_PASS_PAIRS:
        return 0.0

    def count(_: int, factors: NDArray[np.float64]) -> tuple[NDArray[np.int64], int]:
        bins = np.minimum(factors.compress(factors >= 0) / _BIN_WIDTH, _HISTOGRAM_BINS - 1)
        return np.bincount(bins.astype(int), minlength=_HISTOGRAM_BINS), _count_testable(factors)

    histogram, n_pairs = np.zeros(_HISTOGRAM_BINS, np.int64), 0
    for counts, n_testable in map_blocks(packed, exact, count):
        histogram += counts
        n_pairs += n_testable
    return threshold_floor(histogram, _BIN_WIDTH, n_pairs)


def describe_bonds(
    counts: NDArray[Any],
    first: NDArray[np.int32],
    second: NDArray[np.int32],
    factors: NDArray[np.float64],
    probability: NDArray[np.float64],
) -> Bonds:
    """The edge table of pairs with these counts of ++, +−, −+ and −−."""
    a, b, c, d = counts.T.astype(float)
    excess = a * d - b * c
    columns = {
        "sign": np.where(excess < 0, -1, 1),
        "probability": probability,
        "confidence": np.tanh(factors / 2),
        "log_bayes_factor": factors,
        "correlation": excess / np.sqrt((a + b) * (c + d) * (a + c) * (b + d)),
        "n_samples": np.rint(a + b + c + d).astype(np.int64),
    }
    return Bonds(first, second, columns)


def _selection_notes(samples: Samples, prior: Prior, n_bonds: int, n_testable: int) -> list[Note]:
    notes, varying = [], ~samples.constant
    if not n_testable:
        text = "The graph is empty because no two variables both vary in the same rows."
        notes.append(warning("empty", text))
    elif prior.note:
        notes.append(prior.note)
    elif not n_bonds:
        text = (
            "The graph is empty: no pair has the evidence to overcome prior odds of "
            f"{prior.epsilon:.3g}. That does not show independence; weak bonds need more samples."
        )
        notes.append(warning("empty", text))
    if n_untested := count_pairs(int(np.count_nonzero(varying))) - n_testable:
        text = (
            f"{counted(n_untested, 'pair')} could not be tested: in the rows where both variables "
            "are present, if any, one of them never changes."
        )
        notes.append(warning("untested-pairs", text))
    if (samples.binary.packed.n_present[varying] < samples.n_samples).any():
        text = "Each pair is judged on the rows where both variables are present."
        notes.append(info("pairwise-complete", text))
    return notes
