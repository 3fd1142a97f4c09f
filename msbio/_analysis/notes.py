"""What in a study could mislead a paper, in plain sentences."""

import numpy as np
import pandas as pd

from msbio._analysis.cells import ANALYSED, COLLAPSED, SATURATED
from msbio._analysis.comparison import method_name
from msbio._data.binning import Binned
from mscore._base.notes import Note, as_note, info, warning
from mscore._base.text import counted, name_some
from mscore._data.network import Network
from mscore._methods.options import Options
from mscore._methods.stratified import PackedStrata

# A null is large from this share of the real count. One bond in it can always be chance.
_LARGE_NULL_SHARE = 0.1
# Fewer doubtful bonds than this are told of in the findings, and need no warning.
_FEW_BONDS = 5
# Bins in which most units fire stand out if they are this many times commoner than by chance.
_CROWD_RATIO = 10
# A unit that fires in more of the bins than this loses much by being made binary.
_BUSY_SHARE = 0.5


def null_notes(options: Options, counts: dict[str, tuple[int, int]]) -> list[Note]:
    """``counts`` has the real and the shuffled number of each kind of bond."""
    strict = options.method == "ms" and options.prior == "self-consistent"
    remedy = "" if strict else " Method 'ms' with the self-consistent prior is stricter."
    return [
        (warning if real >= _FEW_BONDS else info)(
            "large_null",
            f"Shuffled bins give {counted(null, kind, kind.replace('bond', 'bonds'))} against "
            f"{real:,} real, so {_share(null, real)} of those may be chance.{remedy}",
        )
        for kind, (real, null) in counts.items()
        if _is_large(null, real)
    ]


def jitter_notes(pooled: Network, jittered: Network, noun: str) -> list[Note]:
    """Warn where spikes with no fine timing give robust bonds, or many bonds are not robust."""
    real, null = (int(graph.bonds.columns["robust"].sum()) for graph in (pooled, jittered))
    notes = []
    if _is_large(null, real):
        text = (
            f"Jittered spikes give {counted(null, 'robust bond')} against {real:,} real, so "
            f"{_share(null, real)} of those may come from changes of rate that the windows do not "
            "hold fixed. Try a shorter window_ms (--window-ms)."
        )
        notes.append(warning("robust_null", text))
    if (n_fragile := pooled.n_bonds - real) >= max(_FEW_BONDS, _LARGE_NULL_SHARE * pooled.n_bonds):
        text = (
            f"{n_fragile:,} of the {pooled.n_bonds:,} bonds in edges.csv are not robust, and its "
            "column why_not_robust says why. Report only the robust ones. The networks of single "
            f"{noun}s have no such check."
        )
        notes.append(warning("not_robust", text))
    return notes


def _is_large(null: int, real: int) -> bool:
    return real > 0 and null > 1 and null >= _LARGE_NULL_SHARE * real


def _share(null: int, real: int) -> str:
    return f"about {null / real:.0%}" if null < real else "all"


def crowd_notes(pooled: Network, binned: Binned, jittered: Binned) -> list[Note]:
    """Warn of events that are too wide to be sure artefacts, and too brief for the windows."""

    def n_crowded(each: Binned) -> int:
        rows = np.concatenate([rows[np.diff(rows, prepend=-1) > 0] for rows in each._spike_rows])
        return int(np.count_nonzero(np.bincount(rows) > each.n_units / 2))

    if pooled.bonds.columns["robust"].sum() < max(_FEW_BONDS, binned.n_units):
        return []
    real, null = n_crowded(binned), n_crowded(jittered)
    text = (
        f"Most units fire together in {counted(real, 'time bin')}, against {null:,} for jittered "
        "spikes. Such brief events, whether artefacts or bursts of the population, give robust "
        "bonds among all who take part. Select the time without them, or use method 'cavity' with "
        "hidden='auto' (--method cavity --hidden auto)."
    )
    return [warning("crowded_bins", text)] if real >= _CROWD_RATIO * (null + 1) else []


