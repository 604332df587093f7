"""Small RAW files, each with one oddity."""

import gzip
import random
import subprocess
import sys
from itertools import count
from math import asin, cos, degrees

import pandas as pd
import pypowsybl
import pytest
from pytest import approx

from gridahead import InputError, import_system
from gridahead.data_lake.importers.recognise import Choices, import_source
from tests.data_lake.importers.grids.flows import voltage_error
from tests.data_lake.importers.grids.sources import (
    TRIANGLE,
    grid_of,
    raw_file,
    raw_text,
    transformer,
)
from tests.data_lake.importers.systems import imported

THREE_WINDINGS = {
    "bus": ["5,'TERTIARY',20,1"],
    "load": ["5,'1',1,1,1,5,2"],
    "transformer": [
        "3,4,5,'2',2,2,2,50000,0.01,2,'',1",
        "0.003,0.1,200,0.002,0.06,50,0.004,0.2,50,1,0",
        "236,220,0,100,0,0,1,0,253,207,1.1,0.9,21,0,0,0",
        "113,110,-3,100,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0",
        "21,20,30,30,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0",
    ],
}


def case_of(tmp_path, version=33, **changes):
    return imported(raw_file(tmp_path, version, **changes), tmp_path / "case")


def row(case, table, name):
    return case[table].set_index(case.table(table).key[0]).loc[name]


def random_transformer(rng, far, kv):
    """From bus 3 to `far`, with the ratios, impedances and magnetising in any of their units."""
    cw, cz, cm = rng.randint(1, 3), rng.randint(1, 3), rng.randint(1, 2)
    magnetising = "0.001,-0.004" if cm == 1 else "60000,0.01"
    resistance = 2e5 if cz == 3 else 0.003
    pairs = [f"{resistance},{rng.uniform(0.1, 0.14)},{rng.uniform(80, 110)}" for _ in range(3)]
    windings = []
    for base in (230, *kv):
        nominal = rng.choice((0, base * rng.uniform(0.95, 1.05)))
        windv = rng.uniform(0.95, 1.05) * (base if cw == 2 else 1)
        windings.append(f"{windv},{nominal},{rng.uniform(-8, 8)}")
    first = f"3,{far[0]},{far[1] if len(far) > 1 else 0},'1',{cw},{cz},{cm},{magnetising},2,'',1"
    if len(far) > 1:
        return [first, ",".join(pairs), *windings]
    return [first, pairs[0], windings[0], windings[1].rpartition(",")[0]]


@pytest.mark.slow
def test_the_power_flow_is_pypowsybls(tmp_path):
    rng, numbers = random.Random(0), count(6)
    more = {
        "bus": ["5,'FAR',400,1"],
        "load": ["5,'1',1,1,1,9,9"],
        "branch": ["2,3,'2',0.01,0.1,0.3,0,0,0,0.01,-0.4,0,0.1", "5,3,'1',0.01,0.1,0.1"],
        "transformer": [],
    }
    for _ in range(40):
        kv = rng.choice(([110], [110, 20]))
        far = [next(numbers) for _ in kv]
        more["bus"] += [f"{bus},'B{bus}',{base},1" for bus, base in zip(far, kv, strict=True)]
        more["load"] += [f"{bus},'1',1,1,1,1.5,0.3" for bus in far]
        more["transformer"] += random_transformer(rng, far, kv)
    case, _ = case_of(tmp_path, more=more)
    assert voltage_error(case, pypowsybl.network.load(tmp_path / "grid.raw"), is_raw=True) < 1e-6


@pytest.mark.parametrize(
    ("codes", "first", "second", "ratio"),
    [
        ("1,1,1", "0,0,5", "1,0", 1),
        ("2,1,1", "0,0,5", "0,0", 1),
        ("3,1,1", "0,253,5", "0,0", 1.1),
        ("0,0,0", "1.02,0,5", "1,0", 1.02),
    ],
)
def test_a_zero_stands_for_the_default(codes, first, second, ratio):
    grid = grid_of(transformer=transformer(first, codes=f"{codes},0,0", second=second))
    found = grid.branches[-1]
    assert (found.tap_ratio, found.shift_deg, found.z_pu) == approx((ratio, 5, 0.002 + 0.08j))
    assert [names for note, names in grid.assumed.items() if "of 0 is" in note] == [["T3-4-1"]]


