"""Read a folder of tables: spikes, and optionally units, position, epochs and trials."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from msbio._readers.source import Found, ReadOptions
from msbio._readers.tables.behaviour import add_interval_table, read_track_file
from msbio._readers.tables.columns import (
    COUNT_COLUMNS,
    START_COLUMNS,
    STOP_COLUMNS,
    TIME_COLUMNS,
    UNIT_COLUMNS,
    open_table,
)
from msbio._readers.tables.spikes import spikes_from_table
from msbio._readers.tables.units import add_units
from msbio._readers.tetrodes import TETRODE_COLUMNS
from mscore._base.errors import InputError
from mscore._base.notes import warning
from mscore._base.text import name_some
from mscore._tables import is_table_name, name_key, table_stem

_FILES = {
    "spikes": ("spikes", "spiketimes"),
    "units": ("units", "neurons", "clusters"),
    "position": ("position", "positions", "pos", "tracking"),
    "epochs": ("epochs",),
    "trials": ("trials",),
}


def find_tables(folder: Path, roles: Iterable[str] = tuple(_FILES)) -> dict[str, Path]:
    """The folder's tables by role."""
    found = {}
    files = sorted(path for path in folder.iterdir() if is_table_name(path.name) and path.is_file())
    for role in roles:
        matches = [path for path in files if name_key(table_stem(path.name)) in _FILES[role]]
        if len(matches) > 1:
            raise InputError(
                f"{folder} has more than one {role} table: "
                f"{name_some(path.name for path in matches)}. Keep only one of them there."
            )
        if matches:
            found[role] = matches[0]
    return found


def read_tables(source: Path, files: dict[str, Path], options: ReadOptions) -> Found:
    """Read the tables in ``files``, of which only ``spikes`` must be there."""
    spikes = open_table(files["spikes"], options, UNIT_COLUMNS + TIME_COLUMNS + COUNT_COLUMNS)
    found = replace(spikes_from_table(spikes, options), name=str(source))
    if "units" in files:
        add_units(found, open_table(files["units"], options, UNIT_COLUMNS + TETRODE_COLUMNS))
    for role, path in files.items():
        _add_behaviour(found, role, path, options)
    return found


def with_tables(found: Found, folder: Path, options: ReadOptions) -> Found:
    """A sorter's folder may hold position, epochs and trials too, or stray files of those names."""
    for role, path in find_tables(folder, ("position", "epochs", "trials")).items():
        try:
            _add_behaviour(found, role, path, options)
        except InputError as error:
            if role == "position":
                raise
            found.notes.append(warning("skipped_file", f"Skipped the {role}: {error}"))
    return found


def _add_behaviour(found: Found, role: str, path: Path, options: ReadOptions) -> None:
    if role in ("epochs", "trials"):
        add_interval_table(found, role, open_table(path, options, START_COLUMNS + STOP_COLUMNS))
    elif role == "position" and options.own_position and found.track is None:
        found.track = read_track_file(path, options, found.notes)
