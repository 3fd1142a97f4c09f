"""``infer_lagged``. docs/lagged.md describes the method."""

from typing import Any

import numpy as np

from mscore._base.checks import require_integer
from mscore._base.errors import InputError
from mscore._base.notes import Note, info, warning
from mscore._base.text import counted, name_some
from mscore._data.matrices import StoredMatrices, bond_probability
from mscore._data.network import Bonds, DirectedNetwork
from mscore._data.samples import Samples
from mscore._data.validate import as_samples
from mscore._methods.lagged.history import History, breaks, build_history
from mscore._methods.lagged.search import MOST_INPUTS, Choice, Prior, choose_inputs

# The null takes each source from this many rows before its lags: past any direct effect, but
# within a slow drift.
_NULL_SHIFT = 20
_NULL_SHARE, _MISSING_SHARE = 0.1, 0.1
_FEWEST_ROWS = 20


def infer_lagged(
    data: Any,
    *,
    max_lag: int = 1,
    segments: Any = None,
    n_jobs: int | None = None,
    client: Any = None,
) -> DirectedNetwork:
    """Find which variables' past helps to predict which others, given the rest of the past.

    Parameters
    ----------
    data : array or DataFrame, time × variables
        Binary, as for :func:`infer`, oldest row first. No lag reaches across a jump in a
        DataFrame's index of numbers or times, or in its column "time" or "date".
    max_lag : int
        How many rows back an input may lie.
    segments : array_like, a label per row, optional
        Such as the trial or the subject. No lag reaches across a change of label.
    n_jobs, client
        Local workers, or a Dask client. Results do not depend on them.

    Returns
    -------
    DirectedNetwork
        Its edges have a ``lag`` and a ``coupling``. ``settings["n_null"]`` is the number of
        connections that are found when every source is shifted in time.

    Examples
    --------
    >>> import mscore, numpy as np
    >>> table = np.random.default_rng(0).integers(0, 2, (200, 3))
    >>> table[2:, 1] = table[:-2, 0]
    >>> mscore.infer_lagged(table, max_lag=3).edges()[["source", "target", "lag"]]
       source  target  lag
    0       0       1    2
    """
    max_lag, samples = require_integer("max_lag", max_lag), as_samples(data)
    if max_lag >= samples.n_samples:
        rows = counted(samples.n_samples, "row")
        raise InputError(f"max_lag is {max_lag:,}, but the data has {rows}. Use a smaller one.")
    broken = breaks(data, segments, samples.n_samples)

    def search(shift: int) -> tuple[History, dict[int, Choice], Prior]:
        history = build_history(samples.values, broken, max_lag, shift)
        return history, *choose_inputs(history, n_jobs=n_jobs, client=client)

    n = samples.n_variables
    n_null = len(_connections(*search(_NULL_SHIFT + max_lag)[1:], n)[0])
    history, choices, prior = search(0)
    bonds, matrices = _connections(choices, prior, n)
    return DirectedNetwork(
        labels=samples.labels,
        bonds=bonds,
        method="lagged",
        n_samples=samples.n_samples,
        settings={"max_lag": max_lag, "n_null": n_null},
        notes=[
            *_result_notes(samples, history, bonds, n_null),
            *_data_notes(samples, choices, int(broken.sum())),
            *samples.notes,
        ],
        matrices=StoredMatrices(matrices),
    )


def _connections(choices: dict[int, Choice], prior: Prior, n: int) -> tuple[Bonds, dict[str, Any]]:
    """Each pair's odds, summed over its lags and over the choices within one step of the best."""
    total = np.logaddexp.reduce
    log_odds, couplings, lags = np.full((n, n), -np.inf), np.zeros((n, n)), np.zeros((n, n), int)
    for target, choice in choices.items():
        weights = choice.neighbours(prior)
        by_source = total(total(weights[:, :-1], axis=0).reshape(-1, n), axis=0)
        share = np.minimum(by_source - total(weights, axis=None), -1e-12)
        odds = share - np.log(-np.expm1(share))
        odds[[at % n for at in choice.inputs]] = 0
        for row, at in enumerate(choice.inputs, 1):
            source, coupling = at % n, choice.evidence[row].coupling[at]
            # Without this input, another source may take its place.
            rivals = np.delete(weights[row], np.arange(source, weights.shape[1] - 1, n))
            odds[source] += total(weights[0]) - total(rivals)
            if abs(coupling) > abs(couplings[source, target]):
                couplings[source, target], lags[source, target] = coupling, at // n + 1
        log_odds[:, target] = odds
    probability, ends = bond_probability(log_odds, 1.0), np.nonzero(lags)
    columns = {
        "sign": np.where(couplings[ends] < 0, -1, 1),
        "probability": probability[ends],
        "log_odds": log_odds[ends],
        "lag": lags[ends],
        "coupling": couplings[ends],
    }
    bonds = Bonds(ends[0].astype(np.int32), ends[1].astype(np.int32), columns)
    matrices = {"probability": probability, "log_odds": log_odds, "couplings": couplings}
    return bonds.ranked(log_odds[ends]), matrices


def _result_notes(samples: Samples, history: History, bonds: Bonds, n_null: int) -> list[Note]:
    notes, n_rows = [], int(history.usable.sum(axis=0).max())
    if n_rows < _FEWEST_ROWS:
        text = f"No variable has more than {counted(n_rows, 'row')} with a known row just before"
        notes.append(warning("few_rows", f"{text}, which is too few to show anything."))
    elif not len(bonds):
        text = (
            "No variable's past helps to predict another. With "
            f"{counted(n_rows, 'row')}, couplings under about {4.5 / n_rows**0.5:.2g} go unseen, "
            "and effects within one row or beyond max_lag are not sought."
        )
        notes.append(info("empty", text))
    if len(bonds) and n_null > max(1, _NULL_SHARE * len(bonds)):
        text = (
            f"With every source shifted over {_NULL_SHIFT} rows back there are still "
            f"{counted(n_null, 'connection')}, beside the {len(bonds):,} found. Slow changes or "
            "cycles that variables share pass for connections here."
        )
        notes.append(warning("slow_changes", text))
    if n_doubtful := int((bonds.columns["probability"] < 0.55).sum()):
        text = (
            f"{n_doubtful:,} of the connections have about even odds or worse: the evidence is "
            "slight, or another source would serve as well."
        )
        notes.append(info("doubtful", text))
    missing = np.mean(samples.values[:, ~samples.constant] == 0) if len(bonds) else 0
    if missing > _MISSING_SHARE:
        text = (
            f"{missing:.0%} of the values are missing. A missing input stands at its mean, so "
            "whatever is tied to it can take over part of its effect."
        )
        notes.append(warning("missing", text))
    return notes


def _data_notes(samples: Samples, choices: dict[int, Choice], n_breaks: int) -> list[Note]:
    notes = []
    if full := [samples.labels[j] for j, own in choices.items() if len(own.inputs) >= MOST_INPUTS]:
        text = (
            f"The search stopped at {MOST_INPUTS} inputs for {name_some(full)}. They may have more."
        )
        notes.append(warning("most_inputs", text))
    if idle := [label for j, label in enumerate(samples.labels) if j not in choices]:
        text = f"These are constant, or too seldom present, and have no inputs: {name_some(idle)}."
        notes.append(warning("constant", text))
    if n_breaks:
        notes.append(info("gaps", f"Time has {counted(n_breaks, 'break')}, which no lag crosses."))
    return notes
