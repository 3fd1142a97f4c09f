"""``infer`` and ``fit_ising`` as a scikit-learn estimator."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mscore._base.errors import InputError
from mscore._data.reading import Reading, read_variables
from mscore._data.table_samples import as_raw
from mscore._data.validate import as_table
from mscore._ising.fit import fit_ising
from mscore._methods.infer import infer_samples
from mscore._methods.options import Options
from mscore._methods.survey import with_survey_notes

try:
    from sklearn.base import BaseEstimator, DensityMixin
    from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data

    _BASES: Any = (DensityMixin, BaseEstimator)
except ImportError:  # the name must still import, for `from mscore import *`
    _BASES = ()


class IsingSelector(*_BASES):  # type: ignore[misc]
    """Select a graph, fit an Ising model on it, and score rows by their mean log-likelihood.

    It needs scikit-learn: ``pip install 'isingselect[sklearn]'``.

    Parameters
    ----------
    method, prior, correction, evidence, expected_ratio, penalty, min_coupling
        As for :func:`infer`.
    fitter, fields
        As for :func:`fit_ising`.
    threshold : float, optional
        Numbers from this up are +1. By default the columns must have two levels.

    Attributes
    ----------
    network_ : Network
        Read its ``notes``.
    model_ : IsingModel

    Examples
    --------
    >>> import mscore
    >>> data = mscore.simulate.planted_model(mscore.simulate.dimers(6)).sample(400, seed=0)
    >>> selector = mscore.IsingSelector().fit(data[:300])
    >>> selector.network_.n_bonds, round(selector.score(data[300:]))
    (3, -4)
    """

    def __init__(
        self,
        *,
        method: str = "ms",
        prior: str | float = "self-consistent",
        correction: str | None = None,
        evidence: str = "saddle",
        expected_ratio: float = 0.01,
        penalty: str | float = "variable",
        min_coupling: float | None = None,
        fitter: str = "auto",
        fields: str = "select",
        threshold: float | None = None,
    ) -> None:
        if not _BASES:
            raise ImportError(
                "IsingSelector needs scikit-learn 1.6 or later: pip install 'isingselect[sklearn]'"
            )
        self.method = method
        self.prior = prior
        self.correction = correction
        self.evidence = evidence
        self.expected_ratio = expected_ratio
        self.penalty = penalty
        self.min_coupling = min_coupling
        self.fitter = fitter
        self.fields = fields
        self.threshold = threshold

    def fit(self, X: Any, y: Any = None) -> "IsingSelector":
        """Learn from samples × variables, read as by :func:`infer`. ``y`` is ignored."""
        given = self.get_params()
        fitting = {name: given.pop(name) for name in ("fitter", "fields")}
        if given.pop("threshold") == "median":
            raise InputError("threshold must be a number, so that every fold is cut alike.")
        options, reading = Options(**given), Reading(threshold=self.threshold)
        raw = as_raw(self._table(X, reset=True), reading)
        found = read_variables(raw, reading)
        samples = found.samples
        self.network_ = with_survey_notes(infer_samples(samples, options), samples)
        self.model_ = fit_ising(replace(samples, notes=()), self.network_, **fitting)
        # A few held-out rows could not tell their own coding.
        places = {column.label: column.position for column in raw.columns}
        self._places = [places[label] for label in found.data]
        self._signs = {places[label]: signs for label, signs in found.signs.items()}
        return self

    def score(self, X: Any, y: Any = None) -> float:
        """The mean log-likelihood of the rows, in nats. ``y`` is ignored."""
        check_is_fitted(self)
        table = pd.DataFrame(self._table(X, reset=False)).set_axis(
            range(self.n_features_in_), axis=1
        )
        reading = Reading(threshold=self.threshold, columns=self._places, signs=self._signs)
        samples = read_variables(as_raw(table, reading), reading).samples
        labels = tuple(self.network_.labels)
        return self.model_.log_likelihood(replace(samples, labels=labels, notes=()))

    def sample(self, n_samples: int = 1, random_state: Any = 0) -> np.ndarray:
        """Draw rows of ±1 from the fitted model."""
        check_is_fitted(self)
        if random_state is None or isinstance(random_state, np.random.RandomState):
            random_state = check_random_state(random_state).randint(2**31 - 1)
        return self.model_.sample(n_samples, seed=random_state)

    def _table(self, X: Any, *, reset: bool) -> Any:
        """With scikit-learn's own checks of shape and names, but words and gaps allowed."""
        has_columns = isinstance(X, dict) or hasattr(X, "columns")
        table = as_table(X, 0) if has_columns else X
        numbers = validate_data(
            self,
            table,
            reset=reset,
            skip_check_array=has_columns,
            accept_sparse=True,
            dtype=None if self.threshold is None else "numeric",
            ensure_all_finite="allow-nan",
            ensure_min_samples=2 if reset else 1,
            ensure_min_features=2 if reset else 1,
        )
        return as_table(numbers, 2)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags
