"""A table whose columns are parsed on request, with errors that name the place."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mscore._base.errors import InputError
from mscore._base.notes import as_note, warning
from mscore._base.text import counted, name_some
from mscore._tables.cell_error import CellError
from mscore._tables.cells import (
    BLANKS,
    composed,
    is_missing,
    name_key,
    quoted,
    unescaped,
    without_unit,
)
from mscore._tables.dates import parse_dates, utc_offset
from mscore._tables.numbers import are_missing, decimal_marks, parse_numbers
from mscore._tables.sheet import TEXT

Row = tuple[str, ...]
_COLUMNS_SAMPLED = 50


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Named columns of cells. Columns are addressed by position, since names may repeat.

    Attributes
    ----------
    name : str
        The file, as messages name it.
    columns : tuple of str
        The header, trimmed. Every name is empty if the file has no header.
    cells : tuple of pyarrow.Array
        One array per column: text, or float64 where the source had real numbers.
    lines : ndarray, shape (n_rows,)
        The line of the file on which each row begins.
    above, below : tuple of tuple of str
        The rows of text over the header (titles, group names) and under it (units, tickers).
    remarks : list of str
        What was skipped or assumed. Parsing a column can add to it; see ``notes``.
    """

    name: str
    columns: Row
    cells: tuple[pa.Array, ...]
    lines: np.ndarray
    above: tuple[Row, ...] = ()
    below: tuple[Row, ...] = ()
    remarks: list[str] = field(default_factory=list)
    decimal: str | None = None
    line_word: str = "line"

    def __len__(self) -> int:
        return len(self.lines)

    def __repr__(self) -> str:
        return f"<Table {self.name}: {counted(len(self), 'row')}; {name_some(self.columns)}>"

    @property
    def notes(self) -> list[str]:
        """The remarks so far, as sentences that name the file."""
        return [
            as_note(remark).reworded(f"{self.name}: {remark}")
            for remark in dict.fromkeys(self.remarks)
        ]

    def find(self, *aliases: str) -> int | None:
        """The column named by the earliest alias that matches, or None.

        Case, spaces and punctuation are ignored, and so is a unit in brackets.
        """
        for alias in aliases:
            for columns_by_key in self._columns_by_key:
                found = columns_by_key.get(name_key(str(alias)), [])
                if len(found) > 1:
                    found = [index for index in found if self.columns[index] == alias] or found
                if any(not self.cells[found[0]].equals(self.cells[other]) for other in found[1:]):
                    raise InputError(
                        f"{self.name}: columns {name_some(index + 1 for index in found)} are all "
                        f"named {quoted(self.columns[found[0]])}. Rename or remove the extra ones."
                    )
                if found:
                    return found[0]
        return None

    def require(self, *aliases: str, remedy: str = "Rename the column.") -> int:
        """Like ``find``, but an absent column is an error that lists the columns there are."""
        column = self.find(*aliases)
        if column is None:
            raise InputError(
                f"{self.name} has no column named {' or '.join(map(repr, aliases[:4]))}. "
                f"Its columns are {name_some(map(quoted, self.columns))}. {remedy}"
            )
        return column

    def place(self, row: int, column: int) -> str:
        """``"prices.csv, line 7, column 'close'"``, for the start of a message."""
        label = quoted(self.columns[column]) if self.columns[column] else column + 1
        return f"{self.name}, {self.line_word} {self.lines[row]}, column {label}"

    def text(self, column: int) -> pa.Array:
        """The column as it was written."""
        cells = self.cells[column]
        return cells if cells.type == TEXT else pc.cast(cells, TEXT).fill_null("")

    def sample(self, column: int, size: int = 50) -> list[str]:
        """The first cells of a column that are not missing, to see what kind it is."""
        cells = self.cells[column]
        if cells.type != TEXT:
            return pc.cast(cells.drop_null()[:size], TEXT).to_pylist()
        first = [cell for cell in cells[: 2 * size].to_pylist() if not is_missing(cell)]
        if len(first) < size < len(cells):  # a late listing
            first = cells.filter(pc.invert(are_missing(pc.utf8_lower(cells))))[:size].to_pylist()
        return first[:size]

    def labels(self, column: int, *, required: bool = False) -> pd.Categorical:
        """The column as text, with categories in order of appearance.

        Only an empty cell is missing, which is an error if ``required``. NA is a label.
        """
        encoded = pc.dictionary_encode(self.text(column))
        names = np.array([unescaped(c) or None for c in encoded.dictionary.to_pylist()], object)
        merged, categories = pd.factorize(names)
        labels = pd.Categorical.from_codes(merged[encoded.indices.to_numpy()], pd.Index(categories))
        if required:
            self._refuse_missing(labels.codes < 0, column)
        return labels

    def numbers(
        self, column: int, *, required: bool = False, missing: Collection[str] = ()
    ) -> np.ndarray:
        """The column as float64.

        Empty cells, the usual marks (NA, null, #N/A), the further marks in ``missing`` and
        infinities are NaN, or an error if ``required``. Any other text is an error.
        """
        cells = self.cells[column]
        if cells.type != TEXT:
            values = np.array(cells.to_numpy(zero_copy_only=False))
        else:
            with self._naming_the_place(column):
                values = parse_numbers(
                    cells,
                    decimal=self.decimal,
                    table_decimal=lambda: self._proven_decimal,
                    missing=missing,
                )
        if required:
            self._refuse_missing(~np.isfinite(values), column)
        if (infinite := np.isinf(values)).any():
            self.remarks.append(warning("infinite", "infinite numbers were taken as missing."))
            values[infinite] = np.nan
        return values

    def dates(self, column: int, *, dayfirst: bool | None = None) -> np.ndarray:
        """The column as ``datetime64[us]``, at the clock time written; NaT where missing."""
        encoded = pc.dictionary_encode(self.text(column))
        with suppress(pa.ArrowInvalid):  # the fast path: ISO dates, and no year out of range
            moments = pc.cast(encoded.dictionary, pa.timestamp("ns")).to_numpy()
            return moments.astype("datetime64[us]")[encoded.indices.to_numpy()]
        written = np.array(encoded.dictionary.to_pylist(), object)
        present = np.array([not is_missing(cell) for cell in written], bool)
        moments = np.full(len(written), "NaT", "datetime64[us]")
        with self._naming_the_place(column):
            moments[present] = parse_dates(list(written[present]), dayfirst, self.remarks)
        return moments[encoded.indices.to_numpy()]

    def offsets(self, column: int) -> np.ndarray | None:
        """The seconds by which each of ``dates`` is ahead of UTC. None unless all of them say."""
        labels = self.labels(column)
        offsets = []
        for cell in labels.categories:
            offsets.append(0 if is_missing(cell) else utc_offset(cell))
            if offsets[-1] is None:
                return None
        return np.array([*offsets, 0], np.int32)[labels.codes]

    def values(self, column: int) -> np.ndarray:
        """A column of unknown kind: int64 or float64 if it is all numbers, else text or None."""
        try:
            numbers = self.numbers(column)
        except InputError:
            labels = self.labels(column)
            return np.array([*labels.categories, None], object)[labels.codes]
        whole = (numbers == np.round(numbers)) & (np.abs(numbers) < 2**53)
        return numbers.astype(np.int64) if whole.all() else numbers

    @cached_property
    def _columns_by_key(self) -> list[dict[str, list[int]]]:
        """By the whole name, then by the name without its unit."""
        lookups: list[dict[str, list[int]]] = [{}, {}]
        for index, name in enumerate(self.columns):
            for lookup, key in zip(lookups, map(name_key, (name, without_unit(name))), strict=True):
                if key:
                    lookup.setdefault(key, []).append(index)
        return lookups

    @cached_property
    def _proven_decimal(self) -> str | None:
        text = [cells for cells in self.cells if cells.type == TEXT][:_COLUMNS_SAMPLED]
        marks = set().union(*map(decimal_marks, text))
        return marks.pop() if len(marks) == 1 else None

    def _refuse_missing(self, missing: np.ndarray, column: int) -> None:
        if missing.any():
            row = int(missing.argmax())
            cell = self.text(column)[row].as_py()
            found = f"{quoted(cell)} cannot be used" if cell else "the cell is empty"
            raise InputError(f"{self.place(row, column)}: {found}. Fill it in or remove the row.")

    @contextmanager
    def _naming_the_place(self, column: int) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            row = pc.index(self.text(column), error.cell).as_py()
            place = self.place(row, column)
            raise InputError(f"{place}: {quoted(error.cell)} {error.problem}") from None


