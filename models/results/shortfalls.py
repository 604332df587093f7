"""Everything that a schedule fails to give, as one table."""

import numpy as np
import pandas as pd

from gridahead.models.problem.formulation import Formulation
from gridahead.models.problem.slack import NOISE_MW
from gridahead.schemas.case.case import Case
from gridahead.schemas.results import schedule as results
from gridahead.schemas.results.schedule import Schedule

STANDING = {
    True: "A shortfall is proven unavoidable: no schedule without one exists.",
    False: "The shortfall is not proven unavoidable: a longer search may yet cure it.",
    None: "",
}
"""By `is_shortfall_proven`."""


def shortfalls(formulation: Formulation, schedule: Schedule) -> pd.DataFrame:
    case, prices = formulation.case, _prices(formulation.case)
    buses, secure = schedule[results.BUS_RESULTS], schedule[results.SECURITY_LIMITS]
    reserves, limits = schedule[results.RESERVE_RESULTS], schedule[results.LIMIT_RESULTS]
    overload = (secure.flow_mw.abs() - secure.limit_mw).clip(lower=0)
    kinds = [
        buses.assign(kind="unserved", mw=buses.unserved_mw, price=prices["unserved"]),
        buses.assign(kind="surplus", mw=buses.surplus_mw, price=prices["surplus"]),
        buses.assign(kind="reactive", mw=buses.unmet_mvar, price=prices["reactive"]),
        reserves.assign(kind="reserve", mw=reserves.missing_mw, price=reserves.shadow_price),
        secure.assign(kind="overload", mw=overload, price=prices["overload"]),
    ]
    kinds = [kind[kind.mw.abs() >= NOISE_MW] for kind in kinds]
    kinds = [kind.assign(penalty=case.period_h * kind.price * kind.mw.abs()) for kind in kinds]
    bounds = [limit.bound for limit in formulation.limits]
    price = np.array([b.hours * b.price(case) * (b.penalty is None) for b in bounds])
    passed = limits.assign(kind="limit", mw=limits.excess, penalty=price * limits.excess)
    found = map(results.SHORTFALLS.typed, [*kinds, passed[passed.penalty > 0]])
    return pd.concat(found).sort_values("time", kind="stable", ignore_index=True)


def _prices(case: Case) -> dict[str, float]:
    prices = case.settings.penalties
    return {
        "unserved": prices.unserved_per_mwh,
        "surplus": prices.surplus_per_mwh,
        "reactive": prices.reactive_per_mvarh,
        "reserve": prices.reserve_per_mwh,
        "overload": prices.overload_per_mwh,
    }


def penalties(case: Case, schedule: Schedule) -> float:
    """All that the objective has beside the units' costs and the bids' values."""
    found = schedule[results.SHORTFALLS]
    # An earlier release's stage 3 stored no penalties.
    by_kind = case.period_h * found.kind.map(_prices(case)).astype(float) * found.mw.abs()
    return float(
        found.penalty.fillna(by_kind).sum()
        + schedule[results.RESERVE_RESULTS].unmet_cost.sum()
        + schedule[results.LIMIT_RESULTS].excess_cost.sum()
    )


def describe(found: pd.DataFrame, timezone: str) -> list[str]:
    """Each shortfall as a line for an operator."""
    lines = []
    for row in found.itertuples():
        zone = "the system" if pd.isna(row.zone) else f"zone {row.zone}"
        reserve = "reserve" if pd.isna(row.product) else f"{row.product} reserve"
        what = {
            "unserved": f"MW unserved at bus {row.bus}",
            "surplus": f"MW of surplus at bus {row.bus}",
            "reactive": f"Mvar {'lacking' if row.mw > 0 else 'in excess'} at bus {row.bus}",
            "reserve": f"MW of {reserve} missing in {zone}",
            "overload": f"MW of overload on {row.branch} if {row.outage} is lost",
            "limit": f"beyond the limit {row.limit}",
        }[row.kind]
        when = row.time.tz_convert(timezone).strftime("%Y-%m-%d %H:%M %Z")
        cause = "" if pd.isna(row.cause) else f". {row.cause}"
        lines.append(f"{when}: {abs(row.mw):,.2f} {what}{cause}")
    return lines
