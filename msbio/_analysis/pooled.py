"""One network given the stratum, and how far its bonds rest on coincidences that cluster."""

from dataclasses import replace

import numpy as np

from msbio._analysis.cells import Strata
from mscore._data.network import Network
from mscore._methods.diagnostics import data_notes
from mscore._methods.indirect import graph_notes
from mscore._methods.infer import infer_samples
from mscore._methods.options import Options
from mscore._methods.stratified import Pieces, cut_into_pieces, dispersion, pool_strata

BLOCK_S = 5.0


def pooled_options(options: Options, n_strata: int) -> Options:
    """As much of ``options`` as extends to strata. Stratified MS stands in for what does not."""
    given = options.changed()
    if n_strata > 1:
        given.pop("variables", None)
    if options.method != "ms" and "strata" in options.record.accepts:
        return Options(method=options.method, **given)
    return Options(**{n: given[n] for n in ("prior", "expected_ratio", "variables") if n in given})


def pool(strata: Strata, options: Options) -> Network:
    """The network of all the bins, in which each stratum keeps its own rates."""
    binned, counts = strata.binned, options.variables != "binary"
    if options.method == "ms" and not counts:
        pooled = pool_strata(strata.packed, binned.labels, options, n_jobs=strata.n_jobs)
        indirect = [
            note.reworded(f"{note} For direct bonds, use method 'cavity' (--method cavity).")
            for note in graph_notes(pooled, stratified=True)
        ]
        return replace(pooled, notes=[*pooled.notes, *indirect])
    samples = strata.samples(0, counts=counts)
    if strata.n_strata > 1:
        samples = replace(binned.samples(), strata=strata.codes.astype(np.intp))
        if strata.shuffle_seed is not None:
            for number, rows in enumerate(strata.rows):
                samples.values[rows] = strata.samples(number).values
    pooled, on_data = infer_samples(samples, options), set(data_notes(samples.binary))
    return replace(pooled, notes=[note for note in pooled.notes if note not in on_data])


def time_pieces(strata: Strata, block_s: float) -> Pieces:
    """The strata's bins, cut into blocks of ``block_s`` seconds."""
    binned = strata.binned
    blocks = (binned.starts + binned.bin_ms / 2000) // block_s  # a bin's middle is on no edge
    return cut_into_pieces(strata.packed, [blocks[bins] for bins in strata.rows])


def with_dispersion(pooled: Network, strata: Strata) -> Network:
    """Add how much more each bond's coincidences scatter over time than independent bins would."""
    bonds, one_group = pooled.bonds, np.zeros(strata.n_strata, int)
    pieces, couplings = time_pieces(strata, BLOCK_S), bonds.columns.get("coupling", 0 * bonds.first)
    listed = zip(bonds.first, bonds.second, couplings, strict=True)
    factors = [dispersion(strata.packed, pieces, one_group, (i, j), J) for i, j, J in listed]
    columns = {**bonds.columns, "dispersion": np.array(factors)}
    return replace(pooled, bonds=replace(bonds, columns=columns))
