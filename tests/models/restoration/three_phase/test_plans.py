"""One rule of a three-phase plan at a time."""

import pytest
from pytest import approx

from gridahead.models.restoration import sequence
from gridahead.opendss.engine import Engine, EngineError
from gridahead.schemas.results.plan import SWITCHING, NoPlanError
from gridahead.schemas.results.situation import Position
from gridahead.tasks.restoration.ingest import FeederInput
from tests.gridahead.opendss.circuits import (
    cable,
    edited,
    feeder_of,
    line,
    load,
    ring,
    script,
    switch,
)
from tests.models.restoration.feeders import planned, steps, under

pytestmark = pytest.mark.slow
TRANSFER = ["open mid", "close tie"]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return feeder_of(ring(), tmp_path_factory.mktemp("ring"))


def warnings(summary):
    return "\n".join(map(str, summary.warnings))


def test_a_tie_of_one_phase_serves_that_phase_alone_unless_a_load_feeds_the_others(tmp_path):
    tie = switch("one", "c1.1", "b1.1")
    feeder = edited(feeder_of(ring(tie, opened=["one"]), tmp_path), "buses", "b1", customers=7)
    plan, summary = planned(feeder, "mid", tagged=["tie"])
    assert (steps(plan), summary.is_optimal) == (["open mid", "close one"], True)
    assert (summary.restored_kw, summary.customers_dark) == (1400, 7)
    assert list(plan.frames["phases"].query("bus == 'b1'").v_pu > 0) == [True, False, False]

    feeder = feeder_of(ring(tie, load("delta", "b1.1.2", 90), opened=["one"]), tmp_path / "delta")
    plan, summary = planned(feeder, "mid", tagged=["tie"])
    assert (steps(plan), summary.restored_kw, summary.is_optimal) == (["open mid"], 1100, True)


def test_poles_side_by_side_and_a_bank_of_transformers_are_no_loop(tmp_path):
    bank = [
        f"new transformer.t{n} phases=1 buses=[p.{n} low.{n}.{n + 1}] conns=[wye delta] "
        "kvs=[7.2 0.48] kvas=[100 100] xhl=2"
        for n in (1, 2)
    ]
    poles = [switch(f"p{n}", f"b1.{n}", f"p.{n}") for n in (1, 2, 3)]
    motor = "new load.motor bus1=low conn=delta kv=0.48 kw=60"
    feeder = feeder_of(ring(*poles, *bank, motor), tmp_path)
    plan, summary = planned(feeder, "mid")
    assert (steps(plan), summary.served, summary.cautions) == (TRANSFER, "all", [])


def test_a_loop_that_crews_have_made_is_opened_first(plain):
    closed = Position(closed=list(plain["branches"].branch))
    plan, _ = planned(plain, "transformer.house", start=closed)
    assert sorted(steps(plan)) == ["open mid", "open tie"]
    plan, summary = planned(plain, start=closed)
    assert (steps(plan), list(plan[SWITCHING].opens_loop), summary.served) == (
        ["open tie"],
        [True],
        "all",
    )


def test_a_rating_holds_in_the_busiest_phase_and_with_cold_load(plain):
    """Phase a of the tie carries 300 kW at 0.95, which is 44 A."""
    rated = edited(plain, "branches", "tie", rating_a=48)
    plan, _ = planned(rated, "mid")
    assert steps(plan) == TRANSFER
    assert plan.frames["branches"].set_index("branch").loading["tie"] == approx(44 / 48, abs=0.02)
    assert steps(planned(edited(rated, "buses", "b1", cold_load_factor=1.2), "mid")[0]) == [
        "open mid"
    ]


@pytest.mark.parametrize(
    "limit",
    ["edit line.c normamps=40 emergamps=50", "new fuse.f monitoredobj=line.tie ratedcurrent=15"],
)
def test_a_stated_rating_and_a_fuse_are_limits(tmp_path, limit):
    assert steps(planned(feeder_of(ring(limit), tmp_path), "mid")[0]) == ["open mid"]


