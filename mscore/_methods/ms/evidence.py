"""The evidence for the ten models of two spins, in closed form and in logs.

Every model's Jeffreys integral is a Dirichlet integral over merged counts k₁…k_K,

    D(k₁…k_K) = Σ count_term(k) + total_term(Σ k, K),

taken either exactly or at its saddle point. ``docs/method.md`` has the table of models.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mscore._base.checks import require_choice
from mscore._base.errors import InputError
from mscore._methods.ms import EVIDENCES
from mscore._run.jit import inner, kernel

#: The parameters of models M1 to M10. The last five have a bond.
MODELS = ("none", "h1", "h2", "h", "h1 h2", "J", "h1 J", "h2 J", "h J", "h1 h2 J")

_LN2 = math.log(2)
# Moments rounded to single precision may fall this far outside the tetrahedron.
_ROUNDING = 1e-7
# Which term of D.
_COUNT, _TOTAL_2, _TOTAL_3, _TOTAL_4 = 0, 2, 3, 4


@inner
def _compute_term(n: float, parts: int, exact: bool) -> float:
    """The term of D for one count (``parts`` = 0), or for the total of that many counts."""
    if parts == 0:
        return math.lgamma(n + 0.5) if exact else n * math.log(n + 0.5)
    padded = n + parts / 2
    normaliser = parts * math.lgamma(0.5) - math.lgamma(parts / 2)
    if exact:
        return -math.lgamma(padded) - normaliser
    return (parts - 1) / 2 * math.log(2 * math.pi / padded) - n * math.log(padded) - normaliser


# Numba freezes this table into the kernels, so that small counts cost no logarithm.
_TABLE_SIZE = 1024
_TERMS = np.array(
    [
        [[_compute_term(n, parts, exact) for n in range(_TABLE_SIZE)] for parts in range(5)]
        for exact in (False, True)
    ]
)


@inner
def _term(n: float, parts: int, exact: bool) -> float:
    if n < _TABLE_SIZE and int(n) == n:
        return _TERMS[np.intp(exact), parts, int(n)]
    return _compute_term(float(n), parts, exact)


@inner
def _one_spin(up: float, down: float, exact: bool) -> float:
    return _term(up, _COUNT, exact) + _term(down, _COUNT, exact) + _term(up + down, _TOTAL_2, exact)


@inner
def _ten_models(a: float, b: float, c: float, d: float, exact: bool) -> tuple[float, ...]:
    """ln evidence of M1…M10 for the counts ++, +−, −+, −−."""
    n = a + b + c + d
    coin = -n * _LN2
    first = _one_spin(a + b, c + d, exact)
    second = _one_spin(a + c, b + d, exact)
    product = _one_spin(a + d, b + c, exact)
    aligned = _term(a, _COUNT, exact) + _term(d, _COUNT, exact)
    return (
        2 * coin,
        first + coin,
        second + coin,
        _one_spin(2 * a + b + c, 2 * d + b + c, exact),
        first + second,
        product + coin,
        first + product,
        second + product,
        aligned + _term(b + c, _COUNT, exact) + _term(n, _TOTAL_3, exact) - (b + c) * _LN2,
        aligned + _term(b, _COUNT, exact) + _term(c, _COUNT, exact) + _term(n, _TOTAL_4, exact),
    )


@inner
def log_factor(a: float, b: float, c: float, d: float, exact: bool) -> float:
    """L, the log Bayes factor of a bond, for one table of counts."""
    # One order for the symmetric tables, so that swaps and flips give the very same bits.
    models = _ten_models(max(a, d), max(b, c), min(b, c), min(a, d), exact)
    top_without, top_with = models[0], models[5]
    for m in range(1, 5):
        top_without, top_with = max(top_without, models[m]), max(top_with, models[5 + m])
    without = with_bond = 0.0
    for m in range(5):
        without += _relative_weight(models[m] - top_without)
        with_bond += _relative_weight(models[5 + m] - top_with)
    return top_with - top_without + math.log(with_bond / without)


@inner
def _relative_weight(gap: float) -> float:
    """exp(gap), skipped where it is lost beside 1: underflow is exp's slowest case."""
    return math.exp(gap) if gap > -40 else 0.0


@kernel
def _evaluate(counts: NDArray[np.float64], exact: bool) -> NDArray[np.float64]:
    """For each table, the ten ln evidences and then L."""
    out = np.empty((len(counts), 11))
    for row in range(len(counts)):
        a, b, c, d = counts[row, 0], counts[row, 1], counts[row, 2], counts[row, 3]
        for m, value in enumerate(_ten_models(a, b, c, d, exact)):
            out[row, m] = value
        out[row, 10] = log_factor(a, b, c, d, exact)
    return out


