import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from gridahead.report.feeder_layout import Layout
from gridahead.report.restoration import render
from tests.gridahead.opendss.circuits import feeder_of, load, ring
from tests.gridahead.opendss.circuits import line as wire
from tests.gridahead.report.browser import chromium, opened, undrawn
from tests.models.restoration.feeders import bus, feeder, line, planned, shipped, source, tie, unit

HOSTILE = "</script><img src=x onerror=alert(1)><a href='//x'>%{x} $y$ {{7*7}}"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.mark.slow
def test_a_plan_that_leaves_load_dark(browser, tmp_path):
    found = shipped(share=0)
    with opened(browser, render(found, *planned(found, "2-3")), tmp_path) as page:
        assert undrawn(page) == []
        assert page.locator("figure").count() == 4
        header = page.inner_text("header")
        for text in ("200 kW stay unserved", "Proven optimal", "94.62%", "99.66%"):
            assert text in header
        assert page.locator("#steps tbody tr").count() == 10
        before, after = page.locator("#feeder figure").all_inner_texts()
        assert all(word in before for word in ("Fault", "Interrupted"))
        assert all(word in after for word in ("Fault", "Dark", "Opened", "Closed"))


@pytest.mark.slow
def test_hostile_names_stay_text(browser, tmp_path):
    buses = [source(0), bus(1), bus(HOSTILE, is_sheddable=True), bus("<b>3</b>", 10)]
    branches = [line("0-1", branch=HOSTILE), line("1-2", to_bus=HOSTILE), line("1-<b>3</b>")]
    branches.append(tie("0-1", branch=f"{HOSTILE} tie", rating_kva=130))
    found = feeder(buses, branches, [unit(1, 10, unit=HOSTILE)], name=HOSTILE)
    with opened(browser, render(found, *planned(found, HOSTILE)), tmp_path) as page:
        assert HOSTILE in page.title()
        assert f"Switch off the load at bus {HOSTILE}" in page.inner_text("#steps")
        assert "<b>3</b>" in page.inner_text("#feeder")
        page.evaluate(
            """() => { const chart = document.querySelector("#feeder .chart");
            const curveNumber = chart.data.findIndex((trace) => trace.name == "Fault");
            Plotly.Fx.hover(chart, [{ curveNumber, pointNumber: 0 }]) }"""
        )
        assert page.locator(".hovertext").text_content() == f"Branch {HOSTILE}"
        assert page.locator("img, .chart a").count() == 0


@pytest.mark.slow
def test_an_all_dark_plan(browser, tmp_path):
    found = feeder([source(0), bus(1)], [line("0-1", is_switchable=False)])
    with opened(browser, render(found, *planned(found, "0-1")), tmp_path) as page:
        assert "100 kW stay unserved" in page.inner_text("#verdict")
        assert "Nothing has to be switched" in page.inner_text("#steps")


@pytest.mark.slow
@pytest.mark.parametrize("paper", ["A4", "Letter"])
@pytest.mark.parametrize("laterals", [1, 30])
def test_the_switching_order_prints_on_one_page(browser, tmp_path, paper, laterals):
    ends = range(2, laterals + 2)
    buses = [source(0), bus(1, 0), *(bus(i, customers=7) for i in ends)]
    branches = [line("0-1", switch_at="from"), *(line(f"1-{i}") for i in ends)]
    found = feeder(buses, branches + [tie(f"0-{i}", operate_minutes=20) for i in ends])
    with opened(browser, render(found, *planned(found, "0-1", time_limit=2)), tmp_path) as page:
        steps = page.locator("#steps tbody td:nth-child(2)").all_inner_texts()
        page.pdf(path=tmp_path / "plan.pdf", format=paper)
    first = " ".join(PdfReader(tmp_path / "plan.pdf").pages[0].extract_text().split())
    assert (len(steps), steps[0]) == (2 * laterals + 1, "Open 0-1 at bus 0")
    assert [step for step in steps if step not in first] == []
    assert "Customers dark" in first and "Load by priority" not in first


def test_an_unproven_plan_says_so():
    found = shipped(share=0)
    assert "Not proven optimal" in render(found, *planned(found, "2-3", time_limit=1e-9))


def test_no_two_buses_are_drawn_in_one_place():
    found = shipped("synthetic190")
    assert len(set(Layout(found).place.values())) == 190


@pytest.mark.slow
def test_a_three_phase_plan_shows_each_phase_on_the_feeders_own_map(browser, tmp_path):
    places = {"s": (0, 1), "a1": (3, 1), "b1": (5, 2), "c1": (2, 3)}
    last = "\n".join(f"setbusxy {name} {x} {y}" for name, (x, y) in places.items())
    text = ring(wire("spur", "b1.2", "<img>.2"), load("spur", "<img>.2", 10), last=last)
    found = feeder_of(text, tmp_path)
    assert Layout(found).place["house"] == Layout(found).place["b1"] == (1000, 200)
    with opened(browser, render(found, *planned(found, "a")), tmp_path) as page:
        assert undrawn(page) == []
        assert "Greatest unbalance" in page.inner_text("header")
        legend = page.locator("#phases .legend")
        assert "pu" in legend.text_content()
        page.locator("#phases .updatemenu-button", has_text="Unbalance").click()
        expect(legend).to_contain_text("%")
        assert "Phase b" in page.inner_text("#limits")
        assert page.locator("img").count() == 0
