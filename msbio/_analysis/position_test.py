"""Does a pair's coupling depend on position, once the firing rates are allowed for?"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from msbio._analysis.cells import Cells
from msbio._analysis.pooled import time_pieces
from mscore._base.checks import require_integer, require_number
from mscore._base.notes import Note, info
from mscore._base.text import counted
from mscore._display.page import notebook_html
from mscore._methods.stratified import PackedStrata, Pieces, dispersion, homogeneity, pool_pairs
from mscore._run.parallel import parallel_map
from mscore._trust.resampling import benjamini_hochberg

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIRST_DRAWS = 999
_PAIRS_PER_TASK = 64
_DEFAULT_REGIONS = {1: 8, 2: 4}  # along each axis, by the number of axes
_MOST_LABELS_APART = 16
_CAUTION = (
    "A coupling that differs between regions need not be tuned to them: speed, theta or a slow "
    "drift may differ between the regions too, and spikes shared by two units have no fixed J."
)


@dataclass(frozen=True, eq=False)
class PositionTest:
    """Which couplings differ between regions of the arena, or between the user's labels.

    Attributes
    ----------
    table : DataFrame
        A row per pair, most significant first: its pooled ``coupling``; its ``dispersion``, which
        is 1 for independent bins; ``p_value``; the Benjamini–Hochberg ``q_value``; whether it is
        ``significant``; and the regions where the coupling stands ``highest`` and ``lowest``.
        A pair whose counts are forced has no p-value.
    excess : DataFrame
        Pairs × regions: coincidences beyond those of one coupling, in standard deviations.
    level : float
        The false discovery rate.
    variable : str
        What the coupling was tested against, such as "position".
    """

    table: pd.DataFrame = field(repr=False)
    excess: pd.DataFrame = field(repr=False)
    level: float
    variable: str
    notes: tuple[str, ...]

    @property
    def n_tested(self) -> int:
        """The number of pairs with a p-value."""
        return int(self.table["p_value"].notna().sum())

    @property
    def n_significant(self) -> int:
        """The number of pairs whose coupling differs between regions."""
        return int(self.table["significant"].sum())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the p-values against those expected if no coupling varies."""
        from msbio._output.plots import plot_position_test

        return plot_position_test(self.table, self.level, str(self), ax)

    def __str__(self) -> str:
        if not self.n_tested:
            return self.notes[0]
        return (
            f"The coupling depends on {self.variable} in {self.n_significant:,} of "
            f"{counted(self.n_tested, 'pair')} tested, at a false discovery rate of {self.level:g}."
        )

    def _repr_html_(self) -> str:
        return notebook_html(str(self), self.notes if self.n_tested else (), self.table)


class _Outcome(NamedTuple):
    p_value: float
    excess: np.ndarray
    dispersion: float


@dataclass(frozen=True, eq=False)
class _Trial:
    """All that a worker needs to test some of the pairs."""

    strata: PackedStrata
    pieces: Pieces
    groups: np.ndarray
    pairs: np.ndarray
    couplings: np.ndarray
    seed: int

    def run(self, which: np.ndarray, max_draws: int, **workers: Any) -> list[_Outcome]:
        tasks = [which[at : at + _PAIRS_PER_TASK] for at in range(0, len(which), _PAIRS_PER_TASK)]
        test = partial(self._test_some, max_draws)
        done = parallel_map(test, tasks, description="Position test", **workers)
        return [outcome for outcomes in done for outcome in outcomes]

    def _test_some(self, max_draws: int, which: np.ndarray) -> list[_Outcome]:
        return [self._test(tuple(self.pairs[at]), self.couplings[at], max_draws) for at in which]

    def _test(self, pair: tuple[int, int], coupling: float, max_draws: int) -> _Outcome:
        factor = dispersion(self.strata, self.pieces, self.groups, pair, coupling)
        p_value, excess = homogeneity(
            self.strata,
            self.groups,
            pair,
            coupling=coupling,
            dispersion=factor,
            max_draws=max_draws,
            rng=np.random.default_rng([self.seed, *pair]),
        )
        return _Outcome(p_value, excess, factor)