def test_a_load_whose_own_fuse_would_blow_is_not_counted_as_served(tmp_path):
    motor = load("m", "b1", 500), "new fuse.f monitoredobj=load.m ratedcurrent=12.6"
    feeder = feeder_of(ring(*motor, "edit line.c length=15"), tmp_path, v_min_pu=0.8)
    assert steps(planned(feeder, "mid")[0]) == ["open mid"]


@pytest.mark.parametrize("watched", ["generator.g", "line.b"])
def test_a_relay_on_voltage_that_opens_in_the_dark_rejects_no_state(tmp_path, watched):
    relay = (
        "new generator.g bus1=b1 kv=12.47 kw=100",
        "new tcc_curve.low npts=2 c_array=[0.5 0.88] t_array=[0.16 2]",
        f"new relay.r monitoredobj={watched} type=voltage kvbase=12.47 undervoltcurve=low",
    )
    feeder = feeder_of(ring(*relay), tmp_path)
    assert "relay.r" in (tmp_path / "feeder/IMPORT.md").read_text()
    plan, summary = planned(feeder, "b")
    assert (steps(plan), summary.restored_kw) == (["open mid"], 1100)
    plan, _ = planned(feeder, "mid")
    assert (steps(plan), plan[SWITCHING].is_within_limits.all()) == (TRANSFER, True)


def test_nothing_else_is_closed_until_a_state_has_a_power_flow(tmp_path, monkeypatch):
    """Without the generator, the fuse blows. `tie` restores more, but does not mend that."""
    text = ring(
        line("d", "s", "d1"),
        load("d", "d1", 2000),
        cable("lost", "d1", "g"),
        "new fuse.g monitoredobj=line.lost ratedcurrent=200",
        switch("spare", "d1", "g"),
        "new generator.g bus1=g kv=12.47 kw=1800 pf=0.95",
        "new fuse.f monitoredobj=line.d ratedcurrent=40",
        opened=["spare"],
    )
    feeder = feeder_of(text, tmp_path, rely_on_dark_generators=True)
    closings = [step for step in steps(planned(feeder, "mid", "lost")[0]) if "close" in step]
    assert closings == ["close spare", "close tie"]
    monkeypatch.setattr(sequence, "_worsens", lambda *_: False)
    with pytest.raises(NoPlanError, match="ohm_pu is off"):
        planned(feeder, "mid", "lost")


@pytest.mark.parametrize(("nodes", "plan"), [("2.3.1", TRANSFER), ("1.3.2", TRANSFER[:1])])
def test_a_tie_may_roll_the_phases_but_not_reverse_them(tmp_path, nodes, plan):
    """And a neutral is never switched."""
    neutral = switch("n", "b1.4", "c1.4"), "new reactor.g phases=1 bus1=b1.4 r=5 x=0"
    feeder = feeder_of(ring(f"edit line.tie bus2=b1.{nodes}", *neutral), tmp_path)
    assert steps(planned(feeder, "mid")[0]) == plan


@pytest.mark.parametrize(
    "controls",
    [
        "new swtcontrol.t switchedobj=line.cable switchedterm=1 state=open\n"
        "new swtcontrol.u switchedobj=line.cable switchedterm=2 state=close",
        "new swtcontrol.t switchedobj=line.cable switchedterm=2\nopen line.cable 1",
    ],
)
def test_a_fault_on_a_cable_that_is_open_at_one_end_is_parted_from_the_other(tmp_path, controls):
    feeder = feeder_of(ring(line("cable", "c1", "b1"), controls), tmp_path)
    plan, summary = planned(feeder, "cable")
    assert (steps(plan), summary.served) == (["open cable"], "all")


