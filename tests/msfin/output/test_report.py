import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import mscore
import msfin
from mscore._display.page import Report, render_report
from msfin._output.slider import slider_widget

LABELS = ["=1+1", "<img src=x onerror=alert(1)>", r"$\x$", "Zürich", "</script>", "NA"]


@pytest.fixture(scope="module")
def saved(make_signs, tmp_path_factory):
    """A study with awkward labels, a late listing, and a bond that ends halfway."""
    signs = make_signs(500, LABELS, copies=[LABELS[:2], LABELS[2:4]])
    signs.iloc[250:, 3] = make_signs(250, seed=5)["C"].to_numpy()
    signs.iloc[:150, 5] = np.nan
    signs.iloc[:40, 1:] = np.nan
    sectors = dict(zip(LABELS[:5], [LABELS[1]] * 2 + [LABELS[2]] * 3, strict=True))
    study = msfin.analyze(signs, window=100, step=10, sectors=sectors, compare="plm")
    folder = tmp_path_factory.mktemp("study")
    study.save(folder)
    return study, folder


def n_drawn(page):
    paths = page.locator("#graph > .positive, #graph > .negative")
    return sum(path.get_attribute("d").count("M") for path in paths.all())


def places(page):
    return page.locator("#graph .stock").evaluate_all(
        "marks => marks.map(mark => [mark.x.baseVal.value, mark.y.baseVal.value])"
    )


def test_the_slider_shows_each_window_on_fixed_nodes(saved, open_report):
    study, folder = saved
    page = open_report(folder / "report.html")
    windows, before, cursors = study.history.windows, places(page), []
    for index in (0, 5, 12, len(windows) - 1):
        page.locator("#date-slider").fill(str(index))
        row = windows.iloc[index]
        assert f"{row.name:%Y-%m-%d}" in page.inner_text("#window-date")
        assert row["failure"] in page.inner_text("#window-facts")
        assert n_drawn(page) == row["n_bonds"]
        assert page.locator("#graph .absent").count() == len(LABELS) - row["n_stocks"]
        assert places(page) == before
        cursors.append(float(page.get_attribute("#curve .cursor", "x1")))
    assert windows["n_bonds"].iloc[[0, 12, -1]].nunique() == 3
    assert cursors == sorted(set(cursors))

    page.locator("#curve").click(position={"x": 20, "y": 50})
    assert page.input_value("#date-slider") == "0"


def test_a_stocks_partners_are_shown_as_text(saved, open_report):
    page = open_report(saved[1] / "report.html")
    page.locator("#graph .stock").first.click()
    assert page.inner_text("#partners") == f"Bonds: {LABELS[1]}."
    page.select_option("#stock", label=LABELS[1])
    assert page.inner_text("#partners") == f"Bonds: {LABELS[0]}."
    assert LABELS[1] in page.inner_text("#legend")


def test_a_saved_study_loads_and_has_every_model(saved):
    study, folder = saved
    network = mscore.load(folder)
    assert network.labels == LABELS
    pd.testing.assert_frame_equal(network.edges(), study.equilibrium.edges())
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    gains = pd.read_csv(folder / "likelihood.csv").groupby("model")["test_gain"].mean()
    assert set(gains.index) == {"ms", "plm", "plm_couplings"}
    assert summary["test_gain"] == pytest.approx(gains.to_dict())
    assert summary["plm_overlap"] == study.plm.overlap
    assert "3 of 4 windows" in " ".join(summary["findings"])
    assert "failed in 1 of 4 windows" in " ".join(summary["notes"])


def test_results_show_in_a_notebook(saved):
    study, _ = saved
    for result in (study, study.history, study.plm, study.lags, study.sector_test):
        assert "<table" in result._repr_html_()
        assert "<img" not in result._repr_html_()
    assert repr(study.history).startswith("History(6 stocks, 41 windows of 100 days")


def test_plots_show_the_results_numbers(saved):
    history = saved[0].history
    _, (top, bottom) = plt.subplots(2)
    assert history.plot_sparsity(top) is top
    np.testing.assert_array_equal(top.lines[0].get_ydata(), history.sparsity)
    assert sum(bar.get_height() for bar in history.plot_scores(bottom).patches) == 15
    image = history.plot_presence().images[0].get_array()
    np.testing.assert_array_equal(image.filled(np.nan), history.presence().T)
    plt.close("all")


def test_500_stocks_are_thinned_to_a_small_page(tmp_path, open_report):
    market = msfin.simulate_market(n_sectors=10, sector_size=50, n_days=200)
    history = msfin.rolling(msfin.binarize(market.prices), window=100)
    grid = {ticker: (at % 25 / 25, at // 25 / 25) for at, ticker in enumerate(history.tickers)}
    html = render_report(Report("", [], widget=slider_widget(history, grid, market.sectors)))
    assert len(html) < 5e6  # which leaves as much again for the figures and tables
    (tmp_path / "report.html").write_text(html, "utf-8")
    page = open_report(tmp_path / "report.html")
    assert "of the 101 windows" in page.inner_text("#thinning")
    assert "an even sample is drawn" in page.inner_text("#thinning")
    assert f"{n_drawn(page):,} are drawn" in page.inner_text("#window-facts")


def test_a_study_without_any_network_explains_itself(make_signs, tmp_path, open_report):
    signs = make_signs(60, "AB")
    signs.iloc[::2, 1] = np.nan
    msfin.analyze(signs, window=60, likelihood_window=20).save(tmp_path)
    page = open_report(tmp_path / "report.html")
    assert "Found no lasting bonds" in page.inner_text("#findings")
    assert "Only one stock has a sign" in page.inner_text("#warnings")
