"""Egret's ancillary services as reserve products, and its finer rules for them as limits."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.egret.document import Document, Record
from gridahead.data_lake.importers.egret.tables import Tables, Term, Values
from gridahead.data_lake.importers.egret.thermal import Thermal
from gridahead.data_lake.importers.imported import Notes

HEADROOM = "headroom"
ONLINE = "supplemental_spinning"
"""The part of supplemental reserve that running units give. The product itself is the rest."""
LENDER = "reserve shortfall"


class Service(NamedTuple):
    requirement: str
    direction: str
    minutes: float
    penalty: str
    share: float
    """By default its penalty is this share of the load mismatch cost."""


SERVICES = {
    "regulation_up": Service("regulation_up", "up", 5, "regulation", 0.25),
    "regulation_down": Service("regulation_down", "down", 5, "regulation", 0.25),
    "spinning": Service("spinning_reserve", "up", 10, "spinning_reserve", 0.2),
    "non_spinning": Service("non_spinning_reserve", "up", 10, "non_spinning_reserve", 0.15),
    "supplemental": Service("supplemental_reserve", "up", 30, "supplemental_reserve", 0.125),
    "flexible_ramp_up": Service("flexible_ramp_up", "up", 20, "flexible_ramp", 0.11),
    "flexible_ramp_down": Service("flexible_ramp_down", "down", 20, "flexible_ramp", 0.11),
}
NESTED = ("regulation_up", "spinning", "non_spinning", "supplemental")
"""Each may stand in for those after it, and Egret adds its requirement to theirs."""
STANDBY = ("non_spinning", "supplemental")
_UNIT_KEYS = """
    agc_capable ramp_agc p_min_agc p_max_agc agc_fixed_cost agc_marginal_cost fixed_regulation
    spinning_capacity spinning_cost non_spinning_capacity non_spinning_cost supplemental_start
    supplemental_non_spinning_capacity supplemental_spinning_capacity supplemental_cost
