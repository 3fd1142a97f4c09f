"""Pseudo-likelihood maximisation with an ℓ1 penalty (PLM), the baseline that MS is judged by."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mscore._base.limits import require_memory
from mscore._base.notes import Note, warning
from mscore._base.text import counted, name_some
from mscore._data.matrices import StoredMatrices
from mscore._data.network import Bonds, Network
from mscore._data.samples import Samples
from mscore._methods.options import Options
from mscore._methods.plm.kernel import EBIC, GIVEN, SHARE_OF_OWN_MAXIMUM, regress_each
from mscore._run.jit import run_threads

_SHARE_OF_MAXIMUM = 0.5
# Design entries read by one task: enough to be worth a thread, few enough to hear Ctrl-C.
_ENTRIES_PER_TASK = 2_000_000


@dataclass(frozen=True, eq=False)
class _Regressions:
    """Row i of ``couplings`` is variable i's regression on the others' centred spins."""

    couplings: np.ndarray
    intercepts: np.ndarray
    penalties: np.ndarray
    converged: np.ndarray


def infer_plm(
    samples: Samples,
    options: Options,
    *,
    candidates: sparse.csr_array | None = None,
) -> Network:
    """Regress each variable on the others, and average J_ij with J_ji.

    A row is left out of a variable's own regression if that variable is missing there. As a
    predictor, a missing value stands at its variable's mean. Beside ``couplings``, the network
    stores the arrays "fields" and "penalties", one value per variable.
    """
    penalty, (n_rows, n) = options.penalty, samples.values.shape
    require_memory(
        12 * n * n + 6 * n * n_rows,
        f"PLM on {n:,} variables and {n_rows:,} samples",
        "Use method 'ms', or fewer variables.",
    )
    fits = _regress(samples, penalty, candidates)
    bonds = _symmetrised(fits.couplings, need_both=penalty == "ebic")
    ends = np.append(bonds.first, bonds.second), np.append(bonds.second, bonds.first)
    couplings = sparse.csr_array((np.tile(bonds.columns["coupling"], 2), ends), shape=(n, n))
    stored = {
        "couplings": couplings,
        "fields": fits.intercepts - couplings @ _means(samples),
        "penalties": fits.penalties,
        "converged": fits.converged,
    }
    return Network(
        labels=samples.labels,
        bonds=bonds,
        method="plm",
        n_samples=n_rows,
        settings={} if candidates is None else {"n_candidates": int(candidates.sum()) // 2},
        notes=_notes(samples, penalty, fits, len(bonds)),
        matrices=StoredMatrices(stored),
    )


def largest_penalty(samples: Samples, candidates: sparse.csr_array | None = None) -> float:
    """λ_max, the smallest λ that leaves the graph empty: the largest covariance of two spins."""
    return float(_run(samples, candidates, SHARE_OF_OWN_MAXIMUM, 1.0).penalties.max())


def _symmetrised(one_way: np.ndarray, *, need_both: bool) -> Bonds:
    """The pairs that either regression chose, or both, with (J_ij + J_ji) / 2."""
    chosen = one_way != 0
    first, second = np.nonzero(np.triu(chosen & chosen.T if need_both else chosen | chosen.T))
    couplings = (one_way[first, second] + one_way[second, first]) / 2
    columns = {"sign": np.sign(couplings).astype(np.int8), "coupling": couplings}
    bonds = Bonds(first.astype(np.int32), second.astype(np.int32), columns)
    return bonds.ranked(np.abs(couplings)).take(slice(np.count_nonzero(couplings)))


def _regress(
    samples: Samples, penalty: str | float, candidates: sparse.csr_array | None
) -> _Regressions:
    if penalty == "ebic":
        return _run(samples, candidates, EBIC, 0.0)
    if penalty == "variable":
        return _run(samples, candidates, SHARE_OF_OWN_MAXIMUM, _SHARE_OF_MAXIMUM)
    if penalty == "graph":
        penalty = _SHARE_OF_MAXIMUM * largest_penalty(samples, candidates)
    return _run(samples, candidates, GIVEN, float(penalty))


def _run(
    samples: Samples, candidates: sparse.csr_array | None, rule: int, amount: float
) -> _Regressions:
    n, varying, means = samples.n_variables, ~samples.constant, _means(samples)
    spins = np.array(samples.values.T, order="C")
    design = np.ones((n + 1, samples.n_samples), np.float32)
    np.subtract(spins, means[:, None], out=design[:n], casting="same_kind")
    design[:n] *= spins != 0
    # EBIC follows R's IsingFit, which penalises standardised predictors.
    scales = np.sqrt(1 - means**2) if rule == EBIC else np.ones(n)
    allowed = np.ones((n, n), bool) if candidates is None else candidates.toarray(order="C")
    allowed &= varying
    np.fill_diagonal(allowed, False)

    coefficients, penalties, converged = np.zeros((n, n + 1)), np.zeros(n), np.ones(n, bool)
    # A constant variable keeps the finite field that one pseudo-sample gives it.
    present = samples.packed.n_present
    coefficients[:, n] = np.arctanh(means * present / (present + 1))

    def regress(variables: np.ndarray) -> None:
        outputs = (coefficients, penalties, converged)
        regress_each(design, spins, scales, allowed, variables, rule, amount, *outputs)

    n_tasks = min(n, 1 + int(np.count_nonzero(allowed)) * samples.n_samples // _ENTRIES_PER_TASK)
    list(run_threads(regress, np.array_split(np.flatnonzero(varying), n_tasks)))
    return _Regressions(coefficients[:, :n], coefficients[:, n], penalties, converged)


def _means(samples: Samples) -> np.ndarray:
    packed = samples.packed
    return (2.0 * packed.n_up - packed.n_present) / np.maximum(packed.n_present, 1)


def _notes(samples: Samples, penalty: str | float, fits: _Regressions, n_bonds: int) -> list[Note]:
    notes = []
    if not fits.converged.all():
        names = [samples.labels[i] for i in np.flatnonzero(~fits.converged)]
        notes.append(
            warning(
                "not-converged",
                f"PLM did not converge for {counted(len(names), 'variable')}: {name_some(names)}. "
                "Their bonds are unreliable. Use a larger penalty.",
            )
        )
    if copies := _copies(samples):
        notes.append(
            warning(
                "copies",
                f"PLM cannot tell apart variables that are exact copies or opposites, so which of "
                f"them gets a bond to a third is arbitrary: {name_some(copies)}.",
            )
        )
    if not n_bonds:
        notes.append(
            warning(
                "empty",
                "No pair is correlated enough to outweigh PLM's penalty, so the graph is empty. "
                "That does not show independence.",
            )
        )
    elif penalty in ("variable", "graph"):
        who = "every variable" if penalty == "variable" else "the most correlated pairs"
        notes.append(
            warning(
                "bonds-in-noise",
                f"Half of λ_max gives {who} a bond even in pure noise, so a weak bond is not "
                "evidence of interaction. penalty='ebic' can leave a variable unbonded.",
            )
        )
    return notes


def _copies(samples: Samples) -> list[str]:
    """Each group of varying columns that are equal up to sign, as text."""
    varying = np.flatnonzero(~samples.constant)
    spins = samples.values.T[varying]
    spins *= spins[np.arange(len(spins)), (spins != 0).argmax(axis=1), None]
    groups: dict[bytes, list[str]] = {}
    for variable, column in zip(varying.tolist(), spins, strict=True):
        groups.setdefault(column.tobytes(), []).append(str(samples.labels[variable]))
    return [f"({name_some(group, 5)})" for group in groups.values() if len(group) > 1]
