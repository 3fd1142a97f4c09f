"""Coarse clocks are found in the times, and regular firing is not taken for one."""

import numpy as np
import pytest

import msbio
from msbio._data.frames import clock_step, fit_bins_to_clock
from msbio._data.jitter import jittered


def on_clock(step, jitter=0.0):
    rng = np.random.default_rng(0)
    ticks = (np.arange(20_000) + jitter * rng.normal(size=20_000)) * step
    return msbio.Recording.from_arrays([ticks[rng.random(len(ticks)) < 0.1] for _ in range(3)])


@pytest.mark.parametrize(
    ("step", "asked", "used"),
    [(1 / 30, 10, 1000 / 30), (1 / 30, 60, 2000 / 30), (0.004, 9, 8), (0.001, 10, 10)],
)
def test_every_bin_holds_as_many_ticks(step, asked, used):
    recording = on_clock(step, jitter=0.02)
    fitted, bin_ms = fit_bins_to_clock(recording, asked, clock_step(recording))
    assert bin_ms == pytest.approx(used, rel=1e-4)
    assert (len(fitted.notes) > len(recording.notes)) == (used != asked)
    ticks = np.rint(recording.spikes[0][:500] / step)
    assert (fitted.spikes[0][:500] * 1000 // bin_ms == ticks // round(used / 1000 / step)).all()


def test_pacemakers_and_bursts_are_no_clock():
    rng = np.random.default_rng(0)
    beats = np.cumsum(rng.normal(0.05, 0.001, (2, 2000)), axis=1)
    starts = np.sort(rng.uniform(0, 500, (2, 500, 1)), axis=1)
    bursts = np.sort((starts + 0.004 * np.arange(4)).reshape(2, -1))
    for trains in (beats, bursts):
        assert clock_step(msbio.Recording.from_arrays(list(trains))) == 0


def test_jitter_keeps_counts_and_missing_bins_and_moves_no_spike_far():
    trains = list(np.sort(np.random.default_rng(0).uniform(0, 30, (2, 1500))))
    binned = msbio.bin_recording(msbio.Recording.from_arrays(trains, observed=[(0, 30), (9, 30)]))
    before, after = (each.samples(counts=True).values for each in (binned, jittered(binned, 0)))
    assert (np.sort(before, axis=0) == np.sort(after, axis=0)).all()
    assert ((before == 0) == (after == 0)).all()
    assert np.abs(np.cumsum((before > 1) * 1 - (after > 1), axis=0)).max() < 13
    assert abs(np.corrcoef(before[:, 0], after[:, 0])[0, 1]) < 0.15
