"""Validate what is known of each row beside its variables."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._data.samples import Samples


def with_row_data(
    samples: Samples, data: Any, *, strata: Any = None, covariates: Any = None, weights: Any = None
) -> Samples:
    """``samples`` with what is given for each row. ``data`` is the table that they came from."""
    n = samples.n_samples
    if strata is not None:
        samples = replace(samples, strata=pd.factorize(per_row("strata", strata, data, n))[0])
    if covariates is not None:
        columns = [per_row("covariates", z, data, n) for _, z in pd.DataFrame(covariates).items()]
        design = pd.get_dummies(pd.concat(columns, axis=1)).to_numpy(float)
        samples = replace(samples, covariates=design)
    if weights is not None:
        samples = replace(samples, weights=_weights(per_row("weights", weights, data, n)))
    return samples


def per_row(name: str, given: Any, data: Any, n_samples: int) -> pd.Series:
    """Check that ``given`` has one value for each row of ``data``, in the same order."""
    if not pd.api.types.is_list_like(given) or getattr(given, "ndim", 1) != 1:
        raise InputError(f"{name} must be a one-dimensional sequence, with one value per row.")
    values = pd.Series(given)
    if len(values) != n_samples:
        raise InputError(
            f"{name} has {len(values):,} values but the data has {n_samples:,} rows. "
            "Give one value per row."
        )
    both_indexed = isinstance(given, pd.Series) and isinstance(data, pd.DataFrame)
    positional = values.index.equals(pd.RangeIndex(n_samples))
    if both_indexed and not values.index.equals(data.index):
        same_rows = values.index.isin(data.index).all()
        if same_rows or not positional:
            raise InputError(
                f"{name} and the data have different indexes, so their rows may not match. Use "
                f"{name}.loc[data.index] to match by index, or {name}.to_numpy() by position."
            )
    if values.isna().any():
        raise InputError(
            f"{name} is missing in row {values.index[values.isna().argmax()]}. "
            "Fill those rows in, or remove them from the data."
        )
    return values


def _weights(given: pd.Series) -> NDArray[np.float64]:
    weights = pd.to_numeric(given, errors="coerce").to_numpy(float)
    bad = np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))
    if len(bad):
        raise InputError(
            f"weights, row {given.index[bad[0]]}: {given.iloc[bad[0]]} is not a weight. "
            "Use finite numbers of at least 0."
        )
    if not weights.any():
        raise InputError("weights are all 0. Give some rows a positive weight.")
    return weights
