"""OpenDSS files, as their owners have them."""

import shutil

import pytest
from pytest import approx

import gridahead
from gridahead.data_lake.importers.opendss.folder import Folder
from gridahead.schemas.problems import InputError
from gridahead.schemas.results.situation import Position
from tests.gridahead.opendss.circuits import (
    HEAD,
    edited,
    feeder_of,
    imported,
    line,
    load,
    master_of,
    ring,
    service,
    switch,
)
from tests.gridahead.opendss.judge import Judge, State
from tests.models.restoration.feeders import planned, steps

CODES = "new linecode.shared r1=1"


def flattened(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    master = Folder(folder / next(iter(files)))
    return [each.text for each in master.script()], master


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_files_from_windows(tmp_path, encoding):
    files = {
        "Master.DSS": "! Größe: 5 °C\r\nRedirect .\\PARTS\\lines\r\nBusCoords 'parts\\x y.CSV'\r\n",
        "parts/Lines.dss": "compile ..\\Parts\\Deep\\a.dss\r\nredirect B.DSS\r\n",
        "parts/deep/A.dss": "new load.a bus1=Mühle\r\n",
        "parts/deep/b.dss": "new load.b bus1=MÜHLE\r\n\x1a",
        "parts/x y.csv": "Mühle, 1, 2\r\nbus, x, y\r\n",
    }
    lines, folder = flattened(
        tmp_path, {name: text.encode(encoding) for name, text in files.items()}
    )
    assert [text.lower() for text in lines] == ["new load.a bus1=mühle", "new load.b bus1=mühle"]
    assert folder.places == {"mühle": (1, 2)}


@pytest.mark.parametrize(
    "name",
    [
        "../out.dss",
        "..\\out.dss",
        "sub/../../out.dss",
        "{}/out.dss",
        "C:\\out.dss",
        "link.dss",
        "up/out.dss",
        "none.dss",
        "sub",
    ],
)
def test_nothing_outside_the_folder_is_read(tmp_path, name):
    (tmp_path / "own/sub").mkdir(parents=True)
    (tmp_path / "own/link.dss").symlink_to(tmp_path / "out.dss")
    (tmp_path / "own/up").symlink_to(tmp_path)
    files = {"own/m.dss": f"clear\nredirect {name.format(tmp_path)}", "out.dss": CODES}
    with pytest.raises(InputError, match=r"m.dss, row 2: .* is not in the feeder's own folder"):
        flattened(tmp_path, files)


@pytest.mark.parametrize(
    ("above", "stub", "content", "is_read"),
    [
        ("feeders", "redirect ../codes.dss", f"! shared\n{CODES}\n~ x1=1", True),
        ("landing", "redirect ../codes.dss", CODES, False),
        ("feeders", "redirect ../codes.dss", f"{CODES}\nnew load.a", False),
        ("feeders", "redirect ../codes.dss", "redirect more.dss", False),
        ("feeders", "clear\nredirect ../codes.dss", CODES, False),
    ],
)
def test_but_for_line_codes_that_a_namesake_forwards_to(tmp_path, above, stub, content, is_read):
    files = {"own/m.dss": "redirect codes.dss", "own/codes.dss": stub, "codes.dss": content}
    if is_read:
        assert flattened(tmp_path / above, files)[0] == [CODES, "~ x1=1"]
    else:
        with pytest.raises(InputError, match="own folder"):
            flattened(tmp_path / above, files)


@pytest.mark.parametrize("change", ["cd Peak", "set datapath=.\\peak\\"])
def test_a_change_of_folder_is_followed_inside_the_feeders_own(tmp_path, change):
    files = {"m.dss": f"{change}\nredirect a.dss", "a.dss": "clear", "peak/a.dss": CODES}
    assert flattened(tmp_path, files)[0] == [CODES]
    assert flattened(tmp_path, files | {"m.dss": "cd C:\\Work\nredirect a.dss"})[0] == ["clear"]
    with pytest.raises(InputError, match=r"row 1: .* is 'peak' meant"):
        flattened(tmp_path, files | {"m.dss": "cd C:\\Work\\peak\nredirect a.dss"})


@pytest.mark.slow
def test_only_stated_ratings_are_kept_and_a_star_point_is_no_branch(tmp_path):
    more = (
        "edit line.a normamps=700 emergamps=600",
        "edit line.b normamps=30",
        "new fault.f bus1=b1 enabled=no",
    )
    star = 'new capacitor.k bus1=b1 bus2=n.1.1.1 kv=12.47 kvar=600\nnew "line.d" bus1="c1" bus2=d'
    feeder = feeder_of(ring(*more, star), tmp_path)
    assert list(feeder["branches"].set_index("branch").rating_a[list("abcd")]) == [600, 45, 0, 0]
    assert planned(feeder, "mid")[1].served == "all"


def test_files_that_lead_to_each_other_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"b.dss, row 1: 'a.dss' leads back"):
        flattened(tmp_path, {"a.dss": "redirect b.dss", "b.dss": "redirect a.dss"})


