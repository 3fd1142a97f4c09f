"""What the pairs teach each other: how common connections are, and what they look like.

Signs are numbered 0 for a peak and 1 for a trough.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from msbio._analysis.connections.shapes import BASELINES, FORMS, Shapes

# An effect's size is its peak in the stabilised counts over the root of the baseline. While it
# is small that is the relative change in the target's rate; silence is −√2.
SIZES = np.r_[0.14 * 1.9 ** np.arange(8), -0.14 * 1.8 ** np.arange(5)].astype(np.float32)
SIGNS = (SIZES < 0).astype(int)
ROUGH = np.array([baseline.rough_height > 0 for baseline in BASELINES])
_START_DENSITY, _START_SIGNS, _START_BUMPS = 0.03, np.array([0.65, 0.35]), 0.1
# The starting histograms weigh as much as this many connections.
_START_WEIGHT = 4.0
_DELAY_BLUR = 0.12
_DELAY_POWER = 1.3


class Prior(NamedTuple):
    """The chance of each feature in one correlogram, or else how often it was seen."""

    effects: NDArray  # [sign, effect]
    sizes: NDArray  # within each sign
    bumps: NDArray  # [peak or trough, bump]
    baselines: NDArray


def nothing_seen(shapes: Shapes) -> Prior:
    """Counts of zero."""
    n_bumps = len(shapes.features) - 2 * shapes.n_effects
    sizes = (2, shapes.n_effects), (len(SIZES),), (2, n_bumps), (len(BASELINES),)
    return Prior(*(np.zeros(size) for size in sizes))


def learn_prior(seen: Prior, n_pairs: int, shapes: Shapes) -> Prior:
    """The prior from the counts in ``n_pairs`` ordered pairs."""
    densities = (seen.effects.sum(axis=1) + _START_SIGNS) / (n_pairs + 1 / _START_DENSITY)
    densities *= min(1, 0.5 / densities.sum())
    sizes = np.zeros(len(SIZES))
    for of_sign in (SIZES > 0, SIZES < 0):
        places = np.log(np.abs(SIZES[of_sign]))
        start = np.exp(-0.5 * (places / 1.3) ** 2)
        sizes[of_sign] = _shares(seen.sizes[of_sign] @ _blur(places, places, 0.35), start)
    bumps = (seen.bumps + _START_WEIGHT / seen.bumps.size) / (
        n_pairs + _START_WEIGHT / _START_BUMPS
    )
    return Prior(
        densities[:, None] * _effect_shares(seen.effects, shapes),
        sizes,
        0.7 * bumps + 0.3 * bumps.mean(axis=1, keepdims=True),
        _shares(seen.baselines, np.where(ROUGH, 0.05, 1)),
    )


def leanings(found: NDArray) -> NDArray:
    """The factor on each sign's prior that the source's other connections give (Dale's law).

    Both are [source, target, sign]. How closely the units keep to one sign is learned, so nothing
    is imposed on a recording in which they do not.
    """
    totals = found.sum(axis=1)
    overall = (totals.sum(axis=0) + _START_SIGNS) / (totals.sum() + 1)

    def evidence(weight: float) -> float:
        each = (gammaln(totals + weight * overall) - gammaln(weight * overall)).sum(axis=1)
        return (each - gammaln(totals.sum(axis=1) + weight) + gammaln(weight)).sum()

    others = totals[:, None] - found + max((0.5, 2.0, 8.0, 1000.0), key=evidence) * overall
    return others / others.sum(axis=2, keepdims=True) / overall


def _effect_shares(counts: NDArray, shapes: Shapes) -> NDArray:
    """For each sign, a histogram of forms times a smoothed histogram of onsets."""
    shares = np.zeros(counts.shape)
    forms = np.unique(shapes.forms)
    starts = np.array([FORMS[form].share for form in forms])
    by_form = _shares(counts @ _blur(shapes.forms, forms, 0.6), starts)
    # The other sign's delays count for a little, since there is often too little inhibition.
    pooled = counts + 0.2 * counts[::-1]
    places = np.log(shapes.onsets + 2)
    for form, share in zip(forms, by_form.T, strict=True):
        members = shapes.forms == form
        onsets = shapes.onsets[members]
        spans = np.gradient(onsets)
        spread = pooled @ _blur(places, places[members], _DELAY_BLUR, spans)
        shares[:, members] = share[:, None] * _shares(spread, spans / (onsets + 1) ** _DELAY_POWER)
    return shares


def _blur(places: NDArray, onto: NDArray, spread: float, spans: NDArray | float = 1.0) -> NDArray:
    near = np.exp(-0.5 * ((places[:, None] - onto) / spread) ** 2) * spans + 1e-300
    return near / near.sum(axis=1, keepdims=True)


def _shares(counts: NDArray, start: NDArray) -> NDArray:
    total = counts + _START_WEIGHT * start / start.sum()
    return total / total.sum(axis=-1, keepdims=True)
