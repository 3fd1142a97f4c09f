"""From a table in any layout to quotes: long, one instrument, or a column per asset."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import counted, name_some
from mscore._tables import Table, is_value, name_key, quoted, table_from_frame
from msfin._readers.columns import (
    Columns,
    field_columns,
    only_numeric_column,
    ticker_column,
    under_stacked_header,
    unnamed_ticker_column,
    with_compound_names,
    with_plain_names,
)
from msfin._readers.dates import (
    clock_column,
    dates_in_header,
    find_date_columns,
    read_dates,
    with_dates_joined,
)
from msfin._readers.names import NOT_PRICES, TICKER_NAMES
from msfin._readers.quotes import Quotes, ReadOptions, renamed

# CRSP's conventions: a negative price is the midpoint of bid and ask, and these mark no return.
_CRSP_PRICES = ("prc", "dlyprc", "mthprc", "openprc")
_CRSP_CODES = ("A", "B", "C", "D", "E", "P", "S", "T")


def read_quotes(table: Table, title: str, options: ReadOptions) -> list[Quotes]:
    """The numbers in a table. ``title`` names the asset, or the field, if the table does not."""
    if headings := dates_in_header(table):
        table = _transposed(table, headings)
    elif options.date_column is None:
        table = with_dates_joined(table)
    date_columns = find_date_columns(table, options)
    when = {*date_columns, *(clock_column(table, column) for column in date_columns)}
    others = [column for column in range(len(table.columns)) if column not in when]
    if not (options.ticker_column or options.open_column or options.close_column):
        columns = under_stacked_header(table, others) or with_compound_names(table, others)
        if columns:
            return _read_wide(table, columns, date_columns, options)
    ticker = ticker_column(table, others, options)
    fields = field_columns(table, [column for column in others if column != ticker], options)
    if ticker is not None and not fields:
        fields = {"value": only_numeric_column(table, others, ticker)}
    if fields:
        return _read_long(table, fields, ticker, title, date_columns[0], options)
    return _read_wide(table, with_plain_names(table, others, title), date_columns, options)


def _transposed(table: Table, headings: list[int]) -> Table:
    """A table with a row per asset and a column per date, turned the usual way."""
    ticker = table.find(*TICKER_NAMES) or 0
    frame = pd.DataFrame(
        np.array([_numbers(table, column) for column in headings]),
        index=pd.Index([table.columns[column] for column in headings], name="date"),
        columns=list(table.labels(ticker, required=True)),
    )
    return replace(table_from_frame(frame, table.name), remarks=table.remarks)


def _read_long(
    table: Table,
    fields: dict[str, int],
    ticker: int | None,
    title: str,
    date_column: int,
    options: ReadOptions,
) -> list[Quotes]:
    values = {field: _numbers(table, column, field) for field, column in fields.items()}
    filled = np.any([~np.isnan(values[f]) for f in values if f not in NOT_PRICES], axis=0)
    dates, offsets = read_dates(table, date_column, filled, options)
    if ticker is None:
        ticker = unnamed_ticker_column(table, dates[filled])
    if ticker is None:
        _require_one_asset(table, dates[filled], next(iter(values.values()))[filled])
        tickers = pd.Categorical.from_codes(np.zeros(len(table), np.int8), [_asset_name(title)])
    else:
        tickers = table.labels(ticker)
        if (nameless := filled & (tickers.codes < 0)).any():
            raise InputError(
                f"{table.place(int(nameless.argmax()), ticker)}: the row has prices but no "
                "ticker. Fill it in or remove the row."
            )
        # An integer identifier that passed through a column of floats: 10001.0.
        whole = {name: name[:-2] for name in tickers.categories if re.fullmatch(r"\d+\.0", name)}
        tickers = renamed(tickers, whole)
    return [
        Quotes(field, dates, tickers, numbers, offsets).where(filled & ~np.isnan(numbers))
        for field, numbers in values.items()
    ]


def _require_one_asset(table: Table, dates: np.ndarray, values: np.ndarray) -> None:
    if (
        len(pd.unique(dates)) < len(dates)
        and (pd.Series(values).groupby(dates).nunique() > 1).mean() > 0.5
    ):
        raise InputError(
            f"{table.name} has no ticker column, or an empty one, and most dates have several "
            f"different numbers. Add one, or name one of {name_some(table.columns)} with "
            "ticker_column= (--ticker-column). If the rows are one asset's bars, add their times."
        )


def with_bar_names(table: Table) -> Table | None:
    """A table without a header under its names, if it has bars as Binance's and MetaTrader's do.

    After the date they have an open, a high, a low and a close, which their sizes prove.
    """
    first = 2 if clock_column(table, 0) == 1 else 1
    samples = [table.sample(column, 1) for column in range(first, len(table.columns))][:4]
    if len(samples) < 4 or not all(sample and is_value(sample[0]) for sample in samples):
        return None
    bars = np.array([table.numbers(column) for column in range(first, first + 4)])
    opens, highs, lows, closes = bars
    fits = (highs == bars.max(axis=0)) & (lows == bars.min(axis=0)) & (highs < 2 * lows)
    # Four assets may lie in this order too, but the first would not keep crossing the last.
    if fits.mean() < 0.9 or (len(table) > 10 and np.diff(opens > closes).mean() < 0.1):
        return None
    names = (*("date", "time")[:first], "open", "high", "low", "close", "volume")
    text = "there is no header, and the columns were read as date, open, high, low and close."
    table.remarks.append(info("no-header", text))
    return replace(table, columns=names[: len(table.columns)], cells=table.cells[: len(names)])


def _asset_name(title: str) -> str:
    """The ticker in a file's name, without what Stooq, Binance and others add to it."""
    if stooq := re.fullmatch(r"(.+?)(?:\.us|_us_[dwm])", title):
        return stooq[1].upper()
    added = r" stock price history| historical data|_data|-\d+(?:[smhdw]|mo)-\d{4}(?:-\d\d)+"
    return re.sub(rf"(?i)(?<=.)({added}| ?历史数据| ?過去データ)$", "", title)


