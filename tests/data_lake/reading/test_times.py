from datetime import date, datetime, time, timedelta

import pandas as pd
import pytest

from tests.data_lake.reading.sheets import FROM_ONE, hours, load, only_problem, read_table, xlsx

PARIS = {"timezone": "Europe/Paris"}
SHORT, LONG = "2026-03-29", "2026-10-25"
SHORT_UTC, LONG_UTC = hours("2026-03-28 23:00", 23), hours("2026-10-24 22:00", 25)


def feed(header, stamps):
    """Load that counts the rows, so that a swap or a merger shows."""
    return f"{header};bus;p_mw\n" + "".join(f"{s};7;{n}\n" for n, s in enumerate(stamps))


def counted(times):
    return {(time, "7"): number for number, time in enumerate(times)}


@pytest.mark.parametrize(
    "cell",
    [
        "2026-01-15T13:00:00Z",
        "2026-01-15T13:00:00.000+00:00",
        "2026-01-15 18:30+05:30",
        "2026-01-15 08:00:00 -0500",
        "2026-01-15 20:00 UTC+7",
        "2026-01-15 13:00 UTC",
        "2026-01-15 14:00 CET",
        "2026-01-15 14:00",
        "2026/1/15 14:00",
        "15/01/2026 14:00",
        "15-01-2026 14h00",
        "1/15/26 2:00 PM",
        "1/15/2026 2 pm",
        "15.01.2026 14:00:00",
        "15 Jan 2026 14:00",
        "15-Jan-26 14:00",
        "Thursday, January 15th, 2026, 2:00 p.m.",
        "Thu, 15 Jan 2026 13:00:00 GMT",
        "20260115T130000Z",
        "202601151400",
        "46037.58333",
        "46037,5833",
        "1768482000",
        "2026年1月15日 14:00",
        "2026. 1. 15. 14:00 Uhr",
        "Thu 15/01/2026 14:00",
        "2026-Jan-15 02:00:00,0 PM +1",
        "20260115 14h00+01",
    ],
)
def test_spellings_of_one_instant(cell):
    assert load(feed("time", [cell]), PARIS) == counted(["2026-01-15 13:00"])


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("01/02/2026 00:00", "date_order"),
        ("０１／０２／２０２６", "date_order"),
        ("Mo., 01–02–2026", "date_order"),
        ("2026-02-30 00:00", "no such date"),
        ("2026-01-15 25:00", "no such date or time"),
        ("2026-01-15 14:00 IST", "expected an offset"),
        ("0026-01-15", "between 1900 and 2200"),
        ("tomorrow", "expected a time such as"),
        ("26-01-15 00:00", "expected a time such as"),
        ("2026-13-01", "no such date"),
        ("2026-01-15 24:30", "no such date or time"),
        ("2026-01-15 14:00 PM", "no such date or time"),
        ("2026-01-15 14:00+15:00", "no such date or time"),
        ("2026-07-15 14:00 CET", "expected an offset"),
        *(
            (incomplete, "expected a time such as")
            for incomplete in ("15 Jan 14:00", "Jan 2026", "Thu Jan 2026", "2026-01", "Jan-26")
        ),
        ("45 Jan 26", "expected a time such as"),
        ("Thu 01 02 2026", "expected a time such as"),
        ("2026-01-15 14", "expected a time such as"),
        ("14:00", "these hours have no date"),
        (f"{SHORT} 02:00", "does not exist in Europe/Paris"),
        (f"{LONG} 02:00", "comes twice in Europe/Paris"),
    ],
)
def test_doubtful_times_name_the_cause(cell, cause):
    assert cause in only_problem(feed("time", [cell]), settings=PARIS)


def test_the_order_of_day_and_month():
    for stamps, settings, first in [
        (["01/02/2026", "13/02/2026"], {}, "2026-02-01"),
        (["01/02/2026", "01/13/2026"], {}, "2026-01-02"),
        (["01.02.2026"], {}, "2026-02-01"),
        (["01/02/2026"], {"reading": {"date_order": "day-first"}}, "2026-02-01"),
        (["01/02/2026"], {"reading": {"date_order": "month-first"}}, "2026-01-02"),
    ]:
        assert load(feed("time", stamps), settings)[f"{first} 00:00", "7"] == 0
    assert "one date_order" in only_problem(feed("time", ["13/01/2026", "01/13/2026"]))


def test_a_header_that_says_utc_overrides_the_zone():
    assert load(feed("Time (UTC)", ["2026-01-15 13:00"]), PARIS) == counted(["2026-01-15 13:00"])


@pytest.mark.parametrize(
    ("header", "stamps"),
    [
        ("date;hour", [f"2026-01-15;{h}" for h in range(1, 25)]),
        ("date;hour", [f"15/01/2026;{h}" for h in range(24)]),
        ("Date;Hour Ending", [f"2026-01-15;{h:02}:00" for h in range(1, 25)]),
        ("date;HE", [f"2026-01-15;HE{h:02}" for h in range(1, 25)]),
        ("date;time", [f"2026-01-15;{h}:00" for h in range(24)]),
        ("date;time", [f"2026-01-15;{h}:00" for h in range(1, 25)]),
        ("date;time", [f"2026-01-15;{h:02}:00 - {h + 1:02}:00" for h in range(24)]),
        ("time;hour", [f"2026-01-15;{h}.0" for h in range(1, 25)]),
        ("time;hour", [f"2026-01-15 {h}:00;{h + 1}" for h in range(24)]),
        ("Year;Month;Day;Period", [f"2026;1;15;{h}" for h in range(1, 25)]),
        ("time", [f"2026-01-15 {h}:00" for h in range(1, 25)]),
        ("hour", hours("2026-01-15", 24)),
        ("hour_ending", hours("2026-01-15 01:00", 24)),
    ],
)
def test_a_date_and_an_hour(header, stamps):
    assert load(feed(header, stamps), PARIS) == counted(hours("2026-01-14 23:00", 24))


