"""Skip patterns: questions that were asked only after a gate, and coded "no" when skipped."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mscore._base.notes import Note, warning
from mscore._base.text import name_some
from mscore._data.bits import Words, pack, pair_counts
from mscore._data.samples import Samples

Places = NDArray[np.intp]

# An empty cell is weighed by the rows that it would hold at the open gate's odds of a "yes".
# Questions straight after their gate need less than those elsewhere, and a lone one needs more.
_LEAST, _FOLLOWING, _ELSEWHERE, _EACH_ELSEWHERE = 4, 50, 250, 80
# An item that nearly always goes with the open gate is a strong bond, or a copy.
_MIN_NO_SHARE = 0.2
# A table with many such rules is logic, or dummy coding, and no questionnaire.
_MOST_GATES_SHARE = 0.2
# Nor is an empty cell remarkable where a third of the variables have an odds ratio beyond this.
_RIGID_ODDS_RATIO = 20


class _Skip(NamedTuple):
    weight: float
    gates: tuple[int, ...]
    closed_at: int  # the gates' sign
    items: list[int]
    skipped_at: int
    n_closed: int


def skip_pattern_notes(samples: Samples) -> list[Note]:
    """Warn of items that never vary while one or two others have a given value."""
    up, present = samples.packed.up, samples.packed.present
    n, down = samples.n_variables, present & ~up
    # Gates and their questions stand together, so a wide table is searched only nearby.
    reach = n if n <= 100 else 20 if n <= samples.n_samples else 0
    if not reach:
        return []
    lone = np.arange(n)
    one, other = np.triu_indices(n, 1) if n <= 20 else (lone[:-1], lone[1:])
    one, other = np.append(lone, one), np.append(lone, other)
    nearby = lone[None] if reach == n else other[:, None] + np.arange(-reach, reach + 1)
    near = (nearby >= 0) & (nearby < n) & (nearby != one[:, None]) & (nearby != other[:, None])
    nearby = np.broadcast_to(nearby % n, near.shape)
    found = []
    for closed_at, closing in ((-1, down), (1, up)):
        closed = closing[:, one] & closing[:, other]
        n_closed = _count(closed)[:, None]
        n_open = samples.n_samples - _count(closing[:, one] | closing[:, other])[:, None]
        for skipped_at, yes in ((-1, up), (1, down)):
            n_yes = _count(yes)[nearby]
            could_matter = n_yes * (n_closed + _LEAST) >= _LEAST * n_open
            could_matter &= n_yes <= (1 - _MIN_NO_SHARE) * (samples.n_samples - n_closed)
            gate, item = _empty_cells(closed, yes, nearby, near & could_matter)
            if not len(gate):
                continue
            weight, n_shut = _weights(closing, yes, present, one[gate], other[gate], item)
            for each in np.flatnonzero(np.bincount(gate, weight) >= _FOLLOWING):
                own = (gate == each) & (weight > 0)
                if (chosen := _convincing(item[own] - other[each], weight[own])).any():
                    ends = tuple(dict.fromkeys((int(one[each]), int(other[each]))))
                    items, total = item[own][chosen].tolist(), weight[own][chosen].sum()
                    n_rows = int(n_shut[own].max())
                    found.append(_Skip(total, ends, closed_at, items, skipped_at, n_rows))
    skips = _distinct(found, samples)
    if not skips or len(skips) > max(2, _MOST_GATES_SHARE * n) or _is_rigid(samples, skips):
        return []
    cells = "; ".join(_described(skip, samples) for skip in skips[:4])
    text = (
        f"This looks like a skip pattern, with an empty cell: {cells}. Skipped questions that are "
        "coded as answers give strong false bonds, with the gate and with each other. Make those "
        "cells missing, or use only the rows that passed the gate."
    )
    return [warning("skip-pattern", text)]


def _count(rows: Words) -> NDArray[np.int64]:
    return np.bitwise_count(rows).sum(axis=0, dtype=np.int64)


def _empty_cells(
    closed: Words, yes: Words, nearby: Places, wanted: NDArray[np.bool_]
) -> tuple[Places, Places]:
    """The gates and their ``nearby`` items that have no ``yes`` where the gate is ``closed``."""
    empty = wanted & (closed[0, :, None] & yes[0][nearby] == 0)
    gate, item, word = empty.nonzero()[0], nearby[empty], 1
    while word < len(closed) and len(gate):  # in growing steps, since most pairs fall out early
        step = slice(word, word + min(word, 1 + 2**16 // len(gate)))
        empty = ~(closed[step, gate] & yes[step, item]).any(axis=0)
        gate, item, word = gate[empty], item[empty], step.stop
    return gate, item


def _weights(
    closing: Words, yes: Words, present: Words, one: Places, other: Places, item: Places
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The weight of each empty cell, and the rows in which both its gates are closed."""
    seen = present[:, one] & present[:, other] & present[:, item]
    first, second, answers = closing[:, one] & seen, closing[:, other] & seen, yes[:, item] & seen
    n_closed, both_open = _count(first & second), seen & ~(first | second)
    n_yes, n_no = _count(both_open & answers), _count(both_open & ~answers)
    weight = n_closed * n_yes / np.maximum(n_no, 1)
    weight *= n_no >= np.maximum(_MIN_NO_SHARE * (n_yes + n_no), 5)
    for closed in (first, second):  # either of two gates must open the question by itself
        alone = closed & ~(first & second)
        odds = _count(alone & answers) / np.maximum(_count(alone & ~answers), 1)
        weight = np.where(one == other, weight, np.minimum(weight, n_closed * odds))
    return weight, n_closed


