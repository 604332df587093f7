import pytest

from gridahead.tasks.audit.day_ahead import audit
from tests.cases import at
from tests.tasks.audit.judging import at_one_bus, broken, outage, rows


def thermal(p, unit=None, status=None, settings=None, columns=None, **tables):
    minutes = (settings or {}).get("period_minutes", 60)
    columns = {"is_on": [mw > 0 for mw in p], **(columns or {})}
    if status:
        keys = ("is_on", "hours_in_state", "p_mw", "reserve_mw")
        tables["unit_status"] = [{"unit": "G", **dict(zip(keys, status, strict=False))}]
    return at_one_bus(
        rows(minutes, unit="G", kind="thermal", p_mw=p, **columns),
        settings,
        thermal_units=[{"unit": "G", "bus": "1", "p_min_mw": 20, "p_max_mw": 100, **(unit or {})}],
        **tables,
    )


@pytest.mark.parametrize(
    ("rule", "p", "status", "column", "met", "missed"),
    [
        ("output", [50, 90], None, "p_max_mw", 90, 89.99),
        ("output", [50, 90], None, "p_min_mw", 50, 50.01),
        ("ramp_up", [50, 90], None, "ramp_up_mw_per_h", 40, 39),
        ("ramp_up", [50, 50], (True, 1, 30), "ramp_up_mw_per_h", 20, 19),
        ("ramp_down", [90, 50, 20, 0], None, "ramp_down_mw_per_h", 40, 39),
        ("startup_limit", [0, 50], None, "ramp_up_mw_per_h", 50, 49),
        ("shutdown_limit", [50, 0], None, "ramp_down_mw_per_h", 50, 49),
        ("ramp_down", [50, 50], (True, 1, 80), "ramp_down_mw_per_h", 30, 29),
        ("startup_limit", [0, 50, 90], None, "startup_limit_mw", 50, 49),
        ("startup_limit", [50], (False, 1), "startup_limit_mw", 50, 49),
        ("shutdown_limit", [90, 50, 0], None, "shutdown_limit_mw", 50, 49),
        ("shutdown_limit", [0], (True, 1, 60), "shutdown_limit_mw", 60, 59),
        ("shutdown_limit", [0], (True, 1, 50, 10), "shutdown_limit_mw", 60, 59),
        ("min_up", [0, 50, 50, 0, 50], None, "min_up_h", 2, 2.1),
        ("min_up", [50, 50, 50, 0], (True, 1), "min_up_h", 4, 4.1),
        ("min_down", [50, 0, 0, 50, 0], None, "min_down_h", 2, 2.1),
        ("min_down", [0, 50], (False, 2.5), "min_down_h", 3.5, 3.6),
        ("must_run", [50, 0], None, "must_run", False, True),
    ],
)
def test_a_limit_passes_when_met_and_fails_alone_when_missed(rule, p, status, column, met, missed):
    assert broken(*thermal(p, {column: met}, status)) == set()
    assert broken(*thermal(p, {column: missed}, status)) == {f"thermal_{rule}"}


def test_a_violation_names_rule_unit_local_time_value_and_limit():
    verdict = audit(*thermal([50, 120], settings={"timezone": "Europe/Paris"}))
    assert verdict.violations == [
        "thermal_output: unit 'G' at 2026-01-15 02:00 CET: "
        "output plus reserve is 120 MW; expected at most 100 MW"
    ]
    assert verdict.residuals["thermal_output_mw"] == 20


def test_violations_are_capped_and_the_worst_come_first():
    violations = audit(*thermal(list(range(101, 121)))).violations
    assert "is 120 MW" in violations[0]
    assert violations[5:] == ["thermal_output: and 15 more"]


def test_a_unit_that_is_off_gives_nothing():
    off = {"is_on": [False]}
    assert broken(*thermal([30], columns=off)) == {"thermal_output"}
    assert broken(*thermal([0], columns={"reserve_mw": 5})) == {"thermal_output"}
    ac = {"network": "ac"}
    assert broken(*thermal([0], settings=ac, columns={"q_mvar": 5})) == {"thermal_reactive"}


@pytest.mark.parametrize(("q", "rules"), [(10, set()), (11, {"thermal_reactive"})])
@pytest.mark.parametrize("sign", [1, -1])
def test_reactive_range(q, rules, sign):
    unit = {"q_min_mvar": -10, "q_max_mvar": 10}
    assert broken(*thermal([50], unit, None, {"network": "ac"}, {"q_mvar": sign * q})) == rules


@pytest.mark.parametrize(
    ("rule", "p", "reserve", "unit"),
    [
        ("ramp_up", [50, 60], [0, 21], {"ramp_up_mw_per_h": 30}),
        ("startup_limit", [0, 40], [0, 11], {"startup_limit_mw": 50}),
        ("shutdown_limit", [40, 0], [11, 0], {"shutdown_limit_mw": 50}),
    ],
)
def test_ramps_limit_spinning_reserve_only(rule, p, reserve, unit):
    columns = {"reserve_mw": reserve}
    assert broken(*thermal(p, unit, columns=columns)) == {f"thermal_{rule}"}
    assert broken(*thermal(p, unit, None, {"reserve": {"rule": "capacity"}}, columns)) == set()