def busy_notes(labels: pd.Index, strata: PackedStrata, options: Options) -> list[Note]:
    busy = labels[strata.n_up.sum(axis=1) > _BUSY_SHARE * strata.n_present.sum(axis=1)]
    text = (
        f"{counted(len(busy), 'unit')} fired in over half of the bins: {name_some(busy)}. Check "
        "for noise or several neurons in one unit, or use narrower bins, or count spikes with "
        "variables='ordinal' (--variables ordinal)."
    )
    return [warning("busy_units", text)] if len(busy) and options.variables == "binary" else []


def meaning(held: list[str], window_ms: float, has_onsets: bool) -> Note:
    """What a bond is. ``held`` names what the pooled graph is given."""
    given = (
        f"The pooled graph holds {' and '.join(held)} fixed."
        if held
        else "In the pooled graph nothing is held fixed."
    )
    return info(
        "meaning",
        f"A bond is statistical dependence, not a synapse. {given} A robust bond also survives "
        f"whatever is slower than {window_ms:.3g} ms, "
        f"{'the time since the events of a trial, ' if has_onsets else ''}and sorting artefacts. "
        "A faster common input, such as theta or a ripple, can still cause it.",
    )


def pooled_notes(pooled: Network) -> list[Note]:
    """The pooled graph's own notes. Those on its density matter only if robust bonds make it."""
    robust = pooled.bonds.columns["robust"]
    matters = 2 * robust.sum() > len(robust)
    return [
        Note(
            f"Pooled graph: {note[0].lower()}{note[1:]}",
            note.code,
            note.level if matters else "info",
        )
        for note in map(as_note, pooled.notes)
    ]


def method_notes(options: Options, pooled: Options, noun: str) -> list[Note]:
    """Name what was asked for and did not reach the pooled graph."""
    notes = []
    if options.method != pooled.method or options.correction:
        text = (
            f"{method_name(options)} made the networks of single {noun}s only. The pooled graph is "
            "stratified MS with no correction, so its bonds may be indirect. Method 'cavity' gives "
            "direct ones."
        )
        notes.append(warning("pooled_method", text))
    if options.variables != pooled.variables:
        text = (
            f"Spike counts made the networks of single {noun}s only: variables='ordinal' does not "
            "extend to strata, so the pooled graph asks only whether a unit fired. With grid=1 "
            "(--grid 1) it counts spikes too, and its robust bonds still survive place."
        )
        notes.append(warning("pooled_binary", text))
    return notes


def cell_notes(cells: pd.DataFrame, noun: str) -> list[Note]:
    notes = {}
    skipped = cells["status"][cells["status"] != ANALYSED].value_counts()
    if len(skipped):
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in skipped.items())
        notes["cells_skipped"] = (
            f"{skipped.sum():,} of {counted(len(cells), noun)} got no network ({reasons}). "
            "They stay in cells.csv, and their time bins count in the pooled graph."
        )
    analysed = counted(len(cells) - int(skipped.sum()), f"analysed {noun}")
    if len(cells) > 1 and (n_collapsed := np.count_nonzero(cells["note"] == COLLAPSED)):
        notes["cells_collapsed"] = (
            f"The self-consistent prior collapsed in {n_collapsed:,} of {analysed}: no pair stood "
            "out, so they are empty. That does not show independence, as each holds little data."
        )
    if len(cells) > 1 and (n_saturated := np.count_nonzero(cells["note"] == SATURATED)):
        notes["cells_saturated"] = (
            f"The self-consistent prior saturated in {n_saturated:,} of {analysed}: most pairs "
            "that could be tested there look dependent, perhaps through a common cause."
        )
    others = cells["note"][~cells["note"].isin(["", COLLAPSED, SATURATED])]
    if len(cells) > 1 and len(others):
        notes["cells_other"] = (
            f"The method left a note on {len(others):,} of {analysed}, in cells.csv. "
            f"That of number {others.index[0]} reads: {others.iloc[0]}"
        )
    return [info(code, text) for code, text in notes.items()]
