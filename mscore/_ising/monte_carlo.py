"""Markov chain moves that leave an Ising model's distribution unchanged."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mscore._run.jit import kernel


class SparseModel(NamedTuple):
    """Fields, and the couplings row by row as in a CSR matrix."""

    fields: np.ndarray
    start: np.ndarray
    neighbours: np.ndarray
    couplings: np.ndarray

    @classmethod
    def of(cls, fields: np.ndarray, couplings: np.ndarray) -> "SparseModel":
        rows = sparse.csr_array(couplings)
        return cls(fields, rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data)


@kernel
def log_weight(model: SparseModel, spins: np.ndarray) -> float:
    """Σ h s + Σ J s s, which is minus the energy."""
    total = 0.0
    for i in range(len(spins)):
        pull = 0.0
        for k in range(model.start[i], model.start[i + 1]):
            pull += model.couplings[k] * spins[model.neighbours[k]]
        total += spins[i] * (model.fields[i] + 0.5 * pull)
    return total


@kernel
def heat_bath(
    model: SparseModel, beta: float, spins: np.ndarray, rng: np.random.Generator
) -> float:
    """Redraw each spin given the others. Returns the change in ``log_weight``."""
    change = 0.0
    for i in range(len(spins)):
        field = model.fields[i]
        for k in range(model.start[i], model.start[i + 1]):
            field += model.couplings[k] * spins[model.neighbours[k]]
        spin = 1 if rng.random() * (1.0 + math.exp(-2.0 * beta * field)) < 1.0 else -1
        change += (spin - spins[i]) * field
        spins[i] = spin
    return change


@kernel
def flip_clusters(
    model: SparseModel, beta: float, spins: np.ndarray, rng: np.random.Generator
) -> None:
    """Swendsen and Wang's move: tie satisfied bonds at random, and redraw each cluster's sign."""
    taken = np.zeros(len(spins), dtype=np.bool_)
    cluster = np.empty(len(spins), dtype=np.int64)
    for root in range(len(spins)):
        if taken[root]:
            continue
        taken[root], cluster[0] = True, root
        grown, size, alignment = 0, 1, 0.0
        while grown < size:
            i = cluster[grown]
            grown += 1
            alignment += model.fields[i] * spins[i]
            for k in range(model.start[i], model.start[i + 1]):
                j = model.neighbours[k]
                gain = model.couplings[k] * spins[i] * spins[j]
                if not taken[j] and gain > 0 and rng.standard_exponential() < 2.0 * beta * gain:
                    taken[j], cluster[size] = True, j
                    size += 1
        if rng.random() * (1.0 + math.exp(2.0 * beta * alignment)) < 1.0:
            for member in range(size):
                spins[cluster[member]] *= -1


@kernel
def _grow_tree(
    model: SparseModel, rng: np.random.Generator, members: np.ndarray, parent_bond: np.ndarray
) -> int:
    """Fill ``members`` with a random set of spins whose bonds form a tree, parents first.

    Returns its size. ``parent_bond`` gives each member's bond to its parent, as an index into
    ``model.couplings``, and is negative for the root and for spins outside.
    """
    start, neighbours = model.start, model.neighbours
    touching = np.zeros(len(members), np.int64)
    frontier = np.empty(len(members), np.int64)
    frontier[0], n_waiting, size = int(rng.random() * len(members)), 1, 0
    touching[frontier[0]] = 1
    while n_waiting:
        pick = int(rng.random() * n_waiting)
        n_waiting -= 1
        i, frontier[pick] = frontier[pick], frontier[n_waiting]
        if touching[i] > 1:
            continue
        members[size], touching[i] = i, -len(members)
        size += 1
        for k in range(start[i], start[i + 1]):
            j = neighbours[k]
            if touching[j] < 0:
                parent_bond[i] = k
            touching[j] += 1
            if touching[j] == 1:
                frontier[n_waiting] = j
                n_waiting += 1
    return size


@kernel
def redraw_tree(
    model: SparseModel,
    beta: float,
    spins: np.ndarray,
    members: np.ndarray,
    parent_bond: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Redraw a whole tree of spins exactly, given those outside it."""
    start, neighbours, couplings = model.start, model.neighbours, model.couplings
    fields = np.zeros(len(spins))
    for i in members:
        spins[i] = 0
    for i in members[::-1]:
        outside = model.fields[i]
        for k in range(start[i], start[i + 1]):
            outside += couplings[k] * spins[neighbours[k]]
        fields[i] += beta * outside
        if parent_bond[i] >= 0:
            # Summing out this spin leaves the field ½ ln(cosh(H + J) / cosh(H − J)) on its parent.
            coupling = beta * couplings[parent_bond[i]]
            plus, minus = abs(fields[i] + coupling), abs(fields[i] - coupling)
            ratio = (1 + math.exp(-2 * plus)) / (1 + math.exp(-2 * minus))
            fields[neighbours[parent_bond[i]]] += (plus - minus + math.log(ratio)) / 2
    for i in members:
        if parent_bond[i] >= 0:
            fields[i] += beta * couplings[parent_bond[i]] * spins[neighbours[parent_bond[i]]]
        spins[i] = 1 if rng.random() * (1.0 + math.exp(-2.0 * fields[i])) < 1.0 else -1


