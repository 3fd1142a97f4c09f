"""Factor returns come out on the signs' own dates."""

import numpy as np
import pandas as pd
import pytest

from mscore._base.errors import InputError
from mscore._base.notes import has_note
from msfin import binarize
from msfin._readers.factors import read_factors

_RNG = np.random.default_rng(0)
DAYS = pd.bdate_range("2021-01-01", "2021-06-30", name="Date")
CLOSES = pd.DataFrame(
    50 * np.exp(_RNG.normal(0, 0.01, (len(DAYS), 4)).cumsum(0)), DAYS, list("ABCD")
)
OPENS = CLOSES * np.exp(_RNG.normal(0, 0.01, CLOSES.shape))
PERCENT = pd.DataFrame(_RNG.normal(0, 0.8, (len(DAYS), 3)), DAYS, ["Mkt-RF", "SMB", "HML"]).round(2)
INDEX = pd.DataFrame({"Open": OPENS["A"], "Close": CLOSES["A"]})


@pytest.fixture
def french(tmp_path):
    table = PERCENT.assign(RF=0.0).to_csv(date_format="%Y%m%d", index_label="")
    path = tmp_path / "F-F_Research_Data_Factors_daily.CSV"
    path.write_text(
        f"This file was made from a database.\nRF is a bill's rate.\n\n{table}\nCopyright\n"
    )
    return path


def test_a_french_file_beside_an_index(french):
    signs = binarize(CLOSES)
    factors = read_factors([french, {"SPX": INDEX}], signs=signs)
    assert list(factors) == ["Mkt-RF", "SMB", "HML", "SPX"]
    assert factors.index.equals(signs.index)
    np.testing.assert_allclose(factors.iloc[:, :3], PERCENT[1:] / 100)
    np.testing.assert_allclose(factors["SPX"], np.log(CLOSES["A"]).diff()[1:])
    assert {note.level for note in factors.attrs["notes"]} == {"info"}


def test_factors_cover_the_hours_of_the_signs_or_say_so(french):
    signs = binarize({"open": OPENS, "close": CLOSES})
    factors = read_factors({"SPX": INDEX}, signs=signs)
    np.testing.assert_allclose(factors["SPX"], np.log(CLOSES / OPENS)["A"])
    assert not has_note(factors.attrs["notes"], "factor-hours")
    assert has_note(read_factors(french, signs=signs).attrs["notes"], "factor-hours")


def test_monthly_signs_get_monthly_sums(french):
    signs = binarize(CLOSES.resample("BME").last())
    sums = PERCENT.resample("MS").sum()
    np.testing.assert_allclose(read_factors(french, signs=signs), sums[1:] / 100)
    by_first_day = read_factors(sums, signs=signs)
    np.testing.assert_allclose(by_first_day, sums[1:] / 100)


def test_factors_that_do_not_fit_are_refused_or_named():
    signs = binarize(CLOSES)
    with pytest.raises(InputError, match="are monthly, but the signs are daily"):
        read_factors(PERCENT.resample("MS").sum(), signs=signs)
    with pytest.raises(InputError, match="no return on any date"):
        read_factors(PERCENT.shift(400, freq="B"), signs=signs)
    with pytest.raises(InputError, match="Give it once"):
        read_factors([PERCENT, PERCENT])
    short = read_factors(PERCENT[:100], signs=signs)
    assert short["SMB"].count() == 99
    assert has_note(short.attrs["notes"], "factor-gaps")
