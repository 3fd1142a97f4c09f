"""Quotes that are far off: slips of the decimal point, and codes for a missing value.

A crash or a split moves a price for good. A bad quote is undone by the next good one.
"""

import numpy as np

# A single quote is doubted from this ratio on, and a stretch of them from the next.
_SPIKE, _STRETCH = np.log(1.8), np.log(4)
_LONGEST_STRETCH = 5
# A jump is undone if no more than this share of it is left.
_LEFT_OVER = 0.2
# A penny stock doubles and halves by one tick, so a jump must be this many usual moves.
_USUAL_MOVES = 8
_UNIT_TOLERANCE = 0.15


def is_unit_slip(jumps: np.ndarray) -> np.ndarray:
    """Whether log ratios are those of pence to pounds, or of a thousand and more."""
    size = np.abs(jumps)
    return (np.abs(size - np.log(100)) < _UNIT_TOLERANCE) | (size > np.log(1000) - _UNIT_TOLERANCE)


def is_all_nines(values: np.ndarray) -> np.ndarray:
    """Whether numbers are three or more nines, as −99.99, 0.9999 and 99999 are."""
    size = np.abs(values)
    with np.errstate(all="ignore"):
        nines = -np.log10(1 - size / 10 ** np.ceil(np.log10(size)))
        return (np.abs(nines - np.round(nines)) < 0.01) & (nines > 2.5) & (nines < 10.5)


def bad_closes(logs: np.ndarray) -> np.ndarray:
    """Which of one asset's log prices, in order and without gaps, are bad."""
    bad = np.zeros(len(logs), bool)
    jumps = np.diff(logs)
    starts = _large(jumps) + 1  # where each new level begins
    if not starts.size:
        return bad
    edges = np.concatenate([[0], starts, [len(logs)]])
    lengths = np.diff(edges)
    is_constant = np.maximum.reduceat(logs, edges[:-1]) == np.minimum.reduceat(logs, edges[:-1])
    if is_constant.any():
        is_code = is_all_nines(np.exp(logs[edges[:-1]]))
        is_code[0] |= lengths[0] > 1  # whatever stands in before a listing
        bad = np.repeat(is_constant & is_code, lengths)
    for n, start in enumerate(starts):
        if bad[start - 1] or bad[start]:
            continue
        size = abs(jumps[start - 1])
        longest = _LONGEST_STRETCH if size > _STRETCH else 1
        if is_constant[n + 1]:  # a code may stand for any number of days
            longest = max(longest, lengths[n + 1])
        for stop in starts[(starts > start) & (starts <= start + longest)]:
            if abs(logs[stop] - logs[start - 1]) < _LEFT_OVER * size:
                bad[start:stop] = True
                break
    return bad


def _large(jumps: np.ndarray) -> np.ndarray:
    sizes = np.abs(jumps)
    large = np.flatnonzero(sizes > _SPIKE)
    if large.size:
        moved = sizes[sizes > 0]
        usual = np.partition(moved, len(moved) // 2)[len(moved) // 2]
        large = large[sizes[large] > min(_USUAL_MOVES * usual, 1.5 * _STRETCH)]
    return large


def bad_opens(opens: np.ndarray, closes: np.ndarray) -> np.ndarray:
    """Which log opens are far from closes that did not move, or are in other units or a code."""
    gaps = opens - closes
    bad = np.abs(gaps) > _SPIKE
    if bad.any():
        moves = np.abs(np.diff(closes, prepend=np.nan))
        is_far = np.isin(np.arange(len(gaps)), _large(np.append(gaps, moves)))
        is_undone = is_far & (moves < _LEFT_OVER * np.abs(gaps))
        bad &= is_undone | is_unit_slip(gaps) | is_all_nines(np.exp(opens))
    return bad


def bad_returns(returns: np.ndarray) -> np.ndarray:
    """Which of one asset's ready returns came from a bad price, or repeat a code."""
    bad = returns > 80
    if not (np.abs(returns) > 0.4).any():
        return bad
    pairs = (returns[1:] == returns[:-1]) & (np.abs(returns[1:]) > 0.5)
    # They may be simple returns or logarithms, and either kind may undo the one before.
    as_simple = np.log1p(returns, where=returns > -1, out=returns.copy())
    for jumps, least in ((as_simple, _SPIKE), (returns, _STRETCH)):
        first = np.intersect1d(_large(jumps), np.flatnonzero(np.abs(jumps[:-1]) > least))
        pairs[first] |= np.abs(jumps[first] + jumps[first + 1]) < _LEFT_OVER * np.abs(jumps[first])
    return bad | np.append(pairs, False) | np.append(False, pairs)
