"""The report's unit picker: its data, coarsened where the page would grow too large."""

import json
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from msbio._analysis.cell_layout import CellLayout
from msbio._analysis.cell_types import type_colors
from msbio._analysis.profiles import Profiles, rank_partners
from msbio._output.unit_plots import NO_DATA, SCALE_QUANTILE
from mscore._display.page import Widget

# Each unit and cell takes about 10 bytes of the page, and each partner 20.
_MOST_MAP_VALUES, _MOST_CELLS = 400_000, 2_500
_MOST_PARTNERS = 30


def picker_widget(profiles: Profiles, tetrodes: pd.Series | None) -> Widget:
    """Each unit's maps and partners. It opens on the unit with the most bonds."""
    cells, types = profiles.layout.main, profiles.types
    room = max(1, min(_MOST_CELLS, _MOST_MAP_VALUES // len(types)))
    per_axis = max(cells.shape) if cells.n_cells <= room else int(room ** (1 / len(cells.shape)))
    layout, groups = profiles.layout.merged(per_axis)
    tetrodes = pd.Series([None] * len(types)) if tetrodes is None else tetrodes
    units = [
        {"label": label, "type": kind, "tetrode": tetrode, **maps, **partners}
        for label, kind, tetrode, maps, partners in zip(
            types.index, types, tetrodes, _maps(profiles, groups), _partners(profiles), strict=True
        )
    ]
    data = {
        "units": units,
        "first_shown": int(profiles.bonds.sum(axis=1).argmax()),
        "layout": _layout(layout),
        "merged": layout.n_cells < cells.n_cells,
        "noun": cells.noun,
        "type_colors": list(type_colors(types).items()),
        "ramp": [to_hex(color) for color in colormaps["viridis"](np.linspace(0, 1, 32))],
        "no_data": NO_DATA,
        "scale_quantile": SCALE_QUANTILE,
    }
    html, script, css = (
        (files("msbio._output") / "templates" / f"picker.{kind}").read_text("utf-8")
        for kind in ("html", "js", "css")
    )
    return Widget(html, script, data, title="Unit by unit", css=css)


def _layout(layout: CellLayout) -> dict[str, Any]:
    axes = [
        f"{title}: {edges[0]:.4g} to {edges[-1]:.4g}"
        for title, edges in zip(layout.axis_titles, layout.edges, strict=False)
    ]
    return {
        "shape": layout.shape,
        "names": layout.describe(),
        "axes": "; ".join(axes) or f"{layout.axis_titles[0]}: point at a bar for its name",
    }


def _maps(profiles: Profiles, groups: np.ndarray) -> list[dict[str, str]]:
    """For each unit, its spikes, rate and bonds in each group of cells. −1 marks no data.

    Each map is JSON text, which the page parses only for the unit that is picked.
    """

    def total(values: np.ndarray) -> np.ndarray:
        return pd.DataFrame(values.T).groupby(groups).sum().to_numpy().T

    seconds, spikes, bonds = map(total, (profiles.seconds, profiles.spikes, profiles.bonds))
    analysed = total(profiles.seconds * profiles.analysed) > 0
    seen = seconds > 0
    maps = {
        "spikes": np.where(seen, spikes, -1),
        "rate": np.where(seen, np.round(spikes / np.where(seen, seconds, 1), 2), -1),
        "bonds": np.where(analysed, bonds, -1),
    }
    return [
        {name: _as_json(rows[unit]) for name, rows in maps.items()} for unit in range(len(seen))
    ]


def _as_json(values: np.ndarray) -> str:
    return json.dumps(values.tolist(), separators=(",", ":"))


def _partners(profiles: Profiles) -> list[dict[str, Any]]:
    """For each unit, its main partners as (unit, cells, pooled J), and its bonds by cell type."""
    counts, couplings = profiles.partners, profiles.couplings
    by_type = pd.DataFrame(counts).groupby(profiles.types.to_numpy()).sum()
    entries = []
    for unit, (n_cells, coupling) in enumerate(zip(counts, couplings, strict=True)):
        ranked = rank_partners(n_cells, coupling)
        main = [(at, n_cells[at], round(coupling[at], 3)) for at in ranked[:_MOST_PARTNERS]]
        shares = by_type[unit][by_type[unit] > 0].nlargest(_MOST_PARTNERS)
        entries.append({"partners": main, "n_partners": len(ranked), "by_type": [*shares.items()]})
    return entries
