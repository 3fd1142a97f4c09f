"""What the reader says of the columns that it cannot take as variables."""

import shlex
from typing import TYPE_CHECKING, Any

from mscore._base.errors import InputError
from mscore._base.notes import Note, info, warning
from mscore._base.text import counted, name_some
from mscore._data.columns import Column, RawTable, describes_rows, is_gap, value_name
from mscore._data.levels import MAX_STATES
from mscore._data.validate import NotBinaryError

if TYPE_CHECKING:
    from mscore._data.reading import Reading

_TO_CUT = "To cut at a value, use --threshold (threshold= in read_table)."
_MORE_STATES = "To keep more states, use variables='categorical' or 'ordinal' (--variables)."


def stray_error(
    table: RawTable, strays: list[tuple[Column, list[Any]]], reading: "Reading"
) -> InputError:
    column, values = strays[0]
    n_more = sum(each.tally[value] for each, odd in strays for value in odd) - 1
    more = f", nor {counted(n_more, 'other cell')}" if n_more else ""
    rest = [column.spelled(v) for v in column.tally if v not in values and not is_gap(v)]
    codes = [value_name(v) if isinstance(v, float) else column.spelled(v) for v in values[:4]]
    flag = shlex.quote(",".join(f'"{code}"' if "," in str(code) else str(code) for code in codes))
    if values[0] in (0.0, -1.0):
        more += ": it makes a third state, or mixes two codings"
    return NotBinaryError(
        f"{table.first_cell(column, values)} is not a binary value{more}. The rest of the column "
        f"is {' or '.join(sorted(rest)[:4])}. Correct it, or if it means 'no answer', use "
        f"--missing={flag} (missing={codes} in read_table). To leave the column out, use "
        f"--exclude (exclude=). {_for_more_levels(reading)}"
    )


def _for_more_levels(reading: "Reading") -> str:
    return f"{_TO_CUT} {_MORE_STATES}" if reading.for_infer else _TO_CUT


def too_few(
    table: RawTable, reading: "Reading", n_kept: int, measured: list[Column], min_variables: int
) -> InputError:
    needed = "one variable is" if min_variables == 1 else f"{min_variables} variables are"
    start = (
        f"At least {needed} needed, but {table.name or 'the data'} has "
        f"{counted(n_kept, 'variable')}."
    )
    if not measured:
        names = [c.name for c in table.columns if len(c.tally) > 2 and describes_rows(table, c)]
        aside = f" These describe the rows: {name_some(names)}." * bool(names)
        return InputError(f"{start}{aside} Give one column per variable and one row per sample.")
    column, start = measured[0], f" {start}" * (n_kept < min_variables)
    present = [value for value in column.tally if not is_gap(value)]
    odd = [value for value in present if value not in (0.0, 1.0)] or present
    cell, has = table.first_cell(column, odd), counted(len(present), "different value")
    if reading.variables != "binary":
        return InputError(
            f"{cell} is one of {has}, so the column looks like measurements or identifiers. A "
            f"variable may have up to {MAX_STATES} states, which recur.{start} Group its values, "
            "or leave it out with --exclude (exclude= in read_table)."
        )
    return NotBinaryError(
        f"{cell} is not a binary value: the column has {has}.{start} "
        f"{_for_more_levels(reading)} Declare codes for 'no answer' with --missing (missing=)."
    )


def left_out_notes(table: RawTable, reading: "Reading", left_out: list[Column]) -> list[Note]:
    names = [c for c in left_out if describes_rows(table, c) or len(c.tally) == 1]
    measured = [column for column in left_out if column not in names]
    notes = []
    if measured:
        first = measured[0].name
        text = f"Left out, for not having two levels: {name_some((c.name for c in measured), 30)}. "
        if reading.for_infer:
            text += (
                "If one is a common cause, hold it fixed with --method cavity "
                f"--covariates {shlex.quote(first)} (covariates={first!r}). "
            )
        notes.append(warning("left-out", text + _for_more_levels(reading)))
    if names:
        text = (
            "A column that names or describes the rows is not treated as a variable: "
            f"{name_some(column.name for column in names)}."
        )
        notes.append(info("row-names", text))
    return notes
