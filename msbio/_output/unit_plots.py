"""Plots of one unit: its maps over the cells, and its partners."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from msbio._analysis.cell_layout import CellLayout
from msbio._output.plots import ranked_bars
from mscore._base.checks import require_choice
from mscore._base.errors import InputError
from mscore._display.charts import explain_empty
from mscore._display.style import POSITIVE, axes, plain

NO_DATA = "#E4E8EC"
# Colours stop at this quantile of the positive values, or one resting place would take them all.
SCALE_QUANTILE = 0.97
_QUANTITIES = {"spikes": "spikes", "rate": "rate (Hz)", "bonds": "bonds"}
_MOST_PARTNERS = 12
_MOST_TICKS = 12


def three_axes(panels: Sequence[Axes] | None) -> Sequence[Axes]:
    if panels is None:
        import matplotlib.pyplot as plt

        panels = plt.subplots(1, 3, figsize=(11, 3.3), layout="constrained")[1]
    if isinstance(panels, Axes) or len(panels) != 3:
        raise InputError("A unit's plot needs three axes, as from plt.subplots(1, 3).")
    return panels


def plot_map(
    label: Hashable, maps: pd.DataFrame, layout: CellLayout, quantity: str, ax: Axes | None
) -> Axes:
    require_choice("quantity", quantity, _QUANTITIES)
    ax, values = axes(ax, size=(5, 4)), maps[quantity].to_numpy()
    ax.set_title(f"Unit {plain(label, limit=24)}: {_QUANTITIES[quantity]}", fontsize=10)
    ticks = MaxNLocator(5, integer=quantity != "rate")
    if len(layout.shape) == 1:
        _draw_line(ax, layout, values)
        ax.set_ylabel(_QUANTITIES[quantity])
        ax.yaxis.set_major_locator(ticks)
        return ax
    positive = values[values > 0]
    top = np.quantile(positive, SCALE_QUANTILE, method="higher") if len(positive) else 1
    mesh = ax.pcolormesh(
        *layout.edges,
        values.reshape(layout.shape).T,
        cmap=colormaps["viridis"].with_extremes(bad=NO_DATA),
        vmin=0,
        vmax=top,
    )
    extend = "max" if (positive > top).any() else "neither"
    ax.figure.colorbar(mesh, ax.inset_axes((1.03, 0, 0.05, 1)), ticks=ticks, extend=extend)
    xlabel, ylabel = map(plain, layout.axis_titles)
    ax.set(xlabel=xlabel, ylabel=ylabel, aspect="equal")
    return ax


def _draw_line(ax: Axes, layout: CellLayout, values: np.ndarray) -> None:
    edges = layout.edges[0] if layout.edges else np.arange(len(values) + 1) - 0.5
    ax.stairs(values, edges, fill=True, color=POSITIVE)
    if len(values) <= _MOST_TICKS:
        ax.vlines(edges[1:-1], 0, 1, "white", lw=3, transform=ax.get_xaxis_transform())
    ax.set_xlabel(plain(layout.axis_titles[0]))
    if not layout.edges:
        shown = range(0, len(values), 1 + (len(values) - 1) // _MOST_TICKS)
        names = [plain(layout.labels[at], limit=14) for at in shown]
        ax.set_xticks(shown, names, rotation=40, ha="right")


def plot_partners(label: Hashable, partners: pd.DataFrame, colors: dict, ax: Axes | None) -> Axes:
    ax = axes(ax, size=(5, 4))
    partners = partners[partners["n_cells"] > 0].head(_MOST_PARTNERS)
    if partners.empty:
        return explain_empty(ax, f"{label} has no bond to count.")
    names = [plain(name, limit=18) for name in partners["partner"]]
    ranked_bars(ax, names, partners["n_cells"], list(partners["cell_type"]), colors)
    ax.set_title(f"Unit {plain(label, limit=24)}: main partners", fontsize=10)
    ax.set_xlabel("networks with the bond")
    return ax
