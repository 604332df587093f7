"""The alerts about an operating day, and what ends them."""

from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import pandas as pd

from gridahead.data_lake.store.approvals import approval_of
from gridahead.data_lake.store.in_force import filed_as, in_force, last_day_before, standing
from gridahead.data_lake.store.lake import LakeError, Run
from gridahead.data_lake.store.results import (
    UNVERIFIED_REPORT,
    stored_schedule,
    stored_summary,
)
from gridahead.orchestration.monitoring import alerts
from gridahead.orchestration.run_request import RunRequest
from gridahead.schemas.alerts import Alert, Incident
from gridahead.schemas.manifests import RawCase
from gridahead.schemas.results.schedule import SHORTFALLS
from gridahead.schemas.results.summary import Summary

SCHEDULE, SHORTFALL, FEEDS = "schedule", "shortfall", "feeds"
"""The topics of a day: it lacks a schedule; its schedule falls short; or rests on stand-ins."""
REVISION = "revision"
"""A further one: a revision has not come into force, so the schedule before it still is."""
TOPICS = (SCHEDULE, SHORTFALL, FEEDS, REVISION)
MOST_LISTED = 10
LAPSE = timedelta(hours=12)
"""After both the first alert and the day, by UTC. Nobody needs word that a past day is past."""


def schedule_in_force(system: str, day: date | str) -> Run | None:
    return in_force(None, filed_as(None, system), day)


def begin(topic: str, system: str, day: date | str, alert: Alert) -> None:
    """It lasts until another schedule of that day is in force."""
    current = None
    with suppress(Exception):  # the lake may be what has failed
        current = schedule_in_force(system, day)
    alerts.begin((topic, system, str(day)), alert, current.run if current else None)


def of_failed(request: RunRequest, run: Run | None, reason: str, attempt: str, link: str) -> str:
    """Returns the message. A trial has no standing to regain, so its alert is a notice."""
    system, day = request.system.name, request.day or (run.day if run else "undated")
    subject, lines = f"{system}, {day} has no schedule", [reason]
    with suppress(Exception):  # the lake may be what has failed
        if run and UNVERIFIED_REPORT in (failed := run.artifact("failed")).digests:
            lines.append(f"An earlier stage's schedule, NOT AC-verified, is in {failed.folder}")
        if earlier := schedule_in_force(system, day):
            subject = f"{system}, {day} has no new schedule"
            lines.append(f"Run {earlier.run} stays in force.")
    message = f"{subject}: " + "\n".join(lines)
    alert = Alert("no-schedule", f"{system} {attempt} {reason}", subject, message, link)
    if request.system.is_daily:
        begin(SCHEDULE, system, day, alert)
    else:
        alerts.notify(alert)
    return message


def of_published(run: Run, link: str) -> None:
    """What its summary says that nobody should have to look up."""
    from gridahead.models.results.shortfalls import SHORTFALL_PROOF, describe

    summary, name = _summary(run), f"{run.system}, {run.day}"
    is_in_force = standing(run) == "in force"
    review()
    if lines := describe(_shortfalls_ahead(run), summary.timezone):
        message = "\n".join([*lines[:MOST_LISTED], SHORTFALL_PROOF[summary.is_shortfall_proven]])
        subject = f"{name}: the schedule has {len(lines)} shortfalls"
        alert = Alert("shortfall", f"shortfall {run.run}", subject, message, link)
        if is_in_force:
            begin(SHORTFALL, run.system, run.day, alert)
        else:
            alerts.notify(alert)
    if not is_in_force:
        return
    if (doubts := new_doubts(run, summary)) and not approval_of(run):
        subject, message = f"{name} is in force on doubtful feeds", "\n".join(doubts[:MOST_LISTED])
        alerts.notify(Alert("doubtful-feeds", f"doubts {run.run}", subject, message, link))
    is_afresh = not summary.previous_run and not summary.revised_run
    if is_afresh and last_day_before(run.lake, run.system, summary.day):
        subject = f"{name} does not start where the day before ended"
        message = (
            "No schedule in force ends at its start, so it starts from the status feeds alone."
        )
        alerts.notify(Alert("no-state", f"state {run.run}", subject, message, link))


def new_doubts(run: Run, summary: Summary) -> list[str]:
    """Without those that a revision shares with the schedule in force, which were accepted."""
    doubts = [str(problem) for problem in summary.warnings if problem.is_doubtful]
    if doubts and summary.revised_run:
        accepted = set(map(str, _summary(replace(run, run=summary.revised_run)).warnings))
        return [doubt for doubt in doubts if doubt not in accepted]
    return doubts


def review() -> None:
    """End those that are over, whoever has published the day since."""
    for incident in (i for i in alerts.incidents() if i.topic[0] in TOPICS):
        with suppress(LakeError):  # one damaged day must not hold up the others
            current = schedule_in_force(*incident.topic[1:])
            if current and current.run != incident.in_force and (news := _news(incident, current)):
                alerts.end(incident.topic, news)
        if _has_lapsed(incident):
            alerts.end(incident.topic, None)


def _news(incident: Incident, run: Run) -> str | None:
    summary = _summary(run)
    if incident.topic[0] == SHORTFALL and summary.status != "ok" and len(_shortfalls_ahead(run)):
        return None
    if incident.topic[0] == FEEDS and run.artifact("raw").facts_as(RawCase).options.repeat:
        return None
    approved = f"; {approval}" if (approval := approval_of(run)) else ""
    return f"Run {run.run} is in force, with the status {summary.status}{approved}."


def _summary(run: Run) -> Summary:
    return stored_summary(run.artifact("published"), Summary)


def _shortfalls_ahead(run: Run) -> pd.DataFrame:
    """Those of the periods that a revision keeps were told when they were scheduled."""
    found = stored_schedule(run, "published")[SHORTFALLS]
    return found[found.time >= start] if (start := _summary(run).revised_from) else found


def _has_lapsed(incident: Incident) -> bool:
    past = datetime.now(UTC) - LAPSE
    return incident.since < past and date.fromisoformat(incident.topic[2]) < past.date()
