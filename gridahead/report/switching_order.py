"""A plan as a control room reads it: what to confirm, what to do, and what comes of it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import pandas as pd

from gridahead.data_lake.store.fault_board import Board
from gridahead.report.page import Block, Listing, Notice, Text
from gridahead.report.words import count, number
from gridahead.schemas.feeder.fault_state import Outcome
from gridahead.schemas.results.plan import SWITCHING, Plan, PlanSummary

INSTRUCTIONS = {
    "open": "Open {}",
    "close": "Close {}",
    "shed": "Switch off the load at bus {}",
    "reconnect": "Switch on the load at bus {}",
    "start": "Start generator {} to carry its island",
    "stop": "Stop generator {} carrying its island",
}
ALL_SWITCHES = "A step that names no bus is for every switch of its branch."


def instructions(moves: Iterable[tuple[int, str, str]]) -> list[tuple[int | None, str]]:
    """What the crew does, in order. Only the switching has step numbers."""
    return [
        (step if action in ("open", "close") else None, INSTRUCTIONS[action].format(asset))
        for step, action, asset in moves
    ]


def _located(plan: Plan) -> list[tuple[int | None, str]]:
    at_bus = plan[SWITCHING].set_index("step").at_bus.dropna()
    return [
        (step, f"{text} at bus {at_bus[step]}" if step in at_bus else text)
        for step, text in instructions(plan.moves)
    ]


def _numbered(listed: list[tuple[int | None, str]]) -> Iterator[str]:
    return (f"{f'{step}.' if step else '':>5} {text}" for step, text in listed)


def before_the_steps(assumed: Mapping[str, bool], lock_out: Sequence[str]) -> list[str]:
    lines = []
    if states := [f"{name} is {'closed' if on else 'open'}" for name, on in assumed.items()]:
        lines.append(
            f"First confirm these states, which rest on earlier plans: {', '.join(states)}. "
            "If one is not so, report it, and wait for a new plan."
        )
    if lock_out:
        lines.append(f"First lock out the source or generator at bus {', '.join(lock_out)}.")
    return lines


def in_words(plan: Plan, summary: PlanSummary) -> list[str]:
    """The plan as lines for a terminal, a log or an alert."""
    steps = plan[SWITCHING]
    voltage = f", lowest voltage {summary.v_min_pu:.4f} pu" if summary.v_min_pu else ""
    if plan.is_three_phase and summary.v_max_pu:
        voltage += f", highest {summary.v_max_pu:.4f}"
        voltage += f", unbalance up to {summary.unbalance:.1%}" if summary.unbalance else ""
    unsafe = steps.step[~steps.is_within_limits]
    return [
        f"{faults_of(summary)} in {summary.system}:",
        *(f"{'':>5} {line}" for line in before_the_steps(plan.assumed, summary.lock_out)),
        *_numbered(_located(plan)),
        *([ALL_SWITCHES] if steps.at_bus.notna().any() and steps.at_bus.hasnans else []),
        *([f"Limits stay broken through step {unsafe.max()}."] if len(unsafe) else []),
        f"{outcome(summary)}, after {count(summary.switch_operations or 0, 'switch operation')}.",
        *_customers(summary),
        f"Served {summary.restored_kw:,.0f} of {summary.total_kw:,.0f} kW, "
        f"losses {summary.losses_kw:,.1f} kW{voltage}.",
        proof(summary),
    ]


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
    steps, first = (
        plan[SWITCHING].set_index("step"),
        before_the_steps(plan.assumed, summary.lock_out),
    )
    warnings = [str(problem) for problem in summary.warnings]
    if unsafe := list(steps.index[~steps.is_within_limits]):
        warnings.append(
            f"The feeder is outside its limits at the start, and stays so through step "
            f"{unsafe[-1]}. No step makes it worse."
        )
    header = ["Step", "Do", "", "Done after, min", "Served then, kW", "Lowest voltage, pu"]
    header += ["Customers dark"] * (summary.customers_dark is not None)
    rows = [
        [str(step or ""), text, *(_figures(steps.loc[step]) if step else [""] * 5)][: len(header)]
        for step, text in _located(plan)
    ]
    order = Listing("Carry these out in order", header, "rllrrrr", rows, ALL_SWITCHES)
    return [
        Notice("bad" if summary.lock_out else "note", "Before step 1", first) if first else None,
        Notice("warning", "Warnings", warnings) if warnings else None,
        order if rows else Text("Nothing has to be switched."),
    ]


def _figures(step: pd.Series) -> list[str]:
    remarks = ["Opens a loop" if step.opens_loop else "Isolates the fault"] * int(step.is_isolation)
    remarks += ["Needs generators that were dark"] * int(step.needs_generators)
    figures = short(step.elapsed_minutes), short(step.restored_kw), number(step.v_min_pu, 4)
    return [". ".join(remarks), *figures, number(step.customers_dark)]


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
        yield f"  Plan in force: run {board.run.run}. {serves(board.plan)}"
        first = before_the_steps(board.plan.assumed, board.plan.lock_out)
        yield from (f"{'':>5} {line}" for line in first)
        yield from _numbered(instructions(board.plan.moves))
        yield from (f"  Warning: {line}" for line in board.plan.warnings)
        if board.has_report:
            yield f"  Report: {board.run.artifact('published').folder}/report.html"
    elif board.why_no_plan:
        yield f"  NO PLAN in force: {board.why_no_plan}"
    if board.off_normal:
        yield f"  Off normal: {', '.join(board.off_normal)}"


def waiting_in_words(events: int) -> str:
    return f"Not yet taken up: {count(events, 'event')}. Plans may be about to change." * bool(
        events
    )
