"""Score every ordered pair, then each candidate given its target's other inputs."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from msbio._analysis.connections.correlograms import Correlograms, Inputs
from msbio._analysis.connections.effects import Split, split
from msbio._analysis.connections.evidence import Batch, Scores, score, sure
from msbio._analysis.connections.prior import Prior, leanings, learn_prior, nothing_seen
from mscore._run.parallel import parallel_map

_BATCH = 96
_PILOT_PAIRS, _PILOT_ROUNDS, _CONDITIONAL_ROUNDS = 800, 4, 4
# Pairs with lower log odds on their own are not looked at again.
_CANDIDATE = -3.5
# Rarer baselines are tried on the candidates only. A pair that needs one becomes a candidate.
_RARE_BASELINE = 0.003
# The log odds of what was not tested. Tools that score a ranking refuse infinities.
_LOWEST = -100.0


class Selection(NamedTuple):
    """``log_odds`` of all pairs, and a row of ``fits`` for each of the accepted ``inputs``."""

    log_odds: NDArray
    inputs: Inputs
    fits: Split
    prior: Prior


@dataclass(frozen=True, eq=False)
class _Round:
    """What is held fixed while pairs are scored. Without ``inputs`` each is scored on its own."""

    data: Correlograms
    prior: Prior
    leanings: NDArray
    salience: NDArray
    inputs: Inputs | None = None
    fit: bool = False


class _Result(NamedTuple):
    log_odds: NDArray
    salience: NDArray
    signs: NDArray
    seen: Prior
    fits: Split


def select(data: Correlograms, n_jobs: int | None, description: str) -> Selection:
    """Learn the prior on a sample, screen all pairs with it, and condition the candidates."""
    shapes, n = data.shapes, len(data.counts)
    pairs = np.argwhere(data.tested)
    run = partial(_run, n_jobs=n_jobs, description=description)
    even, salience = np.ones((n, n, 2)), np.zeros((n, n))
    prior = learn_prior(nothing_seen(shapes), 0, shapes)
    log_odds = np.full((n, n), _LOWEST)

    pilot = pairs[np.random.default_rng(0).permutation(len(pairs))[:_PILOT_PAIRS]]
    common = prior
    for _ in range(_PILOT_ROUNDS):
        prior = learn_prior(
            run(_Round(data, common, even, salience), pilot).seen, len(pilot), shapes
        )
        common = prior._replace(baselines=prior.baselines * (prior.baselines > _RARE_BASELINE))
    result = run(_Round(data, common, even, salience), pairs)
    log_odds[data.tested], salience[data.tested] = result.log_odds, result.salience

    candidates = np.argwhere(log_odds > _CANDIDATE)
    places = tuple(candidates.T)
    inputs = Inputs(pairs[:0, 0], pairs[:0, 1], data.counts[0, :0])
    found = np.zeros((n, n, 2))
    for _ in range(_CONDITIONAL_ROUNDS):
        result = run(_Round(data, prior, leanings(found), salience, inputs, True), candidates)
        log_odds[places] = result.log_odds
        found[places] = sure(result.log_odds)[:, None] * result.signs
        sources, targets = np.ascontiguousarray(candidates[result.log_odds > 0].T)
        effects = result.fits.effect / data.exposure[sources, targets, None]
        inputs = Inputs(sources, targets, effects.astype(np.float32))
        learned = learn_prior(result.seen, len(pairs), shapes)
        prior = prior._replace(effects=learned.effects, sizes=learned.sizes)
    return Selection(np.maximum(log_odds, _LOWEST), inputs, result.fits, prior)


def _run(state: _Round, pairs: NDArray, n_jobs: int | None, description: str) -> _Result:
    """Score ``pairs`` in batches of a fixed size, so that the workers do not change the result."""
    batches = [pairs[start : start + _BATCH] for start in range(0, len(pairs), _BATCH)]
    none = np.empty((0, len(state.data.shapes.lags)))
    seen = nothing_seen(state.data.shapes)
    parts = [(np.empty(0), np.empty(0), np.empty((0, 2)), none, none)]
    results: Iterator[_Result] = parallel_map(
        partial(_score_pairs, state), batches, n_jobs=n_jobs, description=description
    )
    for result in results:
        seen = Prior(*map(np.add, seen, result.seen))
        parts.append((*result[:3], *result.fits))
    log_odds, salience, signs, *fits = map(np.concatenate, zip(*parts, strict=True))
    return _Result(log_odds, salience, signs, seen, Split(*fits))


def _score_pairs(state: _Round, pairs: NDArray) -> _Result:
    data, (sources, targets) = state.data, pairs.T
    counts = data.counts[sources, targets]
    indirect = doubt = np.zeros_like(counts)
    if state.inputs is not None:
        indirect, doubt = data.predict(sources, targets, state.inputs, state.salience)
    known = data.noise[sources, targets], state.leanings[sources, targets]
    scores, seen = score(Batch(counts, indirect, doubt, *known), data.shapes, state.prior)
    fits = Split(*[counts[:0]] * 2)
    if state.fit and (kept := scores.log_odds > 0).any():
        accepted = Scores(*(part[kept] for part in scores))
        fits = split(
            counts[kept], indirect[kept], data.repeats[sources[kept]], accepted, data.shapes
        )
    return _Result(scores.log_odds, scores.salience, scores.effects.sum(axis=2), seen, fits)
