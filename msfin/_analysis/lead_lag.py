"""Does one stock's sign today say anything about another's tomorrow?"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mscore import DirectedNetwork, infer_lagged
from mscore._base.notes import Note, has_note, info
from mscore._base.text import counted
from msfin._data.panel import Signs, as_panel


def lead_lag(
    signs: Signs, *, max_lag: int = 1, n_jobs: int | None = None, client: Any = None
) -> DirectedNetwork:
    """Find which stocks lead which, by :func:`mscore.infer_lagged`. Often none does.

    Parameters
    ----------
    signs : DataFrame, dates × tickers
        From :func:`binarize`.
    max_lag : int
        How many rows (trading days) ahead a leader may be.

    Returns
    -------
    DirectedNetwork
        From leader to follower. ``settings["n_null"]`` is the count with the leaders shifted in
        time, where there is nothing to find.

    Examples
    --------
    >>> import msfin
    >>> signs = msfin.binarize(msfin.simulate_market().prices)
    >>> msfin.lead_lag(signs).n_bonds
    0
    """
    panel = as_panel(signs)
    spins = pd.DataFrame(panel.values, panel.dates, pd.Index(panel.tickers, tupleize_cols=False))
    found = infer_lagged(spins.replace(0, np.nan), max_lag=max_lag, n_jobs=n_jobs, client=client)
    hours = Note(
        "Markets that close at different hours give leads: news after one's close reaches it a "
        "day later. So do stocks that seldom trade. Neither is a chance to profit.",
        "closing_hours",
        "warning" if found.n_bonds else "info",
    )
    notes = [hours, *found.notes, *panel.notes]
    if not has_note(notes, "slow_changes"):
        null = counted(found.settings["n_null"], "connection")
        notes.insert(1, info("null", f"With the leaders shifted in time, the null has {null}."))
    return replace(found, notes=notes)
