"""``read_prices``: files, folders and DataFrames in, ``Prices`` out."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from glob import glob
from itertools import chain, islice
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from mscore._base.errors import InputError
from mscore._base.notes import as_note, info, warning
from mscore._base.text import name_some
from mscore._tables import NoRowsError, Source, is_table_name, open_sources
from msfin._data.prices import Prices
from msfin._readers.adjustments import with_adjusted_closes
from msfin._readers.clocks import to_trading_days
from msfin._readers.kinds import settle_kinds
from msfin._readers.layouts import read_quotes, with_bar_names
from msfin._readers.merge import merge
from msfin._readers.names import KNOWN_NAMES, is_one_of
from msfin._readers.quotes import NoPricesError, Reading, ReadOptions

PathLike = str | os.PathLike[str]
PriceSources: TypeAlias = (
    Prices | PathLike | pd.DataFrame | Iterable[PathLike | pd.DataFrame] | Mapping[str, object]
)

_CODE_PAGES = ("cp1252", "gb18030", "big5", "cp932", "cp949", "cp1251", "cp1250", "cp1254")
# What a run leaves in its folder, beside summary.json. Some have dates, but none has prices.
_RESULT_FILES = ("edges.csv", "windows.csv", "likelihood.csv")


def read_prices(
    paths: PriceSources,
    *,
    kind: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_column: str | None = None,
    ticker_column: str | None = None,
    open_column: str | None = None,
    close_column: str | None = None,
    keep_suspect: bool = False,
) -> Prices:
    """Read prices, ready returns or ready signs, in whatever layout they have.

    Tables may be long (a row per asset and day), wide (a column per asset) or one per asset.
    The options are needed only where an error message asks for one.

    Parameters
    ----------
    paths : path, DataFrame, or a list or dict of them
        CSV, TSV, Excel or Parquet files, compressed or not; folders; patterns such as
        ``"data/*.csv"``. A dict's keys stand for file names: ``{"AAPL": frame}``.
    kind : str, optional
        What the numbers are: "prices", "log-returns", "simple-returns", "percent-returns",
        "gross-returns" or "signs". By default their names and behaviour tell, with a note.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. By default the file's other dates must settle it.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of text files that are not UTF-8.
    sheet : str, optional
        The only worksheet to read. By default each is read as a file of its own.
    date_column, ticker_column, open_column, close_column : str, optional
        Columns whose names are not recognised.
    keep_suspect : bool
        Whether to keep the quotes that look bad, filled in or copied. By default they are set
        aside, and listed in ``set_aside``.

    Returns
    -------
    Prices
        Frames of dates × tickers, and notes on all that was skipped or assumed.

    Raises
    ------
    InputError
        Naming the file, the line and column, and the remedy.

    Examples
    --------
    >>> import pandas as pd
    >>> import msfin
    >>> rows = {"Date": ["2024-01-02", "2024-01-03"], "XOM": [102.4, 103.2], "CVX": [149.5, 152.3]}
    >>> msfin.read_prices(pd.DataFrame(rows)).close["CVX"].tolist()
    [149.5, 152.3]
    """
    options = ReadOptions(kind, dayfirst, date_column, ticker_column, open_column, close_column)
    notes: list[str] = []
    sources = _sources(paths, notes, encoding=encoding, decimal=decimal, sheet=sheet)
    first_two = list(islice(sources, 2))
    is_alone = len(first_two) == 1
    readings, skipped = [], []
    remarks: dict[str, list[str]] = {}
    for source in chain(first_two, sources):
        try:
            reading, said = _read_source(source, options)
            readings.append(reading)
        except InputError as error:
            is_empty = isinstance(error, NoRowsError)
            if is_alone or not (is_empty or _is_stray(source, error)):
                raise
            skipped.append(error)
            text = f"skipped, for it has no {'rows of' if is_empty else 'table of dated'} prices."
            said = [(warning if is_empty else info)("file-skipped", text)]
        for remark in dict.fromkeys(said):
            remarks.setdefault(remark, []).append(source.name)
    if not readings:
        reason = f" For example, {skipped[0]}" if skipped else " Give at least one file."
        raise InputError(f"No prices were found.{reason}")
    # A folder of like files gets each note once.
    notes += [
        as_note(remark).reworded(f"{name_some(names, 5)}: {remark}")
        for remark, names in remarks.items()
    ]
    return merge(readings, notes, keep_suspect=keep_suspect)


def as_prices(prices: PriceSources) -> Prices:
    """``prices``, read if need be, and known to hold at least one day."""
    prices = prices if isinstance(prices, Prices) else read_prices(prices)
    if prices.dates.empty:
        raise InputError(f"There are no prices to work with. {' '.join(prices.notes)}")
    return prices


def _read_source(source: Source, options: ReadOptions) -> tuple[Reading, list[str]]:
    encoding = _encoding_by_names(source)
    source = replace(source, encoding=encoding or source.encoding)
    table = source.table(expect=[*KNOWN_NAMES, *options.column_names])
    if all(name[:1].isdigit() for name in table.columns[:5]) and not isinstance(
        source.content, pd.DataFrame
    ):
        table = with_bar_names(source.table(header=False)) or table
    if encoding:
        table.remarks.append(info("encoding", f"the column names show the text to be {encoding}."))
    quotes = [to_trading_days(q, table.remarks) for q in read_quotes(table, source.title, options)]
    volumes = [each for each in quotes if each.field == "volume"]
    quotes = with_adjusted_closes([each for each in quotes if each not in volumes], table)
    quotes = settle_kinds(quotes, table, options.kind)
    if not any(each.values.size for each in quotes):
        text = "every row is empty, as after a failed download. Get the file again."
        table.remarks.append(warning("empty-file", text))
    quotes += [each for each in volumes if not each.values.all()]
    return Reading(table.name, source.title, quotes), table.remarks


def _encoding_by_names(source: Source) -> str | None:
    """The code page in which the header has known names. A detector needs more words than that."""
    head = source.content[:4096] if isinstance(source.content, bytes) else b""
    if source.encoding or b"\0" in head or "\ufffd" not in head.decode(errors="replace")[:-1]:
        return None

    def n_known(encoding: str) -> int:
        words = set(re.split(r"[,;|\t\r\n]", head.decode(encoding, errors="replace")))
        return sum(not word.isascii() and is_one_of(word, KNOWN_NAMES) for word in words)

    best = max(_CODE_PAGES, key=n_known)
    return best if n_known(best) > 1 else None


def _is_stray(source: Source, error: InputError) -> bool:
    """Whether a file among others is something else altogether, rather than damaged prices."""
    return isinstance(error, NoPricesError) or source.is_prose()


def _sources(
    paths: object, notes: list[str], title: str | None = None, **options: str | None
) -> Iterator[Source]:
    if isinstance(paths, pd.Series):
        paths = paths.to_frame(paths.name or "value")
    if isinstance(paths, pd.DataFrame):
        name = "the DataFrame" if title is None else f"the DataFrame {title}"
        yield Source(name, title or "asset", paths, decimal=options["decimal"])
    elif isinstance(paths, str | os.PathLike):
        for path in _files(Path(paths).expanduser(), notes):
            for source in open_sources(path, **options):
                yield source if title is None else replace(source, title=title)
    elif isinstance(paths, Mapping):
        for key, value in paths.items():
            yield from _sources(value, notes, str(key), **options)
    elif isinstance(paths, Iterable) and not hasattr(paths, "shape") and not hasattr(paths, "read"):
        for number, item in enumerate(paths, start=1):
            own_title = f"asset {number}" if isinstance(item, pd.DataFrame) else title
            yield from _sources(item, notes, own_title, **options)
    else:
        raise InputError(
            "Prices come from a path, a DataFrame with dates, or a list of them, not from "
            f"{type(paths).__name__}."
        )


def _files(path: Path, notes: list[str]) -> list[Path]:
    """A file, the matches of a pattern, or the tables in a folder (or else in its subfolders)."""
    if not os.path.isdir(path):  # noqa: PTH112, because Path.is_dir raises on a name too long
        matches = [] if os.path.lexists(path) else glob(str(path))  # noqa: PTH207
        return sorted(map(Path, matches)) or [path]
    found = [
        file
        for file in sorted(path.rglob("*"))
        if not any(part.startswith(".") for part in file.relative_to(path).parts)
        and is_table_name(file.name)
        and not file.is_dir()
        and not (file.name in _RESULT_FILES and file.with_name("summary.json").exists())
    ]
    if not found:
        raise InputError(f"The folder {path} has no CSV, text, Excel or Parquet file.")
    direct = [file for file in found if file.parent == path and "readme" not in file.name.lower()]
    if not direct:
        return found
    if inner := {file.relative_to(path).parts[0] for file in found if file.parent != path}:
        text = f"The subfolders of {path} were not read: {name_some(sorted(inner))}."
        notes.append(info("subfolders", text))
    return [file for file in found if file.parent == path]
