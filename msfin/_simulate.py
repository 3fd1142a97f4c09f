"""A simulated market with sectors and a crisis, whose network is known."""

from dataclasses import dataclass
from itertools import combinations, product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.checks import require_integer
from mscore._base.limits import require_memory
from mscore._base.text import counted

if TYPE_CHECKING:
    from msfin._analysis.history import History

_SECTORS = ("Banks", "Homes", "Airlines", "Chips", "Drugs", "Food", "Oil", "Power")
_FIRST_DAY = "2010-01-04"
# The share of a stock's variance, after the market's, that its sector explains.
_SECTOR_SHARE = 0.6
# In the crisis, the first two sectors follow one factor. These are shares of the whole span.
_CRISIS = (0.55, 0.75)
_LISTING, _DELISTING = 0.3, 0.85
_DAILY_VOLATILITY = 0.012


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedMarket:
    """Simulated prices, and what was planted in them.

    Attributes
    ----------
    prices
        A long table of ``date``, ``ticker``, ``open`` and ``close``, for :func:`read_prices`.
    sectors
        The sector of each ticker.
    bonds
        ``source`` and ``target`` of the pairs that move together throughout: those of a sector.
    crisis_bonds
        The pairs that move together in the crisis only.
    crisis
        Its first and last day.
    """

    prices: pd.DataFrame
    sectors: pd.Series
    bonds: pd.DataFrame
    crisis_bonds: pd.DataFrame
    crisis: tuple[pd.Timestamp, pd.Timestamp]

    def __repr__(self) -> str:
        return (
            f"<SimulatedMarket: {len(self.sectors)} stocks in {self.sectors.nunique()} sectors, "
            f"{self.prices['date'].nunique():,} days, a crisis from {self._crisis_dates}>"
        )

    @property
    def _crisis_dates(self) -> str:
        return " to ".join(f"{day:%Y-%m-%d}" for day in self.crisis)

    def check(self, history: "History") -> list[str]:
        """Sentences that compare a history of this market with what was planted."""
        planted, passing = _pairs(self.bonds), _pairs(self.crisis_bonds)
        lasting = _pairs(history.equilibrium().edges())
        sentences = [
            f"The equilibrium graph has {len(lasting & planted)} of the "
            f"{counted(len(planted), 'planted bond')}, and {len(lasting - planted)} others."
        ]
        start, end = self.crisis
        if history.windows.index[0] > start:
            return [*sentences, "No window ends before the crisis, so the crisis is not checked."]
        during, before = (_pairs(history.network_at(day).edges()) for day in (end, start))
        return [
            *sentences,
            f"Of the {counted(len(passing), 'bond')} planted in the crisis only, the window "
            f"that ends with it finds {len(during & passing)}, and the window before it "
            f"{len(before & passing)}.",
            f"The network is densest in the window ending {history.sparsity.idxmax():%Y-%m-%d}. "
            f"The planted crisis runs from {self._crisis_dates}.",
        ]


def simulate_market(
    *, n_sectors: int = 8, sector_size: int = 5, n_days: int = 1500, seed: int = 0
) -> SimulatedMarket:
    """Simulate daily prices in which each return is market + sector + the stock's own noise.

    During the crisis the first two sectors move as one, and volatility doubles. The last stock
    lists late, and the last but one is delisted early.

    Examples
    --------
    >>> import msfin
    >>> len(msfin.simulate_market(n_sectors=3, sector_size=4).bonds)
    18
    """
    n_sectors = require_integer("n_sectors", n_sectors, minimum=3)
    sector_size = require_integer("sector_size", sector_size, minimum=2)
    n_days = require_integer("n_days", n_days, minimum=20)
    require_memory(150 * n_days * n_sectors * sector_size, "This market", "Ask for a smaller one.")
    rng = np.random.default_rng(require_integer("seed", seed, minimum=0))

    members = _tickers_by_sector(n_sectors, sector_size)
    sectors = pd.Series({ticker: name for name in members for ticker in members[name]})
    dates = pd.bdate_range(_FIRST_DAY, periods=n_days, name="date")
    start, stop = (int(share * n_days) for share in _CRISIS)
    returns = _returns(n_days, n_sectors, sector_size, slice(start, stop), rng)
    within = [pair for tickers in members.values() for pair in combinations(tickers, 2)]
    across = list(product(*list(members.values())[:2]))
    return SimulatedMarket(
        prices=_prices(returns, dates, sectors.index, rng),
        sectors=sectors.rename("sector").rename_axis("ticker"),
        bonds=pd.DataFrame(within, columns=["source", "target"]),
        crisis_bonds=pd.DataFrame(across, columns=["source", "target"]),
        crisis=(dates[start], dates[stop - 1]),
    )


def _tickers_by_sector(n_sectors: int, size: int) -> dict[str, list[str]]:
    members = {}
    for index in range(n_sectors):
        lap, place = divmod(index, len(_SECTORS))
        name, suffix = _SECTORS[place], f"{lap + 1}." if lap else ""
        tickers = [f"{name[:3].upper()}{suffix}{number}" for number in range(1, size + 1)]
        members[f"{name} {lap + 1}" if lap else name] = tickers
    return members


def _returns(
    n_days: int, n_sectors: int, size: int, crisis: slice, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Open-to-close log returns, days × stocks."""
    factors = rng.normal(size=(n_days, n_sectors))
    factors[crisis, 1] = factors[crisis, 0]
    returns = (
        rng.normal(size=(n_days, 1))
        + np.sqrt(_SECTOR_SHARE) * np.repeat(factors, size, axis=1)
        + np.sqrt(1 - _SECTOR_SHARE) * rng.normal(size=(n_days, n_sectors * size))
    )
    returns[crisis] *= 2
    return _DAILY_VOLATILITY / np.sqrt(2) * returns


def _prices(
    returns: NDArray[np.float64], dates: pd.Index, tickers: pd.Index, rng: np.random.Generator
) -> pd.DataFrame:
    overnight = rng.normal(scale=_DAILY_VOLATILITY / 4, size=returns.shape)
    close = rng.uniform(30, 150, len(tickers)) * np.exp(np.cumsum(returns + overnight, axis=0))
    close[: int(_LISTING * len(dates)), -1] = np.nan
    close[int(_DELISTING * len(dates)) :, -2] = np.nan
    prices = pd.DataFrame(
        {"open": (close * np.exp(-returns)).ravel(), "close": close.ravel()},
        index=pd.MultiIndex.from_product([dates, tickers], names=["date", "ticker"]),
    )
    return prices.dropna().round(4).reset_index()


def _pairs(edges: pd.DataFrame) -> set[frozenset[str]]:
    return set(map(frozenset, zip(edges["source"], edges["target"], strict=True)))
