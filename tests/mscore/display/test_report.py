import numpy as np
import pandas as pd
import pytest

from mscore._display.page import Figure, Report, Table, Widget, notebook_html, render_report
from mscore._display.style import plain

MARKUP = "</script><img src=x onerror=alert(1)>"
FRAME = pd.DataFrame(
    {"source": ["unit 10", MARKUP, "unit 9", "Zürich"], "strength": [-2.5, np.nan, 10.0, 9e-5]}
)


@pytest.fixture
def page(open_report, tmp_path):
    report = Report(
        title=MARKUP,
        findings=[MARKUP],
        warnings=[MARKUP, MARKUP],
        figures=[Figure(f'"{MARKUP}', lambda ax: ax.set_title(plain("$\\x$ \x00 東京")))],
        tables=[Table("Bonds", FRAME), Table("Others", FRAME[:0], empty="None were found.")],
        settings={"file": MARKUP},
        widget=Widget(
            html="<output></output>",
            script='root.querySelector("output").textContent = `${data.label} ${data.gap}`;',
            data={"label": MARKUP, "gap": np.nan},
        ),
    )
    (tmp_path / "report.html").write_text(render_report(report), encoding="utf-8")
    return open_report(tmp_path / "report.html")


def column(page, number):
    return page.locator(f"tbody tr:visible td:nth-child({number})").all_text_contents()


def test_users_text_stays_text_everywhere(page):
    for place in ("h1", "#findings p", "#warnings li", "#settings dd"):
        assert page.locator(place).all_text_contents() == [MARKUP]
    assert page.text_content("output") == f"{MARKUP} null"
    assert page.locator("img").count() == 1
    assert page.get_attribute("img", "alt") == f'"{MARKUP}'
    assert page.evaluate("document.images[0].naturalWidth") > 0


def test_findings_come_first_and_settings_last(page):
    order = page.eval_on_selector_all("section", "all => all.map(s => s.id || s.className)")
    assert order == ["findings", "warnings", "widget", "listing", "listing", "methods", "settings"]
    assert "None were found." in page.inner_text("main")


def test_tables_sort_by_value_with_gaps_last_and_can_be_filtered(page):
    page.get_by_role("button", name="strength").click()
    assert column(page, 2) == ["-2.500", "9.00e-05", "10.000", ""]
    page.get_by_role("button", name="strength").click()
    assert column(page, 2) == ["10.000", "9.00e-05", "-2.500", ""]
    page.get_by_role("button", name="source").click()
    page.get_by_role("searchbox").fill("UNIT")
    assert column(page, 1) == ["unit 9", "unit 10"]


def test_the_notebook_view_escapes_and_says_what_it_left_out():
    html = notebook_html(MARKUP, [MARKUP], pd.concat([FRAME] * 5))
    assert "<img" not in html
    assert html.count("<tr>") == 11
    assert "The first 10 of 20 rows" in html
