"""DC links: real power moved between two buses at will."""

from gridahead.models.algebra.linear import Linear
from gridahead.models.algebra.program import Model
from gridahead.models.problem.part import Part, Reading
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.links import DC_LINKS
from gridahead.schemas.results.schedule import LINK_RESULTS


def add(model: Model, case: Case) -> Part:
    transfers, flows = [], {}
    for link in case[DC_LINKS].itertuples():
        limit = case.available_mw(link.link, link.p_max_mw)
        p = model.variable(f"{link.link}: p", -limit, limit)
        transfers += [(link.from_bus, -p), (link.to_bus, p)]
        flows[link.link] = p
    readings = [_reading(name, p) for name, p in flows.items()]
    return Part(transfers=transfers, flows=flows, readings={LINK_RESULTS: readings})


def _reading(name: str, p: Linear) -> Reading:
    return lambda solution: {"link": name, "p_mw": p.at(solution.x)}
