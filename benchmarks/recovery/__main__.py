"""Rerun the paper's synthetic study and both suites, and write the tables and figures."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from benchmarks.recovery import compare
from benchmarks.recovery.approximation import ec_errors
from benchmarks.recovery.figures import draw_all
from benchmarks.recovery.study import run_roc, run_study
from benchmarks.recovery.suites import SUITES
from mscore._cli.common import parallel_options

_FULL_REALISATIONS, _QUICK_REALISATIONS = 100, 2


@click.command(help=__doc__)
@click.option(
    "--out",
    type=click.Path(path_type=Path, file_okay=False),
    default=Path("out", "recovery"),
    show_default=True,
    help="The folder for the tables and figures.",
)
@click.option(
    "--quick",
    is_flag=True,
    help=f"{_QUICK_REALISATIONS} realisations of everything, in place of {_FULL_REALISATIONS}.",
)
@parallel_options
def main(out: Path, quick: bool, **parallel: Any) -> None:
    out.mkdir(parents=True, exist_ok=True)
    write_study(out, _QUICK_REALISATIONS if quick else _FULL_REALISATIONS, parallel)
    for name in SUITES:
        suite = compare.STUDIES[name]
        suite = replace(suite, n_seeds=_QUICK_REALISATIONS) if quick else suite
        scores, _ = compare.run(suite, **parallel)
        scores.to_csv(out / f"{name}.csv", index=False)
        by_sample_size = next(compare.summaries(scores, "f1"))
        click.echo(f"\nMean F1 on the {name} suite, by N\n\n{compare.markdown(by_sample_size)}")


def write_study(out: Path, n_realisations: int, parallel: dict[str, Any]) -> None:
    study, roc = run_study(n_realisations, **parallel), run_roc(n_realisations, **parallel)
    for name, table in {"study": study, "roc": roc, "ec": ec_errors()}.items():
        table.to_csv(out / f"{name}.csv", index=False, float_format="%.5g")
    for name, figure in draw_all(study, roc):
        figure.savefig(out / f"{name}.png", dpi=100)


if __name__ == "__main__":
    main()
