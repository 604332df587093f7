"""What the control room must know about a plan besides its steps, as warnings."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from gridahead.models.restoration.outage import Outage
from gridahead.models.restoration.prefault import Limit
from gridahead.models.restoration.sequence import Step
from gridahead.models.restoration.tables import without_dark_units
from gridahead.models.restoration.three_phase.flow import PhaseFlow
from gridahead.schemas.feeder.feeder import BRANCHES, BUSES, GENERATORS, STEP_UP, Feeder
from gridahead.schemas.problems import Problem
from gridahead.schemas.table import SOURCE_ROW, Table

_SUPPLY = {"p": "kW", "q": "kvar"}


def lock_out(feeder: Feeder, outage: Outage) -> list[str]:
    """The buses of a faulted section that could feed it."""
    is_source, grid = list(feeder[BUSES].is_source), outage.nominal
    return [
        grid.buses[i].name for i in sorted(outage.dead) if is_source[i] or i in grid.giving_buses
    ]


def cautions(
    feeder: Feeder, outage: Outage, steps: list[Step], switching: pd.DataFrame
) -> Iterator[Problem]:
    grid, end = outage.nominal, steps[-1].flow
    if buses := lock_out(feeder, outage):
        message = (
            f"no switch parts the fault from the source or generator at bus {', '.join(buses)}; "
            "have it disconnected by its own breaker, and locked out, before the first step"
        )
        yield _warning(feeder, BRANCHES, message)
    if loops := [grid.branches[k].name for k in sorted(outage.isolation.loops)]:
        message = f"the reported switching has made a loop, so the plan opens {_some(loops)} first"
        yield _warning(feeder, BRANCHES, message)
    if not any(grid.buses[i].worth for i in end.served) and any(b.worth for b in grid.buses):
        yield _warning(feeder, BUSES, "this plan serves no load at all")
    reported_open = grid.normal.closed - outage.before.closed - outage.assumed
    for k in sorted(reported_open & end.state.closed) if outage.faults else ():
        message = f"{grid.branches[k].name} was reported open; see that nobody is working there"
        yield _warning(feeder, BRANCHES, message, k)
    if unused := sorted(end.voltages.keys() - outage.prefault["normal"].voltages.keys()):
        names = _some([grid.buses[i].name for i in unused])
        message = f"the normal state leaves bus {names} dark; see that nobody is working there"
        yield _warning(feeder, BUSES, message, unused[0])
    if isinstance(end, PhaseFlow) and isinstance(normal := outage.prefault["normal"], PhaseFlow):
        before = normal.rotations
        if turned := [bus for bus, way in end.rotations.items() if before.get(bus, way) != way]:
            message = f"the phases turn the other way at bus {_some(turned)}, and so will motors"
            yield _warning(feeder, BUSES, message)
    yield from _broken_before(feeder, outage)
    yield from _reliance(feeder, outage, steps, switching)
    kv = list(feeder[BUSES].base_kv)
    for k, tail, head in end.feeds() if feeder.settings.allow_backfeed else ():
        if kv[head] > STEP_UP * kv[tail]:
            message = (
                f"bus {grid.buses[head].name} is fed from a lower voltage through "
                f"{grid.branches[k].name}; check its earthing and protection"
            )
            yield _warning(feeder, BRANCHES, message, k)


def _broken_before(feeder: Feeder, outage: Outage) -> Iterator[Problem]:
    grid, by_kind = outage.nominal, defaultdict(list)
    for limit in outage.broken:
        by_kind[limit.name].append(limit)
    own = outage.prefault["normal"].grid

    def size(limit: Limit) -> float:
        return abs(outage.broken[limit] - limit.bound(own))

    for name, limits in by_kind.items():
        limits.sort(key=size, reverse=True)
        worst, table = limits[0], BRANCHES if name == "loading_max" else BUSES
        names = [limit.holder(grid).name for limit in limits]
        value, bound = outage.broken[worst], worst.bound(own)
        if table is BRANCHES:
            found = f"branch {names[0]} was overloaded, at {value:.1%} of its rating"
        elif name.startswith("v"):
            side = "low" if worst.sign < 0 else "high"
            found = (
                f"the voltage at bus {names[0]} was too {side}, {value:.4f} pu against {bound:g}"
            )
        else:
            value, bound = value * grid.base_kva, bound * grid.base_kva
            found = f"source {names[0]} gave {value:,.0f} {_SUPPLY[name[0]]}, past {bound:,.0f}"
        also = f", and likewise {_some(names[1:])}" if names[1:] else ""
        message = f"before the fault {found}{also}; the plan makes this no worse"
        yield _warning(feeder, table, message, getattr(worst.holder(grid), "bus", worst.asset))
    if outage.prefault["normal"].has_collapsed:
        message = "even without a fault, this load has no power flow; check its units and the ohms"
        yield _warning(feeder, BUSES, message)


def _reliance(
    feeder: Feeder, outage: Outage, steps: list[Step], switching: pd.DataFrame
) -> Iterator[Problem]:
    grid, names = outage.nominal, dict[str, None]()
    for step in steps:
        if not step.excess:
            for bus in sorted(without_dark_units(outage, step).strained):
                if bus in step.dark.unlit and bus in grid.giving_buses:
                    units = [g for g in grid.units_at[bus] if g not in step.flow.state.forming]
                    names |= dict.fromkeys(grid.units[g].name for g in units)
                    if grid.buses[bus].load.real < 0:
                        names[f"that at bus {grid.buses[bus].name}"] = None
    if names:
        numbers = [str(step) for step in switching.step[switching.needs_generators]]
        when = f"after step {', '.join(numbers)} " if numbers else ""
        message = (
            f"{when}the limits hold only with generators that were dark ({_some(list(names))}), "
            "and those reconnect minutes later; for a plan that holds without them, set "
            f"rely_on_dark_generators = false in {Feeder.SETTINGS_FILE}"
        )
        yield _warning(feeder, GENERATORS if len(feeder[GENERATORS]) else BUSES, message)


def _some(names: list[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def _warning(feeder: Feeder, table: Table, message: str, asset: int | None = None) -> Problem:
    rows = feeder[table].get(SOURCE_ROW)
    row = None if asset is None or rows is None or pd.isna(rows.iloc[asset]) else rows.iloc[asset]
    return Problem(feeder.file_of(table), message, row and int(row), severity="warning")
