"""Read an NWB file through pynwb. Datasets are lazy, and only the small ones are touched."""

import errno
import re
import warnings
from pathlib import Path

import h5py
import numpy as np
from pynwb import NWBHDF5IO, NWBFile

from msbio._data.columns import as_text
from msbio._data.recording import SIMULATED_KEYWORD
from msbio._readers.nwb_intervals import add_intervals
from msbio._readers.nwb_position import read_heading, read_position
from msbio._readers.nwb_tables import address
from msbio._readers.nwb_units import read_units
from msbio._readers.source import FORMATS, Found, ReadOptions
from mscore._base.errors import InputError, IsingSelectError

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def read_nwb_path(path: Path, options: ReadOptions) -> Found:
    """Open, read and close a file. Whatever pynwb or HDF5 raises is given its cause."""
    with _open(path) as file, warnings.catch_warnings():
        version = _version(file, path)
        # pynwb warns of schema versions and of parts of the file that are not used here.
        warnings.simplefilter("ignore")
        try:
            with NWBHDF5IO(file=file, mode="r") as io:
                return read_nwb(io.read(), options, str(path))
        except (IsingSelectError, MemoryError):
            raise
        except Exception as error:  # pynwb has no error class of its own
            raise InputError(_unreadable(path, version, error)) from error


def read_nwb(nwb: NWBFile, options: ReadOptions, name: str | None = None) -> Found:
    """The units, position, epochs and invalid times of an open file, which stays open."""
    name = name or nwb.container_source or "The NWBFile"
    contents = sorted(nwb.all_children(), key=address)
    try:
        found = read_units(nwb, contents, options)
        if options.own_position:
            found.track = read_position(contents, options.position_series, found.notes)
        found.heading = read_heading(contents)
        add_intervals(found, nwb, contents)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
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
    try:
        # NWB 1 kept its version in a dataset, and early MatNWB in an array of one.
        stored = file["nwb_version"][()] if "nwb_version" in file else file.attrs.get("nwb_version")
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(_unreadable(path, "", error)) from error
    if stored is None:
        raise InputError(f"{path} is HDF5 but not NWB: it has no nwb_version. Give {FORMATS}.")
    return as_text(np.ravel(stored)[0]).removeprefix("NWB-")


def _unreadable(path: Path, version: str, error: Exception) -> str:
    if re.match(r"1\.|2\.0\.?b", version):
        age = "the first generation of NWB" if version[0] == "1" else "a pre-release schema"
        return (
            f"{path} is NWB {version}, {age}, which pynwb cannot read. Export it again with a "
            "current pynwb or MatNWB, or save its spikes as a table."
        )
    # hdmf puts a dump of the whole group first, and the reason last.
    reason = str(error.args[-1] if error.args else "")[:300]
    return (
        f"{path} is damaged, or is not valid NWB: pynwb stopped with {type(error).__name__} "
        f"({reason}). Copy or download it again, or check it with pynwb-validate."
    )
