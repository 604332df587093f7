"""Prices against finite differences, on seeded days whose pumps, batteries and links often rest."""

import pytest

from gridahead.schemas.problems import InputError
from tests.models.draws import Draw
from tests.models.runs import buses, plant, reservoir, seeds, solved, unit

STEP = 0.05


def storing_day(seed):
    """No unit has a commitment, so the objective is convex in load and water."""
    draw = Draw(seed, periods=4)
    draw.settings["network"] = "ac" if seed % 4 == 3 else "dc"
    draw.tables["buses"] = buses(2)
    for bus in "12":
        draw.feed("load_forecast", 20, 150, bus=bus)
        for name, most, price in (
            ("cheap", 60, draw.between(8, 14)),
            ("dear", 300, draw.one_of(12, 100)),
        ):
            draw.add(
                "thermal_units",
                **unit(name + bus, bus=bus, p_max_mw=most, cost_per_mwh=price, must_run=True),
            )
    draw.add("dc_links", link="K", from_bus="1", to_bus="2", p_max_mw=40, loss_share=0.05)
    battery, status = draw.battery("B", "2")
    status["energy_mwh"] = status["end_min_mwh"] = battery["energy_min_mwh"]
    size = 0.0036 * draw.period_h * draw.between(20, 80)
    pump = {"pump_max_mw": 60, "pump_mw_per_m3s": 1.25, "can_stop": draw.one_of(True, False)}
    draw.add("hydro_plants", **plant(volume_max_hm3=size, **pump))
    draw.add("reservoir_status", **reservoir(volume=draw.one_of(0, size / 2)))
    draw.feed("inflows", 0, 0, "inflow_m3s", unit="H")
    return draw


@pytest.mark.parametrize("seed", seeds(0, 7, 11))
def test_each_price_lies_between_its_two_differences(seed):
    draw = storing_day(seed)
    run = solved(draw.settings, gap=1e-7, **draw.tables)

    def slopes(row, column):
        was, found = row[column], []
        for step in (-STEP, STEP):
            row[column] = was + step
            try:
                other = solved(draw.settings, gap=1e-7, **draw.tables).summary
                found.append((other.objective - run.summary.objective) / step / draw.period_h)
            except InputError:  # an empty reservoir cannot lose water
                found.append(step * 1e9)
        row[column] = was
        return found[0] - 0.05, found[1] + 0.05

    for t in draw.rng.choice(4, 2, replace=False):
        row = draw.tables["load_forecast"][t + 4 * draw.one_of(0, 1)]
        low, high = slopes(row, "p_mw")
        assert low <= run.of(row["bus"], "lmp", "buses")[t] <= high
    low, high = slopes(draw.tables["inflows"][t], "inflow_m3s")
    assert low <= -0.0036 * run.of("H", "water_value_per_hm3", "reservoirs")[t] <= high
