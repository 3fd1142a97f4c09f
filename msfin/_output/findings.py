"""A study's results in plain sentences."""

from typing import TYPE_CHECKING

import pandas as pd
from scipy.special import stdtrit

from mscore._base.text import counted
from mscore._data.network import Network
from msfin._analysis.equilibrium import strongest_bonds
from msfin._analysis.history import History
from msfin._analysis.likelihood_notes import MODEL_NAMES
from msfin._data.panel import day_text

if TYPE_CHECKING:
    from msfin._analysis.study import Study

# A mean gain is called clear if its t interval of this coverage leaves out zero.
_COVERAGE = 0.95


def findings(study: "Study") -> list[str]:
    """The main finding first."""
    sentences = _lasting_bonds(study.equilibrium, study.history)
    if study.n_null_bonds is not None and study.equilibrium.n_bonds:
        sentences.append(
            "With each stock's days shuffled on their own, which destroys every bond, the same "
            f"rule finds {study.n_null_bonds:,}."
        )
    if study.sector_test is not None:
        sentences.append(str(study.sector_test))
    sentences += _sparsity(study.history, study.band)
    if study.plm is not None:
        sentences.append(str(study.plm))
    if study.likelihood is not None:
        for model, rows in study.likelihood.groupby("model", sort=False):
            sentences.append(_gain(MODEL_NAMES[str(model)], rows["test_gain"]))
    return sentences


def _lasting_bonds(network: Network, history: History) -> list[str]:
    found = counted(network.n_bonds, "lasting bond") if network.n_bonds else "no lasting bonds"
    sentences = [
        f"Found {found} ({history._rule}) among {counted(network.n_variables, 'stock')}, in "
        f"{counted(len(history.windows), 'window')} of {history.window} days from "
        f"{day_text(history.dates[0])} to {day_text(history.windows.index[-1])}."
    ]
    if network.n_bonds:
        ends = strongest_bonds(network, 5)[["source", "target"]].to_numpy()
        sentences.append(f"Strongest: {', '.join(f'{one}–{other}' for one, other in ends)}.")
    return sentences


def _sparsity(history: History, band: pd.DataFrame | None) -> list[str]:
    sparsity = history.sparsity.dropna()
    if not sparsity.any():
        return ["No window has a bond."]
    if len(sparsity) == 1:
        return [f"In the one window with a network, {sparsity.iloc[0]:.2%} of pairs are bonds."]
    sentence = (
        f"In a window, {sparsity.mean():.2%} ± {sparsity.std():.2%} of pairs are bonds (mean ± "
        f"standard deviation), and most in the window ending {day_text(sparsity.idxmax())}, at "
        f"{sparsity.max():.2%}."
    )
    if band is not None:
        # The law of total variance, over the eras.
        spread = (band["std"].pow(2).mean() + band["mean"].var(ddof=0)) ** 0.5
        sentence += f" Shuffled days give {band['mean'].mean():.2%} ± {spread:.2%}."
    return [sentence]


def _gain(name: str, gains: pd.Series) -> str:
    scored = gains.dropna()
    if scored.empty:
        return f"Out of sample, no window could be scored for {name}."
    count = counted(len(gains), "window")
    if len(scored) < len(gains):
        count = f"{len(scored):,} of {count}"
    opening = (
        f"Out of sample, the gain of {name} over coin flips is {scored.mean():+.3f} nats a day"
    )
    if len(scored) == 1:
        return f"{opening}, in {count}."
    verdict = "better than" if scored.mean() > 0 else "worse than"
    if abs(scored.mean()) <= stdtrit(len(scored) - 1, (1 + _COVERAGE) / 2) * scored.sem():
        verdict = "not clearly different from"
    spread = f"standard error {scored.sem():.3f}, median {scored.median():+.3f}, {count}"
    return f"{opening} ({spread}): {verdict} coin flips."
