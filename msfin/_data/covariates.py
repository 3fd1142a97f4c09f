"""Set factor returns, or other recorded causes, beside the days of a table of signs."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mscore._base.errors import InputError
from mscore._base.notes import info, warning
from mscore._base.text import counted, name_some
from msfin._data.panel import Panel, as_dates, day_text, name_days

_NOTABLE_LOSS = 0.05
# A positive series this much like itself the day before is a level, and no return.
_PERSISTENCE = 0.9


def with_covariates(panel: Panel, covariates: Any) -> Panel:
    """The panel with a row of numbers for each day. A day that lacks one loses its signs."""
    if covariates is None:
        return panel
    if panel.variables != "binary":
        raise InputError("covariates (--factors) do not extend to down, flat and up. Drop one.")
    table = _by_day(covariates, panel.dates)
    lacking = table.isna().any(axis=1).to_numpy()
    if lacking.all():
        raise InputError(
            f"On no day from {day_text(panel.dates[0])} to {day_text(panel.dates[-1])} do all the "
            f"covariates ({name_some(table.columns)}) have a value. Give some that cover the signs."
        )
    notes = [*getattr(covariates, "attrs", {}).get("notes", ())]
    if lacking.any():
        text = (
            f"The signs of {counted(lacking.sum(), 'day')} were left out, because a covariate has "
            f"no value there: {name_days(panel.dates[lacking])}."
        )
        notes.append((warning if lacking.mean() > _NOTABLE_LOSS else info)("covariate-gaps", text))
    if levels := [name for name, column in table[~lacking].items() if _is_level(column)]:
        text = (
            f"These covariates look like prices, which explain no day's signs: {name_some(levels)}"
            ". msfin.read_factors turns prices into returns."
        )
        notes.insert(0, warning("covariate-levels", text))
    return replace(
        panel,
        values=np.where(lacking[:, None], np.int8(0), panel.values),
        covariates=table.fillna(0),
        notes=(*notes, *panel.notes),
    )


def _by_day(covariates: Any, dates: pd.DatetimeIndex) -> pd.DataFrame:
    if not isinstance(covariates, pd.Series | pd.DataFrame):
        raise InputError(
            "covariates must be a Series or DataFrame indexed by date, not a "
            f"{type(covariates).__name__}. msfin.read_factors(path, signs=signs) makes one."
        )
    table = pd.DataFrame(covariates)
    table = table.set_index("date") if "date" in table.columns else table
    table = table.set_axis(as_dates(table.index, "covariates"))
    if table.index.has_duplicates:
        repeated = name_days(table.index[table.index.duplicated()].unique())
        raise InputError(f"The covariates have several rows for {repeated}. Keep one for each.")
    if not table.shape[1]:
        raise InputError("The covariates have no column. Give one for each factor.")
    for name, column in table.items():
        if column.dtype.kind not in "biuf" or np.isinf(column.astype(float)).any():
            raise InputError(
                f"Covariate {name!r} must hold finite numbers. For categories, use "
                "pandas.get_dummies."
            )
    table = table.reindex(dates).astype(float)
    table.attrs = {}
    return table


def _is_level(column: pd.Series) -> bool:
    return column.nunique() > 20 and column.min() > 0 and column.autocorr() > _PERSISTENCE
