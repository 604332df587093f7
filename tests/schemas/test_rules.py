"""Every rule of every table: silent on valid input, and naming the row that breaks it."""

from math import inf

import pytest

from gridahead.schemas.case.case import Case
from gridahead.schemas.feeder.feeder import SUPPLY_LIMITS, Feeder
from tests.cases import at
from tests.schemas.everything import CASE, VALID, altered

OFF_THE_HOUR = {"time": at(0.5)}
SOURCES = ("thermal_units", "ccgt_plants", "hydro_plants", "renewables", "batteries")
SERIES = ("load_forecast", "inflows", "renewable_forecast", "reserve_requirements")
G, CC, H = ("thermal_units", 0), ("unit_status", 1), ("hydro_plants", 0)
SLOW, FAST = ("reserve_products", 0), ("reserve_products", 1)
TIE, TERM = ("limits", 0), ("limit_terms", 0)

L, C = ("branches", 0), ("shunts", 0)
TAPS, SHIFTS = {"tap_min": 0.9, "tap_max": 1.1}, {"shift_min_deg": -10, "shift_max_deg": 10}

ON, MW, POINTS = ("overrides", 0), ("overrides", 1), CASE["hydro_curves"]
FITTED = (
    "warning hydro_curves 2 p_mw: the curve of 'H' is fitted to 12 points. Its worst error, here, "
    "is 0.000 MW, or 0.00% of the largest output"
)
PUMP = {"pump_max_mw": 10, "pump_mw_per_m3s": 0.9}

