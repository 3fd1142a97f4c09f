"""A history's table of windows, and what must be said about them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.notes import Note, info, warning
from mscore._base.text import counted, name_some
from mscore._methods.options import Options
from mscore._windows.scan import WindowScan
from msfin._analysis.windows import Windows
from msfin._data.panel import Panel, day_text

_DAILY = (0.5, 4)  # calendar days between rows
_NOTABLE_NEGATIVE = 0.02
# The share of the windows, or of the stocks, from which a remark on them is a warning.
_NOTABLE_SHARE = {"failed": 0.05, "collapsed": 0.5, "saturated": 0.05, "turnover": 0.2}
_PRIOR_STATES = {
    "collapsed": "collapsed: no set of pairs had evidence enough to stand out, so the odds of a "
    "bond fell to 0, and those networks are empty. That does not show independence.",
    "saturated": "saturated: most pairs look dependent, as when the market's own move is left in.",
}


def window_table(scan: WindowScan, windows: Windows) -> pd.DataFrame:
    """A row per window; see ``History.windows``."""
    counts = scan.windows
    pairs = np.where(counts.n_pairs > 0, counts.n_pairs, np.nan)
    with np.errstate(divide="ignore"):
        ratio = counts.n_bonds / (pairs - counts.n_bonds)
    failure = np.full(len(pairs), "", dtype=object)
    for index in np.flatnonzero(counts.n_pairs == 0):
        failure[index] = why_no_network(int(counts.n_variables[index]), windows.min_days)
    columns = {
        "start": windows.panel.dates[windows.ends - windows.length],
        "n_stocks": counts.n_variables,
        "n_pairs": counts.n_pairs,
        "n_bonds": counts.n_bonds,
        "sparsity": counts.n_bonds / pairs,
        "bond_ratio": ratio,
        "c_off": counts.rms_covariance,
        "epsilon": np.where(counts.n_pairs > 0, counts.epsilon, np.nan),
        "prior_state": scan.prior_states,
        "failure": failure,
    }
    if scan.options.hidden:
        columns["n_hidden"] = scan.n_hidden
    return pd.DataFrame(columns, index=windows.dates)


def why_no_network(n_stocks: int, min_days: int) -> str:
    """The reason that a window with this many stocks has no pair to test."""
    if n_stocks < 2:
        who = "Only one stock has" if n_stocks else "No stock has"
        return f"{who} a sign on at least {min_days} of the window's days."
    return "No two stocks both change sign on the days that they share."


def window_notes(windows: pd.DataFrame, panel: Panel, options: Options) -> list[Note]:
    """Failed windows, doubtful priors, and days that no window reaches."""
    notes, total = [], counted(len(windows), "window")
    for reason, dates in windows.index.groupby(windows["failure"]).items():
        if reason:
            text = (
                f"There is no network in {len(dates):,} of the {total}, the first ending "
                f"{day_text(dates[0])} and the last {day_text(dates[-1])}. {reason}"
            )
            notes.append(_by_share("failed", len(dates) / len(windows), text))
    for state, meaning in _PRIOR_STATES.items():
        if count := int((windows["prior_state"] == state).sum()):
            text = f"In {count:,} of the {total} the self-consistent prior {meaning}"
            notes.append(_by_share(state, count / len(windows), text))
    if options.settings().get("penalty") in ("variable", "graph"):
        text = "PLM at half of λ_max finds bonds in every window, even in pure noise."
        notes.append(warning("bonds-in-noise", text))
    if options.hidden:
        found = windows["n_hidden"][windows["failure"] == ""]
        text = (
            f"The windows allow for {found.mean():.1f} hidden causes on average. A sector whose "
            "stocks all follow one cause can be taken for one, and then loses its bonds."
        )
        notes += [info("hidden", text)] if len(found) else []
    spacing = np.median(np.diff(panel.dates.to_numpy()) / np.timedelta64(1, "D"))
    if not _DAILY[0] < spacing < _DAILY[1]:
        text = f'The rows are about {spacing:.3g} days apart. Here a "day" means one row.'
        notes.append(info("not-daily", text))
    if n_left := int(np.sum(panel.dates > windows.index[-1])):
        text = (
            f"The last window ends on {day_text(windows.index[-1])}. The data has "
            f"{counted(n_left, 'day')} more, less than one step."
        )
        notes.append(info("days-left", text))
    return notes


def membership_notes(windows: Windows) -> list[Note]:
    """Name the stocks that are in no window, and say if the others come and go."""
    notes, sizes, min_days = [], windows.held.sum(axis=1), windows.min_days
    never = [windows.panel.tickers[at] for at in np.flatnonzero(~windows.held.any(axis=0))]
    if never:
        text = (
            f"No window has the {min_days} days needed for {counted(len(never), 'stock')}, which "
            f"can therefore have no bonds: {name_some(never)}. A lower min_presence "
            "(--min-presence) asks for fewer days."
        )
        notes.append(warning("never-held", text))
    if sizes.min() < sizes.max():
        text = (
            f"Windows hold from {sizes.min():,} to {sizes.max():,} stocks, those with a sign on at "
            f"least {min_days} of their days. Each pair is averaged over the windows that hold "
            "both, so pairs that are seen in different years do not compare fairly, and the "
            "density can change because the stocks do."
        )
        notes.append(_by_share("turnover", 1 - sizes.min() / sizes.max(), text))
    return notes


def _by_share(kind: str, share: float, text: str) -> Note:
    return (warning if share > _NOTABLE_SHARE[kind] else info)(f"windows-{kind}", text)


def demeaning_note(signs: Mapping[str, NDArray[np.integer]], demeaning: str | None) -> list[Note]:
    """Say so if many bonds are negative. ``signs`` maps a name for some bonds to their signs.

    It is a warning if the first of these sets has many.
    """
    negative = {name: int(np.count_nonzero(values < 0)) for name, values in signs.items()}
    counts = {
        name: f"{count:,} of the {len(signs[name]):,} {name}"
        for name, count in negative.items()
        if count > _NOTABLE_NEGATIVE * len(signs[name])
    }
    if demeaning == "none" or not counts:
        return []
    cause = "Subtracting" if demeaning else "If the signs are of demeaned returns: subtracting"
    text = (
        f"{' and '.join(counts.values())} are negative. {cause} the day's {demeaning or 'mean'} "
        "makes stocks oppose each other, most of all when they are few or one sector moves it, so "
        "a negative bond need not be in the prices themselves."
    )
    return [(warning if next(iter(signs)) in counts else info)("negative-bonds", text)]
