import pandas as pd
import pytest

from gridahead.data_lake.reading.reader import read
from gridahead.schemas.feeder.feeder import Feeder
from tests.data_lake.reading.sheets import FROM_ONE, hours, load, only_problem, read_table

T0, T1 = hours("2026-01-15", 2)
LOAD = {(T0, "7"): 30, (T0, "8"): 10, (T1, "7"): 60, (T1, "8"): 20}
SYSTEM = LOAD | {(T0, "9"): 40, (T1, "9"): 80}


@pytest.mark.parametrize(
    "text",
    [
        f"time,7,8\n{T0},30,10\n{T1},60,20\n",
        f",7.0,8.0\n{T0},30,10\n{T1},60,20\n",
        f"date,Bus 7,bus_8 (MW),Total\n{T0},30,10,40\n{T1},60,20,80\n",
        "date,hour,7,8\n2026-01-15,1,30,10\n2026-01-15,2,60,20\n",
        "date,bus,1,2\n2026-01-15,7,30,60\n2026-01-15,8,10,20\n",
        "bus,date,H01,H02,Total\n7,2026-01-15,30,60,90\n8,2026-01-15,10,20,30\n",
        "bus,date,00:00,01:00\n7,2026-01-15,30,60\n8,2026-01-15,10,20\n",
        f"bus,{T0},{T1}\n7,30,60\n8,10,20\n",
    ],
)
def test_wide_feeds(text):
    assert load(text, FROM_ONE) == LOAD


@pytest.mark.parametrize(
    "text",
    [
        f"time,p_mw\n{T0},80\n{T1},160\n",
        "date,hour,Load (MW)\n2026-01-15,1,80\n2026-01-15,2,160\n",
        "date,1,2\n2026-01-15,80,160\n",
        f"time,zone,p_mw\n{T0},north,40\n{T1},north,80\n{T0},south,40\n{T1},south,80\n",
        f"time,north,Zone south\n{T0},40,40\n{T1},80,80\n",
        "zone,date,1,2\nnorth,2026-01-15,40,80\nsouth,2026-01-15,40,80\n",
    ],
)
def test_totals_are_spread_by_load_shares(text):
    assert load(text, FROM_ONE) == SYSTEM


def test_a_total_needs_shares_unless_there_is_one_bus():
    text = f"time,p_mw\n{T0},80\n"
    assert load(text, buses=[{"bus": "a"}]) == {(T0, "a"): 80}
    assert "give the buses a load_share" in only_problem(text, buses=[{"bus": "a"}, {"bus": "b"}])


def test_zones_that_are_unknown_or_forgotten_are_named():
    _, problems = read_table(f"time,zone,p_mw\n{T0},nroth,40\n{T0},south,40\n")
    assert "row 2, column zone: found 'nroth'; expected a zone of buses; did you" in problems[0]
    assert "no load is given for zone 'north'" in problems[1]


def test_columns_that_may_be_buses_or_zones():
    buses = [{"bus": b, "zone": z, "load_share": 1} for b, z in ("11", "21", "32")]
    assert "zones have the same names" in only_problem(f"time,1,2\n{T0},8,5\n", buses=buses)
    spread = load(f"time,zone 1,zone 2\n{T0},8,5\n", buses=buses)
    assert spread == {(T0, "1"): 4, (T0, "2"): 4, (T0, "3"): 5}


def test_a_wide_feed_with_reactive_columns():
    frame, problems = read_table(f"time,7 p_mw,7 q_mvar,P_8,Q_8\n{T0},30,3,10,1\n")
    assert frame[["bus", "p_mw", "q_mvar"]].to_numpy().tolist() == [["7", 30, 3], ["8", 10, 1]]
    assert problems == []


@pytest.mark.parametrize(
    ("text", "zone"),
    [
        (f"time,Spin,Fast\n{T0},30,10\n{T1},60,20\n", None),
        (f"time,zone,Spin,Fast\n{T0},north,30,10\n{T1},north,60,20\n", "north"),
        (f"time,product,north\n{T0},Spin,30\n{T0},Fast,10\n{T1},Spin,60\n{T1},Fast,20\n", "north"),
        ("date,product,1,2\n2026-01-15,Spin,30,60\n2026-01-15,Fast,10,20\n", None),
    ],
)
def test_wide_requirements_of_products(text, zone):
    products = [{"product": name, "direction": "up"} for name in ("Spin", "Fast")]
    rows, problems = read_table(text, "reserve_requirements", FROM_ONE, reserve_products=products)
    assert (problems, set(rows.zone.fillna(""))) == ([], {zone or ""})
    found = rows.sort_values("time").groupby("product").reserve_mw.agg(list)
    assert found.to_dict() == {"Spin": [30, 60], "Fast": [10, 20]}


