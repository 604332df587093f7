"""Each problem as the list of its parts. A part is a function that adds to a `Draft`.

The lists hold all but the network's physics, which sees nothing but net injections, meters'
readings and controls' settings. That is why one statement of the resources serves all three stages.
The master gets the network as cuts, in `commitment`, and the exact dispatch as equations, in
`dispatch/opf`. The order of a list is the order of the program's columns and rows.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from gridahead.models.networks.grid import Grid
from gridahead.models.problem import buses, metering, operating_rules, pockets
from gridahead.models.problem.draft import Draft, Resources, state_resources
from gridahead.models.problem.formulation import Formulation
from gridahead.models.problem.slack import Allowed
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.settings import Network

Parts = Sequence[Callable[[Draft], None]]

COMMON: Parts = (
    buses.real_injections,
    metering.readings_and_settings,
    operating_rules.reserve_requirements,
    operating_rules.storage_targets,
    operating_rules.operator_limits,
    operating_rules.unit_overrides,
)
"""Every problem begins with the resources, and then these."""

MASTER: Mapping[Network, Parts] = {
    "dc": (
        buses.shortfalls,
        metering.lossless_flows,
        pockets.transfer_limits,
    ),
    "dc-losses": (
        buses.shortfalls,
        metering.lossless_look_ahead,
        metering.flows_with_losses,
        pockets.transfer_limits,
    ),
    "ac": (
        buses.reactive_injections,
        buses.shortfalls,
        metering.lossless_look_ahead,
        pockets.transfer_limits,
        metering.ranges_of_readings,
    ),
}
EXACT: Mapping[Network, Parts] = {
    "dc": (buses.shortfalls, metering.lossless_look_ahead, metering.departures),
    "dc-losses": (buses.shortfalls, metering.lossless_look_ahead, metering.departures),
    "ac": (
        buses.reactive_injections,
        buses.shortfalls,
        metering.lossless_look_ahead,
        buses.reactive_outputs,
        metering.departures,
    ),
}


def formulate(
    case: Case,
    grid: Grid,
    network: Network,
    *,
    elastic: Allowed = False,
    like: Formulation | None = None,
) -> Formulation:
    """The master problem of stages 1 and 2. If it is `elastic`, the operating day may fall short.

    `like` is another formulation of the case, whose resources need not be stated again.
    """
    return _with(MASTER[network], Draft(case, grid, network, elastic, _resources(case, like)))


def formulate_exact(
    case: Case,
    grid: Grid,
    *,
    elastic: Allowed,
    like: Formulation | None = None,
    has_margin: bool = True,
) -> Formulation:
    """For the exact equations of the case's network, so with no row that stands in for them."""
    network, resources = case.settings.network, _resources(case, like)
    draft = Draft(case, grid, network, elastic, resources, has_margin=has_margin)
    return _with(EXACT[network], draft)


def formulate_surrogate(master: Formulation, penalty_scale: float) -> Formulation:
    """An AC master in which any cut may be broken, at a multiple of the price of unserved load."""
    parts: Parts = (
        buses.reactive_injections,
        partial(buses.pooled_shortfalls, penalty_scale=penalty_scale),
        metering.lossless_look_ahead,
        # Pooled shortfalls are at no bus, so they could not relieve a pocket.
        *(() if master.is_elastic else (pockets.transfer_limits,)),
        metering.ranges_of_readings,
    )
    return _with(parts, Draft(master.case, master.grid, "ac", master.allowed, master.resources))


def _resources(case: Case, like: Formulation | None) -> Resources:
    return like.resources if like else state_resources(case)


def _with(parts: Parts, draft: Draft) -> Formulation:
    for add in (*COMMON, *parts):
        add(draft)
    return Formulation.of(draft)