"""
"""They matter only where something requires their service."""


def add_reserve(
    document: Document, units: list[Thermal], mismatch: float, tables: Tables, notes: Notes
) -> None:
    system, regions = document.system, [*document["area"], *document["zone"]]
    asked = {place: _asked(place) for place in (system, *regions)}
    products = [name for name in SERVICES if any(name in own for own in asked.values())]
    system.skip(*(f"{service.penalty}_penalty_price" for service in SERVICES.values()))
    for unit in units:
        unit.record.skip(*_UNIT_KEYS.split())
    has_headroom = _add_headroom(system, units, mismatch, tables)
    shares_ramps = system.flag("reserve_ramping_constraints")
    if not products:
        return
    if not units:
        system.refuse("its requirements", "no thermal generator could meet them")

    _declare(products, tables)
    for place, own in asked.items():
        _require(system, place, products if place is system else own, units, mismatch, tables)
    for unit in units:
        _offer(unit, products, tables)
        if shares_ramps:
            _share_ramps(unit, products, has_headroom, tables)
    if offers := [row for row in tables["reserve_offers"] if row["unit"] == LENDER]:
        most = pd.DataFrame(offers).groupby("product").max_mw.max().sum()
        _add_lender(units[0], most, tables)
        notes.assume(
            f"What a nested service lacks is bought at its penalty from {LENDER!r}, a battery "
            "without energy, so that it is paid for once"
        )
    notes.assume(
        "Requirements of a group of units, which are limits with a penalty",
        (region.name for region in regions if asked[region]),
    )
    notes.assume(
        "Units of 0 MW that are on while their namesake keeps to its regulating range",
        (row["unit"] for row in tables["thermal_units"][len(units) :]),
    )


def _asked(place: Record) -> list[str]:
    """Egret sets up both directions of a service if either is named."""
    named = {s.penalty for s in SERVICES.values() if place.has(f"{s.requirement}_requirement")}
    return [name for name, service in SERVICES.items() if service.penalty in named]


def _add_headroom(system: Record, units: list[Thermal], mismatch: float, tables: Tables) -> bool:
    required = system.series("reserve_requirement", 0.0)
    price = system.number("reserve_shortfall_cost", mismatch / 10)
    if not required.any():
        return False
    if tables["demand_bids"]:
        why = "Egret counts price-responsive load towards it, which cannot be stated"
        system.refuse("reserve_requirement", why)
    tables.add("reserve_products", product=HEADROOM, direction="up")
    tables.add_series(
        "reserve_requirements", product=HEADROOM, reserve_mw=required, price_per_mwh=price
    )
    if not units:
        system.refuse("reserve_requirement", "no thermal generator could give it")
    for unit in units:
        tables.add("reserve_offers", unit=unit.name, product=HEADROOM)
    return True


def _declare(products: list[str], tables: Tables) -> None:
    chain = [name for name in NESTED if name in products]
    above = dict(pairwise(chain)) | {ONLINE: "supplemental"}
    for name in products + [ONLINE] * ("supplemental" in products):
        service = SERVICES["supplemental" if name == ONLINE else name]
        tables.add(
            "reserve_products",
            product=name,
            direction=service.direction,
            response_minutes=service.minutes,
            is_spinning=name not in STANDBY,
            counts_towards=above.get(name),
            is_intertemporal=False,
        )


def _require(
    system: Record,
    place: Record,
    products: list[str],
    units: list[Thermal],
    mismatch: float,
    tables: Tables,
) -> None:
    members = [unit for unit in units if unit.record.text(place.kind, "") == place.name]
    lent: list[Term] = []
    for name in products:
        service = SERVICES[name]
        counted = NESTED[: NESTED.index(name) + 1] if name in NESTED else (name,)
        counted = tuple(each for each in counted if each in products)
        amounts = [
            place.series(f"{SERVICES[each].requirement}_requirement", 0.0) for each in counted
        ]
        price = system.number(f"{service.penalty}_penalty_price", service.share * mismatch)
        required = np.where(amounts[-1] > 0, np.sum(amounts, axis=0), 0.0)
        if not required.any():
            continue
        if name in NESTED and set(products) & set(NESTED[NESTED.index(name) + 1 :]):
            lent.append(_lend(place, name, amounts[-1], price, tables))
        if place is system:
            tables.add_series(
                "reserve_requirements", product=name, reserve_mw=required, price_per_mwh=price
            )
            continue
        if not members:
            place.refuse(f"{service.requirement}_requirement", "no thermal generator is in it")
        counted += (ONLINE,) * (name == "supplemental")
        terms = [Term(1.0, unit.name, "reserve", each) for unit in members for each in counted]
        tables.limit(
            f"{place.name} {name}", terms + lent * (name in NESTED), low=required, penalty=price
        )


def _lend(place: Record, name: str, most: np.ndarray, price: float, tables: Tables) -> Term:
    """In Egret, what a service lacks counts towards the slower ones of its place as if held."""
    product = f"{place.name} {name} shortfall".lstrip()
    tables.add(
        "reserve_products",
        product=product,
        direction="up",
        response_minutes=SERVICES[name].minutes,
        duration_minutes=0,
        counts_towards=None if place.name else name,
    )
    tables.add_timed(
        "reserve_offers", unit=LENDER, product=product, max_mw=most, price_per_mwh=price
    )
    return Term(1.0, LENDER, "reserve", product)


def _add_lender(beside: Thermal, mw: float, tables: Tables) -> None:
    empty = dict.fromkeys(("charge_max_mw", "energy_min_mwh", "energy_max_mwh"), 0)
    tables.add(
        "batteries", unit=LENDER, bus=beside.record.text("bus"), discharge_max_mw=mw, **empty
    )
    tables.add("battery_status", unit=LENDER, energy_mwh=0)


def _offer(unit: Thermal, products: list[str], tables: Tables) -> None:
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


def _share_ramps(unit: Thermal, products: list[str], has_headroom: bool, tables: Tables) -> None:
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
