"""Give a source's table of units its labels, tetrodes and cell types."""

import unicodedata

import pandas as pd

from msbio._data.columns import as_text, find_column, require_column
from msbio._data.conditions import whole_if_possible
from msbio._readers.source import ReadOptions
from msbio._readers.tetrodes import find_tetrodes
from mscore._base.notes import info, warning
from mscore._base.text import counted, name_some
from mscore._tables import name_key

LABEL_COLUMNS = ("label", "unit_name", "name", "unit_label", "cell_name")
_CELL_TYPE_COLUMNS = ("cell_type", "cell_class", "putative_cell_type", "neuron_type", "unit_type")
_QUALITY_COLUMNS = ("quality", "KSLabel", "cluster_quality", "label")
_DOUBTFUL_QUALITIES = (
    *("noise", "mua", "bad", "artifact", "failed"),
    *("non-soma", "non-soma good", "non-soma mua", "non_soma"),
)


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

    if (cell_type := find_column(table, _CELL_TYPE_COLUMNS)) is not None:
        table = _led_by(table, "cell_type", table[cell_type], notes)
    if (tetrodes := find_tetrodes(table, labels, label, options.tetrode_column, notes)) is not None:
        table = _led_by(table, "tetrode", tetrodes, notes)
    return table, notes + _quality_notes(table)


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
        text = (
            f"Several units have the same label ({name_some(repeated)}). They were told apart "
            f"in the source's order, as {repeated[0]}#1, {repeated[0]}#2 and so on."
        )
        notes.append(info("repeated_labels", text))
    return names.tolist()


def _led_by(table: pd.DataFrame, name: str, values: pd.Series, notes: list[str]) -> pd.DataFrame:
    """Put a column of categories first, as ``name``. One of another name also stays as it was."""
    replaced = [name, values.name] if name_key(values.name) == name_key(name) else [name]
    table, values = table.drop(columns=replaced, errors="ignore"), whole_if_possible(values)
    if values.dtype == "Int64":  # None, unlike pd.NA, can be compared
        values = values.astype(object).where(values.notna(), None)
    if values.notna().any():
        table.insert(0, name, _one_spelling(values, notes))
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
    notes.append(info("spelling", f"In the units' {values.name!r}, read {pairs}."))
    return values.replace(variants)


def _quality_notes(table: pd.DataFrame) -> list[str]:
    column = find_column(table, _QUALITY_COLUMNS)
    if column is None:
        return []
    doubtful = table[column][table[column].map(as_text).str.lower().isin(_DOUBTFUL_QUALITIES)]
    if doubtful.empty:
        return []
    condition = f"{column}!={','.join(doubtful.unique())}"
    text = (
        f"Kept {counted(len(doubtful), 'unit')} marked {' or '.join(doubtful.unique())}: "
        f"{name_some(doubtful.index)}. To leave them out, select where={condition!r} "
        f"(--where {condition!r})."
    )
    return [warning("doubtful_units", text)]
