"""Rows of text as a file has them, before anything is known about the header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mscore._base.errors import InputError
from mscore._tables.cells import BLANKS

TEXT = pa.large_string()
# In order of preference: a file with semicolons has commas in its numbers too.
_SEPARATORS = "\t;|,"
_SNIFFED_LINES = 200
_BLOCK_BYTES = 1 << 22
_BATCH_ROWS = 10_000

# The cells of some rows, flat; how many each row has; and the line each row starts on.
_Block = tuple[pa.Array, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Sheet:
    """Rows of trimmed cells, held flat so that rows may differ in length."""

    name: str
    cells: pa.Array
    widths: np.ndarray
    lines: np.ndarray
    line_word: str = "line"

    def __len__(self) -> int:
        return len(self.widths)

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each row begins in ``cells``."""
        return np.cumsum(self.widths) - self.widths

    @cached_property
    def filled(self) -> np.ndarray:
        """How many cells of each row are not empty."""
        return self.filled_from(0)

    def filled_from(self, column: int) -> np.ndarray:
        """How many cells of each row are not empty, from ``column`` on."""
        empty = np.flatnonzero(pc.equal(self.cells, "").to_numpy(zero_copy_only=False))
        rows = np.searchsorted(self.starts, empty, side="right") - 1
        rows = rows[empty - self.starts[rows] >= column]
        return np.maximum(self.widths - column, 0) - np.bincount(rows, minlength=len(self))

    def row(self, index: int) -> list[str]:
        return self.cells.slice(self.starts[index], self.widths[index]).to_pylist()

    def column(self, index: int, rows: np.ndarray) -> pa.Array:
        """One cell of each of ``rows``; empty where a row is too short."""
        absent = self.widths[rows] <= index
        positions = pa.array(self.starts[rows] + index, mask=absent if absent.any() else None)
        return self.cells.take(positions).fill_null("")

    def place(self, index: int) -> str:
        return f"{self.line_word} {self.lines[index]}"


def sheet_from_rows(name: str, rows: Iterable[Sequence[str]]) -> Sheet:
    """A worksheet's rows, numbered from 1."""
    return _joined(name, _batched(enumerate(rows, start=1)), "row")


def sheet_from_text(name: str, data: bytes) -> Sheet:
    """Split UTF-8 text at its separator: comma, semicolon, tab, bar or spaces."""
    if re.match(rb"\s*(<!doctype|<html|<\?xml|\{\s*\"|\[\s*\{)", data[:200], re.IGNORECASE):
        raise InputError(
            f"{name} holds HTML, XML or JSON, not a table; a failed download often leaves one. "
            "Save the table as CSV."
        )
    separator = _find_separator(data)
    if b'"' in data and not _quotes_are_plain(data, separator):
        return _joined(name, _batched(_quoted_rows(name, data, separator)), "line")
    return _joined(name, _plain_blocks(data, separator), "line")


def _find_separator(data: bytes) -> str:
    """The separator that gives the most lines the same number of cells."""
    head = [line.decode() for line in islice(io.BytesIO(data), _SNIFFED_LINES) if line.strip()]
    if head and (declared := re.match(r'"?sep=([\t;|,])', head[0], re.IGNORECASE)):
        return declared[1]
    lines = [re.sub(r'"[^"]*"', "q", line) for line in head]

    def agreement(counts: Iterable[int]) -> int:
        return max(Counter(count for count in counts if count).values(), default=0)

    scores = {mark: agreement(line.count(mark) for line in lines) for mark in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    spaces = agreement(len(line.split()) - 1 for line in lines)
    return " " if spaces > max(2 * scores[best], len(lines) / 2) or not lines else best


def _quotes_are_plain(data: bytes, separator: str) -> bool:
    """Whether quotes only wrap whole cells that hold no separator, line break or quote."""
    mark = r" \t" if separator == " " else re.escape(separator)
    cell = rf'(?: *"[^"\n{mark}]*" *|[^"\n{mark}]*)'
    whole = rf"\A{cell}(?:[\n{mark}]{cell})*\z"
    return pc.match_substring_regex(pa.array([data], pa.large_binary()), whole)[0].as_py()


def _plain_blocks(data: bytes, separator: str) -> Iterator[_Block]:
    """The fast path: Arrow splits a few megabytes at a time, with no Python object per cell."""
    start, first_line = 0, 1
    while start < len(data):
        stop = data.find(b"\n", start + _BLOCK_BYTES)
        stop = len(data) if stop < 0 else stop
        block = data[start:stop]
        lines = pc.split_pattern(pa.array([block], TEXT), "\n").flatten()
        if separator == " ":
            rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
        else:
            rows = pc.split_pattern(lines, separator)
        cells = pc.utf8_trim(rows.flatten(), BLANKS + '"')
        yield cells, rows.value_lengths().to_numpy(), first_line + np.arange(len(rows))
        start, first_line = stop + 1, first_line + len(rows)


def _quoted_rows(name: str, data: bytes, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = (line.decode().strip(" \n") + "\n" for line in io.BytesIO(data))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            # An open quote swallows the lines after it, with their separators.
            if reader.line_num > line and any(_holds_rows(cell, separator) for cell in row):
                raise csv.Error
            yield line, row or [""]
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'{name}, line {line}: a quotation mark (") is not closed. Close or remove it.'
        ) from None


def _holds_rows(cell: str, separator: str) -> bool:
    """Whether a cell with line breaks looks like rows of data rather than a sentence."""
    mark = re.escape(separator)
    return bool(re.search(rf"\n[^\n]*(\d{mark}|{mark}[-\d])", cell)) or (
        cell.endswith("\n") and cell.count("\n") > 1
    )


def _batched(rows: Iterator[tuple[int, Sequence[str]]]) -> Iterator[_Block]:
    while batch := list(islice(rows, _BATCH_ROWS)):
        cells = pa.array([cell for _, row in batch for cell in row], TEXT)
        widths = np.array([len(row) for _, row in batch])
        yield pc.utf8_trim(cells, BLANKS), widths, np.array([line for line, _ in batch])


def _joined(name: str, blocks: Iterable[_Block], line_word: str) -> Sheet:
    nothing = (pa.array([], TEXT), np.zeros(0, np.int64), np.zeros(0, np.int64))
    cells, widths, lines = zip(nothing, *blocks, strict=True)
    flat = pa.concat_arrays(cells)
    del cells
    pa.default_memory_pool().release_unused()  # or Arrow keeps the blocks' memory to itself
    return Sheet(name, flat, np.concatenate(widths), np.concatenate(lines), line_word)
