"""Which columns of a price table hold what, going by their names and their first cells."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import name_some
from mscore._tables import Table, is_missing, is_value, name_key, quoted
from msfin._readers.names import (
    FIELD_NAMES,
    NOT_PRICES,
    TICKER_NAMES,
    field_in_title,
    field_of,
    is_one_of,
    split_name,
)
from msfin._readers.quotes import NoPricesError, ReadOptions

_ROW_NUMBER_NAMES = ("", "unnamed0", "index", "x")

# For each field of a wide table, the columns that hold it and their tickers.
Columns = dict[str, dict[int, str]]


def under_stacked_header(table: Table, others: list[int]) -> Columns:
    """Columns under one row of fields and one of tickers, as yfinance and Bloomberg write."""
    width = len(table.columns)
    rows = [(*row, *[""] * width)[:width] for row in (table.columns, *table.below)]
    rows += [(*row, *[""] * width)[:width] for row in table.above[::-1][:4]]
    if len(rows) == 1:
        return {}

    def n_fields(row: tuple[str, ...]) -> int:
        names = _spread(row)
        return sum(field_of(names[column]) is not None for column in others)

    field_row = max(rows, key=n_fields)
    names = _spread(field_row)
    fields = {column: field_of(names[column]) for column in others}
    # A field that comes once for each asset shows the layout, however many others are unknown.
    recurs = max(Counter(field_row[c] for c in others if fields[c]).values(), default=0) > 1
    if not any(fields.values()) and len({table.columns[c] for c in others}) == 1 < len(others):
        field_row, fields, recurs = rows[0], dict.fromkeys(others, "value"), True
    is_stacked = recurs or 2 * n_fields(field_row) > len(others)
    if not is_stacked or _has_ticker_column(table, others):
        return {}
    used = {c: f for c, f in fields.items() if f not in (None, *NOT_PRICES) and table.sample(c, 1)}
    one_asset = len(set(used.values())) == len(used) and field_row is rows[0]
    labelled = [row for row in rows if is_one_of(row[0], TICKER_NAMES)]
    for row in labelled + ([] if one_asset else rows):
        tickers = _spread(row)
        pairs = {(tickers[column], field) for column, field in used.items() if tickers[column]}
        if row is not field_row and any(row[1:]) and len(pairs) == len(used):
            named = {c: f for c, f in fields.items() if f and (c in used or field_row[c])}
            return _by_field({c: (tickers[c], field) for c, field in named.items() if tickers[c]})
    return {}


def _has_ticker_column(table: Table, others: list[int]) -> bool:
    """By the names that can mean nothing else."""
    return table.find("permno", "ticker", "symbol") in others


def _spread(row: tuple[str, ...]) -> list[str]:
    """A heading over merged cells stands only in the first of them."""
    cells = list(row)
    for index in range(1, len(cells)):
        cells[index] = cells[index] or cells[index - 1]
    return cells


def with_compound_names(table: Table, others: list[int]) -> Columns:
    """Columns named by ticker and field at once, such as ``AAPL.Open``."""
    named = {c: parts for c in others if (parts := split_name(table.columns[c]))}
    # Beside AAPL_Volume, a plain AAPL is that asset's price.
    owners = {ticker for ticker, _ in named.values()}
    if any(table.columns[column] in owners for column in others):
        priced = {ticker for ticker, field in named.values() if field == "close"}
        plain = [c for c in others if c not in named and table.columns[c] not in priced]
        assets = with_plain_names(table, plain, "")["value"] if plain else {}
        named |= {column: (ticker, "value") for column, ticker in assets.items()}
        return _by_field(dict(sorted(named.items())))
    has_plain_close = any(field_of(table.columns[c]) == "close" for c in others)
    # T. Rowe Price and Open Text are firms, and so are LOW.N and OPEN.N: names are split only if
    # that explains them all, or gives one asset several fields that are no symbols.
    n_fields = Counter(ticker for ticker, _ in set(named.values()))
    words = [_without(table.columns[c], t) for c, (t, _) in named.items() if n_fields[t] > 1]
    are_symbols = all(word.isupper() and _could_be_ticker(word) for word in words)
    is_pattern = len(named) == len(others) or not are_symbols
    if has_plain_close or not is_pattern or _has_ticker_column(table, others):
        return {}
    rest = [table.columns[c] for c in others if c not in named and table.columns[c]]
    _note_left_out(table, rest)
    return _by_field(named)


def _by_field(named: dict[int, tuple[str, str]]) -> Columns:
    columns: Columns = {}
    for column, (ticker, field) in named.items():
        if field != "unused":
            columns.setdefault(field, {})[column] = ticker
    return columns


def with_plain_names(table: Table, others: list[int], title: str) -> Columns:
    """Columns named by ticker alone. The file's own name may say what they hold: open.csv."""
    keys = {name_key(table.columns[column]) for column in others}
    known = [field_of(table.columns[column]) for column in others]
    if ("high" in keys and keys & {"open", "low"}) or (
        "open" in known and sum(field_of(key) == "unused" for key in keys) > 1
    ):
        raise InputError(
            f"{table.name} has no column of closing prices among {name_some(table.columns)}. "
            "Name it with close_column= (--close-column)."
        )
    field = field_in_title(title)
    if field == "unused":
        raise NoPricesError(f"{table.name} is named as holding no opens, closes or returns.")
    assets, left_out = {}, []
    for column in others:
        name, sample = table.columns[column], table.sample(column, 5)
        if _names_no_price(name) or (sample and not any(map(is_value, sample))):
            left_out.append(name or str(column + 1))
        elif _numbers_rows(table, column):
            continue
        elif name:
            assets[column] = name
        elif sample:
            raise InputError(f"{table.name}: column {column + 1} has no name. Give its ticker.")
    if not assets:
        raise NoPricesError(f"{table.name} has dates, but no column of prices or returns.")
    _note_left_out(table, left_out)
    return {field: assets}


