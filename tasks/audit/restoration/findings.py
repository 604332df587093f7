"""What the audit measures, and how closely."""

import math
from collections.abc import Iterable

TOLERANCES = {
    "ohm_pu": 1e-6,
    "phases_pu": 1e-4,
    "stray_pu": 0.0,
    "fault_pu": 0.0,
    "dark_phase": 0.0,
    "rotation": 0.0,
    "unbalance": 1e-6,
    "voltage_pu": 1e-6,
    "loading": 1e-6,
    "generator_kva": 1e-2,
    "source_kva": 1e-2,
    "backfeed": 0.0,
    "reported": 1e-2,
}
THREE_PHASE_RULES = ("phases_pu", "stray_pu", "fault_pu", "dark_phase", "rotation", "unbalance")
Findings = dict[str, tuple[float, str]]
"""For each rule, the worst residual and where it is."""


class Broken(Exception):
    """A rule that no residual measures."""


def keep(findings: Findings, rule: str, residuals: Iterable[tuple[float, str]]) -> None:
    for size, place in residuals:
        size = math.inf if math.isnan(size) else size
        if size > findings.get(rule, (0.0,))[0]:
            findings[rule] = (float(size), place)


def is_clean(findings: Findings) -> bool:
    return all(size <= TOLERANCES[rule] for rule, (size, _) in findings.items())
