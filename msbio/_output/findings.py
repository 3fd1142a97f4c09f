"""A study's results in plain sentences, for the report and for standard output."""

import math

import numpy as np
import pandas as pd

from msbio._analysis.comparison import MethodComparison
from msbio._analysis.position_test import PositionTest
from msbio._analysis.study import Study
from msbio._analysis.tetrodes import LEVEL
from mscore._base.text import counted, name_some
from mscore._data.network import Network


def findings(
    study: Study, position: PositionTest, comparison: MethodComparison | None
) -> list[str]:
    """The main result first. A test that was skipped is left to the notes."""
    sentences, tetrodes = _pooled(study), study.tetrode_test()
    noun = study._workings.cells.layout.noun
    # A result that shared spikes overturn is the kind that gets published, so it comes early.
    if (tetrodes.p_without_shared or 0) > LEVEL:
        sentences.insert(
            2,
            f"Bonds seem to favour pairs on one tetrode (p = {tetrodes.p_permutation:.2g}), but "
            f"shared spikes overturn that: with each kept once, "
            f"p = {tetrodes.p_without_shared:.2g}.",
        )
    if study._workings.whole is None:
        sentences.append(_per_cell(study, noun))
    if not math.isnan(tetrodes.p_permutation):
        sentences.append(f"Summed over single {noun}s, " * (len(study.cells) > 1) + str(tetrodes))
    if position.n_tested:
        sentences.append(str(position))
    if comparison is not None:
        sentences.append(str(comparison))
    return sentences


def planted_finding(pooled: Network, unstratified: Network, planted: pd.DataFrame) -> str:
    """How the pooled graph of a simulation, and one that ignores position, meet the truth."""

    def pairs(edges: pd.DataFrame) -> set[frozenset[str]]:
        return set(map(frozenset, zip(edges["source"], edges["target"], strict=True)))

    def outcome(network: Network) -> str:
        truth, found = pairs(planted), pairs(network.edges())
        n_true = len(truth & found)
        return (
            f"{n_true} of them, with {counted(len(found) - n_true, 'false bond')} "
            f"(F1 {2 * n_true / (len(truth) + len(found)):.2f})"
        )

    return (
        f"The simulation planted {counted(len(planted), 'coupling')}. The pooled graph has "
        f"{outcome(pooled)}. Ignoring position gives {outcome(unstratified)}."
    )


def controls(study: Study) -> str:
    """What a robust bond survives, as a phrase."""
    work = study._workings
    names = [*work.held, "slow changes of rate", *["time since trial onset"] * work.has_onsets]
    return f"{', '.join(names)} and sorting artefacts"


def _pooled(study: Study) -> list[str]:
    bonds, robust = study.pooled.bonds, study._robust().bonds
    kind = "robust bond" if study.pooled.method == "ms" else "robust direct bond"
    n_negative = int((robust.columns["sign"] < 0).sum())
    signs = f" ({len(robust) - n_negative:,} positive, {n_negative:,} negative)"
    sentences = [
        f"The {len(study.units):,} units have {counted(len(robust), kind)}"
        f"{signs if len(robust) else ''} after allowing for {controls(study)}; jittered spikes "
        f"give {study.n_robust_jitter_null:,}."
    ]
    why = pd.Series(bonds.columns["why_not_robust"][~bonds.columns["robust"]]).value_counts()
    if len(why):
        reasons = ", ".join(f"{reason}: {count:,}" for reason, count in why.items())
        sentences.append(
            f"The pooled graph has {counted(len(bonds), 'bond')} in all, and "
            f"{study.n_bonds_jitter_null:,} on jittered spikes; {why.sum():,} "
            f"{'is' if why.sum() == 1 else 'are'} not robust ({reasons})."
        )
    if len(robust):
        top = robust.take(np.isclose(robust.weight, robust.weight.max()))
        names = study.units.index
        pairs = name_some(map("–".join, zip(names[top.first], names[top.second], strict=True)), 3)
        sentences.append(
            f"The strongest robust {'bond is' if len(top) == 1 else 'bonds, tied, are'} {pairs} "
            f"({top.measure} {top.columns[str(top.measure)][0]:.2f})."
        )
    else:
        sentences.append(
            "That does not show independence: weak couplings and rare spikes need a longer "
            "recording."
        )
    return [
        *sentences,
        f"Robust or not, the pooled graph has {counted(study.n_bonds_null, 'bond')} on shuffled "
        f"bins, and {study.n_bonds_jitter_null:,} on jittered spikes, which keep slow rates.",
    ]


def _per_cell(study: Study, noun: str) -> str:
    n_analysed = study.summary()["n_cells_analysed"]
    text = (
        f"Taken one at a time, {counted(n_analysed, noun)} gave "
        f"{counted(study.n_cell_bonds, 'bond')}. Shuffled bins give {study.n_cell_bonds_null:,}."
    )
    pairs = study.recurring_bonds().query("n_cells > 1").head(3)
    if pairs.empty:
        return text
    names = (f"{p.source}–{p.target} (in {p.n_cells:,})" for p in pairs.itertuples())
    return f"{text} The most frequent: {name_some(names)}."
