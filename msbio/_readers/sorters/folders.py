"""Find sorters' folders, and join those that hold one shank or probe each."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from msbio._data.columns import as_text, find_column, natural_key
from msbio._readers.files import NoUnitsError, file_in, matching
from msbio._readers.sorters.alf import alf_files, read_alf
from msbio._readers.sorters.neuroscope import find_sessions, read_neuroscope
from msbio._readers.sorters.phy import read_phy
from msbio._readers.source import Found, ReadOptions
from msbio._readers.tetrodes import TETRODE_COLUMNS
from mscore._base.errors import InputError
from mscore._base.notes import as_note, info, warning
from mscore._base.text import counted, name_some

_DEEPEST = 4  # alf/probe00/pykilosort/#revision#
_PART = re.compile(
    r"(?<![^/])\d{1,3}(?![^/])"
    r"|(?<![a-z])(?:shank|sh|probe|imec|group|tetrode|tt)[-_ ]?(?:\d+|[a-h](?![a-z]))",
    re.IGNORECASE,
)

Reader = Callable[[Path, ReadOptions], Found]


def reader_of(folder: Path) -> Reader | None:
    """The reader of a Phy, Neuroscope or ALF folder; None if it is none of them."""
    if file_in(folder, "spike_times.npy").exists():
        return read_phy
    if find_sessions(folder):
        return read_neuroscope
    return read_alf if "times" in alf_files(folder, "spikes") else None


def read_subfolders(folder: Path, options: ReadOptions) -> Found | None:
    """The one sorting further down, or several whose paths differ only in shank or probe."""
    readers = {path.relative_to(folder).as_posix(): read for path, read in _sortings(folder)}
    if not (paths := list(readers)):
        return None
    # Two sessions, or two sortings of one, must never pass for units recorded together.
    if len({_PART.sub("*", path) for path in paths}) > 1:
        raise InputError(
            f"{folder} holds several sortings: {name_some(paths)}. Name one. To join those of one "
            "recording, name their folders alike, as shank0, shank1 and so on."
        )
    parts, unsorted = {}, _never_sorted(folder, paths)
    for path, read in readers.items():
        try:
            parts["_".join(dict.fromkeys(_PART.findall(path)))] = read(folder / path, options)
        except NoUnitsError:
            unsorted.append(path)
    if not parts:
        raise InputError(f"{folder} has no sorted units in {name_some(paths)}. Sort or curate it.")
    found = next(iter(parts.values())) if len(paths) == 1 else _joined(folder, parts)
    if unsorted:
        text = f"Left out {name_some(unsorted)}, with no sorted units."
        found.notes.append(info("unsorted_groups", text))
    return found


def _subfolders(folder: Path) -> list[Path]:
    paths = [path for path in matching(folder, "*") if path.is_dir()]
    return sorted(paths, key=lambda path: natural_key(path.name))


def _sortings(folder: Path, depth: int = _DEEPEST) -> Iterator[tuple[Path, Reader]]:
    for path in _subfolders(folder):
        with suppress(PermissionError):
            if read := reader_of(path):
                yield path, read
            elif depth > 1:
                yield from _sortings(path, depth - 1)


def _never_sorted(folder: Path, paths: list[str]) -> list[str]:
    """The folders named like the shanks' own that hold no sorting."""
    steps = paths[0].split("/")
    level = next((at for at, step in enumerate(steps) if _PART.search(step)), None)
    if level is None:
        return []
    used = {path.split("/")[level] for path in paths}
    return [
        path.name
        for path in _subfolders(folder.joinpath(*steps[:level]))
        if path.name not in used and _PART.sub("*", path.name) == _PART.sub("*", steps[level])
    ]


def _joined(folder: Path, parts: dict[str, Found]) -> Found:
    """One recording, in which unit 7 of shank1 is ``shank1:7``."""
    first = next(iter(parts.values()))
    units = pd.concat([_named(part.units, name) for name, part in parts.items()])
    found = replace(first, name=str(folder), spikes=[], units=units, notes=[])
    found.resolution = max(part.resolution or 0 for part in parts.values()) or None
    if rates_differ := any(part.spike_ticks != first.spike_ticks for part in parts.values()):
        found.spike_ticks = 1.0
    ends = {}
    for name, part in parts.items():
        trains = [t / (part.spike_ticks or 1) for t in part.spikes] if rates_differ else part.spikes
        found.spikes += trains
        ends[name] = max(train.max(initial=0) for train in trains)
        found.notes += [as_note(note).reworded(f"In {name}: {note}") for note in part.notes]
    doubt = ""
    if min(ends.values()) < 0.9 * max(ends.values()):
        early = min(ends, key=ends.__getitem__)
        doubt = f" But the spikes of {early} end early. If they are separate sessions, name one."
    elif first.spike_ticks and len({*re.findall(r"(?i)imec\d+|probe\W?\w", " ".join(parts))}) > 1:
        doubt = " Each probe has its own clock, and they drift apart unless they were aligned."
    text = f"Joined {counted(len(parts), 'folder')} as recorded together: {name_some(parts)}."
    found.notes.insert(0, (warning if doubt else info)("joined_folders", text + doubt))
    return found


def _named(units: pd.DataFrame, part: str) -> pd.DataFrame:
    column = find_column(units, TETRODE_COLUMNS)
    tetrodes: object = int(part) if part.isdigit() else part
    if column is not None and units[column].nunique() > 1:
        tetrodes = [f"{part}:{as_text(group)}" for group in units[column]]
    return units.assign(tetrode=tetrodes).set_axis([f"{part}:{unit}" for unit in units.index])