@pytest.mark.parametrize(
    ("status", "zcod", "reactances"),
    [
        (1, 0, {"3": 0.4, "4": 0.1, "5": 0.3}),
        (1, 1, {"3": 0.35, "4": 0.25, "5": 0.15}),
        (2, 0, {"3": 0.4, "5": 0.3}),
        (3, 0, {"3": 0.4, "4": 0.1}),
        (4, 0, {"4": 0.1, "5": 0.3}),
        (0, 0, {}),
    ],
)
def test_three_windings_by_status_and_correction(status, zcod, reactances):
    """The first winding's table doubles its own impedance, or by ZCOD that between 1 and 2."""
    lines = [f"3,4,5,'1',1,1,1,0,0,2,'',{status},{',' * 9}{zcod}", "0,0.3,100,0,0.4,100,0,0.5,100"]
    lines += ["1,0,0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,1", "1", "1"]
    more = {"bus": ["5,'TERTIARY',20,1"], "impedance correction": ["1,0.9,1,1.1,3"]}
    legs = grid_of(transformer=lines, more=more).branches[3:]
    assert {leg.from_bus: leg.z_pu.imag for leg in legs if leg.from_bus} == approx(reactances)


def test_limits_names_and_the_operating_point(tmp_path):
    buses = [*TRIANGLE["bus"][:3], "4,'=TOWN',115,1,7,1,1,0.99,-5,1.05,0.95,1.08,0.92"]
    source = raw_file(tmp_path, bus=buses)
    case, notes = imported(source, tmp_path / "case", load_shape="0.5,1", day="2027-03-01")
    town = row(case, "buses", "4")
    limits = town[["v_min_pu", "v_max_pu", "emergency_v_min_pu", "emergency_v_max_pu"]]
    assert (list(limits), town.zone) == ([0.95, 1.05, 0.92, 1.08], "7")
    assert list(case["buses"].is_reference) == [True, False, False, False]
    assert list(case["branches"].emergency_rating_mva.fillna(0)) == [170, 160, 0, 0]
    assert list(case["load_forecast"].p_mw) == [45, 20, 90, 40]
    assert str(case["load_forecast"].time.max()) == "2027-03-01 12:00:00+00:00"
    assert case["unit_status"].set_index("unit").p_mw.to_dict() == {"G1-1": 80, "G2-1": 50}
    state = pd.read_csv(tmp_path / "case/_source.csv", index_col="name")
    assert (state.v_pu["G2-1"], state.in_source["4"]) == (1.01, "'=TOWN")
    units = pd.read_csv(tmp_path / "case/thermal_units.csv")
    assert units[["cost_per_mwh", "min_up_h", "startup_cost"]].isna().all(axis=None)
    assert "no costs or unit rules" in notes


def test_what_is_out_of_service_is_left_out_by_name(tmp_path):
    more = {
        "bus": ["5,'CUT',230,4", "6,'SPARE',230,1", "7,'TERTIARY',20,1"],
        "load": ["3,'2',0,1,1,500,0,9,9", "5,'1',1,1,1,70,0"],
        "generator": ["2,'2',0,0,1,-1,1,0,100,0,1,0,0,1,0"],
        "branch": ["1,5,'1',0,0.1", "1,-2,'2',0,0.1,0,0,0,0,0,0,0,0,0"],
        "transformer": [
            "3,4,7,'2',1,1,1,0,0,2,'',3",
            "0,0.1,100,0,0.2,100,0,0.3,100",
            "1",
            "1",
            "1",
        ],
    }
    case, notes = case_of(tmp_path, more=more)
    assert list(case["buses"].bus) == ["1", "2", "3", "4", "T3-4-7-2 star"]
    assert (case["load_forecast"].p_mw.sum(), len(case["thermal_units"])) == (130, 2)
    legs = case["branches"].set_index("branch").x_pu.filter(like="winding")
    assert list(legs) == [0.1, 0.00001]  # the second winding's is (0.1 + 0.2 − 0.3) / 2
    for words in ("(2): L1-5-1, L1-2-2", "(1): G2-2", "(2): L3-2, L5-1", "(2): 6, 7"):
        assert words in notes


def test_a_machine_whose_pb_was_left_at_0_draws_its_negative_pt(tmp_path):
    more = {"generator": ["2,'P',-9,0,5,-5,1,0,100,0,1,0,0,1,1,100,-9,0"]}
    case, _ = case_of(tmp_path, more=more)
    assert row(case, "thermal_units", "G2-P").p_min_mw == -9
    assert row(case, "limits", "G2-P intake")["max"] == -9


