"""Everything that a schedule fails to give, as one table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridahead.models.problem.formulation import Formulation
from gridahead.models.problem.slack import NOISE_MW, share
from gridahead.models.problem.targets import ends, price
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.targets import targets
from gridahead.schemas.results import schedule as results
from gridahead.schemas.results.schedule import Schedule

SHORTFALL_PROOF = {
    True: "A shortfall is proven unavoidable: no schedule without one exists.",
    False: "The shortfall is not proven unavoidable: a longer search may yet cure it.",
    None: "",
}
"""By `is_shortfall_proven`."""
AT_BUSES = {"unserved": "unserved_mw", "surplus": "surplus_mw", "reactive": "unmet_mvar"}
OVERLOAD = ["time", "outage", "branch"]


def shortfalls(formulation: Formulation, schedule: Schedule, x: np.ndarray) -> pd.DataFrame:
    """Of the operating day and the look-ahead."""
    case = formulation.case
    priced = (
        *_at_buses(case, schedule),
        *_of_reserve(schedule),
        *_overloads(case, schedule),
        *_at_buses_ahead(formulation, x),
        *_voltages(case, schedule),
    )
    kinds = [kind.assign(penalty=case.period_h * kind.price * kind.mw.abs()) for kind in priced]
    kinds += [*_passed(formulation, schedule), *_missed(formulation, x), *_advised(formulation, x)]
    if not kinds:
        return results.SHORTFALLS.typed()
    every = pd.concat(map(results.SHORTFALLS.typed, kinds))
    every["penalty"] *= share(case)[case.times.get_indexer(every.time)]
    return every.sort_values("time", kind="stable", ignore_index=True)


def _at_buses(case: Case, schedule: Schedule) -> Iterator[pd.DataFrame]:
    buses = schedule[results.BUS_RESULTS]
    for kind, column in AT_BUSES.items():
        if (is_short := np.abs(buses[column].to_numpy()) >= NOISE_MW).any():
            yield buses.assign(kind=kind, mw=buses[column], price=_prices(case)[kind])[is_short]


def _of_reserve(schedule: Schedule) -> Iterator[pd.DataFrame]:
    rows = schedule[results.RESERVE_RESULTS]
    if (is_short := np.abs(rows.missing_mw.to_numpy()) >= NOISE_MW).any():
        yield rows.assign(kind="reserve", mw=rows.missing_mw, price=rows.shadow_price)[is_short]


def _overloads(case: Case, schedule: Schedule) -> Iterator[pd.DataFrame]:
    """One that both the DC and the AC flow show counts once, at its worst."""
    found = [
        rows.rename(columns={"asset": "branch"}) for rows in _found(case, schedule, "overload")
    ]
    if len(on_dc := schedule[results.SECURITY_LIMITS]):
        found.insert(0, on_dc.assign(mw=on_dc.flow_mw.abs() - on_dc.limit_mw))
    if found:
        every = pd.concat([each[[*OVERLOAD, "mw"]] for each in found])
        worst = every.groupby(OVERLOAD, sort=False).mw.max().reset_index()
        yield worst[worst.mw >= NOISE_MW].assign(kind="overload", price=_prices(case)["overload"])


def _voltages(case: Case, schedule: Schedule) -> Iterator[pd.DataFrame]:
    price = _prices(case)["voltage"]
    for rows in _found(case, schedule, "voltage"):
        yield rows.rename(columns={"asset": "bus"}).assign(kind="voltage", price=price)
    for rows in _found(case, schedule, "no solution"):
        yield rows.assign(kind="collapse", mw=1.0, price=price)


def _found(case: Case, schedule: Schedule, finding: str) -> Iterator[pd.DataFrame]:
    """By the power flows after outages, which are only advice unless AC security is enforced."""
    if case.settings.security == "n-1-ac":
        rows = schedule[results.SCREENING]
        rows = rows[rows.finding == finding]
        yield rows.assign(mw=(rows.value - rows.limit).abs(), limit=None)


def _at_buses_ahead(formulation: Formulation, x: np.ndarray) -> Iterator[pd.DataFrame]:
    """The buses' table ends with the operating day, so these come from the solution."""
    case, buses = formulation.case, formulation.grid.buses
    for kind, at_buses in formulation.shortfalls.items():
        for bus, amount in at_buses.items():
            if (is_short := case.is_advisory & ((mw := amount.at(x)) >= NOISE_MW)).any():
                rows = pd.DataFrame({"time": case.times, "bus": buses[bus], "mw": mw})
                yield rows[is_short].assign(kind=kind, price=_prices(case)[kind])


