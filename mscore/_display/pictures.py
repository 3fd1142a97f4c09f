"""What the evidence says of two spins, on a slice through their moments (m₁, m₂, c₁₂)."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.patches import Patch
from scipy.ndimage import distance_transform_edt

from mscore._base.checks import require_integer, require_number
from mscore._base.errors import InputError
from mscore._display import style
from mscore._methods.ms.evidence import best_model, counts_from_moments, log_bayes_factor

_RESOLUTION = 401
_MODEL_FIELDS = ("no field", "$h_1$", "$h_2$", "shared $h$", "$h_1, h_2$")
_SIZE = (6.6, 4.4)


@dataclass(frozen=True, eq=False)
class _Slice:
    """A grid over m₁ and one other moment, with the shares of ++, +−, −+, −− where possible."""

    across: np.ndarray
    up: np.ndarray
    possible: np.ndarray
    shares: np.ndarray
    up_label: str
    held: str

    @classmethod
    def at(cls, m2: float | None, c12: float | None) -> "_Slice":
        if m2 is not None and c12 is not None:
            raise InputError("Give m2 or c12, not both: the other one is the vertical axis.")
        across, up = np.meshgrid(*[np.linspace(-1, 1, _RESOLUTION)] * 2)
        if c12 is None:
            at = require_number("m2", 0.0 if m2 is None else m2, above=-1, below=1)
            second, product = np.full_like(up, at), up
            up_label, held = "mean product $c_{12}$", f"$m_2$ = {at:g}"
        else:
            at = require_number("c12", c12, above=-1, below=1)
            second, product = up, np.full_like(up, at)
            up_label, held = "mean of spin 2, $m_2$", f"$c_{{12}}$ = {at:g}"
        slack = np.minimum(1 + product - abs(across + second), 1 - product - abs(across - second))
        possible = slack > -1e-12
        shares = counts_from_moments(across[possible], second[possible], product[possible], 1)
        return cls(across, up, possible, shares, up_label, held)

    def spread(self, values: np.ndarray) -> np.ma.MaskedArray:
        """Values at the possible points, as a masked grid."""
        grid = np.zeros(self.possible.shape)
        grid[self.possible] = values
        return np.ma.masked_array(grid, ~self.possible)

    def mark(self, ax: Axes, inside: np.ndarray, name: str) -> None:
        """Edge a region in white, and name it at its widest point if there is room."""
        region = self.spread(inside)
        ax.contour(self.across, self.up, region, [0.5], colors="white", linewidths=1)
        depth = distance_transform_edt(region.filled(0))
        if depth.max() > _RESOLUTION / 45:
            x, y = self.across.flat[depth.argmax()], self.up.flat[depth.argmax()]
            box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
            ax.text(x, y, name, ha="center", va="center", fontsize=8, bbox=box)

    def frame(self, ax: Axes, title: str, legend: list[Patch]) -> None:
        """Outline the possible moments, and label the plot."""
        ax.contour(self.across, self.up, self.possible, [0.5], colors=style.GREY, linewidths=0.8)
        ax.set(xlabel="mean of spin 1, $m_1$", ylabel=self.up_label, aspect="equal")
        ax.set(title=f"{title}, {self.held}", xticks=[-1, 0, 1], yticks=[-1, 0, 1])
        impossible = Patch(facecolor="white", edgecolor=style.GREY, label="impossible")
        ax.legend(
            handles=[*legend, impossible], loc="upper left", bbox_to_anchor=(1, 1), frameon=False
        )


def plot_best_model(
    n_samples: int,
    *,
    m2: float | None = None,
    c12: float | None = None,
    evidence: str = "saddle",
    ax: Axes | None = None,
) -> Axes:
    """Colour each point of a slice by the most probable of the ten models.

    The hue gives the model's fields. Pale means no bond, and full colour a bond.

    Parameters
    ----------
    n_samples : int
        N. The regions of the simpler models shrink as it grows.
    m2, c12 : float, optional
        The one moment to hold fixed; by default m₂ = 0. Spins are ±1, and c₁₂ = ⟨s₁s₂⟩.
    evidence : {"saddle", "exact"}

    Examples
    --------
    >>> import mscore
    >>> ax = mscore.plot_best_model(50, m2=0.2)
    """
    n_samples, plane = require_integer("n_samples", n_samples), _Slice.at(m2, c12)
    winners = best_model(n_samples * plane.shares, evidence)
    hues = np.array([to_rgb(color) for color in style.PALETTE[: len(_MODEL_FIELDS)]])
    colors = np.vstack([1 - 0.3 * (1 - hues), hues])
    names = [*_MODEL_FIELDS, "$J$", *(f"{fields}, $J$" for fields in _MODEL_FIELDS[1:])]
    ax = style.axes(ax, size=_SIZE)
    ax.imshow(
        plane.spread(winners),
        cmap=ListedColormap(colors),
        vmin=-0.5,
        vmax=len(colors) - 0.5,
        origin="lower",
        extent=(-1, 1, -1, 1),
        interpolation="nearest",
    )
    for model in np.unique(winners):
        plane.mark(ax, winners == model, f"M{model + 1}")
    legend = [
        Patch(color=colors[model], label=f"M{model + 1}: {names[model]}")
        for model in np.unique(winners)
    ]
    plane.frame(ax, f"Best model at N = {n_samples:,}", legend)
    return ax


def plot_bond_boundary(
    n_samples: int | Iterable[int],
    *,
    m2: float | None = None,
    c12: float | None = None,
    epsilon: float = 1.0,
    evidence: str = "saddle",
    ax: Axes | None = None,
) -> Axes:
    """Shade the part of a slice where a pair gets no bond, for one sample size or several.

    ``epsilon`` is the prior odds of a bond. The other options are as in :func:`plot_best_model`.

    Examples
    --------
    >>> import mscore
    >>> ax = mscore.plot_bond_boundary([50, 500])
    """
    given = n_samples if isinstance(n_samples, Iterable) else [n_samples]
    sizes = sorted(require_integer("n_samples", size) for size in given)
    threshold, plane = -np.log(require_number("epsilon", epsilon, above=0)), _Slice.at(m2, c12)
    margins = [log_bayes_factor(size * plane.shares, evidence) - threshold for size in sizes]
    ax = style.axes(ax, size=_SIZE)
    background = "#E9ECEF"
    ax.contourf(plane.across, plane.up, plane.possible, [0.5, 1.5], colors=[background])
    legend = []
    for size, margin, color in zip(sizes, margins, cycle(style.PALETTE)):
        ax.contourf(plane.across, plane.up, plane.spread(margin), [-1e300, 0], colors=[color])
        legend.append(Patch(color=color, label=f"no bond, N = {size:,}"))
    legend.append(Patch(color=background, label="bond"))
    plane.frame(ax, f"Bond or no bond at ε = {epsilon:g}", legend)
    return ax
