"""Find the header and the data among titles, blank rows, footers and further tables."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np
import pyarrow.compute as pc

from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import counted
from mscore._tables.cells import (
    is_missing,
    is_value,
    is_word,
    name_key,
    unescaped,
    without_unit,
)
from mscore._tables.sheet import Sheet
from mscore._tables.table import Table

# The header is looked for in this many rows, and judged by this many columns.
_HEAD_ROWS = 120
_HEAD_COLUMNS = 60
_MOST_HEADER_ROWS = 6
_TOTAL = re.compile(r"((grand |sub)?totals?|summe|gesamt):?", re.IGNORECASE)

_Head = dict[int, list[str]]


class NoRowsError(InputError):
    """The file is empty, or has a header and nothing under it."""


def find_table(
    sheet: Sheet,
    *,
    expect: Collection[str],
    header: bool | None,
    decimal: str | None,
    remarks: list[str],
) -> Table:
    """The first table of a sheet. See ``read_table`` for the options."""
    rows = np.flatnonzero(sheet.filled)
    if not rows.size:
        raise NoRowsError(f"{sheet.name} is empty. Export it again.")
    head = {int(row): sheet.row(row) for row in rows[:_HEAD_ROWS]}
    top = _named_header(head, expect) if header is not False else None
    if top is None:
        top, has_header = _first_row(head, header)
    else:
        has_header = True
    below = _subheaders(head, top, expect) if has_header else []
    names = _header_names(head, top) if has_header else []
    body = rows[rows > max([top, *below])] if has_header else rows[rows >= top]
    above = [row for row in head if row < top]
    if body.size and (above or below):
        remarks.append(
            info("titles", f"the data begin on {sheet.place(body[0])}, under titles or headings.")
        )

    body = _data_rows(sheet, body, names, remarks)
    if not body.size:
        raise NoRowsError(f"{sheet.name} has a header but no rows. Export it again.")
    names = _checked_names(sheet, body, names)
    cells = [sheet.column(index, body) for index in range(len(names))]
    # Separators at the ends of lines leave empty columns with no name.
    while len(names) > 1 and not names[-1] and not pc.any(pc.not_equal(cells[-1], "")).as_py():
        del names[-1], cells[-1]
    return Table(
        sheet.name,
        columns=tuple(map(unescaped, names)),
        cells=tuple(cells),
        lines=sheet.lines[body],
        above=tuple(tuple(head[row]) for row in above),
        below=tuple(tuple(head[row]) for row in below),
        remarks=remarks,
        decimal=decimal,
        line_word=sheet.line_word,
    )


def _extent(cells: list[str]) -> int:
    """The length of a row without its trailing empty cells."""
    return next((index for index in range(len(cells), 0, -1) if cells[index - 1]), 0)


def _n_filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _usual_width(head: _Head) -> int:
    widths = [len(cells) for cells in head.values()]
    # Later rows win a tie, because titles come first.
    return Counter([width for width in widths[::-1] if width > 1] or [1]).most_common(1)[0][0]


def _named_header(head: _Head, expect: Collection[str]) -> int | None:
    """The row with the most expected names, if there is one."""
    keys = {name_key(name) for name in expect}
    if not keys:
        return None
    width = _usual_width(head)
    scores = {}
    for row, cells in head.items():
        names = [cell for cell in cells[:_HEAD_COLUMNS] if not cell[:1].isdigit()]
        n_known = len({name_key(without_unit(name)) for name in names} & keys)
        # A row of data may hold an expected word: LOW is a ticker. Whole numbers may be names.
        is_data = n_known and any(
            is_value(cell) and re.search(r"\d\D+\d", cell) for cell in cells[:5]
        )
        if n_known and not is_data and 2 * _n_filled(cells) > min(width, _extent(cells) + 2):
            scores[row] = (n_known, _n_filled(cells), len(names))
    return max(scores, key=scores.__getitem__, default=None)


def _first_row(head: _Head, header: bool | None) -> tuple[int, bool]:
    """Where the table begins, going by its shape alone, and whether that row is a header."""
    width = _usual_width(head)
    used = max((_extent(cells) for cells in head.values() if len(cells) == width), default=1)

    def begins_table(cells: list[str]) -> bool:
        spans = _extent(cells) >= used and 2 * _n_filled(cells) >= used
        is_data = not any(map(is_word, cells[:_HEAD_COLUMNS]))
        return (spans and not _is_comment(cells)) or (is_data and (len(cells) > 1 or not header))

    order = list(head)
    position = next((n for n, row in enumerate(order) if begins_table(head[row])), 0)
    top = order[position]
    if header is False or _reads_as_header(head, top):
        return top, header is not False
    # A header may be narrower than its data, as R's is, or be written as a comment, as NumPy's.
    before = head[order[position - 1]] if position else []
    if _n_filled(before) > 1 and order[position - 1] == top - 1:
        names = _header_names(head, top - 1)
        if not _is_comment(before) or len(names) == len(head[top]):
            return top - 1, True
    return top, bool(header)


def _is_comment(cells: list[str]) -> bool:
    return bool(re.match(r"#(\s|#|$)|%\s|//|```|sep=", cells[0]))


def _value_columns(head: _Head, top: int) -> list[int]:
    """The columns that hold mostly numbers, dates or truth values under row ``top``."""
    rows = [cells[:_HEAD_COLUMNS] for row, cells in head.items() if row > top][:20]
    votes: Counter[int] = Counter()
    for cells in rows:
        for index, cell in enumerate(cells):
            if not is_missing(cell):
                votes[index] += 1 if is_value(cell) or cell in ("T", "F") else -1
    return [index for index, vote in votes.items() if vote >= 0]


def _reads_as_header(head: _Head, top: int) -> bool:
    """Whether a row has names where the rows under it have values."""
    cells = head[top]
    under = next((others for row, others in head.items() if row > top), [])
    if any(map(str.isdigit, under[1:])) and not re.search(r"\d", "".join(cells)):
        return not all(map(is_missing, cells[1:])) or is_word(cells[0])  # yes,no over 1,0
    over_values = [cells[index] for index in _value_columns(head, top) if index < len(cells)]
    if not over_values:
        return any(map(is_word, cells[:_HEAD_COLUMNS]))
    n_words = sum(is_word(cell) and cell not in ("T", "F") for cell in over_values)
    return n_words > 0 and n_words >= sum(map(is_value, over_values))


def _subheaders(head: _Head, top: int, expect: Collection[str]) -> list[int]:
    """The rows of units, tickers or codes between the header and the data."""
    following = [row for row in head if row > top][:_MOST_HEADER_ROWS]
    keys = {name_key(name) for name in expect}
    found = []
    for row in following:
        cells = head[row][:_HEAD_COLUMNS]
        columns = [index for index in _value_columns(head, row) if index < len(cells)]
        words = [index for index in columns if is_word(cells[index]) and cells[index] not in "TF"]
        # A word that comes again further down its column is data, as M is among F and M.
        later = [other for number, other in head.items() if number > following[-1]]
        has_words = any(all(other[n : n + 1] != [cells[n]] for other in later) for n in words)
        is_labelled = 0 in columns and name_key(cells[0]) in keys
        has_no_units = set(cells) - {""} == {"-"}
        if not (is_labelled or has_no_units or (has_words and not any(map(is_value, cells)))):
            break
        found.append(row)
    return found


def _header_names(head: _Head, top: int) -> list[str]:
    names = list(head[top])
    if names[0] == "#" and len(names) == _usual_width(head) + 1:
        return names[1:]
    names[0] = names[0].removeprefix("# ")
    return names


def _data_rows(sheet: Sheet, body: np.ndarray, names: list[str], remarks: list[str]) -> np.ndarray:
    """``body`` without comments, repeated headers, totals, footers and later tables."""
    if not body.size:
        return body
    first_cells = sheet.column(0, body)
    width = int(np.bincount(sheet.widths[body]).argmax())
    lone = (sheet.filled[body] == 1) & (max(width, len(names)) > 1)
    odd = lone | (sheet.widths[body] != width)
    repeats = np.zeros(len(body), bool)
    if any(map(is_word, names[:_HEAD_COLUMNS])):
        repeats = pc.equal(first_cells, names[0]).to_numpy(zero_copy_only=False, writable=True)
        repeats[repeats] = [sheet.row(row) == names for row in body[repeats]]
    keep = ~repeats
    is_text = pc.match_substring_regex(pc.filter(first_cells, odd), r"^(#|//|```|\pL|[(*©])")
    for position in np.flatnonzero(odd)[is_text.to_numpy(zero_copy_only=False)]:
        cells = sheet.row(body[position])
        if _is_comment(cells):
            keep[position] = False
        elif position and _ends_table(sheet, body[position:], body[position - 1], width):
            text = (
                f"the table ends on {sheet.place(body[position - 1])}. The text or further "
                f"tables from {sheet.place(body[position])} on were not read."
            )
            remarks.append(info("table-ends", text))
            keep[position:] = repeats[position:] = False
            break
    if repeats.any():
        text = f"the header is repeated {counted(repeats.sum(), 'time')} among the rows."
        remarks.append(info("repeated-header", text))
    return _without_total(sheet, body[keep], remarks)


def _ends_table(sheet: Sheet, rest: np.ndarray, previous: int, width: int) -> bool:
    """Whether ``rest`` begins with a footer, or with the title of another table."""
    cells = sheet.row(rest[0])
    after_gap = rest[0] > previous + 1
    is_sentence = " " in cells[0] and not is_value(cells[0])
    if not (after_gap or (is_sentence and len(cells) != width) or cells[0].count(" ") > 3):
        return False
    if any(map(is_value, cells)) and not is_sentence:
        return False
    full = rest[(sheet.widths[rest] == width) & (sheet.filled[rest] > 1)]
    if not full.size:
        return True
    # More rows follow. They are another table only if they have a header of their own.
    had_values = any(map(is_value, sheet.row(previous)[:_HEAD_COLUMNS]))
    following = sheet.row(full[0])[:_HEAD_COLUMNS]
    return had_values and not any(map(is_value, following)) and sum(map(is_word, following)) > 1


def _without_total(sheet: Sheet, body: np.ndarray, remarks: list[str]) -> np.ndarray:
    if len(body) > 1 and _TOTAL.fullmatch(sheet.row(body[-1])[0]):
        last, before = sheet.row(body[-1]), sheet.row(body[-2])
        # TOTAL is a company too: its row would have a date or a sector, as the others do.
        if is_value(before[0]) or not any(is_word(cell) or "-" in cell[1:] for cell in last[1:]):
            remarks.append(
                info("totals", f"the row of totals on {sheet.place(body[-1])} was left out.")
            )
            return body[:-1]
    return body


def _checked_names(sheet: Sheet, body: np.ndarray, names: list[str]) -> list[str]:
    """One name per column, once every row is known to have one cell per column."""
    widths = sheet.widths[body]
    usual = int(np.bincount(widths).argmax())
    if not names:
        names, least = [""] * usual, usual
    elif _has_row_names(sheet, body, names):
        names, least = ["", *names], usual
    else:
        least = _extent(names)
    wrong = widths < least
    if widths.max() > len(names):
        wrong |= sheet.filled_from(len(names))[body] > 0
    if wrong.any():
        row = body[wrong.argmax()]
        raise InputError(
            f"{sheet.name}, {sheet.place(row)}: the row has {counted(sheet.widths[row], 'cell')}, "
            f"but the table has {counted(len(names), 'column')}. Look for a lost or extra "
            "separator, an unquoted comma, or a file that was cut short."
        )
    return names


def _has_row_names(sheet: Sheet, body: np.ndarray, names: list[str]) -> bool:
    """R's ``write.table`` gives its column of row names no heading, not even an empty one."""
    if (sheet.widths[body] != len(names) + 1).any():
        return False
    if not pc.any(pc.not_equal(sheet.column(len(names), body), "")).as_py():
        return False
    return pc.count_distinct(sheet.column(0, body)).as_py() == len(body)