def _convincing(offsets: Places, weights: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which of a gate's items to report, by how far after it they stand."""
    run = (offsets > 0) & (offsets == np.cumsum(offsets > 0))
    heavy = weights >= _EACH_ELSEWHERE
    if run.sum() >= 2 and weights[run].sum() >= _FOLLOWING:
        return run | heavy
    return heavy & (weights[heavy].sum() >= _ELSEWHERE)


def _distinct(found: list[_Skip], samples: Samples) -> list[_Skip]:
    """Each empty cell once, under the simplest gate that has the most items."""
    skips: list[_Skip] = []
    told: set[frozenset[int]] = set()
    for skip in sorted(found, key=lambda s: (len(s.gates), -len(s.items), s.closed_at, -s.weight)):
        items = [
            item
            for item in skip.items
            if not any(frozenset((gate, item)) in told for gate in skip.gates)
        ]
        # The levels of one category exclude each other too, but no two ever go together.
        answers = samples.values[:, items] == -skip.skipped_at
        is_gate = (len(skip.gates), skip.closed_at) == (1, skip.skipped_at)
        if items and (is_gate or (answers.sum(axis=1) > 1).any()):
            skips.append(skip._replace(items=items))
        told.update(frozenset((gate, item)) for gate in skip.gates for item in items)
    return skips


def _is_rigid(samples: Samples, skips: list[_Skip]) -> bool:
    """Whether many variables nearly decide another, even with the skipped cells taken out."""
    values = samples.values[:5000].copy()
    for skip in skips:
        closed = (samples.values[:5000, skip.gates] == skip.closed_at).all(axis=1)
        values[np.ix_(closed, skip.items)] = 0
    values = values[:, np.flatnonzero(~samples.constant)[:300]]
    first, second = np.triu_indices(values.shape[1], 1)
    counts = pair_counts(pack(values), first, second) + 0.5
    surely = np.abs(np.log(counts) @ [1, -1, -1, 1]) - np.sqrt((1 / counts).sum(axis=1))
    rigid = surely > np.log(_RIGID_ODDS_RATIO)
    return 3 * len(np.union1d(first[rigid], second[rigid])) > values.shape[1]


def _described(skip: _Skip, samples: Samples) -> str:
    signs = {1: "+1", -1: "−1"}
    gates = " and ".join(str(samples.labels[gate]) for gate in skip.gates)
    items = name_some(samples.labels[item] for item in skip.items)
    return (
        f"in the {skip.n_closed:,} rows where the gate {gates} is {signs[skip.closed_at]}, there "
        f"is never a {signs[-skip.skipped_at]} in {items}"
    )
