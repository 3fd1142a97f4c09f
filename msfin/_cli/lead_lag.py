"""The command ``msfin lead-lag``."""

from pathlib import Path
from typing import Any

import click

from mscore._cli import common as cli
from msfin._cli.prices import PriceInput, price_options


@click.command("lead-lag")
@price_options
@cli.out_option
@cli.max_lag_option
@cli.parallel_options
def lead_lag(price_input: PriceInput, out: Path, **options: Any) -> None:
    """Find which stocks' signs lead which. Often none does.

    PATH is a file or a folder of prices or returns. Writes report.html and the tables beside it.
    """
    import msfin
    from mscore._display.lagged_report import write_lagged
    from mscore._files.output import check_writable

    check_writable(out)
    found = msfin.lead_lag(price_input.signs(), **options)
    title, settings = "Which stocks lead which", price_input.settings()
    report = write_lagged(found, out, kind="msfin lead-lag", title=title, settings=settings)
    cli.print_report(report, out)
