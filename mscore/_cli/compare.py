"""``mscore compare``."""

from pathlib import Path
from typing import Any

import click

from mscore._base.errors import InputError
from mscore._cli import common as cli
from mscore._cli.reading import open_file, print_choices, reading_options
from mscore._run.command import command_line


@click.command()
@click.argument(
    "tables",
    nargs=-1,
    required=True,
    type=click.Path(path_type=Path, readable=False),
    metavar="TABLE...",
)
@cli.out_option
@click.option("--group", "--by", metavar="COLUMN", help="With one table: the column of groups.")
@click.option(
    "--direct",
    is_flag=True,
    help="Compare direct couplings, given the other variables. The default method is then cavity.",
)
@click.option("--paired", is_flag=True, help="The groups hold the same subjects, in one order.")
@click.option("--subject", metavar="COLUMN", help="Pair the rows by this column instead.")
@click.option("--block", type=int, metavar="ROWS", help="For time series: rows that go together.")
@click.option("--fdr", type=float, default=0.05, show_default=True, help="False discovery rate.")
@click.option(
    "--permutations",
    "n_permutations",
    type=int,
    default=999,
    show_default=True,
    help="For the overall test.",
)
@cli.inference_options
@reading_options
@cli.seed_option
@cli.parallel_options
def compare(
    tables: tuple[Path, ...],
    out: Path,
    group: str | None,
    subject: str | None,
    inference: dict[str, Any],
    reading: dict[str, Any],
    **plan: Any,
) -> None:
    """Test whether groups have different couplings, and where.

    Give a TABLE for each group, or one TABLE and --group. They are read as by mscore infer.
    The method draws each group's network, and does not affect the tests.

    Writes report.html, pairs.csv, edges.csv, nodes.csv and summary.json.
    """
    import pandas as pd

    from mscore._display.comparison_report import comparison_report
    from mscore._display.page import write_report
    from mscore._files.formats import write_csv, write_summary
    from mscore._files.output import check_writable, write_folder
    from mscore._files.storage import node_table
    from mscore._trust.compare import compare_groups, comparison_options
    from mscore._trust.groups import read_groups

    options = comparison_options(**(inference or ({"method": "cavity"} if plan["direct"] else {})))
    if (len(tables) == 1) != (group is not None):
        raise InputError("Give two or more tables, or one table and --group COLUMN.")
    check_writable(out, ("pairs.csv", "edges.csv", "nodes.csv", "summary.json", "report.html"))
    opened = [open_file(path, reading, options.variables) for path in tables]
    groups = read_groups(
        [table for table, _ in opened], opened[0][1], group, subject, plan["paired"]
    )
    plan["paired"] |= subject is not None
    result = compare_groups(groups, options, **plan)
    print_choices(result.notes)
    named = {name: value for name, value in (("group", group), ("subject", subject)) if value}
    settings = {"tables": list(map(str, tables)), **result.settings, **named, **reading}
    networks = dict(zip(groups, result.networks, strict=True))

    with write_folder(out) as staging:
        write_csv(result.pairs, staging / "pairs.csv")
        edges = {name: network.edges() for name, network in networks.items()}
        write_csv(pd.concat(edges, names=["group"]).droplevel(1), staging / "edges.csv", index=True)
        nodes = {name: node_table(network) for name, network in networks.items()}
        write_csv(pd.concat(nodes, names=["group"]), staging / "nodes.csv", index=True)
        write_summary(
            staging,
            "mscore compare",
            settings=settings,
            seed=plan["seed"],
            notes=result.notes,
            command=command_line(),
            p_value=result.p_value,
            n_changed=len(result.changed()),
            n_samples={name: network.n_samples for name, network in networks.items()},
        )
        report = write_report(comparison_report(result, list(groups), settings), staging)
    cli.print_report(report, out)
