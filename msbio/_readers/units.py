"""Give a source's table of units its labels, tetrodes and cell types."""

import unicodedata

import pandas as pd

from msbio._data.columns import as_text, find_column, require_column
from msbio._readers.source import ReadOptions
from mscore._base.text import counted, name_some
from mscore._tables import name_key

LABEL_COLUMNS = ("label", "unit_name", "name", "unit_label", "cell_name")
TETRODE_COLUMNS = (
    *("tetrode", "tetrode_id", "tetrode_number", "tt"),
    *("electrode_group", "channel_group", "shank", "shank_id"),
)
_CELL_TYPE_COLUMNS = ("cell_type", "cell_class", "putative_cell_type", "neuron_type", "unit_type")
_QUALITY_COLUMNS = ("quality", "KSLabel", "cluster_quality", "label")
_DOUBTFUL_QUALITIES = ("noise", "mua", "bad", "artifact")


def describe_units(table: pd.DataFrame, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    """The table indexed by distinct text labels, with ``tetrode`` and ``cell_type`` first."""
    notes: list[str] = []
    ids = [as_text(unit) for unit in table.index]
    table = table.reset_index(drop=True).rename(columns=str)
    table = table.mask(table.isin([""]))
    label = _label_column(table, options.label_column)
    labels = ids
    if label is not None:
        names = table.pop(label)
        labels = [as_text(name) or unit for name, unit in zip(names, ids, strict=True)]
        if "id" not in table:
            table["id"] = ids
    table.index = pd.Index(_told_apart(labels, notes), name="unit")

    tetrode = _tetrode_column(table, options.tetrode_column)
    table = _promote(table, "cell_type", find_column(table, _CELL_TYPE_COLUMNS), notes)
    table = _promote(table, "tetrode", tetrode, notes)
    return table, notes + _tetrode_notes(table, tetrode) + _quality_notes(table)


def _tetrode_column(table: pd.DataFrame, name: str | None) -> str | None:
    """The first likely column that tells units apart: a whole probe may be one electrode_group."""
    if name is not None:
        return require_column(table, name)
    columns = [column for alias in TETRODE_COLUMNS if (column := find_column(table, [alias]))]
    return min(columns, key=lambda column: -min(table[column].nunique(), 2), default=None)


def _label_column(table: pd.DataFrame, name: str | None) -> str | None:
    """The column of names. Sorters also call a verdict such as "good" a label."""
    if name is not None:
        return require_column(table, name)
    for alias in LABEL_COLUMNS:
        column = find_column(table, [alias])
        if column is not None and table[column].nunique() > table[column].count() / 2:
            verdicts = table[column].map(as_text).str.lower().isin(["good", *_DOUBTFUL_QUALITIES])
            if not verdicts.any():
                return column
    return None


def _told_apart(labels: list[str], notes: list[str]) -> list[str]:
    names = pd.Series(labels, dtype=object)
    repeated = names[names.duplicated()].unique()
    while (clash := names.duplicated(keep=False)).any():
        names = names.mask(clash, names + "#" + (names.groupby(names).cumcount() + 1).astype(str))
    if len(repeated):
        notes.append(
            f"Several units have the same label ({name_some(repeated)}). They were told apart in "
            f"the source's order, as {repeated[0]}#1, {repeated[0]}#2 and so on."
        )
    return names.tolist()


def _promote(table: pd.DataFrame, name: str, column: str | None, notes: list[str]) -> pd.DataFrame:
    """Put a column of categories first, as ``name``. One of another name also stays as it was."""
    if column is None:
        return table
    values = table[column]
    replaced = [name, column] if name_key(column) == name_key(name) else [name]
    table = table.drop(columns=replaced, errors="ignore")
    if values.notna().any():
        table.insert(0, name, _one_spelling(_whole_if_possible(values), notes))
    return table


def _one_spelling(values: pd.Series, notes: list[str]) -> pd.Series:
    """Grid and grid are one category, under the commoner spelling."""
    usual: dict[str, str] = {}
    variants = {}
    for word in values.value_counts().index:
        if isinstance(word, str):
            key = unicodedata.normalize("NFKC", word).casefold().strip(" .")
            if usual.setdefault(key, word) != word:
                variants[word] = usual[key]
    if not variants:
        return values
    pairs = name_some(f"{word!r} as {meant!r}" for word, meant in variants.items())
    notes.append(f"In the units' {values.name!r}, read {pairs}.")
    return values.replace(variants)


def _whole_if_possible(values: pd.Series) -> pd.Series:
    """Tetrode 3 stays 3, and not 3.0, when another unit's is missing."""
    if values.dtype.kind != "f" or (values.dropna() % 1 != 0).any() or values.abs().max() > 2**53:
        return values
    whole = [None if pd.isna(value) else int(value) for value in values]
    return pd.Series(whole, values.index, dtype=object if None in whole else int)


def _tetrode_notes(table: pd.DataFrame, column: str | None) -> list[str]:
    if "tetrode" not in table:
        return [
            "No tetrodes were found, so shared spikes cannot be checked. If a column of the "
            "units holds them, name it with tetrode_column= (--tetrode-column)."
        ]
    notes = [] if name_key(column) == "tetrode" else [f"Tetrodes are the units' {column!r}."]
    if len(unknown := table.index[table["tetrode"].isna()]):
        notes.append(
            f"No tetrode is given for {counted(len(unknown), 'unit')}: {name_some(unknown)}."
        )
    return notes


def _quality_notes(table: pd.DataFrame) -> list[str]:
    column = find_column(table, _QUALITY_COLUMNS)
    if column is None:
        return []
    doubtful = table[column][table[column].map(as_text).str.lower().isin(_DOUBTFUL_QUALITIES)]
    if doubtful.empty:
        return []
    condition = f"{column}!={','.join(doubtful.unique())}"
    return [
        f"Kept {counted(len(doubtful), 'unit')} marked {' or '.join(doubtful.unique())}: "
        f"{name_some(doubtful.index)}. To leave them out, select where={condition!r} "
        f"(--where {condition!r})."
    ]
