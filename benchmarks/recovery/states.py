"""Several states and weights: known networks, simulated items, noise, and protein contacts."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click
import networkx as nx
import numpy as np
import pandas as pd

import mscore
from benchmarks.tables import print_table

_METHODS = ("cavity", "ms")
# F1 of R's mgm 1.2-15 (EBIC, AND rule) on the same rows. It is not run here.
_MGM = {"alarm": (0.68, 0.82), "child": (0.73, 0.81)}
_N_ITEMS, _N_LEVELS = 20, 5
_N_RESIDUES, _PSEUDOCOUNT, _LEAST_SEPARATION = 21, 0.5, 5


def _timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def known_networks(known: Path) -> pd.DataFrame:
    """F1 against the moral graph, on the first 500 and on all 5,000 rows."""
    rows = {}
    for name, peer in _MGM.items():
        file = np.load(known / "tables" / f"{name}.npz")
        runs = [
            _timed(mscore.infer, file["data"][:n], method="cavity", variables="categorical")
            for n in (500, 5000)
        ]
        f1 = [mscore.score(network, file["moral"]).f1 for network, _ in runs]
        rows[name] = {
            "cavity": "{:.2f} / {:.2f}".format(*f1),
            "mean": f"{np.mean(f1):.3f}",
            "CPU seconds": "{:.1f} / {:.1f}".format(*(seconds for _, seconds in runs)),
            "mgm, as given": "{:.2f} / {:.2f}".format(*peer),
        }
    return pd.DataFrame(rows).T


def _couplings(rng: np.random.Generator) -> np.ndarray:
    """A random graph of mean degree 3, four fifths of it positive."""
    graph = nx.gnm_random_graph(_N_ITEMS, 3 * _N_ITEMS // 2, seed=int(rng.integers(1 << 30)))
    sizes = rng.uniform(0.15, 0.35, (_N_ITEMS, _N_ITEMS))
    upper = np.triu(
        nx.to_numpy_array(graph) * np.where(rng.random(sizes.shape) < 0.8, sizes, -sizes)
    )
    return upper + upper.T


def cut_gaussians(couplings: np.ndarray, n_rows: int, rng: np.random.Generator) -> np.ndarray:
    """Normal variables with about these partial correlations, cut at uneven thresholds."""
    diagonal = max(1, np.linalg.eigvalsh(couplings).max() + 0.1)
    covariance = np.linalg.inv(diagonal * np.eye(_N_ITEMS) - couplings)
    latent = rng.multivariate_normal(np.zeros(_N_ITEMS), covariance, n_rows)
    shares = rng.dirichlet(np.full(_N_LEVELS, 3), _N_ITEMS).cumsum(axis=1)[:, :-1]
    ranks = latent.argsort(axis=0).argsort(axis=0) / n_rows
    return (ranks[:, :, None] > shares).sum(axis=2)


def ordinal_field(couplings: np.ndarray, n_rows: int, rng: np.random.Generator) -> np.ndarray:
    """A Markov field in the levels themselves, by one Gibbs chain for each row."""
    scores = np.linspace(-1.6, 1.6, _N_LEVELS)
    fields = rng.normal(0, 0.5, (_N_ITEMS, _N_LEVELS)) - 0.2 * scores**2
    levels = rng.integers(_N_LEVELS, size=(n_rows, _N_ITEMS))
    for i in list(range(_N_ITEMS)) * 50:
        energy = fields[i] + np.outer(scores[levels] @ couplings[i], scores)
        levels[:, i] = (energy + rng.gumbel(size=energy.shape)).argmax(axis=1)
    return levels


def ordered_items(n_seeds: int, n_rows: int = 200) -> pd.DataFrame:
    """Mean F1 on simulated five-point items, read in three ways."""
    rows = []
    for name, make in {"cut normals": cut_gaussians, "ordinal field": ordinal_field}.items():
        for rng in map(np.random.default_rng, range(n_seeds)):
            couplings = _couplings(rng)
            items = make(couplings, n_rows, rng)
            median = np.median(items, axis=0)
            split = np.where(median < items.max(axis=0), items > median, items == median)
            for method in _METHODS:
                found = {
                    "ordinal": mscore.infer(items, method=method, variables="ordinal"),
                    "categorical": mscore.infer(items, method=method, variables="categorical"),
                    "median split": mscore.infer(split, method=method),
                }
                f1 = {way: mscore.score(each, couplings != 0).f1 for way, each in found.items()}
                rows.append({"case": f"{name}, {method}", **f1})
    return pd.DataFrame(rows).groupby("case").mean().map("{:.2f}".format)


def _noise(rng: np.random.Generator) -> Iterator[tuple[str, np.ndarray, np.ndarray | None]]:
    def draw(n_rows: int, most_states: int) -> np.ndarray:
        sizes = rng.integers(2, most_states + 1, 20)
        return np.array([rng.choice(q, n_rows, p=rng.dirichlet([0.5] * q)) for q in sizes]).T

    yield "50 rows", draw(50, 6), None
    yield "200 rows", draw(200, 6), None
    yield "2,000 rows", draw(2000, 6), None
    yield "500 rows, up to 21 states", draw(500, 21), None
    yield "500 rows, 30% missing", np.where(rng.random((500, 20)) < 0.3, np.nan, draw(500, 6)), None
    yield "1,000 rows, log-normal weights", draw(1000, 6), rng.lognormal(size=1000)


def false_bonds(n_seeds: int) -> pd.DataFrame:
    """Bonds per data set among 20 independent variables with skewed states."""
    rows = [
        {"case": name}
        | {
            f"{method}, {kind}": mscore.infer(
                data, method=method, variables=kind, weights=w
            ).n_bonds
            for method in _METHODS
            for kind in ("categorical", "ordinal")
        }
        for seed in range(n_seeds)
        for name, data, w in _noise(np.random.default_rng(seed))
    ]
    return pd.DataFrame(rows).groupby("case", sort=False).mean().map("{:.2f}".format)


def mean_field_dca(alignment: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Inverse covariance with a pseudocount, then the corrected Frobenius norm of each block."""
    n, q = alignment.shape[1], _N_RESIDUES
    marks = np.eye(q, dtype=np.float32)[alignment].reshape(len(alignment), -1)
    marks *= np.sqrt(weights / weights.sum())[:, None]
    pairs = (marks.T @ marks).astype(float)
    singles = (1 - _PSEUDOCOUNT) * pairs.diagonal().reshape(n, q) + _PSEUDOCOUNT / q
    pairs = ((1 - _PSEUDOCOUNT) * pairs + _PSEUDOCOUNT / q**2).reshape(n, q, n, q)
    for i in range(n):
        pairs[i, :, i] = np.diag(singles[i])
    covariance = (pairs - np.multiply.outer(singles, singles))[:, 1:, :, 1:]
    blocks = np.zeros((n, q, n, q))
    inverse = np.linalg.inv(covariance.reshape(n * (q - 1), -1))
    blocks[:, 1:, :, 1:] = inverse.reshape(covariance.shape)
    for axis in (1, 3):
        blocks -= blocks.mean(axis=axis, keepdims=True)
    norms = np.sqrt((blocks**2).sum(axis=(1, 3))) * (1 - np.eye(n))
    means = norms.sum(axis=1) / (n - 1)
    return norms - np.outer(means, means) / means.mean()


