"""Read CellExplorer's and buzcode's MATLAB files: spikes, cell types and position.

SpikeInterface's reader of them needs a sampling rate, which older files lack.
"""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from msbio._data.tracking import Track
from msbio._readers.files import file_in
from msbio._readers.source import Found, ReadOptions, any_failure
from mscore._base.errors import InputError
from mscore._base.notes import info, warning

SPIKES_ENDING = ".spikes.cellinfo.mat"

_UNIT_FIELDS = ("UID", "cluID", "shankID", "maxWaveformCh", "region")
_METRICS = {"putativeCellType": "cell_type", "brainRegion": "location"}
_BEHAVIOURS = ("animal", "position")


def read_cellexplorer(path: Path, options: ReadOptions) -> Found:
    """The struct ``spikes``, with the cell metrics and the behaviour of its session."""
    spikes = _struct(path, "spikes", ("times", "sr", *_UNIT_FIELDS))
    try:
        times = spikes["times"]
        one_unit = not isinstance(times, list) and np.asarray(times).dtype != object
        trains = [np.asarray(train, float).ravel() for train in ([times] if one_unit else times)]
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{path} has no struct 'spikes' whose field 'times' holds each unit's spike times, "
            "as CellExplorer's do. Load it yourself, and pass the times to read_recording."
        ) from None
    units = _columns(spikes, _UNIT_FIELDS, len(trains))
    units.index = pd.Index(units.pop("UID") if "UID" in units else units.index + 1)
    found = Found(str(path), trains, units)
    if isinstance(rate := spikes.get("sr"), int | float) and rate > 0:
        found.resolution = 1 / rate
    if path.name.lower().endswith(SPIKES_ENDING):
        session = path.name[: -len(SPIKES_ENDING)]
        _add_metrics(found, file_in(path.parent, f"{session}.cell_metrics.cellinfo.mat"))
        for name in _BEHAVIOURS if options.own_position else ():
            behaviour = file_in(path.parent, f"{session}.{name}.behavior.mat")
            found.track = found.track or _track(behaviour, found.notes)
    return found


def _columns(struct: dict[str, Any], names: Collection[str], n_units: int) -> pd.DataFrame:
    columns = {}
    for name in names:
        values = np.atleast_1d(np.array(struct.get(name, []), object))
        if values.shape == (n_units,):
            columns[name] = [value if np.isscalar(value) else None for value in values]
    return pd.DataFrame(columns, range(n_units))


def _add_metrics(found: Found, path: Path) -> None:
    metrics = _optional(path, ("UID", *_METRICS), found.notes)
    columns = _columns(metrics, ("UID", *_METRICS), len(found.units))
    if "UID" in columns and columns.pop("UID").tolist() != found.units.index.tolist():
        columns = columns[[]]
    if metrics and columns.empty:
        text = f"Skipped {path.name}, which gives no cell types for these units."
        found.notes.append(info("skipped_file", text))
    for name, values in columns.items():
        found.units[_METRICS[name]] = values.to_numpy()


def _track(path: Path, notes: list[str]) -> Track | None:
    if not (behaviour := _optional(path, ("timestamps", "position"), notes)):
        return None
    try:
        position = behaviour["position"]
        axes = [np.asarray(position[axis], float) for axis in "xy" if np.size(position.get(axis))]
        times, unit = np.asarray(behaviour["timestamps"], float), position.get("units")
        return Track(times, np.column_stack(axes), path.name, unit if isinstance(unit, str) else "")
    except (KeyError, AttributeError, ValueError, TypeError, IndexError):
        text = f"Skipped {path.name}, which has no timestamps with position.x and position.y."
        notes.append(warning("skipped_file", text))
        return None


def _optional(path: Path, fields: Collection[str], notes: list[str]) -> dict[str, Any]:
    try:
        return _struct(path, None, fields) if path.exists() else {}
    except InputError as error:
        notes.append(warning("skipped_file", f"Skipped a file: {error}"))
        return {}


def _struct(path: Path, name: str | None, fields: Collection[str]) -> dict[str, Any]:
    """Some fields of the struct of that name, or of the file's first."""
    import h5py
    from scipy.io import loadmat

    def chosen(variables: Any, kind: type) -> Any:
        names = [name] if name else [key for key in variables if key[0] not in "_#"]
        return next((variables[n] for n in names if isinstance(variables.get(n), kind)), {})

    remedy = "Copy or save it again."
    with any_failure(lambda error: f"{path} is not a whole MATLAB file ({error}). {remedy}"):
        if h5py.is_hdf5(path):  # saved with -v7.3
            with h5py.File(path, "r") as file:
                struct = chosen(file, h5py.Group)
                return {field: _from_hdf5(struct[field]) for field in fields if field in struct}
        struct = chosen(loadmat(path, simplify_cells=True), dict)
    return {field: struct[field] for field in fields if field in struct}


def _from_hdf5(node: Any) -> Any:
    """A struct as a dict, a cell array as a list, characters as text, and numbers squeezed."""
    if hasattr(node, "keys"):
        return {name: _from_hdf5(child) for name, child in node.items()}
    if node.attrs.get("MATLAB_empty"):  # it holds its shape in place of values
        return np.empty(0)
    values = node[()]
    if values.dtype == object:
        return [_from_hdf5(node.file[reference]) for reference in values.ravel()]
    if node.attrs.get("MATLAB_class") in (b"char", "char"):
        return "".join(map(chr, values.ravel()))
    return values.item() if values.size == 1 else values.T.squeeze()
