"""A balanced feeder is checked against its source, and keeps its sources' limits."""

import random

import pandapower
import pytest
from pandapower import networks

from gridahead.api.restore import restore
from gridahead.data_lake.importers.common import radial
from gridahead.data_lake.importers.recognise import Choices, import_source
from tests.data_lake.importers.systems import imported


def comparison(source):
    return import_source(source, Choices(kind="feeder")).comparison


def drawn(seed):
    """CIGRE's feeder with taps, generators of each kind, a doubled line and a dead bus."""
    rng, net = random.Random(seed), networks.create_cigre_network_mv("pv_wind")
    taps = {"tap_neutral": 0, "tap_step_percent": 1.25, "tap_changer_type": "Ratio"}
    net.trafo = net.trafo.assign(**taps, tap_side=rng.choice(["hv", "lv"]), tap_pos=[-2, seed])
    net.sgen["q_mvar"] = [rng.uniform(-0.05, 0.05) for _ in net.sgen.index]
    pandapower.create_gen(net, 13, 0.5, vm_pu=1.0, min_q_mvar=0.1, max_q_mvar=9)
    pandapower.create_shunt(net, rng.randint(2, 11), -0.6)
    pandapower.create_storage(net, rng.randint(2, 11), 0.2, 1)
    dead = pandapower.create_bus(net, 20, in_service=False)
    for ends in ((1, 2), (2, dead)):
        pandapower.create_line(net, *ends, 9, "NA2XS2Y 1x185 RM/25 12/20 kV")
    return net


def solved_matpower(folder, load_mw=3.0):
    """By pandapower's power flow, for 3 MW at the far end."""
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 3, 10)
    pandapower.create_ext_grid(net, 0, 1.02)
    pandapower.create_impedances(net, [0, 1], [1, 2], 0.05, 0.08, 10.0)
    pandapower.create_load(net, 2, 3.0, 1.0)
    pandapower.runpp(net, numba=False)
    loads = ("3 0 0", "1 0 0", f"1 {load_mw} 1")
    buses = "".join(
        f"{n + 1} {loads[n]} 0 0 1 {vm:.8f} {va:.8f} 10 1 1.1 0.9\n"
        for n, vm, va in net.res_bus[["vm_pu", "va_degree"]].itertuples()
    )
    (folder / "solved.m").write_text(
        f"mpc.baseMVA = 10;\nmpc.bus = [{buses}];\nmpc.gen = [1 3 1 9 -9 1.02 10 1 9 0];\n"
        "mpc.branch = [1 2 0.05 0.08 0 5 0 0 0 0 1; 2 3 0.05 0.08 0 0 0 0 0 0 1];"
    )
    return folder / "solved.m"


@pytest.mark.parametrize("seed", [-2, 3])
def test_a_feeder_has_pandapowers_voltages(seed):
    found = comparison(drawn(seed))
    assert found.unexplained == []
    assert found.state[0].count("(0.00000") == 5
    assert "(+200 storage, motors" in found.lines()[1]
    assert "15 in the source, 14 imported (-1 side by side, and joined)" in "".join(found.lines())


def test_a_stored_state_that_is_out_of_date_refuses_nothing(tmp_path):
    pandapower.runpp(net := drawn(0), numba=False)
    net.load.p_mw *= 0.8
    for source, why in (
        (net, "older than the tables"),
        (solved_matpower(tmp_path, 4), "out of date"),
    ):
        found = comparison(source)
        assert (found.unexplained, why in found.state[-1]) == ([], True)


def test_a_faulty_conversion_is_found_by_name(tmp_path, monkeypatch):
    sound = comparison(solved_matpower(tmp_path))
    assert (sound.unexplained, sound.state[0].count("(0.000000 pu)")) == ([], 2)

    def faulty(buses, branches, *_):
        return buses, branches.assign(r_ohm=2 * branches.r_ohm, rating_kva=0, rating_a=0)

    monkeypatch.setattr(radial, "_fold_taps", faulty)
    ratings, voltages = comparison(tmp_path / "solved.m").unexplained
    assert ratings == "Rated branches: 1-2 (1 in the source, 0 imported)"
    assert voltages.startswith("Voltages are not those of the stored voltages: bus 3 (0.03")
    assert "pandapower's power flow: bus" in comparison(drawn(0)).unexplained[-1]


@pytest.mark.slow
@pytest.mark.parametrize(("most_mw", "restored_kw"), [(2, 4000), (9, 5000)])
def test_a_source_that_is_over_its_limit_takes_no_more_load(tmp_path, most_mw, restored_kw):
    """Bus 2 feeds 4 MW, and could take bus 3 over from bus 1, which has the same limit."""
    rows = (1, 3, 0), (2, 3, 0), (3, 1, 1), (4, 1, 4)
    buses = "".join(f"{bus} {kind} {mw} 0 0 0 1 1 0 10 1 1.1 0.9;" for bus, kind, mw in rows)
    sources = "".join(f"{bus} 0 0 9 -9 1 10 1 {most_mw} 0;" for bus in (1, 2))
    lines = "".join(
        f"{one} {other} 0.001 0.002 0 0 0 0 0 0 {is_closed};"
        for one, other, is_closed in ((1, 3, 1), (2, 4, 1), (3, 4, 0))
    )
    (tmp_path / "two.m").write_text(
        f"mpc.baseMVA = 10; mpc.bus = [{buses}]; mpc.gen = [{sources}]; mpc.branch = [{lines}];"
    )
    feeder, notes = imported(tmp_path / "two.m", tmp_path / "feeder")
    assert list(feeder["buses"].supply_max_kw[:2]) == [1000 * most_mw] * 2
    assert ("(1): 2 (4,000 kW of 2,000)" in notes) == (most_mw == 2)
    assert restore(tmp_path / "feeder", "1-3").summary.restored_kw == pytest.approx(restored_kw)
