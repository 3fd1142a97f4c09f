"""Adjusted closes from a column of adjustment factors."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mscore._base.notes import info, warning
from mscore._base.text import name_some
from mscore._tables import Table
from msfin._readers.quotes import Quotes

# The power of each kind of factor. Vendors use the plain name either way, so the prices settle it.
_POWERS = {"divisor": -1, "multiplier": 1, "factor": None}
# A change of the factor that stands out from a day's own move, as a split's does.
_CLEAR = 0.15


def with_adjusted_closes(quotes: list[Quotes], table: Table) -> list[Quotes]:
    """The quotes without their factors, which adjust the closes if nothing better is given."""
    by_field = {each.field: each for each in quotes if each.values.size}
    others = [each for each in quotes if each.field not in _POWERS]
    close = by_field.get("close") or by_field.get("value")
    factors = [by_field[field] for field in _POWERS if field in by_field]
    if close is None or not factors or by_field.keys() & {"adjusted_close", "returns"}:
        return others
    close = close.where(close.values > 0)
    order = np.lexsort((close.dates, close.tickers.codes))
    rows = _series(close).iloc[order]
    logs = np.log(rows)
    for factor in factors:
        given = np.log(_series(factor.where(factor.values > 0)))
        given = given[~given.index.duplicated()].reindex(rows.index)
        # An asset with no factor at all needs none. A blank among its factors is a gap.
        given = given.where(given.groupby(level=0).transform("count") > 0, 0.0)
        power = _POWERS[factor.field]
        logs += power * given if power else _best_reading(logs, given)
    adjusted = np.empty(len(order))
    adjusted[order] = np.exp(logs)
    table.remarks.append(info("adjusted", "the closes were adjusted by the file's own factors."))
    if len(lacking := close.tickers[np.isnan(adjusted)].unique()):
        text = f"closes without a factor have no adjusted close, for {name_some(lacking)}."
        table.remarks.append(warning("no-factor", text))
    result = replace(close, field="adjusted_close", values=adjusted)
    return [*others, result.where(~np.isnan(adjusted))]


def _series(quotes: Quotes) -> pd.Series:
    index = pd.MultiIndex.from_arrays([np.asarray(quotes.tickers), quotes.dates])
    return pd.Series(quotes.values, index)


def _best_reading(logs: pd.Series, factors: pd.Series) -> pd.Series:
    """The log factor, running or for its own day alone, that takes the jumps out of the prices."""

    def steps(series: pd.Series) -> pd.Series:
        return series.groupby(level=0).diff()

    # A factor for its own day is 1 on all others, whereas a running one stays where it is.
    if not ((factors != 0) & (steps(factors) == 0)).any():
        events = factors.fillna(0).groupby(level=0).cumsum()
        factors = -events if events.sum() < 0 else events
    changes = steps(factors).abs() > _CLEAR
    # Of readings that fit equally, the first is the usual one.
    readings = [factors, -factors, 0 * factors]
    return min(readings, key=lambda each: steps(logs + each)[changes].abs().sum())
