"""What a correlogram may hold: a baseline, bumps that are no connection, and two effects."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

# Effects are modelled beyond the longest delay, and always beyond 25 ms, or a late peak's flank
# would pass for an earlier trough. The correlogram goes further still.
_LEAST_DELAY_MS, _BEYOND_MS, _MARGIN_MS = 25.0, 7.0, 18.0
_EARLIEST_MS = 0.75
_LONGEST_DEAD_TIME_MS = 3.5
_LEVEL_MS = 8.0
_NARROW_MS, _BROAD_MS = (0.25, 0.5, 0.8, 1.3), (5, 8)


def _alpha(since: NDArray) -> NDArray:
    return _decay(since) * (1 + np.maximum(since, 0))


def _decay(since: NDArray) -> NDArray:
    return -np.exp(-np.maximum(since, 0))


def _hump(since: NDArray) -> NDArray:
    return ndtr(since - 2)


class _Form(NamedTuple):
    """An effect's time course, as its integral since the onset. ``share`` starts its prior."""

    integral: Callable[[NDArray], NDArray]
    width_ms: float
    share: float = 1.0


class _Baseline(NamedTuple):
    """A Matérn process, plus fast ones near zero. Heights are in units of the noise in 1 ms."""

    length_ms: float
    height: float
    rough_height: float = 0.0
    ripple_height: float = 0.0


# From narrow to wide. The widest are easily confused with common input.
FORMS = (
    *(_Form(_alpha, 0.1), _Form(_alpha, 0.4), _Form(_alpha, 0.8), _Form(_hump, 1.0, 0.5)),
    *(_Form(_decay, 2.0, 0.3), _Form(_alpha, 1.6), _Form(_hump, 2.0, 0.3)),
    *(_Form(_decay, 5.0, 0.4), _Form(_alpha, 3.2, 0.7), _Form(_alpha, 6.4, 0.3)),
)
BASELINES = (
    *(_Baseline(40, height) for height in (0.1, 1, 8)),
    *(_Baseline(20, height) for height in (0.7, 2.5, 12)),
    *(_Baseline(10, height) for height in (0.6, 2, 8)),
    *(_Baseline(5, height) for height in (0.6, 1.8, 6)),
    # Strong synapses from unrecorded neurons leave sharp peaks at short lags in most pairs.
    *(_Baseline(40, 0.2, height) for height in (0.5, 1, 2)),
    _Baseline(20, 5, 1),
    *(_Baseline(20, height, height / 5, height) for height in (1, 4)),
)
PLAIN = BASELINES.index(_Baseline(20, 2.5))
_ROUGH_LENGTH_MS, _ROUGH_REACH_MS, _ROUGH_LEVEL = 1.0, 8.0, 4.0
_RIPPLE_PERIOD_MS, _RIPPLE_LENGTH_MS, _RIPPLE_REACH_MS = 6.0, 4.0, 20.0


@dataclass(frozen=True, eq=False)
class Shapes:
    """The features and baselines on one grid of lags, with the products that all pairs share.

    ``features`` [feature, lag] have unit length. First come the ``n_effects`` effects of a
    connection, each with its onset and form, then their mirror images, then the bumps, of which
    the first ``n_gaps`` may be troughs. Under baseline b the inverse covariance is I − BᵀB, with
    B = ``bases[b]``, and ``overlaps[b]`` holds the features' products under it.
    """

    step: float
    lags: NDArray
    onsets: NDArray
    forms: NDArray
    late: NDArray
    features: NDArray
    n_gaps: int
    smoother: NDArray
    bases: tuple[NDArray, ...]
    loadings: tuple[NDArray, ...]
    log_determinants: NDArray
    overlaps: NDArray
    precisions: NDArray

    @property
    def n_effects(self) -> int:
        return len(self.onsets)

    @property
    def effects(self) -> NDArray:
        return self.features[: self.n_effects]


