"""Look for the faults that price data usually have."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mscore._base.text import counted, name_some
from msfin._data.prices import Prices, findings
from msfin._readers.merge import CONFLICT, NOT_POSITIVE
from msfin._readers.read import PriceSources, as_prices

STALE, SPLIT = "stale price", "likely split"
# Subtracting the mean of n returns correlates independent ones by -1/(n-1). Below this many
# assets, that is above 0.1.
SAFE_ASSETS = 11
_STALE_DAYS = 5
_SPLIT_RATIOS = np.log([1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100])
_SPLIT_TOLERANCE = 0.06
_SENTENCES = {
    NOT_POSITIVE: "Zero or negative prices were taken as missing on {days}: {examples}.",
    CONFLICT: "Duplicate rows disagree on {days}, which were taken as missing: {examples}.",
    STALE: f"Prices look stale on {{days}}, in runs of {_STALE_DAYS} or more equal closes: "
    "{examples}. Assets that do not move all get the sign opposite to the market's, which can "
    "bond them; drop_unchanged=True (--drop-unchanged) leaves such days out.",
    SPLIT: "Closes jump by a split's ratio on {days}, so they may not be adjusted: {examples}. "
    "That distorts close-to-close returns on those days, but not open-to-close returns.",
}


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


def check_quality(prices: Prices | PriceSources, *, demeaned: bool = True) -> Quality:
    """Report impossible, conflicting and stale prices, likely splits, copies and too few assets.

    Impossible and conflicting prices were set aside in reading. Nothing else is changed.
    ``demeaned`` says whether the day's mean will be subtracted, which needs enough assets.
    """
    prices = as_prices(prices)
    closes = prices.best_close
    parts = [prices.set_aside]
    if closes is not None:
        parts += [findings(STALE, _stale(closes)), findings(SPLIT, _splits(closes))]
    found = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    notes = [
        _SENTENCES[problem].format(days=counted(len(rows), "asset-day"), examples=_examples(rows))
        for problem, rows in found.groupby("problem", sort=False)
    ]
    if copies := _copies(closes if closes is not None else prices.returns):
        notes.append(f"These assets have identical numbers, and will bond: {name_some(copies)}.")
    n_assets = len(prices.tickers)
    if demeaned and prices.signs is None and 1 < n_assets < SAFE_ASSETS:
        notes.append(
            f"{n_assets} assets are too few for the day's mean to be subtracted safely: doing so "
            f"correlates independent returns by {-1 / (n_assets - 1):.2f}, which can show as "
            "negative bonds. Add assets, or set demean='none' (--demean none)."
        )
    return Quality(found, tuple(notes))


def _examples(rows: pd.DataFrame) -> str:
    """The worst assets first, each with its first date."""
    dates = rows.groupby("ticker")["date"].agg(["size", "min"])
    worst = dates.sort_values("size", ascending=False, kind="stable")
    return name_some(
        (
            f"{ticker} ({first:%Y-%m-%d}{f' and {size - 1:,} more' if size > 1 else ''})"
            for ticker, size, first in worst.itertuples()
        ),
        5,
    )


def _stale(closes: pd.DataFrame) -> pd.DataFrame:
    """The days in a run of equal closes, after its first."""
    values = closes.to_numpy()
    same = np.zeros(values.shape, bool)
    same[1:] = values[1:] == values[:-1]
    repeats = _STALE_DAYS - 1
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
        if values.count() >= _STALE_DAYS:
            groups.setdefault(hash(values.fillna(0).to_numpy().tobytes()), []).append(str(ticker))
    return [" = ".join(group) for group in groups.values() if len(group) > 1]
