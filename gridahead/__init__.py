"""Audited day-ahead schedules and feeder restoration plans.

The names listed here are the whole public interface. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridahead.day_ahead import Result, Round, audit, check, run
    from gridahead.models.search import NoScheduleError
    from gridahead.schemas.problems import InputError, Problem

__all__ = ["InputError", "NoScheduleError", "Problem", "Result", "Round", "audit", "check", "run"]

_HOMES = {
    "day_ahead": ("Result", "Round", "audit", "check", "run"),
    "models.search": ("NoScheduleError",),
    "schemas.problems": ("InputError", "Problem"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"gridahead.{module}"), name)
    raise AttributeError(f"module 'gridahead' has no attribute {name!r}")
