"""Cascades: the curve, delays, floods, targets and the value of water."""

import pytest
from pytest import approx

from gridahead.schemas.problems import InputError
from tests.cases import at, series
from tests.models.runs import plant, reservoir, solved, unit
from tests.tasks.audit.judging import outage

HOUR = 0.0036
"""The hm³ that 1 m³/s fills in an hour."""


def hydrothermal(load, plants, reservoirs, inflows, settings=None, **tables):
    minutes = (settings or {}).get("period_minutes", 60)
    return solved(
        settings,
        thermal_units=[unit(p_max_mw=500, cost_per_mw2h=0.05, must_run=True)],
        load_forecast=series(load, minutes=minutes, bus="1"),
        hydro_plants=plants,
        reservoir_status=reservoirs,
        inflows=[
            row
            for name, flows in inflows.items()
            for row in series(flows, "inflow_m3s", minutes, unit=name)
        ],
        **tables,
    )


def test_water_shaves_the_peak():
    run = hydrothermal(
        [100, 200, 160],
        [plant()],
        [reservoir(end_min_hm3=1)],
        {"H": [20] * 3},
        {"network": "dc-losses"},
    )
    assert run.of("H") == approx([0, 50, 10], abs=1e-3)
    assert run.of("H", "water_value_per_hm3", "reservoirs") == approx([25 / HOUR] * 3, rel=1e-4)


@pytest.mark.parametrize(("network", "spill_max"), [("dc", 260), ("ac", None)])
def test_in_a_flood_the_plant_spills_and_stays_on_its_curve(network, spill_max):
    """The load takes only 42 MW, which the curve gives at 60 m³/s."""
    own = plant(curve_qq=-0.005, spill_max_m3s=spill_max)
    run = hydrothermal(
        [42] * 3, [own], [reservoir(volume=2)], {"H": [300] * 3}, {"network": network}
    )
    assert run.summary.status == "ok"
    assert run.of("H", "discharge_m3s", "reservoirs") == approx([60] * 3, abs=1e-2)
    assert sum(run.of("H", "spill_m3s", "reservoirs")) >= 720 - 0.1


def test_a_flood_that_cannot_be_spilled_is_a_surplus():
    own = plant(curve_qq=-0.005, spill_max_m3s=0)
    run = hydrothermal([42], [own], [reservoir(volume=2)], {"H": [80]})
    assert run.shortfalls() == [("surplus", 0, "1", approx(6, abs=1e-3))]


def test_a_flood_that_cannot_be_spilled_keeps_a_thermal_unit_off():
    """On the cone, H could waste water and leave room for A, which is paid to run."""
    run = solved(
        thermal_units=[unit("A", p_min_mw=30, cost_per_mwh=-5), unit("B")],
        load_forecast=series([60], bus="1"),
        hydro_plants=[plant(curve_qq=-0.005, spill_max_m3s=0)],
        reservoir_status=[reservoir(volume=2)],
        inflows=series([80], "inflow_m3s", unit="H"),
    )
    assert (run.summary.status, run.of("A", "is_on")) == ("ok", [False])


@pytest.mark.parametrize(
    ("minutes", "delay_h", "arrivals"),
    [
        (60, 0, [40, 0, 0, 0]),
        (60, 0.25, [30 + 5, 10, 0, 0]),
        (60, 1.5, [10 + 4, 20 + 10, 20, 0]),
        (30, 1, [8, 20, 40, 0]),
        (60, 5, [0, 0, 0, 8]),
    ],
)
def test_water_arrives_after_its_delay_and_yesterdays_too(minutes, delay_h, arrivals):
    """Neither plant can store. U passed 8 and 20 m³/s before the horizon, and then 40."""
    plants = [plant("U", downstream="L", delay_h=delay_h), plant("L")]
    past = [{"time": at(t, minutes), "unit": "U", "release_m3s": q} for t, q in ((-2, 8), (-1, 20))]
    run = hydrothermal(
        [300] * 4,
        [own | {"volume_max_hm3": 0} for own in plants],
        [reservoir("U", 0), reservoir("L", 0)],
        {"U": [40, 0, 0, 0], "L": [0] * 4},
        {"period_minutes": minutes},
        past_releases=past,
    )
    assert run.of("L") == approx(arrivals, abs=1e-3)


