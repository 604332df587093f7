"""CGMES: a case holds what the files state. The expected values follow from them by hand."""

from cmath import rect
from math import acos, pi, radians, sqrt, tan

import pandas as pd
import pytest
from pytest import approx

from gridahead import InputError, import_system
from gridahead.data_lake.importers.cgmes import branches, injections, state
from gridahead.data_lake.importers.cgmes.model import Model as Resources
from gridahead.data_lake.importers.cgmes.network import read_cgmes
from gridahead.data_lake.importers.common.grid.reduction import reduce
from gridahead.schemas.problems import Problem
from tests.data_lake.importers.fuzzing import fuzz
from tests.data_lake.importers.grids.cim_models import Model

MVA_PER_AMPERE = sqrt(3) * 220 / 1000


@pytest.fixture
def model():
    return Model()


def row(case, table, name):
    return case[table].set_index(case[table].columns[0]).loc[name]


def load_of(case):
    load = case["load_forecast"].set_index("bus")
    return (load.p_mw + 1j * load.q_mvar).to_dict()


def report(tmp_path):
    return (tmp_path / "case" / "IMPORT.md").read_text()


@pytest.mark.parametrize(
    ("facts", "limits", "drawn"),
    [
        ({"type": "generatorOrCondenser", "p": -120}, [20, 150], 0),
        ({"type": "generatorOrCondenserOrMotor", "operatingMode": "condenser"}, [20, 150], 0),
        ({"type": "condenser"}, [0, 0], 0),
        ({"type": "generatorOrMotor", "operatingMode": "motor", "p": 90}, [0, 0], 90),
        ({"type": "motorOrCondenser", "p": 30}, [0, 0], 30),
    ],
)
def test_a_machine_has_what_its_type_and_mode_allow(model, facts, limits, drawn, tmp_path):
    model.machine("Francis", "Town", 20, 150, **facts)
    case, _ = model.imported(tmp_path)
    assert list(row(case, "thermal_units", "Francis")[["p_min_mw", "p_max_mw"]]) == limits
    assert load_of(case)["Town"].real == 150 + drawn


def test_a_model_may_define_its_resources_by_rdf_about(model, tmp_path):
    for file in model.save(tmp_path / "source").iterdir():
        text = file.read_text().replace("rdf:ID=", "rdf:about=")
        file.write_text(text.replace('="#_', '="urn:uuid:').replace('="_', '="urn:uuid:'))
    assert import_system(tmp_path / "source", tmp_path / "case").rows["branches"] == 2


def test_machines_of_one_generating_unit_share_its_limits(model, tmp_path):
    model.change("Hydro", ratedS=180)
    model.machine("Twin", "North", 0, 0, GeneratingUnit="Hydro unit", ratedS=60)
    assert list(model.imported(tmp_path)[0]["thermal_units"].p_max_mw) == [150, 50]


@pytest.mark.parametrize("fact", ["inService", "normallyInService"])
def test_whatever_is_out_of_service_is_left_out(model, fact, tmp_path):
    off = {fact: False}
    model.change("LineB", **off)
    model.machine("Peaker", "Town", 0, 80, **off)
    model.machine("Mothballed", "Town", 0, 80)
    model.change("Mothballed unit", **off)
    model.equipment("ConformLoad", "Mill", "Town", p=9, q=1, **off)
    model.equipment("EquivalentInjection", "Rest", "Town", p=9, q=1, **off)
    model.equipment("LinearShuntCompensator", "Bank", "Town", bPerSection=1e-4, sections=1, **off)
    model.equipment("StaticVarCompensator", "Svc", "Town", q=5, **off)
    model.equipment("PowerElectronicsConnection", "Roof", "Town", p=-5, q=0)
    model.add("PhotoVoltaicUnit", "Panels", PowerElectronicsConnection="Roof", maxP=9, **off)
    model.transformer("Booster", ("North", {"ratedU": 220, "x": 9}), ("Town", {"ratedU": 220}))
    model.change("Booster", **off)
    model.equipment("Breaker", "Coupler", "North", "Town", open=False, **off)
    case, _ = model.imported(tmp_path)
    assert (list(case["branches"].branch), list(case["thermal_units"].unit)) == (
        ["LineA"],
        ["Hydro"],
    )
    assert load_of(case) == {"Town": 150 + 20j}
    assert (len(case["buses"]), len(case["shunts"]), case["buses"].shunt_mvar.sum()) == (2, 0, 0)


