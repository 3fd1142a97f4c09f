"""``msbio connect``. Nothing heavy is imported at the top, because ``--help`` must be instant."""

from pathlib import Path

import click

from msbio._cli.recording import RecordingSource, recording_options
from mscore._cli import common as cli


@click.command()
@cli.out_option
@click.option(
    "--max-delay-ms",
    type=float,
    default=25,
    show_default=True,
    help="The latest start of an effect that counts as a connection.",
)
@cli.seed_option
@cli.jobs_option
@recording_options
def connect(
    source: RecordingSource, out: Path, max_delay_ms: float, seed: int, n_jobs: int | None
) -> None:
    """Find which unit drives which, and after how long.

    PATH is any recording that run reads. Each putative connection gets a probability, a sign, a
    delay, and a strength in spikes gained or lost per source spike.

    Writes report.html with the correlograms, edges.csv, nodes.csv, network.graphml and
    summary.json.
    """
    from dataclasses import replace

    from msbio._analysis.connections.find import check_max_delay, connections
    from msbio._output.connection_report import connection_report
    from mscore._display.page import write_report
    from mscore._files.output import check_writable, write_folder
    from mscore._files.storage import write_network
    from mscore._run.command import command_line

    check_max_delay(max_delay_ms)  # so that a wrong option fails before a long read
    check_writable(out)
    found = connections(source.read(), max_delay_ms, seed=seed, n_jobs=n_jobs)
    found = replace(found, settings={**found.settings, **source.settings()})
    with write_folder(out) as staging:
        write_network(
            found,
            staging,
            kind="msbio connect",
            n_jittered=found.settings["n_jittered"],
            command=command_line(),
            seed=seed,
        )
        report = write_report(connection_report(found), staging)
    cli.print_report(report, out)
