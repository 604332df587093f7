"""Each period of a schedule as a solved MATPOWER case."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np
import pandas as pd

from gridahead.data_lake.importers.common.grid.costs import PIECEWISE, POLYNOMIAL
from gridahead.data_lake.importers.matpower import columns
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.common import UNIT_TABLES
from gridahead.schemas.case.network import WIDEST_VOLTAGE_PU
from gridahead.schemas.results import schedule as results
from gridahead.schemas.results.schedule import Schedule
from gridahead.schemas.table import Table

_FLOWS = {"PF": "p_from_mw", "QF": "q_from_mvar", "PT": "p_to_mw", "QT": "q_to_mvar"}
_NOT_A_LOAD_MW = 1e-9


def matpower_files(case: Case, schedule: Schedule) -> dict[str, bytes]:
    """`case` has its defaults filled in, and the schedule's horizon."""
    system = _System(case, schedule)
    stem = re.sub(r"\W+", "_", case.settings.name, flags=re.ASCII).strip("_")[:50]
    stem = stem if stem[:1].isalpha() else f"case_{stem}".rstrip("_")
    digits = max(2, len(str(len(case.times))))
    names = (f"{stem}_{t + 1:0{digits}}" for t in range(len(case.times)))
    return {f"{name}.m": "".join(system.lines(name, t)).encode() for t, name in enumerate(names)}