@pytest.mark.parametrize(("facts", "buses"), [({"open": False}, 2), ({"normalOpen": True}, 3)])
def test_switches_decide_though_the_topology_is_older(model, facts, buses, tmp_path):
    model.bus("Yard")
    model.change("Yard", TopologicalNode="Town node")
    model.equipment("Breaker", "Coupler", "Town", "Yard", **facts)
    model.change("LineB 2", ConnectivityNode="Yard")
    assert len(model.imported(tmp_path)[0]["buses"]) == buses


@pytest.mark.parametrize(
    ("sets", "amperes"),
    [
        ([("LineA 1", {"patl": 150}), ("LineA 1", {"patl": 120})], (120, None)),
        ([("LineA 1", {"patl": 150}), ("LineA", {"patl": 120})], (120, None)),
        ([("LineA 1", {"patl": 150, "tatl60": 200}), ("LineA 1", {"patl": 120})], (120, None)),
        ([("LineA 1", {"tatl60": 200, "tatl900": 160}), ("LineA 1", {"patl": 120})], (120, 160)),
        (
            [("LineA 2", {"patl": 150, "tatl900": 155}), ("LineA 2", {"patl": 120, "tatl60": 170})],
            (120, 155),
        ),
    ],
)
def test_the_tightest_set_of_limits_holds(model, sets, amperes, tmp_path):
    for name, (holder, values) in zip(("Winter", "Summer"), sets, strict=True):
        model.limits(name, holder, **values)
    case, notes = model.imported(tmp_path)
    line = row(case, "branches", "LineA")
    assert line.rating_mva == approx(amperes[0] * MVA_PER_AMPERE)
    if amperes[1]:
        assert line.emergency_rating_mva == approx(amperes[1] * MVA_PER_AMPERE)
    else:
        assert not line.emergency_rating_mva > line.rating_mva
    assert ("rated by the tightest (1): LineA (Summer)" in notes) == ("patl" in sets[0][1])


def test_limits_of_the_ssh_of_a_whole_transformer_and_of_voltages(model, tmp_path):
    model.limits("Normal", "LineA 1", patl=150)
    model.change("Normal patl", value=170)
    model.transformer("Booster", ("North", {"ratedU": 220, "x": 9}), ("Town", {"ratedU": 220}))
    model.limits("Plate", "Booster", "ApparentPowerLimit", patl=80)
    for side in ("low", "high"):
        model.add("OperationalLimitType", side, kind=f"{side}Voltage", isInfiniteDuration=True)
    model.limits("Day", "Town bar 1", "VoltageLimit", low=209, high=242)
    model.limits("Night", "Town bar", "VoltageLimit", low=198, high=231)
    case, _ = model.imported(tmp_path)
    assert list(case["branches"].rating_mva) == approx([170 * MVA_PER_AMPERE, 0, 80])
    assert list(row(case, "buses", "Town")[["v_min_pu", "v_max_pu"]]) == approx([0.95, 1.05])


@pytest.mark.parametrize(
    ("kind", "ratings"),
    [("ApparentPowerLimit", [80, 80, 80]), ("CurrentLimit", [80 * MVA_PER_AMPERE, 0, 0])],
)
def test_a_limit_of_a_whole_transformer_with_three_windings(model, kind, ratings, tmp_path):
    model.bus("Works", 20)
    levels = {"North": 220, "Town": 220, "Works": 20}
    model.transformer("T", *((bus, {"ratedU": kv, "x": 1}) for bus, kv in levels.items()))
    model.limits("Plate", "T", kind, patl=80)
    assert list(model.imported(tmp_path)[0]["branches"].rating_mva[2:]) == approx(ratings)


def with_border(model):
    for side in ("East", "West"):
        model.bus(side, file=f"borders/BD_{side}")
    model.line("Tie", "Town", "East", bch=1e-4)
    model.equipment("EquivalentInjection", "Export", "East", p=40, q=5)
    model.equipment("EquivalentInjection", "Unused", "West", p=7, q=0)


def test_several_boundary_files_in_a_sub_folder(model, tmp_path):
    with_border(model)
    case, _ = model.imported(tmp_path)
    assert load_of(case) == {"Town": 150 + 20j, "East": 40 + 5j}
    assert row(case, "branches", "Tie").b_pu == approx(1e-4 * 484)
    assert not case["buses"].shunt_mvar.any()


