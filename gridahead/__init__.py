"""Audited day-ahead schedules and feeder restoration plans.

The names listed here are the whole public interface. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridahead.comparison import Comparison, compare
    from gridahead.day_ahead import Result, Round, audit, check, run
    from gridahead.exchange import export, import_system
    from gridahead.models.progress import NoScheduleError
    from gridahead.restoration import Restoration, restore
    from gridahead.schemas.plan import NoPlanError
    from gridahead.schemas.problems import InputError, Problem

__all__ = [
    "Comparison",
    "InputError",
    "NoPlanError",
    "NoScheduleError",
    "Problem",
    "Restoration",
    "Result",
    "Round",
    "audit",
    "check",
    "compare",
    "export",
    "import_system",
    "restore",
    "run",
]

_HOMES = {
    "comparison": ("Comparison", "compare"),
    "day_ahead": ("Result", "Round", "audit", "check", "run"),
    "exchange": ("export", "import_system"),
    "models.progress": ("NoScheduleError",),
    "restoration": ("Restoration", "restore"),
    "schemas.plan": ("NoPlanError",),
    "schemas.problems": ("InputError", "Problem"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"gridahead.{module}"), name)
    raise AttributeError(f"module 'gridahead' has no attribute {name!r}")
