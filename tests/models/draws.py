"""Seeded random units and systems, as the rows of their tables."""

from collections import defaultdict
from itertools import pairwise, permutations

import numpy as np

from tests.cases import at, series


class Draw:
    def __init__(self, seed, periods=4, minutes=None):
        self.rng = np.random.default_rng(seed)
        self.periods, self.minutes = periods, minutes or self.one_of(60, 60, 30, 15, 120)
        self.period_h = self.minutes / 60
        self.settings = {"period_minutes": self.minutes}
        self.tables = defaultdict(list)

    def between(self, low, high):
        return round(float(self.rng.uniform(low, high)), 3)

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def hours(self):
        return self.period_h * self.one_of(0, 1, 1.5, 2, 3, 9)

    def add(self, table, **row):
        self.tables[table].append(row)
        return row

    def feed(self, table, low, high, column="p_mw", **owner):
        values = [self.between(low, high) for _ in range(self.periods)]
        self.tables[table] += series(values, column, self.minutes, **owner)
        return values

    def operating_rules(self):
        return {
            "ramp_up_mw_per_h": self.between(10, 70) / self.period_h,
            "ramp_down_mw_per_h": self.between(10, 70) / self.period_h,
            "min_up_h": self.hours(),
            "min_down_h": self.hours(),
            "no_load_cost_per_h": self.between(0, 600),
            "cost_per_mwh": self.between(10, 50),
        }

    def reactive(self):
        return {"q_min_mvar": self.between(-40, 0), "q_max_mvar": self.between(0, 60)}

    def flexible(self, name, bus="1", least=0, most=400, price=90):
        """A dear unit that is always on, so that most draws have a schedule."""
        limits = {"p_min_mw": least, "p_max_mw": most, "q_min_mvar": -200, "q_max_mvar": 200}
        return self.add(
            "thermal_units", unit=name, bus=bus, cost_per_mwh=price, must_run=True, **limits
        )

    def thermal(self, name, bus="1"):
        least, most, is_on = self.between(5, 40), self.between(50, 110), self.one_of(True, False)
        unit = self.add(
            "thermal_units",
            unit=name,
            bus=bus,
            p_min_mw=least,
            p_max_mw=most,
            startup_limit_mw=self.between(least, most + 20),
            shutdown_limit_mw=self.between(least, most + 20),
            startup_cost=self.between(0, 400) * self.period_h,
            shutdown_cost=self.between(0, 100) * self.period_h,
            **self.operating_rules(),
            **self.reactive(),
        )
        history = {"hours_in_state": self.hours() + self.period_h / 2}
        history["p_mw"] = self.between(least, most) * is_on
        status = self.status(unit=name, is_on=is_on, **history)
        steps = [
            self.add(
                "startup_costs",
                unit=name,
                after_off_h=periods * self.period_h,
                cost=unit["startup_cost"] + 150 * periods * self.period_h,
            )
            for periods in self.one_of((), (2,), (1.5, 3))
        ]
        return unit, status, steps

    def ccgt(self, name, bus="1"):
        """Three running modes on a random graph."""
        self.add("ccgt_plants", unit=name, bus=bus, **self.reactive())
        modes = []
        for mode, size in enumerate((0, 50, 90, 140)):
            limits = {"p_min_mw": size * self.between(0.2, 0.5), "p_max_mw": size}
            rules = self.operating_rules() | ({} if mode else {"no_load_cost_per_h": 0})
            modes.append(self.add("ccgt_modes", unit=name, mode=str(mode), **limits, **rules))
        moves = [
            self.add(
                "ccgt_transitions",
                unit=name,
                from_mode=old,
                to_mode=new,
                cost=self.between(0, 300) * self.period_h,
                ramp_mw=self.between(25, 120),
            )
            for old, new in permutations("0123", 2)
            if self.rng.random() < 0.7
        ]
        first = self.one_of(*modes)
        status = self.status(
            unit=name,
            is_on=first["mode"] != "0",
            mode=first["mode"],
            hours_in_state=self.hours() + self.period_h,
            p_mw=self.between(first["p_min_mw"], first["p_max_mw"]),
        )
        return modes, moves, status

    def battery(self, name, bus="1"):
        least, most = self.between(0, 10) * self.period_h, self.between(20, 70) * self.period_h
        battery = self.add(
            "batteries",
            unit=name,
            bus=bus,
            charge_max_mw=self.between(15, 50),
            discharge_max_mw=self.between(15, 50),
            energy_min_mwh=least,
            energy_max_mwh=most,
            charge_efficiency=self.between(0.7, 1),
            discharge_efficiency=self.between(0.7, 1),
            **self.reactive(),
        )
        energy = self.between(least + 0.01, most - 0.01)
        target = self.one_of(energy, least)
        return battery, self.add("battery_status", unit=name, energy_mwh=energy, end_min_mwh=target)

    def hydro(self, name, bus="1", downstream=None):
        """A curve that is concave, linear or a saddle, with anything from a drought to a flood."""
        size = 0.0036 * self.period_h * self.between(60, 200)
        vv, qq, vq = self.one_of((-3, -0.004, 0.05), (0, 0, 0), (0, -0.003, 0), (0, 0, 0.1))
        self.add(
            "hydro_plants",
            unit=name,
            bus=bus,
            p_min_mw=0,
            p_max_mw=self.between(30, 70),
            volume_min_hm3=0.2 * size,
            volume_max_hm3=size,
            discharge_min_m3s=self.one_of(0, 5),
            discharge_max_m3s=50,
            curve_q=self.between(0.7, 1.2),
            curve_v=-2 * vv / size,
            curve_vv=vv / size**2,
            curve_qq=qq,
            curve_vq=vq / size,
            downstream=downstream,
            delay_h=self.period_h * self.one_of(0, 0.4, 1, 1.5, 9),
            **self.reactive(),
        )
        self.add("reservoir_status", unit=name, volume_hm3=0.6 * size, end_min_hm3=0.5 * size)
        self.feed("inflows", 6, self.one_of(15, 50, 200), "inflow_m3s", unit=name)
        self.add("past_releases", time=at(-1, self.minutes), unit=name, release_m3s=20)

    def operate(self, plant):
        """Let a hydro plant stop, pump or feed a river, and perhaps put a value on its water."""
        plant["can_stop"], plant["startup_cost"] = (
            self.one_of(True, True, False),
            self.one_of(0, 150),
        )
        plant["discharge_min_m3s"] = self.one_of(5, 15) if plant["can_stop"] else self.one_of(0, 5)
        plant["release_min_m3s"] = self.one_of(0, 0, 4)
        plant["pump_max_mw"], plant["pump_mw_per_m3s"] = self.one_of(0, 30), self.between(1.5, 1.9)
        status = next(
            row for row in self.tables["reservoir_status"] if row["unit"] == plant["unit"]
        )
        if self.one_of(True, False):
            status |= {"value_per_hm3": self.between(3000, 25000), "end_min_hm3": 0}
        return self.status(unit=plant["unit"], is_on=self.one_of(True, False), hours_in_state=1)

    def renewable(self, name, bus="1"):
        limits = {"p_max_mw": 80, "is_curtailable": self.one_of(True, True, False)}
        self.add("renewables", unit=name, bus=bus, **limits, **self.reactive())
        self.feed("renewable_forecast", 0, 90, unit=name)

    def blocks(self, table, size, prices, **owner):
        for when in self.one_of([None], [None, at(1, self.minutes)], [at(0, self.minutes)]):
            for _ in range(2):
                block = {"size_mw": self.between(*size), "price_per_mwh": self.between(*prices)}
                self.add(table, **owner, **block, time=when)

    def outage(self, asset):
        """Returns what it leaves in each period."""
        start = self.one_of(*range(-1, self.periods)) + self.one_of(0, 0.5)
        start, end = (at(t, self.minutes) for t in (start, start + self.one_of(1, 2, 9)))
        mw = self.one_of(0, 0, 30, 45, 60)
        self.add("outages", asset=asset, start=start, end=end, available_mw=mw)
        periods = pairwise(at(t, self.minutes) for t in range(self.periods + 1))
        return [mw if start < until and since < end else np.inf for since, until in periods]

    def perhaps_outage(self, asset):
        return self.outage(asset) if self.one_of(True, False) else [np.inf] * self.periods

    def status(self, **row):
        """One unit in five has no history."""
        return self.add("unit_status", **row) if self.rng.random() < 0.8 else None

    def network(self, size):
        """A ring with a chord, and one more bus on a spur. Returns the buses."""
        buses = [str(number) for number in range(1, size + 1)]
        for bus in buses:
            limits = {"v_min_pu": 0.94, "v_max_pu": 1.06, "zone": "ab"[int(bus) % 2]}
            shunt = {"shunt_mw": self.one_of(0, 0, 1), "shunt_mvar": self.one_of(0, 8, -5)}
            self.add("buses", bus=bus, is_reference=bus == "2", **limits, **shunt)
        ring = buses[:-1]
        ends = [*zip(ring, [*ring[1:], "1"], strict=True), ("3", "1"), (buses[-1], "2")]
        for number, (from_bus, to_bus) in enumerate(ends):
            tap, shift = self.one_of((1, 0), (1, 0), (1, 0), (1.02, 0), (0.99, 2))
            self.add(
                "branches",
                branch=f"L{number}",
                from_bus=from_bus,
                to_bus=to_bus,
                r_pu=self.between(0.002, 0.03),
                x_pu=self.between(0.06, 0.2),
                b_pu=self.between(0, 0.05) * (tap == 1),
                rating_mva=self.one_of(0, 45, 70, 150),
                tap_ratio=tap,
                shift_deg=shift,
                **self.one_of({}, {"angle_min_deg": -6, "angle_max_deg": 8}),
            )
        return buses