@dataclass(frozen=True, eq=False)
class _System:
    case: Case
    schedule: Schedule

    @cached_property
    def number(self) -> pd.Series:
        """Buses keep their names if MATPOWER allows them all, and are counted from 1 if not."""
        names = self.case["buses"].bus
        is_numbered = names.str.fullmatch(r"[1-9][0-9]{0,6}").all()
        return pd.Series(names.astype(int).array if is_numbered else names.index + 1, names)

    @cached_property
    def units(self) -> pd.DataFrame:
        units = pd.concat([self.case[table] for table in UNIT_TABLES if len(self.case[table])])
        return units.set_index("unit")

    @cached_property
    def available(self) -> dict[str, np.ndarray]:
        return {a: self.case.available_mw(a, np.inf) for a in self.case["outages"].asset}

    def lines(self, name: str, t: int) -> Iterator[str]:
        time = self.case.times[t]
        dispatch = self._at(results.DISPATCH, time)
        state = self._at(results.BUS_RESULTS, time)
        branch = self._branch(t)
        gen, costs = self._gen(t, dispatch, state)
        bus = self._bus(time, dispatch, state, gen, branch)
        title = f"{_one_line(self.case.settings.name)}, from {self.case.local(time)}"
        yield f"function mpc = {name}\n%{name.upper()}  GridAhead's schedule of {title}\n\n"
        yield f"mpc.version = '2';\nmpc.baseMVA = {self.case.settings.base_mva!r};\n"
        for field, frame in (("bus", bus), ("gen", gen), ("branch", branch)):
            yield from _matrix(field, frame.to_numpy(float), frame.columns)
        costs += self._reactive_costs(gen.index)
        width = max(map(len, costs))
        padded = np.array([np.pad(cost, (0, width - len(cost))) for cost in costs])
        yield from _matrix("gencost", padded, ("MODEL", "STARTUP", "SHUTDOWN", "NCOST", "COST"))
        for field, frame in (("bus", bus), ("gen", gen), ("branch", branch)):
            quoted = (_one_line(name).replace("'", "''") for name in frame.index)
            yield f"\nmpc.{field}_name = {{\n" + "".join(f"\t'{q}';\n" for q in quoted) + "};\n"

    def _at(self, table: Table, time: pd.Timestamp) -> pd.DataFrame:
        rows = self.schedule[table]
        return table.with_defaults(rows[rows.time == time]).set_index(table.key[1])

    def _left(self, assets: pd.Index, t: int) -> pd.Series:
        left = [self.available[a][t] if a in self.available else np.inf for a in assets]
        return pd.Series(left, assets, float)

    def _branch(self, t: int) -> pd.DataFrame:
        branches = self.case["branches"].set_index("branch")
        flows = self._at(results.BRANCH_RESULTS, self.case.times[t])
        left = self._left(branches.index, t)
        normal, emergency = (
            np.minimum(rating.replace(0.0, np.inf), left.replace(0.0, np.inf)).replace(np.inf, 0.0)
            for rating in (
                branches.rating_mva,
                branches.emergency_rating_mva.fillna(branches.rating_mva),
            )
        )
        matrix = {
            "F_BUS": branches.from_bus.map(self.number),
            "T_BUS": branches.to_bus.map(self.number),
            "BR_R": branches.r_pu,
            "BR_X": branches.x_pu,
            "BR_B": branches.b_pu,
            "RATE_A": normal,
            "RATE_B": emergency,
            "RATE_C": emergency,
            "TAP": flows.tap_ratio.fillna(branches.tap_ratio).replace(1.0, 0.0),
            "SHIFT": flows.shift_deg.fillna(branches.shift_deg),
            "BR_STATUS": left > 0,
            "ANGMIN": branches.angle_min_deg.clip(lower=-360),
            "ANGMAX": branches.angle_max_deg.clip(upper=360),
        }
        return pd.DataFrame(matrix | {k: flows[c] for k, c in _FLOWS.items()}, branches.index)

    def _gen(
        self, t: int, dispatch: pd.DataFrame, state: pd.DataFrame
    ) -> tuple[pd.DataFrame, list[np.ndarray]]:
        """What only the other periods limit, such as water and stored energy, is fixed."""
        time, left = self.case.times[t], self._left(self.units.index, t)
        modes = self.case["ccgt_modes"].set_index(["unit", "mode"])
        forecast, offers = self.case["renewable_forecast"], self.case["offers"]
        forecast = forecast[forecast.time == time].set_index("unit").p_mw
        offers = offers[(offers.time == time) | offers.time.isna()]
        blocks = dict(iter(offers.groupby("unit")))
        rows, costs, curves = {}, [], {}
        for name, unit in self.units.iterrows():
            given = dispatch.loc[name]
            low = high = given.p_mw
            if given.kind == "ccgt" and (name, given["mode"]) in modes.index:
                unit = modes.loc[(name, given["mode"])].combine_first(unit)
            if given.kind == "thermal" or (given.kind == "ccgt" and given.is_on):
                low, high = unit.p_min_mw, max(unit.p_min_mw, min(unit.p_max_mw, left[name]))
            elif given.kind == "renewable" and unit.is_curtailable:
                low, high = 0.0, min(unit.p_max_mw, left[name], forecast[name])
            if name in blocks:
                own = blocks[name].dropna(subset="time")
                own = own if len(own) else blocks[name]
                start = _figure(unit, "offers_from_mw")
                low, high = max(low, start), min(high, start + own.size_mw.sum())
            costs.append(_cost(unit, own if name in blocks else None))
            limits = _limits(unit, given.p_mw, low, high)
            rows[name] = (unit.bus, given.is_on, given.p_mw, given.q_mvar, *limits)
            if (
                given.kind == "thermal"
                and np.isfinite([unit.q_lower_mvar, unit.q_upper_mvar]).any()
            ):
                curves[name] = _capability(unit, *limits[2:])
        for name, bus, mw in self._link_ends(time):
            rows[name] = (bus, True, mw, 0.0, mw, mw, 0.0, 0.0)
            costs.append(_cost(pd.Series(), None))
        names = ["GEN_BUS", "GEN_STATUS", "PG", "QG", "PMIN", "PMAX", "QMIN", "QMAX"]
        gen = pd.DataFrame.from_dict(rows, orient="index", columns=names)
        names = ["PC1", "QC1MIN", "QC1MAX", "PC2", "QC2MIN", "QC2MAX"]
        gen[names] = [curves.get(name, [0.0] * len(names)) for name in gen.index]
        gen["VG"] = gen.GEN_BUS.map(state.v_pu).replace(0.0, 1.0)
        gen["GEN_BUS"], gen["MBASE"] = gen.GEN_BUS.map(self.number), self.case.settings.base_mva
        return gen.reindex(columns=columns.GEN, fill_value=0.0), costs

    def _link_ends(self, time: pd.Timestamp) -> Iterator[tuple[str, str, float]]:
        """What each end of each DC link gives to its bus."""
        transfers = self._at(results.LINK_RESULTS, time)
        for link in self.case["dc_links"].itertuples():
            p_mw, loss_mw = transfers.loc[link.link, ["p_mw", "loss_mw"]]
            taken = p_mw if p_mw > 0 else (1 - link.loss_share) * p_mw
            yield f"{link.link} (from)", link.from_bus, -taken
            yield f"{link.link} (to)", link.to_bus, taken - loss_mw

    def _reactive_costs(self, names: pd.Index) -> list[np.ndarray]:
        """The second half of gencost, if there is any such cost."""
        terms = self.units.reindex(names, columns=["cost_per_mvar2h", "cost_per_mvarh"]).fillna(0.0)
        rows = [np.array([POLYNOMIAL, 0, 0, 3, *own, 0]) for own in terms.to_numpy()]
        return rows if terms.any(axis=None) else []

    def _bus(
        self,
        time: pd.Timestamp,
        dispatch: pd.DataFrame,
        state: pd.DataFrame,
        gen: pd.DataFrame,
        branch: pd.DataFrame,
    ) -> pd.DataFrame:
        """The load is what is served: less what is shed, and with the accepted bids."""
        buses = self.case["buses"].set_index("bus")
        load = self.case["load_forecast"]
        load = load[load.time == time].set_index("bus")[["p_mw", "q_mvar"]]
        load = load.reindex(buses.index, fill_value=0.0)
        bid_bus = self.case["demand_bids"].groupby("bid").bus.first()
        bids = -dispatch[["p_mw", "q_mvar"]].reindex(bid_bus.index).groupby(bid_bus).sum()
        bids = bids.reindex(buses.index, fill_value=0.0)
        shed = (state.unserved_mw / load.p_mw.where(load.p_mw > 0)).fillna(0.0)
        shunts = self.case["shunts"].set_index("shunt")
        steps = self._at(results.SHUNT_RESULTS, time).steps
        switched = (steps * shunts.step_mvar).reindex(shunts.index).groupby(shunts.bus).sum()
        low, high = WIDEST_VOLTAGE_PU
        matrix = {
            "BUS_I": self.number,
            "BUS_TYPE": self.number.map(self._types(gen, branch)),
            "PD": load.p_mw - state.unserved_mw + state.surplus_mw + bids.p_mw,
            "QD": load.q_mvar * (1 - shed) - state.unmet_mvar + bids.q_mvar,
            "GS": buses.shunt_mw,
            "BS": buses.shunt_mvar + switched.reindex(buses.index, fill_value=0.0),
            "BUS_AREA": pd.Series(np.maximum(pd.factorize(buses.zone)[0], 0) + 1, buses.index),
            "VM": state.v_pu,
            "VA": state.angle_deg,
            "BASE_KV": buses.base_kv.fillna(0.0),
            "ZONE": 1,
            "VMAX": buses.v_max_pu.replace(np.inf, high),
            "VMIN": buses.v_min_pu.replace(0.0, low),
        }
        return pd.DataFrame(matrix, buses.index)

    def _types(self, gen: pd.DataFrame, branch: pd.DataFrame) -> dict[int, int]:
        """MATPOWER needs a running unit at each island's reference."""
        running = gen[gen.GEN_STATUS.astype(bool)].sort_values(
            "PMAX", ascending=False, kind="stable"
        )
        types = dict.fromkeys(self.number, columns.PQ)
        types |= dict.fromkeys(running.GEN_BUS[running.QMAX > running.QMIN], columns.PV)
        graph = nx.Graph(list(branch[branch.BR_STATUS][["F_BUS", "T_BUS"]].itertuples(index=False)))
        graph.add_nodes_from(self.number)
        marked = set(self.number[self.case["buses"].is_reference.to_numpy(bool)])
        for island in nx.connected_components(graph):
            if candidates := [bus for bus in running.GEN_BUS if bus in island]:
                types[max(candidates, key=marked.__contains__)] = columns.REFERENCE
            else:
                types |= dict.fromkeys(island, columns.ISOLATED)
        return types


