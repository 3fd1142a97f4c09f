"""The ``mscore`` command."""

from pathlib import Path
from typing import Any

import click

from mscore._cli import common as cli
from mscore._methods.options import Options
from mscore._run.command import command_line

main = cli.command_group("mscore", "Find which binary variables really interact.")


@main.command()
@click.argument("table", type=click.Path(path_type=Path, readable=False))
@cli.out_option
@cli.inference_options
@click.option(
    "--strata",
    metavar="COLUMN",
    help="For ms: a column of labels, such as a condition. Find one network given that label.",
)
@cli.table_options
@click.option("--sheet", metavar="NAME", help="The sheet of an Excel workbook.")
@click.option(
    "--header/--no-header",
    default=None,
    help="Whether the first row names the variables.  [default: detected]",
)
def infer(table: Path, out: Path, inference: dict[str, Any], **reading: Any) -> None:
    """Infer the network of a table of binary variables.

    TABLE is a CSV, TSV, Excel or Parquet file with a row per sample and a column per variable,
    coded as +1/-1, 0/1 or TRUE/FALSE. Empty cells are missing values.

    Writes report.html, edges.csv, network.graphml, network.npz and summary.json.
    """
    from dataclasses import replace

    from mscore._display.page import render_report
    from mscore._display.report import findings, network_report
    from mscore._files.binary_table import read_binary_table
    from mscore._files.output import check_writable, write_folder
    from mscore._files.storage import write_network
    from mscore._methods.infer import infer as infer_network

    Options(**inference)  # so that a wrong option fails before a long read
    check_writable(out)
    frame, notes = read_binary_table(table, **reading)
    strata = None if reading["strata"] is None else frame.index
    network = infer_network(frame, strata=strata, **inference)
    settings = {"table": str(table), **network.settings, **reading}
    network = replace(network, notes=[*notes, *network.notes])

    with write_folder(out) as staging:
        write_network(
            network, staging, kind="mscore infer", settings=settings, command=command_line()
        )
        page = render_report(network_report(network, table.name, settings))
        (staging / "report.html").write_text(page, encoding="utf-8")
    cli.print_notes(network.notes)
    click.echo(findings(network)[0])
    click.echo(f"Wrote {click.format_filename(out / 'report.html')} and the tables beside it.")
