"""Damaged input gives a result or our own error, in every reader.

For a longer search, set ISINGSELECT_FUZZ_CASES to a few thousand.
"""

import gzip
import io
import os
import random
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from mscore._base.errors import IsingSelectError
from mscore._files.binary_table import read_table
from msfin import binarize, read_sectors

N_CASES = int(os.environ.get("ISINGSELECT_FUZZ_CASES", "25"))
_RNG = np.random.default_rng(0)
_DATES = pd.bdate_range("2021-01-08", periods=6, name="date")
_CLOSE = pd.DataFrame(_RNG.uniform(20, 21, (6, 3)).round(2), _DATES, ["A", "NA", "C"])
_BOTH = pd.concat({"Open": _CLOSE + 0.1, "Close": _CLOSE}, axis=1, names=["Price", "Ticker"])
_LONG = _BOTH.stack(future_stack=True)


def _bytes_of(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


SEEDS = {
    "long": _LONG.to_csv().encode(),
    "wide": _CLOSE.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y").encode(),
    "stacked": _BOTH.to_csv().encode(),
    "returns": b"Title\n\n" + _CLOSE.diff().round(2).to_csv(date_format="%Y%m%d").encode(),
    "transposed": _CLOSE.T.to_csv(quoting=1).encode(),
    "binary": (_CLOSE > 20.5).astype(int).to_csv().encode(),
    "bare": b"1 -1 1\n-1 -1 1\n1 1 1\n",
    "sectors": b'ticker,sector\nA,"Oil, gas"\nNA,Banks\n',
    "gzip": gzip.compress(_LONG.to_csv().encode(), mtime=0),
    "excel": _bytes_of(_CLOSE.to_excel),
    "parquet": _bytes_of(_CLOSE.to_parquet),
}
TOKENS = [
    *(bytes([byte]) for byte in b",;\t \n\r\"'#%-+.:/()$0179eT\x00\xff\xc3"),
    *(word.encode() for word in ("date", "ticker", "close", "open", "ret", "Total", "NA", "inf")),
    *(word.encode() for word in ("1e999", "1e308", "9" * 30, "²", "٣", "−", "\ufeff", "\u2028")),
    *(b"\n\n", b",,,", b"0000-00-00", b"9999-12-31", b"2021-01-08 25:61", b"sep=;\n", b"TRUE"),
]
FOUND = [
    _CLOSE.assign(volume=np.uint64(2**63 + 5)),
    _CLOSE.set_axis(pd.Index(["a\udcff", "b\ud800", "c"], dtype=object), axis=1),
]


def damage(data, rng):
    for _ in range(rng.randint(1, 4)):
        start = rng.randint(0, len(data))
        stop = start + rng.choice([0, 1, 1, 3, 10, 40, len(data)])
        lines = data.split(b"\n")
        match rng.randrange(5):
            case 0:
                lines.insert(rng.randint(0, len(lines)), rng.choice(lines))
            case 1:  # a whole column, or a single cell
                column, token = rng.randrange(4), rng.choice([b"", *TOKENS])
                for row in rng.choice([range(1, len(lines)), [0], [rng.randrange(len(lines))]]):
                    cells = lines[row].split(b",")
                    lines[row] = b",".join([*cells[:column], token, *cells[column + 1 :]])
            case _:
                lines = [data[:start] + rng.choice([b"", *TOKENS]) + data[stop:]]
        data = b"\n".join(lines)
    return data


def read_every_way(data, path):
    path.write_bytes(data)
    with suppress(IsingSelectError):
        assert set(np.unique(binarize(path).fillna(1))) <= {-1, 1}
    with suppress(IsingSelectError):
        table = read_table(path)
        assert set(np.unique(table.fillna(1))) <= {-1, 1}
        assert table.columns.is_unique
    with suppress(IsingSelectError):
        assert read_sectors(path).index.is_unique


@pytest.mark.parametrize("seed", SEEDS)
def test_damaged_files(seed, tmp_path):
    rng = random.Random(seed)
    for _ in range(N_CASES):
        read_every_way(damage(SEEDS[seed], rng), tmp_path / "input.csv")


@pytest.mark.parametrize("frame", FOUND)
def test_frames_that_once_crashed(frame):
    np.testing.assert_array_equal(binarize(frame), binarize(_CLOSE))
