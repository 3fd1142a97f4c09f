"""The whole study of ``msfin run``, as one call and one result."""

import os
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mscore._base.checks import require_choice, require_integer
from mscore._base.errors import InputError, LimitError
from mscore._base.notes import Note, info, warning
from mscore._base.text import with_notes
from mscore._data.network import Network
from mscore._display.page import notebook_html
from mscore._methods.options import Options
from msfin._analysis.contests import COLUMNS, contests
from msfin._analysis.history import History, rolling
from msfin._analysis.lags import MAX_LAG, LaggedCorrelations, lagged_correlations
from msfin._analysis.likelihood import Recipe, score_windows
from msfin._analysis.likelihood_notes import too_short
from msfin._analysis.plm_comparison import PlmComparison, compare_plm, require_comparable
from msfin._analysis.sector_test import Sectors, SectorTest, sector_test, sectors_of
from msfin._analysis.shuffled import count_null_bonds, shuffled_band
from msfin._analysis.windows import read_signs
from msfin._data.panel import MIN_PRESENCE, Panel, Signs

_NOTABLE_FALSE_SHARE = 0.05


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study:
    """The result of :func:`analyze`. A part that was not asked for, or could not be made, is None.

    Attributes
    ----------
    history, equilibrium
        The rolling networks, and their lasting bonds.
    n_null_bonds
        The lasting bonds found once each stock's days are shuffled on their own, which
        estimates how many are false.
    band, lags, plm, sector_test
        From :func:`shuffled_band`, :func:`lagged_correlations`, :func:`compare_plm` and
        :func:`sector_test`.
    likelihood
        The tables of :func:`out_of_sample`, one ``model`` after another.
    sectors
        The sector of each stock that has one.
    notes
        Those of every part.
    """

    history: History
    equilibrium: Network
    n_null_bonds: int | None
    band: pd.DataFrame | None
    lags: LaggedCorrelations | None
    likelihood: pd.DataFrame | None
    plm: PlmComparison | None
    sectors: pd.Series | None
    sector_test: SectorTest | None
    settings: dict[str, Any]
    notes: list[str]

    @property
    def test_gain(self) -> dict[str, float]:
        """Each model's mean gain over coin flips in the next window, in nats a day."""
        if self.likelihood is None:
            return {}
        return self.likelihood.groupby("model", sort=False)["test_gain"].mean().to_dict()

    @property
    def comparisons(self) -> pd.DataFrame:
        """Each model against its rivals out of sample, as :func:`out_of_sample` describes."""
        records = [] if self.likelihood is None else contests(self.likelihood)
        return pd.DataFrame(records, columns=COLUMNS)

    @property
    def findings(self) -> list[str]:
        """The result in plain sentences: what a sign is, the main finding, and then the rest."""
        from msfin._output import findings

        return [
            *findings.headline(self.equilibrium, self.history, self.sector_test),
            *findings.evidence(self.equilibrium, self.n_null_bonds, self.sector_test),
            *findings.density(self.history.sparsity, self.band),
            *([str(self.plm)] if self.plm else []),
            *([] if self.likelihood is None else findings.out_of_sample(self.likelihood)),
        ]

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the files of ``msfin run``, with its report, all or none."""
        from mscore._files.output import write_folder
        from msfin._output.save import write_study

        with write_folder(folder) as staging:
            write_study(self, staging)

    def __repr__(self) -> str:
        lines = [f"Study of {self.history._headline()}", *self.findings]
        return with_notes("\n".join(lines), self.notes)

    def _repr_html_(self) -> str:
        return notebook_html(" ".join(self.findings), self.notes, self.equilibrium.edges())


def analyze(
    signs: Signs,
    *,
    window: int = 200,
    step: int = 1,
    min_presence: float = MIN_PRESENCE,
    min_windows: int = 1,
    sectors: Sectors | None = None,
    covariates: pd.DataFrame | pd.Series | None = None,
    compare: str | None = None,
    n_shuffles: int = 200,
    likelihood_window: int = 100,
    fitter: str = "auto",
    fields: str = "select",
    forecast: bool = True,
    seed: int = 0,
    n_jobs: int | None = None,
    client: Any = None,
    **options: Any,
) -> Study:
    """Run every analysis of ``msfin run`` on a table of signs.

    Parameters
    ----------
    signs, window, step, min_presence, covariates, n_jobs, client, **options
        As for :func:`rolling`. With ``compare``, ``penalty`` is PLM's.
    min_windows
        As for :meth:`History.equilibrium`.
    sectors
        Each ticker's sector, for :func:`sector_test` and the plots.
    compare : {None, "plm"}
        Add :func:`compare_plm`, and the likelihoods of PLM's graph and of its own couplings.
    n_shuffles
        The draws of :func:`shuffled_band`. 0 leaves out the band and ``n_null_bonds``.
    likelihood_window, fitter, fields, forecast
        For :func:`out_of_sample`; a window of 0 leaves it out, and so do flat signs. Its models
        take neither ``covariates`` nor ``hidden``.

    Examples
    --------
    >>> import msfin
    >>> market = msfin.simulate_market(n_days=300)
    >>> study = msfin.analyze(msfin.binarize(market.prices), step=50, sectors=market.sectors)
    >>> study.sector_test.share > 0.5
    True
    """
    # Every setting is checked before the long work begins.
    given, rival = split_options(options, compare)
    require_integer("min_windows", min_windows)
    require_integer("seed", seed, minimum=0)
    require_integer("n_shuffles", n_shuffles, minimum=2 if n_shuffles else 0)
    panel, own = read_signs(signs, given, covariates)
    if rival:
        require_comparable(panel)
    plain = Options(**{name: value for name, value in own.settings().items() if name != "hidden"})
    models = [(plain, True), *([(rival, True), (rival, False)] if rival else [])]
    recipes = [
        Recipe.of(method, likelihood_window, min_presence, fitter, fields, refit)
        for method, refit in (
            models if likelihood_window != 0 and panel.variables == "binary" else []
        )
    ]
    known = None if sectors is None else sectors_of(panel.tickers, sectors)

    workers: dict[str, Any] = {"n_jobs": n_jobs, "client": client}
    history = rolling(
        panel, window=window, step=step, min_presence=min_presence, **own.settings(), **workers
    )
    equilibrium = history.equilibrium(min_windows=min_windows)
    if known is not None:
        equilibrium = equilibrium._with_attributes(known.to_frame("sector"))
    test = None if known is None else sector_test(equilibrium, known, seed=seed)
    sector_notes = [*getattr(sectors, "attrs", {}).get("notes", ()), *(test.notes if test else ())]
    lags, lag_notes = _lags(panel, window, seed)
    likelihood, likelihood_notes = _likelihood(panel, recipes, forecast, seed, workers)
    if likelihood_window != 0:
        likelihood_notes += _scope_notes(panel, own)
    band, n_null = None, None
    if n_shuffles:
        band = shuffled_band(history, n_draws=n_shuffles, seed=seed, **workers)
        n_null = count_null_bonds(history, min_windows=min_windows, seed=seed, **workers)
    return Study(
        history=history,
        equilibrium=equilibrium,
        n_null_bonds=n_null,
        band=band,
        lags=lags,
        likelihood=likelihood,
        plm=compare_plm(history, penalty=rival.penalty, **workers) if rival else None,
        sectors=known,
        sector_test=test,
        settings={
            **equilibrium.settings,
            "compare": compare,
            **({"penalty": rival.penalty} if rival else {}),
            "n_shuffles": n_shuffles,
            "likelihood_window": likelihood_window,
            "fitter": fitter,
            "fields": fields,
            "forecast": forecast,
            "seed": seed,
        },
        notes=[
            *_null_notes(n_null, equilibrium.n_bonds),
            *lag_notes,
            *equilibrium.notes,
            *sector_notes,
            *likelihood_notes,
        ],
    )


def split_options(
    options: dict[str, Any], compare: str | None
) -> tuple[dict[str, Any], Options | None]:
    """The history's options, checked, and those of the method that it is compared with."""
    require_choice("compare", compare, (None, "plm"))
    if compare and options.get("method") == compare:
        raise InputError("PLM cannot be compared with itself. Leave out the method, or compare.")
    own = dict(options)
    penalty = {"penalty": own.pop("penalty")} if compare and "penalty" in own else {}
    Options(**own)
    return own, Options(method=compare, **penalty) if compare else None


