"""Reservoirs and batteries."""

import numpy as np
import pandas as pd

from gridahead.report.charts import lines, over_time
from gridahead.report.page import Chart, Listing, Section
from gridahead.report.view import NOISE_MW, View
from gridahead.report.words import MISSING, listing, number, percent
from gridahead.schemas.case.hydro import HM3_PER_M3S_HOUR, has_history
from gridahead.schemas.case.hydro_curves import TERMS, fits
from gridahead.schemas.case.targets import targets
from gridahead.schemas.results import schedule as results

MOST_LINES = 12


def reservoirs(view: View) -> Section:
    volume, discharge, spill, value = (
        view.of(results.RESERVOIR_RESULTS, column)
        for column in ("volume_hm3", "discharge_m3s", "spill_m3s", "water_value_per_hm3")
    )
    if volume.empty:
        return Section("reservoirs", "Reservoirs", [])
    plants = view.case["hydro_plants"].set_index("unit").reindex(volume.index)
    status = view.case["reservoir_status"].set_index("unit").reindex(volume.index)
    wanted = targets(view.case)
    hm3, energy = HM3_PER_M3S_HOUR * view.case.period_h, view.energy_mwh(view.output_mw)
    rows = [
        (
            plant,
            _between(plants.volume_min_hm3[plant], plants.volume_max_hm3[plant]),
            number(status.volume_hm3[plant], 2),
            number(volume.loc[plant].iloc[-1], 2),
            _between(wanted[plant].low, wanted[plant].high),
            number(hm3 * discharge.loc[plant].sum(), 2),
            number(hm3 * spill.loc[plant].sum(), 2),
            number(energy[plant]),
            number(value.loc[plant].mean()),
        )
        for plant in volume.index
    ]
    header = (
        "Plant",
        "Limits",
        "Start",
        "End",
        "Target",
        "Turbined",
        "Spilled",
        "Energy (MWh)",
        "Mean water value",
    )
    shown = _largest(plants.volume_max_hm3)
    flows = lines(discharge.loc[shown])
    for trace, (plant, spilled) in zip(list(flows), spill.loc[shown].iterrows(), strict=True):
        if spilled.max() > 0.005:
            [dotted] = lines(spilled.to_frame(f"{plant}, spill").T)
            flows.append({**dotted, "line": {**trace["line"], "dash": "dot"}})
    blocks = [
        _levels(view, "Volume", "hm³", status.volume_hm3, volume, shown),
        over_time("Discharge and spill", view.clock, "Flow (m³/s)", flows, height=250),
        over_time(
            "Water value",
            view.clock,
            "Value (currency/hm³)",
            lines(value.loc[shown]),
            "What one more hm³ of inflow would save.",
            height=230,
        )
        if value.notna().any(axis=None)
        else None,
        listing("By plant", header, "lrrrrrrrr", rows, "Volumes are in hm³, and values per hm³."),
        _operation(view, plants, status),
        _curves(view),
    ]
    return Section("reservoirs", "Reservoirs", blocks)


def _operation(view: View, plants: pd.DataFrame, status: pd.DataFrame) -> Listing | None:
    """For the plants that stop, pump, feed a river or have a value on their water."""
    discharge, spill, pumped, cost = (
        view.of(results.RESERVOIR_RESULTS, column)
        for column in ("discharge_m3s", "spill_m3s", "pumped_m3s", "water_cost")
    )
    is_on, times = view.of(results.DISPATCH, "is_on"), view.case.times
    is_special = (
        has_history(plants) | (plants.release_min_m3s > 0) | (status.value_per_hm3.abs() > 0)
    )
    rows = [
        (
            plant,
            view.clock.spans(times[is_on.loc[plant] == 0]) or MISSING,
            view.clock.spans(times[pumped.loc[plant] > NOISE_MW]) or MISSING,
            number(HM3_PER_M3S_HOUR * view.case.period_h * pumped.loc[plant].sum(), 2),
            number(plants.release_min_m3s[plant], 1),
            number((discharge.loc[plant] + spill.loc[plant]).min(), 1),
            number(status.value_per_hm3[plant]),
            number(cost.loc[plant].sum()),
        )
        for plant in plants.index[is_special]
    ]
    header = (
        "Plant",
        "Stands",
        "Pumps",
        "Pumped (hm³)",
        "River needs (m³/s)",
        "Least release (m³/s)",
        "Value per hm³",
        "Water's cost",
    )
    note = "The water's cost is its value times the fall in volume. It is part of the objective."
    return listing("Stops, pumping and the river", header, "lllrrrrr", rows, note)


