import copy

import psutil
import pytest

from mscore._base import limits
from mscore._base.notes import folded_notes, info, split_notes, warning


def test_a_note_is_a_string_that_keeps_its_kind_when_copied():
    note = copy.deepcopy(info("gaps", "Two gaps."))
    assert (note, note.code, note.level) == ("Two gaps.", "gaps", "info")


def test_three_warnings_are_shown_and_the_rest_are_counted():
    notes = [info("a", "a"), "b", "b", *(warning(code, code) for code in "cde")]
    shown, folded = split_notes(notes)
    assert (shown, folded) == (["b", "c", "d"], ["e", "a"])
    assert folded_notes(folded) == "1 more warning and 1 note"


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="needs ulimit")
def test_the_budget_obeys_ulimit(monkeypatch):
    monkeypatch.setattr(psutil.Process, "rlimit", lambda *_: (10**8, 10**9))
    assert limits.memory_budget.__wrapped__() == 5e7
