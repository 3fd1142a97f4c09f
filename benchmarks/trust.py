"""Measure the level and power of ``compare``, and what ``stability``'s frequencies mean.

    python -m benchmarks.trust [--repeats 200]

Prints the tables of docs/trust.md. All data are simulated.
"""

import argparse
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit, ndtr

import mscore
from benchmarks.tables import print_table
from mscore import simulate
from mscore._run.parallel import parallel_map

N_SPINS = 40
LEVEL = 0.05
COUPLING = 0.5


@dataclass(frozen=True)
class Source:
    """Dimers, or a chain, of ``N_SPINS``. Both can be sampled exactly."""

    n_rows: int = 300
    field: float = 0.0
    shift: float = 0.0  # added to the coupling of the first ``n_shifted`` bonds
    n_shifted: int = 0
    memory: float = 0.0  # the lag-one correlation of the noise that drives each spin
    chain: bool = False

    def couplings(self):
        """J between each spin and the next."""
        couplings = np.zeros(N_SPINS - 1)
        bonds = np.arange(0, N_SPINS - 1, 1 if self.chain else 2)
        couplings[bonds] = COUPLING
        couplings[bonds[: self.n_shifted]] += self.shift
        return couplings

    def draw(self, rng):
        """Pass messages up the chain, then draw each spin given the one before."""
        couplings, fields = self.couplings(), np.full(N_SPINS, self.field)
        for spin in reversed(range(N_SPINS - 1)):
            fields[spin] += np.arctanh(np.tanh(couplings[spin]) * np.tanh(fields[spin + 1]))
        spins = self.uniforms(rng)
        for spin in range(N_SPINS):
            pull = couplings[spin - 1] * spins[:, spin - 1] if spin else 0
            spins[:, spin] = np.where(spins[:, spin] < expit(2 * (fields[spin] + pull)), 1, -1)
        return spins

    def uniforms(self, rng):
        noise = rng.normal(size=(self.n_rows + 100, N_SPINS)) * np.sqrt(1 - self.memory**2)
        return ndtr(lfilter([1], [1, -self.memory], noise, axis=0)[100:])


SLOW, SLOW_SHORT = Source(1000, memory=0.8), Source(400, memory=0.8)
BURSTS = Source(1000, field=-1.2, memory=0.9)
SCENARIOS = {
    "Same model": (Source(), Source(), None),
    "Rates 50% and 17%": (Source(), Source(field=-0.55), None),
    "Rates 2.5% and 50%, 300 and 1,000 rows": (Source(field=-1.4), Source(1000), None),
    "Chain, rates 50% and 10%": (Source(chain=True), Source(field=-0.5, chain=True), None),
    "The same chain, 3,000 rows": (Source(3000, chain=True), Source(3000, -0.5, chain=True), None),
    "Slow series, no blocks": (SLOW, SLOW, None),
    "Slow series, block 25": (SLOW, SLOW, 25),
    "Slow series, block 5 (too short)": (SLOW, SLOW, 5),
    "Slow 400 rows and independent 1,000, block 25": (SLOW_SHORT, Source(1000), 25),
    "Slow series, rates 4% and 50%, block 50": (BURSTS, Source(1000, memory=0.9), 50),
    "One bond lost": (Source(), Source(shift=-0.5, n_shifted=1), None),
    "One bond lost, 100 rows": (Source(100), Source(100, shift=-0.5, n_shifted=1), None),
    "Five bonds lost, and fields change": (Source(), Source(300, -0.4, -0.5, 5), None),
    "All 20 bonds weaken by 0.2": (Source(), Source(shift=-0.2, n_shifted=20), None),
    "Slow series, one bond lost, block 25": (SLOW, Source(1000, 0, -0.5, 1, 0.8), 25),
    "Slow series, five lost, fields change, block 25": (SLOW, Source(1000, -0.4, -0.5, 5, 0.8), 25),
}


def compare_once(first, second, block, seed):
    rng = np.random.default_rng(seed)
    result = mscore.compare(
        first.draw(rng), second.draw(rng), block=block, n_permutations=99, seed=seed
    )
    planted = {(i, i + 1) for i in np.flatnonzero(first.couplings() != second.couplings())}
    changed = result.changed()
    found = set(zip(changed["source"], changed["target"], strict=True))
    return {
        "Overall p ≤ 0.05": result.p_value <= LEVEL,
        "False discovery rate": len(found - planted) / max(1, len(found)),
        "Changed bonds found": len(found & planted) / len(planted) if planted else np.nan,
        "Warned of dependent rows": any("neighbouring" in note for note in result.notes),
    }


def stability_once(method, seed):
    graph = simulate.erdos_renyi(N_SPINS, degree=2, seed=seed)
    data = simulate.planted_model(graph, beta=COUPLING, seed=seed).sample(100, seed=seed)
    table = mscore.stability(data, method=method, n_resamples=50, seed=seed)
    table["real"] = [graph.has_edge(*pair) for pair in zip(table.source, table.target, strict=True)]
    return table[table["bond"]]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--methods", nargs="+", default=["ms"], help="for stability")
    arguments = parser.parse_args()
    repeat = partial(parallel_map, n_jobs=arguments.jobs, prefer="processes")

    rates = {}
    for number, (name, scenario) in enumerate(SCENARIOS.items()):
        seeds = range(number * arguments.repeats, (number + 1) * arguments.repeats)
        runs = repeat(partial(compare_once, *scenario), seeds, description=name)
        rates[name] = pd.DataFrame(runs).mean()
    print_table("Two data sets", pd.DataFrame(rates).T.map("{:.1%}".format).replace("nan%", ""))

    shares = {}
    for method in arguments.methods:
        seeds = range(max(1, arguments.repeats // 10))
        bonds = pd.concat(repeat(partial(stability_once, method), seeds, description=method))
        bands = pd.cut(bonds["frequency"], [0, 0.7, 0.9, 1], include_lowest=True)
        bands = bands.cat.rename_categories(["up to 0.7", "0.7 to 0.9", "above 0.9"])
        by_band = bonds.groupby(bands, observed=False)["real"]
        shares[method] = by_band.agg(lambda real: f"{real.mean():.0%} of {len(real)}")
    print_table("Frequency", pd.DataFrame(shares))


if __name__ == "__main__":
    main()
