"""Dates in the spellings that exports use. Each distinct text is parsed once."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mscore._base.notes import info
from mscore._tables.cell_error import CellError

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, 5, None)
    if name[:length] != "jui"  # juin or juillet
}
_TIME = re.compile(
    r"(?:t|,? +)(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?"
    r" ?([a-z]{1,4})? ?(?:([-+])(\d\d)(?::?(\d\d))?)?$"
)
# Hours ahead of UTC. CST, IST and BST each name several zones.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cdt": -5, "pst": -8, "pdt": -7}
_ZONES |= {"cet": 1, "cest": 2, "hkt": 8, "jst": 9, "kst": 9}
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(st|nd|rd|th)\b|\bde ")
_YEAR_FIRST = re.compile(
    r"x?(\d{4})(?:[-/. m]|[年년] ?)(\d\d?)(?:(?:[-/. ]|[月월] ?)(\d\d?))?[日일月]?"
)
_COMPACT = re.compile(r"((?:1[89]|20)\d\d)(0[1-9]|1[0-2])(\d\d)?(?:\.0+)?")
_QUARTER = re.compile(r"(\d{4})[- ]?q([1-4])")
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_MONTH_YEAR = re.compile(r"(\d\d?)[-/](\d{4})")
_SPREADSHEET_ZERO = datetime(1899, 12, 30)
_UNIX_ZERO = datetime(1970, 1, 1)
_UNIX_UNITS = ("seconds", "milliseconds", "microseconds", "nanoseconds")
_NO_DATE = "is not a date. Write dates like 2024-01-31."
_YEARS = range(1700, 2200)  # inside what pandas can hold in nanoseconds


class _Parts(NamedTuple):
    """A date's fields. With ``either_order``, ``month`` and ``day`` are just as written."""

    year: int
    month: int
    day: int
    either_order: bool = False
    seconds: float = 0.0


def looks_like_date(cell: str) -> bool:
    """Whether the text is a date by its form alone. Serial numbers are not."""
    return len(cell) < 60 and _split(cell) is not None


def parse_dates(cells: Sequence[str], dayfirst: bool | None, notes: list[str]) -> np.ndarray:
    """The cells as ``datetime64[us]``, at the clock time written: offsets are not applied."""
    parts = [_split(cell) for cell in cells]
    if cells and not any(parts):
        return _from_numbers(cells, notes)
    known = {}
    for cell, part in zip(cells, parts, strict=True):
        if part is None:
            raise CellError(cell, _NO_DATE)
        known[cell] = part
    open_order = {cell: part for cell, part in known.items() if part.either_order}
    if dayfirst is None:
        _refuse_year_first(open_order)
        dayfirst = _day_comes_first(open_order)
    if any(part.year < 100 for part in known.values()):
        text = "years have two digits, and were taken as the latest that are not ahead."
        notes.append(info("two-digit-years", text))
    return np.array([_moment(cell, known[cell], dayfirst) for cell in cells], "datetime64[us]")


@lru_cache(maxsize=1 << 16)  # the files of a folder share their dates
def _split(cell: str) -> _Parts | None:
    text = unicodedata.normalize("NFKC", cell).lower()
    seconds = 0.0
    if clock := _TIME.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        seconds = 3600 * hour + 60 * int(clock[2]) + float(clock[3] or 0)
        text = text[: clock.start()]
    parts = _split_day(_FILLER.sub("", text).rstrip("."))
    return parts._replace(seconds=seconds) if parts and seconds <= 86_400 else None


def _split_day(text: str) -> _Parts | None:
    if re.fullmatch(r"\d{1,5}\.\d+", text):  # a price, not a year and month
        return None
    if found := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return _Parts(int(found[1]), int(found[2]), int(found[3] or 1))
    if found := _YEAR_LAST.fullmatch(text):
        return _Parts(int(found[4]), int(found[1]), int(found[3]), either_order=True)
    if found := _QUARTER.fullmatch(text):
        return _Parts(int(found[1]), 3 * int(found[2]) - 2, 1)
    if found := _MONTH_YEAR.fullmatch(text):
        return _Parts(int(found[2]), int(found[1]), 1)
    return _split_named_month(text)


def _split_named_month(text: str) -> _Parts | None:
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    words, numbers = re.findall(r"[^\W\d]+", plain), re.findall(r"\d+", plain)
    if len(words) != 1 or words[0] not in _MONTHS:
        return None
    month = _MONTHS[words[0]]
    match [len(number) for number in numbers]:
        case [4]:
            return _Parts(int(numbers[0]), month, 1)
        case [4, 1 | 2]:
            return _Parts(int(numbers[0]), month, int(numbers[1]))
        case [1 | 2, 2 | 4]:
            return _Parts(int(numbers[1]), month, int(numbers[0]))
    return None


