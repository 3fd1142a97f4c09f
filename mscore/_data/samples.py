"""The one form of data that every method reads."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mscore._base.errors import InputError
from mscore._base.notes import Note
from mscore._data.bits import Packed, pack

ROW_DATA = ("strata", "covariates", "weights")


@dataclass(frozen=True, eq=False)
class Samples:
    """Validated data: ``values`` is int8, samples × variables, with +1, −1 and 0 for missing.

    Variables with several states have ``states``, and the value k stands for a variable's k-th
    state, counting from 1. 0 is still missing.

    Derive one from another with ``rows``, ``columns`` or ``dataclasses.replace``, which keep the
    data of each row with it.
    """

    values: NDArray[np.int8]
    labels: tuple[Hashable, ...]
    strata: NDArray[np.intp] | None = None  # a code from 0; some codes may have no row
    covariates: NDArray[np.float64] | None = None  # rows × k numbers, with none missing
    weights: NDArray[np.float64] | None = None
    notes: tuple[Note, ...] = ()  # on how the data was read
    states: tuple[tuple[Hashable, ...], ...] | None = None  # names; some may have no row

    @property
    def n_samples(self) -> int:
        return self.values.shape[0]

    @property
    def n_variables(self) -> int:
        return self.values.shape[1]

    @cached_property
    def packed(self) -> Packed:
        """The same values as bits."""
        if self.states is not None:
            raise InputError(
                "This step needs binary variables, and does not extend to variables='categorical' "
                "or 'ordinal'. Code each variable as ±1 for it."
            )
        return pack(self.values)

    @property
    def binary(self) -> "Samples":
        """These samples with each variable's states cut into a lower and an upper half.

        What is missing or constant stays so, which serves checks that ask only that much.
        """
        return self if self.states is None else self._halved

    @property
    def as_states(self) -> "Samples":
        """These samples, with −1 and +1 as two states if they are binary."""
        if self.states is not None:
            return self
        codes = np.abs(self.values) + (self.values > 0)
        return replace(self, values=codes, states=((-1, 1),) * self.n_variables)

    @cached_property
    def _halved(self) -> "Samples":
        below = self.state_counts().cumsum(axis=1)
        last_low = 1 + np.argmax(below * (below[:, -1:] - below), axis=1)
        signs = np.where(self.values > last_low, np.int8(1), -np.sign(self.values))
        return replace(self, values=signs, states=None)

    def state_counts(self) -> NDArray[np.int64]:
        """Variables × states: the rows in each, for variables with several states."""
        width = 2 + max(map(len, self.states or ()), default=0)
        counts = [np.bincount(column, minlength=width)[1:] for column in self.values.T]
        return np.array(counts, np.int64).reshape(-1, width - 1)

    @property
    def constant(self) -> NDArray[np.bool_]:
        """Which variables never change, counting those that are always missing."""
        packed = self.binary.packed
        return (packed.n_up == 0) | (packed.n_up == packed.n_present)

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
        states = None if self.states is None else tuple(self.states[i] for i in columns)
        return replace(self, values=self.values[:, columns], labels=labels, states=states)
