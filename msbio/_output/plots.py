"""Plots of a study and of its tests. Each takes ``ax`` and returns it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from msbio._analysis.comparison import MethodComparison, method_name
from msbio._analysis.profiles import UNKNOWN, type_colors
from mscore._data.pairs import count_pairs
from mscore._display.charts import explain_empty, legend_above, plot_permutations
from mscore._display.style import (
    GREY,
    INK,
    NEGATIVE,
    PALETTE,
    POSITIVE,
    axes,
    group_colors,
    plain,
)

if TYPE_CHECKING:
    from msbio._analysis.position_test import PositionTest
    from msbio._analysis.study import Study
    from msbio._analysis.tetrodes import TetrodeTest

_LENGTH = "length of the cell (bins)"
_SPARSITY = "sparsity (bonds / pairs)"
_FEWEST_FOR_A_MEAN = 5
_MOST_TYPES = 8


def plot_sparsity(study: Study, ax: Axes | None) -> Axes:
    ax, cells = axes(ax), study.cells.dropna(subset="sparsity")
    if cells.empty:
        return explain_empty(ax, "No cell has a network.")
    null = cells["n_bonds_null"] / count_pairs(len(study.units))
    name = method_name(study._workings.options)
    ax.scatter(cells["n_bins"], cells["sparsity"], 14, POSITIVE, alpha=0.6, lw=0, label=name)
    ax.scatter(cells["n_bins"], null, 12, GREY, marker="x", lw=0.7, label="shuffled bins")
    return _finish_sparsity(ax)


def plot_comparison(comparison: MethodComparison, ax: Axes | None) -> Axes:
    ax, cells = axes(ax), comparison.cells.dropna(subset="sparsity")
    if cells.empty:
        return explain_empty(ax, "No cell has a network.")
    for column, name, color, marker in (
        ("sparsity_other", comparison.other_name, PALETTE[1], "^"),
        ("sparsity", comparison.name, POSITIVE, "o"),
    ):
        ax.scatter(cells["n_bins"], cells[column], 14, color, marker=marker, lw=0, label=name)
    return _finish_sparsity(ax)


def _finish_sparsity(ax: Axes) -> Axes:
    ax.set(xscale="log", xlabel=_LENGTH, ylabel=_SPARSITY)
    legend_above(ax)
    return ax


def plot_lengths(study: Study, ax: Axes | None) -> Axes:
    ax, lengths = axes(ax), study.cells["n_bins"]
    visited = lengths[lengths > 0]
    bins = np.geomspace(visited.min() / 1.1, visited.max() * 1.1, 31)
    ax.hist(visited, bins.tolist(), color=POSITIVE, ec="white")
    quartile = lengths.quantile(0.75)
    if quartile > 0:
        ax.axvline(quartile, color=INK, ls="--", lw=1, label=f"75% have at most {quartile:,.0f}")
        legend_above(ax)
    ax.set(xscale="log", xlabel=f"{_LENGTH}, at {study.settings['bin_ms']:g} ms", ylabel="cells")
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    return ax


def plot_recurring_bonds(pairs: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes(ax, size=(7, 4.5))
    if pairs.empty:
        return explain_empty(ax, "No cell has a bond.")
    kinds = [
        "–".join(sorted(types))
        for types in zip(pairs["source_type"], pairs["target_type"], strict=True)
    ]
    names = [f"{plain(p.source, limit=18)}–{plain(p.target, limit=18)}" for p in pairs.itertuples()]
    ranked_bars(ax, names, pairs["n_cells"], kinds, group_colors(kinds))
    ax.set_xlabel("cells with the bond")
    return ax


def ranked_bars(
    ax: Axes, names: list[str], counts: pd.Series, kinds: list[str], colors: dict
) -> None:
    """Horizontal bars from the top down, with a legend of their kinds if any is known."""
    bars = ax.barh(range(len(names)), counts, color=[colors[kind] for kind in kinds])
    ax.set_yticks(range(len(names)), names, fontsize=9)
    ax.set_ylim(max(len(names), 5) - 0.5, -0.5)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    if set(kinds) - {UNKNOWN, f"{UNKNOWN}–{UNKNOWN}"}:
        keys = dict(zip(kinds, bars, strict=True))
        labels = [plain(kind, limit=36) for kind in keys]
        ax.legend(keys.values(), labels, loc="lower right", frameon=False, fontsize=9)


def plot_rate_by_degree(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax, colors = axes(ax), type_colors(table["cell_type"])
    table = table[table["n"] >= _FEWEST_FOR_A_MEAN]
    if table.empty:
        return explain_empty(ax, "There are too few cells to average over.")
    commonest = table.groupby("cell_type")["n"].sum().nlargest(_MOST_TYPES).index.sort_values()
    ax.axhline(0, color=GREY, lw=0.8)
    for number, (kind, marker) in enumerate(zip(commonest, "os^Dv<>P", strict=False)):
        rows = table[table["cell_type"] == kind]
        ax.errorbar(
            rows["degree"] + 0.4 * ((number + 0.5) / len(commonest) - 0.5),
            rows["log_rate"],
            rows["log_rate_sd"],
            color=colors[kind],
            marker=marker,
            markersize=4,
            elinewidth=0.6,
            label=plain(kind, limit=24),
        )
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    ax.set(xlabel="bonds of the unit in a cell", ylabel="ln rate, less the unit's mean")
    legend_above(ax, 4)
    return ax


def plot_tetrode_test(test: TetrodeTest, ax: Axes | None) -> Axes:
    ax = axes(ax)
    if not len(test.null):
        return explain_empty(ax, str(test))
    plot_permutations(ax, test.null, test.n_same, "tetrodes dealt at random")
    ax.set_xlabel(f"bonds within a tetrode, of {test.n_bonds:,}")
    return ax


def plot_position_test(test: PositionTest, ax: Axes | None) -> Axes:
    ax, tested = axes(ax), test.table.dropna(subset="p_value")
    if tested.empty:
        return explain_empty(ax, str(test))
    expected = np.arange(1, len(tested) + 1) / (len(tested) + 1)
    ax.plot([1, expected[0]], [1, expected[0]], color=GREY, lw=1, label="chance")
    for significant, label, color, marker in (
        (False, "not significant", POSITIVE, "o"),
        (True, f"q ≤ {test.level:g}", NEGATIVE, "^"),
    ):
        chosen = (tested["significant"] == significant).to_numpy()
        if chosen.any():
            ax.scatter(
                expected[chosen], tested["p_value"][chosen], 16, color, marker=marker, label=label
            )
    ax.set(xscale="log", yscale="log", xlabel="p expected by chance", ylabel="p of the pair")
    ax.invert_xaxis()
    ax.invert_yaxis()
    legend_above(ax)
    return ax
