"""The pages in Chromium. `opened` fails on any console error, dialog or request."""

import pytest
from playwright.sync_api import expect

from gridahead.api.compare import compare
from gridahead.report.page import Chart, Headline, Section, render_page
from tests.gridahead.report.browser import opened, undrawn
from tests.gridahead.report.runs import IMAGE, MARKUP, SCRIPT, report, saved, two_buses

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def page(browser, everything, tmp_path_factory):
    with opened(browser, report(everything), tmp_path_factory.mktemp("report")) as page:
        yield page


def texts(page, selector):
    return [text.strip() for text in page.locator(selector).all_text_contents()]


def test_every_chart_draws_and_every_axis_has_a_title(page):
    assert page.locator("figure").count() >= 20
    assert undrawn(page) == []
    charts = page.locator("section:not(#network) figure").count()
    assert page.locator(".xtitle").count() == page.locator(".ytitle").count() == charts


def test_names_are_text(page):
    assert IMAGE in page.title()
    assert SCRIPT in texts(page, "#settlement td")
    assert {SCRIPT, "constructor"} <= set(texts(page, "#commitment .ytick"))
    assert "<i>GT" in texts(page, "#commitment .heatmap-label")
    assert f"{MARKUP} dam" in texts(page, "#reservoirs .legendtext")
    assert any(IMAGE in text for text in texts(page, "#network .textpoint"))
    assert IMAGE in texts(page, "#prices option")
    assert IMAGE in texts(page, "#reserve td")
    assert {SCRIPT} <= set(texts(page, "#limits td")) & set(texts(page, "#limits figcaption"))
    assert page.locator("img").count() == 0


def test_names_are_text_under_the_pointer(page):
    chart = page.locator("#commitment .chart").first
    chart.evaluate("chart => chart.scrollIntoView({block: 'center'})")
    row = chart.locator(".ytick text", has_text=SCRIPT).bounding_box()
    column = chart.locator(".xtick text", has_text="03:00").bounding_box()
    page.mouse.move(column["x"], row["y"] + row["height"] / 2, steps=3)
    expect(chart.locator(".hovertext")).to_contain_text(f"{SCRIPT} at 03:00: ", timeout=60_000)


def test_a_repeated_hour_is_not_merged(page):
    hours = ["01:00", "02:00 CEST", "02:00 CET", "03:00", "04:00"]
    assert texts(page, "#dispatch figure:first-of-type .xtick text") == hours


def test_the_slider_and_the_menu_redraw_the_network(page, everything):
    assert page.text_content("#network output") == "Period from 04:00"
    assert "Load unserved" in texts(page, "#network .legendtext")
    assert f"{MARKUP}: 100%" in texts(page, "#network .annotation-text")

    page.locator("#network input").fill("1")
    assert page.text_content("#network output") == "Period from 02:00 CEST"
    assert "Load unserved" not in texts(page, "#network .legendtext")
    assert "Out of service" in texts(page, "#network .legendtext")
    bus = everything["buses"].query("bus == '3'").iloc[1]
    assert f"3{bus.lmp:.2f}" in texts(page, "#network .textpoint")

    page.select_option("#network select", "Voltage")
    assert f"3{bus.v_pu:.3f}" in texts(page, "#network .textpoint")


def test_the_menu_picks_the_bus_whose_price_is_split(page, everything):
    page.select_option("#prices select", label="2")
    drawn = page.locator("#prices .chart").nth(1).evaluate("chart => chart.data.map(t => t.y)")
    bus = everything["buses"].query("bus == '2'")
    for values, column in zip(
        drawn, ("lmp_energy", "lmp_congestion", "lmp_loss", "lmp"), strict=True
    ):
        assert values == pytest.approx(bus[column].tolist(), abs=0.006)


def test_charts_fit_the_paper_when_printed(page):
    widest = "Math.max(...[...document.querySelectorAll('.main-svg')].map(s => s.clientWidth))"
    page.evaluate(f"addEventListener('beforeprint', () => window.printed = {widest})")
    assert page.pdf(format="A4").startswith(b"%PDF")
    assert page.evaluate(widest) > 1000
    page.emulate_media(media="print")
    on_paper = page.evaluate("window.printed * getComputedStyle(document.body).zoom")
    page.emulate_media(media="screen")
    assert on_paper <= 703  # A4 less its margins


def test_the_comparison_draws(browser, tmp_path):
    a = saved(two_buses(dear=SCRIPT), tmp_path / "a")
    b = saved(two_buses(dear=SCRIPT, rating=60), tmp_path / "b")
    with opened(browser, compare(a, b).to_html(), tmp_path) as page:
        assert page.locator("figure").count() == 6
        assert undrawn(page) == []
        assert SCRIPT in texts(page, "#commitment .ytick")


def test_a_chart_that_fails_says_so_and_spares_the_rest(browser, tmp_path):
    charts = [Chart("Broken", [], {}, drawer="unknown"), Chart("Sound", [{"y": [1, 2]}], {})]
    html = render_page("", "", Headline("note", "", ""), [Section("charts", "Charts", charts)])
    with (
        pytest.raises(AssertionError, match="not a function"),
        opened(browser, html, tmp_path) as page,
    ):
        seen = undrawn(page), page.text_content(".chart")
    assert seen[0] == ["Broken"]
    assert "could not be drawn" in seen[1]
