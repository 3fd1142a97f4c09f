"""``read_factors``: the returns of what drives many assets at once, for use as covariates."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mscore._base.errors import InputError
from mscore._base.notes import as_note, info, warning
from mscore._base.text import counted, name_some
from msfin._data.calendars import DAY, is_coarser, period_of, spacing, spacing_name
from msfin._data.prices import Prices
from msfin._data.quality import checked_returns
from msfin._readers.names import is_one_of
from msfin._readers.read import PriceSources, as_prices, read_prices

_RISK_FREE = ("rf", "risk free", "risk free rate", "r_f")


def read_factors(
    paths: PriceSources, *, signs: pd.DataFrame | None = None, **options: Any
) -> pd.DataFrame:
    """Read factor returns: a market index's prices or returns, or a Fama–French file.

    Parameters
    ----------
    paths : path, DataFrame, Series, Prices, or a list or dict of them
        Each is read as ``read_prices`` reads it. A risk-free rate (``RF``) is left out.
    signs : DataFrame, optional
        From ``binarize``. The result then has its rows, and covers the same hours where it can:
        open-to-close if the signs are and the index has opens, and summed for weeks or months.
    **options
        Those of ``read_prices``.

    Returns
    -------
    DataFrame, dates × factors
        Returns as fractions, NaN where there is none. ``attrs["notes"]`` says how they were made.

    Examples
    --------
    >>> import pandas as pd
    >>> import msfin
    >>> index = pd.Series([100, 102, 101], pd.date_range("2024-01-02", periods=3), name="SPX")
    >>> msfin.read_factors(index)["SPX"].round(3).tolist()
    [0.02, -0.01]
    """
    within_day = signs is not None and signs.attrs.get("returns") == "open-to-close"
    frames = []
    notes: list[str] = []
    for source in _each(paths):
        prices = as_prices(source if isinstance(source, Prices) else read_prices(source, **options))
        if rates := [name for name in prices.tickers if is_one_of(name, _RISK_FREE)]:
            notes.append(
                info("risk-free", f"{rates[0]} is a rate, not a factor, and was left out.")
            )
            kept = {field: frame.drop(columns=rates) for field, frame in prices._frames.items()}
            aside = prices.set_aside[~prices.set_aside["ticker"].isin(rates)]
            prices = replace(prices, set_aside=aside, **kept)
        frame, kind, said = checked_returns(prices, "auto" if within_day else "close-to-close")
        notes += said
        if (frame := frame.dropna(how="all")).empty:
            raise InputError(
                f"The factors ({name_some(rates or frame)}) have no return on any day."
            )
        if within_day and kind != "open-to-close":
            text = (
                f"{name_some(frame.columns)} may include the overnight move, which the signs do "
                "not. returns='close-to-close' (--returns) makes them cover the same hours."
            )
            notes.append(info("factor-hours", text))
        frames.append(frame if signs is None else _on_dates(frame, signs.index, notes))
    result = pd.concat(frames, axis=1, sort=True).rename_axis(columns="factor")
    if result.columns.has_duplicates:
        twice = name_some(result.columns[result.columns.duplicated()])
        raise InputError(f"Two of the files hold the factor {twice}. Give it once, or rename it.")
    result.attrs = {"notes": [as_note(n).reworded(f"Factors: {n}") for n in dict.fromkeys(notes)]}
    return result


def _each(paths: Any) -> Iterator[Any]:
    """Sources are read apart, since one may hold prices and the next returns."""
    if isinstance(paths, Mapping) and paths:
        yield from ({name: source} for name, source in paths.items())
    else:
        yield from paths if isinstance(paths, list | tuple) and paths else [paths]


def _on_dates(factors: pd.DataFrame, dates: pd.Index, notes: list[str]) -> pd.DataFrame:
    if not isinstance(dates, pd.DatetimeIndex) or dates.empty:
        raise InputError("signs must have a row for each date, as msfin.binarize gives them.")
    names, days = name_some(factors.columns), dates.tz_localize(None)
    own, wanted = spacing(factors.index.to_numpy()), spacing(np.unique(days))
    if is_coarser(own, wanted) or (wanted < DAY and is_coarser(wanted, own)):
        raise InputError(
            f"The factors ({names}) are {spacing_name(own)}, but the signs are "
            f"{spacing_name(wanted)}. Give factors that are {spacing_name(wanted)} too."
        )
    # Vendors date a week or a month by its first day or its last, so go by the period.
    unit = period_of(wanted) or ("D" if wanted >= DAY > own else None)
    if unit:
        result = factors.groupby(factors.index.to_period(unit)).sum(min_count=1)
        result = result.reindex(days.to_period(unit)).set_axis(dates)
        text = f"{names}: returns were summed over each calendar period of the signs."
        notes += [info("factor-periods", text)] if is_coarser(wanted, own) else []
    else:
        result = factors.reindex(days).set_axis(dates)
    if result.isna().all().any():
        raise InputError(
            f"The factors ({name_some(result.columns[result.isna().all()])}) have no return on any "
            f"date of the signs, {days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}; their file runs "
            f"from {factors.index[0]:%Y-%m-%d} to {factors.index[-1]:%Y-%m-%d}. Give other dates."
        )
    if (absent := result.isna().any(axis=1)).any():
        text = (
            f"{names}: no return on {counted(absent.sum(), 'day')} of the signs' {len(dates):,}: "
            f"{name_some(days[absent].strftime('%Y-%m-%d'), 3)}."
        )
        notes.append((warning if absent.mean() > 0.01 else info)("factor-gaps", text))
    return result
