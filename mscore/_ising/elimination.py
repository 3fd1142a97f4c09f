"""Exact sums over an Ising model, by eliminating one spin at a time.

Summing out a spin leaves a table over its remaining neighbours, its *separator*. The cost is the
tables' total size: 2ⁿ for a clique, as in plain enumeration, but only about 2n for a tree, and
far below 2ⁿ for most sparse graphs.
"""

import heapq
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mscore._run.jit import kernel

# The table entries allowed to one component: a clique of 21 spins, or 32 MB.
MAX_ENTRIES = 2**22


class Plan(NamedTuple):
    """The order of elimination and its tables. Spins are numbered by step, except in ``spins``.

    Step t's table has bit 0 for its own spin and bit k + 1 for its separator's k-th spin. Its sum
    goes to the table of the separator's first spin, at the bits set in ``parent_bits[t]``.
    """

    spins: np.ndarray
    separator_start: np.ndarray
    separators: np.ndarray
    table_start: np.ndarray
    parent_bits: np.ndarray

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The two spins of each entry of ``separators``. Every bond is among these pairs."""
        return np.repeat(self.spins, np.diff(self.separator_start)), self.spins[self.separators]


@dataclass(frozen=True)
class Split:
    """A graph's components: one plan for all those that fit, and the spins of each other one."""

    plan: Plan
    too_wide: list[np.ndarray]


def components(graph: np.ndarray) -> list[np.ndarray]:
    """The spins of each connected component of an n × n matrix whose nonzeros are bonds."""
    _, membership = connected_components(sparse.csr_array(graph), directed=False)
    order = np.argsort(membership, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(membership[order])) + 1)


def split_by_width(graph: np.ndarray, max_entries: int = MAX_ENTRIES) -> Split:
    """Plan the elimination of every component whose tables hold at most ``max_entries``."""
    steps: dict[int, set[int]] = {}
    too_wide = []
    for spins in components(graph):
        neighbours = {spin: set(np.flatnonzero(graph[spin]).tolist()) for spin in spins.tolist()}
        # A tree needs four entries a spin, and is never too wide.
        found = _fewest_neighbours_first(neighbours, max(max_entries, 4 * len(spins)))
        if found is None:
            too_wide.append(spins)
        else:
            steps.update(found)
    return Split(_lay_out(steps), too_wide)


