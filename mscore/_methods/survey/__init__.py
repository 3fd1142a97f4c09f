"""Warnings of what fakes bonds in surveys. Each starts with a check that costs little."""

from dataclasses import replace

import numpy as np

from mscore._base.notes import Note, warning
from mscore._base.text import counted, name_some
from mscore._data.network import Network
from mscore._data.samples import Samples
from mscore._methods.survey.repeats import repeated_rows_notes
from mscore._methods.survey.selection import selected_on_sum_notes
from mscore._methods.survey.skips import skip_pattern_notes

_MIN_ROWS = 10
# An item is almost never endorsed if it has fewer rows than this, and at most this share.
_RARE_ROWS, _RARE_SHARE = 5, 0.05


def with_survey_notes(network: Network, samples: Samples) -> Network:
    """The network of a user's whole table, with these warnings among its notes."""
    if samples.n_samples < _MIN_ROWS:
        notes = [_few_rows_note(samples)]
    else:
        notes = repeated_rows_notes(samples)
        if samples.states is None:
            notes += skip_pattern_notes(samples)
            notes += selected_on_sum_notes(samples)
            notes += _rare_item_notes(network, samples) + _unticked_notes(samples)
    if not notes:
        return network
    n_read = len(samples.notes)
    return replace(network, notes=[*network.notes[:n_read], *notes, *network.notes[n_read:]])


def _few_rows_note(samples: Samples) -> Note:
    hint = " If each row is a variable, use --transpose (transpose=True in read_table)."
    return warning(
        "few-rows",
        f"With only {counted(samples.n_samples, 'row')}, unrelated variables often agree in every "
        "one. So few rows show nothing: neither a bond nor its absence."
        + hint
        * (samples.n_variables > samples.n_samples),
    )


def _rare_item_notes(network: Network, samples: Samples) -> list[Note]:
    packed = samples.packed
    rarer = np.minimum(packed.n_up, packed.n_present - packed.n_up)
    rare = (rarer < _RARE_ROWS) & (rarer <= _RARE_SHARE * packed.n_present)
    if not rare.any():
        return []
    ends = np.append(network.bonds.first, network.bonds.second)
    names = [f"{samples.labels[i]} ({rarer[i]})" for i in np.unique(ends[rare[ends]])]
    text = (
        "Some items are almost never endorsed, or almost always, so their bonds rest on very few "
        f"rows and one slip could make them. With the number of those rare rows: {name_some(names)}"
        ". Leave them out, or merge them with like items."
    )
    return [warning("rare-items", text)] if names else []


def _unticked_notes(samples: Samples) -> list[Note]:
    packed = samples.packed
    lone = (packed.n_up == packed.n_present) & (packed.n_up > 0) & (packed.n_up < packed.n_rows)
    if not lone.any():
        return []
    names = name_some(samples.labels[i] for i in np.flatnonzero(lone))
    text = (
        f"These variables are +1 or blank: {names}. Blanks were taken as missing. If they mean "
        "'no', use --ticks (ticks=True in read_table)."
    )
    return [warning("unticked", text)]
