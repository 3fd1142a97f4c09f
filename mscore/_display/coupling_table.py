"""Draw one pair's table of couplings."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from mscore._display.node_labels import LONGEST_LABEL
from mscore._display.style import NEGATIVE, POSITIVE, axes, plain

_COLORS = LinearSegmentedColormap.from_list("couplings", [NEGATIVE, "white", POSITIVE])


def plot_coupling_table(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """See ``Network.plot_coupling_table``."""
    ax = axes(ax, size=(3.5 + table.shape[1] / 5, 2.5 + table.shape[0] / 5))
    limit = np.abs(table.to_numpy()).max() or 1.0
    image = ax.imshow(table, cmap=_COLORS, vmin=-limit, vmax=limit)
    ax.figure.colorbar(image, ax=ax, shrink=0.8, label="coupling")
    for axis, states in ((ax.yaxis, table.index), (ax.xaxis, table.columns)):
        names = [plain(state, limit=LONGEST_LABEL) for state in states]
        turned = axis is ax.xaxis and max(map(len, names), default=0) > 2
        axis.set_ticks(range(len(names)), names, rotation=90 * turned)
        axis.set_label_text(plain(states.name, limit=LONGEST_LABEL))
    ax.tick_params(length=0)
    return ax