def everything(seed, network, security="none", **horizon):
    """Every kind of resource, with offers, outages and reserve, on five buses."""
    draw = Draw(seed, **horizon)
    buses = draw.network(5)
    for bus in buses:
        draw.feed("load_forecast", 15, 70, bus=bus)
    for row in draw.tables["load_forecast"]:
        row["q_mvar"] = 0.25 * row["p_mw"]
    for bus in draw.one_of(buses, buses, buses[:1]):
        draw.flexible(f"F{bus}", bus, most=150, price=draw.between(70, 120))

    def somewhere():
        return draw.one_of(*buses)

    for name in ("G1", "G2"):
        draw.thermal(name, somewhere())[0]["cost_per_mw2h"] = draw.one_of(0, 0.05)
    draw.ccgt("C", somewhere())
    draw.hydro("H1", somewhere(), downstream="H2")
    draw.hydro("H2", somewhere())
    draw.renewable("W", somewhere())
    draw.battery("B", somewhere())
    draw.add("dc_links", link="K", from_bus="1", to_bus="4", p_max_mw=20)
    draw.blocks("demand_bids", (5, 25), (10, 100), bid="D", bus=somewhere())
    draw.blocks("offers", (36, 60), (-15, 50), unit=draw.one_of("G1", "C", "H2", "W"))
    for _ in range(draw.one_of(0, 1, 3)):
        draw.outage(draw.one_of("G1", "G2", "C", "H1", "W", "B", "K", "L0", "L5"))
    if draw.one_of(True, False):
        draw.feed("reserve_requirements", 0, 30, "reserve_mw", zone="a")
    reserve = {
        "rule": draw.one_of("spinning", "capacity"),
        "fraction_of_load": draw.one_of(0, 0.1),
        "cover_largest_unit": draw.one_of(False, False, True),
    }
    draw.settings |= {"network": network, "security": security, "reserve": reserve}
    return draw
