"""From prices to returns, and from returns to signs."""

import numpy as np
import pandas as pd

from mscore._base.checks import require_choice
from mscore._base.errors import InputError
from mscore._base.text import counted, name_some
from msfin._data.prices import Prices
from msfin._data.quality import SAFE_ASSETS, check_quality
from msfin._readers.read import PriceSources, as_prices

RETURNS = ("auto", "open-to-close", "close-to-close")
TIES = {"missing": np.nan, "up": 1.0, "down": -1.0}
# Adjusting prices turns an exact tie into ±2e-16, and the smallest real move is near 1e-8.
_ROUNDING = 1e-12
_RECENT_DAYS = 5
_NOTABLE_UNCHANGED = 0.05


def log_returns(prices: Prices | PriceSources, *, returns: str = "auto") -> pd.DataFrame:
    """Log returns, of one kind for all assets.

    Parameters
    ----------
    prices : Prices, or anything that ``read_prices`` takes
    returns : {"auto", "open-to-close", "close-to-close"}
        "auto" is log(close/open) if every asset has opens, on at least half of all days.
        Otherwise it is close-to-close: from an asset's adjusted closes, or else its ready
        returns, or else its plain closes.

    Returns
    -------
    DataFrame, dates × tickers
        NaN where a price is missing. ``attrs["returns"]`` is "open-to-close", "close-to-close"
        or "given", and ``attrs["notes"]`` says why.
    """
    require_choice("returns", returns, RETURNS)
    prices = as_prices(prices)
    if prices.signs is not None:
        raise InputError("These are signs, from which returns cannot be recovered.")
    notes: list[str] = []
    result = _open_to_close(prices, returns, notes) if returns != "close-to-close" else None
    kind = "open-to-close"
    if result is None:
        result, kind = _close_to_close(prices, notes)
    result = result.mask(result.abs() < _ROUNDING, 0.0)
    result.attrs = {"returns": kind, "notes": [*prices.notes, *notes]}
    return result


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
    n_lost = int(n_closes.sum() - n_returns.sum())
    others = [frame.count() for frame in (prices.best_close, prices.returns) if frame is not None]
    lacking = result.columns[(n_returns == 0) & (np.max(others, axis=0) > 1)]
    # Where opens are unknown, as for funds, vendors copy the closes into them.
    copied = (result.abs().max() < _ROUNDING) & (prices.close.max() > prices.close.min())
    n_real = n_returns[~copied].sum()
    if returns == "auto" and (len(lacking) or 2 * n_real < n_closes.sum()):
        whose = f"for {name_some(lacking)}" if len(lacking) else "of their own on most days"
        notes.append(
            f"There are no opening prices {whose}, so no asset's are used. To use those there "
            "are, set returns='open-to-close' (--returns)."
        )
        return None
    notes.append("Returns are open-to-close: log(close/open).")
    if n_lost:
        notes.append(f"{counted(n_lost, 'close has', 'closes have')} no open, and so no return.")
    if copied.any():
        notes.append(
            f"The open always equals the close for {name_some(result.columns[copied])}, whose "
            "signs therefore only mirror the market. Set returns='close-to-close' (--returns)."
        )
    return result


def _close_to_close(prices: Prices, notes: list[str]) -> tuple[pd.DataFrame, str]:
    closes, given = prices.best_close, prices.returns
    if closes is None:
        if given is None:
            raise InputError("There are opening prices but no closes. Add the closing prices.")
        notes.append("Returns are those given in the data.")
        return given, "given"
    result = np.log(closes) - np.log(_previous(closes))
    tickers = closes.columns
    adjusted = _having(prices.adjusted_close, tickers)
    ready = _having(given, tickers) & ~adjusted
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
    notes.append(f"Returns are close-to-close, {'; '.join(parts)}.")
    return result, "close-to-close"


def _having(frame: pd.DataFrame | None, tickers: pd.Index) -> np.ndarray:
    return np.zeros(len(tickers), bool) if frame is None else frame.notna().any().to_numpy()


def _previous(closes: pd.DataFrame) -> pd.DataFrame:
    """Each asset's close on the day before, stepping over days when most markets were shut.

    An asset's own gap is not bridged: the return after it would cover other days than the rest.
    """
    n_priced = closes.count(axis=1)
    is_holiday = 2 * n_priced < n_priced.rolling(_RECENT_DAYS, min_periods=1).max()
    # Zero stands for a real gap, so that filling forward passes only over holidays.
    marked = closes.to_numpy().copy()
    marked[np.isnan(marked) & ~is_holiday.to_numpy()[:, None]] = 0
    previous = pd.DataFrame(marked, closes.index, closes.columns).ffill().shift()
    return previous.where(previous > 0)


