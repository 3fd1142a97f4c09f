"""Measure the figures of docs/neurons.md.

    python -m benchmarks.neurons [--repeats 10] [--seed 100] [pooled] [confounds] [position] [real]

"real" needs ISINGSELECT_DATA. The other parts use simulated recordings.
"""

import argparse
import os
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import msbio
from benchmarks import confounds
from benchmarks.tables import print_table
from mscore._run.parallel import parallel_map

LEVEL = 0.05
BIN_S = 0.01


def pairs_in(edges):
    return set(zip(edges["source"], edges["target"], strict=True))


def f1(edges, truth):
    found = pairs_in(edges)
    return 2 * len(found & truth) / (len(found) + len(truth))


def recover_once(duration, seed):
    """Forty place cells with ten couplings, written as NWB and read back."""
    simulation = msbio.simulate_recording(
        n_place=40, n_grid=0, n_interneurons=0, duration=duration, seed=seed
    )
    with tempfile.TemporaryDirectory() as folder:
        msbio.write_nwb(simulation.recording, Path(folder, "rat.nwb"))
        recording = msbio.read_recording(Path(folder, "rat.nwb"))
    study, truth = msbio.analyze(recording), pairs_in(simulation.couplings)
    untracked = msbio.analyze(replace(recording, position=None)).pooled.edges()
    robust, blind = (pairs_in(edges.query("robust")) for edges in (study.pooled.edges(), untracked))
    return {
        "F1, no tracking": f1(untracked, truth),
        "F1, bond in any cell": f1(study.cell_edges, truth),
        "F1, pooled": f1(study.pooled.edges(), truth),
        "median pooled J": study.pooled.edges()["coupling"].median(),
        "robust, true": len(robust & truth),
        "robust, false": len(robust - truth),
        "no tracking, true": len(blind & truth),
        "no tracking, false": len(blind - truth),
    }


