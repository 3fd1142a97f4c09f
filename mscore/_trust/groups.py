"""The groups of a comparison: from files or a column of labels, lined up with each other."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mscore._base.errors import InputError
from mscore._base.notes import Note, warning
from mscore._base.text import counted, name_some
from mscore._data.columns import RawTable, in_file
from mscore._data.reading import Reading, read_variables
from mscore._data.samples import Samples
from mscore._data.table_samples import arrangement_notes, as_raw, row_frame, table_samples
from mscore._data.validate import as_table
from mscore._tables import table_stem

_MOST_GROUPS = 20


def read_groups(
    tables: list[RawTable], reading: Reading, group: str | None, subject: str | None, paired: bool
) -> dict[str, Samples]:
    """A group for each file, or for each label in the column ``group``; paired by ``subject``."""
    names = [table_stem(table.name) for table in tables]
    if len(set(names)) < len(names):
        names = [f"{name} {number}" for number, name in enumerate(names, 1)]
    groups, subjects, identifiers = {}, {}, []
    for name, table in zip(names, tables, strict=True):
        table = as_raw(table, reading)
        taken = [table.find(wanted) for wanted in (group, subject) if wanted is not None]
        found = read_variables(table, reading, taken=taken)
        labels = pd.Series(name, range(len(table.index)))
        if group is not None:
            labels = row_frame(table, taken[:1], reading, "covariates").iloc[:, 0]
        codes, distinct = pd.factorize(labels)
        if group is not None and not 2 <= len(distinct) <= _MOST_GROUPS:
            raise InputError(
                f"{table.name}: {group} has {counted(len(distinct), 'value')}, but a comparison "
                f"takes from 2 to {_MOST_GROUPS} groups. Name the column that holds them."
            )
        samples = found.samples
        others = [column for column in found.others if column not in taken]
        notes = arrangement_notes(replace(samples, strata=codes + 1), table, others)
        if n_unlabelled := int((codes < 0).sum()):
            text = f"Left out {counted(n_unlabelled, 'row')} with a gap in {group}."
            notes.append(in_file(table, warning("rows-left-out", text)))
        samples = _noted(samples, notes)
        for code, label in enumerate(distinct):
            label = f"{group} {label:g}" if isinstance(label, float) else str(label)
            groups[label] = samples.rows(codes == code)
            identifiers.append(_identifiers(table)[codes == code])
            if subject is not None:
                ids = row_frame(table, taken[-1:], reading, "strata").iloc[:, 0]
                subjects[label] = pd.Index(ids[codes == code])
    if subjects:
        return _by_subject(groups, subjects)
    return _in_one_order(groups, identifiers) if paired else groups


def table_groups(tables: Mapping[str, Any], paired: bool) -> dict[str, Samples]:
    """A group for each table. Paired DataFrames with the same index labels are matched by those."""
    first, groups, identifiers = next(iter(tables.values())), {}, []
    for name, table in tables.items():
        try:
            table = as_table(_in_order_of(first, table) if paired else table, 2)
            groups[name] = table_samples(table, Reading())
        except InputError as error:
            raise InputError(f"In the {name} data set: {error}") from None
        if paired and isinstance(table, pd.DataFrame):
            ids = _identifiers(RawTable.of(table))
            identifiers.append(ids.assign(**{"the index": table.index.to_flat_index()}))
    return _in_one_order(groups, identifiers) if identifiers else groups


def _identifiers(table: RawTable) -> pd.DataFrame:
    columns = (column for column in table.columns if column.has_row_heading)
    values = {column.name: column.per_row(column.values, None, object) for column in columns}
    return pd.DataFrame(values, range(len(table.index)))


def _in_one_order(
    groups: dict[str, Samples], identifiers: Sequence[pd.DataFrame]
) -> dict[str, Samples]:
    """Rows are paired by position. Warn if the groups hold the same identifiers in other rows."""
    first, *others = identifiers
    moved = [
        name
        for other in others
        for name, ids in other.items()
        if name in first and ids.is_unique and ids.isin(first[name]).mean() > 0.5
        if ids.tolist() != first[name].tolist()
    ]
    text = (
        f"Rows were paired by position, but they differ in {name_some(dict.fromkeys(moved))}. To "
        "pair by a column, use --subject, or index the DataFrames by it and keep shared rows."
    )
    notes = [warning("mispaired", text)] if moved else []
    return {name: _noted(samples, notes) for name, samples in groups.items()}


def _by_subject(groups: dict[str, Samples], subjects: dict[str, pd.Index]) -> dict[str, Samples]:
    shared = next(iter(subjects.values())).dropna()
    for name, ids in subjects.items():
        if len(twice := ids[ids.duplicated() & ids.notna()]):
            raise InputError(
                f"In {name}, {ids.name} {twice[0]} has several rows. Pairing needs one row for "
                "each subject in each group."
            )
        shared = shared[shared.isin(ids)]
    if shared.empty:
        raise InputError(f"No {shared.name} is in every group, so the rows cannot be paired.")
    n_lone = sum(len(ids) - len(shared) for ids in subjects.values())
    text = f"Left out {counted(n_lone, 'row')} whose {shared.name} is not in every group."
    notes = [warning("unpaired-rows", text)] if n_lone else []
    paired = {}
    for name, ids in subjects.items():
        rows = pd.Series(range(len(ids)), ids)[ids.notna()].loc[shared].to_numpy()
        paired[name] = _noted(groups[name].rows(rows), notes)
    return paired


def _noted(samples: Samples, notes: list[Note]) -> Samples:
    return replace(samples, notes=(*notes, *samples.notes))


def _in_order_of(first: Any, table: Any) -> Any:
    if not (isinstance(first, pd.DataFrame) and isinstance(table, pd.DataFrame)):
        return table
    index = table.index
    same = index.is_unique and len(first) == len(table) and index.isin(first.index).all()
    return table.loc[first.index] if same and not index.equals(first.index) else table


def lined_up(groups: Mapping[str, Samples], paired: bool) -> dict[str, Samples]:
    """The groups, with their variables in the order of the first's."""
    first, aligned = next(iter(groups.values())), {}
    for name, samples in groups.items():
        column = {label: index for index, label in enumerate(samples.labels)}
        unmatched: list[Hashable] = sorted(set(first.labels) ^ set(column), key=str)
        if unmatched:
            raise InputError(
                f"The data sets need the same variables, but they have {first.n_variables} and "
                f"{len(column)}, and only one has {name_some(unmatched)}. Keep the shared columns."
            )
        if paired and samples.n_samples != first.n_samples:
            raise InputError(
                f"Paired data sets need a row for each subject in each, but they have "
                f"{first.n_samples:,} and {samples.n_samples:,} rows. Keep the subjects who are in "
                "all, in the same order."
            )
        aligned[name] = samples.columns(np.array([column[label] for label in first.labels]))
    return aligned
