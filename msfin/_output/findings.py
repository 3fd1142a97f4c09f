"""A study's results in plain sentences."""

from typing import Any

import pandas as pd

from mscore._base.text import counted, name_some
from mscore._data.network import Network
from msfin._analysis.contests import contests
from msfin._analysis.equilibrium import rule_text, strongest_bonds
from msfin._analysis.history import History
from msfin._analysis.likelihood_notes import MODEL_NAMES
from msfin._analysis.sector_test import SectorTest
from msfin._data.panel import Panel, day_text

_MOST_NAMED = 3
# So many windows are enough to tell their first half from their second.
_ENOUGH_TO_HALVE = 20


def headline(network: Network, history: History, sectors: SectorTest | None) -> list[str]:
    """Three sentences: what a sign is, the lasting bonds, and how lasting they are."""
    found = counted(network.n_bonds, "lasting bond") if network.n_bonds else "no lasting bonds"
    given = [*map(str, network.settings.get("covariates", ()))]
    given += ["hidden causes"] if network.settings.get("hidden") else []
    return [
        sign_meaning(history._panel),
        f"Found {found} among {counted(network.n_variables, 'stock')}, in "
        f"{counted(len(history.windows), 'window')} of {history.window} days from "
        f"{day_text(history.dates[0])} to {day_text(history.windows.index[-1])}"
        f"{f', given {name_some(given, 5)}' if given else ''}{_home(network.n_bonds, sectors)}.",
        _presence(network, rule_text(history._score)),
    ]


def sign_meaning(panel: Panel) -> str:
    """What +1 and −1 stand for."""
    flat = "" if panel.variables == "binary" else ", or was flat"
    if panel.demeaning is None:
        return f"A stock's sign says whether it was up or down on a day{flat}, as the data gave it."
    kind = f"{panel.returns} return" if panel.returns not in (None, "given") else "return"
    level = "zero" if panel.demeaning == "none" else f"the day's {panel.demeaning} over the stocks"
    return f"A stock's sign says whether its {kind} was above or below {level}{flat}."


def _home(n_bonds: int, sectors: SectorTest | None) -> str:
    if sectors is None or not sectors.n_bonds:
        return ""
    if not sectors.n_within:
        return "; none lies within a sector"
    within = sectors.by_sector["within"]
    most, names = within.max(), list(within.index[within == within.max()])
    lie = "lies" if most == 1 else "lie"
    if len(names) > 1:
        tied = name_some(names) if len(names) <= _MOST_NAMED else f"{len(names)} sectors"
        return f"; {sectors.n_within:,} lie within a sector, and {tied} tie with {most:,} each"
    if 2 * most > n_bonds:
        return f"; {most:,} of them {lie} within {names[0]}"
    return f"; {sectors.n_within:,} {lie} within a sector, led by {names[0]} with {most:,}"


def _presence(network: Network, rule: str) -> str:
    if not network.n_bonds:
        return f"No pair passes the rule for a lasting bond, a {rule}."
    edges = network.edges()
    usual = edges[edges["presence"] > 0.5]
    if usual.empty:
        count = "none is"
    elif len(usual) == len(edges):
        count = "it is" if len(edges) == 1 else f"all {len(edges):,} are"
    else:
        names = f" ({_pair_names(usual)})" if len(usual) <= _MOST_NAMED else ""
        only = "only " if 2 * len(usual) < len(edges) else ""
        verb = "is" if len(usual) == 1 else "are"
        count = f"{only}{len(usual):,} of the {len(edges):,}{names} {verb}"
    return f"Lasting means a {rule}; {count} present in most windows."


def _pair_names(edges: pd.DataFrame) -> str:
    return ", ".join(f"{one}–{other}" for one, other in edges[["source", "target"]].to_numpy())


