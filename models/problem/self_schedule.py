"""A unit on its own, with neither network nor reserve: what it can do, and what it would earn."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import networkx as nx
import numpy as np

from gridahead.models.problem import overrides, targets
from gridahead.models.problem.draft import state_resources
from gridahead.models.problem.slack import Slack
from gridahead.models.solvers.budget import Budget
from gridahead.models.solvers.envelope import Envelope
from gridahead.models.solvers.highs import Highs
from gridahead.models.solvers.interface import MilpRequest, MilpResult
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.overrides import Override, overrides_of
from gridahead.schemas.case.settings import Reserve
from gridahead.schemas.case.targets import firm_targets
from gridahead.schemas.case.targets import targets as targets_of

OF_THE_SYSTEM = ("demand_bids", "dc_links", "limits", "limit_terms", "reserve_requirements")
MOST_ROUNDS = 12
MOST_BREAKPOINT_ROUNDS = 4
MOST_NODES, MOST_SECONDS = 500, 10.0


def overridden(case: Case) -> list[Case]:
    """Each unit that has an override, as a case of its own. A hydro plant brings its cascade."""
    if case["overrides"].empty:
        return []
    rivers = nx.Graph(case["hydro_plants"][["unit", "downstream"]].dropna().to_numpy().tolist())
    groups = (
        frozenset(nx.node_connected_component(rivers, unit) if unit in rivers else [unit])
        for unit in (override.row.unit for override in overrides_of(case))
    )
    return [_alone(case, units) for units in dict.fromkeys(groups)]


def _alone(case: Case, units: frozenset[str]) -> Case:
    frames = dict(case.frames) | {name: case[name][:0] for name in OF_THE_SYSTEM}
    for name, rows in frames.items():
        if "unit" in rows:
            frames[name] = rows[rows.unit.isin(units)]
    settings = case.settings.model_copy(update={"reserve": Reserve(), "network": "dc"})
    return replace(case, settings=settings, frames=frames)


def can_obey(case: Case, orders: Sequence[Override]) -> bool:
    """False only where that is proven."""
    return _solve(case, orders, None).bound < np.inf


def profit(case: Case, orders: Sequence[Override], prices: Mapping[str, np.ndarray]) -> float:
    """The most that it can earn at these prices by bus, but for a constant. NaN if not known."""
    found = _solve(case, orders, prices)
    return np.nan if found.x is None else -found.objective


def _solve(
    case: Case, orders: Sequence[Override], prices: Mapping[str, np.ndarray] | None
) -> MilpResult:
    model, parts, *_ = state_resources(case)
    wanted = targets_of(case) if prices else firm_targets(case)
    targets.require(model, case, parts, wanted, slack := Slack(model, case, bool(prices)))
    overrides.require(
        model, units := [unit for part in parts for unit in part.units], orders, slack
    )
    for unit in units if prices else ():
        model.pay(-case.period_h * (prices or {})[unit.bus] * unit.p)
    program = model.compile()
    highs = Highs.of(replace(program, cost=program.cost * bool(prices), offset=0.0))
    envelope = Envelope(program.squares, highs)
    request = MilpRequest(1e-6, Budget.of(MOST_SECONDS), lambda _, __, nodes: nodes > MOST_NODES)
    for number in range(MOST_ROUNDS):
        if (found := highs.solve_milp(request)).x is None:
            break
        is_cut = envelope.add_tangents(found.x, 1e-7)
        if not prices and number < MOST_BREAKPOINT_ROUNDS:  # lest it obey by wasting water
            is_cut += envelope.add_breakpoints(found.x)
        if not is_cut:
            break
    return found
