"""The ``msbio`` command. Nothing heavy is imported at the top, so that ``--help`` is instant."""

from pathlib import Path
from typing import Any

import click

from msbio._cli.recording import RecordingSource, inspect, recording_options
from mscore._cli import common as cli
from mscore._methods.options import METHODS, Options

_DEMO_RECORDING, _DEMO_TRUTH = "simulated.nwb", "planted.csv"

main = cli.command_group(
    "msbio", "Find which neurons fire together, beyond what position explains."
)
main.add_command(inspect)


def _grid(_context: click.Context, _option: click.Parameter, text: str) -> int | list[int]:
    try:
        sizes = [int(size) for size in text.lower().replace("×", "x").split("x")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a size such as 20 or 30x10.") from None
    return sizes[0] if len(sizes) == 1 else sizes


@main.command()
@cli.out_option
@click.option("--bin-ms", type=float, default=10, show_default=True, help="The width of a bin.")
@click.option(
    "--grid",
    default="20",
    show_default=True,
    callback=_grid,
    metavar="N|NxM",
    help="Spatial cells along each axis. With --by, the ranges of a continuous label.",
)
@click.option(
    "--by",
    metavar="NAME",
    help="Take cells from these labels in place of position: epoch, or a name that inspect lists.",
)
@click.option(
    "--min-bins", type=int, help="A shorter cell gets no network of its own.  [default: 10]"
)
@click.option(
    "--drop-shared-spikes",
    is_flag=True,
    help="Keep once each spike time that units of one tetrode share.",
)
@click.option(
    "--compare", type=click.Choice(list(METHODS)), help="Infer the cells with this method as well."
)
@cli.inference_options
@cli.seed_option
@cli.parallel_options
@recording_options
def run(
    source: RecordingSource,
    out: Path,
    inference: dict[str, Any],
    compare: str | None,
    n_jobs: int | None,
    client: str | None,
    **settings: Any,
) -> None:
    """Infer a network in each spatial cell, and one network given position.

    PATH is an NWB file, a folder of spikes, units and position tables, or a Phy, Kilosort or
    Neuroscope folder. The method applies to the cells; the pooled graph is stratified MS.

    Writes report.html, edges.csv (the pooled graph), network.graphml, cells.csv, cell_edges.csv,
    unit_bonds.csv, position_test.csv and summary.json.
    """
    from dataclasses import replace

    from msbio._analysis.analyze import analyze
    from msbio._analysis.comparison import require_different
    from msbio._output.findings import findings
    from msbio._output.save import FILES, write_study
    from mscore._files.output import check_writable, write_folder

    options = Options(**inference)  # so that a wrong option fails before a long read
    if compare:
        require_different(options, Options(method=compare))
    check_writable(out, FILES)
    workers: dict[str, Any] = {"n_jobs": n_jobs, "client": client}
    given = {name: value for name, value in settings.items() if value is not None}
    study = analyze(source.read(), **given, **inference, **workers)
    study = replace(study, settings={**study.settings, **source.settings(), "compare": compare})
    comparison = study.compare(compare, **workers) if compare else None
    position = study.position_test(**workers)
    with write_folder(out) as staging:
        write_study(study, staging, position, comparison)
    _tell([*study.notes, *position.notes], findings(study, position, comparison), out)


@main.command()
@cli.out_option
@cli.seed_option
def demo(out: Path, seed: int) -> None:
    """Simulate a rat with known couplings, and see how many are found.

    Writes the recording as simulated.nwb and its couplings as planted.csv, reads the recording
    back, and writes what run would.
    """
    from dataclasses import replace

    from msbio._analysis.analyze import analyze
    from msbio._output.findings import findings, planted_finding
    from msbio._output.nwb_write import write_nwb
    from msbio._output.save import FILES, write_study
    from msbio._readers.read import read_recording
    from msbio._simulate import simulate_recording
    from mscore._files.formats import write_csv
    from mscore._files.output import check_writable, write_folder

    inputs = (_DEMO_RECORDING, _DEMO_TRUTH)
    check_writable(out, (*FILES, *inputs))
    simulation = simulate_recording(seed=seed)
    with write_folder(out, keep=inputs) as staging:
        write_nwb(simulation.recording, staging / _DEMO_RECORDING)
        write_csv(simulation.couplings, staging / _DEMO_TRUTH)
        recording = read_recording(staging / _DEMO_RECORDING)
        recording = replace(recording, source=str(out / _DEMO_RECORDING))
        study = analyze(recording, seed=seed)
        unstratified = analyze(recording, grid=1, seed=seed).pooled
        verdict = planted_finding(study.pooled, unstratified, simulation.couplings)
        position = study.position_test()
        write_study(study, staging, position, None, [verdict])
    _tell([*study.notes, *position.notes], [*findings(study, position, None), verdict], out)


def _tell(notes: list[str], findings: list[str], out: Path) -> None:
    from mscore._base.text import printable

    cli.print_notes(notes)
    for finding in findings:
        click.echo(printable(finding))
    click.echo(f"Wrote {click.format_filename(out / 'report.html')} and the tables beside it.")
