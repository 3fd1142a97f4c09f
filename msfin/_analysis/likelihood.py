"""Fit a model in one window, and see how well it describes the next."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.checks import require_choice, require_integer
from mscore._base.errors import InputError, IsingSelectError
from mscore._base.notes import info
from mscore._data.samples import Samples
from mscore._ising.fit import FIELDS, FITTERS, fit_ising
from mscore._ising.model import IsingModel
from mscore._methods.infer import infer_samples
from mscore._methods.options import Options
from mscore._run.parallel import parallel_map
from msfin._analysis.contests import contests
from msfin._analysis.forecast import Trial, forecast_at, run_trials
from msfin._analysis.likelihood_notes import failure_notes, likelihood_notes, too_short
from msfin._analysis.uniform import uniform_gain
from msfin._analysis.window_table import why_no_network
from msfin._data.panel import MIN_PRESENCE, Panel, Signs, as_panel, days_needed

_SAMPLES = ("train", "test", "random")
_COLUMNS = {
    "n_stocks": "int64",
    "n_bonds": "Int64",
    "n_fields": "Int64",
    "n_skipped": "Int64",
    **dict.fromkeys([*_SAMPLES, "coin_flips", *(f"{name}_gain" for name in _SAMPLES)], "float64"),
    "exact": "bool",
    "error": "float64",
    "converged": "bool",
    "failure": "object",
}
_MOST_FORECAST = 1_000  # stocks on one day
_RIVALS = ["forecast_gain", "forecast_error", "uniform_gain"]
EMPTY_TABLE = pd.DataFrame(
    index=pd.DatetimeIndex([], name="date"),
    columns=["model", "train_start", "train_end", *_COLUMNS, *_RIVALS],
)


def out_of_sample(
    signs: Signs,
    *,
    window: int = 100,
    fitter: str = "auto",
    fields: str = "select",
    refit: bool = True,
    forecast: bool = True,
    min_presence: float = MIN_PRESENCE,
    seed: int = 0,
    n_jobs: int | None = None,
    client: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Infer a graph and fit it in one window, then score that window, the next, and random signs.

    Windows do not overlap. A model holds the stocks that enter its training window, so the next
    window has no say in it. Missing signs are summed over: a day scores the probability of the
    signs that it has, and coin flips are scored on the same signs. ``n_skipped`` counts the days
    that have none.

    Parameters
    ----------
    signs
        Dates × tickers, from :func:`binarize`.
    window, min_presence, n_jobs, client
        As for :func:`rolling`.
    fitter, fields
        As for :func:`mscore.fit_ising`.
    refit
        False, with ``method="plm"``, scores PLM's own penalised couplings in place of a fit on
        its graph, and its own fields on the stocks that ``fields`` gives one.
    forecast
        False leaves out :func:`forecast`, which takes most of the time.
    seed
        For the random signs.
    **options
        Those of :func:`mscore.infer`.

    Returns
    -------
    DataFrame
        A row per window, dated by the last day of the next window. ``train``, ``test``,
        ``random`` and ``coin_flips`` (of the next window) are log-likelihoods, and
        ``train_gain``, ``test_gain`` and ``random_gain`` are those above coin flips, all in
        nats a day. ``exact`` says whether they are exact, ``error`` how far off they may be, and
        ``converged`` whether the fit did. A window that fails keeps its row, with NaN scores and
        the reason in ``failure``. Failed and unconverged windows also raise a warning.

        On the same stocks and days, ``forecast_gain`` is that of :func:`forecast` from all the
        days before, to within ``forecast_error``. ``uniform_gain`` is that of one coupling for all
        pairs, fitted on the training window: what subtracting the day's mean gives by itself.

        ``attrs["notes"]`` has all the notes. ``attrs["comparisons"]`` has a record for each
        ``model`` and ``rival``: the mean ``gain``, its 95% interval from ``low`` to ``high``, and
        the windows' ``wins``, ``losses`` and ``ties``.

    Examples
    --------
    >>> import msfin
    >>> signs = msfin.binarize(msfin.simulate_market(n_days=300).prices)
    >>> table = msfin.out_of_sample(signs)
    >>> bool((table["forecast_gain"] > table["uniform_gain"]).all())
    True
    """
    recipe = Recipe.of(Options(**options), window, min_presence, fitter, fields, refit)
    table = score_windows(as_panel(signs), [recipe], forecast, seed, n_jobs=n_jobs, client=client)
    for note in failure_notes(table):
        warnings.warn(note, stacklevel=2)
    return table


