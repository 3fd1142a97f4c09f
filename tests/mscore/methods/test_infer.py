"""What ``infer`` accepts, and how it refuses the rest."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import mscore
from tests.reference import tree_spins

SPINS, _ = tree_spins(70, 4, seed=0)
GAPS = np.random.default_rng(1).random(SPINS.shape) < 0.1
UP = SPINS > 0


@pytest.mark.parametrize(
    "data",
    [
        UP,
        UP.tolist(),
        UP.astype(np.uint8),
        UP.astype(">i4"),
        np.asfortranarray(SPINS, dtype=np.float16),
        np.repeat(SPINS, 2, axis=1)[:, ::2],
        SPINS.astype(object),
        sparse.csr_array(UP),
        pd.DataFrame(UP),
        pd.DataFrame(UP).astype({0: int, 1: float, 2: "boolean", 3: "category"}),
    ],
    ids=lambda data: type(data).__name__,
)
def test_every_coding_gives_the_same_network(data):
    np.testing.assert_array_equal(mscore.infer(data).confidence, mscore.infer(SPINS).confidence)


@pytest.mark.parametrize(
    "data",
    [
        np.where(GAPS, np.nan, UP),
        np.where(GAPS, None, UP),
        np.ma.array(UP, mask=GAPS),
        pd.DataFrame(UP).astype("boolean").mask(GAPS),
        pd.DataFrame(SPINS).astype("Int8").mask(GAPS),
    ],
    ids=lambda data: type(data).__name__,
)
def test_every_kind_of_missing_value_gives_the_same_network(data):
    network = mscore.infer(data)
    expected = mscore.infer(np.where(GAPS, np.nan, SPINS))
    np.testing.assert_array_equal(network.confidence, expected.confidence)
    assert f"The data has {GAPS.sum()} missing values" in network.notes[0]


def frame(**columns):
    return pd.DataFrame({"a": [0, 1, 1], **columns}, index=["x", "y", "z"])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (frame(b=[0, 7, 1]), "Column 'b', row y: 7 is not a binary value"),
        (frame(b=[0, 1, 257]), "row z: 257"),
        (frame(b=[0.5, 1, 0]), "row x: 0.5"),
        (frame(b=[0, np.inf, 0]), "row y: inf"),
        (frame(b=pd.date_range("2020", periods=3)), "These describe the rows: b"),
        (frame(b=[1, -1, 1]), "Column 'b', row y: -1 is not a binary value"),
        (np.array([[0, 255], [1, 1]], np.uint8), "255 is not a binary value"),
        (frame(), "At least 2 variables are needed, but the data has 1"),
        (np.empty((0, 3)), "no rows"),
        (np.ones(5), r"shape is \(5,\)"),
        ([[0, 1], [1]], "rows differ in length"),
        (pd.DataFrame(UP, columns=["a", "b", "a", "c"]), "more than one column is called a"),
        (pd.DataFrame(UP, columns=[1, "1", 2, 3]), "Duplicate labels"),
        ("table.csv", "not the path 'table.csv'"),
    ],
)
def test_bad_data_is_refused_with_its_place(data, message):
    with pytest.raises(mscore.InputError, match=message):
        mscore.infer(data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "lasso"}, "method must be one of 'ms', 'cavity', 'plm'"),
        ({"prior": "flat"}, "'sample-size' or a positive number, not 'flat'"),
        ({"prior": 0}, "prior must be a finite number above 0"),
        ({"prior": np.nan}, "prior must be a finite number"),
        ({"correction": "max"}, "correction must be one of"),
        ({"method": "plm", "correction": "min"}, "correction belongs to method 'ms'"),
        ({"min_coupling": 0.2}, "min_coupling belongs to method 'cavity'"),
        ({"expected_ratio": 0.2}, "only by prior='sample-size'"),
        ({"candidates": np.eye(4)}, "candidates belongs to method 'plm'"),
        ({"strata": [1, 2]}, "strata has 2 values but the data has 70 rows"),
        ({"strata": "place"}, "no column named 'place'"),
        ({"strata": [None] + [1] * 69}, "strata is missing in row 0"),
        ({"strata": pd.Series(range(70))[::-1]}, "different indexes"),
        ({"strata": [1] * 70, "method": "plm"}, "strata belongs to method 'ms'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(mscore.InputError, match=message):
        mscore.infer(pd.DataFrame(UP), **options)


def test_errors_share_a_base_that_is_a_value_error():
    for error in (mscore.InputError, mscore.LimitError, mscore.OutputError):
        assert issubclass(error, mscore.IsingSelectError)
    assert issubclass(mscore.IsingSelectError, ValueError)


@pytest.mark.parametrize("method", ["ms", "cavity", "plm"])
def test_settings_repeat_the_run_and_the_input_is_untouched(method):
    data = SPINS.astype(np.int8)
    network = mscore.infer(data, method=method)
    np.testing.assert_array_equal(data, SPINS)
    pd.testing.assert_frame_equal(mscore.infer(data, **network.settings).edges(), network.edges())
