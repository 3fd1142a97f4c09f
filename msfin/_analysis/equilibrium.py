"""The equilibrium graph: the pairs whose score, averaged over windows, passes a threshold."""

from collections.abc import Hashable, Sequence
from dataclasses import astuple, dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.text import counted, name_some
from mscore._data.matrices import StoredMatrices
from mscore._data.network import Bonds, Network
from mscore._data.pairs import pair_ends
from mscore._methods.indirect import graph_notes
from mscore._methods.options import Options
from mscore._windows.scan import WindowScan
from msfin._analysis.window_table import demeaning_note

if TYPE_CHECKING:
    from msfin._analysis.history import History

# A pair is seen briefly if its windows cover less than this many window lengths of days.
_LASTING_LENGTHS = 2


@dataclass(frozen=True)
class Rule:
    """A method's lasting bonds are the pairs whose mean ``score`` is above ``threshold``."""

    score: str
    threshold: float
    matrix: str  # the attribute of the Network that holds the means
    untested: float  # what that array holds for a pair that no window tests
    bounds: tuple[float, float] | None

    @classmethod
    def of(cls, options: Options) -> "Rule":
        return cls(*astuple(options.record.score))

    @property
    def column(self) -> str:
        return f"mean_{self.score}"

    @property
    def name(self) -> str:
        return f"mean {self.score}"

    def __str__(self) -> str:
        return f"{self.name} above {self.threshold:g}"


def tested_pairs(scan: WindowScan, rule: Rule) -> Bonds:
    """Every pair that some window could test, with its means over those windows, best first."""
    sums = scan.pairs
    tested = np.flatnonzero(sums.n_windows)
    n_windows = sums.n_windows[tested].astype(np.int64)
    n_bonded = np.bincount(scan.bond_pairs, minlength=len(sums.n_windows))
    covariance = sums.covariance[tested] / n_windows
    score = sums.score[tested] / n_windows
    columns = {
        "sign": np.where((score if rule.score == "coupling" else covariance) < 0, -1, 1),
        rule.column: score,
        "mean_covariance": covariance,
        "presence": n_bonded[tested] / n_windows,
        "n_windows": n_windows,
    }
    pairs = Bonds(*pair_ends(tested, scan.n_variables), columns)
    return pairs.ranked(score, np.abs(covariance))


def equilibrium_network(history: "History", rule: Rule, min_windows: int) -> Network:
    """The Network of the pairs that pass ``rule`` and are tested in ``min_windows`` windows."""
    pairs = history._pairs
    scores, n_windows = pairs.columns[rule.column], pairs.columns["n_windows"]
    means = np.full((len(history.tickers),) * 2, rule.untested)
    means[pairs.first, pairs.second] = means[pairs.second, pairs.first] = scores
    passing = scores > rule.threshold
    bonds = pairs.take(passing & (n_windows >= min_windows))
    days_covered = history.window + (bonds.columns["n_windows"] - 1) * min(
        history.step, history.window
    )
    brief = days_covered < _LASTING_LENGTHS * history.window
    network = Network(
        labels=history.tickers,
        bonds=replace(bonds, columns={**bonds.columns, "brief": brief}),
        method=history._options.method,
        n_samples=len(history.dates),
        settings={**history.settings, "threshold": rule.threshold, "min_windows": min_windows},
        matrices=StoredMatrices({rule.matrix: means}),
    )
    signs = {
        "lasting bonds": bonds.columns["sign"],
        "bonds in all windows": history._scan.bond_signs,
    }
    notes = [
        *history._coverage_notes,
        *_rule_notes(history._options, rule, scores, len(bonds), int(passing.sum())),
        *_brevity_notes(network.bonds, history.tickers, len(history.windows)),
        *demeaning_note(signs, history._panel.demeaning),
    ]
    if n_unseen := int(np.sum(bonds.columns["presence"] == 0)):
        notes.append(
            f"No single window finds {n_unseen:,} of the {counted(len(bonds), 'lasting bond')} "
            f"(presence 0). A {rule} makes no allowance for the number of pairs, so with few days "
            "some pass by chance."
        )
    if history._options.method == "ms" and not history._options.correction:
        notes += graph_notes(network)
    return replace(network, notes=notes)


def strongest_bonds(equilibrium: Network, limit: int = 30) -> pd.DataFrame:
    """The top of the edge table, with the pairs that were seen only briefly put last."""
    return equilibrium.edges().sort_values("brief", kind="stable").head(limit)


def _rule_notes(
    options: Options, rule: Rule, scores: NDArray[np.float64], n_bonds: int, n_passing: int
) -> list[str]:
    notes = []
    if n_passing > n_bonds:
        notes.append(
            f"min_windows left out {counted(n_passing - n_bonds, 'pair')} with a {rule}, but "
            "tested in too few windows."
        )
    if len(scores) and not n_passing:
        notes.append(
            f"The equilibrium graph is empty: no pair has a {rule}, and the highest is "
            f"{scores.max():.2f}. Bonds that come and go do not count, and that does not show "
            "independence: longer windows find weaker bonds."
        )
    if options.method == "plm" and (n_opposed := int(np.sum(scores < -abs(rule.threshold)))):
        notes.append(
            f"PLM's equilibrium graph holds positive couplings only. It leaves out "
            f"{counted(n_opposed, 'pair')} with a mean below {-abs(rule.threshold):g}."
        )
    if "prior" in options.changed() and not options.correction:
        notes.append(
            "The prior changes each window's network, but not the equilibrium graph: confidence "
            "takes no prior."
        )
    return notes


def _brevity_notes(bonds: Bonds, tickers: Sequence[Hashable], n_windows: int) -> list[str]:
    brief = bonds.take(bonds.columns["brief"])
    if not len(brief):
        return []
    counts = brief.columns["n_windows"]
    if len(brief) == len(bonds) and counts.min() == n_windows:
        return [
            f"The history covers less than {_LASTING_LENGTHS} window lengths, so its equilibrium "
            "graph says little about which bonds last. Use more data, or a shorter window."
        ]
    names = [
        f"{tickers[brief.first[at]]}–{tickers[brief.second[at]]} ({counted(counts[at], 'window')})"
        for at in np.argsort(counts, kind="stable")
    ]
    return [
        f"For {len(brief):,} of the {counted(len(bonds), 'bond')}, the windows that hold both "
        f"stocks cover less than {_LASTING_LENGTHS} window lengths, too little to show that the "
        f"bond lasts: {name_some(names, 5)}. The edge table marks them as brief, and min_windows "
        "(--min-windows) leaves them out."
    ]
