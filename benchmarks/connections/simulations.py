"""Simulated spike trains with known connections, and what recording and sorting do to them.

Each simulation returns the trains, in seconds, and the weights as [source, target].
"""

import numba
import numpy as np
from scipy.signal import lfilter

STEP_MS = 0.5


def wiring(rng, n, density, inhibitory=0.25, dale=True):
    """Signs of the connections. Under Dale's law each source has one sign."""
    signs = np.where(rng.random((n, 1 if dale else n)) < inhibitory, -1.0, 1.0)
    return signs * (rng.random((n, n)) < density) * ~np.eye(n, dtype=bool)


def shared_drive(rng, n, seconds, *, theta=0.0, gamma=0.0, gain=0.0, stimulus=0.0):
    """Common causes of the log rate: signals (steps × k) and each unit's loadings (k × n)."""
    steps = int(seconds * 1000 / STEP_MS)
    time = np.arange(steps) * STEP_MS / 1000
    signals, loadings = [np.zeros(steps)], [np.zeros(n)]
    for depth, hertz, wander in ((theta, 8, 0.02), (gamma, 55, 0.1)):
        if depth:
            phase = 2 * np.pi * hertz * time + np.cumsum(rng.normal(0, wander, steps))
            preferred = rng.normal(0, 1, n)
            signals += [np.cos(phase), np.sin(phase)]
            loadings += [depth * np.cos(preferred), depth * np.sin(preferred)]
    for scale_ms in (30, 1000) if gain else ():
        slow = lfilter([1], [1, -np.exp(-STEP_MS / scale_ms)], rng.normal(size=steps))
        signals.append(slow / slow.std())
        loadings.append(gain * rng.uniform(0.5, 1.2, n))
    for latency_ms in (20, 24, 30) if stimulus else ():  # once a second, at a unit's own latency
        signals.append(np.exp(-0.5 * ((time % 1 * 1000 - latency_ms) / 3) ** 2))
        loadings.append(stimulus * (np.arange(n) % 3 == len(signals) % 3))
    return np.column_stack(signals), np.array(loadings)


@numba.njit(cache=True)
def _run(rng, base, signals, loadings, weights, delays, decay, noise):
    """A network with alpha-function synapses: a GLM, or integrate-and-fire if there is noise."""
    n = len(base)
    arriving = np.zeros((delays.max() + 1, 2, n))
    rising, current, own = np.zeros((2, n)), np.zeros((2, n)), np.zeros(n)
    last, times, units = np.full(n, -100), [0.0][:0], [0][:0]
    for step in range(len(signals)):
        now = step % len(arriving)
        for j in range(n):
            drive = base[j]
            for k in range(signals.shape[1]):
                drive += signals[step, k] * loadings[k, j]
            for kind in range(2):
                rising[kind, j] = rising[kind, j] * decay[kind] + arriving[now, kind, j] + 1e-20
                current[kind, j] += (1 - decay[kind]) * (np.e * rising[kind, j] - current[kind, j])
                arriving[now, kind, j] = 0
                drive += current[kind, j]
            if step - last[j] < 2 / STEP_MS:
                continue
            if noise:
                own[j] += (drive - own[j]) * STEP_MS / 15 + noise * rng.standard_normal()
                fires = own[j] > 1
            else:
                fires = rng.random() < np.exp(min(drive, 5.5)) * STEP_MS / 1000
            if fires:
                last[j], own[j] = step, 0
                times.append((step + rng.random()) * STEP_MS / 1000)
                units.append(j)
                for k in np.flatnonzero(weights[j]):
                    slot = (step + delays[j, k]) % len(arriving)
                    arriving[slot, int(weights[j, k] < 0), k] += weights[j, k]
    return np.array(times), np.array(units)


def _network(rng, base, drive, weights, delay_ms, tau_ms, noise, recorded):
    delays = np.rint(rng.uniform(*delay_ms, weights.shape) / STEP_MS).astype(int)
    decay = np.exp(-STEP_MS / np.array(tau_ms, float))
    times, units = _run(rng, base, *drive, weights, delays, decay, noise)
    return [times[units == unit] for unit in range(recorded)], weights[:recorded, :recorded]