CASE_EXAMPLES = [
    ({}, FITTED),
    ({("hydro_curves", 3): {"p_mw": 40}}, "error hydro_curves 5 p_mw: the curve of 'H' is fitted"),
    ({"hydro_curves": POINTS[2::6]}, "error hydro_curves 2 unit: the 2 points of 'H' do not"),
    ({"hydro_curves": POINTS[:6]}, "warning hydro_curves 2 volume_hm3: the points of 'H' run"),
    ({H: {"discharge_max_m3s": 80}}, "warning hydro_curves 2 discharge_m3s: the points of 'H'"),
    ({"hydro_curves": []}, "error hydro_plants 2 curve_q: 'H' has no curve"),
    ({H: {"curve_v": 1}}, "error hydro_plants 2 curve_q: 'H' has coefficients, and points"),
    ({H: {"pump_max_mw": 5}}, "error hydro_plants 2 pump_mw_per_m3s: 'H' has a pump"),
    ({H: PUMP}, "warning hydro_plants 2 pump_mw_per_m3s: 'H' pumps with 0.9 MW"),
    (
        {H: {"release_min_m3s": 60, "spill_max_m3s": 5}},
        "error hydro_plants 2 release_min_m3s: found 60; 'H' can release at most 55",
    ),
    (
        {H: {"release_min_m3s": 6, "spill_max_m3s": 5}, ("outages", 0): {"asset": "H"}},
        "error hydro_plants 2 release_min_m3s: found 6; 'H' can release at most 5 m³/s while",
    ),
    ({("past_modes", 0): {"mode": "7"}}, "error past_modes 2 mode: 'CC' has no mode '7'"),
    ({ON: {"end": at(1)}}, "error overrides 2 end: found 2026-01-15 01:00 UTC; expected after"),
    ({ON: {"is_on": None}}, "error overrides 2 is_on: this override fixes nothing"),
    ({MW: {"is_on": False}}, "error overrides 3 p_mw: 'G' is to be off but give 70 MW"),
    ({ON: {"unit": "W", "is_on": False}}, "error overrides 2 is_on: 'W' is not switched"),
    ({ON: {"is_on": False}}, "error overrides 3 start: row 2 fixes 'G' otherwise"),
    ({ON: {"p_mw": 60}}, "error overrides 3 start: row 2 fixes 'G' otherwise"),
    ({ON: {"reason": None}}, "warning overrides 2 reason: no reason is given"),
    ({L: {"tap_max": 1.1}}, "error branches 2 tap_min: found nothing; a range needs both"),
    ({L: {"tap_step": 0.01}}, "error branches 2 tap_max: found nothing"),
    ({L: TAPS | {"tap_step": 1e-6}}, "error branches 2 tap_step: this makes 200,000 steps"),
    ({L: TAPS | {"tap_step": 1.25}}, "error branches 2 tap_step: found 1.25; expected at most"),
    ({L: TAPS | {"tap_ratio": 1.2}}, "warning branches 2 tap_ratio: 1.2 is outside"),
    ({L: {"shift_max_deg": 5}}, "error branches 2 shift_min_deg: found nothing"),
    ({L: {"shift_min_deg": 5}}, "error branches 2 shift_max_deg: found nothing"),
    ({L: SHIFTS | {"shift_step_deg": 1e-4}}, "error branches 2 shift_step_deg: this makes"),
    ({L: SHIFTS | {"shift_step_deg": 30}}, "error branches 2 shift_step_deg: found 30"),
    ({L: SHIFTS | {"shift_deg": 30}}, "warning branches 2 shift_deg: 30 is outside"),
    ({("tap_steps", 0): {"shift_deg": 3}}, "error tap_steps 2 tap_ratio: expected either"),
    ({L: TAPS}, "error tap_steps 2 branch: 'L' also has a tap_min"),
    ({C: {"steps_min": 0.5}}, "error shunts 2 steps_min: found 0.5; expected a whole"),
    ({C: {"steps_max": 2.5}}, "error shunts 2 steps_max: found 2.5; expected a whole"),
    ({C: {"steps": 4}}, "warning shunts 2 steps: 4 is outside"),
    ({("contingencies", 1): {"contingency": "L"}}, "error contingencies 3 contingency: 'L' also"),
    ({}, "warning unguarded_outages 2 contingency: no schedule is secured against G out"),
    ({table: [] for table in SOURCES}, "error buses 2 bus: no bus has a source"),
    ({("buses", 1): {"v_min_pu": 0}}, "warning buses 3 v_max_pu: 1 buses have no voltage"),
    ({("buses", 1): {"v_min_pu": 1.2, "v_max_pu": None}}, "error buses 3 v_min_pu: its limits are"),
    ({"buses": [*CASE["buses"], {"bus": "3"}]}, "warning buses 4 bus: no branch reaches bus '3'"),
    ({("branches", 0): {"x_pu": 0}}, "error branches 2 x_pu: branch 'L' has no reactance"),
    ({("branches", 0): {"to_bus": "1"}}, "error branches 2 to_bus: branch 'L' starts and ends"),
    ({("dc_links", 0): {"to_bus": "1"}}, "error dc_links 2 to_bus: link 'DC' starts and ends"),
    ({G: {"startup_limit_mw": 40}}, "error thermal_units 2 startup_limit_mw: 'G' can never start"),
    ({G: {"shutdown_limit_mw": 40}}, "warning thermal_units 2 shutdown_limit_mw: 'G' can never"),
    ({("unit_status", 0): {"p_mw": 30}}, "warning thermal_units 2 p_min_mw: unit_status starts"),
    (
        {("unit_status", 0): {"p_mw": 30}, G: {"ramp_up_mw_per_h": 5, "min_up_h": 4}},
        "error thermal_units 2 unit: 'G' may not stop",
    ),
    ({("startup_costs", 1): {"cost": 5}}, "error startup_costs 3 cost: 'G' starts for 5 here"),
    ({G: {"startup_cost": 15}}, "error startup_costs 2 cost: 'G' starts for 10 here"),
    *(
        ({(table, 0): {"unit": "G"}}, f"error {table} 2 unit: 'G' is also in thermal_units")
        for table in SOURCES[1:]
    ),
    ({("demand_bids", 0): {"bid": "B"}}, "error demand_bids 2 bid: 'B' is also in batteries"),
    ({("demand_bids", 1): {"mvar_per_mw": 0.3}}, "error demand_bids 3 mvar_per_mw: found 0.3, and"),
    ({G: {"cost_per_mvarh": 1, "q_max_mvar": inf}}, "error thermal_units 2 q_max_mvar: 'G' has a"),
    ({G: {"q_upper_mvar": 5, "q_min_mvar": 9}}, "error thermal_units 2 q_upper_mvar: at its min"),
    ({G: {"offers_from_mw": -160}}, "error offers 2 size_mw: 'G' offers 200 MW in all; blocks"),
    ({SLOW: {"counts_towards": "fast"}}, "error reserve_products 2 counts_towards: the products"),
    ({FAST: {"direction": "down"}}, "error reserve_products 3 counts_towards: 'fast' is down and"),
    ({FAST: {"response_minutes": 60}}, "warning reserve_products 3 counts_towards: 'fast' counts"),
    ({"limit_terms": []}, "warning reserve_products 2 product: nothing requires 'slow'"),
    ({G: {"start_minutes": None}}, "warning reserve_products 2 is_spinning: no unit has start_m"),
    ({("renewables", 0): {"is_curtailable": False}}, "warning reserve_offers 2 unit: 'W' is not"),
    ({"limit_terms": CASE["limit_terms"][:1]}, "error limits 3 limit: 'held' has no row in limit_"),
    ({TIE: {"max": None}}, "warning limits 2 max: 'tie' has no min and no max"),
    ({("limits", 1): {"limit": "tie", "over": "day"}}, "error limits 3 over: 'tie' is also over"),
    ({TIE: {"over": "horizon", "time": at(1)}}, "error limits 2 time: a limit over the horizon"),
    (
        {"limits": [{"limit": "tie", "max": 9, "over": "day", "time": at(t)} for t in (0, 1)]},
        "error limits 3 time: 'tie' has another row for 2026-01-15",
    ),
    ({TERM: {"quantity": "output"}}, "error limit_terms 2 quantity: 'L' has no output"),
    ({TERM: {"asset": "W", "quantity": "start"}}, "error limit_terms 2 quantity: 'W' has no start"),
    ({("dc_links", 0): {"link": "L"}}, "error limit_terms 2 asset: 'L' names both a branch and"),
    ({TERM: {"product": "fast"}}, "error limit_terms 2 product: found 'fast' for flow"),
    (
        {("reserve_requirements", 1): {"zone": None, "product": "fast"}},
        "error reserve_requirements 3 time: product 'fast' is missing the period",
    ),
    ({"ccgt_modes": []}, "error ccgt_plants 2 unit: 'CC' has no row in ccgt_modes"),
    ({CC: {"is_on": True}}, "error ccgt_plants 2 unit: unit_status has 'CC' on with no mode"),
    ({CC: {"mode": "1"}}, "error ccgt_plants 2 unit: unit_status has 'CC' off with mode '1'"),
    ({("ccgt_modes", 0): {"mode": "0"}}, "error ccgt_modes 2 p_max_mw: found 50; mode 0 is off"),
    ({"ccgt_transitions": []}, "warning ccgt_modes 2 mode: no transition leads"),
    *(
        ({("ccgt_transitions", 1): {end: "7"}}, f"error ccgt_transitions 3 {end}: 'CC' has no mode")
        for end in ("from_mode", "to_mode")
    ),
    ({("ccgt_transitions", 1): {"to_mode": "1"}}, "error ccgt_transitions 3 to_mode: a plant may"),
    ({"reservoir_status": []}, "error hydro_plants 2 unit: 'H' has no row in reservoir_status"),
    ({"inflows": []}, "warning hydro_plants 2 unit: 'H' has no row in inflows"),
    ({H: {"downstream": "H"}}, "error hydro_plants 2 downstream: the cascade runs in a cycle"),
    ({("reservoir_status", 0): {"volume_hm3": 10}}, "warning reservoir_status 2 volume_hm3: 'H'"),
    ({"renewable_forecast": []}, "error renewables 2 unit: 'W' has no row in renewable_forecast"),
    ({("renewable_forecast", 1): {"p_mw": 41}}, "warning renewable_forecast 3 p_mw: 'W' is fore"),
    ({"battery_status": []}, "error batteries 2 unit: 'B' has no row in battery_status"),
    ({("battery_status", 0): {"energy_mwh": 41}}, "error battery_status 2 energy_mwh: 'B' starts"),
    ({("battery_status", 0): {"end_min_mwh": 26}}, "error battery_status 2 end_min_mwh: 'B' cann"),
    ({CC: {"p_mw": 5}}, "error unit_status 3 p_mw: 'CC' is off but gives 5 MW"),
    ({("branches", 0): {"branch": "W"}}, "error outages 2 asset: 'W' names both a branch and a"),
    ({("dc_links", 0): {"link": "W"}}, "error outages 2 asset: 'W' names both a DC link and a"),
    ({("outages", 0): {"end": at(0)}}, "error outages 2 end: found 2026-01-15 00:00 UTC"),
    ({("offers", 0): {"size_mw": 49}}, "error offers 2 size_mw: 'G' offers 49 MW in all"),
    ({("demand_bids", 1): {"bus": "1"}}, "error demand_bids 3 bus: bid 'D' is also at bus '2'"),
    (
        {("load_forecast", row): {"q_mvar": None} for row in range(3)},
        "warning load_forecast 2 q_mvar: no load has reactive power",
    ),
    *(
        ({(table, 1): OFF_THE_HOUR}, f"error {table} 3 time: 2026-01-15 00:30 UTC does not start")
        for table in (*SERIES, "demand_bids")
    ),
    *(
        ({(table, 0): OFF_THE_HOUR}, f"error {table} 2 time: 2026-01-15 00:30 UTC does not start")
        for table in ("offers", "past_releases", "reserve_offers", "limits", "limit_terms")
    ),
    *(
        ({table: CASE[table][::2]}, f"error {table} 2 time: {owner} is missing the period 2026")
        for table, owner in zip(
            SERIES, ("bus '2'", "unit 'H'", "unit 'W'", "zone 'z'"), strict=True
        )
    ),
]
FEEDER_EXAMPLES = [
    ({("buses", 0): {"is_source": False}}, "error buses 2 is_source: no bus is a source"),
    ({("buses", 1): {"priority": 4}}, "error buses 3 priority: found 4"),
    ({("buses", 0): {"v_set_pu": 1.2}}, "error buses 2 v_set_pu: found 1.2"),
    ({("buses", 1): {"customers": 2.5}}, "error buses 3 customers: found 2.5"),
    ({("buses", 1): {"v_min_pu": 1.2}}, "error buses 3 v_min_pu: the limits are 1.2 to 1.1"),
    *(({("buses", 1): {c: 0}}, f"error buses 3 {c}: this bus is not") for c in SUPPLY_LIMITS),
    (
        {("branches", 2): {"switch_at": "to", "open_at": "from"}},
        "error branches 4 open_at: found 'from', but",
    ),
    ({("branches", 0): {"to_bus": "1"}}, "error branches 2 to_bus: branch '12' starts and ends"),
    (
        {("buses", 2): {"base_kv": 20}, ("branches", 2): {"is_coupler": True}},
        "error branches 4 is_coupler",
    ),
    ({("branches", 2): {"is_closed": True}}, "error branches 4 is_closed: the feeder is meshed"),
    ({("buses", 2): {"is_source": True}}, "error branches 3 is_closed: the feeder is meshed"),
    (
        {("generators", 0): {"is_grid_forming": True, "v_set_pu": 1.2}},
        "error generators 2 v_set_pu: found 1.2",
    ),
    ({("generators", 1): {"v_set_pu": 1.02}}, "error generators 3 v_set_pu: found 1.02, but"),
]
LOOK_AHEAD = {Case: {"look_ahead_h": 6, "security": "n-1"}, Feeder: {}}
EXAMPLES = [(Case, *example) for example in CASE_EXAMPLES]
EXAMPLES += [(Feeder, *example) for example in FEEDER_EXAMPLES]


