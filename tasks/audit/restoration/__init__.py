"""Replay a plan from its tables, and test every state on the way.

`switchgear.py` walks the graph from each fault, `laws.py` tests one power flow, and `replay.py`
takes them through the steps. They import only `schemas`, since they are the solver's check.
"""

from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.results.plan import Plan, PlanSummary, Position
from gridahead.schemas.results.summary import Verdict
from gridahead.tasks.audit.restoration.findings import TOLERANCES, Broken, keep
from gridahead.tasks.audit.restoration.replay import Replay


def audit(
    feeder: Feeder,
    start: Position,
    plan: Plan,
    summary: PlanSummary,
    before_fault: Position | None = None,
) -> Verdict:
    try:
        replay = Replay(feeder.with_defaults(), start, plan, summary, before_fault)
        worst = replay.run()
        keep(worst, "reported", replay.misreported())
    except Broken as error:
        return Verdict(passed=False, residuals={}, violations=[str(error)])
    violations = [
        f"{rule} is off by {size:.3g} {place}"
        for rule, (size, place) in worst.items()
        if size > TOLERANCES[rule]
    ]
    residuals = {rule: worst.get(rule, (0.0,))[0] for rule in TOLERANCES}
    return Verdict(passed=not violations, residuals=residuals, violations=violations)
