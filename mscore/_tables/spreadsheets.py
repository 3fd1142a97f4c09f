"""Excel workbooks, and Parquet, SPSS and Stata files."""

import io
import tempfile
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from mscore._base.errors import InputError, LimitError
from mscore._tables.cells import composed
from mscore._tables.files import damaged, require_room
from mscore._tables.sheet import Sheet, sheet_from_rows


def read_workbook(name: str, data: bytes, decimal: str | None) -> dict[str, Sheet]:
    """The visible worksheets that hold anything, by title. Formulas give their saved values."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not use
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            pages = {
                page.title: _rows(page, decimal or ".")
                for page in book.worksheets
                if page.sheet_state == "visible"
            }
    except LimitError:
        raise
    except Exception as error:  # openpyxl lets its parsers' own errors through
        raise damaged(name, error) from None
    pages = {title: rows for title, rows in pages.items() if any(map(any, rows))}
    return {
        title: sheet_from_rows(f"{name} (sheet {title})" if len(pages) > 1 else name, rows)
        for title, rows in pages.items()
    }


def read_parquet(name: str, data: bytes) -> pd.DataFrame:
    try:
        return pd.read_parquet(io.BytesIO(data))
    except Exception as error:  # Arrow's errors, and any from bad pandas metadata
        raise damaged(name, error) from None


def read_spss(name: str, data: bytes) -> pd.DataFrame:
    """The stored codes, without those declared missing. ``attrs`` has their ``value_labels``."""
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{name} is an SPSS file, which needs pyreadstat: pip install 'isingselect[spss]'"
        ) from None
    with tempfile.TemporaryDirectory() as folder:  # the file may have come out of an archive
        (path := Path(folder, "table.sav")).write_bytes(data)
        try:
            frame, about = pyreadstat.read_sav(str(path))
        except Exception as error:  # ReadStat's errors share no base
            raise damaged(name, error) from None
    frame.attrs["value_labels"] = about.variable_value_labels
    return frame


def read_stata(name: str, data: bytes) -> pd.DataFrame:
    """As for SPSS. Stata's missing values are ``.`` and ``.a`` to ``.z``."""
    try:
        with pd.read_stata(io.BytesIO(data), iterator=True, convert_categoricals=False) as reader:
            frame, sets = reader.read(), reader.value_labels()
            # pandas has no public way to ask which set of labels a variable uses.
            uses = dict(zip(frame, getattr(reader, "_lbllist", frame.columns), strict=True))
    except Exception as error:  # whatever the parser met
        raise damaged(name, error) from None
    frame.attrs["value_labels"] = {column: sets[use] for column, use in uses.items() if use in sets}
    return frame


def _rows(page: Any, decimal: str) -> list[list[str]]:
    """The used rectangle of a worksheet, as text."""
    page.reset_dimensions()  # some writers declare a wrong size
    rows = [[_text(value, decimal) for value in row] for row in page.iter_rows(values_only=True)]
    used = {index for row in rows for index, cell in enumerate(row) if cell} or {0}
    first, stop = min(used), max(used) + 1
    require_room(len(rows) * (stop - first), f"the sheet {page.title}")
    return [(row + [""] * (stop - len(row)))[first:stop] for row in rows]


def _text(value: object, decimal: str) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A fourth decimal keeps 1.234 from looking like a thousand.
        return (text + "0" if text[-4:-3] == "." and "e" not in text else text).replace(
            ".", decimal
        )
    return "" if value is None else composed(str(value))