def _fewest_neighbours_first(
    neighbours: dict[int, set[int]], max_entries: int
) -> dict[int, set[int]] | None:
    """Each spin's separator, in order of elimination, or None once the tables are too large."""
    queue = sorted((len(others), spin) for spin, others in neighbours.items())
    steps: dict[int, set[int]] = {}
    entries = 0
    while queue:
        degree, spin = heapq.heappop(queue)
        separator = neighbours[spin]
        if spin in steps or degree != len(separator):
            continue
        entries += 2 << degree
        if entries > max_entries:
            return None
        steps[spin] = separator
        for other in separator:
            neighbours[other] |= separator
            neighbours[other] -= {spin, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return steps


def _lay_out(steps: dict[int, set[int]]) -> Plan:
    step_of = {spin: step for step, spin in enumerate(steps)}
    separators = [sorted(step_of[spin] for spin in others) for others in steps.values()]
    parent_bits = []
    for separator in separators:
        scope = [separator[0], *separators[separator[0]]] if separator else []
        parent_bits.append(sum(1 << bit for bit, step in enumerate(scope) if step in separator))
    sizes = np.array([len(separator) for separator in separators], dtype=np.int64)
    return Plan(
        spins=np.array(list(steps), dtype=np.int64),
        separator_start=np.append(0, np.cumsum(sizes)),
        separators=np.array([step for separator in separators for step in separator], np.int64),
        table_start=np.append(0, np.cumsum(2 << sizes)),
        parent_bits=np.array(parent_bits, dtype=np.int64),
    )


def exact_log_partition(plan: Plan, fields: np.ndarray, couplings: np.ndarray) -> float:
    """ln Z of the planned spins, given the whole model's fields (n) and couplings (n × n)."""
    return _sum_out(plan, fields[plan.spins], couplings[plan.pairs()])[0]


def exact_moments(
    plan: Plan, fields: np.ndarray, couplings: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """ln Z, ⟨s_i⟩ and ⟨s_i s_j⟩. In and out, these follow ``plan.spins`` and ``plan.pairs()``."""
    log_partition, tables = _sum_out(plan, fields, couplings)
    means, products = np.zeros(len(fields)), np.zeros(len(couplings))
    _spread_marginals(plan, tables, means, products)
    return log_partition, means, products


def exact_samples(
    plan: Plan, fields: np.ndarray, couplings: np.ndarray, n_samples: int, rng: np.random.Generator
) -> np.ndarray:
    """Independent draws of the planned spins: n_samples × len(plan.spins), ±1."""
    _, conditionals = _sum_out(plan, fields[plan.spins], couplings[plan.pairs()])
    draws = np.empty((n_samples, len(plan.spins)), dtype=np.int8)
    _draw(plan, conditionals, rng, draws)
    return draws


def _sum_out(plan: Plan, fields: np.ndarray, couplings: np.ndarray) -> tuple[float, np.ndarray]:
    """ln Z, and each step's table of P(own spin | separator)."""
    tables = np.zeros(plan.table_start[-1])
    message = np.empty(np.diff(plan.table_start).max(initial=0) // 2)
    return _eliminate(plan, fields, couplings, tables, message), tables


@kernel
def _eliminate(
    plan: Plan, fields: np.ndarray, couplings: np.ndarray, tables: np.ndarray, message: np.ndarray
) -> float:
    log_partition = 0.0
    for step in range(len(plan.spins)):
        first, last = plan.separator_start[step], plan.separator_start[step + 1]
        table = tables[plan.table_start[step] : plan.table_start[step + 1]]

        # The field on this spin in each state of its separator, one more bit at a time.
        message[0] = fields[step]
        for k in range(first, last):
            half = 1 << (k - first)
            for state in range(half):
                message[half + state] = message[state] + couplings[k]
                message[state] -= couplings[k]

        for state in range(len(table) // 2):
            down, up = table[2 * state] - message[state], table[2 * state + 1] + message[state]
            odds, likelier = math.exp(-abs(up - down)), int(up > down)
            message[state] = max(up, down) + math.log(1.0 + odds)
            table[2 * state + likelier] = 1.0 / (1.0 + odds)
            table[2 * state + 1 - likelier] = odds / (1.0 + odds)

        if first == last:
            log_partition += message[0]
        else:
            _exchange(plan, step, tables, message, True)
    return log_partition


@kernel
def _exchange(plan: Plan, step: int, tables: np.ndarray, message: np.ndarray, send: bool) -> None:
    """Add ``message`` to the parent's table, or else fill it with that table's marginal."""
    parent = plan.separators[plan.separator_start[step]]
    table = tables[plan.table_start[parent] : plan.table_start[parent + 1]]
    shared = plan.parent_bits[step]
    free = (len(table) - 1) & ~shared
    n_states = (plan.table_start[step + 1] - plan.table_start[step]) // 2
    # (x − mask) & mask is the next number whose bits lie within the mask.
    at = rest = 0
    for state in range(n_states):
        if not send:
            message[state] = 0.0
        while True:
            if send:
                table[at | rest] += message[state]
            else:
                message[state] += table[at | rest]
            rest = (rest - free) & free
            if rest == 0:
                break
        at = (at - shared) & shared


@kernel
def _spread_marginals(
    plan: Plan, tables: np.ndarray, means: np.ndarray, products: np.ndarray
) -> None:
    """Turn the conditional tables into joint ones, last step first, and sum up the moments."""
    for step in range(len(plan.spins) - 1, -1, -1):
        first, last = plan.separator_start[step], plan.separator_start[step + 1]
        table = tables[plan.table_start[step] : plan.table_start[step + 1]]
        weight = np.ones(len(table) // 2)
        if first < last:
            _exchange(plan, step, tables, weight, False)
        for state in range(len(weight)):
            table[2 * state] *= weight[state]
            table[2 * state + 1] *= weight[state]
            weight[state] = table[2 * state + 1] - table[2 * state]
        for k in range(last - 1, first - 1, -1):
            half = 1 << (k - first)
            for state in range(half):
                products[k] += weight[half + state] - weight[state]
                weight[state] += weight[half + state]
        means[step] = weight[0]


@kernel
def _draw(
    plan: Plan, conditionals: np.ndarray, rng: np.random.Generator, draws: np.ndarray
) -> None:
    for row in range(len(draws)):
        for step in range(len(plan.spins) - 1, -1, -1):
            first = plan.separator_start[step]
            up = 1
            for k in range(first, plan.separator_start[step + 1]):
                up |= int(draws[row, plan.separators[k]] > 0) << (k - first + 1)
            draws[row, step] = 1 if rng.random() < conditionals[plan.table_start[step] + up] else -1
