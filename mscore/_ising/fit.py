"""Fit an Ising model on a given graph, one connected component at a time."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from mscore._base.checks import require_choice
from mscore._base.errors import LimitError
from mscore._base.limits import require_memory
from mscore._base.notes import info, warning
from mscore._base.text import counted, name_some
from mscore._data.network import as_adjacency
from mscore._data.samples import Samples
from mscore._data.validate import as_samples
from mscore._ising.elimination import MAX_ENTRIES, components, split_by_width
from mscore._ising.fit_matching import match_moments, overshoots
from mscore._ising.fit_moments import Moments, moments_to_try, smoothed_means
from mscore._ising.fit_pseudo import WEAKEST_RIDGE, choose_ridge, fit_pseudo_likelihood
from mscore._ising.fitters import Coordinates, Fit, fit_ec, fit_exact, fit_mean_field
from mscore._ising.model import IsingModel
from mscore._ising.partition import suits_ec
from mscore._methods.ms.evidence import field_log_bayes_factor
from mscore._methods.ms.prior import choose_prior

FITTERS = ("auto", "exact", "ec", "mean-field", "pseudo-likelihood")
FIELDS = ("select", "all", "none")

# "auto" sums over a component's tables some dozens of times, so it stops at a clique of 17.
_AUTO_ENTRIES = 2**18
# Data is thin if it has fewer rows than this for each bond of an average spin.
_ROWS_PER_BOND = 10
# EC is left to data whose correlation matrix has no eigenvalue above this.
_LARGEST_MODE = 3

_NOTES = {
    "unseen": "No field or bond was fitted for {count} with no data: {names}.",
    "stalled": (
        "The fit did not converge for {count}, whose fields and couplings are unreliable: "
        "{names}. Use a sparser graph or more samples."
    ),
    "weakened": (
        "Missing values left the covariances of {count} inconsistent, so they were shrunk and "
        "these couplings are too weak: {names}."
    ),
    "overshoots": (
        "The approximation failed for {count}: its couplings order them more than the data does, "
        "so the model's likelihood and samples are poor. Use fitter='auto'."
    ),
    "ec": (
        "The EC approximation, which overestimates strong couplings, was used for {count}: {names}."
    ),
    "pseudo-likelihood": "Pseudo-likelihood was used for {count}: {names}.",
    "shrunk": (
        "There are few rows for so many bonds, so the couplings of {count} were shrunk as far as "
        "held-out rows asked. They predict better, and understate the true couplings: {names}."
    ),
    "mean-field": (
        "Naive mean field, which is accurate only for weak couplings and many more samples than "
        "variables, was used for {count}: {names}."
    ),
}
_WARNINGS = ("unseen", "stalled", "weakened", "overshoots")

Fitter = Callable[..., Fit]


def fit_ising(data: Any, graph: Any, *, fitter: str = "auto", fields: str = "select") -> IsingModel:
    """Fit fields, and a coupling on each bond of a graph.

    One pseudo-sample keeps frozen spins and perfect pairs finite.

    Parameters
    ----------
    data : array or DataFrame, samples × variables
        As for :func:`mscore.infer`. With missing values, each mean and covariance comes from the
        rows that hold it.
    graph : Network, NetworkX graph or adjacency matrix
        Matched to the data by label; a matrix by position.
    fitter : {"auto", "exact", "ec", "mean-field", "pseudo-likelihood"}
        "exact" is maximum likelihood. It handles trees, most sparse graphs and any component of
        up to 21 spins. "pseudo-likelihood" handles any graph: it shrinks the couplings as far as
        held-out rows ask, and then matches the moments by Monte Carlo. "ec" is the
        expectation-consistent approximation, and "mean-field" the cheap reference. "auto" is
        exact on each component where that is quick, EC where the dependence is weak, and else
        pseudo-likelihood. It shrinks wherever there are under ten rows for each bond of a spin.
    fields : {"select", "all", "none"}
        Which spins get a field. "select" keeps those whose own Bayes factor supports one, since
        each needless field costs about 1/2N nats on every new sample.

    Returns
    -------
    IsingModel
        Its ``notes`` say what was approximated and what did not converge.

    Examples
    --------
    >>> import mscore
    >>> truth = mscore.IsingModel([0, 0], [[0, 0.5], [0.5, 0]])
    >>> model = mscore.fit_ising(truth.sample(5000), truth.adjacency)
    >>> print(model.couplings[0, 1].round(1))
    0.5
    """
    require_choice("fitter", fitter, FITTERS)
    require_choice("fields", fields, FIELDS)
    samples = as_samples(data, min_variables=1)
    n = samples.n_variables
    require_memory(
        32 * n * (n + samples.n_samples), f"A model of {n:,} spins", "Fit fewer variables."
    )
    seen = samples.packed.n_present > 0
    bonds = as_adjacency(graph, samples.labels).toarray() & np.outer(seen, seen)
    free = _supported_fields(samples) if fields == "select" else np.full(n, fields == "all")

    # These fields are already right for the spins that have no bond.
    fitted_fields = np.where(free, np.arctanh(smoothed_means(samples.values)), 0.0)
    couplings = np.zeros((n, n))
    spins_of: dict[str, list[int]] = defaultdict(list, unseen=np.flatnonzero(~seen).tolist())
    for spins in (spins for spins in components(bonds) if len(spins) > 1):
        block = np.ix_(spins, spins)
        fit, remarks = _fit_component(samples.values[:, spins], bonds[block], free[spins], fitter)
        fitted_fields[spins], couplings[block] = fit.fields, fit.couplings
        for remark in remarks:
            spins_of[remark] += spins.tolist()

    used = [name for name in FITTERS if spins_of[name]]
    return IsingModel(
        fitted_fields,
        couplings,
        labels=samples.labels,
        fitter=" and ".join(used) or "exact",
        converged=not spins_of["stalled"],
        fit_means=smoothed_means(samples.values),
        fit_notes=samples.notes
        + tuple(
            (warning if remark in _WARNINGS else info)(
                f"fit-{remark}",
                note.format(
                    count=counted(len(spins_of[remark]), "variable"),
                    names=name_some(samples.labels[spin] for spin in spins_of[remark]),
                ),
            )
            for remark, note in _NOTES.items()
            if spins_of[remark]
        ),
    )


def _supported_fields(samples: Samples) -> np.ndarray:
    """The spins that beat a fair coin, under the self-consistent prior."""
    n_up, n_present = samples.packed.n_up, samples.packed.n_present
    factors = np.where(n_present > 0, field_log_bayes_factor(n_up, n_present - n_up), -np.inf)
    return factors >= choose_prior(factors).threshold


def _fit_component(
    values: np.ndarray, graph: np.ndarray, free: np.ndarray, fitter: str
) -> tuple[Fit, list[str]]:
    """The fit, and the fitter's name followed by any other keys of ``_NOTES`` that apply."""
    attempts = list(moments_to_try(values, graph))
    n_rows = np.count_nonzero(values) / len(graph)
    thin = fitter == "auto" and n_rows < _ROWS_PER_BOND * graph.sum() / len(graph)
    name, solve = _choose_fitter(graph, fitter, not thin and _is_weak(attempts[0]))
    shrunk = False
    if thin or name == "pseudo-likelihood":
        ridge = choose_ridge(values, attempts[0], graph, free)
        shrunk = ridge > WEAKEST_RIDGE and n_rows < _ROWS_PER_BOND * graph.sum() / len(graph)
        solve = partial(solve, ridge=ridge / (len(values) + 1))
    if name == "pseudo-likelihood":
        solve = partial(solve, values=values)
    for moments in attempts:
        fit = solve(moments, graph, free)
        if fit.converged:
            break
    applies = {
        name: True,
        "stalled": not fit.converged,
        "weakened": moments.weakened,
        "shrunk": shrunk,
        "overshoots": fitter in ("ec", "mean-field") and overshoots(fit, moments, free),
    }
    return fit, [remark for remark in applies if applies[remark]]


