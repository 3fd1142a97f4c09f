"""A study's results in plain sentences, for the report and for standard output."""

import math

import pandas as pd

from msbio._analysis.comparison import MethodComparison
from msbio._analysis.position_test import PositionTest
from msbio._analysis.study import Study
from mscore._base.text import counted, name_some
from mscore._data.network import Network


def findings(
    study: Study, position: PositionTest, comparison: MethodComparison | None
) -> list[str]:
    """The main result first. A test that was skipped is left to the notes."""
    sentences = [_pooled(study), _per_cell(study)]
    tetrodes = study.tetrode_test()
    if not math.isnan(tetrodes.p_permutation):
        sentences.append(
            f"In the cells, {tetrodes} The binomial scores, which take every bond as independent "
            f"and should not be quoted alone, are {tetrodes.z_paper:.1f} (the paper's) and "
            f"{tetrodes.z_pairs:.1f} (by the share of pairs)."
        )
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


def _pooled(study: Study) -> str:
    layout, bonds = study._workings.cells.layout, study.pooled.bonds
    opening = f"Given {layout.name}, the" if layout.n_cells > 1 else "The"
    found = f"{opening} {len(study.units):,} units have {counted(len(bonds), 'bond')}"
    null = f"Shuffled bins give {study.n_bonds_null:,}."
    if not len(bonds):
        return (
            f"{found}. {null} That does not show independence: weak couplings and rare spikes "
            "need a longer recording."
        )
    n_negative = int((bonds.columns["sign"] < 0).sum())
    return f"{found}: {len(bonds) - n_negative:,} positive and {n_negative:,} negative. {null}"


def _per_cell(study: Study) -> str:
    n_analysed = study.summary()["n_cells_analysed"]
    text = (
        f"Taken one at a time, {counted(n_analysed, 'cell')} gave "
        f"{counted(study.n_cell_bonds, 'bond')}. Shuffled bins give {study.n_cell_bonds_null:,}."
    )
    pairs = study.recurring_bonds().query("n_cells > 1").head(3)
    if pairs.empty:
        return text
    names = (f"{p.source}–{p.target} ({p.n_cells:,} cells)" for p in pairs.itertuples())
    return f"{text} The most frequent: {name_some(names)}."
