"""``read_table``: files and Python tables of variables."""

import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest

from mscore._base.errors import InputError
from mscore._files.binary_table import read_table

SIGNS = pd.DataFrame(
    np.random.default_rng(0).choice([-1, 1], (8, 4)), columns=["NA", "TRUE", "=1+1", "Zürich"]
)
BITS = (SIGNS > 0).astype(int)
SURVEY = pd.DataFrame(np.random.default_rng(1).choice([-1, 1], (60, 3)), columns=list("abc"))
AGE = np.random.default_rng(2).integers(18, 80, 60)


def coded(down, up):
    return SURVEY.map({-1: down, 1: up}.get)


def note(table, code):
    """The text of the notes with this code."""
    return " ".join(each for each in table.attrs["notes"] if each.code == code)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        text = text if isinstance(text, str) else text.to_csv(index=False)
        (tmp_path / "spins.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "spins.csv", **options)

    return read


@pytest.fixture(params=["file", "frame"])
def either(request, read):
    return read if request.param == "file" else read_table


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    "frame",
    [SIGNS, BITS, SIGNS > 0, BITS.astype(float), BITS.map("FT".__getitem__), BITS + 1],
    ids=["signs", "bits", "bool", "float", "letters", "1-2"],
)
def test_every_coding(read, frame, separator, header):
    table = read(frame.to_csv(index=False, sep=separator, header=header))
    np.testing.assert_array_equal(table, SIGNS)
    assert list(table) == (list(SIGNS) if header else ["0", "1", "2", "3"])


@pytest.mark.parametrize(
    ("down", "up"),
    [
        (1, 2),
        (0, 255),
        ("No", "Yes"),
        ("absent", "present"),
        ("Not selected", "Chosen"),
        ("unhappy", "happy"),
        ("2 - No", "1 - Yes"),
        ("F", "M"),
        ("none", "any"),
        ("-", "+"),
        (None, "x"),
        (None, 1),
    ],
)
def test_any_two_levels_are_a_coding_and_the_note_says_which_is_up(either, down, up):
    table = either(coded(down, up))
    np.testing.assert_array_equal(table, SURVEY)
    assert f"{up} is +1" in note(table, "coding").replace("1.0", "1")
    if down:
        np.testing.assert_array_equal(either(coded(down, up), positive=down), -SURVEY)


def test_codings_may_differ_between_columns_and_plain_ones_need_no_note(either):
    mixed = coded(0, 1).assign(b=coded(1, 2)["b"], c=coded("no", "YES")["c"])
    np.testing.assert_array_equal(either(mixed), SURVEY)
    assert either(coded(0, 1)).attrs["notes"] == []


def test_a_constant_takes_its_sign_from_the_other_columns(either):
    assert set(either(coded(1, 2).assign(d=1))["d"]) == {-1}


def test_words_need_no_header(read):
    table = read(coded("absent", "present").to_csv(index=False, header=False))
    np.testing.assert_array_equal(table, SURVEY)


def test_people_who_ticked_nothing_are_rows_and_padding_is_not(read):
    text = coded("", 1).to_csv(index=False)
    assert ",,\n" in text
    for ending in ("", "\n\n", ",,\n" * 30):
        np.testing.assert_array_equal(read(text + ending)[:57], SURVEY[:57])
        assert len(read(text + ending)) <= 60
    assert set(read(text, ticks=False).fillna(0).to_numpy().flat) == {0, 1}


def test_ones_and_blanks_among_binary_columns_are_ticks_only_when_told(either):
    frame = coded(0, 1).assign(a=coded(None, 1)["a"])
    assert either(frame)["a"].isna().any()
    np.testing.assert_array_equal(either(frame, ticks=True), SURVEY)


def test_identifiers_and_measurements_are_left_out_and_named(either):
    extra = {"age": AGE, "site": list("xyz") * 20, "kids": [0, 0, 1, 1, 2, 3] * 10}
    table = either(coded(0, 1).assign(person_id=np.arange(60) % 2 + 7, **extra))
    np.testing.assert_array_equal(table, SURVEY)
    assert "age, site, kids" in note(table, "left-out")
    assert "--covariates age" in note(table, "left-out")
    assert "person_id" in note(table, "row-names")


