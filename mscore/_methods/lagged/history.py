"""What came before each row: the predictors of the kinetic model."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._data.row_data import per_row

_GAP_IN_STEPS = 1.5
_TIME_NAME = re.compile(r"t|(date_?)?time(_?stamp|_m?s)?|date|day|frame|step", re.IGNORECASE)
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


def is_time(label: object, n_distinct: int) -> bool:
    """Whether a column gives the time of each row, going by its name."""
    return n_distinct > 2 and bool(_TIME_NAME.fullmatch(str(label).strip()))


def as_times(column: pd.Series) -> pd.Index:
    """A column of numbers or dates. Only ISO dates are read, since 01/02/2024 has two meanings."""
    if column.dtype.kind in "iufMm":
        return pd.Index(column)
    numbers = pd.to_numeric(column.astype(str).str.replace(",", "."), errors="coerce")
    days = numbers.between(19000101, 21001231).all() and (numbers % 100).between(1, 31).all()
    if numbers.notna().mean() > 0.5 and not days:
        return pd.Index(numbers)
    times = pd.to_datetime(column, format="ISO8601", errors="coerce", utc=True)
    if (unread := times.isna() & column.notna()).any():
        raise InputError(
            f"The column of times, {column.name!r}, holds {column[unread].iloc[0]!r} in row "
            f"{unread.argmax() + 1}. Write numbers, or dates as 2024-02-01, or remove the column."
        )
    return pd.Index(times)


def _row_times(data: Any) -> pd.Index:
    if not isinstance(data, pd.DataFrame):
        return pd.RangeIndex(0)
    for label, column in data.items():
        if column.dtype.kind == "M" or (is_time(label, 3) and column.nunique() > 2):
            return as_times(column)
    return data.index.to_timestamp() if isinstance(data.index, pd.PeriodIndex) else data.index


def breaks(data: Any, segments: Any, n_rows: int) -> NDArray[np.bool_]:
    """Which rows do not follow on from the row above, by ``segments`` or by a frame's times."""
    broken = np.zeros(n_rows, bool)
    if segments is not None:
        broken[1:] = np.diff(pd.factorize(per_row("segments", segments, data, n_rows))[0]) != 0
    index = _row_times(data)
    if len(index) < 3 or index.dtype.kind not in "iufMm" or broken[1:].all():
        return broken
    times = index.to_series() if index.dtype.kind in "Mm" else index.to_series().astype(float)
    steps = times.diff().iloc[1:]
    usual = steps[~broken[1:]].median()
    zero = usual * 0
    if not usual > zero:
        raise InputError(
            f"The rows must run forward in time, but {index.name or 'the index'} mostly falls or "
            "repeats. Sort by segment and time, or remove it if it is not time."
        )
    longest = _GAP_IN_STEPS * usual
    if (
        index.dtype.kind == "M"
        and usual == pd.Timedelta(days=1)
        and index.day_of_week.nunique() < 7
    ):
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
