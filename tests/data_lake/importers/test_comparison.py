"""An import is compared with its source, and a fault in the conversion refuses it."""

import re

import numpy as np
import pandapower
import pytest
from typer.testing import CliRunner

from gridahead import import_system
from gridahead.cli import app
from gridahead.data_lake.importers.common.grid import reduction, tables
from gridahead.data_lake.importers.matpower import network
from gridahead.schemas.problems import InputError
from tests.data_lake.importers.grids.sources import raw_file
from tests.data_lake.importers.random_networks import random_network
from tests.data_lake.importers.systems import MATPOWER
from tests.models.runs import seeds

BUSES, Z_PU, STATCOM_AT, STATCOM_MVAR = 40, 0.002 + 0.02j, 17, 60


def solved_chain(folder, most_mvar=100, extra_mw=0):
    """Voltages are chosen, and each load is what then balances its bus."""
    v = np.linspace(1.04, 0.98, BUSES) * np.exp(-0.004j * np.arange(BUSES) ** 0.8)
    v = abs(v).round(5) * np.exp(1j * np.radians(np.degrees(np.angle(v)).round(4)))
    current = np.r_[0, -np.diff(v) / Z_PU, 0]
    drawn = 100 * v * -np.diff(current).conj()
    drawn[STATCOM_AT - 1] += 1j * STATCOM_MVAR
    drawn[29] += extra_mw
    return raw_file(
        folder,
        bus=[
            f"{n},'',230,{3 if n == 1 else 1},1,1,1,{abs(u):.5f},{np.degrees(np.angle(u)):.4f}"
            for n, u in enumerate(v, 1)
        ],
        load=[f"{n},'1',1,1,1,{s.real},{s.imag}" for n, s in enumerate(drawn, 1) if n > 1],
        generator=[f"1,'1',{-drawn[0].real},{-drawn[0].imag},99,-99,1.04,0,100,0,1,0,0,1,1,100,99"],
        branch=[f"{n},{n + 1},'1',{Z_PU.real},{Z_PU.imag},0,90" for n in range(1, BUSES)],
        transformer=[],
        **{"FACTS device": [f"'Statcom',{STATCOM_AT},0,1,0,0,1.0,{most_mvar}"]},
    )


def test_the_terminal_and_the_notes_have_the_figures(tmp_path):
    done = CliRunner().invoke(app, ["import", str(MATPOWER / "case39.m"), "--out", str(tmp_path)])
    for text in (done.output, (tmp_path / "IMPORT.md").read_text()):
        assert "Load, MW: 6,254.23 in the source, 6,254.23 imported" in text
        assert "Generation, MW: 6,297.871 in the source, 6,297.871 imported" in text
        assert "Rated branches: 46 in the source, 46 imported" in text
        assert re.search(r"worst first: bus \d+ 0\.00\d MW and 0\.00\d Mvar", text)
        assert "All 39 buses balance" in text


def test_a_solved_file_balances_with_its_compensator_at_work(tmp_path):
    result = import_system(solved_chain(tmp_path), tmp_path / "case")
    assert result.checked[-1] == "All 40 buses balance, within rounding"


def test_a_load_that_was_edited_since_is_named(tmp_path):
    result = import_system(solved_chain(tmp_path, extra_mw=50), tmp_path / "case")
    assert result.checked[-1].startswith("1 of 40 buses do not balance (bus 30 50.000 MW and 0.0")


def test_a_small_system_does_not_balance_by_being_small(tmp_path):
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 2, 20)
    pandapower.create_ext_grid(net, 0)
    pandapower.create_line(net, 0, 1, 9, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pandapower.create_load(net, 1, 0.4)
    pandapower.runpp(net, numba=False)
    assert import_system(net, tmp_path, kind="case").checked[-1].startswith("All 2 buses balance")
    net.load["p_mw"] = 0.8
    assert import_system(net, tmp_path).checked[-1].startswith("1 of 2 buses are off by over 1%")


def test_a_compensator_that_cannot_give_what_the_solution_needs_refuses_the_import(tmp_path):
    source = solved_chain(tmp_path, most_mvar=5)
    with pytest.raises(InputError, match=r"bus 17 0\.000 MW and 54\.8.* pass --unsolved"):
        import_system(source, tmp_path / "case")
    assert not (tmp_path / "case").exists()
    assert "bus 17" in import_system(source, tmp_path / "case", unsolved=True).checked[-1]


def test_a_mismatch_of_matpowers_own_is_told_from_one_of_the_import(tmp_path, monkeypatch):
    result = import_system(MATPOWER / "case_ieee30.m", tmp_path / "own")
    assert "worst first: bus 1 " in result.checked[-2]
    assert "do not balance in the source itself" in result.checked[-1]
    row = tables._bus
    monkeypatch.setattr(tables, "_bus", lambda *given: row(*given) | {"shunt_mvar": 0.0})
    with pytest.raises(InputError, match=r"own equations do not have: bus 9 0\.000 MW and 21\.1"):
        import_system(MATPOWER / "case14.m", tmp_path / "ours", unsolved=True)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda grid: grid.branches.pop(), r"Branches in service: L9 \(1 in the source, 0 "),
        (lambda grid: setattr(grid.branches[1], "rating_mva", 0.0), r"Rated branches: L2 \(1 "),
        (lambda grid: setattr(grid.units[2], "p_max_mw", 20.0), r"Capacity, MW: G3 \(270 "),
        (lambda grid: grid.units.pop(1), r"Generation, MW: G2 \(163 in the source, 0 "),
        (lambda grid: setattr(grid.buses["4"], "load_mva", 25), r"\(315 in the source, 340 "),
    ],
)
def test_what_a_conversion_loses_or_adds_refuses_it_by_name(spoil, message, tmp_path, monkeypatch):
    monkeypatch.setattr(network, "reduce", lambda grid: (reduction.reduce(grid), spoil(grid)))
    with pytest.raises(InputError, match=message):
        import_system(MATPOWER / "case9.m", tmp_path, unsolved=True)


@pytest.mark.parametrize("seed", seeds(1, 4, 20))
def test_pandapowers_own_power_flow_balances_in_the_case(seed, tmp_path):
    net = random_network(seed)
    net.sgen["p_mw"] = net.sgen.p_mw.clip(net.sgen.get("min_p_mw"), net.sgen.get("max_p_mw"))
    net.trafo["oltc"] = True
    # runpp has every converter hold a voltage, and counts a DC line's loss from the other end.
    net.dcline[["max_q_from_mvar", "max_q_to_mvar", "loss_percent"]] = 99.0, 99.0, 0.0
    net.dcline[["vm_from_pu", "vm_to_pu"]] = net.gen["vm_pu"] = net.ext_grid["vm_pu"] = 1.01
    pandapower.runpp(net, numba=False, voltage_depend_loads=False)
    checked = import_system(net, tmp_path, kind="case").checked
    assert re.search(r"worst first: bus [\w ]+ 0\.000 MW and 0\.000 Mvar", checked[-2])
