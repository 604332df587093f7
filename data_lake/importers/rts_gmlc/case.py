"""RTS-GMLC's source folder, as a case with the year's day-ahead feeds."""

from typing import Any

import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.cost_curves import curve_through
from gridahead.data_lake.importers.common.imported import Imported, Notes, assemble
from gridahead.data_lake.importers.rts_gmlc.files import SourceData
from gridahead.data_lake.importers.rts_gmlc.inventory import compare
from gridahead.data_lake.importers.rts_gmlc.reserve import all_products, spinning_reserve
from gridahead.schemas.case.case import Case

VOLTAGE_PU = (0.95, 1.05)
_KINDS = {"ROR": "hydro", "PV": "solar", "RTPV": "rooftop solar", "CSP": "concentrating solar"}


def import_rts_gmlc(source: SourceData, name: str, notes: Notes, has_products: bool) -> Imported:
    notes.credit.extend(source.notices())
    notes.assume("The series have no time zone and no daylight saving, so they are read as UTC")
    gen = source.gen.set_index("GEN UID")
    output = source.series("Generator", "PMax MW")
    inflow = _solar_heat(source, gen, notes)
    is_battery = gen["Unit Type"] == "STORAGE"
    is_renewable = gen.index.isin([*output, *inflow])
    thermal, offers, startup_costs = _thermal_units(gen[~is_battery & ~is_renewable], notes)
    forecast = pd.DataFrame(output | inflow)
    batteries = _batteries(gen[is_battery], source.storage, notes)
    notes.leave_out("Real-time series, outage rates, emissions, inertia and coordinates")
    load = _load(source, notes)
    case = assemble(
        Case,
        {"name": name},
        buses=_buses(source.bus, notes),
        branches=_branches(source.branch, notes),
        dc_links=_links(source.dc_branch, notes),
        thermal_units=thermal,
        offers=offers,
        startup_costs=startup_costs,
        renewables=_renewables(gen[is_renewable], forecast, source, notes),
        renewable_forecast=_long(forecast, "unit", "p_mw"),
        batteries=batteries,
        battery_status=batteries,
        load_forecast=load,
        **(
            all_products(source, pd.DatetimeIndex(load.time.unique()), notes)
            if has_products
            else spinning_reserve(source, notes)
        ),
    )
    return Imported(case, "RTS-GMLC", notes, comparison=compare(source, case))


def _long(wide: pd.DataFrame, owner: str, value: str) -> pd.DataFrame:
    return wide.rename_axis(index="time", columns=owner).stack().reset_index(name=value)


def _buses(bus: pd.DataFrame, notes: Notes) -> dict[str, Any]:
    low, high = VOLTAGE_PU
    notes.assume(f"The source has no voltage limits, so they are {low} to {high} pu")
    return {
        "bus": bus["Bus ID"],
        "base_kv": bus["BaseKV"],
        "v_min_pu": low,
        "v_max_pu": high,
        "shunt_mw": bus["MW Shunt G"],
        "shunt_mvar": bus["MVAR Shunt B"],
        "zone": bus["Area"],
        "load_share": bus["MW Load"],
        "is_reference": bus["Bus Type"].str.lower() == "ref",
    }


def _branches(branch: pd.DataFrame, notes: Notes) -> dict[str, Any]:
    notes.leave_out("Short-term ratings; the emergency rating is the long-term one (LTE)")
    return {
        "branch": branch["UID"],
        "from_bus": branch["From Bus"],
        "to_bus": branch["To Bus"],
        "r_pu": branch["R"],
        "x_pu": branch["X"],
        "b_pu": branch["B"],
        "rating_mva": branch["Cont Rating"],
        "emergency_rating_mva": branch["LTE Rating"],
        "tap_ratio": branch["Tr Ratio"].replace(0.0, 1.0),
    }


def _links(link: pd.DataFrame, notes: Notes) -> dict[str, Any]:
    notes.assume(
        "DC links that carry up to their MW Load either way, without losses or reactive power",
        link["UID"],
    )
    return {
        "link": link["UID"],
        "from_bus": link["From Bus"],
        "to_bus": link["To Bus"],
        "p_max_mw": link["MW Load"],
    }


def _connection(unit: pd.Series) -> dict[str, Any]:
    return {
        "unit": unit.name,
        "bus": unit["Bus ID"],
        "q_min_mvar": unit["QMin MVAR"],
        "q_max_mvar": unit["QMax MVAR"],
    }


def _thermal_units(gen: pd.DataFrame, notes: Notes) -> tuple[list[dict], list[dict], list[dict]]:
    notes.assume("The source has no initial states, so units start free of history")
    notes.assume("A unit starts to, and stops from, an hour's ramp or its minimum output if higher")
    notes.assume("Synchronous condensers, which must run", gen.index[gen["PMax MW"] == 0])
    units, offers, steps, not_convex = [], [], [], []
    for name, unit in gen.iterrows():
        p_min, p_max, ramp = unit["PMin MW"], unit["PMax MW"], 60 * unit["Ramp Rate MW/Min"]
        curve = curve_through(_cost_points(unit), p_max)
        (_, hottest), *colder = _startup_steps(unit)
        offers += curve.offers(name)
        steps += [{"unit": name, "after_off_h": hours, "cost": cost} for hours, cost in colder]
        not_convex += [] if curve.is_exact else [name]
        units.append(
            {
                **_connection(unit),
                "p_min_mw": p_min,
                "p_max_mw": p_max,
                "ramp_up_mw_per_h": ramp,
                "ramp_down_mw_per_h": ramp,
                "startup_limit_mw": max(p_min, ramp),
                "shutdown_limit_mw": max(p_min, ramp),
                "min_up_h": unit["Min Up Time Hr"],
                "min_down_h": unit["Min Down Time Hr"],
                **curve.columns(),
                "startup_cost": hottest,
                "shutdown_cost": unit["Non Fuel Shutdown Cost $"],
                "must_run": p_max == 0,
            }
        )
    notes.assume("Heat-rate curves that are not convex, lowered to their convex hull", not_convex)
    return units, offers, steps


