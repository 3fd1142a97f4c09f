"""Rows that were selected on their sum, as patients are by five symptoms of nine."""

import numpy as np
from numpy.typing import NDArray

from mscore._base.notes import Note, warning
from mscore._data.samples import Samples

_MOST_VARIABLES, _MOST_ROWS = 200, 2000
# The sums stop abruptly if this many rows should lie just beyond, and ten more for each that does.
_MIN_LACKING = 12
# Sums that vary this many times more than independent items' would are shaped by other things.
_MOST_SPREAD = 2.0


def selected_on_sum_notes(samples: Samples) -> list[Note]:
    """Warn if the number of +1 in a row has a floor or a ceiling that no pair accounts for."""
    if not 3 <= samples.n_variables <= _MOST_VARIABLES:
        return []
    values = samples.values[:: 1 + samples.n_samples // _MOST_ROWS, ~samples.constant]
    up = values[values.all(axis=1)] > 0
    n_rows, n = up.shape
    if n < 3 or n_rows < _MIN_LACKING:
        return []
    sums, rates = up.sum(axis=1), up.mean(axis=0)
    if sums.var() > _MOST_SPREAD * (rates * (1 - rates)).sum():
        return []
    fixed = sums.min() == sums.max()
    floor, ceiling = _floor(up, sums, fixed), _floor(~up, n - sums, fixed)
    if not (floor and ceiling if fixed else floor or ceiling):
        return []
    n_always = np.count_nonzero(samples.constant & (samples.packed.n_up > 0))
    bound = f"at least {floor + n_always}" if floor else f"at most {n - ceiling + n_always}"
    text = (
        "The rows seem to have been selected on their sum, which stops abruptly: rows have +1 "
        f"in {f'exactly {floor + n_always}' if fixed else bound} of "
        f"{samples.n_variables}. That gives false negative bonds and weakens positive ones "
        "(Berkson's bias). Use all the rows, or select them on something else."
    )
    return [warning("selected-on-sum", text)]


def _floor(up: NDArray[np.bool_], sums: NDArray[np.intp], fixed: bool) -> int:
    """The least sum, if many rows should have had one less; otherwise 0.

    A row at the floor would fall below by losing any of its ticks. The odds of that are the
    lowest that the rates, any one other item, or a linear regression on them all would give.
    """
    floor = int(np.partition(sums, len(sums) // 100)[len(sums) // 100])
    needed, edge = _MIN_LACKING + 10 * np.count_nonzero(sums < floor), up[sums == floor]
    if floor == 0 or len(edge) < needed / 2:
        return 0
    ticks = up.astype(float)
    totals, both = ticks.sum(axis=0), ticks.T @ ticks
    with np.errstate(divide="ignore", invalid="ignore"):
        # [i, j]: the odds that j is off, given that i is on, and given that i is off.
        if_on = (totals[:, None] - both) / both
        if_off = (len(up) - totals[:, None] - totals + both) / (totals - both)
    np.fill_diagonal(if_on, np.inf)
    some = edge[:50]
    odds = np.fmin.reduce(np.where(some[:, :, None], if_on, if_off), axis=1)
    if not fixed:  # a fixed sum is itself a linear rule
        centred = ticks - ticks.mean(axis=0)
        precision = np.linalg.inv(centred.T @ centred + 1e-3 * np.eye(len(totals)))
        off = np.clip(centred[sums == floor][:50] @ precision / np.diag(precision), 0, 0.99)
        odds = np.fmin(odds, off / (1 - off))
    # Each row below can be reached from several rows at the floor.
    lacking = odds[some].sum() * len(edge) / len(some) / (up.shape[1] - floor + 1)
    return floor if lacking >= needed else 0
