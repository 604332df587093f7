"""A restoration: what it is asked, and the plan's tables and summary."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Literal

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from gridahead.schemas.problems import Problem
from gridahead.schemas.results.summary import Verdict
from gridahead.schemas.table import Column, Kind, Table

TIME_LIMIT = 20.0
Served = Literal["all", "part", "nothing"]
FROZEN = ConfigDict(frozen=True)


class NoPlanError(Exception):
    """No switching plan keeps the feeder within its limits, or none passed the audit."""


class Position(BaseModel):
    """Where earlier plans and the crews have left a feeder."""

    model_config = FROZEN
    closed: list[str]
    shed: list[str] = []
    forming: list[str] = []
    isolated: list[str] = []
    """The faulted branches that are already open at every end."""
    cold: list[str] = []
    """The buses that were without supply a short while ago."""
    assumed: list[str] = []
    """The branches whose state rests on an earlier plan, with no report from a crew."""


class Situation(BaseModel):
    model_config = FROZEN
    faults: list[str]
    start: Position | None = None
    """None: as the feeder's files have it."""
    before_fault: Position | None = None
    """Where the feeder was when its latest fault came. None: as its files have it."""
    events: list[str] = []
    doubts: list[str] = []
    """Warnings about `start`."""
    time_limit: float = TIME_LIMIT


def _column(name: str, kind: Kind, meaning: str) -> Column:
    return Column(name, kind, meaning, required=True)


BUS_STATES = Table(
    "buses",
    "Every bus once the plan is carried out.",
    (
        _column("bus", "text", "The bus"),
        _column("is_energized", "flag", "It has voltage"),
        _column("is_served", "flag", "All its load has supply, and is not shed"),
        _column("v_pu", "number", "In the exact power flow, of its lowest live phase; 0 if dark"),
        _column("angle_deg", "number", "Angle over its source's; 0 if dark"),
        _column("is_interrupted", "flag", "Unserved once the faults are isolated"),
        _column("was_dark", "flag", "Unserved at any step, or lately; its load counts as cold"),
        Column("served_kw", "number", "Its nominal load, on the phases that have supply"),
        Column(
            "unbalance",
            "number",
            "Negative over positive sequence voltage, where three phases are solved and live",
        ),
    ),
    key=("bus",),
)

PHASE_STATES = Table(
    "phases",
    "Only for a three-phase feeder: every node once the plan is carried out.",
    (
        _column("bus", "text", "The bus"),
        _column(
            "phase", "text", "`a`, `b` or `c`. Both legs of a split-phase bus have their primary's"
        ),
        _column("v_pu", "number", "Voltage to earth; 0 if dark"),
        _column("angle_deg", "number", "Its angle; 0 if dark"),
        _column("node", "number", "Its number in the circuit: 1, 2 or 3"),
    ),
    key=("bus", "node"),
)

BRANCH_STATES = Table(
    "branches",
    "Every branch once the plan is carried out.",
    (
        _column("branch", "text", "The branch"),
        _column("is_closed", "flag", "Its state"),
        _column("p_kw", "number", "Real power that enters it at from_bus"),
        _column("q_kvar", "number", "Reactive power that enters it at from_bus"),
        Column("loading", "number", "The largest share of a rating in use; empty if it has none"),
        _column("was_closed", "flag", "Its state before the first step"),
        _column("is_faulted", "flag", "It has a fault"),
        _column("is_assumed", "flag", "`was_closed` rests on an earlier plan, not on a report"),
    ),
    key=("branch",),
)

OUTPUTS = Table(
    "generators",
    "Every generator once the plan is carried out.",
    (
        _column("unit", "text", "The generator"),
        _column("p_kw", "number", "Real output"),
        _column("q_kvar", "number", "Reactive output"),
        _column("is_forming", "flag", "It carries an island"),
    ),
    key=("unit",),
)

SWITCHING = Table(
    "switching",
    "The steps, in order. A row's figures hold after the step and the actions that follow it.",
    (
        _column("step", "number", "Counted from 1"),
        _column("branch", "text", "The switch"),
        _column("action", "text", "`open` or `close`"),
        _column("restored_kw", "number", "All load that is served"),
        _column("is_isolation", "flag", "It isolates a fault, or opens a loop. These come first"),
        Column("v_min_pu", "number", "The lowest voltage; empty if all is dark"),
        _column("is_within_limits", "flag", "False only until what the fault broke is mended"),
        Column("at_bus", "text", "Where its one switch is; empty: operate all that it has"),
        _column("elapsed_minutes", "number", "When it is done, with one step after another"),
        Column("customers_dark", "number", "Those without supply; empty if no bus has `customers`"),
        _column("needs_generators", "flag", "Limits hold only once dark generators have returned"),
        _column("opens_loop", "flag", "It opens a loop that reported switching has made"),
    ),
    key=("step",),
)

ACTIONS = Table(
    "actions",
    "What is done to loads and generators between the steps, in order.",
    (
        _column("after_step", "number", "The step that it follows; 0: before the first"),
        _column("asset", "text", "The bus or the generator"),
        _column("action", "text", "`shed` or `reconnect` a load; `start` or `stop` an island"),
    ),
)

