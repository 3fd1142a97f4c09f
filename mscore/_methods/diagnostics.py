"""Notes on what could make a network mislead, whichever method made it."""

import numpy as np

from mscore._base.notes import Note, info, warning
from mscore._base.text import counted, name_some
from mscore._data.samples import Samples

# Two series with lag-one correlation ρ inflate the variance of their correlation by about
# (1 + ρ²)/(1 − ρ²), which is 1.4 here. Fewer rows than the minimum cannot tell.
_SERIAL_CORRELATION, _SERIAL_MIN_ROWS = 0.4, 50


def data_notes(samples: Samples) -> list[Note]:
    """Name constant variables, count missing values, and warn of rows that are not independent."""
    packed, notes = samples.packed, []
    absent = packed.n_present == 0
    for mask, state in ((samples.constant & ~absent, "constant"), (absent, "always missing")):
        names = [samples.labels[i] for i in np.flatnonzero(mask)]
        if names:
            verb = "is" if len(names) == 1 else "are"
            text = f"{counted(len(names), 'variable')} {verb} {state} and can have no bonds: "
            notes.append(warning("constant", f"{text}{name_some(names, 30)}."))
    n_missing = int((packed.n_rows - packed.n_present[~absent]).sum())
    if n_missing:
        share = n_missing / samples.values.size
        text = f"The data has {counted(n_missing, 'missing value')} ({share:.1%})."
        notes.append(info("missing-values", text))
    serial = 0.0 if samples.strata is not None else _serial_correlation(samples)
    if serial > _SERIAL_CORRELATION:
        text = (
            "Neighbouring rows resemble each other (typical lag-one correlation "
            f"{serial:.2f}). Every method takes rows as independent, so a slow time series gives "
            "false bonds. Thin the rows, or compare with each column shifted in time. If the "
            "rows are merely sorted, no harm is done."
        )
        notes.append(warning("serial-correlation", text))
    return notes


def _serial_correlation(samples: Samples) -> float:
    """The mean over variables of the correlation between one row and the next."""
    if samples.weights is not None:  # keep a row per unit of weight: one of k copies with 1/k each
        samples = samples.rows(np.diff(np.rint(samples.weights.cumsum()), prepend=0) > 0)
    packed = samples.packed
    usable = np.flatnonzero(~samples.constant & (packed.n_present >= _SERIAL_MIN_ROWS))
    if not usable.size:
        return 0.0
    enough = 256 if len(packed.up) < 100 else 32  # variables to settle a mean; fewer if long
    usable = usable[:: 1 + usable.size // enough]
    up, present, one = packed.up[:, usable], packed.present[:, usable], np.uint64(1)
    steps = present & (present >> one)
    changes = np.bitwise_count((up ^ (up >> one)) & steps).sum(axis=0)
    rate = packed.n_up[usable] / packed.n_present[usable]
    by_chance = 2 * rate * (1 - rate) * np.bitwise_count(steps).sum(axis=0)
    return float(np.mean((by_chance - changes) / np.maximum(by_chance, 1)))