def evidence(network: Network, n_null_bonds: int | None, sectors: SectorTest | None) -> list[str]:
    """The best bonds, and the tests of them all."""
    sentences = []
    if network.n_bonds:
        edges = strongest_bonds(network, network.n_bonds)
        scores = edges.iloc[:, 3].round(3)
        n_tied = int((scores == scores.iloc[0]).sum())
        opening = "Best supported"
        if n_tied > 5:
            opening = f"{n_tied:,} bonds tie as the best supported. Of those, the most correlated"
            edges = edges[scores == scores.iloc[0]]
            edges = edges.sort_values("mean_covariance", key=abs, ascending=False)
        sentences.append(f"{opening}: {_pair_names(edges.head(5))}.")
    if n_null_bonds is not None and network.n_bonds:
        sentences.append(
            "With each stock's days shuffled on their own, which destroys every bond, the same "
            f"rule finds {n_null_bonds:,}."
        )
    return sentences if sectors is None else [*sentences, str(sectors)]


def density(shares: pd.Series, band: pd.DataFrame | None) -> list[str]:
    """The share of pairs that are bonds, over time."""
    shares = shares.dropna()
    if not shares.any():
        return ["No window has a bond."]
    if len(shares) == 1:
        return [f"In the one window with a network, {shares.iloc[0]:.2%} of pairs are bonds."]
    peaks = shares.index[shares == shares.max()]
    where = "the window" if len(peaks) == 1 else f"{len(peaks):,} windows that tie, the first"
    sentence = (
        f"A window's density, the share of pairs that are bonds, is {shares.mean():.2%} ± "
        f"{shares.std():.2%} (mean ± standard deviation). It peaks at {shares.max():.2%}, in "
        f"{where} ending {day_text(peaks[0])}."
    )
    if band is not None:
        # The law of total variance, over the eras.
        spread = (band["std"].pow(2).mean() + band["mean"].var(ddof=0)) ** 0.5
        sentence += f" Shuffled days give {band['mean'].mean():.2%} ± {spread:.2%}."
    return [sentence]


def out_of_sample(table: pd.DataFrame) -> list[str]:
    """What each model gains on days that it has not seen."""
    records = {(each["model"], each["rival"]): each for each in contests(table)}
    models = {str(name): rows for name, rows in table.groupby("model", sort=False)}
    graph, first = next(iter(models.items()))
    sentences = []
    if ("forecast", "coin_flips") in records:
        sentences.append(_contest(records["forecast", "coin_flips"], first["forecast_gain"]))
    if ("forecast", graph) in records:
        sentences.append(_contest(records["forecast", graph], first["test_gain"]))
    for name, rows in models.items():
        if (name, "coin_flips") in records:
            gains = rows["test_gain"]
            sentences.append(_contest(records[name, "coin_flips"], gains) + _halves(gains))
        else:
            sentences.append(f"Out of sample, no window could be scored for {MODEL_NAMES[name]}.")
    if uniform := records.get(("uniform", "coin_flips")):
        sentences.append(
            f"One coupling for all pairs gains {uniform['gain']:+.3f}. That much comes from the "
            "market's common move, or from subtracting it, and is no knowledge of any pair."
        )
        sentences.insert(
            0,
            "Out of sample, models predict which stocks move together, not which way they go. A "
            "gain of 1 nat a day makes a day's signs 2.7 times as probable.",
        )
    return sentences


def _contest(record: dict[str, Any], gains: pd.Series) -> str:
    model, rival = MODEL_NAMES[record["model"]], MODEL_NAMES[record["rival"]]
    count = counted(len(gains), "window")
    if (n_scored := record["wins"] + record["losses"] + record["ties"]) < len(gains):
        count = f"{n_scored:,} of {count}"
    opening = f"The gain of {model} over {rival} is {record['gain']:+.3f} nats a day"
    if n_scored == 1:
        return f"{opening}, in {count}."
    verdict = "better" if record["low"] > 0 else "worse" if record["high"] < 0 else ""
    return (
        f"{opening} (95% interval {record['low']:+.3f} to {record['high']:+.3f}): "
        f"{verdict or 'not clearly different'}, with {counted(record['wins'], 'win')}, "
        f"{counted(record['losses'], 'loss', 'losses')} and {counted(record['ties'], 'tie')} in "
        f"{count}."
    )


def _halves(gains: pd.Series) -> str:
    scored = gains.dropna()
    if len(scored) < _ENOUGH_TO_HALVE:
        return ""
    early, late = scored.iloc[: len(scored) // 2], scored.iloc[len(scored) // 2 :]
    return (
        f" It is {early.mean():+.3f} in the first half, up to {day_text(early.index[-1])}, and "
        f"{late.mean():+.3f} in the second."
    )
