"""Replay a plan from its tables, and test every state on the way.

`switchgear.py` walks the graph from each fault, `laws.py` tests one power flow, and `replay.py`
takes them through the steps. On a three-phase feeder, `three_phase.py` solves each state afresh in
an engine of its own. They import nothing of `models`, since they are its check.
"""

from contextlib import ExitStack

from gridahead.opendss.engine import running_feeder
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.problems import InputError
from gridahead.schemas.results.plan import Plan, PlanSummary, Position
from gridahead.schemas.results.summary import Verdict
from gridahead.tasks.audit.restoration.findings import THREE_PHASE_RULES, TOLERANCES, Broken, keep
from gridahead.tasks.audit.restoration.laws import Network
from gridahead.tasks.audit.restoration.replay import Replay
from gridahead.tasks.audit.restoration.three_phase import ThreePhaseNetwork


def audit(
    feeder: Feeder,
    start: Position,
    plan: Plan,
    summary: PlanSummary,
    before_fault: Position | None = None,
) -> Verdict:
    feeder, is_three_phase = feeder.with_defaults(), feeder.settings.is_three_phase
    try:
        with ExitStack() as stack:
            network = Network(feeder)
            if is_three_phase:
                network = ThreePhaseNetwork(feeder, stack.enter_context(running_feeder(feeder)))
            replay = Replay(feeder, start, plan, summary, before_fault, network)
            worst = replay.run()
            keep(worst, "reported", replay.misreported())
    except (Broken, InputError) as error:
        return Verdict(passed=False, residuals={}, violations=[str(error)])
    violations = [
        f"{rule} is off by {size:.3g} {place}"
        for rule, (size, place) in worst.items()
        if size > TOLERANCES[rule]
    ]
    rules = (rule for rule in TOLERANCES if is_three_phase or rule not in THREE_PHASE_RULES)
    residuals = {rule: worst.get(rule, (0.0,))[0] for rule in rules}
    return Verdict(passed=not violations, residuals=residuals, violations=violations)
