"""``mscore infer``."""

from pathlib import Path
from typing import Any

import click

from mscore._base.errors import InputError
from mscore._cli import common as cli
from mscore._cli.reading import (
    list_option,
    print_choices,
    read_file,
    reading_options,
    table_argument,
)
from mscore._methods.options import Options, methods_with
from mscore._run.command import command_line


def _for(name: str) -> str:
    return f"For {' and '.join(methods_with(name))}: " if methods_with(name) else ""


@click.command()
@table_argument
@cli.out_option
@cli.inference_options
@list_option(
    "--strata",
    "COLUMN",
    f"{_for('strata')}labels, such as a subject or a condition. Find one network given them.",
)
@list_option(
    "--covariates", "COLUMN", f"{_for('covariates')}common causes to hold fixed, such as age."
)
@click.option("--weights", metavar="COLUMN", help=f"{_for('weights')}the weight of each row.")
@reading_options
@click.option(
    "--stability",
    "n_resamples",
    type=click.IntRange(min=1),
    metavar="[N]",
    is_flag=False,
    flag_value=200,
    help="Also resample the rows N times (200), for each bond's frequency and interval.",
)
@click.option("--drop", type=float, metavar="SHARE", help="For --stability: drop cases instead.")
@click.option("--block", type=int, metavar="ROWS", help="For --stability: resample runs of rows.")
@cli.seed_option
@cli.parallel_options
def infer(
    table: Path,
    out: Path,
    inference: dict[str, Any],
    reading: dict[str, Any],
    strata: list[str] | None,
    covariates: list[str] | None,
    weights: str | None,
    **resampling: Any,
) -> None:
    """Infer the network of a table of binary variables.

    TABLE is a CSV, TSV, Excel, Parquet, SPSS or Stata file with a row per sample and a column per
    variable, in any two-level coding: 0/1, 1/2, yes/no, ticked or blank. Identifiers and
    measurements are left out, and named.

    Writes report.html, edges.csv, nodes.csv, network.graphml, network.npz and summary.json.
    """
    from mscore._display.page import write_report
    from mscore._display.report import network_report
    from mscore._files.formats import write_csv
    from mscore._files.output import check_writable, write_folder
    from mscore._files.storage import write_network
    from mscore._methods.infer import infer_samples
    from mscore._methods.survey import with_survey_notes

    options = Options(**inference)  # so that a wrong option fails before a long read
    given = {"strata": strata, "covariates": covariates, "weights": weights and [weights]}
    columns = {use: list(names) for use, names in given.items() if names}
    for use in columns:
        options.require_accepted(use)
    for name in ("drop", "block"):
        if resampling[name] is not None and not resampling["n_resamples"]:
            raise InputError(f"--{name} is used only by --stability. Add that.")
    check_writable(out)
    samples = read_file(table, reading, options.variables, **columns)
    print_choices(samples.notes)
    network = with_survey_notes(infer_samples(samples, options), samples)
    named = {use: names[0] if len(names) == 1 else names for use, names in columns.items()}
    settings = {"table": str(table), **network.settings, **reading, **named}

    stable = None
    if resampling["n_resamples"]:
        from dataclasses import replace

        from mscore._trust.stability import resample

        stable = resample(samples, options, network, **resampling)
        network = replace(network, notes=stable.attrs["notes"])
        settings |= stable.attrs["settings"]

    with write_folder(out) as staging:
        write_network(
            network, staging, kind="mscore infer", settings=settings, command=command_line()
        )
        if stable is not None:
            write_csv(stable, staging / "stability.csv")
        report = write_report(network_report(network, table.name, settings, stable), staging)
    cli.print_report(report, out)
