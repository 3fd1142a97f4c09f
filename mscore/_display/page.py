"""The frame of report.html, and of results shown in a notebook."""

import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2.utils import htmlsafe_json_dumps

from mscore._base.notes import as_note, folded_notes, split_notes
from mscore._base.version import __version__
from mscore._display import templates
from mscore._display.figures import Drawn, Figure
from mscore._display.paths import folder_remover
from mscore._display.svg import Picture, write_picture
from mscore._files.formats import jsonable
from mscore._run.command import command_line

__all__ = ["Figure", "Picture", "Report", "Table", "Widget", "notebook_html", "write_report"]

_NOTEBOOK_ROWS = 10
_CITATION = (
    "N. Bulso, M. Marsili and Y. Roudi, “Sparse model selection in the highly under-sampled "
    "regime” (2016)"
)


@dataclass(frozen=True)
class Table:
    """A sortable table of a frame's first ``max_rows`` rows, without its index."""

    title: str
    frame: pd.DataFrame
    caption: str = ""
    empty: str = "There is nothing to list."
    max_rows: int = 2000


@dataclass(frozen=True)
class Widget:
    """An interactive part. ``html``, ``script`` and ``css`` are our own text, and go in as they
    are. Whatever came from the user goes in ``data``, which the script sees as ``data``, beside
    ``root``, the widget's element. The script must show it through ``textContent``.
    """

    html: str
    script: str
    data: Any
    title: str = "Explore"
    css: str = ""


@dataclass(frozen=True)
class Report:
    """What a report says. ``command`` repeats the run: by default, the one now running.

    The first screen holds the first ``n_headline`` findings, the first Picture (or else the
    first Figure) and the first three of the ``warnings`` whose level is "warning".
    """

    title: str
    findings: Sequence[str]
    warnings: Sequence[str] = ()
    figures: Sequence[Figure | Picture] = ()
    tables: Sequence[Table] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    widget: Widget | None = None
    subtitle: str = ""
    methods: str = ""  # what was done, in the past tense; the version and citation are added
    n_headline: int = 3
    command: str | None = field(default_factory=command_line)

    @property
    def headline(self) -> Sequence[str]:
        return self.findings[: self.n_headline]


def write_report(report: Report, staging: Path) -> Report:
    """Write report.html, and each of its figures as SVG in figures/, in a staging folder."""
    plots = [Drawn(each) for each in report.figures if isinstance(each, Figure)]
    (staging / "report.html").write_text(render_report(report, plots), "utf-8")
    (staging / "figures").mkdir(exist_ok=True)
    if picture := _picture(report):
        write_picture(picture, staging)
    for number, plot in enumerate(plots, 1):
        words = re.findall("[a-z0-9]+", plot.figure.title.lower())[:6]
        (staging / "figures" / f"{'-'.join([str(number), *words])}.svg").write_bytes(plot.svg)
    return report


def render_report(report: Report, plots: list[Drawn] | None = None) -> str:
    """One HTML page that needs no other file and no network, and names no folder."""
    settings = jsonable(report.settings)
    hide = folder_remover(report.command, settings)
    warnings, notes = split_notes(
        each.reworded(hide(each)) for each in map(as_note, report.warnings)
    )
    findings = [hide(finding) for finding in report.findings]
    return templates.render(
        "report.html",
        report=replace(
            report,
            title=hide(report.title),
            subtitle=hide(report.subtitle),
            command=hide(report.command or ""),
        ),
        headline=findings[: report.n_headline],
        more_findings=findings[report.n_headline :],
        warnings=warnings,
        notes=notes,
        notes_summary=folded_notes(notes),
        picture=_picture(report),
        figures=plots or [Drawn(each) for each in report.figures if isinstance(each, Figure)],
        methods=f"{hide(report.methods)} The analysis used isingselect {__version__}, which builds "
        f"on {_CITATION}.",
        settings={name: _setting(value, hide) for name, value in settings.items()},
        widget_data=htmlsafe_json_dumps(
            jsonable(report.widget.data) if report.widget else None, separators=(",", ":")
        ),
        version=__version__,
        cells=_rows,
    )


def notebook_html(title: str, notes: Iterable[str] = (), frame: pd.DataFrame | None = None) -> str:
    """A result's ``_repr_html_``: its title, its notes, and the first rows of its table."""
    if frame is not None and any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    shown = {"title": title, "notes": map(as_note, notes), "frame": frame, "rows": _NOTEBOOK_ROWS}
    return templates.render("notebook.html", **shown, cells=_rows)


def _picture(report: Report) -> Picture | None:
    return next((each for each in report.figures if isinstance(each, Picture)), None)


def _rows(frame: pd.DataFrame, limit: int) -> list[list[tuple[str, float | None]]]:
    """Each cell's text, and the number to sort it by if it is one."""
    head = frame.head(limit)
    return [[_cell(value) for value in row] for row in head.itertuples(index=False, name=None)]


def _cell(value: Any) -> tuple[str, float | None]:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "", None
    if pd.api.types.is_bool(value):
        return "yes" if value else "no", None
    if isinstance(value, Integral):
        return str(value), int(value)
    if isinstance(value, Real):
        number = float(value)
        style = ".2e" if 0 < abs(number) < 0.001 else ".3f" if abs(number) < 100 else ".1f"
        return format(number, style), number
    return str(value if isinstance(value, tuple) else jsonable(value)), None


def _setting(value: Any, hide: Callable[[str], str]) -> str:
    if isinstance(value, list):
        return ", ".join(_setting(item, hide) for item in value) or "none"
    if value is None:
        return "none"
    return hide(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
