"""What to know before trusting cavity selection's graph of binary variables."""

import numpy as np

from mscore._base.notes import Note, info, warning
from mscore._base.text import counted, name_some
from mscore._data.bits import pair_counts
from mscore._data.network import Bonds
from mscore._data.samples import Samples
from mscore._methods.cavity.hidden import most_factors
from mscore._methods.cavity.pair import Floats
from mscore._methods.cavity.prior import Indices
from mscore._methods.options import Options

# Notes are given above this share of weak bonds, and of rows spent on strata and covariates.
_WEAK_SHARE, _WEAK_COUPLING, _SPENT_SHARE = 0.25, 0.15, 0.6
# A cause that loads on about this many variables, or fewer, cannot be told from bonds among them.
_SMALL_GROUP = 6


def why_empty(samples: Samples, probability: Floats, n_samples: float) -> Note:
    """Why there is no bond. ``n_samples`` is the effective number."""
    if np.count_nonzero(~samples.constant) < 2:
        return warning("empty", "The graph is empty because fewer than two variables vary.")
    size = counted(round(n_samples), "effective sample" if samples.row_data else "sample")
    return warning(
        "empty",
        "The graph is empty: no pair is more likely than not to have a direct bond of the "
        f"strength sought (the highest probability is {probability.max(initial=0):.2f}). With "
        f"{size}, couplings under about {4 / max(n_samples, 1) ** 0.5:.2g} go unseen, and "
        "stronger ones too between rare events.",
    )


def on_context(samples: Samples, determined: Indices, n_samples: float) -> list[Note]:
    """Notes on strata and covariates that leave too little to learn from."""
    notes = []
    given = " and ".join(name for name in ("strata", "covariates") if name in samples.row_data)
    total = samples.n_samples if samples.weights is None else samples.weights.sum()
    if given and n_samples < (1 - _SPENT_SHARE) * total:
        text = (
            f"The {given} use up all but about {n_samples:,.0f} of the {total:,.0f} rows, because "
            "each stratum and each covariate costs one. Use wider strata or fewer covariates."
        )
        notes.append(warning("context-too-fine", text))
    if given and len(determined):
        names = name_some(samples.labels[i] for i in np.sort(determined))
        text = (
            f"The {given} all but determine {counted(len(determined), 'variable')}, for which no "
            f"bond can then be found: {names}."
        )
        notes.append(warning("determined", text))
    return notes


def on_bonds(samples: Samples, bonds: Bonds, options: Options) -> list[Note]:
    """Notes on exact copies, and on many weak bonds."""
    notes = []
    counts = pair_counts(samples.packed, bonds.first, bonds.second)
    copies = bonds.take((counts[:, 1] + counts[:, 2] == 0) | (counts[:, 0] + counts[:, 3] == 0))
    if len(copies):
        ends = zip(copies.first, copies.second, strict=True)
        names = name_some(f"{samples.labels[i]} and {samples.labels[j]}" for i, j in ends)
        text = (
            f"These variables are equal, or opposite, in every sample: {names}. Their coupling is "
            "only a lower bound, and the data cannot say which of the two has their other bonds."
        )
        notes.append(warning("copies", text))
    sizes, probability = np.abs(bonds.columns["coupling"]), bonds.columns["probability"]
    n_weak = int((sizes < _WEAK_COUPLING * probability).sum())
    if n_weak > max(_WEAK_SHARE * len(bonds), 2):
        text = (
            f"{n_weak:,} of the {len(bonds):,} bonds are weak (|J| under {_WEAK_COUPLING:g}). A "
            "cause that was not recorded leaves such bonds among all that it drives. "
            + ("" if options.hidden else "Allow for widely shared causes with hidden='auto'. ")
            + "Set min_coupling to ask only for strong bonds."
        )
        notes.append(warning("weak-bonds", text))
    return notes


def on_hidden(samples: Samples, loadings: Floats, wanted: int | str) -> list[Note]:
    """How many hidden causes were allowed for, and which of them could be a clique."""
    k, notes = loadings.shape[1], []
    if not k:
        text = "Found no hidden common cause. One that drives only a few variables shows as bonds."
        return [info("hidden", text)]
    squares = loadings**2
    if n_idle := int((~loadings.any(axis=0)).sum()):
        text = (
            f"Of the {k} hidden causes, {n_idle} would only have stood in for bonds among a few "
            "variables. Their loadings are 0, and the bonds are kept."
        )
        notes.append(info("hidden-idle", text))
    reach = squares.sum(axis=0) ** 2 / (squares**2).sum(axis=0).clip(1e-300)
    for cause in np.flatnonzero(reach < _SMALL_GROUP if wanted == "auto" else ()):
        driven = np.flatnonzero(squares[:, cause] > squares[:, cause].max() / 9)
        text = (
            f"Hidden cause {cause + 1} drives only {name_some(samples.labels[i] for i in driven)}. "
            "Bonds among those would fit about as well, so compare with hidden=0."
        )
        notes.append(warning("hidden-or-clique", text))
    if wanted == "auto" and k == most_factors(int((~samples.constant).sum())) > 2:
        text = f"hidden='auto' stops at {k} causes here. There may be more: try a larger number."
        notes.append(warning("hidden-limit", text))
    text = (
        f"{'Found' if wanted == 'auto' else 'Allowed for'} {counted(k, 'hidden common cause')}; "
        "see the loadings. The bonds are what is left. A cause cannot be told from weak bonds "
        "among all the variables that it drives."
    )
    return [*notes, info("hidden", text)]
