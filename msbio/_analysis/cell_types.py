"""The units' cell types, and their colours."""

from collections.abc import Hashable

import pandas as pd

from mscore._display.style import GREY, group_colors

UNKNOWN = "unknown"


def cell_types(units: pd.DataFrame) -> pd.Series:
    """Each unit's cell type as text."""
    if "cell_type" not in units:
        return pd.Series(UNKNOWN, index=units.index)
    return units["cell_type"].astype(object).map(lambda t: UNKNOWN if pd.isna(t) else str(t))


def node_groups(units: pd.DataFrame) -> pd.Series | None:
    """What colours the nodes of a drawing: the cell types, if there are any."""
    types = cell_types(units)
    known = types[types != UNKNOWN]
    return known if len(known) else None


def type_colors(types: pd.Series) -> dict[Hashable, str]:
    """A colour for each cell type, as in the drawing of the network."""
    return {**group_colors(types[types != UNKNOWN]), UNKNOWN: GREY}