def glm(
    rng, n=30, seconds=900, *, hertz=4, density=0.06, weight=(0.5, 1.6), delay_ms=(1, 4),
    tau_ms=(1, 3), dale=True, hidden=0, **drive,
):  # fmt: skip
    """A point process with an exponential link. ``hidden`` more units are not recorded."""
    total = n + hidden
    weights = wiring(rng, total, density, dale=dale) * rng.uniform(*weight, (total, total))
    base = np.log(hertz) + rng.normal(0, 0.6, total)
    shared = shared_drive(rng, total, seconds, **drive)
    return _network(rng, base, shared, weights, delay_ms, tau_ms, 0.0, n)


def integrate_and_fire(
    rng, n=30, seconds=600, *, hidden=50, density=0.08, weight=(0.2, 0.8), delay_ms=(1, 3),
    rest=0.5, **drive,
):  # fmt: skip
    """Leaky integrate-and-fire neurons with noise and current synapses."""
    total = n + hidden
    weights = wiring(rng, total, density) * rng.uniform(*weight, (total, total))
    shared = shared_drive(rng, total, seconds, **drive)
    return _network(rng, rng.normal(rest, 0.05, total), shared, weights, delay_ms, (1, 2), 0.06, n)


def hawkes(
    rng, n=30, seconds=900, *, hertz=3, density=0.05, weight=(0.02, 0.2), delay_ms=(1, 12),
    spread_ms=1.0, bursts=False,
):  # fmt: skip
    """A linear Hawkes process: each spike has children in its targets, with these chances."""
    weights = wiring(rng, n, density, inhibitory=0) * rng.uniform(*weight, (n, n))
    delays = rng.uniform(*delay_ms, (n, n))
    rates = hertz * rng.lognormal(0, 0.6, n)
    parents = [rng.uniform(0, seconds, rng.poisson(rate * seconds)) for rate in rates]
    parents = bursting(rng, parents) if bursts else parents
    trains = list(parents)
    while any(map(len, parents)):
        children = [np.empty(0) for _ in range(n)]
        for i, j in np.argwhere(weights):
            causes = parents[i][rng.random(len(parents[i])) < weights[i, j]]
            lags = delays[i, j] + rng.exponential(spread_ms, len(causes))
            children[j] = np.r_[children[j], causes + lags / 1000]
        trains = [np.r_[old, new] for old, new in zip(trains, children, strict=True)]
        parents = children
    return [np.sort(train) for train in trains], weights


def bursting(rng, trains):
    """Half of the spikes start a burst, at intervals of about 4 ms."""
    result = []
    for train in trains:
        parts, interval = [train], rng.uniform(3, 5)
        for _ in range(4):
            going = parts[-1][rng.random(len(parts[-1])) < 0.55]
            parts.append(going + rng.normal(interval, 0.5, len(going)) / 1000)
        result.append(np.sort(np.concatenate(parts)))
    return result


def dead_time(trains, dead_ms=1.0, group=5):
    """In each group of units, a spike is lost if it closely follows another."""
    result = []
    for first in range(0, len(trains), group):
        pooled = np.sort(np.concatenate(trains[first : first + group]))
        lost = pooled[1:][np.diff(pooled) < dead_ms / 1000]
        result += [train[~np.isin(train, lost)] for train in trains[first : first + group]]
    return result


def duplicated(rng, trains, share=0.2):
    """Every third unit also gets some of its neighbour's spikes, up to 0.3 ms away."""
    result = list(trains)
    for unit in range(1, len(trains), 3):
        copies = trains[unit - 1][rng.random(len(trains[unit - 1])) < share]
        result[unit] = np.sort(np.r_[trains[unit], copies + rng.uniform(0, 3e-4, len(copies))])
    return result


