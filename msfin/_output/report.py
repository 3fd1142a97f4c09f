"""The report of ``msfin run``."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from mscore._base.text import counted
from mscore._display.drawing import layout
from mscore._display.page import Figure, Report, Table
from mscore._display.report import bond_table, network_figure
from msfin._analysis.equilibrium import strongest_bonds
from msfin._analysis.history import History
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
    graph = network_figure(study.equilibrium, groups=study.sectors, positions=positions)
    figures = [replace(graph, title=f"The equilibrium graph: {history._rule}")]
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
    )


def _history_figures(study: "Study") -> list[Figure]:
    history, rule = study.history, study.history._rule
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
        Figure(caption, partial(draw_sparsity, band=study.band), (9, 3.4), title="Sparsity"),
        Figure(
            f"Left: every pair's {rule.name}; those past the dashed line form the equilibrium "
            "graph. Right: each window's sparsity against the size of its correlations.",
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
                f"Above: when the {which}lasting bonds are present. Below: the size of the "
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
                "as many that follow. Above zero, it describes them better than coin flips do.",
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
    if study.plm is not None:
        edges = study.plm.edges(min_windows=study.settings["min_windows"])
        caption = f"The bonds of either equilibrium graph. PLM's has a {study.plm.plm._rule}."
        tables.append(Table("Beside PLM", edges, caption, empty="Neither has a lasting bond."))
    return tables
