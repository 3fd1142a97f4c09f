"""Find the dates of a price table, in one column or in several."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mscore._base.errors import InputError
from mscore._base.text import name_some
from mscore._tables import Table, looks_like_date
from msfin._readers.names import DATE_NAMES, DATE_PARTS, TIME_NAMES, is_one_of
from msfin._readers.quotes import NoPricesError, ReadOptions

_UNIX_TIME = r"1\d{9}(\d{3})*(\.\d+)?"


def find_date_columns(table: Table, options: ReadOptions) -> list[int]:
    """The table's date column first, then any others that hold dates."""
    samples = [table.sample(column, 3) for column in range(len(table.columns))]
    # Bare digits may be volumes or identifiers, so they count only by name or in front.
    dated = [
        column
        for column, sample in enumerate(samples)
        if 2 * sum(map(looks_like_date, sample)) > len(sample)
        and (column == 0 or not re.fullmatch(r"[\d.]{6}|\d+(\.0+)?", sample[0]))
    ]
    if options.date_column is not None:
        return [table.require(options.date_column, remedy="Name one as the date column.")]
    if any(row[0].lower() in ("date", "datetime") for row in table.below):  # yfinance's header
        return [0]
    named = [c for c, name in enumerate(table.columns) if is_one_of(name, DATE_NAMES)]
    ranked = sorted(named, key=lambda c: [is_one_of(table.columns[c], (n,)) for n in DATE_NAMES])
    for column in reversed(ranked):
        # DAY, TIME and DATA are tickers too; and a column of years may lie beside real dates.
        if column in dated or not dated or is_one_of(table.columns[column], ("date",)):
            same = [c for c in named if table.columns[c] == table.columns[column]]
            return list(dict.fromkeys([*same, *dated]))
    if not dated and samples[0] and all(re.fullmatch(_UNIX_TIME, c) for c in samples[0]):
        return [0]  # Unix times under no name
    if not dated:
        raise NoPricesError(
            f"{table.name} has no dates in any of its columns ({name_some(table.columns)}). Give "
            "it a column of dates like 2024-01-31, or name one with date_column= (--date-column)."
        )
    if looks_like_date(table.columns[dated[0]]):
        raise InputError(
            f"{table.name} has no header. Add a first line that names the columns, such as "
            "date,ticker,open,close, or date and a ticker for each column."
        )
    return dated


def dates_in_header(table: Table) -> list[int]:
    """The columns headed by a date, if most are: the table then has a row per asset."""
    dated = [c for c, name in enumerate(table.columns) if looks_like_date(name) and len(name) > 6]
    return dated if len(dated) > max(1, len(table.columns) / 2) else []


def with_dates_joined(table: Table) -> Table:
    """The table with one column of dates, if it has them as a year, a month and a day."""
    parts = [table.find(*names) for names in DATE_PARTS]
    columns = [part for part in parts if part is not None]
    if columns != parts[: len(columns)] or len(columns) < 2 or table.find("date") is not None:
        return table
    samples = [table.sample(column, 3) for column in range(len(table.columns))]
    has_dates = any(looks_like_date(s[0]) and not s[0].isdigit() for s in samples if s)
    if has_dates or not all(cell.isdigit() for column in columns for cell in samples[column]):
        return table
    texts = [table.text(column) for column in columns]
    dates = pc.utf8_trim(pc.binary_join_element_wise(*texts, pa.scalar("-", texts[0].type)), "-")
    rest = [column for column in range(len(table.columns)) if column not in columns]
    return replace(
        table,
        columns=("date", *(table.columns[column] for column in rest)),
        cells=(dates, *(table.cells[column] for column in rest)),
        above=(),
        below=(),
    )


def clock_column(table: Table, date_column: int) -> int | None:
    """The column that gives the time of day of a column of dates."""
    named = [c for c, name in enumerate(table.columns) if is_one_of(name, TIME_NAMES)]
    for column in dict.fromkeys([date_column + 1, *named]):
        sample = table.sample(column) if date_column != column < len(table.columns) else []
        if sample and all(re.match(r"\d\d?:\d\d", cell) for cell in sample):
            return column
        # TIME is a ticker too, but its prices would not come several times a day.
        if sample and column in named and all(re.fullmatch(r"\d{1,6}", cell) for cell in sample):
            n_dates = len(table.labels(date_column).categories)
            if n_dates < len(table) or len(set(sample)) == 1:
                return column
    return None


def read_dates(
    table: Table, column: int, filled: np.ndarray, options: ReadOptions
) -> tuple[np.ndarray, np.ndarray | None]:
    """The dates of the rows, and their offsets from UTC if any. Every ``filled`` row has a date."""
    dates = table.dates(column, dayfirst=options.dayfirst)
    _require_all(table, column, filled & np.isnat(dates), "date")
    if (dates != dates.astype("datetime64[D]"))[filled].any():
        return dates, table.offsets(column)
    if (clock := clock_column(table, column)) is None:
        return dates, None
    labels = table.labels(clock)
    # Digits are HHMM or HHMMSS, and lose their leading zeros in a spreadsheet.
    width = 4 if all(len(cell) <= 4 for cell in labels.categories) else 6
    written = [
        ":".join(re.findall("..", cell.zfill(width))) if cell.isdecimal() else cell
        for cell in labels.categories
    ]
    cells = pa.array([*(f"1970-01-01 {cell}" for cell in written), ""], pa.large_string())
    times = replace(
        table,
        columns=(table.columns[clock],),
        cells=(cells.take(labels.codes.astype(int) % len(cells)),),
    )
    moments = times.dates(0)
    _require_all(table, clock, filled & np.isnat(moments), "time")
    return dates + (moments - np.datetime64(0, "us")), times.offsets(0)


def _require_all(table: Table, column: int, lacking: np.ndarray, what: str) -> None:
    if lacking.any():
        raise InputError(
            f"{table.place(int(lacking.argmax()), column)}: the row has numbers but no {what}. "
            "Fill it in or remove the row."
        )