def position_test(
    cells: Cells,
    pairs: np.ndarray,
    *,
    regions: int | None,
    block_s: float,
    level: float,
    seed: int,
    n_jobs: int | None,
    client: Any,
) -> PositionTest:
    """Test ``pairs``, which is pairs × 2 numbers of units. See ``Study.position_test``."""
    level = require_number("level", level, above=0, below=1)
    block_s = require_number("block_s", block_s, above=0)
    seed = require_integer("seed", seed, minimum=0)
    layout, strata = cells.layout.main, cells.strata.packed
    if regions is None:
        regions = _DEFAULT_REGIONS[len(layout.edges)] if layout.edges else _MOST_LABELS_APART
    merged, groups = cells.layout.merged(require_integer("regions", regions, minimum=2))
    couplings = pool_pairs(strata, *pairs.T, n_jobs=n_jobs).coupling if len(pairs) else np.empty(0)
    pieces = time_pieces(cells.strata, block_s)
    trial = _Trial(strata, pieces, groups, pairs, np.nan_to_num(couplings), seed)
    run = partial(trial.run, n_jobs=n_jobs, client=client)
    outcomes = run(np.arange(len(pairs)), _FIRST_DRAWS)
    p_values = _sharpen(np.array([outcome.p_value for outcome in outcomes]), run, level)

    labels = pd.Index(cells.strata.binned.labels)
    index = pd.MultiIndex.from_arrays(
        [labels[ends] for ends in pairs.T], names=["source", "target"]
    )
    excess = pd.DataFrame([outcome.excess for outcome in outcomes], index, merged.describe(), float)
    table = index.to_frame(index=False).assign(
        coupling=couplings,
        dispersion=np.array([outcome.dispersion for outcome in outcomes]),
        **_verdicts(p_values, excess, level),
    )
    order = np.lexsort([-(excess**2).sum(axis=1) / table["dispersion"].to_numpy(), p_values])
    variable = layout.name or "position"
    return PositionTest(
        table=table.iloc[order].reset_index(drop=True),
        excess=excess.iloc[order],
        level=level,
        variable=variable,
        notes=tuple(_notes(table, variable, len(np.unique(groups[strata.n_rows > 1])))),
    )


def _sharpen(
    p_values: np.ndarray, test: Callable[[np.ndarray, int], list[_Outcome]], level: float
) -> np.ndarray:
    """Draw more for the pairs at the smallest p possible, until that p would be a discovery."""
    n_tested, n_draws = np.count_nonzero(~np.isnan(p_values)), _FIRST_DRAWS
    while len(lowest := np.flatnonzero(p_values <= 1 / (n_draws + 1))):
        needed = math.ceil(4 * n_tested / (level * len(lowest)))
        if needed <= n_draws:
            break
        n_draws = needed
        p_values[lowest] = [outcome.p_value for outcome in test(lowest, n_draws)]
    return p_values


def _verdicts(p_values: np.ndarray, excess: pd.DataFrame, level: float) -> dict[str, Any]:
    q_values = benjamini_hochberg(p_values)
    regions, untested = excess.columns.to_numpy(), np.isnan(p_values)
    return {
        "p_value": p_values,
        "q_value": q_values,
        "significant": q_values <= level,
        "highest": np.where(untested, "", regions[excess.fillna(-np.inf).to_numpy().argmax(1)]),
        "lowest": np.where(untested, "", regions[excess.fillna(np.inf).to_numpy().argmin(1)]),
    }


def _notes(table: pd.DataFrame, variable: str, n_regions: int) -> list[Note]:
    n_untested = int(table["p_value"].isna().sum())
    forced = "their coincidences can be divided among the regions in only one way"
    if n_untested == len(table):
        reason = "there are no pairs to test" if table.empty else f"for all pairs, {forced}"
        if n_regions < 2:
            reason = "all bins lie in one region"
        return [
            info("position_test", f"The test of dependence on {variable} was skipped: {reason}.")
        ]
    notes = [_CAUTION] if table["significant"].any() else []
    if n_untested:
        notes.append(
            f"{counted(n_untested, 'pair')} could not be tested against {variable}: {forced}."
        )
    return [info("position_test", note) for note in notes]
