"""Ratings and voltages in the AC power flow after each outage, from the published schedule."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridahead.schemas.case.common import UNIT_TABLES
from gridahead.schemas.case.network import WIDEST_VOLTAGE_PU
from gridahead.schemas.results.schedule import BUS_RESULTS, DISPATCH, SHORTFALLS
from gridahead.tasks.audit.day_ahead.controls import Settings
from gridahead.tasks.audit.day_ahead.evidence import Evidence, column, positions
from gridahead.tasks.audit.day_ahead.newton import Network, solve
from gridahead.tasks.audit.day_ahead.outages import Study, emergency_ratings
from gridahead.tasks.audit.day_ahead.shortfalls import Shortfall
from gridahead.tasks.audit.day_ahead.topology import Topology


def check_ac_security(
    evidence: Evidence, topology: Topology, settings: Settings, injection: np.ndarray, study: Study
) -> Iterator[tuple[Shortfall, float]]:
    """Yields all that passes a limit."""
    case, buses, branches = evidence.case, evidence.case["buses"], evidence.case["branches"]
    if not study.remainders:
        return
    base, ratings = case.settings.base_mva, emergency_ratings(evidence, topology)
    v, angle = (evidence.result(BUS_RESULTS, buses.bus, name) for name in ("v_pu", "angle_deg"))
    (low, high), reactive = _voltage_limits(buses), injection.imag + _reactive_room(evidence)
    is_closed = np.array([np.isin(range(len(branches)), r.branches) for r in study.remainders])
    is_kept = np.array([np.isin(range(len(buses)), r.buses) for r in study.remainders])
    declared = SHORTFALLS.typed(evidence.schedule[SHORTFALLS]).query("kind == 'collapse'")

    for t in study.periods:
        network = Network(
            from_bus=topology.from_bus,
            to_bus=topology.to_bus,
            was_closed=topology.carries[:, t],
            series=1 / (branches.r_pu + 1j * branches.x_pu).to_numpy(),
            charging=branches.b_pu.to_numpy(),
            limits_current=branches.limits_current.to_numpy(dtype=bool),
            ratio=settings.tap[:, t] * np.exp(1j * np.radians(settings.shift_deg[:, t])),
            shunt=(buses.shunt_mw.to_numpy() + 1j * settings.shunt_mvar[:, t]) / base,
            references=study.references,
            voltage=np.where(
                topology.is_live[:, t], v[:, t] * np.exp(1j * np.radians(angle[:, t])), 1
            ),
            real=injection.real[:, t] / base,
            reactive=reactive[..., t] / base,
        )
        is_live = is_kept & topology.is_live[:, t]
        voltages, apparent = solve(network, is_closed, is_live)
        overloads = base * apparent - ratings[:, t]
        beyond = np.maximum(low - voltages, voltages - high) * is_live
        given_up = set(declared.outage[declared.time == case.times[t]])
        for left, mva, pu in zip(study.remainders, overloads, beyond, strict=True):
            found = [
                (Shortfall(kind, t, outage=left.outage, **{key: names.iloc[n]}), amounts[n])
                for kind, key, names, amounts in (
                    ("overload", "branch", branches.branch, mva),
                    ("voltage", "bus", buses.bus, pu),
                )
                for n in np.flatnonzero(amounts > 0)
            ]
            # At the edge of collapse, one method may find a flow where another finds none.
            if np.isnan(pu).any() or (found and left.outage in given_up):
                found = [(Shortfall("collapse", t, outage=left.outage), 1.0)]
            yield from found


def _voltage_limits(buses: pd.DataFrame) -> list[np.ndarray]:
    names, absent = ("v_min_pu", "v_max_pu"), (0.0, np.inf)
    return [
        buses[f"emergency_{name}"].fillna(buses[name].replace(none, widest)).to_numpy()
        for name, none, widest in zip(names, absent, WIDEST_VOLTAGE_PU, strict=True)
    ]


def _reactive_room(evidence: Evidence) -> np.ndarray:
    """How far each bus's running units could lower their reactive power, and raise it."""
    buses, room = evidence.case["buses"].bus, []
    units = pd.concat([own for table in UNIT_TABLES if len(own := evidence.case[table])])
    units = units.reindex(columns=evidence.case.table("thermal_units").names)
    is_on, p, q = (evidence.result(DISPATCH, units.unit, c) for c in ("is_on", "p_mw", "q_mvar"))
    tied = p * np.nan_to_num(column(units, "mvar_per_mw"))
    for limit, side, tighter in (
        ("q_min_mvar", "lower", np.fmax),
        ("q_max_mvar", "upper", np.fmin),
    ):
        line = column(units, f"q_{side}_mvar") + p * column(units, f"q_{side}_mvar_per_mw")
        own = np.where(is_on > 0, tighter(column(units, limit) + tied, line) - q, 0.0)
        room.append(total := np.zeros((len(buses), evidence.periods)))
        np.add.at(total, positions(buses, units.bus), own)
    return np.array(room)
