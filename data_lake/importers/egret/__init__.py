"""Egret's unit commitment JSON, as a case with the optimum of Egret's own tight model.

What has no table here is stated as `limits`. What those cannot state is refused by name.
"""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.imported import UNDATED, Imported, Notes, assemble
from gridahead.data_lake.importers.egret.document import Document, Record
from gridahead.data_lake.importers.egret.inventory import compare
from gridahead.data_lake.importers.egret.network import BASE_MVA, add_network, penalty_of
from gridahead.data_lake.importers.egret.reserve import add_reserve
from gridahead.data_lake.importers.egret.tables import Tables, Term
from gridahead.data_lake.importers.egret.thermal import PIECES, add_fuel_supply, add_unit
from gridahead.schemas.case.case import Case
from gridahead.schemas.problems import MOST_PER_CHECK, InputError

MISMATCH_COST = 1e6
"""Egret's default."""


def import_egret(
    content: Mapping[str, Any], file: str, name: str, day: date | None, notes: Notes
) -> Imported:
    document = Document(content, file)
    system, tables = document.system, _horizon(document.system, day, notes)
    mismatch = system.number("load_mismatch_cost", MISMATCH_COST)
    add_network(document, tables)
    units = []
    for generator in document["generator"]:
        if (kind := generator.text("generator_type")) == "thermal":
            units.append(add_unit(generator, tables))
        elif kind in ("renewable", "virtual"):
            _add_renewable(generator, tables)
        else:
            generator.refuse("generator_type", f"found {kind!r}; expected thermal or renewable")
    taken = {generator.name for generator in document["generator"]}
    stores = {store.name: _add_storage(store, taken, tables) for store in document["storage"]}
    _add_loads(document["load"], taken | set(stores.values()), tables)
    for supply in document["fuel_supply"]:
        add_fuel_supply(supply, units, tables)
    for constraint in document["security_constraint"]:
        _add_security_constraint(constraint, document, stores, tables)
    add_reserve(document, units, mismatch, tables, notes)
    settings = _settings(system, name, mismatch, tables)

    problems, idle = document.unread()
    if problems:
        raise InputError(problems[:MOST_PER_CHECK])
    notes.leave_out("Keys that Egret's unit commitment does not use", idle)
    notes.leave_out("Elements out of service", (record.name for record in document.out_of_service))
    notes.assume(f"A quadratic cost is {PIECES} equal pieces, as in Egret")
    notes.assume("Load mismatch and overloads after an outage are a last resort, at Egret's costs")
    case = assemble(Case, settings, **tables)
    return Imported(case, "Egret", notes, comparison=compare(document, stores, case))


def _horizon(system: Record, day: date | None, notes: Notes) -> Tables:
    minutes = system.number("time_period_length_minutes", 60)
    if not 1 <= minutes <= 1440 or minutes % 1:
        system.refuse("time_period_length_minutes", f"found {minutes:g}; expected 1 to 1440")
    first = str(system.get("time_keys")[0])
    stated = (
        pd.to_datetime(first, format="ISO8601", errors="coerce", utc=True)
        if "-" in first
        else pd.NaT
    )
    start = pd.Timestamp(day or UNDATED, tz="UTC") if day or pd.isna(stated) else stated
    times = pd.date_range(start, periods=system.periods, freq=pd.Timedelta(minutes=minutes))
    notes.assume(f"The {len(times)} periods run from {start:%Y-%m-%d %H:%M} in UTC")
    return Tables(times, minutes / 60)


def _settings(system: Record, name: str, mismatch: float, tables: Tables) -> dict[str, Any]:
    prices = [row["price_per_mwh"] for row in tables["offers"]]
    prices += [row.get("cost_per_mwh", 0.0) for row in tables["thermal_units"]]
    if mismatch <= max(map(abs, prices), default=0.0):
        why = (
            f"at {mismatch:g}, Egret would rather leave load unmatched than pay for some energy; "
            "that cannot be stated, so raise it, or give the load a p_price"
        )
        system.refuse("load_mismatch_cost", why)
    if (overload := system.number("contingency_flow_violation_cost", mismatch / 2)) <= 0:
        system.refuse("contingency_flow_violation_cost", f"found {overload:g}; expected above 0")
    penalties = dict.fromkeys(("unserved_per_mwh", "surplus_per_mwh"), mismatch)
    return {
        "name": name,
        "network": "dc",
        "security": "n-1" if tables["contingencies"] else "none",
        "base_mva": BASE_MVA,
        "period_minutes": round(60 * tables.period_h),
        "penalties": penalties | {"overload_per_mwh": overload, "limit_per_mwh": 100 * mismatch},
    }


