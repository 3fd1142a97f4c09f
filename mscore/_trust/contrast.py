"""The tests of every pair between two groups, and their allowance for rows that go together."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mscore._trust.odds_ratios import (
    Floats,
    Parts,
    log_factorials,
    log_odds_variance,
    pair_couplings,
    pair_parts,
    pair_tables,
    zelen_test,
)
from mscore._trust.resampling import MIN_BLOCKS

Values = NDArray[np.int8]
Sizes = NDArray[np.intp]

# A variance this many times too small is worth acting on, if chance cannot explain it.
_NOTABLE_INFLATION = 1.1


@dataclass(frozen=True)
class Scatter:
    """How the parts of runs of rows scatter, beside those of independent rows.

    This is Rao and Scott's design effect.
    """

    parts: Parts  # runs × pairs, summing to zero over the runs

    @cached_property
    def within(self) -> Floats:
        """For each pair, the factor on its variance from the dependence inside runs."""
        count = len(self.parts)
        return (
            np.einsum("rp,rp->p", self.parts, self.parts, dtype=float) * count / max(count - 1, 1)
        )

    @cached_property
    def mean(self) -> float:
        """Of ``within``, over the pairs that vary."""
        varies = self.within > 1e-6
        return float(self.within[varies].mean()) if varies.any() else 1.0

    @cached_property
    def carry_over(self) -> float:
        """The further factor from dependence between neighbouring runs; at least 1."""
        count, total = len(self.parts), self.within.sum()
        if count < MIN_BLOCKS or not total:
            return 1.0
        lagged = np.einsum("rp,rp->", self.parts[1:], self.parts[:-1], dtype=float)
        # Parts sum to zero, which alone gives neighbours a correlation of −1/count.
        return max(1.0, (1 + 2 * lagged * count / (count - 1) / total) / (1 - 2 / count))

    def is_notable(self, factor: float, n_variables: int) -> bool:
        """Whether ``mean`` or ``carry_over``, or their product, is clearly above 1."""
        # Pairs that share a variable move together, so count no more pairs than variables.
        n_estimates = len(self.parts) * max(1, min(n_variables, int((self.within > 0).sum())))
        return factor > _NOTABLE_INFLATION + 4 * math.sqrt(4 / n_estimates)


@dataclass(frozen=True)
class Contrast:
    """Each pair's test of one coupling in both groups, as if all the rows were independent."""

    p_values: Floats  # NaN where there is no test
    z: Floats  # positive where the first group's coupling is the higher
    information: Floats  # the variance of the count behind z
    spread: Floats  # the variance of z²
    shares: Floats  # 2 × pairs: each group's part in the variance of the difference
    scatters: tuple[Scatter, Scatter]
    couplings: Floats  # 2 × pairs
    crowded: tuple[int, ...] = ()  # variables with more neighbours than could be held fixed


def pairwise_contrast(values: list[Values], sizes: list[Sizes]) -> Contrast:
    """Compare the odds ratio of each pair taken alone. ``sizes`` cuts each group into runs."""
    tables = [pair_tables(rows) for rows in values]
    tests = zelen_test(tables[0], tables[1], log_factorials(max(map(len, values))))
    variances = np.array([log_odds_variance(table) for table in tables])
    one, other = (Scatter(pair_parts(*each)) for each in zip(values, tables, sizes, strict=True))
    couplings = np.array([pair_couplings(table) for table in tables])
    return Contrast(*tests, variances / variances.sum(axis=0), (one, other), couplings)  # type: ignore[call-arg]


@dataclass(frozen=True)
class Allowance:
    """A contrast, given how its rows go together."""

    p_values: Floats
    expected: Floats  # z² under the null
    parts: Parts  # runs × pairs, of z: the first group's runs and then the second's, if unpaired


def allow_for_rows(contrast: Contrast, *, blocks: bool, paired: bool) -> Allowance:
    """Widen the tests for runs of dependent rows, or narrow them for rows that come in pairs."""
    scatters, shares = contrast.scatters, contrast.shares
    signed = (np.sqrt(shares) * [[1], [-1]]).astype(np.float32)
    parts = [scatter.parts * weight for scatter, weight in zip(scatters, signed, strict=True)]
    if paired:
        both = Scatter(parts[0] + parts[1])
        # One more discordant row keeps a pair that has none from seeming certain.
        step = 1 / np.maximum(contrast.information, 1e-9)
        within = (both.within + step) / (1 + step) * both.carry_over
        widest = np.maximum(within, both.mean * both.carry_over) if blocks else within
        p_values = _rescaled(contrast.p_values, widest[None], [len(both.parts)])
        return Allowance(p_values, within, both.parts * math.sqrt(both.carry_over))
    stacked = np.vstack([p * math.sqrt(s.carry_over) for p, s in zip(parts, scatters, strict=True)])
    carried = shares * [[scatter.carry_over] for scatter in scatters]
    if not blocks:  # dependence too slight to notice would still add up over all the pairs
        expected = np.maximum(1, [scatter.mean for scatter in scatters] @ carried)
        return Allowance(contrast.p_values, expected, stacked)
    # Never below the mean: a pair with few coincidences hides the bursts it could have had.
    widest = carried * [np.maximum(scatter.within, scatter.mean) for scatter in scatters]
    p_values = _rescaled(contrast.p_values, widest, [len(scatter.parts) for scatter in scatters])
    expected = (carried * [scatter.within for scatter in scatters]).sum(axis=0)
    return Allowance(np.maximum(p_values, contrast.p_values), expected, stacked)


def _rescaled(p_values: Floats, variances: Floats, n_runs: list[int]) -> Floats:
    """Turn each p-value into z, divide by its measured error, and refer it to Student's t."""
    from scipy.special import ndtri, stdtr

    variances = np.maximum(variances, 1e-12)
    freedom = np.maximum(np.array(n_runs)[:, None] - 1, 1)
    satterthwaite = variances.sum(axis=0) ** 2 / (variances**2 / freedom).sum(axis=0)
    t = ndtri(np.maximum(p_values, 1e-300) / 2) / np.sqrt(variances.sum(axis=0))
    return 2 * stdtr(satterthwaite, t)
