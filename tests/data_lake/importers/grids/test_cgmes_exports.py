"""CGMES, on pypowsybl's own examples as it exports them."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
import pypowsybl
import pytest
from pytest import approx

from gridahead import InputError, import_system
from tests.data_lake.importers.grids.flows import WHOLE_TIES, voltage_error
from tests.data_lake.importers.systems import imported

EUROSTAG = "eurostag_tutorial_example1_network"


def example(name):
    return getattr(pypowsybl.network, f"create_{name}")()


def exported(network, form="CGMES"):
    with zipfile.ZipFile(network.save_to_binary_buffer(form)) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def saved(files, folder):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def agrees(files, tmp_path, is_raw=False):
    case, notes = imported(saved(files, tmp_path / "source"), tmp_path / "case")
    network = pypowsybl.network.load_from_binary_buffer(io.BytesIO(zipped(files)), WHOLE_TIES)
    assert voltage_error(case, network, is_raw) < 1e-6
    return case, notes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("ieee57", "CGMES"),
        ("four_substations_node_breaker_network", "CGMES"),
        ("metrix_tutorial_six_buses_network", "CGMES"),
        ("eurostag_tutorial_example1_with_tie_lines_and_areas", "CGMES"),
        ("ieee300", "PSS/E"),
        ("micro_grid_be_network", "PSS/E"),
        ("micro_grid_nl_network", "PSS/E"),
    ],
)
def test_an_exported_example_keeps_its_power_flow(name, form, tmp_path):
    agrees(exported(example(name), form), tmp_path, is_raw=form == "PSS/E")


@pytest.mark.slow
def test_a_line_that_is_open_at_one_end_still_charges(tmp_path):
    network = example(EUROSTAG)
    network.update_lines(id="NHV1_NHV2_2", connected1=False)
    case, notes = agrees(exported(network), tmp_path)
    assert case["buses"].set_index("bus").shunt_mvar["NHV2"] == approx(55.9, abs=0.1)
    assert "only one bus, as a shunt there (1): NHV1_NHV2_2" in notes


@pytest.mark.slow
@pytest.mark.parametrize("is_at_far_end", [False, True])
def test_every_position_of_a_changer_gives_its_power_flow(is_at_far_end, tmp_path):
    """At the far end, the impedance that pypowsybl states changes with the ratio."""
    network, rho = example(EUROSTAG), np.array([0.95, 1.0, 1.05, 1.1])
    change = 100 * (rho**2 - 1) * is_at_far_end
    steps = pd.DataFrame(
        {"rho": rho, "r": change, "x": change, "g": 0.0, "b": 0.0}, ["NGEN_NHV1"] * 4
    )
    changer = pd.DataFrame({"tap": 1, "low_tap": 0, "oltc": True}, ["NGEN_NHV1"])
    network.create_ratio_tap_changers(changer.rename_axis("id"), steps.rename_axis("id"))
    case, _ = agrees(exported(network), tmp_path)
    branches = case["branches"]
    row = branches[branches.branch == "NGEN_NHV1"].iloc[0]
    if is_at_far_end:
        ratios = row.tap_min + row.tap_step * np.arange(4)
        assert (row.from_bus, ratios[-1]) == ("NHV1", approx(row.tap_max))
    else:
        ratios = case["tap_steps"].query("branch == 'NGEN_NHV1'").tap_ratio.to_numpy()[::-1]
    for position in (0, 3):
        network.update_ratio_tap_changers(id="NGEN_NHV1", tap=position)
        branches.loc[row.name, "tap_ratio"] = ratios[position]
        assert voltage_error(case, network, is_raw=False) < 1e-6


@pytest.mark.slow
def test_limits_and_switched_shunts(tmp_path):
    network = example(EUROSTAG)
    limits = {"element_id": "NHV1_NHV2_1", "side": "ONE", "type": "CURRENT", "name": list("abc")}
    limits |= {"value": [1000.0, 1200.0, 1500.0], "acceptable_duration": [-1, 1200, 60]}
    network.create_loading_limits(pd.DataFrame(limits).set_index("element_id"))
    shunt = {"voltage_level_id": "VLLOAD", "bus_id": "NLOAD", "model_type": "NON_LINEAR"}
    sections = pd.DataFrame({"g": 0.0, "b": np.array([10, 20, 45]) / 150**2}, ["BANK"] * 3)
    network.create_shunt_compensators(
        pd.DataFrame(shunt | {"section_count": 1}, ["BANK"]).rename_axis("id"),
        non_linear_model_df=sections.rename_axis("id"),
    )
    case, _ = agrees(exported(network), tmp_path)
    line = case["branches"].set_index("branch").loc["NHV1_NHV2_1"]
    assert [line.rating_mva, line.emergency_rating_mva] == approx([658.18, 789.82], abs=0.01)
    assert line.limits_current
    assert case["shunts"][["step_mvar", "steps_max", "steps"]].values.tolist() == [
        [10, 2, 1],
        [25, 1, 0],
    ]


@pytest.fixture(scope="module")
def model():
    return exported(example(EUROSTAG))


def changed(files, pattern, replacement):
    return {name: re.sub(pattern, replacement, text) for name, text in files.items()}


@pytest.mark.slow
def test_a_folder_an_archive_and_archives_in_one_give_the_same_case(model, tmp_path):
    (tmp_path / "flat.ZIP").write_bytes(zipped(model))
    inner = {f"../{name}.zip": zipped({f"/{name.upper()}": text}) for name, text in model.items()}
    (tmp_path / "nested.zip").write_bytes(zipped(inner))
    wide = saved({}, tmp_path / "wide")
    for name, text in model.items():
        (wide / name).write_text(text.replace("UTF-8", "UTF-16"), "utf-16", newline="\r\n")
    tables = set()
    for source in ("flat.ZIP", "nested.zip", "wide"):
        import_system(tmp_path / source, out := tmp_path / "out" / source)
        tables.add(tuple(path.read_text() for path in sorted(out.glob("*.csv"))))
    assert len(tables) == 1
    assert {path.name for path in tmp_path.iterdir()} == {"flat.ZIP", "nested.zip", "wide", "out"}


@pytest.mark.slow
def test_a_battery_behind_an_inverter(model, tmp_path):
    battery = """<cim:BatteryUnit rdf:ID="_CELLS">
      <cim:PowerElectronicsUnit.PowerElectronicsConnection rdf:resource="#_LOAD"/>
      <cim:PowerElectronicsUnit.minP>-20</cim:PowerElectronicsUnit.minP>
      <cim:PowerElectronicsUnit.maxP>25</cim:PowerElectronicsUnit.maxP>
      <cim:BatteryUnit.ratedE>80</cim:BatteryUnit.ratedE>
      <cim:BatteryUnit.storedE>30</cim:BatteryUnit.storedE></cim:BatteryUnit></rdf:RDF>"""
    files = changed(model, "cim:(EnergyConsumer|ConformLoad)", "cim:PowerElectronicsConnection")
    files["file_EQ.xml"] = files["file_EQ.xml"].replace("</rdf:RDF>", battery)
    case, _ = imported(saved(files, tmp_path / "source"), tmp_path / "case")
    columns = ["unit", "bus", "charge_max_mw", "discharge_max_mw", "energy_max_mwh"]
    assert case["batteries"][columns].values.tolist() == [["LOAD", "NLOAD", 20, 25, 80]]
    assert (case["battery_status"].energy_mwh[0], case["load_forecast"].p_mw.sum()) == (30, 0)


@pytest.mark.slow
@pytest.mark.parametrize("country", ["BE", "FR"])
def test_lines_that_meet_on_the_boundary_are_a_tie_and_one_is_an_exchange(country, tmp_path):
    network = example("eurostag_tutorial_example1_with_tie_lines_and_areas")
    network.update_substations(id="P2", country=country)
    lone = {"voltage_level_id": "VLHV1", "bus_id": "NHV1", "r": 1.0, "x": 9.0, "g": 0.0, "b": 1e-4}
    network.create_boundary_lines(id="ABROAD", p0=40.0, q0=10.0, **lone)
    version = {"iidm.export.cgmes.cim-version": "100"}
    with zipfile.ZipFile(network.save_to_binary_buffer("CGMES", version)) as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    equipment = files["file_EQ.xml"]
    nodes = re.findall("<cim:ConnectivityNode .*?</cim:ConnectivityNode>", equipment, re.S)
    boundary = equipment[: equipment.index("<cim:")].replace("CoreEquipment", "EquipmentBoundary")
    for node in (node for node in nodes if "_NODE<" in node):
        key = node.split('"')[1]
        files["file_EQ.xml"] = files["file_EQ.xml"].replace(node, "")
        boundary += f"""{node}<eu:BoundaryPoint rdf:ID="{key}-point">
            <eu:BoundaryPoint.ConnectivityNode rdf:resource="#{key}"/></eu:BoundaryPoint>"""
    files["file_EQ_BD.xml"] = boundary.replace("urn:uuid:", "urn:uuid:b") + "</rdf:RDF>"
    if country == "BE":
        case, notes = agrees(files, tmp_path)
    else:  # within one country, pypowsybl cuts the ties
        case, notes = imported(saved(files, tmp_path / "source"), tmp_path / "case")
    assert (len(case["buses"]), list(case["thermal_units"].unit)) == (7, ["GEN"])
    assert sorted(case["load_forecast"].p_mw) == [40, 600]
    assert "Exchanges at the boundary, as constant load (1)" in notes


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda m: {n: t for n, t in m.items() if "SSH" not in n}, "is the SSH file missing"),
        (lambda m: {n: t for n, t in m.items() if "EQ" not in n}, "a model needs its EQ"),
        (lambda m: m | {"z.xml": m["file_SSH.xml"].replace(">600<", ">7<")}, "of one moment"),
        (lambda m: changed(m, "cim:(EnergyConsumer|ConformLoad)", "cim:Odd"), "Odd 'LOAD' is of"),
        (lambda m: changed(m, "(?<=ACLineSegment.x>)33", "3,3"), r"EQ.xml, row \d+, column x"),
        (
            lambda m: changed(m, "<cim:ACLineSegment.x>.*", ""),
            "column x: the ACLineSegment 'NHV1_NHV2_1' lacks a number",
        ),
        (lambda m: m | {"file_EQ.xml": m["file_EQ.xml"][:3000]}, "not well-formed XML"),
        (lambda m: {"a.xml": "<a/>"}, "this XML is not CGMES"),
        (lambda m: {"a.xml": "<a>" + "<b/>" * 600_000}, "tags that are too short"),
        (lambda m: {"a.xml": "<a>" * 50}, "elements, one inside the other"),
    ],
)
def test_a_model_that_would_be_misread_is_refused(model, change, why, tmp_path):
    with pytest.raises(InputError, match=why):
        import_system(saved(change(model), tmp_path / "source"), tmp_path / "case")
    assert not (tmp_path / "case").exists()


def test_one_file_is_not_completed_by_those_beside_it(model, tmp_path):
    with pytest.raises(InputError, match="is the SSH file missing"):
        import_system(saved(model, tmp_path) / "file_EQ.xml", tmp_path / "case")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32", "utf-7", "cp1252"])
def test_no_entity_is_read(model, encoding, tmp_path):
    (tmp_path / "private.txt").write_text("private")
    doctype = f'<!DOCTYPE r [<!ENTITY e SYSTEM "{(tmp_path / "private.txt").as_uri()}">]>'
    body = model["file_EQ.xml"].partition("?>")[2].replace(">LOAD<", ">&e;<")
    text = f'<?xml version="1.0" encoding="{encoding}"?>{doctype}{body}'
    (saved(model, tmp_path / "source") / "file_EQ.xml").write_bytes(text.encode(encoding))
    with pytest.raises(InputError, match=r"file_EQ\.xml, row 1: found a DOCTYPE"):
        import_system(tmp_path / "source", tmp_path / "case")


@pytest.mark.slow
def test_a_unit_that_the_source_renames_keeps_its_costs(model, tmp_path):
    import_system(saved(model, tmp_path / "source"), case := tmp_path / "case")
    units = pd.read_csv(case / "thermal_units.csv").assign(cost_per_mwh=[11, 22])
    units.to_csv(case / "thermal_units.csv", index=False)
    renamed = changed(model, "name>GEN<", "name>Big one<")
    again, _ = imported(saved(renamed, tmp_path / "source"), case)
    assert again["thermal_units"].set_index("unit").cost_per_mwh.to_dict() == {
        "GEN": 11,
        "GEN2": 22,
    }
