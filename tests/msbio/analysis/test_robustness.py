"""What a robust bond survives: simulated confounds, and the windows' test against enumeration."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import msbio
from benchmarks.confounds import KINDS, Draft, simulate
from msbio._analysis.windows import _inclusion, cut_windows, excess_coincidences
from mscore._base.notes import has_note

SMALL = {"n_units": 12, "duration": 200}
REASONS = {
    "up and down states": "slow rates",
    "shared gain in steps": "slow rates",
    "place with no tracking": "slow rates",
    "tuned responses to stimuli": "time since onset",
    "responses to a cue": "time since onset",
    "duplicates": "shared spikes",
    "dead time of the sorter": "missed spikes",
}
NOTES = {
    "units come and go": "come_and_go",
    "spikes only in trials": "trial_gaps",
    "frames": "coarse_clock",
    "common artefacts": "common_artefacts",
}


def couple(draft, pairs, hertz=1.0):
    """Give each pair common events, a few milliseconds apart."""

    def add(trains):
        for pair in pairs:
            events = draft.rng.uniform(1, draft.duration - 1, int(hertz * draft.duration))
            for unit in pair:
                trains[unit] = np.r_[trains[unit], events + draft.rng.normal(0, 0.002, len(events))]
        return trains

    draft.edits.append(add)


@pytest.mark.parametrize("kind", KINDS)
def test_uncoupled_units_have_no_robust_bond_and_the_cause_is_named(kind):
    study = msbio.analyze(simulate(kind, 1, **SMALL), grid=5)
    edges = study.pooled.edges()
    assert not edges["robust"].any()
    if kind in REASONS:
        assert edges["why_not_robust"].mode()[0] == REASONS[kind]
    if kind != "all together":
        assert {code for code in NOTES.values() if has_note(study.notes, code)} == {
            NOTES[name] for name in NOTES if name == kind
        }


def test_couplings_stay_robust_among_confounds():
    draft = Draft(0, **SMALL)
    for kind in ("tuned responses to stimuli", "drift"):
        KINDS[kind](draft)
    couple(draft, [(0, 1), (2, 3), (4, 5)])
    edges = msbio.analyze(draft.recording()).pooled.edges()
    assert len(edges) > 20
    assert sorted(edges.query("robust")["source"] + edges.query("robust")["target"]) == [
        "01",
        "23",
        "45",
    ]
    assert (edges["why_not_robust"] == "").equals(edges["robust"])


def test_the_jitter_null_fails_where_the_windows_do():
    draft = Draft(0, **SMALL)
    draft.rates *= 3 * np.exp(0.7 * draft.wander(1) - 0.25)
    recording = draft.recording()
    assert msbio.analyze(recording).n_robust_jitter_null == 0
    study = msbio.analyze(recording, window_ms=5000)
    assert study.n_robust_jitter_null > 5
    assert has_note(study.notes, "robust_null")


def test_brief_bursts_of_the_population_are_warned_of():
    draft = Draft(0, **SMALL)
    draft.rates[:, np.repeat(draft.rng.random(20_000) < 0.005, 5)] = 150
    assert has_note(msbio.analyze(draft.recording()).notes, "crowded_bins")


def test_excess_and_variance_are_hypergeometric_with_missing_bins_and_strata(monkeypatch):
    monkeypatch.setattr("msbio._analysis.windows._STEP_SCORE", np.inf)
    rng = np.random.default_rng(0)
    trains = [np.sort(rng.uniform(0, 20, size)) for size in (900, 500)]
    observed = [(0, 20), [(0, 7), (12, 20)]]
    binned = msbio.bin_recording(msbio.Recording.from_arrays(trains, observed=observed))
    strata = np.arange(binned.n_bins) // 37
    frame = pd.DataFrame(binned.samples().values, columns=["x", "y"]).query("y != 0") > 0
    count = variance = 0
    for _, window in frame.groupby([frame.index // 10, strata[frame.index]]):
        overlaps = np.arange(11)
        chances = stats.hypergeom.pmf(overlaps, len(window), *window.sum())
        count += window.all(axis=1).sum() - chances @ overlaps
        variance += chances @ (overlaps - chances @ overlaps) ** 2
    windows, pair = cut_windows(binned, strata, 10), np.array([[0], [1]])
    excess = excess_coincidences(binned, windows, [], pair, counts=False, n_jobs=1)
    assert (excess.extra[0], excess.variance[0]) == pytest.approx((count, variance), abs=0.02)


def test_the_chance_of_each_bin_given_the_count_matches_enumeration():
    odds = np.array([0.1, 3, 0.5, 0, 1])
    for total in (1, 2, 3):
        sets = np.array([np.isin(range(5), s) for s in itertools.combinations(range(5), total)])
        weights = np.where(sets, odds, 1).prod(axis=1)
        found = _inclusion(odds[None], np.array([total]))[0]
        np.testing.assert_allclose(found, weights @ sets / weights.sum(), atol=1e-9)


def test_a_unit_that_is_lost_is_named_but_a_place_cell_that_is_left_is_not():
    rng = np.random.default_rng(0)
    trains = {
        "steady": np.sort(rng.uniform(0, 300, 2400)),
        "lost": np.sort(rng.uniform(0, 150, 1200)),
    }
    study = msbio.analyze(msbio.Recording.from_arrays(trains))
    assert "lost (1" in study.notes[0]
    assert study.unit("lost").maps["rate"][0] == pytest.approx(8, rel=0.02)
    times = np.arange(0, 300, 0.04)
    tracked = msbio.Recording.from_arrays(trains, position=(times, times))
    assert not has_note(msbio.analyze(tracked).notes, "come_and_go")


def test_one_cell_has_the_pooled_graphs_bonds():
    study = msbio.analyze(simulate("shared gain in steps", 0, **SMALL))
    ends = ["source", "target", "sign"]
    assert study.pooled.n_bonds > 5
    assert study.cell_edges[ends].equals(study.pooled.edges()[ends])
    assert study.network_in(0).n_bonds == study.n_cell_bonds
    assert (np.sign(study.cell_edges["correlation"]) == study.cell_edges["sign"]).all()


def test_cavity_keeps_the_direct_bonds_given_the_labels():
    draft = Draft(0, n_units=6, duration=100)
    draft.rates[:] = np.where(draft.times % 20 < 10, 4, 12)
    hub = np.repeat(draft.rng.random(10_000) < 0.1, 5)
    draft.rates[0] = 400 * hub
    draft.rates[1:4] += 60 * hub
    recording, by = draft.recording(), lambda t: t % 20 < 10
    pairwise, direct = (msbio.analyze(recording, by=by, method=m) for m in ("ms", "cavity"))
    assert pairwise.pooled.n_bonds == 6
    edges = direct.pooled.edges().query("robust")
    assert sorted(edges["source"] + edges["target"]) == ["01", "02", "03"]


def test_slow_rates_do_not_make_an_indirect_bond_robust():
    draft = Draft(0, n_units=5, duration=200)
    hub = np.repeat(draft.rng.random(20_000) < 0.1, 5)
    draft.rates[0] = 400 * hub
    draft.rates[1:3] = (3 + 40 * hub) * np.exp(0.8 * draft.wander(5))
    edges = msbio.analyze(draft.recording(), method="cavity").pooled.edges()
    why = dict(zip(edges["source"] + edges["target"], edges["why_not_robust"], strict=True))
    assert why == {"01": "", "02": "", "12": "not direct within windows"}


def test_crossing_position_with_the_room_removes_the_bonds_of_remapping(tmp_path):
    recording = simulate("two rooms", 0, n_units=10, duration=400)
    rooms = pd.DataFrame({"start": [0, 200], "stop": [200, 400], "label": ["A", "B"]})
    assert msbio.analyze(recording, grid=10).pooled.n_bonds >= 3
    study = msbio.analyze(recording, grid=10, by=["position", rooms])
    assert study.pooled.n_bonds <= 1
    by_room = study.cells.groupby(study.cells["label"].str[-1])["n_bins"].sum()
    assert by_room.to_dict() == pytest.approx({"A": 20_000, "B": 20_000}, abs=10)
    assert study.cells.columns.is_unique
    assert study.position_test(pairs="all").excess.shape[1] == 16
    study.save(tmp_path)


def test_speed_and_head_direction_can_be_held_fixed():
    draft = Draft(0, n_units=8, duration=200)
    speed, angle = 10 + 9 * np.sin(0.3 * draft.times), 0.7 * draft.times % (2 * np.pi)
    draft.rates[:4], draft.rates[4:] = 2 * speed, 20 * (1 + np.cos(angle))
    times, x = draft.times[::10], speed.cumsum()[::10] * 0.002
    draft.given = {"position": (times, x), "head_direction": (times, angle[::10])}
    recording = draft.recording()
    for covariates, expected in ((None, 12), ("speed", 6), (["speed", "head_direction"], 0)):
        study = msbio.analyze(recording, grid=1, covariates=covariates)
        assert (study.pooled.n_bonds, len(study.cells)) == (expected, 1)


@pytest.mark.parametrize("method", ["ms", "cavity"])
def test_spike_counts_find_a_bond_between_units_that_fire_in_every_bin(method):
    rng = np.random.default_rng(0)
    twice = rng.random((4, 1500)) < 0.5
    twice[1, :750] = twice[0, :750]
    bins = [np.sort(np.r_[np.arange(1500), np.flatnonzero(row)]) for row in twice]
    trains = [np.sort(at + rng.uniform(0.02, 0.98, len(at))) * 0.05 for at in bins]
    recording = msbio.Recording.from_arrays(trains, valid=(0, 75))
    assert msbio.analyze(recording, bin_ms=50, method=method).pooled.n_bonds == 0
    study = msbio.analyze(recording, bin_ms=50, method=method, variables="ordinal")
    found = study.pooled.edges()[["source", "target", "sign", "robust"]]
    assert found.to_numpy().tolist() == [["0", "1", 1, True]]
    halves = msbio.analyze(recording, bin_ms=50, variables="ordinal", by=lambda t: t > 37.5)
    assert halves.cells["n_bonds"].tolist() == [1, 0]
    assert has_note(halves.notes, "pooled_binary")
