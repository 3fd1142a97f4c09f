"""Warn when a pairwise network looks full of indirect bonds."""

import numpy as np

from mscore._base.notes import Note, warning
from mscore._data.network import Network
from mscore._methods.ms.conditioning import count_bonds_in_triangles

# Triangles are "many" when they hold this share of the bonds. A sparse random graph has few.
_TRIANGLE_SHARE = 0.25


def graph_notes(network: Network, *, stratified: bool = False) -> list[Note]:
    """Warn when many pairwise bonds close triangles."""
    first, second = (np.asarray(e, np.int32) for e in (network.bonds.first, network.bonds.second))
    n_closed = count_bonds_in_triangles(first, second, network.n_variables)
    if not n_closed or n_closed < _TRIANGLE_SHARE * network.n_bonds:
        return []
    remedy = "" if stratified else " For direct bonds, use method 'cavity' or correction 'min'."
    return [
        warning(
            "triangles",
            f"{n_closed:,} of the {network.n_bonds:,} bonds lie in triangles, so some are likely "
            f"indirect: two variables tied to a third also depend on each other.{remedy}",
        )
    ]
