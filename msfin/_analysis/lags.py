"""Does one day say anything about the next? Correlations between days τ apart."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.checks import require_integer
from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._base.notes import warning
from mscore._base.text import counted
from mscore._display.page import notebook_html
from msfin._data.panel import Panel, Signs, as_panel, variables_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_LAG = 30
_MEASURES = ["c_diag", "c_off", "c_diag_shuffled", "c_off_shuffled"]
# Lag 1 earns a note when it is this many times its shuffled value.
_MEMORY_RATIO = 1.5


@dataclass(frozen=True, eq=False, repr=False)
class LaggedCorrelations:
    """The result of :func:`lagged_correlations`.

    Attributes
    ----------
    table
        Indexed by ``date`` (a window's last day) and ``lag``. Its columns are ``c_diag``,
        ``c_off``, ``c_diag_shuffled`` and ``c_off_shuffled``.
    window
        Days in a window.
    """

    table: pd.DataFrame
    window: int

    @property
    def by_lag(self) -> pd.DataFrame:
        """The table's mean over windows: a row per lag."""
        return self.table.groupby(level="lag").mean()

    @property
    def next_day_ratio(self) -> pd.Series:
        """``c_diag`` and ``c_off`` at lag 1, over their shuffled values. 1 means no memory."""
        row = self.by_lag.loc[1]
        return row[_MEASURES[:2]] / row[_MEASURES[2:]].to_numpy()

    @property
    def notes(self) -> tuple[str, ...]:
        """A warning, if days are far from independent."""
        ratio = self.next_day_ratio.max()
        if not ratio > _MEMORY_RATIO:
            return ()
        text = (
            f"Correlations between one day and the next are {ratio:.1f} times those of shuffled "
            "days. The methods take days as independent, so they overstate the evidence for "
            "bonds. Look for stale prices, or for returns over overlapping periods."
        )
        return (warning("memory", text),)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw ``c_diag`` and ``c_off`` by lag, beside those of shuffled days."""
        from msfin._output.plots import plot_lags

        return plot_lags(self.by_lag, ax=ax)

    def _headline(self) -> str:
        windows = counted(len(self.table) // len(self.by_lag), "window")
        return f"lags 0 to {len(self.by_lag) - 1} in {windows} of {self.window} days"

    def __repr__(self) -> str:
        return f"<LaggedCorrelations: {self._headline()}>"

    def _repr_html_(self) -> str:
        return notebook_html(f"Lagged correlations: {self._headline()}", self.notes, self.by_lag)


def lagged_correlations(
    signs: Signs,
    *,
    window: int = 200,
    step: int | None = None,
    max_lag: int = MAX_LAG,
    seed: int = 0,
) -> LaggedCorrelations:
    """Measure how much the signs of one day say about those τ days later.

    c_ij(τ) is the mean of S_i(t − τ)·S_j(t) over the days t of a window. ``c_diag`` is its root
    mean square over i = j, and ``c_off`` over i ≠ j. Where days are missing, each c_ij uses the
    days it has, and weighs as their number squared. The shuffled values come from the same days
    in a random order.

    Parameters
    ----------
    signs
        Dates × tickers, from :func:`binarize`.
    window, step
        Days in a window, and between windows. By default windows do not overlap.
    max_lag
        The largest τ, in days.

    Examples
    --------
    >>> import msfin
    >>> signs = msfin.binarize(msfin.simulate_market(n_days=300).prices)
    >>> bool(msfin.lagged_correlations(signs, max_lag=5).next_day_ratio.max() < 1.5)
    True
    """
    panel = as_panel(signs, variables=variables_of(signs))
    ends = panel.window_ends(window, window if step is None else step)
    if require_integer("max_lag", max_lag) >= window:
        raise InputError(f"max_lag must be less than the window ({window} days), not {max_lag}.")
    require_memory(
        24 * (window + max_lag) ** 2,
        f"Lagged correlations in windows of {window:,} days",
        "Use a shorter window.",
    )
    rng = np.random.default_rng(require_integer("seed", seed, minimum=0))
    rows = []
    for end in ends:
        days = panel.values[max(0, end - window - max_lag) : end]
        orders = (days, rng.permutation(days))
        rows.append(
            np.hstack([_root_mean_squares(panel, order, window, max_lag) for order in orders])
        )
    index = pd.MultiIndex.from_product(
        [panel.dates[ends - 1], range(max_lag + 1)], names=["date", "lag"]
    )
    return LaggedCorrelations(pd.DataFrame(np.vstack(rows), index, _MEASURES), window)


def _root_mean_squares(
    panel: Panel, days: NDArray[np.int8], window: int, max_lag: int
) -> NDArray[np.float64]:
    """c_diag and c_off (lags × 2) in the last ``window`` days. Days before the data are missing."""
    padded = np.zeros((2, window + max_lag, days.shape[1]))
    padded[:, -len(days) :] = panel.signs_of(days), days != 0
    products, counts = (_squared_sums(x, max_lag) for x in padded)
    return np.sqrt(np.divide(products, counts, out=np.full_like(counts, np.nan), where=counts > 0))


def _squared_sums(days: NDArray[np.float64], max_lag: int) -> NDArray[np.float64]:
    """The sum of (Σ_t x_i(t − τ)·x_j(t))² over i = j and over i ≠ j, for each lag τ."""
    # ‖AᵀB‖² = Σ (AAᵀ)∘(BBᵀ), so one days × days matrix serves every lag and no pair is formed.
    gram = days @ days.T
    now = slice(max_lag, None)
    sums = np.empty((max_lag + 1, 2))
    for lag in range(max_lag + 1):
        then = slice(max_lag - lag, len(days) - lag)
        diagonal = np.sum(np.einsum("ti,ti->i", days[then], days[now]) ** 2)
        sums[lag] = diagonal, np.einsum("st,st->", gram[then, then], gram[now, now]) - diagonal
    return sums
