"""The options with which every subcommand of ``mscore`` reads a table."""

import csv
import functools
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mscore._base.notes import as_note
from mscore._cli import common as cli

if TYPE_CHECKING:
    from mscore._data.columns import RawTable
    from mscore._data.reading import Reading
    from mscore._data.samples import Samples

table_argument = click.argument("table", type=click.Path(path_type=Path, readable=False))

# The choices that a user must see at once. The report has the rest.
_CHOICES = ("coding", "threshold", "level-order", "spellings", "row-names", "header")
_OF_FILE = ("encoding", "decimal", "sheet", "header")
_OF_TABLE = (
    "columns",
    "exclude",
    "missing",
    "threshold",
    "positive",
    "ticks",
    "transpose",
    "levels",
)


def list_option(name: str, metavar: str, help: str) -> Any:
    """An option that may be repeated, or list several. Quote an item that holds a comma."""

    def items(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[str] | None:
        rows = csv.reader((" ".join(each.splitlines()) for each in given), skipinitialspace=True)
        return [item for row in rows for item in row] or None

    return click.option(name, metavar=f"{metavar},...", multiple=True, callback=items, help=help)


def _threshold(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> Any:
    cuts: dict[str, Any] = {}
    for name, _equals, at in (each.rpartition("=") for each in given):
        try:
            cuts[name] = at if at == "median" else float(at)
        except ValueError:
            raise click.BadParameter(f"{at!r} is not a number, or median.") from None
    if "" in cuts and len(given) > 1:
        raise click.BadParameter("Give one threshold for all, or COLUMN=NUMBER for each column.")
    return cuts.get("", cuts or None)


_options = cli.options(
    list_option("--columns", "NAME", "Read only these variables. 'phq*' is a pattern."),
    list_option("--exclude", "NAME", "Leave these columns out."),
    list_option("--missing", "CODE", "Values that mean 'no answer', such as -9."),
    click.option(
        "--threshold",
        metavar="[COLUMN=]NUMBER",
        multiple=True,
        callback=_threshold,
        help="Numbers from this up are +1. 'median' takes those above each column's median.",
    ),
    list_option("--positive", "LEVEL", "The level that is +1.  [default: yes, or the higher]"),
    click.option(
        "--ticks/--no-ticks",
        default=None,
        help="Whether a blank is 'no' in a column with one other value.  [default: detected]",
    ),
    list_option("--levels", "LEVEL", "For --variables ordinal: the levels from low to high."),
    click.option("--transpose", is_flag=True, help="Each row is a variable."),
    click.option(
        "--header/--no-header",
        default=None,
        help="Whether the first row names the variables.  [default: detected]",
    ),
    click.option("--sheet", metavar="NAME", help="The sheet of an Excel workbook."),
    cli.table_options,
)


def reading_options(command: cli.Command) -> cli.Command:
    """Add ``read_table``'s options. The command receives those given as one dict, ``reading``."""

    @functools.wraps(command)
    def gather(*args: Any, **values: Any) -> Any:
        values["transpose"] = values["transpose"] or None
        given = {name: values.pop(name) for name in (*_OF_TABLE, *_OF_FILE)}
        reading = {name: value for name, value in given.items() if value is not None}
        return command(*args, reading=reading, **values)

    return _options(gather)


def open_file(path: Path, reading: dict[str, Any], variables: str) -> "tuple[RawTable, Reading]":
    """A file's columns, and the rules by which to read them."""
    from mscore._data.reading import Reading
    from mscore._files.binary_table import open_table

    rules = Reading(variables=variables, **{k: v for k, v in reading.items() if k in _OF_TABLE})
    return open_table(path, rules, **{k: v for k, v in reading.items() if k in _OF_FILE}), rules


def read_file(
    path: Path, reading: dict[str, Any], variables: str = "binary", **columns: list[str] | None
) -> "Samples":
    """The samples in a file. ``columns`` name its ``strata``, ``covariates`` or ``weights``."""
    from mscore._data.table_samples import table_samples

    named = {use: names for use, names in columns.items() if names}
    raw, rules = open_file(path, reading, variables)
    return table_samples(raw, replace(rules, for_infer=True), named=named)


def print_choices(notes: Iterable[str]) -> None:
    """Tell how a table was read. The warnings among these notes come with the result."""
    cli.print_notes(note for note in notes if as_note(note).code in _CHOICES)