def bursty_recording(n_units, duration, seed):
    """Units that burst in pairs for half a second, at times that have nothing to do with place."""
    rng = np.random.default_rng(seed)
    base = msbio.simulate_recording(
        n_place=n_units, n_grid=0, n_interneurons=0, n_couplings=0, duration=duration, seed=seed
    ).recording
    times = np.arange(BIN_S / 2, duration, BIN_S)
    bursts = rng.random((n_units // 2, 2 * duration)) < 0.15
    chance = np.where(bursts, 0.5, 0.05)[:, (2 * times).astype(int)].repeat(2, axis=0)
    trains = [times[rng.random(len(times)) < p] for p in chance]
    return replace(base, spikes=tuple(t + rng.uniform(-0.4, 0.4, len(t)) * BIN_S for t in trains))


def uncoupled_once(kind, seed):
    """Every bond is false."""
    return counts_of(msbio.analyze(confounds.simulate(kind, seed), grid=10))


def counts_of(study):
    names = {"n_bonds": "pooled", "n_bonds_robust": "robust", "n_bonds_null": "shuffled"}
    names |= {"n_bonds_jitter_null": "jittered", "n_robust_jitter_null": "jittered, robust"}
    return {title: study.summary()[name] for name, title in names.items()}


def jittered_once(recording, seed):
    """A real recording with each spike moved by up to 250 ms."""
    rng = np.random.default_rng(seed)
    spikes = (np.sort(train + rng.uniform(-0.25, 0.25, len(train))) for train in recording.spikes)
    return counts_of(msbio.analyze(replace(recording, spikes=tuple(spikes))))


def planted(seed, **options):
    """The position test of a simulation's pooled bonds, and which of them do vary."""
    simulation = msbio.simulate_recording(n_couplings=20, seed=seed, **options)
    varying = simulation.couplings.query("position_dependent")
    return msbio.analyze(simulation.recording).position_test(), pairs_in(varying)


def uncoupled(seed):
    simulation = msbio.simulate_recording(
        n_place=20, n_grid=0, n_interneurons=0, n_couplings=0, duration=300, seed=seed
    )
    return msbio.analyze(simulation.recording).position_test(pairs="all"), set()


def bursty(seed, **options):
    return msbio.analyze(bursty_recording(40, 1200, seed)).position_test(**options), set()


SCENARIOS = {
    "No couplings, 20 place cells, 5 minutes, all pairs": uncoupled,
    "20 constant couplings, J = 0.35": planted,
    "20 pairs that burst together": bursty,
    "The same, with bins taken as independent": partial(bursty, block_s=BIN_S),
    "5 of 20 act in half the box, J = 0.35": partial(planted, n_position_dependent=5),
    "The same, J = 0.6": partial(planted, n_position_dependent=5, coupling=0.6),
    "The same, J = 0.35, interneurons only": partial(
        planted, n_position_dependent=5, n_place=0, n_grid=0, n_interneurons=40
    ),
}


def position_once(scenario, seed):
    test, varying = SCENARIOS[scenario](seed)
    table = test.table.dropna(subset="p_value")
    constant = table[[pair not in varying for pair in zip(table.source, table.target, strict=True)]]
    found = pairs_in(table[table["significant"]])
    return {
        "constant pairs with p ≤ 0.05": np.mean(constant["p_value"] <= LEVEL),
        "false discovery rate": len(found - varying) / max(len(found), 1),
        "varying pairs found": len(found & varying) / len(varying) if varying else np.nan,
    }


def tetrode_row(n_null, test):

    return {
        "bonds": f"{test.n_bonds:,}",
        "shuffled": f"{n_null:,}",
        "same tetrode": f"{test.n_same:,}",
        "z, paper's": f"{test.z_paper:.1f}",
        "z, pairs": f"{test.z_pairs:.1f}",
        "z, permutation": f"{test.z_permutation:.1f}",
        "p": f"{test.p_permutation:.3f}",
    }


def real_studies(folder):
    flekken = msbio.read_recording(folder / "flekken")
    settings = {
        "defaults": {},
        "sample-size": {"prior": "sample-size"},
        "shared spikes once": {"drop_shared_spikes": True},
        "sample-size, shared spikes once": {"prior": "sample-size", "drop_shared_spikes": True},
        "5 ms": {"bin_ms": 5},
        "20 ms": {"bin_ms": 20},
    }
    studies = {name: msbio.analyze(flekken, **options) for name, options in settings.items()}
    rows = {name: tetrode_row(s.n_cell_bonds_null, s.tetrode_test()) for name, s in studies.items()}
    for name in ("defaults", "sample-size"):
        plm = studies[name].compare("plm")
        print(f"{name}: {plm}")
    rows["PLM"] = tetrode_row(plm.summary()["n_cell_bonds_null"], plm.tetrode)
    print_table("Flekken", pd.DataFrame(rows).T)

    study = studies["defaults"]
    print(f"\n{study!r}\n75% of cells have at most {study.cells['n_bins'].quantile(0.75)} bins.")
    print(
        "Length against sparsity:", study.cells["n_bins"].corr(study.cells["sparsity"], "spearman")
    )
    print(study.recurring_bonds().head(10), study.rate_by_degree().query("n >= 30"), sep="\n")
    print(studies["sample-size"].unit("T07C1").partner_shares, study.position_test(), sep="\n")
    print("Above 10 units a second:", msbio.analyze(flekken.select(min_speed=10)).position_test())
    print(study.pooled.edges()["why_not_robust"].value_counts())
    rows = {
        "defaults": counts_of(study),
        "given speed and heading": counts_of(
            msbio.analyze(flekken, covariates="speed,head_direction")
        ),
        "spikes moved by ±250 ms": pd.DataFrame(
            [jittered_once(flekken, s) for s in range(5)]
        ).mean(),
    }
    print_table("Flekken, pooled", pd.DataFrame(rows).T.map("{:.1f}".format))

    wmaze = msbio.read_recording(folder / "wmaze")
    runs = [wmaze.select(stop=1200), wmaze.select(start=2200)]
    first, second = (msbio.analyze(run, drop_shared_spikes=True) for run in runs)
    both = first.pooled.edges().merge(second.pooled.edges(), on=["source", "target"])
    print(f"\nwmaze: {first!r}\n{second!r}")
    print(f"{len(both)} bonds are in both runs, {sum(both.sign_x == both.sign_y)} with one sign.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["pooled", "confounds", "position", "real"])
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--seed", type=int, default=100, help="the first seed")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()

    def means(function, settings):
        def repeat(setting):
            task, seeds = partial(function, setting), arguments.seed + np.arange(arguments.repeats)
            runs = parallel_map(task, seeds.tolist(), n_jobs=arguments.jobs, prefer="processes")
            return pd.DataFrame(runs).mean()

        return pd.DataFrame({setting: repeat(setting) for setting in settings}).T

    if "pooled" in arguments.parts:
        print_table("Seconds", means(recover_once, (300, 1200)).map("{:.2f}".format))
    if "confounds" in arguments.parts:
        print_table("No couplings", means(uncoupled_once, confounds.KINDS).map("{:.1f}".format))
    if "position" in arguments.parts:
        shares = means(position_once, SCENARIOS)
        print_table("Simulation", shares.map("{:.1%}".format).replace("nan%", ""))
    if "real" in arguments.parts and os.environ.get("ISINGSELECT_DATA"):
        real_studies(Path(os.environ["ISINGSELECT_DATA"], "spikes"))
    elif "real" in arguments.parts:
        print("Skipped the real recordings: set ISINGSELECT_DATA.")


if __name__ == "__main__":
    main()
