"""Notes: sentences that go with a result. Code tests a note's ``code``, never its wording."""

from collections.abc import Iterable
from typing import Literal

from mscore._base.text import counted

_MOST_SHOWN = 3

Level = Literal["warning", "info"]


class Note(str):
    """A sentence with a ``code`` that names its kind, and a ``level``.

    A "warning" changes what one may conclude. An "info" records a choice that was made.
    """

    code: str
    level: Level

    def __new__(cls, text: str, code: str = "other", level: Level = "warning") -> "Note":
        note = super().__new__(cls, text)
        note.code, note.level = code, level
        return note

    def reworded(self, text: str) -> "Note":
        """A note of the same kind in other words, such as with a file's name in front."""
        return Note(text, self.code, self.level)


def warning(code: str, text: str) -> Note:
    """A note that changes what one may conclude."""
    return Note(text, code, "warning")


def info(code: str, text: str) -> Note:
    """A note that records a choice."""
    return Note(text, code, "info")


def as_note(text: str) -> Note:
    """Plain text, such as a note that an earlier release saved, counts as a warning."""
    return text if isinstance(text, Note) else Note(text)


def has_note(notes: Iterable[str], *codes: str) -> bool:
    """Whether any of the notes has one of the codes."""
    return any(as_note(note).code in codes for note in notes)


def split_notes(notes: Iterable[str]) -> tuple[list[Note], list[Note]]:
    """The few warnings that are shown first, and the other notes, with warnings in front."""
    ranked = sorted(map(as_note, dict.fromkeys(notes)), key=lambda note: note.level != "warning")
    n_shown = min(_MOST_SHOWN, sum(note.level == "warning" for note in ranked))
    return ranked[:n_shown], ranked[n_shown:]


def folded_notes(notes: list[Note]) -> str:
    """Such as "2 more warnings and 1 note"."""
    n_warnings = sum(note.level == "warning" for note in notes)
    counts = {"more warning": n_warnings, "note": len(notes) - n_warnings}
    return " and ".join(counted(count, noun) for noun, count in counts.items() if count)
