"""The kernels that weigh a pair's levels and redraw it.

``centres`` and ``links`` are None for the usual table, whose kernels are then compiled without
the code for rows with means of their own, or for missing values.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mscore._methods.cavity import rowwise
from mscore._methods.cavity.pair import (
    KNOTS,
    Floats,
    Singles,
    Spins,
    change_bond,
    log_ratios,
)
from mscore._methods.cavity.prior import NO_BOND, Graph, Indices, Slab, count_bond, prior_odds
from mscore._methods.cavity.vector import exp_fraction, fast_tanh, helper, lean_kernel, uniform

# Levels this many nats less likely than the best are left out.
_NEGLIGIBLE = 20.0
# A pair is in doubt if its probability is further than this from 1. A coupling is still on
# its way if it was this much less likely than the new one.
_DOUBT, _LEFT_BEHIND = 1e-3, 0.01
# A smaller change of coupling calls for no refit of the fields.
_SMALL_STEP = 0.05


class Links(NamedTuple):
    """For each variable, the positions of its pairs."""

    starts: Indices
    positions: Indices


class Scratch(NamedTuple):
    """What a sweep needs beside the state."""

    work: Singles
    rows: Any
    at_knots: Floats
    at_levels: Floats
    chances: Floats


@lean_kernel
def sweep(
    spins: Spins,
    centres: Singles | None,
    links: Links | None,
    graph: Graph,
    slab: Slab,
    pairs: Any,
    visit: Indices,
    backgrounds: Floats,
    seed: int,
    tallies: Floats,
    scratch: Scratch,
) -> None:
    """Draw each visited pair's coupling anew. ``backgrounds`` are the hidden causes' couplings."""
    work, rows, at_knots, at_levels, chances = scratch
    for at in range(len(visit)):
        pair = visit[at]
        i, j, old, before = pairs.first[pair], pairs.second[pair], pairs.levels[pair], 0.0
        if old != NO_BOND:
            count_bond(graph, slab, i, j, old, np.int64(-1))
            before = slab.couplings[old]
        if centres is not None:
            count = rowwise.take_out(spins, centres, i, j, before, rows, work)
            rowwise.log_ratios(spins, i, j, backgrounds[at], rows[:count], work, at_knots)
        else:
            log_ratios(spins, i, j, before, backgrounds[at], work, at_knots)
        _interpolate(slab.from_knots, at_knots, at_levels)
        _weigh(graph, slab, pairs, pair, tallies, at_levels, chances)

        left, new, after = uniform(seed, i * len(graph.degrees) + j), NO_BOND, 0.0
        for level in range(len(chances)):
            if 0 <= left < chances[level]:
                new, after = level, slab.couplings[level]
                count_bond(graph, slab, i, j, new, np.int64(1))
            left -= chances[level]
        pairs.levels[pair] = new
        bonded, reported = pairs.estimates[0, pair], pairs.estimates[1, pair]
        doubt = max(1 - bonded, min(reported, 1 - reported))
        moving = bonded > 0.5 and (old == NO_BOND or chances[old] < _LEFT_BEHIND * chances[new])
        pairs.restless[pair] = moving or doubt > _DOUBT
        if new == old:
            continue
        if abs(after - before) > _SMALL_STEP:
            spins.stale[i] = spins.stale[j] = True
        if centres is not None:
            rowwise.put_back(spins, i, j, after, rows[:count], work)
        else:
            change_bond(spins, i, j, before, after)
        if links is not None:
            draw_missing(spins, links, slab, pairs, i, j + 1, j - i, (seed << 32) + pair, rows)


@lean_kernel
def glance(
    graph: Graph, slab: Slab, pairs: Any, scores: Floats, tallies: Floats, lines: Floats
) -> None:
    """Estimate each pair roughly, from its score, that score's variance and its skew b.

    The likelihood is that of a Poisson count with these moments, which for b → 0 is Gaussian.
    """
    at_levels, chances = lines[0], lines[1]
    for pair in range(len(pairs.first)):
        score, variance, skew = scores[0, pair], scores[1, pair], scores[2, pair]
        for level in range(len(at_levels)):
            coupling = slab.couplings[level]
            up, down = exp_fraction(skew * coupling)
            excess = up / down - 1 - skew * coupling
            at_levels[level] = score * coupling - variance / (skew * skew) * excess
        _weigh(graph, slab, pairs, pair, tallies, at_levels, chances)


@helper
def _interpolate(from_knots: Floats, at_knots: Floats, at_levels: Floats) -> None:
    for level in range(len(at_levels)):
        total = 0.0
        for knot in range(len(KNOTS)):
            total += from_knots[knot, level] * at_knots[knot]
        at_levels[level] = total


@helper
def _weigh(
    graph: Graph,
    slab: Slab,
    pairs: Any,
    pair: int,
    tallies: Floats,
    at_levels: Floats,
    chances: Floats,
) -> None:
    """From the levels' log-likelihoods, write their probabilities and the pair's estimates."""
    prior_odds(graph, pairs.first[pair], pairs.second[pair], pairs.factors[pair], chances)
    best = -600.0
    for level in range(len(chances)):
        best = at_levels[level] if at_levels[level] > best else best
    bonded = 0.0
    for level in range(len(chances)):
        behind = best - at_levels[level]
        up, down = exp_fraction(-behind)
        chances[level] *= (behind < _NEGLIGIBLE) * up / down
        bonded += chances[level]
    share = 1 / (bonded + math.exp(-best))
    for level in range(len(chances)):
        chances[level] *= share
    pairs.estimates[0, pair] = share * bonded
    for line in range(len(tallies)):
        mean = 0.0
        for level in range(len(chances)):
            mean += chances[level] * tallies[line, level]
        pairs.estimates[1 + line, pair] = mean


@lean_kernel
def draw_missing(
    spins: Spins,
    links: Links,
    slab: Slab,
    pairs: Any,
    start: int,
    stop: int,
    step: int,
    seed: int,
    changed: Any,
) -> None:
    """Redraw some variables' missing values, so that each screens its neighbours where unseen."""
    for i in range(start, stop, step):
        if spins.complete[i]:
            continue
        values, absent, field, count = spins.values[i], spins.absent[i], spins.fields[i], 0
        for t in range(len(values)):
            if absent[t] and 2 * uniform(seed, (i << 32) + t) - 1 > values[t] * fast_tanh(field[t]):
                values[t], changed[count] = -values[t], t
                count += 1
        for pair in links.positions[links.starts[i] : links.starts[i + 1]]:
            if pairs.levels[pair] != NO_BOND:
                other = spins.fields[pairs.first[pair] + pairs.second[pair] - i]
                for t in changed[:count]:
                    other[t] += 2 * values[t] * slab.couplings[pairs.levels[pair]]
