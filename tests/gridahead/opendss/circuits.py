"""Three-phase circuits, written here or drawn from a seed."""

import random
import re
from dataclasses import replace

import gridahead
from gridahead.tasks.restoration.ingest import FeederInput

HEAD = """
new circuit.test basekv=12.47 pu=1.02 bus1=s r1=0.05 x1=0.4 r0=0.1 x0=1
new linecode.three nphases=3 r1=0.3 x1=0.45 r0=0.65 x0=1.5 c1=9 c0=4 units=km
new linecode.one nphases=1 r1=0.8 x1=0.8 r0=0.8 x0=0.8 c1=6 c0=6 units=km
"""
TAIL = """
set voltagebases=[69 12.47 0.48 0.208]
calcvoltagebases
"""
FOUR_WIRES = (
    "phases=4 length=0.04 units=km emergamps=160 cmatrix=[200|0 200|0 0 200|0 0 0 200] "
    "rmatrix=[.3|.05 .3|.05 .05 .3|.05 .05 .05 .3] "
    "xmatrix=[.75|.68 .75|.68 .68 .75|.68 .68 .68 .75]"
)


def line(name, one, other, km=1, more=""):
    code = "one" if one.count(".") == 1 else "three"
    return f"new line.{name} bus1={one} bus2={other} linecode={code} length={km} units=km {more}"


def switch(name, one, other, more=""):
    return f"new line.{name} phases={one.count('.') or 3} bus1={one} bus2={other} switch=y {more}"


def cable(name, one, other):
    """A metre of line with a switch at each end. Its fault, unlike a switch's, is on no bus."""
    ends = (f"new swtcontrol.{name}{n} switchedobj=line.{name} switchedterm={n}" for n in (1, 2))
    return "\n".join([line(name, one, other, 0.001), *ends])


def load(name, at, kw, more=""):
    kind = ("phases=3 kv=12.47", "phases=1 kv=7.2", "phases=1 kv=12.47 conn=delta")[at.count(".")]
    return f"new load.{name} bus1={at} {kind} kw={kw} pf=0.95 {more}"


def service(name, at, kw):
    """A centre-tapped transformer, with a load on each leg."""
    return f"""
    new transformer.{name} phases=1 windings=3 buses=[{at} {name}.1.0 {name}.0.2]
    ~ kvs=[7.2 0.12 0.12] kvas=[100 100 100] %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.4
    new load.{name}_1 bus1={name}.1 phases=1 kv=0.12 kw={0.7 * kw} pf=0.97
    new load.{name}_2 bus1={name}.2 phases=1 kv=0.12 kw={0.3 * kw} pf=0.97"""


def regulators(name, one, other):
    return "\n".join(
        f"new transformer.{name}{n} phases=1 buses=[{one}.{n} {other}.{n}] kvs=[7.2 7.2] "
        f"kvas=[5000 5000] xhl=0.1 %loadloss=0.01\n"
        f"new regcontrol.{name}{n} transformer={name}{n} winding=2 vreg=123 band=2 ptratio=60"
        for n in (1, 2, 3)
    )


def script(*lines, opened=(), last=""):
    return "\n".join([HEAD, *lines, TAIL, *(f"open line.{name} 2" for name in opened), last])


def ring(*more, opened=(), last=""):
    """Two feeders from one source. `tie` joins their far ends."""
    return script(
        switch("head", "s", "a0"),
        line("a", "a0", "a1", 3),
        cable("mid", "a1", "b0"),
        line("b", "b0", "b1", 2),
        line("c", "s", "c1", 4),
        switch("tie", "c1", "b1"),
        load("a", "a1", 600),
        load("b1", "b1.1", 300),
        load("b2", "b1.2", 200),
        load("c", "c1", 500),
        service("house", "b1.3", 40),
        *more,
        opened=("tie", *opened),
        last=last,
    )


