"""A table as it came, from a file or from Python, before anything is known of its columns."""

import re
import unicodedata
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.notes import Note
from mscore._base.text import name_some
from mscore._tables import is_missing, looks_like_date, name_key, quoted
from mscore._tables.cell_error import CellError
from mscore._tables.numbers import parse_numbers

# A cell, with its spelling evened out: a number, or a word in lower case ("" if it is empty).
Value = float | str

_ROW_HEADINGS = (
    {"unnamed0", "index", "id", "row", "rowid", "rowname", "rownames", "name", "obs", "sample"}
    | {"subject", "participant", "respondent", "patient", "person", "bin", "trial"}
    | {"date", "day", "time", "times", "timestamp", "remarks", "notes", "comment", "comments"}
)
_ID_HEADING = re.compile(r".*([\W_](?i:id)|[a-z]I[Dd])|(?i:(sample|subject|case|record|user)id)")
# So many cells, all different or counting up, name the rows whatever their heading.
_MIN_NAMES = 4


@lru_cache(maxsize=1024, typed=True)
def value_of(cell: Hashable) -> Value:
    """``"1.0"``, ``"+1"`` and ``True`` are all 1.0, and ``" Yes"`` is ``"yes"``."""
    if cell is None:
        return ""
    if isinstance(cell, Real | np.bool_):
        return float(cell)
    if isinstance(cell, bytes):  # as HDF5 and SAS files hold text
        cell = cell.decode(errors="replace")
    word = unicodedata.normalize("NFKC", str(cell)).strip().casefold().replace("−", "-")
    word = re.sub(r"^\((\d+)\)$|^(\d+)-$", r"-\1\2", word)  # as accountants write it
    is_number = re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", word)
    return float(word.replace(",", ".")) if is_number else word


def value_name(number: float) -> float:
    """A number as it is shown: 3 for 3.0, and with every digit."""
    return int(number) if number.is_integer() else number


def is_gap(value: Value) -> bool:
    """Whether a value is empty, or a usual mark such as NA."""
    return isinstance(value, str) and is_missing(value)


@dataclass(frozen=True, eq=False)
class Column:
    """The distinct ``cells`` of a column, and which of them each row holds.

    A code of −1 is a cell that was declared missing. An empty cell is None or "".
    """

    label: Hashable
    position: int
    cells: list[Any]
    codes: NDArray[np.integer]
    ordered: bool = False  # the cells are listed in an order that the source declared
    value_labels: Mapping[Value, str] = field(default_factory=dict)

    @classmethod
    def of(cls, label: Hashable, position: int, series: Any, **known: Any) -> "Column":
        """From a Series or an Index of any type."""
        ordered = bool(getattr(series.dtype, "ordered", False))
        try:
            codes, found = pd.factorize(series, sort=ordered)
        except TypeError:  # lists or dicts in the cells
            codes, found = pd.factorize(series.map(str))
        cells = [*found.tolist(), None]
        return cls(label, position, cells, codes % len(cells), ordered, **known)

    @cached_property
    def counts(self) -> NDArray[np.intp]:
        """How many rows hold each of the cells."""
        return np.bincount(self.codes + 1, minlength=len(self.cells) + 1)[1:]

    @cached_property
    def values(self) -> list[Value]:
        return [cell if type(cell) is float else value_of(cell) for cell in self.cells]

    @cached_property
    def tally(self) -> dict[Value, int]:
        """How many rows hold each value that occurs, gaps included."""
        tally: dict[Value, int] = {}
        for value, count in zip(self.values, self.counts.tolist(), strict=True):
            if count:
                tally[value] = tally.get(value, 0) + count
        return tally

    @property
    def name(self) -> str:
        """As a message calls it."""
        return str(self.label) or f"column {self.position + 1}"

    def spelled(self, value: Value) -> str:
        """A value as the table has it, with its value label."""
        cell = self.cells[self.values.index(value)]
        text = str(value_name(cell) if isinstance(cell, float) else cell)
        label = self.value_labels.get(value)
        return f"{text} ({label})" if label else text

    def holds(self, cell: Hashable) -> bool:
        """Whether a row has this value, or a value with this label."""
        labels = (value_of(self.value_labels[v]) for v in self.tally if v in self.value_labels)
        return value_of(cell) in {*self.tally, *labels}

    def per_row(self, per_cell: Any, missing: Any, dtype: Any = None) -> NDArray[Any]:
        """Spread one entry for each distinct cell over the rows."""
        return np.array([*per_cell, missing], dtype)[self.codes]

    def without(self, missing: Collection[Value]) -> "Column":
        """With these values, or the values that have these labels, declared missing."""
        labelled = (value for value, text in self.value_labels.items() if value_of(text) in missing)
        missing = {*missing, *labelled}
        gone = self.per_row([value in missing for value in self.values], False)
        return replace(self, codes=np.where(gone, -1, self.codes)) if gone.any() else self

    @property
    def has_row_heading(self) -> bool:
        """Whether it is headed as identifiers, times or remarks are."""
        heading = str(self.label)
        return name_key(heading) in _ROW_HEADINGS or bool(_ID_HEADING.fullmatch(heading))

    @cached_property
    def names_rows(self) -> bool:
        """Whether the cells alone show it to be dates, a running number or distinct names."""
        present = [value for value in self.tally if not is_gap(value)]
        words = [value for value in present[:20] if isinstance(value, str)]
        if words and len(words) == len(present[:20]) and all(map(looks_like_date, words)):
            return True
        if not len(present) == len(self.codes) >= _MIN_NAMES:
            return False
        if any(isinstance(value, str) for value in present):
            return True
        steps = np.diff(self.per_row(self.values, "", object).astype(float))
        return bool((steps == 1).all() or (self.position == 0 and (steps > 0).all()))