def test_reserve_is_not_negative():
    assert broken(*thermal([50], columns={"reserve_mw": -1})) == {"thermal_reserve"}


def test_rates_and_times_scale_with_the_period():
    quarters, unit = (
        {"period_minutes": 15},
        {"ramp_up_mw_per_h": 40, "min_up_h": 1, "startup_limit_mw": 50},
    )
    assert broken(*thermal([0, 50, 60, 70, 80, 0], unit, None, quarters)) == set()
    assert broken(*thermal([0, 50, 61, 70, 0], unit, None, quarters)) == {
        "thermal_ramp_up",
        "thermal_min_up",
    }


def test_without_history_nothing_limits_the_first_period():
    unit = {"startup_limit_mw": 20, "ramp_up_mw_per_h": 1, "min_up_h": 9, "min_down_h": 9}
    assert broken(*thermal([90, 0], unit)) == set()
    assert broken(*thermal([0, 20], unit)) == set()
    assert broken(*thermal([90, 90], unit, (True, 1))) == set()


def test_an_outage_applies_to_every_period_that_it_overlaps():
    outages = [outage("G", 1.5, 2.25)]
    assert broken(*thermal([50, 0, 0, 50], outages=outages)) == set()
    for p in ([50, 50, 0, 50], [50, 0, 50, 50]):
        assert broken(*thermal(p, outages=outages)) == {"thermal_outage", "thermal_output"}
    assert broken(*thermal([61], outages=[outage("G", 0, 1, 60)])) == {"thermal_output"}


def test_an_outage_ends_only_a_minimum_up_time_carried_in():
    unit, outages = {"min_up_h": 5}, [outage("G", 2, 3)]
    assert broken(*thermal([50, 50, 0], unit, (True, 1), outages=outages)) == set()
    assert broken(*thermal([50, 0, 0], unit, (True, 1), outages=outages)) == {"thermal_min_up"}
    assert broken(*thermal([50, 50, 0], unit, (False, 1), outages=outages)) == {"thermal_min_up"}


def test_a_unit_trips_only_if_it_could_not_have_ramped_down():
    unit, status = {"ramp_down_mw_per_h": 20, "shutdown_limit_mw": 40}, (True, 9, 100)
    assert broken(*thermal([90, 90, 0], unit, status, outages=[outage("G", 2, 9)])) == set()
    late = [outage("G", 3, 9)]
    assert broken(*thermal([90, 90, 90, 0], unit, status, outages=late)) == {
        "thermal_shutdown_limit"
    }
    assert broken(*thermal([90, 50], unit, status, outages=[outage("G", 1, 9, 50)])) == set()
    assert broken(*thermal([90, 60], unit, status, outages=[outage("G", 1, 9, 60)])) == {
        "thermal_ramp_down"
    }


def test_a_must_run_unit_returns_as_soon_as_it_may():
    unit, outages = {"must_run": True, "min_down_h": 2, "min_up_h": 9}, [outage("G", 1, 2)]
    assert broken(*thermal([50, 0, 0, 50], unit, (False, 5), outages=outages)) == set()
    assert broken(*thermal([50, 0, 0, 0], unit, outages=outages)) == {"thermal_must_run"}


COSTS = {"no_load_cost_per_h": 100, "cost_per_mwh": 10, "cost_per_mw2h": 0.1, "shutdown_cost": 7}
STEPS = [{"unit": "G", "after_off_h": h, "cost": c} for h, c in ((4, 900), (2, 500))]


@pytest.mark.parametrize(
    ("hours_off", "own", "start"),
    [(1, 300, 300), (1, None, 500), (2, 300, 500), (3.9, 300, 500), (4, 300, 900)],
)
def test_cost_with_a_start_by_time_off(hours_off, own, start):
    def judged(cost):
        unit = {**COSTS, "startup_cost": own}
        return broken(*thermal([50, 0], unit, (False, hours_off), None, cost, startup_costs=STEPS))

    assert judged({"cost": [850 + start, 7]}) == set()
    assert judged({"cost": [850.01 + start, 7]}) == {"unit_cost"}


def test_offers_replace_the_energy_cost_and_cap_the_output():
    offers = [
        {"unit": "G", "size_mw": 40, "price_per_mwh": 30},
        {"unit": "G", "size_mw": 30, "price_per_mwh": -5},
        {"unit": "G", "size_mw": 90, "price_per_mwh": 2, "time": at(1)},
    ]
    cost = {"cost": [100 - 150 + 600, 100 + 160]}
    assert broken(*thermal([50, 80], COSTS, columns=cost, offers=offers)) == set()
    assert broken(*thermal([71, 80], COSTS, offers=offers)) == {"thermal_output"}
