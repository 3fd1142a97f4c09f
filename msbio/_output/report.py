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
from msbio._output.findings import findings
from msbio._output.picker import picker_widget
from mscore._base.text import counted
from mscore._display.page import Figure, Report, Table
from mscore._display.report import bond_table, network_figure

_FEWEST_CELLS_TO_PLOT = 5


def study_report(
    study: Study,
    position: PositionTest,
    comparison: MethodComparison | None,
    first_findings: Sequence[str] = (),
) -> Report:
    """The findings, figures and tables of ``msbio run``."""
    name = PurePath(study.settings["source"]).name or "a recording"
    shape = " × ".join(map(str, study._workings.cells.layout.shape))
    return Report(
        title=f"Bonds between neurons in {name}",
        subtitle=f"{'Simulated data · ' if study.settings['simulated'] else ''}"
        f"{counted(len(study.units), 'unit')} · {counted(study.pooled.n_samples, 'bin')} of "
        f"{study.settings['bin_ms']:g} ms · {shape} {'cell' if shape == '1' else 'cells'} · "
        f"{method_name(study._workings.options)}",
        findings=[*first_findings, *findings(study, position, comparison)],
        warnings=[*study.notes, *position.notes],
        figures=[
            replace(
                network_figure(study.pooled, groups=node_groups(study.units)),
                title="The pooled network",
            ),
            *_test_figures(study, position),
            *_cell_figures(study, comparison),
        ],
        tables=_tables(study, position),
        settings=study.settings,
        widget=picker_widget(study._workings.profiles, study.units.get("tetrode")),
    )


def _test_figures(study: Study, position: PositionTest) -> list[Figure]:
    figures, tetrodes = [], study.tetrode_test()
    if not math.isnan(tetrodes.p_permutation):
        caption = (
            "The per-cell bonds that join two units of one tetrode, against the same count with "
            "the tetrodes dealt to the units at random."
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

    caption = (
        "Left: each cell's density of bonds, and the same with each unit's bins shuffled. Longer "
        "cells can reveal weaker bonds. Right: the lengths of the cells that were visited."
    )
    figures = [Figure(caption, draw_lengths, (9, 3.4), (1, 2), "Sparsity and the length of a cell")]
    if study.n_cell_bonds:
        caption = "The pairs that are bonded in the most cells."
        figures.append(
            Figure(caption, study.plot_recurring_bonds, (8, 4), title="Bonds that recur")
        )
        caption = (
            "A unit's firing rate in a cell against its number of bonds there: mean and standard "
            "deviation over the cells in which it fired, by cell type."
        )
        figures.append(Figure(caption, study.plot_rate_by_degree, (8, 3.6), title="Rate and bonds"))
    if comparison is not None:
        title = f"{comparison.name} and {comparison.other_name}"
        figures.append(Figure(str(comparison), comparison.plot, (8, 3.6), title=title))
    return figures


def _tables(study: Study, position: PositionTest) -> list[Table]:
    tables = [replace(bond_table(study.pooled), title="Pooled bonds")]
    if position.n_significant:
        varying = position.table[position.table["significant"]].drop(columns="significant")
        caption = "The regions where the coupling stands highest and lowest."
        tables.append(Table(f"Couplings that depend on {position.variable}", varying, caption))
    if len(study.shared_spikes):
        caption = "Share is of the smaller unit's spikes."
        tables.append(Table("Units that share spikes", study.shared_spikes, caption))
    caption = "cells.csv has them all, and cell_edges.csv their bonds."
    return [*tables, Table("Cells", study.cells.reset_index(), caption, max_rows=1000)]
