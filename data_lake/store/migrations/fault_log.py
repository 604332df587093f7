"""Entries of a fault log of format 1 or 2, and the plans that they name.

Format 1 kept neither times nor how its run ended. Both took each plan as carried out, so what no
crew has confirmed becomes pending. A run that has not ended is begun again, since what it has
stored so far lacks today's checks.
"""

import json
from datetime import UTC, datetime
from typing import Any

from upath import UPath

from gridahead.data_lake.store.lake import Run, json_files, modified, segment
from gridahead.schemas.feeder.event import Received
from gridahead.schemas.feeder.fault_state import NEVER, FeederState, Outcome, Reports
from gridahead.schemas.manifests import Refusal
from gridahead.schemas.problems import Problem
from gridahead.schemas.results.plan import Instruction, share_served
from gridahead.schemas.results.situation import Position

Json = dict[str, Any]
SUMMARY = "summary.json"
OUTDATED = "of an earlier release"
"""In place of a digest of the files, so that the next report of an open fault gives a new plan."""


def current_state(entry: Json, folder: UPath, run: Run) -> FeederState:
    if entry["format_version"] == 3:
        return FeederState.model_validate(entry)
    if entry["format_version"] == 1:
        entry = _of_format_1(entry, json_files(folder / "events"), run)
    ended = entry.get("outcome")
    if ended is None and entry["run"] and (ended := _outcome(folder, run)):
        moved = {
            asset for _, action, asset in ended.get("moves", []) if action in ("open", "close")
        }
        entry |= {
            "position": ended.get("position") or entry["position"],
            "confirmed": set(entry.get("confirmed", [])) - moved,
            "ordered_at": entry.get("ordered_at", {})
            | dict.fromkeys(moved, entry.get("as_of", NEVER)),
        }
    kept = {name: entry[name] for name in FeederState.model_fields.keys() & entry.keys()}
    state = FeederState.model_validate(
        kept
        | {"format_version": 3, "outcome": None, "run": entry["run"] if ended else None}
        | {"inputs": OUTDATED, "before_fault": entry["situation"].get("before_fault")}
    )
    confirmed = set(entry.get("confirmed", []))
    position = entry["position"] and _as_reported(state, entry["position"], confirmed)
    outcome = ended and _in_todays_format(ended, state, confirmed)
    update = {"position": position, "holds_reported": _held(state, outcome), "outcome": outcome}
    return state.model_copy(update=update | {"switched_at": outcome.time if outcome else NEVER})


def _held(state: FeederState, outcome: Outcome | None) -> dict[str, Reports]:
    """What crews have opened though no plan ordered it, even if the last one would close it."""
    closing = {each.asset for each in outcome.order if each.action == "close"} if outcome else ()
    before = state.before_fault or state.normal_position
    return {
        name: Reports(yes=reports.no)
        for name, reports in state.switches_reported.items()
        if state.normal.get(name) and not reports.holds and name not in state.faults_reported
        if name not in state.ordered_at or (name in closing and name not in before.closed)
    }


def _as_reported(state: FeederState, given: Json, confirmed: set[str]) -> Position:
    """A switch that nobody has reported is taken as it last was, or else as normal."""
    planned = Position.model_validate(given)
    off_normal = (name for name, on in state.normal.items() if on != (name in planned.closed))
    doubted = sorted({*given.get("assumed", []), *off_normal} - confirmed)
    reported = state.normal | {name: own.holds for name, own in state.switches_reported.items()}
    pending = [("close" if name in planned.closed else "open", name) for name in doubted]
    pending += [("shed", bus) for bus in planned.shed] + [("start", g) for g in planned.forming]
    position = planned.after(
        *(("close" if reported[n] else "open", n) for n in doubted if n in reported)
    )
    isolated = [name for name in planned.isolated if name in confirmed]
    return position.model_copy(update={"pending": pending, "isolated": isolated})


def _in_todays_format(ended: Json, state: FeederState, confirmed: set[str]) -> Outcome:
    order = [
        Instruction(step=n, action=action, asset=asset)
        for n, action, asset in ended.get("moves", [])
    ]
    done = [n for n, each in enumerate(order) if each.is_step and each.asset in confirmed]
    own = {
        "format_version": 2,
        "run": state.run,
        "as_of": state.as_of,
        "order": order,
        "done": done,
    }
    return Outcome.model_validate(ended | own)


def _outcome(folder: UPath, run: Run) -> Json | None:
    """As format 2 recorded it, or would have."""
    published, refused = run.artifact("published"), run.artifact("refused")
    if (recorded := folder / "outcomes" / f"{segment(run.run)}.json").exists():
        return json.loads(recorded.read_bytes())
    if published.exists():
        summary = json.loads(published.read(SUMMARY))
        return (
            summary
            | _plan(published.tables())
            | {
                "state": "published",
                "time": modified(published.folder / SUMMARY),
                "warnings": [str(Problem(**problem)) for problem in summary["warnings"]],
                "served": share_served(summary["restored_kw"], summary["total_kw"]),
            }
        )
    if refused.exists():
        return {
            "state": "refused",
            "time": datetime.now(UTC),
            "reason": refused.facts_as(Refusal).reason,
        }
    if not run.artifact("parsed").exists():
        return {"state": "lost", "time": datetime.now(UTC), "reason": "its run was deleted"}
    return None


def _plan(tables: Json) -> Json:
    buses, branches, units = tables["buses"], tables["branches"], tables["generators"]
    moves = [(int(r.step), r.action, r.branch) for r in tables["switching"].itertuples()]
    moves += [(int(r.after_step), r.action, r.asset) for r in tables["actions"].itertuples()]
    is_assumed = branches.branch.isin(tables["switching"].branch) | branches.get(
        "is_assumed", False
    )
    position = {
        "closed": list(branches.branch[branches.is_closed]),
        "shed": list(buses.bus[buses.is_energized & ~buses.is_served & ("phases" not in tables)]),
        "forming": list(units.unit[units.is_forming]),
        "cold": list(buses.bus[buses.get("was_dark", buses.is_interrupted)]),
        "assumed": list(branches.branch[is_assumed]),
    }
    return {"position": position, "moves": sorted(moves, key=lambda move: move[0])}


def _of_format_1(entry: Json, receipts: list[UPath], run: Run) -> Json:
    """The times come from the receipts. A fault is open if they or the entry say so."""
    events = sorted(map(_event, receipts), key=lambda event: event.received_at)
    reported: dict[str, Reports] = {}
    for event in events:
        for action, branch in event.reports():
            reported[branch] = reported.get(branch, Reports()).after(event, action == "fault")
    for branch in entry["situation"]["faults"]:
        if not (reports := reported.get(branch, Reports())).holds:
            tied = max(reports.no[0], NEVER.replace(year=1970))
            reported[branch] = reports.model_copy(update={"yes": (tied, tied, tied)})
    normal = {}
    if (parsed := run.artifact("parsed")).exists() and "branches.parquet" in parsed.digests:
        branches = parsed.table("branches").dropna(subset=["branch", "is_closed"])
        normal = dict(zip(branches.branch, map(bool, branches.is_closed), strict=True))
    return entry | {
        "source": events[-1].feeder if events else run.system,
        "faults_reported": reported,
        "normal": normal,
        "position": entry["situation"]["start"],
        "waiting_since": events[-1].received_at if events else NEVER,
    }


def _event(receipt: UPath) -> Received:
    fields = json.loads(receipt.read_bytes())
    del fields["run"]
    return Received.model_validate(fields | {"received_at": modified(receipt)})