def _numbers(table: Table, column: int, field: str = "value") -> np.ndarray:
    if field == "volume":  # written in many ways, such as 1.2M, and only zero matters
        is_zero = pc.match_substring_regex(table.text(column), r"^0+([.,]0*)?[kK]?$")
        return 1.0 - is_zero.to_numpy(zero_copy_only=False)
    key = name_key(table.columns[column])
    if key in ("ret", "retx", "dlyret", "mthret"):
        return table.numbers(column, missing=_CRSP_CODES)
    if (first := table.sample(column, 1)) and first[0].lower() in ("true", "false"):
        labels = table.labels(column)
        truth = labels.categories.str.lower().map({"true": 1.0, "false": -1.0})
        if not truth.hasnans:
            return np.append(truth, np.nan)[labels.codes]
    values = table.numbers(column)
    if key in _CRSP_PRICES and (n_midpoints := int((values < 0).sum())):
        text = (
            f"{counted(n_midpoints, 'negative price')} in {table.columns[column]} are CRSP's "
            "bid/ask midpoints, and their sizes were used."
        )
        table.remarks.append(info("midpoints", text))
        return np.abs(values)
    return values


def _read_wide(
    table: Table, columns: Columns, date_columns: list[int], options: ReadOptions
) -> list[Quotes]:
    values = {c: _numbers(table, c, field) for field, assets in columns.items() for c in assets}
    priced = [c for field, assets in columns.items() if field not in NOT_PRICES for c in assets]
    # Side-by-side blocks each have their own dates: a column takes the nearest on its left.
    dated_by = {c: max((d for d in date_columns if d < c), default=date_columns[0]) for c in values}
    dates, offsets = {}, {}
    for date_column in set(dated_by.values()):
        filled = np.zeros(len(table), bool)
        for column in priced:
            filled |= dated_by[column] == date_column and ~np.isnan(values[column])
        dates[date_column], offsets[date_column] = read_dates(table, date_column, filled, options)
    has_zones = all(each is not None for each in offsets.values())
    quotes = []
    for field, assets in columns.items():
        ticker, count = Counter(assets.values()).most_common(1)[0]
        if count > 1:
            places = name_some(column + 1 for column in assets if assets[column] == ticker)
            raise InputError(
                f"{table.name}: the label {quoted(ticker)} is a duplicate, in columns {places}. "
                "Give each asset its own name."
            )
        codes = np.repeat(np.arange(len(assets), dtype=np.int32), len(table))
        stacked = Quotes(
            field,
            np.concatenate([dates[dated_by[column]] for column in assets]),
            pd.Categorical.from_codes(codes, list(assets.values())),
            np.concatenate([values.pop(column) for column in assets]),
            np.concatenate([offsets[dated_by[column]] for column in assets]) if has_zones else None,
        )
        quotes.append(stacked.where(~np.isnan(stacked.values) & ~np.isnat(stacked.dates)))
    return quotes
