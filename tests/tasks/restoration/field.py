"""A simulated feeder. It trips, and otherwise does only what it is told.

It shares no code with the product: buses and branches are nodes, and each joint may have a gap.
"""

import random

import networkx as nx

from tests.models.restoration.feeders import bus, feeder, line, source, tie

PROTECTIVE = ("breaker", "recloser", "fuse")


def drawn_feeder(seed, name):
    """Up to three circuits, with reclosers, fuses, solid branches and ties of limited rating."""
    draw = random.Random(seed)
    count, sources = draw.randint(7, 10), draw.choice([1, 2])
    buses = [source(i) if i < sources else bus(i, customers=10) for i in range(count)]
    branches = []
    for i in range(sources, count):
        is_head = i < sources + 2
        parent = i % sources if is_head else draw.randrange(max(sources, i - 3), i)
        kinds = [{}, {"device": "breaker"}] if is_head else [{}, {}, {"is_switchable": False}]
        kinds += [{"device": draw.choice(PROTECTIVE)}]
        minutes = draw.choice([1, 1, 30])
        branches.append(line(f"{parent}-{i}", operate_minutes=minutes, **draw.choice(kinds)))
    for n in range(3):
        name_of_tie = "{}-{}-{}".format(*draw.sample(range(sources, count), 2), n)
        branches.append(tie(name_of_tie, rating_kva=draw.choice([0, 250, 350])))
    ohms = {"r_ohm": 0.1, "x_ohm": 0.1}
    return feeder(buses, [row | ohms for row in branches], name=name)


class Field:
    def __init__(self, found):
        buses = found["buses"]
        self.rows = {row.branch: row for row in found["branches"].itertuples()}
        self.sources = set(buses.bus[buses.is_source])
        self.kw = dict(zip(buses.bus, buses.p_kw, strict=True))
        self.normal = {name for name, row in self.rows.items() if row.is_closed}
        self.switches = sorted(name for name, row in self.rows.items() if row.is_switchable)
        self.gaps = {
            joint for name in self.rows.keys() - self.normal for joint in self.joints(name)
        }
        self.breakers_open, self.faults, self.tagged = set(), set(), set()
        self.work = {}
        """By the switch that a crew has opened, the buses at which it works."""

    def joints(self, name):
        return {(name, self.rows[name].from_bus), (name, self.rows[name].to_bus)}

    def is_closed(self, name):
        return not self.joints(name) & self.gaps

    def metal(self):
        graph = nx.Graph(("grid", bus) for bus in self.sources)
        joints = {joint for name in self.rows for joint in self.joints(name)}
        graph.add_edges_from(sorted(joints - self.gaps - self.breakers_open))
        return graph.subgraph(nx.node_connected_component(graph, "grid"))

    def dark(self):
        return self.kw.keys() - set(self.metal())

    def normally_behind(self, name):
        joints = nx.Graph(joint for other in self.normal - {name} for joint in self.joints(other))
        joints.add_node(far := self.rows[name].to_bus)
        return nx.node_connected_component(joints, far)

    def overloads(self):
        tree = nx.bfs_tree(self.metal(), "grid")
        carried = {
            name: sum(self.kw.get(node, 0) for node in nx.descendants(tree, name))
            for name in self.rows
            if name in tree
        }
        return {name: kw for name, kw in carried.items() if 0 < self.rows[name].rating_kva < kw}

    def fault(self, name):
        """Returns the branch that trips, if any."""
        self.faults.add(name)
        if name not in (metal := self.metal()):
            return None
        path = nx.shortest_path(metal, "grid", name)
        feeding = list(zip(path[2::2], path[1::2], strict=True))
        devices = [joint for joint in feeding if str(self.rows[joint[0]].device) in PROTECTIVE]
        (self.gaps if devices else self.breakers_open).add(joint := (devices or feeding[:1])[-1])
        return joint[0]

    def open(self, name):
        self.gaps |= self.joints(name)

    def carry_out(self, action, name):
        """One line of a switching order. It fails the test if that does any harm."""
        assert name not in self.tagged, "it operates a tagged switch"
        if action == "open":
            self.open(name)
        else:
            assert name not in self.work, "it closes what a crew has opened"
            (self.gaps if action == "close" else self.breakers_open).difference_update(
                self.joints(name)
            )
        metal = self.metal()
        assert self.faults.isdisjoint(metal), "it feeds a fault"
        assert nx.is_tree(metal), "it closes a loop"
        assert all(buses.isdisjoint(metal) for buses in self.work.values()), "it supplies a crew"

    def around_faults(self):
        """The faulted branches, and the switches next to them or to what is bolted to them."""
        solid = nx.Graph(j for n in self.rows.keys() - set(self.switches) for j in self.joints(n))
        bolted = {node for f in self.faults if f in solid for node in nx.descendants(solid, f)}
        near = {name for name in self.switches if any(b in bolted for _, b in self.joints(name))}
        return self.faults | near
