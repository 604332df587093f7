"""UCTE-DEF: against pypowsybl's power flow, and against what the file states."""

from math import inf, sqrt

import pandas as pd
import pytest
from pytest import approx

from gridahead import InputError, import_system
from gridahead.data_lake.importers.common.grid.reduction import reduce
from gridahead.data_lake.importers.ucte import branches, nodes
from gridahead.data_lake.importers.ucte.network import read_ucte
from tests.data_lake.importers.fuzzing import fuzz
from tests.data_lake.importers.grids.flows import voltage_error
from tests.data_lake.importers.systems import imported

UCTE = """##C 2007.05.01
A tie line, a boundary, a coupler and a transformer with two changers
##N
##ZBE
BNORTH11              0 3 410.00 0.00000 0.00000 -900.00 0.00000 0.00000 -2000.0 900.000 -900.00
BNORTH12              0 0        100.000 20.0000 0.00000 0.00000
BTOWN_21              0 0        300.000 80.0000 0.00000 0.00000
##ZFR
FSOUTH11              0 0        350.000 50.0000 0.00000 0.00000
##ZXX
XBE_FR11              0 0        0.00000 0.00000 0.00000 0.00000
XBE_NL11              0 0        150.000 30.0000 0.00000 0.00000
##L
BNORTH11 BNORTH12 1 2 0.0000 0.0000 0.000000   5000
BNORTH11 XBE_FR11 1 0 1.0000 10.000 150.0000   2000
FSOUTH11 XBE_FR11 1 0 2.0000 15.000 250.0000   1500
BNORTH12 XBE_NL11 1 0 1.0000 12.000 200.0000   2000
BNORTH11 FSOUTH11 1 8 1.0000 12.000 200.0000   2000
##T
BNORTH12 BTOWN_21 1 0 400.0 225.0 600.0 0.2000 25.000 -2.00000 1.0000   1200
##R
BNORTH12 BTOWN_21 1 1.250 10   2 225.0 1.000 90.00  8  -3       SYMM
"""
SOUTH = "FSOUTH11              0 0        350.000 50.0000 0.00000 0.00000"


def case_of(text, tmp_path):
    (tmp_path / "grid.uct").write_text(text)
    return imported(tmp_path / "grid.uct", tmp_path / "case")


def with_unit(kind, cells):
    """At FSOUTH11: its MW and Mvar, and its least and most of each."""
    numbers = " ".join(f"{cell:>7}" for cell in cells)
    return UCTE.replace(SOUTH, f"FSOUTH11              0 {kind} 400.00 350.000 50.0000 {numbers}")


def test_boundaries_and_changers(tmp_path):
    case, notes = case_of(UCTE, tmp_path)
    buses = case["buses"].set_index("bus")
    assert sorted(buses.index) == ["BNORTH11", "BTOWN_21", "FSOUTH11", "XBE_FR11", "XBE_NL11"]
    assert list(buses.index[buses.is_reference]) == ["BNORTH11"]
    assert case["load_forecast"].set_index("bus").p_mw["XBE_NL11"] == 150
    transformer = case["branches"].dropna(subset="tap_step").iloc[0]
    assert (transformer.tap_max - transformer.tap_min) / transformer.tap_step == approx(20)
    assert transformer.rating_mva == approx(sqrt(3) * 380 * 1.2)
    assert case["tap_steps"].shift_deg.count() == 17
    assert "Branches out of service (1): BNORTH11 FSOUTH11 1" in notes


@pytest.mark.parametrize("angle", ["90.00  8  -3       SYMM", "60.00  8   5       ASYM"])
def test_the_power_flow_is_pypowsybls(angle, tmp_path):
    import pypowsybl

    # It moves a tie's charging to one end, so here the X-nodes are a country's.
    text = UCTE.replace("90.00  8  -3       SYMM", angle).replace("XBE", "NBE").replace("XX", "NL")
    case, _ = case_of(text, tmp_path)
    assert voltage_error(case, pypowsybl.network.load(tmp_path / "grid.uct"), is_raw=False) < 1e-6


@pytest.mark.parametrize(
    ("kind", "cells", "limits"),
    [
        (2, (-430, 0, -100, -400, 100, -120), [100, 400, -100, 120]),
        (2, (-40, -95, -150, -300, 80, -90), [150, 300, -80, 90]),
        (2, (-40, 0, 0, -300, 0, 0), [0, 300, 0, 0]),
        (0, (0, 0, -200, -200, -5, -5), [200, 200, 5, 5]),
        (0, (-40, -7, "", "", "", ""), [0, 9999, 7, 7]),
        (2, (0, 0, "", "", "", ""), [0, 0, -inf, inf]),
        (2, (-40, 0, -300, -10, -90, 80), [10, 300, -80, 90]),
    ],
)
def test_limits_are_as_stated(kind, cells, limits, tmp_path):
    units = case_of(with_unit(kind, cells), tmp_path)[0]["thermal_units"].set_index("unit")
    columns = ["p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar"]
    assert list(units.loc["FSOUTH11_generator", columns]) == limits