@pytest.mark.slow
def test_a_feeder_stands_alone_and_says_what_it_skipped(tmp_path):
    master = master_of(ring(last=f"export voltages {tmp_path}/v.csv"), tmp_path / "source")
    result = gridahead.import_system(master, tmp_path / "feeder")
    row = master.read_text().count("\n") + 1
    assert result.left_out == (f"Skipped: `export` (1): master.dss line {row}",)
    shutil.rmtree(master.parent)
    plan = gridahead.restore(result.folder, "Line.A", out=tmp_path / "plan")
    assert list(plan.tables["switching"].branch) == ["head", "mid", "tie"]
    house = plan.tables["phases"].query("bus == 'house'")
    assert (list(house.phase), list(house.node)) == (["c", "c"], [1, 2])
    assert (tmp_path / "plan/phases.parquet").exists()
    assert not (tmp_path / "v.csv").exists()


@pytest.mark.slow
def test_ieee13_has_its_own_voltages_and_coordinates(public_data, tmp_path):
    master = public_data / "data/opendss/13Bus/IEEE13Nodeckt.dss"
    feeder = edited(imported(master, tmp_path), "branches", "671692", is_coupler=False)
    plan, summary = planned(feeder, "671692")
    assert (summary.total_kw, summary.restored_kw) == (3466, 2453)
    nodes = plan.frames["phases"].query("v_pu > 0").set_index(["bus", "node"]).v_pu
    assert dict(nodes) == approx(Judge(master).solved(State(frozenset())).volts, abs=1e-4)
    assert feeder["buses"].map_x.notna().all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "tie",
    [
        switch("tie2", "c1", "b1", "enabled=no"),
        line("tie2", "c1", "b1")
        + "\nnew swtcontrol.s switchedobj=line.tie2 normal=open state=open",
    ],
)
def test_other_ways_to_draw_an_open_tie(tmp_path, tie):
    plan, summary = planned(feeder_of(ring(tie), tmp_path), "mid", tagged=["tie"])
    assert (steps(plan), summary.served) == (["open mid", "close tie2"], "all")


@pytest.mark.slow
@pytest.mark.parametrize("is_disabled", [False, True])
def test_a_tie_that_is_dark_between_two_open_switches(tmp_path, is_disabled):
    """OpenDSS gives its bus a base of 69 kV, or no bus at all."""
    ties = [switch("t1", "c1", "x"), switch("t2", "x", "b1")]
    ties += [switch(n + far, near, far, "enabled=no") for n, near, far in ("asy", "bpq", "cpq")]
    ways = [f"disable line.{n}" if is_disabled else f"open line.{n} 1" for n in ("t1", "t2")]
    feeder = feeder_of(ring(*ties, *ways), tmp_path)
    plan, summary = planned(feeder, "mid", tagged=["tie"])
    assert (steps(plan), summary.kept_dark) == (["open mid"], ["x"])
    rows = feeder["branches"]
    charged = Position(closed=[*rows.branch[rows.is_closed], "t1"])
    plan, summary = planned(feeder, "mid", tagged=["tie"], start=charged, before_fault=charged)
    assert (steps(plan), summary.served) == (["open mid", "close t2"], "all")
    assert set(feeder["buses"].bus).isdisjoint("ypq")


