"""Read a table of binary variables, for ``mscore infer``."""

import os
import re
import unicodedata
from collections import Counter
from dataclasses import replace
from functools import lru_cache
from itertools import compress

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mscore._base.errors import InputError
from mscore._base.text import counted, name_some
from mscore._tables import (
    FALSE_WORDS,
    TRUE_WORDS,
    Table,
    is_missing,
    looks_like_date,
    name_key,
    quoted,
    read_table,
)

# What a cell can be. Zero and minus one are kept apart, because a table with both has three states.
_MISSING, _UP, _ZERO, _MINUS, _FALSE, _OTHER = range(6)
_SIGNS = np.array([np.nan, 1, -1, -1, -1], np.float32)
_ROW_HEADINGS = (
    {"unnamed0", "index", "id", "row", "rowid", "rowname", "rownames", "name", "obs", "sample"}
    | {"sampleid", "subject", "subjectid", "participant", "respondent", "bin", "trial"}
    | {"date", "day", "time", "times", "timestamp", "remarks", "notes", "comment", "comments"}
)
_ALLOWED = "Cells must be +1/-1, 0/1 or TRUE/FALSE, and empty or NA where missing."


def read_binary_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    strata: str | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """Read samples (rows) of binary variables (columns).

    Parameters
    ----------
    path : path
        A text, Excel or Parquet file, which may be compressed.
    encoding, decimal, sheet : str, optional
        As for ``read_table``.
    header : bool, optional
        Whether the first row names the variables. By default, it does unless it reads as data.
    strata : str, optional
        A column of labels that is not a variable. It becomes the index of the result.

    Returns
    -------
    frame : DataFrame, shape (n_samples, n_variables)
        +1, −1 or NaN. Variables with no header are named by their position from 0.
    notes : list of str
        What was skipped or assumed.
    """
    table = read_table(path, encoding=encoding, decimal=decimal, sheet=sheet, header=header)
    if header is None and not any(table.columns):
        table = _with_numbered_header(table)
    variables = list(range(len(table.columns)))
    index = None
    if strata is not None:
        column = table.require(strata, remedy="Name one of them as the strata.")
        index = pd.Index(table.labels(column, required=True), name=table.columns[column])
        variables.remove(column)
    states = _states(table, variables)
    is_variable = [not _describes_rows(table, c, states[:, n]) for n, c in enumerate(variables)]
    for column in np.compress(np.logical_not(is_variable), variables):
        name = table.columns[column]
        table.remarks.append(
            f"column {quoted(name) if name else column + 1} names or describes the rows, and is "
            "not treated as a variable."
        )
    variables, states = list(compress(variables, is_variable)), states[:, is_variable]
    _refuse_other_values(table, variables, states)
    labels = _variable_labels(table, variables)
    return pd.DataFrame(_SIGNS[states], index=index, columns=labels), table.notes


@lru_cache(maxsize=256)
def _state(cell: str) -> int:
    word = unicodedata.normalize("NFKC", cell).lower().replace("−", "-").replace(",", ".")
    if word in ("(1)", "1-"):  # as accountants write it
        return _MINUS
    if is_missing(word):
        return _MISSING
    if word in TRUE_WORDS or word in FALSE_WORDS:
        return _UP if word in TRUE_WORDS else _FALSE
    if not re.fullmatch(r"[-+]?[01](\.0*)?(e[-+]?0+)?", word):
        return _OTHER
    return {1.0: _UP, 0.0: _ZERO, -1.0: _MINUS}[float(word)]


def _states(table: Table, variables: list[int]) -> np.ndarray:
    """The state of every cell, rows × variables. Each distinct spelling is looked at once."""
    states = np.empty((len(table), len(variables)), np.int8, order="F")
    for position, column in enumerate(variables):
        encoded = pc.dictionary_encode(table.text(column))
        known = np.array([_state(cell) for cell in encoded.dictionary.to_pylist()], np.int8)
        states[:, position] = known[encoded.indices.to_numpy()]
    return states


