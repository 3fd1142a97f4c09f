"""What a reader should know about a set of connections, the gravest first."""

from collections.abc import Iterator

import numpy as np

from msbio._analysis.connections.bursts import BURST_MS
from msbio._analysis.connections.correlograms import Correlograms
from msbio._analysis.connections.prior import ROUGH, Prior
from msbio._data.recording import Recording
from msbio._data.shared_spikes import find_shared_spikes
from mscore._base.notes import Note, info, warning
from mscore._base.text import counted, name_some
from mscore._data.bonds import Bonds

JITTER_MS = 10.0
_FEW_SPIKES = 100
_DEAD_TIME_MS, _COARSE_MS = 1.0, 2.0
# Under one coincidence by chance in each ms, even silence after every spike is hard to show.
_FEW_COINCIDENCES = 1.0
_MOST_BY_CHANCE, _MOST_ROUGH = 0.1, 0.3
_CROWDED_SHARE, _CROWDED_COUNT = 0.1, 30


def result_notes(bonds: Bonds, n_jittered: int, prior: Prior, data: Correlograms) -> Iterator[Note]:
    """Reasons to doubt the connections, or the lack of them."""
    n_pairs = data.tested.sum()
    # A tall connection may take a rough baseline for itself, and for its mirror image.
    n_rough = prior.baselines[ROUGH].sum() * n_pairs - 2 * len(bonds)
    jittered = (
        f"With each spike jittered by {JITTER_MS:g} ms, the same analysis finds {n_jittered:,}, "
        f"against {len(bonds):,} putative in the real spikes."
    )
    if len(bonds) and n_jittered > max(1, _MOST_BY_CHANCE * len(bonds)):
        yield warning("many_jittered", f"{jittered} About so many may be noise or slow changes.")
    else:
        yield info("jittered", jittered)
    if len(bonds) > max(_CROWDED_COUNT, _CROWDED_SHARE * n_pairs):
        yield warning(
            "crowded",
            f"{len(bonds) / n_pairs:.0%} of the ordered pairs are connected, which is "
            "rare in real recordings. A stimulus or a rhythm that reaches units at different "
            "latencies does that. Give the stimulus times as trials, or select time without it.",
        )
    elif len(bonds) and n_rough > max(_CROWDED_COUNT, _MOST_ROUGH * n_pairs):
        yield warning(
            "fast_common_input",
            "Many pairs have sharp peaks at short lags, as ripples or strong input from unrecorded "
            "neurons give. The tallest of those cannot be told from connections.",
        )
    same = bonds.columns.get("same_tetrode", np.zeros(len(bonds), bool))
    if n_early := np.sum(same & (bonds.columns["delay_ms"] <= _DEAD_TIME_MS)):
        yield warning(
            "edge_of_dead_time",
            f"{n_early:,} of the connections join units of one tetrode within {_DEAD_TIME_MS:g} "
            "ms, as a sorter's dead time ends. Close neighbours can be so fast, but a spike that "
            "triggers twice or distorts the next gives the same peak. Check the waveforms.",
        )
    elif same.any():
        yield info(
            "same_tetrode",
            f"{same.sum():,} of the connections join units of one tetrode. A bursting neuron that "
            "was sorted into two units gives the same peak, so compare their waveforms.",
        )
    if not data.tested.any():
        yield warning("no_pairs", "No two units have spikes in time when both were observed.")
        return
    per_ms = np.median(data.counts.mean(axis=2)[data.tested]) / data.shapes.step
    # Four standard deviations of the counts in 3 ms, and a few spikes more when those are rare.
    least = (4 * np.sqrt(3 * per_ms) + 4) / np.median(data.exposure[data.tested])
    reach = (
        f"A typical pair has {per_ms:,.3g} coincidences in each ms of lag, so excitation under "
        f"roughly {least:.2g} spikes per source spike would be missed"
    )
    if per_ms < _FEW_COINCIDENCES:
        yield warning("few_coincidences", f"{reach}, and so would nearly all inhibition.")
    else:
        yield info("sensitivity", f"{reach}.")


def data_notes(recording: Recording, data: Correlograms, n_trials: int) -> Iterator[Note]:
    """What was allowed for in the spikes, and the units that say little."""
    shared = find_shared_spikes(recording)
    if len(shared):
        pairs = (f"{row.source}–{row.target}" for row in shared.itertuples())
        yield warning(
            "shared_spikes",
            f"Spikes were sorted into both units of {counted(len(shared), 'pair')}: "
            f"{name_some(pairs, 5)}. That was not taken for a connection, but such a unit can "
            "inherit the other's connections.",
        )
    if len(sparse := recording.units.index[data.exposure.diagonal() < _FEW_SPIKES]):
        yield info(
            "few_spikes",
            f"Under {_FEW_SPIKES} spikes show only very strong connections: "
            f"{counted(len(sparse), 'unit')}, {name_some(sparse)}.",
        )
    if len(bursting := recording.units.index[data.followers.any(axis=1)]):
        yield info(
            "bursts",
            f"A burst counts once, without the spikes within {BURST_MS:g} ms of the one before, "
            f"in the correlograms of {counted(len(bursting), 'unit')}: {name_some(bursting)}.",
        )
    if data.shapes.step > 0.5:
        yield (warning if data.shapes.step > _COARSE_MS else info)(
            "coarse_clock",
            f"Spike times lie on a clock of {data.shapes.step:.4g} ms, which set the bins. An "
            "effect within the same tick has no direction, and is not counted.",
        )
    if n_trials:
        yield info(
            "trial_locked",
            f"What the units' responses to the starts of {n_trials:,} trials predict was taken "
            "out of the correlograms.",
        )
