"""The equilibrium graph: the pairs whose score, averaged over windows, passes a threshold."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.notes import Note, info, warning
from mscore._base.text import counted, name_some
from mscore._data.matrices import StoredMatrices
from mscore._data.network import Bonds, Network
from mscore._data.pairs import pair_ends
from mscore._methods.indirect import graph_notes
from mscore._methods.method import Score
from mscore._methods.options import Options
from mscore._windows.scan import WindowScan, is_pairwise
from msfin._analysis.window_table import demeaning_note
from msfin._analysis.windows import Windows

# A pair is seen briefly if its windows cover less than this many window lengths of days.
_LASTING_LENGTHS = 2


def score_column(score: Score) -> str:
    """The column of the edge table that holds the mean score."""
    return f"mean_{score.name}"


def rule_text(score: Score) -> str:
    """What a lasting bond has, such as "mean confidence above 0"."""
    return f"mean {score.name} above {score.threshold:g}"


def tested_pairs(scan: WindowScan) -> Bonds:
    """Every pair that some window could test, with its means over those windows, best first."""
    sums, options = scan.pairs, scan.options
    tested = np.flatnonzero(sums.n_windows)
    n_windows = sums.n_windows[tested].astype(np.int64)
    n_bonded = np.bincount(scan.bond_pairs, minlength=len(sums.n_windows))
    covariance = sums.covariance[tested] / n_windows
    scores = sums.score[tested] / n_windows
    lean = scores if _is_signed(options.record.score) else covariance
    if not is_pairwise(options) and lean is covariance:
        # Given other stocks or the factors, a bond can have the other sign than the covariance.
        votes = np.bincount(scan.bond_pairs, scan.bond_signs, len(sums.n_windows))[tested]
        lean = np.where(votes, votes, covariance)
    columns = {
        "sign": np.where(lean < 0, -1, 1) * (options.variables != "categorical"),
        score_column(options.record.score): scores,
        "mean_covariance": covariance,
        "presence": n_bonded[tested] / n_windows,
        "n_windows": n_windows,
    }
    pairs = Bonds(*pair_ends(tested, scan.n_variables), columns)
    return pairs.ranked(scores, np.abs(covariance))


def equilibrium_network(
    pairs: Bonds, scan: WindowScan, windows: Windows, score: Score, min_windows: int
) -> Network:
    """The Network of the ``pairs`` that pass ``score`` and are tested in ``min_windows``."""
    panel, options, length = windows.panel, scan.options, windows.length
    scores, n_windows = pairs.columns[score_column(score)], pairs.columns["n_windows"]
    means = np.full((len(panel.tickers),) * 2, score.untested)
    means[pairs.first, pairs.second] = means[pairs.second, pairs.first] = scores
    passing = scores > score.threshold
    bonds = pairs.take(passing & (n_windows >= min_windows))
    days_covered = length + (bonds.columns["n_windows"] - 1) * min(windows.step, length)
    brief = days_covered < _LASTING_LENGTHS * length
    settings = {"threshold": score.threshold, "min_windows": min_windows}
    given = {} if panel.covariates is None else {"covariates": list(map(str, panel.covariates))}
    network = Network(
        labels=panel.tickers,
        bonds=replace(bonds, columns={**bonds.columns, "brief": brief}),
        method=options.method,
        n_samples=len(panel.dates),
        settings=windows.settings | options.settings() | given | settings,
        matrices=StoredMatrices({score.matrix: means}),
    )
    signs = {"lasting bonds": bonds.columns["sign"], "bonds in all windows": scan.bond_signs}
    notes = [
        *_rule_notes(options, score, scores, len(bonds), int(passing.sum())),
        *_brevity_notes(network.bonds, panel.tickers, len(windows.ends)),
        *demeaning_note(signs, panel.demeaning),
    ]
    if n_unseen := int(np.sum(bonds.columns["presence"] == 0)):
        text = (
            f"No single window finds {n_unseen:,} of the {counted(len(bonds), 'lasting bond')} "
            f"(presence 0). A {rule_text(score)} makes no allowance for the number of pairs, so "
            "with few days some pass by chance."
        )
        notes.append(warning("never-present", text))
    if is_pairwise(options) and not options.correction:
        notes += graph_notes(network)
    return replace(network, notes=notes)


def strongest_bonds(equilibrium: Network, limit: int = 30) -> pd.DataFrame:
    """The top of the edge table, with the pairs that were seen only briefly put last."""
    return equilibrium.edges().sort_values("brief", kind="stable").head(limit)


def _is_signed(score: Score) -> bool:
    """Whether the score is a coupling, which has no bounds and gives the bond's sign."""
    return score.bounds is None


def _rule_notes(
    options: Options, score: Score, scores: NDArray[np.float64], n_bonds: int, n_passing: int
) -> list[Note]:
    notes, rule, cut = [], rule_text(score), -abs(score.threshold)
    if n_passing > n_bonds:
        text = (
            f"min_windows left out {counted(n_passing - n_bonds, 'pair')} with a {rule}, but "
            "tested in too few windows."
        )
        notes.append(info("min-windows", text))
    if len(scores) and not n_passing:
        text = (
            f"The equilibrium graph is empty: no pair has a {rule}, and the highest is "
            f"{scores.max():.2f}. Bonds that come and go do not count, and that does not show "
            "independence: longer windows find weaker bonds."
        )
        notes.append(warning("empty", text))
    if _is_signed(score) and (n_opposed := int(np.sum(scores < cut))):
        text = (
            f"{options.record.title}'s equilibrium graph holds positive couplings only. It leaves "
            f"out {counted(n_opposed, 'pair')} with a mean below {cut:g}."
        )
        notes.append(warning("positive-only", text))
    if "prior" in options.changed() and not options.correction:
        text = (
            "The prior changes each window's network, but not the equilibrium graph: confidence "
            "takes no prior."
        )
        notes.append(info("prior-unused", text))
    return notes


def _brevity_notes(bonds: Bonds, tickers: Sequence[Hashable], n_windows: int) -> list[Note]:
    brief = bonds.take(bonds.columns["brief"])
    if not len(brief):
        return []
    counts = brief.columns["n_windows"]
    if len(brief) == len(bonds) and counts.min() == n_windows:
        text = (
            f"The history covers less than {_LASTING_LENGTHS} window lengths, so its equilibrium "
            "graph says little about which bonds last. Use more data, or a shorter window."
        )
        return [warning("short-history", text)]
    names = [
        f"{tickers[brief.first[at]]}–{tickers[brief.second[at]]} ({counted(counts[at], 'window')})"
        for at in np.argsort(counts, kind="stable")
    ]
    text = (
        f"For {len(brief):,} of the {counted(len(bonds), 'bond')}, the windows that hold both "
        f"stocks cover less than {_LASTING_LENGTHS} window lengths, too little to show that the "
        f"bond lasts: {name_some(names, 5)}. The edge table marks them as brief, and min_windows "
        "(--min-windows) leaves them out."
    )
    return [warning("brief-bonds", text)]