def _with_numbered_header(table: Table) -> Table:
    """Take the first row as the header if it numbers the columns, as pandas' 0, 1, 2, ... does."""
    first = [table.text(column)[0].as_py() for column in range(len(table.columns))]
    names = first[1:] if _state(first[0]) in (_MISSING, _OTHER) else first
    n_other = sum(_state(name) == _OTHER for name in names)
    counts = names == [str(number) for number in range(len(names))] and (n_other or not first[0])
    are_ids = 2 * n_other >= len(names) and all(re.fullmatch(r"\d+", name) for name in names)
    if len(table) < 2 or len(set(names)) < max(2, len(names)) or not (counts or are_ids):
        table.remarks.append(
            "the first row reads as data, so the variables are numbered from 0. If it is a "
            "header, add --header."
        )
        return table
    table.remarks.append(
        f"the numbers on {table.line_word} {table.lines[0]} were taken as the variables' names."
    )
    cells = tuple(cells[1:] for cells in table.cells)
    return replace(table, columns=tuple(first), cells=cells, lines=table.lines[1:])


def _describes_rows(table: Table, column: int, states: np.ndarray) -> bool:
    """Whether a column holds row names, row numbers, dates or remarks. A typo does not count."""
    cells = table.text(column)
    heading = name_key(table.columns[column])
    has_heading = any(table.columns) and (heading in _ROW_HEADINGS or not (heading or column))
    if has_heading and len(table) < 5:  # 0, 1, 2 would pass for a variable with one bad cell
        first = 0 if cells[0].as_py() == "0" else 1
        if cells.to_pylist() == [str(first + row) for row in range(len(table))]:
            return True
    if 2 * (states == _OTHER).sum() <= (states != _MISSING).sum():
        return False
    if has_heading or all(map(looks_like_date, table.sample(column))):
        return True
    if column or len(table) < 3 or pc.count_distinct(cells).as_py() < len(table):
        return False
    try:  # distinct measurements are not names; a running number or a clock is
        return bool((np.diff(table.numbers(column)) > 0).all())
    except InputError:
        return True


def _refuse_other_values(table: Table, variables: list[int], states: np.ndarray) -> None:
    def first(state: int) -> tuple[str, str]:
        row, position = np.unravel_index((states == state).argmax(), states.shape)
        column = variables[position]
        return table.place(int(row), column), quoted(table.text(column)[row].as_py())

    n_other, n_zero, n_minus = (int((states == s).sum()) for s in (_OTHER, _ZERO, _MINUS))
    if n_other:
        place, cell = first(_OTHER)
        more = f", nor {counted(n_other - 1, 'other cell')}" if n_other > 1 else ""
        raise InputError(f"{place}: {cell} is not binary{more}. {_ALLOWED}")
    if n_zero and n_minus:
        place, cell = first(_ZERO if n_zero <= n_minus else _MINUS)
        raise InputError(
            f"{place}: {cell} makes a third state, since the table has both 0 and -1. Use +1/-1 "
            "or 0/1 throughout, and leave missing cells empty."
        )


def _variable_labels(table: Table, variables: list[int]) -> list[str]:
    if len(variables) < 2:
        raise InputError(
            f"{table.name} has {counted(len(variables), 'variable')}, and a network needs at "
            "least 2. Give one column per variable, separated by commas, tabs or spaces."
        )
    labels = [table.columns[column] for column in variables]
    if not any(labels):
        return [str(position) for position in range(len(labels))]
    if "" in labels:
        raise InputError(
            f"{table.name}: column {variables[labels.index('')] + 1} has no name in the header. "
            "Name it or remove it."
        )
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        places = name_some(column + 1 for column in variables if table.columns[column] == label)
        raise InputError(
            f"{table.name}: the label {quoted(label)} is a duplicate, in columns {places}. Give "
            "each variable its own name."
        )
    return labels
