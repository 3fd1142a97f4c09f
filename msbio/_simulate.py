"""A simulated rat with place cells, grid cells, interneurons and couplings that are known."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from msbio._data.recording import Recording
from msbio._data.tracking import Track
from msbio._readers.assemble import assemble
from msbio._readers.source import Found, ReadOptions
from mscore._base.checks import require_integer, require_number
from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._base.text import counted

Floats = NDArray[np.float64]

_BOX_CM = 150.0
_CAMERA_HZ = 50.0
_CLOCK_HZ = 30_000.0
_MAP_PIXELS = 150
# Each component of the velocity is an Ornstein–Uhlenbeck process with this spread and memory.
_VELOCITY_CM_S, _VELOCITY_MEMORY_S = 16.0, 1.0
_BASELINE_HZ = 1.0


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A simulated recording and its truth.

    Attributes
    ----------
    recording : Recording
    couplings : DataFrame
        A row per planted bond: ``source``, ``target``, ``coupling`` (the Ising J), and
        ``position_dependent``, which marks those that act only in the left half of the box.
    """

    recording: Recording
    couplings: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Simulation: {counted(len(self.couplings), 'coupling')} in {self.recording!r}>"


def simulate_recording(
    *,
    n_place: int = 12,
    n_grid: int = 22,
    n_interneurons: int = 6,
    n_couplings: int = 10,
    coupling: float = 0.35,
    n_position_dependent: int = 0,
    duration: float = 1200.0,
    bin_ms: float = 10.0,
    units_per_tetrode: int = 5,
    seed: int = 0,
) -> Simulation:
    """Simulate a rat that forages in a 150 cm box.

    Each unit's rate depends on position. Given position, bins are independent, and so are all
    units but the planted pairs, which follow a two-spin Ising model in each bin.

    Parameters
    ----------
    n_place, n_grid, n_interneurons : int
        The units of each cell type.
    n_couplings : int
        How many pairs are coupled. They are drawn at random, and no unit is in two of them.
    coupling : float
        J for spins of ±1, so the odds ratio of firing together is exp(4J). It may be negative.
    n_position_dependent : int
        How many of the couplings act only in the left half of the box, x < 75 cm.
    duration : float
        Seconds.
    bin_ms : float
        The bins in which the couplings act. A unit fires at most once in each.
    units_per_tetrode : int
        Units are dealt to tetrodes at random, whatever their type and couplings.
    seed : int

    Examples
    --------
    >>> import msbio
    >>> rat = msbio.simulate_recording(n_couplings=3, duration=20)
    >>> rat.recording.n_units, len(rat.couplings)
    (40, 3)
    """
    counts = {"place": n_place, "grid": n_grid, "interneuron": n_interneurons}
    for name, count in zip(("n_place", "n_grid", "n_interneurons"), counts.values(), strict=True):
        require_integer(name, count, minimum=0)
    n_units = require_integer("The number of units", sum(counts.values()))
    _check_couplings(n_units, n_couplings, coupling, n_position_dependent)
    require_number("bin_ms", bin_ms, above=0.1, below=1000)
    require_number("duration", duration, above=1)
    require_integer("units_per_tetrode", units_per_tetrode)
    require_memory(
        duration * (100_000 / bin_ms + 200 * n_units),
        f"Simulating {counted(n_units, 'unit')} for {duration:,.0f} s",
        "Simulate fewer units, or a shorter time.",
    )
    rng = np.random.default_rng(require_integer("seed", seed, minimum=0))
    track = _forage(duration, rng)
    units = _units(counts, units_per_tetrode, rng)
    pairs = np.sort(rng.permutation(n_units)[: 2 * n_couplings].reshape(-1, 2), axis=1)
    couplings = pd.DataFrame(
        {
            "source": units.index[pairs[:, 0]],
            "target": units.index[pairs[:, 1]],
            "coupling": float(coupling),
            "position_dependent": np.arange(n_couplings) < n_position_dependent,
        }
    )
    spikes = _fire(units, couplings, track, duration, bin_ms, rng)
    found = Found("", spikes, units, 1.0, track, np.array([[0, duration]]), simulated=True)
    recording = assemble(found, ReadOptions())
    return Simulation(replace(recording, source="simulation"), couplings)


def _check_couplings(n_units: int, n_couplings: int, coupling: float, n_dependent: int) -> None:
    require_number("coupling", coupling, above=-10, below=10)
    if 2 * require_integer("n_couplings", n_couplings, minimum=0) > n_units:
        raise InputError(
            f"n_couplings={n_couplings} needs {2 * n_couplings} units, and there are {n_units}. "
            f"Plant at most {n_units // 2}."
        )
    if require_integer("n_position_dependent", n_dependent, minimum=0) > n_couplings:
        raise InputError(f"n_position_dependent cannot exceed n_couplings, {n_couplings}.")


