"""Small pandapower networks, and their feeders."""

import random
import sys
import tempfile
from pathlib import Path

import pandapower as pp

from gridahead.api.import_system import import_system
from gridahead.tasks.restoration.ingest import FeederInput

sys.path.append(str(Path(__file__).parents[3] / "benchmarks"))
from restoration_judge import judge

__all__ = ["cable", "drawn_network", "feeder_of", "judge", "network", "transformer"]


def network(loads_mw, kv=None):
    """Bus 0 is the grid."""
    net = pp.create_empty_network()
    pp.create_buses(net, len(loads_mw), kv or 20)
    pp.create_ext_grid(net, 0)
    for bus, mw in enumerate(loads_mw):
        pp.create_load(net, bus, mw, mw / 4)
    return net


def cable(net, i, j, switches=None, opened=(), km=2, ka=0.4, **more):
    """`switches` and `opened` list buses. By default both ends have a closed switch."""
    line = pp.create_line_from_parameters(net, i, j, km, 0.2, 0.12, 0, ka, **more)
    for bus in (i, j) if switches is None else switches:
        pp.create_switch(net, bus, line, "l", closed=bus not in opened)


def transformer(net, high, low, mva, vk_percent=4, vkr_percent=1.2, kv=None, **more):
    kv = kv or net.bus.vn_kv[[high, low]]
    ratings = mva, *kv, vkr_percent, vk_percent, 0, 0
    return pp.create_transformer_from_parameters(net, high, low, *ratings, **more)


def feeder_of(net, tmp_path):
    folder = tempfile.mkdtemp(dir=tmp_path)
    import_system(net, folder, kind="feeder")
    return FeederInput.of(folder, None).feeder.with_defaults()


def drawn_network(seed):
    """Ring mains with every placing of switches, couplers, regulators and limits."""
    draw = random.Random(seed)
    count = draw.randint(7, 10)
    net = network([0] + [draw.uniform(0.1, 1.2) for _ in range(count - 1)])
    net.bus["min_vm_pu"] = [draw.choice([0.9, 0.9, 0.96]) for _ in range(count)]
    for bus in range(1, count):
        parent = 0 if bus < 3 else draw.randrange(1, bus)
        ends, kind = draw.sample([parent, bus], 2), draw.random()
        if bus > 2 and kind < 0.15:
            pp.create_switch(net, *ends, "b")
        elif bus > 2 and kind < 0.35:
            tap = {"tap_side": draw.choice(["hv", "lv"]), "tap_pos": draw.choice([-2, 1, 2])}
            tap |= {"tap_neutral": 0, "tap_step_percent": 1, "tap_changer_type": "Ratio"}
            regulator = transformer(net, *ends, 8, kv=(20.2, 20), max_loading_percent=90, **tap)
            pp.create_switch(net, ends[0], regulator, "t")
        else:
            switches = [0] if parent == 0 else draw.choice([ends, ends, ends[:1], ends[1:], []])
            cable(net, *ends, switches)
    for _ in range(3):
        ends = draw.sample(range(1, count), 2)
        switches = ends[: draw.choice([1, 2])]
        limit = {"ka": 0.08, "max_loading_percent": draw.choice([50, 100])}
        if draw.random() < 0.2:
            pp.create_switch(net, *ends, "b", closed=False)
        else:
            cable(net, *ends, switches, switches[: draw.choice([1, 2])], **limit)
    return net
