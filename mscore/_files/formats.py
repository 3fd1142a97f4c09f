"""CSV that a spreadsheet will not run, and JSON that every parser accepts."""

import csv
import dataclasses
import datetime
import functools
import json
import math
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from mscore._base.version import __version__

FORMAT_VERSION = 2  # the newest that can be read

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]")


def write_csv(
    frame: pd.DataFrame, target: str | os.PathLike[str] | IO[str], *, index: bool = False
) -> None:
    """Write UTF-8 CSV. Text that a spreadsheet would take for a formula gains a leading ``'``."""
    table = frame.reset_index(allow_duplicates=True) if index else frame.copy(deep=False)
    as_text = functools.cache(_as_text)  # the same labels recur in millions of rows
    header = [as_text(str(name)) for name in table.columns]
    texts = set(header)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind in "OSU":
            column = table.iloc[:, position].astype(object)
            cells = [as_text(str(cell)) for cell in column.where(column.notna(), "")]
            table.isetitem(position, pd.Series(cells, table.index, dtype=object))
            texts.update(cells)
    # Python before 3.13 may leave a lone carriage return unquoted, which would split the row.
    quote_all_text = any("\r" in text for text in texts)
    table.to_csv(
        target,
        header=header,
        index=False,
        lineterminator="\n",
        errors="backslashreplace",
        quoting=csv.QUOTE_NONNUMERIC if quote_all_text else csv.QUOTE_MINIMAL,
    )


def _as_text(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def write_summary(
    folder: Path,
    kind: str,
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    notes: Iterable[str] = (),
    **fields: Any,
) -> None:
    """Write summary.json in a staging folder. ``kind`` names what made it, as "mscore infer"."""
    summary = {
        "format_version": 1,
        "version": __version__,
        "kind": kind,
        **fields,
        "settings": settings or {},
        "seed": seed,
        "notes": list(notes),
    }
    text = json.dumps(jsonable(summary), indent=2, ensure_ascii=False, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", "utf-8", errors="backslashreplace")


def jsonable(value: Any) -> Any:
    """``value`` in the types of strict JSON. NaN, infinities and missing values become None."""
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    elif isinstance(value, np.ndarray | np.generic | pd.Index):
        value = value.tolist()
    if value is None or value is pd.NaT or value is pd.NA:
        return None
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str | int):
        return value
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping | pd.Series):
        return {str(jsonable(key)): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset | range):
        return [jsonable(item) for item in value]
    return str(value)
