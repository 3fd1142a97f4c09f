"""The one form of data that every method reads."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mscore._base.notes import Note
from mscore._data.bits import Packed, pack

ROW_DATA = ("strata", "covariates", "weights")


@dataclass(frozen=True, eq=False)
class Samples:
    """Validated data: ``values`` is int8, samples × variables, with +1, −1 and 0 for missing.

    Derive one from another with ``rows``, ``columns`` or ``dataclasses.replace``, which keep the
    data of each row with it.
    """

    values: NDArray[np.int8]
    labels: tuple[Hashable, ...]
    strata: NDArray[np.intp] | None = None  # a code from 0; some codes may have no row
    covariates: NDArray[np.float64] | None = None  # rows × k numbers, with none missing
    weights: NDArray[np.float64] | None = None
    notes: tuple[Note, ...] = ()  # on how the data was read

    @property
    def n_samples(self) -> int:
        return self.values.shape[0]

    @property
    def n_variables(self) -> int:
        return self.values.shape[1]

    @cached_property
    def packed(self) -> Packed:
        """The same values as bits."""
        return pack(self.values)

    @property
    def constant(self) -> NDArray[np.bool_]:
        """Which variables never change, counting those that are always missing."""
        return (self.packed.n_up == 0) | (self.packed.n_up == self.packed.n_present)

    @property
    def row_data(self) -> dict[str, Any]:
        """Those of the strata, covariates and weights that were given."""
        return {name: data for name in ROW_DATA if (data := getattr(self, name)) is not None}

    def rows(self, rows: Any) -> "Samples":
        """The samples picked by a slice, a mask or an array of row numbers."""
        picked = {name: data[rows] for name, data in self.row_data.items()}
        return replace(self, values=self.values[rows], **picked)

    def columns(self, columns: NDArray[np.intp]) -> "Samples":
        """The variables at these positions."""
        labels = tuple(self.labels[i] for i in columns)
        return replace(self, values=self.values[:, columns], labels=labels)