def test_a_neighbours_own_model_replaces_its_stand_in(model, tmp_path):
    with_border(model)
    model.bus("Abroad", file="next/EQ")
    model.line("Their tie", "East", "Abroad", file="next/EQ")
    model.equipment("EquivalentInjection", "Import", "East", file="next/EQ", p=-35, q=0)
    model.equipment("EnergyConsumer", "Theirs", "Abroad", file="next/EQ", p=35, q=0)
    assert load_of(model.imported(tmp_path)[0]) == {"Town": 150 + 20j, "Abroad": 35}


def test_a_superseded_file_is_passed_over(model, tmp_path):
    (tmp_path / "source").mkdir()
    earlier = model.texts()["SSH.xml"].replace("urn:uuid:SSH", "urn:uuid:first")
    (tmp_path / "source" / "first.xml").write_text(earlier)
    model.change("Homes", p=160)
    with pytest.raises(InputError, match="expected the files of one moment"):
        model.imported(tmp_path)
    model.headers["SSH"] = '<md:Model.Supersedes rdf:resource="urn:uuid:first"/>'
    assert load_of(model.imported(tmp_path)[0]) == {"Town": 160 + 20j}


def solved(model, z_ohm=0.5 + 5j, ratio=1.0, y_siemens=(0, 0)):
    """Give North and Town voltages, and Hydro and Homes the powers that go with them."""
    north, town = 225, rect(221, radians(-1.5))
    model.voltages(North=north, Town=town)
    current = (north - town / ratio) / z_ohm
    given = north * (current + y_siemens[0] * north).conjugate()
    taken = town / ratio * (current - y_siemens[1] * town / ratio).conjugate()
    model.change("Hydro", p=-given.real, q=-given.imag)
    model.change("Homes", p=taken.real, q=taken.imag)
    return given, taken


def with_transformer(model, changer=None, **first):
    for line in ("LineA", "LineB"):
        model.change(line, inService=False)
    model.transformer("T", ("North", {"ratedU": 220, "x": 20} | first), ("Town", {"ratedU": 220}))
    if changer:
        steps = {"lowStep": -5, "highStep": 5, "neutralStep": 0, "step": 0, "ltcFlag": True}
        sizes = {"stepVoltageIncrement": 1, "stepPhaseShiftIncrement": 2}
        size = dict([list(sizes.items())[changer != "RatioTapChanger"]])
        model.add(changer, "Taps", TransformerEnd="T end 2", **steps, **size)


def test_what_a_power_flow_left_over_is_no_load(model, tmp_path):
    given, taken = solved(model)
    model.change("Hydro", p=15 - given.real)
    model.flow("Hydro 1", 25 - given)
    model.add("SvInjection", "Rest", pInjection=25, qInjection=0, TopologicalNode="North node")
    case, _ = model.imported(tmp_path)
    assert load_of(case) == {"Town": approx(taken)}
    assert "bus North 15.000 MW" in report(tmp_path)
    assert "1 of 2 buses do not balance in the source itself" in report(tmp_path)
    assert "edited after" not in report(tmp_path)


@pytest.mark.parametrize("regulates", [False, True])
def test_a_changer_that_regulates_is_where_the_power_flow_left_it(model, regulates, tmp_path):
    with_transformer(model, "RatioTapChanger")
    model.add("SvTapStep", "Left", TapChanger="Taps", position=-2)
    solved(model, 20j, 0.98)
    if regulates:
        model.control("Taps", "TapChangerControl")
    case, notes = model.imported(tmp_path)
    assert case["branches"].tap_ratio[0] == approx(0.98 if regulates else 1)
    assert ("All 2 buses balance" in report(tmp_path)) == regulates
    assert ("whose buses are not checked (1): T" in notes) != regulates


@pytest.mark.parametrize("regulates", [False, True])
def test_sections_that_differ_from_the_states_explain_their_mismatch(model, regulates, tmp_path):
    bank = {"bPerSection": 2e-4, "maximumSections": 4, "sections": 1}
    model.equipment("LinearShuntCompensator", "Bank", "Town", **bank)
    model.add("SvShuntCompensatorSections", "Left", ShuntCompensator="Bank", sections=3)
    solved(model, y_siemens=(0, 6e-4j))
    if regulates:
        model.control("Bank")
    assert model.imported(tmp_path)[0]["shunts"].steps[0] == (3 if regulates else 1)
    assert ("All 2 buses balance" if regulates else "in the source itself") in report(tmp_path)
    assert "edited after" not in report(tmp_path)


