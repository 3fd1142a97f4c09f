"""``connections``: from a recording to a directed network, with its check on jittered spikes."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit

from msbio._analysis.connections.bursts import without_bursts
from msbio._analysis.connections.correlograms import Correlograms, correlate
from msbio._analysis.connections.notes import JITTER_MS, data_notes, result_notes
from msbio._analysis.connections.select import Selection, select
from msbio._analysis.connections.shapes import make_shapes
from msbio._data.frames import clock_step
from msbio._data.intervals import contains
from msbio._data.recording import Recording
from msbio._data.screening import valid_spikes
from mscore._base.checks import require_integer, require_number
from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._base.notes import has_note
from mscore._base.text import counted
from mscore._data.bonds import Bonds
from mscore._data.matrices import StoredMatrices
from mscore._data.network import DirectedNetwork

_BIN_MS, _COARSEST_CLOCK_MS = 0.5, 5.0
_SHORTEST_DELAY_MS, _LONGEST_DELAY_MS = 1, 100
_FINE_CLOCK_MS = 0.1
_FEWEST_TRIALS = 20
_BYTES_PER_PAIR = 200
_OF_NO_CONCERN = ("no_position", "no_tetrodes", "pauses")


def connections(
    recording: Recording, max_delay_ms: float = 25, *, seed: int = 0, n_jobs: int | None = None
) -> DirectedNetwork:
    """Putative connections: which unit makes which fire more or less, and after how long.

    Each ordered pair's correlogram gets a Bayes factor for a sharp peak or trough against a
    baseline, given the target's other inputs. The prior is learned from all the pairs.

    Parameters
    ----------
    recording : Recording
    max_delay_ms : float
        The latest start of an effect that counts as a connection, from 1 to 100.
    seed : int
        For the jittered spikes. The connections do not depend on it.
    n_jobs : int, optional
        Threads; by default every core. The result does not depend on it.

    Returns
    -------
    DirectedNetwork
        ``edges()`` has ``sign``, ``probability``, ``delay_ms`` (when the effect reaches half its
        height), ``peak_ms`` and ``strength`` (spikes gained or lost per source spike).
        ``settings["n_jittered"]`` is the count found in jittered spikes. For each row of
        ``edges()``, ``matrices.get`` gives "correlograms", "baselines" and "effects" at "lags_ms".

    Examples
    --------
    >>> import numpy as np, msbio
    >>> a, b = np.random.default_rng(0).uniform(0, 600, (2, 3000))
    >>> trains = {"a": np.sort(a), "b": np.sort(np.r_[b, a[:300] + 0.003])}
    >>> found = msbio.connections(msbio.Recording.from_arrays(trains))
    >>> found.edges()[["source", "target", "delay_ms", "strength"]].round(1).values.tolist()
    [['a', 'b', 3.0, 0.1]]
    """
    max_delay_ms = check_max_delay(max_delay_ms)
    rng = np.random.default_rng(require_integer("seed", seed, minimum=0))
    clock_ms = _checked_clock(recording, max_delay_ms)
    shapes = make_shapes(max(clock_ms, _BIN_MS), max_delay_ms)
    require_memory(
        recording.n_units**2 * (4 * len(shapes.lags) + _BYTES_PER_PAIR),
        f"The correlograms of {counted(recording.n_units, 'unit')}",
        "Select fewer units, such as one area's (recording.select, --where).",
    )
    trains = _trains(recording, clock_ms)
    n_spikes = list(map(len, trains))
    followers = np.empty((len(trains), len(shapes.lags)), np.float32)
    for unit, train in enumerate(trains):
        trains[unit], followers[unit] = without_bursts(train, shapes)
    onsets = np.unique(recording.trials["start"])
    onsets = onsets[contains(recording.valid, onsets + 1e-3)]
    onsets = onsets if len(onsets) >= _FEWEST_TRIALS else onsets[:0]

    known = followers, _exposure(recording, trains), onsets, shapes
    jittered = [np.sort(train + rng.normal(0, JITTER_MS / 1000, len(train))) for train in trains]
    null = select(correlate(jittered, *known), n_jobs, "Jittered pairs")
    del jittered
    data = correlate(trains, *known)
    found = select(data, n_jobs, "Pairs")

    order = np.argsort(-found.log_odds[found.inputs.sources, found.inputs.targets], kind="stable")
    bonds = _bonds(found, data, recording.units).take(order)
    n_jittered = len(null.inputs.sources)
    network = DirectedNetwork(
        labels=recording.labels,
        bonds=bonds,
        method="correlograms",
        n_samples=sum(n_spikes),
        settings={
            "max_delay_ms": max_delay_ms,
            "bin_ms": shapes.step,
            "jitter_ms": JITTER_MS,
            "n_jittered": n_jittered,
            "seed": seed,
            "duration_s": recording.duration,
            "source": recording.source,
            "simulated": recording.simulated,
        },
        notes=[
            *result_notes(bonds, n_jittered, found.prior, data),
            *data_notes(recording, data, len(onsets)),
            *(note for note in recording.notes if not has_note([note], *_OF_NO_CONCERN)),
        ],
        matrices=StoredMatrices(
            {
                "log_odds": found.log_odds,
                "probability": expit(found.log_odds) * data.tested,
                "lags_ms": shapes.lags.copy(),
                "correlograms": data.counts[bonds.first, bonds.second],
                "baselines": found.fits.baseline[order].astype(np.float32),
                "effects": found.fits.effect[order].astype(np.float32),
            }
        ),
    )
    described = recording.units.filter(["cell_type", "tetrode"])
    return network._with_attributes(described.assign(n_spikes=n_spikes))


def check_max_delay(max_delay_ms: float) -> float:
    """``max_delay_ms`` as a float, if it is in range."""
    value = require_number("max_delay_ms", max_delay_ms)
    if not _SHORTEST_DELAY_MS <= value <= _LONGEST_DELAY_MS:
        raise InputError(
            f"max_delay_ms (--max-delay-ms) must be from {_SHORTEST_DELAY_MS} to "
            f"{_LONGEST_DELAY_MS} milliseconds, not {value:g}. For slower effects, bin the spikes "
            "and use mscore.infer_lagged."
        )
    return value


def _checked_clock(recording: Recording, max_delay_ms: float) -> float:
    """The step of the spikes' clock in ms, if the recording can show connections."""
    if not isinstance(recording, Recording):
        raise InputError(
            f"connections needs a Recording, not {type(recording).__name__}. Make one with "
            "msbio.read_recording or msbio.Recording.from_arrays."
        )
    if recording.n_units < 2:
        raise InputError("A connection needs two units, and the recording has one. Select more.")
    clock_ms = 1000 * clock_step(recording)
    if recording.binned:
        clock_ms = max(clock_ms, 1000 * (recording.resolution or 0))
    if clock_ms > min(_COARSEST_CLOCK_MS, max_delay_ms) * (1 + 1e-6):
        raise InputError(
            f"The spike times lie on a clock of {clock_ms:.4g} ms, and connections need one of "
            f"{min(_COARSEST_CLOCK_MS, max_delay_ms):g} ms or finer. For frames or wide bins, give "
            "a table of them to mscore.infer_lagged."
        )
    return clock_ms


