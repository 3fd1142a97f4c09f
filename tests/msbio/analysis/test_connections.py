"""Directed connections, against planted synapses and against what only looks like one."""

import numpy as np
import pandas as pd
import pytest

import msbio
import mscore
from msbio._analysis.connections import correlograms
from msbio._analysis.connections.shapes import make_shapes
from mscore._base.notes import has_note

SECONDS = 600


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def poisson(rng, hertz):
    return np.sort(rng.uniform(0, SECONDS, rng.poisson(hertz * SECONDS)))


def driven(rng, own, source, chance, delay_ms, spread_ms=0.0):
    causes = source[rng.random(len(source)) < chance]
    return np.sort(np.r_[own, causes + rng.normal(delay_ms, spread_ms, len(causes)) / 1000])


def silenced(own, source, start_ms, stop_ms):
    ends = (np.searchsorted(source, own - ms / 1000) for ms in (start_ms, stop_ms))
    return own[np.equal(*ends)]


def bursts(rng, train):
    second = train[rng.random(len(train)) < 0.5] + 0.004
    later = np.r_[second, second[::2] + 0.004]
    return np.sort(np.r_[train, later + rng.normal(0, 3e-4, len(later))])


def find(trains, max_delay_ms=25, **given):
    return msbio.connections(msbio.Recording.from_arrays(trains, **given), max_delay_ms, n_jobs=1)


def pairs(found):
    return set(zip(found.bonds.first.tolist(), found.bonds.second.tolist(), strict=True))


def warnings(found):
    return [note.code for note in found.notes if note.level == "warning"]


@pytest.fixture(scope="module")
def planted():
    rng = np.random.default_rng(1)
    trains = [poisson(rng, hertz) for hertz in (5, 5, 5, 5, 8, 20, 5)]
    trains[1] = driven(rng, trains[1], trains[0], 0.1, 2)
    trains[3] = driven(rng, trains[3], trains[2], 0.1, 12)
    trains[5] = silenced(trains[5], trains[4], 1.25, 6.25)
    return trains


def test_counts_match_all_differences(rng, monkeypatch):
    monkeypatch.setattr(correlograms, "_SPIKES_AT_ONCE", 200)
    trains = [np.sort(rng.uniform(0, 60, 400)) for _ in range(3)]
    counts = correlograms.count_all(trains, make_shapes(0.5, 25.0))
    for i, j in np.ndindex(3, 3):
        lags = 1000 * np.subtract.outer(trains[j], trains[i])
        expected = np.histogram(lags[lags != 0], np.arange(-50.25, 50.3, 0.5))[0]
        assert np.array_equal(counts[i, j], expected)


def test_sign_delay_and_strength(planted):
    found = find(planted)
    edges = found.edges().sort_values("source")
    assert pairs(found) == {(0, 1), (2, 3), (4, 5)}
    assert edges["sign"].tolist() == [1, 1, -1]
    assert edges["delay_ms"].tolist() == pytest.approx([2, 12, 1.5], abs=0.5)
    assert edges["strength"].tolist() == pytest.approx([0.1, 0.1, -20 * 0.005], rel=0.2)
    assert np.array_equal(found.adjacency, found.probability > 0.5)
    assert np.isfinite(found.log_odds).all() and not found.probability.diagonal().any()
    assert found.settings["n_jittered"] == 0 and not warnings(found)


def test_later_effects_do_not_count_nor_cast_shadows(planted, rng):
    late = driven(rng, poisson(rng, 5), planted[6], 0.3, 27)
    assert pairs(find([*planted, late], 5)) == {(0, 1), (4, 5)}
    assert pairs(find([planted[6], late])) == set()


def test_chains_and_common_inputs_drop_out(rng):
    a = poisson(rng, 6)
    b = driven(rng, poisson(rng, 3), a, 0.4, 3, 0.4)
    c = driven(rng, poisson(rng, 3), b, 0.4, 4, 0.4)
    d = driven(rng, poisson(rng, 3), a, 0.4, 9, 0.4)
    assert pairs(find([a, b, c, d])) == {(0, 1), (1, 2), (0, 3)}
    assert pairs(find([a, c])) == {(0, 1)}  # so the chain was there to be removed


def test_a_bursting_source_keeps_its_strength_and_direction(rng):
    source = bursts(rng, poisson(rng, 3))
    found = find([source, driven(rng, bursts(rng, poisson(rng, 2)), source, 0.05, 2, 0.3)])
    assert pairs(found) == {(0, 1)} and has_note(found.notes, "bursts")
    assert found.edges()["strength"][0] == pytest.approx(0.05, rel=0.25)


