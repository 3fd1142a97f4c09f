"""The ``msfin`` command. Nothing heavy may be imported at the top: ``--help`` must be instant."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mscore._cli import common as cli
from msfin._cli.lead_lag import lead_lag
from msfin._cli.prices import PriceInput, fetch, price_options, signs

if TYPE_CHECKING:
    from msfin._analysis.study import Study

_TABLES = ("windows.csv", "likelihood.csv", "lags.csv")
_DEMO_PRICES, _DEMO_SECTORS = "simulated_prices.csv", "simulated_sectors.csv"

main = cli.command_group("msfin", "Find which stocks move together, and when.")
main.add_command(signs)
main.add_command(fetch)
main.add_command(lead_lag)


def _count(*names: str, default: int, help: str, minimum: int = 1) -> Any:
    kind = click.IntRange(min=minimum)
    return click.option(*names, type=kind, default=default, show_default=True, help=help)


_study_options = cli.options(
    _count("--window", default=200, minimum=2, help="Days in a window."),
    _count("--step", default=1, help="Days between windows."),
    click.option(
        "--min-presence",
        type=click.FloatRange(0, 1, min_open=True),
        default=0.8,
        show_default=True,
        help="The share of a window's days that a stock needs to enter it.",
    ),
    _count("--min-windows", default=1, help="The windows that must hold a lasting bond's stocks."),
    cli.inference_options,
    click.option("--compare", type=click.Choice(["plm"]), help="Run PLM in the same windows."),
    _count(
        "--shuffles",
        "n_shuffles",
        default=200,
        minimum=0,
        help="Windows of random days; 0: no nulls.",
    ),
    _count(
        "--likelihood-window", default=100, minimum=0, help="Days to fit and to score; 0: neither."
    ),
    click.option(
        "--fitter",
        type=click.Choice(["auto", "exact", "ec", "mean-field", "pseudo-likelihood"]),
        default="auto",
        show_default=True,
        help="How the likelihood's models are fitted.",
    ),
    click.option(
        "--fields",
        type=click.Choice(["select", "all", "none"]),
        default="select",
        show_default=True,
        help="Which stocks get a field in those models.",
    ),
    click.option(
        "--forecast/--no-forecast",
        default=True,
        help="Score a forecast from all earlier days beside those models.  [default: on]",
    ),
    cli.seed_option,
    cli.parallel_options,
)


@main.command()
@cli.out_option
@click.option(
    "--sectors", type=Path, metavar="FILE", help="Tickers and sectors, to colour by and to test."
)
@click.option("--sector-column", metavar="NAME", help="The column of sectors in that file.")
@click.option(
    "--factors",
    type=Path,
    multiple=True,
    metavar="FILE",
    help="For cavity: a market index or a Fama-French file, to find bonds given. May be repeated.",
)
@_study_options
@price_options
def run(
    price_input: PriceInput,
    out: Path,
    sectors: Path | None,
    sector_column: str | None,
    factors: tuple[Path, ...],
    **how: Any,
) -> None:
    """Infer a network in every rolling window of prices, and test the result.

    PATH is a file or a folder of prices or returns. Writes report.html, edges.csv (the lasting
    bonds), nodes.csv, network.graphml, network.npz, windows.csv, likelihood.csv, lags.csv,
    summary.json and figures/.
    """
    from mscore._base.text import name_some
    from mscore._files.output import write_folder
    from msfin._output.save import write_study

    _check_before_reading(out, how, _TABLES)
    study = _study_files(price_input, sectors, sector_column, how, factors)
    names = name_some((path.absolute().name for path in price_input.paths), 3)
    with write_folder(out) as staging:
        report = write_study(study, staging, title=f"Stock networks in {names}")
    cli.print_report(report, out)


@main.command()
@cli.out_option
@_study_options
def demo(out: Path, **how: Any) -> None:
    """Run on a simulated market with sectors and a crisis, and compare with what was planted.

    Writes simulated_prices.csv and simulated_sectors.csv beside the files of `msfin run`.
    """
    from dataclasses import replace

    from mscore._files.formats import write_csv
    from mscore._files.output import write_folder
    from msfin._output.save import write_study
    from msfin._simulate import simulate_market

    inputs = (_DEMO_PRICES, _DEMO_SECTORS)
    _check_before_reading(out, how, _TABLES + inputs)
    market = simulate_market(seed=how["seed"])
    with write_folder(out, keep=inputs) as staging:
        write_csv(market.prices, staging / _DEMO_PRICES)
        write_csv(market.sectors.reset_index(), staging / _DEMO_SECTORS)
        prices = PriceInput(paths=(staging / _DEMO_PRICES,))
        study = _study_files(prices, staging / _DEMO_SECTORS, None, how)
        published = {"paths": [str(out / _DEMO_PRICES)], "sectors": str(out / _DEMO_SECTORS)}
        study = replace(study, settings=study.settings | published)
        report = write_study(study, staging, title="Stock networks in a simulated market")
    click.echo("This market is simulated.")
    cli.print_report(report, out)
    click.echo("\n".join(["", "Against the planted answer:", *market.check(study.history)]))


def _check_before_reading(out: Path, how: dict[str, Any], names: tuple[str, ...]) -> None:
    from mscore._files.output import check_writable
    from msfin._analysis.study import split_options

    split_options(how["inference"], how["compare"])
    check_writable(out)
    check_writable(out, [*names, *(["plm_comparison.csv"] if how["compare"] else [])])


def _study_files(
    prices: PriceInput,
    sector_file: Path | None,
    sector_column: str | None,
    how: dict[str, Any],
    factors: tuple[Path, ...] = (),
) -> "Study":
    from dataclasses import replace

    from msfin._analysis.study import analyze
    from msfin._readers.factors import read_factors
    from msfin._readers.sectors import read_sectors

    table, sectors = prices.signs(), None
    if sector_file is not None:
        sectors = read_sectors(sector_file, tickers=table.columns, sector_column=sector_column)
    options = dict(how)
    options["covariates"] = read_factors(list(factors), signs=table) if factors else None
    study = analyze(table, sectors=sectors, **options.pop("inference"), **options)
    settings = {
        **prices.settings(),
        "returns": table.attrs["returns"],
        "sectors": sector_file and str(sector_file),
        "sector_column": sector_column,
        **({"factors": [str(path) for path in factors]} if factors else {}),
    }
    return replace(study, settings=study.settings | settings)