def test_a_wide_feed_of_units():
    units = [{"unit": name, "bus": "7", "p_max_mw": 9} for name in ("Wind A", "Sun")]
    text = f"time,Wind A,Sun\n{T0},1,2\n"
    frame, _ = read_table(text, "renewable_forecast", renewables=units)
    assert dict(zip(frame.unit, frame.p_mw, strict=True)) == {"Wind A": 1, "Sun": 2}
    for misspelt in (text.replace("Wind A", "WindA"), f"time,WindA\n{T0},1\n"):
        problem = only_problem(misspelt, "renewable_forecast", renewables=units)
        assert "did you mean 'Wind A'" in problem


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"time,7,80\n{T0},30,10\n", "found the column '80'; expected a bus that is listed"),
        (f"time,7,7.0\n{T0},30,10\n", "bus '7' has two columns"),
        (f"time,7,8\n{T0},30,\n", "row 2, column p_mw: found an empty cell under '8'"),
        ("bus,date,1,2\n7,2026-01-15,30,\n", "found an empty cell under '2'"),
        (f"time,7,8\n,kW,MW\n{T0},30,10\n", "the row of units says 'kW'"),
    ],
)
def test_faults_of_wide_feeds(text, cause):
    assert cause in only_problem(text, settings=FROM_ONE)


@pytest.mark.parametrize("skipped", [3, 24])
def test_a_sheet_of_25_hour_columns_holds_days_of_every_length(skipped):
    def row(day, absent):
        return f"{day},7," + ",".join("" if h in absent else "1" for h in range(1, 26)) + "\n"

    text = "date,bus," + ",".join(map(str, range(1, 26))) + "\n"
    text += row("2026-03-29", (skipped, 25)) + row("2026-07-01", (25,)) + row("2026-10-25", ())
    days = hours("2026-03-28 23:00", 23) + hours("2026-06-30 22:00", 24)
    times = [time for time, _ in load(text, {"timezone": "Europe/Paris"})]
    assert times == days + hours("2026-10-24 22:00", 25)


def test_24_columns_are_hours_even_where_periods_are_quarters():
    text = "date,bus," + ",".join(map(str, range(1, 25))) + "\n2026-01-15,7" + ",5" * 24
    assert [time for time, _ in load(text, {"period_minutes": 15})] == hours("2026-01-15", 24)


def test_reactive_load_at_a_stated_power_factor():
    text = f"time,bus,p_mw,q_mvar,power_factor\n{T0},7,80,,\n{T0},8,80,5,\n{T0},9,30,,0.6\n"
    frame, _ = read_table(text, settings={"reading": {"power_factor": 0.8}})
    assert list(frame.q_mvar) == pytest.approx([60, 5, 40])
    assert "found 95; expected above 0" in only_problem(text.replace("0.6", "95"))


def test_a_feeder_without_reactive_load():
    settings = b'format_version = 1\nname = "f"\n'
    files = {"feeder.toml": settings, "buses.csv": b"bus,base_kv,p_kw\n1,11,80\n"}
    (problem,) = read(files, Feeder)[1]
    assert "state a power_factor" in problem.message
    feeder, _ = read(files | {"feeder.toml": settings + b"reading.power_factor = 0.8"}, Feeder)
    assert feeder["buses"].q_kvar[0] == pytest.approx(60)


def test_parquet_long_or_wide():
    wide = pd.DataFrame({"7": [30, 60], "8": [10, 20]}, pd.DatetimeIndex([T0, T1], tz="UTC"))
    long = wide.rename_axis(index="Time", columns="bus").stack().reset_index(name="p_mw")
    for frame in (
        wide,
        wide.tz_convert("Asia/Kolkata"),
        long.astype({"bus": float}).iloc[[3, 0, 2, 1]],
    ):
        assert load(frame.to_parquet(), suffix=".parquet") == LOAD
    assert "damaged" in only_problem(long.to_parquet()[:-20], suffix=".parquet")


@pytest.mark.parametrize(
    ("table", "text", "words"),
    [
        ("reserve_requirements", f"time,region,reserve_mw\n{T0},Nord,5\n", "is it 'zone'?"),
        ("limit_terms", "limit,asset,quantity,coefficient\nX,G,output,2\n", "is it 'weight'?"),
        ("limits", "limit,min,upper\nX,1,2\n", "is it 'max'?"),
    ],
)
def test_an_unknown_column_that_could_change_a_rule_is_an_error(table, text, words):
    problem = only_problem(text, table)
    assert (problem.startswith("error"), words in problem) == (True, True)
