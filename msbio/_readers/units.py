"""Give a source's table of units its labels, tetrodes and cell types."""

import re
import unicodedata

import pandas as pd

from msbio._data.columns import as_text, find_column, require_column
from msbio._readers.source import ReadOptions
from mscore._base.notes import info, warning
from mscore._base.text import counted, name_some
from mscore._tables import name_key

LABEL_COLUMNS = ("label", "unit_name", "name", "unit_label", "cell_name")
TETRODE_COLUMNS = (
    *("tetrode", "tetrode_id", "tetrode_number", "tt"),
    *("electrode_group", "channel_group", "shank", "shank_id"),
)
_CELL_TYPE_COLUMNS = ("cell_type", "cell_class", "putative_cell_type", "neuron_type", "unit_type")
_QUALITY_COLUMNS = ("quality", "KSLabel", "cluster_quality", "label")
_DOUBTFUL_QUALITIES = (
    *("noise", "mua", "bad", "artifact", "failed"),
    *("non-soma", "non-soma good", "non-soma mua", "non_soma"),
)
# t1c2, TT03_SS_01, tetrode 3 unit 2, shank2_cluster5, ch3#1, and Plexon's sig001a.
_GROUP_IN_NAME = re.compile(
    r"(?:.*[\W_])?(?:tetrode|tet|tt|t|shank|sh|sc|group|electrode|elec|channel|chan|ch|sig|spk)"
    r"[\W_]*(\d+)(?:[\W_]*[a-z]+[\W_]*\d+|[\W_]+\d+|[a-z])(?:\.\w+)?",
    re.IGNORECASE,
)
_TWO_NUMBERS = re.compile(r"\D*(\d+)\D+\d+\D*")
_CHOOSE = "tetrode_column= (--tetrode-column)"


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

    table = _promote(table, "cell_type", find_column(table, _CELL_TYPE_COLUMNS), notes)
    table = _with_tetrodes(table, labels, label, options.tetrode_column, notes)
    return table, notes + _quality_notes(table)


def _with_tetrodes(
    table: pd.DataFrame, labels: list[str], label: str | None, wanted: str | None, notes: list[str]
) -> pd.DataFrame:
    """Lead with ``tetrode``: a column, or the first number in names such as t1c2."""
    names = pd.Series(labels, table.index)
    if wanted is not None:
        is_label = name_key(wanted) == name_key(label or "unit") and wanted not in table
        column = None if is_label else require_column(table, wanted)
        names = names if column is None else table[column].map(as_text)
        groups = _groups_in(names, _GROUP_IN_NAME, _TWO_NUMBERS) if names.is_unique else None
        groups = names if groups is None and column is None else groups
    else:
        column, groups = _likeliest_column(table), _groups_in(names, _GROUP_IN_NAME)
        if column is not None and groups is not None:
            sound = table[column].nunique() > 1 and not _counts_clusters(table, column)
            groups = None if sound or groups.nunique() < 2 else groups
    if groups is not None:
        text = f"Tetrodes were taken from the names: {names.iloc[0]} is on {groups.iloc[0]}."
        notes.append(info("tetrode_source", text))
        return _promote(table.assign(tetrode=groups), "tetrode", "tetrode", notes)
    if column is not None and wanted is None and _counts_clusters(table, column):
        text = (
            f"The tetrodes are doubtful: {column!r} runs {name_some(table[column], 8)}, like the "
            f"numbers of clusters within a tetrode. Name the right column with {_CHOOSE}."
        )
        notes.append(warning("doubtful_tetrodes", text))
    table = _promote(table, "tetrode", column, notes)
    notes += _tetrode_notes(table, column)
    return table


def _likeliest_column(table: pd.DataFrame) -> str | None:
    """The first likely column that tells units apart: a whole probe may be one electrode_group."""
    columns = [column for alias in TETRODE_COLUMNS if (column := find_column(table, [alias]))]
    return min(
        columns,
        key=lambda column: (-min(table[column].nunique(), 2), _counts_clusters(table, column)),
        default=None,
    )


def _groups_in(names: pd.Series, *patterns: re.Pattern[str]) -> pd.Series | None:
    """The group's number in each name, if one pattern fits them all."""
    for pattern in patterns:
        matches = [match for name in names if (match := pattern.fullmatch(name))]
        if matches and len(matches) == len(names):
            return pd.Series([int(match[1]) for match in matches], names.index)
    return None


def _counts_clusters(table: pd.DataFrame, column: str) -> bool:
    """Units are listed group by group, so 0, 1, 2, 0, 1, 2 numbers them within their groups."""
    values = table[column]
    if name_key(column) == "tetrode" or values.dtype.kind not in "iuf" or len(values) < 6:
        return False
    steps = values.astype(float).diff().dropna()
    return bool((steps > 0).mean() >= 0.6 and (steps < 0).any() and (steps == 0).mean() < 0.1)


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
            info(
                "repeated_labels",
                f"Several units have the same label ({name_some(repeated)}). They were told apart "
                f"in the source's order, as {repeated[0]}#1, {repeated[0]}#2 and so on.",
            )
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
    notes.append(info("spelling", f"In the units' {values.name!r}, read {pairs}."))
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
            info(
                "no_tetrodes",
                "No tetrodes were found, which only the tetrode test needs. If a column of the "
                f"units holds them, name it with {_CHOOSE}.",
            )
        ]
    notes: list[str] = []
    if name_key(column) != "tetrode":
        notes.append(info("tetrode_source", f"Tetrodes are the units' {column!r}."))
    if len(unknown := table.index[table["tetrode"].isna()]):
        notes.append(
            info(
                "missing_tetrodes",
                f"No tetrode is given for {counted(len(unknown), 'unit')}: {name_some(unknown)}.",
            )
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
        warning(
            "doubtful_units",
            f"Kept {counted(len(doubtful), 'unit')} marked {' or '.join(doubtful.unique())}: "
            f"{name_some(doubtful.index)}. To leave them out, select where={condition!r} "
            f"(--where {condition!r}).",
        )
    ]
