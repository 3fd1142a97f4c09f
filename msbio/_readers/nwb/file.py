"""Read an NWB file through pynwb. Datasets are lazy, and only the small ones are touched."""

import errno
import re
import warnings
from collections.abc import Iterator
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pynwb import NWBHDF5IO, NWBFile

from msbio._data.columns import as_text
from msbio._data.recording import SIMULATED_KEYWORD
from msbio._data.tracking import IGNORE_POSITION
from msbio._readers.nwb.datasets import address
from msbio._readers.nwb.intervals import add_intervals
from msbio._readers.nwb.position import read_heading, read_position
from msbio._readers.nwb.units import read_units
from msbio._readers.source import FORMATS, Found, ReadOptions, any_failure, naming
from mscore._base.errors import InputError
from mscore._base.notes import info, warning

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def read_nwb_path(path: Path, options: ReadOptions) -> Found:
    """Open, read and close a file. Whatever pynwb or HDF5 raises is given its cause."""
    with _open(path) as file, warnings.catch_warnings():
        version = _version(file, path)
        # pynwb warns of schema versions and of parts of the file that are not used here.
        warnings.simplefilter("ignore")
        with any_failure(lambda error: _unreadable(path, version, error)):
            # Closing a reader closes the file, which is left to the outer block.
            nwb, broken, _readers = _read_sound_parts(file)
            found = read_nwb(nwb, options, str(path))
    for place, (kind, reason) in broken.items():
        is_tracking = kind == "SpatialSeries" and not re.search("Compass|Eye", place)
        if is_tracking and found.track is None and options.own_position:
            raise InputError(
                f"{path}: the tracking in {place} is not valid NWB ({reason}). Export it again, "
                f"give another as position_file= (--position-file), or use {IGNORE_POSITION}."
            )
        level = warning if is_tracking or kind in ("TimeIntervals", "Units") else info
        text = f"Skipped {place}, which is not valid NWB ({reason})."
        found.notes.append(level("skipped_series", text))
    return found


def _read_sound_parts(file: h5py.File) -> tuple[NWBFile, dict[str, tuple[str, str]], list[Any]]:
    """The file without the groups that pynwb rejects; their types and faults; the open readers."""
    readers = [NWBHDF5IO(file=file, mode="r")]
    try:
        return readers[0].read(), {}, readers
    except MemoryError:
        raise
    except Exception:
        readers += [NWBHDF5IO(file=file, mode="r") for _ in range(2)]
        broken = dict(_broken_groups(readers[1].read_builder(), readers[1].manager, ""))
        if not broken or "units" in broken:
            raise
    for place in broken:
        *parents, name = place.split("/")
        _remove(reduce(getitem, parents, readers[2].read_builder()), name)
    return readers[2].read(), broken, readers


def _broken_groups(parent: Any, manager: Any, path: str) -> Iterator[tuple[str, tuple[str, str]]]:
    """Build each group by itself, the innermost first, and take out those that fail."""
    for name, group in [*parent.groups.items(), *parent.links.items()]:
        if name in parent.groups:
            yield from _broken_groups(group, manager, f"{path}{name}/")
        group = getattr(group, "builder", group)
        if kind := group.attributes.get("neurodata_type"):
            try:
                manager.construct(group)
            except Exception as error:  # pynwb has no error class of its own
                _remove(parent, name)
                yield path + name, (as_text(kind), _reason(error).rpartition("due to: ")[2])


def _remove(parent: Any, name: str) -> None:
    for members in (parent.groups, parent.links, parent.obj_type):
        members.pop(name, None)


def read_nwb(nwb: NWBFile, options: ReadOptions, name: str | None = None) -> Found:
    """The units, position, epochs and invalid times of an open file, which stays open."""
    name = name or nwb.container_source or "The NWBFile"
    contents = sorted(nwb.all_children(), key=address)
    with naming(name):
        found = read_units(nwb, contents, options)
        if options.own_position:
            found.track = read_position(contents, options.position_series, found.notes)
        found.heading = read_heading(contents, found.notes)
        add_intervals(found, nwb, contents, options.keep_invalid)
    keywords = [] if nwb.keywords is None else nwb.keywords[:]
    found.simulated = SIMULATED_KEYWORD in map(as_text, keywords)
    found.name = name
    return found


def _open(path: Path) -> h5py.File:
    with path.open("rb") as file:
        start = file.read(64)
    try:
        return h5py.File(path, "r")
    except OSError as error:
        raise InputError(f"{path} {_why_not_hdf5(start, error)}") from None


def _why_not_hdf5(start: bytes, error: OSError) -> str:
    if sizes := re.search(r"truncated file: eof = (\d+).*stored_eof = (\d+)", str(error)):
        present, whole = map(int, sizes.groups())
        return (
            f"is truncated: it has {present:,} of its {whole:,} bytes. Copy or download it again."
        )
    if not start:
        return "is empty. Copy or download it again."
    if error.errno == errno.EAGAIN or "already open" in str(error):
        return "is open for writing in another program. Close it there first."
    if _HDF5_SIGNATURE.startswith(start[:8]):
        return f"is truncated or damaged ({error}). Copy or download it again."
    if start.startswith((b"version https://git-lfs", b"/annex/objects")):
        return "is only a Git LFS or git-annex pointer. Fetch the file that it stands for."
    if start.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        return "is compressed. Unpack it first."
    return f"is not an NWB (HDF5) file. Give {FORMATS}."


def _version(file: h5py.File, path: Path) -> str:
    with any_failure(lambda error: _unreadable(path, "", error)):
        # NWB 1 kept its version in a dataset, and early MatNWB in an array of one.
        stored = file["nwb_version"][()] if "nwb_version" in file else file.attrs.get("nwb_version")
    if stored is None:
        raise InputError(f"{path} is HDF5 but not NWB: it has no nwb_version. Give {FORMATS}.")
    return as_text(np.ravel(stored)[0]).removeprefix("NWB-")


def _reason(error: Exception) -> str:
    """hdmf puts a dump of the whole group first, and the reason last."""
    return str(error.args[-1] if error.args else "")[:300]


def _unreadable(path: Path, version: str, error: Exception) -> str:
    if re.match(r"1\.|2\.0\.?b", version):
        age = "the first generation of NWB" if version[0] == "1" else "a pre-release schema"
        return (
            f"{path} is NWB {version}, {age}, which pynwb cannot read. Export it again with a "
            "current pynwb or MatNWB, or save its spikes as a table."
        )
    return (
        f"{path} is damaged, or is not valid NWB: pynwb stopped with {type(error).__name__} "
        f"({_reason(error)}). Copy or download it again, or check it with pynwb-validate."
    )