def _passed(formulation: Formulation, schedule: Schedule) -> Iterator[pd.DataFrame]:
    """The operator's limits that have no penalty of their own, and so were meant to hold."""
    case, limits = formulation.case, schedule[results.LIMIT_RESULTS]
    bounds = [limit.bound for limit in formulation.limits]
    each = np.array([b.hours * b.price(case) * (b.penalty is None) for b in bounds])
    if (is_passed := (penalty := each * limits.excess.to_numpy()) > 0).any():
        yield limits.assign(kind="limit", mw=limits.excess, penalty=penalty)[is_passed]


def _missed(formulation: Formulation, x: np.ndarray) -> Iterator[pd.DataFrame]:
    case = formulation.case
    levels = {unit: level for part in formulation.parts for unit, level in part.levels.items()}
    for unit, target in targets(case).items():
        level = levels[unit].at(x)
        miss = np.clip(level, *ends(case, target)) - level
        each = np.where(miss > 0, *(price(case, target, is_below=b) for b in (True, False)))
        if (is_missed := (mwh := target.mwh * np.abs(miss)) >= NOISE_MW).any():
            rows = pd.DataFrame({"time": case.times, "mw": miss, "penalty": each * mwh})
            yield rows[is_missed].assign(kind="target", unit=unit)


def _advised(formulation: Formulation, x: np.ndarray) -> Iterator[pd.DataFrame]:
    """The units' own rules that the look-ahead breaks."""
    case = formulation.case
    price = case.period_h * case.settings.penalties.limit_per_mwh
    for kind, _, columns, unit in formulation.slack:
        if unit is not None and x[columns].max() >= NOISE_MW:
            rows = pd.DataFrame(
                {"time": case.times, "mw": x[columns], "penalty": price * x[columns]}
            )
            yield rows[rows.mw >= NOISE_MW].assign(kind=kind, unit=unit)


def _prices(case: Case) -> dict[str, float]:
    prices = case.settings.penalties
    return {
        "unserved": prices.unserved_per_mwh,
        "surplus": prices.surplus_per_mwh,
        "reactive": prices.reactive_per_mvarh,
        "reserve": prices.reserve_per_mwh,
        "overload": prices.overload_per_mwh,
        "voltage": prices.voltage_per_pu_h,
    }


def objective_of(case: Case, schedule: Schedule) -> float:
    """What these tables add to the objective."""
    return float(
        schedule[results.DISPATCH].cost.sum()
        + schedule[results.RESERVOIR_RESULTS].water_cost.sum()
        + schedule[results.SHORTFALLS].penalty.sum()
        + schedule[results.RESERVE_RESULTS].unmet_cost.sum()
        + schedule[results.LIMIT_RESULTS].excess_cost.sum()
    )


def describe(found: pd.DataFrame, timezone: str) -> list[str]:
    """Each shortfall as a line for an operator."""
    lines = []
    for row in found.itertuples():
        zone = "the system" if pd.isna(row.zone) else f"zone {row.zone}"
        reserve = "reserve" if pd.isna(row.product) else f"{row.product} reserve"
        size, lost = f"{abs(row.mw):,.2f}", f"if {row.outage} is lost"
        what = {
            "unserved": f"{size} MW unserved at bus {row.bus}",
            "surplus": f"{size} MW of surplus at bus {row.bus}",
            "reactive": f"{size} Mvar {'lacking' if row.mw > 0 else 'in excess'} at bus {row.bus}",
            "reserve": f"{size} MW of {reserve} missing in {zone}",
            "overload": f"{size} MW of overload on {row.branch} {lost}",
            "voltage": f"{row.mw:.4f} pu beyond the voltage limit at bus {row.bus} {lost}",
            "collapse": f"no power flow {lost}",
            "limit": f"{size} beyond the limit {row.limit}",
            "target": f"target missed at {row.unit}",
        }[row.kind]
        when = row.time.tz_convert(timezone).strftime("%Y-%m-%d %H:%M %Z")
        cause = "" if pd.isna(row.cause) else f". {row.cause}"
        lines.append(f"{when}: {what}{cause}")
    return lines