def test_loads_that_are_not_plain(tmp_path):
    more = {
        "load": ["2,'1',1,1,1,30,9,0,0,8,-6,1,1,0,12,4,1"],
        "generator": ["2,'P',-25,0,5,-5,1,0,0,100,0,1,0,0,1,1,100,-20,-30"],
    }
    case, _ = case_of(tmp_path, 35, more=more)
    load, pump = case["load_forecast"].set_index("bus"), row(case, "thermal_units", "G2-P")
    assert list(row(case, "buses", "2")[["shunt_mw", "shunt_mvar"]]) == [8, -6]
    assert (load.p_mw["2"], load.q_mvar["2"]) == (18, 5)
    assert (pump.p_min_mw, pump.p_max_mw) == (-30, 0)
    assert row(case, "limits", "G2-P intake")["max"] == -20


def test_constant_current_is_the_power_at_the_stored_voltage(tmp_path):
    bus = [*TRIANGLE["bus"][:3], "4,'TOWN',115,1,1,1,1,0.95,0"]
    case, notes = case_of(tmp_path, bus=bus, load=["3,'1',1,1,1,0,0,40", "4,'1',1,1,1,5,1,20,10"])
    assert case["load_forecast"][["p_mw", "q_mvar"]].values.tolist() == [[40, 0], [24, 10.5]]
    assert "drawn at the stored voltage (2): L3-1, L4-1" in notes


@pytest.mark.parametrize(
    ("swing_mw", "line_mw", "units", "why"),
    [
        (90, 0, ["G1-1"], "which PSS/E does not run, left out"),
        (90, 90, ["G1-1"], "which PSS/E does not run, left out"),
        (50, 50, ["G1-1", "G2-1"], "show them running"),
    ],
    ids=["not solved", "solved without it", "solved with it"],
)
def test_a_machine_at_a_load_bus(swing_mw, line_mw, units, why, tmp_path):
    angle = asin(line_mw / 100 * 0.1)
    mvar = (1 - cos(angle)) / 0.1 * 100
    grid = grid_of(
        bus=["1,'WEST',230,3", f"2,'EAST',230,1,1,1,1,1,{-degrees(angle)}"],
        load=[f"2,'1',1,1,1,90,{-mvar}"],
        generator=[f"1,'1',{swing_mw},{mvar}", "2,'1',40"],
        branch=["1,2,'1',0,0.1"],
        transformer=[],
    )
    assert [unit.name for unit in grid.units] == units
    notes = grid.assumed | grid.restated
    assert [names for note, names in notes.items() if why in note] == [["G2-1"]]


def test_the_totals_account_for_all_that_is_restated(tmp_path):
    nodes = ["1,'N',3,1", "2,'N',3,1", "3,'N',3,1", "4,'N',3,1"]
    terminals = ["3,1,'B',1,'1'", "3,2,'L','2'", "3,3,'S','1'", "3,1,'B',2,'1'"]
    more = {
        "load": ["3,'2',1,1,1,7,1", "2,'1',1,1,1,30,9,0,0,8,-6,1,1,0,12,4,1", "2,'2',0,1,1,500"],
        "generator": ["4,'1',15"],
        "switched shunt": ["3,'1'", "4,'1',1,0,1,1,1,0,0,100,'',0, 1,1,10, 1,2,5"],
        "substation": ["1,'CITY'", *nodes, "0", "0", *terminals, "0"],
    }
    source = raw_file(tmp_path, 35, more=more)
    comparison = import_source(source, Choices()).comparison
    figures = {figure.what: (figure.source, figure.imported) for figure in comparison.figures}
    assert comparison.unexplained == []
    assert figures["Load, MW"] == (90 + 40 + 7 + 30 + 8, 90 + 40 + 30 - 12)
    assert figures["Generation, MW"] == (145, 130)
    assert figures["Switched shunts"] == (2, 2)
    assert figures["Rated branches"] == (4, 4)


