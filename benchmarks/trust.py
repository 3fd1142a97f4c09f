"""Measure the level and power of ``compare``, and what ``stability``'s output means.

    python -m benchmarks.trust [--repeats 200] [--only WORD]

Prints the tables of docs/trust.md. All data are simulated.
"""

import argparse
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit, ndtr

import mscore
from benchmarks.tables import print_table
from mscore import simulate
from mscore._base.notes import has_note
from mscore._run.parallel import parallel_map

LEVEL = 0.05
COUPLING = 0.5


@dataclass(frozen=True)
class Source:
    """Dimers, a chain, or a dense graph of up to 12 spins. All can be sampled exactly."""

    n_rows: int = 300
    field: float = 0.0
    shift: float = 0.0  # added to the coupling of the first ``n_shifted`` bonds
    n_shifted: int = 0
    memory: float = 0.0  # the lag-one correlation of the noise that drives each spin
    graph: str = "dimers"
    n_spins: int = 40
    coupling: float = COUPLING

    def couplings(self):
        """The upper triangle of J."""
        n = self.n_spins
        if self.graph == "dense":
            bonds = np.argwhere(np.triu(np.random.default_rng(0).random((n, n)) < 0.5, 1))
        else:
            bonds = np.arange(0, n - 1, 1 if self.graph == "chain" else 2)[:, None] + [0, 1]
        couplings = np.zeros((n, n))
        couplings[*bonds.T] = self.coupling + self.shift * (np.arange(len(bonds)) < self.n_shifted)
        return couplings

    def draw(self, noise):
        """Pass messages up the chain, then draw each spin given the one before."""
        uniforms = ndtr(lfilter([np.sqrt(1 - self.memory**2)], [1, -self.memory], noise, 0)[100:])
        if self.graph == "dense":
            return self.enumerated(uniforms[:, 0])
        couplings, fields = np.diag(self.couplings(), 1), np.full(self.n_spins, self.field)
        for spin in reversed(range(self.n_spins - 1)):
            fields[spin] += np.arctanh(np.tanh(couplings[spin]) * np.tanh(fields[spin + 1]))
        spins = uniforms
        for spin in range(self.n_spins):
            pull = couplings[spin - 1] * spins[:, spin - 1] if spin else 0
            spins[:, spin] = np.where(spins[:, spin] < expit(2 * (fields[spin] + pull)), 1, -1)
        return spins

    def enumerated(self, uniforms):
        states = 2 * (np.arange(2**self.n_spins)[:, None] >> np.arange(self.n_spins) & 1) - 1
        weights = np.exp(self.field * states.sum(1) + (states @ self.couplings() * states).sum(1))
        return states[np.searchsorted(weights.cumsum() / weights.sum(), uniforms)]


@dataclass(frozen=True)
class Scenario:
    sources: tuple[Source, ...]
    options: dict = field(default_factory=dict)

    def draw(self, rng):
        """Paired groups share most of their noise, as one subject's answers do."""
        noises = [rng.normal(size=(each.n_rows + 100, each.n_spins)) for each in self.sources]
        if self.options.get("paired"):
            noises[1:] = [0.9 * noises[0] + np.sqrt(1 - 0.9**2) * own for own in noises[1:]]
        return [source.draw(noise) for source, noise in zip(self.sources, noises, strict=True)]


def line(*sources, **options):
    return Scenario(sources, options)


def lose(source, n_bonds=1):
    return replace(source, shift=-source.coupling, n_shifted=n_bonds)


