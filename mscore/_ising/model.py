"""An Ising model with given parameters: its ln Z, its likelihood and its samples."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mscore._base.checks import require_choice, require_integer
from mscore._base.errors import InputError
from mscore._base.notes import info, warning
from mscore._base.text import counted, name_some
from mscore._data.validate import as_samples
from mscore._ising.elimination import MAX_ENTRIES, exact_log_partition, split_by_width
from mscore._ising.partition import Partition, approximate, log_partition
from mscore._ising.sampling import Seed, draw_samples, generator, mean_spins

# Nats. An error of ln Z above this earns a warning.
_ROUGH = 0.3
# Where ln Z is approximate anyway, a row's gaps are summed exactly only up to a clique of 11.
_QUICK_ENTRIES = 2**12
_CONDITIONAL_DRAWS = 2_000


@dataclass(frozen=True, eq=False, repr=False)
class IsingModel:
    """P(s) = exp(Σ_i h_i s_i + Σ_{i<j} J_ij s_i s_j) / Z, for spins s_i = ±1.

    Get one from :func:`mscore.fit_ising`, or build one from your own parameters.

    Parameters
    ----------
    fields : array of shape (n,)
        h.
    couplings : array of shape (n, n)
        J: symmetric, with a zero diagonal.
    labels : sequence, optional
        The variables' names, by which a DataFrame's columns are matched. By default 0 … n − 1.
    partition : {"auto", "ec"}
        How to get ln Z. ``"auto"`` is exact on trees, most sparse graphs and any component of up
        to 21 spins. Elsewhere it uses the expectation-consistent approximation (EC) where that is
        accurate, and annealed importance sampling where it is not. ``"ec"`` uses EC throughout.

    Attributes
    ----------
    fitter : str or None
        What produced the parameters, if they were fitted.
    converged : bool
        False if the fit stopped short. ``notes`` says where.

    Examples
    --------
    >>> import mscore
    >>> model = mscore.IsingModel([0, 0], [[0, 0.55], [0.55, 0]])
    >>> round(model.log_likelihood([[1, 1], [-1, -1]]), 2)
    -0.98
    """

    fields: np.ndarray
    couplings: np.ndarray
    _: KW_ONLY
    labels: Sequence[Any] = ()
    partition: str = "auto"
    fitter: str | None = None
    converged: bool = True
    fit_notes: tuple[str, ...] = ()
    fit_means: np.ndarray | None = None  # of the data, from which annealing also starts

    def __post_init__(self) -> None:
        require_choice("partition", self.partition, ("auto", "ec"))
        fields, couplings = _checked_parameters(self.fields, self.couplings)
        labels = tuple(self.labels) or tuple(range(len(fields)))
        if not len(labels) == len(set(labels)) == len(fields):
            raise InputError(
                f"labels must name each of the {len(fields):,} spins once, but there are "
                f"{len(labels):,}, of which {len(set(labels)):,} differ."
            )
        for name, value in (("fields", fields), ("couplings", couplings), ("labels", labels)):
            object.__setattr__(self, name, value)

    @property
    def adjacency(self) -> np.ndarray:
        """n × n bool: the pairs with a nonzero coupling."""
        return self.couplings != 0

    @cached_property
    def _partition(self) -> Partition:
        force_ec = self.partition == "ec"
        return log_partition(self.fields, self.couplings, force_ec=force_ec, means=self.fit_means)

    @property
    def log_partition(self) -> float:
        """ln Z for these parameters, computed on first use."""
        return self._partition.value

    @property
    def exact(self) -> bool:
        """Whether ln Z, and with it every likelihood, is exact."""
        return not self._partition.approximations

    @property
    def log_partition_error(self) -> float:
        """The estimated error of ln Z and of every likelihood, in nats. Zero if exact."""
        return self._partition.error

    @property
    def notes(self) -> list[str]:
        """What to know about the fit and the likelihood, in plain sentences."""
        if self.exact:
            return list(self.fit_notes)
        text = f"ln Z and the likelihood are {self._accuracy()}."
        if self.log_partition_error <= _ROUGH:
            return [*self.fit_notes, info("partition-approximate", text)]
        text += " That is too rough to compare models by: the couplings are strong and dense."
        return [*self.fit_notes, warning("partition-rough", text)]

    def log_likelihood(self, data: Any) -> float:
        """The mean of ln P(row), in nats per sample. Coin flips score −n·ln 2.

        ``data`` is samples × variables, as for :func:`mscore.infer`. A DataFrame's columns are
        matched to ``labels``. Missing values are summed over, so a row scores the probability of
        what it holds, and a row that holds nothing is not counted. See ``exact`` and
        ``log_partition_error`` for the accuracy.
        """
        spins = self._aligned(data)
        spins = spins[spins.any(axis=1)].astype(float)
        if not len(spins):
            raise InputError("Every value in the data is missing, so there is nothing to score.")
        pull = spins @ self.couplings
        total = np.vdot(spins, self.fields + pull / 2)
        limit = MAX_ENTRIES if self.exact else _QUICK_ENTRIES
        total += _sum_over_missing(spins == 0, self.fields + pull, self.couplings, limit)
        return float(total / len(spins) - self.log_partition)

    def probability_up(self, given: Any = None) -> pd.Series:
        """The probability that each spin is +1, given those that are known.

        ``given`` is a dict or Series from label to value, coded as data is, or a whole row with
        NaN where unknown. The known spins get 0 or 1. The answer is exact wherever ln Z can be,
        and else from draws, good to about 0.01.

        Examples
        --------
        >>> import mscore
        >>> model = mscore.IsingModel([0, 0], [[0, 0.55], [0.55, 0]], labels=["CVX", "XOM"])
        >>> model.probability_up({"CVX": -1}).round(2).to_dict()
        {'CVX': 0.0, 'XOM': 0.25}
        """
        known, fields, couplings = self._given(given)
        means = known.astype(float)
        if len(fields):
            means[known == 0] = mean_spins(fields, couplings, _CONDITIONAL_DRAWS)
        labels = pd.Index(self.labels, tupleize_cols=False)
        return pd.Series((1 + means) / 2, labels, name="probability_up")

    def sample(self, n_samples: int, seed: Seed = 0, *, given: Any = None) -> np.ndarray:
        """Draw n_samples × n spins, ±1, in the order of ``labels``.

        ``given`` holds some spins fixed, as for :meth:`probability_up`. Draws are exact and
        independent wherever ln Z can be exact. Other components use cluster moves, and tempering
        if need be, thinned until they are practically independent.

        Raises
        ------
        LimitError
            If the chains cannot reach equilibrium.
        """
        n_samples, rng = require_integer("n_samples", n_samples), generator(seed)
        known, fields, couplings = self._given(given)
        if not known.any():
            return draw_samples(fields, couplings, n_samples, rng)
        draws = np.tile(known.astype(np.int64), (n_samples, 1))
        if len(fields):
            draws[:, known == 0] = draw_samples(fields, couplings, n_samples, rng)
        return draws

    def _given(self, given: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each spin's known value or 0, and the fields and couplings that are left to the rest."""
        if given is None or isinstance(given, Mapping | pd.Series):
            values = {} if given is None else dict(given)
            if strangers := values.keys() - set(self.labels):
                raise InputError(
                    f"The model has no variable called {name_some(sorted(map(str, strangers)))}. "
                    f"Its variables are {name_some(self.labels)}."
                )
            given = [values.get(label, np.nan) for label in self.labels]
        if np.shape(given) != (len(self.labels),):
            raise InputError(
                f"given must be a dict from label to value, or one row of {len(self.labels):,} "
                f"values with NaN where unknown, but its shape is {np.shape(given)}."
            )
        known = np.zeros(len(self.labels), np.int8)
        if not pd.isna(given).all():
            row = pd.DataFrame([list(given)], columns=pd.Index(self.labels, tupleize_cols=False))
            known = as_samples(row, min_variables=1, strict=True).values[0]
        rest = known == 0
        fields = self.fields[rest] + self.couplings[rest] @ known
        return known, fields, self.couplings[np.ix_(rest, rest)]

    def _aligned(self, data: Any) -> np.ndarray:
        samples = as_samples(data, min_variables=1)
        named = isinstance(data, pd.DataFrame) or list(samples.labels) != list(
            range(len(samples.labels))
        )
        column_of = {label: column for column, label in enumerate(samples.labels)}
        absent = [label for label in self.labels if label not in column_of]
        if named and not absent:
            return samples.values[:, [column_of[label] for label in self.labels]]
        if named and self.labels != tuple(range(len(self.labels))):
            raise InputError(
                f"The data has no column for {name_some(absent)}. Add the model's variables, as "
                "NaN where unknown, or pass an array to match columns by position."
            )
        if len(column_of) != len(self.labels):
            raise InputError(
                f"The model has {counted(len(self.labels), 'variable')}, but the data has "
                f"{counted(len(column_of), 'column')}. Rows must be samples."
            )
        return samples.values

    def _accuracy(self) -> str:
        if self.exact:
            return "exact"
        methods = " and ".join(sorted(self._partition.approximations))
        return f"approximate, by {methods}, with an error of about {self._partition.error:.2g} nats"

    def __repr__(self) -> str:
        parts = [
            counted(len(self.fields), "spin"),
            counted(int(self.adjacency.sum()) // 2, "bond"),
            counted(int(np.count_nonzero(self.fields)), "field"),
        ]
        if self.fitter is not None:
            parts.append(f"fitted by {self.fitter}" + ("" if self.converged else ", NOT CONVERGED"))
        if self.fitter is not None or "_partition" in vars(self):
            parts.append(f"ln Z = {self.log_partition:.4f} ({self._accuracy()})")
        return "\n  ".join([f"<IsingModel: {', '.join(parts)}>", *self.fit_notes])


def _checked_parameters(fields: Any, couplings: Any) -> tuple[np.ndarray, np.ndarray]:
    """Read-only copies, since ln Z is remembered."""
    try:
        fields, couplings = np.array(fields, dtype=float), np.array(couplings, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"fields and couplings must be arrays of numbers: {error}") from None
    if fields.ndim != 1 or not fields.size or couplings.shape != (fields.size, fields.size):
        raise InputError(
            f"fields must have shape (n,) and couplings (n, n), not {fields.shape} and "
            f"{couplings.shape}."
        )
    if not (np.isfinite(fields).all() and np.isfinite(couplings).all()):
        raise InputError("fields and couplings must be finite. Use 0 for a pair with no bond.")
    if couplings.diagonal().any() or not np.allclose(couplings, couplings.T):
        raise InputError(
            "couplings must be symmetric, with a zero diagonal. If only one triangle is filled, "
            "pass J + J.T."
        )
    couplings = (couplings + couplings.T) / 2
    fields.flags.writeable = couplings.flags.writeable = False
    return fields, couplings


def _sum_over_missing(
    missing: np.ndarray, fields: np.ndarray, couplings: np.ndarray, max_entries: int
) -> float:
    """Σ over rows of ln Z of the row's missing spins, in the fields that its other spins exert."""
    rows_of: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(missing.any(axis=1)).tolist():
        rows_of.setdefault(missing[row].tobytes(), []).append(row)
    total = 0.0
    for rows in rows_of.values():
        spins = np.flatnonzero(missing[rows[0]])
        among = couplings[np.ix_(spins, spins)]
        split = split_by_width(among, max_entries)
        for own in fields[rows][:, spins]:
            total += exact_log_partition(split.plan, own, among)
            total += sum(approximate(own[w], among[np.ix_(w, w)]).value for w in split.too_wide)
    return total
