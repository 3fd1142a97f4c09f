"""Do bonds join stocks of one sector more often than chance would?"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.notes import Note, info, warning
from mscore._base.text import counted, name_some
from mscore._data.network import Network
from mscore._display.page import notebook_html
from mscore._trust.group_test import permute_groups

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Sectors: TypeAlias = pd.Series | Mapping[Any, Any]


@dataclass(frozen=True, eq=False)
class SectorTest:
    """The result of :func:`sector_test`.

    Attributes
    ----------
    n_bonds, n_within, share
        The bonds whose two stocks have a sector, those within one sector, and their ratio.
    expected_share
        The share of all pairs that lie within one sector, which is the mean of the null.
    z, p_value
        From the permutations; one-sided. NaN where nothing can be tested, as a note says.
    null
        The number of bonds within sectors in each permutation.
    by_sector
        A row per sector: its ``stocks``, and the bonds ``within`` it and ``across`` to others.
    """

    n_bonds: int
    n_within: int
    share: float
    expected_share: float
    z: float
    p_value: float
    null: NDArray[np.float64] = field(repr=False)
    by_sector: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the bonds within sectors against the permutations' histogram."""
        from msfin._output.plots import plot_sector_test

        return plot_sector_test(self.null, self.n_within, self.n_bonds, ax)

    def __str__(self) -> str:
        if math.isnan(self.p_value):
            return "The sector test has nothing to test."
        relation = "=" if self.null.max() >= self.n_within else "≤"
        return (
            f"{self.n_within:,} of {counted(self.n_bonds, 'bond')} ({self.share:.1%}) lie within "
            f"a sector, where chance gives {self.expected_share:.1%} (p {relation} "
            f"{self.p_value:.2g} in {counted(len(self.null), 'permutation')})."
        )

    def _repr_html_(self) -> str:
        return notebook_html(str(self), self.notes, self.by_sector)


def sector_test(
    network: Network, sectors: Sectors, *, n_permutations: int = 9999, seed: int = 0
) -> SectorTest:
    """Test whether bonds keep within sectors, by dealing the sectors to the stocks at random.

    The graph stays as it is, so the null allows for its cliques and hubs. Stocks without a
    sector, and their bonds, are left out and named in the notes.

    Parameters
    ----------
    network
        Such as ``history.equilibrium()`` or ``history.network_at(date)``.
    sectors
        The sector of each ticker: a dict, or a Series from :func:`read_sectors`.

    Examples
    --------
    >>> import msfin
    >>> market = msfin.simulate_market(n_days=300)
    >>> network = msfin.rolling(msfin.binarize(market.prices), step=50).equilibrium()
    >>> msfin.sector_test(network, market.sectors).p_value < 0.001
    True
    """
    if not isinstance(network, Network):
        raise InputError(
            f"sector_test needs a Network, such as history.equilibrium(), not a "
            f"{type(network).__name__}."
        )
    known = sectors_of(network.labels, sectors)
    codes, names = pd.factorize(known, sort=True)
    edges = network.edges()
    first, second = (known.index.get_indexer(edges[end]) for end in ("source", "target"))
    covered = (first >= 0) & (second >= 0)
    first, second = first[covered], second[covered]
    test = permute_groups(codes, first, second, n_permutations=n_permutations, seed=seed)

    sizes = np.bincount(codes)
    chance = float(np.sum(sizes * (sizes - 1)) / (len(codes) * (len(codes) - 1)))
    obstacle = _obstacle(len(first), chance)
    unknown = [label for label in network.labels if label not in known.index]
    return SectorTest(
        n_bonds=len(first),
        n_within=int(test.observed),
        share=test.observed / len(first) if len(first) else math.nan,
        expected_share=chance,
        z=test.z,
        p_value=math.nan if obstacle else test.p_value,
        null=test.null,
        by_sector=_by_sector(names, sizes, codes[first], codes[second]),
        notes=(*_coverage_notes(unknown, int(np.sum(~covered))), *obstacle),
    )


def sectors_of(tickers: Sequence[Hashable], sectors: Sectors) -> pd.Series:
    """The sector, as text, of each of the tickers that has one. There must be two or more."""
    if not isinstance(sectors, pd.Series | Mapping):
        raise InputError(
            f"sectors must be a dict or a Series from ticker to sector, not a "
            f"{type(sectors).__name__}. msfin.read_sectors reads a file or a table."
        )
    found: dict[Hashable, str] = {}
    for ticker, sector in sectors.items():
        name = "" if pd.isna(sector) else str(sector).strip()
        if name and found.setdefault(ticker, name) != name:
            raise InputError(f"{ticker} has two sectors, {found[ticker]} and {name}. Keep one.")
    known = pd.Series({ticker: found[ticker] for ticker in tickers if ticker in found}, dtype=str)
    if len(known) < 2:
        raise InputError(
            f"The sectors cover {len(known)} of the {len(tickers)} stocks. They are given for "
            f"{name_some(found, 5) or 'no ticker'}, and the stocks are {name_some(tickers, 5)}. "
            "Spell the tickers alike."
        )
    return known


def _obstacle(n_bonds: int, chance: float) -> list[Note]:
    """Why there is no p-value, if there is none."""
    opening = "The sector test was not made"
    if n_bonds == 0:
        return [info("no-sector-test", f"{opening}: no bond joins two stocks that have a sector.")]
    if chance in (0, 1):
        reason = "all stocks are in one sector" if chance else "no two stocks share a sector"
        return [warning("no-sector-test", f"{opening}: {reason}.")]
    return []


def _coverage_notes(unknown: list[Hashable], n_bonds: int) -> list[Note]:
    if not unknown:
        return []
    text = (
        f"The sector test leaves out {counted(len(unknown), 'stock')} without a sector, and "
        f"{counted(n_bonds, 'bond')} that they have: {name_some(unknown)}."
    )
    return [(warning if n_bonds else info)("no-sector", text)]


def _by_sector(
    names: pd.Index, sizes: NDArray[np.intp], first: NDArray[np.intp], second: NDArray[np.intp]
) -> pd.DataFrame:
    same = first == second
    columns = {
        "stocks": sizes,
        "within": np.bincount(first[same], minlength=len(names)),
        "across": np.bincount(np.append(first[~same], second[~same]), minlength=len(names)),
    }
    return pd.DataFrame(columns, index=names.rename("sector"))
