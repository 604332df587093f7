"""Fuses, reclosers and relays: where they are, and what current they let pass. In the worker."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from opendssdirect import dss

from gridahead.opendss.properties import names_of, numbers_in, value_of

DEVICES = {"fuse": "fuse", "recloser": "recloser", "relay": "breaker"}
"""By OpenDSS's class."""
FAULT_RELAYS = ("current", "distance", "td21", "doc")
UNSTATED_PICKUP = 1.0
MOST_MELTING = 3.0
"""A fuse curve that begins above this is in amperes, and not in multiples of the rating."""


class Protection(NamedTuple):
    device: str
    switched: str
    switched_terminal: int
    monitored: str
    monitored_terminal: int
    """Both count from 0."""
    most_a: float


def protection() -> Iterator[Protection]:
    """Those that are enabled, and trip on a fault."""
    for kind, device in DEVICES.items():
        for name in names_of(kind):
            is_for_faults = kind != "relay" or value_of(name, "type").lower() in FAULT_RELAYS
            if is_for_faults and value_of(name, "enabled") == "Yes":
                switched, monitored = (value_of(name, f"{p}obj") for p in ("switched", "monitored"))
                yield Protection(
                    device,
                    switched.lower(),
                    int(value_of(name, "switchedterm")) - 1,
                    monitored.lower(),
                    int(value_of(name, "monitoredterm")) - 1,
                    _most_a(kind, name),
                )


def _most_a(kind: str, name: str) -> float:
    """A fuse's rating, or the phase current at which another device picks up."""
    if kind == "fuse":
        rated, melting = float(value_of(name, "ratedcurrent")), _least_multiple(name, "fusecurve")
        return rated * melting if MOST_MELTING < melting < math.inf else rated
    curves = ("phasefast", "phasedelayed") if kind == "recloser" else ("phasecurve",)
    pickup = float(value_of(name, "phasetrip"))
    multiple = min(_least_multiple(name, curve) for curve in curves)
    if multiple == math.inf and pickup != UNSTATED_PICKUP:
        return pickup or math.inf
    return pickup * multiple if pickup else math.inf


def _least_multiple(name: str, curve: str) -> float:
    if not (given := value_of(name, curve)):
        return math.inf
    dss.Text.Command(f"? tcc_curve.{given}.c_array")
    return min(numbers_in(dss.Text.Result()), default=math.inf)
