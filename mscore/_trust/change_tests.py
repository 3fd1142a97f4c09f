"""The overall permutation test of ``compare``, and its allowance for rows ordered in time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mscore._run.parallel import parallel_map
from mscore._trust.odds_ratios import (
    Floats,
    Inflation,
    Tables,
    log_factorials,
    log_odds_variance,
    measure_inflation,
    pair_tables,
    zelen_test,
)
from mscore._trust.resampling import MIN_BLOCKS, block_sizes, seed_batches

Values = NDArray[np.int8]

# A variance this many times too small is worth a warning, if chance cannot explain it.
_NOTABLE_INFLATION = 1.1


def overall_p_value(
    values: list[Values],
    *,
    block: int,
    excess: float,
    n_permutations: int,
    seed: int,
    n_jobs: int | None,
    client: Any,
) -> float:
    """Deal the rows, or blocks of them, between the two sets again and again.

    The summed surprise finds many small changes, and the smallest p-value a few large ones.
    The statistic is the better of their two ranks (Tippett's combination), so the permutations
    pay for looking twice. ``excess`` is how many times more the real difference varies under
    the null than a permuted one; the real statistics are discounted by it.
    """
    pooled = np.concatenate(values)
    log_factorial = log_factorials(len(pooled))
    tables = [pair_tables(rows) for rows in values]
    p_values, surprises = zelen_test(*tables, log_factorial)
    n_tested = np.count_nonzero(~np.isnan(p_values))
    if n_tested == 0:
        return math.nan
    # Both statistics grow as z²/2, and each surprise is centred by about ½.
    centre = np.array([n_tested / 2, 0])
    observed = (_statistics(p_values, surprises) + centre) / max(1.0, excess) - centre

    sizes = [block_sizes(len(rows), block) for rows in values]
    deal = partial(
        _permuted_statistics,
        pooled,
        np.concatenate(sizes),
        min(map(len, sizes)),
        tables[0] + tables[1],
        log_factorial,
    )
    batches = seed_batches(seed, n_permutations)
    permuted = parallel_map(deal, batches, n_jobs=n_jobs, client=client, description="Permuting")
    statistics = np.vstack([observed, *permuted]).round(8)  # so that ties stay ties
    ranks = [np.searchsorted(np.sort(-column), -column, side="right") for column in statistics.T]
    best, worst = np.sort(ranks, axis=0)
    return float(np.mean((best < best[0]) | ((best == best[0]) & (worst <= worst[0]))))


def _permuted_statistics(
    pooled: Values,
    sizes: NDArray[np.intp],
    n_dealt: int,
    total: Tables,
    log_factorial: Floats,
    seeds: list[np.random.SeedSequence],
) -> Floats:
    statistics = []
    for seed in seeds:
        dealt = np.random.default_rng(seed).permutation(len(sizes)) < n_dealt
        tables = pair_tables(pooled[np.repeat(dealt, sizes)])
        statistics.append(_statistics(*zelen_test(tables, total - tables, log_factorial)))
    return np.array(statistics)


def _statistics(p_values: Floats, surprises: Floats) -> Floats:
    smallest = np.fmin.reduce(p_values, initial=1.0)
    return np.array([surprises.sum(), -math.log(max(smallest, 1e-300))])


@dataclass(frozen=True)
class SerialDependence:
    """How much dependence between neighbouring rows widens the scatter of each difference.

    It is measured in each data set on its own, since one may have a longer memory.
    """

    inflations: list[Inflation]
    shares: Floats  # 2 × pairs: each set's part in the variance of the difference
    tested: NDArray[np.bool_]
    n_rows: list[int]
    n_variables: int

    @classmethod
    def measure(
        cls,
        values: list[Values],
        tables: list[Tables],
        block: int | None,
        tested: NDArray[np.bool_],
    ) -> SerialDependence | None:
        """With no ``block``, take the root of the number of rows. None if data are too few."""
        n_rows = [len(rows) for rows in values]
        lengths = [block or math.isqrt(count) for count in n_rows]
        if not tested.any() or any(count < MIN_BLOCKS**2 and not block for count in n_rows):
            return None
        inflations = [
            measure_inflation(np.split(rows, block_sizes(len(rows), length).cumsum()[:-1]), table)
            for rows, table, length in zip(values, tables, lengths, strict=True)
        ]
        variances = np.array([log_odds_variance(table) for table in tables])
        shares = variances / variances.sum(axis=0)
        return cls(inflations, shares, tested, n_rows, values[0].shape[1])

    def corrected(self, p_values: Floats) -> Floats:
        """Turn each p-value into z, widen it, and refer it to Student's t. None gets smaller."""
        from scipy.special import ndtri, stdtr

        parts = self.shares * [inflation.per_pair for inflation in self.inflations]
        parts = np.maximum(parts, 1e-12)
        freedom = np.array([[inflation.n_blocks - 1] for inflation in self.inflations])
        satterthwaite = parts.sum(axis=0) ** 2 / (parts**2 / freedom).sum(axis=0)
        t = ndtri(np.maximum(p_values, 1e-300) / 2) / np.sqrt(parts.sum(axis=0))
        return np.maximum(p_values, 2 * stdtr(satterthwaite, t))

    @property
    def permutation_excess(self) -> float:
        """The variance of a real difference over that of one between permuted blocks.

        Permuting cuts the dependence between blocks, and gives the larger set's blocks the
        larger say, whereas the smaller set has the larger say in the real difference.
        """
        rows = np.array(self.n_rows)
        within = np.array([each.within[self.tested].mean() for each in self.inflations])
        carry_over = np.array([each.carry_over for each in self.inflations])
        return float((within * carry_over) @ rows[::-1] / max(within @ rows, 1e-12))

    def notes(self, block: int | None) -> list[str]:
        """Warn if the rows, or the blocks, are further from independent than the test assumes."""
        notes = []
        for which, inflation in zip(("first", "second"), self.inflations, strict=True):
            factor = inflation.carry_over if block else inflation.within[self.tested].mean()
            # Pairs that share a variable move together, so count no more pairs than variables.
            n_estimates = inflation.n_blocks * min(self.n_variables, self.tested.sum())
            if factor <= _NOTABLE_INFLATION + 4 * math.sqrt((4 if block else 2) / n_estimates):
                continue
            notes.append(
                f"In the {which} data set, neighbouring blocks still depend on each other. The "
                "p-values allow for that only in part: use longer blocks."
                if block
                else f"In the {which} data set, neighbouring rows depend on each other, so "
                f"couplings vary about {factor:.1f} times more than this test assumes and the "
                "p-values are too small. For a time series, pass block=."
            )
        return notes
