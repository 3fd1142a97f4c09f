"""Run the speed benchmarks: ``python -m benchmarks.speed [SECTION ...] --out FOLDER``."""

import os
import platform
from importlib.metadata import version
from pathlib import Path

import click

from benchmarks.speed import cavity, commands, peers, plm
from benchmarks.speed.measure import elsewhere

SECTIONS = {
    "peers": peers.against_peers,
    "cavity": cavity.against_corrcoef,
    "cavity-wide": cavity.widest,
    "start-up": commands.start_up,
    "runs": commands.whole_runs,
    "scaling": commands.scaling,
    "plm": plm.against_liblinear,
    "pruning": plm.pruning,
}


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option("--out", type=click.Path(path_type=Path), default="out/speed", show_default=True)
def main(sections, out):
    """Measure every section, or those named. Run it on a quiet Linux or macOS machine."""
    out.mkdir(parents=True, exist_ok=True)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "pandas"))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {libraries}")
    for name in sections or SECTIONS:
        table = elsewhere(SECTIONS[name])
        table.to_csv(out / f"{name}.csv", index=False)
        print(f"\n{name}: {SECTIONS[name].__doc__.splitlines()[0]}")
        print(table.to_string(index=False, na_rep="", float_format="{:.4g}".format), flush=True)


if __name__ == "__main__":
    main()
