"""Small RAW files, written section by section."""

from gridahead.data_lake.importers.raw.layout import LAYOUTS
from gridahead.data_lake.importers.raw.network import read_network
from gridahead.data_lake.importers.raw.revisions import read_raw

TRIANGLE = {
    "bus": ["1,'NORTH',230,3,1,1,1,1.02,0", "2,'SOUTH',230,2", "3,'CITY',230,1", "4,'TOWN',115,1"],
    "load": ["3,'1',1,1,1,90,30", "4,'1',1,1,1,40,10"],
    "generator": [
        "1,'1',80,0,100,-100,1.02,0,100,0,1,0,0,1,1,100,200,10",
        "2,'1',50,0,60,-60,1.01,0,100,0,1,0,0,1,1,100,100,10",
    ],
    "branch": [
        "1,2,'1',0.01,0.1,0.02,150,160,170",
        "1,3,'1',0.01,0.1,0.02,150,160,0",
        "2,3,'1',0.01,0.1,0.02,150",
    ],
    "transformer": ["3,4,0,'1',1,1,1,0,0,2,'',1", "0.002,0.08,100", "1.0,0,0,80", "1.0,0"],
}
TRIANGLE_35 = TRIANGLE | {
    "generator": [
        "1,'1',80,0,100,-100,1.02,0,0,100,0,1,0,0,1,1,100,200,10",
        "2,'1',50,0,60,-60,1.01,0,0,100,0,1,0,0,1,1,100,100,10",
    ],
    "branch": [f"{ends},'1',0.01,0.1,0.02,'',150" for ends in ("1,2", "1,3", "2,3")],
}


def raw_text(version=33, *, more=(), **replaced):
    """The triangle, with `more` lines by section, and whole sections `replaced`."""
    given = (TRIANGLE_35 if version == 35 else TRIANGLE) | replaced
    lines = [f"0, 100.0, {version}, 0, 0, 50.0 / made for a test", "A triangle", ""]
    lines += ["0 / END OF SYSTEM-WIDE DATA"] * (version == 35)
    for section in LAYOUTS[version].sections:
        lines += [*given.get(section, ()), *dict(more).get(section, ()), f"0 / END OF {section}"]
    return "\n".join([*lines, "Q\n"])


def raw_file(folder, version=33, name="grid.raw", **changes):
    (folder / name).write_text(raw_text(version, **changes))
    return folder / name


def grid_of(version=33, **changes):
    return read_network(read_raw(raw_text(version, **changes), "grid.raw")).grid


def transformer(winding, *, codes="1,1,1,0,0", impedance="0.002,0.08,100", second="1.0,0"):
    return [f"3,4,0,'1',{codes},2,'',1", impedance, winding, second]
