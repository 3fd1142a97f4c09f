"""The plots of a report, drawn once for a page and once for a phone."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

_PHONE_INCHES, _DOTS_PER_INCH = 4.4, 150
_MOST_VECTOR_MARKS = 2000
_SVG_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "isingselect"}  # text stays text


@dataclass(frozen=True)
class Figure:
    """A plot. ``draw`` receives one Axes, or an array of them if ``panels`` (rows, columns)
    asks for several. ``size`` is in inches; 9 fills the page. The caption is the alt text too.
    On a phone the panels are stacked, so call them "first" and "second", not "left" and "right".
    """

    caption: str
    draw: Callable[[Any], object]
    size: tuple[float, float] = (9, 4)
    panels: tuple[int, int] = (1, 1)
    title: str = ""


@dataclass(frozen=True)
class Drawn:
    """A figure's images. They bypass pyplot, so that no window opens and no state changes."""

    figure: Figure

    @cached_property
    def svg(self) -> bytes:
        return self._image("svg", self.figure.size, self.figure.panels, {"Date": None})

    @property
    def wide(self) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(self.svg).decode()}"

    @property
    def narrow(self) -> str:
        (_, height), (rows, columns) = self.figure.size, self.figure.panels
        size = _PHONE_INCHES, 0.4 + height * columns * (0.9 if columns > 1 else 1)
        png = self._image("png", size, (rows * columns, 1), {"Software": None})
        return f"data:image/png;base64,{base64.b64encode(png).decode()}"

    def _image(self, kind: str, size: Any, panels: tuple[int, int], metadata: Any) -> bytes:
        import matplotlib.figure
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.backends.backend_svg import FigureCanvasSVG

        page = matplotlib.figure.Figure(figsize=size, dpi=_DOTS_PER_INCH, layout="constrained")
        canvas, buffer = (FigureCanvasSVG if kind == "svg" else FigureCanvasAgg)(page), io.BytesIO()
        with warnings.catch_warnings(), matplotlib.rc_context(_SVG_STYLE):
            # A letter that the font lacks is drawn as a box. The tables show it properly.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            warnings.filterwarnings("ignore", "constrained_layout not applied")
            grid: Any = page.subplots(*panels)
            self.figure.draw(
                grid.reshape(self.figure.panels) if min(self.figure.panels) > 1 else grid
            )
            for marks in (each for ax in page.axes for each in ax.collections):
                if (
                    max(len(marks.get_paths()), len(np.asarray(marks.get_offsets())))
                    > _MOST_VECTOR_MARKS
                ):
                    marks.set_rasterized(True)
            # savefig would draw everything twice, the first time only to lay it out.
            getattr(canvas, f"print_{kind}")(buffer, metadata=metadata)
        return buffer.getvalue()
