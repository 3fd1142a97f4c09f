"""Plots of a study and of its tests. Each takes ``ax`` and returns it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from msbio._analysis.cell_types import UNKNOWN, type_colors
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

_LENGTH = "time spent there (bins)"
_SPARSITY = "density (bonds / pairs)"
_FEWEST_FOR_A_MEAN = 5
_MOST_TYPES = 8


def plot_sparsity(cells: pd.DataFrame, name: str, n_units: int, ax: Axes | None) -> Axes:
    ax, cells = axes(ax), cells.dropna(subset="sparsity")
    if cells.empty:
        return explain_empty(ax, "There is no network to draw.")
    null = cells["n_bonds_null"] / count_pairs(n_units)
    ax.scatter(cells["n_bins"], cells["sparsity"], 14, POSITIVE, alpha=0.6, lw=0, label=name)
    ax.scatter(cells["n_bins"], null, 12, GREY, marker="x", lw=0.7, label="shuffled bins")
    return _finish_sparsity(ax)


def plot_comparison(cells: pd.DataFrame, name: str, other: str, ax: Axes | None) -> Axes:
    ax, cells = axes(ax), cells.dropna(subset="sparsity")
    if cells.empty:
        return explain_empty(ax, "There is no network to draw.")
    for column, label, color, marker in (
        ("sparsity_other", other, PALETTE[1], "^"),
        ("sparsity", name, POSITIVE, "o"),
    ):
        ax.scatter(cells["n_bins"], cells[column], 14, color, marker=marker, lw=0, label=label)
    return _finish_sparsity(ax)


def _finish_sparsity(ax: Axes) -> Axes:
    ax.set(xscale="log", xlabel=_LENGTH, ylabel=_SPARSITY)
    legend_above(ax)
    return ax


def plot_lengths(cells: pd.DataFrame, bin_ms: float, ax: Axes | None) -> Axes:
    ax, lengths = axes(ax), cells["n_bins"]
    visited = lengths[lengths > 0]
    bins = np.geomspace(visited.min() / 1.1, visited.max() * 1.1, 31)
    ax.hist(visited, bins.tolist(), color=POSITIVE, ec="white")
    quartile = lengths.quantile(0.75)
    if quartile > 0:
        ax.axvline(quartile, color=INK, ls="--", lw=1, label=f"75% have at most {quartile:,.0f}")
        legend_above(ax)
    ax.set(xscale="log", xlabel=f"{_LENGTH}, at {bin_ms:.4g} ms", ylabel="how many")
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    return ax


def plot_recurring_bonds(pairs: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes(ax, size=(7, 4.5))
    if pairs.empty:
        return explain_empty(ax, "There is no bond to count.")
    kinds = [
        "–".join(sorted(types))
        for types in zip(pairs["source_type"], pairs["target_type"], strict=True)
    ]
    names = [f"{plain(p.source, limit=18)}–{plain(p.target, limit=18)}" for p in pairs.itertuples()]
    ranked_bars(ax, names, pairs["n_cells"], kinds, group_colors(kinds))
    ax.set_xlabel("networks with the bond")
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
        return explain_empty(ax, "There are too few networks to average over.")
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
    ax.set(xlabel="bonds of the unit in one network", ylabel="ln rate, less the unit's mean")
    legend_above(ax, 4)
    return ax


def plot_tetrode_test(
    null: np.ndarray, n_same: int, n_bonds: int, verdict: str, ax: Axes | None
) -> Axes:
    ax = axes(ax)
    if not len(null):
        return explain_empty(ax, verdict)
    plot_permutations(ax, null, n_same, "tetrodes dealt at random")
    ax.set_xlabel(f"bonds within a tetrode, of {n_bonds:,}")
    return ax


def plot_position_test(table: pd.DataFrame, level: float, verdict: str, ax: Axes | None) -> Axes:
    ax, tested = axes(ax), table.dropna(subset="p_value")
    if tested.empty:
        return explain_empty(ax, verdict)
    expected = np.arange(1, len(tested) + 1) / (len(tested) + 1)
    ax.plot([1, expected[0]], [1, expected[0]], color=GREY, lw=1, label="chance")
    for significant, label, color, marker in (
        (False, "not significant", POSITIVE, "o"),
        (True, f"q ≤ {level:g}", NEGATIVE, "^"),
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
