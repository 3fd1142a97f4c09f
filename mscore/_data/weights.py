"""Turn rows' weights into how many independent rows each one counts for."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mscore._base.notes import info, warning
from mscore._base.text import counted
from mscore._data.samples import Samples

# Shares with a smaller sum were scaled to add up to 1, or to 1 in each of a few groups.
_FEWEST_GROUPS = 20
# Weights that leave less than this share of the rows, and fewer than so many, get a warning.
_LOW_SHARE, _FEW_ROWS = 0.1, 100


def with_effective_weights(samples: Samples) -> Samples:
    """Drop the rows of weight 0, and scale the weights to sum to the effective number of rows.

    Survey weights leave rows independent, and count as Kish's (Σw)² / Σw² whatever their scale.
    Weights of 1/k say that k rows are near copies of one, and count as their sum.
    """
    if samples.weights is None:
        return samples
    notes = list(samples.notes)
    if n_zero := int((samples.weights == 0).sum()):
        notes.append(info("zero-weights", f"Left out {counted(n_zero, 'row')} of weight 0."))
    weights, samples = samples.weights[samples.weights > 0], samples.rows(samples.weights > 0)
    if not len(weights) or (np.ptp(weights) == 0 and not _are_copies(samples, weights[0])):
        notes.append(info("weights", "The weights are all equal, so each row counts once."))
        return replace(samples, weights=None, notes=tuple(notes))

    if _are_shares(weights):
        rule = (
            "their sum, because each is 1/k, as for k near duplicates. If they are survey weights, "
            "scale them to a mean of 1"
        )
    else:
        weights = weights / weights.max()
        weights *= weights.sum() / (weights**2).sum()
        rule = (
            "Kish's (Σw)²/Σw², as for survey weights. If they count identical observations, repeat "
            "the rows instead"
        )
    total = weights.sum()
    note = warning if total < min(_LOW_SHARE * len(weights), _FEW_ROWS) else info
    text = f"With their weights, the {len(weights):,} rows count as {total:,.0f}: {rule}."
    return replace(samples, weights=weights, notes=(*notes, note("weights", text)))


def _are_shares(weights: NDArray[np.float64]) -> bool:
    """Whether each weight is 1 over a whole number. Beside a weight of 1 they may be rounded."""
    if weights.max() > 1 or (weights.max() < 1 and weights.sum() < _FEWEST_GROUPS):
        return False
    nearest = 1 / np.rint(1 / weights.clip(1e-12))
    if weights.max() < 1:
        return np.allclose(weights, nearest, rtol=1e-5, atol=0)
    roundings = (nearest, *(nearest.round(decimals) for decimals in (2, 3, 4)))
    return any(np.allclose(weights, each, rtol=0.005, atol=0) for each in roundings)


def _are_copies(samples: Samples, weight: float) -> bool:
    """Whether rows that all have the weight 1/k do come k at a time."""
    if weight >= 1 or not _are_shares(np.full(samples.n_samples, weight)):
        return False
    repeats = np.unique(samples.values, axis=0, return_counts=True)[1]
    # A few counts can share a divisor by chance.
    return len(repeats) >= _FEWEST_GROUPS and not (repeats % round(1 / weight)).any()