def coming_and_going(rng, trains):
    """Each unit is heard for a part of the time only, and nothing says so."""
    end = max(train[-1] for train in trains)
    starts = rng.uniform(-0.3, 0.6, len(trains)) * end
    return [t[(t > s) & (t < s + 0.6 * end)] for t, s in zip(trains, starts, strict=True)]


def _then(simulation, *changes):
    trains, weights = simulation
    for change in changes:
        trains = change(trains)
    return trains, weights


def _sorted_badly(rng, simulation):
    return _then(simulation, lambda t: bursting(rng, t), dead_time, lambda t: duplicated(rng, t))


def _on_clock(step_ms):
    return lambda trains: [np.unique(np.rint(t * 1000 / step_ms)) * step_ms / 1000 for t in trains]


def _in_trials(trains):
    return [train[train % 1 < 0.25] for train in trains]


COUPLED = {
    "GLM": lambda rng: glm(rng),
    "GLM, theta and gain": lambda rng: glm(rng, hertz=3, theta=0.8, gain=0.5),
    "GLM, strong, mixed signs": lambda rng: glm(rng, weight=(1.5, 3), dale=False, density=0.07),
    "GLM, slow synapses": lambda rng: glm(rng, delay_ms=(1, 15), tau_ms=(4, 6), weight=(0.4, 1.2)),
    "GLM, 2 of 3 hidden": lambda rng: glm(rng, hidden=60, density=0.05, weight=(0.8, 2)),
    "GLM, 0.7 Hz": lambda rng: glm(rng, hertz=0.7, weight=(1.5, 3)),
    "GLM, 2 minutes": lambda rng: glm(rng, seconds=120, weight=(1, 2.5)),
    "GLM, 1 ms clock": lambda rng: _then(glm(rng, gain=0.4), _on_clock(1)),
    "GLM, bursts and sorting faults": lambda rng: _sorted_badly(rng, glm(rng, weight=(1, 2))),
    "Hawkes": lambda rng: hawkes(rng),
    "Hawkes, slow, no delay": lambda rng: hawkes(rng, delay_ms=(0, 0), spread_ms=5),
    "Hawkes, strong chains": lambda rng: hawkes(rng, weight=(0.2, 0.5), spread_ms=0.3),
    "Hawkes, bursting sources": lambda rng: hawkes(rng, hertz=1.5, delay_ms=(1, 4), bursts=True),
    "Integrate-and-fire": lambda rng: integrate_and_fire(rng),
    "Integrate-and-fire, gain": lambda rng: integrate_and_fire(rng, gain=0.1, theta=0.15),
    "Integrate-and-fire, strong, 4 of 5 hidden": lambda rng: integrate_and_fire(
        rng, 20, hidden=80, density=0.05, weight=(0.6, 1.6), rest=0.4
    ),
}
UNCOUPLED = {
    "Theta and gain": lambda rng: glm(rng, density=0, theta=1, gain=0.6),
    "Gamma": lambda rng: glm(rng, density=0, hertz=8, gamma=0.7),
    "Bursts": lambda rng: _then(glm(rng, density=0, theta=0.8), lambda t: bursting(rng, t)),
    "Bursts, 0.5 Hz": lambda rng: _then(glm(rng, density=0, hertz=0.5), lambda t: bursting(rng, t)),
    "Dead time": lambda rng: _then(glm(rng, density=0, hertz=8), lambda t: dead_time(t, 1.6)),
    "Bursts and sorting faults": lambda rng: _sorted_badly(rng, glm(rng, density=0, gain=0.4)),
    "0.4 ms clock": lambda rng: _then(glm(rng, density=0, hertz=10), _on_clock(0.4)),
    "Units come and go": lambda rng: _then(glm(rng, density=0), lambda t: coming_and_going(rng, t)),
    "Gaps between trials": lambda rng: _then(glm(rng, density=0, hertz=15), _in_trials),
    "Stimulus": lambda rng: glm(rng, density=0, stimulus=3.0),
}