def drawn(seed):
    """Five zones of one or three phases, and three ties, some of one phase."""
    rng, lines, phases = random.Random(seed), [], {"s": ""}
    for zone in range(5):
        parent = rng.choice([bus for bus in phases if bus != "s"] if zone > 1 else ["s"])
        own = phases[parent] or (f".{rng.randint(1, 3)}" if zone > 1 and rng.random() < 0.3 else "")
        near, far = f"n{zone}", f"f{zone}"
        lines.append(switch(f"sw{zone}", parent + own, near + own))
        if not own and rng.random() < 0.3:
            lines.append(regulators(f"reg{zone}_", near, near := f"r{zone}"))
        lines.append(line(f"l{zone}", near + own, far + own, rng.randint(1, 6)))
        for n, at in enumerate([own] if own else [".1", ".2", ".3", ".1.2", ""]):
            if n < 2 or rng.random() < 0.4:
                lines.append(
                    load(
                        f"{far}_{n}",
                        far + at,
                        rng.randint(5, 35) * 10,
                        f"model={rng.choice((1, 2, 5))}",
                    )
                )
        if rng.random() < 0.3:
            lines.append(service(f"house{zone}", far + (own or ".2"), rng.randint(10, 50)))
        if not own and rng.random() < 0.25:
            lines.append(f"new capacitor.c{zone} bus1={far} kv=12.47 kvar=450")
        if not own and rng.random() < 0.25:
            lines.append(
                f"new generator.g{zone} bus1={far} kv=12.47 kw={rng.randint(2, 9) * 100} pf=1"
            )
        phases[far] = own
    ties = []
    while len(ties) < 3:
        one, other = rng.sample(sorted(phases.keys() - {"s"}), 2)
        single = {phases[one], phases[other]} - {""}
        if len(single) < 2:
            own = single.pop() if single else rng.choice(["", "", ".1"])
            ties.append(f"tie{len(ties)}")
            lines.append(switch(ties[-1], one + own, other + own))
    return script(*lines, opened=ties)


def drawn_with_hazards(seed):
    """The same with fuses, reclosers, ratings, ties of crossed or of two phases, and a loop of
    four-wire cable between two transformers, whose tie may lack its neutral."""
    rng, text = random.Random(-seed), drawn(seed)
    whole = sorted(set(re.findall(r"bus2=(f\d) ", text)))
    lines = [f"edit line.l{zone} emergamps={rng.choice([90, 200, 400])}" for zone in (0, 1)]
    for zone in range(2, 5):
        watched = f"monitoredobj=line.{rng.choice(['l', 'sw'])}{zone}"
        fuse = f"new fuse.f{zone} {watched} ratedcurrent={rng.choice([100, 140])}"
        lines.append(rng.choice([fuse, f"new recloser.r{zone} {watched} phasetrip=900", ""]))
    one, other = rng.sample(whole, 2)
    near, far = rng.choice([(".1.2.3", ".1.3.2"), (".1.2", ".1.2"), (".1.2", ".1.1")])
    lines += [switch("odd", one + near, other + far), "open line.odd 2"]
    for side, at in zip("pq", rng.sample(whole, 2), strict=True):
        lines += [
            f"new transformer.{side} buses=[{at} {side}0] conns=[delta wye] kvs=[12.47 0.48]",
            f"~ kvas=[{(kva := rng.choice([50, 75, 150]))} {kva}] xhl=4",
            switch(side, f"{side}0.1.2.3.0", f"{side}1.1.2.3.4"),
            f"new line.{side}a bus1={side}1.1.2.3.4 bus2={side}2.1.2.3.4 {FOUR_WIRES}",
            switch(side * 2, f"{side}2.1.2.3.4", f"{side}3.1.2.3.4"),
            *(
                f"new load.{side}{n} bus1={side}3.{n}.4 phases=1 kv=0.277 model=2 "
                f"kw={rng.randint(3, 16)}"
                for n in (1, 2, 3)
            ),
        ]
    wires = rng.choice([".1.2.3", ".1.2.3.4"])
    lines += [switch("low", f"p3{wires}", f"q3{wires}"), "open line.low 2"]
    return text.replace(TAIL, "\n".join([*lines, TAIL]))


def master_of(text, folder):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "master.dss").write_text(text)
    return folder / "master.dss"


def imported(master, out, **settings):
    """As it is read from the folder that the import writes."""
    gridahead.import_system(master, out)
    found = FeederInput.of(out, None).feeder.with_defaults()
    return replace(found, settings=found.settings.model_copy(update=settings))


def feeder_of(text, folder, **settings):
    return imported(master_of(text, folder / "source"), folder / "feeder", **settings)


def edited(feeder, table, name, **cells):
    frame = feeder[table].copy()
    for column, value in cells.items():
        frame.loc[frame.iloc[:, 0] == name, column] = value
    return replace(feeder, frames={**feeder.frames, table: frame})
