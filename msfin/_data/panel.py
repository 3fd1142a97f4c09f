"""Validate a table of signs once, into the form that every analysis reads."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.checks import require_integer, require_number
from mscore._base.errors import InputError
from mscore._base.notes import Note, info, warning
from mscore._base.text import counted, name_some
from mscore._data.samples import Samples
from mscore._data.validate import NotBinaryError, as_labels, as_samples

MIN_PRESENCE = 0.8
_SHORTEST_WINDOW = 2
_STATES = ("down", "flat", "up")


@dataclass(frozen=True, eq=False)
class Panel:
    """Signs in date order: ``values`` is days × tickers, with +1, −1 and 0 for missing.

    If ``variables`` is not "binary", the values are 1 for down, 2 for flat and 3 for up instead.
    ``demeaning`` and ``returns`` are as :func:`binarize` made them, or None if that is not known.
    """

    values: NDArray[np.int8]
    dates: pd.DatetimeIndex
    tickers: tuple[Hashable, ...]
    demeaning: str | None = None
    notes: tuple[str, ...] = ()
    returns: str | None = None
    variables: str = "binary"
    covariates: pd.DataFrame | None = None  # a row of numbers for each day

    @property
    def samples(self) -> Samples:
        states = None if self.variables == "binary" else (_STATES,) * len(self.tickers)
        covariates = None if self.covariates is None else self.covariates.to_numpy()
        return Samples(self.values, self.tickers, states=states, covariates=covariates)

    def signs_of(self, values: NDArray[np.int8]) -> NDArray[np.int8]:
        """Some of ``values`` as −1 and +1, with 0 both for flat and for missing."""
        return values if self.variables == "binary" else (values - 2) * (values != 0)

    def window_ends(self, window: int, step: int) -> NDArray[np.intp]:
        """The row after each window. They count from the first day, so later days move none."""
        require_integer("window", window, minimum=_SHORTEST_WINDOW)
        step = require_integer("step", step)
        if window > len(self.dates):
            raise InputError(
                f"The window of {window:,} days is longer than the data, which has "
                f"{counted(len(self.dates), 'day')} ({day_text(self.dates[0])} to "
                f"{day_text(self.dates[-1])}). Use a shorter window, or more data."
            )
        return np.arange(window, len(self.dates) + 1, min(step, len(self.dates)))

    def days_present(self, ends: NDArray[np.intp], window: int) -> NDArray[np.int32]:
        """Windows × tickers: the days with a sign."""
        return window_sums(self.values != 0, ends, window)

    def extended(self, new: "Panel") -> "Panel":
        """This panel and the later days of ``new``, whose new tickers come last."""
        tickers = tuple(dict.fromkeys(self.tickers + new.tickers))
        place = {ticker: column for column, ticker in enumerate(tickers)}
        old = np.pad(self.values, ((0, 0), (0, len(tickers) - len(self.tickers))))
        added = np.zeros((len(new.dates), len(tickers)), np.int8)
        columns = [place[ticker] for ticker in new.tickers]
        added[:, columns] = new.values
        later = new.dates > self.dates[-1]
        _require_repeats(new, ~later, self.dates, old, columns)
        covariates = self.covariates
        if covariates is not None and new.covariates is not None:
            covariates = pd.concat([covariates, new.covariates[later]])
        return replace(
            self,
            values=np.concatenate([old, added[later]]),
            dates=self.dates.append(new.dates[later].as_unit(self.dates.unit)),
            tickers=tickers,
            notes=tuple(dict.fromkeys(self.notes + new.notes)),
            covariates=covariates,
        )


Signs: TypeAlias = pd.DataFrame | Panel


def variables_of(signs: Any, given: str | None = None) -> str:
    """The option ``variables``: as given, or else "ordinal" for signs that were made with flats."""
    if isinstance(signs, Panel):
        return signs.variables
    flat = isinstance(signs, pd.DataFrame) and signs.attrs.get("ties") == "flat"
    return given or ("ordinal" if flat else "binary")


def as_panel(signs: Any, *, min_tickers: int = 2, variables: str = "binary") -> Panel:
    """Validate a DataFrame of dates × tickers. A Panel passes through."""
    if variables == "binary" and variables_of(signs) != "binary":
        raise InputError(
            "This needs signs that are up or down, and does not extend to flat ones (ties='flat', "
            "variables='ordinal' or 'categorical'). Make the signs without ties='flat' (--ties)."
        )
    if isinstance(signs, Panel):
        return signs
    if not isinstance(signs, pd.DataFrame):
        raise InputError(
            f"Expected a DataFrame of signs, dates × tickers, not a {type(signs).__name__}. "
            "Make one with msfin.binarize(msfin.read_prices(path))."
        )
    attrs = signs.attrs
    if "date" in signs.columns:
        signs = signs.set_index("date")
    dates = as_dates(signs.index, "signs")
    values = _values(signs, min_tickers, variables)
    values, dates, notes = _in_date_order(values, dates)
    if variables != "binary" and not (values == 2).any() and len(values) > 1:
        text = "No sign is flat. To keep unchanged prices apart, use ties='flat' (--ties flat)."
        notes.append(info("no-flats", text))
    ready = attrs.get("returns") == "signs"
    return Panel(
        values,
        dates,
        as_labels(signs.columns),
        demeaning=None if ready else attrs.get("demean"),
        notes=(*attrs.get("notes", ()), *notes),
        returns=None if ready else attrs.get("returns"),
        variables=variables,
    )


def _values(signs: pd.DataFrame, min_tickers: int, variables: str) -> NDArray[np.int8]:
    flat = np.zeros(signs.shape, bool) if variables == "binary" else signs.isin([0]).to_numpy(bool)
    try:
        rest = signs.mask(flat) if flat.any() else signs
        values = as_samples(rest, min_variables=min_tickers, strict=True).values
    except NotBinaryError as error:
        remedy = "msfin.binarize turns prices or returns into signs."
        if (signs.isin([-1, 0, 1]) | signs.isna()).all(axis=None):
            remedy = "If 0 means flat, give rolling or analyze variables='ordinal'."
        raise InputError(f"{error} {remedy}") from None
    return values if variables == "binary" else (values + 2) * (flat | (values != 0))


def days_needed(window: int, min_presence: float) -> int:
    """On how many of a window's days a stock must have a sign to enter it."""
    if not 0 < require_number("min_presence", min_presence) <= 1:
        raise InputError(
            f"min_presence is a share of days, above 0 and up to 1, not {min_presence}."
        )
    return max(_SHORTEST_WINDOW, math.ceil(round(min_presence * window, 9)))


