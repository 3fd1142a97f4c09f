"""The report of ``msfin run``."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from mscore._base.text import counted
from mscore._display.drawing import layout
from mscore._display.page import Figure, Picture, Report, Table
from mscore._display.report import bond_table, method_phrase
from msfin._analysis.equilibrium import rule_text, strongest_bonds
from msfin._analysis.history import History
from msfin._analysis.likelihood_notes import MODEL_NAMES
from msfin._output.plots import plot_likelihood
from msfin._output.slider import slider_widget

if TYPE_CHECKING:
    from msfin._analysis.study import Study

_CAUTION = "A bond is statistical dependence between two stocks' daily signs, not a trading signal."
_BOND_COLUMNS = (
    "Means are over the n windows that hold both stocks. Presence is the share of those in which "
    "the pair is a bond. Brief marks a pair whose windows cover less than two window lengths."
)


def study_report(study: "Study", title: str) -> Report:
    """What a study found."""
    history = study.history
    positions = layout(study.equilibrium, study.sectors)
    figures: list[Figure | Picture] = [
        Picture(study.equilibrium, study.sectors, positions, "The lasting bonds")
    ]
    if history.windows["n_pairs"].any():
        figures += [*_history_figures(study), *_test_figures(study)]
    return Report(
        title=title,
        subtitle=f"{counted(len(history.tickers), 'stock')} · {counted(len(history.dates), 'day')}"
        f" · windows of {history.window} days · method {history.settings['method']}",
        findings=[*study.findings, _CAUTION],
        warnings=study.notes,
        widget=slider_widget(history, positions, study.sectors),
        figures=figures,
        tables=_tables(study),
        settings=study.settings,
        methods=_methods(study),
    )


def _methods(study: "Study") -> str:
    history, settings = study.history, study.settings
    given = f", given {', '.join(settings['covariates'])}" if "covariates" in settings else ""
    text = (
        f"{study.findings[0]} We inferred a network of the signs by {method_phrase(settings)}"
        f"{given} in each of {counted(len(history.windows), 'window')} of {history.window} days, "
        f"{counted(history.step, 'day')} apart. A stock entered a window if it had a sign on "
        f"{history.min_presence:.0%} of its days. A pair was a lasting bond if it had a "
        f"{rule_text(history._score)} over the windows that could test it."
    )
    if study.likelihood is not None:
        text += (
            f" Ising models (fitter: {settings['fitter']}; fields: {settings['fields']}) were "
            f"scored on successive windows of {settings['likelihood_window']} days, each from "
            "earlier days alone. Intervals allowed for dependence between windows by the "
            "equal-weighted cosine estimator."
        )
    return text


def _history_figures(study: "Study") -> list[Figure]:
    history, score = study.history, study.history._score
    caption = "The share of pairs that are bonds, in each window."
    if study.band is not None:
        caption += (
            " The band is what windows of days drawn at random give. A market that never changed "
            "would stay in it about two thirds of the time."
        )
        if study.band["era"].max() > 1:
            caption += " The band steps where the set of stocks has changed."
    draw_sparsity = study.plm.plot if study.plm else history.plot_sparsity
    figures = [
        Figure(caption, partial(draw_sparsity, band=study.band), (9, 3.4), title="Density"),
        Figure(
            f"First: every pair's mean {score.name}; those past the dashed line are the lasting "
            "bonds. Second: each window's density against the size of its correlations.",
            partial(_draw_scores_and_c_off, history),
            size=(9, 3.4),
            panels=(1, 2),
            title="Pairs and windows",
        ),
    ]
    strongest = strongest_bonds(study.equilibrium)
    if len(strongest) and len(history.windows) > 1:
        which = f"{len(strongest)} strongest " if len(strongest) < study.equilibrium.n_bonds else ""
        figures.append(
            Figure(
                f"First: when the {which}lasting bonds are present. Second: the size of the "
                "same pairs' connected correlation, |C_ij|.",
                partial(_draw_presence, history, strongest),
                size=(9, 2 + 0.27 * max(len(strongest), 8)),
                panels=(2, 1),
                title="Bonds over time",
            )
        )
    return figures


def _test_figures(study: "Study") -> list[Figure]:
    figures = []
    if study.likelihood is not None and study.likelihood["test_gain"].notna().any():
        figures.append(
            Figure(
                f"A model is fitted on {study.settings['likelihood_window']} days and scored on "
                "as many that follow; the forecast uses all earlier days. Above zero, a model "
                "describes them better than coin flips do.",
                partial(plot_likelihood, study.likelihood),
                size=(9, 3.4),
                title="Out of sample",
            )
        )
    if study.lags is not None:
        figures.append(
            Figure(
                "Correlations between days τ apart, averaged over windows. Where the dots lie on "
                "the dashed lines, the order of days says nothing, as the methods assume.",
                study.lags.plot,
                size=(9, 3.2),
                title="Memory from day to day",
            )
        )
    test = study.sector_test
    if test is not None and not pd.isna(test.p_value):
        figures.append(Figure(str(test), test.plot, size=(9, 2.6), title="Sectors"))
    return figures


def _draw_scores_and_c_off(history: History, panels: Any) -> None:
    history.plot_scores(panels[0])
    history.plot_sparsity_against_c_off(panels[1])


def _draw_presence(history: History, edges: pd.DataFrame, panels: Any) -> None:
    history.plot_presence(panels[0], pairs=edges).set_xlabel("")
    history.plot_correlations(panels[1], pairs=edges)


def _tables(study: "Study") -> list[Table]:
    bonds = bond_table(study.equilibrium)
    tables = [replace(bonds, title="Lasting bonds", caption=f"{bonds.caption} {_BOND_COLUMNS}")]
    if study.sector_test is not None:
        caption = "Each sector's stocks, and its lasting bonds within it and across to others."
        tables.append(Table("Sectors", study.sector_test.by_sector.reset_index(), caption))
    if len(comparisons := study.comparisons):
        caption = (
            "The mean gain of a model over its rival, in nats a day. The 95% interval, from low to "
            "high, allows for dependence between windows. A lead within the error of ln Z is a tie."
        )
        named = comparisons.replace({"model": MODEL_NAMES, "rival": MODEL_NAMES})
        tables.append(Table("Out of sample", named, caption))
    if study.plm is not None:
        edges = study.plm.edges(min_windows=study.settings["min_windows"])
        caption = (
            f"The bonds of either equilibrium graph. PLM's has a {rule_text(study.plm.plm._score)}."
        )
        tables.append(Table("Beside PLM", edges, caption, empty="Neither has a lasting bond."))
    return tables