def _cost_points(unit: pd.Series) -> list[tuple[float, float]]:
    """Heat rates are in BTU/kWh: the average up to the first point, then each step's own."""
    shares = unit.filter(regex=r"^Output_pct_\d+$").dropna().to_numpy(float)
    rates = unit.filter(regex=r"^HR_(avg_0|incr_\d+)$").to_numpy(float)[: len(shares)]
    mw = shares * unit["PMax MW"]
    mmbtu = np.cumsum(np.diff(mw, prepend=0.0) * rates / 1000)
    return list(zip(mw, mmbtu * unit["Fuel Price $/MMBTU"] + mw * unit["VOM"], strict=True))


def _startup_steps(unit: pd.Series) -> list[tuple[float, float]]:
    """Hours off and cost. Of steps that the minimum down time reaches, only the coldest applies."""
    steps = {
        max(unit[f"Start Time {state} Hr"], unit["Min Down Time Hr"]): (
            unit[f"Start Heat {state} MBTU"] * unit["Fuel Price $/MMBTU"]
            + unit["Non Fuel Start Cost $"]
        )
        for state in ("Hot", "Warm", "Cold")
    }
    return sorted(steps.items())


def _solar_heat(source: SourceData, gen: pd.DataFrame, notes: Notes) -> dict[str, pd.Series]:
    """What concentrating solar plants can give from each hour's heat, by unit."""
    owner = source.storage.set_index("Storage")["GEN UID"]
    inflows = source.series("Generator", "Natural_Inflow").items()
    heat = {owner.get(store, store): series for store, series in inflows}
    notes.leave_out(
        "The heat store, minimum output and start-up cost of concentrating solar plants, "
        "which give up to each hour's inflow",
        heat,
    )
    return {unit: series.clip(upper=gen["PMax MW"].get(unit)) for unit, series in heat.items()}


def _renewables(
    gen: pd.DataFrame, forecast: pd.DataFrame, source: SourceData, notes: Notes
) -> list[dict]:
    least = source.series("Generator", "PMin MW")
    fixed = {name for name in gen.index if name in least and least[name].equals(forecast[name])}
    notes.leave_out("Minimum output series below the maximum", sorted(least.keys() - fixed))
    if gen.index.isin(source.storage["GEN UID"]).any():
        notes.leave_out("Hydro reservoirs: the source fixes each plant's output hour by hour")
    highest = forecast.max()[gen.index]
    notes.assume("Ratings raised to the highest forecast", gen.index[highest > gen["PMax MW"]])
    return [
        {
            **_connection(unit),
            "p_max_mw": max(unit["PMax MW"], highest[name]),
            "kind": _KINDS.get(unit["Unit Type"], unit["Unit Type"].lower()),
            "is_curtailable": name not in fixed,
        }
        for name, unit in gen.iterrows()
    ]


def _batteries(gen: pd.DataFrame, storage: pd.DataFrame, notes: Notes) -> list[dict]:
    """Rows of both batteries and battery_status."""
    notes.assume(
        "Storage that loses as much in charging as in discharging, and ends each day as it began",
        gen.index,
    )
    stores = storage[storage["position"] == "head"].drop_duplicates("GEN UID").set_index("GEN UID")
    notes.leave_out("Storage without a row in storage.csv", gen.index.difference(stores.index))
    return [
        {
            **_connection(unit),
            "charge_max_mw": unit["Pump Load MW"],
            "discharge_max_mw": unit["PMax MW"],
            "energy_min_mwh": 0.0,
            "energy_max_mwh": 1000 * stores["Max Volume GWh"][name],
            "charge_efficiency": (
                efficiency := np.sqrt(unit["Storage Roundtrip Efficiency"] / 100)
            ),
            "discharge_efficiency": efficiency,
            "energy_mwh": 1000 * stores["Initial Volume GWh"][name],
        }
        for name, unit in gen[gen.index.isin(stores.index)].iterrows()
    ]


def _load(source: SourceData, notes: Notes) -> pd.DataFrame:
    notes.assume("An area's load is spread as in bus.csv, each bus at its power factor there")
    totals = pd.DataFrame(source.series("Area", "MW Load"))
    bus = source.bus.set_index("Bus ID")
    bus = bus[(bus["MW Load"] != 0) | (bus["MVAR Load"] != 0)]
    notes.leave_out("The load of areas without a series", sorted(set(bus["Area"]) - set(totals)))
    bus = bus[bus["Area"].isin(totals.columns)]
    scale = totals[bus["Area"]].set_axis(bus.index, axis="columns")
    scale /= bus.groupby("Area")["MW Load"].transform("sum")
    load = _long(scale * bus["MW Load"], "bus", "p_mw")
    return load.assign(q_mvar=(scale * bus["MVAR Load"]).stack().to_numpy())
