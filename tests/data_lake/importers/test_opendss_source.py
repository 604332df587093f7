"""An import has the circuit that OpenDSS makes of the same files, or says why it cannot."""

import numpy as np
import pytest
from opendssdirect import dss
from pytest import approx

import gridahead
from gridahead.data_lake.importers.opendss import feeder as importer
from gridahead.data_lake.importers.opendss.folder import Folder
from gridahead.schemas.problems import InputError
from tests.gridahead.opendss.circuits import (
    HEAD,
    feeder_of,
    line,
    master_of,
    regulators,
    ring,
    script,
    service,
)
from tests.models.restoration.feeders import planned

P, Q = [4.0, -9.5, 7.25, 30.0], [1.0, 2.5, 3.0, 8.0]
FILES = {
    "p.txt": "".join(f"{p}\r\n" for p in P),
    "pq.csv": "".join(f"{p}, {q}\n" for p, q in zip(P, Q, strict=True)),
    "timed.csv": "".join(f"{hour} {p}\n" for hour, p in enumerate(P)),
    "titled.csv": "time,p,q\n" + "".join(f'"1 May",{p},{q}\n' for p, q in zip(P, Q, strict=True)),
    "p.sng": np.array(P, "<f4").tobytes(),
    "q.dbl": np.array(Q).tobytes(),
    "timed.dbl": np.array(list(enumerate(P))).tobytes(),
}


def with_shape(folder, shape):
    for name, content in FILES.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    house = "new load.a bus1=s kv=12.47 kw=3 yearly=s"
    return master_of(script(f"new loadshape.s {shape}", house), folder)


def kva_after(commands):
    engine = dss.NewContext()
    engine.Basic.AllowChangeDir(False)
    engine.Text.Commands(commands)
    engine.Loads.Name("a")
    return complex(engine.Loads.kW(), engine.Loads.kvar())


@pytest.mark.parametrize(
    ("shape", "kw"),
    [
        ("npts=4 mult=(file=p.txt) useactual=yes", 30),
        ("npts=3 useactual=true\n~ qmult=[dblfile=q.dbl]\n~ pmult=[sngfile=p.sng]", -9.5),
        ("4 1 (file=titled.csv, col=2, header=yes) qm=(file=titled.csv h=y c=3) u=y", 30),
        ("npts=4 mult=[1 5 2 3] qmult=(dblfile=q.dbl) useactual=y", 5),
        ("npts=4 csvfile=p.txt qmult=[1 2 3 4] qmax=11 useactual=y", 30),
        ("npts=9 pqcsvfile=pq.csv\nbatchedit loadshape..* useactual=yes", 30),
        ("npts=4 interval=0 csvfile=timed.csv useactual=y", 30),
        ("npts=3 interval=0 dblfile=timed.dbl useactual=y", -9.5),
        ("npts=4 useactual=y\nloadshape.s.sngfile=p.sng", 30),
        ("npts=4 mult=(file=p.txt) useactual=y\nbatchedit loadshape..* useactual=no", 3),
        ("npts=4 mult=(file=p.txt) useactual=y\nedit loadshape.s useactual=false", 3),
        ("npts=4 useactual=y mult=(file=p.txt) action=normalize", 3),
    ],
)
def test_a_load_takes_from_a_shapes_file_what_opendss_gives_it(tmp_path, shape, kw):
    master = with_shape(tmp_path, shape)
    ours = kva_after([each.text for each in Folder(master, reads_shapes=True).script()])
    assert ours == approx(kva_after(f'redirect "{master}"'))
    assert ours.real == approx(kw)


@pytest.mark.slow
@pytest.mark.parametrize("file", ["none.txt", "../p.txt", "titled.csv"])
def test_a_shapes_file_that_is_not_read_matters_only_if_a_load_needs_it(tmp_path, file):
    (own := tmp_path / "own").mkdir()
    (tmp_path / "p.txt").write_text(FILES["p.txt"])
    shape = f"npts=4 mult=(file={file}) useactual=yes"
    with pytest.raises(InputError, match=r"load\.a takes its kW from the peak of a load shape"):
        importer.import_opendss(with_shape(own, shape), None)
    master = with_shape(own, shape + "\nbatchedit loadshape..* useactual=no")
    assert importer.import_opendss(master, None).dataset["buses"].p_kw.sum() == 3