@pytest.mark.parametrize("is_standard", [False, True])
def test_the_state_shows_which_way_a_phase_changer_turns(model, is_standard, tmp_path):
    with_transformer(model, "PhaseTapChangerLinear")
    model.change("Taps", step=1)
    solved(model, 20j, rect(1, radians(2 if is_standard else -2)))
    case, notes = model.imported(tmp_path)
    assert case["branches"].shift_deg[0] == approx(-2 if is_standard else 2)
    assert "All 2 buses balance" in report(tmp_path)
    assert ("not as CIM has it" in notes) != is_standard


@pytest.mark.parametrize("y_siemens", [(-2e-4j, 0j), (-1e-4j, -1e-4j)])
def test_the_state_shows_where_the_magnetising_admittance_lies(model, y_siemens, tmp_path):
    with_transformer(model, b=-2e-4)
    solved(model, 20j, y_siemens=y_siemens)
    mvar = model.imported(tmp_path)[0]["buses"].shunt_mvar
    assert list(mvar) == approx([y.imag * 220**2 for y in y_siemens])


def test_each_windings_ohms_are_at_its_own_voltage(model, tmp_path):
    model.bus("Works", 110)
    model.equipment("EnergyConsumer", "Mill", "Works", p=9, q=1)
    model.transformer("T", ("Town", {"ratedU": 220, "x": 20}), ("Works", {"ratedU": 110, "x": 5}))
    assert row(model.imported(tmp_path)[0], "branches", "T").x_pu == approx(40 / 484)


@pytest.mark.parametrize(
    ("kv", "x_and_ratio"), [(225, [10 / 506.25, 225 / 220]), (33, [10 / 484, 1])]
)
def test_a_line_between_two_nominal_voltages(model, kv, x_and_ratio, tmp_path):
    model.bus("Works", kv)
    model.line("Spur", "Town", "Works", BaseVoltage="kV220")
    spur = row(model.imported(tmp_path)[0], "branches", "Spur")
    assert [spur.x_pu, spur.tap_ratio] == approx(x_and_ratio)


def with_link(model, kind, pole="", **rectifier):
    """100 MW from North to Town at 500 kV, through 10 ohms."""
    for name, bus, facts in (
        ("Sender", "North", {"targetPpcc": 100, "pPccControl": "activePower"} | rectifier),
        ("Receiver", "Town", {"pPccControl": "dcVoltage", "targetGamma": 18}),
    ):
        model.equipment(kind, name + pole, bus, ratedUdc=500, **facts)
        model.dc(kind, name + pole, f"{bus} pole{pole}", f"{bus} neutral")
    model.dc(
        "DCLineSegment", f"Cable{pole}", f"North pole{pole}", f"Town pole{pole}", resistance=10
    )


@pytest.mark.parametrize(
    ("facts", "mvar"),
    [
        ({"p": 100, "q": 45}, 45),
        ({"uc": 400, "udc": 500}, 100 * tan(acos(500 / (400 * 3 * sqrt(2) / pi)))),
        ({"targetAlpha": 15}, 100 * tan(radians(15))),
    ],
)
def test_line_commutated_converters_draw_by_their_own_figures(model, facts, mvar, tmp_path):
    with_link(model, "CsConverter", **facts)
    case, _ = model.imported(tmp_path)
    assert list(row(case, "dc_links", "Cable")[["p_max_mw", "loss_share"]]) == approx([100, 0.004])
    inverted = 99.6 * tan(radians(18))
    assert load_of(case) == approx({"North": mvar * 1j, "Town": 150 + (20 + inverted) * 1j})


@pytest.mark.parametrize(("out", "links"), [(None, ["Cable+", "Cable-"]), ("Cable+", ["Cable-"])])
def test_the_poles_of_a_bipole_with_a_metallic_return(model, out, links, tmp_path):
    model.dc("DCLineSegment", "Return", "North neutral", "Town neutral", resistance=10)
    model.dc("DCGround", "Earth", "North neutral")
    for pole in "+-":
        with_link(model, "VsConverter", pole, maxP=99999, baseS=300)
    if out:
        model.change(out, inService=False)
    case, _ = model.imported(tmp_path)
    assert list(case["dc_links"].link) == links
    assert set(case["dc_links"].p_max_mw) == {300}
    assert load_of(case) == {"Town": 150 + 20j}


