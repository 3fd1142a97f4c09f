"""A program written against a release keeps working."""

from pathlib import Path

import pytest

from tests.releases.record import promises


@pytest.mark.parametrize(
    "record", sorted(Path(__file__).parent.glob("*.txt")), ids=lambda p: p.stem
)
def test_no_public_name_argument_or_flag_is_lost(record):
    assert sorted(set(record.read_text("utf-8").splitlines()) - set(promises())) == []
