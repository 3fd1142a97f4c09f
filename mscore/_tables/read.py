"""Open a file of any supported format as one or more tables."""

import os
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mscore._base.checks import require_choice
from mscore._base.errors import InputError
from mscore._base.notes import warning
from mscore._base.text import name_some
from mscore._tables.files import table_stem, to_utf8, unpack
from mscore._tables.layout import NoRowsError, find_table
from mscore._tables.sheet import Sheet, sheet_from_text
from mscore._tables.spreadsheets import read_parquet, read_spss, read_stata, read_workbook
from mscore._tables.table import Table, table_from_frame

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# By how the file begins. Before Stata 13 that was its format's number and the byte order.
_FRAME_READERS = {
    rb"PAR1\x15": read_parquet,
    rb"\$FL[23]@\(#\)": read_spss,
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": read_stata,
}


@dataclass(frozen=True, eq=False)
class Source:
    """Something that may hold a table: a file, a worksheet, or a member of a zip archive.

    ``title`` is the file's name without extensions, or the worksheet's among several.
    """

    name: str
    title: str
    content: bytes | Sheet | pd.DataFrame
    encoding: str | None = None
    decimal: str | None = None

    def table(
        self, *, expect: Collection[str] = (), header: bool | None = True, empty_rows: bool = False
    ) -> Table:
        """The table in it. See ``read_table`` for the options."""
        content = self.content
        remarks: list[str] = []
        if isinstance(content, pd.DataFrame):
            if content.empty:
                raise NoRowsError(f"{self.name} has no rows or no columns.")
            return table_from_frame(content, self.name, decimal=self.decimal)
        if isinstance(content, bytes):
            text, remarks = to_utf8(content, self.name, self.encoding)
            content = sheet_from_text(self.name, text)
        table = find_table(
            content, expect=expect, header=header, decimal=self.decimal, remarks=remarks
        )
        table = _with_empty_rows(table, content) if empty_rows else table
        del content
        pa.default_memory_pool().release_unused()  # the sheet's cells, now copied into columns
        return table

    def is_prose(self) -> bool:
        """Whether this is text to be read, such as a README: few of its lines hold numbers."""
        if isinstance(self.content, pd.DataFrame):
            return False
        if isinstance(self.content, Sheet):
            lines = [",".join(self.content.row(n)) for n in range(min(len(self.content), 200))]
        else:
            lines = self.content[:50_000].replace(b"\0", b"").decode("latin-1").splitlines()
        lines = [line for line in lines if line.strip(" ,")]
        numeric = [line for line in lines if len(re.findall(r"\d", line)) > 4]
        return 2 * len(numeric) < max(len(lines), 1)


def _with_empty_rows(table: Table, sheet: Sheet) -> Table:
    """Put back the rows under the header that have a cell for each column, and nothing in them."""
    filled = sheet.lines[sheet.filled > 0]
    start = filled[filled < table.lines[0]].max(initial=0)
    stop = filled[filled > table.lines[-1]].min(initial=sheet.lines[-1] + 1)
    is_empty = (sheet.filled == 0) & (sheet.widths >= max(2, len(table.columns)))
    empty = sheet.lines[is_empty & (sheet.lines > start) & (sheet.lines < stop)]
    if not empty.size:
        return table
    lines = np.concatenate([table.lines, empty])
    order = np.argsort(lines)
    rows = pa.array(order, mask=order >= len(table))
    cells = tuple(column.take(rows).fill_null("") for column in table.cells)
    return replace(table, cells=cells, lines=lines[order])


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    expect: Collection[str] = (),
    header: bool | None = True,
) -> Table:
    """Read the table in a text, Excel, Parquet, SPSS or Stata file, which may be compressed.

    Parameters
    ----------
    path : path
    encoding : str, optional
        Of a text file with no byte-order mark. By default UTF-8, or else a guess with a note.
    decimal : {".", ","}, optional
        By default the numbers themselves settle it, or parsing them is an error.
    sheet : str, optional
        The worksheet or zip member to read. By default the first that holds an expected
        column, with a note.
    expect : collection of str
        Column names the caller knows. They help to tell the header from the lines above it.
    header : bool or None
        Whether the table has a header. None decides by whether the first row reads as data.

    Raises
    ------
    InputError
        Naming the file, the line and the remedy.
    """
    sources = list(open_sources(path, encoding=encoding, decimal=decimal, sheet=sheet))
    return first_table(sources, expect=expect, header=header)


def first_table(sources: list[Source], *, expect: Collection[str] = (), **options: Any) -> Table:
    """The table of the first source that has an expected column, or several columns."""
    if len(sources) == 1:
        return sources[0].table(expect=expect, **options)
    tables, errors = [], []
    for source in sources:
        try:
            tables.append(source.table(expect=expect, **options))
        except NoRowsError as error:  # a cover sheet
            errors.append(error)
        if tables and _is_wanted(tables[-1], expect):
            break
    if not tables:
        raise errors[0]
    table = tables[-1] if _is_wanted(tables[-1], expect) else tables[0]
    text = f"only this one of {len(sources)} sheets was read. Choose another with sheet= (--sheet)."
    table.remarks.append(warning("one-sheet", text))
    return table


def _is_wanted(table: Table, expect: Collection[str]) -> bool:
    return table.find(*expect) is not None if expect else len(table.columns) > 1


def open_sources(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Iterator[Source]:
    """Each worksheet or zip member of a file, or the file itself; at least one."""
    require_choice("decimal", decimal, (None, ".", ","))
    titles: list[str] = []
    n_found = 0
    for name, data in unpack(Path(path).expanduser()):
        sources = {
            title: Source(
                content.name if isinstance(content, Sheet) else name,
                title,
                content,
                encoding,
                decimal,
            )
            for title, content in _contents(name, data, decimal).items()
        }
        titles += sources
        chosen = [sources[title] for title in sources if sheet is None or _is_titled(title, sheet)]
        n_found += len(chosen)
        # A workbook with one sheet of numbers goes by its file's name, not by "Sheet1".
        if len(sources) == 1 or sum(not source.is_prose() for source in chosen) == 1:
            chosen = [replace(source, title=table_stem(name)) for source in chosen]
        yield from chosen
    if not n_found:
        raise InputError(f"{path} has no sheet named {sheet!r}. It has {name_some(titles)}.")


def _is_titled(title: str, wanted: str) -> bool:
    return title.casefold() in (str(wanted).casefold(), table_stem(str(wanted)).casefold())


def _contents(
    name: str, data: bytes, decimal: str | None
) -> dict[str, bytes | Sheet | pd.DataFrame]:
    if data.startswith(_OLD_EXCEL):
        raise InputError(
            f"{name} is an Excel 97 or password-protected workbook. Save it as .xlsx or CSV."
        )
    if data.startswith(b"PK\x03\x04"):
        return {**read_workbook(name, data, decimal)} or {table_stem(name): b""}
    for start, read in _FRAME_READERS.items():
        if re.match(start, data):
            return {table_stem(name): read(name, data)}
    return {table_stem(name): data}