def test_a_plant_that_is_out_spills_to_the_one_below():
    run = hydrothermal(
        [300] * 2,
        [plant("U", downstream="L", volume_max_hm3=0, curve_0=5, discharge_min_m3s=9), plant("L")],
        [reservoir("U", 0), reservoir("L", 0)],
        {"U": [40, 40], "L": [0, 0]},
        outages=[outage("U", 1, 2)],
    )
    assert run.of("U") == approx([45, 0], abs=1e-3)
    assert sum(run.of("L")) == approx(80, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("network", "minutes", "name", "t"), [("dc", 60, "U", 0), ("ac", 30, "L", 1)]
)
def test_a_water_value_is_the_saving_from_more_inflow(network, minutes, name, t):
    curve = {"curve_qq": -0.003, "curve_vv": -4, "curve_vq": 0.1, "curve_v": 12}

    def run(extra):
        inflows = {"U": [30] * 4, "L": [10] * 4}
        inflows[name][t] += extra
        return hydrothermal(
            [250, 300, 280, 260],
            [plant("U", downstream="L", delay_h=0.75, **curve), plant("L", **curve)],
            [reservoir(own, end_min_hm3=1) for own in "UL"],
            inflows,
            {"network": network, "period_minutes": minutes},
        )

    less, more = run(-0.1), run(0.1)
    saving = (less.summary.cost - more.summary.cost) / (0.2 * HOUR * minutes / 60)
    assert more.of(name, "water_value_per_hm3", "reservoirs")[t] == approx(saving, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("curve", [{"curve_vq": 0.8}, {"curve_qq": 0.01}, {"curve_vv": 30}])
def test_a_curve_that_is_not_concave_keeps_a_valid_bound(curve):
    """With the day's water fixed, one discharge decides everything: scan it."""
    own = plant(spill_max_m3s=0, **curve)
    targets = [reservoir(end_min_hm3=1, end_max_hm3=1)]
    run = hydrothermal([200, 220], [own], targets, {"H": [40, 40]})

    def cost(first):
        total = 0
        for load, q, v in ((200, first, 1 + HOUR * (40 - first)), (220, 80 - first, 1)):
            terms = {"curve_vq": v * q, "curve_qq": q * q, "curve_vv": v * v}
            thermal = load - q - sum(terms[name] * factor for name, factor in curve.items())
            total += 10 * thermal + 0.05 * thermal**2
        return total

    optimum = min(cost(step / 100) for step in range(8001))
    assert run.summary.lower_bound <= optimum * (1 + 1e-6)
    assert optimum * (1 - 1e-6) <= run.summary.cost <= optimum * 1.01


@pytest.mark.parametrize(
    ("own", "target", "inflow", "volume"),
    [
        ({}, {"end_min_hm3": 1.5}, 50, "1.36"),
        ({"spill_max_m3s": 0}, {"end_max_hm3": 0.1}, 0, "0.28"),
        ({"spill_max_m3s": 0}, {}, 300, "0.44"),
        ({"discharge_min_m3s": 100, "volume_min_hm3": 0.5}, {}, 0, "0.22"),
    ],
)
def test_water_that_cannot_be_had_or_held_names_the_plant_and_volume(own, target, inflow, volume):
    with pytest.raises(InputError) as error:
        hydrothermal(
            [300] * 2, [plant("Dam", **own)], [reservoir("Dam", **target)], {"Dam": [inflow] * 2}
        )
    assert "Dam" in str(error.value)
    assert volume in str(error.value)
