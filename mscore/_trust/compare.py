"""Do two or more data sets have different networks?"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mscore._base.checks import require_integer, require_number
from mscore._base.errors import InputError
from mscore._base.notes import Note, as_note, info, warning
from mscore._base.text import counted, name_some
from mscore._data.network import Bonds, Network
from mscore._data.samples import Samples
from mscore._methods.infer import infer_samples
from mscore._methods.options import Options
from mscore._methods.survey import with_survey_notes
from mscore._run.parallel import one_blas_thread, worker_count
from mscore._trust.change_tests import (
    Tests,
    choose_block,
    contrast_groups,
    overall_p_value,
    simes,
)
from mscore._trust.contrast import Values
from mscore._trust.groups import lined_up, table_groups
from mscore._trust.odds_ratios import Floats, pair_indices
from mscore._trust.resampling import MIN_BLOCKS, benjamini_hochberg

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")
# Warnings about a group's rows that bear on the tests as much as on its network.
_ON_THE_ROWS = ("few-rows", "repeated-rows", "skip-pattern", "selected-on-sum")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What :func:`compare` found.

    Attributes
    ----------
    p_value
        Of the hypothesis that no pair's coupling differs.
    pairs
        A row per pair, the smallest p-value first: ``source``, ``target``, ``coupling_first``,
        ``coupling_second`` (J of the two taken alone, or the direct J), ``difference`` (second
        less first), ``p_value``, ``q_value``, ``changed``, ``bond_first`` and ``bond_second``.
        Further groups add ``coupling_third`` and so on, and ``between``: the two that differ
        most clearly, whose ``difference`` is given. The p-value is NaN where a variable is too
        nearly constant for a test.
    networks
        The network of each data set.
    """

    p_value: float
    pairs: pd.DataFrame
    networks: tuple[Network, ...]
    settings: dict[str, Any]
    notes: tuple[str, ...]

    def changed(self) -> pd.DataFrame:
        """The rows of ``pairs`` that are discoveries at the chosen false discovery rate."""
        return self.pairs[self.pairs["changed"]].drop(columns="changed")

    def __repr__(self) -> str:
        return "\n".join([f"<{self._headline()}>", *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        from mscore._display.page import notebook_html

        return notebook_html(self._headline(), self.notes, self.changed())

    def _headline(self) -> str:
        return (
            f"Comparison: overall p = {self.p_value:.3g}; {self.pairs['changed'].sum():,} of "
            f"{counted(self.pairs['p_value'].count(), 'tested pair')} changed at a false "
            f"discovery rate of {self.settings['fdr']:g}"
        )


def compare(
    first: Any,
    second: Any,
    *others: Any,
    direct: bool = False,
    paired: bool = False,
    block: int | None = None,
    fdr: float = 0.05,
    n_permutations: int = 999,
    seed: int = 0,
    n_jobs: int | None = None,
    client: Any = None,
    **options: Any,
) -> Comparison:
    """Test whether the couplings differ between data sets, overall and pair by pair.

    The null hypothesis is that each pair has the same odds ratio, exp(4J), in all of them. Their
    sizes and the variables' own rates may differ.

    Parameters
    ----------
    first, second, *others
        Samples × variables, as for :func:`infer`, with the same variables and no shared rows.
    direct
        Compare each pair's odds ratio given the other variables, so that a changed threshold or
        a changed neighbour is no changed bond. Otherwise the pair is taken alone.
    paired
        Whether the same row of each data set is the same subject, as before and after.
    block
        For time series: a number of consecutive rows, several times longer than the series'
        memory. Rows or blocks that depend on their neighbours get longer blocks, with a note.
        1 takes the rows as independent whatever they look like.
    fdr
        The false discovery rate at which a pair is marked as changed.
    n_permutations
        The overall p-value is at least 1 / (n_permutations + 1). Those of pairs have no floor.
    n_jobs, client
        Local workers, or a Dask client or address. The result does not depend on them.
    **options
        ``infer``'s options for the networks reported. They do not affect the tests.

    Examples
    --------
    >>> import mscore
    >>> model = mscore.simulate.planted_model(mscore.simulate.dimers(6))
    >>> before, after = model.sample(300, seed=0), model.sample(300, seed=1)
    >>> after[:, 0] *= -1
    >>> changed = mscore.compare(before, after, direct=True).changed()
    >>> changed[["source", "target"]].to_numpy().tolist()
    [[0, 1]]
    """
    inference, tables = comparison_options(**options), (first, second, *others)
    names = _ORDINALS if len(tables) <= len(_ORDINALS) else map(str, range(1, len(tables) + 1))
    groups = table_groups(dict(zip(names, tables, strict=False)), paired)
    plan = {"block": block, "fdr": fdr, "n_permutations": n_permutations, "seed": seed}
    workers = {"n_jobs": n_jobs, "client": client}
    return compare_groups(groups, inference, direct=direct, paired=paired, **plan, **workers)


def comparison_options(**given: Any) -> Options:
    """``infer``'s options, if the tests extend to their kind of variables."""
    options = Options(**given)
    if options.variables != "binary":
        raise InputError(
            f"compare needs binary variables, not variables={options.variables!r}. Cut them with "
            "--threshold (threshold= in read_table)."
        )
    return options


def compare_groups(
    groups: Mapping[str, Samples],
    options: Options,
    *,
    direct: bool,
    paired: bool,
    block: Any,
    fdr: Any,
    n_permutations: Any,
    seed: Any,
    **workers: Any,
) -> Comparison:
    """:func:`compare` for validated groups, whose names go in the columns and the notes."""
    fdr = require_number("fdr", fdr, above=0, below=1)
    n_permutations = require_integer("n_permutations", n_permutations, minimum=19)
    seed = require_integer("seed", seed, minimum=0)
    worker_count(workers.get("n_jobs"))
    groups = lined_up(groups, paired)
    called = {name: f"the {name} data set" if name in _ORDINALS else name for name in groups}
    values = {called[name]: samples.values for name, samples in groups.items()}
    block = _checked_block(block, values)
    length, notes = choose_block(values, block)
    rows = list(values.values())
    if block == 1:  # runs of sorted rows would look dependent
        rows = [each[np.random.default_rng(seed).permutation(len(each))] for each in rows]
    with one_blas_thread():
        tests = contrast_groups(rows, direct, paired, length, workers)
        p_values = simes(tests.p_values)
        overall = overall_p_value(p_values, tests.summed, n_permutations, seed)

    networks = [with_survey_notes(infer_samples(s, options), s) for s in groups.values()]
    pairs = _pair_table(dict(zip(groups, networks, strict=True)), tests, p_values, fdr)
    notes += _group_notes(called, groups, networks)
    if tests.crowded:
        names = name_some(networks[0].labels[i] for i in sorted(tests.crowded))
        text = (
            f"There are too few rows to hold all the neighbours of {names} fixed, so a change in "
            "their pairs may be indirect."
        )
        notes.append(warning("too-many-neighbours", text))
    notes += _notes(pairs, overall, fdr, direct)
    settings = {"block": length, "fdr": fdr, "n_permutations": n_permutations, "seed": seed}
    settings |= {"direct": bool(direct), "paired": bool(paired), **options.settings()}
    return Comparison(overall, pairs, tuple(networks), settings, tuple(notes))


def _checked_block(block: int | None, values: Mapping[str, Values]) -> int | None:
    if block is None or require_integer("block", block) == 1:
        return block
    shortest = min(map(len, values.values()))
    if shortest < MIN_BLOCKS * block:
        raise InputError(
            f"Each data set must hold at least {MIN_BLOCKS} blocks, but one has "
            f"{counted(shortest, 'row')} and block is {block:,}. Use shorter blocks, or more data."
        )
    return int(block)


def _pair_table(
    networks: dict[str, Network], tests: Tests, p_values: Floats, fdr: float
) -> pd.DataFrame:
    names, some = list(networks), next(iter(networks.values()))
    first, second = pair_indices(some.n_variables)
    clearest = np.nan_to_num(tests.p_values, nan=2).argmin(axis=0)
    before, after = np.take_along_axis(tests.couplings, np.array(tests.between)[clearest].T, 0)
    q_values = benjamini_hochberg(p_values)
    between = np.array([f"{names[one]} and {names[other]}" for one, other in tests.between], object)
    columns = {
        **{f"coupling_{name}": row for name, row in zip(names, tests.couplings, strict=True)},
        **({"between": between[clearest]} if len(names) > 2 else {}),
        "difference": after - before,
        "p_value": p_values,
        "q_value": q_values,
        "changed": q_values <= fdr,
        **{f"bond_{name}": each.adjacency[first, second] for name, each in networks.items()},
    }
    pairs = replace(some, bonds=Bonds(first, second, columns)).edges()
    return pairs.sort_values("p_value", kind="stable", ignore_index=True)


def _group_notes(
    called: dict[str, str], groups: Mapping[str, Samples], networks: list[Network]
) -> list[Note]:
    """How each group was read, and what is wrong with its rows: once, if all have the note."""
    owners: dict[Note, list[str]] = {}
    for (name, samples), network in zip(groups.items(), networks, strict=True):
        on_rows = [note for note in map(as_note, network.notes) if note.code in _ON_THE_ROWS]
        for note in (*samples.notes, *on_rows):
            if note.code == "nested-rows":
                note = note.reworded(f"{note} To compare, sort the rows by it and pass block=.")
            names_its_file = name not in _ORDINALS and note.code not in _ON_THE_ROWS
            owners.setdefault(note, []).extend([] if names_its_file else [called[name]])
    return [
        note.reworded(f"In {name_some(names)}: {note}") if 0 < len(names) < len(groups) else note
        for note, names in owners.items()
    ]


def _notes(pairs: pd.DataFrame, overall: float, fdr: float, direct: bool) -> list[Note]:
    notes = []
    if untested := int(pairs["p_value"].isna().sum()):
        text = (
            f"{untested:,} of {counted(len(pairs), 'pair')} could not be tested, because their "
            "rates leave no room for a difference, as when a variable is constant in one set."
        )
        notes.append(warning("untested", text))
    if untested == len(pairs):
        return notes
    changed = pairs[pairs["changed"]]
    if unbonded := int((~changed.filter(regex="^bond_").any(axis=1)).sum()):
        text = f"Of the changed pairs, {unbonded:,} had a bond in no network, so the change is weak"
        notes.append(info("unbonded", text + ("." if direct else " or indirect.")))
    if not direct and (overall <= fdr or not changed.empty):
        text = (
            "Each pair was taken alone, so a changed rate or bond elsewhere can change it too. To "
            "compare direct couplings, use direct=True (--direct)."
        )
        notes.append(info("pairwise", text))
    if changed.empty and overall <= fdr:
        notes.append(
            info("no-pair", "The data sets differ overall, but no single pair stands out.")
        )
    elif changed.empty:
        text = "No change was found. With few samples, that does not show there is none."
        notes.append(info("no-change", text))
    elif overall > fdr:
        text = (
            "Some pairs changed although the overall test is not significant: they are borderline."
        )
        notes.append(warning("borderline", text))
    return notes
