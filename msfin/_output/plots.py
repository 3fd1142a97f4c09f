"""Plots of the tests on a history: lags, sectors and likelihoods."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mscore._display.charts import legend_above, plot_permutations
from mscore._display.style import GREY, INK, NEGATIVE, PALETTE, POSITIVE, axes
from msfin._analysis.likelihood_notes import MODEL_NAMES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES = {"train": "-.", "test": "-", "random": ":"}
_SAMPLE_NAMES = {"train": "on its training window", "random": "on random signs"}
_RIVALS = {"forecast": PALETTE[3], "uniform": PALETTE[4]}
# Gains over this many times the typical one get a logarithmic axis, or the rest would vanish.
_WIDE_RANGE, _SMALL_GAIN = 20, 0.25


def date_axis(ax: "Axes", label: str = "Last day of the window") -> None:
    """Ticks that stay apart whether the span is weeks or decades."""
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=3, maxticks=9)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    ax.set_xlabel(label)


def plot_lags(by_lag: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """``c_diag`` and ``c_off`` by lag. c_diag(0) is always 1, and is left out."""
    ax = axes(ax)
    for name, color, meaning, first in (
        ("c_diag", POSITIVE, "a stock with itself", 1),
        ("c_off", NEGATIVE, "between stocks", 0),
    ):
        rows = by_lag.loc[first:]
        ax.plot(rows[name], "o-", color=color, markersize=3, label=f"{name}: {meaning}")
        ax.plot(rows[f"{name}_shuffled"], "--", color=color, linewidth=1, label="shuffled days")
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="Lag τ (days)", ylabel="Root mean square correlation")
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    legend_above(ax, 2)
    return ax


def plot_sector_test(
    null: np.ndarray, n_within: int, n_bonds: int, ax: "Axes | None" = None
) -> "Axes":
    """The permutations' histogram, and the observed count."""
    ax = axes(ax)
    plot_permutations(ax, null, n_within, "sectors dealt at random")
    ax.set(xlabel=f"Bonds within a sector, of {n_bonds:,}", ylabel="Permutations")
    return ax


def plot_likelihood(table: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """Draw the gains over coin flips in a table from :func:`out_of_sample`.

    One model is shown on its training window, the next window and random signs. Several models,
    joined by ``pandas.concat``, are shown on the next window. A failed window leaves a gap.
    The forecast and the one coupling for all pairs are shown beside them.

    Examples
    --------
    >>> import msfin
    >>> signs = msfin.binarize(msfin.simulate_market(n_days=300).prices)
    >>> ax = msfin.plot_likelihood(msfin.out_of_sample(signs))
    """
    ax = axes(ax, size=(9, 4))
    models = table.groupby("model", sort=False)
    samples = list(_LINES) if len(models) == 1 else ["test"]
    for index, (model, rows) in enumerate(models):
        for sample in samples:
            ax.plot(
                rows[f"{sample}_gain"],
                linestyle=_LINES[sample],
                marker="." if sample == "test" else "",
                color=PALETTE[index] if sample == "test" else GREY,
                label=_SAMPLE_NAMES.get(sample, MODEL_NAMES[str(model)]),
            )
    rivals = [name for name in _RIVALS if table.get(f"{name}_gain", pd.Series()).notna().any()]
    for name in rivals:
        gains = table.loc[~table.index.duplicated(), f"{name}_gain"]
        ax.plot(gains, color=_RIVALS[name], linewidth=1.2, label=MODEL_NAMES[name])
    ax.axhline(0, color=INK, linewidth=0.8, linestyle="--", label="coin flips")
    largest = table[[f"{sample}_gain" for sample in samples + rivals]].abs().max(axis=None)
    typical = table["test_gain"].abs().groupby(table["model"].to_numpy()).median().min()
    if largest > _WIDE_RANGE * max(typical, _SMALL_GAIN):
        ax.set_yscale("symlog", linthresh=1)
        ax.yaxis.set_major_formatter("{x:g}")
    ax.set_ylabel("Log-likelihood above coin flips\n(nats a day)")
    date_axis(ax, "Last day of the next window")
    legend_above(ax, 3)
    return ax
