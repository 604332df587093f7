"""What one stage leaves in the lake for the next: a commitment, a bound, and the network's cuts."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import Self

import numpy as np
import pandas as pd

from gridahead.data_lake.store.lake import Artifact, parquet
from gridahead.models.commitment.cut_pool import BendersCut, SavedCuts
from gridahead.models.commitment.progress import Progress
from gridahead.models.commitment.state import SearchState
from gridahead.models.networks.grid import Grid
from gridahead.models.networks.limits import INTACT, Limit
from gridahead.models.networks.outages import Outages
from gridahead.models.problem.formulation import Formulation
from gridahead.models.problem.part import Solution
from gridahead.models.results.tables import dispatch_table
from gridahead.schemas.case.case import Case
from gridahead.schemas.results.schedule import DISPATCH, ROUNDS

Observer = Callable[[str, int, Progress], None]
"""Hears of every round: the stage, the round's number, and how it went."""


def finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


@dataclass
class Log:
    """A stage's rounds, passed on as they happen and kept for its artifact."""

    stage: str
    observe: Observer
    began: float = field(default_factory=monotonic)
    rows: list[dict[str, object]] = field(default_factory=list)

    def __call__(self, progress: Progress) -> None:
        self.observe(self.stage, len(self.rows) + 1, progress)
        self.rows.append(
            {
                "stage": self.stage,
                "round": len(self.rows) + 1,
                "step": progress.step,
                "objective": finite(progress.objective),
                "bound": finite(progress.bound),
                "cuts": progress.cuts,
                "branches_added": json.dumps(progress.branches, ensure_ascii=False),
                "seconds": self.seconds,
            }
        )

    @property
    def seconds(self) -> float:
        return monotonic() - self.began

    @property
    def table(self) -> pd.DataFrame:
        return ROUNDS.typed(pd.DataFrame(self.rows))


@dataclass(frozen=True, eq=False)
class StageResult:
    decisions: np.ndarray | None
    """None if no stage so far has found a commitment."""
    objective: float
    """Infinite if this stage found no commitment, and `decisions` are only a guess."""
    bound: float
    is_elastic: bool
    is_shortfall_proven: bool
    cuts: SavedCuts

    @classmethod
    def of(cls, state: SearchState, fallback: np.ndarray | None = None) -> Self:
        best, formulation = state.incumbent, state.formulation
        known = (x for x in (best.x, state.candidate, fallback) if x is not None)
        decisions = next((x[: formulation.decisions] for x in known), None)
        standing = formulation.is_elastic, state.is_shortfall_proven
        return cls(decisions, best.objective, state.bound.value, *standing, state.cuts)

    def save(self, artifact: Artifact, formulation: Formulation, log: Log, **more: float) -> None:
        names, cuts = formulation.grid.branches, self.cuts
        outages = Outages(formulation.case, formulation.grid).names
        limits = [
            (
                limit.period,
                None if limit.outage == INTACT else outages[limit.outage],
                names[limit.branch],
            )
            for limit in cuts.limits
        ]
        planes = [(plane.topology, plane.weights, plane.level) for plane in cuts.benders_cuts]
        tables = {
            **self._commitment(formulation),
            ROUNDS.name: log.table,
            "congested": pd.DataFrame({"branch": names[list(cuts.monitored)]}),
            "limits": pd.DataFrame(limits, columns=["period", "outage", "branch"]),
            "planes": pd.DataFrame(planes, columns=["topology", "weights", "level"]),
            "cuts": pd.DataFrame(cuts.places, columns=["plane", "period"]),
        }
        facts = {
            "seconds": log.seconds,
            "objective": finite(self.objective),
            "bound": finite(self.bound),
            "is_elastic": self.is_elastic,
            "is_shortfall_proven": self.is_shortfall_proven,
        }
        artifact.write(parquet(tables), facts | more)

    def _commitment(self, formulation: Formulation) -> dict[str, pd.DataFrame]:
        if self.decisions is None:
            none = pd.DataFrame(columns=["variable", "values"])
            return {DISPATCH.name: DISPATCH.typed(), "decisions": none}
        program, values = (
            formulation.program,
            self.decisions.reshape(-1, len(formulation.case.times)),
        )
        x = np.pad(self.decisions, (0, len(program.cost) - len(self.decisions)))
        return {
            DISPATCH.name: dispatch_table(formulation, Solution(x, np.zeros(0))),
            "decisions": pd.DataFrame(
                {"variable": program.column_names[: len(values)], "values": list(values)}
            ),
        }

    @classmethod
    def load(cls, artifact: Artifact, case: Case, grid: Grid) -> Self:
        facts, place, number = (
            artifact.facts,
            grid.branches.get_loc,
            Outages(case, grid).names.get_loc,
        )

        def rows(name: str) -> list[tuple]:
            return list(artifact.table(name).itertuples(index=False, name=None))

        cuts = SavedCuts(
            limits=tuple(
                Limit(period, INTACT if outage is None else number(outage), place(branch))
                for period, outage, branch in rows("limits")
            ),
            monitored=tuple(place(branch) for (branch,) in rows("congested")),
            benders_cuts=tuple(BendersCut(*plane) for plane in rows("planes")),
            places=tuple(rows("cuts")),
        )
        if "is_shortfall_proven" not in facts and not grid.by_period("is_live").all():
            # An earlier release kept an island live that cannot feed itself, and bounded that.
            cuts, facts = replace(cuts, benders_cuts=(), places=()), facts | {"bound": None}
        decisions = [values for _, values in rows("decisions")]
        return cls(
            np.concatenate(decisions) if decisions else None,
            np.inf if facts["objective"] is None else facts["objective"],
            -np.inf if facts["bound"] is None else facts["bound"],
            facts["is_elastic"],
            facts.get("is_shortfall_proven", False),
            cuts,
        )
