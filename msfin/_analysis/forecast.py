"""A model of the coming days: rival guesses, blended as they would best have predicted the past."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._base.notes import Note, info, warning
from mscore._base.text import counted, name_some
from mscore._ising.fit_matching import match_modes
from mscore._ising.model import IsingModel
from mscore._run.parallel import parallel_map
from msfin._analysis.forecast_parts import MEMORY, parts_of
from msfin._data.panel import Panel, Signs, as_panel, day_text

# The guesses are tried on blocks of days that count from the first, so later days move none.
_BLOCK, _FIRST_STARTS = 100, (20, 50)
_TRIAL_DAYS, _TRIAL_HALF_LIFE = 1_200, 300
# 1 / the variance of a weight about its prior.
_RIDGE = 50
_PAIRS_FOR_CURVATURE = 100_000
_FEW_DAYS = 100
_BYTES_PER_PAIR = 400


@dataclass(frozen=True, eq=False)
class Trial:
    """How the guesses from before a block of days did on it: see ``Parts.leads``."""

    leads: NDArray[np.float16]
    rows: NDArray[np.int32]


def forecast(signs: Signs, *, n_jobs: int | None = None, client: Any = None) -> IsingModel:
    """An Ising model of the days after the last row, from all the past, with nothing to tune.

    It predicts which stocks move together, not which way they go. It blends cleaned correlations,
    sparse bonds on top of them and nested groups, each with a short and a long memory, by the
    weights that would best have predicted the last 1,200 days from the days before them.

    Parameters
    ----------
    signs
        Dates × tickers, from :func:`binarize`. Stocks may come and go. One with no sign in the
        last 100 days is a coin flip, and is named in the notes.
    n_jobs, client
        As for :func:`rolling`.

    Returns
    -------
    IsingModel
        In the order of the columns. Nearly every pair has a small coupling, so it is no graph.

    Examples
    --------
    >>> import msfin
    >>> signs = msfin.binarize(msfin.simulate_market(n_days=300).prices)
    >>> chances = msfin.forecast(signs).probability_up({"OIL1": 1, "OIL2": 1})
    >>> bool(chances["OIL3"] > 0.7 > chances["BAN1"])
    True
    """
    panel = as_panel(signs)
    if not panel.values.any():
        raise InputError("Every sign is missing, so there is nothing to forecast from.")
    end = int(np.flatnonzero(panel.values.any(axis=1))[-1]) + 1
    trials = run_trials(panel.values, [end], n_jobs=n_jobs, client=client)
    model = forecast_at(panel.values, end, trials)
    return replace(model, labels=panel.tickers, fit_notes=(*_notes(panel, end), *panel.notes))


def run_trials(
    values: NDArray[np.int8], ends: Iterable[int], *, n_jobs: int | None, client: Any
) -> dict[int, Trial]:
    """By their first row, the trials that forecasts from these ``ends`` need."""
    n = int(np.count_nonzero(values, axis=1).max())
    require_memory(_BYTES_PER_PAIR * n**2, f"A forecast of {n:,} stocks", "Use fewer stocks.")
    starts = sorted({start for end in ends for start in _trial_starts(end)})
    task = partial(_try, values)
    trials = parallel_map(task, starts, n_jobs=n_jobs, client=client, description="Trials")
    return dict(zip(starts, trials, strict=True))


def forecast_at(values: NDArray[np.int8], end: int, trials: Mapping[int, Trial]) -> IsingModel:
    """The model of the rows from ``end`` on, from those before it."""
    n, members = values.shape[1], _trading(values, end)
    fields, couplings = np.zeros(n), np.zeros((n, n))
    if members.sum() > 1:
        parts = parts_of(values[max(0, end - MEMORY) : end, members])
        weights = _best_weights([trials[start] for start in _trial_starts(end)], end, parts.prior)
        fields[members], blended = parts.blend(weights)
        couplings[np.ix_(members, members)] = match_modes(fields[members], blended, parts.products)
    return IsingModel(fields, couplings, fitter="forecast")


def _trading(values: NDArray[np.int8], end: int) -> NDArray[np.bool_]:
    return np.count_nonzero(values[max(0, end - _BLOCK) : end], axis=0) > 0


def _trial_starts(end: int) -> list[int]:
    starts = (*_FIRST_STARTS, *range(_BLOCK, end, _BLOCK))
    return [start for start in starts if end - _TRIAL_DAYS <= start < end]


def _block_end(start: int) -> int:
    return next((at for at in (*_FIRST_STARTS, _BLOCK) if at > start), start + _BLOCK)


def _try(values: NDArray[np.int8], start: int) -> Trial:
    members = _trading(values, start)
    if members.sum() < 2:
        return Trial(np.empty((0, 0), np.float16), np.empty(0, np.int32))
    days = values[start : _block_end(start), members]
    leads, rows = parts_of(values[max(0, start - MEMORY) : start, members]).leads(days)
    return Trial(leads.astype(np.float16), start + rows.astype(np.int32))


def _best_weights(trials: list[Trial], end: int, prior: NDArray[np.float64]) -> NDArray[np.float64]:
    """Logistic regression of the days before ``end`` on the guesses' leads, by Newton's method."""
    trials = [trial for trial in trials if len(trial.rows)]
    if not trials:
        return prior
    rows = np.concatenate([trial.rows for trial in trials])
    past = slice(np.searchsorted(rows, end))
    leads = np.concatenate([trial.leads for trial in trials], axis=1)[:, past].astype(float)
    shares = 0.5 ** ((end - rows[past]) / _TRIAL_HALF_LIFE) / 2
    # The curvature only sets the pace, so some of the pairs will do.
    every = 1 + len(shares) // _PAIRS_FOR_CURVATURE
    some = leads[:, ::every].copy()

    def loss(weights: NDArray[np.float64]) -> float:
        surprise = np.logaddexp(0, -weights @ leads)
        return shares @ surprise + _RIDGE * np.sum((weights - prior) ** 2) / 2

    weights, least = prior, loss(prior)
    for _ in range(20):
        doubts = expit(-weights @ leads)
        gradient = _RIDGE * (weights - prior) - leads @ (shares * doubts)
        curvature = some * (every * shares * doubts * (1 - doubts))[::every] @ some.T
        step = np.linalg.solve(curvature + _RIDGE * np.eye(len(prior)), gradient)
        if step @ gradient < 0.1:
            return weights - step
        while (trial := loss(weights - step)) > least:
            step /= 2
        weights, least = weights - step, trial
    return weights


def _notes(panel: Panel, end: int) -> list[Note]:
    notes, n_days = [], int(panel.values.any(axis=1).sum())
    if n_days < _FEW_DAYS:
        text = f"The forecast rests on {counted(n_days, 'day')}, and may not beat coin flips."
        notes.append(warning("forecast-few-days", text))
    if len(gone := np.flatnonzero(~_trading(panel.values, end))):
        text = (
            f"The forecast takes as coin flips {counted(len(gone), 'stock')} with no sign in the "
            f"last {_BLOCK} days: {name_some(panel.tickers[column] for column in gone)}."
        )
        notes.append(warning("forecast-absent", text))
    text = (
        f"The forecast is for the days after {day_text(panel.dates[end - 1])}. It predicts which "
        "stocks move together, not which way they go."
    )
    return [*notes, info("forecast", text)]
