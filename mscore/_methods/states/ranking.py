"""How much direct coupling each pair of categorical variables has, by one dense estimate.

A graph that is sparse by design ranks poorly where a weak background couples everything, as common
descent does in a family of proteins. So pairs are also scored as direct coupling analysis scores
them: by the size of their block in the inverse covariance of the states, less what the two
variables' averages predict (the average-product correction of Dunn, Wahl and Gloor, 2008).
"""

from collections.abc import Iterator

import numpy as np

from mscore._methods.states.coded import Coded
from mscore._methods.states.rows import Floats, Singles
from mscore._run.parallel import one_blas_thread

# About what the customary pseudocount of one half adds to the variances of 21 states.
_RIDGE = 0.05
_VALUES_PER_BLOCK = 1 << 23


def centred_blocks(coded: Coded, shares: Floats) -> Iterator[tuple[slice, Singles, Singles]]:
    """Yield some rows, their states × rows of 1 or 0 less the shares, and the scale that has.

    The scale is the root of the row's weight, or 0 where the variable is missing.
    """
    variable = np.repeat(np.arange(len(coded.codes)), np.diff(coded.starts))
    code = (np.arange(len(variable)) - coded.starts[variable]).astype(np.int8)
    size = max(_VALUES_PER_BLOCK // len(variable), 64)
    for start in range(0, len(coded.weights), size):
        rows = slice(start, start + size)
        codes = coded.codes[variable, rows]
        scale = np.sqrt(coded.weights[rows]) * (codes >= 0)
        yield rows, ((codes == code[:, None]) - shares.astype(np.float32)[:, None]) * scale, scale


@one_blas_thread()
def direct_scores(coded: Coded) -> Floats:
    """n × n and positive, in units of the scores' own spread."""
    from scipy.linalg import get_lapack_funcs

    n, shares, starts = len(coded.codes), coded.shares(), coded.starts[:-1]
    if n < 3:
        return np.ones((n, n))
    matrix = np.zeros((len(shares), len(shares)), np.float32)
    for _, block, _ in centred_blocks(coded, shares):
        matrix += block @ block.T
    matrix /= coded.weights.sum()
    matrix[np.diag_indices_from(matrix)] += _RIDGE
    factor, invert = get_lapack_funcs(("potrf", "potri"), (matrix,))
    inverse = invert(factor(matrix.T, overwrite_a=True)[0], overwrite_c=True)[0]  # upper triangle
    # A rare state's couplings are mostly noise, and count for less.
    trust = shares.astype(np.float32) ** 0.25
    inverse *= inverse * trust * trust[:, None]
    squares = np.triu(np.add.reduceat(np.add.reduceat(inverse, starts), starts, axis=1), 1)
    norms = np.sqrt(squares + squares.T, dtype=float)
    means = norms.sum(axis=1) / (n - 1)
    excess = norms - np.outer(means, means) / max(means.mean(), 1e-30)
    spread = excess[np.triu_indices(n, 1)].std()
    return np.logaddexp(0, excess / max(spread, 0.1 * means.mean(), 1e-30))
