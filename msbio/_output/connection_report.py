"""What report.html says of directed connections."""

from collections.abc import Iterator
from importlib.resources import files
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mscore._base.text import counted
from mscore._data.network import DirectedNetwork
from mscore._display import style
from mscore._display.page import Figure, Picture, Report, Table, Widget
from mscore._files.storage import node_table

# Each correlogram takes about 2 kB of the page.
_MOST_CORRELOGRAMS = 2000
_MOST_DRAWN = 3
_SIGNS = {1: "excitatory", -1: "inhibitory"}
_CURVES = ("correlograms", "baselines", "effects")


def connection_report(found: DirectedNetwork) -> Report:
    """The findings, figures and tables of ``msbio connect``."""
    settings, nodes = found.settings, node_table(found)
    types = nodes["cell_type"].fillna("unknown") if "cell_type" in nodes else None
    caption = (
        "Best supported first; edges.csv has them all. The delay is when the effect reaches half "
        "its height. Strength is the target's spikes gained or lost per source spike."
    )
    empty = "There are no connections to list. The text at the top says why."
    return Report(
        title=f"Putative connections in {PurePath(settings['source']).name or 'a recording'}",
        subtitle=f"{'Simulated data · ' if settings['simulated'] else ''}"
        f"{counted(found.n_variables, 'unit')} · {counted(found.n_samples, 'spike')} · "
        f"{settings['duration_s']:,.0f} s · delays up to {settings['max_delay_ms']:g} ms",
        findings=list(_findings(found, types)),
        warnings=found.notes,
        figures=[Picture(found, types, title="Putative connections"), *_figures(found)],
        widget=_widget(found) if found.n_bonds else None,
        tables=[
            Table("Putative connections", found.edges(), caption, empty),
            Table("Units", nodes.reset_index(), "nodes.csv has the same."),
        ],
        settings=settings,
        methods="We inferred putative connections from cross-correlograms in "
        f"{settings['bin_ms']:g} ms bins, counting each burst once. "
        "For each ordered pair we computed a Bayes factor for a "
        f"peak or trough starting within {settings['max_delay_ms']:g} ms, against a "
        "Gaussian-process baseline with terms for common input and spike sorting, after "
        "subtracting what the target's stronger inputs predicted. Priors were learned from all "
        "pairs, and pairs with a posterior probability above 0.5 were kept. As a control we "
        f"repeated the analysis with each spike jittered (Gaussian, {settings['jitter_ms']:g} ms).",
    )


def _findings(found: DirectedNetwork, types: pd.Series | None) -> Iterator[str]:
    edges, settings = found.edges(), found.settings
    units = counted(found.n_variables, "unit")
    jittered = (
        f"With each spike jittered by {settings['jitter_ms']:g} ms, which leaves no connection, "
        f"the same analysis finds {settings['n_jittered']:,}."
    )
    if edges.empty:
        yield f"No putative connections were found among {units}."
        yield " ".join(
            [
                "No correlogram has a clear enough peak or trough within "
                f"{settings['max_delay_ms']:g} ms. That does not show that there are none.",
                *(note for note in found.notes if getattr(note, "code", "") == "sensitivity"),
            ]
        )
        yield jittered
        return
    yield f"Found {counted(len(edges), 'putative connection')} among {units}: {_by_sign(edges)}."
    yield jittered
    yield (
        f"The median delay is {edges['delay_ms'].median():.3g} ms. Spike timing cannot prove a "
        "synapse: an unrecorded neuron that drives both units can give the same peak."
    )
    top = edges.loc[edges["strength"].abs().idxmax()]
    yield (
        f"The strongest is {top['source']} → {top['target']}: {top['strength']:+.2g} spikes per "
        f"source spike, after {top['delay_ms']:.3g} ms."
    )
    yield (
        f"By their probabilities, about {(1 - edges['probability']).sum():,.1f} of them are noise. "
        f"{(edges['probability'] > 0.95).sum():,} have a probability above 0.95."
    )
    signs = edges.groupby("source")["sign"].agg(["size", "nunique"]).query("size > 1")
    if len(signs):
        yield (
            f"Of the {counted(len(signs), 'unit')} with several targets, "
            f"{(signs['nunique'] == 1).sum():,} kept to one sign, as a neuron should."
        )
    if types is not None:
        for kind, sent in edges.groupby(types.astype(str).to_numpy()[found.bonds.first]):
            yield f"From units of type {kind}: {_by_sign(sent)}."


def _by_sign(edges: pd.DataFrame) -> str:
    return " and ".join(f"{(edges['sign'] == s).sum():,} {name}" for s, name in _SIGNS.items())


def _curves(found: DirectedNetwork) -> list[Any]:
    return [found.matrices.get(name) for name in ("lags_ms", *_CURVES)]


def _figures(found: DirectedNetwork) -> list[Figure]:
    if found.n_bonds < _MOST_DRAWN:
        return []
    edges = found.edges()
    lags, counts, baselines, effects = _curves(found)

    def draw(panels: list[Axes]) -> None:
        rows = np.linspace(0, len(edges) - 1, _MOST_DRAWN).astype(int)
        for ax, row in zip(map(style.axes, panels), rows, strict=True):
            edge = edges.iloc[row]
            color = style.POSITIVE if edge["sign"] > 0 else style.NEGATIVE
            ax.fill_between(lags, counts[row], step="mid", color="#C9CFD6", linewidth=0)
            ax.plot(lags, baselines[row] + effects[row], color=color)
            ax.plot(lags, baselines[row], color=style.INK, linewidth=1)
            ends = (style.plain(edge[end], limit=12) for end in ("source", "target"))
            ax.set_title(f"{' → '.join(ends)}, p = {edge['probability']:.2f}", fontsize=10)
            ax.set(xlabel="lag (ms)", ylabel="spike pairs", ylim=(0, None))
            ax.set_xlim(np.array([-1, 1]) * max(20, edge["peak_ms"] + 12))

    caption = (
        "The best supported connection, the middle one and the least supported. Grey is the "
        "correlogram, black the fitted baseline, and colour the baseline with the effect."
    )
    return [Figure(caption, draw, (9, 2.8), (1, _MOST_DRAWN), "From the surest to the least sure")]


def _widget(found: DirectedNetwork) -> Widget:
    lags, *curves = _curves(found)
    edges = found.edges().head(_MOST_CORRELOGRAMS)
    data = {
        "lags": lags,
        "n_connections": found.n_bonds,
        "edges": edges.astype({"source": str, "target": str}).to_dict("records"),
        **{
            # As text, which is shorter than JSON's numbers and is parsed only when shown.
            name: [" ".join(f"{value:g}" for value in row) for row in rows[: len(edges)].round(1)]
            for name, rows in zip(_CURVES, curves, strict=True)
        },
    }
    html, script, css = (
        (files("msbio._output") / "templates" / f"connection_picker.{kind}").read_text("utf-8")
        for kind in ("html", "js", "css")
    )
    return Widget(html, script, data, title="Check a connection", css=css)