@pytest.mark.slow
def test_a_dark_section_has_the_bases_that_it_would_have_live(tmp_path):
    section = (
        switch("k", "c1", "x"),
        service("home", "x.2", 20),
        "new transformer.shop buses=[x shop] conns=[delta wye] kvs=[12.47 0.48]",
    )
    live = feeder_of(ring(*section), tmp_path / "live")["buses"].set_index("bus").base_kv
    assert list(live[["x", "home", "shop"]]) == approx([12.47, 0.208, 0.48])
    for name, last in (("dark", ""), ("closed_later", "close line.k 1")):
        text = ring(*section, "open line.k 1", last=last).replace("[69 ", "[13.2 ")
        found = feeder_of(text, tmp_path / name)
        assert dict(found["buses"].set_index("bus").base_kv) == approx(dict(live))
        notes = (tmp_path / name / "feeder/IMPORT.md").read_text()
        assert ("load.home_1" in notes) == (name == "dark")


LOW_SIDE = (
    "new transformer.low buses=[c1 low] kvs=[12.47 0.48]",
    switch("own", "low", "x"),
    switch("wrong", "c1", "x"),
    "new load.x bus1=x kv=0.48 kw=50",
    "open line.wrong 1",
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "after"),
    [("", "open line.own 1"), ("open line.own 1", "setkv\tx 0.48\nsetkvbase bus=typo kvll=1")],
)
def test_a_dark_bus_keeps_a_base_that_was_stated_or_found_live(tmp_path, before, after):
    buses = feeder_of(ring(*LOW_SIDE, before, last=after), tmp_path)["buses"]
    assert buses.set_index("bus").base_kv["x"] == approx(0.48)


@pytest.mark.slow
def test_careless_switches_and_scaled_loads(tmp_path):
    copied = "new line.copy\n~ like=head bus1=c1 bus2=x"
    without_phases = "new line.pole bus1=c1.2 bus2=h.2 switch=y", load("h", "h.2", 50)
    feeder = feeder_of(ring(copied, *without_phases, "set loadmult=0.9"), tmp_path)
    notes = (tmp_path / "feeder/IMPORT.md").read_text()
    assert "set is_switchable (1): copy" in notes
    assert "loadmult=0.9" in notes
    assert planned(feeder, "mid")[1].served == "all"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (ring(last="open line.mid 1 2"), "line.mid is open in some of its phases only"),
        (HEAD + line("a", "s", "a"), "bus 's' has no base voltage"),
        ("new circuit.a\nnew line.l linecode=none", "row 2: OpenDSS refuses this"),
        (ring(load("huge", "b1", 9e4, "vminpu=0 vlowpu=0")), "does not converge"),
        ("! empty", "defines no circuit"),
        (ring(switch("x", "c1.1", "c1.4")), "line.x joins a phase to a node above 3"),
        (ring("new fault.f bus1=b1.1 r=100"), "fault.f is a short circuit"),
        (ring(last="set emergvminpu=0.96"), "Emergency Min Voltage"),
        (ring(switch("x", "c1.1.1.1", "y")), "line.x joins one phase to all three"),
        (ring(*LOW_SIDE, "open line.own 1"), "bus 'x' is dark .* 0.48 kV but bus 'c1' has 12.47"),
        (ring(*LOW_SIDE[2:]), "bus 'c1' has 12.47 kV but load.x has 0.48"),
    ],
    ids=lambda value: "circuit" if "\n" in value else value[:24],
)
def test_what_cannot_be_kept_is_refused_by_name(tmp_path, text, reason):
    with pytest.raises(InputError, match=reason):
        feeder_of(text, tmp_path)
    assert not (tmp_path / "feeder").exists()