def _note_left_out(table: Table, names: list[str]) -> None:
    if names:
        text = f"these columns hold no prices, and were left out: {name_some(names)}."
        table.remarks.append(info("columns-left-out", text))


def _names_no_price(name: str) -> bool:
    """Whether a name is such as ``Dividends`` or ``SPY Volume``, rather than ``VOL.AX``."""
    ticker, field = split_name(name) or ("", field_of(name))
    is_other = field == "volume" if ticker else field in NOT_PRICES
    return is_other and not _could_be_ticker(_without(name, ticker))


def _without(name: str, ticker: str) -> str:
    """The field in a compound name, as it is written."""
    return re.sub(r"[\W_]", "", name.replace(ticker, "", 1)) if ticker else name


def _could_be_ticker(name: str) -> bool:
    """LOW, VOL and OPEN are tickers as well as fields."""
    return len(name) <= 4 and name.isascii()


def _numbers_rows(table: Table, column: int) -> bool:
    """Whether a column is the row index that pandas or R wrote."""
    name = name_key(table.columns[column])
    sample = table.sample(column, 5)
    if name not in _ROW_NUMBER_NAMES or not all(map(str.isdecimal, sample)):
        return False
    counts_up = bool((np.diff(list(map(int, sample))) == 1).all())
    return bool(sample) and (counts_up or (column == 0 and name != "x"))  # X is a ticker too


def ticker_column(table: Table, others: list[int], options: ReadOptions) -> int | None:
    if options.ticker_column is not None:
        return table.require(options.ticker_column, remedy="Name one as the ticker column.")
    named = (table.find(name) for name in TICKER_NAMES)
    column = next((c for c in named if c in others and len(table.labels(c).categories)), None)
    if column is None:
        return None
    # In a wide table, TIC or CODE may be an asset. Identifiers have no decimals.
    is_asset = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in table.sample(column))
    counts_rows = name_key(table.columns[column]) == "id" and (
        len(table.labels(column).categories) == len(table)
    )
    return None if is_asset or counts_rows else column


def unnamed_ticker_column(table: Table, dates: np.ndarray) -> int | None:
    """Where dates repeat, the one column of text that tells their rows apart."""
    if 2 * len(pd.unique(dates)) > len(dates):
        return None
    text = [
        column
        for column in range(len(table.columns))
        if len(names := table.labels(column).categories) > 1
        and not all(is_value(name) or is_missing(name) for name in names[:50])
    ]
    if len(text) != 1:
        return None
    table.remarks.append(
        info("ticker-column", f"column {text[0] + 1} ({table.columns[text[0]]}) names the assets.")
    )
    return text[0]


def field_columns(table: Table, others: list[int], options: ReadOptions) -> dict[str, int]:
    """The column of each field, in a table whose rows each hold one asset's day."""
    fields = {}
    for field, names in FIELD_NAMES.items():
        # ``find`` refuses a name that comes twice, which does no harm among these.
        column = table.find(*names) if field not in ("volume", "unused") else None
        if column is None:
            column = next((c for c in others if field_of(table.columns[c]) == field), None)
        if column in others and field != "unused":
            fields[field] = column
    if options.close_column is not None:
        close = table.require(options.close_column, remedy="Name one as the close column.")
        is_raw = close == fields.get("close", close) and close != fields.get("adjusted_close")
        kept = ("open", *NOT_PRICES) if is_raw else ()
        fields = {"close": close} | {field: fields[field] for field in kept if field in fields}
    if options.open_column is not None:
        fields["open"] = table.require(options.open_column, remedy="Name one as the open column.")
    if "value" in fields and ("close" in fields or "open" in fields):
        fields.setdefault("close", fields.pop("value"))
    if fields.keys() <= {"open", "adjusted_open", *NOT_PRICES}:
        return {}
    # OPEN, LOW and RET are tickers too, so one such name among many does not make a price table.
    n_known = sum(field_of(table.columns[column]) is not None for column in others)
    heads = [table.columns[c] for field, c in fields.items() if field not in ("value", *NOT_PRICES)]
    is_sure = options.close_column or not all(_could_be_ticker(name_key(name)) for name in heads)
    is_sure = is_sure or ("value" in fields and "price" in table.columns[fields["value"]].lower())
    is_long = len(others) < len(table.columns) - 1
    return fields if is_sure or is_long or 2 * n_known >= len(others) else {}


def only_numeric_column(table: Table, others: list[int], ticker: int) -> int:
    numeric = [
        column
        for column in others
        if column != ticker
        and any(map(is_value, table.sample(column, 5)))
        and not _numbers_rows(table, column)
    ]
    is_listing = len(table.labels(ticker).categories) == len(table)
    if len(numeric) == 1 and field_of(table.columns[numeric[0]]) is None and not is_listing:
        text = f"the numbers are from column {quoted(table.columns[numeric[0]])}."
        table.remarks.append(info("close-column", text))
        return numeric[0]
    has_prices = any(field_of(table.columns[column]) == "open" for column in others)
    raise (InputError if has_prices else NoPricesError)(
        f"{table.name} has no column of closing prices or returns among "
        f"{name_some(table.columns)}. Name it with close_column= (--close-column)."
    )