def binarize(
    prices: Prices | PriceSources,
    *,
    returns: str = "auto",
    demean: str = "mean",
    ties: str = "missing",
    drop_unchanged: bool = False,
) -> pd.DataFrame:
    """Whether each asset did better (+1) or worse (−1) than the market, day by day.

    The sign is that of the log return minus that day's mean over the assets present. It uses
    nothing from later days.

    Parameters
    ----------
    prices : Prices, or anything that ``read_prices`` takes
        Ready signs pass through unchanged.
    returns : {"auto", "open-to-close", "close-to-close"}
        See ``log_returns``.
    demean : {"mean", "median", "none"}
        What is subtracted from each day's returns.
    ties : {"missing", "up", "down"}
        The sign of a return within 1e-12 of the day's mean. A day on which every asset ties,
        as a lone asset does with its own mean, is left out under any rule.
    drop_unchanged : bool
        Whether a return of zero counts as missing, as befits assets that seldom trade.

    Returns
    -------
    DataFrame, dates × tickers
        +1, −1 or NaN. ``attrs`` holds the ``notes`` on reading, quality and signs, and the
        settings ``returns`` (the kind used), ``demean``, ``ties`` and ``drop_unchanged``.
    """
    require_choice("returns", returns, RETURNS)
    require_choice("demean", demean, ("mean", "median", "none"))
    require_choice("ties", ties, TIES)
    prices = as_prices(prices)
    quality = check_quality(prices, demeaned=demean != "none")
    if prices.signs is not None:
        signs, kind, notes = prices.signs.copy(), "signs", [*prices.notes, *quality.notes]
    else:
        moves = log_returns(prices, returns=returns)
        kind, notes = moves.attrs["returns"], [*moves.attrs["notes"], *quality.notes]
        moves.attrs = {}  # pandas would copy them at every step
        moves = _without_unchanged(moves, drop_unchanged, notes)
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


def _without_unchanged(moves: pd.DataFrame, drop: bool, notes: list[str]) -> pd.DataFrame:
    unchanged = moves == 0
    share = unchanged.to_numpy().sum() / max(moves.count().sum(), 1)
    if drop and share:
        notes.append(f"Returns of exactly zero, {share:.1%} of all, were taken as missing.")
    elif share > _NOTABLE_UNCHANGED:
        notes.append(
            f"{share:.1%} of returns are exactly zero. They count like any other, unless "
            "drop_unchanged=True (--drop-unchanged)."
        )
    return moves.mask(unchanged) if drop else moves


def _signs(moves: pd.DataFrame, demean: str, ties: str, notes: list[str]) -> pd.DataFrame:
    if demean != "none" and moves.shape[1] < 2:
        raise InputError(
            f"There is only one asset ({moves.columns[0]}), and signs compare each asset with the "
            "day's mean over all. Add more files, or set demean='none' (--demean none)."
        )
    moves = moves.dropna(how="all")
    excess = moves if demean == "none" else moves.sub(getattr(moves, demean)(axis=1), axis=0)
    tied = excess.abs() < _ROUNDING
    n_present = moves.count(axis=1)
    is_flat = tied.sum(axis=1) == n_present
    if is_flat.any():
        days = name_some(moves.index[is_flat].strftime("%Y-%m-%d"), 3)
        notes.append(
            f"On {counted(is_flat.sum(), 'day')} there is one asset only, or all have the same "
            f"return, so there are no signs: {days}."
        )
    if n_ties := int(tied[~is_flat].to_numpy().sum()):
        level = "zero" if demean == "none" else f"the day's {demean}"
        notes.append(
            f"{counted(n_ties, 'return')} tied with {level}, and counted as {ties}; ties= (--ties) "
            "sets this rule."
        )
    n_thin = int((n_present[~is_flat] < SAFE_ASSETS).sum())
    if demean != "none" and n_thin and moves.shape[1] >= SAFE_ASSETS:
        notes.append(
            f"On {counted(n_thin, 'day')} fewer than {SAFE_ASSETS} assets are present, too few "
            "for the day's mean to be subtracted safely: it makes their signs oppose each other."
        )
    return np.sign(excess).mask(tied, TIES[ties])[~is_flat]


def _without_empty(signs: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    has_signs = signs.notna().any()
    if not has_signs.any():
        raise InputError(
            "No day has a sign, which takes two assets with different returns on the same day. "
            f"Check that the files' dates overlap. {' '.join(notes)}"
        )
    if not has_signs.all():
        notes.append(f"No day has a sign for {name_some(signs.columns[~has_signs])}; left out.")
    return signs.loc[:, has_signs].dropna(how="all")