def _add_renewable(record: Record, tables: Tables) -> None:
    name, low, high = record.name, record.series("p_min", 0.0), record.series("p_max", 0.0)
    if (low < 0).any():
        record.refuse("p_min", "a renewable or virtual generator that draws power cannot be stated")
    is_fixed = low.any() and (low == high).all()
    tables.add(
        "renewables",
        unit=name,
        bus=record.text("bus"),
        p_max_mw=high.max(),
        is_curtailable=not is_fixed,
    )
    tables.add_series("renewable_forecast", unit=name, p_mw=high)
    if low.any() and not is_fixed:
        tables.limit(f"{name} p_min", [Term(1.0, name, "output")], low=low)
    if (price := record.series("p_cost", 0.0)).any():
        tables.add_timed("offers", unit=name, size_mw=high.max(), price_per_mwh=price)


def _add_storage(record: Record, taken: set[str], tables: Tables) -> str:
    """Returns its name here."""
    name, size = record.name + " storage" * (record.name in taken), record.number("energy_capacity")
    rates = {way: record.number(f"max_{way}_rate", 0.0) for way in ("charge", "discharge")}
    record.only("retention_rate_60min", 1.0, "self-discharge")
    for way, side in (("charge", "input"), ("discharge", "output")):
        record.only(f"min_{way}_rate", 0.0, "a least rate")
        record.only(f"{way}_cost", 0.0, "a cost of using storage")
        record.skip(f"initial_{way}_rate")
        for key in (f"ramp_up_{side}_60min", f"ramp_down_{side}_60min"):
            if tables.period_h * record.number(key, np.inf) < rates[way]:
                record.refuse(key, "a ramp limit on storage cannot be stated")
    initial = record.number("initial_state_of_charge", 0.5)
    misspelt = record.number("discharge_efficienty", 1.0)  # the key that Egret 0.6 reads
    tables.add(
        "batteries",
        unit=name,
        bus=record.text("bus"),
        charge_max_mw=rates["charge"],
        discharge_max_mw=rates["discharge"],
        energy_min_mwh=size * record.number("minimum_state_of_charge", 0.0),
        energy_max_mwh=size,
        charge_efficiency=record.number("charge_efficiency", 1.0),
        discharge_efficiency=record.number("discharge_efficiency", misspelt),
    )
    end = record.number("end_state_of_charge", initial)
    tables.add("battery_status", unit=name, energy_mwh=size * initial, end_min_mwh=size * end)
    return name


def _add_loads(loads: list[Record], taken: set[str], tables: Tables) -> None:
    by_bus = {row["bus"]: np.zeros(len(tables.times)) for row in tables["buses"][:1]}
    for load in loads:
        mw, bus = load.series("p_load"), load.get("bus")
        if load.has("p_price"):
            name, price = load.name + " load" * (load.name in taken), load.series("p_price")
            tables.add_timed(
                "demand_bids", bid=name, bus=load.text("bus"), size_mw=mw, price_per_mwh=price
            )
            continue
        shares = (
            load.mapping("bus", bus.get("values")) if isinstance(bus, dict) else {str(bus): 1.0}
        )
        for each, share in shares.items():
            by_bus[each] = by_bus.get(each, 0.0) + load.finite("bus", share) * mw
    for each, mw in by_bus.items():
        tables.add_series("load_forecast", bus=each, p_mw=mw)


def _add_security_constraint(
    record: Record, document: Document, stores: dict[str, str], tables: Tables
) -> None:
    if (kind := record.text("security_constraint_type")) != "pg":
        record.refuse("security_constraint_type", f"found {kind!r}; only 'pg' can be stated")
    gone, terms = {(each.kind, each.name) for each in document.out_of_service}, []
    given = record.mapping("coefs", record.mapping("coefs", record.get("coefs")).get("values"))
    for kind, weights in given.items():
        if kind not in ("generator", "storage"):
            record.refuse("coefs", f"found {kind!r}; expected generator or storage")
        own = Record(
            record.file, record.kind, record.name, record.periods, record.mapping(kind, weights)
        )
        names = {name: stores.get(name, name) if kind == "storage" else name for name in weights}
        terms += [Term(own.series(n), names[n], "output") for n in weights if (kind, n) not in gone]
    if not terms:
        record.refuse("coefs", "it names nothing that is in service")
    ends = record.series("lower_bound", -np.inf), record.series("upper_bound", np.inf)
    tables.limit(record.name, terms, *ends, penalty_of(record))