def table_from_frame(
    frame: pd.DataFrame, name: str = "the DataFrame", *, decimal: str | None = None
) -> Table:
    """A DataFrame as a table. Its index comes first, unless it only counts the rows.

    Of several levels of column names, the last is the header and the others are ``above``.
    """
    index = frame.index
    counts_rows = index.names == [None] and pd.api.types.is_integer_dtype(index)
    if counts_rows and len(index) and index.min() >= 180_001:  # dates such as 192607
        counts_rows = isinstance(index, pd.RangeIndex)
    levels = [] if counts_rows else [index.get_level_values(n) for n in range(index.nlevels)]
    header = [
        tuple(_label(name) for name in frame.columns.get_level_values(level))
        for level in range(frame.columns.nlevels)
    ]
    series = [*(pd.Series(level) for level in levels), *(values for _, values in frame.items())]
    return Table(
        name,
        columns=(*(_label(level.name) for level in levels), *header[-1]),
        cells=tuple(map(_cells_of, series)),
        lines=np.arange(1, len(frame) + 1),
        above=tuple(
            (_label(level),) * len(levels) + row
            for level, row in zip(frame.columns.names, header[:-1], strict=False)
        ),
        decimal=decimal,
        line_word="row",
    )


def _label(name: object) -> str:
    return "" if name is None else composed(str(name)).strip(BLANKS)


def _cells_of(series: pd.Series) -> pa.Array:
    if pd.api.types.is_float_dtype(series):
        return pa.array(series.to_numpy(np.float64, na_value=np.nan), from_pandas=True)
    try:
        codes, distinct = pd.factorize(series)
    except TypeError:  # lists or dicts in the cells
        codes, distinct = pd.factorize(series.map(str))
    return pa.array([*map(_label, distinct), ""], TEXT).take(codes % (len(distinct) + 1))