def test_a_compensator_that_does_not_regulate_keeps_its_reactive_power(model, tmp_path):
    model.equipment("StaticVarCompensator", "Svc", "Town", q=-12, capacitiveRating=484)
    assert load_of(model.imported(tmp_path)[0]) == {"Town": 150 + 8j}


def as_load(topology):
    topology.grid.buses["North"].load_mva += 25


@pytest.mark.parametrize(
    ("owner", "name", "fault", "why"),
    [
        (injections, "_active_limits", lambda *_: (0.0, 0.0), r"Capacity, MW: Hydro \(200 in"),
        (Resources, "is_in_service", lambda *_: True, r"Branches in service: LineB \(0 in"),
        (Resources, "is_in_service", lambda *_: True, r"Units in service: Peaker \(0 in"),
        (branches, "rate", lambda *_: None, r"Rated branches: LineA \(1 in"),
        (state, "explain_state", as_load, r"Load, MW: .*150 in the source, 175 imported"),
    ],
)
def test_an_import_that_strays_from_the_files_is_refused(
    model, owner, name, fault, why, monkeypatch, tmp_path
):
    model.change("LineB", inService=False)
    model.machine("Peaker", "Town", 0, 80, inService=False)
    model.limits("Summer", "LineA 1", patl=120)
    monkeypatch.setattr(owner, name, fault)
    with pytest.raises(InputError, match=why):
        model.imported(tmp_path)


@pytest.mark.parametrize(
    ("key", "facts", "why"),
    [
        ("LineA", {"inService": "no"}, r"SSH.xml, row \d+, column inService: .* true or false"),
        ("Homes", {"p": None}, "'Homes' has no power"),
        ("Hydro unit", {"minOperatingP": 300}, "'Hydro' has a least output of 300 MW"),
        ("Taps", {"step": 9}, r"SSH.xml, row \d+, column step: .*'Taps' is at step 9"),
        ("Taps", {"highStep": 10**9}, "steps of tap changers; the limit is 1,000,000"),
        ("Homes 1", {"ConnectivityNode": "Lost"}, "'Homes' is at a node that no file defines"),
    ],
)
def test_a_model_that_cannot_be_kept_is_refused_by_name(model, key, facts, why, tmp_path):
    with_transformer(model, "RatioTapChanger")
    model.change(key, **facts)
    with pytest.raises(InputError, match=why):
        model.imported(tmp_path)


def test_names_outlast_the_sources(model, tmp_path):
    import_system(model.save(tmp_path / "source"), tmp_path / "case")
    units = pd.read_csv(path := tmp_path / "case" / "thermal_units.csv")
    units.assign(cost_per_mwh=11).to_csv(path, index=False)
    model.change("Hydro", name="Dam")
    model.machine("Newcomer", "Town", 0, 80, name="Hydro")
    costs = model.imported(tmp_path)[0]["thermal_units"].set_index("unit").cost_per_mwh
    assert (list(costs.index), costs["Hydro"]) == (["Hydro", "Hydro Newcomer"], 11)


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(2))
def test_a_damaged_model_is_read_or_refused(model, seed):
    with_border(model)
    with_transformer(model, "PhaseTapChangerLinear", b=-1e-4)
    with_link(model, "CsConverter", uc=400, udc=500)
    model.equipment("LinearShuntCompensator", "Bank", "Town", bPerSection=1e-4, sections=1)
    model.equipment("StaticVarCompensator", "Svc", "Town", capacitiveRating=484)
    model.control("Svc")
    model.limits("Summer", "T 1", patl=120, tatl60=150)
    solved(model)
    texts = model.texts()
    for name in ("EQ.xml", "SSH.xml", "SV.xml"):

        def read(text, name=name):
            try:
                reduce(read_cgmes((texts | {name: text}).items(), name, {}))
            except InputError as error:  # what one file lacks may show in another
                raise InputError([Problem(name, str(error))]) from None

        fuzz(read, [texts[name]], ".xml", seed, 1000, without_line=".")
