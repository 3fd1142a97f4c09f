"""The report's date slider: its data, thinned to keep the page small."""

import math
from collections.abc import Hashable, Mapping
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from mscore._display.page import Widget
from mscore._display.style import GREY, POSITIVE, group_colors
from msfin._analysis.history import History
from msfin._data.panel import day_text

_MAX_FRAMES, _MIN_FRAMES = 1000, 60
# Each bond and each absent stock of a frame is one number, of up to 9 bytes.
_MAX_NUMBERS = 500_000
_MAX_BONDS_PER_FRAME = 8_000  # as many as a browser redraws without delay
_LABEL_LENGTH = 10


def slider_widget(
    history: History, positions: Mapping[Hashable, Any], sectors: pd.Series | None
) -> Widget:
    """The network of each window, on fixed ``positions`` in the unit square."""
    n_absent = len(history.tickers) - history.windows["n_stocks"]
    n_drawn = history.windows["n_bonds"].clip(upper=_MAX_BONDS_PER_FRAME)
    chosen = _choose_windows(len(n_drawn), (n_drawn + n_absent).mean())
    rows = history.windows.iloc[chosen].itertuples()
    frames = [_frame(history, index, row) for index, row in zip(chosen, rows, strict=True)]
    stride = chosen[1] - chosen[0] if len(chosen) > 1 else 1
    stocks, legend = _stocks(history.tickers, positions, sectors)
    data = {
        "frames": frames,
        "stocks": stocks,
        "sectors": legend,
        "frames_per_window": history.window / (history.step * stride),
        "first_shown": max(
            (at for at, frame in enumerate(frames) if not frame["failure"]), default=0
        ),
        "thinning": _thinning(frames, len(history.windows)),
    }
    html, script, css = (
        (files("msfin._output") / "templates" / f"slider.{kind}").read_text("utf-8")
        for kind in ("html", "js", "css")
    )
    return Widget(html, script, data, title="The network over time", css=css)


def _choose_windows(n_windows: int, numbers_each: float) -> np.ndarray:
    """Evenly spaced windows from first to last, as many as the page has room for."""
    room = np.clip(_MAX_NUMBERS / max(numbers_each, 1), _MIN_FRAMES, _MAX_FRAMES)
    stride = math.ceil(n_windows / room)
    return np.union1d(np.arange(0, n_windows, stride), [n_windows - 1])


def _frame(history: History, index: int, row: Any) -> dict[str, Any]:
    bonds = history._bonds_in(index)
    codes = bonds.first.astype(np.int64) * len(history.tickers) + bonds.second
    codes[bonds.columns["sign"] < 0] *= -1
    return {
        "date": day_text(row.Index),
        "start": day_text(row.start),
        **{name: getattr(row, name) for name in ("n_stocks", "n_bonds", "sparsity", "failure")},
        "bonds": codes[:: max(1, math.ceil(len(codes) / _MAX_BONDS_PER_FRAME))],
        "absent": np.flatnonzero(~history._windows.held[index]),
    }


def _stocks(
    tickers: list[Hashable], positions: Mapping[Hashable, Any], sectors: pd.Series | None
) -> tuple[list[dict[str, Any]], list[tuple[Any, str]]]:
    """Each stock's name, place and colour, and the legend of the colours."""
    sector_of = {} if sectors is None else sectors.to_dict()
    colors = group_colors(sector_of.values())
    stocks = [
        {
            "name": str(ticker),
            "short": _shorten(str(ticker)),
            "sector": sector_of.get(ticker),
            "color": colors.get(sector_of.get(ticker), GREY if colors else POSITIVE),
            "x": round(float(positions[ticker][0]), 4),
            "y": round(float(positions[ticker][1]), 4),
        }
        for ticker in tickers
    ]
    unknown = [("no sector", GREY)] if 0 < len(sector_of) < len(tickers) else []
    return stocks, [*colors.items(), *unknown]


def _shorten(name: str) -> str:
    return name if len(name) <= _LABEL_LENGTH else f"{name[: _LABEL_LENGTH - 1]}…"


def _thinning(frames: list[dict[str, Any]], n_windows: int) -> str:
    sentences = []
    if len(frames) < n_windows:
        sentences.append(
            f"To keep this page small, the slider shows {len(frames):,} of the {n_windows:,} "
            "windows, evenly spaced."
        )
    if any(len(frame["bonds"]) < frame["n_bonds"] for frame in frames):
        sentences.append(
            f"Of a window with over {_MAX_BONDS_PER_FRAME:,} bonds, an even sample is drawn."
        )
    return " ".join(sentences)
