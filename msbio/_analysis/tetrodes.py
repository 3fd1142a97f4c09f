"""Do bonds join units of one tetrode more often than chance would?"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mscore._base.notes import info
from mscore._base.text import counted, name_some
from mscore._display.page import notebook_html
from mscore._trust.group_test import GroupTest, permute_groups

if TYPE_CHECKING:
    from matplotlib.axes import Axes

N_PERMUTATIONS = 9999
LEVEL = 0.05
# With fewer distinct counts than this the null is far from a bell, and z misleads.
_FEW_OUTCOMES = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class TetrodeTest:
    """Three tests of an excess of bonds within tetrodes. Quote the permutation test.

    A figure is NaN where its test cannot be made, and ``notes`` say why.

    Attributes
    ----------
    n_bonds, n_same : int
        The bonds whose two units have a tetrode, and those within one tetrode.
    n_expected : float
        ``n_bonds`` times the share of pairs that lie on one tetrode.
    z_permutation, p_permutation : float
        Against tetrode labels dealt to the units at random. The p-value is one-sided.
    z_paper, z_pairs : float
        Binomial scores, with the chance 1 / tetrodes and with the share of pairs. Both take
        bonds as independent trials, which a pair that recurs in many cells is not.
    p_without_shared : float or None
        The p-value with each shared spike kept once. A study finds it for its own test, if that
        is significant and units share spikes.
    null : ndarray
        ``n_same`` in each permutation.
    """

    n_bonds: int = 0
    n_same: int = 0
    n_expected: float = math.nan
    z_permutation: float = math.nan
    p_permutation: float = math.nan
    z_paper: float = math.nan
    z_pairs: float = math.nan
    p_without_shared: float | None = None
    null: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False)
    notes: tuple[str, ...] = ()

    def beside(self, without_shared: TetrodeTest) -> TetrodeTest:
        """This test, with the outcome of the same test once shared spikes are dropped."""
        p_value = without_shared.p_permutation
        return replace(self, p_without_shared=1.0 if math.isnan(p_value) else p_value)

    def summary(self) -> dict[str, Any]:
        """The figures by name."""
        return {name: value for name, value in vars(self).items() if name not in ("null", "notes")}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the count within tetrodes against the permutations' histogram."""
        from msbio._output.plots import plot_tetrode_test

        return plot_tetrode_test(self.null, self.n_same, self.n_bonds, str(self), ax)

    def __str__(self) -> str:
        if math.isnan(self.p_permutation):
            return self.notes[0]
        text = (
            f"{self.n_same:,} of {counted(self.n_bonds, 'bond')} join two units of one tetrode, "
            f"where chance gives {self.n_expected:,.1f}: z = {self.z_permutation:.1f} and "
            f"p = {self.p_permutation:.2g} in {counted(len(self.null), 'permutation')}."
        )
        if self.p_without_shared is None:
            return text
        verdict = "overturn that" if self.p_without_shared > LEVEL else "do not explain that"
        return (
            f"{text} Shared spikes {verdict}: with each kept once, p = {self.p_without_shared:.2g}."
        )

    def _repr_html_(self) -> str:
        notes = [note for note in self.notes if note != str(self)]
        return notebook_html(str(self), notes, pd.DataFrame([self.summary()]))


def tetrode_test(
    units: pd.DataFrame, edges: pd.DataFrame, *, n_permutations: int = N_PERMUTATIONS, seed: int
) -> TetrodeTest:
    """Test the bonds in ``edges``, a row each. ``units`` holds those that could have had one."""
    known = units["tetrode"].dropna() if "tetrode" in units else pd.Series()
    if known.empty:
        return _not_made("the units have no tetrodes. Name the column that holds them")
    codes, tetrodes = pd.factorize(known)
    if len(tetrodes) in (1, len(known)):
        return _not_made(
            "all units are on one tetrode" if len(tetrodes) == 1 else "no two units share a tetrode"
        )
    ends = np.stack([known.index.get_indexer(edges[end]) for end in ("source", "target")])
    ends = ends[:, (ends >= 0).all(axis=0)]
    n_bonds = ends.shape[1]
    if not n_bonds:
        return _not_made("no bond joins two units that have a tetrode")

    pairs, weights = np.unique(ends[0] * len(known) + ends[1], return_counts=True)
    test = permute_groups(
        codes,
        *np.divmod(pairs, len(known)),
        weights=weights,
        n_permutations=n_permutations,
        seed=seed,
    )
    sizes = np.bincount(codes)
    pair_share = float(sizes @ (sizes - 1) / (len(known) * (len(known) - 1)))
    notes = [*_null_notes(test), *_coverage_notes(units.index.difference(known.index, False))]
    return TetrodeTest(
        n_bonds=n_bonds,
        n_same=int(test.observed),
        n_expected=n_bonds * pair_share,
        z_permutation=test.z,
        p_permutation=math.nan if math.isnan(test.z) else test.p_value,
        z_paper=_binomial_z(test.observed, n_bonds, 1 / len(tetrodes)),
        z_pairs=_binomial_z(test.observed, n_bonds, pair_share),
        null=test.null,
        notes=tuple(info("tetrode_test", note) for note in notes),
    )


def _not_made(reason: str) -> TetrodeTest:
    return TetrodeTest(notes=(info("tetrode_test", f"The tetrode test was skipped: {reason}."),))


def _binomial_z(successes: float, trials: int, chance: float) -> float:
    return (successes - trials * chance) / math.sqrt(trials * chance * (1 - chance))


def _null_notes(test: GroupTest) -> list[str]:
    n_outcomes = len(np.unique(test.null))
    if n_outcomes == 1:
        return [
            "The tetrode permutation test has no answer: every permutation gives the same count. "
            "The two binomial scores are no substitute."
        ]
    if n_outcomes < _FEW_OUTCOMES:
        return [
            f"The tetrode permutations give only {n_outcomes} different counts, because units or "
            "bonded pairs are few. Quote the p-value, not z."
        ]
    return []


def _coverage_notes(unknown: pd.Index) -> list[str]:
    if unknown.empty:
        return []
    return [
        f"The tetrode test leaves out {counted(len(unknown), 'unit')} with no tetrode, and their "
        f"bonds: {name_some(unknown)}."
    ]
