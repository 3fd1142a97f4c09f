"""Allow for the bonds that are too weak for the sampler to draw.

Where many of the drawn bonds are doubtful, more lie just below the first level, and the lowest
levels stand for those as well. That changes what is reported, and never the sampler.
"""

import numpy as np

from mscore._methods.cavity.pair import Floats
from mscore._methods.cavity.prior import Slab

# The most that the lowest levels count extra. All these were calibrated on simulated graphs.
_REACH = 20.0
# Few rows leave even strong bonds in doubt. The usual odds of doubt follow the first level.
_USUAL_DOUBT, _DOUBT_POWER, _LOWEST_LEVEL = 10.0, 1.25, 0.08
# Noise is all doubt, so it takes about this many sure bonds to believe in unseen ones.
_SOME_BONDS, _SOME_PER_VARIABLE = 3.0, 0.125
# An unseen bond's coupling, as a share of the first level's.
_UNSEEN_SIZE = 0.7
# Above this density all odds are raised, by at most this factor.
_DENSE, _MOST_RAISED = 0.3, 1.5


def tallies(slab: Slab, min_coupling: float) -> Floats:
    """4 × levels: the part that is at least ``min_coupling``, J, lowness, and lowness × sign."""
    sizes = slab.couplings[slab.couplings > 0]
    edges = np.concatenate([sizes[:1], (sizes[1:] + sizes[:-1]) / 2, sizes[-1:]])
    wanted = ((edges[1:] - min_coupling) / np.diff(edges)).clip(0, 1)
    lowness = np.exp(2 * (1 - sizes / sizes[0]))
    half = np.array([wanted, sizes, lowness, lowness])
    return np.hstack([half[:, ::-1] * [[1], [-1], [1], [-1]], half])


def with_unseen(estimates: Floats, slab: Slab, min_coupling: float, n: int) -> Floats:
    """P(|J| ≥ ``min_coupling``) and the mean J, from P(bond) and the means of the ``tallies``."""
    bonded, wanted, coupling, low, signed = estimates
    first = np.abs(slab.couplings).min()
    sure, doubt = bonded @ bonded, bonded @ (1 - bonded)
    usual = sure * _USUAL_DOUBT * max(first, _LOWEST_LEVEL) ** _DOUBT_POWER
    some = min(_SOME_BONDS, _SOME_PER_VARIABLE * n)
    reach = _REACH * doubt**4 / (doubt**4 + usual**4 or 1) * sure**2 / (sure**2 + some**2)
    # The sampler allows only in part for the pairs that are taken, to stay stable.
    free = max(1 - 2 * bonded.sum() / (n * (n - 1)), 0.01)
    dense = np.clip((1 - _DENSE) / free, 1, _MOST_RAISED)
    wanted = wanted + reach * low * max(1 - min_coupling / first, 0)
    coupling = coupling + reach * signed * _UNSEEN_SIZE * first
    return np.array([wanted, coupling]) / (bonded + reach * low + (1 - bonded) / dense)