def test_a_plan_needs_no_generator_that_was_dark_unless_it_may_and_says_so(tmp_path):
    feeder = feeder_of(ring("new generator.g bus1=b1 kv=12.47 kw=400 pf=1"), tmp_path)
    feeder = edited(feeder, "branches", "tie", rating_kva=300)
    assert steps(planned(feeder, "mid")[0]) == ["open mid"]
    plan, summary = planned(under(feeder, rely_on_dark_generators=True), "mid")
    assert (steps(plan), list(plan[SWITCHING].needs_generators)) == (TRANSFER, [False, True])
    assert "generator.g" in warnings(summary)
    assert planned(feeder, "b")[1].lock_out == ["b1"]


def test_a_profile_scales_the_loads_and_the_sun_in_the_engine(tmp_path):
    """Phase a of the tie carries 44 A of load, and the sun gives 120 A in each phase."""
    sun = "new pvsystem.roof bus1=b1 kv=12.47 kva=2600 pmpp=2600 irradiance=0 %cutin=0 %cutout=0"
    feeder_of(ring(sun), tmp_path)
    for factors, expected in (
        ("1,0.2", TRANSFER),
        ("1.2,0.2", TRANSFER[:1]),
        ("1,1", TRANSFER[:1]),
    ):
        profile = f"time,load_factor,generation_factor\n00:00,{factors}"
        (tmp_path / "feeder/load_profile.csv").write_text(profile)
        feeder = FeederInput.of(tmp_path / "feeder", None).feeder.with_defaults()
        assert steps(planned(edited(feeder, "branches", "tie", rating_a=48), "mid")[0]) == expected


def test_with_the_controls_off_a_fuse_that_is_overloaded_already_spares_the_rest(tmp_path):
    fuse = "new fuse.f monitoredobj=transformer.house ratedcurrent=1", "set controlmode=off"
    plan, summary = planned(feeder_of(ring(*fuse), tmp_path), "mid")
    assert (steps(plan), "transformer.house was overloaded" in warnings(summary)) == (
        TRANSFER,
        True,
    )


def test_a_substation_is_not_fed_backwards(tmp_path):
    text = script(
        "new vsource.high bus1=h basekv=69",
        cable("breaker", "h", "t"),
        "new transformer.sub buses=[t u] conns=[wye wye] kvs=[69 12.47] kvas=[9000 9000]",
        switch("low", "u", "d"),
        line("c", "s", "c1"),
        switch("tie", "c1", "d"),
        load("d", "d", 300),
        opened=["tie"],
    )
    feeder = feeder_of(text, tmp_path)
    assert steps(planned(feeder, "breaker")[0]) == ["open breaker", "open low", "close tie"]
    plan, summary = planned(under(feeder, allow_backfeed=True), "breaker")
    assert steps(plan) == ["open breaker", "close tie"]
    assert "bus t is fed from a lower voltage" in warnings(summary)
    plan, summary = planned(feeder, "c")
    assert (summary.lock_out, summary.served) == (["s"], "all")


def test_a_voltage_that_was_too_low_gets_no_worse(plain):
    healthy = (
        planned(plain, "mid", tagged=["tie"])[0].frames["phases"].query("bus == 'c1'").v_pu.max()
    )
    feeder = edited(plain, "buses", "c1", v_min_pu=healthy + 0.001)
    plan, summary = planned(feeder, "mid")
    assert steps(plan) == ["open mid"]
    assert "the voltage at bus c1." in warnings(summary)


def test_nothing_is_proven_past_a_state_on_which_the_engine_fails(plain, monkeypatch):
    def solve(self, changes, own=Engine.solve):
        if ("line.tie", 2, True) in changes.switched:
            raise EngineError("OpenDSS crashed (Segmentation fault)")
        return own(self, changes)

    monkeypatch.setattr(Engine, "solve", solve)
    plan, summary = planned(plain, "mid")
    assert (steps(plan), summary.proven, summary.unserved_weighted_bound) == (["open mid"], [], 0)
    assert "OpenDSS crashed" in summary.message
