"""The table reader: formats, encodings, layouts, numbers and dates."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest

from mscore._base import limits
from mscore._base.errors import InputError, LimitError
from mscore._tables import NoRowsError, read_table, table_from_frame

CLEAN = "unit,time,area\nNA,1234.5,Zürich\nTRUE,0.25,Genève\n007,-3,Zürich\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="table.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


def column_of(read, *cells, **options):
    return read("key;x\n" + "".join(f"k;{cell}\n" for cell in cells), **options)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)
    return buffer.getvalue()


def saved(method, **options):
    buffer = io.BytesIO()
    frame = pd.read_csv(io.StringIO(CLEAN), keep_default_na=False, dtype={"unit": str})
    getattr(frame, method)(buffer, index=False, **options)
    return buffer.getvalue()


SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "one stray byte": CLEAN.encode().replace("è".encode(), b"\xe8"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308", 1),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";").replace("1234.5", "1.234,5").replace("0.25", "0,25"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.split()),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Spikes, sorted by hand\nsession 4\n\n" + CLEAN,
    "padded title": "Spikes,,\nRat,7,\n,,\n" + CLEAN,
    "comments": "# made on Monday\n" + CLEAN.replace("TRUE", "# a pause\nTRUE"),
    "commented header": "# " + CLEAN,
    "units row": CLEAN.replace("area\n", "area\n,(s),\n"),
    "units row of dashes": CLEAN.replace("area\n", "area\n-,-,\n"),
    "empty rows": CLEAN.replace("\nTRUE", "\n\n  \n,,\nTRUE") + ",,\n\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "repeated header": CLEAN.replace("\nTRUE", "\nunit,time,area\nTRUE"),
    "footer": CLEAN + "\nCopyright 2024, all rights reserved\n",
    "total": CLEAN + "Total,1231.75,\n",
    "second table": CLEAN + "\nOther things\nname,size,place\nx,5,y\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(table=CLEAN),
    "excel": saved("to_excel", startrow=2, startcol=1),
    "parquet": saved("to_parquet"),
}


@pytest.mark.parametrize("expect", [(), ("unit", "time")])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_table(read, spelling, expect):
    table = read(SPELLINGS[spelling], expect=expect)
    assert table.columns == ("unit", "time", "area")
    assert list(table.labels(0)) == ["NA", "TRUE", "007"]
    assert list(table.numbers(1)) == [1234.5, 0.25, -3]
    assert list(table.labels(2)) == ["Zürich", "Genève", "Zürich"]


@pytest.mark.parametrize(
    ("spelling", "note"),
    [
        ("cp1252", "read as cp1252"),
        ("title", "data begin on line 5"),
        ("second table", "from line 6 on were not read"),
        ("total", "totals on line 5"),
    ],
)
def test_what_is_skipped_or_guessed_is_noted(read, spelling, note):
    assert note in " ".join(read(SPELLINGS[spelling]).notes)
    assert read(CLEAN).notes == []


@pytest.mark.parametrize(
    ("word", "encoding"), [("Сбербанк России", "cp1251"), ("トヨタ自動車", "cp932")]
)
def test_other_scripts_are_detected(read, word, encoding):
    assert list(read(f"name,x\n{word},1\n".encode(encoding)).labels(0)) == [word]


def test_the_encoding_can_be_given(read):
    data = "name,x\nŁódź,1\n".encode("cp1250")
    assert list(read(data, encoding="cp1250").labels(0)) == ["Łódź"]
    with pytest.raises(InputError, match="line 2: the text is not valid utf-8"):
        read(data, encoding="utf-8")
    with pytest.raises(InputError, match="not an encoding"):
        read(data, encoding="klingon")


def test_hostile_labels_stay_text(read):
    labels = ["=1+1", "<img src=x onerror=alert(1)>", "$\\x$", 'say "a,b"', "two\nlines", "#1"]
    frame = pd.DataFrame({"label": labels, "x": range(6)})
    assert list(read(frame.to_csv(index=False)).labels(0)) == labels
    assert list(read("label,x\n'=1+1,1\n'tis,2\n").labels(0)) == ["=1+1", "'tis"]


def test_columns_are_found_whatever_their_case_and_unit(read):
    table = read("<UNIT_ID>,Spike Time (s),x,X \n1,2,3,4\n")
    assert table.find("cluster", "unit id") == 0
    assert table.find("spike_time") == 1
    assert table.find("x") == 2
    assert table.find("y") is None
    with pytest.raises(InputError, match=r"no column named 'y'.*'Spike Time \(s\)'"):
        table.require("y")
    with pytest.raises(InputError, match="columns 1, 2 are all named 'a'"):
        read("a,a\n1,2\n").find("a")


def test_row_names_as_r_writes_them(read):
    table = read('"a" "b c"\n"r1" 1 2\n"r2" 3 4\n')
    assert table.columns == ("", "a", "b c")
    assert list(table.numbers(2)) == [2, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,c\n1,2,3\n\n4,5\n6,7,8\n", "line 4: the row has 2 cells, but the table has 3"),
        ("a,b,c\n1,2,3\n4,5,6,7\n6,7,8\n", "line 3: the row has 4 cells"),
        ("a,b,c\n1,2,3,4\n4,5,6\n6,7,8\n", "line 2: the row has 4 cells"),
        ("a,b,c\n1,2,3\n4,5,6\n7", "line 4: the row has 1 cell"),
        ("a,b,c\n1,2,3\n\nsome words here\n4,5,6\n", "line 4: the row has 1 cell"),
        ('a,b,c\n1,"2,3\n4,5,6\n7,8,9\n', "line 2: a quotation mark"),
        ("<!DOCTYPE html><html>Too many requests", "HTML"),
        (b"\x89HDF\r\n\x1a\n" + bytes(range(8)) * 20, "not a table of text"),
        (b"\xd0\xcf\x11\xe0" + bytes(40), "Excel 97"),
    ],
)
def test_broken_files_are_refused_with_the_place(read, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(text)


@pytest.mark.parametrize("text", ["", "\n \n", "a,b\n", "a,b\n,\n"])
def test_no_rows(read, text):
    with pytest.raises(NoRowsError, match=r"empty|no rows"):
        read(text)


@pytest.mark.parametrize("spelling", ["gzip", "bzip2", "xz", "zip", "excel", "parquet"])
def test_a_truncated_file_is_refused(read, spelling):
    with pytest.raises(InputError, match=r"table\.csv is truncated or damaged"):
        read(SPELLINGS[spelling][:-12])


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"nowhere\.csv does not exist"):
        read_table(tmp_path / "nowhere.csv")
    with pytest.raises(InputError, match="cannot be read"):
        read_table(tmp_path)


def test_an_archive_too_large_for_memory_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "memory_budget", lambda: 1e6)
    for packed in (gzip.compress(b"0,1\n" * 100_000), zipped(big="0,1\n" * 100_000)):
        with pytest.raises(LimitError, match="would need"):
            read(packed)


def test_the_sheet_with_the_expected_columns_is_read(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"about": ["a rat"], "by": ["a lab"]}).to_excel(book, sheet_name="Cover")
        pd.DataFrame({"time": [1.125, 2.5]}).to_excel(book, sheet_name="Spikes", index=False)
    table = read_table(path, expect=["time"], decimal=",")
    assert list(table.numbers(0)) == [1.125, 2.5]
    assert "sheet Spikes" in table.notes[0]
    assert read_table(path, sheet="cover").find("about") == 1
    with pytest.raises(InputError, match=r"no sheet named 'x'\. It has Cover, Spikes"):
        read_table(path, sheet="x")


def test_line_numbers_hold_across_blocks(read):
    rows = ["1,0.123456789012345678901234567890"] * 150_000
    rows[-2] = "1,oops"
    with pytest.raises(InputError, match="line 150001, column 'b': 'oops' is not a number"):
        read("a,b\n\n" + "\n".join(rows)).numbers(1)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "1,234", "12,34,567.5"], [1234.5, 1234, 1234567.5]),
        (["1.234,5", "1.234", "0,5"], [1234.5, 1234, 0.5]),
        (["1\u00a0234,5", "1'234,5"], [1234.5, 1234.5]),
        (["$5.25", "-$5", "$-5", "5 €", "(5.25)", "5-", "−5"], [5.25, -5, -5, 5, -5.25, -5, -5]),
        (["2.5%", "1E-3", "+.5", "１２"], [0.025, 0.001, 0.5, 12]),
        (["1.234", "2.500"], [1.234, 2.5]),
        (["1", "NA", "null", "#N/A", ".", "", "inf"], [1, *[np.nan] * 6]),
    ],
)
def test_numbers(read, cells, expected):
    np.testing.assert_array_equal(column_of(read, *cells).numbers(1), expected)


def test_an_ambiguous_comma_needs_evidence_or_the_option(read):
    with pytest.raises(InputError, match=r"line 2.*'1,234' could have.*--decimal"):
        column_of(read, "1,234", "2,500").numbers(1)
    assert column_of(read, "1,234", decimal=",").numbers(1) == 1.234
    assert column_of(read, "1,234", decimal=".").numbers(1) == 1234
    assert read("a;b\n1,234;0,5\n").numbers(0) == 1.234
    assert read("a;b\n1,234;0.5\n").numbers(0) == 1234
    assert read("a;b\n1.234;0,5\n").numbers(0) == 1234


@pytest.mark.parametrize("bad", ["12,5", "1.2.3", "about 3", "0x10"])
def test_a_bad_number_is_named(read, bad):
    with pytest.raises(InputError, match=f"line 4, column 'x': '{bad}' is not a number"):
        column_of(read, "1.5", "2.5", bad).numbers(1)


def test_required_cells(read):
    with pytest.raises(InputError, match="line 3, column 'x': the cell is empty"):
        column_of(read, "1", "").labels(1, required=True)
    with pytest.raises(InputError, match="line 3, column 'x': 'inf' cannot be used"):
        column_of(read, "1", "inf").numbers(1, required=True)


def test_values_takes_the_narrowest_kind(read):
    table = read("a,b,c\n1,1.5,x\n2,,\n")
    assert table.values(0).dtype == np.int64
    np.testing.assert_array_equal(table.values(1), [1.5, np.nan])
    assert list(table.values(2)) == ["x", None]


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-01-31", "2024/1/31", "2024.01.31", "20240131", "20240131.0", "2024年1月31日"),
        *("31/01/2024", "1/31/2024", "31.01.2024", "31-01-24", "1/31/24", "X2024.01.31"),
        *("31 Jan 2024", "31-Jan-24", "31JAN2024", "Jan 31, 2024", "31 janv. 2024"),
        *("Wednesday, January 31st, 2024", "31. Januar 2024", "31 de enero de 2024"),
        *("2024-01-31 00:00:00-05:00", "2024-01-31T00:00:00.000Z", "2024-01-31 00:00:00+09:00"),
        *("1/31/2024 12:00:00 AM", "45322", "1706659200", "1706659200000"),
    ],
)
def test_dates(read, cell):
    assert list(column_of(read, cell, "").dates(1).astype(str)) == [
        "2024-01-31T00:00:00.000000",
        "NaT",
    ]


@pytest.mark.parametrize("cell", ["192607", "1926-07", "Jul 1926", "07/1926", "1926m7", "1926Q3"])
def test_months(read, cell):
    assert column_of(read, cell).dates(1)[0] == np.datetime64("1926-07-01")


def test_day_or_month_first(read):
    table = column_of(read, "01/02/2024", "01/03/2024")
    with pytest.raises(InputError, match=r"line 2.*day or the month first.*--dayfirst"):
        table.dates(1)
    assert table.dates(1, dayfirst=True)[0] == np.datetime64("2024-02-01")
    assert table.dates(1, dayfirst=False)[0] == np.datetime64("2024-01-02")
    assert column_of(read, "01/02/2024", "13/02/2024").dates(1)[0] == np.datetime64("2024-02-01")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/01/2024", "01/14/2024"], "line 2.*Use one order"),
        (["2024-01-31", "2024-02-30"], "line 3.*not a possible date"),
        (["2024-01-31", "soon"], "line 3.*not a date"),
        (["24/01/02", "24/01/03", "24/01/04"], "year first"),
        (["1", "2"], "not a date"),
    ],
)
def test_bad_dates_are_named(read, cells, message):
    with pytest.raises(InputError, match=message):
        column_of(read, *cells).dates(1)


def test_a_frame_keeps_its_index_and_exact_numbers():
    index = pd.date_range("2024-01-01", periods=2, tz="Asia/Tokyo", name="day")
    table = table_from_frame(pd.DataFrame({7: [0.1 + 0.2, None], "t": ["NA", None]}, index))
    assert table.columns == ("day", "7", "t")
    assert table.dates(0)[0] == np.datetime64("2024-01-01")
    np.testing.assert_array_equal(table.numbers(1), [0.1 + 0.2, np.nan])
    assert list(table.labels(2).codes) == [0, -1]
