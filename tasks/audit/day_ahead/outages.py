"""What each listed outage leaves of the network, in the periods that share a topology."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridahead.schemas.case.security import listed_outages, occupied_buses
from gridahead.tasks.audit.day_ahead.evidence import Evidence, column
from gridahead.tasks.audit.day_ahead.topology import Topology, alike_periods, islands


class Remainder(NamedTuple):
    outage: str
    branches: np.ndarray
    buses: np.ndarray


class Study(NamedTuple):
    periods: list[int]
    closed: np.ndarray
    references: np.ndarray
    remainders: list[Remainder]
    splitting: list[str]


def studies(evidence: Evidence, topology: Topology) -> Iterator[Study]:
    """An outage of several branches may cut off empty buses, such as a transformer's star point."""
    case, buses = evidence.case, evidence.case["buses"]
    place = {name: number for number, name in enumerate(case["branches"].branch)}
    is_occupied = buses.bus.isin(occupied_buses(case)).to_numpy()
    marked_first = np.argsort(-column(buses, "is_reference")[:, 0], kind="stable")

    def parts(closed: np.ndarray) -> np.ndarray:
        return islands(len(buses), topology.from_bus[closed], topology.to_bus[closed])

    for closed, periods in alike_periods(topology.carries):
        references = marked_first[np.unique(parts(closed)[marked_first], return_index=True)[1]]
        study = Study(periods, closed, references, [], [])
        for name, lost in listed_outages(case).items():
            rest = np.setdiff1d(closed, [place[branch] for branch in lost])
            if not (count := len(closed) - len(rest)):
                continue
            is_kept = np.isin(part := parts(rest), part[references])
            if is_kept.all() or (count > 1 and not is_occupied[~is_kept].any()):
                rest = rest[is_kept[topology.from_bus[rest]]]
                study.remainders.append(Remainder(name, rest, np.flatnonzero(is_kept)))
            else:
                study.splitting.append(name)
        yield study


def emergency_ratings(evidence: Evidence, topology: Topology) -> np.ndarray:
    branches = evidence.case["branches"]
    ratings = branches.fillna({"emergency_rating_mva": branches.rating_mva})
    return topology.limit(column(ratings, "emergency_rating_mva"))
