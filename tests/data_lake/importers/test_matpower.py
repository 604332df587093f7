import re

import numpy as np
import pytest
from matpowercaseframes import CaseFrames

import gridahead.api.import_system
from gridahead.schemas.problems import InputError
from tests.data_lake.importers.systems import MATPOWER, PGLIB, feeder_flow, imported

SMALL = """function mpc = small
%SMALL  Made for this test, by Zoë.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3   0  0 0 0 1 1 0 230 1 1.1 0.9;
    2 1 100 20 0 5 2 1 0 230 1 1.1 0.9;
    9 4  50  0 0 0 2 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    1 0 0 Inf -Inf 1 100 1 200  10;
    1 0 0  50  -50 1 100 0 200   0;
    2 0 0  50  -50 1 100 1  80  20;
    2 0 0   0    0 1 100 1   0 -30;
    2 0 0  50  -50 1 100 1  10   0;
    9 0 0  50  -50 1 100 1  10   0;
];
mpc.branch = [
    1 2 0.01 0.1 0.02 150 160 170 0    0 1 -360 360;
    1 2 0.01 0.1 0      0   0   0 0.98 3 1    0   0;
    1 2 0.01 0.1 0      0   0   0 0    0 0  -30  30;
];
mpc.gencost = [
    2 70 7 3 0.1   20  5   0  0    0;
    2  0 0 2   1    0  0   0  0    0;
    1  0 0 3  20  500 50 800 80 1400;
    1  0 0 2 -30 -900  0   0  0    0;
    2  0 0 4   1    0  0   0  0    0;
    2  0 0 1   0    0  0   0  0    0;
];
mpc.dcline = [1 2 1 0 0 0 0 1 1 -10 40 0 0 0 0 1 0.01];
mpc.reserves.req = 5;
"""


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.m").write_bytes(SMALL.replace("\n", "\r\n").encode("cp1252"))
    return tmp_path / "small.m"


def test_nothing_is_dropped_silently(small, tmp_path):
    case, notes = imported(small, tmp_path / "out")
    assert list(case["thermal_units"].unit) == ["G1", "G3", "G4", "G5"]
    for words in (
        "Generators out of service (1): G2",
        "Branches out of service (1): L3",
        "Isolated buses, with their load (1): 9",
        "connects to isolated buses (1): G6",
        "1e-05 of their rise (1): G5",
        "where the source's formula gains (1): DC1",
        "mpc.reserves.req",
        "RATE_B",
    ):
        assert words in notes
    page = (tmp_path / "out" / "IMPORT.md").read_text("utf-8")
    assert "by Zoë" in page
    assert "L3" in page


def test_values_carry_over(small, tmp_path):
    case, _ = imported(small, tmp_path / "out")
    columns = ["rating_mva", "tap_ratio", "shift_deg", "angle_max_deg"]
    assert case["branches"][columns].to_numpy().tolist() == [
        [150, 1, 0, np.inf],
        [0, 0.98, 3, np.inf],
    ]
    units = case["thermal_units"].set_index("unit")
    costs = ["cost_per_mw2h", "cost_per_mwh", "no_load_cost_per_h", "startup_cost", "shutdown_cost"]
    assert list(units.loc["G1", costs]) == [0.1, 20, 5, 70, 7]
    assert units.must_run.all()
    offers = case["offers"].query("unit == 'G3'")[["size_mw", "price_per_mwh"]]
    assert (offers.to_numpy().tolist(), units.no_load_cost_per_h.G3) == ([[50, 10], [30, 20]], 300)
    assert list(units.loc["G4", ["p_min_mw", "p_max_mw", "cost_per_mwh"]]) == [-30, 0, 30]
    assert list(case["load_forecast"].p_mw) == [100]
    link = case["dc_links"][["p_min_mw", "p_max_mw", "loss_share", "fixed_loss_mw"]]
    assert link.to_numpy().tolist() == [[-9, 40, 0.01, 1]]


@pytest.mark.parametrize(
    "shape", ["0.5,1,0.75", [0.5, 1, 0.75], "hour,share\n1,0.5\n2,1\n3,0.75\n", "0,5\n1\n0,75\n"]
)
def test_a_load_shape_makes_a_day_to_commit(small, tmp_path, shape):
    if "\n" in shape:
        (tmp_path / "shape.csv").write_text(shape)
        shape = str(tmp_path / "shape.csv")
    case, _ = imported(small, tmp_path / "out", load_shape=shape, day="2027-03-01")
    assert (str(case.day), case.period_h) == ("2027-03-01", 8)
    assert list(case["load_forecast"].p_mw) == [50, 100, 75]
    assert list(case["load_forecast"].q_mvar) == [10, 20, 15]
    assert list(case["thermal_units"].query("must_run").unit) == ["G4"]


