"""What a front end may use of MS and of strata. Only this module knows their folders."""

from mscore._methods.ms.prior import choose_prior
from mscore._methods.ms.select import describe_bonds
from mscore._methods.strata.dispersion import Pieces, cut_into_pieces, dispersion
from mscore._methods.strata.each import infer_each
from mscore._methods.strata.homogeneity import homogeneity
from mscore._methods.strata.pooling import pool_pairs
from mscore._methods.strata.select import pool_strata, require_poolable
from mscore._methods.strata.tables import PackedStrata, join_strata, rows_by_stratum

__all__ = [
    "PackedStrata",
    "Pieces",
    "choose_prior",
    "cut_into_pieces",
    "describe_bonds",
    "dispersion",
    "homogeneity",
    "infer_each",
    "join_strata",
    "pool_pairs",
    "pool_strata",
    "require_poolable",
    "rows_by_stratum",
]
