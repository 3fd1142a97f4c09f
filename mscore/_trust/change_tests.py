"""The overall test of ``compare``, and its choice of blocks for rows ordered in time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from mscore._base.limits import require_memory
from mscore._base.notes import Note, warning
from mscore._data.pairs import count_pairs
from mscore._trust.contrast import (
    Allowance,
    Contrast,
    Scatter,
    Sizes,
    Values,
    allow_for_rows,
    pairwise_contrast,
)
from mscore._trust.direct import direct_contrast
from mscore._trust.odds_ratios import Floats, pair_parts, pair_tables
from mscore._trust.resampling import MIN_BLOCKS, block_sizes

# The level is split between the search for a few large changes, and that for many small ones.
_SHARE_FOR_FEW = 0.6
# Rows are summed in this many runs: enough to weigh the pairs' dependence, or to measure errors.
_RUNS, _RUNS_FOR_ERRORS, _MOST_PARTS = 64, 256, 30_000_000
_BYTES_PER_PAIR, _BYTES_PER_PART = 150, {False: 16, True: 48}  # by whether the test is direct
# Fewer rows cannot show that they depend on each other.
_SERIAL_MIN_ROWS = 50


def run_sizes(n_rows: int, n_variables: int, block: int | None, paired: bool) -> Sizes:
    """The lengths of the runs of rows whose parts in each test are kept."""
    wanted = _RUNS_FOR_ERRORS if block or paired else _RUNS
    affordable = max(wanted // 4, _MOST_PARTS // count_pairs(n_variables))
    count = min(wanted, affordable, n_rows // (block or 1))
    return np.diff(np.arange(count + 1) * n_rows // count)


def choose_block(groups: Mapping[str, Values], block: int | None) -> tuple[int | None, list[Note]]:
    """Lengthen the blocks until neighbouring ones are independent, and say so."""
    shortest = min(map(len, groups.values()))
    if block == 1 or shortest < (MIN_BLOCKS if block else _SERIAL_MIN_ROWS):
        return None if block == 1 else block, []

    def dependent(length: int | None) -> dict[str, float]:
        """The groups in which this length misses some dependence, with its factor."""
        factors = {}
        for name, values in groups.items():
            values = values[:, :: 1 + values.shape[1] // 100]
            sizes = block_sizes(len(values), length or max(1, len(values) // _RUNS, 4))
            sizes = sizes[:_RUNS_FOR_ERRORS]
            values = values[: sizes.sum()]
            scatter = Scatter(pair_parts(values, pair_tables(values), sizes))
            factor = scatter.carry_over * (1 if length else scatter.mean)
            if scatter.is_notable(factor, values.shape[1]):
                factors[name] = factor
        return factors

    if not (factors := dependent(block)):
        return block, []
    longest = max(shortest // (2 * MIN_BLOCKS), block or 1)
    chosen = min(max(2 * (block or 1), math.isqrt(shortest)), longest)
    while (left := dependent(chosen)) and chosen < longest:
        chosen = min(2 * chosen, longest)
    name = max(factors, key=factors.__getitem__)
    if block:
        text = f"In {name}, neighbouring blocks of {block:,} rows still depend on each other."
        text += f" The tests use longer blocks, of {chosen:,}." if chosen > block else ""
    else:
        text = (
            f"In {name}, neighbouring rows depend on each other, so couplings vary about "
            f"{factors[name]:.1f} times more than independent rows' would. The tests therefore "
            f"use blocks of {chosen:,} rows. To choose them, pass block= (--block); if the rows "
            "are merely sorted, block=1."
        )
    if left:
        text += " There are too few rows for blocks long enough, so the p-values may be too small."
    return chosen, [warning("dependent-rows", text)]


def simes(p_values: Floats) -> Floats:
    """Along the first axis, the p-value of "none differs". NaN is a test that was not made."""
    count = np.count_nonzero(~np.isnan(p_values), axis=0)
    ranks = np.arange(1, len(p_values) + 1).reshape(-1, *[1] * (p_values.ndim - 1))
    return np.fmin.reduce(np.sort(p_values, axis=0) * count / ranks, axis=0)


class SummedChange:
    """Σ z² over pairs and contrasts, and its law when the signs of runs of rows are flipped.

    Flipping keeps each group's own rates and size, which dealing rows between groups would not.
    A flipped sum is a quadratic form in the signs, so only its matrix is kept.
    """

    def __init__(self, n_runs: list[int], paired: bool) -> None:
        self.groups = np.repeat(np.arange(len(n_runs)), n_runs)[: n_runs[0] if paired else None]
        self.form = np.zeros((len(self.groups), len(self.groups)))
        self.excess = self.variance = self.flipped_variance = 0.0
        self.paired = paired

    def add(self, between: tuple[int, int], contrast: Contrast, allowance: Allowance) -> None:
        # A pair with few coincidences has a wild z, and is left to its exact test.
        weight = contrast.information / (contrast.information + 1)
        self.excess += float(weight @ (contrast.z**2 - allowance.expected))
        self.variance += float(weight**2 @ (contrast.spread * allowance.expected**2))
        parts = allowance.parts * np.sqrt(weight, dtype=np.float32)
        runs = np.flatnonzero(np.isin(self.groups, between) | self.paired)
        self.form[np.ix_(runs, runs)] += parts @ parts.T
        parts **= 2
        squares = parts.sum(axis=0, dtype=float)
        self.flipped_variance += 2 * (
            squares @ squares - np.einsum("rp,rp", parts, parts, dtype=float)
        )

    def p_value(self, n_flips: int, seed: int) -> float:
        form, fewest = self.form.copy(), np.bincount(self.groups).min()
        if fewest < MIN_BLOCKS or self.flipped_variance <= 1e-12:
            return 1.0
        # A group's parts were centred, which gives their products a mean that is not noise.
        for group in np.unique(self.groups):
            own = np.ix_(*[self.groups == group] * 2)
            form[own] -= form[own][~np.eye(len(form[own]), dtype=bool)].mean()
        np.fill_diagonal(form, 0)
        # Flips understate the spread of rare pairs, and that from estimating the variances.
        scale = max(1.0, self.variance / self.flipped_variance) * (fewest + 2) / (fewest - 1)
        rng, n_beyond = np.random.default_rng(seed), 0
        for done in range(0, n_flips, 1000):
            signs = rng.choice([-1.0, 1.0], (min(1000, n_flips - done), len(form)))
            sums = ((signs @ form) * signs).sum(axis=1) * math.sqrt(scale)
            n_beyond += int((sums >= self.excess).sum())
        return (1 + n_beyond) / (1 + n_flips)


@dataclass(frozen=True)
class Tests:
    between: list[tuple[int, int]]
    p_values: Floats  # contrasts × pairs
    couplings: Floats  # groups × pairs
    summed: SummedChange
    crowded: set[int]


def contrast_groups(
    values: list[Values], direct: bool, paired: bool, block: int | None, workers: dict[str, Any]
) -> Tests:
    """Compare each group with each other."""
    sizes = [run_sizes(len(rows), rows.shape[1], block, paired) for rows in values]
    n = values[0].shape[1]
    n_runs = sum(sorted(map(len, sizes))[-2:])
    require_memory(
        count_pairs(n) * (_BYTES_PER_PAIR * len(values) + _BYTES_PER_PART[bool(direct)] * n_runs),
        f"Comparing every pair of {n:,} variables",
        "Compare fewer variables.",
    )
    between = list(combinations(range(len(values)), 2))
    summed = SummedChange([len(runs) for runs in sizes], paired)
    couplings = np.zeros((len(values), count_pairs(n)))
    p_values, crowded = [], set[int]()
    for one, other in between:
        two = [values[one], values[other]], [sizes[one], sizes[other]]
        contrast = direct_contrast(*two, **workers) if direct else pairwise_contrast(*two)
        allowance = allow_for_rows(contrast, blocks=bool(block), paired=paired)
        summed.add((one, other), contrast, allowance)
        p_values.append(allowance.p_values)
        couplings[[one, other]] += contrast.couplings / (len(values) - 1)
        crowded.update(contrast.crowded)
    return Tests(between, np.array(p_values), couplings, summed, crowded)


def overall_p_value(p_values: Floats, summed: SummedChange, n_flips: int, seed: int) -> float:
    """The smallest p-values find a few large changes, and the sum finds many small ones."""
    n_tested = np.count_nonzero(~np.isnan(p_values))
    if n_tested == 0:
        return math.nan
    overall = float(simes(p_values))
    if n_tested > 1:
        many = summed.p_value(n_flips, seed) / (1 - _SHARE_FOR_FEW)
        overall = min(1.0, overall / _SHARE_FOR_FEW, round(many, 12))
    return max(overall, 1 / (1 + n_flips))
