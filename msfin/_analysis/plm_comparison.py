"""Check a history against PLM in the same windows."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mscore._base.errors import InputError
from mscore._data.network import Network
from mscore._display.page import notebook_html
from mscore._windows.scan import WindowScan
from msfin._analysis.equilibrium import score_column
from msfin._analysis.history import History, rolling
from msfin._data.panel import Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class PlmComparison:
    """The result of :func:`compare_plm`.

    Attributes
    ----------
    history, plm
        The history that was given, and PLM's in the same windows.
    windows
        By date: ``n_bonds`` of the history, ``n_bonds_plm``, and ``n_shared`` by both.
    """

    history: History
    plm: History
    windows: pd.DataFrame

    @property
    def overlap(self) -> float:
        """The share of the history's bonds that PLM finds in the same window; NaN with none."""
        total = self.windows["n_bonds"].sum()
        return float(self.windows["n_shared"].sum() / total) if total else math.nan

    @property
    def chance_overlap(self) -> float:
        """The overlap if PLM placed as many bonds at random."""
        total = self.windows["n_bonds"].sum()
        expected = (self.windows["n_bonds"] * self.plm.sparsity).sum()
        return float(expected / total) if total else math.nan

    def equilibrium(self) -> Network:
        """PLM's equilibrium graph: the pairs with a mean coupling above 0.02."""
        return self.plm.equilibrium()

    def edges(self, *, min_windows: int = 1) -> pd.DataFrame:
        """The bonds of either equilibrium graph, both mean scores, and who it was ``found_by``."""
        keys, both = ["source", "target"], (self.history, self.plm)
        ours, theirs = (each.equilibrium(min_windows=min_windows).edges()[keys] for each in both)
        # As objects, because pandas cannot merge two empty tables of Arrow strings.
        table = ours.astype(object).merge(theirs.astype(object), how="outer", indicator="found_by")
        table = table.astype(ours.dtypes)
        names = {"both": "both", "left_only": self.history._options.method, "right_only": "plm"}
        table["found_by"] = table["found_by"].astype(str).map(names)
        for each in both:
            table = table.merge(each.pairs()[[*keys, score_column(each._score)]], how="left")
        return table.sort_values(
            score_column(self.history._score), ascending=False, ignore_index=True
        )

    def plot(self, ax: "Axes | None" = None, *, band: pd.DataFrame | None = None) -> "Axes":
        """Draw both methods' density over time."""
        from msfin._output.history_plots import plot_sparsity

        curves = {each._method_name: each.sparsity for each in (self.history, self.plm)}
        return plot_sparsity(curves, band, ax)

    def __str__(self) -> str:
        name = self.history._method_name
        if math.isnan(self.overlap):
            return f"No window has a bond by {name}, so there is no overlap with PLM to measure."
        ours, theirs = self.windows[["n_bonds", "n_bonds_plm"]].mean()
        return (
            f"PLM also finds {self.overlap:.1%} of the bonds that {name} finds in a window, where "
            f"chance gives {self.chance_overlap:.1%}. It has {theirs:,.1f} bonds a window, "
            f"against {ours:,.1f}."
        )

    def __repr__(self) -> str:
        return f"<PlmComparison: {self}>"

    def _repr_html_(self) -> str:
        return notebook_html(str(self), (), self.edges())


def compare_plm(
    history: History,
    *,
    penalty: str | float = "variable",
    n_jobs: int | None = None,
    client: Any = None,
) -> PlmComparison:
    """Run PLM in the windows of a history, and count the bonds that the two share.

    ``penalty`` is that of :func:`mscore.infer`; the default is the paper's.

    Examples
    --------
    >>> import msfin
    >>> signs = msfin.binarize(msfin.simulate_market(n_days=300).prices)
    >>> msfin.compare_plm(msfin.rolling(signs, step=100)).overlap > 0.8
    True
    """
    if not isinstance(history, History) or history._options.method == "plm":
        raise InputError(
            "compare_plm needs a history made by msfin.rolling with method 'ms' or 'cavity'."
        )
    require_comparable(history._panel)
    plm = rolling(
        history._panel,
        window=history.window,
        step=history.step,
        min_presence=history.min_presence,
        method="plm",
        penalty=penalty,
        n_jobs=n_jobs,
        client=client,
    )
    columns = {
        "n_bonds": history.windows["n_bonds"],
        "n_bonds_plm": plm.windows["n_bonds"],
        "n_shared": _count_shared(history._scan, plm._scan),
    }
    return PlmComparison(history, plm, pd.DataFrame(columns))


def require_comparable(panel: Panel) -> None:
    """Refuse the signs that PLM cannot take."""
    if panel.variables != "binary" or panel.covariates is not None:
        raise InputError(
            "The comparison with PLM (compare_plm, --compare) does not extend to flat signs or to "
            "covariates (--factors). Leave it out."
        )


def _count_shared(ours: WindowScan, theirs: WindowScan) -> list[int]:
    one, other = (np.split(scan.bond_pairs, scan.bond_starts[1:-1]) for scan in (ours, theirs))
    return [len(np.intersect1d(a, b, assume_unique=True)) for a, b in zip(one, other, strict=True)]
