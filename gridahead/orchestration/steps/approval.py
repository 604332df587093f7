"""The task that asks a person, through Airflow's required actions, before a day comes into force.

The DAG file imports this, so the pipeline itself is imported only inside the methods.
"""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

from airflow.providers.standard.operators.hitl import ApprovalOperator
from airflow.providers.standard.triggers.hitl import HITLTrigger

from gridahead.data_lake.store.approvals import Answer, Approval, approval_of, record
from gridahead.data_lake.store.lake import Run
from gridahead.orchestration import links
from gridahead.orchestration.config import load_operations
from gridahead.orchestration.run_request import RunRequest
from gridahead.orchestration.steps.day_ahead import Json, explained
from gridahead.orchestration.steps.failures import deliver
from gridahead.schemas.alerts import Alert
from gridahead.schemas.problems import NoScheduleError

if TYPE_CHECKING:
    from gridahead.schemas.results.summary import Summary

LEAST_TIME = timedelta(minutes=15)
"""To answer, even if the run was late. A shorter deadline takes its place."""
MOST_LISTED = 20


class Approve(ApprovalOperator):
    """Passes the run on at once, unless it must wait. A rejection, or no answer, fails the task."""

    template_fields = ("address", "run_request")

    def __init__(self, *, address: Json, run_request: Json, **options: Any) -> None:
        super().__init__(subject="Approve the schedule", **options)
        self.address, self.run_request = address, run_request

    def execute(self, context: Any) -> Json:
        system, run = RunRequest(**self.run_request).system, Run(**self.address)
        if not system.is_daily or system.approval == "never":
            return self.address
        from gridahead.orchestration.monitoring.day_alerts import new_doubts
        from gridahead.tasks.day_ahead.audit import passed_summary

        with explained():
            summary, earlier = passed_summary(run), approval_of(run)
            doubts = new_doubts(run, summary)
            is_approved = earlier is not None and earlier.state == "approved"
            if is_approved or not (doubts or system.approval == "always"):
                return self.address
            attempt = context["dag_run"].clear_number
            if earlier and earlier.asked_in == attempt:
                return self._resume(context, earlier)
            request = self._hold(context, run, summary, doubts)
        deliver()
        asked = request.model_copy(update={"asked_in": attempt})
        self.notifiers = [lambda _: record(run, asked)]  # type: ignore[list-item]
        return super().execute(context)

    def _resume(self, context: Any, request: Approval) -> Json:
        """After a retry. Asking again would erase an answer that has been given meanwhile."""
        trigger = HITLTrigger(
            ti_id=context["ti"].id, options=self.options, params={}, timeout_datetime=request.until
        )
        self.defer(trigger=trigger, method_name="execute_complete")

    def _hold(self, context: Any, run: Run, summary: "Summary", doubts: list[str]) -> Approval:
        from gridahead.data_lake.store.history import revision_from
        from gridahead.orchestration.monitoring import day_alerts
        from gridahead.report.day_ahead import render
        from gridahead.tasks.day_ahead.approve import hold

        dag_run, allowed, now = context["dag_run"], load_operations().deadline, datetime.now(UTC)
        until = (dag_run.start_date or now) + allowed
        # A revision's instructions are of no use once their time has passed.
        until = max(min(until, summary.revised_from or until), now + min(allowed, LEAST_TIME))
        hold(run, request := Approval(until=until, link=links.approval(context["ti"])), render)

        name = RunRequest(**self.run_request).system.name
        why = "Its feeds are doubtful" if doubts else "Every schedule of this system needs approval"
        lead, topic = f"The schedule is NOT in force: {request}.", day_alerts.SCHEDULE
        self.subject = f"{name}, {run.day} waits for approval"
        if summary.revised_from:
            revision, topic = (
                revision_from(summary.revised_from, summary.timezone),
                day_alerts.REVISION,
            )
            lead = f"The {revision} is NOT in force: {request}. Run {summary.revised_run} still is."
            self.subject = f"{name}, {run.day}: a {revision} waits for approval"
        lead += f" {why}{':' if doubts else '.'}"
        self.body = _markdown(lead, doubts, summary, links.results(dag_run))
        self.response_timeout = max(until - datetime.now(UTC), timedelta(seconds=1))
        message = "\n".join([lead, *doubts[:MOST_LISTED], _figures(summary)])
        cause = f"approval {run.run} {dag_run.clear_number}"
        alert = Alert("approval", cause, self.subject, message, request.link)
        day_alerts.begin(topic, name, run.day, alert)
        return request

    def execute_complete(self, context: Any, event: dict[str, Any]) -> Json:
        run = Run(**self.address)
        answer: Answer = "unanswered"
        if event.get("error_type", "timeout") != "timeout":
            raise RuntimeError(f"the answer cannot be read: {event['error']}")
        if "error" not in event:
            answer = "approved" if event["chosen_options"] == [self.APPROVE] else "rejected"
        with explained():
            request = approval_of(run) or Approval(until=datetime.now(UTC))
            by = (event.get("responded_by_user") or {}).get("name")
            record(run, outcome := request.answered(answer, by))
            if answer != "approved":
                what = "the revision" if RunRequest(**self.run_request).is_revision else "it"
                raise NoScheduleError(f"{what} stays out of force: {outcome}")
        return self.address


def _figures(summary: "Summary") -> str:
    gap = "no bound" if summary.gap is None else f"a gap of {summary.gap:.2%}"
    return (
        f"The schedule has the status {summary.status}, costs {summary.cost:,.0f} with {gap}, "
        f"and leaves {summary.unserved_mwh:,.0f} MWh unserved."
    )


def _markdown(lead: str, doubts: list[str], summary: "Summary", link: str) -> str:
    others = [str(problem) for problem in summary.warnings if not problem.is_doubtful]
    paragraphs = [
        f"Run {summary.run}. {lead}",
        _listed(doubts),
        f"{_figures(summary)} [Open its report]({link}).",
        "Other warnings:" * bool(others),
        _listed(others),
        "**Approve** puts it in force, and the next day starts from it. "
        "**Reject** leaves it out of force: mend the feeds, then clear the run.",
    ]
    return "\n\n".join(filter(None, paragraphs))


def _listed(findings: Iterable[str]) -> str:
    """As code, so that names from users' files stay text."""
    lines = []
    for text in list(findings)[:MOST_LISTED]:
        ticks = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
        lines.append(f"- {ticks} {' '.join(text.split())} {ticks}")
    return "\n".join(lines)
