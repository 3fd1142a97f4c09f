"""One look for every plot: colours that colour-blind readers can tell apart, and plain text."""

from collections.abc import Hashable, Iterable
from itertools import cycle
from typing import TYPE_CHECKING

from mscore._base.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette (blue, orange, green, vermilion, purple, sky, yellow), then indigo,
# olive, wine and teal from Paul Tol's muted scheme.
PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442"),
    *("#332288", "#999933", "#882255", "#44AA99"),
)
POSITIVE = PALETTE[0]
NEGATIVE = PALETTE[3]
GREY = "#8A9099"
QUIET = "#5F6B78"
INK = "#1F2933"


def axes(ax: "Axes | None" = None, *, size: tuple[float, float] = (7, 4)) -> "Axes":
    """Return ``ax`` without its top and right lines, or new axes ``size`` inches large."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=size, layout="constrained")
    for side in {"top", "right"} & set(ax.spines):
        ax.spines[side].set_visible(False)
    return ax


def plain(text: object, *, limit: int | None = None) -> str:
    """A user's label as Matplotlib must be given it to draw it letter for letter.

    Dollar signs do not start mathematics, and text longer than ``limit`` loses its middle.
    """
    return shortened(text, limit).replace("$", r"\$")


def shortened(text: object, limit: int | None) -> str:
    """A user's label, without its middle if it is longer than ``limit``."""
    shown = printable(text)
    if limit is None or len(shown) <= limit:
        return shown
    tail = (limit - 1) // 2
    return f"{shown[: limit - 1 - tail]}…{shown[len(shown) - tail :]}"


def group_colors(groups: Iterable[Hashable]) -> dict[Hashable, str]:
    """A colour for each distinct group, the same in whatever order the groups come."""
    return dict(zip(sorted(set(groups), key=str), cycle(PALETTE), strict=False))
