"""Simulated recordings in which no units are coupled, and yet many fire together.

Each kind draws its sizes, rates and time scales from the seed, so that fresh seeds are fresh cases.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import msbio

STEP = 0.002  # seconds between the samples of a rate
KINDS = {}


def kind(function):
    KINDS[function.__name__.replace("_", " ")] = function
    return function


class Draft:
    """Units with steady rates, which a kind then changes."""

    def __init__(self, seed, n_units=None, duration=None):
        self.rng = np.random.default_rng(seed)
        self.n_units = n_units or int(self.rng.integers(15, 41))
        self.duration = duration or int(self.rng.integers(300, 901))
        self.times = np.arange(0, self.duration, STEP)
        steady = np.minimum(self.rng.lognormal(1.6, 0.8, (self.n_units, 1)), 40)
        self.rates = np.tile(steady.astype(np.float32), len(self.times))
        self.edits, self.given = [], {}

    def some(self, share):
        return np.flatnonzero(self.rng.random(self.n_units) < share)

    def wander(self, seconds):
        """An Ornstein–Uhlenbeck process of unit variance."""
        keep = np.exp(-STEP / seconds)
        return lfilter([np.sqrt(1 - keep**2)], [1, -keep], self.rng.normal(size=len(self.times)))

    def recording(self):
        fired = (np.flatnonzero(self.rng.random(len(r)) < r * STEP) for r in self.rates)
        trains = [(at + self.rng.random(len(at))) * STEP for at in fired]
        for edit in self.edits:
            trains = [np.unique(train) for train in edit(trains)]
        return msbio.Recording.from_arrays(trains, **self.given)


def simulate(name, seed, **sizes):
    draft = Draft(seed, **sizes)
    KINDS[name](draft)
    return draft.recording()


@kind
def units_come_and_go(d):
    moments = d.rng.uniform(0.15, 0.85, 2) * d.duration
    for unit in d.some(0.5):
        absent = (d.times < d.rng.choice(moments)) == (d.rng.random() < 0.5)
        d.rates[unit, absent] *= d.rng.choice([0, 0, 0.03, 0.2])


@kind
def drift(d):
    d.rates *= np.exp(np.outer(d.rng.normal(0, 0.7, d.n_units), d.wander(100)))


@kind
def shared_gain_in_steps(d):
    steps = (d.times / d.rng.uniform(0.1, 1) + d.rng.random()).astype(int)
    d.rates *= d.rng.gamma(3, 1 / 3, steps[-1] + 1)[steps]


@kind
def shared_gain_that_wanders(d):
    d.rates *= np.exp(0.5 * d.wander(d.rng.uniform(0.2, 2)) - 0.125)


@kind
def up_and_down_states(d):
    switches = np.cumsum(d.rng.uniform(0.2, d.rng.uniform(0.6, 3), 5 * d.duration))
    d.rates *= np.where(np.searchsorted(switches, d.times) % 2, 2, d.rng.choice([0, 0.2]))


@kind
def place_with_no_tracking(d, n_rooms=1):
    speeds, room = d.rng.uniform(0.2, 0.6, 2), (d.times * n_rooms // d.duration).astype(int)
    path = 50 + 48 * np.sin(np.outer(speeds, d.times))
    for rate in d.rates:
        centres = d.rng.uniform(10, 90, (2, n_rooms))[:, room]
        rate *= 0.2 + 4 * np.exp(-((path - centres) ** 2).sum(axis=0) / 450)
    return path


@kind
def two_rooms(d):
    d.given["position"] = d.times[::20], place_with_no_tracking(d, 2).T[::20]


def _trials(d, length):
    starts = np.cumsum(length * d.rng.uniform(1.3, 2.2, int(d.duration / length)))
    starts = starts[starts < d.duration - 2 * length]
    d.given["trials"] = pd.DataFrame({"start": starts, "stop": starts + length})
    return d.given["trials"]


def _respond(d, events, strengths):
    """A transient after each event, with ``strengths`` in Hz for each unit and event."""
    latest = np.maximum(np.searchsorted(events, d.times) - 1, 0)
    delay, width = d.rng.uniform(0.02, 0.08), d.rng.uniform(0.01, 0.08)
    for rate, strength in zip(d.rates, strengths, strict=True):
        lag = d.times - events[latest] - delay - d.rng.uniform(0, 0.005)
        rate += strength[latest] * ((lag > 0) & (lag < width))


@kind
def tuned_responses_to_stimuli(d):
    trials, n_stimuli = _trials(d, d.rng.uniform(0.25, 1)), d.rng.integers(1, 9)
    trials["stimulus"] = d.rng.integers(n_stimuli, size=len(trials))
    for end in ("start", "stop"):
        tuning = d.rng.exponential(25, (d.n_units, n_stimuli))
        _respond(d, trials[end].to_numpy(), tuning[:, trials["stimulus"]])


@kind
def responses_to_a_cue(d):
    trials = _trials(d, 1.5)
    trials["cue_time"] = trials["start"] + d.rng.uniform(0.3, 1.2, len(trials))
    strengths = np.tile(d.rng.exponential(40, (d.n_units, 1)), len(trials))
    _respond(d, trials["cue_time"].to_numpy(), strengths)


@kind
def a_repeated_movie(d):
    starts = _trials(d, 10)["start"].to_numpy()
    events = np.add.outer(starts, np.sort(d.rng.uniform(0, 10, 30))).ravel()
    _respond(d, events, np.tile(d.rng.exponential(25, (d.n_units, 30)), len(starts)))


@kind
def spikes_only_in_trials(d):
    trials = _trials(d, d.rng.uniform(0.5, 3))
    kept = (trials.to_numpy() + d.rng.choice([0, 0.05]) * np.array([-1, 1])).ravel()
    d.rates *= np.searchsorted(kept, d.times) % 2


@kind
def frames(d):
    period = 1 / d.rng.choice([7.5, 15.49, 29.97, 30, 40, 60, 250])
    n_frames, n_planes = int(d.duration / period) + 1, d.rng.choice([1, 1, 3])
    clock = (np.arange(n_frames) + d.rng.choice([0, 0.03]) * d.rng.normal(size=n_frames)) * period
    d.rates *= min(1, 0.015 / period)
    d.edits.append(
        lambda trains: [
            (clock[(train / period).astype(int)] + period * (unit % n_planes) / n_planes).round(4)
            for unit, train in enumerate(trains)
        ]
    )


@kind
def common_artefacts(d):
    instants = d.rng.uniform(0, d.duration, d.rng.integers(30, 300))
    share, spread = d.rng.uniform(0.4, 1), d.rng.choice([0, 0.0002, 0.001])

    def add(train):
        hit = instants[d.rng.random(len(instants)) < share]
        return np.r_[train, hit + d.rng.uniform(0, spread, len(hit))]

    d.edits.append(lambda trains: map(add, trains))


@kind
def duplicates(d):
    def copy(trains):
        for a, b in d.rng.permutation(d.n_units)[:10].reshape(-1, 2):
            own = trains[a][d.rng.random(len(trains[a])) < d.rng.choice([0.02, 0.1, 0.4])]
            trains[b] = np.r_[trains[b], own + d.rng.integers(-10, 11, len(own)) / 30_000]
        return trains

    d.edits.append(copy)


@kind
def dead_time_of_the_sorter(d):
    d.rates *= 3
    dead = d.rng.uniform(0.0007, 0.0015)

    def miss(trains):
        for unit, train in enumerate(trains):
            others = np.sort(np.concatenate([[], *trains[unit - unit % 5 : unit]]))
            yield train[
                np.searchsorted(others, train - dead) == np.searchsorted(others, train + dead)
            ]

    d.edits.append(miss)


@kind
def bursts(d):
    def burst(train):
        train = train[::3]
        return np.concatenate(
            [train + k * d.rng.uniform(0.004, 0.008, len(train)) for k in range(4)]
        )

    d.edits.append(lambda trains: map(burst, trains))


@kind
def all_together(d):
    for part in (tuned_responses_to_stimuli, two_rooms, units_come_and_go, duplicates):
        part(d)
    common_artefacts(d)
