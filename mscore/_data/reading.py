"""The one set of rules that finds the variables of a table, whether from a file or from Python."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from mscore._base.checks import require_choice, require_number
from mscore._base.errors import InputError
from mscore._base.notes import Note, info, warning
from mscore._base.text import counted, name_some
from mscore._data.coding import Signs, Strays, code_columns, coding_notes, is_standard
from mscore._data.columns import Column, RawTable, describes_rows, in_file, is_gap, value_of
from mscore._data.level_notes import odd_level_notes, state_notes
from mscore._data.levels import as_levels, cut
from mscore._data.reading_messages import left_out_notes, stray_error, too_few
from mscore._data.samples import Samples
from mscore._tables import quoted


@dataclass(frozen=True, kw_only=True)
class Reading:
    """See :func:`mscore.read_table`. ``signs`` fixes the codings that an earlier table had.

    ``for_infer`` lets messages offer what only ``infer`` takes: covariates and several states.
    """

    columns: Sequence[Hashable] = ()
    exclude: Sequence[Hashable] = ()
    missing: Sequence[Any] = ()
    threshold: float | str | Mapping[Hashable, float | str] | None = None
    positive: Sequence[Any] = ()
    ticks: bool | None = None
    transpose: bool = False
    levels: Sequence[Any] = ()
    variables: str = "binary"
    signs: Mapping[Any, Signs] = field(default_factory=dict)
    for_infer: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        for name in ("columns", "exclude", "missing", "positive", "levels"):
            if isinstance(getattr(self, name), Mapping):
                raise InputError(f"{name} takes one list for the whole table, not a dict.")
            object.__setattr__(self, name, as_list(getattr(self, name)))
        require_choice("variables", self.variables, ("binary", "categorical", "ordinal"))
        cuts = self.threshold.values() if isinstance(self.threshold, Mapping) else [self.threshold]
        for each in cuts:
            if each not in (None, "median"):
                require_number("threshold, unless it is 'median',", each)
        binary = self.variables == "binary"
        for name in ("levels",) if binary else ("threshold", "positive", "ticks"):
            if getattr(self, name) not in (None, []):
                raise InputError(
                    f"{name} would do nothing with variables={self.variables!r}. Leave it out, or "
                    f"use variables={'ordinal' if binary else 'binary'!r}."
                )


def as_list(given: Any) -> list[Any]:
    """One name or value, or several, or None."""
    return list(given) if pd.api.types.is_list_like(given) else [] if given is None else [given]


@dataclass(frozen=True, eq=False)
class Variables:
    """What was read: by label, int8 signs with 0 for missing, or a Categorical of states."""

    data: dict[Hashable, Any]
    others: list[Column]  # all that are no variables
    signs: dict[Hashable, Signs]
    notes: list[Note]

    @property
    def samples(self) -> Samples:
        """The variables, with the notes on how they were read."""
        columns, states = list(self.data.values()), None
        if isinstance(columns[0], pd.Categorical):
            states = tuple(tuple(column.categories.tolist()) for column in columns)
            columns = [column.codes + 1 for column in columns]
        values = np.array(columns, np.int8).T
        return Samples(values, tuple(self.data), states=states, notes=tuple(self.notes))


def read_variables(
    table: RawTable,
    reading: Reading,
    *,
    taken: Collection[Column] = (),
    quiet: Collection[Hashable] = (),
    min_variables: int = 2,
) -> Variables:
    """Code the columns that are variables, and name the rest.

    ``taken`` are columns that have another use. No note is needed if one in ``quiet`` is left out.
    """
    missing = {value_of(code) for code in reading.missing}
    chosen = [c.without(missing) if missing else c for c in _chosen(table, reading, taken)]
    read = _read_binary if reading.variables == "binary" else _read_states
    data, signs, notes = read(table, chosen, reading)
    kept = [column for column in chosen if column in data]
    left_out = [column for column in chosen if column not in data]
    unexplained = [column for column in left_out if column.label not in quiet]
    # No sharp line parts many states from measurements, so there the user must say.
    must_say = bool(reading.columns) or reading.variables != "binary"
    refused = [c for c in unexplained if not _is_set_aside(table, c, reading)]
    if len(kept) < min_variables or (refused and must_say):
        raise too_few(table, reading, len(kept), refused, min_variables)

    notes = [*left_out_notes(table, reading, unexplained), *notes]
    if n_declared := sum(int((column.codes < 0).sum()) for column in kept):
        text = f"{counted(n_declared, 'cell')} had a missing code: {name_some(reading.missing)}."
        notes.append(info("missing-codes", text))
    labels = dict(zip(kept, _labels(table, kept), strict=True))
    positions = {column.position for column in kept}
    return Variables(
        {labels[column]: data[column] for column in kept},
        [column for column in table.columns if column.position not in positions],
        {labels[column]: each for column, each in signs.items()},
        [*table.notes, *(in_file(table, note) for note in notes)],
    )


def _is_set_aside(table: RawTable, column: Column, reading: Reading) -> bool:
    """Columns that were asked for never are. Nor are a DataFrame's states: it has an index."""
    may_be = not reading.columns and (reading.variables == "binary" or bool(table.name))
    return may_be and describes_rows(table, column)


