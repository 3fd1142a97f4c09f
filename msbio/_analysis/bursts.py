"""Which pooled bonds rest on coincidences that cluster in time?"""

from dataclasses import replace

import numpy as np

from msbio._analysis.cells import Cells
from mscore._data.network import Network
from mscore._methods.stratified import PackedStrata, Pieces, cut_into_pieces, dispersion

BLOCK_S = 5.0


def time_pieces(cells: Cells, strata: PackedStrata, block_s: float) -> Pieces:
    """The cells' bins, cut into blocks of ``block_s`` seconds."""
    binned = cells.binned
    blocks = (binned.starts + binned.bin_ms / 2000) // block_s  # a bin's middle is on no edge
    return cut_into_pieces(strata, [blocks[bins] for bins in cells.rows])


def mark_robust(pooled: Network, strata: PackedStrata, pieces: Pieces) -> Network:
    """Add each bond's ``dispersion``, and whether it is ``robust``.

    Bins in a burst repeat each other, so the evidence counts them too often, by about the
    dispersion. A robust bond passes the same threshold with its log Bayes factor divided by that.
    """
    bonds, one_group = pooled.bonds, np.zeros(len(strata.n_rows), int)
    listed = zip(bonds.first, bonds.second, bonds.columns["coupling"], strict=True)
    factors = np.array([dispersion(strata, pieces, one_group, (i, j), J) for i, j, J in listed])
    robust = bonds.columns["log_bayes_factor"] / factors >= -np.log(pooled.epsilon or 1)
    columns = {**bonds.columns, "dispersion": factors, "robust": robust}
    return replace(pooled, bonds=replace(bonds, columns=columns))