@dataclass(frozen=True, eq=False)
class RawTable:
    """Columns, and what is needed to name a cell of them in a message."""

    columns: list[Column]
    index: pd.Index
    place: Callable[[int, Column], str]
    name: str = ""  # of the file, if there is one
    decimal: str | None = None
    notes: tuple[Note, ...] = ()

    @classmethod
    def of(cls, frame: pd.DataFrame, name: str = "") -> "RawTable":
        """From a DataFrame. One that a file gave has ``name``, and may have value labels."""
        labelled = frame.attrs.get("value_labels", {}) if name else {}
        columns = [
            Column.of(
                label.item() if isinstance(label, np.generic) else label,
                position,
                series,
                value_labels={
                    value_of(code): text for code, text in labelled.get(label, {}).items()
                },
            )
            for position, (label, series) in enumerate(frame.items())
        ]

        def place(row: int, column: Column) -> str:
            if name:
                return f"{name}, row {row + 1}, column {column.label!r}"
            return f"Column {column.label!r}, row {frame.index[row]}"

        return cls(columns, frame.index, place, name)

    @property
    def title(self) -> str:
        """For the start of a sentence."""
        return self.name or "The table"

    def find(self, wanted: Hashable) -> Column:
        """The column, or the level of the index, of this name. Case and spaces may differ."""
        columns = [*self.columns, *index_columns(self.index)]
        for key in (str, lambda label: name_key(str(label))):
            found = [column for column in columns if key(column.label) == key(wanted) != ""]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"{self.title} has {len(found)} columns named {wanted!r}. Rename the others."
                )
        raise InputError(
            f"{self.title} has no column named {wanted!r}. Its columns are "
            f"{name_some(quoted(str(column.label)) for column in self.columns)}."
        )

    def first_cell(self, column: Column, values: Collection[Value]) -> str:
        """``"Column 'b', row 3: 7"``, for the first cell that holds one of these values."""
        row = int(column.per_row([value in values for value in column.values], False).argmax())
        cell = column.cells[column.codes[row]]
        label = column.value_labels.get(column.values[column.codes[row]])
        shown = quoted(cell) if isinstance(cell, str) else str(cell).removesuffix(".0")
        return f"{self.place(row, column)}: {shown}" + (f" ({label})" if label else "")

    def numbers(self, column: Column) -> NDArray[np.float64] | None:
        """Each row's number, with NaN for a gap. None if the column is mostly text."""
        used = zip(column.cells, column.counts, strict=True)
        cells = [cell if count else None for cell, count in used]
        if all(cell is None or isinstance(cell, Real) for cell in cells):
            return column.per_row(cells, None, float)
        n_words = sum(
            count
            for value, count in column.tally.items()
            if isinstance(value, str)
            and not is_gap(value)
            and not re.match(r"\W?\d[^a-z]*$", value)
        )
        n_present = sum(count for value, count in column.tally.items() if not is_gap(value))
        if 2 * n_words > n_present:
            return None
        text = pa.array(["" if cell is None else str(cell) for cell in cells], pa.large_string())
        try:
            parsed = parse_numbers(text, decimal=self.decimal, table_decimal=lambda: None)
        except CellError as error:
            cell = self.first_cell(column, [value_of(error.cell)])
            raise InputError(f"{cell} {error.problem}") from None
        return column.per_row(parsed, np.nan, float)


def index_columns(index: pd.Index) -> list[Column]:
    """The named levels of a DataFrame's index, which describe rows as a column would."""
    return [
        Column.of(name, -1 - level, index.get_level_values(level))
        for level, name in enumerate(index.names)
        if name is not None
    ]


def in_file(table: RawTable, note: Note) -> Note:
    """A note with the name of the file in front, if there is one."""
    return note.reworded(f"{table.name}: {note}") if table.name else note


def describes_rows(table: RawTable, column: Column) -> bool:
    """Whether a column holds names, row numbers, dates or remarks, unless it is plainly binary."""
    is_unnamed_first = column.position == 0 and column.label == "" != table.columns[-1].label
    return is_unnamed_first or column.has_row_heading or column.names_rows
