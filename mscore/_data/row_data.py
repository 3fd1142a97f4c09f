"""Validate what is known of each row beside its variables."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import name_some
from mscore._data.samples import Samples

# A category with more levels than this joins the strata, which cost nothing per level.
_MOST_LEVELS = 40


def with_row_data(
    samples: Samples, data: Any, *, strata: Any = None, covariates: Any = None, weights: Any = None
) -> Samples:
    """``samples`` with what is given for each row. ``data`` is the table that they came from."""
    n = samples.n_samples
    if strata is not None:
        samples = replace(samples, strata=pd.factorize(per_row("strata", strata, data, n))[0])
    if covariates is not None:
        samples = _with_covariates(samples, _as_table(covariates), data)
    if weights is not None:
        samples = replace(samples, weights=_weights(per_row("weights", weights, data, n)))
    return samples


def per_row(name: str, given: Any, data: Any, n_samples: int, column: str = "") -> pd.Series:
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
            f"{column or name} is missing in row {values.index[values.isna().argmax()]}. "
            "Fill those rows in, or remove them from the data."
        )
    return values


def _as_table(covariates: Any) -> pd.DataFrame:
    if hasattr(covariates, "to_pandas"):  # Polars, Arrow and xarray
        covariates = covariates.to_pandas()
    try:
        return pd.DataFrame(covariates).infer_objects()
    except (TypeError, ValueError) as error:
        raise InputError(
            "covariates must be an array, Series or DataFrame with one row per sample. To use "
            "columns of the table, pass covariates=table[names], and leave them out of the data."
        ) from error


def _with_covariates(samples: Samples, table: pd.DataFrame, data: Any) -> Samples:
    """Numbers stay as they are, and a category gets a column for each level but its first."""
    n, strata = samples.n_samples, samples.strata
    columns, uses = [np.zeros((n, 0))], []
    for label, given in table.items():
        name = f"Covariate {label!r}"
        values = per_row("covariates", given, data, n, name)
        numbers, (codes, levels) = _as_numbers(name, values), pd.factorize(values)
        if len(levels) < 2:
            uses.append(f"{label} (constant, so it changes nothing)")
        elif numbers is not None:
            columns.append(numbers)
            uses.append(f"{label} (a number)")
        elif len(levels) == n > 2:
            raise InputError(
                f"{name} has a different value in every row, as an identifier has. Leave it out."
            )
        elif len(levels) <= _MOST_LEVELS:
            columns.append(codes[:, None] == np.arange(1, len(levels)))
            uses.append(f"{label} ({len(levels)} categories)")
        else:
            how = "as strata" if strata is None else "crossed with the strata"
            strata = codes if strata is None else pd.factorize(strata * len(levels) + codes)[0]
            uses.append(f"{label} ({len(levels):,} categories, {how})")
    notes = [info("covariates", f"Bonds are found given {name_some(uses)}.")] if uses else []
    design = np.column_stack(columns)
    return replace(samples, covariates=design, strata=strata, notes=(*samples.notes, *notes))


def _as_numbers(name: str, values: pd.Series) -> NDArray[np.float64] | None:
    """A covariate as finite numbers, or None if it holds categories."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return None
    if values.dtype.kind in "mM":
        values = (values - values.min()).dt.total_seconds()
    numbers = np.asarray(
        pd.to_numeric(values.astype(object), errors="coerce")
        if values.dtype.kind == "O"
        else values
    )
    bad = np.flatnonzero(~np.isfinite(numbers.astype(complex)) | np.iscomplex(numbers))
    # Text is a category, unless nearly all of its many values are numbers.
    if values.dtype.kind == "O" and len(bad):
        texts = values.astype(str)
        if texts.nunique() <= 10 or texts.iloc[bad].nunique() > texts.nunique() / 4:
            return None
    if len(bad):
        raise InputError(
            f"{name}, row {values.index[bad[0]]}: {str(values.iloc[bad[0]])!r} is not a finite "
            "number. Correct it or remove the row. If the column holds categories, convert it "
            "with astype('category')."
        )
    return numbers.real.astype(float)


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
