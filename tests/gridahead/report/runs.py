"""Small real runs to report on, and the means to read a page without a browser."""

import json
import re
from html import unescape

import pandas as pd

from gridahead.report.day_ahead import render
from tests.cases import series
from tests.solving import solve

SCRIPT = "<script>alert(1)</script>"
IMAGE = "<img src=x onerror=alert(2)>"
MARKUP = "<b>%{y}</b> &amp; $x$"


def everything():
    """Every kind of resource under N-1 on AC, through the night when Paris repeats 02:00.

    The last period's load at the end of the radial branch is more than that can carry.
    """
    times = pd.date_range("2026-10-24 23:00", periods=5, freq="h", tz="UTC")

    def feed(values, column="p_mw", **owner):
        return [{"time": t, **owner, column: v} for t, v in zip(times, values, strict=True)]

    def branch(name, a, b, rating):
        ends = {"from_bus": a, "to_bus": b}
        return {"branch": name, **ends, "r_pu": 0.01, "x_pu": 0.1, "rating_mva": rating}

    def thermal(name, bus, most, price, **more):
        limits = {"p_min_mw": 10, "p_max_mw": most, "q_min_mvar": -60, "q_max_mvar": 60}
        return {"unit": name, "bus": bus, **limits, "cost_per_mwh": price, **more}

    return solve(
        {
            "name": IMAGE,
            "network": "ac",
            "security": "n-1",
            "timezone": "Europe/Paris",
            "reserve": {"fraction_of_load": 0.05},
        },
        gap=0.05,
        buses=[{"bus": b, "v_min_pu": 0.95, "v_max_pu": 1.05} for b in ("1", "2", "3", IMAGE)],
        branches=[
            branch("north", "1", "2", 70),
            branch("south", "1", "3", 70),
            branch("east", "2", "3", 120),
            branch("east 2", "3", "2", 120),
            branch(MARKUP, "3", IMAGE, 30),
        ],
        dc_links=[{"link": "cable", "from_bus": "1", "to_bus": "2", "p_max_mw": 10}],
        thermal_units=[
            thermal(SCRIPT, "1", 200, 10),
            thermal("constructor", "3", 100, 60, no_load_cost_per_h=100, startup_cost=50),
        ],
        ccgt_plants=[{"unit": "plant", "bus": "2", "q_min_mvar": -20, "q_max_mvar": 20}],
        ccgt_modes=[
            {"unit": "plant", "mode": mode, "p_min_mw": low, "p_max_mw": high, "cost_per_mwh": 30}
            for mode, low, high in (("0", 0, 0), ("<i>GT", 10, 40))
        ],
        ccgt_transitions=[
            {"unit": "plant", "from_mode": a, "to_mode": b}
            for a, b in (("0", "<i>GT"), ("<i>GT", "0"))
        ],
        hydro_plants=[
            {
                **{"unit": MARKUP + " dam", "bus": "2", "p_min_mw": 0, "p_max_mw": 20},
                **{"volume_min_hm3": 0, "volume_max_hm3": 2, "curve_q": 1},
                **{"discharge_min_m3s": 0, "discharge_max_m3s": 20},
                **{"q_min_mvar": -5, "q_max_mvar": 5},
            }
        ],
        inflows=feed([5] * 5, "inflow_m3s", unit=MARKUP + " dam"),
        reservoir_status=[{"unit": MARKUP + " dam", "volume_hm3": 1, "end_min_hm3": 1}],
        renewables=[{"unit": "wind", "bus": "1", "p_max_mw": 150, "kind": "wind"}],
        renewable_forecast=feed([150, 20, 10, 0, 0], unit="wind"),
        batteries=[
            {
                **{"unit": "battery", "bus": "3", "charge_max_mw": 10, "discharge_max_mw": 10},
                **{"energy_min_mwh": 0, "energy_max_mwh": 20, "q_min_mvar": 0, "q_max_mvar": 0},
            }
        ],
        battery_status=[{"unit": "battery", "energy_mwh": 5}],
        demand_bids=[{"bid": "mill", "bus": "2", "size_mw": 10, "price_per_mwh": 40}],
        reserve_products=[{"product": IMAGE, "direction": "down"}],
        reserve_requirements=feed([5] * 5, "reserve_mw", product=IMAGE, price_per_mwh=50),
        limits=[{"limit": SCRIPT, "max": 40, "penalty": 1}],
        limit_terms=[{"limit": SCRIPT, "asset": "north", "quantity": "flow"}],
        outages=[{"asset": "east 2", "start": times[1], "end": times[2]}],
        load_forecast=feed([30, 60, 100, 150, 160], bus="3")
        + feed([10, 10, 20, 25, 42], bus=IMAGE),
    )


def two_buses(load=(50, 120, 80), rating=100, minutes=60, settings=None, dear="dear", **tables):
    """A unit at 10 a MWh behind a branch, and one at 30 beside the load, with a no-load cost."""
    limits = {"p_min_mw": 0, "p_max_mw": 200}
    given = {
        "buses": [{"bus": "1"}, {"bus": "2"}],
        "branches": [
            {"branch": "tie", "from_bus": "1", "to_bus": "2", "x_pu": 0.1, "rating_mva": rating}
        ],
        "thermal_units": [
            {"unit": "cheap", "bus": "1", **limits, "cost_per_mwh": 10},
            {"unit": dear, "bus": "2", **limits, "cost_per_mwh": 30, "no_load_cost_per_h": 100},
        ],
        "load_forecast": series(load, minutes=minutes, bus="2"),
    }
    return solve({"period_minutes": minutes, **(settings or {})}, **given | tables)


def report(solved):
    return render(solved.case, solved.schedule, solved.summary)


def saved(solved, folder):
    folder.mkdir(exist_ok=True)
    for name, frame in solved.schedule.frames.items():
        frame.to_parquet(folder / f"{name}.parquet")
    (folder / "summary.json").write_text(solved.summary.model_dump_json())
    return folder


def sections(html):
    return re.findall(r'<section id="(\w+)">', html)


def words(html, key):
    """The text of a section, or of the header, with single spaces."""
    start = "<header>" if key == "header" else f'<section id="{key}">'
    part = re.search(f"{start}(.*?)</(section|header)>", html, re.DOTALL)[1]
    return " ".join(unescape(re.sub(r"<script.*?</script>|<[^>]*>", " ", part)).split())


def figure(html, title):
    start = html.index(f"<figcaption>{title}</figcaption>")
    return json.loads(re.compile(r'json">(.*?)</script>').search(html, start)[1])


def traces(html, title):
    return {trace["name"]: trace["y"] for trace in figure(html, title)["traces"]}
