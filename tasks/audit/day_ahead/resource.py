"""What the audit knows of every kind of resource."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from gridahead.schemas.case.case import Case
from gridahead.schemas.results.schedule import DISPATCH
from gridahead.schemas.table import Table
from gridahead.tasks.audit.day_ahead.awards import Awards
from gridahead.tasks.audit.day_ahead.evidence import Evidence, column
from gridahead.tasks.audit.day_ahead.findings import Check


@dataclass(frozen=True, eq=False)
class Output:
    """The published dispatch of one kind of resource."""

    p: np.ndarray
    q: np.ndarray
    r: np.ndarray
    """All upward reserve while running."""
    awards: Awards
    unnamed: np.ndarray
    """The part of `r` that is no product."""
    ramping_r: np.ndarray
    """What ramps must leave room for. Under the `capacity` rule, the unnamed part needs none."""

    @classmethod
    def of(cls, evidence: Evidence, names: pd.Series) -> Self:
        p, q, r = (evidence.result(DISPATCH, names, c) for c in ("p_mw", "q_mvar", "reserve_mw"))
        awards = Awards.of(evidence, names)
        unnamed, is_spinning = (
            r - awards.total("up"),
            evidence.case.settings.reserve.rule == "spinning",
        )
        return cls(p, q, r, awards, unnamed, unnamed * is_spinning + awards.in_ramp("up"))


class Standby(NamedTuple):
    """What units could give from idle."""

    start_minutes: np.ndarray
    most_mw: np.ndarray
    has_rested: np.ndarray


NO_STANDBY = Standby(np.array(np.nan), np.array(0.0), np.array(False))


@dataclass(frozen=True, eq=False)
class Fleet:
    """One kind of resource, as the network, the reserve and the accounts see it."""

    names: pd.Series
    buses: pd.Series
    output: Output
    capacity: np.ndarray
    """What counts under the `capacity` reserve rule."""
    cost: np.ndarray
    is_on: np.ndarray
    starts: np.ndarray | float = 0.0
    standby: Standby = NO_STANDBY
    is_demand: bool = False
    """Demand energises no island, and its cost is minus its value."""
    is_stored: bool = False
    """Its capacity lasts only as long as its water."""
    water_cost: np.ndarray | float = 0.0
    """The value of the water that it uses, which is in the objective but is no cost."""


@dataclass(frozen=True)
class Resource:
    kind: str
    """As in `dispatch`."""
    table: str
    check: Callable[[Evidence, pd.DataFrame, Check], Fleet]
    results: Table | None = None
    """A table that it must fill beside `dispatch`."""
    key: str = "unit"

    def records(self, case: Case) -> pd.DataFrame:
        return case[self.table].drop_duplicates(self.key).reset_index(drop=True)


def check_output(
    check: Check, kind: str, output: Output, least: np.ndarray | float, most: np.ndarray | float
) -> None:
    check.at_least(f"{kind}_output_mw", "output", output.p, least)
    check.at_most(f"{kind}_output_mw", "output plus reserve", output.p + output.r, most)
    check.at_least(f"{kind}_reserve_mw", "reserve beside its products", output.unnamed, 0.0)
    check_footroom(check, output, least)


def check_footroom(check: Check, output: Output, least: np.ndarray | float) -> None:
    if len(output.awards.products):
        down = output.awards.total("down")
        what = "output less downward reserve"
        check.at_least("reserve_footroom_mw", what, output.p - down, least, down > 0)


def with_products(evidence: Evidence, kind: str, fleet: Fleet, check: Check) -> Fleet:
    """The rules that are the same for every kind. The fleet's cost gains its accepted offers."""
    if (awards := fleet.output.awards).products.empty:
        return fleet
    awards.check_idle(check, *fleet.standby)
    return replace(fleet, cost=fleet.cost + awards.check_offers(evidence, fleet.names, check, kind))


def check_reactive(
    check: Check, kind: str, units: pd.DataFrame, output: Output, is_running: np.ndarray
) -> None:
    is_able = is_running & (check.findings.case.settings.network == "ac")
    tied = column(units, "mvar_per_mw") * output.p if "mvar_per_mw" in units else 0.0
    least, most = (
        np.where(is_able, column(units, end) + tied, 0.0) for end in ("q_min_mvar", "q_max_mvar")
    )
    check.within(f"{kind}_reactive_mvar", "reactive output", output.q, (least, most))
