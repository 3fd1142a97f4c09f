"""Find sorters' folders, and join those that hold one shank or probe each."""

import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from msbio._data.columns import as_text, find_column
from msbio._readers.alf import alf_files, read_alf
from msbio._readers.neuroscope import find_sessions, read_neuroscope
from msbio._readers.phy import read_phy
from msbio._readers.sorter_files import NoUnitsError
from msbio._readers.source import Found, ReadOptions
from msbio._readers.units import TETRODE_COLUMNS
from mscore._base.errors import InputError
from mscore._base.notes import as_note, info, warning
from mscore._base.text import counted, name_some

_DEEPEST = 4  # alf/probe00/pykilosort/#revision#
_PART = re.compile(
    r"(?<![^/])\d{1,3}(?![^/])"
    r"|(?<![a-z])(?:shank|sh|probe|imec|group|tetrode|tt)[-_ ]?(?:\d+|[a-h](?![a-z]))",
    re.IGNORECASE,
)


def read_sorting(folder: Path, options: ReadOptions) -> Found | None:
    """What a Phy, Neuroscope or ALF folder holds; None if it is none of them."""
    if (folder / "spike_times.npy").exists():
        return read_phy(folder, options)
    if find_sessions(folder):
        return read_neuroscope(folder, options)
    return read_alf(folder) if "times" in alf_files(folder, "spikes") else None


def read_subfolders(folder: Path, options: ReadOptions) -> Found | None:
    """The one sorting further down, or several whose paths differ only in shank or probe."""
    paths = [path.relative_to(folder).as_posix() for path in _sortings(folder, _DEEPEST)]
    if not paths:
        return None
    # Two sessions, or two sortings of one, must never pass for units recorded together.
    if len({_PART.sub("*", path) for path in paths}) > 1:
        raise InputError(
            f"{folder} holds several sortings: {name_some(paths)}. Name one. To join those of one "
            "recording, name their folders alike, as shank0, shank1 and so on."
        )
    parts, unsorted = {}, _never_sorted(folder, paths)
    for path in paths:
        try:
            part = read_sorting(folder / path, options)
        except NoUnitsError:
            unsorted.append(path)
        else:
            assert part is not None
            parts["_".join(dict.fromkeys(_PART.findall(path)))] = part
    if not parts:
        raise InputError(f"{folder} has no sorted units in {name_some(paths)}. Sort or curate it.")
    found = next(iter(parts.values())) if len(paths) == 1 else _joined(folder, parts)
    if unsorted:
        text = f"Left out {name_some(unsorted)}, with no sorted units."
        found.notes.append(info("unsorted_groups", text))
    return found


def _subfolders(folder: Path) -> list[Path]:
    try:
        return sorted(p for p in folder.iterdir() if p.is_dir() and not p.name.startswith("."))
    except PermissionError:
        return []


def _sortings(folder: Path, depth: int) -> Iterator[Path]:
    for path in _subfolders(folder):
        try:
            found = (path / "spike_times.npy").exists() or bool(find_sessions(path))
            found = found or "times" in alf_files(path, "spikes")
        except PermissionError:
            continue
        if found:
            yield path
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
    same_rate = len({part.spike_ticks for part in parts.values()}) == 1
    found = Found(str(folder), [], pd.concat([_named(p.units, name) for name, p in parts.items()]))
    found.spike_ticks = first.spike_ticks if same_rate else 1.0
    found.resolution = max(part.resolution or 0 for part in parts.values()) or None
    found.track, found.epochs, found.conditions = first.track, first.epochs, first.conditions
    ends = {}
    for name, part in parts.items():
        ticks = 1 if same_rate else part.spike_ticks or 1
        found.spikes += [train / ticks for train in part.spikes]
        ends[name] = max(train.max(initial=0) for train in part.spikes) / ticks
        found.notes += [as_note(note).reworded(f"In {name}: {note}") for note in part.notes]
    text = f"Joined {counted(len(parts), 'folder')} as recorded together: {name_some(parts)}."
    if min(ends.values()) < 0.9 * max(ends.values()):
        early = min(ends, key=ends.__getitem__)
        text += f" But the spikes of {early} end early. If they are separate sessions, name one."
        found.notes.insert(0, warning("joined_folders", text))
    elif first.spike_ticks and len({*re.findall(r"(?i)imec\d+|probe\W?\w", " ".join(parts))}) > 1:
        text += " Each probe has its own clock, and they drift apart unless they were aligned."
        found.notes.insert(0, warning("joined_folders", text))
    else:
        found.notes.insert(0, info("joined_folders", text))
    return found


def _named(units: pd.DataFrame, part: str) -> pd.DataFrame:
    column = find_column(units, TETRODE_COLUMNS)
    tetrodes: object = int(part) if part.isdigit() else part
    if column is not None and units[column].nunique() > 1:
        tetrodes = [f"{part}:{as_text(group)}" for group in units[column]]
    return units.assign(tetrode=tetrodes).set_axis([f"{part}:{unit}" for unit in units.index])
