"""Tables of binary variables."""

import numpy as np
import pandas as pd
import pytest

from mscore._base.errors import InputError
from mscore._files.binary_table import read_binary_table

SIGNS = pd.DataFrame(
    np.random.default_rng(0).choice([-1, 1], (8, 4)), columns=["NA", "TRUE", "=1+1", "Zürich"]
)
BITS = (SIGNS > 0).astype(int)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "spins.csv").write_text(text, encoding="utf-8")
        return read_binary_table(tmp_path / "spins.csv", **options)

    return read


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    "frame",
    [SIGNS, BITS, SIGNS > 0, BITS.astype(float), BITS.map("FT".__getitem__)],
    ids=["signs", "bits", "bool", "float", "letters"],
)
def test_every_coding(read, frame, separator, header):
    table, _ = read(frame.to_csv(index=False, sep=separator, header=header))
    np.testing.assert_array_equal(table, SIGNS)
    assert list(table) == (list(SIGNS) if header else ["0", "1", "2", "3"])


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    "index",
    [range(8), range(1, 9), list("abcdefgh"), pd.date_range("2024-01-01", periods=8, name="When")],
)
def test_row_names_are_set_aside_with_a_note(read, index, header):
    table, notes = read(BITS.set_axis(index).to_csv(header=header))
    np.testing.assert_array_equal(table, SIGNS)
    assert "not treated as a variable" in " ".join(notes)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("names", [[0, 1, 2, 3], [1, 2, 3, 4], [101, 7, 55, 12]])
def test_numbers_as_names(read, names, index):
    table, _ = read(BITS.set_axis(names, axis=1).to_csv(index=index))
    np.testing.assert_array_equal(table, SIGNS)
    assert list(table) == list(map(str, names))


def test_the_header_can_be_declared(read):
    assert read("0,1\n1,1\n0,1\n")[0].shape == (3, 2)
    assert read("0,1\n1,1\n0,1\n", header=True)[0].shape == (2, 2)


def test_truth_words_over_digits_are_names(read):
    assert list(read("NA,TRUE\n1,0\n0,1\n")[0]) == ["NA", "TRUE"]


def test_numpy_excel_and_parquet(tmp_path):
    np.savetxt(tmp_path / "a.txt", SIGNS, header="a b c d")
    (SIGNS > 0).set_axis(list("abcd"), axis=1).to_excel(tmp_path / "a.xlsx")
    (SIGNS > 0).set_axis(list("abcd"), axis=1).to_parquet(tmp_path / "a.parquet")
    for path in tmp_path.iterdir():
        table, _ = read_binary_table(path)
        np.testing.assert_array_equal(table, SIGNS)
        assert list(table) == list("abcd")


def test_missing_cells(read):
    table, _ = read("1,,\nNA,0,1\n1,nan,0\n")
    np.testing.assert_array_equal(table, [[1, np.nan, np.nan], [np.nan, -1, 1], [1, np.nan, -1]])


def test_strata_become_the_index(read):
    table, notes = read("a,Room,b\n1,left,0\n0,right,0\n", strata="room")
    assert (list(table), list(table.index), notes) == (["a", "b"], ["left", "right"], [])


def test_a_wide_table(read):
    bits = np.random.default_rng(1).integers(0, 2, (5, 5000))
    table, _ = read(pd.DataFrame(bits).add_prefix("v").to_csv(index=False))
    np.testing.assert_array_equal(table, 2 * bits - 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,c\n1,0,1\n\n0,7,1\n", "line 4, column 'b': '7' is not binary"),
        ("a,b,c\n7,0,1\n0,1,1\n1,1,1\n", "line 2, column 'a': '7'"),
        ("a,b,c\n7,0,1\n", "line 2, column 'a': '7'"),
        ("a,b\n1,0\n7,1\n", "line 3, column 'a': '7'"),
        ("1,7,0\n0,1,1\n1,1,1\n", "line 1, column 2: '7'"),
        ("7,1,0\n0,1,1\n1,1,1\n", "line 1, column 1: '7'"),
        ("a,b,c\n1,0,1\n0,1,maybe\n", "line 3, column 'c': 'maybe'"),
        ("a,b,c\nx,0,1\n0,1,1\n1,1,1\n", "line 2, column 'a': 'x'"),
        ("a,b,c\n0.3,0,1\n0.1,1,1\n0.2,1,0\n", "column 'a': '0.3' is not binary, nor 2 other"),
        ("a,b\n1,-1\n-1,0\n", "line 3, column 'b': '0' makes a third state"),
        ("a,b,a\n1,0,1\n", "'a' is a duplicate, in columns 1, 3"),
        ("a,,c\n1,0,1\n", "column 2 has no name"),
        ("a\n1\n0\n", "1 variable"),
        ("a,b\n", "no rows"),
        ("a,b,c\n1,0,1\n1,0\n0,0,1\n", "line 3: the row has 2 cells"),
        ("1,0\n1,0,1\n0,0,1\n1,1,1\n", "line 1: the row has 2 cells"),
        ("1\n1,0,1\n0,0,1\n1,1,1\n", "line 1: the row has 1 cell"),
        ("a,b\n1,0,1\n1,0,0\n0,0,1\n", "line 2: the row has 3 cells"),
        ("a,b,c,d\n1,0,1\n1,0,0\n", "line 2: the row has 3 cells"),
    ],
)
def test_bad_tables_are_refused_with_the_place(read, text, message):
    with pytest.raises(InputError, match=f"spins.csv.*{message}"):
        read(text)