def _evaluate_checked(counts: ArrayLike, evidence: str) -> NDArray[np.float64]:
    require_choice("evidence", evidence, EVIDENCES)
    (tables,) = _as_floats("counts", counts)
    if tables.shape[-1:] != (4,):
        raise InputError(
            f"counts must end in an axis of 4 (++, +-, -+, --), but the shape is {tables.shape}."
        )
    wrong = ~np.isfinite(tables) | (tables < 0)
    if wrong.any():
        raise InputError(f"counts must be finite and not negative, but one is {tables[wrong][0]}.")
    flat = np.array(tables.reshape(-1, 4), order="C")
    return _evaluate(flat, evidence == "exact").reshape(*tables.shape[:-1], 11)


def _as_floats(what: str, *values: ArrayLike) -> tuple[NDArray[np.float64], ...]:
    try:
        return tuple(np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in values)))
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers of matching shapes: {error}") from error


def log_evidence(counts: ArrayLike, evidence: str = "saddle") -> NDArray[np.float64]:
    """The log probability of the samples under each of the ten models.

    Parameters
    ----------
    counts : array, shape (..., 4)
        How often the pair was ++, +−, −+ and −−.
    evidence : {"saddle", "exact"}
        The paper's saddle-point approximation, or the Jeffreys integral itself.

    Returns
    -------
    array, shape (..., 10)
        In nats, in the order of ``MODELS``.

    Examples
    --------
    >>> import mscore
    >>> float(mscore.log_evidence([1, 0, 0, 0])[0].round(3))  # two fair coins: ln ¼
    -1.386
    """
    return _evaluate_checked(counts, evidence)[..., :10]


def log_bayes_factor(counts: ArrayLike, evidence: str = "saddle") -> NDArray[np.float64]:
    """L for counts of shape (..., 4): the five models with a bond against the five without."""
    return _evaluate_checked(counts, evidence)[..., 10]


def best_model(counts: ArrayLike, evidence: str = "saddle") -> Any:
    """The index in ``MODELS`` of the most probable model, for counts of shape (..., 4).

    0 is the paper's M1, and 5 to 9 have a bond. A tie goes to the earlier model.

    Examples
    --------
    >>> import mscore
    >>> mscore.MODELS[mscore.best_model([70, 30, 30, 70])]
    'J'
    """
    return log_evidence(counts, evidence).argmax(axis=-1)


def confidence(
    m1: ArrayLike, m2: ArrayLike, c12: ArrayLike, n_samples: ArrayLike, evidence: str = "saddle"
) -> Any:
    """The confidence η = P(bond) − P(no bond) under a flat prior, from −1 to 1.

    Parameters
    ----------
    m1, m2, c12 : array_like
        The means of s₁, of s₂ and of the product s₁·s₂, for spins of ±1.
    n_samples : array_like
        The number of samples behind those means. All four arguments broadcast.
    evidence : {"saddle", "exact"}
        As in :func:`log_evidence`.

    Examples
    --------
    >>> import mscore
    >>> mscore.confidence(m1=0, m2=0, c12=0.4, n_samples=[20, 50, 200]).round(2).tolist()
    [0.01, 0.76, 1.0]
    """
    return np.tanh(log_bayes_factor(counts_from_moments(m1, m2, c12, n_samples), evidence) / 2)


def counts_from_moments(
    m1: ArrayLike, m2: ArrayLike, c12: ArrayLike, n_samples: ArrayLike
) -> NDArray[np.float64]:
    """The counts ++, +−, −+, −− behind the moments, shape (..., 4). Refuses impossible moments."""
    x, y, xy, n = _as_floats("m1, m2, c12 and n_samples", m1, m2, c12, n_samples)
    too_few = ~(np.isfinite(n) & (n >= 1))
    if too_few.any():
        raise InputError(f"n_samples must be finite and at least 1, not {n[too_few][0]:g}.")
    with np.errstate(invalid="ignore"):
        shares = np.stack([1 + x + y + xy, 1 + x - y - xy, 1 - x + y - xy, 1 - x - y + xy], -1) / 4
    outside = ~(shares >= -_ROUNDING).all(axis=-1)
    if outside.any():
        raise InputError(
            f"No samples have m1={x[outside][0]:g}, m2={y[outside][0]:g} and "
            f"c12={xy[outside][0]:g}: they lie outside the feasible tetrahedron "
            "|m1 + m2| − 1 ≤ c12 ≤ 1 − |m1 − m2|. c12 is the mean of the product, "
            "not the covariance or the correlation coefficient."
        )
    return np.maximum(shares, 0) * n[..., None]


@kernel
def _field_factors(up: NDArray[np.float64], down: NDArray[np.float64], exact: bool) -> Any:
    out = np.empty(up.size)
    for i in range(up.size):
        out[i] = _one_spin(up[i], down[i], exact) + (up[i] + down[i]) * _LN2
    return out


def field_log_bayes_factor(
    n_up: ArrayLike, n_down: ArrayLike, evidence: str = "saddle"
) -> NDArray[np.float64]:
    """The log Bayes factor of a field on one spin against a fair coin. Broadcasts."""
    up, down = _as_floats("n_up and n_down", n_up, n_down)
    return _field_factors(up.flatten(), down.flatten(), evidence == "exact").reshape(up.shape)
