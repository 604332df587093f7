"""The audit's rules on lossy links, power factors and offers below 0 MW."""

import pytest

from tests.cases import series
from tests.models.runs import unit
from tests.tasks.audit.judging import at_one_bus, broken, outage, read_case, rows, schedule_of

LINK = {"link": "K", "from_bus": "1", "to_bus": "2", "p_max_mw": 50, "loss_share": 0.1}


@pytest.mark.parametrize(
    ("rules", "changes", "sent", "lost", "outputs", "outages"),
    [
        ("", {}, 20, 2, (60, 22), []),
        ("", {}, -20, 2, (22, 60), []),
        ("", {"fixed_loss_mw": 1}, -20, 3, (22, 61), []),
        ("", {"fixed_loss_mw": 1, "p_min_mw": 9}, 0, 0, (40, 40), [outage("K", 0, 1)]),
        ("link_loss", {}, 20, 0, (60, 22), []),
        ("real_balance", {}, 20, 2, (60, 20), []),
        ("link_loss real_balance", {}, 0, 10, (45, 45), []),
        ("link_transfer", {"p_min_mw": 0}, -20, 2, (22, 60), []),
        ("link_transfer", {"p_min_mw": 25}, 20, 2, (60, 22), []),
        ("link_transfer", {}, -20, 2, (22, 60), [outage("K", 0, 1, 15)]),
    ],
)
def test_lossy_links(rules, changes, sent, lost, outputs, outages):
    case = read_case(
        buses=[{"bus": "1"}, {"bus": "2"}],
        dc_links=[LINK | changes],
        thermal_units=[unit("1"), unit("2", bus="2")],
        load_forecast=series([40], bus="1") + series([40], bus="2"),
        outages=outages,
    )
    now = {"time": case.times[0]}
    schedule = schedule_of(
        dispatch=now | {"unit": ["1", "2"], "kind": "thermal", "is_on": True, "p_mw": outputs},
        buses=now | {"bus": ["1", "2"], "v_pu": 1, "angle_deg": 0},
        links=rows(link="K", p_mw=[sent], loss_mw=lost),
    )
    assert broken(case, schedule) == set(rules.split())


@pytest.mark.parametrize(("q_mvar", "rules"), [(-10, set()), (0, {"bid_reactive"})])
def test_a_bid_keeps_its_power_factor(q_mvar, rules):
    dispatch = rows(unit=["G", "D"], kind=["thermal", "bid"], is_on=True, p_mw=[30, -20])
    dispatch = dispatch.assign(time=dispatch.time[0], q_mvar=[10, q_mvar])
    bid = {"bid": "D", "bus": "1", "size_mw": 25, "price_per_mwh": 40, "mvar_per_mw": 0.5}
    judged = at_one_bus(dispatch, {"network": "ac"}, thermal_units=[unit()], demand_bids=[bid])
    assert broken(*judged) == rules


@pytest.mark.parametrize(
    ("rules", "p_mw", "q_mvar", "cost"),
    [
        ("", -20, -10, -100 + 30),
        ("", 10, 6, 90 + 1.2),
        ("thermal_reactive", -20, 0, -100),
        ("thermal_capability", 20, 10, 180 + 10),
        ("unit_cost", -20, -10, -100),
        ("thermal_output", -40, -20, -150 + 100),
    ],
)
def test_a_unit_that_takes_power_and_pays_for_mvar(rules, p_mw, q_mvar, cost):
    own = {"p_min_mw": -50, "offers_from_mw": -30, "q_min_mvar": -1, "q_max_mvar": 1}
    own |= {"mvar_per_mw": 0.5, "cost_per_mvarh": -1, "cost_per_mvar2h": 0.2}
    own |= {"q_upper_mvar": 8, "q_upper_mvar_per_mw": -0.1}
    judged = at_one_bus(
        rows(unit="G", kind="thermal", is_on=True, p_mw=[p_mw], q_mvar=q_mvar, cost=cost),
        {"network": "ac"},
        thermal_units=[unit(**own)],
        offers=[{"unit": "G", "size_mw": 30, "price_per_mwh": price} for price in (5, 9)],
    )
    assert broken(*judged) == set(rules.split())
