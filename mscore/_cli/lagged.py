"""``mscore lagged``."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from mscore._cli import common as cli
from mscore._cli.reading import open_file, reading_options, table_argument


@click.command()
@table_argument
@cli.out_option
@cli.max_lag_option
@click.option("--segments", metavar="COLUMN", help="Trials or subjects, which no lag crosses.")
@click.option(
    "--time",
    metavar="COLUMN",
    help="Numbers or ISO dates, whose jumps no lag crosses.  [default: one called time or date]",
)
@reading_options
@cli.parallel_options
def lagged(
    table: Path,
    out: Path,
    segments: str | None,
    time: str | None,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Find which variables lead which, in a table whose rows run forward in time.

    TABLE is read as by `mscore infer`. Writes report.html and the tables beside it.
    """
    import pandas as pd

    import mscore
    from mscore._data.reading import read_variables
    from mscore._display.lagged_report import write_lagged
    from mscore._files.output import check_writable
    from mscore._methods.lagged.history import as_times, is_time

    check_writable(out)
    raw, rules = open_file(table, reading, "binary")
    time = time or next((str(c.label) for c in raw.columns if is_time(c.label, len(c.tally))), None)
    given = {"segments": segments, "time": time}
    columns = {use: raw.find(name) for use, name in given.items() if name}
    variables = read_variables(raw, rules, taken=list(columns.values()))
    text = {
        use: pd.Series(c.per_row(c.cells, None, object), name=c.label) for use, c in columns.items()
    }
    frame = pd.DataFrame(variables.samples.values, raw.index, list(variables.data)).replace(
        0, math.nan
    )
    if time:
        frame.index = as_times(text["time"])
    labels = text["segments"].to_numpy() if segments else None
    found = mscore.infer_lagged(frame, segments=labels, **options)
    found = replace(found, notes=[*found.notes, *variables.notes])
    title, settings = f"What leads what in {table.name}", {"table": str(table), **reading, **given}
    cli.print_report(
        write_lagged(found, out, kind="mscore lagged", title=title, settings=settings), out
    )
