"""DC links. A binary keeps a lossy one from wasting power by sending both ways at once."""

from typing import Any

import numpy as np

from gridahead.models.algebra.linear import Linear
from gridahead.models.algebra.program import Model
from gridahead.models.networks.supply import transfer_range
from gridahead.models.problem.part import Direction, Part, Reading
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.links import DC_LINKS
from gridahead.schemas.results.schedule import LINK_RESULTS


def add(model: Model, case: Case) -> Part:
    transfers, flows, readings, directions = [], {}, [], list[Direction]()
    for link in case[DC_LINKS].itertuples():
        low, high = transfer_range(case, link)
        forward, backward = _sent(model, link, low, high)
        if forward.columns.size and backward.columns.size:
            directions.append(_one_way(model, link.link, forward, backward, low, high))
        fixed = link.fixed_loss_mw * (case.available_mw(link.link, np.inf) > 0)
        taken = forward - (1 - link.loss_share) * backward
        given = (1 - link.loss_share) * forward - backward - fixed
        transfers += [(link.from_bus, -taken), (link.to_bus, given)]
        flows[link.link] = taken
        readings.append(_reading(link.link, forward - backward, taken - given))
    return Part(
        transfers=transfers, flows=flows, readings={LINK_RESULTS: readings}, directions=directions
    )


def _sent(model: Model, link: Any, low: np.ndarray, high: np.ndarray) -> tuple[Linear, Linear]:
    """What is sent from each end. Without losses, one variable of either sign serves for both."""
    name = link.link
    if not link.loss_share or (low >= 0).all():
        return model.variable(f"{name}: p", low, high), model.zero
    backward = model.variable(f"{name}: backward", 0.0, -low)
    if not high.any():
        return model.zero, backward
    return model.variable(f"{name}: forward", 0.0, high), backward


def _one_way(
    model: Model, name: str, forward: Linear, backward: Linear, low: np.ndarray, high: np.ndarray
) -> Direction:
    is_forward = model.binary(f"{name}: is_forward")
    model.require(f"{name}: one_way", forward <= high * is_forward)
    model.require(f"{name}: one_way", backward <= -low * (1 - is_forward))
    return Direction(forward, backward, is_forward)


def _reading(name: str, p: Linear, loss: Linear) -> Reading:
    return lambda solution: {"link": name, "p_mw": p.at(solution.x), "loss_mw": loss.at(solution.x)}
