"""Two nulls for a history: a market that never changes, and one without any bond."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.checks import require_integer
from mscore._base.errors import InputError
from mscore._data.samples import Samples
from mscore._methods.options import Options
from mscore._trust.resampling import shuffle_columns
from msfin._analysis.history import History, rolling
from msfin._analysis.windows import Windows

# A new era begins when this share of the stocks has come or gone.
_TURNOVER, _MAX_ERAS = 0.2, 20
# An era draws from the days on which this share of its stocks have a sign.
_ATTENDANCE = 0.9
_VALUES_AT_ONCE = 20_000_000
# Close windows say nearly the same, so the null of a long history takes a tenth of a window a step.
_NULL_WINDOWS, _NULL_STEPS_PER_WINDOW = 200, 10


def shuffled_band(
    history: History,
    *,
    n_draws: int = 200,
    seed: int = 0,
    n_jobs: int | None = None,
    client: Any = None,
) -> pd.DataFrame:
    """The density of windows whose days are drawn at random, without replacement.

    Whole days are drawn, which keeps the bonds and destroys their change over time. A density
    that swings wider than this band is evidence of such change, and not of the bonds themselves.

    Where the stocks come and go, the history is cut into eras of nearly the same stocks. Each
    has its own ``n_draws``, from all the days on which nine in ten of its stocks have a sign.

    Returns
    -------
    DataFrame
        The draws' ``mean`` and ``std``, and the number of the ``era``, by the history's dates.

    Examples
    --------
    >>> import msfin
    >>> signs = msfin.binarize(msfin.simulate_market(n_days=300).prices)
    >>> list(msfin.shuffled_band(msfin.rolling(signs, step=50), n_draws=20))
    ['mean', 'std', 'era']
    """
    if not isinstance(history, History):
        raise InputError("shuffled_band needs a History. Make one with msfin.rolling(signs).")
    n_draws = require_integer("n_draws", n_draws, minimum=2)
    rng = np.random.default_rng(require_integer("seed", seed, minimum=0))
    workers = {"n_jobs": n_jobs, "client": client}
    working = np.flatnonzero(history.windows["n_pairs"])
    band = pd.DataFrame(np.nan, history.windows.index, ["mean", "std", "era"])
    for number, era in enumerate(_eras(history._windows.held[working]), 1):
        pool = _pool(history._windows, working[era[len(era) // 2]])
        draws = pd.Series(
            _densities(history._windows, history._options, pool, n_draws, rng, workers)
        )
        band.iloc[working[era]] = draws.mean(), draws.std(), number
    return band.astype({"era": "Int64"})


def count_null_bonds(
    history: History, *, min_windows: int, seed: int, n_jobs: int | None, client: Any
) -> int:
    """The lasting bonds found once each stock's days are shuffled on their own: all are false."""
    values = shuffle_columns(history._panel.values, np.random.default_rng(seed))
    longest = history.window // (_NULL_STEPS_PER_WINDOW * history.step)
    stride = max(1, min(longest, len(history.windows) // _NULL_WINDOWS))
    settings = history.settings | {"step": stride * history.step}
    null = rolling(replace(history._panel, values=values), **settings, n_jobs=n_jobs, client=client)
    return null.equilibrium(min_windows=math.ceil(min_windows / stride)).n_bonds


def _eras(held: NDArray[np.bool_], turnover: float = _TURNOVER) -> list[NDArray[np.intp]]:
    """Runs of windows whose stocks differ little from those of the run's first."""
    eras: list[NDArray[np.intp]] = []
    start = 0
    while start < len(held):
        if len(eras) == _MAX_ERAS:
            return _eras(held, 1.5 * turnover)
        changed = (held[start:] != held[start]).sum(axis=1) > turnover * held[start].sum()
        stop = start + int(changed.argmax()) if changed.any() else len(held)
        eras.append(np.arange(start, stop))
        start = stop
    return eras


def _pool(windows: Windows, index: int) -> Samples:
    """The signs of one window's stocks, on its own days and all others that are well attended."""
    samples = windows.panel.samples.columns(np.flatnonzero(windows.held[index]))
    usable = np.count_nonzero(samples.values, axis=1) >= _ATTENDANCE * samples.n_variables
    usable[windows.ends[index] - windows.length : windows.ends[index]] = True
    return samples.rows(usable)


def _densities(
    windows: Windows,
    options: Options,
    pool: Samples,
    n_draws: int,
    rng: np.random.Generator,
    workers: dict[str, Any],
) -> NDArray[np.float64]:
    length, shares = windows.length, []
    batch = max(1, _VALUES_AT_ONCE // (length * pool.n_variables))
    for done in range(0, n_draws, batch):
        count = min(batch, n_draws - done)
        days = [rng.choice(pool.n_samples, length, replace=False) for _ in range(count)]
        ends = length * np.arange(1, count + 1)
        found = windows.scan(pool.rows(np.concatenate(days)), ends, options, **workers).windows
        tested = found.n_pairs > 0
        shares.append(found.n_bonds[tested] / found.n_pairs[tested])
    return np.concatenate(shares)