def findings(kind, changes=None, only=None, **settings):
    """What each rule says, with the table and the rule that said it."""
    dataset = altered(kind, changes, **settings)
    filled = dataset.with_defaults()
    return {
        f"{rule.severity} {table.name} {index + 2} {rule.column}: {message}": (table, rule)
        for table in kind.TABLES
        if only in (None, table.name) and not dataset[table].empty
        for rule in table.rules
        for index, message in rule.find(filled)
    }


@pytest.mark.parametrize("kind", VALID)
def test_valid_input_uses_every_table_and_breaks_no_rule(kind):
    assert VALID[kind].keys() == {table.name for table in kind.TABLES}
    assert list(findings(kind)) == [FITTED] * (kind is Case)


def test_every_rule_names_the_row_that_breaks_it():
    untested = {(table, rule) for kind in VALID for table in kind.TABLES for rule in table.rules}
    for kind, changes, expected in EXAMPLES:
        found = findings(kind, changes, only=expected.split()[1], **LOOK_AHEAD[kind])
        matches = [rule for text, rule in found.items() if text.startswith(expected)]
        assert matches, f"expected {expected!r} among {list(found)}"
        untested -= set(matches)
    assert not [(table.name, rule.column, rule.find.__qualname__) for table, rule in untested]


@pytest.mark.parametrize("kind", VALID)
def test_rules_bear_empty_cells_and_doubled_rows(kind):
    """Other checks report those, beside the rules."""
    valid, frames = altered(kind), {}
    for table in kind.TABLES:
        rows = valid[table].iloc[[0] * (len(table.columns) + 2)].reset_index(drop=True)
        for row, column in enumerate(table.names):
            rows.loc[row, column] = None
        frames[table.name] = rows
    holed = kind(valid.settings, frames).with_defaults()
    for table in kind.TABLES:
        for rule in table.rules:
            assert all(index in holed[table].index for index, _ in rule.find(holed))


def test_resistance_alone_is_an_impedance_on_the_ac_network_only():
    resistor = {("branches", 0): {"x_pu": 0, "r_pu": 0.1}}
    assert findings(Case, resistor, "branches") == {}
    (finding,) = findings(Case, resistor, "branches", network="dc")
    assert "has no reactance" in finding
