"""Write a study's files."""

import os
from dataclasses import replace
from pathlib import Path

from msbio._analysis.comparison import MethodComparison
from msbio._analysis.position_test import PositionTest
from msbio._analysis.study import Study
from msbio._output.report import study_report
from mscore._display.page import Report, write_report
from mscore._files.formats import write_csv
from mscore._files.output import check_writable, write_folder
from mscore._files.storage import write_network
from mscore._run.command import command_line

FILES = (
    *("report.html", "summary.json", "edges.csv", "nodes.csv", "network.graphml", "network.npz"),
    *("cells.csv", "cell_edges.csv", "unit_bonds.csv", "position_test.csv"),
)


def save_study(
    study: Study, folder: str | os.PathLike[str], comparison: MethodComparison | None
) -> None:
    """See ``Study.save``."""
    check_writable(folder, FILES)
    position = study.position_test()
    with write_folder(folder) as staging:
        write_study(study, staging, position, comparison)


def write_study(
    study: Study,
    staging: Path,
    position: PositionTest,
    comparison: MethodComparison | None,
    verdict: str = "",
) -> Report:
    """Write ``FILES`` in a staging folder."""
    cells, compared = study.cells, {}
    if comparison is not None:
        cells = cells.join(comparison.cells.drop(columns=cells.columns, errors="ignore"))
        method = comparison.settings["method"]
        compared = {f"{method}_overlap": comparison.overlap, "comparison": comparison.summary()}
    write_csv(cells, staging / "cells.csv", index=True)
    write_csv(study.cell_edges, staging / "cell_edges.csv")
    # Not units.csv: that is the name of an input, and results may be written beside it.
    write_csv(study.units, staging / "unit_bonds.csv", index=True)
    write_csv(position.table, staging / "position_test.csv")
    write_network(
        replace(study.pooled, notes=study.notes),
        staging,
        kind="msbio run",
        **study.summary(),
        position_test={"n_tested": position.n_tested, "n_significant": position.n_significant},
        **compared,
        command=command_line(),
        settings=study.settings,
        seed=study.settings["seed"],
        notes=[*study.notes, *position.notes],
    )
    return write_report(study_report(study, position, comparison, verdict), staging)
