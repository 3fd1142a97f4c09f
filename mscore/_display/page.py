"""The frame of report.html, and of results shown in a notebook."""

import base64
import io
import json
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from numbers import Integral, Real
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from jinja2.utils import htmlsafe_json_dumps

from mscore._base.text import printable
from mscore._base.version import __version__
from mscore._files.formats import jsonable
from mscore._run.command import command_line

_DOTS_PER_INCH = 150
_NOTEBOOK_ROWS = 10


@dataclass(frozen=True)
class Figure:
    """A plot. ``draw`` receives one Axes, or an array of them if ``panels`` (rows, columns)
    asks for several. ``size`` is in inches; 9 fills the page. The caption is the alt text too.
    """

    caption: str
    draw: Callable[[Any], object]
    size: tuple[float, float] = (9, 4)
    panels: tuple[int, int] = (1, 1)
    title: str = ""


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
    """What a report says. ``command`` repeats the run: by default, the one now running."""

    title: str
    findings: Sequence[str]
    warnings: Sequence[str] = ()
    figures: Sequence[Figure] = ()
    tables: Sequence[Table] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    widget: Widget | None = None
    subtitle: str = ""
    command: str | None = field(default_factory=command_line)


def render_report(report: Report) -> str:
    """One HTML page that needs no other file and no network. Write it as UTF-8."""
    data = jsonable(report.widget.data) if report.widget else None
    return _render(
        "report.html",
        report=report,
        warnings=list(dict.fromkeys(report.warnings)),
        figures=[(figure, _png(figure)) for figure in report.figures],
        settings={name: _setting(value) for name, value in jsonable(report.settings).items()},
        widget_data=htmlsafe_json_dumps(data, separators=(",", ":")),
        version=__version__,
    )


def notebook_html(title: str, notes: Iterable[str] = (), frame: pd.DataFrame | None = None) -> str:
    """A result's ``_repr_html_``: its title, its notes, and the first rows of its table."""
    if frame is not None and any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    return _render("notebook.html", title=title, notes=notes, frame=frame, rows=_NOTEBOOK_ROWS)


def _render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("mscore._display"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if hasattr(value, "__html__") else printable(value),
    )
    environment.filters["rows"] = _rows
    return environment


def _png(figure: Figure) -> str:
    """The figure in base 64. It bypasses pyplot, so that no window opens and no state changes."""
    import matplotlib.figure
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = matplotlib.figure.Figure(figsize=figure.size, dpi=_DOTS_PER_INCH, layout="constrained")
    printer = FigureCanvasAgg(canvas)
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A letter that the font lacks is drawn as a box. The tables show it properly.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.draw(canvas.subplots(*figure.panels))
        # savefig would draw everything twice, the first time only to lay it out.
        printer.print_png(buffer, metadata={"Software": None})
    return base64.b64encode(buffer.getvalue()).decode("ascii")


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


def _setting(value: Any) -> str:
    if value is None:
        return "none"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
