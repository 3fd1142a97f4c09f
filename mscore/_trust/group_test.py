"""Do bonds keep within groups, such as sectors or tetrodes? A permutation of the nodes' labels."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mscore._base.checks import require_integer
from mscore._base.limits import require_memory

# Permutations are made in batches that hold about this many values.
_BATCH_VALUES = 2_000_000


@dataclass(frozen=True)
class GroupTest:
    """The weight of the bonds within groups, as ``observed`` and in each permutation (``null``)."""

    observed: float
    null: NDArray[np.float64] = field(repr=False)

    @property
    def p_value(self) -> float:
        """One-sided. The observed labels count as a permutation, so it is never 0."""
        return float((1 + np.sum(self.null >= self.observed)) / (1 + len(self.null)))

    @property
    def z(self) -> float:
        """Standard deviations above the null's mean; NaN if every permutation gives the same."""
        spread = self.null.std()
        return float((self.observed - self.null.mean()) / spread) if spread else math.nan


def permute_groups(
    groups: NDArray[np.integer],
    first: NDArray[np.integer],
    second: NDArray[np.integer],
    *,
    weights: NDArray[np.integer] | None = None,
    n_permutations: int,
    seed: int,
) -> GroupTest:
    """Deal the nodes' ``groups`` at random, keeping the bonds (``first``, ``second``) as they are.

    ``weights`` says how many times each bond counts; once by default.
    """
    n_permutations = require_integer("n_permutations", n_permutations)
    require_memory(16 * n_permutations, f"{n_permutations:,} permutations", "Ask for fewer.")
    rng = np.random.default_rng(require_integer("seed", seed, minimum=0))
    counts = np.ones(len(first)) if weights is None else np.asarray(weights, dtype=float)
    batch = max(1, _BATCH_VALUES // max(1, len(first), len(groups)))
    null = []
    for done in range(0, n_permutations, batch):
        dealt = rng.permuted(np.tile(groups, (min(batch, n_permutations - done), 1)), axis=1)
        null.append((dealt[:, first] == dealt[:, second]) @ counts)
    return GroupTest(float((groups[first] == groups[second]) @ counts), np.concatenate(null))
