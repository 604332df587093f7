"""Egret's ancillary services as reserve products, with their requirements and shortfalls."""

from itertools import pairwise

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.imported import Notes
from gridahead.data_lake.importers.egret.document import Document, Record
from gridahead.data_lake.importers.egret.offers import UNIT_KEYS, offer_services, share_ramps
from gridahead.data_lake.importers.egret.services import HEADROOM, NESTED, ONLINE, SERVICES, STANDBY
from gridahead.data_lake.importers.egret.tables import Tables, Term
from gridahead.data_lake.importers.egret.thermal import Thermal

LENDER = "reserve shortfall"


def add_reserve(
    document: Document, units: list[Thermal], mismatch: float, tables: Tables, notes: Notes
) -> None:
    system, regions = document.system, [*document["area"], *document["zone"]]
    asked = {place: _asked(place) for place in (system, *regions)}
    products = [name for name in SERVICES if any(name in own for own in asked.values())]
    system.skip(*(f"{service.penalty}_penalty_price" for service in SERVICES.values()))
    for unit in units:
        unit.record.skip(*UNIT_KEYS.split())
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
        offer_services(unit, products, tables)
        if shares_ramps:
            share_ramps(unit, products, has_headroom, tables)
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
