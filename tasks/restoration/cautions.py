"""What the control room must know besides the steps. No plan's safety rests on a warning."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.prefault import Limit
from gridahead.models.restoration.tables import Tables
from gridahead.schemas.feeder.feeder import BRANCHES, BUSES, STEP_UP, Feeder
from gridahead.schemas.feeder.profile import LOAD_PROFILE, covers
from gridahead.schemas.problems import Problem
from gridahead.schemas.results.plan import OF_THE_PLAN
from gridahead.schemas.results.situation import Situation

_SUPPLY = {"p": "kW", "q": "kvar"}


def lock_out(feeder: Feeder, outage: Outage) -> list[str]:
    """The buses of a faulted section that could feed it."""
    is_source, grid = list(feeder[BUSES].is_source), outage.nominal
    dead = sorted(outage.start.isolation.dead)
    return [grid.buses[i].name for i in dead if is_source[i] or i in grid.generating_buses]


def conditions(feeder: Feeder, situation: Situation, outage: Outage) -> dict[str, Any]:
    """The summary's account of what the plan starts from, and for how long it holds."""
    grid, start = outage.nominal, outage.start

    def names(branches: Iterable[int]) -> list[str]:
        return [grid.branches[k].name for k in sorted(branches)]

    found: dict[str, Any] = {
        "tripped": names(start.tripped),
        "held": names(start.tagged | (start.held - outage.left_tripped)),
        "kept_dark": [grid.buses[i].name for i in sorted(start.kept_dark)],
    }
    if situation.time and len(feeder[LOAD_PROFILE]):
        until = situation.time + timedelta(hours=feeder.settings.repair_hours)
        window = {"holds_from": situation.time, "holds_until": until}
        zone = ZoneInfo(feeder.settings.timezone)
        found |= {key: time.astimezone(zone).isoformat() for key, time in window.items()}
    return found


def cautions(feeder: Feeder, situation: Situation, tables: Tables) -> Iterator[Problem]:
    messages = [*situation.doubts, *_messages(feeder, tables)]
    if situation.time and len(feeder[LOAD_PROFILE]) and not covers(feeder, situation.time):
        messages.append("load_profile lacks this day, so the same hours of its other days count")
    for message in messages:
        yield Problem(OF_THE_PLAN, message, severity="warning")


def _messages(feeder: Feeder, tables: Tables) -> Iterator[str]:
    grid, end, branches = tables.grid, tables.end, feeder[BRANCHES]
    if not any(grid.buses[i].worth for i in end.served) and any(b.worth for b in grid.buses):
        yield "it serves no load at all"
    yield from _broken_before(tables.outage, has_profile=bool(len(feeder[LOAD_PROFILE])))
    if names := _relied_on(tables):
        yield (
            f"the limits hold only with generators that were dark ({_some(names)}), "
            "and those reconnect minutes later"
        )
    kv = list(feeder[BUSES].base_kv)
    for k, tail, head in end.feeds() if feeder.settings.allow_backfeed else ():
        if kv[head] > STEP_UP * kv[tail]:
            yield (
                f"bus {grid.buses[head].name} is fed from a lower voltage through "
                f"{grid.branches[k].name}; check its earthing and protection"
            )
    if not (branches.rating_a.any() or branches.rating_kva.any()):
        yield "no branch has a rating, so no loading has been checked"


def _broken_before(outage: Outage, has_profile: bool) -> Iterator[str]:
    grid, by_kind = outage.prefault[0].grid, defaultdict(list)
    for limit in outage.broken:
        by_kind[limit.name].append(limit)

    def size(limit: Limit) -> float:
        return abs(outage.broken[limit] - limit.bound(grid))

    for name, limits in by_kind.items():
        limits.sort(key=size, reverse=True)
        worst, names = limits[0], [limit.owner(grid).name for limit in limits]
        value, bound = outage.broken[worst], worst.bound(grid)
        if name == "loading_max":
            found = f"branch {names[0]} was overloaded, at {value:.1%} of its rating"
        elif name == "unbalance_max":
            found = f"the unbalance at bus {names[0]} was {value:.1%}, against {bound:.1%}"
        elif name.startswith("v"):
            side = "low" if worst.sign < 0 else "high"
            found = (
                f"the voltage at bus {names[0]} was too {side}, {value:.4f} pu against {bound:g}"
            )
        else:
            value, bound = value * grid.base_kva, bound * grid.base_kva
            found = f"source {names[0]} gave {value:,.0f} {_SUPPLY[name[0]]}, past {bound:,.0f}"
        also = f", and likewise {_some(names[1:])}" if names[1:] else ""
        when = "with no fault, at the profile's worst," if has_profile else "before the fault"
        yield f"{when} {found}{also}; the plan makes this no worse"
    if outage.prefault[0].has_collapsed:
        yield (
            "even without a fault, this load has no power flow or trips protection; "
            "check its units, the ohms and the devices' settings"
        )


def _relied_on(tables: Tables) -> list[str]:
    grid, names = tables.grid, dict[str, None]()
    for step in tables.steps:
        implicated_buses = set().union(
            *(flow.implicated_buses for flow in tables.without_dark_units(step))
        )
        for bus in sorted(implicated_buses & step.dark.unlit & grid.generating_buses):
            units = [g for g in grid.units_at[bus] if g not in step.known.state.forming]
            names |= dict.fromkeys(grid.units[g].name for g in units)
            if grid.buses[bus].load.real < 0:
                names[f"that at bus {grid.buses[bus].name}"] = None
    return list(names)


def _some(names: list[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")
