"""From any table to ``Samples``, with the columns that say something of each row."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mscore._base.errors import InputError
from mscore._base.notes import Note, as_note, warning
from mscore._base.text import counted, name_some
from mscore._data.arrangement import nested_notes, sideways_notes, transposed
from mscore._data.columns import Column, RawTable, in_file, index_columns, is_gap, value_of
from mscore._data.reading import Reading, as_list, read_variables
from mscore._data.row_data import with_row_data
from mscore._data.samples import Samples
from mscore._data.validate import as_table, plain_samples

# ``read_table`` marks its frames with this key of ``attrs``, so that their notes travel on.
READ_FROM = "read_from"
_BY_DEFAULT = Reading()


def table_samples(
    data: Any,
    reading: Reading,
    *,
    min_variables: int = 2,
    named: Mapping[str, list[Any]] | None = None,
    **row_data: Any,
) -> Samples:
    """Read the variables of a table. ``row_data`` are values per row, or names of its columns.

    ``named`` gives such names where they must not be taken for values.
    """
    if isinstance(data, Samples):
        samples = data if reading.variables == "binary" else data.as_states
        return with_row_data(samples, data, **row_data)
    table = data if isinstance(data, RawTable) else as_table(data, min_variables)
    n_rows = len(table.index if isinstance(table, RawTable) else table)
    named = named or {use: as_list(v) for use, v in row_data.items() if _are_names(v, n_rows)}
    # Values per row that were taken from the table itself need no note, and are no variables.
    given = {use: _labels_of(values) for use, values in row_data.items() if use not in named}
    uses = [*given.get("covariates", ()), *given.get("weights", ())]
    own = [name for name in uses if name in getattr(table, "columns", ())]

    is_simple = not (named or own or isinstance(table, RawTable)) and reading == _BY_DEFAULT
    if is_simple and (plain := plain_samples(table)) is not None:
        return _with_notes(with_row_data(plain, table, **row_data), table, [])
    raw = as_raw(table, reading)
    columns = {use: [raw.find(name) for name in names] for use, names in named.items()}
    taken = [*map(raw.find, own), *(column for each in columns.values() for column in each)]
    quiet = [label for labels in given.values() for label in labels]
    found = read_variables(raw, reading, taken=taken, quiet=quiet, min_variables=min_variables)
    samples = found.samples

    frames = {use: row_frame(raw, each, reading, use) for use, each in columns.items()}
    if gappy := [name for frame in frames.values() for name in frame if frame[name].isna().any()]:
        whole = pd.concat(frames, axis=1).notna().all(axis=1).to_numpy()
        if not whole.any() or any(row_data[use] is not None for use in given):
            raise InputError(f"{raw.title} has gaps in {name_some(gappy)}. Fill them in.")
        text = f"Left out {counted((~whole).sum(), 'row')} with a gap in {name_some(gappy)}."
        notes = (in_file(raw, warning("rows-left-out", text)), *samples.notes)
        samples = replace(samples.rows(whole), notes=notes)
        frames = {use: frame[whole] for use, frame in frames.items()}
        others = [replace(column, codes=column.codes[whole]) for column in found.others]
        found, table = replace(found, others=others), None
    row_data |= {use: _for_use(use, frame) for use, frame in frames.items()}
    samples = with_row_data(samples, None if frames else table, **row_data)
    explained = {*quiet, *(column.label for column in taken)}
    others = [column for column in found.others if column.label not in explained]
    return _with_notes(samples, None if reading.transpose else table, others)


def as_raw(table: Any, reading: Reading) -> RawTable:
    """A file's table, a DataFrame or an array, with a row per sample."""
    raw = table if isinstance(table, RawTable) else RawTable.of(pd.DataFrame(table))
    return transposed(raw) if reading.transpose else raw


def row_frame(table: RawTable, columns: list[Column], reading: Reading, use: str) -> pd.DataFrame:
    """Columns as numbers or else as text. A subject may be number 99, so strata keep codes."""
    missing = {value_of(code) for code in reading.missing}
    frame = {}
    for column in columns:
        column = column if use == "strata" else column.without(missing)
        is_labelled = use != "weights" and set(column.tally) - {""} <= column.value_labels.keys()
        numbers = None if use == "strata" or is_labelled else table.numbers(column)
        labels = [
            None if value == "" or (use != "strata" and is_gap(value) and value != "none") else cell
            for cell, value in zip(column.cells, column.values, strict=True)
        ]
        if is_labelled:
            labels = [column.value_labels.get(value) for value in column.values]
        frame[column.label] = column.per_row(labels, None, object) if numbers is None else numbers
    return pd.DataFrame(frame)


def arrangement_notes(samples: Samples, table: Any, others: list[Column]) -> list[Note]:
    """Warn of a table on its side, or of nested rows. ``others`` are its unused columns."""
    index = getattr(table, "index", None)
    has_index = index is not None and not isinstance(index, pd.RangeIndex)
    notes = []
    if samples.n_variables > samples.n_samples and table is not None:
        if others and others[0].position == 0:
            names = others[0].per_row(others[0].cells, None, object).tolist()
            notes = sideways_notes(others[0].label, names, samples.labels)
        elif has_index:
            notes = sideways_notes(index.name, index.tolist(), samples.labels)  # type: ignore
    if has_index and (index.nlevels > 1 or not index.is_unique):  # type: ignore[union-attr]
        others = [*others, *index_columns(index)]
    return [*notes, *nested_notes(samples, others)]


def _with_notes(samples: Samples, table: Any, others: list[Column]) -> Samples:
    attrs = getattr(table, "attrs", {})
    carried = map(as_note, attrs.get("notes", ()) if READ_FROM in attrs else ())
    mended = ("nested-rows",) if samples.row_data.keys() & {"strata", "covariates"} else ()
    notes = [
        *arrangement_notes(samples, table, others),
        *(note for note in carried if note.code not in mended),
    ]
    if not notes:
        return samples
    # What was carried may differ only by the file's name in front.
    new = [own for own in samples.notes if not any(note.endswith(own) for note in notes)]
    return replace(samples, notes=tuple(dict.fromkeys([*notes, *new])))


def _are_names(given: Any, n_rows: int) -> bool:
    is_list = isinstance(given, list | tuple) and 0 < len(given) != n_rows
    return isinstance(given, str) or (is_list and all(isinstance(name, str) for name in given))


def _labels_of(values: Any) -> list[Hashable]:
    """The names of a Series or a DataFrame. Bare positions name nothing."""
    labels = values.columns if isinstance(values, pd.DataFrame) else [getattr(values, "name", None)]
    return [label for label in labels if isinstance(label, str)]


def _for_use(use: str, frame: pd.DataFrame) -> Any:
    if use == "covariates":
        return frame
    if use == "strata":  # several columns are crossed
        return frame.groupby(list(frame), sort=False).ngroup().to_numpy(np.intp)
    if frame.shape[1] > 1:
        raise InputError(f"{use} takes one column, not {name_some(frame)}.")
    return frame.iloc[:, 0]
