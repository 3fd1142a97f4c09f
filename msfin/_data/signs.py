"""From returns to signs."""

import numpy as np
import pandas as pd

from mscore._base.errors import InputError
from mscore._base.notes import info, warning
from mscore._base.text import counted, name_some
from msfin._data.prices import Prices
from msfin._data.problems import ZERO_SIGN
from msfin._data.quality import SAFE_ASSETS, checked_returns, quality_of
from msfin._data.returns import ROUNDING

TIES = {"missing": np.nan, "up": 1.0, "down": -1.0, "flat": 0.0}
_NOTABLE_UNCHANGED = 0.05


def signs_of(
    prices: Prices, returns: str, demean: str, ties: str, drop_unchanged: bool
) -> pd.DataFrame:
    """See ``binarize``."""
    demeaned = demean != "none"
    if prices.signs is not None:
        kind, notes = "signs", [*prices.notes, *quality_of(prices, demeaned=demeaned).notes]
        signs = _ready_signs(prices, ties, notes)
    else:
        moves, kind, notes = checked_returns(prices, returns, demeaned=demeaned)
        moves = moves if ties == "flat" else _without_unchanged(moves, drop_unchanged, notes)
        signs = _signs(moves, demean, ties, notes)
    signs = _without_empty(signs, notes)
    signs.attrs = {
        "notes": notes,
        "returns": kind,
        "demean": demean,
        "ties": ties,
        "drop_unchanged": drop_unchanged,
    }
    return signs


def _ready_signs(prices: Prices, ties: str, notes: list[str]) -> pd.DataFrame:
    zeros = prices._cells_with(ZERO_SIGN)
    if zeros.any():
        said = f"The signs hold {counted(zeros.sum(), 'zero')}, taken as {ties}."
        remedy = "If they mean flat, set ties='flat' (--ties flat) for three states."
        is_lost = ties == "missing"
        notes.append(warning("ties", f"{said} {remedy}") if is_lost else info("ties", said))
    return pd.DataFrame(prices.signs).mask(zeros, TIES[ties])


def _without_unchanged(moves: pd.DataFrame, drop: bool, notes: list[str]) -> pd.DataFrame:
    unchanged = moves == 0
    share = unchanged.to_numpy().sum() / max(moves.count().sum(), 1)
    if drop and share:
        text = f"Returns of exactly zero, {share:.1%} of all, were taken as missing."
        notes.append(info("unchanged", text))
    elif share > _NOTABLE_UNCHANGED:
        text = (
            f"{share:.1%} of returns are exactly zero. They count like any other, unless "
            "drop_unchanged=True (--drop-unchanged) or ties='flat' (--ties flat)."
        )
        notes.append(info("unchanged", text))
    return moves.mask(unchanged) if drop else moves


def _signs(moves: pd.DataFrame, demean: str, ties: str, notes: list[str]) -> pd.DataFrame:
    if demean != "none" and moves.shape[1] < 2:
        raise InputError(
            f"There is only one asset ({moves.columns[0]}), and signs compare each asset with the "
            "day's mean over all. Add more files, or set demean='none' (--demean none)."
        )
    moves = moves.dropna(how="all")
    excess = moves if demean == "none" else moves.sub(getattr(moves, demean)(axis=1), axis=0)
    tied = excess.abs() < ROUNDING
    n_present = moves.count(axis=1)
    all_tie = tied.sum(axis=1) == n_present
    if all_tie.any():
        days = name_some(moves.index[all_tie].strftime("%Y-%m-%d"), 3)
        text = (
            f"On {counted(all_tie.sum(), 'day')} there is one asset only, or all have the same "
            f"return, so there are no signs: {days}."
        )
        notes.append((warning if all_tie.mean() > 0.5 else info)("days-without-signs", text))
    level = "zero" if demean == "none" else f"the day's {demean}"
    if ties == "flat":
        # The others keep their binary signs: unchanged prices still count in the mean.
        tied |= moves == 0
    n_ties = int(tied[~all_tie].to_numpy().sum())
    if ties == "flat":
        share = n_ties / max(n_present[~all_tie].sum(), 1)
        text = f"{share:.1%} of signs are flat (0): the price did not move, or tied with {level}."
        notes.append(info("ties", text))
    elif n_ties:
        text = (
            f"{counted(n_ties, 'return')} tied with {level}, and counted as {ties}; ties= (--ties) "
            "sets this rule."
        )
        notes.append(info("ties", text))
    is_thin = n_present[~all_tie] < SAFE_ASSETS
    if demean != "none" and is_thin.any() and moves.shape[1] >= SAFE_ASSETS:
        text = (
            f"On {counted(is_thin.sum(), 'day')} fewer than {SAFE_ASSETS} assets are present, too "
            "few for the day's mean to be subtracted safely: it makes their signs oppose."
        )
        notes.append((warning if is_thin.mean() > 0.01 else info)("few-assets", text))
    return np.sign(excess).mask(tied, TIES[ties])[~all_tie]


def _without_empty(signs: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    has_signs = signs.notna().any()
    if not has_signs.any():
        raise InputError(
            "No day has a sign, which takes two assets with different returns on the same day. "
            f"Check that the files' dates overlap. {' '.join(notes)}"
        )
    if not has_signs.all():
        text = f"No day has a sign for {name_some(signs.columns[~has_signs])}; left out."
        notes.append(warning("assets-left-out", text))
    return signs.loc[:, has_signs].dropna(how="all")
