"""Which columns have two levels, and which of the two is +1."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import chain

from mscore._base.notes import Note, info
from mscore._base.text import name_some
from mscore._data.columns import Column, Value, is_gap, value_name
from mscore._tables import FALSE_WORDS, TRUE_WORDS

Pair = tuple[Value, Value]
# The sign of each value of a column: +1, −1, or 0 for a gap.
Signs = dict[Value, int]

_YES = TRUE_WORDS | {"present", "positive", "+", "checked", "ja", "oui", "si", "sí", "sim"}
_NO = FALSE_WORDS | {"absent", "negative", "unchecked", "nein", "nee", "non", "não"}
_DENIAL = re.compile(
    r"\b(no|not|non|none|never|without|absent|false|off|neg|low|below|down|fail|wrong|miss|loss|"
    r"reject|oppose|control|normal|healthy|wt|wild.?type)(e?d)?\b|n['’]t\b"
)
_NO_ANSWER = re.compile(
    r"n.?t know|^dk$|refus|unknown|unsure|not (sure|appl|ask|answ|stat)|no (answ|resp)|prefer not|"
    r"skip|declin|missing"
)
_STANDARD: tuple[Pair, ...] = ((0.0, 1.0), (-1.0, 1.0))
_ONE_TWO: Pair = (1.0, 2.0)
# Cells outside a column's two levels are strays up to this share: if they are all alike, or not.
_STRAY_SHARES = (0.2, 0.1)
# A second level that the other columns lack is a slip up to this share.
_SLIP_SHARE = 0.03
# A column can have this many codes for "no answer".
_MOST_CODES = 4
# Fewer rows could be all 1 or missing by chance.
MIN_ROWS_FOR_TICKS = 8


@dataclass(frozen=True)
class Strays:
    """The values that keep a column from being binary, and are too few or odd to be levels."""

    values: list[Value]


def code_columns(
    columns: list[Column], positive: Collection[Value], ticks: bool | None
) -> list[Signs | Strays | None]:
    """For each column its signs, or its strays, or None if it holds something else.

    A column is judged beside the others: 1 and 2 are a coding, but a lone 2 among columns of
    0 and 1 is a slip.
    """
    levels = [_levels(column) for column in columns]
    counts = [_counts(column, level) for column, level in zip(columns, levels, strict=True)]
    usual = _usual_pair(counts)
    n_lone = sum(_is_one_or_blank(*both) for both in zip(columns, counts, strict=True))
    n_rows = len(columns[0].codes) if columns else 0
    mostly_ticks = n_lone > sum(len(each) == 2 for each in counts) and n_rows >= MIN_ROWS_FOR_TICKS
    results: list[Signs | Strays | None] = []
    for column, level_of, count in zip(columns, levels, counts, strict=True):
        chosen = [level_of[value] for value in level_of if _is_named(column, value, positive)]
        if ticks is not False and _is_one_or_blank(column, count):
            is_mark = not set(count) <= {*usual, 1.0} and count.total() > 1
            if ticks or mostly_ticks or is_mark:
                results.append(_tick_signs(column, level_of))
                continue
        odd = set() if chosen and len(count) <= 2 else _odd_levels(count, usual)
        if odd:
            results.append(Strays([value for value in level_of if level_of[value] in odd]))
        elif len(count) > 2 or (len(count) == 1 and not _is_known(column, count, usual, chosen)):
            results.append(None)
        else:
            up = chosen[0] if chosen else _upper_level(column, level_of, usual)
            signs = {value: 1 if level == up else -1 for value, level in level_of.items()}
            results.append(dict.fromkeys(column.tally, 0) | signs)
    return results


def is_standard(signs: Signs) -> bool:
    """Whether a column is ±1, 0/1 or true/false, which needs no telling."""
    plain = {1: {1.0, "true", "t"}, -1: {0.0, -1.0, "false", "f"}}
    return all(value in plain[sign] for value, sign in signs.items() if sign)


def low_to_high(column: Column) -> list[Value]:
    """The values of a column with two levels, in the order that makes the second +1."""
    level_of = _levels(column)
    up = _upper_level(column, level_of, _STANDARD[0])
    return sorted(level_of, key=lambda value: level_of[value] == up)


def coding_notes(coded: Iterable[tuple[Column, Signs]], n_variables: int) -> list[Note]:
    """Say which level is +1, once for each coding."""
    users: dict[str, list[str]] = defaultdict(list)
    n_ticked = 0
    for column, signs in coded:
        spelled = {sign: value for value, sign in reversed(signs.items())}
        if (is_standard(signs) and not column.value_labels) or not {1, -1} <= spelled.keys():
            continue
        n_ticked += is_gap(spelled[-1])
        down = "a blank" if spelled[-1] == "" else column.spelled(spelled[-1])
        users[f"{column.spelled(spelled[1])} is +1 and {down} is −1"].append(column.name)
    if not users:
        return []
    parts = [
        f"{coding} in {'every variable' if len(names) == n_variables else name_some(names, 5)}"
        for coding, names in users.items()
    ]
    text = "; ".join(parts[:12]) + ("; and so on" if len(parts) > 12 else "")
    remedy = (
        "If a blank means that there is no answer, use --no-ticks (ticks=False in read_table)."
        if n_ticked
        else "To turn a coding round, name its +1 with --positive (positive= in read_table)."
    )
    return [info("coding", f"{text}. {remedy}")]


def is_no_answer(value: Value) -> bool:
    """Whether a value is one that surveys use for "no answer", such as 99, −9 or "refused"."""
    if isinstance(value, str):
        return bool(_NO_ANSWER.search(value))
    return value < -1 or bool(re.fullmatch(r"9+[5-9]|7+|8+|9", str(value_name(value))))


def _levels(column: Column) -> dict[Value, Value]:
    """The level of each value that is no gap. Words for yes and no are the levels 1 and 0."""
    values = [value for value in column.tally if not is_gap(value)]
    words = {value for value in values if isinstance(value, str)}
    level_of: dict[Value, Value] = {value: value for value in values}
    # Two marks of a gap are levels when they are all that a word stands against.
    if values == ["+"] and "-" in column.tally:
        level_of["-"] = 0.0
    if len(values) == len(words - _YES - _NO) == 1 and "none" in column.tally:
        level_of["none"] = "none"
    has_initials = any(len(word) == 1 for word in words - _YES - _NO)  # F beside M is not false
    for word in words & (_YES | _NO):
        if len(word) > 1 or not has_initials:
            level_of[word] = float(word in _YES)
    return level_of


def _counts(column: Column, level_of: dict[Value, Value]) -> Counter[Value]:
    counts: Counter[Value] = Counter()
    for value, level in level_of.items():
        counts[level] += column.tally[value]
    return counts


def _in_order(levels: Iterable[Value]) -> list[Value]:
    return sorted(levels, key=lambda level: (isinstance(level, str), level))


def _usual_pair(counts: list[Counter[Value]]) -> Pair:
    """The two levels that most columns have; 0 and 1 if nothing else is commoner."""
    votes = Counter(dict.fromkeys(_STANDARD, 0))
    for count in counts:
        top = dict(count.most_common(2))
        if len(top) == 2 and len(count) <= 2 + _MOST_CODES:
            low, high = _in_order(top)
            if (low, high) in _STANDARD or (min(top.values()) > 1 and not _has_code(low, high)):
                votes[low, high] += 1
    return votes.most_common(1)[0][0]


def _has_code(low: Value, high: Value) -> bool:
    """Whether one of two levels is an answer, and the other a code for having none."""
    if isinstance(low, str) and isinstance(high, str) and (low[:4] in high or high[:4] in low):
        return False  # one denies the other, as with "applies" and "does not apply"
    return any(
        is_no_answer(one) and (isinstance(one, str) or other in (-1.0, 0.0, 1.0, 2.0))
        for one, other in ((low, high), (high, low))
    )


def _odd_levels(count: Counter[Value], usual: Pair) -> set[Value]:
    """The levels that spoil a binary column. There are none in a sound one, or a measurement."""
    known = (usual, *_STANDARD, _ONE_TWO)
    pair = max(known, key=lambda pair: count[pair[0]] + count[pair[1]])
    if usual in _STANDARD and set(count) == {-1.0, 0.0, 1.0}:
        pair = usual
    if len(count) < 2 or any(set(count) == set(each) for each in (usual, _STANDARD[0])):
        return set()
    if len(count) == 2:
        low, high = _in_order(count)
        rare = min(count, key=lambda level: (level in usual, count[level]))
        most = 1 if (low, high) in known else max(1, _SLIP_SHARE * count.total())
        is_slip = count[rare] <= most and bool(set(count) & set(usual))
        if is_slip or (low, high) == (-1.0, 0.0):
            return {rare}
        return set(filter(is_no_answer, count)) if _has_code(low, high) else set()

    n_cells = count.total()
    top = dict(count.most_common(2))
    is_known = 2 * (count[pair[0]] + count[pair[1]]) > n_cells or all(map(count.get, pair))
    odd = set(count) - set(pair if is_known else top)
    n_odd = sum(count[level] for level in odd)
    are_few = n_odd <= max(1, _STRAY_SHARES[len(odd) > 1] * n_cells)
    # An amount that is mostly 0 has many further values, and no second level to speak of.
    if are_few and ((is_known and len(odd) <= _MOST_CODES) or min(top.values()) > n_odd):
        return odd
    if len(odd) > _MOST_CODES:
        return set()
    codes = set(filter(is_no_answer, count))
    if len(count) - len(codes) == 2 and (is_known or all(isinstance(c, str) for c in count)):
        return codes
    # However many cells hold them, further levels are codes unless they go on counting.
    beside = {level + step for level in pair if isinstance(level, float) for step in (-1, 1)}
    counts_on = any(level in beside and (level, *pair) != (0, -1, 1) for level in odd - {-1.0})
    return odd if all(map(count.get, pair)) and beside and not counts_on else set()


def _is_one_or_blank(column: Column, count: Counter[Value]) -> bool:
    if len(count) != 1 or not any(map(is_gap, column.tally)):
        return False
    (level,) = count
    if isinstance(level, str):
        return not (_DENIAL.match(level) and len(level.split()) == 1) and not is_no_answer(level)
    return level > 0 and level < 77


def _tick_signs(column: Column, level_of: dict[Value, Value]) -> Signs:
    """Where there are empty cells, a mark such as NA still means that there is no answer."""
    marks = 0 if "" in column.tally else -1
    return dict.fromkeys(column.tally, marks) | dict.fromkeys(level_of, 1) | {"": -1}


def _is_named(column: Column, value: Value, names: Collection[Value]) -> bool:
    return value in names or column.value_labels.get(value, "").casefold() in names


def _is_known(column: Column, count: Counter[Value], usual: Pair, chosen: list[Value]) -> bool:
    """Whether the one level of a constant column belongs to a coding."""
    return bool(chosen or set(count) <= {*usual, *chain(*_STANDARD), *column.value_labels})


def _upper_level(column: Column, level_of: dict[Value, Value], usual: Pair) -> Value | None:
    """The level that denies nothing; or else the later one, by number, category or alphabet."""
    levels = list(dict.fromkeys(level_of.values()))
    if len(levels) == 1:
        (level,) = levels
        pair = column.value_labels if len(column.value_labels) == 2 else usual
        levels = _in_order(pair if level in pair else (0.0, 1.0))
    elif not column.ordered or set(levels) == {0.0, 1.0}:
        levels = _in_order(levels)
    words = [str(column.value_labels.get(level, level)).casefold() for level in levels]
    is_word = [isinstance(level, str) or level in column.value_labels for level in levels]
    denies = [
        named and (bool(_DENIAL.search(word)) or word in _NO or _is_opposite(word, other))
        for named, word, other in zip(is_word, words, words[::-1], strict=True)
    ]
    if denies == [False, True] or (levels[:1] == [1.0] and 1.0 not in level_of and is_word[-1]):
        return levels[0]
    return levels[-1] if levels else None


def _is_opposite(word: str, other: str) -> bool:
    return any(word == prefix + other for prefix in ("un", "in", "im", "dis", "non"))