def contacts(known: Path, family: str) -> pd.DataFrame:
    """Of the best L pairs of L sites, the share within 8 Å and within 5 Å."""
    import resource

    file = np.load(known / "proteins" / f"{family}.npz")
    alignment, weights, n = file["msa"], file["weights"], file["msa"].shape[1]
    pairs = np.triu_indices(n, _LEAST_SEPARATION)

    def strength(method: str) -> np.ndarray:
        found = mscore.infer(alignment, method=method, variables="categorical", weights=weights)
        return found.strength

    rows = {}
    for name in (*_METHODS, "mean-field DCA"):
        run = (strength, name) if name in _METHODS else (mean_field_dca, alignment, weights)
        scores, seconds = _timed(*run)
        distances = file["distance"][pairs][np.argsort(-scores[pairs])[:n]]
        rows[name] = {
            "8 Å": f"{(distances < 8).mean():.3f}",
            "5 Å": f"{(distances < 5).mean():.3f}",
            "CPU seconds": f"{seconds:.1f}",
            "peak GB so far": f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f}",
        }
    return pd.DataFrame(rows).T


_PARTS = ("networks", "items", "noise", "PF00014", "PF13354")


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(_PARTS))
@click.option(
    "--data",
    envvar="ISINGSELECT_DATA",
    type=click.Path(path_type=Path, exists=True, file_okay=False),
    help="The folder of real data. Without it only the simulations run.",
)
@click.option("--seeds", default=10, show_default=True, help="Simulated data sets in each case.")
def main(parts: tuple[str, ...], data: Path | None, seeds: int) -> None:
    for method in _METHODS:  # compile before anything is timed
        mscore.infer([[0, 0], [1, 1], [2, 2]] * 9, method=method, variables="categorical")
    for part in parts or _PARTS:
        if part == "items":
            print_table("F1 on simulated items, 200 rows", ordered_items(seeds))
        elif part == "noise":
            print_table("False bonds in simulated noise", false_bonds(seeds))
        elif data is None:
            click.echo(f"Skipped {part}: give --data.")
        elif part == "networks":
            print_table("F1 on 500 / 5,000 rows", known_networks(data / "known"))
        else:
            print_table(part, contacts(data / "known", part))


if __name__ == "__main__":
    main()
