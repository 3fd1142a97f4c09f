"""Find the columns of a table of units or trials, and spell their values."""

import re
from collections.abc import Iterable

import pandas as pd

from mscore._base.errors import InputError
from mscore._base.text import name_some
from mscore._tables import name_key


def as_text(value: object) -> str:
    """A label or category as text: 3.0 is ``"3"``, and a missing value is empty."""
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    if pd.isna(value) is True:
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def find_column(table: pd.DataFrame, aliases: Iterable[str]) -> str | None:
    """The column named by the earliest alias, ignoring case and punctuation."""
    columns = {name_key(str(column)): column for column in reversed(table.columns)}
    return next((columns[key] for key in map(name_key, aliases) if key in columns), None)


def require_column(table: pd.DataFrame, name: str) -> str:
    """The column that the user means by ``name``."""
    column = name if name in table else find_column(table, [name])
    if column is None:
        present = f"Their columns are {name_some(table.columns, 40)}" if table.shape[1] else ""
        raise InputError(f"The units have no column {name!r}. {present or 'They have none'}.")
    return column


def natural_key(name: str) -> list[tuple[int, str]]:
    """A sort key that puts T2 before T10."""
    parts = re.split(r"([0-9]{1,18})", name)
    return [(int(part) if index % 2 else 0, part) for index, part in enumerate(parts)]
