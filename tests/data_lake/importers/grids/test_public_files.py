"""Every public file gives the power flow of its source."""

import re
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
from matpowercaseframes import CaseFrames
from pytest import approx

import gridahead
from tests.data_lake.importers.grids.flows import power_flow, voltage_error
from tests.data_lake.importers.systems import MATPOWER, imported

pytestmark = pytest.mark.slow

FIGURES = {
    "IEEE_14_bus.raw": (259, 5),
    "IEEE_14_bus_rev35.raw": (259, 5),
    "IEEE_14_bus_nodeBreaker_rev35.raw": (259, 5),
    "IEEE_57_bus.raw": (1250.8, 7),
    "IEEE_118_bus.raw": (4242, 54),
    "SouthCarolina500.RAW": (7750.719, 56),
    "Illinois200.RAW": (2228.668, 38),
    "SwitchedShunt.raw": (13401, 4),
    "go_ieee14.raw": (234.528, 5),
    "go_500.raw": (3692.693, 51),
    "CGMES_Full.zip": (987, 5),
    "simple-eu.uct": (24500, 12),
}
"""Load in MW, and generators in service."""


@pytest.fixture
def grids(public_data):
    return public_data / "data" / "grids"


def source_network(path):
    """As pypowsybl reads it, but with each switched shunt at BINIT, and with a dispatch."""
    import pypowsybl

    network = pypowsybl.network.load(path)
    shunts = network.get_shunt_compensators()
    text = path.read_text(errors="replace").partition("BEGIN SWITCHED SHUNT DATA")[2]
    for row in shunts[shunts.index.str.contains("SwSH")].itertuples():
        number, kv = row.Index[1:].split("-")[0], network.get_voltage_levels().nominal_v
        lines = (line.split(",") for line in (text or path.read_text()).splitlines()[::-1])
        binit = next(float(cells[9]) for cells in lines if cells[0].strip() == number)
        network.update_shunt_compensators(id=row.Index, section_count=1)
        susceptance = binit / kv[row.voltage_level_id] ** 2
        network.update_non_linear_shunt_compensator_sections(id=row.Index, section=1, b=susceptance)
    units = network.get_generators().query("connected")
    if not units.target_p.any():
        share = network.get_loads().p0.sum() / units.max_p.sum()
        network.update_generators(id=units.index, target_p=share * units.max_p)
    return network


def without_charging_of_ties(path, folder):
    """pypowsybl puts all of it at their inland end."""
    import pypowsybl

    ties = "|".join(pypowsybl.network.load(path).get_boundary_lines().index)
    element = re.compile(rf'<cim:ACLineSegment rdf:ID="_(?:{ties})".*?</cim:ACLineSegment>', re.S)
    with ZipFile(path) as original, ZipFile(folder / path.name, "w") as changed:
        for name in original.namelist():
            text = original.read(name).decode()
            text = element.sub(lambda tie: re.sub(r"(?<=[bg]ch>)[-\d][^<]*", "0", tie[0]), text)
            changed.writestr(name, text)
    return folder / path.name


@pytest.mark.parametrize("file", FIGURES)
def test_the_case_has_the_power_flow_of_its_source(grids, file, tmp_path):
    source = without_charging_of_ties(grids / file, tmp_path) if ".zip" in file else grids / file
    case, _ = imported(source, tmp_path / "case")
    load, units = FIGURES[file]
    assert case["load_forecast"].p_mw.sum() == approx(load, abs=1e-3)
    assert len(case["thermal_units"]) == units
    network = source_network(source)
    if file != "go_500.raw":
        outputs = network.get_generators().query("connected").target_p
        assert sorted(case["unit_status"].p_mw) == approx(sorted(outputs))
    error = voltage_error(case, network, file.lower().endswith(".raw"))
    print(f"{file}: {error:.1e} pu")
    assert error < 1e-8


def test_the_voltages_at_a_dc_lines_converters_are_the_stored_ones(grids, tmp_path):
    """pypowsybl only estimates what converters draw, which puts these 0.027 pu away."""
    case, _ = imported(grids / "IEEE300Bus.raw", tmp_path)
    assert case["load_forecast"].p_mw.sum() == approx(22469.86)
    state = pd.read_csv(tmp_path / "_source.csv", index_col="name").query("kind == 'bus'")
    stored = state.v_pu * np.exp(1j * np.radians(state.angle_deg))
    given_mw = case["unit_status"].p_mw.set_axis(case["thermal_units"].bus)
    solved = power_flow(case, given_mw, stored)
    assert list(abs(solved[["119", "120"]])) == approx(list(state.v_pu[["119", "120"]]), abs=2e-4)


@pytest.mark.parametrize(
    ("file", "matpower", "share"),
    [
        ("IEEE_14_bus.raw", "case14", 1e-9),
        ("IEEE_14_bus_nodeBreaker_rev35.raw", "case14", 1e-9),
        ("IEEE_57_bus.raw", "case57", 1e-9),
        ("IEEE_118_bus.raw", "case118", 1e-9),
        ("SouthCarolina500.RAW", "case_ACTIVSg500", 3e-4),
        ("Illinois200.RAW", "case_ACTIVSg200", 3e-4),
    ],
)
def test_the_admittances_are_matpowers(grids, file, matpower, share, tmp_path):
    case, mpc = imported(grids / file, tmp_path)[0], CaseFrames(str(MATPOWER / f"{matpower}.m"))

    def admittances(rows):
        sums = pd.Series(dtype=complex)
        for start, end, r, x, b, tap in rows.to_numpy(float):
            y, tap = 1 / complex(r, x), tap or 1
            for key, value in (
                (f"{start}", (y + 0.5j * b) / tap**2),
                (f"{end}", y + 0.5j * b),
                (f"{sorted((start, end))}", -y / tap),
            ):
                sums[key] = sums.get(key, 0) + value
        return sums.sort_index()

    ours = admittances(
        case["branches"][["from_bus", "to_bus", "r_pu", "x_pu", "b_pu", "tap_ratio"]]
    )
    theirs = admittances(mpc.branch[["F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "TAP"]])
    assert list(ours.index) == list(theirs.index)
    np.testing.assert_allclose(ours, theirs, rtol=share)
    shunts = case["shunts"]
    switched = (shunts.steps * shunts.step_mvar).groupby(shunts.bus).sum()
    switched = switched.reindex(case["buses"].bus, fill_value=0.0).to_numpy()
    assert list(case["buses"].shunt_mvar + switched) == approx(list(mpc.bus.BS))
    assert list(case["buses"].is_reference) == list(mpc.bus.BUS_TYPE == 3)


@pytest.mark.parametrize(("stem", "branches", "units"), [("go_ieee14", 1, 1), ("go_500", 326, 51)])
def test_a_scenario_of_the_go_competition(grids, stem, branches, units, tmp_path):
    (scenario := tmp_path / "scenario").mkdir()
    for suffix in (".raw", ".con"):
        (scenario / f"case{suffix}").write_bytes((grids / f"{stem}{suffix}").read_bytes())
    case, _ = imported(scenario, tmp_path / "case")
    assert (len(case["contingencies"]), len(case["unguarded_outages"])) == (branches, units)


def test_check_is_brief_on_five_hundred_buses(grids, tmp_path):
    gridahead.import_system(grids / "go_500.raw", tmp_path)
    assert [problem.column for problem in gridahead.check(tmp_path)] == ["cost_per_mwh"]
