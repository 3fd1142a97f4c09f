"""The options that read and select a recording, and ``msbio inspect``.

Nothing heavy is imported at the top, because ``--help`` must be instant.
"""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mscore._cli.common import Command, options, print_notes, table_options

if TYPE_CHECKING:
    from msbio._data.recording import Recording

_TIME_UNITS = click.Choice(["s", "ms", "us"])
_SECONDS: dict[str, Any] = {"type": float, "metavar": "SECONDS"}
_HERTZ: dict[str, Any] = {"type": float, "metavar": "HZ"}
_NAME: dict[str, Any] = {"metavar": "NAME"}

_SELECTING: dict[str, dict[str, Any]] = {
    "epoch": {**_NAME, "multiple": True, "help": "Keep this epoch. May be repeated."},
    "start": {**_SECONDS, "help": "Keep the time from here on."},
    "stop": {**_SECONDS, "help": "Keep the time up to here."},
    "min_speed": {"type": float, "help": "Keep running: position units per second, at least."},
    "max_speed": {"type": float, "help": "Keep rest: position units per second, at most."},
    "max_silence": {**_SECONDS, "help": "Leave out longer stretches in which no unit fires."},
    "units": {"metavar": "A,B,...", "help": "Keep the units with these labels."},
    "where": {
        "metavar": "CONDITION",
        "multiple": True,
        "help": "Keep units with, say, quality=good or 'rate_hz>0.5'. May be repeated.",
    },
}
_READING: dict[str, dict[str, Any]] = {
    "time_unit": {"type": _TIME_UNITS, "help": "The unit of the source's times.  [default: s]"},
    "sampling_rate": {**_HERTZ, "help": "The rate, if spike times are sample counts."},
    "tetrode_column": {**_NAME, "help": "The column of the units that holds their tetrodes."},
    "label_column": {**_NAME, "help": "The column of the units that holds their names."},
    "units_table": {**_NAME, "help": "Which table of units, if an NWB file has several."},
    "position_series": {**_NAME, "help": "Which NWB series, or which columns, as in x2,y2."},
    "position_file": {"metavar": "FILE", "help": "Take position from this table: time, x, y."},
    "position_time_unit": {"type": _TIME_UNITS, "help": "The tracking's own unit of time."},
    "position_rate": {**_HERTZ, "help": "The tracking's frames a second, to set its times."},
    "position_offset": {**_SECONDS, "help": "Add this to the tracking's times."},
    "ignore_position": {"is_flag": True, "help": "Treat the whole recording as one spatial bin."},
    "max_gap": {**_SECONDS, "help": "The longest gap in tracking to bridge.  [default: 0.5]"},
    "max_still": {**_SECONDS, "help": "A position unchanged for longer is a stuck tracker."},
    "sort_spikes": {"is_flag": True, "help": "Sort spike times that run backwards on one clock."},
    "keep_invalid": {"metavar": "TAG,...", "help": "Keep NWB's invalid times so tagged, or all."},
    "frame_rate": {**_HERTZ, "help": "PATH is binned activity, such as calcium, at this rate."},
    "activity_threshold": {"type": float, "help": "A frame above this is active.  [default: 0]"},
}


@dataclass(frozen=True)
class RecordingSource:
    """A path, and the options that were given for reading it and selecting from it."""

    path: Path
    reading: dict[str, Any]
    selecting: dict[str, Any]

    def read(self) -> "Recording":
        """The selected part of the recording."""
        from msbio._readers.read import read_recording

        return read_recording(self.path, **self.reading).select(**self.selecting)

    def settings(self) -> dict[str, Any]:
        """What is needed to read it again."""
        return {"path": str(self.path), **self.reading, **self.selecting}


def recording_options(command: Command) -> Command:
    """Add PATH and the options for it. The command receives them as one ``source``."""

    @functools.wraps(command)
    def gather(*args: Any, path: Path, **values: Any) -> Any:
        reading = _take_given(values, [*_READING, "encoding", "decimal"])
        selecting = _take_given(values, list(_SELECTING))
        if "units" in selecting:
            selecting["units"] = [label.strip() for label in selecting["units"].split(",")]
        return command(*args, source=RecordingSource(path, reading, selecting), **values)

    return options(
        click.argument("path", type=click.Path(path_type=Path, readable=False)),
        *(
            click.option(f"--{name.replace('_', '-')}", **settings)
            for name, settings in (_SELECTING | _READING).items()
        ),
        table_options,
    )(gather)


def _take_given(values: dict[str, Any], names: list[str]) -> dict[str, Any]:
    taken = {name: values.pop(name) for name in names}
    # By identity, since --start 0 is given although 0 == False.
    return {k: v for k, v in taken.items() if v is not None and v is not False and v != ()}


@click.command()
@recording_options
def inspect(source: RecordingSource) -> None:
    """Show what was found in a recording.

    PATH is an NWB, CellExplorer, .nex, .plx or .nev file, a folder of tables, or a Phy,
    Kilosort, Neuroscope or ALF folder. The options are those of run, so a selection can be
    tried here first.
    """
    from msbio._data.shared_spikes import find_shared_spikes, shared_spike_notes
    from msbio._output.overview import overview

    recording = source.read()
    shared = find_shared_spikes(recording)
    click.echo(overview(recording, len(shared)))
    print_notes([*recording.notes, *shared_spike_notes(shared)])