def _is_weak(moments: Moments) -> bool:
    """Whether EC can be trusted: it needs weak dependence, and no mode that orders the spins."""
    spread = np.sqrt(1 - moments.means**2)
    return suits_ec(moments.means, moments.covariance) and (
        linalg.eigvalsh(moments.covariance / np.outer(spread, spread))[-1] < _LARGEST_MODE
    )


def _choose_fitter(graph: np.ndarray, fitter: str, weak: bool) -> tuple[str, Fitter]:
    if fitter in ("auto", "exact"):
        split = split_by_width(graph, MAX_ENTRIES if fitter == "exact" else _AUTO_ENTRIES)
        if not split.too_wide:
            return "exact", partial(fit_exact, plan=split.plan)
        if fitter == "exact":
            raise LimitError(
                f"A component of {len(graph):,} variables and {graph.sum() // 2:,} bonds has too "
                "many loops to fit exactly. Use fitter='auto', or a sparser graph."
            )
        fitter = "ec" if weak else "pseudo-likelihood"
    solvers: dict[str, Fitter] = {"ec": fit_ec, "mean-field": fit_mean_field}
    return fitter, solvers.get(fitter, _fit_and_match)


def _fit_and_match(
    moments: Moments, graph: np.ndarray, free: np.ndarray, values: np.ndarray, ridge: float
) -> Fit:
    space = Coordinates(moments, graph, free, ridge)
    point, converged = fit_pseudo_likelihood(values, space)
    return space.fit(match_moments(values, space, point), converged)
