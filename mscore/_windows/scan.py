"""A network in every rolling window, kept as sparse bonds and running sums."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mscore._base.errors import LimitError
from mscore._base.limits import require_memory
from mscore._data.matrices import bond_probability
from mscore._data.network import Network
from mscore._data.pairs import count_pairs, pair_number
from mscore._data.samples import Samples
from mscore._methods.infer import infer_samples
from mscore._methods.ms.conditioning import condition
from mscore._methods.ms.pair_scores import Table, make_table
from mscore._methods.ms.prior import fixed_odds, self_consistent_state
from mscore._methods.ms.select import log_bayes_factors
from mscore._methods.options import Options
from mscore._run.parallel import parallel_map
from mscore._windows.kernel import PerPair, PerWindow, scan_ms

# A task's size depends on the data alone, so sums round alike for any number of workers.
_PAIRS_PER_TASK, _MIN_WINDOWS_PER_TASK, _WINDOWS_PER_SLOW_TASK = 1 << 19, 16, 8
_BYTES_PER_PAIR = 160  # the sums, and two workers' own sums and scratch arrays
_MAX_VARIABLES = 65_000  # so that pair numbers fit in int32


@dataclass(frozen=True, eq=False)
class WindowScan:
    """What is kept of the windows. Nothing here is as large as windows × pairs.

    A pair's score is its confidence η for MS (given its common neighbours, if there is a
    correction), its probability for cavity, and its coupling for PLM.
    """

    n_variables: int
    options: Options
    windows: PerWindow
    pairs: PerPair
    bond_pairs: NDArray[np.int32]  # pair numbers, window after window
    bond_signs: NDArray[np.int8]
    n_selected: NDArray[np.int64]  # per window, plain MS's bonds before any correction
    n_hidden: NDArray[np.int64]  # per window, the unrecorded causes that were allowed for

    @cached_property
    def bond_starts(self) -> NDArray[np.int64]:
        """Window w's bonds are ``bond_pairs[bond_starts[w]:bond_starts[w + 1]]``."""
        return np.concatenate([[0], self.windows.n_bonds.cumsum()])

    @property
    def prior_states(self) -> list[str]:
        """Per window, ``Prior.state``; "" where there is no prior or nothing to test."""
        fixed = self.options.prior != "self-consistent"
        has_prior = (self.windows.n_pairs > 0) & is_pairwise(self.options)
        counts = zip(self.n_selected.tolist(), self.windows.n_pairs.tolist(), strict=True)
        return [
            ("fixed" if fixed else self_consistent_state(*count)) if has else ""
            for has, count in zip(has_prior.tolist(), counts, strict=True)
        ]

    def extended(self, later: "WindowScan") -> "WindowScan":
        """These windows and then the ``later`` ones, which may add variables at the end."""
        earlier = self._widened(later.n_variables)
        return _joined([earlier, later], earlier.pairs.plus(later.pairs))

    def _widened(self, n: int) -> "WindowScan":
        if n == self.n_variables:
            return self
        numbers = pair_number(*np.triu_indices(self.n_variables, 1), n)
        sums = _zero_sums(count_pairs(n))
        sums.n_windows[numbers], sums.score[numbers], sums.covariance[numbers] = self.pairs
        bond_pairs = numbers.astype(np.int32)[self.bond_pairs]
        return replace(self, n_variables=n, pairs=sums, bond_pairs=bond_pairs)


def window_samples(samples: Samples, end: int, window: int, min_rows: int) -> Samples:
    """Rows ``end - window`` up to ``end``, and the variables present in ``min_rows`` of them."""
    return _cut(samples, end, window, min_rows)[0]


def _cut(samples: Samples, end: int, window: int, min_rows: int) -> tuple[Samples, NDArray[Any]]:
    rows = samples.rows(slice(end - window, end))
    members = np.flatnonzero(np.count_nonzero(rows.values, axis=0) >= min_rows)
    return rows.columns(members), members


