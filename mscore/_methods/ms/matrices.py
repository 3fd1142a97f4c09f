"""The n × n arrays of an MS network."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from mscore._data.bits import Packed, from_words
from mscore._data.matrices import Arrays, bond_probability, require_square
from mscore._data.pairs import pair_ends
from mscore._methods.ms.pair_scores import all_log_factors


@dataclass(frozen=True, eq=False)
class PairwiseMatrices:
    """MS's arrays, scored again from the packed samples, which are far smaller than n × n."""

    kind: ClassVar[str] = "pairwise"
    packed: Packed
    exact: bool
    epsilon: float
    conditioned_pairs: NDArray[np.int64]
    conditioned_probability: NDArray[np.float64]

    def get(self, name: str) -> NDArray[np.float64] | None:
        """The dense array of that name, if MS has one."""
        if name not in ("log_bayes_factor", "confidence", "probability"):
            return None
        n = len(self.packed.n_up)
        require_square(n, 24, name)  # the array and two temporaries
        factors = all_log_factors(self.packed, self.exact)
        if name == "log_bayes_factor":
            return factors
        if name == "confidence":
            return np.tanh(factors / 2)
        probability = bond_probability(factors, self.epsilon)
        first, second = pair_ends(self.conditioned_pairs, n)
        probability[first, second] = probability[second, first] = self.conditioned_probability
        return probability

    def arrays(self) -> Arrays:
        """Plain arrays for saving, which :meth:`restore` reads."""
        return {
            "up": self.packed.up,
            "present": self.packed.present,
            "n_rows": np.array(self.packed.n_rows),
            "exact": np.array(self.exact),
            "epsilon": np.array(self.epsilon),
            "conditioned_pairs": self.conditioned_pairs,
            "conditioned_probability": self.conditioned_probability,
        }

    @classmethod
    def restore(cls, arrays: Arrays) -> "PairwiseMatrices":
        up, present = (np.array(arrays[name], np.uint64, order="C") for name in ("up", "present"))
        n_rows = int(arrays["n_rows"])
        # Kernels do not check bounds, so a damaged file must stop here.
        if up.ndim != 2 or up.shape != present.shape or len(up) != (n_rows + 63) // 64:
            raise ValueError("the packed samples have the wrong shape")
        packed = from_words(up, present, n_rows)
        if (up & ~present).any() or (packed.n_present > n_rows).any():
            raise ValueError("the packed samples contradict each other")
        return cls(
            packed,
            bool(arrays["exact"]),
            float(arrays["epsilon"]),
            arrays["conditioned_pairs"],
            arrays["conditioned_probability"],
        )
