"""Recognise a recording's format, and read it."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from msbio._data.recording import Recording
from msbio._readers.arrays import read_arrays
from msbio._readers.assemble import assemble
from msbio._readers.binned import read_binned, suite2p_files
from msbio._readers.files import load_archive, load_array, matching
from msbio._readers.sorters.alf import alf_files
from msbio._readers.sorters.cellexplorer import SPIKES_ENDING, read_cellexplorer
from msbio._readers.sorters.folders import read_subfolders, reader_of
from msbio._readers.sorters.neo_files import NEO_READERS, read_with_neo
from msbio._readers.sorters.neuroscope import read_neuroscope, session_of
from msbio._readers.source import FORMATS, Found, ReadOptions, naming
from msbio._readers.tables.folder import find_tables, read_tables, with_tables
from mscore._base.errors import InputError
from mscore._base.text import name_some
from mscore._tables import is_table_name

_SPIKEINTERFACE = "Open it with spikeinterface.{}, and pass the sorting to read_recording."
_FILE_KINDS = {"NWB": (".nwb",), "CellExplorer": (SPIKES_ENDING,), "spike": tuple(NEO_READERS)}


def read_recording(
    source: Any,
    *,
    time_unit: str | None = None,
    sampling_rate: float | None = None,
    tetrode_column: str | None = None,
    label_column: str | None = None,
    units_table: str | None = None,
    position_series: str | None = None,
    position_file: str | os.PathLike[str] | None = None,
    position_time_unit: str | None = None,
    position_rate: float | None = None,
    position_offset: float = 0.0,
    ignore_position: bool = False,
    max_gap: float | None = None,
    max_still: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sort_spikes: bool = False,
    keep_invalid: str | None = None,
    frame_rate: float | None = None,
    activity_threshold: float | None = None,
) -> Recording:
    """Read sorted spikes and tracking. The result's ``notes`` say what was assumed or left out.

    Parameters
    ----------
    source : path, pynwb.NWBFile, or whatever ``Recording.from_arrays`` takes
        An NWB, CellExplorer, .nex, .plx or .nev file; a spike table or a folder of tables; a Phy,
        Kilosort, Neuroscope or ALF folder, or a folder with one of those for each shank.
    time_unit : {"s", "ms", "us"}, optional
        The unit of the source's times. By default seconds, and times that look otherwise are
        refused.
    sampling_rate : float, optional
        In Hz, if spike times are sample counts. It overrides the rate in params.py or the .xml.
    tetrode_column, label_column : str, optional
        The columns of the units that hold their tetrodes and their names.
    units_table : str, optional
        Which table of units to read, if an NWB file has several.
    position_series : str, optional
        Which NWB series is the position, or which columns of a table, as in ``"x2,y2"``.
    position_file : path, optional
        A table of time, x and y to use in place of the source's own tracking.
    position_time_unit : {"s", "ms", "us"}, optional
        The unit of the tracking's times, if it is not ``time_unit``.
    position_rate : float, optional
        In Hz, if the tracking's times are frame numbers, as in a .whl file, or if an NWB series
        states the wrong rate.
    position_offset : float
        Seconds to add to the tracking's times, to put them on the spikes' clock.
    ignore_position : bool
        Read no tracking, so that the whole recording is one cell.
    max_gap : float, optional
        The longest wait between tracking samples that is interpolated, in seconds. By default
        0.5 s, or 3.5 frames if that is longer.
    max_still : float, optional
        Seconds without any change of position beyond which the tracker counts as stuck. By
        default this is judged from how each standstill ends.
    encoding, decimal : str, optional
        Of text tables. By default they are detected.
    sort_spikes : bool
        The values are spike times on one clock, whatever their order, so just sort them.
    keep_invalid : str, optional
        Keep an NWB file's invalid times that have one of these tags, as in "probeF", or "all".
    frame_rate, activity_threshold : float, optional
        Read binned activity at this many frames a second, from a .npy matrix, a table or a
        Suite2p folder. See ``Recording.from_binned``.

    Raises
    ------
    InputError
        Naming the file, the cause and the remedy.

    Examples
    --------
    >>> import msbio
    >>> times, clusters = [0.1, 0.25, 0.3, 0.7, 0.9], [4, 7, 4, 4, 7]
    >>> msbio.read_recording((times, clusters)).labels
    ('4', '7')
    """
    options = ReadOptions(**{name: value for name, value in locals().items() if name != "source"})
    return assemble(_find(source, options), options)


def _find(source: Any, options: ReadOptions) -> Found:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        try:
            return _read_path(path, options)
        except OSError as error:
            cause = error.strerror or error
            raise InputError(f"{error.filename or path} cannot be read: {cause}.") from None
    source = getattr(source, "nwb", source)  # as pynapple opens it
    if "pynwb" in sys.modules and isinstance(source, sys.modules["pynwb"].NWBFile):
        from msbio._readers.nwb.file import read_nwb

        return read_nwb(source, options)
    return read_arrays(source, options)


def _read_path(path: Path, options: ReadOptions) -> Found:
    if path.parts and path.parts[0] in ("http:", "https:", "s3:"):
        raise InputError(
            f"{path} is an address, and only local files are read. Download it, or open it with "
            "pynwb and pass the NWBFile."
        )
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the name and the folder.")
    if options.frame_rate is not None:
        found = read_binned(path, options)
        return with_tables(found, path, options) if path.is_dir() else found
    return _read_folder(path, options) if path.is_dir() else _read_file(path, options)


def _read_file(path: Path, options: ReadOptions) -> Found:
    folder, suffix = path.parent, path.suffix.lower()
    in_alf = suffix == ".npy" and path in alf_files(folder, "spikes").values()
    if in_alf or path.name.lower() in ("params.py", "spike_times.npy", "spike_clusters.npy"):
        return _read_folder(folder, options)
    if (session := session_of(path)) is not None:
        return with_tables(read_neuroscope(folder, options, session), folder, options)
    if suffix == ".mat":
        return with_tables(read_cellexplorer(path, options), folder, options)
    if suffix in NEO_READERS:
        return read_with_neo(path)
    if suffix in (".npy", ".npz"):
        arrays = load_array(path) if suffix == ".npy" else load_archive(path)
        if suffix == ".npz" and "unit_ids" in arrays and "num_segment" in arrays:
            raise InputError(f"{path}: {_SPIKEINTERFACE.format('read_npz_sorting')}")
        with naming(path):
            return replace(read_arrays(arrays, options), name=str(path))
    if is_table_name(path.name):
        files = find_tables(folder)
        files = files if files.get("spikes") == path else {"spikes": path}
        return read_tables(path, files, options)
    from msbio._readers.nwb.file import read_nwb_path

    return read_nwb_path(path, options)


def _read_folder(folder: Path, options: ReadOptions) -> Found:
    names = [path.name for path in matching(folder, "*")]
    if read := reader_of(folder):
        return with_tables(read(folder, options), folder, options)
    if "spikes" in (files := find_tables(folder)):
        return read_tables(folder, files, options)
    if any((folder / name).exists() for name in (".zgroup", "zarr.json")):
        raise InputError(f"{folder} is a Zarr store. Open it with hdmf-zarr and pass the NWBFile.")
    for kind, endings in _FILE_KINDS.items():
        matches = [name for name in names if name.lower().endswith(endings)]
        if len(matches) == 1:
            return _read_file(folder / matches[0], options)
        if matches:
            raise InputError(f"{folder} has several {kind} files: {name_some(matches)}. Name one.")
    if (found := read_subfolders(folder, options)) is not None:
        return with_tables(found, folder, options)
    remedy = f"Give {FORMATS}."
    if suite2p_files(folder):
        remedy = "Suite2p's output is binned activity: give its frame_rate= (--frame-rate) in Hz."
    elif "si_folder.json" in names or "spikeinterface_info.json" in names:
        remedy = _SPIKEINTERFACE.format("load")
    raise InputError(
        f"No recording was found in {folder}, which holds {name_some(names) or 'nothing'}. {remedy}"
    )
