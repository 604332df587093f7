"""Each rule of reserve products and of limits, broken alone in a schedule stated by hand."""

import pandas as pd
import pytest

from tests.cases import at, series
from tests.models.runs import offer, plant, product, required, reservoir, status, term, unit
from tests.tasks.audit.judging import at_one_bus, broken, rows

UNITS = [
    unit(p_min_mw=20, ramp_up_mw_per_h=60, ramp_down_mw_per_h=60),
    unit("idle", start_minutes=20, min_down_h=2),
]
PRODUCTS = [
    product("fast", response_minutes=10, counts_towards="R"),
    product(response_minutes=30, is_spinning=False),
    product("down", "down"),
]


def judged(awards=(), p_mw=50, results=None, **tables):
    """G runs for one period. An award is a unit, a product and its MW."""
    held = sum(mw for name, kind, mw in awards if name == "G" and kind != "down")
    dispatch = pd.concat(
        [
            rows(unit="G", kind="thermal", is_on=True, p_mw=[p_mw], reserve_mw=held),
            rows(unit="idle", kind="thermal", is_on=False, p_mw=[0], reserve_mw=0),
        ]
    )
    table = pd.DataFrame(awards, columns=["unit", "product", "reserve_mw"]).assign(time=at(0))
    results = {"reserve_awards": table.assign(price=tables.pop("price", None)), **(results or {})}
    tables = {"thermal_units": UNITS, "reserve_products": PRODUCTS} | tables
    return broken(*at_one_bus(dispatch, None, results, **tables))


@pytest.mark.parametrize(
    ("awards", "more", "rules"),
    [
        ([("G", "fast", 10), ("G", "R", 20), ("G", "down", 30), ("idle", "R", 100)], {}, []),
        ([("G", "fast", 11)], {}, ["reserve_response"]),
        ([("G", "fast", 10), ("G", "R", 21)], {}, ["reserve_response"]),
        ([("G", "R", 20)], {"p_mw": 81}, ["thermal_output"]),
        ([("G", "down", 31)], {}, ["reserve_footroom"]),
        ([("G", "R", 11)], {"unit_status": [status(True, 9, 20)], "p_mw": 70}, ["thermal_ramp_up"]),
        ([("G", "down", 11)], {"unit_status": [status(True, 9, 100)]}, ["thermal_ramp_down"]),
        ([("idle", "fast", 1)], {}, ["reserve_standby"]),
        ([("idle", "down", 1)], {}, ["reserve_standby"]),
        ([("idle", "R", 101)], {}, ["reserve_standby"]),
        (
            [("idle", "R", 1)],
            {"unit_status": [status(False, 1) | {"unit": "idle"}]},
            ["reserve_standby"],
        ),
        (
            [("idle", "R", 1)],
            {"thermal_units": [UNITS[0], unit("idle", start_minutes=31)]},
            ["reserve_standby"],
        ),
        ([("G", "R", 1)], {"reserve_offers": [offer("idle")]}, ["reserve_offer"]),
        ([("G", "R", 6)], {"reserve_offers": [offer("G", max_mw=5)]}, ["reserve_offer"]),
        ([("G", "down", -1)], {}, ["reserve_offer"]),
        ([("G", "other", 1)], {}, ["rows"]),
        ([("G", "fast", 10), ("idle", "R", 20)], {"reserve_requirements": required([30])}, []),
        ([("G", "R", 30)], {"reserve_requirements": required([5], "fast")}, ["reserve"]),
        ([], {"reserve_requirements": required([5], price_per_mwh=9)}, []),
    ],
)
def test_awards(awards, more, rules):
    assert judged(awards, **more) == set(rules)


@pytest.mark.parametrize(
    ("price", "revenue", "rules"),
    [(7, 70, []), (3, 70, ["reserve_price"]), (7, 30, ["reserve_revenue"])],
)
def test_an_award_is_paid_the_prices_of_all_that_it_meets(price, revenue, rules):
    figures = {"time": at(0), "required_mw": 10, "held_mw": 10, "missing_mw": 0}
    results = {
        "reserves": [
            figures | {"product": k, "shadow_price": v} for k, v in (("fast", 3), ("R", 4))
        ],
        "settlement": [{"unit": "G", "reserve_revenue": revenue}],
    }
    needs = required([10]) + required([10], "fast")
    found = judged([("G", "fast", 10)], results=results, reserve_requirements=needs, price=price)
    assert found == set(rules)


@pytest.mark.parametrize(
    ("kind", "direction", "most", "rule"),
    [
        ("battery", "up", 15, "battery_endurance"),
        ("battery", "down", 5, "battery_endurance"),
        ("hydro", "up", 50, "hydro_endurance"),
        ("renewable", "up", 8, "renewable_reserve"),
        ("renewable", "down", 0, "reserve_footroom"),
    ],
)
def test_other_kinds_give_what_they_have(kind, direction, most, rule):
    sizes = {"charge_max_mw": 50, "discharge_max_mw": 50, "energy_min_mwh": 0, "energy_max_mwh": 40}
    tables, results = {
        "battery": (
            {
                "batteries": [{"unit": "U", "bus": "1", **sizes}],
                "battery_status": [{"unit": "U", "energy_mwh": 30}],
            },
            {"batteries": rows(unit="U", charge_mw=[0], discharge_mw=0, energy_mwh=30)},
        ),
        "hydro": (
            {"hydro_plants": [plant("U")], "reservoir_status": [reservoir("U", 0.36)]},
            {"reservoirs": rows(unit="U", volume_hm3=[0.36], discharge_m3s=0, spill_m3s=0)},
        ),
        "renewable": (
            {
                "renewables": [{"unit": "U", "bus": "1", "p_max_mw": 50}],
                "renewable_forecast": series([8], unit="U"),
            },
            {},
        ),
    }[kind]
    tables |= {"reserve_products": [product(direction=direction, duration_minutes=120)]}
    for mw, rules in ((most, set()), (most + 1, {rule})):
        dispatch = rows(
            unit="U", kind=kind, is_on=True, p_mw=[0], reserve_mw=mw * (direction == "up")
        )
        awards = {"reserve_awards": rows(unit="U", product="R", reserve_mw=[mw])}
        case = at_one_bus(dispatch, None, results | awards, reserve_offers=[offer("U")], **tables)
        assert broken(*case) == rules


@pytest.mark.parametrize(
    ("limit", "results", "rules"),
    [
        ({"min": 107, "max": 107}, {}, []),
        ({"max": 106}, {}, ["limit"]),
        ({"min": 108, "over": "horizon"}, {}, ["limit"]),
        ({"max": 106, "penalty": 1}, {}, []),
        ({"max": 106}, {"shortfalls": rows(kind="limit", limit="X", mw=[1])}, []),
        ({"max": 107}, {"shortfalls": rows(kind="limit", limit="X", mw=[1])}, ["limit"]),
        ({"max": 107}, {"limits": rows(limit="X", value=[100])}, ["limit_table"]),
    ],
)
def test_limits(limit, results, rules):
    terms = [
        term("G", weight=2),
        term("G", "is_on", 3),
        term("G", "start", 9),
        term("idle", "is_on"),
    ]
    terms.append(term("idle", "reserve", product="R"))
    tables = {"limits": [{"limit": "X", **limit}], "limit_terms": terms}
    assert judged([("idle", "R", 4)], results=results, **tables) == set(rules)
