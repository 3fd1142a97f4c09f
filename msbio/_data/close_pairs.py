"""Count the spikes of each pair of units that lie close together."""

import numpy as np
from numpy.typing import NDArray

from mscore._run.jit import kernel


@kernel
def count_close_pairs(
    times: NDArray[np.float64], units: NDArray[np.int32], n_units: int, reaches: NDArray[np.float64]
) -> NDArray[np.int32]:
    """Reaches × units × units: each pair of spikes, under the first reach that spans it."""
    counts = np.zeros((len(reaches), n_units, n_units), np.int32)
    for a in range(len(times)):
        b, reach = a + 1, 0
        while b < len(times) and times[b] - times[a] <= reaches[-1]:
            while times[b] - times[a] > reaches[reach]:
                reach += 1
            counts[reach, min(units[a], units[b]), max(units[a], units[b])] += units[a] != units[b]
            b += 1
    return counts
