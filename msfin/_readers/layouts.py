"""From a table in any layout to quotes: long, one instrument, or a column per asset."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import counted, name_some
from mscore._tables import Table, name_key, quoted, table_from_frame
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
from msfin._readers.dates import dates_in_header, find_date_columns, read_dates
from msfin._readers.names import (
    TICKER_NAMES,
)
from msfin._readers.quotes import Quotes, ReadOptions, renamed

# CRSP's conventions: a negative price is the midpoint of bid and ask, and these mark no return.
_CRSP_PRICES = ("prc", "dlyprc", "mthprc", "openprc")
_CRSP_CODES = ("A", "B", "C", "D", "E", "P", "S", "T")


def read_quotes(table: Table, title: str, options: ReadOptions) -> list[Quotes]:
    """The numbers in a table. ``title`` names the asset, or the field, if the table does not."""
    if headings := dates_in_header(table):
        table = _transposed(table, headings)
    date_columns = find_date_columns(table, options)
    others = [column for column in range(len(table.columns)) if column not in date_columns]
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
    values = {field: _numbers(table, column) for field, column in fields.items()}
    filled = np.any([~np.isnan(numbers) for numbers in values.values()], axis=0)
    dates = read_dates(table, date_column, filled, options)
    if ticker is None:
        ticker = unnamed_ticker_column(table, dates[filled])
    if ticker is None:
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
        Quotes(field, dates, tickers, numbers).where(~np.isnan(numbers))
        for field, numbers in values.items()
    ]


def _asset_name(title: str) -> str:
    """The ticker in a file's name, without what Stooq, Kaggle and Investing.com add to it."""
    if stooq := re.fullmatch(r"(.+?)(?:\.us|_us_[dwm])", title):
        return stooq[1].upper()
    return re.sub(r"(?i)(?<=.)( stock price history| historical data|_data)$", "", title)


def _numbers(table: Table, column: int) -> np.ndarray:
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
        table.remarks.append(
            info(
                "midpoints",
                f"{counted(n_midpoints, 'negative price')} in {table.columns[column]} are CRSP's "
                "bid/ask midpoints, and their sizes were used.",
            )
        )
        return np.abs(values)
    return values


def _read_wide(
    table: Table, columns: Columns, date_columns: list[int], options: ReadOptions
) -> list[Quotes]:
    values = {c: _numbers(table, c) for assets in columns.values() for c in assets}
    # Side-by-side blocks each have their own dates: a column takes the nearest on its left.
    dated_by = {c: max((d for d in date_columns if d < c), default=date_columns[0]) for c in values}
    dates = {}
    for date_column in set(dated_by.values()):
        filled = [~np.isnan(values[c]) for c in values if dated_by[c] == date_column]
        dates[date_column] = read_dates(table, date_column, np.any(filled, axis=0), options)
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
        )
        quotes.append(stacked.where(~np.isnan(stacked.values)))
    return quotes
