"""The one entry point to every method."""

from dataclasses import replace
from typing import Any

from mscore._base.errors import InputError
from mscore._data.network import Network, as_adjacency
from mscore._data.reading import Reading
from mscore._data.samples import Samples
from mscore._data.table_samples import table_samples
from mscore._data.weights import with_effective_weights
from mscore._methods.diagnostics import data_notes
from mscore._methods.options import Options
from mscore._methods.survey import with_survey_notes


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
    hidden: int | str = 0,
    variables: str = "binary",
    weights: Any = None,
) -> Network:
    """Find which variables interact.

    Parameters
    ----------
    data : array or DataFrame, samples × variables
        Any two levels in each column, unless ``variables`` says otherwise, read as by
        :func:`mscore.read_table`. NaN is missing. Rows are taken to be independent draws.
        ``strata``, ``covariates`` and ``weights`` may name its columns.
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
        MS and cavity: find one network given the stratum. Each stratum keeps its own rates.
    expected_ratio : float
        The bond/no-bond ratio that the sample-size prior tends to.
    penalty : {"variable", "graph", "ebic"} or float
        PLM: half of each variable's own λ_max, half of the graph's, EBIC's choice, or λ.
    candidates : Network, NetworkX graph or adjacency matrix, optional
        PLM: look for bonds only among these pairs.
    min_coupling : float, optional
        Cavity: ask only for bonds with at least this |J|.
    covariates : array or DataFrame, rows × k numbers or categories, optional
        Cavity: recorded common causes, such as age or speed. Bonds are found given these.
    hidden : int or "auto"
        Cavity: how many unrecorded common causes to allow for, or "auto" to let the data say.
    variables : {"binary", "categorical", "ordinal"}
        MS and cavity: "categorical" takes up to 32 states in each column, as numbers, text or
        pandas categories. "ordinal" takes ordered levels, as numbers or ordered categories, and
        seeks bonds by which two variables rise together or one falls as the other rises.
    weights : array_like, a number per row, optional
        MS and cavity: survey weights, or 1 / the number of a row's near duplicates. A note gives
        the effective number of rows. A row of weight 0 is left out.

    Returns
    -------
    Network
        Read its ``notes``: they say why a result is empty or doubtful.

    Raises
    ------
    InputError
        If the data is not what ``variables`` says, or an option is wrong or belongs to another
        method.

    Examples
    --------
    >>> import numpy as np, mscore
    >>> data = np.random.default_rng(0).integers(0, 2, (200, 4))
    >>> data[:150, 3] = data[:150, 1]
    >>> mscore.infer(data).edges()[["source", "target", "sign"]].to_numpy().tolist()
    [[1, 3, 1]]
    """
    options = Options(
        method=method,
        prior=prior,
        correction=correction,
        evidence=evidence,
        expected_ratio=expected_ratio,
        penalty=penalty,
        min_coupling=min_coupling,
        hidden=hidden,
        variables=variables,
    )
    samples = read_samples(data, options, strata=strata, covariates=covariates, weights=weights)
    if candidates is not None:
        candidates = as_adjacency(candidates, samples.labels)
    return with_survey_notes(infer_samples(samples, options, candidates=candidates), samples)


def read_samples(
    data: Any, options: Options, *, min_variables: int = 2, **row_data: Any
) -> Samples:
    """Validate a table as the kind of variables that ``options`` name, with its rows' data."""
    reading = Reading(variables=options.variables, for_infer=True)
    return table_samples(data, reading, min_variables=min_variables, **row_data)


def infer_samples(samples: Samples, options: Options, *, candidates: Any = None) -> Network:
    """:func:`infer` for input that is already validated."""
    inputs = {} if candidates is None else {"candidates": candidates}
    for name in (*samples.row_data, *inputs):
        options.require_accepted(name)
    if options.variables != "binary":
        samples = samples.as_states
    elif samples.states is not None:
        raise InputError("The variables have several states. Add variables='ordinal'.")
    samples = with_effective_weights(samples)
    network = options.record.run(samples, options, **inputs)
    notes = [*samples.notes, *data_notes(samples.binary), *network.notes]
    return replace(network, notes=notes, settings={**options.settings(), **network.settings})
