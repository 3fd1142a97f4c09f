"""What came before each row: the predictors of the kinetic model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._data.row_data import per_row

_GAP_IN_STEPS = 1.5
_LONG_WEEKEND = pd.Timedelta(days=5)
_SLOW_ROWS = 30  # the span of a target's own recent mean


@dataclass(frozen=True, eq=False)
class History:
    """Spins less their means, with 0 for missing. Column ``lag × n + i`` is i, lag + 1 rows ago."""

    values: NDArray[np.int8]
    own: NDArray[np.float32]
    slow: NDArray[np.float32]  # each variable's mean over the rows before
    usable: NDArray[np.bool_]  # present, and present in the row before
    inputs: NDArray[np.float32]  # ``own``, unless the sources are shifted for a null
    squares: NDArray[np.float32]


def breaks(data: Any, segments: Any, n_rows: int) -> NDArray[np.bool_]:
    """Which rows do not follow on from the row above, by ``segments`` or by a frame's index."""
    broken = np.zeros(n_rows, bool)
    if segments is not None:
        broken[1:] = np.diff(pd.factorize(per_row("segments", segments, data, n_rows))[0]) != 0
    index = data.index if isinstance(data, pd.DataFrame) else pd.RangeIndex(0)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if len(index) < 3 or index.dtype.kind not in "iufMm" or broken[1:].all():
        return broken
    times = index.to_series() if index.dtype.kind in "Mm" else index.to_series().astype(float)
    steps = times.diff().iloc[1:]
    usual = steps[~broken[1:]].median()
    zero = usual * 0
    if not usual > zero:
        raise InputError(
            "The rows must run forward in time, but the table's index mostly falls or repeats. "
            "Sort it with sort_index(), or drop it with reset_index(drop=True) if it is not time."
        )
    longest = _GAP_IN_STEPS * usual
    if index.dtype.kind == "M" and usual == pd.Timedelta(days=1) and index.dayofweek.nunique() < 7:
        longest = _LONG_WEEKEND  # working days
    broken[1:] |= ~((steps > zero) & (steps <= longest)).to_numpy()
    return broken


def build_history(
    values: NDArray[np.int8], broken: NDArray[np.bool_], max_lag: int, shift: int = 0
) -> History:
    """The past of each row, as far back as the last break. ``shift`` takes sources from earlier."""
    n_rows, n = values.shape
    require_memory(
        12 * n_rows * n * (max_lag + 1) + 100 * max_lag * n * n,
        f"Lags up to {max_lag:,} of {n:,} variables in {n_rows:,} rows",
        "Use a smaller max_lag, or fewer variables.",
    )
    present = values != 0
    means = values.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    centred = ((values - means) * present).astype(np.float32)
    rows = np.arange(n_rows)
    age = (rows - np.maximum.accumulate(np.where(broken, rows, 0)))[:, None]

    def past(of: NDArray[Any], lag: int) -> NDArray[Any]:
        return np.roll(of, lag, axis=0) * (age >= lag)

    def lagged(of: NDArray[Any]) -> NDArray[np.float32]:
        return np.hstack([past(of, lag) for lag in range(1, max_lag + 1)])

    own = lagged(centred)
    inputs = lagged(np.roll(centred, shift, axis=0)) if shift else own
    slow = pd.DataFrame(centred).ewm(alpha=1 / _SLOW_ROWS).mean().shift(1, fill_value=0.0)
    # Without its own last value, whatever a target drives would seem to drive it.
    usable = present & past(present, 1)
    return History(values, own, slow.to_numpy(np.float32), usable, inputs, inputs**2)
