"""Look for the faults that price data usually have."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mscore._base.notes import info, warning
from mscore._base.text import name_some
from msfin._data.prices import Prices
from msfin._data.problems import SPLIT, STALE, STALE_DAYS, ZERO_SIGN, findings, notes_on

# Subtracting the mean of n returns correlates independent ones by -1/(n-1). Below this many
# assets, that is above 0.1.
SAFE_ASSETS = 11
_SPLIT_RATIOS = np.log([1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100])
_SPLIT_TOLERANCE = 0.06


@dataclass(frozen=True, eq=False, repr=False)
class Quality:
    """What ``check_quality`` found.

    Attributes
    ----------
    findings : DataFrame
        A row for each ``problem``, ``ticker`` and ``date``.
    notes : tuple of str
        One sentence or two for each kind of problem.
    """

    findings: pd.DataFrame
    notes: tuple[str, ...]

    def by_ticker(self) -> pd.DataFrame:
        """The number of days with each problem: tickers × problems."""
        return pd.crosstab(self.findings["ticker"], self.findings["problem"])

    def __repr__(self) -> str:
        if not self.notes:
            return "Quality: no problem found"
        return "\n".join(["Quality:", *(f"  - {note}" for note in self.notes)])


def __getattr__(name: str) -> object:
    from importlib import import_module

    if name != "check_quality":
        raise AttributeError(name)
    return getattr(import_module("msfin._analysis.signs"), name)


def quality_of(prices: Prices, *, demeaned: bool, across_days: bool = True) -> Quality:
    """See ``check_quality``. Splits matter only to returns taken ``across_days``."""
    closes = prices.best_close
    parts = [prices.set_aside[prices.set_aside["problem"] != ZERO_SIGN]]
    if closes is not None:
        parts += [findings(STALE, _stale(closes)), findings(SPLIT, _splits(closes))]
    found = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    by_problem = notes_on(found)
    if SPLIT in by_problem and not across_days:
        by_problem[SPLIT] = info(by_problem[SPLIT].code, by_problem[SPLIT])
    notes = list(by_problem.values())
    if copies := _copies(closes if closes is not None else prices.returns):
        text = f"These assets have identical numbers, and will bond: {name_some(copies)}."
        notes.insert(0, warning("identical-assets", text))
    n_assets = len(prices.tickers)
    if demeaned and prices.signs is None and 1 < n_assets < SAFE_ASSETS:
        text = (
            f"{n_assets} assets are too few for the day's mean to be subtracted safely: doing so "
            f"correlates independent returns by {-1 / (n_assets - 1):.2f}, which can show as "
            "negative bonds. Add assets, or set demean='none' (--demean none)."
        )
        notes.insert(0, warning("few-assets", text))
    return Quality(found, tuple(notes))


def _stale(closes: pd.DataFrame) -> pd.DataFrame:
    """The days in a run of equal closes, after its first."""
    values = closes.to_numpy()
    same = np.zeros(values.shape, bool)
    same[1:] = values[1:] == values[:-1]
    repeats = STALE_DAYS - 1
    stale = np.zeros_like(same)
    if len(same) >= repeats:
        n_starts = len(same) - repeats + 1
        starts = np.lib.stride_tricks.sliding_window_view(same, repeats, axis=0).all(axis=-1)
        for offset in range(repeats):
            stale[offset : offset + n_starts] |= starts
    return pd.DataFrame(stale, closes.index, closes.columns)


def _splits(closes: pd.DataFrame) -> pd.DataFrame:
    """The days on which a close is about 3/2, 2, 3, ... times the last, or that fraction of it."""
    jumps = np.abs(np.log(closes).ffill().diff().to_numpy())
    large = jumps > _SPLIT_RATIOS[0] - _SPLIT_TOLERANCE
    large[large] = np.abs(jumps[large][:, None] - _SPLIT_RATIOS).min(axis=1) < _SPLIT_TOLERANCE
    return pd.DataFrame(large, closes.index, closes.columns)


def _copies(frame: pd.DataFrame | None) -> list[str]:
    if frame is None:
        return []
    groups: dict[int, list[str]] = {}
    for ticker, values in frame.items():
        if values.count() >= STALE_DAYS:
            groups.setdefault(hash(values.fillna(0).to_numpy().tobytes()), []).append(str(ticker))
    return [" = ".join(group) for group in groups.values() if len(group) > 1]
