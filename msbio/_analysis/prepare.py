"""From a recording to bins that can be trusted, divided into cells."""

from typing import Any, NamedTuple

from msbio._analysis.cell_layout import CellLayout
from msbio._analysis.labels import bin_into_cells
from msbio._data.absences import mark_absences
from msbio._data.binning import Binned
from msbio._data.frames import clock_step, fit_bins_to_clock
from msbio._data.recording import Recording
from msbio._data.screening import screen
from mscore._base.checks import require_number
from mscore._base.errors import InputError
from mscore._methods.stratified import require_poolable


class Prepared(NamedTuple):
    """``recording`` is as it was binned, with notes on what was left out."""

    recording: Recording
    binned: Binned
    layout: CellLayout


def check_recording(recording: Any) -> None:
    """Refuse what cannot have a network."""
    if not isinstance(recording, Recording):
        raise InputError(
            f"analyze needs a Recording, not a {type(recording).__name__}. Make one with "
            "msbio.read_recording(path) or msbio.Recording.from_arrays(spikes)."
        )
    if recording.n_units < 2:
        raise InputError(
            f"A network needs at least 2 units, and the recording has {recording.n_units}."
        )
    require_poolable(recording.n_units)


def prepare(recording: Recording, by: list[Any], bin_ms: float, **grid: Any) -> Prepared:
    """Fit the bins to the clock, leave out what was not observed, and bin the rest."""
    require_number("bin_ms", bin_ms, above=0)
    recording, bin_ms = fit_bins_to_clock(screen(recording), bin_ms, clock_step(recording))
    binned, layout = bin_into_cells(recording, by, bin_ms=bin_ms, **grid)
    if (marked := mark_absences(recording, binned)) is not recording:
        binned, layout = bin_into_cells(marked, by, bin_ms=bin_ms, **grid)
    return Prepared(marked, binned, layout)