@dataclass(frozen=True)
class Recipe:
    """How a window of signs becomes a model."""

    options: Options
    window: int
    min_days: int
    fitter: str
    fields: str
    refit: bool

    @classmethod
    def of(
        cls, options: Options, window: int, presence: float, fitter: str, fields: str, refit: bool
    ) -> "Recipe":
        """Check the settings now, so that a wrong one is not taken for a failed window."""
        require_choice("fitter", fitter, FITTERS)
        require_choice("fields", fields, FIELDS)
        window = require_integer("The likelihood's window", window, minimum=2)
        for name in options.changed().keys() & {"hidden", "variables"}:
            raise InputError(
                f"The out-of-sample likelihood does not extend to {name}={getattr(options, name)!r}"
                ": its Ising models have two states, and no causes but each other. Leave it out."
            )
        if not refit and options.method != "plm":
            raise InputError("refit=False scores PLM's own couplings. Add method='plm'.")
        return cls(options, window, days_needed(window, presence), fitter, fields, refit)

    @property
    def model(self) -> str:
        """A key of ``MODEL_NAMES``."""
        return self.options.method if self.refit else "plm_couplings"

    def fit(self, train: Samples) -> IsingModel:
        network = infer_samples(train, self.options)
        if self.refit:
            return fit_ising(train, network, fitter=self.fitter, fields=self.fields)
        unbonded = fit_ising(train, np.zeros_like(network.adjacency), fields=self.fields)
        has_field = (unbonded.fields != 0) | (self.fields == "all")
        fields, couplings = network.matrices.get("fields"), network.couplings
        assert fields is not None and couplings is not None
        converged = bool(np.all(network.matrices.get("converged")))
        return IsingModel(fields * has_field, couplings, converged=converged)

    def score(self, task: tuple[NDArray[np.int8], list[int]]) -> dict[str, Any]:
        """One row of the table, from two windows of signs and a seed."""
        days, seed = task
        days = days[:, np.count_nonzero(days[: self.window], axis=0) >= self.min_days]
        train, test = days[: self.window], days[self.window :]
        failed = {"n_stocks": days.shape[1], "exact": False, "converged": False}
        if days.shape[1] < 2:
            return failed | {"failure": why_no_network(days.shape[1], self.min_days)}
        if not test.any():
            return failed | {"failure": "None of the stocks has a sign in the next window."}
        flips = np.random.default_rng(seed).choice(np.array([-1, 1], np.int8), test.shape)
        try:
            return self._scores(dict(zip(_SAMPLES, (train, test, flips * test), strict=True)))
        except IsingSelectError as error:
            return failed | {"failure": str(error)}

    def _scores(self, signs: dict[str, NDArray[np.int8]]) -> dict[str, Any]:
        columns = tuple(range(signs["train"].shape[1]))
        model = self.fit(Samples(signs["train"], columns))
        scores = {name: model.log_likelihood(Samples(signs[name], columns)) for name in signs}
        return {
            "n_stocks": len(columns),
            "n_bonds": np.count_nonzero(model.couplings) // 2,
            "n_fields": np.count_nonzero(model.fields),
            "n_skipped": np.sum(~signs["test"].any(axis=1)),
            **scores,
            "coin_flips": _coin_flips(signs["test"]),
            # Rounded, so that a model with no parameters does not beat coin flips by 1e-15.
            **{
                f"{name}_gain": round(scores[name] - _coin_flips(signs[name]), 10) for name in signs
            },
            "exact": model.exact,
            "error": model.log_partition_error,
            "converged": model.converged,
            "failure": "",
        }


def score_windows(
    panel: Panel, recipes: list[Recipe], forecast: bool, seed: int, **workers: Any
) -> pd.DataFrame:
    """The tables of :func:`out_of_sample`, one after another, for recipes of one window."""
    window, seed = recipes[0].window, require_integer("seed", seed, minimum=0)
    if len(panel.dates) < 2 * window:
        raise InputError(too_short(len(panel.dates), window))
    ends = panel.window_ends(2 * window, window)
    tasks = [(panel.values[end - 2 * window : end], [seed, int(end)]) for end in ends]
    trials, notes = None, []
    if forecast and (n_stocks := np.count_nonzero(panel.values, axis=1).max()) > _MOST_FORECAST:
        text = (
            f"The forecast was left out: for {n_stocks:,} stocks, one in every window would take "
            f"hours. Use up to {_MOST_FORECAST:,}, or call msfin.forecast on the days you need."
        )
        notes.append(info("no-forecast", text))
    elif forecast:
        trials = run_trials(panel.values, ends - window, **workers)
    score_rivals = partial(_score_rivals, panel.values, recipes[0], trials)
    rivals = list(parallel_map(score_rivals, ends - window, **workers, description="Forecasts"))
    tables = []
    for recipe in recipes:
        rows = parallel_map(recipe.score, tasks, **workers, description="Fits")
        table = pd.DataFrame(list(rows), panel.dates[ends - 1], list(_COLUMNS)).astype(_COLUMNS)
        table.insert(0, "model", recipe.model)
        table.insert(1, "train_start", panel.dates[ends - 2 * window])
        table.insert(2, "train_end", panel.dates[ends - window - 1])
        table[_RIVALS] = rivals
        tables.append(table)
    joined = pd.concat(tables)
    notes += [note for table in tables for note in likelihood_notes(table)]
    joined.attrs = {"notes": notes, "comparisons": contests(joined)}
    return joined


def _score_rivals(
    values: NDArray[np.int8], recipe: Recipe, trials: Mapping[int, Trial] | None, start: int
) -> tuple[float, float, float]:
    """The ``_RIVALS`` of the window that begins at the row ``start``."""
    train = values[start - recipe.window : start]
    members = np.count_nonzero(train, axis=0) >= recipe.min_days
    test = values[start : start + recipe.window, members]
    if members.sum() < 2 or not test.any():
        return math.nan, math.nan, math.nan
    uniform = uniform_gain(train[:, members], test)
    if trials is None:
        return math.nan, math.nan, uniform
    # The other stocks are summed over, since the forecast may know that all of them balance.
    model = forecast_at(values, start, trials)
    days = values[start : start + recipe.window] * members
    gain = model.log_likelihood(Samples(days, tuple(model.labels))) - _coin_flips(test)
    return gain, model.log_partition_error, uniform


def _coin_flips(signs: NDArray[np.int8]) -> float:
    return -math.log(2) * np.count_nonzero(signs) / np.count_nonzero(signs.any(axis=1))
