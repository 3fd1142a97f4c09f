"""The ``msbio`` command. Nothing heavy is imported at the top, so that ``--help`` is instant."""

from pathlib import Path
from typing import Any

import click

from msbio._cli.connect import connect
from msbio._cli.recording import RecordingSource, inspect, recording_options
from mscore._cli import common as cli
from mscore._methods.options import METHODS, Options

_DEMO_RECORDING, _DEMO_TRUTH = "simulated.nwb", "planted.csv"

main = cli.command_group(
    "msbio", "Find which neurons fire together, beyond what position explains."
)
main.add_command(inspect)
main.add_command(connect)


def _grid(_context: click.Context, _option: click.Parameter, text: str) -> int | list[int]:
    try:
        sizes = [int(size) for size in text.lower().replace("×", "x").split("x")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a size such as 20 or 30x10.") from None
    return sizes[0] if len(sizes) == 1 else sizes


def _names(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> str | None:
    return ",".join(given) or None


@main.command()
@cli.out_option
@click.option("--bin-ms", type=float, default=10, show_default=True, help="The width of a bin.")
@click.option(
    "--grid",
    default="20",
    show_default=True,
    callback=_grid,
    metavar="N|NxM",
    help="Spatial bins along each axis. With --by, the ranges of a continuous label.",
)
@click.option(
    "--by",
    metavar="NAME,...",
    multiple=True,
    callback=_names,
    help="Divide time by these labels, crossed, in place of position alone: position, epoch, "
    "speed, or a name that inspect lists.",
)
@click.option(
    "--covariates",
    metavar="NAME,...",
    multiple=True,
    callback=_names,
    help="Hold these fixed too in the pooled graph, such as speed,head_direction.",
)
@click.option(
    "--window-ms", type=float, help="A robust bond survives all that is slower.  [default: 100]"
)
@click.option(
    "--min-bins",
    type=int,
    help="With fewer time bins, a spatial bin gets no network.  [default: 10]",
)
@click.option(
    "--drop-shared-spikes",
    is_flag=True,
    help="Keep once each spike that two units share.",
)
@click.option(
    "--compare",
    type=click.Choice(list(METHODS)),
    help="Infer each spatial bin with this method too.",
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
    """Find the bonds that survive place, slow rates, trial onsets and sorting artefacts.

    PATH is an NWB file, a folder of spikes, units and position tables, or a Phy, Kilosort or
    Neuroscope folder. One network is pooled over all the time, and each spatial bin gets its own.
    For direct bonds use --method cavity, and to count spikes in wide bins --variables ordinal.

    Writes report.html, edges.csv (the pooled graph), nodes.csv, network.graphml, figures/,
    cells.csv, cell_edges.csv, unit_bonds.csv, position_test.csv and summary.json.
    """
    from dataclasses import replace

    from msbio._analysis.analyze import analyze
    from msbio._analysis.comparison import require_different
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
        report = write_study(study, staging, position, comparison)
    cli.print_report(report, out)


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
    from msbio._output.findings import planted_finding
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
        report = write_study(study, staging, position, None, verdict)
    cli.print_report(report, out)
