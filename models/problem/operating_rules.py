"""The parts of a problem that the operator asks of the resources, alike on every network."""

from gridahead.models.problem import limits, overrides, reserve, targets
from gridahead.models.problem.draft import Draft
from gridahead.schemas.case.targets import targets as targets_of


def reserve_requirements(draft: Draft) -> None:
    grid = draft.grid.horizon
    draft.requirements = reserve.require(draft.model, draft.case, grid, draft.units, draft.slack)


def storage_targets(draft: Draft) -> None:
    case = draft.case
    targets.require(draft.model, case, draft.resources.parts, targets_of(case), draft.slack)


def operator_limits(draft: Draft) -> None:
    model, case, grid, (_, parts, bounds, _) = draft.model, draft.case, draft.grid, draft.resources
    draft.limits = limits.require(
        model, case, grid, parts, bounds, draft.metered, draft.slack, draft.margin_mw
    )


def unit_overrides(draft: Draft) -> None:
    draft.overridden = overrides.require(
        draft.model, draft.units, draft.resources.overrides, draft.slack, draft.margin_mw
    )