@pytest.mark.parametrize(
    ("fields", "steps", "fixed"),
    [
        ("1,0,1,1,1,0,100,'',25, 2,10, 1,15", [1, 1], 0),
        ("1,0,1,1,1,0,100,'',-4, 1,-10, 2,5", [0.4, 0], 0),
        ("2,0,1,1,1,0,100,'',12, 1,10, 1,20", [1, 0.1], 0),
        ("1,0,1,1,1,0,100,'',30, 2,10", [3], 0),
        ("0,0,1,1,1,0,100,'',30, 1,50", [1], 0),
        ("1,0,0,1,1,0,100,'',30, 1,50", [], 0),
    ],
)
def test_a_switched_shunt_stands_at_binit(fields, steps, fixed, tmp_path):
    case, _ = case_of(tmp_path, more={"switched shunt": [f"3,{fields}"]})
    assert list(case["shunts"].steps) == approx(steps)
    assert list(case["shunts"].is_continuous) == [fields[0] == "2"] * len(steps)
    assert row(case, "buses", "3").shunt_mvar == fixed


@pytest.mark.parametrize(
    ("winding", "codes", "expected"),
    [
        (
            "1.02,0,0,0,0,0,1,4,1.1,0.9,1,1,21",
            "1",
            {"tap_ratio": 1.275, "tap_min": 1.125, "tap_step": 0.0125},
        ),
        ("230,0,0,0,0,0,2,4,253,207,1,1,5", "2", {"tap_min": 1.125, "tap_max": 1.375}),
        (
            "1,0,5,0,0,0,3,0,30,-20,1,1,11",
            "1",
            {"shift_deg": 5, "shift_min_deg": -20, "shift_step_deg": 5},
        ),
        ("1,0,0,0,0,0,-1,4,1.1,0.9,1,1,21", "1", "control is switched off"),
        ("1,0,0,0,0,0,1,4,1.5,0.51,1,1,159", "1", "absent or a placeholder"),
        ("1,0,0,0,0,0,1,4", "1", "absent or a placeholder"),
        ("1,0,5,0,0,0,5,0,30,-20,1,1,11", "1", "both ratio and angle"),
    ],
)
def test_changers(winding, codes, expected, tmp_path):
    second = "92,0" if codes == "2" else "0.8,0"
    lines = transformer(winding, codes=f"{codes},1,1,0,0", second=second)
    case, notes = case_of(tmp_path, transformer=lines)
    found = row(case, "branches", "T3-4-1")
    if isinstance(expected, str):
        assert pd.isna(found[["tap_min", "shift_min_deg"]]).all()
        assert f"{expected}, held at their present position (1): T3-4-1" in notes
    else:
        assert found[list(expected)].to_dict() == approx(expected)


@pytest.mark.parametrize(
    ("version", "winding", "table", "factor"),
    [
        (33, "1,0,15,0,0,0,3,0,30,-30,1,1,33,2", ["2,-30,2,0,1,30,2"], 1.5),
        (
            35,
            f"1.05,0,0,{'0,' * 12}1,0,0,1.1,0.9,1,1,33,2",
            ["2" + ",0.8,1,0" * 5 + ",1,1,0", "1.1,1.4,0.2,0,0,0"],
            1.2 + 0.1j,
        ),
    ],
)
def test_impedance_correction(version, winding, table, factor, tmp_path):
    more = {"impedance correction": table}
    case, notes = case_of(tmp_path, version, transformer=transformer(winding), more=more)
    found = row(case, "branches", "T3-4-1")
    assert complex(found.r_pu, found.x_pu) == approx((0.002 + 0.08j) * factor)
    assert "also change the impedance" in notes


def test_converters_of_voltage_and_a_statcom(tmp_path):
    vsc = ["'V',1,2", "1,1,1,200,1.02,100,1,0,90,0,1,30,-20", "3,2,2,50,1,100,1,0,120"]
    case, _ = case_of(tmp_path, more={"VSC DC line": vsc, "FACTS device": ["'S',4,0,1,0,0,1,35"]})
    link, sent = row(case, "dc_links", "DC V"), 50 + 2 * (0.1 + 0.25) + 2 * 0.25**2
    assert (link.from_bus, link.to_bus, link.p_max_mw) == ("1", "3", 90)
    assert sent * (1 - link.loss_share) - link.fixed_loss_mw == approx(50)
    assert list(row(case, "thermal_units", "DC V at 1")[["p_max_mw", "q_min_mvar"]]) == [0, -20]
    assert list(row(case, "shunts", "S")[["steps_min", "steps_max", "is_continuous"]]) == [
        -35,
        35,
        True,
    ]


