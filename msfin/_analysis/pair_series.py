"""Follow chosen pairs through a history's windows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._base.text import counted, name_some
from mscore._data.network import Network
from mscore._data.pairs import count_pairs, pair_number
from mscore._windows.scan import WindowScan
from msfin._analysis.windows import Windows
from msfin._data.panel import window_sums

_PAIRS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class PairSeries:
    """Pairs as the columns, in the signs, of their two stocks."""

    windows: Windows
    first: NDArray[np.intp]
    second: NDArray[np.intp]

    @classmethod
    def of(cls, windows: Windows, pairs: Any) -> "PairSeries":
        """From a Network, an edge table, or (ticker, ticker) tuples."""
        named, tickers = _as_tuples(pairs), windows.panel.tickers
        column_of = {ticker: column for column, ticker in enumerate(tickers)}
        unknown = dict.fromkeys(end for pair in named for end in pair if end not in column_of)
        if unknown:
            raise InputError(
                f"The history has no stock called {name_some(unknown)}. Its stocks are "
                f"{name_some(tickers)}."
            )
        n_windows = len(windows.ends)
        what = f"{counted(len(named), 'pair')} in {counted(n_windows, 'window')}"
        require_memory(12 * len(named) * n_windows, what, "Ask for fewer pairs.")
        columns = np.array([[column_of[end] for end in pair] for pair in named], np.intp)
        return cls(windows, *columns.reshape(-1, 2).T)

    def presence(self, scan: WindowScan) -> pd.DataFrame:
        low, high = np.sort([self.first, self.second], axis=0)
        wanted, asked = np.unique(pair_number(low, high, scan.n_variables), return_inverse=True)
        is_wanted = np.zeros(count_pairs(scan.n_variables), bool)
        is_wanted[wanted] = True
        found = np.flatnonzero(is_wanted[scan.bond_pairs])
        windows = np.searchsorted(scan.bond_starts, found, side="right") - 1
        bonded = np.zeros((len(self.windows.ends), len(wanted)), np.float32)
        bonded[windows, np.searchsorted(wanted, scan.bond_pairs[found])] = 1
        return self._table(bonded[:, asked])

    def correlations(self) -> pd.DataFrame:
        """Each pair uses the days on which both stocks have a sign."""
        windows, panel = self.windows, self.windows.panel
        values = np.empty((len(windows.ends), len(self.first)), np.float32)
        for start in range(0, len(self.first), _PAIRS_AT_ONCE):
            part = slice(start, start + _PAIRS_AT_ONCE)
            x, y = (panel.values[:, end[part]] for end in (self.first, self.second))
            both, x, y = (x != 0) & (y != 0), panel.signs_of(x), panel.signs_of(y)
            days, sum_x, sum_y, sum_xy = (
                window_sums(terms, windows.ends, windows.length).astype(float)
                for terms in (both, x * both, y * both, x * y)
            )
            days[days == 0] = np.nan
            values[:, part] = sum_xy / days - sum_x * sum_y / days**2
        return self._table(values)

    def _table(self, values: NDArray[np.float32]) -> pd.DataFrame:
        held, tickers = self.windows.held, self.windows.panel.tickers
        values[~(held[:, self.first] & held[:, self.second])] = np.nan
        ends = [[tickers[column] for column in end] for end in (self.first, self.second)]
        columns = pd.MultiIndex.from_arrays(ends, names=["source", "target"])
        return pd.DataFrame(values, self.windows.dates, columns)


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
