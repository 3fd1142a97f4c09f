"""One model against another, window by window: wins, losses, ties and an interval."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

_COVERAGE, _ROUNDING = 0.95, 1e-9
COLUMNS = ["model", "rival", "gain", "low", "high", "wins", "losses", "ties"]


def contests(table: pd.DataFrame) -> list[dict[str, Any]]:
    """For a likelihood table of one or more models, a record of ``COLUMNS`` for each contest."""
    models = dict(list(table.groupby("model", sort=False)))
    if not models:
        return []
    graph, first = next(iter(models.items()))
    scores = {name: (rows["test_gain"], rows["error"]) for name, rows in models.items()}
    scores |= {
        "forecast": (first["forecast_gain"], first["forecast_error"]),
        "uniform": (first["uniform_gain"], 0.0),
        "coin_flips": (0.0, 0.0),
    }
    pairs = [
        *(("forecast", rival) for rival in ("coin_flips", graph, "uniform")),
        *((name, "coin_flips") for name in (*models, "uniform")),
        (graph, "uniform"),
    ]
    records = []
    for model, rival in pairs:
        (ours, our_error), (theirs, their_error) = scores[model], scores[rival]
        leads = ours - theirs
        # A lead within the error of ln Z is a tie.
        decided = leads[leads.abs() > our_error + their_error + _ROUNDING]
        if n_scored := int(leads.count()):
            counts = int((decided > 0).sum()), int((decided < 0).sum()), n_scored - len(decided)
            values = model, rival, *mean_and_interval(leads.dropna().to_numpy()), *counts
            records.append(dict(zip(COLUMNS, values, strict=True)))
    return records


def mean_and_interval(series: np.ndarray) -> tuple[float, float, float]:
    """The mean of values in time order, and a 95% interval that allows for their dependence.

    The variance of the mean is estimated from the series' slowest cosine waves (Lazarus, Lewis,
    Stock and Watson 2018). The interval is never narrower than that for independent values.
    """
    n, mean = len(series), float(series.mean())
    if n < 2:
        return mean, math.nan, math.nan
    n_waves = max(1, round(0.4 * n ** (2 / 3)))
    waves = np.cos(np.pi * np.outer(np.arange(1, n_waves + 1), np.arange(n) + 0.5) / n)
    variances = {n_waves: np.mean((waves @ series) ** 2) * 2 / n, n - 1: series.var(ddof=1)}
    reach = max(
        float(stdtrit(freedom, (1 + _COVERAGE) / 2)) * math.sqrt(variance / n)
        for freedom, variance in variances.items()
    )
    return mean, mean - reach, mean + reach
