"""What both methods do before and after their own work: checks, the network and its tables."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mscore._base.errors import InputError
from mscore._base.limits import require_memory
from mscore._base.notes import Note, info
from mscore._base.text import counted, name_some
from mscore._data.coupling_tables import stored_tables
from mscore._data.matrices import StoredMatrices
from mscore._data.network import Bonds, Network
from mscore._data.samples import Samples
from mscore._methods.options import Options
from mscore._methods.states.coded import Coded, Indices, code_samples
from mscore._methods.states.ranking import direct_scores
from mscore._methods.states.rows import Floats, Singles

_EXTENDS = ("variables", "prior", "expected_ratio", "weights")
_RARE_ROWS = 5
# Among pairs that have no bond, the dense score alone decides below about this probability.
_LEAST_PROBABILITY = 0.02
# With this many bonds at the average variable a graph is dense, and that score decides throughout.
DENSE_DEGREE = 14
_UNTESTED = {"confidence": -1.0, "log_bayes_factor": -np.inf}


class Found(NamedTuple):
    """What a method found for some pairs of coded variables. Means count "no bond" as 0."""

    first: Indices
    second: Indices
    probability: Floats
    coupling: Floats  # the mean j, for ordered levels
    bonded: Indices  # which of these pairs are bonds
    tables: Iterable[Singles]  # each bond's J, given that it is one


def prepare(samples: Samples, options: Options) -> Coded:
    """Refuse what does not extend to several states, or cannot fit."""
    for name in (*options.changed(), *samples.row_data):
        if name not in _EXTENDS:
            remedy = "use method 'cavity' for direct bonds" if name == "correction" else ""
            raise InputError(
                f"{name} works only with binary variables, not with variables="
                f"{options.variables!r}. Leave it out, or {remedy or 'code each variable as ±1'}."
            )
    coded = code_samples(samples, options.variables == "ordinal")
    n, n_states = samples.n_variables, int(coded.starts[-1])
    dense = 0 if len(coded.scores) else 12 * n_states**2
    fields = 4 * n_states * len(coded.weights) if options.method == "cavity" else 0
    require_memory(
        100 * n**2 + dense + fields,
        f"{counted(n, 'variable')} with {counted(n_states, 'state')} in all",
        "Use fewer variables, or merge rare states.",
    )
    return coded


def as_network(
    samples: Samples,
    coded: Coded,
    found: Found,
    evidence: Mapping[str, Floats],
    method: str,
    notes: list[Note],
    epsilon: float | None = None,
) -> Network:
    """The network, in the order of the samples. ``evidence`` adds columns and arrays by name."""
    from_coded = np.ix_(coded.columns, coded.columns)
    ends = coded.columns[found.first], coded.columns[found.second]

    def square(values: Floats, rest: float = 0.0) -> Floats:
        matrix = np.full((samples.n_variables,) * 2, rest)
        matrix[ends] = matrix[ends[::-1]] = values
        return matrix

    arrays: dict[str, Any] = {"probability": square(found.probability)}
    arrays |= {name: square(values, _UNTESTED[name]) for name, values in evidence.items()}
    if len(coded.scores):
        arrays["couplings"] = square(found.coupling)
        arrays["strength"] = np.abs(arrays["couplings"])
    else:
        strength = arrays["strength"] = np.zeros_like(arrays["probability"])
        strength[from_coded] = direct_scores(coded)
        crowding = 2 * len(found.bonded) / max(len(coded.codes), 1) / DENSE_DEGREE
        strength *= np.maximum(arrays["probability"], np.clip(crowding**4, _LEAST_PROBABILITY, 1))
        np.fill_diagonal(strength, 0)

    names, tables = _in_given_order(samples, coded, found)
    first, second = np.array(sorted(tables), np.int32).reshape(-1, 2).T
    # A table has a sign if its states are ordered, or if there are two of each.
    signed = (tables[pair] for pair in zip(first, second, strict=True))
    signs = [np.sign(J[-1, -1]) * (len(coded.scores) > 0 or J.size == 4) for J in signed]
    columns = {"sign": np.array(signs, np.int8)}
    columns |= {name.removesuffix("s"): matrix[first, second] for name, matrix in arrays.items()}
    bonds = Bonds(first, second, columns)
    return Network(
        labels=samples.labels,
        bonds=bonds.ranked(columns["probability"].round(6), columns["strength"]),
        method=method,
        n_samples=samples.n_samples,
        epsilon=epsilon,
        notes=[*notes, *_rare_notes(samples)],
        matrices=StoredMatrices(arrays | stored_tables(names, tables)),
    )


def _in_given_order(
    samples: Samples, coded: Coded, found: Found
) -> tuple[list[list[Any]], dict[tuple[int, int], Singles]]:
    """The names of the states that occur, and the mean tables by the places of their variables."""
    assert samples.states is not None
    occurs = zip(samples.states, samples.state_counts(), strict=True)
    names = [[states[k] for k in np.flatnonzero(counts)] for states, counts in occurs]
    orders = [np.argsort(coded.places[coded.states(i)]) for i in range(len(coded.codes))]
    placed = {}
    for at, table in zip(found.bonded, found.tables, strict=True):
        i, j = found.first[at], found.second[at]
        a, b, table = coded.columns[i], coded.columns[j], table[orders[i]][:, orders[j]]
        if len(coded.scores):
            u, v = coded.scores[coded.states(i)], coded.scores[coded.states(j)]
            table = (found.coupling[at] * np.outer(u, v)).astype(np.float32)
        else:
            table = table * np.float32(found.probability[at])
        placed[min(a, b), max(a, b)] = table if a < b else table.T
    return names, placed


def _rare_notes(samples: Samples) -> list[Note]:
    counts = samples.state_counts()
    rare = ((counts > 0) & (counts < _RARE_ROWS)).sum(axis=1)
    if not rare.any():
        return []
    text = (
        f"Fewer than {_RARE_ROWS} rows have {counted(int(rare.sum()), 'state')} of "
        f"{name_some(samples.labels[i] for i in np.flatnonzero(rare))}. Such states are kept, but "
        "their couplings say little."
    )
    return [info("rare-states", text)]
