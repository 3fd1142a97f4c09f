"""Plots of a history: its density, its pairs' mean scores, and its bonds over time."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mscore._display.charts import explain_empty, legend_above
from mscore._display.style import GREY, INK, NEGATIVE, PALETTE, POSITIVE, axes, plain
from mscore._methods.method import Score
from msfin._output.plots import date_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_DENSITY = "Density (bonds / pairs)"
_ABSENT = "#D5D9DE"


def plot_sparsity(
    curves: Mapping[str, pd.Series], band: pd.DataFrame | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Each named curve over time, and the ``band`` of shuffled days."""
    ax = axes(ax, size=(9, 3.5))
    if band is not None:
        ax.fill_between(
            band.index,
            (band["mean"] - band["std"]).clip(lower=0),
            band["mean"] + band["std"],
            color=PALETTE[1],
            alpha=0.35,
            linewidth=0,
            label="shuffled days: mean ± standard deviation",
        )
    for (name, curve), color in zip(curves.items(), (POSITIVE, GREY), strict=False):
        marker = "." if len(curve) < 100 else ""
        ax.plot(curve, color=color, linewidth=1, marker=marker, label=name)
    ax.set_ylabel(_DENSITY)
    ax.set_ylim(bottom=0)
    ax.margins(x=0.01)
    date_axis(ax)
    legend_above(ax)
    return ax


def plot_sparsity_against_c_off(windows: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """A dot per window, coloured by its date."""
    from matplotlib import dates

    ax = axes(ax)
    dots = ax.scatter(
        windows["c_off"],
        windows["sparsity"],
        c=dates.date2num(windows.index),
        s=6 if len(windows) > 200 else 20,
        linewidths=0,
        rasterized=True,
    )
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    ax.figure.colorbar(dots, ax=ax, ticks=locator, format=dates.ConciseDateFormatter(locator))
    ax.set(xlabel="C_off: root mean square connected correlation", ylabel=_DENSITY)
    return ax


def plot_scores(scores: np.ndarray, score: Score, ax: "Axes | None" = None) -> "Axes":
    """The histogram of every pair's mean score, cut at the equilibrium threshold."""
    ax = axes(ax)
    low, high = score.bounds or (scores.min(initial=0), scores.max(initial=2 * score.threshold))
    # The threshold is a bin's edge, so that no bar mixes the two kinds of pair.
    width = (high - low) / 50
    steps = np.arange((low - score.threshold) // width, (high - score.threshold) // width + 2)
    bins = (score.threshold + width * steps).tolist()
    lasting = scores > score.threshold
    for chosen, color, name in ((~lasting, GREY, "other pairs"), (lasting, POSITIVE, "bonds")):
        ax.hist(scores[chosen], bins, color=color, label=f"{name} ({chosen.sum():,})")
    ax.axvline(score.threshold, color=INK, linewidth=0.8, linestyle="--")
    ax.set_ylim(0.7, 1.5 * max(ax.get_ylim()[1], 10))
    ax.set(yscale="log", xlabel=f"Mean {score.name} over windows", ylabel="Pairs")
    ax.yaxis.set_major_formatter("{x:,.0f}")
    legend_above(ax)
    return ax


def plot_presence(presence: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """A row per pair: dark in the windows where it is a bond."""
    from matplotlib.colors import LinearSegmentedColormap

    shades = LinearSegmentedColormap.from_list("presence", ["white", POSITIVE])
    ax = _draw_rows(presence, ax, shades, 1, None)
    if presence.shape[1]:
        for key, color in {"bond": POSITIVE, "no bond": "white", "no data": _ABSENT}.items():
            ax.fill([], [], facecolor=color, edgecolor=GREY, label=key)
        legend_above(ax)
    return ax


def plot_correlations(correlations: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """A row per pair: the size of its connected correlation in each window."""
    from matplotlib.colors import LinearSegmentedColormap

    shades = LinearSegmentedColormap.from_list("size", ["white", PALETTE[1], NEGATIVE, INK])
    return _draw_rows(correlations.abs(), ax, shades, None, "|connected correlation|")


def _draw_rows(
    table: pd.DataFrame, ax: "Axes | None", shades: Any, top: float | None, scale: str | None
) -> "Axes":
    from matplotlib import dates
    from matplotlib.image import NonUniformImage

    n_pairs = table.shape[1]
    ax = axes(ax, size=(9, 1.2 + 0.16 * min(max(n_pairs, 8), 60)))
    if not n_pairs:
        return explain_empty(ax, "There are no bonds to show.")
    days = dates.date2num(table.index)
    limits = (days[0] - 0.5, days[-1] + 0.5, n_pairs - 0.5, -0.5)
    image = NonUniformImage(ax, cmap=shades.with_extremes(bad=_ABSENT), extent=limits)
    image.set_data(days, np.arange(n_pairs), np.ma.masked_invalid(table.to_numpy().T))
    image.set_clim(0, top)
    ax.add_image(image)
    ax.set(xlim=limits[:2], ylim=limits[2:])
    names = [" – ".join(plain(end, limit=14) for end in pair) for pair in table.columns]
    every = 1 + n_pairs // 61
    ax.set_yticks(range(0, n_pairs, every), names[::every], fontsize=7.5)
    date_axis(ax)
    if scale:
        ax.figure.colorbar(image, ax=ax, label=scale, pad=0.01, aspect=30)
    return ax
