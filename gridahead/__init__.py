"""Audited day-ahead schedules and feeder restoration plans.

The names listed here are the whole public interface. Each is imported when it is first used.
The packages below are private, but for `dags`. See docs/explanation/architecture.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridahead.api.audit import audit
    from gridahead.api.check import check
    from gridahead.api.compare import compare
    from gridahead.api.export import export
    from gridahead.api.import_system import import_system
    from gridahead.api.restore import Restoration, restore
    from gridahead.api.run import Result, run
    from gridahead.api.to_pyomo import to_pyomo
    from gridahead.report.comparison import Comparison
    from gridahead.schemas.problems import InputError, NoScheduleError, Problem
    from gridahead.schemas.results.plan import NoPlanError
    from gridahead.tasks.day_ahead.artifacts.rounds import Round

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
    "to_pyomo",
]

_HOMES = {
    "api.audit": ("audit",),
    "api.check": ("check",),
    "api.compare": ("compare",),
    "api.export": ("export",),
    "api.import_system": ("import_system",),
    "api.restore": ("Restoration", "restore"),
    "api.run": ("Result", "run"),
    "api.to_pyomo": ("to_pyomo",),
    "report.comparison": ("Comparison",),
    "schemas.problems": ("InputError", "NoScheduleError", "Problem"),
    "schemas.results.plan": ("NoPlanError",),
    "tasks.day_ahead.rounds": ("Round",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"gridahead.{module}"), name)
    raise AttributeError(f"module 'gridahead' has no attribute {name!r}")
