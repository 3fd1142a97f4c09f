"""Recognise a recording's format, and read it."""

import os
import sys
from pathlib import Path
from typing import Any

from msbio._data.recording import Recording
from msbio._readers.arrays import read_arrays
from msbio._readers.assemble import assemble
from msbio._readers.source import FORMATS, Found, ReadOptions
from msbio._readers.tables import add_behaviour, find_tables, read_tables
from mscore._base.errors import InputError
from mscore._base.text import name_some
from mscore._tables import is_table_name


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
) -> Recording:
    """Read sorted spikes and tracking. The result's ``notes`` say what was assumed or left out.

    Parameters
    ----------
    source : path, pynwb.NWBFile or pynapple.TsGroup
        An NWB file, a folder of tables, one spike table, or a Phy, Kilosort or Neuroscope
        folder. For arrays, see ``Recording.from_arrays``.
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
        In Hz, if the tracking's times are frame numbers, as in a .whl file.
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

    Raises
    ------
    InputError
        Naming the file, the cause and the remedy.
    """
    options = ReadOptions(**{name: value for name, value in locals().items() if name != "source"})
    return assemble(_find(source, options), options)


def _find(source: Any, options: ReadOptions) -> Found:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        try:
            return _read_folder(path, options) if path.is_dir() else _read_file(path, options)
        except OSError as error:
            cause = error.strerror or error
            raise InputError(f"{error.filename or path} cannot be read: {cause}.") from None
    if "pynwb" in sys.modules and isinstance(source, sys.modules["pynwb"].NWBFile):
        from msbio._readers.nwb import read_nwb

        return read_nwb(source, options)
    return read_arrays(source, options)


def _read_file(path: Path, options: ReadOptions) -> Found:
    if path.parts[0] in ("http:", "https:", "s3:"):
        raise InputError(
            f"{path} is an address, and only local files are read. Download it, or open it with "
            "pynwb and pass the NWBFile."
        )
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the name and the folder.")
    if path.name in ("params.py", "spike_times.npy", "spike_clusters.npy"):
        return _read_folder(path.parent, options)
    if path.suffix == ".xml":
        from msbio._readers.neuroscope import read_neuroscope

        return read_neuroscope(path.parent, options, session=path.stem)
    if is_table_name(path.name):
        files = find_tables(path.parent)
        return read_tables(
            path, files if files.get("spikes") == path else {"spikes": path}, options
        )
    from msbio._readers.nwb import read_nwb_path

    return read_nwb_path(path, options)


def _read_folder(folder: Path, options: ReadOptions) -> Found:
    from msbio._readers.neuroscope import find_sessions, read_neuroscope
    from msbio._readers.phy import read_phy

    names = sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))
    if "spike_times.npy" in names:
        return _with_tables(read_phy(folder, options), folder, options)
    if find_sessions(folder):
        return _with_tables(read_neuroscope(folder, options), folder, options)
    if "spikes" in (files := find_tables(folder)):
        return read_tables(folder, files, options)
    if any((folder / name).exists() for name in (".zgroup", "zarr.json")):
        raise InputError(f"{folder} is a Zarr store. Open it with hdmf-zarr and pass the NWBFile.")
    nwb_files = [name for name in names if name.lower().endswith(".nwb")]
    if len(nwb_files) == 1:
        return _read_file(folder / nwb_files[0], options)
    if nwb_files:
        raise InputError(f"{folder} has several NWB files: {name_some(nwb_files)}. Name one.")
    raise InputError(
        f"No recording was found in {folder}, which holds {name_some(names) or 'nothing'}. "
        f"Give {FORMATS}."
    )


def _with_tables(found: Found, folder: Path, options: ReadOptions) -> Found:
    """A sorter's folder may also hold tables of position, epochs and trials."""
    add_behaviour(found, find_tables(folder, ("position", "epochs", "trials")), options)
    return found