def _curves(view: View) -> Listing | None:
    rows = [
        (
            plant,
            number(len(fit.points)),
            number(fit.worst_mw, 3),
            percent(fit.worst_share, 2),
            *(f"{(fit.coefficients or {}).get(name, 0.0) + 0.0:.6g}" for name in TERMS),
        )
        for plant, fit in fits(view.case).items()
    ]
    header = ("Plant", "Points", "Worst error (MW)", "Of largest output", *TERMS)
    note = "The schedule follows the fitted curve, so real output may differ by about this error."
    return listing("Curves fitted to measured points", header, "l" + "r" * 9, rows, note)


def batteries(view: View) -> Section:
    energy, charge, discharge = (
        view.of(results.BATTERY_RESULTS, column)
        for column in ("energy_mwh", "charge_mw", "discharge_mw")
    )
    if energy.empty:
        return Section("batteries", "Batteries", [])
    units = view.case["batteries"].set_index("unit").loc[energy.index]
    start = view.case["battery_status"].set_index("unit").energy_mwh.reindex(energy.index)
    drawn, given = view.energy_mwh(charge), view.energy_mwh(discharge)
    usable = (units.energy_max_mwh - units.energy_min_mwh).replace(0, np.nan)
    rows = [
        (
            unit,
            _between(units.energy_min_mwh[unit], units.energy_max_mwh[unit], 1),
            *(number(x[unit], 1) for x in (start, energy.iloc[:, -1], drawn, given)),
            number(given[unit] / units.discharge_efficiency[unit] / usable[unit], 2),
        )
        for unit in energy.index
    ]
    header = ("Battery", "Limits", "Start", "End", "Drawn", "Given", "Full cycles")
    shown = _largest(units.energy_max_mwh)
    power = lines((discharge - charge).loc[shown])
    blocks = [
        _levels(view, "Stored energy", "MWh", start, energy, shown),
        over_time("Power", view.clock, "Power (MW)", power, "Charging is negative.", height=230),
        listing("By battery", header, "lrrrrrr", rows, "Energies are in MWh."),
    ]
    return Section("batteries", "Batteries", blocks)


def _largest(size: pd.Series) -> list[str]:
    return list(size.index[size.rank(ascending=False, method="first") <= MOST_LINES])


def _levels(
    view: View, title: str, unit: str, start: pd.Series, at_end: pd.DataFrame, shown: list[str]
) -> Chart:
    """What is stored at each edge of a period. It changes steadily in between."""
    levels = pd.DataFrame(np.column_stack([start, at_end]), at_end.index).loc[shown]
    traces = [{**t, "line": {**t["line"], "shape": "linear"}} for t in lines(levels, 4)]
    note = f"The {len(shown)} largest of {len(at_end)}." if len(shown) < len(at_end) else ""
    return over_time(
        title, view.clock, f"{title} ({unit})", traces, note, height=250, of_edges=True
    )


def _between(low: float, high: float, digits: int = 2) -> str:
    if low == high:
        return number(low, digits)
    if np.isfinite(high):
        return f"{number(low, digits)} to {number(high, digits)}"
    return f"at least {number(low, digits)}" if low > 0 else MISSING
