"""The report of ``mscore compare``."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mscore._base.text import counted, name_some
from mscore._data.network import Bonds, Network
from mscore._display.charts import legend_above
from mscore._display.drawing import layout, plot_network
from mscore._display.page import Figure, Picture, Report, Table
from mscore._display.report import method_phrase
from mscore._display.style import GREY, NEGATIVE, axes, plain
from mscore._trust.compare import Comparison

_LEVEL = 0.05
_MOST_PANELS, _MOST_NODES_DRAWN = 3, 100


class _Changes(Network):
    """The changed pairs, to be drawn as bonds are."""

    noun = "change"


def comparison_report(result: Comparison, names: list[str], settings: Mapping[str, Any]) -> Report:
    """What differs between the groups called ``names``."""
    networks = dict(zip(names, result.networks, strict=True))
    sizes = name_some(
        f"{name} ({counted(each.n_samples, 'row')})" for name, each in networks.items()
    )
    some, changed = result.networks[0], result.changed()
    later = f"{names[1]} than in {names[0]}" if len(names) == 2 else "the later of the two groups"
    figures: list[Figure | Picture] = []
    if len(changed):
        caption = f"A change is positive if the coupling is higher in {later}."
        figures.append(Picture(_as_network(changed, some), title="What changed", caption=caption))
    shown = names[: _MOST_PANELS + 1]
    caption = "Each point is a pair. Those on the line have the same coupling in both groups."
    draw = partial(_draw_couplings, result.pairs, shown)
    size = (min(9, 5 * (len(shown) - 1)), 4 if len(shown) < 4 else 3.2)
    figures.append(Figure(caption, draw, size, (1, len(shown) - 1), "Couplings"))
    if some.n_variables <= _MOST_NODES_DRAWN:
        drawn = dict(list(networks.items())[:_MOST_PANELS])
        caption = (
            f"The networks of {name_some(drawn)}, each inferred alone. A bond that shows in only "
            "one has not thereby changed: a group with fewer rows shows fewer bonds."
        )
        size = (9, 9 / len(drawn))
        figures.append(
            Figure(caption, partial(_draw_networks, drawn), size, (1, len(drawn)), "Networks")
        )
    caption = (
        "The smallest p-value first; pairs.csv has them all. Coupling is J, for variables coded "
        "±1. A pair has changed if its q-value is at most the false discovery rate."
    )
    return Report(
        title=f"Comparing {name_some(names, 4)}",
        subtitle=f"{counted(some.n_variables, 'variable')} · {sizes}",
        findings=_findings(result, names),
        warnings=result.notes,
        figures=figures,
        tables=[Table("Pairs", result.pairs, caption, max_rows=500)],
        settings=settings,
        methods=_methods(result, sizes),
    )


def _findings(result: Comparison, names: list[str]) -> list[str]:
    settings, changed = result.settings, result.changed()
    what = "direct couplings" if settings["direct"] else "couplings"
    if math.isnan(result.p_value):
        return ["No pair could be tested: the variables are too nearly constant in some group."]
    at_floor = result.p_value <= 1 / (1 + settings["n_permutations"])
    p_value = f"overall p {'≤' if at_floor else '='} {result.p_value:.2g}"
    found = [
        f"The groups' {what} differ ({p_value})."
        if result.p_value <= _LEVEL
        else f"The groups' {what} were not shown to differ ({p_value}). That does not show that "
        "they are equal.",
        f"{len(changed):,} of {counted(result.pairs['p_value'].count(), 'tested pair')} changed, "
        f"at a false discovery rate of {settings['fdr']:g}.",
    ]
    if len(changed):
        top = changed.iloc[0]
        values = name_some(f"{top[f'coupling_{name}']:.2f} in {name}" for name in names)
        found[1] += f" The clearest is {top['source']}–{top['target']}: J is {values}."
    found.append(
        "Each pair was compared given the other variables, whose own rates and bonds may differ."
        if settings["direct"]
        else "Each pair was taken alone, so a change elsewhere can reach it. Try --direct."
    )
    return found


def _methods(result: Comparison, sizes: str) -> str:
    settings = result.settings
    test = (
        "a score test in logistic regressions of each variable on its selected neighbours, with "
        "all other parameters free in each group"
        if settings["direct"]
        else "Zelen's exact test of a common odds ratio"
    )
    allowed = ["the pairing of rows"] * settings["paired"]
    allowed += [f"blocks of {settings['block']:,} rows"] if settings["block"] else []
    return (
        f"We compared the couplings of {counted(result.networks[0].n_variables, 'binary variable')}"
        f" between {sizes}. Each pair had {test}"
        + (f", with its variance adjusted for {' and '.join(allowed)}" if allowed else "")
        + (", combined over every two groups by Simes's rule" if len(result.networks) > 2 else "")
        + f", and the false discovery rate was held at {settings['fdr']:g} (Benjamini–Hochberg). "
        "The overall test joined Simes's test with a sign-flip test of the summed squares "
        f"({settings['n_permutations']:,} flips). Each group's network was inferred by "
        f"{method_phrase(settings)}."
    )


def _as_network(changed: pd.DataFrame, like: Network) -> Network:
    place = {label: at for at, label in enumerate(like.labels)}
    first, second = (np.array([place[e] for e in changed[end]]) for end in ("source", "target"))
    difference = changed["difference"].to_numpy()
    columns = {"sign": np.where(difference < 0, -1, 1), "coupling": difference}
    return _Changes(
        labels=like.labels, bonds=Bonds(first, second, columns), method=like.method, n_samples=0
    )


def _draw_couplings(pairs: pd.DataFrame, names: list[str], panels: Any) -> None:
    tested = pairs[pairs["p_value"].notna()]
    for ax, name in zip(np.atleast_1d(panels), names[1:], strict=True):
        axes(ax).axline((0, 0), slope=1, color=GREY, linewidth=0.8)
        for changed, color, label in (
            (False, GREY, "not shown to change"),
            (True, NEGATIVE, "changed"),
        ):
            some = tested[tested["changed"] == changed]
            x, y = some[f"coupling_{names[0]}"], some[f"coupling_{name}"]
            ax.scatter(x, y, s=28 if changed else 12, color=color, linewidths=0, label=label)
        ax.set(xlabel=f"J in {plain(names[0], limit=30)}", ylabel=f"J in {plain(name, limit=30)}")
    legend_above(np.atleast_1d(panels)[0])


def _draw_networks(networks: dict[str, Network], panels: Any) -> None:
    """On one layout: that of the bonds of them all."""
    some = next(iter(networks.values()))
    first, second = np.nonzero(np.triu(np.any([each.adjacency for each in networks.values()], 0)))
    ends = first.astype(np.int32), second.astype(np.int32)
    positions = layout(replace(some, bonds=Bonds(*ends, {"sign": np.ones(len(first))})))
    for ax, (name, network) in zip(panels, networks.items(), strict=True):
        plot_network(network, ax=ax, positions=positions)
        ax.set_title(plain(name, limit=30))
