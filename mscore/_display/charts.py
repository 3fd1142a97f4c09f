"""Small parts of plots that both front ends draw."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from mscore._display.style import GREY, INK, NEGATIVE, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def legend_above(ax: "Axes", columns: int = 3) -> None:
    """A legend that cannot cover the data."""
    if ax.figure.bbox.width < 5 * ax.figure.dpi:  # a phone's width
        columns = 1
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize=9)


def plot_permutations(ax: "Axes", null: np.ndarray, observed: int, label: str) -> None:
    """The histogram of a count over permutations, and a line at the observed count."""
    width = max(1, int(np.ptp(null)) // 40)
    bins = np.arange(null.min() - 0.5, null.max() + width + 0.5, width)
    ax.hist(null, bins.tolist(), color=GREY, label=label)
    ax.axvline(observed, color=NEGATIVE, label=f"observed: {observed:,}")
    ax.locator_params(axis="x", integer=True)
    ax.set_ylabel("permutations")
    legend_above(ax)


def explain_empty(ax: "Axes", reason: str) -> "Axes":
    """Put the reason where the plot would have been."""
    text = "\n".join(map(plain, textwrap.wrap(reason, 40)))
    ax.text(0.5, 0.5, text, ha="center", va="center", color=INK, transform=ax.transAxes)
    ax.set_axis_off()
    return ax