def _null_notes(n_null: int | None, n_bonds: int) -> list[Note]:
    if n_null is None or not n_bonds or n_null <= _NOTABLE_FALSE_SHARE * n_bonds:
        return []
    text = (
        f"About {min(1, n_null / n_bonds):.0%} of the lasting bonds may be false: shuffled signs, "
        f"which have none, give {n_null:,}. Rely on those with a high presence, or use more days."
    )
    return [warning("false-bonds", text)]


def _scope_notes(panel: Panel, options: Options) -> list[Note]:
    if panel.variables != "binary":
        text = "The likelihood and the forecast do not extend to flat signs, and were left out."
    elif options.hidden or panel.covariates is not None:
        text = "The models that are scored out of sample take no covariates and no hidden causes."
    else:
        return []
    return [info("likelihood-scope", text)]


def _lags(panel: Panel, window: int, seed: int) -> tuple[LaggedCorrelations | None, list[str]]:
    max_lag = min(MAX_LAG, window // 2)
    try:
        lags = lagged_correlations(panel, window=window, max_lag=max_lag, seed=seed)
    except LimitError as error:
        return None, [warning("no-lags", str(error))]
    return lags, list(lags.notes)


def _likelihood(
    panel: Panel, recipes: list[Recipe], forecast: bool, seed: int, workers: dict[str, Any]
) -> tuple[pd.DataFrame | None, list[str]]:
    if not recipes:
        return None, []
    if len(panel.dates) < 2 * recipes[0].window:
        return None, [warning("no-likelihood", too_short(len(panel.dates), recipes[0].window))]
    table = score_windows(panel, recipes, forecast, seed, **workers)
    return table, list(table.attrs["notes"])
