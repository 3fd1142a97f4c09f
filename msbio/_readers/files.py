"""Find files whatever their letter case, and load arrays without unpickling."""

import fnmatch
import glob
import zlib
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.text import counted


class NoUnitsError(InputError):
    """A sorting is sound, but holds no unit."""


def matching(folder: Path, pattern: str) -> list[Path]:
    """The folder's files whose names fit a pattern, such as ``*.xml``, in any letter case."""
    paths = (path for path in sorted(folder.iterdir()) if not path.name.startswith("."))
    return [path for path in paths if fnmatch.fnmatchcase(path.name.lower(), pattern)]


def file_in(folder: Path, name: str) -> Path:
    """``folder / name``, spelled as on disk. Windows and macOS users never see the difference."""
    if (folder / name).exists():
        return folder / name
    return next(iter(matching(folder, glob.escape(name.lower()))), folder / name)


def load_array(path: Path) -> NDArray:
    """Mapped, so that a header that claims too much allocates nothing; never unpickled."""
    if not path.exists():
        raise InputError(f"{path.parent} has no {path.name}. Copy the sorter's whole output.")
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError):
        array = None
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "biuf":
        raise InputError(
            f"{path} is not a whole array of numbers: it is cut short, damaged, or holds pickled "
            "objects, which are never loaded. Copy or export it again."
        )
    return array


def load_archive(path: Path) -> dict[str, NDArray]:
    """The arrays of an .npz file."""
    try:
        with np.load(path, allow_pickle=False) as archive:
            return dict(archive)
    except (ValueError, TypeError, EOFError, BadZipFile, zlib.error):
        raise InputError(
            f"{path} is cut short, damaged, or holds pickled objects, which are never loaded. Save "
            "plain arrays named times and clusters in it, or open it with the library that wrote "
            "it and pass the object."
        ) from None


def per_spike(path: Path) -> NDArray:
    """An array that must have one value for each spike."""
    array = load_array(path)
    if array.size not in (0, max(array.shape, default=0)):
        raise InputError(f"{path} has shape {array.shape}, where one value per spike is needed.")
    return np.array(array, array.dtype.newbyteorder("=")).ravel()


def times_and_clusters(times_file: Path, clusters_file: Path) -> tuple[NDArray, NDArray]:
    """Each spike's time and cluster."""
    times, clusters = per_spike(times_file), per_spike(clusters_file)
    if len(clusters) != len(times):
        raise InputError(
            f"{times_file.parent} has {counted(len(times), 'spike time')} but cluster numbers for "
            f"{len(clusters):,}. The .npy files are from different sortings; export them again."
        )
    if not len(times):
        raise NoUnitsError(f"{times_file} holds no spikes. Sort the recording again.")
    return times, clusters