def test_periods_count_in_the_length_of_a_period():
    text = feed("date;period", [f"2026-01-15;{p}" for p in range(1, 97)])
    assert load(text, {"period_minutes": 15}) == counted(hours("2026-01-15", 96, 15))


def test_hours_alone_are_of_the_operating_day():
    settings = FROM_ONE | {"day": "2026-01-15"}
    assert load(feed("hour", [1, 2]), settings) == counted(hours("2026-01-15", 2))


@pytest.mark.parametrize(
    ("stamps", "cause"),
    [
        (["2026-01-15;25"], "row 2, column time: found '25'; expected 1 to 24"),
        (["2026-01-15;1", "2026-01-15;"], "row 3, column time: found a date or an hour alone"),
        (["2026-01-15;1", ";2"], "row 3, column time: found a date or an hour alone"),
    ],
)
def test_impossible_hours(stamps, cause):
    assert cause in only_problem(feed("date;hour", stamps), settings=FROM_ONE)


@pytest.mark.parametrize(
    ("header", "stamps", "utc"),
    [
        ("time", [f"{SHORT} {h}:00" for h in range(24) if h != 2], SHORT_UTC),
        ("date;hour", [f"{SHORT};{h}" for h in range(1, 24)], SHORT_UTC),
        ("date;hour", [f"{SHORT};{h}" for h in range(1, 25) if h != 3], SHORT_UTC),
        ("time", [f"{LONG} {h}:00" for h in sorted([*range(24), 2])], LONG_UTC),
        ("date;hour", [f"{LONG};{h}" for h in range(1, 26)], LONG_UTC),
        ("date;hour", [f"{LONG};{h}" for h in range(25)], LONG_UTC),
        ("date;hour", [f"{LONG};{h}" for h in sorted([*range(1, 25), 3])], LONG_UTC),
    ],
)
def test_days_of_23_and_25_hours(header, stamps, utc):
    assert load(feed(header, stamps), PARIS) == counted(utc)


def test_24_hours_on_a_day_of_23_are_refused():
    text = feed("date;hour", [f"{SHORT};{h}" for h in range(1, 25)])
    _, problems = read_table(text, settings=PARIS)
    assert "row 25, column time: found '24'; the clocks change on that day" in problems[-1]


def test_hours_in_utc_pass_over_a_change_of_the_clocks():
    text = feed("UTC;hour", [f"{SHORT};{h}" for h in range(1, 25)])
    assert load(text, PARIS) == counted(hours(SHORT, 24))


def test_a_repeated_hour_of_quarters():
    utc = hours("2026-10-24 22:00", 100, 15)
    local = pd.DatetimeIndex(utc, tz="UTC").tz_convert("Europe/Paris").strftime("%Y-%m-%d %H:%M")
    assert load(feed("time", local), PARIS | {"period_minutes": 15}) == counted(utc)


def test_a_repeated_hour_out_of_order_is_ambiguous_unless_it_is_marked():
    stamps = [f"{LONG} 03:00", f"{LONG} 02:00", f"{LONG} 02:00", f"{LONG} 01:00"]
    _, problems = read_table(feed("time", stamps), settings=PARIS)
    assert ["comes twice" in problem for problem in problems] == [True, True]
    stamps[1:3] = f"{LONG} 02:00 CET", f"{LONG} 02:00 CEST"
    assert load(feed("time", stamps), PARIS) == counted(LONG_UTC[4:0:-1])


def test_an_outage_may_end_at_24_00_but_not_in_the_repeated_hour():
    text = "asset,start,end\nG1,15.01.2026,15.01.2026 24:00\n"
    frame, _ = read_table(text, "outages", PARIS)
    assert frame.end[0] - frame.start[0] == timedelta(days=1)
    text = f"asset,start,end\nG1,{LONG},{LONG} 02:30\n"
    assert "column end: 2026-10-25 02:30 comes twice" in only_problem(text, "outages", PARIS)


def test_a_year_of_two_digits_is_in_this_century_whatever_today_is():
    frame, _ = read_table(
        "asset,start,end\nG1,15 Jan 26,31 Dec 99\nG2,15.1.26,31.12.99\n", "outages"
    )
    assert list(frame.end.dt.year) == [2099, 2099]


def test_excel_dates_and_times():
    drifting = [[datetime(2026, 1, 15, 0, 59, 59, 997_000), 7, 0]]
    book = xlsx(Sheet1=[["time", "bus", "p_mw"], *drifting])
    assert load(book, PARIS, ".xlsx") == counted(["2026-01-15 00:00"])
    clock = [time(23), timedelta(days=1)]
    rows = [[date(2026, 1, 15), at, 7.0, n] for n, at in enumerate(clock)]
    book = xlsx(Sheet1=[["date", "time", "bus", "p_mw"], *rows])
    assert load(book, suffix=".xlsx") == counted(hours("2026-01-15 22:00", 2))


def test_offers_without_a_time_stay_without():
    text = "unit,size_mw,price_per_mwh,date,hour\nG1,5,9,,\nG1,5,9,2026-01-15,2\n"
    frame, problems = read_table(text, "offers", FROM_ONE)
    assert (list(frame.time.astype(str)), problems) == (["NaT", "2026-01-15 01:00:00+00:00"], [])
