"""Egret's ancillary services: their names, speeds and penalties."""

from typing import NamedTuple

HEADROOM = "headroom"
ONLINE = "supplemental_spinning"
"""The part of supplemental reserve that running units give. The product itself is the rest."""


class Service(NamedTuple):
    requirement: str
    direction: str
    minutes: float
    penalty: str
    share: float
    """By default its penalty is this share of the load mismatch cost."""


SERVICES = {
    "regulation_up": Service("regulation_up", "up", 5, "regulation", 0.25),
    "regulation_down": Service("regulation_down", "down", 5, "regulation", 0.25),
    "spinning": Service("spinning_reserve", "up", 10, "spinning_reserve", 0.2),
    "non_spinning": Service("non_spinning_reserve", "up", 10, "non_spinning_reserve", 0.15),
    "supplemental": Service("supplemental_reserve", "up", 30, "supplemental_reserve", 0.125),
    "flexible_ramp_up": Service("flexible_ramp_up", "up", 20, "flexible_ramp", 0.11),
    "flexible_ramp_down": Service("flexible_ramp_down", "down", 20, "flexible_ramp", 0.11),
}
NESTED = ("regulation_up", "spinning", "non_spinning", "supplemental")
"""Each may stand in for those after it, and Egret adds its requirement to theirs."""
STANDBY = ("non_spinning", "supplemental")
