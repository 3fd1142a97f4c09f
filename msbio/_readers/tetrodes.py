"""Tell each unit's tetrode, from a column of the units or from their names."""

import re
from collections.abc import Iterator

import pandas as pd

from msbio._data.columns import as_text, find_column, require_column
from mscore._base.notes import info, warning
from mscore._base.text import counted, name_some
from mscore._tables import name_key

TETRODE_COLUMNS = (
    *("tetrode", "tetrode_id", "tetrode_number", "tt"),
    *("electrode_group", "channel_group", "shank", "shank_id"),
)
# t1c2, TT03_SS_01, tetrode 3 unit 2, shank2_cluster5, ch3#1, and Plexon's sig001a.
_GROUP_IN_NAME = re.compile(
    r"(?:.*[\W_])?(?:tetrode|tet|tt|t|shank|sh|sc|group|electrode|elec|channel|chan|ch|sig|spk)"
    r"[\W_]*(\d+)(?:[\W_]*[a-z]+[\W_]*\d+|[\W_]+\d+|[a-z])(?:\.\w+)?",
    re.IGNORECASE,
)
_TWO_NUMBERS = re.compile(r"\D*(\d+)\D+\d+\D*")
_CHOOSE = "tetrode_column= (--tetrode-column)"


def find_tetrodes(
    table: pd.DataFrame, labels: list[str], label: str | None, wanted: str | None, notes: list[str]
) -> pd.Series | None:
    """The column ``wanted``, or else the likeliest, or the first number in names such as t1c2.

    ``labels`` are the units' names, and ``label`` is the column that held them.
    """
    names = pd.Series(labels, table.index, name="tetrode")
    if wanted is not None:
        if name_key(wanted) != name_key(label or "unit") or wanted in table:
            names = table[require_column(table, wanted)]
        # A different value for each unit is a name, which may hold the tetrode.
        in_names = _in_names(names, _GROUP_IN_NAME, _TWO_NUMBERS) if names.is_unique else None
        tetrodes, doubtful = names, False
    else:
        in_names, tetrodes = _in_names(names, _GROUP_IN_NAME), _likeliest_column(table)
        doubtful = tetrodes is not None and _counts_clusters(tetrodes)
        if in_names is not None and tetrodes is not None:
            sound = tetrodes.nunique() > 1 and not doubtful
            in_names = None if sound or in_names.nunique() < 2 else in_names
    if in_names is not None:
        text = f"Tetrodes were taken from the names: {names.iloc[0]} is on {in_names.iloc[0]}."
        notes.append(info("tetrode_source", text))
        return in_names
    notes += _column_notes(tetrodes, doubtful)
    return tetrodes


def _likeliest_column(table: pd.DataFrame) -> pd.Series | None:
    """The first likely column that tells units apart: a whole probe may be one electrode_group."""
    columns = [table[name] for alias in TETRODE_COLUMNS if (name := find_column(table, [alias]))]
    return min(
        columns,
        key=lambda values: (-min(values.nunique(), 2), _counts_clusters(values)),
        default=None,
    )


def _in_names(names: pd.Series, *patterns: re.Pattern[str]) -> pd.Series | None:
    """The group's number in each name, if one pattern fits them all."""
    for pattern in patterns:
        matches = [match for name in names if (match := pattern.fullmatch(as_text(name)))]
        if matches and len(matches) == len(names):
            return pd.Series([int(match[1]) for match in matches], names.index, name="tetrode")
    return None


def _counts_clusters(values: pd.Series) -> bool:
    """Some writers' shank_id numbers the units within each shank, as 0, 1, 2, 0, 1, 2."""
    if name_key(values.name) != "shankid" or values.dtype.kind not in "iuf" or len(values) < 6:
        return False
    steps = values.astype(float).diff().dropna()
    return bool((steps > 0).mean() >= 0.6 and (steps < 0).any() and (steps == 0).mean() < 0.1)


def _column_notes(tetrodes: pd.Series | None, doubtful: bool) -> Iterator[str]:
    if tetrodes is None or tetrodes.isna().all():
        text = (
            "No tetrodes were found, which only the tetrode test needs. If a column of the units "
            f"holds them, name it with {_CHOOSE}."
        )
        yield info("no_tetrodes", text)
        return
    if doubtful:
        text = (
            f"The tetrodes are doubtful: {tetrodes.name!r} runs {name_some(tetrodes, 8)}, like the "
            f"numbers of clusters within a tetrode. Name the right column with {_CHOOSE}."
        )
        yield warning("doubtful_tetrodes", text)
    if name_key(tetrodes.name) != "tetrode":
        yield info("tetrode_source", f"Tetrodes are the units' {tetrodes.name!r}.")
    if len(unknown := tetrodes.index[tetrodes.isna()]):
        text = f"No tetrode is given for {counted(len(unknown), 'unit')}: {name_some(unknown)}."
        yield info("missing_tetrodes", text)