def _forage(duration: float, rng: np.random.Generator) -> Track:
    """A smooth random path that turns back at the walls."""
    n_frames = int(np.ceil(duration * _CAMERA_HZ)) + 1
    memory = _VELOCITY_MEMORY_S * _CAMERA_HZ
    decay = np.exp(-np.arange(8 * memory) / memory)
    decay *= _VELOCITY_CM_S / np.linalg.norm(decay)
    kicks = rng.standard_normal((2, n_frames + len(decay) - 1))
    velocity = np.column_stack([np.convolve(axis, decay, "valid") for axis in kicks])
    unbounded = rng.uniform(0, _BOX_CM, 2) + velocity.cumsum(axis=0) / _CAMERA_HZ
    places = _BOX_CM - np.abs(unbounded % (2 * _BOX_CM) - _BOX_CM)
    return Track(np.arange(n_frames) / _CAMERA_HZ, places, "position", "cm", "s")


def _units(counts: dict[str, int], per_tetrode: int, rng: np.random.Generator) -> pd.DataFrame:
    kinds = rng.permutation(np.repeat(list(counts), list(counts.values())))
    tetrodes, clusters = np.divmod(np.arange(len(kinds)), per_tetrode)
    labels = [f"T{t + 1:02}C{c + 1}" for t, c in zip(tetrodes, clusters, strict=True)]
    return pd.DataFrame({"tetrode": tetrodes + 1, "cell_type": kinds.tolist()}, index=labels)


def _rate_map(kind: str, rng: np.random.Generator) -> Floats:
    """Hz in each pixel of the box, x first."""
    centres = (np.arange(_MAP_PIXELS) + 0.5) * _BOX_CM / _MAP_PIXELS
    x, y = np.meshgrid(*(centres - at for at in rng.uniform(0, _BOX_CM, 2)), indexing="ij")
    if kind == "place":
        field = np.exp(-(x**2 + y**2) / (2 * rng.uniform(14, 22) ** 2))
        return _BASELINE_HZ + rng.uniform(15, 30) * field
    if kind == "grid":
        # Three plane waves 60° apart make a hexagonal lattice; two modules differ in spacing.
        wavenumber = 4 * np.pi / (np.sqrt(3) * rng.choice([50.0, 71.0]))
        angles = np.radians([7.5, 67.5, 127.5])
        waves = np.sum([np.cos(wavenumber * (x * np.cos(a) + y * np.sin(a))) for a in angles], 0)
        return _BASELINE_HZ + rng.uniform(12, 25) * ((waves + 1.5) / 4.5) ** 2
    return rng.uniform(15, 30) * (1 + 0.2 * np.cos(np.hypot(x, y) / 40))


def _fire(
    units: pd.DataFrame,
    couplings: pd.DataFrame,
    track: Track,
    duration: float,
    bin_ms: float,
    rng: np.random.Generator,
) -> list[Floats]:
    """Draw every bin exactly: a pair's first unit from its margin, the second given the first."""
    width = bin_ms / 1000
    middles = (np.arange(int(duration / width + 1e-6)) + 0.5) * width
    x, y = (
        np.interp(middles, track.times, axis) * _MAP_PIXELS / _BOX_CM for axis in track.values.T
    )
    pixels = np.ravel_multi_index((x.astype(int), y.astype(int)), (_MAP_PIXELS,) * 2, mode="clip")
    left_half = np.arange(_MAP_PIXELS**2) < _MAP_PIXELS**2 / 2

    def odds_of(label: str) -> Floats:
        return np.expm1(_rate_map(units.at[label, "cell_type"], rng).ravel() * width)

    def draw(odds: Floats, index: NDArray[np.intp]) -> NDArray[np.bool_]:
        chance = (odds / (1 + odds)).astype(np.float32)
        return rng.random(len(index), np.float32) < chance[index]

    trains = {}
    for pair in couplings.itertuples():
        first, second = odds_of(pair.source), odds_of(pair.target)
        ratio = np.exp(4 * pair.coupling * (left_half | (not pair.position_dependent)))
        leads = draw(first * (1 + second * ratio) / (1 + second), pixels)
        follows = draw(np.r_[second, second * ratio], pixels + leads * len(second))
        trains[pair.source] = _spike_times(leads, width, rng)
        trains[pair.target] = _spike_times(follows, width, rng)
    for label in units.index.difference(list(trains), sort=False):
        trains[label] = _spike_times(draw(odds_of(label), pixels), width, rng)
    return [trains[label] for label in units.index]


def _spike_times(fired: NDArray[np.bool_], width: float, rng: np.random.Generator) -> Floats:
    """One spike in each of the bins, on a tick of the acquisition clock."""
    bins = np.flatnonzero(fired)
    first, stop = (np.ceil(edge * width * _CLOCK_HZ - 1e-6) for edge in (bins, bins + 1))
    return rng.integers(first.astype(np.int64), stop.astype(np.int64)) / _CLOCK_HZ