def theta_and_gain(rng):
    gain = rng.gamma(3, 1 / 3, SECONDS * 10)
    trains = [poisson(rng, 50) for _ in range(30)]
    waves = [1 + np.cos(2 * np.pi * 8 * train + rng.normal()) for train in trains]
    return [
        train[rng.random(len(train)) < wave * gain[(train * 10).astype(int)] / 10]
        for train, wave in zip(trains, waves, strict=True)
    ]


def dead_time(rng):
    trains = [poisson(rng, 12) for _ in range(6)]
    return [silenced(t, np.sort(np.concatenate(trains)), 1e-6, 1.6) for t in trains]


def copied_bursts(rng):
    first = bursts(rng, poisson(rng, 4))
    return [first, driven(rng, bursts(rng, poisson(rng, 2)), first, 0.3, 0.1, 0.05)]


def copies_on_a_clock(rng):
    first = poisson(rng, 5)
    return [np.unique(t.round(3)) for t in (first, driven(rng, poisson(rng, 5), first, 0.3, 0.3))]


def ripples(rng):
    events = np.repeat(poisson(rng, 2), 2)
    cycles = (events + 0.006 * rng.normal(0, 2.5, len(events)).round() for _ in range(8))
    return [driven(rng, poisson(rng, 3), times, 1, 0, 1) for times in cycles]


def uneven_clock(rng):
    return [np.unique(np.rint(poisson(rng, 20) / 4e-4)) * 4e-4 for _ in range(6)]


@pytest.mark.parametrize(
    "make", [theta_and_gain, dead_time, copied_bursts, copies_on_a_clock, ripples, uneven_clock]
)
def test_uncoupled_units_give_nothing(make, rng):
    assert find(make(rng)).n_bonds == 0


def test_responses_to_trials_are_taken_out(rng):
    starts = np.arange(SECONDS, dtype=float)
    trains = [driven(rng, poisson(rng, 4), starts, 0.6, ms, 0.7) for ms in (20, 25)]
    assert pairs(find(trains)) == {(0, 1)}
    trains.append(driven(rng, poisson(rng, 4), trains[1], 0.1, 3, 0.5))
    assert pairs(find(trains, trials=np.add.outer(starts, [0, 0.5]))) == {(1, 2)}


def test_strength_is_per_spike_while_the_target_was_observed(planted):
    found = find(planted[:2], observed=[(0, SECONDS), (0, SECONDS / 2)])
    assert found.edges()["strength"].tolist() == pytest.approx([0.1], rel=0.2)


def test_doubtful_and_empty_results_say_why(rng):
    assert "few_coincidences" in warnings(find([poisson(rng, 0.2) for _ in range(3)]))
    assert "no_pairs" in warnings(find([poisson(rng, 5), []]))
    first = poisson(rng, 5)
    close = [first, driven(rng, poisson(rng, 5), first, 0.1, 1)]
    assert warnings(find(close, tetrodes=[1, 1])) == ["edge_of_dead_time"]
    assert warnings(find(close, tetrodes=[1, 2])) == []


def test_threads_change_nothing_and_curves_survive_saving(rng, planted, tmp_path):
    recording = msbio.Recording.from_arrays([*planted, *(poisson(rng, 2) for _ in range(5))])
    found = msbio.connections(recording, n_jobs=1)
    msbio.connections(recording, n_jobs=2, seed=3).save(tmp_path)
    loaded = mscore.load(tmp_path)
    assert np.array_equal(found.log_odds, loaded.log_odds)
    pd.testing.assert_frame_equal(found.edges(), loaded.edges())
    spikes = np.array(loaded.attributes["n_spikes"])[loaded.bonds.first]
    gained = loaded.matrices.get("effects").sum(axis=1)
    assert gained / spikes == pytest.approx(loaded.edges()["strength"], rel=1e-4)


def test_refusals(planted):
    with pytest.raises(mscore.InputError, match="from 1 to 100 milliseconds"):
        find(planted, 0.025)
    with pytest.raises(mscore.InputError, match="needs two units"):
        find(planted[:1])
    with pytest.raises(mscore.InputError, match="needs a Recording"):
        msbio.connections(planted)
    with pytest.raises(mscore.InputError, match=r"clock of 33\.33 ms"):
        find([np.unique(np.rint(train * 30)) / 30 for train in planted])


@pytest.mark.parametrize(("name", "least"), [("ren20", 0.65), ("spycon_tiny", 0.72)])
def test_published_simulations(data_dir, name, least):
    with np.load(data_dir / "known" / "synapses" / f"{name}.npz") as file:
        times, ids, weights = file["times"], file["ids"], file["weights"]
    found = find([np.sort(times[ids == unit]) for unit in np.unique(ids)])
    apart = ~np.eye(len(weights), dtype=bool)
    assert np.corrcoef(found.adjacency[apart], weights[apart] != 0)[0, 1] > least
