"""Scores against scikit-learn, and the paper's claim about conditioning."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from benchmarks.recovery.suites import data_set
from mscore import InputError, infer, roc_curve, score


def test_rates_agree_with_scikit_learn():
    simulation = data_set("grid", 0, n_spins=25, n_samples=60)
    network, upper = infer(simulation.data, prior=1), np.triu_indices(25, 1)
    real, found = simulation.adjacency[upper], network.adjacency[upper]
    result = score(network, simulation.adjacency)
    rates = metrics.confusion_matrix(real, found, normalize="true").ravel()
    assert [result.tnr, result.fpr, result.fnr, result.tpr] == pytest.approx(rates)
    assert result.precision == pytest.approx(metrics.precision_score(real, found))
    assert result.f1 == pytest.approx(metrics.f1_score(real, found))
    assert score(network.adjacency, simulation.adjacency) == result


def test_graphs_are_matched_by_label():
    found, truth = nx.Graph(["ab", "bc"]), nx.Graph(["cb", "ca"])
    assert score(found, truth).f1 == score(nx.to_pandas_adjacency(found), truth).f1 == 0.5
    numbered = nx.Graph([(2, 1), (0, 2)])
    assert score(numbered, nx.to_numpy_array(numbered, nodelist=range(3))).f1 == 1
    with pytest.raises(InputError, match="z"):
        score(found, nx.Graph(["az"]))
    with pytest.raises(InputError, match=r"\(4, 4\)"):
        score(found, np.zeros((4, 4)))


def test_an_empty_graph_has_no_precision():
    result = score(np.zeros((3, 3)), np.ones((3, 3)))
    assert math.isnan(result.precision)
    assert (result.f1, result.tpr, result.false_negatives) == (0, 0, 3)
    assert "precision=nan" in repr(result)


def test_the_ms_curve_traces_the_ranking_by_evidence():
    simulation = data_set("random, degree 3", 0, n_spins=40, n_samples=50)
    curve, upper = roc_curve(simulation.data, simulation.adjacency), np.triu_indices(40, 1)
    ranking = infer(simulation.data).log_bayes_factor[upper]
    expected = metrics.roc_auc_score(simulation.adjacency[upper], ranking)
    assert metrics.auc(curve.fpr, curve.tpr) == pytest.approx(expected, abs=0.01)
    assert curve[["fpr", "tpr"]].iloc[[0, -1]].to_numpy().tolist() == [[0, 0], [1, 1]]


def test_the_plm_curve_runs_from_empty_to_dense():
    simulation = data_set("dimers", 0, n_spins=16, n_samples=200)
    curve = roc_curve(pd.DataFrame(simulation.data), simulation.adjacency, method="plm")
    assert curve.penalty.is_monotonic_decreasing
    assert (curve.tpr.iloc[0], curve.f1.max()) == (0, 1)
    assert curve.fpr.iloc[-1] > 0.5


@pytest.mark.parametrize("family", ["star", "random, degree 3"])
def test_min_cuts_false_positives_tenfold(family):
    simulations = [data_set(family, seed, n_samples=200) for seed in range(5)]
    plain, corrected = (
        np.mean([score(infer(s.data, correction=c), s.adjacency).fpr for s in simulations])
        for c in (None, "min")
    )
    assert plain > 10 * corrected
