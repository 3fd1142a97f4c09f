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
# Two quotes whose logs differ by less than this are on one scale.
_SAME_SCALE = 0.3
# A ready return beyond this ratio comes from a change of unit or a code.
_LARGEST_RATIO = 80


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
    jumps = np.diff(logs)
    starts = _large(jumps) + 1  # where each new level begins
    if not starts.size:
        return np.zeros(len(logs), bool)
    edges = np.concatenate([[0], starts, [len(logs)]])
    lengths = np.diff(edges)
    is_constant = np.maximum.reduceat(logs, edges[:-1]) == np.minimum.reduceat(logs, edges[:-1])
    levels = np.exp(logs[edges[:-1]])
    # Whatever stands in before a listing is a code. Later it is nines, or a lasting 1 or 0.01.
    is_round = np.isclose(levels, 10 ** np.log10(levels).round(), rtol=1e-9, atol=0)
    is_code = is_all_nines(levels) | ((lengths > 1) & (is_round | (edges[:-1] == 0)))
    bad = np.repeat(is_constant & is_code, lengths)
    # At an end nothing can undo a slip. A tenth may be a crash there, but ten times is not.
    bad[[0, -1]] |= _is_tenfold(logs[[0, -1]] - logs[[1, -2]]) & ~bad[[1, -2]]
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


def _is_tenfold(jumps: np.ndarray) -> np.ndarray:
    return np.abs(jumps - np.log(10)) < _UNIT_TOLERANCE


def _large(jumps: np.ndarray) -> np.ndarray:
    sizes = np.abs(jumps)
    large = np.flatnonzero(sizes > _SPIKE)
    if large.size:
        moved = sizes[sizes > 0]
        usual = np.partition(moved, len(moved) // 2)[len(moved) // 2]
        large = large[sizes[large] > min(_USUAL_MOVES * usual, 1.5 * _STRETCH)]
    return large


def bad_bars(opens: np.ndarray, closes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of one asset's log prices: the bad opens, the bad closes, and the days off scale.

    On a day off scale the open slipped with the close, so the day's own return is still right.
    """
    bad_close = bad_closes(closes)
    if bad_close.any():
        # A real spike is still there at the next open.
        moves = np.abs(np.diff(closes, prepend=np.nan))
        lasts = _on_one_scale(closes, np.append(opens[1:], np.nan))
        bad_close &= ~(lasts & (moves > _SPIKE) & (moves < _STRETCH))
    off_scale = bad_close & _on_one_scale(opens, closes)
    bad_open, rest = np.zeros_like(bad_close), ~bad_close
    bad_open[rest], bad_close[rest] = _far_apart(opens[rest], closes[rest])
    return bad_open, bad_close & ~off_scale, off_scale


def _on_one_scale(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Equal numbers prove nothing: one may be a copy, or both a code."""
    return (first != second) & (np.abs(first - second) < _SAME_SCALE)


def _far_apart(opens: np.ndarray, closes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bad opens and the bad closes of days on which the two differ, with no crash between."""
    gaps = opens - closes
    is_wide = np.abs(gaps) > _SPIKE
    if not is_wide.any():
        return is_wide, is_wide
    moves = np.abs(np.diff(closes, prepend=np.nan))
    # After a crash the close differs from the last close, and the next open from the open.
    lasting = np.fmin(moves, np.abs(np.diff(opens, append=np.nan)))
    is_far = np.isin(np.arange(len(gaps)), _large(np.append(gaps, moves)))
    bad = (is_far & (lasting < _LEFT_OVER * np.abs(gaps))) | is_unit_slip(gaps)
    bad[0] |= _is_tenfold(gaps[0])
    # In a run of such days the closes are to blame if they jump where it begins or ends.
    jumped = np.fmax(moves, np.append(moves[1:], np.nan)) > np.abs(gaps) / 2
    runs = np.cumsum(~bad)
    bad_close = bad & np.isin(runs, runs[bad & jumped])
    return (bad & ~bad_close) | (is_wide & is_all_nines(np.exp(opens))), bad_close


def bad_returns(returns: np.ndarray) -> np.ndarray:
    """Which of one asset's ready returns came from a bad price, or repeat a code."""
    bad = (returns > _LARGEST_RATIO) | (returns < -np.log(_LARGEST_RATIO))
    if not (np.abs(returns) > 0.4).any():
        return bad
    pairs = (returns[1:] == returns[:-1]) & (np.abs(returns[1:]) > 0.5)
    # They may be simple returns or logarithms, and either kind may undo the one before.
    as_simple = np.log1p(returns, where=returns > -1, out=returns.copy())
    for jumps, least in ((as_simple, _SPIKE), (returns, _STRETCH)):
        first = np.intersect1d(_large(jumps), np.flatnonzero(np.abs(jumps[:-1]) > least))
        pairs[first] |= np.abs(jumps[first] + jumps[first + 1]) < _LEFT_OVER * np.abs(jumps[first])
    return bad | np.append(pairs, False) | np.append(False, pairs)
