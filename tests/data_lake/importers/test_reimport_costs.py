"""A second import of a source that has costs, limits, DC links and storage."""

import pandapower as pp
import pandas as pd
import pytest

from gridahead import import_system
from tests.data_lake.importers.test_reimport import edit, table

CURVE, DEARER = "0 0 40 400 80 1200", "0 0 40 600 80 1600"


def again(case, first=CURVE, second=CURVE, intake=-5, link=40, is_on=1):
    (source := case.with_name("a.m")).write_text(f"""function mpc = a
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 50 9 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 50 -50 1 100 1 80 0; 2 0 0 50 -50 1 100 {is_on} 80 0
           2 0 0 0 0 1 100 {is_on} {intake} -30];
mpc.branch = [1 2 0.01 0.1 0 150 0 0 0 0 1 -360 360];
mpc.gencost = [1 0 0 3 {first}; 1 0 0 3 {second}; 2 0 0 2 30 0 0 0 0 0];
mpc.dcline = [1 2 1 0 0 0 0 1 1 0 {link} 0 0 0 0 0 0];
""")
    return "\n".join(import_system(source, case, kind="case").merged)


def offers(case):
    rows = pd.read_csv(case / "offers.csv").groupby("unit")
    return {unit: list(zip(own.size_mw, own.price_per_mwh, strict=True)) for unit, own in rows}


@pytest.fixture
def case(tmp_path):
    again(tmp_path / "case")
    return tmp_path / "case"


def test_each_curve_is_the_sources_or_the_users_and_never_both(case):
    edit(case / "offers.csv", price_per_mwh=[10, 21, 10, 20], _why=[None, None, "kept", None])
    assert "G1 keeps your blocks" in again(case, DEARER, DEARER)
    assert offers(case) == {"G1": [(40, 10), (40, 21)], "G2": [(40, 15), (40, 25)]}
    assert list(table(case, "offers")._why.dropna()) == ["kept"]
    assert again(case, DEARER, CURVE).count("Conflicts") == 0
    assert offers(case) == {"G1": [(40, 10), (40, 21)], "G2": [(40, 10), (40, 20)]}


def test_equal_blocks_are_all_kept(case):
    own = [("G1", 20, 10), ("G1", 20, 10), ("G1", 40, 20), ("G2", 40, 10), ("G2", 40, 20)]
    columns = ["unit", "size_mw", "price_per_mwh"]
    pd.DataFrame(own, columns=columns).to_csv(case / "offers.csv", index=False)
    again(case, second=DEARER)
    assert offers(case) == {"G1": [(20, 10), (20, 10), (40, 20)], "G2": [(40, 15), (40, 25)]}


def test_a_unit_goes_and_returns_with_its_offers_and_its_limit(case):
    edit(case / "offers.csv", price_per_mwh=[10, 20, 10, 21])
    edit(case / "limits.csv", penalty=[7])
    with (case / "limit_terms.csv").open("a") as file:
        file.write("G3 intake,G1,output\n")
    edit(case / "dc_links.csv", loss_share=[0.02])
    again(case, is_on=0)
    assert list(offers(case)) == ["G1"]
    assert len(table(case, "limits")) == len(table(case, "limit_terms")) == 0
    again(case, intake=-6, link=50)
    assert offers(case)["G2"] == [(40, 10), (40, 21)]
    assert table(case, "limits")[["max", "penalty"]].to_numpy().tolist() == [[-6, 7]]
    assert sorted(table(case, "limit_terms").asset) == ["G1", "G3"]
    assert table(case, "dc_links")[["p_max_mw", "loss_share"]].to_numpy().tolist() == [[50, 0.02]]


def test_storage(tmp_path):
    net, case = pp.create_empty_network(), tmp_path / "case"
    pp.create_ext_grid(net, bus := pp.create_bus(net, 110), min_p_mw=0, max_p_mw=99)
    pp.create_line(net, bus, far := pp.create_bus(net, 110), 9, "149-AL1/24-ST1A 110.0")
    pp.create_load(net, far, 20)
    pp.create_storage(net, far, 0, 40, soc_percent=50, min_p_mw=-9, max_p_mw=9, controllable=True)
    import_system(net, case, kind="case", load_shape="0.5,1")
    edit(case / "batteries.csv", charge_efficiency=[0.9])
    net.storage.loc[0, "max_e_mwh"] = 60
    import_system(net, case)
    battery = table(case, "batteries").iloc[0]
    assert (battery.energy_max_mwh, battery.charge_efficiency) == (60, 0.9)
    assert list(table(case, "battery_status").energy_mwh) == [30]