@pytest.mark.parametrize(
    ("shape", "why"),
    [("winter", "did you mean"), ("1,1,1,1,1,1,1", "divides a day"), ("67,63", "such as 0.67")],
)
def test_bad_shapes(small, tmp_path, shape, why):
    with pytest.raises(InputError, match=why):
        gridahead.api.import_system.import_system(small, tmp_path / "out", load_shape=shape)


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ("mpc.gen =", "mpc.gens =", "found no mpc.gen;"),
        ("    9 4  50", "    2 4  50", "bus 2 twice"),
        ("    9 0 0  50", "    5 0 0  50", "G6 has GEN_BUS 5"),
        ("2 1 100 20", "2 1 NaN 20", "row 2 of mpc.bus has NaN as PD"),
        ("2 70 7 3", "2 70 7 9", "the cost of G1"),
        ("baseMVA = 100", "baseMVA = 0", "above 0"),
        ("50 800 80", "50 1300 80", "a.m, column gencost: G3 has a cost that is not convex"),
        ("7 3 0.1", "7 3 -0.1", "column gencost: G1 has a cost that is not convex"),
        ("50 800 80", "20 800 80", "column gencost: G3 has two costs at one power"),
        ("1  80  20", "1  10  20", "column PMIN: G3 has a least output above"),
        ("0 1 0.01]", "0 1 5]", "column LOSS1: DC1 loses 500.0%"),
        ("0 1 0.01]", "0 -1 0]", "column LOSS0: DC1 loses -1 MW"),
        ("-10 40 0", "50 40 0", "column PMIN: DC1 has a least transfer above"),
        ("mpc.reserves.req = 5", "mpc.dclinecost = [2 0 0 3 -1 0 0]", "column dclinecost: DC1"),
        ("2 1 100 20", "2 3 100 20", "column BUS_TYPE: bus 2 is its island's second"),
        ("mpc.reserves.req = 5", "mpc.A = [0 0 1 0]", "mpc.A extends the optimal power flow"),
    ],
)
def test_a_broken_case_is_refused_and_writes_nothing(tmp_path, old, new, why):
    (tmp_path / "a.m").write_text(SMALL.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=why):
        gridahead.api.import_system.import_system(tmp_path / "a.m", tmp_path / "out")
    assert not (tmp_path / "out").exists()


TYPICAL = [
    file
    for file in sorted((PGLIB / "opf").glob("*.m"))
    if int(re.search(r"case(\d+)", file.name)[1]) <= 1000
]


@pytest.mark.slow
@pytest.mark.parametrize("file", TYPICAL, ids=lambda file: file.stem)
def test_pglib_agrees_with_another_parser(file, tmp_path):
    case, _ = imported(file, tmp_path)
    other = CaseFrames(str(file))
    is_on = other.gen.GEN_STATUS > 0
    np.testing.assert_allclose(case["branches"].x_pu, other.branch.query("BR_STATUS > 0").BR_X)
    np.testing.assert_allclose(case["thermal_units"].cost_per_mwh, other.gencost.iloc[:, 5][is_on])
    room = case["thermal_units"].p_max_mw.sum() - case["load_forecast"].p_mw.sum()
    assert room == pytest.approx(other.gen.PMAX[is_on].sum() - other.bus.PD.sum())


@pytest.mark.parametrize(
    ("name", "total_kw", "losses_kw", "lowest_pu"),
    [("case33bw", 3715, 202.68, 0.9131), ("case118zh", 22709.72, 1298.09, 0.8688)],
)
def test_feeders_in_kw_and_ohms_give_their_published_flows(
    tmp_path, name, total_kw, losses_kw, lowest_pu
):
    feeder, _ = imported(MATPOWER / f"{name}.m", tmp_path)
    voltages, losses = feeder_flow(feeder)
    assert feeder["buses"].p_kw.sum() == pytest.approx(total_kw)
    assert (losses, voltages.min()) == (
        pytest.approx(losses_kw, abs=0.01),
        pytest.approx(lowest_pu, abs=1e-4),
    )
    assert not feeder["branches"].is_closed.all()


@pytest.mark.slow
def test_case533mt_hi_matches_the_power_flow_of_its_own_matrices(tmp_path):
    from pandapower.converter.pypower import from_ppc
    from pandapower.run import runpp

    file = MATPOWER / "case533mt_hi.m"
    feeder, notes = imported(file, tmp_path)
    text = re.sub(r"%.*", "", file.read_text("utf-8"))
    text = re.sub(r"(\d+)/sqrt\(3\)", lambda m: str(int(m[1]) / 3**0.5), text).replace(
        "50/3", str(50 / 3)
    )
    ppc = {
        field: np.loadtxt(body.replace(";", "").splitlines(), ndmin=2)
        for field, body in re.findall(r"mpc\.(\w+) = \[(.*?)\]", text, re.DOTALL)
    }
    ppc["branch"] = ppc["branch"][:, :13]
    net = from_ppc(ppc | {"baseMVA": 50 / 3, "version": "2"})
    runpp(net, numba=False, init="flat")
    np.testing.assert_allclose(feeder_flow(feeder)[0], net.res_bus.vm_pu, atol=1e-8)
    assert "one phase" in notes


def test_a_distribution_case_may_be_asked_for_as_a_case(tmp_path):
    case, _ = imported(MATPOWER / "case33bw.m", tmp_path, kind="case")
    assert case["load_forecast"].p_mw.sum() == pytest.approx(3.715)
    assert case["branches"].r_pu[0] == pytest.approx(0.0922 / (12.66**2 / 10))
