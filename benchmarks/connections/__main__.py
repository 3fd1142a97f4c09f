"""Connections in published and simulated spike trains, beside Elephant's TSPE.

"published" and "flekken" need the data folder, given by --data or ISINGSELECT_DATA.
"""

import resource
import time
from pathlib import Path

import click
import numpy as np
import pandas as pd
from sklearn.metrics import average_precision_score, matthews_corrcoef

import msbio
from benchmarks.connections import simulations
from benchmarks.tables import print_table

_PUBLISHED = ("ren20", "spycon_tiny", "tspe_example")


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def ours(trains, **given):
    return msbio.connections(msbio.Recording.from_arrays(trains, **given), n_jobs=1)


def tspe(trains):
    """The size of TSPE's score as [source, target], with its defaults and 1 ms bins."""
    import neo
    import quantities
    from elephant.conversion import BinnedSpikeTrain
    from elephant.functional_connectivity import total_spiking_probability_edges

    stop = np.ceil(max(train[-1] for train in trains)) + 1
    spikes = [neo.SpikeTrain(train, units="s", t_stop=stop) for train in trains]
    binned = BinnedSpikeTrain(spikes, bin_size=quantities.ms, tolerance=None)
    return np.abs(np.nan_to_num(total_spiking_probability_edges(binned)[0].T))


def scores(trains, weights):
    (found, seconds), (peer, peer_seconds) = timed(ours, trains), timed(tspe, trains)
    pairs = ~np.eye(len(weights), dtype=bool)
    truth = weights[pairs] != 0
    planted = weights[found.bonds.first, found.bonds.second]
    return {
        "Average precision": average_precision_score(truth, found.log_odds[pairs]),
        "TSPE's": average_precision_score(truth, peer[pairs]),
        "Matthews": matthews_corrcoef(truth, found.adjacency[pairs]),
        "False": np.sum(planted == 0),
        "Wrong sign": np.sum(planted * found.bonds.columns["sign"] < 0),
        "Jittered": found.settings["n_jittered"],
        "CPU s": seconds,
        "TSPE's s": peer_seconds,
    }


def show(title, rows):
    print_table(title, pd.DataFrame(rows).T.map(lambda value: f"{round(value, 3):g}"))


def published(data, _):
    rows = {}
    for name in _PUBLISHED:
        with np.load(data / "known" / "synapses" / f"{name}.npz") as file:
            times, ids, weights = file["times"], file["ids"], file["weights"]
        rows[name] = scores([np.sort(times[ids == unit]) for unit in np.unique(ids)], weights)
    show("Published simulation", rows)


def coupled(_, seeds):
    rows = {
        name: pd.DataFrame([scores(*simulate(np.random.default_rng(s))) for s in seeds]).mean()
        for name, simulate in simulations.COUPLED.items()
    }
    show(f"Simulated, mean of {len(seeds)}", rows)


def uncoupled(_, seeds):
    rows = {}
    for name, simulate in simulations.UNCOUPLED.items():
        runs = [simulate(np.random.default_rng(seed))[0] for seed in seeds]
        rows[name] = {f"seed {s}": ours(run).n_bonds for s, run in zip(seeds, runs, strict=True)}
        if name == "Stimulus":
            trials = np.add.outer(np.arange(900), [0, 0.5])
            counts = [ours(run, trials=trials).n_bonds for run in runs]
            rows["Stimulus, with its trials"] = dict(zip(rows[name], counts, strict=True))
    show("Connections among 30 uncoupled units", rows)


def flekken(data, _):
    found = msbio.connections(msbio.read_recording(data / "spikes" / "flekken"))
    edges = found.edges()
    types = np.array([kind or "unknown" for kind in found.attributes["cell_type"]])
    print(found, edges.describe().round(3), sep="\n")
    ends = [pd.Series(types[end], name=name) for name, end in
            (("source", found.bonds.first), ("target", found.bonds.second))]  # fmt: skip
    print(pd.crosstab(ends, edges["sign"]), pd.crosstab(edges["same_tetrode"], edges["sign"]))


def large(*_):
    """An hour of 500 units. Run it alone, since the peak memory is the process's."""
    rng = np.random.default_rng(0)
    trains, weights = simulations.hawkes(rng, 500, 3600, density=0.01, weight=(0.01, 0.1))
    found, seconds = timed(ours, trains)
    print(
        f"\n{found.n_samples:,} spikes: {seconds:.0f} s of CPU, "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB at most; found "
        f"{np.sum(found.adjacency & (weights != 0)):,} of {np.count_nonzero(weights):,}, and "
        f"{np.sum(found.adjacency & (weights == 0)):,} false"
    )


PARTS = {part.__name__: part for part in (large, published, coupled, uncoupled, flekken)}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--data", type=click.Path(path_type=Path), envvar="ISINGSELECT_DATA")
@click.option("--seeds", default=2, show_default=True, help="Runs of each simulation.")
def main(parts, data, seeds):
    parts = parts or list(PARTS)
    if data is None and {"published", "flekken"} & set(parts):
        raise click.UsageError("Give --data, or name only the parts that are simulated.")
    trains, _ = simulations.hawkes(np.random.default_rng(0), 5, 300, density=0.3, bursts=True)
    ours(trains), tspe(trains)  # so that loading and compiling are not timed
    for part in parts:
        PARTS[part](data, range(1, seeds + 1))


if __name__ == "__main__":
    main()