PLAN = (BUS_STATES, PHASE_STATES, BRANCH_STATES, OUTPUTS, SWITCHING, ACTIONS)


@dataclass(frozen=True, eq=False)
class Plan:
    frames: Mapping[str, pd.DataFrame]

    def __getitem__(self, table: Table) -> pd.DataFrame:
        return self.frames[table.name]

    @property
    def is_three_phase(self) -> bool:
        return PHASE_STATES.name in self.frames

    def served_kw(self, load_kw: pd.Series) -> pd.Series:
        """Bus by bus, given their loads. A plan stored by an earlier release has no such column."""
        buses = self[BUS_STATES]
        return buses.get("served_kw", load_kw.clip(lower=0).where(buses.is_served, 0.0))

    @property
    def position(self) -> Position:
        """Where it leaves the feeder. A plan stored by an earlier release has fewer columns."""
        buses, branches, units = self[BUS_STATES], self[BRANCH_STATES], self[OUTPUTS]
        is_assumed = branches.branch.isin(self[SWITCHING].branch)
        if branches.is_faulted.any():
            is_assumed |= branches.get("is_assumed", False)
        can_shed = not self.is_three_phase  # there, such a bus lacks a phase
        return Position(
            closed=list(branches.branch[branches.is_closed]),
            shed=list(buses.bus[buses.is_energized & ~buses.is_served & can_shed]),
            forming=list(units.unit[units.is_forming]),
            isolated=list(branches.branch[branches.is_faulted]) if "was_dark" in buses else [],
            cold=list(buses.bus[buses.get("was_dark", buses.is_interrupted)]),
            assumed=list(branches.branch[is_assumed]),
        )

    @property
    def assumed(self) -> dict[str, bool]:
        """The switches that it takes to be closed, or not, on the word of an earlier plan alone."""
        branches = self[BRANCH_STATES]
        rows = branches[branches.is_assumed] if "is_assumed" in branches else branches[:0]
        return dict(zip(rows.branch, map(bool, rows.was_closed), strict=True))

    @property
    def moves(self) -> list[tuple[int, str, str]]:
        """Steps and actions as one list of the step's number, the action and its asset."""
        steps = [(int(r.step), r.action, r.branch) for r in self[SWITCHING].itertuples()]
        actions = [(int(r.after_step), r.action, r.asset) for r in self[ACTIONS].itertuples()]
        return sorted(steps + actions, key=lambda move: move[0])


def share_served(restored_kw: float, total_kw: float) -> Served:
    return "all" if total_kw - restored_kw < 1e-6 else "part" if restored_kw else "nothing"


class PlanSummary(BaseModel):
    """summary.json. Load means positive load: a bus that gives power counts as 0."""

    model_config = FROZEN
    format_version: Literal[1] = Field(default=1, description="The version of this file")
    status: Literal["ok", "failed"] = Field(description="Whether there is a verified plan")
    served: Served | None = Field(default=None, description="How much of the load it serves")
    message: str = Field(
        default="", description="Why there is no plan, or why it is not proven optimal"
    )
    system: str = Field(description="The name in the settings")
    day: date = Field(description="Of the run")
    run: str = Field(description="Its folder in the lake")
    faults: list[str] = Field(description="The faulted branches")
    events: list[str] = Field(
        default=[], description="The identifiers of the inbox's events that this plan answers"
    )
    total_kw: float | None = Field(default=None, description="The feeder's load")
    restored_kw: float | None = Field(
        default=None, description="All load that is served in the end, at its nominal value"
    )
    customers_dark: int | None = Field(
        default=None, description="Without supply in the end; null if no bus has `customers`"
    )
    customer_minutes: float | None = Field(
        default=None, description="Without supply, from the first step's start to the last's end"
    )
    switching_minutes: float | None = Field(default=None, description="What all steps take")
    lock_out: list[str] = Field(
        default=[],
        description="The buses with a source or a generator that no switch parts from a fault",
    )
    total_weighted: float | None = Field(default=None, description="The same, weighted by priority")
    unserved_weighted: float | None = Field(
        default=None, description="The weighted load that stays dark"
    )
    unserved_weighted_bound: float | None = Field(default=None, description="No plan leaves less")
    switch_operations: int | None = Field(
        default=None, description="The steps on branches that have no fault"
    )
    losses_kw: float | None = Field(default=None, description="By the exact power flow")
    v_min_pu: float | None = Field(
        default=None, description="The lowest voltage of an energised bus"
    )
    v_max_pu: float | None = Field(default=None, description="The highest")
    unbalance: float | None = Field(
        default=None, description="The greatest of any bus; null unless the feeder is three-phase"
    )
    is_optimal: bool = Field(default=False, description="Whether all three levels are proven")
    proven: list[str] = Field(
        default=[],
        description="Those of `unserved`, `operations` (their minutes) and `losses_kw` that no "
        "plan betters",
    )
    seconds: float = Field(description="The time that the search took")
    audit: Verdict | None = Field(default=None, description="The audit's verdict")
    warnings: list[Problem] = Field(
        default=[], description="Each with its file, row, column and message"
    )
    inputs: dict[str, str] = Field(default={}, description="The SHA-256 digest of each input file")
    versions: dict[str, str] = Field(default={}, description="Of GridAhead and its solvers")
