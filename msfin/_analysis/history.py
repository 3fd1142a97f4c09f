"""A network in every rolling window."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from mscore._base.checks import require_integer, require_number
from mscore._base.errors import InputError
from mscore._base.notes import info
from mscore._base.text import counted, with_notes
from mscore._data.network import Bonds, Network
from mscore._data.pairs import pair_ends
from mscore._methods.infer import infer_samples
from mscore._methods.method import Score
from mscore._methods.options import Options
from mscore._windows.scan import WindowScan, window_samples
from msfin._analysis.equilibrium import (
    equilibrium_network,
    score_column,
    strongest_bonds,
    tested_pairs,
)
from msfin._analysis.pair_series import PairSeries
from msfin._analysis.window_table import (
    demeaning_note,
    membership_notes,
    window_notes,
    window_table,
)
from msfin._analysis.windows import Windows, read_signs
from msfin._data.covariates import with_covariates
from msfin._data.panel import MIN_PRESENCE, Panel, Signs, as_day, as_panel, day_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """The networks of rolling windows, each dated by its last day. Made by :func:`rolling`.

    ``window`` and ``step`` are in days, that is, rows of the signs.
    """

    window: int
    step: int
    min_presence: float
    _panel: Panel
    _scan: WindowScan

    @property
    def tickers(self) -> list[Hashable]:
        """Every stock, whether or not a window holds it."""
        return list(self._panel.tickers)

    @property
    def dates(self) -> pd.DatetimeIndex:
        """Every day of the signs. The windows' own dates are ``windows.index``."""
        return self._panel.dates

    @property
    def settings(self) -> dict[str, Any]:
        """The options with which :func:`rolling` makes this history."""
        return self._windows.settings | self._options.settings()

    @cached_property
    def windows(self) -> pd.DataFrame:
        """A row per window, indexed by its last day.

        ``start`` is its first day. ``n_stocks`` it holds, ``n_pairs`` could be tested, and
        ``n_bonds`` were found. ``sparsity`` is bonds / pairs, and ``bond_ratio`` is the paper's
        bonds / (pairs − bonds). ``c_off`` is the root mean square connected correlation.
        ``epsilon`` and ``prior_state`` describe the prior. ``failure`` is empty, or says why
        there is no network; the ratios are then NaN. With ``hidden``, ``n_hidden`` counts causes.
        """
        return window_table(self._scan, self._windows)

    @property
    def sparsity(self) -> pd.Series:
        """The density by date: the share of tested pairs that are bonds. The paper calls it so."""
        return self.windows["sparsity"].copy()

    @cached_property
    def notes(self) -> list[str]:
        """What to know before trusting the result, with the notes on the signs."""
        signs = {"bonds in all windows": self._scan.bond_signs}
        return [*self._coverage_notes, *demeaning_note(signs, self._panel.demeaning)]

    @cached_property
    def _coverage_notes(self) -> list[str]:
        return [
            *window_notes(self.windows, self._panel, self._options),
            *self._panel.notes,
            *membership_notes(self._windows),
        ]

    def equilibrium(self, *, threshold: float | None = None, min_windows: int = 1) -> Network:
        """The lasting bonds: pairs with a high mean score over the windows that hold both.

        Parameters
        ----------
        threshold
            By default, MS asks for a mean confidence above 0, cavity for a mean probability
            above ½, and PLM for a mean coupling above 0.02. Confidence takes no prior. With a
            correction, it is the confidence given the pair's common neighbours.
        min_windows
            Leave out pairs that fewer windows hold.

        Returns
        -------
        Network
            Its edge table has the columns of :meth:`pairs`, and ``brief``: whether the pair's
            windows cover less than two window lengths. Its n × n array holds the mean scores.
        """
        score, min_windows = self._score, require_integer("min_windows", min_windows)
        if threshold is not None:
            score = replace(score, threshold=require_number("threshold", threshold))
        network = equilibrium_network(self._pairs, self._scan, self._windows, score, min_windows)
        return replace(network, notes=[*self._coverage_notes, *network.notes])

    def pairs(self) -> pd.DataFrame:
        """A row per pair that some window could test, the highest mean score first.

        The means of the score and of C_ij (``mean_covariance``) are over the ``n_windows`` that
        test the pair. ``presence`` is the share of them in which it is a bond.
        """
        return replace(self.equilibrium(), bonds=self._pairs).edges()

    def network_at(self, date: Any) -> Network:
        """The network of the last window that ends on or before ``date``, over its own stocks."""
        day, dates = as_day(date), self.windows.index
        if day == day.normalize() and day not in dates:
            dates = dates.normalize()  # a bare date stands for all of its hours
        index = dates.searchsorted(day, side="right") - 1
        if index < 0:
            raise InputError(
                f"No window ends by {day_text(day)}: the first ends on {day_text(dates[0])}, "
                f"{counted(self.window, 'day')} into the data. Ask for that date or a later one."
            )
        row = self.windows.iloc[index]
        if row["failure"]:
            raise InputError(
                f"The window ending {day_text(row.name)} has no network. {row['failure']}"
            )
        end, min_days = self._windows.ends[index], self._windows.min_days
        days = window_samples(self._panel.samples, end, self.window, min_days)
        network = infer_samples(days, self._options)
        notes = [*network.notes]
        notes += demeaning_note({"bonds": network.bonds.columns["sign"]}, self._panel.demeaning)
        if dates[index] != day:
            text = f"No window ends on {day_text(day)}; this ends {day_text(row.name)}."
            notes.insert(0, info("earlier-window", text))
        span = {"start": day_text(row["start"]), "date": day_text(row.name)}
        return replace(network, notes=notes, settings={**network.settings, **span})

    def presence(self, pairs: Any = None) -> pd.DataFrame:
        """Dates × pairs: 1 where the pair is a bond, 0 where not, NaN if a stock is not held.

        ``pairs`` is a Network, an edge table or a list of (ticker, ticker). By default it is the
        equilibrium graph. The columns are indexed by ``source`` and ``target``.
        """
        return self._series(pairs).presence(self._scan)

    def correlations(self, pairs: Any = None) -> pd.DataFrame:
        """Dates × pairs: C_ij = ⟨S_i S_j⟩ − ⟨S_i⟩⟨S_j⟩, for ``pairs`` as in :meth:`presence`."""
        return self._series(pairs).correlations()

    def update(
        self,
        new_rows: pd.DataFrame | pd.Series,
        *,
        covariates: Any = None,
        n_jobs: int | None = None,
        client: Any = None,
    ) -> "History":
        """A new History that adds later days, and computes only the windows that end in them.

        ``new_rows`` is a table of signs, or one day as a Series named by its date. New tickers
        are added at the end, and those left out are missing on the new days. Days that the
        history has already must be unchanged. The result equals :func:`rolling` on all the days.
        A history with ``covariates`` needs those of the new days.
        """
        if isinstance(new_rows, pd.Series):
            new_rows = new_rows.to_frame().T
        if isinstance(new_rows, pd.DataFrame) and not len(new_rows):
            return self
        new = as_panel(new_rows, min_tickers=1, variables=self._panel.variables)
        new = with_covariates(new, covariates)
        ours, theirs = ([] if p.covariates is None else [*p.covariates] for p in (self._panel, new))
        if set(ours) != set(theirs):
            raise InputError(
                f"The history's covariates are {ours or 'none'}, and those of the new days "
                f"{theirs or 'none'}. Give update the same ones, as covariates=."
            )
        windows = replace(self._windows, panel=self._panel.extended(new))
        ends, samples = windows.ends[len(self.windows) :], windows.panel.samples
        later = windows.scan(samples, ends, self._options, n_jobs=n_jobs, client=client)
        return replace(self, _panel=windows.panel, _scan=self._scan.extended(later))

    def plot_sparsity(
        self, ax: "Axes | None" = None, *, band: pd.DataFrame | None = None
    ) -> "Axes":
        """Draw the density over time, and the ``band`` from :func:`shuffled_band`."""
        return _plots().plot_sparsity({self._method_name: self.sparsity}, band, ax)

    def plot_sparsity_against_c_off(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each window's density against the size of its correlations."""
        return _plots().plot_sparsity_against_c_off(self.windows, ax)

    def plot_scores(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the histogram of mean scores (for MS, confidences) behind the equilibrium graph."""
        return _plots().plot_scores(self._pairs.columns[score_column(self._score)], self._score, ax)

    def plot_presence(self, ax: "Axes | None" = None, *, pairs: Any = None) -> "Axes":
        """Draw :meth:`presence`; by default of the 30 strongest lasting bonds."""
        return _plots().plot_presence(self.presence(self._plotted(pairs)), ax)

    def plot_correlations(self, ax: "Axes | None" = None, *, pairs: Any = None) -> "Axes":
        """Draw the size of :meth:`correlations`, in the same rows as :meth:`plot_presence`."""
        return _plots().plot_correlations(self.correlations(self._plotted(pairs)), ax)

    def _series(self, pairs: Any) -> PairSeries:
        return PairSeries.of(self._windows, self.equilibrium() if pairs is None else pairs)

    def _plotted(self, pairs: Any) -> Any:
        return strongest_bonds(self.equilibrium()) if pairs is None else pairs

    @property
    def _options(self) -> Options:
        return self._scan.options

    @cached_property
    def _windows(self) -> Windows:
        return Windows(self._panel, self.window, self.step, self.min_presence)

    @property
    def _score(self) -> Score:
        return self._options.record.score

    @property
    def _method_name(self) -> str:
        return self._options.record.title

    @cached_property
    def _pairs(self) -> Bonds:
        return tested_pairs(self._scan)

    def _bonds_in(self, index: int) -> Bonds:
        part = slice(*self._scan.bond_starts[index : index + 2])
        ends = pair_ends(self._scan.bond_pairs[part], self._scan.n_variables)
        return Bonds(*ends, {"sign": self._scan.bond_signs[part]})

    def _headline(self) -> str:
        ends = self._windows.dates
        first, last = day_text(ends[0]), day_text(ends[-1])
        return (
            f"History({counted(len(self.tickers), 'stock')}, {counted(len(ends), 'window')} "
            f"of {self.window} days ending {first} to {last}, method={self._options.method!r})"
        )

    def __repr__(self) -> str:
        return with_notes(self._headline(), self.notes)

    def _repr_html_(self) -> str:
        from mscore._display.page import notebook_html

        return notebook_html(self._headline(), self.notes, self.windows)


def _plots() -> Any:
    from msfin._output import history_plots

    return history_plots


def rolling(
    signs: Signs,
    *,
    window: int = 200,
    step: int = 1,
    min_presence: float = MIN_PRESENCE,
    covariates: pd.DataFrame | pd.Series | None = None,
    n_jobs: int | None = None,
    client: Any = None,
    **options: Any,
) -> History:
    """Infer a network in every rolling window.

    Parameters
    ----------
    signs
        Dates × tickers, ±1 or NaN, as from :func:`binarize`. With its ``ties="flat"``, 0 is a
        third state, and ``variables`` is "ordinal" unless it is given as "categorical".
    window, step
        Days in a window, and between windows. The first window starts on the first day.
    min_presence
        A stock enters a window if it has a sign on at least this share of its days.
    covariates
        For ``method="cavity"``: factor returns by date, as from :func:`read_factors`. Bonds are
        found given these, and a day that lacks one is left out.
    n_jobs, client
        Local workers, or a Dask client or address. The result does not depend on them.
    **options
        Those of :func:`mscore.infer`, such as ``method``, ``correction`` and ``hidden``.

    Examples
    --------
    >>> import msfin
    >>> signs = msfin.binarize(msfin.simulate_market(n_days=300).prices)
    >>> len(msfin.rolling(signs, window=200, step=50).windows)
    3
    """
    panel, checked = read_signs(signs, options, covariates)
    windows = Windows(panel, window, step, min_presence)
    scan = windows.scan(panel.samples, windows.ends, checked, n_jobs=n_jobs, client=client)
    return History(int(window), int(step), float(min_presence), panel, scan)