def scan_windows(
    samples: Samples,
    ends: ArrayLike,
    *,
    window: int,
    min_rows: int,
    options: Options,
    n_jobs: int | None = None,
    client: Any = None,
) -> WindowScan:
    """Infer a network from the ``window`` rows before each of ``ends`` (exclusive row numbers).

    A variable enters a window if it is present in at least ``min_rows`` of its rows.
    """
    stops, n_pairs = np.asarray(ends, np.int64), count_pairs(samples.n_variables)
    if ((stops < window) | (stops > samples.n_samples)).any():
        raise IndexError("a window reaches outside the samples")
    for name in samples.row_data:
        options.require_accepted(name)
    what = f"Rolling networks of {samples.n_variables:,} variables"
    if samples.n_variables > _MAX_VARIABLES:
        raise LimitError(f"{what} are past the limit of {_MAX_VARIABLES:,}. Use fewer variables.")
    require_memory(n_pairs * _BYTES_PER_PAIR, what, "Use fewer variables.")
    per_task = max(_PAIRS_PER_TASK // max(n_pairs, 1), _MIN_WINDOWS_PER_TASK)
    if not _is_plain(options):
        per_task = _WINDOWS_PER_SLOW_TASK
    tasks = []
    for at in range(0, len(stops), per_task):
        some = stops[at : at + per_task]
        first_row = some.min() - window
        tasks.append((samples.rows(slice(first_row, some.max())), some - first_row))

    scan = partial(_scan_task, window=window, min_rows=min_rows, options=options)
    # With no windows, this still gives the empty scan its shapes and types.
    parts, sums, n_bonds = [scan((samples.rows(slice(0)), stops[:0]))], _zero_sums(n_pairs), 0
    for part in parallel_map(scan, tasks, n_jobs=n_jobs, client=client, description="Windows"):
        sums = sums.plus(part.pairs)
        parts.append(replace(part, pairs=_zero_sums(0)))  # each task's own sums would pile up
        n_bonds += len(part.bond_pairs)
        remedy = "Use a larger step, a smaller prior or fewer variables."
        require_memory(10 * n_bonds, f"The {n_bonds:,} bonds of the windows so far", remedy)
    return _joined(parts, sums)


def is_pairwise(options: Options) -> bool:
    """Whether the score is each pair's own evidence, which the prior leaves alone."""
    return options.record.score.matrix == "confidence"


def _is_plain(options: Options) -> bool:
    return is_pairwise(options) and not options.correction and options.variables == "binary"


def _zero_sums(n_pairs: int) -> PerPair:
    return PerPair(np.zeros(n_pairs, np.int32), np.zeros(n_pairs), np.zeros(n_pairs))


def _joined(parts: list[WindowScan], sums: PerPair) -> WindowScan:
    return replace(
        parts[-1],
        windows=PerWindow(*map(np.concatenate, zip(*(p.windows for p in parts), strict=True))),
        pairs=sums,
        bond_pairs=np.concatenate([part.bond_pairs for part in parts]),
        bond_signs=np.concatenate([part.bond_signs for part in parts]),
        n_selected=np.concatenate([part.n_selected for part in parts]),
        n_hidden=np.concatenate([part.n_hidden for part in parts]),
    )


@lru_cache(maxsize=1)
def _window_table(window: int, evidence: str) -> Table:
    """One table for all the tasks that a process runs. What fills it depends on ``evidence``."""
    return make_table(np.arange(window + 1), window, n_lookups=1 << 30)


def _scan_task(
    task: tuple[Samples, NDArray[np.int64]], window: int, min_rows: int, options: Options
) -> WindowScan:
    samples, ends = task
    n = samples.n_variables
    windows = PerWindow(*np.zeros((3, len(ends)), np.int64), *np.zeros((2, len(ends))))
    sums = _zero_sums(count_pairs(n))
    bonds, signs = np.empty(0, np.int32), np.empty(0, np.int8)
    if samples.states is None:
        odds = fixed_odds(options.prior, window, options.expected_ratio) or 0.0
        table, exact = _window_table(window, options.evidence), options.evidence == "exact"
        bonds, signs = scan_ms(
            samples.packed, ends, window, min_rows, table, exact, odds, windows, sums
        )
    n_selected, n_hidden = windows.n_bonds.copy(), np.zeros(len(ends), np.int64)
    scan = WindowScan(n, options, windows, sums, bonds, signs, n_selected, n_hidden)
    if _is_plain(options):
        return scan

    # Counts and covariances are the same for every method. Bonds and scores are not.
    sums.score[:] = 0
    all_bonds, all_signs = [bonds[:0]], [signs[:0]]
    for w, end in enumerate(ends):
        cut, members = _cut(samples, end, window, min_rows)
        if samples.states is None:
            factors = log_bayes_factors(cut, options.evidence) if windows.n_pairs[w] else np.eye(0)
            first, second = (e.astype(np.int32) for e in np.nonzero(np.triu(factors > -np.inf, 1)))
        else:
            first, second = _count_states(cut, members, scan, w)
        if not len(first):
            continue
        network = infer_samples(cut, options)
        if options.correction:
            scores = _corrected(cut, network, options, first, second, factors[first, second])
        else:
            scores = getattr(network, options.record.score.matrix)[first, second]
        sums.score[pair_number(members[first], members[second], n)] += scores
        found = pair_number(members[network.bonds.first], members[network.bonds.second], n)
        all_bonds.append(np.sort(found).astype(np.int32))
        all_signs.append(network.bonds.columns["sign"][np.argsort(found)].astype(np.int8))
        windows.n_bonds[w], n_hidden[w] = network.n_bonds, network.n_hidden or 0
        n_selected[w] = n_selected[w] if options.correction else network.n_bonds
        windows.epsilon[w] = np.nan if network.epsilon is None else network.epsilon
    return replace(scan, bond_pairs=np.concatenate(all_bonds), bond_signs=np.concatenate(all_signs))


def _count_states(
    cut: Samples, members: NDArray[Any], scan: WindowScan, w: int
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Fill in what ``scan_ms`` counts, with states numbered in order. Returns the tested pairs."""
    levels, present = cut.values.astype(float), (cut.values != 0).astype(float)
    n_rows, sums = present.T @ present, levels.T @ present
    varies = n_rows * ((levels**2).T @ present) > sums**2
    first, second = tested = np.nonzero(np.triu(varies & varies.T, 1))
    covariances = (n_rows * (levels.T @ levels) - sums * sums.T)[tested] / n_rows[tested] ** 2
    numbers = pair_number(members[first], members[second], scan.n_variables)
    scan.pairs.n_windows[numbers] += 1
    scan.pairs.covariance[numbers] += covariances
    scan.windows.n_variables[w], scan.windows.n_pairs[w] = len(members), len(first)
    scan.windows.rms_covariance[w] = np.sqrt(np.mean(covariances**2)) if len(first) else np.nan
    return first, second


def _corrected(
    samples: Samples,
    network: Network,
    options: Options,
    first: NDArray[np.int32],
    second: NDArray[np.int32],
    factors: NDArray[np.float64],
) -> NDArray[np.float64]:
    """The confidence of these pairs given their common neighbours."""
    # η takes no prior, so nor does its correction; the prior only decides who is a neighbour.
    assert network.epsilon is not None
    bonded, hopeful = factors >= -np.log(network.epsilon), np.flatnonzero(factors > 0)
    weights = bond_probability(factors[bonded], network.epsilon)
    pairs, bonds = (first[hopeful], second[hopeful]), (first[bonded], second[bonded])
    given = 2 * condition(samples.packed, pairs, bonds, weights, 1.0, options) - 1
    scores = np.tanh(factors / 2)
    scores[hopeful] = np.where(np.isnan(given), scores[hopeful], given)
    return scores