@pytest.mark.parametrize("third_line", [False, True])
def test_the_exchange_at_an_x_node_counts_once_however_many_lines_meet(third_line, tmp_path):
    text = UCTE.replace("0 0        0.00000 0.00000 0.00000", "0 0        300.000 0.00000 -20.000")
    text = text.replace("BNORTH11 FSOUTH11 1 8", "BNORTH11 XBE_FR11 2 0") if third_line else text
    load = case_of(text, tmp_path)[0]["load_forecast"].set_index("bus").p_mw
    assert (load["XBE_FR11"], load.sum()) == (280, 1180)


def test_an_x_node_behind_an_open_line_draws_nothing(tmp_path):
    case, notes = case_of(UCTE.replace("XBE_NL11 1 0", "XBE_NL11 1 8"), tmp_path)
    assert case["load_forecast"].p_mw.sum() == 750
    assert "X-nodes that no branch in service reaches, left out (1): XBE_NL11" in notes


def test_a_short_line_keeps_its_rating(tmp_path):
    case, _ = case_of(UCTE.replace("1 2 0.0000 0.0000", "1 0 0.0000 0.0100"), tmp_path)
    ratings = case["branches"].set_index("branch").rating_mva
    assert ratings["BNORTH11 BNORTH12 1"] == approx(sqrt(3) * 380 * 5)


def test_a_tie_is_called_after_its_x_node(tmp_path):
    case, _ = case_of(UCTE.replace("XBE_FR11         ", "XBE_FR11 Avelgem "), tmp_path)
    assert {"Avelgem BNORTH11", "Avelgem FSOUTH11"} <= set(case["branches"].branch)


@pytest.mark.parametrize(
    ("module", "function", "fault", "why"),
    [
        (nodes, "_active_limits", lambda *_: (0.0, 430.0), "Capacity, MW: FSOUTH11_generator"),
        (branches, "_rate", lambda *_: None, "Rated branches: B"),
    ],
)
def test_an_import_that_strays_from_the_records_is_refused(
    module, function, fault, why, monkeypatch, tmp_path
):
    monkeypatch.setattr(module, function, fault)
    text = with_unit(2, (-430, 0, -100, -400, 100, -120)).replace("-2000.0", "-430.00")
    with pytest.raises(InputError, match=why):
        case_of(text, tmp_path)


def test_an_import_that_drops_an_exchange_is_refused(monkeypatch, tmp_path):
    def inland_only(node, bus, grid):
        if not node.line.startswith("X"):
            nodes.add_injections(node, bus, grid)

    monkeypatch.setattr("gridahead.data_lake.importers.ucte.network.add_injections", inland_only)
    with pytest.raises(InputError, match=r"Load, MW: .*900 in the source, 750 imported"):
        case_of(UCTE, tmp_path)


def test_costs_survive_a_second_import(tmp_path):
    case_of(UCTE, tmp_path)
    units = pd.read_csv(path := tmp_path / "case" / "thermal_units.csv")
    units.assign(cost_per_mwh=11).to_csv(path, index=False)
    case, _ = case_of(UCTE.replace("-2000.0", "-1800.0"), tmp_path)
    assert case["thermal_units"][["p_max_mw", "cost_per_mwh"]].values.tolist() == [[1800, 11]]


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ("300.000", "300,000", "row 7, column active load: found '300,000'"),
        ("FSOUTH11 XBE", "FWEST_11 XBE", "row 16, column node 1: found 'FWEST_11'"),
        ("1 0 2.0000 15.000", "1 0  2.0000 15.000", "row 16, column X"),
        ("1.250 10   2", "1.250 10    ", "row 22, column ratio tap"),
        ("SYMM", "SYM", "row 22, column type"),
        ("##R\n", "##TT\n", "row 22: a table of a transformer's steps is not read"),
        ("##R\n", "##Q\n", "row 22: this is under none of"),
        (UCTE[UCTE.index("##L") :], "", "is the file cut short"),
    ],
)
def test_a_broken_file_is_refused_by_its_place(old, new, why, tmp_path):
    (tmp_path / "grid.uct").write_text(UCTE.replace(old, new))
    with pytest.raises(InputError, match=why):
        import_system(tmp_path / "grid.uct", tmp_path / "case")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.soak) for s in (1, 2, 3))])
def test_a_damaged_file_is_read_or_refused_by_its_line(seed):
    samples = [UCTE, with_unit(2, (-430, 0, -100, -400, 100, -120)).replace("SYMM", "ASYM")]
    words = ("##N", "##L", "##T", "##R", "##TT", "##E", "##ZXX", "SYMM", "XBE_FR11", "0.0000")

    def read(text):
        reduce(read_ucte(text, "grid.uct"))

    fuzz(read, samples, "grid.uct", seed, 4500, words, without_line="cut short")
