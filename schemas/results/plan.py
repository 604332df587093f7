"""A restoration plan's tables and summary."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

import pandas as pd
from pydantic import BaseModel, Field

from gridahead.schemas.problems import Problem
from gridahead.schemas.results.situation import FROZEN, Position
from gridahead.schemas.results.summary import Verdict
from gridahead.schemas.table import Column, Kind, Table

Served = Literal["all", "part", "nothing"]
OF_THE_PLAN = "the plan"
"""Stands for the file of a warning that is about the plan itself, and so belongs on its order."""


class NoPlanError(Exception):
    """No switching plan keeps the feeder within its limits, or none passed the audit."""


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
        _column("is_interrupted", "flag", "Unserved before the first step"),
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
        _column("was_closed", "flag", "Before the first step: as last reported, or tripped"),
        _column("is_faulted", "flag", "It has a fault"),
        _column("is_assumed", "flag", "It may be the other way, since no report has come"),
        _column("from_bus", "text", "One end"),
        _column("to_bus", "text", "The other"),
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
        _column("is_isolation", "flag", "It isolates a fault or a crew's work, or opens a loop"),
        Column("v_min_pu", "number", "The lowest voltage; empty if all is dark"),
        _column("is_within_limits", "flag", "False only until what the fault broke is mended"),
        Column("at_bus", "text", "Where the switch is; empty: there is one at each end"),
        _column("elapsed_minutes", "number", "When it is done, by the clock of its circuit"),
        Column("customers_dark", "number", "Those without supply; empty if no bus has `customers`"),
        _column("needs_generators", "flag", "Limits hold only once dark generators have returned"),
        _column("opens_loop", "flag", "It opens a loop that reported switching has made"),
        _column("circuit", "number", "Counted from 1. Steps of different circuits need not wait"),
        _column("is_restated", "flag", "The switch may already be so"),
        _column("interrupted_kw", "number", "The load that loses its supply by this step"),
    ),
    key=("step",),
)

ACTIONS = Table(
    "actions",
    "What is done between the steps, in order, to loads, generators and assumed breakers.",
    (
        _column("after_step", "number", "The step that it follows; 0: before the first"),
        _column("asset", "text", "The bus, the generator, or the branch that leaves the source"),
        _column(
            "action", "text", "`shed` or `reconnect` a load, `start` or `stop` an island, `reclose`"
        ),
        _column("circuit", "number", "As in `switching`"),
        _column("is_restated", "flag", "It may already be so"),
    ),
)

PLAN = (BUS_STATES, PHASE_STATES, BRANCH_STATES, OUTPUTS, SWITCHING, ACTIONS)


class Instruction(BaseModel):
    """A line of a switching order."""

    model_config = FROZEN
    step: int
    """For an action, that of the step which it follows."""
    action: str
    asset: str
    buses: list[str] = []
    """Where its switches are."""
    circuit: int = 1
    is_restated: bool = False
    interrupted_kw: float = 0.0

    @property
    def is_step(self) -> bool:
        return self.action in ("open", "close")

    @property
    def move(self) -> tuple[str, str]:
        return self.action, self.asset


@dataclass(frozen=True, eq=False)
class Plan:
    frames: Mapping[str, pd.DataFrame]

    def __getitem__(self, table: Table) -> pd.DataFrame:
        return self.frames[table.name]

    @property
    def is_three_phase(self) -> bool:
        return PHASE_STATES.name in self.frames

    @property
    def order(self) -> list[Instruction]:
        """Steps and actions as one list."""
        branches = self[BRANCH_STATES].set_index("branch")[["from_bus", "to_bus"]]
        steps = [
            Instruction(
                **row,
                asset=row["branch"],
                buses=[row["at_bus"]] if row["at_bus"] else list(branches.loc[row["branch"]]),
            )
            for row in self[SWITCHING].fillna({"at_bus": ""}).to_dict("records")
        ]
        actions = self[ACTIONS].rename(columns={"after_step": "step"}).to_dict("records")
        return sorted([*steps, *(Instruction(**row) for row in actions)], key=lambda i: i.step)


def share_served(restored_kw: float, total_kw: float) -> Served:
    return "all" if total_kw - restored_kw < 1e-6 else "part" if restored_kw else "nothing"


class PlanSummary(BaseModel):
    """summary.json. Load means positive load: a bus that gives power counts as 0."""

    model_config = FROZEN
    format_version: Literal[2] = Field(default=2, description="The version of this file")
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
    tripped: list[str] = Field(
        default=[], description="The branches whose device or assumed breaker is open at the start"
    )
    held: list[str] = Field(
        default=[], description="The switches that are tagged, or stay open until they are released"
    )
    kept_dark: list[str] = Field(
        default=[], description="The buses that those guard, and those that are normally dead"
    )
    holds_from: datetime | None = Field(
        default=None, description="With a `load_profile`: the start of the time that it covers"
    )
    holds_until: datetime | None = Field(default=None, description="The end of that time")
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
    switching_minutes: float | None = Field(default=None, description="Until the last step is done")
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
        default=None, description="The steps, less those on faults and the reclosing of trips"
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

    @property
    def cautions(self) -> list[str]:
        """The warnings that are about the plan, and not about the feeder's files."""
        return [each.message for each in self.warnings if each.file == OF_THE_PLAN]


class SolvedPlan(BaseModel):
    """The facts of the layer `solved`."""

    model_config = FROZEN
    summary: PlanSummary
    """As far as the search knows it."""
    start: Position | None = None
