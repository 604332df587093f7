"""An imported MATPOWER case has the optimum of its source."""

import pandas as pd
import pytest
from pytest import approx
from scipy.io import loadmat

from gridahead.api.import_system import import_system
from gridahead.schemas.problems import InputError
from tests.data_lake.importers.systems import MATPOWER
from tests.solving import solve_case

slow = pytest.mark.slow


def bus(number, kind=3, mw=0, mvar=0):
    return [number, kind, mw, mvar, 0, 0, 1, 1, 0, 220, 1, 1.05, 0.95]


def gen(at, low, high, q_min=-50, q_max=50):
    return [at, 0, 0, q_max, q_min, 1, 100, 1, high, low]


def price(per_mwh):
    return [2, 0, 0, 2, per_mwh, 0]


def dcline(ends, low, high, loss0=0, loss1=0, mvar=(0, 0, 0, 0)):
    return [*ends, 1, 0, 0, 0, 0, 1, 1, low, high, *mvar, loss0, loss1]


def solved(folder, branch=(), **matrices):
    text = "mpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in {"branch": branch, **matrices}.items():
        width = max(map(len, rows), default=0)
        lines = (" ".join(map(str, row + [0] * (width - len(row)))) for row in rows)
        text += f"mpc.{name} = [{'; '.join(lines)}];\n"
    (folder / "a.m").write_text(text)
    import_system(folder / "a.m", folder / "case", kind="case")
    run = solve_case(folder / "case", gap=1e-6)
    assert run.summary.status == "ok"
    return run


@slow
def test_dc_lines_lose_power_and_run_one_way(tmp_path):
    """60 MW are sent for the 57 at bus 3, and bus 4 must supply itself."""
    run = solved(
        tmp_path,
        bus=[bus(1), bus(2, 1, 20), bus(3, mw=57), bus(4, mw=40)],
        gen=[gen(1, 0, 200), gen(3, 0, 100), gen(4, 0, 100)],
        branch=[[1, 2, 0, 0.05, 0, 0, 0, 0, 0, 0, 1, -360, 360]],
        gencost=[price(10), price(50), price(80)],
        dcline=[dcline((1, 3), 0, 100, loss1=0.05), dcline((4, 1), 0, 100, loss1=0.05)],
    )
    assert run.summary.objective == approx((20 + 60) * 10 + 40 * 80)


@slow
def test_limits_losses_and_costs_of_dc_lines(tmp_path):
    """Each joins its own two buses of 40 MW. Power costs 10 at the odd one and 50 at the even."""
    examples = [
        (dcline((2, 1), 10, 30, 1, 0.1), price(0), 10, 32 * 10 + 50 * 50),
        (dcline((4, 3), -30, 5, 2), price(0), -28, 70 * 10 + 12 * 50),
        (dcline((5, 6), -30, -10), price(0), -10, 30 * 10 + 50 * 50),
        (dcline((7, 8), 0, "Inf"), [2, 0, 0, 2, 7, 3], 40, 80 * 10 + 40 * 7 + 3),
        (dcline((10, 9), -30, 30), [2, 0, 0, 2, 7, 3], -30, 70 * 10 + 10 * 50 - 30 * 7 + 3),
        (dcline((11, 12), 0, 30), [1, 0, 0, 3, 0, 0, 10, 50, 30, 1250], 10, 500 + 30 * 50 + 50),
        (dcline((13, 14), 0, 30), [2, 0, 0, 3, 1, 0, 0], 20, 60 * 10 + 20 * 50 + 400),
    ]
    lines, costs, transfers, objectives = zip(*examples, strict=True)
    run = solved(
        tmp_path,
        bus=[bus(n, mw=40) for n in range(1, 15)],
        gen=[gen(n, 0, 200) for n in range(1, 15)],
        gencost=[price(10), price(50)] * 7,
        dcline=lines,
        dclinecost=costs,
    )
    assert list(run["links"].p_mw) == approx(transfers, abs=0.1)
    assert run.summary.objective == approx(sum(objectives), abs=0.02)


@slow
def test_a_converter_gives_reactive_power(tmp_path):
    run = solved(
        tmp_path,
        bus=[bus(1), bus(2, mw=40, mvar=15)],
        gen=[gen(1, 0, 200)],
        gencost=[price(10)],
        dcline=[dcline((1, 2), 0, 50, mvar=(0, 0, -20, 20))],
    )
    assert run.of("DC1 to", "q_mvar") == approx([15])


@pytest.mark.parametrize(
    ("mvar", "cost", "taken", "objective"),
    [
        ((-25, 0), price(40), 20, 20 * (10 - 40)),
        pytest.param((0, 50), [2, 0, 0, 3, 1, 40, 0], 10, 100 + 100 - 400, marks=slow),
        pytest.param((-25, 0), [1, 0, 0, 3, -50, -690, -12, -500, 0, 0], 12, -380, marks=slow),
    ],
)
def test_a_dispatchable_load_keeps_its_power_factor(tmp_path, mvar, cost, taken, objective):
    """The generator has 10 Mvar either way."""
    units = [gen(1, 0, 100, -10, 10), gen(1, -50, 0, *mvar)]
    run = solved(tmp_path, bus=[bus(1)], gen=units, gencost=[price(10), cost])
    assert run.of("G2") + run.of("G2", "q_mvar") == approx([-taken, taken * sum(mvar) / 50], 1e-4)
    assert run.summary.objective == approx(objective)


@slow
@pytest.mark.parametrize(
    ("unit", "cost", "output", "objective"),
    [
        (gen(1, -30, -8), price(2), -8, 48 * 10 - 16),
        (gen(1, "-Inf", "Inf"), price(25), -860, 9000 - 860 * 25),
        (gen(1, 0, 50), [2, 0, 0, 4, 1 / 120, 0, 0, 0], 20, 200 + 8000 / 120),
    ],
)
def test_a_least_intake_open_limits_and_a_cubic_cost(tmp_path, unit, cost, output, objective):
    units = [gen(1, 0, 900), unit]
    run = solved(tmp_path, bus=[bus(1, mw=40)], gen=units, gencost=[price(10), cost])
    assert run.of("G2") == approx([output], abs=0.1)
    assert run.summary.objective == approx(objective, abs=0.01)


def test_endless_trade_is_refused(tmp_path):
    units = [gen(1, 0, "Inf"), gen(1, "-Inf", 0, 0, 0)]
    with pytest.raises(InputError, match="column PMAX: G1 has no limit, and G2 at the same bus"):
        solved(tmp_path, bus=[bus(1, mw=40)], gen=units, gencost=[price(10), price(11)])


@slow
def test_capability_curves_give_matpowers_own_solution(tmp_path):
    """As MATPOWER's tests have it: without the limits on angles."""
    folder = MATPOWER.parent / "lib" / "t"
    import_system(folder / "t_case9_opfv2.m", tmp_path)
    branches = pd.read_csv(tmp_path / "branches.csv")
    branches.filter(regex="^(?!angle)").to_csv(tmp_path / "branches.csv", index=False)
    expected = loadmat(folder / "soln9_opf_PQcap.mat")["f_soln"].item()
    assert solve_case(tmp_path, gap=1e-4).summary.objective == approx(expected, rel=1e-6)
