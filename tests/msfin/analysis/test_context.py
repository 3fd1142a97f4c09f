"""Rolling windows given factors or hidden causes, and with flat signs."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mscore
import msfin
from mscore import InputError
from mscore._base.notes import has_note

CAVITY = {"method": "cavity", "window": 300, "step": 150}


@pytest.fixture(scope="module")
def market():
    """Signs that all follow an index. Given the index, only A and B depend, and they oppose."""
    rng = np.random.default_rng(0)
    index = pd.Series(rng.normal(size=600), pd.bdate_range("2020-01-01", periods=600), name="index")
    own = rng.normal(size=(600, 12))
    own[:, 1] = 0.6 * own[:, 1] - 0.8 * own[:, 0]
    signs = np.sign(1.3 * index.to_numpy()[:, None] + own)
    return pd.DataFrame(signs, index.index, list("ABCDEFGHIJKL")), index


def test_given_the_index_one_bond_is_left_with_its_own_sign(market, pairs_of):
    signs, index = market
    assert msfin.rolling(signs, **CAVITY).equilibrium().n_bonds > 5
    history = msfin.rolling(signs, covariates=index[::-1], **CAVITY)
    network = history.equilibrium()
    assert pairs_of(network) == {"A-B"}
    assert network.edges()["sign"].item() == -1 < 0 < network.edges()["mean_covariance"].item()
    assert not has_note(network.notes, "covariate-gaps", "covariate-levels")
    assert msfin.shuffled_band(history, n_draws=3)["mean"].max() < 0.06

    earlier = msfin.rolling(signs.head(400), covariates=index, **CAVITY)
    assert_frame_equal(earlier.update(signs.tail(200), covariates=index).pairs(), history.pairs())
    with pytest.raises(InputError, match="Give update the same ones"):
        earlier.update(signs.tail(200))
    with pytest.raises(InputError, match="does not extend to flat signs or to covariates"):
        msfin.compare_plm(history)


def test_hidden_causes_are_counted_in_each_window(market):
    history = msfin.rolling(market[0], hidden="auto", **CAVITY)
    assert history.windows["n_hidden"].min() >= 1
    assert history.sparsity.mean() < msfin.rolling(market[0], **CAVITY).sparsity.mean() / 2


def test_gaps_and_levels_in_a_covariate_are_named(market):
    signs, index = market
    history = msfin.rolling(signs, covariates=100 + index.cumsum().head(400), **CAVITY)
    assert has_note(history.notes, "covariate-levels")
    assert "The signs of 200 days were left out" in " ".join(history.notes)
    assert history.windows["n_stocks"].tolist() == [12, 12, 0]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda z: z, {}, "covariates belongs to method 'cavity'"),
        (lambda z: z.to_numpy(), CAVITY, "indexed by date"),
        (lambda z: z.shift(1000, "D"), CAVITY, "On no day from 2020-01-01"),
        (lambda z: pd.concat([z, z.head(1)]), CAVITY, "several rows for 2020-01-01"),
        (lambda z: z.astype(str), CAVITY, "'index' must hold finite numbers"),
    ],
)
def test_bad_covariates_are_refused(market, change, options, message):
    with pytest.raises(InputError, match=message):
        msfin.rolling(market[0], covariates=change(market[1]), **options)


@pytest.fixture
def flat_signs(make_signs):
    """A and B move together. C and D are flat together, and else independent. E has gaps."""
    signs, rng = make_signs(400), np.random.default_rng(1)
    signs.loc[rng.random(400) < 0.3, ["C", "D"]] = 0
    signs.loc[rng.random(400) < 0.1, "A"] = 0
    signs.loc[rng.random(400) < 0.1, "E"] = np.nan
    signs.attrs = {"ties": "flat"}
    return signs


@pytest.mark.parametrize(
    ("variables", "bonds", "sign"), [(None, {"A-B"}, 1), ("categorical", {"A-B", "C-D"}, 0)]
)
def test_flat_is_a_state_and_not_a_gap(flat_signs, pairs_of, variables, bonds, sign):
    given = {"variables": variables} if variables else {}
    history = msfin.rolling(flat_signs, step=100, **given)
    assert pairs_of(history.equilibrium()) == bonds
    assert set(history.equilibrium().edges()["sign"]) == {sign}
    assert history.windows["n_stocks"].tolist() == [6] * 3

    windows = [flat_signs.iloc[start : start + 200] for start in (0, 100, 200)]
    direct = [mscore.infer(days, variables=variables or "ordinal").confidence for days in windows]
    assert history.equilibrium().confidence[0, 1:] == pytest.approx(
        np.mean(direct, 0)[0, 1:], abs=1e-3
    )
    covariances = [days[["A", "E"]].dropna().cov(ddof=0).iloc[0, 1] for days in windows]
    assert history.correlations([("A", "E")]).iloc[:, 0].tolist() == pytest.approx(covariances)
    pair = history.pairs().query("source == 'A' and target == 'E'")
    assert pair["mean_covariance"].item() == pytest.approx(np.mean(covariances))
    earlier = msfin.rolling(flat_signs.head(250), step=100, **given)
    assert_frame_equal(earlier.update(flat_signs.tail(150)).pairs(), history.pairs())


def test_a_study_of_flat_signs_says_what_it_left_out(flat_signs):
    study = msfin.analyze(flat_signs, step=100, n_shuffles=5)
    assert (study.likelihood, study.n_null_bonds) == (None, 0)
    assert has_note(study.notes, "likelihood-scope")
    assert study.lags.next_day_ratio.max() < 1.5
    for refusing in (msfin.forecast, msfin.out_of_sample):
        with pytest.raises(InputError, match="does not extend to flat ones"):
            refusing(flat_signs)
    flat_signs.attrs = {}
    with pytest.raises(InputError, match="variables='ordinal'"):
        msfin.rolling(flat_signs)
