"""Compare cavity selection with its peers, every method on the same simulated data.

    python -m benchmarks.recovery.compare --out results paper uneven null

Each study prints Markdown tables and writes a CSV with a row per data set and method.
"""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mscore
from benchmarks.recovery import families, peers
from benchmarks.recovery.suites import SAMPLE_SIZES, SUITES
from mscore._display import style
from mscore._run.parallel import parallel_map

# No seed from here on was used to develop a method.
FIRST_SEED = 1000
PROBABILITY_EDGES = np.array([0, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 1])


@dataclass(frozen=True)
class Study:
    families: Sequence[str]
    methods: Mapping[str, peers.Method]
    sample_sizes: Sequence[int] = SAMPLE_SIZES
    n_seeds: int = 20
    n_spins: int = 64
    measure: str = "f1"


_BOTH_SUITES = (*SUITES["paper"], *SUITES["uneven"])
STUDIES = {
    "paper": Study(SUITES["paper"], peers.WITH_ORACLE),
    "uneven": Study(SUITES["uneven"], peers.WITH_ORACLE),
    "further": Study(tuple(families.FURTHER), peers.WITH_ORACLE),
    "dense": Study((families.DENSE,), peers.TUNING_FREE, (400,)),
    "unseen": Study(tuple(families.UNSEEN), peers.WITH_ORACLE),
    "abess": Study(_BOTH_SUITES, peers.WITH_ABESS, n_seeds=2, n_spins=16),
    "large": Study(_BOTH_SUITES, peers.TUNING_FREE, (2000, 20_000), n_seeds=2),
    "null": Study(
        tuple(families.NULL_RATES),
        peers.TUNING_FREE,
        (20, 50, 200, 1000),
        n_seeds=50,
        measure="false_positives",
    ),
    "hidden": Study((families.HIDDEN,), peers.WITH_MIN_COUPLING, (200, 500, 2000)),
}


def run(study: Study, **parallel: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Scores per data set and method, and cavity's pairs tallied by their probability."""
    cases = list(product(study.families, range(FIRST_SEED, FIRST_SEED + study.n_seeds)))
    results = parallel_map(partial(_run_case, study), cases, description="Data sets", **parallel)
    scores, tallies = zip(*results, strict=True)
    return pd.concat(scores, ignore_index=True), pd.concat(tallies, ignore_index=True)


def _run_case(study: Study, case: tuple[str, int]) -> tuple[pd.DataFrame, pd.DataFrame]:
    family, seed = case
    whole = families.draw(family, seed, n_spins=study.n_spins, n_samples=max(study.sample_sizes))
    scores, tallies = [], []
    for n_samples, (name, method) in product(study.sample_sizes, study.methods.items()):
        found = method(replace(whole, data=whole.data[:n_samples]))
        key = {"family": family, "seed": seed, "N": n_samples, "method": name}
        scores.append(key | mscore.score(found, whole.adjacency).to_dict())
        if name == "Cavity":
            tallies.append(_tally(found.probability, whole.adjacency).assign(N=n_samples))
    return pd.DataFrame(scores), pd.concat(tallies)


def _tally(probability: np.ndarray, truth: np.ndarray) -> pd.DataFrame:
    upper = np.triu_indices(len(truth), 1)
    count = partial(np.histogram, probability[upper], PROBABILITY_EDGES)
    return pd.DataFrame(
        {
            "above": PROBABILITY_EDGES[:-1],
            "pairs": count()[0],
            "expected": count(weights=probability[upper])[0],
            "bonds": count(weights=truth[upper].astype(float))[0],
        }
    )


def summaries(scores: pd.DataFrame, measure: str) -> Iterator[pd.DataFrame]:
    """Means by sample size, then by family."""
    means = partial(scores.pivot_table, measure, "method", sort=False)
    yield means("N").assign(All=scores.groupby("method")[measure].mean())
    yield means("family")


def calibration(tallies: pd.DataFrame) -> pd.DataFrame:
    """By band of probability: its pairs, their mean probability, and the share that are bonds."""
    sums = tallies.groupby("above").sum()
    lines = {"Stated": sums.expected / sums.pairs, "Bonds": sums.bonds / sums.pairs}
    return pd.DataFrame(lines | {"Pairs": sums.pairs}).T


def markdown(table: pd.DataFrame) -> str:
    rows = [["Method", *table.columns], ["---"] * (1 + table.shape[1])]
    rows += [
        [name, *(f"{value:.{0 if value >= 100 else 3}f}" for value in row)]
        for name, row in table.iterrows()
    ]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def plot_calibration(tallies: pd.DataFrame, path: Path) -> None:
    """The share of pairs that are bonds against the probability they were given, per N."""
    ax = style.axes(size=(5.5, 4.5))
    ax.plot([0, 1], [0, 1], "--", color=style.GREY, label="Perfect calibration")
    for (n_samples, rows), color, marker in zip(
        tallies.groupby("N"), style.PALETTE, "os^D", strict=False
    ):
        sums = rows.groupby("above").sum()
        given, found = sums.expected / sums.pairs, sums.bonds / sums.pairs
        ax.plot(given, found, marker=marker, color=color, label=f"N = {n_samples}")
    ax.set(
        xlabel="Probability given by cavity selection",
        ylabel="Share of those pairs that are bonds",
        title="Calibration on simulated data",
    )
    ax.legend(frameon=False)
    ax.figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="+", choices=list(STUDIES))
    parser.add_argument("--out", type=Path, required=True, help="folder for the CSVs and the plot")
    parser.add_argument("--jobs", type=int, help="workers; by default every core")
    parser.add_argument("--seeds", type=int, help="data sets of each family, for a shorter run")
    parser.add_argument("--no-peers", action="store_true", help="run cavity selection alone")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for_plot = []
    for name in arguments.studies:
        study = replace(STUDIES[name], n_seeds=arguments.seeds or STUDIES[name].n_seeds)
        if arguments.no_peers:
            ours = {key: one for key, one in study.methods.items() if key.startswith("Cavity")}
            study = replace(study, methods=ours)
        scores, tallies = run(study, n_jobs=arguments.jobs)
        scores.to_csv(arguments.out / f"{name}.csv", index=False)
        tables = map(markdown, summaries(scores, study.measure))
        print(f"## {name}: mean {study.measure}", *tables, sep="\n\n")
        print("", markdown(calibration(tallies)), "", sep="\n", flush=True)
        if STUDIES[name].methods is peers.WITH_ORACLE:
            for_plot.append(tallies)
    if for_plot:
        plot_calibration(pd.concat(for_plot), arguments.out / "calibration.png")


if __name__ == "__main__":
    main()
