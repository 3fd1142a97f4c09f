"""The form that every layout is brought to, and the options that steer reading."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mscore._base.checks import require_choice
from mscore._base.errors import InputError

KINDS = ("prices", "log-returns", "simple-returns", "percent-returns", "gross-returns", "signs")


class NoPricesError(InputError):
    """The table is not one of prices at all, as a README or a sector list in a folder is not."""


@dataclass(frozen=True)
class ReadOptions:
    """See ``read_prices``."""

    kind: str | None = None
    dayfirst: bool | None = None
    date_column: str | None = None
    ticker_column: str | None = None
    open_column: str | None = None
    close_column: str | None = None

    def __post_init__(self) -> None:
        require_choice("kind", self.kind, (None, *KINDS))
        if self.dayfirst not in (None, True, False):
            raise InputError(f"dayfirst must be True, False or None, not {self.dayfirst!r}.")

    @property
    def column_names(self) -> list[str]:
        names = (self.date_column, self.ticker_column, self.open_column, self.close_column)
        return [str(name) for name in names if name is not None]


@dataclass(frozen=True, eq=False)
class Quotes:
    """One field from one table, as parallel arrays with no missing values.

    ``tickers.categories`` also has the assets that the table names but gives no number for.
    ``offsets`` are the seconds by which ``dates`` are ahead of UTC, where times have a zone.
    """

    field: str
    dates: np.ndarray
    tickers: pd.Categorical
    values: np.ndarray
    offsets: np.ndarray | None = None

    def where(self, keep: np.ndarray) -> "Quotes":
        if keep.all():
            return self
        offsets = None if self.offsets is None else self.offsets[keep]
        return Quotes(self.field, self.dates[keep], self.tickers[keep], self.values[keep], offsets)


@dataclass(frozen=True)
class Reading:
    """The quotes of one table."""

    name: str
    title: str
    quotes: list[Quotes]


def renamed(tickers: pd.Categorical, names: dict[str, str]) -> pd.Categorical:
    """With some tickers under other names, which may merge them."""
    if not names:
        return tickers
    codes, categories = pd.factorize(pd.Index([names.get(old, old) for old in tickers.categories]))
    return pd.Categorical.from_codes(np.append(codes, -1)[tickers.codes], categories)