@pytest.mark.parametrize(
    ("levels", "code", "n_cells"),
    [
        ((0, 1), 2, 1),
        ((0, 1), -9, 3),
        ((0, 1), 9, 35),
        ((0, 1), -1, 20),
        ((1, 2), 0, 2),
        ((1, 2), 99, 25),
        (("no", "yes"), "Don't know", 20),
        (("cat", "dog"), "dgo", 1),
    ],
)
def test_a_stray_is_refused_by_cell_until_it_is_declared_missing(either, levels, code, n_cells):
    frame = coded(*levels)
    frame.loc[4 : 3 + n_cells, "b"] = code
    with pytest.raises(InputError, match=f"(line 6, column 'b'|'b', row 4).*{code}.*--missing="):
        either(frame)
    table = either(frame, missing=[code])
    np.testing.assert_array_equal(table, SURVEY.where(frame != code))


def test_columns_are_chosen_excluded_and_kept(either):
    frame = coded(0, 1).add_prefix("q_").assign(age=AGE, smoker=coded(0, 1)["a"])
    assert list(either(frame, columns="q_*", exclude=["Q_B"])) == ["q_a", "q_c"]
    assert either(frame, keep=["age"])["age"].tolist() == AGE.tolist()
    with pytest.raises(InputError, match=r"'age'.*--threshold"):
        either(frame, columns=["q_a", "q_b", "age"])
    with pytest.raises(InputError, match="no column named 'q_d'"):
        either(frame, exclude="q_d")


def test_thresholds(either):
    scores = pd.DataFrame(np.random.default_rng(3).integers(0, 4, (60, 3)), columns=list("abc"))
    with pytest.raises(InputError, match=r"4 different values.*--threshold"):
        either(scores)
    table = either(scores.assign(id=range(60)), threshold=2)
    np.testing.assert_array_equal(table > 0, scores >= 2)
    assert not note(table, "odd-levels")
    assert "99 in a" in note(either(scores.replace({"a": {3: 99}}), threshold=2), "odd-levels")
    table = either(coded(0, 1).assign(age=AGE / 10), threshold={"age": "median"})
    np.testing.assert_array_equal(table > 0, (SURVEY > 0).assign(age=np.median(AGE) < AGE))


def test_variables_in_rows_are_noticed_and_turned(read):
    sideways = coded(0, 1).set_axis(["sad", "tired", "tense"], axis=1).T.add_prefix("S")
    for reader, source in ((read, sideways.to_csv()), (read_table, sideways)):
        assert "--transpose" in note(reader(source), "sideways")
        table = reader(source, transpose=True)
        np.testing.assert_array_equal(table, SURVEY)
        assert list(table) == ["sad", "tired", "tense"]
    few_samples = sideways.set_axis(["mouse1", "mouse2", "mouse3"])
    assert not note(read(few_samples.to_csv()), "sideways")


def test_nested_rows_are_noticed_only_if_they_resemble_each_other(either):
    rng = np.random.default_rng(4)
    subject = np.repeat(np.arange(100, 130), 20)
    for spread, warns in ((1.5, True), (0, False)):
        level = spread * rng.normal(size=(130, 1))[subject]
        frame = pd.DataFrame(rng.logistic(size=(600, 5)) < level).add_prefix("v")
        text = note(either(frame.assign(subject=subject)), "nested-rows")
        assert ("--strata subject" in text) == warns
        assert bool(note(either(frame.assign(code=subject)), "nested-rows")) == warns
    scored = frame.assign(total=frame.sum(axis=1) + frame["v0"] * 3).sort_values("total")
    assert not note(either(scored), "nested-rows")


@pytest.mark.parametrize("convert", [pa.table, pl.from_pandas, dict, pd.DataFrame.to_records])
def test_other_tables_keep_their_labels(convert):
    table = read_table(convert(coded("no", "yes")))
    assert list(table) == list("abc")
    np.testing.assert_array_equal(table, SURVEY)


def test_spss_with_value_labels_and_declared_gaps(tmp_path, monkeypatch):
    frame = coded(2.0, 1.0).assign(mood=np.arange(60) % 3 + 1.0)
    frame.loc[3, "a"], frame.loc[5, "b"] = 9, 8
    labels = {name: {1: "Yes", 2: "No", 8: "Refused", 9: "Not asked"} for name in "abc"}
    labels["mood"] = {1: "gloomy", 2: "even", 3: "bright"}
    path = tmp_path / "survey.sav"
    pyreadstat.write_sav(frame, path, variable_value_labels=labels, missing_ranges={"a": [9]})
    with pytest.raises(InputError, match=r"row 6, column 'b': 8 \(Refused\)"):
        read_table(path)
    table = read_table(path, missing="refused")
    np.testing.assert_array_equal(table, SURVEY.where(frame < 8))
    assert "1 (Yes) is +1" in note(table, "coding")
    mood = read_table(path, missing=8, variables="ordinal")["mood"]
    assert list(mood.cat.categories) == ["gloomy", "even", "bright"]
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r"pip install 'isingselect\[spss\]'"):
        read_table(path)