def _trains(recording: Recording, clock_ms: float) -> list[NDArray]:
    """Each unit's spikes in its valid, observed time.

    A clock finer than the bins would put more ticks in some bins than in others, so the spikes
    are spread evenly over their ticks. Multiples of the golden ratio do that without a seed.
    """
    spread = max(clock_ms, _FINE_CLOCK_MS) / 1000 if clock_ms < _BIN_MS else 0
    trains = []
    for train, observed in zip(valid_spikes(recording), recording.observed, strict=True):
        train = train[contains(observed, train)]
        trains.append(np.sort(train + spread * (np.arange(len(train)) * (5**0.5 - 1) / 2 % 1)))
    return trains


def _exposure(recording: Recording, trains: list[NDArray]) -> NDArray:
    """[source, target]: the source's spikes while the target was observed."""
    edges = np.concatenate(recording.observed).ravel()
    owners = np.repeat(np.arange(len(trains)), list(map(len, recording.observed)))
    inside = (np.diff(np.searchsorted(train, edges))[::2] for train in trains)
    return np.array([np.bincount(owners, counts, len(trains)) for counts in inside], int)


def _bonds(found: Selection, data: Correlograms, units: pd.DataFrame) -> Bonds:
    sources, targets, effects = found.inputs
    strength, lags = effects.sum(axis=1, dtype=float), data.shapes.lags
    sign = np.where(strength < 0, -1, 1).astype(np.int8)
    heights = effects * sign[:, None]
    log_odds = found.log_odds[sources, targets]
    columns = {
        "sign": sign,
        "probability": expit(log_odds),
        "delay_ms": lags[(heights >= heights.max(axis=1, keepdims=True) / 2).argmax(axis=1)],
        "peak_ms": lags[heights.argmax(axis=1)],
        "strength": strength,
        "log_odds": log_odds,
    }
    if "tetrode" in units:
        codes = pd.factorize(units["tetrode"])[0]
        columns["same_tetrode"] = (codes[sources] == codes[targets]) & (codes[sources] >= 0)
    return Bonds(sources.astype(np.int32), targets.astype(np.int32), columns)
