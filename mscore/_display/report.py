"""The report of ``mscore infer``, and the parts of it that suit any network."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mscore._base.text import counted
from mscore._data.graph import Graph
from mscore._data.network import Network
from mscore._data.pairs import count_pairs
from mscore._display.page import Picture, Report, Table
from mscore._files.storage import node_table
from mscore._methods.options import METHODS, all_options
from mscore._run.command import command_line

_COLUMNS = {
    "sign": "Sign is 1 where the two tend to agree, and −1 where they tend to differ.",
    "probability": "Probability is that of a bond, given the data and the prior.",
    "confidence": "Confidence runs from −1 (no bond) to 1 (bond), before the prior.",
    "coupling": "Coupling is J, for variables coded ±1; for 0 and 1, multiply it by 4.",
}
_OF_STATES = {
    "sign": "Sign is 1 where levels rise together, −1 where they oppose, and 0 with no order.",
    "coupling": "Coupling is J, for the scaled levels.",
}
_TITLES = {
    "ms": "Bayesian pairwise model selection",
    "cavity": "cavity selection, a Bayesian selection of each bond given the rest of the graph",
    "plm": "pseudo-likelihood maximisation with an ℓ1 penalty",
}
_GIVEN = {"strata": "the strata", "covariates": "the covariates", "hidden": "hidden causes"}
_SURE, _STABLE, _MOST_PAIRS, _FEWEST_TO_CROWD = 0.95, 0.8, 0.5, 10


def bond_table(network: Graph) -> Table:
    """The edge table, with its columns explained."""
    edges = network.edges()
    columns = _COLUMNS | (_OF_STATES if "variables" in network.settings else {})
    explained = [text for name, text in columns.items() if name in edges and not network.directed]
    return Table(
        f"{network.noun.capitalize()}s",
        edges,
        caption=" ".join(["Best supported first; edges.csv has them all.", *explained]),
        empty=f"There are no {network.noun}s to list. The text at the top says why.",
    )


def network_report(
    network: Network,
    source: str,
    settings: Mapping[str, Any],
    stability: pd.DataFrame | None = None,
) -> Report:
    """What ``mscore infer`` found in the table called ``source``."""
    told, tables = findings(network, settings), [bond_table(network)]
    if stability is not None:
        n_resamples = counted(stability.attrs["settings"]["n_resamples"], "resample")
        caption = f"Frequency is the share of {n_resamples} of the rows in which a pair is a bond."
        n_stable = int(stability.query("bond")["frequency"].ge(_STABLE).sum())
        told.append(
            f"Of the bonds, {n_stable:,} return in at least {_STABLE:.0%} of {n_resamples}."
        )
        tables.append(Table("Stability", stability, caption, "No resample had a bond."))
    caption = "Strength sums a variable's bonds, and expected influence keeps their signs."
    tables.append(Table("Variables", node_table(network).reset_index(), caption))
    return Report(
        title=f"The network of {source}",
        subtitle=f"{counted(network.n_variables, 'variable')} · "
        f"{counted(network.n_samples, 'sample')} · method {network.method}",
        findings=told,
        warnings=network.notes,
        figures=[Picture(network)],
        tables=tables,
        settings=settings,
        methods=f"We inferred a network of {counted(network.n_variables, 'variable')} from "
        f"{counted(network.n_samples, 'sample')} by {method_phrase(network.settings)}. "
        f"{_meaning(network, settings)}",
    )


def method_phrase(settings: Mapping[str, Any]) -> str:
    """A method and the settings of its options, as a methods paragraph would give them."""
    method = METHODS[settings["method"]]
    used = [
        f"{name.replace('_', ' ')}: {settings[name]}"
        for name, option in all_options().items()
        if settings.get(name) is not None
        and (not option.needs or settings.get(option.needs[0]) == option.needs[1])
    ]
    return (
        f"{_TITLES.get(method.name, method.title)} ({'; '.join(used)})"
        if used
        else _TITLES.get(method.name, method.title)
    )


def findings(network: Network, settings: Mapping[str, Any] | None = None) -> list[str]:
    """The result in plain sentences, the main one first."""
    n_pairs, bonds = count_pairs(network.n_variables), network.bonds
    scope = (
        f"{counted(network.n_variables, 'variable')} ({counted(n_pairs, 'pair')}), "
        f"from {counted(network.n_samples, 'sample')}"
    )
    if not network.n_bonds:
        return [
            f"No bonds were found among {scope}.",
            "No pair had enough evidence for a bond. That does not show that the variables are "
            "independent: weak dependence and rare events need more samples.",
        ]
    names = {1: "positive", -1: "negative", 0: "without a sign"}
    signs = [
        f"{count:,} {name}"
        for sign, name in names.items()
        if (count := np.count_nonzero(bonds.columns["sign"] == sign))
    ]
    found = f"Found {counted(network.n_bonds, 'bond')} among {scope}: {' and '.join(signs)}."
    sentences = [found, _strongest(network), _meaning(network, settings or network.settings)]
    pairwise = network.method == "ms" and not network.settings.get("correction")
    if pairwise and network.n_bonds > max(_MOST_PAIRS * n_pairs, _FEWEST_TO_CROWD):
        sentences[:0] = [
            f"MS bonds {network.n_bonds:,} of the {n_pairs:,} pairs: most variables depend on "
            "each other, directly or not, so this graph cannot say which interact.",
            f"For the direct bonds, {_cavity_command()}",
        ]
        sentences[2:4] = sentences[3:1:-1]
    degree = bonds.degrees(network.n_variables)
    hubs = [str(network.labels[node]) for node in np.flatnonzero(degree == degree.max()).tolist()]
    sentences.append(
        f"Bonds reach {np.count_nonzero(degree):,} of the variables. {_tied(hubs, 'variables')} "
        f"{'has' if len(hubs) == 1 else 'share'} the most, {degree.max():,}."
    )
    if "probability" in bonds.columns:
        n_sure = int((bonds.columns["probability"] > _SURE).sum())
        sentences.append(f"The probability is above {_SURE} for {counted(n_sure, 'bond')}.")
    return sentences


def _strongest(network: Network) -> str:
    bonds = network.bonds
    top = bonds.take(np.isclose(bonds.weight, bonds.weight.max()))
    ends = zip(top.first, top.second, strict=True)
    pairs = [f"{network.labels[i]}–{network.labels[j]}" for i, j in ends]
    size = f"{bonds.measure} {top.columns[bonds.measure][0]:.2f}" if bonds.measure else "alike"
    if len(pairs) == 1:
        one, other = network.labels[top.first[0]], network.labels[top.second[0]]
        return f"The strongest bond joins {one} and {other} ({size})."
    return f"{_tied(pairs, 'bonds')} tie as the strongest ({size.replace('-', '')} in size)."


def _tied(names: list[str], plural: str) -> str:
    if len(names) > 3:
        return f"{len(names):,} {plural}"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _cavity_command() -> str:
    command = command_line()
    if command is None:
        return 'use method="cavity".'
    flags = ["method", *(option.name for option in METHODS["ms"].options if option.always_listed)]
    without_ms = re.sub(rf" --({'|'.join(flags).replace('_', '-')})[ =]\S+", "", command)
    return f"run: {without_ms} --method cavity"


def _meaning(network: Network, settings: Mapping[str, Any]) -> str:
    meaning = METHODS[network.method].meaning
    if settings.get("correction"):
        meaning = "A bond is a dependence that is left after a check on common neighbours."
    given = [phrase for name, phrase in _GIVEN.items() if settings.get(name)]
    return f"{meaning[:-1]}, after allowing for {' and '.join(given)}." if given else meaning
