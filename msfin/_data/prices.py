"""Prices as read: one frame of dates × tickers for each kind of number."""

import re
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd

from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import counted, name_some
from msfin._data.problems import findings, notes_on

FIELDS = ("open", "close", "adjusted_close", "returns", "signs")
Day = str | date | np.datetime64


@dataclass(frozen=True, eq=False, repr=False)
class Prices:
    """What ``read_prices`` found.

    Attributes
    ----------
    open, close, adjusted_close : DataFrame or None
        Dates × tickers, positive, NaN where there is no price. None if no file had them.
    returns : DataFrame or None
        Returns that the files gave ready-made, as fractions.
    signs : DataFrame or None
        Signs that the files gave ready-made, as ±1.
    notes : tuple of str
        What was skipped or assumed in reading.
    set_aside : DataFrame
        The ``problem``, ``ticker`` and ``date`` of each number that was read but is not used.

    All the frames have the same dates, in order, and the same tickers.
    """

    open: pd.DataFrame | None = None
    close: pd.DataFrame | None = None
    adjusted_close: pd.DataFrame | None = None
    returns: pd.DataFrame | None = None
    signs: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    set_aside: pd.DataFrame = field(default_factory=lambda: findings("", pd.DataFrame()))

    def __post_init__(self) -> None:
        frames = list(self._frames.values())
        if not frames:
            raise InputError("Prices needs at least one frame. Use read_prices to make it.")
        index, columns = frames[0].axes
        if not all(f.index.equals(index) and f.columns.equals(columns) for f in frames):
            raise InputError("The frames of Prices must have the same dates and tickers.")

    @property
    def _frames(self) -> dict[str, pd.DataFrame]:
        return {name: frame for name in FIELDS if (frame := getattr(self, name)) is not None}

    def _cells_with(self, *problems: str) -> np.ndarray:
        """Dates × tickers: where a number was set aside for one of the problems."""
        cells = np.zeros((len(self.dates), len(self.tickers)), bool)
        if not (chosen := self.set_aside["problem"].isin(problems)).any():
            return cells
        found = self.set_aside[chosen]
        rows = self.dates.get_indexer(found["date"])
        columns = pd.Index(self.tickers).get_indexer(found["ticker"])
        inside = (rows >= 0) & (columns >= 0)
        cells[rows[inside], columns[inside]] = True
        return cells

    @property
    def dates(self) -> pd.DatetimeIndex:
        """Every date on which some asset has a number."""
        return next(iter(self._frames.values())).index

    @property
    def tickers(self) -> list[str]:
        """The assets' labels."""
        return list(next(iter(self._frames.values())).columns)

    @property
    def best_close(self) -> pd.DataFrame | None:
        """Each asset's adjusted closes if it has them, and its plain closes if not."""
        if self.adjusted_close is None or self.close is None:
            return self.close if self.adjusted_close is None else self.adjusted_close
        has_adjusted = self.adjusted_close.notna().any().to_numpy()
        values = np.where(has_adjusted, self.adjusted_close, self.close)
        return pd.DataFrame(values, self.close.index, self.close.columns)

    def between(self, start: Day | None = None, end: Day | None = None) -> "Prices":
        """The days from ``start`` to ``end``, both included.

        A year or a month, such as ``"2008"`` or ``"2008-09"``, means all of it. Assets with
        nothing in the span are left out, with a note.
        """
        if self.dates.empty or (start is None and end is None):
            return self
        first = period(start, "The start").start_time if start is not None else self.dates[0]
        last = period(end, "The end").end_time if end is not None else self.dates[-1]
        frames = {
            name: frame[(self.dates >= first) & (self.dates <= last)]
            for name, frame in self._frames.items()
        }
        present = np.any([frame.notna().any() for frame in frames.values()], axis=0)
        if not present.any():
            raise InputError(
                f"There are no prices from {first:%Y-%m-%d} to {last:%Y-%m-%d}: the data run "
                f"from {self.dates[0]:%Y-%m-%d} to {self.dates[-1]:%Y-%m-%d}. Choose other dates."
            )
        notes = self.notes
        if absent := [t for t, there in zip(self.tickers, present, strict=True) if not there]:
            text = f"No prices in the chosen dates, so left out: {name_some(absent)}."
            notes += (info("assets-left-out", text),)
        aside = self.set_aside
        return replace(
            self,
            notes=notes,
            set_aside=aside[aside["date"].between(first, last)] if len(aside) else aside,
            **{name: frame.loc[:, present] for name, frame in frames.items()},
        )

    def to_frame(self) -> pd.DataFrame:
        """A long table: ``date``, ``ticker`` and a column for each kind of number."""
        index = pd.MultiIndex.from_product([self.dates, self.tickers], names=["date", "ticker"])
        columns = {name: frame.to_numpy().ravel() for name, frame in self._frames.items()}
        return pd.DataFrame(columns, index).dropna(how="all").reset_index()

    def __repr__(self) -> str:
        head = "Prices: none"
        if not self.dates.empty:
            head = (
                f"Prices: {counted(len(self.tickers), 'asset')} ({name_some(self.tickers, 5)}), "
                f"{counted(len(self.dates), 'day')} from {self.dates[0]:%Y-%m-%d} to "
                f"{self.dates[-1]:%Y-%m-%d}; {', '.join(self._frames)}"
            )
        aside = notes_on(self.set_aside, 0)
        return "\n".join([head, *(f"  - {note}" for note in (*self.notes, *aside))])


def period(day: Day | int, what: str) -> pd.Period:
    """The year, month or day that a user names. Only year-first text is free of doubt."""
    text = str(day).strip()
    found = re.fullmatch(r"(\d{4})(?:[-/]?(\d\d?)(?:[-/]?(\d\d?))?)?(?:[T ].*)?", text)
    try:
        if found and 1700 <= int(found[1]) < 2200:
            first = date(int(found[1]), int(found[2] or 1), int(found[3] or 1))
            return pd.Period(first, "D" if found[3] else "M" if found[2] else "Y")
    except ValueError:
        pass
    raise InputError(f"{what} date {text!r} is not a date. Write it like 2008-09-15, or 2008.")
