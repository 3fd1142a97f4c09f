from itertools import product

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import mscore
from mscore._methods.ms.evidence import field_log_bayes_factor, log_bayes_factor

S1, S2 = np.array([1, 1, -1, -1]), np.array([1, -1, 1, -1])
# What multiplies each parameter in the states ++, +−, −+, −−, for M2 to M10.
STATISTICS = [
    [S1],
    [S2],
    [S1 + S2],
    [S1, S2],
    [S1 * S2],
    [S1, S1 * S2],
    [S2, S1 * S2],
    [S1 + S2, S1 * S2],
    [S1, S2, S1 * S2],
]


def moments(counts):
    counts = np.asarray(counts)
    n = counts.sum(axis=-1)
    return counts @ S1 / n, counts @ S2 / n, counts @ (S1 * S2) / n, n


def jeffreys_integral(statistics, tables):
    """ln ∫ likelihood · √det(Fisher) dθ over its normaliser, by the trapezium rule in θ."""
    statistics = np.array(statistics, float)
    axis = np.arange(-14, 14.1, 0.25 if len(statistics) == 3 else 0.1)
    theta = np.stack(np.meshgrid(*[axis] * len(statistics)), -1).reshape(-1, len(statistics))
    log_p = theta @ statistics
    log_p -= logsumexp(log_p, axis=1, keepdims=True)
    centred = statistics - (np.exp(log_p) @ statistics.T)[:, :, None]
    fisher = (centred * np.exp(log_p)[:, None]) @ centred.transpose(0, 2, 1)
    weight = np.sqrt(np.maximum(np.linalg.det(fisher), 0))
    return np.log(weight @ np.exp(log_p @ np.transpose(tables)) / weight.sum())


@pytest.mark.parametrize("model", range(1, 10))
def test_exact_evidence_is_the_jeffreys_integral(model):
    tables = [[3, 1, 2, 4], [5, 0, 0, 2], [0, 0, 1, 0], [1, 6, 2, 0]]
    expected = jeffreys_integral(STATISTICS[model - 1], tables)
    assert mscore.log_evidence(tables, "exact")[:, model] == pytest.approx(expected, abs=2e-3)


def test_each_exact_model_sums_to_one_over_all_sequences():
    tables = [np.bincount(states, minlength=4) for states in product(range(4), repeat=5)]
    assert np.exp(mscore.log_evidence(tables, "exact")).sum(axis=0) == pytest.approx(np.ones(10))


def test_confidence_matches_the_papers_listing(data_dir):
    table = pd.read_csv(data_dir / "confidence.csv")
    found = mscore.confidence(*moments(table[["n_pp", "n_pm", "n_mp", "n_mm"]]))
    assert np.abs(found - table["confidence"]).max() < 2e-4


def test_confidence_of_a_single_sample_matches_the_papers_listing():
    found = mscore.confidence(*moments([[0, 0, 0, 1], [0, 0, 1, 0]]))
    assert found == pytest.approx([-0.0978173, -0.0685601], abs=2e-4)


def test_ten_million_samples_lose_no_accuracy():
    counts = [2_501_700, 2_499_000, 2_498_300, 2_501_000]
    with mpmath.workdps(40):
        gammas = sum(mpmath.loggamma(k + mpmath.mpf(0.5)) for k in counts)
        expected = gammas - mpmath.loggamma(sum(counts) + 2) - 2 * mpmath.log(mpmath.pi)
    assert mscore.log_evidence(counts, "exact")[9] == pytest.approx(float(expected), abs=1e-6)
    assert log_bayes_factor(counts) == pytest.approx(log_bayes_factor(counts, "exact"), abs=1e-4)


@pytest.mark.parametrize("evidence", ["saddle", "exact"])
def test_corners_of_the_tetrahedron_stay_finite(evidence):
    corners = np.array([[1, 1, 1], [1, -1, -1], [0, 0, 1], [0, 0, -1]]).T
    found = mscore.confidence(*corners, 10**7, evidence)
    assert np.isfinite(found).all()
    assert list(found[2:]) == [1, 1]


def test_confidence_broadcasts():
    found = mscore.confidence(0, [[0.0], [0.2]], [0.0, 0.3, 0.6], 50)
    assert found.shape == (2, 3)
    assert found[1, 2] == mscore.confidence(0, 0.2, 0.6, 50)


def test_best_model_finds_each_model_from_its_own_large_sample():
    tables = [np.full(4, 25_000)]
    for statistics in STATISTICS:
        weights = np.exp(np.array([0.3, -0.5, 0.7][: len(statistics)]) @ np.array(statistics))
        tables.append(np.round(100_000 * weights / weights.sum()))
    assert list(mscore.best_model(tables)) == list(range(len(mscore.MODELS)))


def test_a_field_factor_is_one_field_against_none():
    models = mscore.log_evidence([30, 10, 5, 5])
    assert field_log_bayes_factor(40, 10) == pytest.approx(models[1] - models[0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mscore.confidence(0.9, 0.9, -0.9, 50), "m1=0.9.*tetrahedron"),
        (lambda: mscore.confidence([0, np.nan], 0, 0, 50), "m1=nan"),
        (lambda: mscore.confidence(0, 0, 0, 0), "n_samples must be finite and at least 1"),
        (lambda: mscore.confidence([0, 0], [0, 0, 0], 0, 5), "matching shapes"),
        (lambda: mscore.confidence(0, 0, 0, 5, "laplace"), "'saddle', 'exact'"),
        (lambda: mscore.log_evidence([1, 2, 3]), r"shape is \(3,\)"),
        (lambda: mscore.log_evidence([1, 2, 3, -1]), "not negative"),
    ],
)
def test_impossible_input_is_refused(call, message):
    with pytest.raises(mscore.InputError, match=message):
        call()
