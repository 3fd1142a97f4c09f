"""Write a recording as an NWB file that any NWB tool can read."""

import hashlib
import os
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from msbio._data.columns import as_text
from msbio._data.intervals import complement, intersect, merge
from msbio._data.recording import SIMULATED_KEYWORD, Recording
from mscore._files.output import write_file

_RESERVED = (
    "unit_name",
    "spike_times",
    "obs_intervals",
    "electrodes",
    "electrode_group",
    "waveforms",
)


def write_nwb(
    recording: Recording, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Save the units, tracking, epochs and valid time of a recording.

    A recording has no date, so the session starts on 1 January 1970. Time that is not valid,
    such as what ``select`` left out, is written as ``invalid_times``.

    Examples
    --------
    >>> import tempfile
    >>> import msbio
    >>> recording = msbio.Recording.from_arrays({"a": [0.1, 0.5], "b": [0.2]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     msbio.write_nwb(recording, f"{folder}/session.nwb")
    ...     print(msbio.read_recording(f"{folder}/session.nwb").labels)
    ('a', 'b')
    """
    from pynwb import NWBHDF5IO, NWBFile

    digest = hashlib.sha256()
    for train in recording.spikes:
        digest.update(train.tobytes())
    simulated = recording.simulated
    nwb = NWBFile(
        session_description=(
            "Simulated by msbio.simulate_recording. No animal was recorded."
            if simulated
            else "Sorted spikes and tracking, exported by msbio.write_nwb."
        ),
        identifier=digest.hexdigest()[:32],
        session_start_time=datetime(1970, 1, 1, tzinfo=UTC),
        keywords=[SIMULATED_KEYWORD] if simulated else None,
    )
    span = merge([recording.valid[0, 0], recording.valid[-1, 1]])
    nwb.units = _units(nwb, recording, span)
    if recording.position is not None:
        _add_position(nwb, recording)
    for epoch in recording.epochs.itertuples():
        nwb.add_epoch(float(epoch.start), float(epoch.stop), tags=[epoch.name])
    for start, stop in intersect(complement(recording.valid), span):
        nwb.add_invalid_time_interval(start_time=start, stop_time=stop)
    with write_file(path, overwrite=overwrite) as staged, NWBHDF5IO(staged, "w") as io:
        io.write(nwb)


def _units(nwb: Any, recording: Recording, span: np.ndarray) -> Any:
    """Built by whole columns, since adding a row at a time makes a Python float of each spike."""
    from hdmf.common import VectorData, VectorIndex
    from pynwb.misc import Units

    columns = [VectorData(name="unit_name", description="Label", data=list(recording.labels))]
    ragged = {
        "spike_times": ("Spike times in seconds", recording.spikes),
        "obs_intervals": ("Observed time", [intersect(time, span) for time in recording.observed]),
    }
    for name, (description, rows) in ragged.items():
        data = VectorData(name=name, description=description, data=np.concatenate(rows))
        ends = np.cumsum([len(row) for row in rows], dtype=np.uint64)
        columns += [data, VectorIndex(name=f"{name}_index", data=ends, target=data)]
    if "tetrode" in recording.units and recording.units["tetrode"].notna().all():
        groups = _electrode_groups(nwb, recording.units["tetrode"])
        columns.append(VectorData(name="electrode_group", description="Tetrode", data=groups))
    for name, values in recording.units.items():
        reserved = name in _RESERVED or hasattr(Units, name) or name.endswith("_index")
        stored = _nwb_name(f"{name}_in_source" if reserved else name)
        numeric = values.dtype.kind in "biuf"
        cells = values.to_numpy() if numeric else [as_text(value) for value in values]
        columns.append(VectorData(name=stored, description=str(name), data=cells))
    ids = list(range(recording.n_units))
    return Units(name="units", id=ids, columns=columns, resolution=recording.resolution)


def _nwb_name(name: object) -> str:
    return as_text(name).replace("/", "_").replace(":", "_")


def _electrode_groups(nwb: Any, tetrodes: pd.Series) -> list[Any]:
    device = nwb.create_device(name="drive")
    groups = {
        tetrode: nwb.create_electrode_group(
            name=f"tetrode {_nwb_name(tetrode)}", description="", location="unknown", device=device
        )
        for tetrode in tetrodes.unique()
    }
    return [groups[tetrode] for tetrode in tetrodes]


def _add_position(nwb: Any, recording: Recording) -> None:
    from pynwb.behavior import Position, SpatialSeries

    position = recording.position
    assert position is not None
    series = SpatialSeries(
        name="position",
        data=position.coordinates,
        timestamps=position.times,
        reference_frame="As in the source.",
        unit=position.unit or "unknown",
    )
    nwb.create_processing_module("behavior", "Tracking").add(Position(spatial_series=series))
