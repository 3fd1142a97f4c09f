"""How the rows of a table are arranged: on their side, or nested in subjects."""

import math
import re
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mscore._base.notes import Note, info, warning
from mscore._base.text import name_some
from mscore._data.columns import Column, RawTable, describes_rows, in_file, is_gap
from mscore._data.samples import Samples
from mscore._tables import name_key

_VARIABLE_WORDS = re.compile(
    r"(variable|item|question|symptom|feature|species|taxon|taxa|otu|asv|gene|marker|snp|neuron|"
    r"unit|ticker)s?(id|name)?"
)
_SAMPLE_WORDS = re.compile(
    r"(sample|subject|participant|respondent|patient|person|case|trial|obs|site|plot)s?(id|name)?"
)
_CLUSTER_WORDS = re.compile(
    r"subj|school|famil|household|clinic|hospital|cent(er|re)|site|cluster|animal|mouse|session"
)
_MIN_SUBJECTS = 8
# The share of variance between subjects that is worth a warning, and its least z-score.
_NESTED_SHARE, _NESTED_Z = 0.05, 5.0
_VARIABLES_TESTED = 50


def transposed(table: RawTable) -> RawTable:
    """Rows as variables, named by the first column if that holds names, or else by the index."""
    n_names = 0
    for column in table.columns[:-1]:
        words = [value for value in column.tally if isinstance(value, str) and not is_gap(value)]
        # A level, unlike a name, is also found in the last column.
        are_names = len(words) > 1 and not set(words) & table.columns[-1].tally.keys()
        if not (are_names or (describes_rows(table, column) and n_names == 0)):
            break
        n_names += 1
    heads, body = table.columns[:n_names], table.columns[n_names:]
    labels = heads[0].per_row(heads[0].cells, "", object) if heads else table.index
    if table.name and not heads and isinstance(labels, pd.RangeIndex):
        labels = labels.astype(str)
    cells = np.array([column.per_row(column.cells, None, object) for column in body], object)
    columns = [
        Column.of(label, row, pd.Series(cells[:, row], dtype=object))
        for row, label in enumerate(labels.tolist())
    ]
    unread = name_some(column.name for column in heads[1:])
    text = f"These columns describe the variables, and were not read: {unread}."
    notes = [in_file(table, info("row-names", text))] if heads[1:] else []
    return replace(
        table,
        columns=columns,
        index=pd.Index([column.label for column in body], tupleize_cols=False),
        place=lambda row, column: table.place(column.position, body[row]),
        notes=(*table.notes, *notes),
    )


def sideways_notes(heading: Any, names: Sequence[Any], labels: Sequence[Any]) -> list[Note]:
    """Warn if a wide table's row ``names``, under their ``heading``, look like its variables.

    Many variables and few samples are what the methods are for, so the shape alone says nothing.
    """
    if len(labels) <= len(names) or not all(isinstance(name, str) for name in names):
        return []
    rows, columns = _stem(names), _stem(labels)
    row_words = [name_key(str(heading or "")), rows or ""]
    if any(map(_SAMPLE_WORDS.fullmatch, row_words)) or _VARIABLE_WORDS.fullmatch(columns or ""):
        return []
    has_hint = any(map(_VARIABLE_WORDS.fullmatch, row_words)) or _SAMPLE_WORDS.fullmatch(
        columns or ""
    )
    has_words = not any(re.search(r"\d", name) for name in names) and row_words[0] != "name"
    if not (has_hint or (has_words and columns is not None)):
        return []
    text = (
        f"The variables may be in the rows: there are {len(names):,} rows ({name_some(names, 3)}) "
        f"and {len(labels):,} columns ({name_some(labels, 3)}). Each row was taken as a sample. "
        "If it is a variable, use --transpose (transpose=True in read_table)."
    )
    return [warning("sideways", text)]


def _stem(names: Sequence[Any]) -> str | None:
    """What numbered names such as S1, S2 share, or None."""
    stems = {re.sub(r"\d+", "", name_key(str(name))) for name in names[:20]}
    return stems.pop() if len(stems) == 1 else None


def nested_notes(samples: Samples, columns: Iterable[Column]) -> list[Note]:
    """Warn of a column of labels whose rows resemble each other, beyond any strata."""
    found = []
    for column in columns:
        sizes = column.counts[column.counts > 0]
        if 1 < len(sizes) <= 0.8 * samples.n_samples and _may_be_subjects(samples, column, sizes):
            share = _share_between(samples, column.codes)
            if share > _NESTED_SHARE and not _count_once(samples, column):
                found.append((column.has_row_heading, share, len(sizes), column))
    if not found:
        return []
    _, share, n_labels, column = max(found, key=lambda each: each[:2])
    text = (
        f"{column.name} repeats ({n_labels:,} values in {samples.n_samples:,} rows), and rows that "
        f"share a value resemble each other (intraclass correlation {share:.2f}). Differences "
        f"between them give false bonds. Use --strata {shlex.quote(column.name)} "
        f"(strata={column.name!r})."
    )
    return [warning("nested-rows", text)]


def _may_be_subjects(samples: Samples, column: Column, sizes: NDArray[np.intp]) -> bool:
    """Rows with one total score are alike too, but holding that fixed would fake bonds."""
    if column.has_row_heading or _CLUSTER_WORDS.search(str(column.label).casefold()):
        return True
    numbers = column.per_row([v if isinstance(v, float) else np.nan for v in column.values], np.nan)
    if len(sizes) < _MIN_SUBJECTS or np.isnan(numbers).all():
        return len(sizes) >= _MIN_SUBJECTS
    in_runs = np.count_nonzero(np.diff(column.codes)) < len(sizes) or np.ptp(sizes) == 0
    sums = pd.Series(samples.binary.values.sum(axis=1))
    return bool(in_runs and sums.nunique() > 1 and not abs(sums.corr(pd.Series(numbers))) > 0.5)


def _count_once(samples: Samples, column: Column) -> bool:
    """Whether weights of 1/k already make one row of each label's k."""
    if samples.weights is None:
        return False
    totals = np.bincount(column.codes + 1, samples.weights)
    return np.allclose(totals[totals > 0], 1, atol=0.05)


def _share_between(samples: Samples, codes: NDArray[np.integer]) -> float:
    """The mean intraclass correlation, by analysis of variance; 0 if chance could explain it."""
    signs = samples.binary.values[:, :: 1 + samples.n_variables // _VARIABLES_TESTED]
    values = pd.DataFrame(np.where(signs == 0, np.nan, signs))
    strata = np.zeros(len(codes), int) if samples.strata is None else samples.strata
    values -= values.groupby(strata).transform("mean")
    groups = values.groupby([strata, codes])
    sizes, n_strata = groups.count(), len(np.unique(strata))
    between, total = (groups.sum() ** 2 / sizes).sum(), (values**2).sum()
    n_between, n_total = (sizes > 0).sum() - n_strata, sizes.sum() - n_strata
    usable = (total > 1e-9) & (n_between > 0) & (n_total > n_between)
    if not usable.any():
        return 0.0
    chance = (n_between / n_total)[usable]
    excess = (between / total)[usable] - chance
    # Coupled variables scatter together, so they count as fewer.
    n_free = len(excess) ** 2 / np.nansum(values.loc[:, usable].corr().to_numpy() ** 2)
    spread = math.sqrt((2 * chance * (1 - chance) / n_total[usable]).mean() / n_free)
    return float((excess / (1 - chance)).mean()) if excess.mean() > _NESTED_Z * spread else 0.0
