"""Cavity selection: direct bonds, with nothing to tune. docs/cavity.md describes the method."""

from typing import Any

import numpy as np

from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._base.text import counted
from mscore._data.matrices import StoredMatrices
from mscore._data.network import Bonds, Network
from mscore._data.samples import Samples
from mscore._methods.cavity import notes as say
from mscore._methods.cavity.chain import Posterior
from mscore._methods.cavity.cut import best_cut, doubt_notes
from mscore._methods.cavity.layout import standard_layout
from mscore._methods.cavity.model import fit
from mscore._methods.cavity.pair import MAX_COUPLING, Floats
from mscore._methods.cavity.prior import Indices
from mscore._methods.options import Options
from mscore._run.parallel import one_blas_thread

# Beyond this many variables the arrays are stored sparse, and made whole when they are asked for.
_MOST_DENSE = 1000


def infer_cavity(samples: Samples, options: Options) -> Network:
    """Each pair's probability of a direct bond and mean coupling, and the graph they suggest."""
    _check_request(samples, options)
    n, none = samples.n_variables, np.zeros(0, np.int64)
    posterior, loadings, notes = Posterior(none, none, np.zeros((2, 0)), 0), np.zeros((n, 0)), []
    columns, n_samples = none, float(samples.n_samples)
    probability = couplings = np.zeros(0)
    if np.count_nonzero(~samples.constant) > 1:
        layout = standard_layout(samples)
        with one_blas_thread():
            model, posterior = fit(layout, options.min_coupling or 0.0, options.hidden)
            found = model.hidden.standardised()
        columns, inflation, n_samples = layout.columns, model.inflation, model.n_samples
        probability, couplings = model.reported(posterior.estimates)
        loadings = np.zeros((n, found.shape[1] if options.hidden == "auto" else options.hidden))
        loadings[columns, : found.shape[1]] = (
            found * np.where(found.sum(axis=0) < 0, -1, 1) / inflation**0.5
        )
        notes = say.on_context(samples, columns[model.determined], n_samples)

    first, second = np.sort([columns[posterior.first], columns[posterior.second]], axis=0)
    cut = best_cut(probability, posterior.estimates[1])
    bonds = _select_bonds(first, second, probability, couplings, cut)
    if not len(bonds):
        notes.append(say.why_empty(samples, probability, n_samples))
    notes += doubt_notes(bonds.columns["probability"], posterior.n_unsettled)
    notes += say.on_bonds(samples, bonds, options)
    # Sure bonds all have the probability 1, so their couplings rank them.
    strength = probability + probability**8 * np.abs(couplings)
    pairwise = {"probability": probability, "couplings": couplings, "strength": strength}
    matrices = {name: _symmetric(n, first, second, values) for name, values in pairwise.items()}
    settings = {}
    if options.hidden:
        matrices["loadings"], settings["n_hidden"] = loadings, loadings.shape[1]
        notes += say.on_hidden(samples, loadings, options.hidden)
    return Network(
        labels=samples.labels,
        bonds=bonds,
        method="cavity",
        n_samples=samples.n_samples,
        settings=settings,
        notes=notes,
        matrices=StoredMatrices(matrices),
    )


def _check_request(samples: Samples, options: Options) -> None:
    min_coupling, (n_samples, n) = options.min_coupling, samples.values.shape
    if min_coupling is not None and min_coupling >= MAX_COUPLING:
        raise InputError(
            f"min_coupling is {min_coupling:g}, but couplings are estimated only up to "
            f"{MAX_COUPLING:g}, where two spins agree over 99% of the time. Use a smaller value."
        )
    n_terms = 0 if samples.covariates is None else samples.covariates.shape[1]
    require_memory(
        n * (20_000 + (11 if samples.row_data else 7) * n_samples) + 100 * n_terms * n_samples,
        f"Cavity selection on {counted(n, 'variable')} and {counted(n_samples, 'sample')}",
        "Use fewer, or method 'ms' with correction 'min'.",
    )
    n_varying = np.count_nonzero(~samples.constant)
    if options.hidden != "auto" and 3 * options.hidden > n_varying:
        raise InputError(
            f"hidden is {options.hidden}, but it takes at least three variables to show each "
            f"cause, and {n_varying:,} vary. Use at most {n_varying // 3:,}, or 'auto'."
        )


def _select_bonds(
    first: Indices, second: Indices, probability: Floats, couplings: Floats, cut: float
) -> Bonds:
    kept = np.flatnonzero(probability > cut)
    kept = kept[np.lexsort([second[kept], first[kept]])]
    columns: dict[str, Any] = {
        "sign": np.where(couplings[kept] < 0, -1, 1).astype(np.int8),
        "probability": probability[kept],
        "coupling": couplings[kept],
    }
    bonds = Bonds(first[kept].astype(np.int32), second[kept].astype(np.int32), columns)
    return bonds.ranked(probability[kept].round(9), np.abs(couplings[kept]))


def _symmetric(n: int, first: Indices, second: Indices, values: Floats) -> Any:
    places, values = (np.append(first, second), np.append(second, first)), np.tile(values, 2)
    if n > _MOST_DENSE:
        from scipy.sparse import coo_array

        return coo_array((values, places), shape=(n, n))
    matrix = np.zeros((n, n))
    matrix[places] = values
    return matrix