def test_open_switches_split_a_bus_and_cut_equipment_off(tmp_path):
    nodes = [f"{node},'N',3,1" for node in range(1, 6)]
    switches = ["1,2,'1','',2,0", "1,3,'1','',2,1", "2,4,'1','',2,1", "1,5,'1','',2,0"]
    terminals = ["3,1,'B',1,'1 '", "3,3,'L','1'", "3,2,'B',2,'1'", "3,4,'2',4,'1'", "3,5,'F','1'"]
    more = {
        "fixed shunt": ["3,'1',1,0,50"],
        "switching device": ["1,2,'@1',0.0001", f"1,4,'@1',0.0001,{'0,' * 12}0"],
        "substation": ["1,'CITY'", *nodes, "0", *switches, "0", *terminals, "0"],
    }
    case, _ = case_of(tmp_path, 35, more=more)
    assert case["branches"][["from_bus", "to_bus"]].values.tolist() == [
        *(["1", "2"], ["1", "3"], ["2", "3 node 2"], ["1", "2"], ["3 node 2", "4"])
    ]
    assert list(case["load_forecast"].bus) == ["3", "4"]
    assert not case["buses"].shunt_mvar.any()


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"more": {"FACTS device": ["'U',1,2,1"]}}, "column J: a case cannot state the series"),
        ({"more": {"multi-terminal DC": ["'M',1,0,0,1", "1,2"]}}, "the multi-terminal DC line 'M'"),
        ({"more": {"induction machine": ["3,'1',1"]}}, "the induction machine at bus 3"),
        ({"more": {"GNE device": ["'G','model',1,3"]}}, "a model of the user's own"),
        ({"more": {"branch": ["1,9,'1',0,0.1"]}}, "row 19, column J: found '9' in the branch"),
        ({"more": {"branch": ["1,2,'2',0,nan"]}}, "row 19, column X: found 'nan'"),
        ({"more": {"bus": ["4,'AGAIN'"]}}, "row 8, column I: .* row 7 has it"),
        ({"more": {"generator": ["2,'2',0,0,-5,5"]}}, "column QB: .* at most QT"),
        ({"transformer": transformer("1,0,0,0,0,0,0,0,1,1,1,1,33,4")}, "column TAB"),
    ],
)
def test_what_cannot_be_kept_is_refused_by_its_place(changes, why, tmp_path):
    with pytest.raises(InputError, match=why):
        import_system(raw_file(tmp_path, **changes), tmp_path / "case")
    assert not (tmp_path / "case").exists()


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    lines = raw_text().splitlines()
    for kept in range(4, lines.index("0 / END OF switched shunt") + 1):
        (tmp_path / "cut.raw").write_text("\n".join(lines[:kept]))
        with pytest.raises(InputError, match="is it cut short"):
            import_system(tmp_path / "cut.raw", tmp_path / "case")


@pytest.mark.slow
def test_a_file_reads_alike_however_it_was_saved(tmp_path):
    text = raw_text().replace("NORTH", "Łódź, O'B/1")
    forms = {
        "plain.raw": text.encode(),
        "windows.RAW": text.replace("\n", "\r\n").encode("cp1250"),
        "marked.txt": text.encode("utf-16"),
        "blanks.raw": ("@! a remark\n" + text.replace(",", "\t")).encode("utf-8-sig"),
        "packed.raw.gz": gzip.compress(text.encode()),
    }
    tables = set()
    for name, content in forms.items():
        (tmp_path / name).write_bytes(content)
        import_system(tmp_path / name, out := tmp_path / "out" / name)
        tables.add(tuple(path.read_text() for path in sorted(out.glob("[a-z]*.csv"))))
    assert len(tables) == 1


@pytest.mark.slow
def test_no_extra_is_needed(tmp_path):
    script = "import sys; sys.modules['pypowsybl'] = None; from gridahead.cli import app; app()"
    words = ["import", raw_file(tmp_path, more=THREE_WINDINGS), "--out", tmp_path / "case"]
    subprocess.run([sys.executable, "-c", script, *words], check=True)
    assert len(pd.read_csv(tmp_path / "case/branches.csv")) == 7


def test_the_header_says_which_ratings_are_currents(tmp_path):
    file = raw_file(tmp_path)
    file.write_text(file.read_text().replace("33, 0, 0,", "33, 0, 1,"))
    branches = imported(file, tmp_path / "case")[0]["branches"]
    assert list(branches.limits_current) == [name[0] == "L" for name in branches.branch]
