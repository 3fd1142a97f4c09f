"""How often assets are quoted, and one calendar for those that are quoted equally often."""

import numpy as np

DAY = 86_400.0
# The least spacing of each frequency, in days, with its name and pandas' name for its period.
_FREQUENCIES = (
    (300, "yearly", "Y"),
    (80, "quarterly", "Q"),
    (20, "monthly", "M"),
    (4.5, "weekly", "W-SAT"),
    (0.9, "daily", None),
)


def spacing(dates: np.ndarray) -> float:
    """The seconds between sorted dates, but for weekends, nights and gaps. NaN for one date."""
    steps = np.diff(dates) / np.timedelta64(1, "s")
    return float(np.quantile(steps, 0.1, method="nearest")) if steps.size else np.nan


def spacing_name(seconds: float) -> str:
    names = (name for days, name, _ in _FREQUENCIES if seconds >= days * DAY)
    return next(names, f"{seconds / 60:g}-minute")


def period_of(seconds: float) -> str | None:
    """The calendar period that a row stands for, if that is longer than a day."""
    return next((unit for days, _, unit in _FREQUENCIES if seconds >= days * DAY), None)


def is_coarser(first: float, second: float) -> bool:
    return first > second and spacing_name(first) != spacing_name(second)