def _chosen(table: RawTable, reading: Reading, taken: Collection[Column]) -> list[Column]:
    by_label = {column.label: column for column in table.columns}

    def matching(wanted: Hashable) -> list[Column]:
        if wanted in by_label:
            return [by_label[wanted]]
        like = [c for c in table.columns if fnmatchcase(str(c.label), str(wanted))]
        return like or [table.find(wanted)]

    unwanted = {c.position for c in (*taken, *(c for w in reading.exclude for c in matching(w)))}
    wanted = [column for name in reading.columns for column in matching(name)] or table.columns
    return [column for column in dict.fromkeys(wanted) if column.position not in unwanted]


_Read = tuple[dict[Column, Any], dict[Column, Signs], list[Note]]


def _read_binary(table: RawTable, columns: list[Column], reading: Reading) -> _Read:
    data, notes = _cut_columns(table, columns, reading)
    rest = [column for column in columns if column not in data]
    codings = code_columns(rest, {value_of(level) for level in reading.positive}, reading.ticks)
    signs, strays = {}, []
    for column, coding in zip(rest, codings, strict=True):
        if fixed := reading.signs.get(column.label):
            odd = [value for value in column.tally if value not in fixed and not is_gap(value)]
            if len(odd) == 1 and len(unseen := {1, -1} - set(fixed.values())) == 1:
                fixed, odd = {**fixed, odd[0]: unseen.pop()}, []  # it was constant there
            coding = Strays(odd) if odd else fixed
        elif _is_set_aside(table, column, reading):
            coding = coding if _is_plainly_binary(column, coding) else None
        if isinstance(coding, Strays):
            strays.append((column, coding.values))
        elif coding is not None:
            signs[column] = coding
            data[column] = column.per_row([coding.get(v, 0) for v in column.values], 0, np.int8)
    if strays:
        raise stray_error(table, strays, reading)
    if unseen_levels := [p for p in reading.positive if not any(c.holds(p) for c in signs)]:
        text = f"No variable has the level {name_some(unseen_levels)}, which was named as positive."
        notes.append(warning("unused-level", text))
    return data, signs, [*notes, *coding_notes(() if reading.signs else signs.items(), len(data))]


def _is_plainly_binary(column: Column, coding: Signs | Strays | None) -> bool:
    """A variable may be called "day" or "trial". But 0, 1, 2 are row numbers, not one slip."""
    if isinstance(coding, Strays):
        n_odd = sum(column.tally[value] for value in coding.values)
        return {0.0, 1.0} <= column.tally.keys() and 5 * n_odd < len(column.codes)
    return coding is not None and (is_standard(coding) or {"yes", "no"} <= coding.keys())


def _cut_columns(
    table: RawTable, columns: list[Column], reading: Reading
) -> tuple[dict[Column, Any], list[Note]]:
    if reading.threshold is None:
        return {}, []
    if isinstance(reading.threshold, Mapping):
        at = {table.find(name).position: each for name, each in reading.threshold.items()}
    else:
        at = {
            column.position: reading.threshold
            for column in columns
            if not _is_set_aside(table, column, reading)
        }
    data, names = {}, {each: [] for each in at.values()}  # type: ignore[var-annotated]
    for column in columns:
        if column.position in at and (numbers := table.numbers(column)) is not None:
            data[column] = cut(numbers, at[column.position])
            names[at[column.position]].append(column.name)
        elif column.position in at and isinstance(reading.threshold, Mapping):
            raise InputError(f"{table.title}: {column.name} holds text, which no threshold cuts.")
    if not data:
        raise InputError(f"{table.title} has no column of numbers to cut. Leave threshold out.")
    parts = [
        f"{'above the median' if each == 'median' else f'{each:g} or more'} is +1 in {name_some(n)}"
        for each, n in names.items()
        if n
    ]
    notes = [info("threshold", f"Numbers were cut: {'; '.join(parts)}.")]
    return data, [*odd_level_notes(data, "cut as numbers"), *notes]


def _read_states(table: RawTable, columns: list[Column], reading: Reading) -> _Read:
    ordinal, data = reading.variables == "ordinal", {}
    for column in columns:
        if len(column.tally) > 2 and _is_set_aside(table, column, reading):
            continue
        if (levels := as_levels(table, column, ordinal, reading.levels)) is not None:
            data[column] = levels
    return data, {}, state_notes(data, ordinal, reading.levels)


def _labels(table: RawTable, kept: list[Column]) -> list[Hashable]:
    if not any(column.label != "" for column in table.columns):
        return [str(position) for position in range(len(kept))]
    seen: dict[str, Column] = {}
    for column in kept:
        if column.label == "" and table.name:
            raise InputError(
                f"{table.name}: {column.name} has no name in the header. Name it or remove it."
            )
        if (twin := seen.setdefault(str(column.label), column)) is not column:
            raise InputError(
                f"{table.title}: the label {quoted(column.name)} is a duplicate, in columns "
                f"{twin.position + 1}, {column.position + 1}. Give each variable its own name."
            )
    return [column.label for column in kept]