@lru_cache(maxsize=1)
def make_shapes(step: float, max_delay_ms: float) -> Shapes:
    """The shapes for bins of ``step`` ms."""
    reach = max(max_delay_ms, _LEAST_DELAY_MS) + _BEYOND_MS
    half = round((reach + _MARGIN_MS) / step)
    lags = np.arange(-half, half + 1) * step
    edges = np.r_[lags - step / 2, lags[-1] + step / 2]
    onsets, forms, effects = _effects(edges, step, reach)
    # A sorter's dead time, and the spikes that it gave to both units.
    gaps = np.abs(lags) <= lags[(lags >= 0) & (lags <= _LONGEST_DEAD_TIME_MS), None]
    features = np.vstack([effects, effects[:, ::-1], gaps, _common_input(edges, reach)])
    features /= np.linalg.norm(features, axis=1, keepdims=True)
    features[features < 1e-4] = 0
    smoother = bell(lags[:, None] - lags, _LEVEL_MS)
    bases, determinants = zip(*(_factorise(each, lags, step) for each in BASELINES), strict=True)
    loadings = [basis @ features.T for basis in bases]
    plain = features @ features.T
    overlaps = np.array([plain - loading.T @ loading for loading in loadings], np.float32)
    return Shapes(
        step,
        lags,
        onsets,
        forms,
        onsets > max_delay_ms,
        features.astype(np.float32),
        len(gaps),
        (smoother / smoother.sum(axis=0)).astype(np.float32),
        tuple(basis.astype(np.float32) for basis in bases),
        tuple(loading.astype(np.float32) for loading in loadings),
        np.array(determinants),
        overlaps,
        np.ascontiguousarray(overlaps.diagonal(axis1=1, axis2=2)),
    )


def _effects(edges: NDArray, step: float, reach: float) -> tuple[NDArray, NDArray, NDArray]:
    """Each effect's onset, form and mass in each bin. Wide and late ones lie further apart."""
    onsets, forms, masses = [], [], []
    for number, (integral, width, _) in enumerate(FORMS):
        # Only a tail tells an effect that starts at once from copied spikes or common input.
        at_once = step > _EARLIEST_MS or (integral is not _hump and width > _EARLIEST_MS)
        onset = step / 2 if at_once else _EARLIEST_MS
        while onset <= reach and (number == 0 or width > step / 2):
            masses.append(np.diff(integral((edges - onset) / width)))
            onsets.append(onset)
            forms.append(number)
            onset += step * max(1, round(min(width / 2 + onset / 16, 1.5 * width) / step))
    return np.array(onsets), np.array(forms), np.array(masses)


def _common_input(edges: NDArray, reach: float) -> NDArray:
    """Narrow bells on zero, and broad ones anywhere: a synapse's effect rises more sharply."""
    bells = [(0.0, width) for width in _NARROW_MS]
    for width in _BROAD_MS:
        bells += [(at * width, width) for at in range(-int(reach / width), int(reach / width) + 1)]
    return np.array([np.diff(ndtr((edges - centre) / width)) for centre, width in bells])


def bell(distances: NDArray, width: float) -> NDArray:
    """A Gaussian of height 1, which stops short of the subnormal numbers."""
    return np.exp(-np.minimum((distances / width) ** 2 / 2, 20))


def _factorise(baseline: _Baseline, lags: NDArray, step: float) -> tuple[NDArray, float]:
    """The basis and log determinant of unit noise plus a free level plus the baseline."""
    apart = np.abs(lags[:, None] - lags)
    scaled = np.sqrt(5) * apart / baseline.length_ms
    smooth = baseline.height**2 * (1 + scaled + scaled**2 / 3) * np.exp(-scaled)
    near = baseline.rough_height * bell(lags, _ROUGH_REACH_MS)
    rough = np.outer(near, near) * (bell(apart, _ROUGH_LENGTH_MS) + _ROUGH_LEVEL)
    near = baseline.ripple_height * bell(lags, _RIPPLE_REACH_MS)
    wave = bell(apart, _RIPPLE_LENGTH_MS) * np.cos(2 * np.pi * apart / _RIPPLE_PERIOD_MS)
    ripple = np.outer(near, near) * (wave + 1)
    variances, vectors = np.linalg.eigh(step * (smooth + rough + ripple) + 100)
    kept = variances > 0.02
    variances, vectors = variances[kept], vectors[:, kept]
    return (vectors * np.sqrt(variances / (1 + variances))).T, np.log1p(variances).sum()
