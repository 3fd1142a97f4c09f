"""Read the sector of each asset."""

import os
import re
from collections.abc import Iterable

import pandas as pd

from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import counted, name_some
from mscore._tables import Table, is_missing, name_key, quoted, read_table
from msfin._readers.names import TICKER_NAMES

_SECTOR_NAMES = (
    *("sector", "gics sector", "sector name", "gsector", "icb industry", "sektor", "secteur"),
    *("industry", "branche", "group", "category", "class", "siccd", "sic"),
)


def read_sectors(
    path: str | os.PathLike[str],
    *,
    tickers: Iterable[object] | None = None,
    encoding: str | None = None,
    sector_column: str | None = None,
) -> pd.Series:
    """Read a table of tickers and their sectors.

    Parameters
    ----------
    path : path
        With columns such as ``ticker`` and ``sector``, or just two columns in that order.
    tickers : iterable, optional
        The assets of interest. They are matched whatever their case and punctuation
        (``brk-b`` is ``BRK.B``, ``AAPL US Equity`` is ``AAPL``), and the result has their labels.
    encoding : str, optional
    sector_column : str, optional
        The column to use, where there are several or its name is not recognised.

    Returns
    -------
    Series
        Sector by ticker, for the assets that have one. ``attrs["notes"]`` names those without.

    Examples
    --------
    >>> from pathlib import Path
    >>> import msfin
    >>> _ = Path("sectors.csv").write_text("ticker,sector\\nXOM,Energy\\nKO,Staples\\n")
    >>> msfin.read_sectors("sectors.csv").to_dict()
    {'XOM': 'Energy', 'KO': 'Staples'}
    """
    names = (sector_column,) if sector_column else _SECTOR_NAMES
    table = read_table(path, encoding=encoding, expect=[*TICKER_NAMES[:4], *names])
    if len(table.columns) == 2 and table.find(*TICKER_NAMES, *names) is None and not sector_column:
        table = read_table(path, encoding=encoding, header=False)
        table.remarks.append(
            info("no-header", "no header was recognised, so every row is a ticker and its sector.")
        )
    sector = _sector_column(table, names, required=bool(sector_column))
    candidates = [c for name in TICKER_NAMES if (c := table.find(name)) not in (None, sector)]
    columns = candidates or [0 if sector else 1]
    wanted = None if tickers is None else list(tickers)
    # Of several identifiers, the one that the prices use is the one that matches them.
    best = max(columns, key=lambda column: _n_matches(table, column, wanted))
    sectors = _by_ticker(table, best, sector)
    notes = table.notes
    if wanted is not None:
        sectors = _matched(sectors, wanted, table.name, notes)
    result = pd.Series(sectors, name="sector").rename_axis("ticker")
    result.attrs["notes"] = notes
    return result


def _sector_column(table: Table, names: tuple[str, ...], *, required: bool) -> int:
    if len(table.columns) == 2 and not required and table.find(*names) is None:
        return 0 if table.find(*TICKER_NAMES[:4]) == 1 else 1
    if len(table.columns) < 2:
        raise InputError(f"{table.name} has one column. It needs two: ticker and sector.")
    return table.require(*names, remedy="Head the sectors' column 'sector'.")


def _n_matches(table: Table, column: int, wanted: list[object] | None) -> int:
    keys = set(map(_ticker_key, table.labels(column).categories))
    return sum(_ticker_key(ticker) in keys for ticker in wanted or ())


def _by_ticker(table: Table, ticker_column: int, sector_column: int) -> dict[object, str]:
    sectors: dict[object, str] = {}
    names = table.labels(sector_column)
    # "Energy" and "ENERGY" are one sector, under the more frequent spelling.
    by_frequency = names.value_counts().sort_values(kind="stable").index
    spellings = {name_key(name) or name: name for name in by_frequency}
    rows = zip(table.labels(ticker_column), names, strict=True)
    for row, (ticker, written) in enumerate(rows):
        if pd.isna(ticker) or pd.isna(written) or is_missing(written):
            continue
        sector = spellings[name_key(written) or written]
        if sectors.setdefault(ticker, sector) != sector:
            raise InputError(
                f"{table.place(row, sector_column)}: {quoted(ticker)} is in {quoted(sector)} "
                f"here, but in {quoted(sectors[ticker])} above. Keep one sector per ticker."
            )
    if not sectors:
        raise InputError(f"{table.name} gives no ticker a sector. Fill in both columns.")
    return sectors


def _ticker_key(ticker: object) -> str:
    bare = re.sub(r"(?i)( [A-Z]{2})? Equity$|[ .]US$", "", str(ticker))
    return name_key(bare) or bare


def _matched(
    sectors: dict[object, str], wanted: list[object], name: str, notes: list[str]
) -> dict[object, str]:
    by_key: dict[str, set[str]] = {}
    for ticker, sector in sectors.items():
        by_key.setdefault(_ticker_key(ticker), set()).add(sector)
    matched = {}
    for ticker in wanted:
        loose = by_key.get(_ticker_key(ticker), set())
        if str(ticker) in sectors or len(loose) == 1:
            matched[ticker] = sectors.get(str(ticker)) or next(iter(loose))
    if not matched:
        raise InputError(
            f"None of the tickers in {name} ({name_some(sectors, 3)}) is among the assets "
            f"({name_some(wanted, 3)}). Use the same symbols in both."
        )
    if absent := [ticker for ticker in wanted if ticker not in matched]:
        text = f"{name} has no sector for {counted(len(absent), 'asset')}: {name_some(absent)}."
        notes.append(info("no-sector", text))
    return matched
