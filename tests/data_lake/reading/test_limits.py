import pandas as pd
import pytest

from gridahead.data_lake.reading.sources import fetch, locate
from gridahead.schemas.case.case import Case
from gridahead.schemas.problems import InputError
from tests.cases import write_case
from tests.data_lake.reading.sheets import read_table


def test_a_vast_file_is_refused_before_it_is_read(tmp_path):
    with (write_case(tmp_path) / "load_forecast.csv").open("wb") as file:
        file.truncate(10**12)  # sparse, and far more than memory holds
    with pytest.raises(InputError, match=r"load_forecast\.csv: found 1,000,000,000,000 bytes"):
        fetch(locate(tmp_path, Case))


def test_too_many_rows():
    with pytest.raises(InputError, match="found 10,000,001 rows"):
        read_table("bus\n" + "1\n" * 10_000_001, "buses")
    content = pd.DataFrame({"bus": pd.RangeIndex(10_000_001) * 0.0}).to_parquet()
    with pytest.raises(InputError, match="found 10,000,001 rows"):
        read_table(content, "buses", suffix=".parquet")


def test_one_long_line_cannot_widen_every_row():
    with pytest.raises(InputError, match="cells; the limit"):
        read_table("bus\n" + "1\n" * 10_000 + "," * 10_000, "buses")
    with pytest.raises(InputError, match="columns; the limit"):
        read_table("bus" + "," * 30_000, "buses")


def test_too_many_buses():
    with pytest.raises(InputError, match="found 100,001 buses; the limit is 100,000"):
        read_table("bus\n" + "\n".join(map(str, range(100_001))), "buses")


def test_a_mistyped_year_is_too_many_periods_unless_a_day_is_chosen():
    text = "time,bus,p_mw\n2026-01-15,7,1\n2062-01-15,7,1\n"
    with pytest.raises(InputError, match=r"periods .* mistyped year"):
        read_table(text)
    assert len(read_table(text, settings={"day": "2026-01-15"})[0]) == 2


def test_a_total_cannot_spread_past_the_limit():
    times = pd.date_range("2026-01-01", periods=5001, freq="h")
    buses = pd.DataFrame({"bus": range(2000), "load_share": 1})
    with pytest.raises(InputError, match="found 10,002,000 rows"):
        read_table(pd.DataFrame({"time": times, "p_mw": 1}).to_csv(index=False), buses=buses)
