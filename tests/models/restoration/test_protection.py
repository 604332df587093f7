"""Trips, tags and the load until the repair."""

import math
import random
from datetime import UTC, datetime

import pandapower as pp
import pandas as pd
import pytest

import gridahead
from tests.models.restoration.feeders import (
    bus,
    complaints,
    feeder,
    line,
    moves,
    planned,
    source,
    tie,
    unit,
    unserved,
    write,
)
from tests.models.runs import seeds
from tests.tasks.restoration.field import Field, drawn_feeder


def chain(profile=(), **own):
    """0-1-2-3-4, and a tie that can carry two loads and a half. `own` is by a branch's far bus."""
    branches = [line(f"{i - 1}-{i}", **own.pop(f"to_{i}", {})) for i in range(1, 5)]
    buses = [source(0), *(bus(i, customers=1) for i in range(1, 5))]
    return feeder(buses, [*branches, tie("0-4", rating_kva=260)], load_profile=profile, **own)


def test_without_a_device_a_breaker_is_assumed_and_reclosing_it_is_no_operation():
    plan, summary = planned(chain(), "2-3")
    assert moves(plan) == ["open 2-3", "reclose 0-1", "close 0-4"]
    assert (summary.tripped, summary.switch_operations, summary.customer_minutes) == (["0-1"], 1, 6)
    assert plan.frames["buses"].is_interrupted.sum() == 4


def test_the_nearest_device_trips_unless_another_is_reported(tmp_path):
    found = chain(to_1={"device": "breaker"}, to_2={"device": "recloser"})
    plan, summary = planned(found, "2-3")
    assert (summary.tripped, moves(plan)) == (["1-2"], ["open 2-3", "close 0-4", "close 1-2"])
    assert "close '1-2' is not possible" in complaints(chain(), plan, summary)
    summary = gridahead.restore(write(found, tmp_path), "2-3", tripped="0-1").summary
    assert (summary.tripped, summary.switch_operations, summary.served) == (["0-1"], 1, "all")
    with pytest.raises(gridahead.InputError, match="'3-4' is no breaker, recloser or fuse"):
        gridahead.restore(tmp_path, "2-3", tripped="3-4")


def test_a_device_may_not_have_tripped_if_another_fault_had_already_cut_it_off():
    found = chain(to_3={"device": "recloser"}, to_4={"is_switchable": False})
    assert moves(planned(found, "3-4")[0]) == []
    (last,) = (each for each in planned(found, "1-2", "3-4")[0].order if each.asset == "2-3")
    assert (last.action, last.is_restated) == ("open", True)


def test_the_audit_refuses_a_reclosing_onto_the_fault():
    plan, summary = planned(found := chain(), "2-3")
    plan.frames["actions"]["after_step"] = 0
    assert "is not isolated from bus '1' after reclose" in complaints(found, plan, summary)


def test_a_tagged_switch_is_not_operated_so_the_fault_takes_more_with_it(tmp_path):
    plan, summary = planned(chain(), "2-3")
    assert "'2-3' is tagged" in complaints(chain(to_3={"is_tagged": True}), plan, summary)
    assert "'0-4' is tagged" in complaints(chain(), plan, summary, tagged=["0-4"])
    assert unserved(planned(chain(to_3={"is_tagged": True}), "2-3")[0]) == ["2", "3"]
    summary = gridahead.restore(write(chain(), tmp_path), "2-3", tags="4-0").summary
    assert (summary.held, summary.restored_kw, summary.is_optimal) == (["0-4"], 200, True)


def test_what_an_open_tagged_switch_guards_stays_dark_though_a_tie_could_supply_it():
    found = chain(to_4={"is_tagged": True, "is_closed": False})
    plan, summary = planned(found, "1-2")
    assert (moves(plan), summary.kept_dark) == (["open 1-2", "reclose 0-1"], ["4"])


EVENING = [
    {"time": f"2026-01-15T{h:02}:00Z", "load_factor": f} for h, f in ((0, 1), (18, 1.5), (21, 1))
]


@pytest.mark.parametrize(
    ("hour", "repair_hours", "dark"),
    [(9, 8, []), (11, 8, ["3"]), (11, 2, []), (20, 0, ["3"]), (22, 8, []), (22, 21, ["3"])],
)
def test_a_plan_holds_from_the_fault_until_the_repair(hour, repair_hours, dark):
    """Past the profile's end, its day repeats."""
    found = chain(EVENING, repair_hours=repair_hours)
    plan, summary = planned(found, "2-3", time=datetime(2026, 1, 15, hour, tzinfo=UTC))
    assert (unserved(plan), summary.is_optimal) == (dark, True)
    at_peak = complaints(found, plan, summary, time=datetime(2026, 1, 15, 19, tzinfo=UTC))
    assert ("loading is off" in at_peak) == (not dark)


def test_a_profile_of_times_of_day_is_in_the_feeders_zone_and_may_be_of_one_bus(tmp_path):
    folder = write(chain(timezone="Asia/Tokyo", repair_hours=1), tmp_path)
    (folder / "load_profile.csv").write_text(
        "time,load_factor,bus\n00:00,1,\n18:00,2,4\n21:00,1,4\n"
    )
    for time, kw in (
        ("2031-05-05T18:30", 300),
        ("2031-05-05T09:30Z", 300),
        ("2031-05-05T18:30Z", 400),
    ):
        assert gridahead.restore(folder, "2-3", time=time).summary.restored_kw == kw


