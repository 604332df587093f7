"""Judge states of a circuit's switches with OpenDSS alone, from the master file itself.

Each state is compiled afresh. Who has supply is read from the voltages, and not from a graph.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import chain, combinations
from typing import NamedTuple

import networkx as nx
import numpy as np
from opendssdirect import DSSException, dss

LIVE_PU = 0.05
UNRATED_A = 600
"""What OpenDSS gives a line that states no rating."""
CONTROLS = ("swtcontrol", "relay", "recloser", "fuse")
MOST_UNBALANCE = 0.05
LEEWAY = {"node": 1e-4, "load": 1e-3, "unbalance": 1e-4, "loading": 1e-3, "reversed": 0}


class State(NamedTuple):
    closed: frozenset
    breakers_open: frozenset = frozenset()
    """The branches that are open at their source."""
    waiting: frozenset = frozenset()
    """The generators that have been dark."""


@dataclass(frozen=True)
class Judged:
    volts: dict
    """By bus and node, where they are live."""
    loads: dict
    """The kW of those whose every phase is live, and their bus."""
    readings: dict
    """By a key of `LEEWAY`, and a place."""

    @property
    def kw(self):
        return sum(kw for kw, _ in self.loads.values())


class Judge:
    def __init__(self, master):
        self.master, self.dss = master, dss.NewContext()
        self.dss.Basic.AllowChangeDir(False)
        self.solved = cache(self._solved)
        engine = self._compiled()
        self.gaps = {line.Name(): {1, 2} for line in engine.Lines if line.IsSwitch()}
        """By switch, the terminals that it opens."""
        self.couplers, self.protective = set(self.gaps), set()
        for kind in (engine.SwtControls, engine.Fuses, engine.Reclosers, engine.Relays):
            for each in kind:
                name = each.SwitchedObj().lower().removeprefix("line.")
                self.gaps.setdefault(name, set()).add(each.SwitchedTerm())
                self.protective |= set() if kind is engine.SwtControls else {name}
        self.sources = [node for _ in engine.Vsources for node in self._terminals()[0]]
        self.terminals, self.normal = {}, set()
        for _ in chain(engine.Lines, engine.Transformers, engine.Reactors):
            active, ends = engine.CktElement, self._terminals()
            self.terminals[name := active.Name().lower().removeprefix("line.")] = ends
            if name in self.gaps and not any(active.IsOpen(end, 0) for end in (1, 2)):
                self.normal.add(name)
        self.normal = frozenset(self.normal)
        self._generators = {
            engine.CktElement.Name(): self._terminals()[0]
            for kind in (engine.Generators, engine.PVsystems, engine.Storages)
            for _ in kind
        }
        self._loads = {load.Name(): (load.kW(), self._terminals()[0]) for load in engine.Loads}
        self._heads = {n for n, ends in self.terminals.items() if {*self.sources} & {*chain(*ends)}}
        solid = nx.Graph(self._poles(self.terminals.keys() - self.gaps.keys() - self._heads))
        self._pieces = {n: i for i, own in enumerate(nx.connected_components(solid)) for n in own}
        self._services = {n for n, ends in self.terminals.items() if self._is_split(ends[0])}
        """No switching puts load on the 120 V lines to houses, so their loading is left out."""
        self.healthy = self.solved(State(self.normal))

    def _compiled(self):
        self.dss(f'clear\nredirect "{self.master}"\nset maxcontroliter=100\nsolve')
        return self.dss

    def _terminals(self):
        active = self.dss.CktElement
        nodes, wires = active.NodeOrder(), active.NumConductors()
        return [
            [(bus.split(".")[0].lower(), n) for n in nodes[at * wires :][:wires] if 0 < n < 4]
            for at, bus in enumerate(active.BusNames())
        ]

    def _is_split(self, nodes):
        self.dss.Circuit.SetActiveBus(nodes[0][0] if nodes else self.sources[0][0])
        return self.dss.Bus.kVBase() < 0.15

    def _poles(self, names):
        ends = (self.terminals[name] for name in names)
        return [pair for one, *others in ends for o in others for pair in zip(one, o, strict=False)]

    def _fed(self, state):
        """The pieces of metal that a source reaches."""
        closed = (state.closed | (self._heads - self.gaps.keys())) - state.breakers_open
        poles = [*self._poles(closed), *(("grid", node) for node in self.sources)]
        graph = nx.MultiGraph([tuple(self._pieces.get(n, n) for n in pole) for pole in poles])
        return graph.subgraph(nx.node_connected_component(graph, "grid"))

    def dark_generators(self, state):
        fed, units = self._fed(state), self._generators.items()
        return frozenset(u for u, at in units if any(self._pieces.get(n, n) not in fed for n in at))

    def _solved(self, state):
        """None if a phase has a loop, or there is no power flow."""
        if not nx.is_tree(self._fed(state)):
            return None
        commands = [f"batchedit {kind}..* enabled=no" for kind in CONTROLS]
        commands += [
            f"{'close' if name in state.closed else 'open'} line.{name} {end}"
            for name in state.closed ^ self.normal
            for end in ({1, 2} if name in state.closed else self.gaps[name])
        ]
        commands += [f"open {n if '.' in n else 'line.' + n} 1" for n in state.breakers_open]
        commands += [f"disable {name}" for name in state.waiting | self.dark_generators(state)]
        for damping in ("", "batchedit generator..* pvfactor=0.02\nset maxiterations=100\n"):
            try:
                self._compiled()
                ratings = self._fuses()
                self.dss("\n".join([*commands, f"{damping}solve"]))
            except DSSException:
                continue
            if self.dss.Solution.Converged():
                return self._read(ratings)
        return None

    def _fuses(self):
        return {fuse.MonitoredObj().lower(): fuse.RatedCurrent() for fuse in self.dss.Fuses}

    def _read(self, fuses):
        circuit = self.dss.Circuit
        names = (name.rsplit(".", 1) for name in circuit.AllNodeNames())
        rows = zip(names, circuit.AllBusMagPu(), _complex(circuit.AllBusVolts()), strict=True)
        live = {(bus, int(n)): (pu, v) for (bus, n), pu, v in rows if pu > LIVE_PU and int(n) < 4}
        volts = {node: pu for node, (pu, _) in live.items()}
        served = self._loads.items()
        loads = {n: (kw, at[0][0]) for n, (kw, at) in served if all(x in volts for x in at)}
        readings = {("node", node): pu for node, pu in volts.items()}
        for bus in {bus for bus, _ in live if all((bus, n) in live for n in (1, 2, 3))}:
            _, backward, forward = abs(np.fft.fft([live[bus, n][1] for n in (1, 2, 3)]))
            readings["unbalance", bus] = min(backward, forward) / max(backward, forward)
            readings["reversed", bus] = float(backward > forward)
        readings |= self._across_loads(loads) | self._loadings(fuses)
        return Judged(volts, loads, readings)

    def _across_loads(self, served):
        found = {}
        for load in (load for load in self.dss.Loads if load.Name() in served):
            v, phases = _complex(self.dss.CktElement.Voltages()), load.Phases()
            legs = (v - (np.roll(v, -1) if load.IsDelta() else v[-1]))[:phases]
            kv = load.kV() / (1 if load.IsDelta() or phases == 1 else math.sqrt(3))
            found |= {("load", (load.Name(), n)): abs(u) / 1000 / kv for n, u in enumerate(legs)}
        return found

    def _loadings(self, fuses):
        found, active = {}, self.dss.CktElement
        for _ in self.dss.Transformers:
            kva = _complex(active.Powers()).reshape(active.NumTerminals(), -1).sum(axis=1)
            rating = float(self.dss.Properties.Value("emerghkva"))
            found["loading", active.Name().lower()] = abs(kva).max() / rating
        for line in (line for line in self.dss.Lines if line.Name() not in self._services):
            name, stated = active.Name().lower(), line.EmergAmps()
            rating = min(math.inf if stated == UNRATED_A else stated, fuses.get(name, math.inf))
            found["loading", name] = abs(_complex(active.Currents())).max() / rating
        return found

    def faulted_buses(self, fault, state):
        """Those at which the faulted line has no gap. A faulted switch has none to be trusted."""
        is_parted = fault in self.gaps and fault not in state.closed | self.couplers
        gaps = self.gaps[fault] if is_parted else {1} if fault in state.breakers_open else ()
        return {nodes[0][0] for n, nodes in enumerate(self.terminals[fault], 1) if n not in gaps}

    def complaints(self, state, fault, low, high, isolated=None):
        """What is wrong with it, before its waiting generators return or after.

        A limit that was broken before the fault may be as it was, or as `isolated` leaves it.
        """
        before = self.healthy.readings
        left = ((isolated and self.solved(isolated)) or self.healthy).readings
        limits = {"unbalance": (0, MOST_UNBALANCE), "loading": (0, 1), "reversed": (0, 0)}
        for each in {state, state._replace(waiting=frozenset())}:
            if (found := self.solved(each)) is None:
                yield "power flow", None
                continue
            live = {bus for bus, _ in found.volts}
            yield from (("fault", bus) for bus in live & self.faulted_buses(fault, state))
            yield from (
                ("normally dead", n) for n in found.volts.keys() - self.healthy.volts.keys()
            )
            for key, value in found.readings.items():
                least, most = limits.get(key[0], (low, high))
                if not least <= before.get(key, least) <= most:
                    earlier = before[key], left.get(key, before[key])
                    least, most = min(least, *earlier), max(most, *earlier)
                if not least - LEEWAY[key[0]] <= value <= most + LEEWAY[key[0]]:
                    yield key

    def states_of(self, order, tripped):
        """After the trips, and after each line of a switching order."""
        assumed = frozenset(tripped) - self.protective
        states = [State(self.normal - (set(tripped) - assumed), assumed)]
        for each in order:
            closed, breakers_open, _ = states[-1]
            if each.action == "reclose":
                states.append(State(closed, breakers_open - {each.asset}))
            else:
                assert each.action == "open" or each.asset not in closed
                now = closed | {each.asset} if each.action == "close" else closed - {each.asset}
                states.append(State(now, breakers_open))
        waiting = frozenset()
        return [s._replace(waiting=(waiting := waiting | self.dark_generators(s))) for s in states]

    def every_state(self, waiting):
        names = sorted(self.gaps)
        chosen = (own for n in range(len(names) + 1) for own in combinations(names, n))
        return [State(frozenset(own), waiting=waiting) for own in chosen]


def _complex(pairs):
    return np.asarray(pairs, float).view(complex)
