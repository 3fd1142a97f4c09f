"""The study's figures, from its tables."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.recovery.study import HIDDEN, SAMPLE_SIZES
from benchmarks.recovery.suites import TOPOLOGIES
from mscore._display import style

_LOOKS = {
    "MS": (style.PALETTE[0], "o"),
    "MS, sample-size prior": (style.PALETTE[5], "v"),
    "MS, min": (style.PALETTE[2], "s"),
    "PLM, per variable": (style.PALETTE[1], "^"),
    "PLM, per graph": (style.PALETTE[3], "D"),
}
_NAMES = {"f1": "F1", "fpr": "false positive rate", "fnr": "false negative rate"}
# A rate of zero has no place on a log axis, so rates below this are drawn on a linear stretch.
_LINEAR_BELOW = 1e-3


def draw_all(study: pd.DataFrame, roc: pd.DataFrame) -> Iterator[tuple[str, Figure]]:
    """Yield each figure and a name for its file."""
    seen = study.query("n_hidden == 0")
    baseline = seen.query("n_spins == 64 and beta == 0.5")
    for rate in _NAMES:
        yield rate, _by_topology(baseline, rate, "method", "64 spins, β = 0.5")
    ms = seen.query("method == 'MS'")
    yield "strength", _by_topology(ms.query("n_spins == 64"), "f1", "beta", "MS, 64 spins")
    yield "size", _by_topology(ms.query("beta == 0.5"), "f1", "n_spins", "MS, β = 0.5")
    yield "hidden", _hidden(study.query("n_hidden > 0"))
    yield "roc", _roc(roc)


def _by_topology(rows: pd.DataFrame, rate: str, by: str, title: str) -> Figure:
    figure = Figure(figsize=(9, 5.6), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey=True)
    for ax, topology in zip(panels.flat, TOPOLOGIES, strict=True):
        _against_sample_size(ax, rows[rows.topology == topology], rate, by)
        ax.set_title(topology)
        ax.label_outer()
    return _finish(figure, title)


def _hidden(rows: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for ax, rate in zip(figure.subplots(1, 3), _NAMES, strict=True):
        _against_sample_size(ax, rows, rate, "method")
    total = HIDDEN.n_spins + HIDDEN.n_hidden
    return _finish(figure, f"{HIDDEN.n_spins} of {total} spins observed, {HIDDEN.topology}")


def _against_sample_size(ax: Axes, rows: pd.DataFrame, rate: str, by: str) -> None:
    if by == "method":
        lines = [(name, name, look) for name, look in _LOOKS.items()]
    else:
        symbol = {"beta": "β", "n_spins": "n"}[by]
        looks = zip(sorted(set(rows[by])), _LOOKS.values(), strict=False)
        lines = [(value, f"{symbol} = {value:g}", look) for value, look in looks]
    for value, label, (color, marker) in lines:
        line = rows[rows[by] == value]
        ax.plot(line.n_samples, line[rate], color=color, marker=marker, markersize=4, label=label)
    style.axes(ax).set(xscale="log", xlabel="samples, N", ylabel=_NAMES[rate])
    ax.set_xticks(SAMPLE_SIZES, map(str, SAMPLE_SIZES), fontsize=8)
    if rate == "f1":
        ax.set_ylim(0, 1.03)
    else:
        ax.set_yscale("symlog", linthresh=_LINEAR_BELOW)
        ax.set_ylim(-_LINEAR_BELOW / 10, 1.3)
    ax.minorticks_off()


def _roc(roc: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(9, 5.6), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey=True)
    for ax, topology in zip(panels.flat, TOPOLOGIES, strict=True):
        for (method, n_samples), curve in roc[roc.topology == topology].groupby(
            ["method", "n_samples"]
        ):
            color, marker = _LOOKS["MS" if method == "MS" else "PLM, per graph"]
            dashes = "--" if n_samples == roc.n_samples.min() else "-"
            label = f"{method} over {'ε' if method == 'MS' else 'λ'}, N = {n_samples}"
            ax.plot(curve.fpr, curve.tpr, dashes, color=color, marker=marker, ms=3, label=label)
        ax.set_xscale("symlog", linthresh=_LINEAR_BELOW)
        style.axes(ax).set(title=topology, xlabel=_NAMES["fpr"], ylabel="true positive rate")
        ax.set_xlim(-_LINEAR_BELOW / 10, 1.3)
        ax.label_outer()
    return _finish(figure, "64 spins, β = 0.5")


def _finish(figure: Figure, title: str) -> Figure:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    figure.suptitle(f"Simulated data: {title}")
    return figure