PLAIN, SLOW = Source(), Source(1000, memory=0.8)
SMALL, RARE = Source(40, n_spins=15, coupling=0), Source(1000, -1.95, n_spins=15, coupling=0)
CHAIN = Source(3000, graph="chain", n_spins=12)
DENSE = Source(1000, graph="dense", n_spins=10, coupling=0.2)
FEWER = Source(n_spins=16)
SCENARIOS = {
    "Same model": line(PLAIN, PLAIN),
    "Rates 50% and 17%": line(PLAIN, Source(field=-0.55)),
    "Rates 2.5% and 50%, 300 and 1,000 rows": line(Source(field=-1.4), Source(1000)),
    "40 rows at 50%, 1,000 at 2%": line(SMALL, RARE),
    "Three groups of unlike sizes and rates": line(Source(60), Source(300, -0.55), Source(1000)),
    "Paired, rates 50% and 17%": line(PLAIN, Source(field=-0.55), paired=True),
    "Slow series, no block given": line(SLOW, SLOW),
    "Slow series, block 25": line(SLOW, SLOW, block=25),
    "Slow series, block 5 (too short)": line(SLOW, SLOW, block=5),
    "Slow 400 rows, independent 1,000": line(replace(SLOW, n_rows=400), Source(1000), block=25),
    "Slow series, rates 4% and 50%": line(
        Source(1000, -1.2, memory=0.9), Source(1000, memory=0.9), block=50
    ),
    "Direct: 40 rows at 50%, 1,000 at 2%": line(SMALL, RARE, direct=True),
    "Direct: chain, fields change": line(CHAIN, replace(CHAIN, field=-0.5), direct=True),
    "Direct: dense, fields change": line(DENSE, replace(DENSE, field=-0.25), direct=True),
    "Direct: paired": line(FEWER, replace(FEWER, field=-0.4), direct=True, paired=True),
    "One bond lost": line(PLAIN, lose(PLAIN)),
    "One bond lost, 100 rows": line(Source(100), lose(Source(100))),
    "One bond lost, 100 paired rows": line(Source(100), lose(Source(100)), paired=True),
    "One bond lost in one of three groups": line(PLAIN, PLAIN, lose(PLAIN)),
    "Five bonds lost, and fields change": line(PLAIN, lose(Source(field=-0.4), 5)),
    "All 20 bonds weaken by 0.2": line(PLAIN, Source(shift=-0.2, n_shifted=20)),
    "Slow series, one bond lost": line(SLOW, lose(SLOW), block=25),
    "Direct: one bond lost": line(PLAIN, lose(PLAIN), direct=True),
    "Direct: chain, one bond lost": line(CHAIN, lose(CHAIN), direct=True),
}


def compare_once(scenario, seed):
    data = scenario.draw(np.random.default_rng(seed))
    result = mscore.compare(*data, seed=seed, n_jobs=1, **scenario.options)
    couplings = [source.couplings() for source in scenario.sources]
    planted = set(map(tuple, np.argwhere(np.ptp(couplings, axis=0))))
    changed = result.changed()
    found = set(zip(changed["source"], changed["target"], strict=True))
    return {
        "Overall p ≤ 0.05": result.p_value <= LEVEL,
        "False discovery rate": len(found - planted) / max(1, len(found)),
        "Changed bonds found": len(found & planted) / len(planted) if planted else np.nan,
        "Blocks lengthened": has_note(result.notes, "dependent-rows"),
    }


def stability_once(method, seed):
    graph = simulate.erdos_renyi(40, degree=2, seed=seed)
    data = simulate.planted_model(graph, beta=COUPLING, seed=seed).sample(100, seed=seed)
    table = mscore.stability(data, method=method, n_resamples=50, seed=seed)
    table["real"] = [graph.has_edge(*pair) for pair in zip(table.source, table.target, strict=True)]
    return table[table["bond"]]


def coverage_once(method, drop, seed):
    """The share of 20 dimers whose interval holds the planted coupling."""
    data = line(PLAIN).draw(np.random.default_rng(seed))[0]
    table = mscore.stability(data, method=method, drop=drop, seed=seed)
    planted = table[PLAIN.couplings()[table["source"], table["target"]] > 0]
    return ((planted["coupling_low"] <= COUPLING) & (planted["coupling_high"] >= COUPLING)).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--only", default="", help="the lines with this word, or 'stability'")
    parser.add_argument("--methods", nargs="+", default=["ms"], help="for stability")
    arguments = parser.parse_args()
    repeat = partial(parallel_map, n_jobs=arguments.jobs, prefer="processes")

    rates = {}
    for number, (name, scenario) in enumerate(SCENARIOS.items()):
        if arguments.only in name:
            seeds = range(number * arguments.repeats, (number + 1) * arguments.repeats)
            runs = repeat(partial(compare_once, scenario), seeds, description=name)
            rates[name] = pd.DataFrame(runs).mean()
    if rates:
        print_table("Data sets", pd.DataFrame(rates).T.map("{:.1%}".format).replace("nan%", ""))
    if arguments.only not in ("", "stability"):
        return

    shares, coverage = {}, {}
    seeds = range(max(1, arguments.repeats // 10))
    for method in arguments.methods:
        bonds = pd.concat(repeat(partial(stability_once, method), seeds, description=method))
        bands = pd.cut(bonds["frequency"], [0, 0.7, 0.9, 1], include_lowest=True)
        bands = bands.cat.rename_categories(["up to 0.7", "0.7 to 0.9", "above 0.9"])
        by_band = bonds.groupby(bands, observed=False)["real"]
        shares[method] = by_band.agg(lambda real: f"{real.mean():.0%} of {len(real)}")
        coverage[method] = {
            name: f"{np.mean(list(repeat(partial(coverage_once, method, drop), seeds))):.0%}"
            for name, drop in (("bootstrap", None), ("drop=0.3", 0.3))
        }
    print_table("Frequency", pd.DataFrame(shares))
    print_table("Coverage", pd.DataFrame(coverage))


if __name__ == "__main__":
    main()
