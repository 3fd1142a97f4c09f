"""Each unit's rate as a function of the time since the events of a trial."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from msbio._analysis.cell_layout import cross
from msbio._data.binning import Binned
from msbio._data.recording import Recording

# Fewer events than this are epochs, and have no average response.
_FEWEST_EVENTS = 5
# A lag needs this many bins for a rate of its own. With many events, lags are finer than a bin.
_FEWEST_BINS, _EVENTS_PER_PART, _MOST_PARTS = 4, 25, 4
# Responses are shrunk less than empirical Bayes would: noise costs power, but bias makes bonds.
_SHRINKAGE = 0.25


class Lags(NamedTuple):
    """A class for each bin: its time since one kind of event, perhaps with the event's label."""

    classes: np.ndarray
    sizes: np.ndarray


def find_lags(recording: Recording, tables: list[pd.DataFrame], binned: Binned) -> list[Lags]:
    """The lags after every kind of repeated event. ``tables`` adds the user's own intervals."""
    middles, found = binned.starts + binned.bin_ms / 2000, {}
    for onsets, labels in _events(recording, tables):
        order = np.argsort(onsets, kind="stable")
        onsets, labels = onsets[order], pd.factorize(labels[order], use_na_sentinel=False)[0]
        n_each, key = (
            len(onsets) // (labels.max(initial=0) + 1),
            (onsets.tobytes(), labels.tobytes()),
        )
        if len(onsets) < _FEWEST_EVENTS or n_each < _FEWEST_BINS or key in found:
            continue
        latest = np.searchsorted(onsets, middles, side="right") - 1
        step = binned.bin_ms / 1000 / np.clip(n_each // _EVENTS_PER_PART, 1, _MOST_PARTS)
        lags = np.where(latest < 0, -1, (middles - onsets[latest]) / step + 1e-3).astype(np.int64)
        classes = cross([labels[latest], lags])
        rare = (np.bincount(classes)[classes] < _FEWEST_BINS) | (latest < 0)
        classes = pd.factorize(np.where(rare, -1, classes))[0].astype(np.int32)
        found[key] = Lags(classes, np.bincount(classes))
    return list(found.values())


def locked_rates(
    rows: np.ndarray, observed: np.ndarray | None, lags: list[Lags], n_bins: int
) -> np.ndarray:
    """A unit's mean count in every bin, as a product of one response for each of ``lags``.

    ``rows`` has the bin of each count. A response is shrunk towards none by how little it stands
    out from noise, so that events which a unit ignores cost nothing.
    """
    rates = np.ones(n_bins) if observed is None else observed.astype(float)
    rates *= len(rows) / max(rates.sum(), 1)
    for classes, sizes in lags:
        counts = np.bincount(classes[rows], minlength=len(sizes))
        expected = np.bincount(classes, rates)
        # The class of all the rare lags is large, and would swamp the others.
        small = sizes <= 4 * np.median(sizes)
        scatter = ((counts - expected) ** 2 - counts * np.maximum(1 - expected / sizes, 0))[
            small
        ].sum()
        if scatter > 0:
            prior = _SHRINKAGE * (expected[small] @ expected[small]) / scatter + 1e-9
            rates *= ((counts + prior) / (expected + prior))[classes]
    return rates


def _events(
    recording: Recording, tables: list[pd.DataFrame]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The times and labels of each kind of event, those with no labels first."""
    own = {name: t for name, t in recording.conditions.items() if isinstance(t, pd.DataFrame)}
    named = {**own, **{str(number): table for number, table in enumerate(tables)}}
    named = {name: table.dropna(subset=["start", "stop"]) for name, table in named.items()}
    for table in [*(rows for _, rows in recording.epochs.groupby("name")), *named.values()]:
        for end in ("start", "stop"):
            yield table[end].to_numpy(float), np.zeros(len(table))
    columns: dict[bytes, list[np.ndarray]] = {}
    for name, table in named.items():
        starts, stops = table["start"].to_numpy(float), table["stop"].to_numpy(float)
        times = pd.to_numeric(table["label"], errors="coerce").to_numpy(float, na_value=np.nan)
        known = np.isfinite(times)
        # A column such as cue_time holds times on the recording's clock, or since the start.
        for events in (times, starts + times) if "time" in name.lower() else (times,):
            inside = (starts <= events) & (events <= stops)
            if inside.sum() > 0.5 * known.sum():
                yield events[known], np.zeros(known.sum())
        labels = pd.factorize(table["label"])[0]
        if len(labels) and _FEWEST_BINS * labels.max() < len(labels):
            yield starts, labels
            crossed = columns.setdefault(starts.tobytes(), [])
            if _FEWEST_BINS * cross([*crossed, labels]).max() < len(labels):
                crossed.append(labels)
    for key, crossed in columns.items():
        if len(crossed) > 1:
            yield np.frombuffer(key), cross(crossed)
