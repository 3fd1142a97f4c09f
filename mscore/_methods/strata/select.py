"""One network given the stratum: each stratum keeps its own rates, and all share the couplings."""

from collections.abc import Hashable, Sequence

import numpy as np

from mscore._base.limits import require_memory
from mscore._base.notes import Note, info, warning
from mscore._base.text import counted, name_some
from mscore._data.matrices import StoredMatrices, bond_probability
from mscore._data.network import Bonds, Network
from mscore._data.pairs import count_pairs
from mscore._data.samples import Samples
from mscore._methods.ms.prior import Prior, choose_prior
from mscore._methods.options import Options
from mscore._methods.strata.pooling import PooledPairs, pool_pairs
from mscore._methods.strata.tables import PackedStrata, join_strata, rows_by_stratum

_BYTES_PER_PAIR = 160  # the pairs' results, and the network's four matrices


def infer_stratified(samples: Samples, options: Options) -> Network:
    """The MS network given the samples' strata."""
    assert samples.strata is not None
    parts = (samples.rows(rows).packed for rows in rows_by_stratum(samples.strata))
    return pool_strata(join_strata(parts), samples.labels, options)


def require_poolable(n_variables: int) -> None:
    """Refuse a network across strata that cannot fit."""
    require_memory(
        _BYTES_PER_PAIR * count_pairs(n_variables),
        f"A network of {n_variables:,} variables across strata",
        "Use fewer variables.",
    )


def pool_strata(
    strata: PackedStrata, labels: Sequence[Hashable], options: Options, *, n_jobs: int | None = None
) -> Network:
    """:func:`infer_stratified` for strata that are already packed. Only the prior is an option."""
    require_poolable(len(labels))
    first, second = (ends.astype(np.int32) for ends in np.triu_indices(len(labels), 1))
    pairs = pool_pairs(strata, first, second, n_jobs=n_jobs)
    factors, n_samples = pairs.log_bayes_factor, int(strata.n_rows.sum())
    prior = choose_prior(
        factors, prior=options.prior, n_samples=n_samples, expected_ratio=options.expected_ratio
    )
    bonded = factors >= prior.threshold
    columns = {
        "sign": np.where(pairs.coupling < 0, -1, 1),
        "probability": bond_probability(factors, prior.epsilon),
        "confidence": np.tanh(factors / 2),
        "log_bayes_factor": factors,
        "coupling": pairs.coupling,
        "coupling_sd": pairs.coupling_sd,
        "n_strata": pairs.n_strata,
    }

    def square(values: np.ndarray, diagonal: float) -> np.ndarray:
        matrix = np.full((len(labels), len(labels)), diagonal)
        matrix[first, second] = matrix[second, first] = values
        return matrix

    matrices = {
        "probability": square(columns["probability"], 0.0),
        "confidence": square(columns["confidence"], -1.0),
        "log_bayes_factor": square(factors, -np.inf),
        "couplings": square(np.where(bonded, pairs.coupling, 0.0), 0.0),
    }
    return Network(
        labels=labels,
        bonds=Bonds(first, second, columns).take(bonded).ranked(factors[bonded]),
        method="ms",
        n_samples=n_samples,
        # The integral over J has no saddle-point form here, whichever evidence was asked for.
        settings={**options.settings(), "evidence": "exact", "n_strata": len(strata.n_rows)},
        epsilon=prior.epsilon,
        notes=[
            *_strata_notes(strata, labels, pairs),
            *_prior_notes(prior, pairs, bool(bonded.any())),
        ],
        matrices=StoredMatrices(matrices),
    )


def _strata_notes(
    strata: PackedStrata, labels: Sequence[Hashable], pairs: PooledPairs
) -> list[Note]:
    notes = []
    n_lone = int(np.count_nonzero(strata.n_rows == 1))
    if n_lone:
        notes.append(
            info(
                "lone-strata",
                f"{counted(n_lone, 'stratum', 'strata')} of one row, out of "
                f"{len(strata.n_rows):,}, can say nothing of a bond.",
            )
        )
    varies = strata.varying.any(axis=1)
    n_up = strata.n_up.sum(axis=1)
    explained = np.flatnonzero(~varies & (n_up > 0) & (n_up < strata.n_present.sum(axis=1)))
    if len(explained):
        names = name_some(labels[i] for i in explained.tolist())
        notes.append(
            warning(
                "constant-in-strata",
                f"{counted(len(explained), 'variable')} changed between strata but never within "
                f"one, and so can have no bonds: {names}.",
            )
        )
    n_untested = count_pairs(int(varies.sum())) - int(np.count_nonzero(pairs.n_strata))
    if n_untested:
        notes.append(
            info(
                "untested-pairs",
                f"{counted(n_untested, 'pair')} could not be tested: in no stratum do both vary.",
            )
        )
    return notes


def _prior_notes(prior: Prior, pairs: PooledPairs, has_bonds: bool) -> list[Note]:
    if not pairs.n_strata.any():
        return [
            warning(
                "empty",
                "The graph is empty because no two variables vary in the same stratum. If the "
                "strata are the values of a continuous quantity, group them into ranges.",
            )
        ]
    if prior.note:
        return [prior.note]
    if has_bonds:
        return []
    return [
        warning(
            "empty",
            "The graph is empty: given the strata, no pair overcomes prior odds of "
            f"{prior.epsilon:.3g}. Weak bonds need more samples in each stratum.",
        )
    ]
