"""Look for the faults that price data usually have."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mscore._base.notes import warning
from mscore._base.text import name_some
from msfin._data.bad_quotes import is_unit_slip
from msfin._data.prices import Prices
from msfin._data.problems import (
    COPIED_OPEN,
    EXTREME,
    OFF_SCALE,
    SPLIT,
    STALE,
    STALE_DAYS,
    STALE_OPEN,
    UNIT_CHANGE,
    ZERO_SIGN,
    findings,
    notes_on,
)
from msfin._data.returns import has_ready_returns, returns_of

# Subtracting the mean of n returns correlates independent ones by -1/(n-1). Below this many
# assets, that is above 0.1.
SAFE_ASSETS = 11
_SPLIT_RATIOS = np.log([1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50])
_SPLIT_TOLERANCE = 0.06
_EXTREME = np.log(3)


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


def checked_returns(
    prices: Prices, returns: str, *, demeaned: bool = False
) -> tuple[pd.DataFrame, str, list[str]]:
    """The log returns, their kind, and the notes on reading, returns and quality."""
    moves, kind, said = returns_of(prices, returns)
    quality = quality_of(prices, moves, kind, demeaned=demeaned)
    return moves, kind, [*prices.notes, *said, *quality.notes]


def quality_of(
    prices: Prices, moves: pd.DataFrame | None = None, kind: str = "", *, demeaned: bool
) -> Quality:
    """See ``check_quality``. ``moves`` are the returns in use, of the ``kind`` named."""
    closes = prices.best_close
    masks = {}
    if closes is not None:
        jumps = np.log(closes.mask(prices._cells_with(OFF_SCALE))).ffill().diff().to_numpy()
        # The plain closes of an asset with ready returns are not used across days.
        jumps = np.where(has_ready_returns(prices), np.nan, jumps)
        masks = {STALE: _stale((closes == closes.shift()).to_numpy())}
        masks |= {SPLIT: _splits(jumps), UNIT_CHANGE: is_unit_slip(jumps)}
    elif prices.returns is not None:
        masks = {STALE: _stale((prices.returns == 0).to_numpy())}
    if moves is not None:
        lowest = np.expm1(-_EXTREME) if kind == "given" else -_EXTREME  # they may be simple
        masks[EXTREME] = ((moves > _EXTREME) | (moves < lowest)).to_numpy()
        if kind == "close-to-close":
            masks[EXTREME] = masks[EXTREME] & ~masks[SPLIT]
    parts = [prices.set_aside[prices.set_aside["problem"] != ZERO_SIGN]]
    parts += [
        findings(p, pd.DataFrame(m, prices.dates, prices.tickers))
        for p, m in masks.items()
        if m.any()
    ]
    found = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    within_day = kind == "open-to-close"
    harmless = (SPLIT, UNIT_CHANGE, OFF_SCALE) if within_day else (COPIED_OPEN, STALE_OPEN)
    notes = notes_on(found, len(prices.dates) * len(prices.tickers), harmless)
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


def _stale(same: np.ndarray) -> np.ndarray:
    """The days in a run of equal closes, after its first, given those that equal the last."""
    repeats = range(STALE_DAYS - 1)
    padded = np.pad(same, [(0, len(repeats)), (0, 0)])  # or a run would wrap around
    ends = np.all([np.roll(padded, shift, axis=0) for shift in repeats], axis=0)
    return np.any([np.roll(ends, -shift, axis=0) for shift in repeats], axis=0)[: len(same)]


def _splits(jumps: np.ndarray) -> np.ndarray:
    """The days on which a close is about 3/2, 2, 3, ... times the last, or that fraction of it."""
    jumps = np.abs(jumps)
    large = jumps > _SPLIT_RATIOS[0] - _SPLIT_TOLERANCE
    large[large] = np.abs(jumps[large][:, None] - _SPLIT_RATIOS).min(axis=1) < _SPLIT_TOLERANCE
    return large


def _copies(frame: pd.DataFrame | None) -> list[str]:
    if frame is None:
        return []
    groups: dict[int, list[str]] = {}
    for ticker, values in frame.items():
        if values.count() >= STALE_DAYS:
            groups.setdefault(hash(values.fillna(0).to_numpy().tobytes()), []).append(str(ticker))
    return [" = ".join(group) for group in groups.values() if len(group) > 1]
