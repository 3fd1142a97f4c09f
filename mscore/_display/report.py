"""The report of ``mscore infer``, and the parts of it that suit any network."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mscore._base.text import counted
from mscore._data.network import Network
from mscore._data.pairs import count_pairs
from mscore._display.drawing import degrees, figure_size, plot_network
from mscore._display.page import Figure, Report, Table
from mscore._display.style import NEGATIVE, POSITIVE, axes
from mscore._methods.options import METHODS

_MEANING = {
    "correction": "A bond is a dependence that is left after a check on common neighbours.",
    "strata": "A bond is a dependence within strata, direct or through other variables.",
}
_COLUMNS = {
    "sign": "Sign is 1 where the two tend to agree, and −1 where they tend to differ.",
    "probability": "Probability is that of a bond, given the data and the prior.",
    "confidence": "Confidence runs from −1 (no bond) to 1 (bond), before the prior.",
    "coupling": "Coupling is J, for variables coded ±1.",
}
# The first of these that the edge table has measures a bond's strength.
_STRENGTHS = {"coupling": "coupling J", "correlation": "correlation"}
_SURE = 0.95


def network_figure(network: Network, *, groups: Any = None, positions: Any = None) -> Figure:
    """The drawing of a network, with its caption."""
    return Figure(
        f"{counted(network.n_bonds, 'bond')} among {counted(network.n_variables, 'node')}. Solid "
        "lines are positive bonds and dashed lines negative. Small nodes have no bond, and "
        "labels that would overlap are left out.",
        lambda ax: plot_network(network, ax=ax, groups=groups, positions=positions),
        size=figure_size(network),
        title="The network",
    )


def bond_table(network: Network) -> Table:
    """The edge table, with its columns explained."""
    edges = network.edges()
    explained = [text for name, text in _COLUMNS.items() if name in edges]
    return Table(
        "Bonds",
        edges,
        caption=" ".join(["Strongest first; edges.csv has them all.", *explained]),
        empty="There are no bonds to list. The text at the top says why.",
    )


def network_report(network: Network, source: str, settings: Mapping[str, Any]) -> Report:
    """What ``mscore infer`` found in the table called ``source``."""
    figures = [network_figure(network)]
    if network.n_bonds >= 10:
        figures.append(
            Figure(
                "Left: how many variables have each number of bonds. Right: the strengths of "
                "the bonds. Those near zero are the hardest to detect.",
                partial(_draw_distributions, network),
                size=(9, 3),
                panels=(1, 2),
                title="Bonds per variable, and their strengths",
            )
        )
    return Report(
        title=f"The network of {source}",
        subtitle=f"{counted(network.n_variables, 'variable')} · "
        f"{counted(network.n_samples, 'sample')} · method {network.method}",
        findings=[*findings(network), *_meaning(network, settings)],
        warnings=network.notes,
        figures=figures,
        tables=[bond_table(network)],
        settings=settings,
    )


def findings(network: Network) -> list[str]:
    """The result in plain sentences, the main one first."""
    scope = (
        f"{counted(network.n_variables, 'variable')} "
        f"({counted(count_pairs(network.n_variables), 'pair')}), "
        f"from {counted(network.n_samples, 'sample')}"
    )
    if not network.n_bonds:
        return [
            f"No bonds were found among {scope}.",
            "No pair had enough evidence for a bond. That does not show that the variables are "
            "independent: weak dependence and rare events need more samples.",
        ]
    bonds, degree = network.bonds, degrees(network.bonds, network.n_variables)
    n_negative = int((bonds.columns["sign"] < 0).sum())
    sentences = [
        f"Found {counted(network.n_bonds, 'bond')} among {scope}: "
        f"{network.n_bonds - n_negative:,} positive and {n_negative:,} negative.",
        f"The best supported bond joins {network.labels[bonds.first[0]]} and "
        f"{network.labels[bonds.second[0]]}.",
        f"Bonds reach {np.count_nonzero(degree):,} of the variables. The most connected is "
        f"{network.labels[int(degree.argmax())]}, with {counted(degree.max(), 'bond')}.",
    ]
    if "probability" in bonds.columns:
        n_sure = int((bonds.columns["probability"] > _SURE).sum())
        sentences.append(f"The probability is above {_SURE} for {counted(n_sure, 'bond')}.")
    return sentences


def _meaning(network: Network, settings: Mapping[str, Any]) -> list[str]:
    variant = next((name for name in ("correction", "strata") if settings.get(name)), None)
    return (
        [_MEANING[variant] if variant else METHODS[network.method].meaning]
        if network.n_bonds
        else []
    )


def _draw_distributions(network: Network, panels: list[Axes]) -> None:
    left, right = map(axes, panels)
    degree = degrees(network.bonds, network.n_variables)
    step = 1 + degree.max() // 40
    edges = np.arange(0, degree.max() + step + 1, step) - 0.5
    left.hist(degree, edges.tolist(), color=POSITIVE, ec="white")
    left.set(xlabel="number of bonds", ylabel="variables")
    column = next(name for name in _STRENGTHS if name in network.bonds.columns)
    strength = network.bonds.columns[column]
    bins = np.linspace(-1.001, 1.001, 41) * np.abs(strength).max()
    for chosen, color in ((strength >= 0, POSITIVE), (strength < 0, NEGATIVE)):
        right.hist(strength[chosen], bins, color=color, ec="white")
    right.set(xlabel=_STRENGTHS[column], ylabel="bonds")
    for axis in (left.xaxis, left.yaxis, right.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
