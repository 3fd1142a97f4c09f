import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.utils.estimator_checks import check_estimator

import mscore
from mscore._trust.selector import IsingSelector
from tests.reference import tree_spins

SPINS, _ = tree_spins(300, 6, seed=0)


@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_own_checks():
    check_estimator(IsingSelector(threshold=0.5))


def test_the_score_is_that_of_infer_and_fit_ising():
    train, test = SPINS[:200], SPINS[200:]
    expected = mscore.fit_ising(train, mscore.infer(train, correction="min")).log_likelihood(test)
    assert IsingSelector(correction="min").fit(train).score(test) == pytest.approx(expected)


def test_a_grid_search_prefers_bonds_to_none():
    search = GridSearchCV(IsingSelector(), {"prior": [1e-200, 0.1]}, cv=3).fit(SPINS)
    assert search.best_params_ == {"prior": 0.1}


def test_held_out_rows_are_coded_as_the_training_rows_were():
    words = (
        pd.DataFrame(np.where(SPINS > 0, "b", "a")).add_prefix("v").assign(age=np.arange(300) % 50)
    )
    words["v0"] = (SPINS[:, 0] > 0) + 1
    scores = [cross_val_score(IsingSelector(), data, cv=3) for data in (words, SPINS)]
    np.testing.assert_allclose(*scores)
    one_row = [IsingSelector().fit(data).score(data[:1]) for data in (words, SPINS)]
    assert one_row[0] == pytest.approx(one_row[1])


def test_a_variable_that_was_constant_in_training_may_vary():
    train = np.column_stack([SPINS > 0, np.zeros(300)])
    selector = IsingSelector().fit(train)
    assert selector.score(np.column_stack([SPINS > 0, np.arange(300) % 2])) < selector.score(train)


def test_without_scikit_learn_it_imports_and_gives_the_install_command():
    code = "import sys; sys.modules['sklearn'] = None; from mscore import *; IsingSelector()"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stderr.endswith("pip install 'isingselect[sklearn]'\n")