def _figure(unit: pd.Series, name: str) -> float:
    """From a column that only some kinds of unit have."""
    return float(np.nan_to_num(unit.get(name, 0.0)))


def _limits(unit: pd.Series, p_mw: float, low: float, high: float) -> tuple[float, ...]:
    """PMIN, PMAX, QMIN and QMAX.

    To MATPOWER, a range that ends at 0 MW is a load whose reactive limit gives its power factor.
    Any other unit's reactive range is the one at its scheduled output.
    """
    ratio = _figure(unit, "mvar_per_mw")
    if low < high == 0:
        if unit.q_min_mvar == unit.q_max_mvar == 0:
            return low, high, *sorted([ratio * low, 0.0])
        high = _NOT_A_LOAD_MW
    return low, high, unit.q_min_mvar + ratio * p_mw, unit.q_max_mvar + ratio * p_mw


def _capability(unit: pd.Series, q_min: float, q_max: float) -> list[float]:
    """An output and both lines' values there, and then the same at a higher one."""
    mw = np.array([unit.p_min_mw, max(unit.p_max_mw, unit.p_min_mw + 1)])
    lower = np.nan_to_num(unit.q_lower_mvar + unit.q_lower_mvar_per_mw * mw, neginf=q_min)
    upper = np.nan_to_num(unit.q_upper_mvar + unit.q_upper_mvar_per_mw * mw, posinf=q_max)
    return list(np.column_stack([mw, lower, upper]).ravel())


def _cost(unit: pd.Series, blocks: pd.DataFrame | None) -> np.ndarray:
    names = ["startup_cost", "shutdown_cost", "cost_per_mw2h", "cost_per_mwh", "no_load_cost_per_h"]
    start, stop, *terms = unit.reindex(names).astype(float).fillna(0.0)
    if blocks is None or not blocks.size_mw.any():
        return np.array([POLYNOMIAL, start, stop, 3, *terms])
    blocks = blocks[blocks.size_mw > 0].sort_values("price_per_mwh")
    mw = np.cumsum([_figure(unit, "offers_from_mw"), *blocks.size_mw])
    cost = np.cumsum([0.0, *(blocks.size_mw * blocks.price_per_mwh)])
    cost += terms[-1] - np.interp(0.0, mw, cost)
    return np.array([PIECEWISE, start, stop, len(mw), *np.column_stack([mw, cost]).ravel()])


def _matrix(field: str, matrix: np.ndarray, header: Iterable[str]) -> Iterator[str]:
    yield "\n%\t" + "\t".join(header) + f"\nmpc.{field} = [\n"
    for row in matrix + 0.0:  # adding 0 turns -0 into 0
        yield "\t" + "\t".join(f"{value:.12g}" for value in row).replace("inf", "Inf") + ";\n"
    yield "];\n"


def _one_line(text: str) -> str:
    """A name can end neither a comment nor a string."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
