"""What in a study could mislead a paper, in plain sentences, the gravest first."""

import numpy as np
import pandas as pd

from msbio._analysis.cell_layout import CellLayout
from msbio._analysis.cells import ANALYSED, COLLAPSED, SATURATED
from msbio._analysis.comparison import method_name
from mscore._base.text import counted, name_some
from mscore._data.network import Network
from mscore._methods.options import Options
from mscore._methods.stratified import PackedStrata

_LARGE_NULL_SHARE = 0.1
# A unit that fires in more of the bins than this loses much by being made binary.
_BUSY_SHARE = 0.5


def null_notes(options: Options, counts: dict[str, tuple[int, int]]) -> list[str]:
    """``counts`` has the real and the shuffled number of each kind of bond."""
    strict = options.method == "ms" and options.prior == "self-consistent"
    remedy = "" if strict else " Method 'ms' with the self-consistent prior is stricter."
    return [
        f"Shuffled bins give {counted(null, f'{kind} bond')} against {real:,} real, so "
        f"{f'about {null / real:.0%}' if null < real else 'all'} of those may be chance.{remedy}"
        for kind, (real, null) in counts.items()
        if real and null >= _LARGE_NULL_SHARE * real
    ]


def burst_notes(pooled: Network) -> list[str]:
    n_fragile = np.count_nonzero(~pooled.bonds.columns["robust"])
    if not n_fragile:
        return []
    return [
        f"{n_fragile:,} of {counted(pooled.n_bonds, 'pooled bond')} would go if coincidences "
        "that cluster in time, as in bursts, counted as less evidence. Shuffling does not see such "
        "chance bonds. The column robust marks those that stay."
    ]


def busy_notes(labels: pd.Index, strata: PackedStrata) -> list[str]:
    busy = labels[strata.n_up.sum(axis=1) > _BUSY_SHARE * strata.n_present.sum(axis=1)]
    if busy.empty:
        return []
    return [
        f"{counted(len(busy), 'unit')} fired in over half of the bins: {name_some(busy)}. Check "
        "for noise or several neurons in one unit, or use narrower bins."
    ]


def meaning(layout: CellLayout) -> str:
    if layout.n_cells == 1:
        cause = (
            "All bins are in one cell, so nothing is held fixed: units that are tuned to the same "
            "place, stimulus or state will be bonded."
        )
    else:
        cause = (
            f"Only {layout.name} is held fixed, and only to the size of a cell. Rates that vary "
            "together inside a cell or over time (bursts, theta, speed, drift) also give bonds."
        )
    return f"A bond is statistical dependence, not a synapse. {cause} Shuffling cannot detect that."


def method_notes(options: Options) -> list[str]:
    if options.method == "ms" and not options.correction:
        return []
    return [
        f"{method_name(options)} made the per-cell networks only. The pooled graph is stratified "
        "MS with no correction, so its bonds may be indirect."
    ]


def cell_notes(cells: pd.DataFrame) -> list[str]:
    notes = []
    skipped = cells["status"][cells["status"] != ANALYSED].value_counts()
    if len(skipped):
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in skipped.items())
        notes.append(
            f"{skipped.sum():,} of {counted(len(cells), 'cell')} got no network ({reasons}). "
            "They stay in the table of cells, and their bins count in the pooled graph."
        )
    analysed = counted(len(cells) - int(skipped.sum()), "analysed cell")
    if n_collapsed := np.count_nonzero(cells["note"] == COLLAPSED):
        notes.append(
            f"The self-consistent prior collapsed in {n_collapsed:,} of {analysed}, which leaves "
            "them empty. That does not show independence: one cell holds little data."
        )
    if n_saturated := np.count_nonzero(cells["note"] == SATURATED):
        notes.append(
            f"The self-consistent prior saturated in {n_saturated:,} of {analysed}: most pairs "
            "that could be tested there look dependent, perhaps through a common cause."
        )
    others = cells["note"][~cells["note"].isin(["", COLLAPSED, SATURATED])]
    if len(others):
        notes.append(
            f"The method left a note on {len(others):,} of {analysed}, in the table of cells. "
            f"That of cell {others.index[0]} reads: {others.iloc[0]}"
        )
    return notes
