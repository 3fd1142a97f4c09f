"""Weights on the rows: how many rows they amount to, and what the methods make of them."""

import numpy as np
import pytest

import mscore
from tests.reference import tree_spins

SPINS, _ = tree_spins(120, 6, seed=0)
SURVEY = np.random.default_rng(0).uniform(50, 400, 120)
EVERY_WAY = pytest.mark.parametrize(
    "options",
    [{}, {"variables": "ordinal"}, {"method": "cavity", "variables": "categorical"}],
    ids=str,
)


def note_on_weights(weights, data=SPINS):
    return next(n for n in mscore.infer(data, weights=weights).notes if n.code == "weights")


@EVERY_WAY
def test_equal_weights_and_the_scale_of_survey_weights_change_nothing(options):
    plain = mscore.infer(SPINS, **options).probability
    for weight in (0.5, 1 / 120, 7):
        equal = mscore.infer(SPINS, weights=np.full(120, weight), **options)
        np.testing.assert_array_equal(equal.probability, plain)
    one, other = (
        mscore.infer(SPINS, weights=w, **options) for w in (SURVEY, SURVEY / SURVEY.sum())
    )
    np.testing.assert_allclose(one.probability, other.probability, atol=1e-4)


@EVERY_WAY
@pytest.mark.parametrize("copies", [np.arange(120) % 5 + 1, np.full(120, 4)])
def test_copies_that_share_one_weight_count_once(options, copies):
    weights = np.repeat(1 / copies, copies)
    network = mscore.infer(np.repeat(SPINS, copies, axis=0), weights=weights, **options)
    plain = mscore.infer(SPINS, **options)
    np.testing.assert_allclose(
        network.probability, plain.probability, atol=0.1 if options else 1e-9
    )
    np.testing.assert_array_equal(network.adjacency, plain.adjacency)


def test_rows_of_weight_zero_are_left_out():
    network = mscore.infer(SPINS, weights=np.arange(120) < 80)
    np.testing.assert_array_equal(network.confidence, mscore.infer(SPINS[:80]).confidence)
    assert network.n_samples == 80
    assert "Left out 40 rows" in network.notes[0]


def test_a_note_gives_the_effective_rows():
    kish = note_on_weights(SURVEY)
    assert f"count as {SURVEY.sum() ** 2 / (SURVEY**2).sum():.0f}: Kish" in kish
    assert kish.level == "info"
    assert "count as 80: their sum" in note_on_weights(np.tile([1, 0.333], 60))
    assert note_on_weights(np.append(1e4, SURVEY[1:] / 100)).level == "warning"


@pytest.mark.parametrize("options", [{}, {"variables": "categorical"}], ids=str)
def test_weights_undo_a_sample_that_favoured_agreement(options):
    counts = [450, 150, 150, 450]
    data = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], counts, axis=0)
    assert mscore.infer(data, **options).n_bonds == 1
    assert mscore.infer(data, weights=np.repeat([2, 6, 6, 2], counts), **options).n_bonds == 0


@EVERY_WAY
def test_one_heavy_row_makes_no_bond(options):
    rng = np.random.default_rng(0)
    data, weights = rng.random((1000, 10)) < 0.03, np.full(1000, 2.0)
    data[0, :2], weights[0] = True, 60
    assert mscore.infer(data, weights=weights, **options).n_bonds == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": -SURVEY}, "is not a weight"),
        ({"weights": SURVEY, "method": "plm"}, "weights belongs to method"),
        ({"weights": SURVEY, "correction": "min"}, "weights or a correction, but not both"),
        ({"weights": SURVEY, "strata": [0, 1] * 60}, "strata or weights, but not both"),
    ],
)
def test_what_takes_no_weights_refuses_them(options, message):
    with pytest.raises(mscore.InputError, match=message):
        mscore.infer(SPINS, **options)


def test_copies_that_the_weights_allow_for_raise_no_warning():
    copies = np.arange(120) % 7 + 1
    table = dict(enumerate(np.repeat(SPINS, copies, axis=0).T))
    table["subject"] = np.repeat(range(120), copies)
    alarms = {"serial-correlation", "nested-rows"}
    for weights, expected in ((1 / copies, set()), (SURVEY, alarms)):
        notes = mscore.infer(table, weights=np.repeat(weights, copies)).notes
        assert {note.code for note in notes} & alarms == expected


def test_survey_weights_scaled_to_a_largest_of_one_are_no_shares():
    assert "Kish" in note_on_weights(np.append(1, SURVEY[1:] / 5000))
