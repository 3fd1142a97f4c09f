"""The files of ``msfin run``."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mscore._display.page import Report, write_report
from mscore._files.formats import write_csv
from mscore._files.storage import write_network
from mscore._run.command import command_line
from msfin._analysis.likelihood import EMPTY_TABLE
from msfin._output.report import study_report

if TYPE_CHECKING:
    from msfin._analysis.study import Study

_SECTOR_FIGURES = ("n_bonds", "n_within", "share", "expected_share", "z", "p_value")


def write_study(
    study: "Study", staging: Path, *, title: str = "Stock networks over time"
) -> Report:
    """Write every table, the equilibrium graph, the summary and the report in a staging folder."""
    write_network(replace(study.equilibrium, notes=study.notes), staging, **_summary(study))
    write_csv(_windows(study), staging / "windows.csv", index=True)
    likelihood = EMPTY_TABLE if study.likelihood is None else study.likelihood
    write_csv(likelihood, staging / "likelihood.csv", index=True)
    if study.lags is not None:
        write_csv(study.lags.by_lag, staging / "lags.csv", index=True)
    if study.plm is not None:
        comparison = study.plm.edges(min_windows=study.settings["min_windows"])
        write_csv(comparison, staging / "plm_comparison.csv")
    return write_report(study_report(study, title), staging)


def _windows(study: "Study") -> pd.DataFrame:
    parts = [study.history.windows]
    if study.band is not None:
        parts.append(study.band.add_prefix("shuffled_"))
    if study.plm is not None:
        parts.append(study.plm.windows[["n_bonds_plm", "n_shared"]])
    return pd.concat(parts, axis=1)


def _summary(study: "Study") -> dict[str, Any]:
    history, test = study.history, study.sector_test
    return {
        "kind": "msfin run",
        "command": command_line(),
        "n_assets": len(history.tickers),
        "n_days": len(history.dates),
        "n_windows": len(history.windows),
        "n_bonds_null": study.n_null_bonds,
        "n_failed_windows": (history.windows["failure"] != "").sum(),
        "first_day": history.dates[0],
        "last_day": history.dates[-1],
        "mean_sparsity": history.sparsity.mean(),
        "test_gain": {history.settings["method"]: None} | study.test_gain,
        "comparisons": study.comparisons.to_dict("records"),
        "plm_overlap": study.plm.overlap if study.plm else None,
        "sector_test": {name: getattr(test, name) for name in _SECTOR_FIGURES} if test else None,
        "findings": study.findings,
        "settings": study.settings,
        "seed": study.settings["seed"],
    }
