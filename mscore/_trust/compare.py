"""Do two data sets have different networks?"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.checks import require_integer, require_number
from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._base.text import counted, name_some
from mscore._data.network import Bonds, Network
from mscore._data.pairs import count_pairs
from mscore._data.samples import Samples
from mscore._data.validate import as_samples
from mscore._methods.infer import infer_samples
from mscore._methods.options import Options
from mscore._run.parallel import worker_count
from mscore._trust.change_tests import SerialDependence, overall_p_value
from mscore._trust.odds_ratios import (
    log_factorials,
    pair_couplings,
    pair_indices,
    pair_tables,
    zelen_test,
)
from mscore._trust.resampling import MIN_BLOCKS, benjamini_hochberg

_BYTES_PER_PAIR = 300  # for the table, and again for each worker


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What :func:`compare` found.

    Attributes
    ----------
    p_value
        Of the hypothesis that no pair's coupling differs.
    pairs
        A row per pair, the smallest p-value first: ``source``, ``target``, ``coupling_first``,
        ``coupling_second`` (J of the two taken alone), ``difference`` (second less first),
        ``p_value``, ``q_value``, ``changed``, ``bond_first`` and ``bond_second``. The p-value
        is NaN where a variable is too nearly constant for a test.
    networks
        The network of each data set.
    """

    p_value: float
    pairs: pd.DataFrame
    networks: tuple[Network, Network]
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
    *,
    block: int | None = None,
    fdr: float = 0.05,
    n_permutations: int = 999,
    seed: int = 0,
    n_jobs: int | None = None,
    client: Any = None,
    **options: Any,
) -> Comparison:
    """Test whether the couplings differ between two data sets, overall and pair by pair.

    The null hypothesis is that each pair has the same odds ratio, exp(4J), in both. The
    variables' own rates may differ. Each pair gets an exact conditional test, and the overall
    p-value comes from permuting rows between the two sets.

    Parameters
    ----------
    first, second
        Samples × variables, as for :func:`infer`, with the same variables and no shared rows.
    block
        For time series: a number of consecutive rows, several times longer than the series'
        memory. None treats rows as independent.
    fdr
        The false discovery rate at which a pair is marked as changed.
    n_permutations
        The overall p-value is at least 1 / (n_permutations + 1). Those of pairs have no floor.
    n_jobs, client
        Local workers, or a Dask client or address. The result does not depend on them.
    **options
        ``infer``'s options for the two networks reported. They do not affect the tests.
    """
    fdr = require_number("fdr", fdr, above=0, below=1)
    n_permutations = require_integer("n_permutations", n_permutations, minimum=19)
    seed = require_integer("seed", seed, minimum=0)
    inference = Options(**options)
    sets = _aligned(first, second)
    _require_room(len(sets[0].labels), n_jobs)
    values = [samples.values for samples in sets]
    block = _checked_block(block, values)

    tables = [pair_tables(rows) for rows in values]
    p_values, _ = zelen_test(*tables, log_factorials(max(map(len, values))))
    dependence = SerialDependence.measure(values, tables, block, ~np.isnan(p_values))
    if block and dependence:
        p_values = dependence.corrected(p_values)
    overall = overall_p_value(
        values,
        block=block or 1,
        excess=dependence.permutation_excess if block and dependence else 1.0,
        n_permutations=n_permutations,
        seed=seed,
        n_jobs=n_jobs,
        client=client,
    )
    networks = (infer_samples(sets[0], inference), infer_samples(sets[1], inference))
    pairs = _pair_table(networks, tables, p_values, fdr)
    settings = {"block": block, "fdr": fdr, "n_permutations": n_permutations, "seed": seed}
    notes = [*(dependence.notes(block) if dependence else []), *_notes(pairs, overall, fdr)]
    return Comparison(overall, pairs, networks, settings | inference.settings(), tuple(notes))


def _aligned(first: Any, second: Any) -> tuple[Samples, Samples]:
    """Both data sets, with the second's variables in the order of the first's."""
    one, other = _samples_of("first", first), _samples_of("second", second)
    column = {label: index for index, label in enumerate(other.labels)}
    unmatched: list[Hashable] = sorted(set(one.labels) ^ set(column), key=str)
    if unmatched:
        raise InputError(
            f"The two data sets need the same variables, but they have {len(one.labels)} and "
            f"{len(column)}, and only one has {name_some(unmatched)}. Keep the shared columns."
        )
    values = other.values[:, [column[label] for label in one.labels]]
    return one, Samples(np.ascontiguousarray(values), one.labels)


def _samples_of(which: str, data: Any) -> Samples:
    try:
        return as_samples(data)
    except InputError as error:
        raise InputError(f"In the {which} data set: {error}") from None


def _require_room(n_variables: int, n_jobs: int | None) -> None:
    require_memory(
        count_pairs(n_variables) * _BYTES_PER_PAIR * (1 + worker_count(n_jobs)),
        f"Comparing every pair of {n_variables:,} variables",
        "Compare fewer variables, or lower n_jobs.",
    )


def _checked_block(block: int | None, values: list[NDArray[np.int8]]) -> int | None:
    if block is None or require_integer("block", block) == 1:
        return None
    shortest = min(map(len, values))
    if shortest < MIN_BLOCKS * block:
        raise InputError(
            f"Each data set must hold at least {MIN_BLOCKS} blocks, but one has "
            f"{counted(shortest, 'row')} and block is {block:,}. Use shorter blocks, or more data."
        )
    return int(block)


def _pair_table(
    networks: tuple[Network, Network],
    tables: list[NDArray[np.int64]],
    p_values: NDArray[np.float64],
    fdr: float,
) -> pd.DataFrame:
    first, second = pair_indices(networks[0].n_variables)
    before, after = map(pair_couplings, tables)
    q_values = benjamini_hochberg(p_values)
    columns = {
        "coupling_first": before,
        "coupling_second": after,
        "difference": after - before,
        "p_value": p_values,
        "q_value": q_values,
        "changed": q_values <= fdr,
        "bond_first": networks[0].adjacency[first, second],
        "bond_second": networks[1].adjacency[first, second],
    }
    pairs = replace(networks[0], bonds=Bonds(first, second, columns)).edges()
    return pairs.sort_values("p_value", kind="stable", ignore_index=True)


def _notes(pairs: pd.DataFrame, overall: float, fdr: float) -> list[str]:
    notes = []
    if untested := int(pairs["p_value"].isna().sum()):
        notes.append(
            f"{untested:,} of {counted(len(pairs), 'pair')} could not be tested, because their "
            "rates leave no room for a difference, as when a variable is constant in one set."
        )
    if untested == len(pairs):
        return notes
    changed = pairs[pairs["changed"]]
    if unbonded := int((~changed["bond_first"] & ~changed["bond_second"]).sum()):
        notes.append(
            f"Of the changed pairs, {unbonded:,} had a bond in neither network. Such a change "
            "is weak, or reaches the pair through other variables."
        )
    if changed.empty and overall <= fdr:
        notes.append("The data sets differ overall, but no single pair stands out.")
    elif changed.empty:
        notes.append("No change was found. With few samples, that does not show there is none.")
    elif overall > fdr:
        notes.append(
            "Some pairs changed although the overall test is not significant. That test is "
            "cautious with blocks whose rates differ; otherwise take these pairs as borderline."
        )
    return notes