def _day_comes_first(dates: dict[str, _Parts]) -> bool:
    day_first = next((cell for cell, part in dates.items() if part.month > 12), None)
    month_first = next((cell for cell, part in dates.items() if part.day > 12), None)
    if day_first and month_first and day_first != month_first:
        raise CellError(
            day_first, f"has the day first, but {month_first!r} has the month first. Use one order."
        )
    if day_first or month_first:
        return bool(day_first)
    for cell, part in dates.items():
        # No locale writes month.day.year with points.
        if part.month != part.day and not re.match(r"\d+\.", cell):
            raise CellError(
                cell,
                "could have the day or the month first, and no other date settles it. Set "
                "dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst).",
            )
    return True


def _refuse_year_first(dates: dict[str, _Parts]) -> None:
    """24/01/02, 24/01/03, ... are days of 2024, not the 24th of January in many years."""
    short = [part for part in dates.values() if part.year < 100]
    could_be = all(1 <= part.year <= 31 and part.day <= 12 for part in short)
    if could_be and len({part.year for part in short}) > 2 * len({part.month for part in short}):
        raise CellError(
            next(iter(dates)),
            "may have the year first. Write years with four digits, or, if the year is last, set "
            "dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst).",
        )


def _moment(cell: str, parts: _Parts, dayfirst: bool) -> datetime:
    year, month, day = parts[:3]
    if parts.either_order and dayfirst:
        month, day = day, month
    if year < 100:
        year += 2000 if year + 2000 <= date.today().year else 1900
    try:
        if year in _YEARS:
            return datetime(year, month, day) + timedelta(seconds=parts.seconds)
    except ValueError:
        pass
    order = f" with the {'day' if dayfirst else 'month'} first" if parts.either_order else ""
    raise CellError(cell, f"is not a possible date{order}. Correct it.")


def utc_offset(cell: str) -> int | None:
    """The seconds by which a time is ahead of UTC, if it says. A Unix time is in UTC."""
    if re.fullmatch(r"-?\d{9,19}([.,]\d+)?", cell):
        return 0
    clock = _TIME.search(unicodedata.normalize("NFKC", cell).lower())
    if clock and clock[6]:
        return int(f"{clock[6]}1") * (3600 * int(clock[7]) + 60 * int(clock[8] or 0))
    return 3600 * _ZONES[clock[5]] if clock and clock[5] in _ZONES else None


def _from_numbers(cells: Sequence[str], notes: list[str]) -> np.ndarray:
    """Years, spreadsheet serial numbers or Unix times, told apart by their size."""
    for cell in cells:
        if not re.fullmatch(r"-?\d{1,19}([.,]\d+)?", cell):
            raise CellError(cell, _NO_DATE)
    numbers = np.array([float(cell.replace(",", ".")) for cell in cells])
    if all(len(cell) == 4 and cell.isdecimal() and int(cell) in _YEARS for cell in cells):
        return (numbers.astype(int) - 1970).astype("datetime64[Y]").astype("datetime64[us]")
    if numbers.min() >= 1e4 and numbers.max() < 8e4:
        what, zero, seconds = "spreadsheet serial numbers", _SPREADSHEET_ZERO, numbers * 86_400
        seconds = np.round(seconds)
    else:
        # Each unit is 1,000 times the last, and vendors change it midway. Near 1970 a time's own
        # size says nothing, and the largest speaks for all.
        sizes = np.abs(numbers)
        powers = np.searchsorted([5e9, 5e12, 5e15], sizes, side="right")
        fits = (sizes >= 1e8 * 1e3**powers) & (sizes < 5e18)
        if not fits[sizes.argmax()]:
            raise CellError(cells[sizes.argmax()], _NO_DATE)
        if not (fits & (numbers > 0)).all():
            powers[:] = powers.max()
        zero, seconds = _UNIX_ZERO, numbers / 1e3**powers
        # One small number among recent times is a fault, not a day in 1970.
        if np.diff(np.sort(seconds)).max(initial=0) > 10 * 366 * 86_400 and not fits.all():
            raise CellError(cells[sizes.argmin()], "is not a date like the others. Correct it.")
        units = " and ".join(_UNIX_UNITS[power] for power in np.unique(powers))
        what = f"{units} since 1970, in UTC"
    notes.append(info("numeric-dates", f"the dates are numbers, and were read as {what}."))
    return np.datetime64(zero, "us") + np.round(seconds * 1e6).astype("timedelta64[us]")
