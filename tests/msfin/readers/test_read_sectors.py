"""Sector files."""

import pytest

from mscore._base.errors import InputError
from msfin import read_sectors

SECTORS = {"NA": "Banks", "BRK.B": "Insurance", "TRUE": "Banks"}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "sectors.csv").write_text(text, encoding="utf-8")
        return read_sectors(tmp_path / "sectors.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "ticker,sector\nNA,Banks\nBRK.B,Insurance\nTRUE,Banks\nX,\nY,n/a\n",
        "NA,Banks\nBRK.B,Insurance\nTRUE,Banks\n",
        "Sector;Symbol\nBANKS;NA\nInsurance;BRK.B\nBanks;TRUE\nBanks;TRUE\n",
        "Members\n\nSymbol,Security,GICS Sector,Industry\nNA,a,Banks,x\n"
        'BRK.B,"b, Inc.",Insurance,y\nTRUE,c,Banks,z\n',
        ",Sector\nNA,Banks\nBRK.B,Insurance\nTRUE,Banks\n",
    ],
)
def test_layouts(read, text):
    assert read(text).to_dict() == SECTORS


def test_tickers_are_matched_loosely_and_the_rest_named(read):
    text = "permno,ticker,sector\n1,NA,Banks\n2,BRK.B,Insurance\n3,X,Metals\n"
    sectors = read(text, tickers=["brk-b", "NA US Equity", "ZZZ"])
    assert sectors.to_dict() == {"brk-b": "Insurance", "NA US Equity": "Banks"}
    assert "no sector for 1 asset: ZZZ" in sectors.attrs["notes"][0]
    assert read(text, tickers=["3"]).to_dict() == {"3": "Metals"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,sector\nA,Banks\nA,Energy\n", "line 3.*'A' is in 'Energy' here, but in 'Banks'"),
        ("ticker\nA\n", "one column"),
        ("ticker,size,age\nA,1,2\n", "no column named 'sector'"),
        ("ticker,sector\nB,Banks\n", r"None of the tickers.*\(B\).*\(A\)"),
    ],
)
def test_bad_files(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, tickers=["A"])
