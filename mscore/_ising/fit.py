"""Fit an Ising model on a given graph, one connected component at a time."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mscore._base.checks import require_choice
from mscore._base.errors import LimitError
from mscore._base.limits import require_memory
from mscore._base.text import counted, name_some
from mscore._data.network import as_adjacency
from mscore._data.samples import Samples
from mscore._data.validate import as_samples
from mscore._ising.elimination import MAX_ENTRIES, components, split_by_width
from mscore._ising.fit_moments import Moments, moments_to_try, smoothed_means
from mscore._ising.fit_rescaling import LineToFit
from mscore._ising.fitters import Fit, fit_ec, fit_exact, fit_mean_field
from mscore._ising.model import IsingModel
from mscore._methods.ms.evidence import field_log_bayes_factor
from mscore._methods.ms.prior import choose_prior

FITTERS = ("auto", "exact", "ec", "mean-field")
FIELDS = ("select", "all", "none")

# "auto" sums over a component's tables some dozens of times, so it stops at a clique of 17.
_AUTO_ENTRIES = 2**18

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
    "rescaled": (
        "EC's couplings among {count} ordered them more than the data does, and were scaled down "
        "to their most likely size."
    ),
    "mean-field": (
        "Naive mean field, which is accurate only for weak couplings and many more samples than "
        "variables, was used for {count}: {names}."
    ),
}

Fitter = Callable[[Moments, np.ndarray, np.ndarray], Fit]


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
    fitter : {"auto", "exact", "ec", "mean-field"}
        "exact" is maximum likelihood. It handles trees, most sparse graphs and any component of
        up to 21 spins. "ec" is the expectation-consistent approximation, and "mean-field" the
        cheap reference. "auto" is exact on each component where that is quick. Elsewhere it is
        EC, with the couplings scaled down if that clearly raises the likelihood.
    fields : {"select", "all", "none"}
        Which spins get a field. "select" keeps those whose own Bayes factor supports one, since
        each needless field costs about 1/2N nats on every new sample.

    Returns
    -------
    IsingModel
        Its ``notes`` say what was approximated and what did not converge.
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
        fit_notes=tuple(
            note.format(
                count=counted(len(spins_of[remark]), "variable"),
                names=name_some(samples.labels[spin] for spin in spins_of[remark]),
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
    name, solve = _choose_fitter(graph, fitter)
    for moments in moments_to_try(values, graph):
        fit = solve(moments, graph, free)
        if fit.converged:
            break
    applies = {name: True, "stalled": not fit.converged, "weakened": moments.weakened}
    if name != "exact" and (line := LineToFit(fit, moments, free)).overshoots():
        applies["rescaled" if fitter == "auto" else "overshoots"] = True
        fit = line.most_likely() if fitter == "auto" else fit
    return fit, [remark for remark in applies if applies[remark]]


def _choose_fitter(graph: np.ndarray, fitter: str) -> tuple[str, Fitter]:
    if fitter == "mean-field":
        return fitter, fit_mean_field
    if fitter != "ec":
        split = split_by_width(graph, MAX_ENTRIES if fitter == "exact" else _AUTO_ENTRIES)
        if not split.too_wide:
            return "exact", partial(fit_exact, plan=split.plan)
    if fitter == "exact":
        raise LimitError(
            f"A component of {len(graph):,} variables and {graph.sum() // 2:,} bonds has too many "
            "loops to fit exactly. Use fitter='auto' or 'ec', or a sparser graph."
        )
    return "ec", fit_ec