def window_sums(values: NDArray[Any], ends: NDArray[np.intp], window: int) -> NDArray[np.int32]:
    """Windows × columns: the sum over the ``window`` rows before each of ``ends``."""
    totals = np.zeros((len(values) + 1, values.shape[1]), np.int32)
    np.cumsum(values, axis=0, dtype=np.int32, out=totals[1:])
    return totals[ends] - totals[ends - window]


def as_day(date: Any) -> pd.Timestamp:
    """One date, in the local time of its own zone."""
    try:
        # pandas would read 20080915 as nanoseconds since 1970.
        day = pd.Timestamp(str(date) if isinstance(date, int | float | np.number) else date)
    except (TypeError, ValueError):
        day = pd.NaT
    if pd.isna(day):
        raise InputError(f"{date!r} is not a date. Write it as 2008-09-15.")
    return day.tz_localize(None)


def day_text(day: pd.Timestamp) -> str:
    """The date, with its time only if it has one."""
    return str(day).removesuffix(" 00:00:00")


def as_dates(index: pd.Index, what: str) -> pd.DatetimeIndex:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end").normalize()
    dates = None
    if index.nlevels == 1 and (index.dtype.kind in "MO" or index.empty):
        try:
            dates = pd.to_datetime(index, format="ISO8601", errors="coerce")
        except ValueError:  # several time zones
            dates = None
    if not isinstance(dates, pd.DatetimeIndex) or dates.hasnans:
        wrong = index[0 if dates is None else dates.isna().argmax()]
        raise InputError(
            f"The rows of the {what} must be labelled by dates, but one is labelled {wrong}. Give "
            "them a DatetimeIndex, as msfin.binarize does, or use mscore.infer, which needs none."
        )
    return dates.tz_localize(None).rename("date")


def _in_date_order(
    values: NDArray[np.int8], dates: pd.DatetimeIndex
) -> tuple[NDArray[np.int8], pd.DatetimeIndex, list[Note]]:
    """Sort the days, and drop exact repeats, which would count as fresh evidence."""
    notes = []
    if not dates.is_monotonic_increasing:
        order = np.argsort(dates, kind="stable")
        values, dates = values[order], dates[order]
        notes.append(info("sorted", "The rows were not in date order, and were sorted."))
    repeats = np.flatnonzero(dates.duplicated())
    clashes = repeats[(values[repeats] != values[repeats - 1]).any(axis=1)]
    if clashes.size:
        raise InputError(
            f"The signs have different rows for one date: {name_days(dates[clashes].unique())}. "
            "Keep one row for each date."
        )
    if repeats.size:
        text = f"Rows that repeat another were left out: {name_days(dates[repeats])}."
        notes.append(info("repeated-days", text))
    values, dates = np.delete(values, repeats, axis=0), dates.delete(repeats)
    if len(empty := dates[~values.any(axis=1)]):
        text = (
            f"No stock has a sign on {counted(len(empty), 'day')}: {name_days(empty)}. They "
            "count as days of their windows; signs.dropna(how='all') removes them."
        )
        notes.append(warning("empty-days", text))
    return np.ascontiguousarray(values), dates, notes


def _require_repeats(
    new: Panel,
    overlap: NDArray[np.bool_],
    dates: pd.DatetimeIndex,
    values: NDArray[np.int8],
    columns: list[int],
) -> None:
    """The ``overlap`` rows of ``new`` may only repeat what is known: the past must not change."""
    days = new.dates[overlap]
    rows = dates.get_indexer(days)
    given = new.values[overlap]
    changed = (given != 0) & ((given != values[rows][:, columns]) | (rows < 0)[:, None])
    if changed.any():
        row, column = np.argwhere(changed)[0]
        what = "add the day" if rows[row] < 0 else f"change {new.tickers[column]} on"
        raise InputError(
            f"The new rows would {what} {day_text(days[row])}, but the history already runs to "
            f"{day_text(dates[-1])}. Pass only later days, or call msfin.rolling on all the data."
        )


def name_days(days: pd.DatetimeIndex) -> str:
    return name_some(map(day_text, days), 5)