@kernel
def run_ladder(
    model: SparseModel,
    betas: np.ndarray,
    replicas: np.ndarray,
    spacing: int,
    rng: np.random.Generator,
    draws: np.ndarray,
) -> None:
    """Parallel tempering: fill ``draws`` from the last replica, one every ``spacing`` steps.

    ``replicas`` (temperatures × spins) is advanced in place. One temperature is a plain chain.
    """
    weights = np.zeros(len(betas))
    for step in range(len(draws) * spacing):
        members, parent_bond = np.empty(len(model.fields), np.int64), np.full(len(model.fields), -1)
        members = members[: _grow_tree(model, rng, members, parent_bond)]
        for rung in range(len(betas)):
            redraw_tree(model, betas[rung], replicas[rung], members, parent_bond, rng)
            heat_bath(model, betas[rung], replicas[rung], rng)
            flip_clusters(model, betas[rung], replicas[rung], rng)
            weights[rung] = log_weight(model, replicas[rung])
        for rung in range(step % 2, len(betas) - 1, 2):
            loss = (betas[rung + 1] - betas[rung]) * (weights[rung + 1] - weights[rung])
            if rng.standard_exponential() > loss:
                for i in range(replicas.shape[1]):
                    replicas[rung, i], replicas[rung + 1, i] = (
                        replicas[rung + 1, i],
                        replicas[rung, i],
                    )
        for i in range(replicas.shape[1]):
            draws[step // spacing, i] = replicas[-1, i]


@kernel
def anneal(
    model: SparseModel,
    betas: np.ndarray,
    spins: np.ndarray,
    rng: np.random.Generator,
    weights: np.ndarray,
) -> None:
    """Take ``spins`` through ``betas``, and record ``log_weight`` on arriving at each."""
    weight = log_weight(model, spins)
    for step in range(len(betas)):
        weights[step] = weight
        weight += heat_bath(model, betas[step], spins, rng)


def temperature_ladder(model: SparseModel, rng: np.random.Generator) -> np.ndarray:
    """Inverse temperatures from 0 to 1, each step about one over the energy's spread there."""
    grid = np.linspace(0, 1, 21) ** 2
    sweeps = 48
    weights = np.empty(len(grid) * sweeps)
    anneal(model, np.repeat(grid, sweeps), np.ones(len(model.fields), np.int8), rng, weights)
    spread = weights.reshape(len(grid), sweeps)[:, sweeps // 4 :].std(axis=1)
    # The added 1 keeps some rungs where the trial froze and saw no spread.
    length = np.append(0, np.cumsum(np.diff(grid) * (spread[:-1] + 1)))
    return np.interp(np.linspace(0, length[-1], math.ceil(length[-1]) + 2), length, grid)
