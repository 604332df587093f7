"""Replay a plan from its tables, and test every state on the way.

    switchgear, site   what has tripped, what is uncertain, and what must stay dark
    replay, circuits   the moves, in each order in which crews may make them
    laws, sweep        a balanced power flow
    three_phase        an unbalanced one, in an engine of its own; `inventory` checks the import
    claims             the figures in the tables and the summary

They import nothing of `models`, since they are its check.
"""

from contextlib import ExitStack

from gridahead.opendss.engine import running_feeder
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.problems import InputError
from gridahead.schemas.results.plan import Plan, PlanSummary
from gridahead.schemas.results.situation import Situation
from gridahead.schemas.results.summary import Verdict
from gridahead.tasks.audit.restoration.circuits import other_orders, require_apart
from gridahead.tasks.audit.restoration.claims import Claims
from gridahead.tasks.audit.restoration.findings import (
    THREE_PHASE_RULES,
    TOLERANCES,
    Broken,
    Findings,
    is_clean,
)
from gridahead.tasks.audit.restoration.inventory import require_listed
from gridahead.tasks.audit.restoration.laws import BalancedNetwork
from gridahead.tasks.audit.restoration.network import Network
from gridahead.tasks.audit.restoration.replay import Replay
from gridahead.tasks.audit.restoration.site import Site
from gridahead.tasks.audit.restoration.three_phase import ThreePhaseNetwork


def audit(feeder: Feeder, situation: Situation, plan: Plan, summary: PlanSummary) -> Verdict:
    feeder, is_three_phase = feeder.with_defaults(), feeder.settings.is_three_phase
    worst: Findings = {}
    try:
        with ExitStack() as stack:
            network: Network
            if is_three_phase:
                engine = stack.enter_context(running_feeder(feeder))
                require_listed(feeder, engine.circuit)
                network = ThreePhaseNetwork(feeder, Site(feeder, situation), engine)
            else:
                network = BalancedNetwork(feeder, Site(feeder, situation))
            replay, order = Replay(feeder, situation, network), plan.order
            moments = replay.run(order, worst)
            require_apart(network.site, order)
            for other in other_orders(order):
                replay.run(other, worst)
            if is_clean(worst):
                Claims(replay, moments, plan).check(feeder, summary, worst)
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
