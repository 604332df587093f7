"""What one thermal unit offers of each service, and Egret's finer rules for it as limits."""

import numpy as np

from gridahead.data_lake.importers.egret.services import HEADROOM, ONLINE, SERVICES
from gridahead.data_lake.importers.egret.tables import Tables, Term, Values
from gridahead.data_lake.importers.egret.thermal import Thermal

UNIT_KEYS = """
    agc_capable ramp_agc p_min_agc p_max_agc agc_fixed_cost agc_marginal_cost fixed_regulation
    spinning_capacity spinning_cost non_spinning_capacity non_spinning_cost supplemental_start
    supplemental_non_spinning_capacity supplemental_spinning_capacity supplemental_cost
"""
"""They matter only where something requires their service."""


def offer_services(unit: Thermal, products: list[str], tables: Tables) -> None:
    """Every unit offers every product, if only 0 MW, since one without offers is open to all."""
    record, name = unit.record, unit.name

    def offer(product: str, mw: Values, price: Values) -> None:
        tables.add_timed(
            "reserve_offers", unit=name, product=product, max_mw=mw, price_per_mwh=price
        )

    def held(*names: str) -> list[Term]:
        return [
            Term(1.0, name, "reserve", each) for each in names if each in products or each == ONLINE
        ]

    def while_running(product: str, key: str, price: Values, *faster: str) -> None:
        offer(product, most := record.series(key, np.inf), price)
        tables.limit(f"{name} {key}", held(product, *faster), high=most)

    def while_idle(product: str, key: str, flag: str, price: Values, *faster: str) -> None:
        offer(product, most := record.series(key, 0.0) * record.flag(flag), price)
        if record.flag(flag):
            terms = [*held(product, *faster), Term(most, name, "is_on")]
            tables.limit(f"{name} {key}", terms, high=most)

    if "regulation_up" in products:
        most = _regulate(unit, products, tables) if record.flag("agc_capable") else 0.0
        for product in ("regulation_up", "regulation_down"):
            offer(product, most, record.series("agc_marginal_cost", 0.0))
    if "spinning" in products:
        price = record.series("spinning_cost", 0.0)
        while_running("spinning", "spinning_capacity", price, "regulation_up")
    if "non_spinning" in products:
        price = record.series("non_spinning_cost", 0.0)
        while_idle("non_spinning", "non_spinning_capacity", "fast_start", price)
    if "supplemental" in products:
        price, key = record.series("supplemental_cost", 0.0), "supplemental_non_spinning_capacity"
        while_running(ONLINE, "supplemental_spinning_capacity", price, "spinning", "regulation_up")
        while_idle("supplemental", key, "supplemental_start", price, "non_spinning")
    for product in products:
        if product.startswith("flexible_ramp"):
            offer(product, np.inf, 0.0)


def _regulate(unit: Thermal, products: list[str], tables: Tables) -> np.ndarray:
    """A regulating unit keeps to a narrower range. Returns the most that it gives either way."""
    record, name = unit.record, unit.name
    low, high = record.series("p_min_agc"), record.series("p_max_agc")
    most = np.minimum(
        SERVICES["regulation_up"].minutes * record.number("ramp_agc"), (high - low) / 2
    )
    fixed, cost = record.series("fixed_regulation", np.nan), record.number("agc_fixed_cost", 0.0)
    if (
        (low <= unit.p_min).all()
        and (high >= unit.p_max).all()
        and not cost
        and np.isnan(fixed).all()
    ):
        return most

    switch = f"{name} regulating"
    tables.add(
        "thermal_units",
        unit=switch,
        bus=record.text("bus"),
        p_min_mw=0,
        p_max_mw=0,
        no_load_cost_per_h=cost,
    )
    ends = np.where(fixed == 1, 1.0, -np.inf), np.where(fixed == 0, 0.0, np.inf)
    tables.limit(f"{name} fixed_regulation", [Term(1.0, switch, "is_on")], *ends)
    tables.limit(
        f"{name} regulates", [Term(1.0, switch, "is_on"), Term(-1.0, name, "is_on")], high=0.0
    )
    for product in ("regulation_up", "regulation_down"):
        terms = [Term(1.0, name, "reserve", product), Term(-most, switch, "is_on")]
        tables.limit(f"{name} {product}", terms, high=0.0)
    output = Term(1.0, name, "output")
    top = [Term(1.0, name, "reserve"), Term(-unit.p_max, name, "is_on")]
    tables.limit(
        f"{name} p_max_agc", [output, *top, Term(unit.p_max - high, switch, "is_on")], high=0.0
    )
    down = [Term(-1.0, name, "reserve", k) for k in products if SERVICES[k].direction == "down"]
    bottom = [Term(-unit.p_min, name, "is_on"), Term(unit.p_min - low, switch, "is_on")]
    tables.limit(f"{name} p_min_agc", [output, *down, *bottom], low=0.0)
    return most


def share_ramps(unit: Thermal, products: list[str], has_headroom: bool, tables: Tables) -> None:
    """The change of output and all services, each at its own speed, fit one period's ramp."""
    name, hours, is_first = unit.name, tables.period_h, np.arange(len(unit.p_min)) == 0
    p_min, before = unit.p_min, np.append(0.0, unit.p_min[:-1])

    def services(direction: str) -> list[Term]:
        terms = []
        for product in products:
            service = SERVICES[product]
            if service.direction == direction and product != "non_spinning":
                own, speed = (
                    ONLINE if product == "supplemental" else product,
                    60 * hours / service.minutes,
                )
                # All but flexible ramp count as the mean of this period and the one before.
                earlier = 0.0 if product.startswith("flexible_ramp") else 0.5 * ~is_first
                terms.append(Term(speed * (1 - earlier), name, "reserve", own))
                terms.append(Term(speed * earlier, name, "reserve", own, lag=1))
        return terms

    def rise(sign: float) -> list[Term]:
        """Of the output above the minimum."""
        now = [Term(sign, name, "output"), Term(-sign * p_min, name, "is_on")]
        return [*now, Term(-sign, name, "output", lag=1), Term(sign * before, name, "is_on", lag=1)]

    up, down = hours * unit.ramp_up, hours * unit.ramp_down
    room = [
        Term(p_min - before - up, name, "is_on"),
        Term(before + up - unit.startup_mw, name, "start"),
    ]
    room += [Term(1.0, name, "reserve", HEADROOM)] * has_headroom
    tables.limit(
        f"{name} ramp up", [*rise(1), *services("up"), *room], high=is_first * unit.initial_mw
    )
    if falling := services("down"):
        on, at_stop = down + p_min - before, unit.shutdown_mw - p_min - down
        # A stop is a start, less the unit's state, plus its state before.
        room = [Term(-at_stop, name, "start"), Term(at_stop, name, "is_on")]
        room.append(Term(-on - at_stop, name, "is_on", lag=1))
        known = is_first * ((on + at_stop) * (unit.initial_h > 0) - unit.initial_mw)
        tables.limit(f"{name} ramp down", [*rise(-1), *falling, *room], high=known)
