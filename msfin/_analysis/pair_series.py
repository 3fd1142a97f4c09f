"""Follow chosen pairs through a history's windows."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._base.text import counted, name_some
from mscore._data.network import Network
from mscore._data.pairs import count_pairs, pair_number
from msfin._data.panel import window_sums

if TYPE_CHECKING:
    from msfin._analysis.history import History

_PAIRS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class PairSeries:
    """Pairs as the columns, in the history's signs, of their two stocks."""

    history: "History"
    first: NDArray[np.intp]
    second: NDArray[np.intp]

    @classmethod
    def of(cls, history: "History", pairs: Any) -> "PairSeries":
        """From a Network, an edge table, (ticker, ticker) tuples, or None for the equilibrium."""
        named = _as_tuples(history.equilibrium() if pairs is None else pairs)
        column_of = {ticker: column for column, ticker in enumerate(history.tickers)}
        unknown = dict.fromkeys(end for pair in named for end in pair if end not in column_of)
        if unknown:
            raise InputError(
                f"The history has no stock called {name_some(unknown)}. Its stocks are "
                f"{name_some(history.tickers)}."
            )
        n_windows = len(history.windows)
        what = f"{counted(len(named), 'pair')} in {counted(n_windows, 'window')}"
        require_memory(12 * len(named) * n_windows, what, "Ask for fewer pairs.")
        columns = np.array([[column_of[end] for end in pair] for pair in named], np.intp)
        return cls(history, *columns.reshape(-1, 2).T)

    def presence(self) -> pd.DataFrame:
        scan = self.history._scan
        low, high = np.sort([self.first, self.second], axis=0)
        wanted, asked = np.unique(pair_number(low, high, scan.n_variables), return_inverse=True)
        is_wanted = np.zeros(count_pairs(scan.n_variables), bool)
        is_wanted[wanted] = True
        found = np.flatnonzero(is_wanted[scan.bond_pairs])
        windows = np.searchsorted(scan.bond_starts, found, side="right") - 1
        bonded = np.zeros((len(self.history.windows), len(wanted)), np.float32)
        bonded[windows, np.searchsorted(wanted, scan.bond_pairs[found])] = 1
        return self._table(bonded[:, asked])

    def correlations(self) -> pd.DataFrame:
        """Each pair uses the days on which both stocks have a sign."""
        history = self.history
        values = np.empty((len(history.windows), len(self.first)), np.float32)
        for start in range(0, len(self.first), _PAIRS_AT_ONCE):
            part = slice(start, start + _PAIRS_AT_ONCE)
            x, y = (history._panel.values[:, end[part]] for end in (self.first, self.second))
            both = np.abs(x * y)
            days, sum_x, sum_y, sum_xy = (
                window_sums(terms, history._ends, history.window).astype(float)
                for terms in (both, x * both, y * both, x * y)
            )
            days[days == 0] = np.nan
            values[:, part] = sum_xy / days - sum_x * sum_y / days**2
        return self._table(values)

    def _table(self, values: NDArray[np.float32]) -> pd.DataFrame:
        held, tickers = self.history._held, self.history.tickers
        values[~(held[:, self.first] & held[:, self.second])] = np.nan
        ends = [[tickers[column] for column in end] for end in (self.first, self.second)]
        columns = pd.MultiIndex.from_arrays(ends, names=["source", "target"])
        return pd.DataFrame(values, self.history.windows.index, columns)


def _as_tuples(pairs: Any) -> list[tuple[Any, ...]]:
    if isinstance(pairs, Network):
        pairs = pairs.edges()
    if isinstance(pairs, pd.DataFrame) and {"source", "target"} <= set(pairs):
        pairs = zip(pairs["source"], pairs["target"], strict=True)
    listed = list(pairs) if pd.api.types.is_list_like(pairs) else [pairs]
    for pair in listed:
        if not isinstance(pair, tuple | list) or len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(
                f"{pair!r} is not a pair of two stocks. Give a Network, its edge table, or a list "
                "such as [('CVX', 'XOM')]."
            )
    return [tuple(pair) for pair in listed]
