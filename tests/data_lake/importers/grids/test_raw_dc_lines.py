"""DC lines between two islands, by hand and by the waveform of a bridge."""

import random
from math import acos, cos, pi, radians, sqrt, tan

import numpy as np
import pytest
from pytest import approx

from gridahead import InputError
from tests.data_lake.importers.grids.sources import grid_of

CONVERTERS = ("2,90,5,0,10,230,0.90,1,1.1,0.9", "2,90,17,0,10,230,0.89,1,1.1,0.9")


def islands(order, converters=CONVERTERS, v_pu=1, angle=0):
    return grid_of(
        bus=[f"{bus},'END',230,3,1,1,1,{v_pu},{angle}" for bus in (1, 2)],
        **{"load": [], "branch": [], "transformer": []},
        more={"two-terminal DC": [f"'POLE',{order}", f"1,{converters[0]}", f"2,{converters[1]}"]},
    )


def transfer(grid):
    (link,) = grid.links
    return link.sent_mw, link.sent_mw * (1 - link.loss_share)


def mvar(grid):
    return [bus.constant_mva.imag for bus in grid.buses.values()]


@pytest.mark.parametrize(
    ("order", "sent", "arriving"),
    [
        ("1,20,520,500", 520, 500),
        ("1,20,-500,500", 520, 500),
        ("2,20,1000,500", 520, 500),
        ("1,20,-500,500,0,0,0.1,'R'", 520, 500),
        ("1,20,500,500,0,20", 500, 480),
        ("1,20,-480,500,0,20", 500, 480),
        ("2,20,1000,500,0,10", 510, 490),
        ("1,20,-500,500,490,20", 500, 480),
        ("1,20,0,500", 0, 0),
    ],
    ids=[
        *("at the rectifier", "at the inverter", "current", "metered at the rectifier"),
        *("compounded", "compounded, at the inverter", "half compounded", "below VCMOD", "idle"),
    ],
)
def test_the_order_holds_at_its_own_end(order, sent, arriving):
    assert transfer(islands(order)) == approx((sent, arriving))


def test_the_greatest_angle_is_only_a_limit():
    """Each converter's power factor is close to its DC voltage over that without load."""
    no_load_kv = [2 * 1.3505 * 230 * ratio for ratio in (0.90, 0.89)]
    rough = [mw * tan(acos(mw / kv)) for mw, kv in zip((510, 500), no_load_kv, strict=True)]
    assert rough == approx([229, 236], abs=0.5)
    assert mvar(islands("1,10,510,500")) == approx(rough, rel=0.01)


def bridge_mva(valve_kv, ohms, ka, firing):
    """What a six-pulse bridge draws, from the fundamental of a phase's current."""
    t = (np.arange(36_000) + 0.5) * pi / 18_000  # from where the phase becomes the highest

    def taken_over(since):
        rise = valve_kv * (cos(firing) - np.cos(since.clip(firing, pi))) / (sqrt(2) * ohms)
        return rise.clip(0, ka)

    half_wave = taken_over(t) - taken_over(t - 2 * pi / 3)
    current = half_wave - np.roll(half_wave, len(t) // 2)
    phasor = sqrt(2) * np.mean(current * np.exp(-1j * (t - pi / 3)))
    return sqrt(3) * valve_kv * phasor.conjugate()


@pytest.mark.parametrize("seed", range(5))
def test_a_converter_draws_what_its_waveform_does(seed):
    rng = random.Random(seed)
    v_pu, tap, ohms, ka = (
        rng.uniform(*span) for span in ((0.95, 1.05), (0.9, 1.1), (4, 20), (1, 2))
    )
    mva = 2 * bridge_mva(v_pu * 230 * 0.9 / tap, ohms, ka, radians(rng.uniform(8, 30)))
    converter = f"2,90,5,0,{ohms},230,0.9,{tap}"
    grid = islands(f"2,0,{1000 * ka},{mva.real / ka}", (converter, converter), v_pu)
    assert mvar(grid) == approx([mva.imag] * 2, rel=1e-4)


def test_resistance_in_the_converters_is_lost():
    converters = [line.replace(",0,10,", ",0.5,10,") for line in CONVERTERS]
    assert transfer(islands("2,10,1000,500", converters)) == approx((510 + 2, 500 - 2))


def test_a_tap_that_is_not_yet_set_gives_the_nearer_limit():
    grid = islands("1,0,100,500", ("2,20,15,0,0,230,2", "2,25,18,0,0,230,0.5"))
    assert mvar(grid) == approx([100 * tan(radians(20)), 100 * tan(radians(18))])
    assert ["DC POLE at 1", "DC POLE at 2"] in grid.assumed.values()


def test_a_rectifier_at_the_end_of_its_taps_lowers_the_voltage_and_the_order():
    converters = ("2,90,10,0,0,230,0.9,1,1.1,1", "2,90,17,0,0,230,0.9")
    grid = islands("2,0,1000,600,0,0,0.1", converters, v_pu=0.9, angle=-3)
    kv = 2 * 3 * sqrt(2) / pi * 0.9 * 230 * 0.9 * cos(radians(10))
    assert transfer(grid) == approx((0.9 * kv, 0.9 * kv))


def test_an_order_that_cannot_be_carried_is_refused():
    with pytest.raises(InputError, match="column SETVL: found '-9000'"):
        islands("1,20,-9000,500,0,20")


def test_a_converter_at_a_power_factor_draws_mvar_with_its_mw():
    vsc = ["'V',1,0", "3,2,2,-80,0.8", "1,1,1,200,1.02"]
    assert grid_of(more={"VSC DC line": vsc}).buses["3"].constant_mva == approx(60j)


def test_a_lone_converter_of_voltage_keeps_its_reactive_range():
    vsc = ["'V',1,0", "3,0,1,0", "1,1,1,200,1.02,0,0,0,0,0,1,30,-20"]
    grid = grid_of(more={"VSC DC line": vsc})
    unit = grid.units[-1]
    assert (grid.links, unit.name, unit.q_min_mvar, unit.q_max_mvar) == ([], "DC V at 1", -20, 30)
