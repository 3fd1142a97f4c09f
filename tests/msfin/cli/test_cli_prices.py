"""``msfin signs``."""

import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from mscore._files.binary_table import read_table
from msfin import binarize
from msfin._cli import main

LABELS = ["=1+1", "<img src=x onerror=alert(1)>", "$\\x$", "Zürich", "NA"]


@pytest.fixture
def closes():
    walk = np.random.default_rng(0).normal(0, 0.01, (8, 5)).cumsum(axis=0)
    frame = pd.DataFrame(50 * np.exp(walk), pd.date_range("2020-02-01", periods=8), LABELS)
    frame.iloc[:3, 0] = np.nan
    return frame.rename_axis("date")


def signs(*arguments):
    return CliRunner().invoke(main, ["signs", *map(str, arguments)])


def test_signs_go_to_standard_output_and_read_back(closes, tmp_path):
    closes.to_csv(tmp_path / "prices.csv")
    result = signs(tmp_path / "prices.csv")
    assert result.exit_code == 0
    assert "close-to-close" in result.stderr
    assert result.stdout.startswith("date,'=1+1,")
    assert result.stdout.splitlines()[1].startswith("2020-02-02,,")
    (tmp_path / "signs.csv").write_text(result.stdout, encoding="utf-8")
    for table in (binarize(tmp_path / "signs.csv"), read_table(tmp_path / "signs.csv")):
        assert list(table) == LABELS
        np.testing.assert_array_equal(table, binarize(closes))


def test_signs_are_utf8_in_any_locale(closes, tmp_path):
    closes.to_csv(tmp_path / "prices.csv")
    result = CliRunner(charset="ascii").invoke(main, ["signs", str(tmp_path / "prices.csv")])
    assert "Zürich".encode() in result.stdout_bytes


def test_the_flag_that_a_message_names_settles_it(closes, tmp_path):
    closes.to_csv(tmp_path / "prices.csv", date_format="%d/%m/%Y")
    refused = signs(tmp_path / "prices.csv")
    assert (refused.exit_code, refused.stdout) == (2, "")
    assert "--dayfirst" in refused.stderr
    result = signs(
        tmp_path / "prices.csv", "--dayfirst", "--from", "2020-02-03", "--to", "2020-02-06"
    )
    assert list(pd.read_csv(io.StringIO(result.stdout))["date"]) == [
        "2020-02-04",
        "2020-02-05",
        "2020-02-06",
    ]


def test_three_states_are_written_and_read_back(closes, tmp_path):
    closes.iloc[5, 1] = closes.iloc[4, 1]
    closes.to_csv(tmp_path / "prices.csv")
    expected = binarize(closes)
    expected.iloc[4, 1] = 0
    saved = tmp_path / "signs.csv"
    saved.write_bytes(signs(tmp_path / "prices.csv", "--ties", "flat").stdout_bytes)
    np.testing.assert_array_equal(binarize(saved, ties="flat"), expected)
    np.testing.assert_array_equal(binarize(saved), expected.replace(0, np.nan))
    assert "--ties flat" in signs(saved).stderr
    assert signs(saved, "--ties", "flat", "--drop-unchanged").exit_code == 2
