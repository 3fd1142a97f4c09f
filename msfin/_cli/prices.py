"""The commands ``msfin signs`` and ``msfin fetch``, and the options for reading prices.

Nothing heavy may be imported at the top, because ``--help`` must be instant.
"""

import functools
import io
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mscore._base.errors import InputError, OutputError
from mscore._base.text import counted
from mscore._cli.common import Command, options, print_notes, table_options

if TYPE_CHECKING:
    import pandas as pd

_KINDS = ["prices", "log-returns", "simple-returns", "percent-returns", "gross-returns", "signs"]


@dataclass(frozen=True)
class PriceInput:
    """The files named on a command line, and how to turn them into signs."""

    paths: tuple[Path, ...]
    start: str | None = None
    end: str | None = None
    returns: str = "auto"
    demean: str = "mean"
    ties: str = "missing"
    drop_unchanged: bool = False
    kind: str | None = None
    dayfirst: bool | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    date_column: str | None = None
    ticker_column: str | None = None
    open_column: str | None = None
    close_column: str | None = None
    keep_suspect: bool = False

    def signs(self) -> "pd.DataFrame":
        """Read, cut to the dates, and binarize."""
        from msfin._analysis.signs import binarize
        from msfin._readers.read import read_prices

        given = asdict(self)
        span = given.pop("start"), given.pop("end")
        rules = {name: given.pop(name) for name in ("returns", "demean", "ties", "drop_unchanged")}
        return binarize(read_prices(**given).between(*span), **rules)

    def settings(self) -> dict[str, Any]:
        """Every setting, for summary.json."""
        return asdict(self) | {"paths": [str(path) for path in self.paths]}


_span_options = options(
    click.option("--from", "--start", "start", metavar="DATE", help="The first day: 2008-09-15."),
    click.option("--to", "--end", "end", metavar="DATE", help="The last day, which is included."),
)
_keep_option = click.option(
    "--keep-suspect", is_flag=True, help="Keep quotes that look bad or filled in."
)
_price_options = options(
    click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=Path),
    _span_options,
    click.option(
        "--returns",
        type=click.Choice(["auto", "open-to-close", "close-to-close"]),
        default="auto",
        help="[default: open-to-close if every asset has opens]",
    ),
    click.option(
        "--demean",
        type=click.Choice(["mean", "median", "none"]),
        default="mean",
        show_default=True,
        help="What is subtracted from each day's returns.",
    ),
    click.option(
        "--ties",
        type=click.Choice(["missing", "up", "down", "flat"]),
        default="missing",
        show_default=True,
        help="The sign of a return equal to the day's mean. flat gives three states: 0 for such a "
        "tie and for an unchanged price.",
    ),
    click.option("--drop-unchanged", is_flag=True, help="Take a return of zero as missing."),
    _keep_option,
    click.option(
        "--kind", type=click.Choice(_KINDS), help="What the numbers are.  [default: detected]"
    ),
    click.option(
        "--dayfirst/--monthfirst", default=None, help="How to read 01/02/2024.  [default: detected]"
    ),
    table_options,
    click.option("--sheet", metavar="NAME", help="The only worksheet to read.  [default: all]"),
    *(
        click.option(f"--{what}-column", metavar="NAME", help=f"The column of {what}s.")
        for what in ("date", "ticker", "open", "close")
    ),
)


def price_options(command: Command) -> Command:
    """Add PATH... and the options for reading. The command receives them as ``price_input``."""

    @functools.wraps(command)
    def gather(*args: Any, **values: Any) -> Any:
        given = {field.name: values.pop(field.name) for field in fields(PriceInput)}
        return command(*args, price_input=PriceInput(**given), **values)

    return _price_options(gather)


@click.command()
@price_options
def signs(price_input: PriceInput) -> None:
    """Print each asset's daily sign as CSV: 1 above the day's mean return, -1 below.

    PATH is a file or a folder of prices or returns. Notes go to standard error.
    """
    from mscore._files.formats import write_csv

    table = price_input.signs()
    print_notes(table.attrs["notes"])
    table.attrs = {}
    write_csv(table.astype("Int8"), text := io.StringIO(), index=True)
    click.echo(text.getvalue().encode(), nl=False)  # UTF-8, whatever the terminal's locale


@click.command()
@click.argument("tickers", metavar="TICKER...", nargs=-1)
@click.option("--paper", is_flag=True, help="Add the paper's 41 stocks; its dates are the default.")
@_span_options
@click.option(
    "--out",
    "-o",
    type=Path,
    default="prices.csv",
    metavar="FILE",
    show_default=True,
    help="The file to write: .csv, .csv.gz or .parquet. A folder gets prices.csv.",
)
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
@click.option("--cache", type=Path, metavar="DIR", help="[default: in the user's cache folder]")
@click.option("--refresh", is_flag=True, help="Download again what the cache has.")
@click.option("--retries", type=click.IntRange(min=0), default=3, show_default=True)
@_keep_option
def fetch(
    tickers: tuple[str, ...],
    paper: bool,
    start: str | None,
    end: str | None,
    out: Path,
    overwrite: bool,
    cache: Path | None,
    refresh: bool,
    retries: int,
    keep_suspect: bool,
) -> None:
    """Download daily prices from Yahoo Finance into a file that `msfin run` reads.

    Tickers that fail are named on standard error. If all fail, nothing is written.
    """
    from mscore._files.formats import write_csv
    from mscore._files.output import write_file
    from msfin._data.problems import notes_on
    from msfin._readers.download import PAPER_END, PAPER_START, PAPER_TICKERS, download

    if paper:
        tickers, start, end = (*PAPER_TICKERS, *tickers), start or PAPER_START, end or PAPER_END
        print_notes(["Some of the paper's symbols have since been retired, or name other firms."])
    if not tickers:
        raise InputError("Name some tickers, such as XOM CVX, or give --paper.")
    out = out / "prices.csv" if out.is_dir() or not out.suffix else out
    if out.exists() and not overwrite:
        raise OutputError(f"{out} already exists. Choose another --out, or add --overwrite.")
    prices = download(
        tickers,
        start=start,
        end=end,
        cache=cache or True,
        refresh=refresh,
        retries=retries,
        keep_suspect=keep_suspect,
    )
    print_notes([*prices.notes, *notes_on(prices.set_aside, 0)])
    with write_file(out, overwrite=overwrite) as staged:
        if out.suffix.lower() == ".parquet":
            prices.to_frame().to_parquet(staged)
        else:
            write_csv(prices.to_frame(), staged)
    assets, days = counted(len(prices.tickers), "asset"), counted(len(prices.dates), "day")
    click.echo(f"Wrote {assets} over {days} to {out}")
