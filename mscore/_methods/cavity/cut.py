"""Where probabilities are cut into a graph, and what to say of its doubts."""

import numpy as np
from numpy.typing import NDArray

from mscore._base.notes import Note, warning
from mscore._base.text import counted

# The cut drops below one half only once this many pairs show that the graph is not empty.
_CONVINCING_BONDS, _LOWEST_CUT = 3, 0.2
# A note is given above this expected share of false bonds.
_DOUBTFUL_SHARE = 0.1


def best_cut(probability: NDArray[np.float64], drawn: NDArray[np.float64] | None = None) -> float:
    """The probability above which a pair raises the expected F1: half of the best F1.

    ``drawn`` are the sampler's own probabilities, if those reported allow for unseen bonds.
    """
    if np.count_nonzero((probability if drawn is None else drawn) > 0.5) < _CONVINCING_BONDS:
        return 0.5
    ranked = np.sort(probability[probability > _LOWEST_CUT])[::-1]
    expected_f1 = 2 * ranked.cumsum() / (np.arange(1, len(ranked) + 1) + probability.sum())
    return max(expected_f1.max(initial=0) / 2, _LOWEST_CUT)


def doubt_notes(probability: NDArray[np.float64], n_unsettled: int) -> list[Note]:
    """Notes on a sampler that has not settled and on false bonds, from the bonds' probabilities."""
    notes = []
    if n_unsettled:
        text = (
            f"The sampler has not settled: {counted(n_unsettled, 'pair')} still changed "
            "probability by more than 0.5 between the two halves of its run. Different graphs "
            "explain the data about equally well, so do not rely on any one bond."
        )
        notes.append(warning("unsettled", text))
    n_false, n_unlikely = (1 - probability).sum(), int((probability < 0.5).sum())
    if n_false > max(_DOUBTFUL_SHARE * len(probability), 1) or n_unlikely > 2:
        text = (
            f"About {n_false:.0f} of the {len(probability):,} bonds are expected to be false, "
            "because the graph balances false bonds against missed ones. For a safer graph, keep "
            "those with probability over 0.9."
        )
        notes.append(warning("doubtful-bonds", text))
    return notes
