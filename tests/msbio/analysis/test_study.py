"""The study of a recording: cells, nulls, notes, labels and the paper's tables."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import msbio
import mscore
from mscore import InputError


@pytest.fixture(scope="module")
def simulation():
    return msbio.simulate_recording(
        n_place=5, n_grid=4, n_interneurons=3, n_couplings=3, coupling=0.6, duration=200
    )


@pytest.fixture(scope="module")
def recording(simulation):
    return simulation.recording


@pytest.fixture(scope="module")
def study(recording):
    return msbio.analyze(recording, grid=6)


def pairs(edges):
    return set(zip(edges["source"], edges["target"], strict=True))


def has_note(result, text):
    return any(text in note for note in result.notes)


def independent_trains(n_units, rate=20, duration=60):
    rng = np.random.default_rng(0)
    return {f"u{i}": np.sort(rng.uniform(0, duration, rate * duration)) for i in range(n_units)}


def test_pooling_finds_planted_couplings_where_ignoring_position_fails(tmp_path):
    simulation = msbio.simulate_recording(
        n_place=40, n_grid=0, n_interneurons=0, duration=600, seed=3
    )
    msbio.write_nwb(simulation.recording, tmp_path / "rat.nwb")
    recording = msbio.read_recording(tmp_path / "rat.nwb")
    truth = pairs(simulation.couplings)

    def f1(study):
        found = pairs(study.pooled.edges())
        return 2 * len(found & truth) / (len(found) + len(truth))

    study, unstratified = msbio.analyze(recording), msbio.analyze(recording, grid=1)
    assert f1(study) >= 0.9
    assert f1(unstratified) < 0.2
    assert has_note(unstratified, "nothing is held fixed")
    assert study.pooled.edges()["coupling"].median() == pytest.approx(0.35, abs=0.04)
    assert study.n_bonds_null <= 1
    assert unstratified.n_bonds_null <= 1 < 100 < unstratified.n_bonds_jitter_null
    for each in (study, unstratified):
        robust = pairs(each.pooled.edges().query("robust"))
        assert len(robust & truth) >= 9
        assert len(robust - truth) <= 1
    assert not [note for note in study.notes if note.code != "large_null" and note.level != "info"]


@pytest.mark.parametrize(
    "options", [{}, {"correction": "min", "prior": 1.0}, {"method": "plm"}, {"method": "cavity"}]
)
def test_cells_and_pooled_graph_are_what_infer_gives(recording, options):
    recording = recording.select(stop=40)
    study = msbio.analyze(recording, grid=2, bin_ms=20, **options)
    binned = msbio.bin_recording(recording, grid=2, bin_ms=20)
    data = pd.DataFrame(binned.samples().values, columns=binned.labels)
    cell = study.cells["n_bins"].idxmax()
    expected = mscore.infer(data[binned.cells == cell], **options).edges()
    assert len(expected)
    found = study.cell_edges.query("cell == @cell").drop(columns="cell").reset_index(drop=True)
    pd.testing.assert_frame_equal(found, expected)
    pd.testing.assert_frame_equal(study.network_in(cell).edges(), expected)
    direct = options == {"method": "cavity"}
    own = options if direct else {"prior": options.get("prior", "self-consistent")}
    found = study.pooled.edges().drop(columns=["dispersion", "robust", "why_not_robust"])
    pd.testing.assert_frame_equal(found, mscore.infer(data, strata=binned.cells, **own).edges())
    assert has_note(study, "pooled graph is stratified MS") == (bool(options) and not direct)


def test_results_do_not_depend_on_the_workers(recording):
    one, three = (msbio.analyze(recording, grid=4, prior=1.0, n_jobs=n) for n in (1, 3))
    pd.testing.assert_frame_equal(one.cells, three.cells, check_exact=True)
    pd.testing.assert_frame_equal(one.cell_edges, three.cell_edges, check_exact=True)
    assert one.summary() == three.summary()
    reseeded = msbio.analyze(recording, grid=4, prior=1.0, seed=1)
    assert reseeded.cells["n_bonds"].equals(one.cells["n_bonds"])
    assert not reseeded.cells["n_bonds_null"].equals(one.cells["n_bonds_null"])


def test_cells_without_a_network_stay_with_their_reason(recording):
    study = msbio.analyze(recording.select(stop=20, where="cell_type=place"), grid=15, min_bins=8)
    cells = study.cells
    assert len(cells) == 225
    assert (cells["status"] == "never visited").equals(cells["n_bins"] == 0)
    assert (cells["status"] == "fewer than 8 bins").equals(cells["n_bins"].between(1, 7))
    assert "fewer than two active units" in set(cells["status"])
    assert cells["sparsity"].notna().equals(cells["status"] == "analysed")
    assert study.pooled.n_samples == cells["n_bins"].sum() == 2000
    assert has_note(study, "got no network (never visited: ")
    assert has_note(study, "prior collapsed in")
    with pytest.raises(InputError, match="has no network: never visited"):
        study.network_in(cells["n_bins"].idxmin())


def test_a_study_with_no_network_at_all_says_so(recording):
    study = msbio.analyze(recording, grid=2, min_bins=10**6)
    assert study.n_cell_bonds == 0
    assert has_note(study, "4 of 4 spatial bins got no network")
    assert study.recurring_bonds().empty
    assert study.rate_by_degree().empty
    assert study.plot_sparsity(Figure().subplots()).texts[0].get_text().startswith("There is no")


def test_a_lax_prior_is_exposed_by_the_null(recording, study):
    assert has_note(msbio.analyze(recording, grid=6, prior=1.0), "of those may be chance")
    assert not has_note(study, "may be chance")


def test_shared_spikes_are_warned_of_and_can_be_dropped():
    trains = independent_trains(4)
    trains["u1"] = np.union1d(trains["u1"], trains["u0"][::3])
    recording = msbio.Recording.from_arrays(trains, tetrodes=[1, 1, 2, 2])
    study = msbio.analyze(recording)
    assert pairs(study.pooled.edges()) == pairs(study.shared_spikes) == {("u0", "u1")}
    assert "--drop-shared-spikes" in study.notes[0]
    assert msbio.analyze(recording, drop_shared_spikes=True).pooled.n_bonds == 0


def test_a_unit_that_nearly_always_fires_is_named():
    trains = independent_trains(2) | {"noise": independent_trains(1, rate=300)["u0"]}
    assert has_note(msbio.analyze(msbio.Recording.from_arrays(trains)), "of the bins: noise.")


def test_recurring_bonds_and_partners_add_up(study, simulation):
    recurring = study.recurring_bonds()
    assert pairs(recurring.head(3)) == pairs(simulation.couplings)
    assert recurring["n_cells"].sum() == study.n_cell_bonds == study.cells["n_bonds"].sum()
    top = recurring.iloc[0]
    assert top.pooled_sign == 1
    assert 0 < top.share <= 1
    unit = study.unit(top.target)
    assert unit.partners.iloc[0][["partner", "n_cells"]].tolist() == [top.source, top.n_cells]
    assert unit.maps["bonds"].sum() == study.units.at[top.target, "n_cell_bonds"]
    assert unit.partner_shares.idxmax() == top.source_type
    assert unit.partner_shares.sum() == pytest.approx(1)


def test_the_spike_map_is_drawn_where_the_unit_fired():
    times = np.arange(0, 60, 0.02)
    path = np.random.default_rng(0).random((len(times) // 50, 2)).repeat(50, axis=0) * [30, 20]
    path += 1e-3 * np.sin(times)[:, None]
    in_corner = (path[:, 0] > 21) & (path[:, 1] < 9)
    inner = in_corner & np.roll(in_corner, 2) & np.roll(in_corner, -2)
    trains = independent_trains(1) | {"corner": times[inner]}
    recording = msbio.Recording.from_arrays(trains, position=(times, path))
    study = msbio.analyze(recording, grid=(3, 2), extent=[(0, 30), (0, 20)])
    unit = study.unit("corner")
    assert study.cells.loc[unit.maps["spikes"] > 0, ["x", "y"]].to_numpy().tolist() == [[25, 5]]
    mesh = unit.plot_map(Figure().subplots(), quantity="spikes").collections[0]
    assert mesh.get_array().tolist() == [[0, 0, inner.sum()], [0, 0, 0]]


def test_rate_by_degree_matches_a_plain_loop(study):
    rows = []
    for label in study.units.index[study.units["cell_type"] == "interneuron"]:
        maps = study.unit(label).maps.dropna().query("spikes > 0")
        rows.append(maps.assign(log_rate=np.log(maps["rate"]) - np.log(maps["rate"]).mean()))
    expected = pd.concat(rows).groupby("bonds")["log_rate"].mean()
    found = study.rate_by_degree().query("cell_type == 'interneuron'")
    np.testing.assert_allclose(found["log_rate"], expected)


def test_the_comparison_counts_bonds_found_in_the_same_cell(recording, study):
    comparison = study.compare("plm")
    plm = msbio.analyze(recording, grid=6, method="plm")
    ours, theirs = ({tuple(row[:3]) for row in s.cell_edges.to_numpy()} for s in (study, plm))
    assert comparison.overlap == len(ours & theirs) / len(ours)
    assert comparison.summary()["n_cell_bonds_null"] == plm.n_cell_bonds_null
    assert comparison.tetrode.z_permutation == plm.tetrode_test().z_permutation
    assert len(comparison.plot(Figure().subplots()).collections) == 2


TRIALS = pd.DataFrame({"start": [0, 20, 40], "stop": [10, 30, 60], "label": ["go", "stop", "go"]})


@pytest.mark.parametrize(
    "by",
    [
        TRIALS,
        pd.Series(["go", None, "stop", None, "go", "go"], index=np.arange(0.0, 60, 10)),
        lambda t: np.array(["go", None, "stop", None, "go", "go"])[(t // 10).astype(int)],
        "epoch",
    ],
)
def test_every_form_of_labels_gives_the_same_cells(by):
    epochs = {"go": [(0, 10), (40, 60)], "stop": (20, 30)}
    trains = independent_trains(3)
    study = msbio.analyze(msbio.Recording.from_arrays(trains, epochs=epochs, valid=(0, 60)), by=by)
    assert study.cells[["label", "n_bins"]].to_numpy().tolist() == [["go", 3000], ["stop", 1000]]
    assert study.unit("u0").maps["spikes"][1] == np.sum((trains["u0"] >= 20) & (trains["u0"] < 30))
    assert has_note(study, "Left out 2,000 bins")


def test_a_continuous_label_is_cut_into_ranges_and_explains_shared_tuning():
    rng = np.random.default_rng(0)
    times = np.arange(0, 200, 0.01)
    heading = pd.Series(times * 37 % 360, index=times, name="heading")
    chance = 0.15 * (1 + np.cos(np.radians(heading.to_numpy())))
    trains = [times[rng.random(len(times)) < chance] + 0.005 for _ in range(3)]
    recording = msbio.Recording.from_arrays(trains)
    assert msbio.analyze(recording).pooled.n_bonds == 3
    study = msbio.analyze(recording, by=heading, grid=18)
    assert study.pooled.n_bonds == 0
    assert study.cells["label"].to_numpy() == pytest.approx(np.arange(10, 360, 20), abs=0.2)
    assert study.unit("0").plot(Figure().subplots(1, 3))[0].get_xlabel() == "heading"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "outcome"}, "no labels called 'outcome'"),
        ({"by": [1, 2]}, "not a list"),
        ({"by": pd.Series([1, 2])}, "indexed by two or more times"),
        ({"by": lambda t: 1}, "one label for each"),
        ({"by": TRIALS.drop(columns="label")}, "needs the columns start, stop and label"),
        ({"by": TRIALS.assign(stop=45)}, "two labels apply, go and stop"),
        ({"by": TRIALS.assign(start=1e4, stop=2e4)}, "No bin has a label"),
        ({"by": TRIALS, "extent": [(0, 1)]}, "Give only one"),
        ({"by": "speed,speed"}, "names 'speed' twice"),
        ({"by": [TRIALS.head(1), TRIALS.tail(1)]}, "No bin has all the labels"),
        ({"covariates": "position"}, "add 'position' to by"),
        ({"window_ms": 10}, "at least 20 ms"),
        ({"variables": "categorical"}, "Use variables='ordinal'"),
        ({"variables": "ordinal", "method": "plm"}, "variables belongs to"),
        ({"priors": 1}, "no option 'priors'"),
        ({"min_bins": 1}, "min_bins must be"),
    ],
)
def test_bad_options_are_refused(recording, options, message):
    with pytest.raises(InputError, match=message):
        msbio.analyze(recording, **options)


def test_bad_arguments_name_the_remedy(recording, study):
    for call, message in [
        (lambda: msbio.analyze("rat.nwb"), "read_recording"),
        (lambda: msbio.analyze(recording.select(units=["T01C1"])), "at least 2 units"),
        (lambda: study.unit("T9"), "no unit 'T9'. The units are T01C1"),
        (lambda: study.network_in(36), "from 0 to 35"),
        (lambda: study.compare("ms"), "Compare another method"),
        (lambda: study.position_test(pairs=["T01C1", "T01C2"]), "pairs of two different units"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_results_display_their_counts_and_notes(study):
    assert repr(study).startswith("Study(12 units; 3 robust bonds, 0 if jittered; ")
    assert "not a synapse" in study._repr_html_()
    assert "permutations" in study.tetrode_test()._repr_html_()
    assert "pairs tested" in study.position_test()._repr_html_()
    assert "T01C1" in study.unit("T01C1")._repr_html_()
