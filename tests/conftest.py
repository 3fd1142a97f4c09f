"""Fixtures for the whole suite."""

import os
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "Agg"

pytest_plugins = ["tests.browser"]


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real prices and recordings, which are not part of the project."""
    folder = os.environ.get("ISINGSELECT_DATA")
    if not folder:
        pytest.skip("needs real data: set ISINGSELECT_DATA (see docs/data.md)")
    if not Path(folder).is_dir():
        pytest.fail(f"ISINGSELECT_DATA is {folder}, which is not a folder")
    return Path(folder)
