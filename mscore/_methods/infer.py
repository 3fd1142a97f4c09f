"""The one entry point to every method."""

from dataclasses import replace
from typing import Any

from mscore._data.network import Network, as_adjacency
from mscore._data.row_data import with_row_data
from mscore._data.samples import Samples
from mscore._data.validate import as_samples
from mscore._methods.diagnostics import data_notes
from mscore._methods.options import Options


def infer(
    data: Any,
    *,
    method: str = "ms",
    prior: str | float = "self-consistent",
    correction: str | None = None,
    evidence: str = "saddle",
    strata: Any = None,
    expected_ratio: float = 0.01,
    penalty: str | float = "variable",
    candidates: Any = None,
    min_coupling: float | None = None,
    covariates: Any = None,
    weights: Any = None,
) -> Network:
    """Find which binary variables interact.

    Parameters
    ----------
    data : array or DataFrame, samples × variables
        ±1, 0/1 or bool. NaN is missing. Rows are taken to be independent draws.
    method : {"ms", "cavity", "plm"}
        "ms" is pairwise model selection: the fastest, and it finds any dependence, direct or
        not. "cavity" finds direct bonds. "plm" is the ℓ1 pseudo-likelihood baseline.
    prior : {"self-consistent", "sample-size"} or float
        MS: how the prior odds ε of a bond are set, or the odds themselves. 1 is flat.
    correction : {None, "avg", "min", "prod"}
        MS: test each bond again given each common neighbour, to remove indirect ones.
    evidence : {"saddle", "exact"}
        MS: the paper's approximation, or the Jeffreys integral itself.
    strata : array_like, a label per row, optional
        MS: find one network given the stratum. Each stratum keeps its own rates.
    expected_ratio : float
        The bond/no-bond ratio that the sample-size prior tends to.
    penalty : {"variable", "graph", "ebic"} or float
        PLM: half of each variable's own λ_max, half of the graph's, EBIC's choice, or λ.
    candidates : Network, NetworkX graph or adjacency matrix, optional
        PLM: look for bonds only among these pairs.
    min_coupling : float, optional
        Cavity: ask only for bonds with at least this |J|.

    Returns
    -------
    Network
        Read its ``notes``: they say why a result is empty or doubtful.

    Raises
    ------
    InputError
        If the data is not binary, or an option is wrong or belongs to another method.
    """
    options = Options(
        method=method,
        prior=prior,
        correction=correction,
        evidence=evidence,
        expected_ratio=expected_ratio,
        penalty=penalty,
        min_coupling=min_coupling,
    )
    samples = with_row_data(
        as_samples(data), data, strata=strata, covariates=covariates, weights=weights
    )
    if candidates is not None:
        candidates = as_adjacency(candidates, samples.labels)
    return infer_samples(samples, options, candidates=candidates)


def infer_samples(samples: Samples, options: Options, *, candidates: Any = None) -> Network:
    """:func:`infer` for input that is already validated."""
    inputs = {} if candidates is None else {"candidates": candidates}
    for name in (*samples.row_data, *inputs):
        options.require_accepted(name)
    network = options.record.run(samples, options, **inputs)
    notes = [*samples.notes, *data_notes(samples), *network.notes]
    return replace(network, notes=notes, settings={**options.settings(), **network.settings})
