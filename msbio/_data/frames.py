"""Spike times on a coarse clock, such as the frames of a movie."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from msbio._data.recording import Recording
from mscore._base.notes import info, warning

_FINEST_STEP, _COARSEST_STEP = 2e-4, 1.0  # seconds; a finer clock does no harm
_MOST_WAITS, _FEWEST_WAITS = 60_000, 30
# The mean cosine of the waits' phases. It allows each tick to be off by about 8% of a step.
_ON_THE_TICKS = 0.8
# Bins that hold unequal numbers of ticks give all pairs an odds ratio of 1 + this at most.
_HARMLESS = 0.002


def clock_step(recording: Recording) -> float:
    """The seconds between the ticks of a coarse clock, or 0 if the times show none.

    It is read from each unit's own waits between spikes, because the planes of a scan tick at
    different moments. A resolution that the source states is checked against them too.
    """
    if recording.binned and recording.resolution:
        return recording.resolution
    n_each = 2 + _MOST_WAITS // recording.n_units
    waits = np.concatenate([np.diff(train[:n_each]) for train in recording.spikes])
    waits, stated = waits[waits > 1e-6], recording.resolution or 0.0
    if len(waits) >= _FEWEST_WAITS:
        shortest = np.median(waits[waits <= 1.3 * np.quantile(waits, 0.002)])
        for step in shortest / np.arange(1, 11):  # a refractory period lasts several ticks
            if _FINEST_STEP <= step <= _COARSEST_STEP and (fitted := _fitted_step(waits, step)):
                return stated if abs(fitted - stated) < 1e-4 * fitted else fitted
    return stated if stated >= _FINEST_STEP and len(waits) and _on_ticks(waits, stated) else 0.0


def fit_bins_to_clock(recording: Recording, bin_ms: float, step: float) -> tuple[Recording, float]:
    """A width that holds a whole number of ticks, and the spikes moved clear of the bins' edges.

    Otherwise some bins hold more ticks than others, and in those every unit fires more.
    """
    if not step:
        return recording, bin_ms
    n_ticks = bin_ms / 1000 / step
    if (n_ticks % 1) * (1 - n_ticks % 1) > _HARMLESS * n_ticks**2:
        asked, n_ticks = bin_ms, max(1, round(n_ticks))
        bin_ms = 1000 * step * n_ticks
        recording = recording.with_note(
            (info if recording.binned else warning)(
                "coarse_clock",
                f"Spike times lie on a clock of {1000 * step:.4g} ms ({1 / step:.4g} Hz). Bins of "
                f"{asked:g} ms would hold unequal numbers of its ticks and bond every pair, so "
                f"bin_ms={bin_ms:.6g} (--bin-ms) was used.",
            )
        )
    if abs(n_ticks - round(n_ticks)) < _HARMLESS:
        shift = step * _clear_of_edges(recording, step)
        recording = replace(recording, spikes=tuple(train + shift for train in recording.spikes))
    return recording, bin_ms


def _fitted_step(waits: NDArray[np.float64], step: float) -> float:
    """``step`` refined on ever longer waits, or 0 if they are not its multiples."""
    for most in (12, 50, 250):
        ticks = np.rint(waits / step)
        near = (ticks > 0) & (ticks <= most)
        if near.any():
            step = waits[near] @ ticks[near] / (ticks[near] @ ticks[near])
    # A unit that bursts or beats regularly has a few usual waits. A clock has many.
    later = near & (ticks > np.min(ticks[near], initial=most) + 1)
    enough = later.sum() >= _FEWEST_WAITS and len(np.unique(ticks[later])) >= 3
    return float(f"{step:.10g}") if enough and _on_ticks(waits[later], step) else 0.0


def _on_ticks(waits: NDArray[np.float64], step: float) -> bool:
    return bool(np.cos(2 * np.pi * waits / step).mean() > _ON_THE_TICKS)


def _clear_of_edges(recording: Recording, step: float) -> float:
    """The share of a step to add to every time, so that rounding moves no tick to another bin."""
    phases = np.concatenate([train[:: 1 + len(train) // 100] for train in recording.spikes]) / step
    shifts = np.arange(-4, 6) / 10
    crowding = np.exp(4 * np.cos(2 * np.pi * np.add.outer(shifts, phases))).sum(axis=1)
    return float(shifts[crowding.argmin()])