def test_the_noon_sun_counts_as_well_as_the_evening_peak():
    noon = [
        {"time": f"2026-01-15T{h}:00Z", "load_factor": 1, "generation_factor": f}
        for h, f in ((10, 0), (12, 1), (14, 0))
    ]
    buses, branches = (
        [source(0), bus(1), bus(2)],
        [line("0-1"), line("1-2"), tie("0-2", rating_kva=260)],
    )
    found = feeder(buses, branches, [unit(2, 600)], noon, repair_hours=1)
    served = [
        planned(found, "1-2", time=datetime(2026, 1, 15, h, tzinfo=UTC))[1].served for h in (10, 12)
    ]
    assert served == ["all", "part"]


def stressed(seed):
    """The field's feeder with real impedances, charging, generators, tags and a profile."""
    found, draw = drawn_feeder(seed, "stressed"), random.Random(seed)
    buses, rows = found["buses"], found["branches"]
    for column, least, most in (("r_ohm", 1, 5), ("x_ohm", 1, 4), ("b_us", 0, 600)):
        rows[column] = [draw.uniform(least, most) for _ in rows.index]
    rows["is_tagged"] = (
        pd.Series([draw.random() < 0.1 for _ in rows.index])
        & rows.is_switchable
        & rows.from_bus.isin(buses.bus[~buses.is_source])
    )
    buses["cold_load_factor"] = [draw.choice([1, 1.4]) for _ in buses.index]
    units = [unit(at, draw.uniform(50, 300)) for at in draw.sample(list(buses.bus[2:]), 2)]
    profile = [
        {
            "time": f"2026-01-15T{h}:00Z",
            "load_factor": draw.uniform(0.3, 1.2),
            "generation_factor": draw.random(),
        }
        for h in (12, 15, 18)
    ]
    return feeder(buses, rows, units, profile, v_min_pu=0.93, v_max_pu=1.03)


class Flows:
    """pandapower's, with the field's gaps as its switches."""

    def __init__(self, found):
        self.found, self.net = found, (net := pp.create_empty_network())
        buses, rows, units = found["buses"], found["branches"], found["generators"]
        at = pp.create_buses(net, len(buses), 10, name=buses.bus)
        for index in at[buses.is_source]:
            pp.create_ext_grid(net, index)
        pp.create_loads(net, at, buses.p_kw / 1000, buses.q_kvar / 1000)
        mw = units.p_kw / 1000
        pp.create_sgens(net, units.bus.astype(int), mw, mw * math.tan(math.acos(0.9)))
        for row in rows.itertuples():
            ends, nf = [int(row.from_bus), int(row.to_bus)], 1000 * row.b_us / (100 * math.pi)
            line = pp.create_line_from_parameters(net, *ends, 1, row.r_ohm, row.x_ohm, nf, 1)
            pp.create_switches(net, ends, [line] * 2, "l", name=row.branch)

    def excess(self, field, was_dark):
        """By limit, the worst of all periods, with dark load cold and warm."""
        net, found, worst = self.net, self.found, []
        joints = zip(net.switch.name, net.switch.bus.astype(str), strict=True)
        net.switch["closed"] = [joint not in field.gaps | field.breakers_open for joint in joints]
        ratings, is_dark = (
            found["branches"].rating_kva.replace(0, math.inf),
            found["buses"].bus.isin(was_dark),
        )
        for period in found["load_profile"].itertuples():
            for is_cold in {False, is_dark.any()}:
                cold = found["buses"].cold_load_factor.where(is_dark & is_cold, 1)
                net.load["scaling"] = period.load_factor * cold
                net.sgen["scaling"] = (
                    period.generation_factor * ~(is_dark & is_cold)[net.sgen.bus].to_numpy()
                )
                pp.runpp(net, numba=False)
                v, flows = net.res_bus.vm_pu, net.res_line
                kva = [
                    1000 * abs(flows[f"p_{end}_mw"] + 1j * flows[f"q_{end}_mvar"])
                    for end in ("from", "to")
                ]
                worst.append(
                    pd.concat(
                        [0.93 - v, v - 1.03, *(each / ratings - 1 for each in kva)],
                        ignore_index=True,
                    )
                )
        return pd.concat(worst, axis="columns").max(axis="columns").fillna(0).clip(lower=0)


@pytest.mark.parametrize("seed", seeds(1, 10, 16))
def test_every_step_on_a_seeded_feeder_is_safe_in_the_field_and_in_pandapower(seed):
    field, flows = Field(found := stressed(seed)), Flows(found)
    field.tagged = set(found["branches"].query("is_tagged").branch)
    faults = random.Random(seed).sample(sorted(field.normal), 1 + seed % 2)
    healthy = flows.excess(field, set())
    tripped = {field.fault(name) for name in faults} - {None}
    plan, summary = planned(found, *faults, time=datetime(2026, 1, 15, 12, tzinfo=UTC))
    assert tripped <= set(summary.tripped)
    was_dark = field.dark()
    allowed = flows.excess(field, was_dark).combine(healthy, max)
    for each in plan.order:
        field.carry_out(*each.move)
        was_dark |= field.dark()
        assert (flows.excess(field, was_dark) - allowed).max() < 1e-6
    assert field.dark() == set(unserved(plan))
