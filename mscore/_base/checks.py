"""Checks on options, with one wording for all three packages."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from mscore._base.errors import InputError


def require_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Raise ``InputError`` unless ``value`` is one of ``choices`` (text, or None)."""
    if not (isinstance(value, str | None) and value in choices):
        allowed = ", ".join(repr(choice) for choice in choices)
        raise InputError(f"{name} must be one of {allowed}, not {value!r}.")


def require_integer(name: str, value: Any, *, minimum: int = 1) -> int:
    """Return ``value`` as an int, if it is a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def require_number(
    name: str, value: Any, *, above: float = -math.inf, below: float = math.inf
) -> float:
    """Return ``value`` as a float, if it is finite and strictly between the bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < below:
        bounds = {"above": above, "below": below}
        wanted = " and".join(f" {side} {at:g}" for side, at in bounds.items() if math.isfinite(at))
        raise InputError(f"{name} must be a finite number{wanted}, not {value!r}.")
    return float(value)
