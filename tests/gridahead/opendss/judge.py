"""Judge states of a circuit's switches with OpenDSS alone, from the master file itself.

Each state is compiled afresh. Who has supply is read from the voltages, and not from a graph.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import networkx as nx
from opendssdirect import DSSException, dss

LIVE_PU = 0.05


@dataclass(frozen=True)
class Judged:
    volts: dict
    """By bus and node, where they are live."""
    loads: dict
    """The kW of those whose every phase is live, and their bus."""

    @property
    def kw(self):
        return sum(kw for kw, _ in self.loads.values())


class Judge:
    def __init__(self, master):
        self.master, self.dss = master, dss.NewContext()
        self.dss.Basic.AllowChangeDir(False)
        self.state = cache(self._state)
        engine = self._compiled()
        self.lines, self.switches, self.normal, self._solid = {}, {}, set(), nx.Graph()
        for line in engine.Lines:
            self.lines[line.Name()] = poles = self._poles()
            if line.IsSwitch():
                self.switches[line.Name()] = poles
                if not any(engine.CktElement.IsOpen(end, 0) for end in (1, 2)):
                    self.normal.add(line.Name())
            else:
                self._solid.add_edges_from(poles)
        for _ in (element for kind in (engine.Transformers, engine.Reactors) for element in kind):
            self._solid.add_edges_from(self._poles())
        for _ in engine.Vsources:
            self._solid.add_edges_from(("grid", node) for node in self._nodes())
        self._loads = {load.Name(): (load.kW(), self._nodes()) for load in engine.Loads}
        self._generators = {
            engine.CktElement.Name(): self._nodes()
            for kind in (engine.Generators, engine.PVsystems, engine.Storages)
            for _ in kind
        }
        self._pieces = {
            n: i for i, own in enumerate(nx.connected_components(self._solid)) for n in own
        }
        self.healthy = self.state(frozenset(self.normal))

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

    def _nodes(self):
        return self._terminals()[0]

    def _poles(self):
        first, *others = self._terminals()
        return [pair for other in others for pair in zip(first, other, strict=False)]

    def _state(self, closed):
        """None if a phase has a loop, or there is no power flow."""
        graph = nx.MultiGraph()
        graph.add_node(source := self._pieces["grid"])
        for pole in (pole for name in closed for pole in self.switches[name]):
            graph.add_edge(*(self._pieces.get(node, node) for node in pole))
        fed = nx.node_connected_component(graph, source)
        if not nx.is_tree(graph.subgraph(fed)):
            return None
        for damping in ("", "batchedit generator..* pvfactor=0.02\nset maxiterations=100\n"):
            commands = [
                f"{'close' if name in closed else 'open'} line.{name} {end}"
                for name in closed ^ self.normal
                for end in (1, 2)
            ]
            commands += [
                f"disable {name}"
                for name, nodes in self._generators.items()
                if any(self._pieces.get(node, node) not in fed for node in nodes)
            ]
            try:
                self._compiled()("\n".join([*commands, f"{damping}solve"]))
            except DSSException:
                continue
            if self.dss.Solution.Converged():
                return self._read()
        return None

    def _read(self):
        circuit = self.dss.Circuit
        names = (name.rsplit(".", 1) for name in circuit.AllNodeNames())
        pairs = zip(names, circuit.AllBusMagPu(), strict=True)
        volts = {(bus, int(n)): v for (bus, n), v in pairs if v > LIVE_PU and int(n) < 4}
        loads = self._loads.items()
        return Judged(
            volts, {n: (kw, at[0][0]) for n, (kw, at) in loads if all(x in volts for x in at)}
        )

    def valid(self, closed, fault, low, high, isolated=None):
        """The state, if the fault is dead and each live node is within limits or no worse.

        With `isolated`, a node that was outside them may also be as that state leaves it.
        """
        left = (isolated is not None and self.state(frozenset(isolated))) or self.healthy
        if fault in closed or (found := self.state(frozenset(closed))) is None:
            return None
        dead = {bus for pole in self.lines[fault] for bus, _ in pole} - {
            bus for pole in self.switches.get(fault, ()) for bus, _ in pole
        }
        for node, v in found.volts.items():
            before = self.healthy.volts.get(node, low)
            after = left.volts.get(node, before)
            least = min(before, after) - 1e-4 if before < low else low
            most = max(before, after) + 1e-4 if before > high else high
            if node[0] in dead or not least <= v <= most:
                return None
        return found

    def every_state(self):
        names = sorted(self.switches)
        return [set(own) for n in range(len(names) + 1) for own in combinations(names, n)]

    def keeps_its_word(self, steps, is_valid):
        """Whether each state before the last is valid, where the plan says it is within limits."""
        earlier = self.states_of(steps)[-2::-1]
        said = steps.is_within_limits[max(steps.is_isolation.sum() - 1, 0) :][-2::-1]
        return all(
            is_valid(state) for state, is_said in zip(earlier, said, strict=False) if is_said
        )

    def states_of(self, steps):
        """After the isolation, and after each later step of a plan's `switching` table."""
        closed, states = set(self.normal), [set(self.normal)]
        for row in steps.itertuples():
            closed = closed | {row.branch} if row.action == "close" else closed - {row.branch}
            states = [closed] if row.is_isolation else [*states, closed]
        return states
