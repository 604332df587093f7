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

STANDING = {
    True: "A shortfall is proven unavoidable: no schedule without one exists.",
    False: "The shortfall is not proven unavoidable: a longer search may yet cure it.",
    None: "",
}
"""By `is_shortfall_proven`."""
OVERLOAD = ["time", "outage", "branch"]


def shortfalls(formulation: Formulation, schedule: Schedule, x: np.ndarray) -> pd.DataFrame:
    """Of the whole horizon."""
    case, prices = formulation.case, _prices(formulation.case)
    buses, secure = schedule[results.BUS_RESULTS], schedule[results.SECURITY_LIMITS]
    reserves, limits = schedule[results.RESERVE_RESULTS], schedule[results.LIMIT_RESULTS]
    is_enforced = case.settings.security == "n-1-ac"  # else the power flows are only advice
    found = schedule[results.SCREENING] if is_enforced else results.SCREENING.typed()
    found = found.assign(mw=(found.value - found.limit).abs(), limit=None)
    on_ac = found[found.finding == "overload"].rename(columns={"asset": "branch"})
    on_dc = secure.assign(mw=secure.flow_mw.abs() - secure.limit_mw)
    overloads = pd.concat([each[[*OVERLOAD, "mw"]] for each in (on_dc, on_ac)])
    overloads = overloads.groupby(OVERLOAD, sort=False).mw.max().clip(lower=0).reset_index()
    voltages = found[found.finding == "voltage"].rename(columns={"asset": "bus"})
    kinds = [
        buses.assign(kind="unserved", mw=buses.unserved_mw, price=prices["unserved"]),
        buses.assign(kind="surplus", mw=buses.surplus_mw, price=prices["surplus"]),
        buses.assign(kind="reactive", mw=buses.unmet_mvar, price=prices["reactive"]),
        reserves.assign(kind="reserve", mw=reserves.missing_mw, price=reserves.shadow_price),
        overloads.assign(kind="overload", price=prices["overload"]),
    ]
    kinds += [
        pd.DataFrame({"time": case.times, "bus": formulation.grid.buses[bus], "mw": mw.at(x)})[
            case.is_advisory
        ].assign(kind=kind, price=prices[kind])
        for kind, at_buses in formulation.shortfalls.items()
        for bus, mw in at_buses.items()
        if mw.at(x)[case.is_advisory].max(initial=0.0) >= NOISE_MW
    ]
    kinds = [kind[kind.mw.abs() >= NOISE_MW] for kind in kinds]
    kinds += [
        voltages.assign(kind="voltage", price=prices["voltage"]),
        found[found.finding == "no solution"].assign(
            kind="collapse", mw=1.0, price=prices["voltage"]
        ),
    ]
    kinds = [kind.assign(penalty=case.period_h * kind.price * kind.mw.abs()) for kind in kinds]
    bounds = [limit.bound for limit in formulation.limits]
    each = np.array([b.hours * b.price(case) * (b.penalty is None) for b in bounds])
    passed = limits.assign(kind="limit", mw=limits.excess, penalty=each * limits.excess)
    kinds += [passed[passed.penalty > 0], *_missed(formulation, x), *_advised(formulation, x)]
    every = pd.concat(map(results.SHORTFALLS.typed, kinds))
    every["penalty"] *= share(case)[case.times.get_indexer(every.time)]
    return every.sort_values("time", kind="stable", ignore_index=True)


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
    found = schedule[results.SHORTFALLS]
    # An earlier release's stage 3 stored no penalties.
    by_kind = case.period_h * found.kind.map(_prices(case)).astype(float) * found.mw.abs()
    return float(
        schedule[results.DISPATCH].cost.sum()
        + schedule[results.RESERVOIR_RESULTS].water_cost.sum()
        + found.penalty.fillna(by_kind).sum()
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
