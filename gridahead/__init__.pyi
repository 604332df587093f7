from .api.audit import audit
from .api.check import check
from .api.compare import compare
from .api.export import export
from .api.import_system import import_system
from .api.restore import Restoration, restore
from .api.run import Result, run
from .api.to_pyomo import to_pyomo
from .models.scheduling.rounds import Round
from .report.comparison import Comparison
from .schemas.problems import InputError, NoScheduleError, Problem
from .schemas.results.plan import NoPlanError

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
