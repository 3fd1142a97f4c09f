"""From prices to returns."""

from calendar import FRIDAY, SATURDAY, SUNDAY

import numpy as np
import pandas as pd

from mscore._base.errors import InputError
from mscore._base.notes import info, warning
from mscore._base.text import counted, name_some
from msfin._data.bad_quotes import is_unit_slip
from msfin._data.prices import Prices
from msfin._data.problems import BAD_QUOTE, COPIED_OPEN, FILLED, OFF_SCALE, STALE_OPEN

RETURNS = ("auto", "open-to-close", "close-to-close")
# Adjusting prices turns an exact tie into ±2e-16, and the smallest real move is near 1e-8.
ROUNDING = 1e-12
_RECENT_DAYS = 5


def returns_of(prices: Prices, returns: str) -> tuple[pd.DataFrame, str, list[str]]:
    """Log returns, their kind, and notes on how they were made. See ``log_returns``."""
    if prices.signs is not None:
        raise InputError("These are signs, from which returns cannot be recovered.")
    notes: list[str] = []
    result = _open_to_close(prices, returns, notes) if returns != "close-to-close" else None
    kind = "open-to-close"
    if result is None:
        result, kind = _close_to_close(prices, notes)
    return result.mask(result.abs() < ROUNDING, 0.0), kind, notes


def _open_to_close(prices: Prices, returns: str, notes: list[str]) -> pd.DataFrame | None:
    """None if "auto" should fall back. One day's returns must all cover the same hours."""
    if prices.open is None or prices.close is None:
        if returns == "auto":
            return None
        raise InputError(
            "Open-to-close returns need opening and closing prices, and these data lack one. Set "
            "returns='close-to-close' (--returns), or name the column with open_column=."
        )
    result = np.log(prices.close) - np.log(prices.open)
    n_closes, n_returns = prices.close.count(), result.count()
    others = [frame.count() for frame in (prices.best_close, prices.returns) if frame is not None]
    # One asset's bad opens cost that asset its signs, and leave the others' returns as they are.
    n_aside = prices._cells_with(COPIED_OPEN, STALE_OPEN, BAD_QUOTE).sum(axis=0)
    lacking = result.columns[(n_returns + n_aside == 0) & (np.max(others, axis=0) > 1)]
    # Where opens are unknown, as for funds, vendors copy the closes into them.
    copied = (result.abs().max() < ROUNDING) & (prices.close.max() > prices.close.min())
    n_real = result.loc[result.abs().max(axis=1) >= ROUNDING, ~copied].count().sum()
    if returns == "auto" and (len(lacking) or 2 * n_real < n_closes.sum()):
        whose = f"for {name_some(lacking)}" if len(lacking) else "of their own on most days"
        text = (
            f"There are no opening prices {whose}, so no asset's are used. To use those there "
            "are, set returns='open-to-close' (--returns)."
        )
        notes.append(info("no-opens", text))
        return None
    notes.append(info("returns", "Returns are open-to-close: log(close/open)."))
    if n_lost := int(n_closes.sum() - n_returns.sum()):
        text = f"{counted(n_lost, 'close has', 'closes have')} no open, and so no return."
        notes.append(info("closes-without-opens", text))
    copied |= prices._cells_with(COPIED_OPEN).sum(axis=0) > 0.9 * n_closes
    if copied.any():
        text = (
            f"The open nearly always equals the close for {name_some(result.columns[copied])}, "
            "which leaves no real returns. Set returns='close-to-close' (--returns)."
        )
        notes.append(warning("no-real-opens", text))
    return result


def _close_to_close(prices: Prices, notes: list[str]) -> tuple[pd.DataFrame, str]:
    closes, given = prices.best_close, prices.returns
    if closes is None:
        if given is None:
            raise InputError("There are opening prices but no closes. Add the closing prices.")
        notes.append(info("returns", "Returns are those given in the data."))
        return given, "given"
    closes = closes.mask(prices._cells_with(OFF_SCALE))
    result = np.log(closes) - np.log(_previous(closes, prices._cells_with(FILLED)))
    after_gap = result.isna() & closes.notna() & closes.ffill().shift().notna()
    result = result.mask(is_unit_slip(result.to_numpy()))
    tickers = closes.columns
    adjusted = _having(prices.adjusted_close, tickers)
    ready = has_ready_returns(prices)
    plain = _having(closes, tickers) & ~adjusted & ~ready
    if ready.any():  # unlike plain closes, a vendor's returns allow for splits and dividends
        result = pd.DataFrame(np.where(ready, given, result), closes.index, tickers)
    sources = {
        "from adjusted closes": adjusted,
        "as given in the data": ready,
        "from closes that are not marked as adjusted for splits and dividends": plain,
    }
    used = {source: assets for source, assets in sources.items() if assets.any()}
    parts = [
        source if len(used) == 1 else f"{source} for {name_some(tickers[assets], 5)}"
        for source, assets in used.items()
    ]
    notes.append(info("returns", f"Returns are close-to-close, {'; '.join(parts)}."))
    if (n_lost := after_gap.loc[:, ~ready].sum()).any():
        worst = n_lost[n_lost > 0].sort_values(ascending=False, kind="stable")
        text = (
            f"{counted(n_lost.sum(), 'close follows', 'closes follow')} a gap, and so no return is "
            f"taken: {name_some((f'{ticker} ({n:,})' for ticker, n in worst.items()), 5)}."
        )
        is_many = (n_lost > 0.1 * closes.count()[n_lost.index]).any()
        notes.append((warning if is_many else info)("returns-after-gaps", text))
    return result, "close-to-close"


def has_ready_returns(prices: Prices) -> np.ndarray:
    """The assets whose close-to-close returns are those given, for want of adjusted closes."""
    tickers = pd.Index(prices.tickers)
    return _having(prices.returns, tickers) & ~_having(prices.adjusted_close, tickers)


def _having(frame: pd.DataFrame | None, tickers: pd.Index) -> np.ndarray:
    return np.zeros(len(tickers), bool) if frame is None else frame.notna().any().to_numpy()


def _previous(closes: pd.DataFrame, no_trade: np.ndarray) -> pd.DataFrame:
    """Each asset's close on the day before, stepping over the days when its market was shut.

    An asset's own gap is not bridged: the return after it would cover other days than the rest.
    """
    n_priced = closes.count(axis=1)
    is_holiday = 2 * n_priced < n_priced.rolling(_RECENT_DAYS, min_periods=1).max()
    is_shut = no_trade | is_holiday.to_numpy()[:, None] | _weekends(closes)
    # Zero stands for a real gap, so that filling forward passes only over holidays.
    marked = closes.to_numpy().copy()
    marked[np.isnan(marked) & ~is_shut] = 0
    previous = pd.DataFrame(marked, closes.index, closes.columns).ffill().shift()
    return previous.where(previous > 0)


def _weekends(closes: pd.DataFrame) -> np.ndarray:
    """Dates × tickers: each asset's weekend, which a coin lacks and a Sunday market has early."""
    weekdays = closes.index.day_of_week.to_numpy()
    rests = np.zeros((7, closes.shape[1]), bool)
    for day in (FRIDAY, SATURDAY, SUNDAY):
        rests[day] = closes[weekdays == day].count() == 0
    rests[FRIDAY] &= ~rests[SUNDAY]
    return rests[weekdays]