@pytest.mark.parametrize("version", [114, 118])
def test_stata_with_value_labels(tmp_path, version):
    frame = coded(2.0, 1.0).mask(np.eye(60, 3, dtype=bool))
    labels = {name: {1: "yes", 2: "no"} for name in "abc"}
    frame.to_stata(tmp_path / "a.dta", version=version, value_labels=labels)
    np.testing.assert_array_equal(read_table(tmp_path / "a.dta"), SURVEY.where(frame > 0))


def test_ordinal_words_take_a_known_order_or_a_given_one(either):
    frame = pd.DataFrame({"a": ["Often", "Never", "Sometimes"] * 20, "b": ["S", "L", "M"] * 20})
    with pytest.raises(InputError, match=r"'b'.*--levels"):
        either(frame, variables="ordinal")
    table = either(frame, variables="ordinal", levels=["S", "M", "L"])
    assert [list(table[name].cat.categories) for name in table] == [
        ["Never", "Sometimes", "Often"],
        ["S", "M", "L"],
    ]


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    "index",
    [range(8), range(1, 9), list("abcdefgh"), pd.date_range("2024-01-01", periods=8, name="When")],
)
def test_row_names_are_set_aside_with_a_note(read, index, header):
    table = read(BITS.set_axis(index).to_csv(header=header))
    np.testing.assert_array_equal(table, SIGNS)
    assert note(table, "row-names")


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize(
    "names", [[0, 1, 2, 3], [1, 2, 3, 4], [101, 7, 55, 12], ["296.2", "300.0", "311", "F32"]]
)
def test_numbers_as_names(read, names, index):
    table = read(BITS.set_axis(names, axis=1).to_csv(index=index))
    np.testing.assert_array_equal(table, SIGNS)
    assert list(table) == list(map(str, names))


def test_the_header_can_be_declared(read):
    assert read("0,1\n1,1\n0,1\n").shape == (3, 2)
    assert read("0,1\n1,1\n0,1\n", header=True).shape == (2, 2)


def test_truth_words_over_digits_are_names(read):
    assert list(read("NA,TRUE\n1,0\n0,1\n")) == ["NA", "TRUE"]


def test_numpy_excel_and_parquet(tmp_path):
    np.savetxt(tmp_path / "a.txt", SIGNS, header="a b c d")
    (SIGNS > 0).set_axis(list("abcd"), axis=1).to_excel(tmp_path / "a.xlsx")
    (SIGNS > 0).set_axis(list("abcd"), axis=1).to_parquet(tmp_path / "a.parquet")
    for path in tmp_path.iterdir():
        table = read_table(path)
        np.testing.assert_array_equal(table, SIGNS)
        assert list(table) == list("abcd")


def test_missing_cells(read):
    table = read("1,,\nNA,0,1\n1,nan,0\n")
    np.testing.assert_array_equal(table, [[1, np.nan, np.nan], [np.nan, -1, 1], [1, np.nan, -1]])


def test_a_wide_table(read):
    bits = np.random.default_rng(1).integers(0, 2, (5, 2000))
    np.testing.assert_array_equal(read(pd.DataFrame(bits).add_prefix("v")), 2 * bits - 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,c\n1,0,1\n\n0,7,1\n", "line 4, column 'b': '7' is not a binary value"),
        ("a,b,c\n7,0,1\n0,1,1\n1,1,1\n", "line 2, column 'a': '7'"),
        ("a,b\n1,0\n7,1\n", "line 3, column 'a': '7'"),
        ("1,7,0\n0,1,1\n1,1,1\n", "line 1, column 2: '7'"),
        ("7,1,0\n0,1,1\n1,1,1\n", "line 1, column 1: '7'"),
        ("a,b,c\n1,0,1\n0,1,maybe\n", "line 3, column 'c': 'maybe'"),
        ("a,b,c\nx,0,1\n0,1,1\n1,1,1\n", "line 2, column 'a': 'x'"),
        ("a,b\n0.3,0\n0.1,1\n0.2,1\n", "column 'a': '0.3' is not a binary value"),
        ("a,b\n1,-1\n-1,0\n", "line 3, column 'b': '0'"),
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
