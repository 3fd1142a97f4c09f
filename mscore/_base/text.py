"""Phrases for notes and error messages, and users' text made safe to show."""

import re
from collections.abc import Iterable

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(value: object) -> str:
    r"""``str(value)``, with each control character spelled out, as ``\n`` or ``\x1b``."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(value))


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """``"1 bond"``, ``"1,200 bonds"``."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def name_some(labels: Iterable[object], limit: int = 10) -> str:
    """The first ``limit`` labels, and how many more there are."""
    names = [str(label) for label in labels]
    shown = ", ".join(names[:limit])
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit:,} more"


def with_notes(headline: str, notes: Iterable[str]) -> str:
    """A result's repr: its headline, then a line for each note."""
    return "\n".join([headline, *(f"  Note: {note}" for note in notes)])
