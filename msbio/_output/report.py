"""What report.html says of a study."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from matplotlib.axes import Axes

from msbio._analysis.cell_types import node_groups
from msbio._analysis.comparison import MethodComparison, method_name
from msbio._analysis.position_test import PositionTest
from msbio._analysis.study import Study
from msbio._data.jitter import jitter_bins
from msbio._output.findings import controls, findings
from msbio._output.picker import picker_widget
from mscore._base.text import counted
from mscore._display.page import Figure, Picture, Report, Table
from mscore._display.report import bond_table, method_phrase

_FEWEST_CELLS_TO_PLOT = 5


def study_report(
    study: Study,
    position: PositionTest,
    comparison: MethodComparison | None,
    verdict: str = "",
) -> Report:
    """The findings, figures and tables of ``msbio run``. ``verdict`` is a simulation's."""
    name = PurePath(study.settings["source"]).name or "a recording"
    layout, told = study._workings.cells.layout, findings(study, position, comparison)
    shape = " × ".join(map(str, layout.shape))
    caption = "The robust bonds of the pooled graph. The table below lists the others too."
    return Report(
        title=f"Bonds between neurons in {name}",
        subtitle=f"{'Simulated data · ' if study.settings['simulated'] else ''}"
        f"{counted(len(study.units), 'unit')} · {counted(study.pooled.n_samples, 'bin')} of "
        f"{study.settings['bin_ms']:.4g} ms · "
        f"{'' if shape == '1' else f'{shape} {layout.noun}s · '}"
        f"{method_name(study._workings.options)}",
        findings=[told[0], *filter(None, [verdict]), *told[1:]],
        warnings=[*study.notes, *position.notes],
        figures=[
            Picture(study._robust(), node_groups(study.units), None, "Robust bonds", caption),
            *_test_figures(study, position),
            *_cell_figures(study, comparison),
        ],
        methods=_methods(study),
        tables=_tables(study, position),
        settings=study.settings,
        widget=picker_widget(study._workings.profiles, study.units.get("tetrode")),
    )


def _methods(study: Study) -> str:
    settings, work = study.settings, study._workings
    coding = (
        "fired or silent"
        if study.pooled.settings.get("variables", "binary") == "binary"
        else "0, 1, or 2 or more spikes"
    )
    given = f", with free firing rates for each value of {' and '.join(work.held)}" * bool(
        work.held
    )
    return (
        f"The spikes of {counted(len(study.units), 'unit')} were cut into "
        f"{counted(study.pooled.n_samples, 'bin')} of {settings['bin_ms']:.4g} ms and coded as "
        f"{coding}. One network was inferred by {method_phrase(study.pooled.settings)}{given}. A "
        f"bond was called robust if it survived {controls(study)}: its coincidences were tested "
        f"again given each unit's count in every window of {settings['window_ms']:.3g} ms, less "
        "any peak or trough at lags that spike sorting distorts. As a null, the analysis was "
        f"repeated with each unit's spikes moved within "
        f"{jitter_bins(settings['bin_ms']) * settings['bin_ms']:.4g} ms (seed {settings['seed']})."
    )


def _test_figures(study: Study, position: PositionTest) -> list[Figure]:
    figures, tetrodes = [], study.tetrode_test()
    if not math.isnan(tetrodes.p_permutation):
        caption = (
            "The bonds that join two units of one tetrode, against the same count with the "
            "tetrodes dealt to the units at random. The binomial scores, which take every bond as "
            f"independent and should not be quoted alone, are {tetrodes.z_paper:.1f} (the paper's) "
            f"and {tetrodes.z_pairs:.1f} (by the share of pairs)."
        )
        figures.append(Figure(caption, tetrodes.plot, (7, 3), title="Bonds within tetrodes"))
    if position.n_tested:
        caption = (
            "Each point is a pooled bond. Points above the line have smaller p-values than one "
            "coupling everywhere would give. A flat top is the limit of the random draws."
        )
        title = f"Does the coupling depend on {position.variable}?"
        figures.append(Figure(caption, position.plot, (7, 3.4), title=title))
    return figures


def _cell_figures(study: Study, comparison: MethodComparison | None) -> list[Figure]:
    """The paper's figures, which need several cells."""
    if study.cells["sparsity"].count() < _FEWEST_CELLS_TO_PLOT:
        return []

    def draw_lengths(panels: Sequence[Axes]) -> None:
        study.plot_sparsity(panels[0])
        study.plot_lengths(panels[1])

    noun = study._workings.cells.layout.noun
    caption = (
        f"First: the density of bonds in each {noun}, and the same with each unit's time bins "
        f"shuffled. More time can reveal weaker bonds. Second: the time spent in each {noun}."
    )
    figures = [Figure(caption, draw_lengths, (9, 3.4), (1, 2), "Density of bonds, and time spent")]
    if study.n_cell_bonds:
        caption = f"The pairs that are bonded in the most {noun}s."
        figures.append(
            Figure(caption, study.plot_recurring_bonds, (8, 4), title="Bonds that recur")
        )
        caption = (
            f"A unit's firing rate in a {noun} against its number of bonds there: mean and "
            "standard deviation over those in which it fired, by cell type."
        )
        figures.append(Figure(caption, study.plot_rate_by_degree, (8, 3.6), title="Rate and bonds"))
    if comparison is not None:
        title = f"{comparison.name} and {comparison.other_name}"
        figures.append(Figure(str(comparison), comparison.plot, (8, 3.6), title=title))
    return figures


def _tables(study: Study, position: PositionTest) -> list[Table]:
    bonds = bond_table(study.pooled)
    frame = bonds.frame.sort_values("robust", ascending=False, kind="stable")
    first = ["source", "target", "robust", "why_not_robust"]
    frame = frame[[*first, *frame.columns.drop(first)]]
    tables = [replace(bonds, title="Pooled bonds, the robust ones first", frame=frame)]
    if position.n_significant:
        varying = position.table[position.table["significant"]].drop(columns="significant")
        caption = "The regions where the coupling stands highest and lowest."
        tables.append(Table(f"Couplings that depend on {position.variable}", varying, caption))
    if len(study.shared_spikes):
        caption = "Share is of the smaller unit's spikes."
        tables.append(Table("Units that share spikes", study.shared_spikes, caption))
    title = f"{study._workings.cells.layout.noun.capitalize()}s"
    cells = study.cells.reset_index().rename(columns={"cell": "number", "sparsity": "density"})
    caption = (
        "cells.csv has them all, and cell_edges.csv their bonds. Density is bonds over pairs. "
        "Where the prior collapsed, no pair stood out among so many."
    )
    return [*tables, Table(title, cells, caption, max_rows=1000)]