@pytest.mark.slow
def test_regulators_that_need_more_rounds_than_the_script_allows(tmp_path):
    slow = "batchedit regcontrol..* maxtapchange=1\nbatchedit transformer.reg.* numtaps=640"
    far = regulators("reg", "c1", "r"), "batchedit regcontrol..* vreg=127", slow
    feeder = feeder_of(ring(*far, last="solve"), tmp_path)
    plan, summary = planned(feeder, "mid")
    assert summary.served == "all"
    assert plan.frames["phases"].query("bus == 'r'").v_pu.between(126 / 120, 128 / 120).all()


@pytest.mark.slow
def test_buses_that_the_script_gives_no_base(tmp_path):
    late = line("late", "c1", "new"), service("shop", "new.1", 10)
    bases = [
        dict(feeder_of(text, tmp_path / name)["buses"].set_index("bus").base_kv)
        for name, text in {
            "usual": ring(*late),
            "late": ring(last="\n".join(late)),
            "listed": ring(*late).replace("calcvoltagebases", ""),
        }.items()
    ]
    assert (bases[0]["new"], bases[0]["shop"]) == approx((12.47, 0.208))
    assert bases[1] == approx(bases[0]) == bases[2]


@pytest.mark.slow
def test_the_figures_are_given_with_the_reasons_for_their_differences(tmp_path):
    more = (
        "edit line.a emergamps=250",
        "new storage.s bus1=c1 kv=12.47 kwrated=50 %stored=50 state=charging",
        "new generator.g bus1=c1 kv=12.47 kw=120",
        regulators("reg", "c1", "r"),
        "batchedit regcontrol..* vreg=127",
    )
    master = master_of(ring(*more, last="set controlmode=time\nsolve"), tmp_path)
    checked = "\n".join(gridahead.import_system(master, tmp_path / "feeder").checked)
    assert "Load in kW: 1,640 in the source, 1,640 imported" in checked
    assert "Generation in kW: 70 in the source, 120 imported (+50 charging" in checked
    assert "10 in the source, 5 imported (-5 with only OpenDSS's default rating)" in checked
    assert "Lines in service: 5 in the source, 5 imported" in checked
    assert "come to rest, which moves the voltages most at r (0.0" in checked


@pytest.mark.slow
def test_an_import_that_differs_from_its_script_is_refused_by_name(tmp_path, monkeypatch):
    def faulty(lines):
        wrong = "load.c.kw=50", "line.a.emergamps=900", "line.a.length=30", "disable load.b2"
        return [*lines, *(lines[-1]._replace(text=text) for text in wrong)]

    monkeypatch.setattr(importer, "_as_stored", faulty)
    with pytest.raises(InputError) as refusal:
        feeder_of(ring("edit line.a emergamps=250"), tmp_path)
    for difference in (
        "c1 (500 in the source, 50 imported)",
        "line.a (250 in the source, 900 imported)",
        "Loads in service: load.b2",
        "Voltages differ by more than 0.003 pu at",
    ):
        assert difference in str(refusal.value)
    assert not (tmp_path / "feeder").exists()


@pytest.mark.slow
def test_a_change_of_mode_resets_the_controls(tmp_path):
    """It mends a fuse that a study has blown, but must not close what the script has opened."""
    fuse = "new fuse.f monitoredobj=line.c ratedcurrent=100"
    study = "new fault.f bus1=c1\nsolve\ndisable fault.f\nset mode=snap\nsolve"
    branches = feeder_of(ring(fuse, last=study), tmp_path / "study")["branches"]
    assert list(branches.branch[~branches.is_closed]) == ["tie"]
    with pytest.raises(InputError, match=r"row \d+: resetting the controls.* moves line\.c "):
        feeder_of(ring(fuse, last="open line.c 1\nsolve mode=snap"), tmp_path / "opened")


def test_redirects_that_fan_out_are_refused(tmp_path):
    for level in range(12):
        (tmp_path / f"{level}.dss").write_text(f"redirect {level + 1}.dss\n" * 10)
    (tmp_path / "12.dss").write_text("! " + "x" * 1000)
    with pytest.raises(InputError, match=r"\.dss, row \d+: .* make the script too long"):
        Folder(tmp_path / "0.dss").script()


@pytest.mark.slow
@pytest.mark.parametrize("huge", ["loadshape.s npts=2e8 mult=[1]", "line.x phases=9000"])
def test_a_short_line_cannot_fill_the_memory(tmp_path, huge):
    with pytest.raises(InputError, match=r"master\.dss, row 5: OpenDSS"):
        importer.import_opendss(master_of(f"{HEAD}new {huge}", tmp_path), None)
