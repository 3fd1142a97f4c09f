import csv
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mscore._files.formats import write_csv, write_summary


def rows(frame, **options):
    stream = io.StringIO(newline="")
    write_csv(frame, stream, **options)
    return list(csv.reader(io.StringIO(stream.getvalue(), newline="")))


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "  =1", "\tx", "\rx", "-1+2"])
@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_formulas_become_text_in_cells_headers_and_index(text, dtype):
    frame = pd.DataFrame({text: [text]}, index=pd.Index([text], name="label"), dtype=dtype)
    assert rows(frame, index=True) == [["label", f"'{text}"], [f"'{text}", f"'{text}"]]
    assert frame.iloc[0, 0] == text


def test_numbers_and_harmless_text_are_untouched():
    labels = ["Zürich", "NA", "007", 'a,"b"\n', "-3", -3, None]
    frame = pd.DataFrame({"label": labels, "sign": -1, "coupling": -1e-7})
    expected = [[str(label or ""), "-1", "-1e-07"] for label in labels]
    assert rows(frame) == [["label", "sign", "coupling"], *expected]


def test_an_empty_table_keeps_its_header():
    assert rows(pd.DataFrame({"source": [], "target": []}, dtype=object)) == [["source", "target"]]


def test_the_summary_is_strict_json(tmp_path):
    write_summary(
        tmp_path,
        "test",
        settings={"from": pd.Timestamp("2008-09-15"), "file": Path("Zürich.csv")},
        seed=np.int64(3),
        gain={"ms": np.float32(0.5), "plm": np.nan},
        limits=np.array([-np.inf, 1]),
        flag=np.True_,
    )
    summary = json.loads((tmp_path / "summary.json").read_bytes(), parse_constant=pytest.fail)
    assert summary["format_version"] == 1
    assert summary["settings"] == {"from": "2008-09-15", "file": "Zürich.csv"}
    assert summary["gain"] == {"ms": 0.5, "plm": None}
    assert (summary["seed"], summary["limits"], summary["flag"]) == (3, [None, 1], True)
