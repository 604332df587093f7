"""What the day-ahead report says, read from its HTML."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gridahead.report.day_ahead import render
from gridahead.report.sections import diagram
from gridahead.schemas.problems import Problem
from gridahead.schemas.results import schedule as results
from gridahead.schemas.results.schedule import Schedule
from gridahead.schemas.results.summary import Summary, Verdict
from tests.cases import at, series
from tests.gridahead.report.runs import (
    IMAGE,
    MARKUP,
    figure,
    report,
    sections,
    traces,
    two_buses,
    words,
)
from tests.models.networks.controlled import GRID, TAPS, load, shunt
from tests.models.runs import branch, buses
from tests.solving import solve


@pytest.fixture(scope="module")
def congested():
    return two_buses()


@pytest.fixture(scope="module")
def full_page(everything):
    return report(everything)


def with_summary(solved, **changes):
    return report(replace(solved, summary=solved.summary.model_copy(update=changes)))


def test_a_schedule_worked_by_hand(congested):
    html = report(congested)
    assert "All load is served, and the audit passed" in words(html, "header")
    assert "Voltages and reactive power were not modelled" in words(html, "header")
    # 230 MWh at 10, 20 MWh at 30, and one hour's no-load cost.
    assert "Production cost 3,000" in words(html, "header")
    assert "Period Start Stop 01:00 dear 02:00 dear" in words(html, "commitment")
    assert traces(html, "Supply and demand") == {
        "Thermal": [50, 100, 80],
        "Thermal, cycling": [0, 20, 0],
        "Load": [50, 120, 80],
    }
    assert traces(html, "Locational marginal prices")["Highest"] == [10, 30, 10]
    assert "tie 1 → 2 01:00–02:00 20.00 2,000" in words(html, "prices")
    assert "Paid by load 4,900" in words(html, "settlement")
    assert "dear Thermal 20.0 600 700 -100 100" in words(html, "settlement")


def test_a_product_and_an_interface_worked_by_hand():
    html = report(
        two_buses(
            reserve_products=[{"product": "R", "direction": "up", "response_minutes": 10}],
            reserve_requirements=series([10] * 3, "reserve_mw", product="R"),
            reserve_offers=[{"unit": "cheap", "product": "R", "price_per_mwh": 2}],
            limits=[{"limit": "cut", "max": 90}],
            limit_terms=[{"limit": "cut", "asset": "tie", "quantity": "flow"}],
        )
    )
    assert "R up, spinning 10 \N{EN DASH} \N{EN DASH} 60" in words(html, "reserve")
    assert traces(html, "Reserve prices") == {"R in the system": [2, 2, 2]}
    assert "50.0 to 90.0 90.0 01:00–02:00 20.00" in words(html, "limits")
    assert traces(html, "cut") == {"Value": [50, 90, 80], "Maximum": [90, 90, 90]}


def test_sections_that_do_not_apply_are_left_out(congested, full_page):
    always = ["attention", "commitment", "dispatch", "network", "loadings"]
    records = ["settlement", "search", "audit", "data", "provenance"]
    assert sections(report(congested)) == [*always, "prices", *records]
    extra = ["reservoirs", "batteries", "reserve", "limits", "contingencies", "changes"]
    assert sections(full_page) == [*always, "voltages", "prices", *extra, *records]


def test_one_bus_one_period_and_nothing_to_commit():
    solved = solve(
        renewables=[{"unit": "wind", "bus": "1", "p_max_mw": 50}],
        renewable_forecast=series([40], unit="wind"),
        load_forecast=series([30], bus="1"),
    )
    html = report(solved)
    assert not {"commitment", "network", "loadings"} & set(sections(html))
    assert "wind 30.0 10.0 25.0% 00:00–01:00" in words(html, "dispatch")


def test_an_island_that_goes_dark_has_no_voltage_to_show():
    solved = two_buses(
        settings={"network": "ac"},
        buses=[{"bus": bus, "v_min_pu": 0.95, "v_max_pu": 1.05} for bus in "123"],
        thermal_units=[{"unit": "only", "bus": "1", "p_min_mw": 0, "p_max_mw": 200}],
        outages=[{"asset": "tie", "start": at(1), "end": at(2)}],
    )
    html = report(solved)
    assert min(traces(html, "The range of all buses")["Lowest"]) >= 0.95
    data = figure(html, "Flows, prices and voltages")["data"]
    assert data["periods"][data["first"]] == "01:00"
    assert data["branches"]["flow"] == [[50], [None], [80]]
    assert data["buses"]["shed"] == [{}, {"1": 120}, {}]


def test_no_load_and_only_a_dc_link():
    link = {"link": "cable", "from_bus": "1", "to_bus": "2", "p_max_mw": 10}
    html = report(two_buses([0, 0], branches=[], dc_links=[link]))
    assert traces(html, "DC links") == {"cable (1 → 2)": [0, 0]}
    assert "Lost" not in words(html, "loadings")


def test_what_a_dc_link_loses():
    link = {"link": "cable", "from_bus": "2", "to_bus": "1", "p_max_mw": 90, "loss_share": 0.1}
    html = report(two_buses([45, 72], branches=[], dc_links=[link]))
    assert "Lost (MWh) cable (2 → 1) 0 130 13" in words(html, "loadings")
    assert figure(html, "Flows, prices and voltages")["data"]["branches"]["names"] == ["cable"]


def test_the_stack_adds_up_to_the_load_and_the_losses(everything, full_page):
    stack = traces(full_page, "Supply and demand")
    load = stack.pop("Load")
    del stack["Curtailed"], stack["All demand"]
    flows = everything["branches"]
    losses = (flows.p_from_mw + flows.p_to_mw).groupby(flows.time).sum()
    assert load == [40, 70, 120, 175, 202]
    assert np.sum(list(stack.values()), axis=0) == pytest.approx(load + losses.to_numpy(), abs=0.05)


def test_a_shortfall_comes_first_with_its_place_time_and_cause(everything, full_page):
    [short] = everything["shortfalls"].itertuples()
    assert "Shortfall: load is not served" in words(full_page, "header")
    assert words(full_page, "attention").startswith(
        f"Needs attention ✕ Unserved load: {short.mw:.1f} MWh in 1 period"
        f" Bus {IMAGE}, 04:00–05:00: {short.mw:.1f} MW. {short.cause}"
    )


def test_every_kind_of_shortfall_is_worded(congested):
    rows = [
        {"kind": "surplus", "bus": "1", "mw": 0.004},
        {"kind": "reactive", "bus": "2", "mw": -3},
        {"kind": "reserve", "mw": 4},
        {"kind": "reserve", "zone": "west", "mw": 5},
        {"kind": "overload", "branch": "a", "outage": "b", "mw": 6},
    ]
    table = results.SHORTFALLS.typed(pd.DataFrame(rows).assign(time=at(1)))
    schedule = Schedule({**congested.schedule.frames, "shortfalls": table})
    html = with_summary(replace(congested, schedule=schedule), status="shortfall")
    for expected in (
        "Bus 1, 01:00–02:00: 0.004 MW.",
        "Bus 2 (in excess), 01:00–02:00: 3.0 Mvar.",
        "Missing reserve: 9.0 MWh in 1 period Zone west, 01:00–02:00: 5.0 MW. The system,",
        "a if b is lost, 01:00–02:00: 6.0 MW.",
    ):
        assert expected in words(html, "attention")


def test_the_screening_is_summed_up_by_outage(everything, full_page):
    found = everything["contingencies"].query("outage == 'south' and finding == 'overload'")
    assert f"Without south, north carries {found.value.max():.1f} MVA" in words(
        full_page, "attention"
    )
    assert f"would split the network: {MARKUP}" in words(full_page, "attention")
    assert f"cut off: bus {IMAGE} 01:00–05:00" in words(full_page, "contingencies")


def test_outages_that_were_not_screened_are_not_called_safe(everything):
    first = {"time": everything.case.times[0], "outage": "north"}
    rows = [
        {**first, "finding": "not screened"},
        {**first, "finding": "no solution"},
        {**first, "finding": "voltage", "asset": "3", "value": 0.91, "limit": 0.95},
    ]

    def page(rows):
        table = results.SCREENING.typed(pd.DataFrame(rows))
        frames = {**everything.schedule.frames, "contingencies": table}
        return report(replace(everything, schedule=Schedule(frames)))

    assert "found no overload" in words(page([]), "contingencies")
    assert "found no overload" not in words(page(rows[:1]), "contingencies")
    attention = words(page(rows), "attention")
    assert "1 outage went unscreened" in attention
    assert "1 outage would leave no AC solution" in attention
    assert "bus 3 is at 0.910 pu, against a limit of 0.950" in attention


def test_a_missing_bound_and_data_warnings_need_attention(congested):
    assert "No shortfall and no warning" in words(report(congested), "attention")
    warnings = [Problem("buses.csv", f"odd {i}", i + 2, "bus", "warning") for i in range(7)]
    message = "No bound was proven in the time allowed."
    html = with_summary(congested, gap=None, lower_bound=None, message=message, warnings=warnings)
    attention = words(html, "attention")
    assert "Proven gap no bound" in words(html, "header")
    assert message in attention
    assert "buses.csv, row 2, column bus: odd 0" in attention
    assert "and 2 more" in attention
    assert "No shortfall and no warning" not in attention
    assert "buses.csv 8 bus odd 6" in words(html, "data")


def test_a_failed_audit_is_never_shown_as_good(congested):
    verdict = Verdict(passed=False, residuals={"balance_mw": 2.0}, violations=["balance: off"])
    html = with_summary(congested, audit=verdict)
    assert "No usable schedule" in words(html, "header")
    assert "balance 2 MW 0.001 MW EXCEEDED" in words(html, "audit")


def test_an_earlier_stage_is_marked_as_not_verified(everything):
    schedule = Schedule({name: everything[name] for name in ("dispatch", "rounds")})
    given = everything.summary.model_dump(include={"system", "day", "run", "network", "security"})
    summary = Summary(status="failed", message="Ipopt gave up", requested_gap=0.01, **given)
    html = render(everything.case, schedule, summary, unverified=True)
    assert "<title>NOT VERIFIED" in html
    assert "Not AC-verified" in words(html, "header")
    assert "Ipopt gave up" in words(html, "attention")
    assert sections(html) == ["attention", "commitment", "dispatch", "search", "data", "provenance"]


def test_a_price_spike_does_not_flatten_the_other_periods(full_page):
    layout = figure(full_page, "Locational marginal prices")["layout"]
    assert 60 < layout["yaxis"]["range"][1] < 100
    assert layout["annotations"][0]["text"] == "▲ 10,000"


def test_the_look_ahead_is_set_apart():
    solved = two_buses([50] * 6, minutes=360, settings={"day": "2026-01-15", "look_ahead_h": 12})
    html = report(solved)
    assert "Production cost 12,000 objective 18,000 with the look-ahead" in words(html, "header")
    assert "4 periods of 360 min" in html


@pytest.mark.parametrize("part", ["SECTIONS", "verdict.headline"])
def test_what_cannot_be_drawn_is_named_and_the_page_is_still_written(part, monkeypatch):
    def torn(view):
        raise ValueError("no <ink>")

    monkeypatch.setattr(f"gridahead.report.day_ahead.{part}", [torn] if part.isupper() else torn)
    html = report(two_buses([50] * 2))
    assert "could not be drawn" in html
    assert "ValueError: no &lt;ink&gt;" in html


def test_a_large_diagram_keeps_the_periods_of_highest_load(congested, monkeypatch):
    monkeypatch.setattr(diagram, "MOST_VALUES", 20)
    html = report(congested)
    data = figure(html, "Flows, prices and voltages")["data"]
    assert data["periods"] == ["01:00", "02:00"]
    assert data["branches"]["flow"] == [[100], [80]]
    assert "holds the 2 periods of highest load" in words(html, "network")


def test_the_same_results_give_the_same_page(everything, full_page):
    assert report(everything) == full_page
    assert full_page.count("* plotly.js v") == 1


def test_controls_and_ac_breaches_are_shown():
    run = solve(
        {"network": "ac", "security": "n-1-ac"},
        0.01,
        buses=buses(2),
        branches=[branch("12", x_pu=0.2, **TAPS), branch("12b", x_pu=0.2)],
        shunts=[shunt(shunt=MARKUP, step_mvar=20, most=1)],
        contingencies=[{"branch": "12"}],
        unguarded_outages=[{"contingency": IMAGE, "description": "the unit G"}],
        thermal_units=[GRID],
        load_forecast=load("2", [20, 60, 20], [5, 70, 5]),
    )
    html = report(run)
    assert f"{MARKUP} Switched shunt 0 2 01:00 → 1, 02:00 → 0" in words(html, "controls")
    assert "12 Tap changer 1 0" in words(html, "controls")
    assert "Bus 2 if 12 is lost, 01:00" in words(html, "attention")
    assert f"1 outage cannot be guarded against: {IMAGE}" in words(html, "attention")
    assert "by AC power flow" in words(html, "header")
    assert IMAGE not in html
