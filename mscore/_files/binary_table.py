"""Read a table of variables from a file: ``mscore.read_table``, and what the command reads."""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.notes import as_note, info
from mscore._base.text import counted
from mscore._data.coding import code_columns
from mscore._data.columns import Column, RawTable, is_gap, value_of
from mscore._data.reading import Reading, as_list, read_variables
from mscore._data.table_samples import READ_FROM, arrangement_notes, as_raw, row_frame
from mscore._data.validate import as_table
from mscore._tables import Table, open_sources
from mscore._tables.read import first_table

# Empty rows at the end are a spreadsheet's padding, if so many in a row are less likely than this.
_PADDING_CHANCE = 1e-3


def read_table(
    source: Any,
    *,
    columns: Sequence[Hashable] | None = None,
    exclude: Sequence[Hashable] | None = None,
    keep: Sequence[Hashable] | None = None,
    missing: Sequence[Any] | None = None,
    threshold: float | str | Mapping[Hashable, float | str] | None = None,
    positive: Any = None,
    ticks: bool | None = None,
    transpose: bool = False,
    variables: str = "binary",
    levels: Sequence[Any] | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read the variables of a table, as the ``mscore`` command does.

    Any two levels are a coding. Identifiers and measurements are left out, and named in the notes.

    Parameters
    ----------
    source : path or table
        A text, Excel, Parquet, SPSS or Stata file; or an array, a dict of columns, or a pandas,
        Polars or Arrow table.
    columns, exclude : list, optional
        The variables to read, or to leave out: names, or patterns such as ``"phq*"``.
    keep : list, optional
        Columns to hand on uncoded, for ``infer``'s ``strata``, ``covariates`` or ``weights``.
    missing : list, optional
        Codes or value labels that mean "no answer", such as ``[-9, "Refused"]``.
    threshold : float, "median" or dict, optional
        Numbers from this up, or above their column's median, are +1. A dict cuts only the
        columns that it names.
    positive : value or list, optional
        The level that is +1. By default the one that denies nothing, or else the higher.
    ticks : bool, optional
        Whether a column of one value and blanks is ticked or not, rather than constant with gaps.
    transpose : bool
        Whether each row is a variable.
    variables : {"binary", "categorical", "ordinal"}
        As for :func:`mscore.infer`.
    levels : list, optional
        Ordinal levels from low to high.
    header : bool, optional
        Whether the first row names the variables. By default, it does unless it reads as data.
    sheet, encoding, decimal : str, optional
        The worksheet, the text encoding and the decimal mark. By default they are detected.

    Returns
    -------
    DataFrame, samples × variables
        +1, −1 or NaN; categories if there are several states. ``attrs["notes"]`` says what was
        assumed or left out, and :func:`mscore.infer` repeats it.

    Examples
    --------
    >>> import mscore
    >>> survey = {"age": [31, 58, 44], "sad": ["yes", "no", "no"], "tired": [1, -9, 0]}
    >>> mscore.read_table(survey, missing=[-9]).to_dict("list")
    {'sad': [1.0, -1.0, -1.0], 'tired': [1.0, nan, -1.0]}
    """
    given = {"columns": columns, "exclude": exclude, "missing": missing, "threshold": threshold}
    given |= {"positive": positive, "ticks": ticks, "transpose": transpose, "levels": levels}
    reading = Reading(variables=variables, for_infer=True, **given)  # type: ignore[arg-type]
    of_file = {"header": header, "sheet": sheet, "encoding": encoding, "decimal": decimal}
    if isinstance(source, str | os.PathLike):
        table = open_table(source, reading, **of_file)  # type: ignore[arg-type]
    elif unused := [name for name, value in of_file.items() if value is not None]:
        raise InputError(f"{unused[0]} is for files, and would do nothing here. Leave it out.")
    else:
        table = as_table(source, 1)
    raw = as_raw(table, reading)
    kept = [raw.find(name) for name in as_list(keep)]
    found = read_variables(raw, reading, taken=kept)
    samples = found.samples
    if variables == "binary":
        frame = pd.DataFrame(np.where(samples.values, samples.values, np.float32("nan")))
    else:
        frame = pd.DataFrame(dict(enumerate(found.data.values())))
    frame.columns = pd.Index(samples.labels, tupleize_cols=False)
    for label, values in row_frame(raw, kept, reading, "covariates").items():
        frame[label] = values
    frame.index = raw.index
    others = [column for column in found.others if column not in kept]
    notes = [*arrangement_notes(samples, None if transpose else table, others), *found.notes]
    frame.attrs = {"notes": notes, READ_FROM: raw.name}
    return frame


def open_table(
    path: str | os.PathLike[str], reading: Reading, *, header: bool | None = None, **options: Any
) -> RawTable:
    """The columns of a file, not yet coded. ``options`` are those of ``open_sources``."""
    sources = list(open_sources(path, **options))
    if len(sources) == 1 and isinstance(frame := sources[0].content, pd.DataFrame):
        if frame.empty:
            raise InputError(f"{sources[0].name} has no rows or no columns.")
        raw = RawTable.of(frame, sources[0].name)
        text = f"{raw.name}: the values that the file declares missing were read as missing."
        return (
            replace(raw, notes=(info("declared-missing", text),))
            if frame.attrs.get("value_labels") is not None
            else raw
        )
    table = first_table(sources, header=header, empty_rows=True)
    if header is None and any(table.columns) and _header_is_data(table):
        table = first_table(sources, header=False, empty_rows=True)
    if header is None and not any(table.columns):
        table = _with_header_of_codes(table)
    table, rows = _without_padding(table, reading)
    return RawTable(
        _columns(table),
        pd.RangeIndex(len(rows))[rows],  # a dropped row is a gap in a series
        lambda row, column: table.place(row, column.position),
        table.name,
        table.decimal,
        tuple(map(as_note, table.notes)),
    )


def _columns(table: Table, limit: int | None = None) -> list[Column]:
    """Each distinct spelling is looked at once."""
    columns = []
    for position, label in enumerate(table.columns[:limit]):
        encoded = pc.dictionary_encode(table.text(position))
        cells = encoded.dictionary.to_pylist()
        columns.append(Column(label, position, cells, encoded.indices.to_numpy()))
    return columns


def _header_is_data(table: Table) -> bool:
    """Words such as "present" make a first row look like names, but names do not recur below."""
    columns = _columns(table, 20)
    return len(columns) > 1 and all(
        column.label != "" and value_of(column.label) in column.tally for column in columns
    )


def _with_header_of_codes(table: Table) -> Table:
    """Take the first row as the header if it numbers the columns, or holds codes such as 296.2."""
    first = [table.text(column)[0].as_py() for column in range(len(table.columns))]
    body = replace(table, cells=tuple(cells[1:] for cells in table.cells), lines=table.lines[1:])
    names = first if value_of(first[0]) in (0.0, 1.0, -1.0) else first[1:]
    columns = _columns(body, 100)[len(first) - len(names) :]
    # A cell is no name if it is a level of any column, or stands over measurements.
    levels = {0.0, 1.0, -1.0}.union(*(c.tally for c in columns if len(c.tally) <= 12))
    is_name = [
        value_of(name) not in levels and not is_gap(value_of(name)) and len(column.tally) <= 12
        for name, column in zip(names, columns, strict=False)
    ]
    counts = any(names == [str(start + n) for n in range(len(names))] for start in (0, 1))
    counts = counts and (any(is_name) or not first[0])
    differ = len(set(names)) == len(names) and len(first) > 1 and len(table) > 1
    if not (differ and (counts or 2 * sum(is_name) >= max(len(is_name), 1 + (len(first) > 2)))):
        table.remarks.append(
            info(
                "header",
                "the first row reads as data, so the variables are numbered from 0. If it is a "
                "header, add --header.",
            )
        )
        return table
    line = f"{table.line_word} {table.lines[0]}"
    table.remarks.append(
        info("header", f"the numbers on {line} were taken as the variables' names.")
    )
    return replace(body, columns=tuple(first))


def _without_padding(table: Table, reading: Reading) -> tuple[Table, NDArray[np.bool_]]:
    """Drop the empty rows, unless they are people who ticked nothing. The mask says which stay."""
    empty = np.ones(len(table), bool)
    for position in range(len(table.columns)):
        empty &= pc.equal(table.text(position), "").to_numpy(zero_copy_only=False)
        if not empty.any():
            return table, ~empty
    codings = code_columns(_columns(table), (), reading.ticks) if not reading.transpose else []
    n_ticked = sum(isinstance(signs, dict) and signs.get("") == -1 for signs in codings)
    if 2 * n_ticked > len(codings):
        n_inside = int(np.flatnonzero(~empty)[-1]) + 1
        chance = ((empty[:n_inside].sum() + 1) / (n_inside + 2)) ** (len(table) - n_inside)
        drop = (np.arange(len(table)) >= n_inside) & (chance < _PADDING_CHANCE)
        text = f"{counted((empty & ~drop).sum(), 'empty row')} counted as having no tick"
        text += f", and {drop.sum():,} at the end as padding." if drop.any() else "."
        table.remarks.append(info("empty-rows", text))
        empty = drop
    cells = tuple(pc.filter(column, ~empty) for column in table.cells)
    return replace(table, cells=cells, lines=table.lines[~empty]), ~empty
