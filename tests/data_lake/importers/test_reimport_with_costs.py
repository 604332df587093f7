"""A second import of MATPOWER or pandapower, whose sources have costs."""

import pandapower
import pandas as pd
import pytest

from gridahead import InputError, import_system
from tests.data_lake.importers.systems import imported

NORTH, SOUTH = "1 0 0 90 -90 1 100 1 200 0", "2 0 0 90 -90 1 100 1 80 0"
LINES = "1 2 0 0.1 0 100 0 0 0 0 1", "2 3 0 0.1 0 110 0 0 0 0 1", "1 3 0 0.1 0 120 0 0 0 0 1"


def matpower(folder, units, lines=LINES):
    """`units` has each generator's row, and its cost at 50 MW."""
    buses = (f"{n} {kind} {mw} 0 0 0 1 1 0 230 1 1.1 0.9" for n, kind, mw in BUSES)
    costs = (f"1 0 0 3 0 0 50 {cost} 200 {10 * cost}" for cost in units.values())
    fields = {"bus": buses, "gen": units, "branch": lines, "gencost": costs}
    text = "".join(f"mpc.{name} = [{';'.join(rows)}];\n" for name, rows in fields.items())
    (folder / "grid.m").write_text(f"mpc.baseMVA = 100;\n{text}")
    return folder / "grid.m"


BUSES = (1, 3, 0), (2, 2, 0), (3, 1, 90)


def edit(file, **columns):
    pd.read_csv(file).assign(**columns).to_csv(file, index=False)


def test_edits_stay_with_their_equipment_when_matpowers_rows_shift(tmp_path):
    out = tmp_path / "case"
    import_system(matpower(tmp_path, {NORTH: 500, SOUTH: 1000}), out, load_shape="1,0.5")
    edit(out / "thermal_units.csv", min_up_h=[12, 24])
    edit(out / "branches.csv", rating_mva=[100, 55, 120])
    units = {"3 0 0 9 -9 1 100 1 60 0": 2000, NORTH: 600, SOUTH: 1000}
    case, _ = imported(matpower(tmp_path, units, LINES[1:]), out)
    rows = case["thermal_units"].set_index("unit")[["bus", "min_up_h"]]
    assert rows.T.to_dict("list") == {
        "G1": ["1", 12],
        "G2": ["2", 24],
        "G1 (at 3)": ["3", 0],
    }
    assert case["branches"].set_index("branch").rating_mva.to_dict() == {"L2": 55, "L3": 120}
    offers = case["offers"].groupby("unit").price_per_mwh.agg(sorted)
    assert (offers["G1"], offers["G2"]) == ([12, 36], [20, 60])
    assert len(case["load_forecast"]) == 2


def test_a_radial_pandapower_case_stays_a_case_with_the_users_work(tmp_path):
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 2, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pandapower.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=10)
    pandapower.create_line(net, 0, 1, 2, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pandapower.create_load(net, 1, 2)
    import_system(net, tmp_path, kind="case")
    edit(tmp_path / "thermal_units.csv", startup_cost=70)
    net.load["p_mw"], net.ext_grid["max_p_mw"] = 3, 12
    case, _ = imported(net, tmp_path)
    assert list(case["thermal_units"].loc[0, ["p_max_mw", "startup_cost"]]) == [12, 70]
    assert list(case["load_forecast"].p_mw) == [3]


@pytest.mark.parametrize("most_mw", [50, 55])
def test_a_row_that_goes_leaves_no_edit_to_another_at_its_buses(tmp_path, most_mw):
    out, peaker, second = tmp_path / "case", "1 0 0 9 -9 1 100 1 {} 0", "1 2 0 0.2 0 40 0 0 0 0 1"
    lines = LINES[0], second, *LINES[1:]
    import_system(matpower(tmp_path, {NORTH: 500, peaker.format(50): 4000}, lines), out)
    edit(out / "thermal_units.csv", min_up_h=[12, 1])
    edit(out / "branches.csv", rating_mva=[130, 40, 110, 120])
    case, _ = imported(matpower(tmp_path, {peaker.format(most_mw): 4000}, lines[1:]), out)
    kept = case["thermal_units"][["unit", "p_max_mw", "min_up_h"]]
    assert kept.to_numpy().tolist() == [["G2", most_mw, 1]]
    assert list(case["branches"].rating_mva) == [40, 110, 120]
    case, _ = imported(matpower(tmp_path, {peaker.format(60): 4000, NORTH: 500}, lines), out)
    assert case["thermal_units"].set_index("unit").min_up_h.to_dict() == {"G1": 12, "G2": 1}


def scripted(units, lines, buses="ABC"):
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 3, 110, name=list(buses), min_vm_pu=0.9, max_vm_pu=1.1)
    pandapower.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=200)
    for start, end in lines:
        pandapower.create_line(net, start, end, 9, "149-AL1/24-ST1A 110.0", max_loading_percent=90)
    for name, (bus, price) in units.items():
        unit = pandapower.create_gen(net, bus, 0, name=name, min_p_mw=0, max_p_mw=30)
        pandapower.create_poly_cost(net, unit, "gen", price)
    pandapower.create_load(net, 1, 50)
    return net


def test_edits_stay_with_their_equipment_when_a_script_numbers_it_anew(tmp_path):
    lines = [(0, 1), (1, 2), (0, 2)]
    import_system(scripted({"coal": (1, 20), "gas": (1, 60)}, lines), tmp_path)
    edit(tmp_path / "thermal_units.csv", min_up_h=[0, 12, 2])
    edit(tmp_path / "branches.csv", rating_mva=[10, 12, 20])
    case, _ = imported(scripted({"gas": (2, 70), "oil": (1, 90)}, lines[::-1]), tmp_path)
    units = case["thermal_units"].set_index("unit")[["bus", "cost_per_mwh", "min_up_h"]]
    assert units[1:].T.to_dict("list") == {"gen 1": ["2", 70, 2], "gen 1 (oil)": ["1", 90, 0]}
    ratings = case["branches"].set_index(["from_bus", "to_bus"]).rating_mva
    assert ratings.to_dict() == {("0", "1"): 10, ("1", "2"): 12, ("0", "2"): 20}
    with pytest.raises(InputError, match="bus 1 is 'C', which was bus 2"):
        import_system(scripted({}, lines, "ACB"), tmp_path)
