"""Many heat-bath chains of one model, side by side, so that one instruction moves several."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from mscore._run.jit import kernel

N_CHAINS = 128
# A model with over this share of all bonds is swept in blocks of so many spins.
_DENSE, _BLOCK = 0.3, 48


class Chains:
    """Chains of P(s) ∝ exp(base·s + β·U(s)), which is free spins at β = 0 and the model at 1.

    ``spins`` is spins × chains, and starts as a draw at β = 0. ``added`` is each chain's U. The
    mean of exp(``log_weights``) is an unbiased estimate of Z, however fast the model is changed.
    ``base`` has a field for each spin, or for each spin of each chain.
    """

    def __init__(
        self, fields: np.ndarray, couplings: Any, base: np.ndarray, rng: np.random.Generator
    ) -> None:
        base = base.reshape(len(base), -1) * np.ones(N_CHAINS)
        self._base, self._rng, self._beta = base.astype(np.float32, order="C"), rng, 0.0
        self.spins = np.where(self._base > self._noise(), 1, -1).astype(np.float32)
        self.log_weights = np.logaddexp(base, -base).sum(axis=0)
        self.added = np.zeros(N_CHAINS)
        self.change_model(fields, couplings)

    @property
    def log_partition(self) -> float:
        return float(logsumexp(self.log_weights) - np.log(N_CHAINS))

    def change_model(self, fields: np.ndarray, couplings: Any) -> None:
        """Take other parameters, and reweigh the chains to suit them."""
        self._fields = fields[:, None].astype(np.float32) - self._base
        couplings, n = couplings.astype(np.float32), len(fields)
        pull = self._fields + couplings @ self.spins / 2
        self._far: np.ndarray | None = None
        if n > 2 * _BLOCK and (couplings != 0).sum() > _DENSE * n * n:
            # BLAS is several times faster, and can sum what a block feels from outside itself.
            whole = couplings.toarray() if sparse.issparse(couplings) else couplings
            near = np.equal.outer(*[np.arange(n) // _BLOCK] * 2)
            self._far, couplings = whole * ~near, whole * near
        rows = sparse.csr_array(couplings)
        self._bonds = rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data
        added = np.sum(self.spins * pull, axis=0, dtype=float)
        self.log_weights += self._beta * (added - self.added)
        self.added = added

    def sweep(self, beta: float = 1.0) -> None:
        """Move to ``beta``, and redraw each spin of each chain given the others."""
        self.log_weights += (beta - self._beta) * self.added
        self._beta, n = beta, len(self.spins)
        state = self._base, np.float32(beta), self._noise(), self.spins, self.added
        if self._far is None:
            _sweep(*self._bonds, 0, self._fields, *state)
            return
        for first in range(0, n, _BLOCK):
            block = slice(first, first + _BLOCK)
            _sweep(*self._bonds, first, self._fields[block] + self._far[block] @ self.spins, *state)

    def anneal(self, n_steps: int) -> "Chains":
        """Go from free spins to the model in even steps."""
        for step in range(1, n_steps + 1):
            self.sweep(step / n_steps)
        return self

    def _noise(self) -> np.ndarray:
        """A spin in the field H is up where H exceeds this."""
        uniform = self._rng.random(self._base.shape, np.float32)
        with np.errstate(divide="ignore"):
            return np.log(uniform / (1 - uniform)) / 2


@kernel(fastmath={"contract", "reassoc"})
def _sweep(
    start: np.ndarray,
    neighbours: np.ndarray,
    couplings: np.ndarray,
    first: int,
    fields: np.ndarray,
    base: np.ndarray,
    beta: np.float32,
    noise: np.ndarray,
    spins: np.ndarray,
    added: np.ndarray,
) -> None:
    """Redraw the spins from ``first`` on, one for each row of ``fields``."""
    n_chains = spins.shape[1]
    pull = np.empty(n_chains, np.float32)
    for i in range(first, first + len(fields)):
        for r in range(n_chains):
            pull[r] = fields[i - first, r]
        # Four neighbours at a time, because storing the sum costs more than adding to it.
        rest = start[i + 1] - (start[i + 1] - start[i]) % 4
        for k in range(start[i], rest, 4):
            a, b, c, d = neighbours[k], neighbours[k + 1], neighbours[k + 2], neighbours[k + 3]
            ja, jb, jc, jd = couplings[k], couplings[k + 1], couplings[k + 2], couplings[k + 3]
            for r in range(n_chains):
                pull[r] += ja * spins[a, r] + jb * spins[b, r] + jc * spins[c, r] + jd * spins[d, r]
        for k in range(rest, start[i + 1]):
            a, ja = neighbours[k], couplings[k]
            for r in range(n_chains):
                pull[r] += ja * spins[a, r]
        for r in range(n_chains):
            spin = np.float32(1 if base[i, r] + beta * pull[r] > noise[i, r] else -1)
            added[r] += (spin - spins[i, r]) * pull[r]
            spins[i, r] = spin


@kernel(fastmath=True)
def pair_sums(
    left: np.ndarray, right: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """The entries (``first``, ``second``) of left @ right.T, without forming the others."""
    sums = np.empty(len(first))
    for k in range(len(first)):
        a, b, total = first[k], second[k], np.float32(0)
        for r in range(left.shape[1]):
            total += left[a, r] * right[b, r]
        sums[k] = total
    return sums
