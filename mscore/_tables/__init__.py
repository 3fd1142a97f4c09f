"""Tolerant table reading: the one reader behind ``mscore infer``, prices and spike tables.

A file goes through four steps, one module each:

1. ``files``: unpack it and decode it.
2. ``sheet`` and ``spreadsheets``: split it into rows of text, with their line numbers.
3. ``layout``: find the header and the data among titles, blank rows and footers.
4. ``table``: hand out columns as labels, numbers (``numbers``) or dates (``dates``).

Cells stay text until the caller says what a column is, so a ticker called NA is never lost.
"""

from mscore._tables.cells import (
    FALSE_WORDS,
    TRUE_WORDS,
    is_missing,
    is_value,
    name_key,
    quoted,
    without_unit,
)
from mscore._tables.dates import looks_like_date
from mscore._tables.files import is_table_name, table_stem
from mscore._tables.layout import NoRowsError
from mscore._tables.read import Source, open_sources, read_table
from mscore._tables.table import Table, table_from_frame

__all__ = [
    "FALSE_WORDS",
    "TRUE_WORDS",
    "NoRowsError",
    "Source",
    "Table",
    "is_missing",
    "is_table_name",
    "is_value",
    "looks_like_date",
    "name_key",
    "open_sources",
    "quoted",
    "read_table",
    "table_from_frame",
    "table_stem",
    "without_unit",
]
