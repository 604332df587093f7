"""A plan as a control room reads it: what to confirm, what to do, and what comes of it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from gridahead.data_lake.store.fault_board import Board
from gridahead.report.page import Block, Listing, Notice, Text
from gridahead.report.words import count, number, some
from gridahead.schemas.feeder.fault_state import Outcome
from gridahead.schemas.results.plan import SWITCHING, Instruction, Plan, PlanSummary

INSTRUCTIONS = {
    "open": "Open {}",
    "close": "Close {}",
    "reclose": "Reclose the breaker that feeds {}",
    "shed": "Switch off the load at bus {}",
    "reconnect": "Switch on the load at bus {}",
    "start": "Start generator {} to carry its island",
    "stop": "Stop generator {} carrying its island",
}
NOTHING_TO_DO = "Nothing has to be switched."


class Line(NamedTuple):
    step: str
    """Only the switching has numbers."""
    text: str
    is_done: bool


def lines(order: Sequence[Instruction], done: Sequence[int] = ()) -> list[Line]:
    """What the crews do, in order."""
    has_circuits = len({each.circuit for each in order}) > 1
    found = []
    for n, each in enumerate(order):
        text = INSTRUCTIONS[each.action].format(each.asset)
        if each.buses:
            text += f" at bus {' and at bus '.join(each.buses)}"
        text += ", if it is not so yet" * each.is_restated
        if each.interrupted_kw:
            text += f". This cuts off {short(each.interrupted_kw)} kW"
        circuit = f"Circuit {each.circuit}: " * has_circuits
        found.append(Line(str(each.step) * each.is_step, circuit + text, n in done))
    return found


def _numbered(listed: list[Line]) -> Iterator[str]:
    for step, text, is_done in listed:
        yield f"{step + '.' * bool(step):>5} {text}{' (done)' * is_done}"
    if not listed:
        yield f"{'':>5} {NOTHING_TO_DO}"


def before_the_steps(plan: PlanSummary | Outcome, order: Sequence[Instruction]) -> list[str]:
    found = []
    if plan.tripped:
        unsure = {each.asset for each in order if each.is_restated}
        names = (name + " (or reclosed)" * (name in unsure) for name in plan.tripped)
        found.append(f"Tripped: the protection on {', '.join(names)}.")
    if plan.lock_out:
        found.append(f"First lock out the source or generator at bus {', '.join(plan.lock_out)}.")
    if plan.held:
        found.append(f"Do not operate {', '.join(plan.held)} until released.")
    if plan.kept_dark:
        found.append(f"Kept dark, as people may be working there: bus {some(plan.kept_dark, 6)}.")
    if len({each.circuit for each in order}) > 1:
        found.append("Each circuit's steps go in order, and need not wait for another circuit's.")
    return found


def in_words(plan: Plan, summary: PlanSummary) -> list[str]:
    """The plan as lines for a terminal, a log or an alert."""
    steps, order = plan[SWITCHING], plan.order
    voltage = f", lowest voltage {summary.v_min_pu:.4f} pu" if summary.v_min_pu else ""
    if plan.is_three_phase and summary.v_max_pu:
        voltage += f", highest {summary.v_max_pu:.4f}"
        voltage += f", unbalance up to {summary.unbalance:.1%}" if summary.unbalance else ""
    unsafe = steps.step[~steps.is_within_limits]
    return [
        f"{faults_of(summary)} in {summary.system}:",
        *(f"{'':>5} {line}" for line in before_the_steps(summary, order)),
        *_numbered(lines(order)),
        *([f"Limits stay broken through step {unsafe.max()}."] if len(unsafe) else []),
        f"{outcome(summary)}, after {count(summary.switch_operations or 0, 'switch operation')}.",
        *_customers(summary),
        f"Served {summary.restored_kw:,.0f} of {summary.total_kw:,.0f} kW, "
        f"losses {summary.losses_kw:,.1f} kW{voltage}.",
        *holding(summary),
        proof(summary),
    ]


def holding(summary: PlanSummary | Outcome) -> Iterator[str]:
    if summary.holds_from and summary.holds_until:
        since, until = (f"{t:%Y-%m-%d %H:%M%z}" for t in (summary.holds_from, summary.holds_until))
        yield f"It holds from {since} until {until}. Flows are those of the peak."


def _customers(summary: PlanSummary) -> Iterator[str]:
    if summary.customers_dark is not None:
        yield (
            f"{count(summary.customers_dark, 'customer')} dark after "
            f"{short(summary.switching_minutes or 0)} min of switching, and "
            f"{short(summary.customer_minutes or 0)} customer-minutes lost until then."
        )


def faults_of(summary: PlanSummary) -> str:
    return f"Fault on {', '.join(summary.faults)}" if summary.faults else "No open fault"


def outcome(summary: PlanSummary) -> str:
    dark = f"{short((summary.total_kw or 0) - (summary.restored_kw or 0))} kW stay unserved"
    words = {"all": "All load is served", "nothing": f"NO LOAD IS SERVED: {dark}"}
    return words.get(summary.served or "", dark)


def proof(summary: PlanSummary) -> str:
    if summary.is_optimal:
        return "Proven optimal: the least weighted load unserved, then switching, then losses."
    if not summary.faults and summary.proven:
        return summary.message
    bound = f" No plan leaves less than {short(summary.unserved_weighted_bound or 0)} weighted kW."
    return f"Not proven optimal. {summary.message}{'' if summary.proven else bound}"


def short(value: float) -> str:
    return number(value, 0 if abs(value) >= 100 or value == round(value) else 1)


def blocks(plan: Plan, summary: PlanSummary) -> list[Block | None]:
    steps, order = plan[SWITCHING].set_index("step"), plan.order
    first, warnings = before_the_steps(summary, order), list(summary.cautions)
    if unsafe := list(steps.index[~steps.is_within_limits]):
        warnings.append(
            f"The feeder is outside its limits at the start, and stays so through step "
            f"{unsafe[-1]}. No step makes it worse."
        )
    header = ["Step", "Do", "", "After, min", "Served, kW", "Lowest, pu"]
    header += ["Customers dark"] * (summary.customers_dark is not None)
    rows = [
        [step, text, *(_figures(steps.loc[int(step)]) if step else [""] * 5)][: len(header)]
        for step, text, _ in lines(order)
    ]
    note = "A step's figures hold once the unnumbered lines after it are done too."
    listed = Listing(
        "Carry these out in order",
        [*header, "Done by", "Done at"],
        "rllrrrr"[: len(header)] + "ww",
        [[*row, "", ""] for row in rows],
        note * any(each.step and not each.is_step for each in order),
    )
    return [
        Notice(
            "bad" if summary.lock_out else "note",
            "Before step 1" if rows else "As it stands",
            first,
        )
        if first
        else None,
        Notice("warning", "Warnings", warnings) if warnings else None,
        listed if rows else Text(NOTHING_TO_DO),
    ]


def _figures(step: pd.Series) -> list[str]:
    remarks = ["Opens a loop" if step.opens_loop else "Isolates"] * int(step.is_isolation)
    remarks += ["Needs generators that were dark"] * int(step.needs_generators)
    figures = short(step.elapsed_minutes), short(step.restored_kw), number(step.v_min_pu, 4)
    return [". ".join(remarks), *figures, number(step.customers_dark)]


def progress(plan: Outcome) -> str:
    if not plan.order:
        return ""
    return "All is done." if plan.is_finished else f"{len(plan.done)} of {len(plan.order)} done."


def serves(plan: Outcome) -> str:
    share = {"all": "all load", "part": "part of the load", "nothing": "NO LOAD"}
    figures = f"{plan.restored_kw:,.0f} of {plan.total_kw:,.0f} kW"
    return f"Serves {share[plan.served or 'part']}: {figures}"


def board_lines(board: Board) -> Iterator[str]:
    is_unknown = board.why_no_plan and not board.faults
    state = count(len(board.faults), "open fault") if board.faults else "no open fault"
    yield board.system if is_unknown else f"{board.system}: {state}"
    yield from (f"  {name}, since {time}" for name, time in board.faults.items())
    if board.plan and board.run:
        yield f"  Plan in force: run {board.run.run}. {serves(board.plan)}. {progress(board.plan)}"
        first = before_the_steps(board.plan, board.plan.order)
        yield from (f"{'':>5} {line}" for line in first)
        yield from _numbered(lines(board.plan.order, board.plan.done))
        yield from (f"  {line}" for line in holding(board.plan))
        yield from (f"  Warning: {line}" for line in board.plan.warnings)
        if board.has_report:
            yield f"  Report: {board.run.artifact('published').folder}/report.html"
    elif board.why_no_plan:
        yield f"  NO PLAN in force: {board.why_no_plan}"
    if board.off_normal:
        yield f"  Off normal: {', '.join(board.off_normal)}"
    if board.held:
        yield f"  Held until released: {', '.join(board.held)}"


def waiting_in_words(events: int) -> str:
    return f"Not yet taken up: {count(events, 'event')}. Plans may be about to change." * bool(
        events
    )
