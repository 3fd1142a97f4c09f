"""Returns, signs and the quality report, from ``Prices`` or from what ``read_prices`` takes."""

import pandas as pd

from mscore._base.checks import require_choice
from mscore._base.errors import InputError
from msfin._data.quality import Quality, checked_returns, quality_of
from msfin._data.returns import RETURNS, returns_of
from msfin._data.signs import TIES, signs_of
from msfin._readers.read import PriceSources, as_prices


def check_quality(prices: PriceSources, *, demeaned: bool = True) -> Quality:
    """Report the quotes set aside in reading, stale prices, splits, copies and too few assets.

    Nothing is changed. ``demeaned`` says whether the day's mean will be subtracted, which needs
    enough assets.

    Examples
    --------
    >>> import msfin, pandas as pd
    >>> days = pd.date_range("2024-01-02", periods=4)
    >>> closes = pd.DataFrame({"A": [50.1, 50.4, 5020.0, 50.3]}, days)
    >>> msfin.check_quality(closes).findings["problem"].tolist()
    ['bad quote']
    """
    prices = as_prices(prices)
    has_returns = prices.best_close is not None or prices.returns is not None
    moves, kind, _ = returns_of(prices, "auto") if has_returns else (None, "", [])
    return quality_of(prices, moves, kind, demeaned=demeaned)


def log_returns(prices: PriceSources, *, returns: str = "auto") -> pd.DataFrame:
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

    Examples
    --------
    >>> import msfin, pandas as pd
    >>> closes = pd.DataFrame({"A": [50.0, 55.0]}, pd.date_range("2024-01-02", periods=2))
    >>> msfin.log_returns(closes)["A"].round(3).tolist()
    [nan, 0.095]
    """
    require_choice("returns", returns, RETURNS)
    result, kind, notes = checked_returns(as_prices(prices), returns)
    result.attrs = {"returns": kind, "notes": notes}
    return result


def binarize(
    prices: PriceSources,
    *,
    returns: str = "auto",
    demean: str = "mean",
    ties: str = "missing",
    drop_unchanged: bool = False,
) -> pd.DataFrame:
    """Whether each asset did better (+1) or worse (−1) than the market, day by day.

    The sign is that of the log return minus that day's mean over the assets present.

    Parameters
    ----------
    prices : Prices, or anything that ``read_prices`` takes
        Ready signs pass through unchanged, and zeros among them are ties.
    returns : {"auto", "open-to-close", "close-to-close"}
        See ``log_returns``.
    demean : {"mean", "median", "none"}
        What is subtracted from each day's returns.
    ties : {"missing", "up", "down", "flat"}
        The sign of a return within 1e-12 of the day's mean. "flat" gives three states: 0 for
        such a tie and for a price that did not move, whose sign would only mirror the market's.
        A day on which every asset ties, as a lone asset does with its own mean, is left out
        under any rule.
    drop_unchanged : bool
        Whether a return of zero counts as missing, as befits assets that seldom trade.

    Returns
    -------
    DataFrame, dates × tickers
        +1, −1 or NaN, and 0 with ``ties="flat"``. ``attrs`` holds the ``notes`` on reading,
        quality and signs, and the settings ``returns`` (the kind used), ``demean``, ``ties`` and
        ``drop_unchanged``.

    Examples
    --------
    >>> import msfin, pandas as pd
    >>> days = pd.date_range("2024-01-02", periods=2)
    >>> closes = pd.DataFrame({"A": [50, 55], "B": [20, 20], "C": [30, 30.3]}, days)
    >>> msfin.binarize(closes).to_numpy().tolist()
    [[1.0, -1.0, -1.0]]
    >>> msfin.binarize(closes, ties="flat").to_numpy().tolist()
    [[1.0, 0.0, -1.0]]
    """
    require_choice("returns", returns, RETURNS)
    require_choice("demean", demean, ("mean", "median", "none"))
    require_choice("ties", ties, TIES)
    if drop_unchanged and ties == "flat":
        raise InputError(
            "An unchanged price is either flat (ties='flat', --ties flat) or missing "
            "(drop_unchanged=True, --drop-unchanged). Choose one."
        )
    return signs_of(as_prices(prices), returns, demean, ties, drop_unchanged)
