"""A stated setting decides, and otherwise all files of a case are read in one way."""

import itertools

import pytest

from gridahead.data_lake.reading.reader import read
from gridahead.schemas.case.case import Case
from gridahead.schemas.problems import InputError
from tests.cases import case_files
from tests.data_lake.reading.sheets import xlsx

DAY, SHORT, LONG = "2026-01-15", "2026-03-29", "2026-10-25"
FROM_0, FROM_1 = list(range(24)), list(range(1, 25))


def load(hours, day=DAY, header="hour"):
    return f"date;{header};bus;p_mw\n" + "".join(f"{day};{hour};1;5\n" for hour in hours)


def bid(hour=18, day=DAY, header="hour", size="5", separator=";"):
    rows = f"bid;bus;date;{header};size_mw;price_per_mwh\nB;1;{day};{hour};{size};9\n"
    return rows.replace(";", separator)


def read_case(version=2, reading=None, base=None, is_old_run=False, **tables):
    def folder(settings, texts):
        files = case_files({"format_version": version, "timezone": "Europe/Paris", **settings})
        return files | {f"{name}.csv": text.encode() for name, text in texts.items()}

    files = folder({"reading": reading or {}} | ({"base": "b"} if base else {}), tables)
    if base:
        del files["buses.csv"]
        files |= {f"base/{name}": content for name, content in folder({}, base).items()}
    case, problems = read(files, Case, is_old_run=is_old_run)
    return case, [f"{problem.severity}: {problem}" for problem in problems]


def bid_of(**given):
    """Its local time and its size, if nothing is wrong."""
    case, problems = read_case(**given)
    row = case["demand_bids"].iloc[0]
    return problems or (f"{row.time.tz_convert('Europe/Paris'):%m-%d %H:%M}", row.size_mw)


@pytest.mark.parametrize(
    ("day", "hours", "begins"),
    [
        (DAY, FROM_0, "18:00"),
        (DAY, FROM_1, "17:00"),
        (SHORT, range(1, 24), "18:00"),
        (SHORT, range(23), "19:00"),
        (SHORT, [hour for hour in FROM_1 if hour != 3], "17:00"),
        (SHORT, [hour for hour in FROM_0 if hour != 2], "18:00"),
        (LONG, range(1, 26), "16:00"),
        (LONG, range(25), "17:00"),
        (LONG, sorted([*FROM_1, 3]), "17:00"),
        (LONG, sorted([*FROM_0, 2]), "18:00"),
    ],
)
def test_a_bid_is_in_the_hour_that_has_its_number_in_the_load(day, hours, begins):
    found = bid_of(load_forecast=load(hours, day), demand_bids=bid(18, day))
    assert found == (f"{day[5:]} {begins}", 5)


def test_any_file_may_settle_what_any_other_leaves_open():
    neutral = {"day": "03/01/2026", "hour": 1, "size": "3"}
    shows = {"day": "03/28/2026", "hour": 0, "size": "2,5"}
    for keys in (keys for n in range(4) for keys in itertools.combinations(shows, n)):
        in_load = shows | {key: neutral[key] for key in keys}
        in_bids = neutral | {key: shows[key] for key in keys}
        forecast = "date;hour;bus;p_mw\n02/03/2026;7;1;1.200\n{day};{hour};1;{size}"
        case, problems = read_case(
            load_forecast=forecast.format(**in_load),
            demand_bids=bid(7, "02/03/2026", size="1.200") + bid(**in_bids),
        )
        first, offer = case["load_forecast"].iloc[0], case["demand_bids"].iloc[0]
        assert (problems, first.p_mw, offer.size_mw) == ([], 1200, 1200)
        assert str(first.time) == str(offer.time) == "2026-02-03 06:00:00+00:00"


@pytest.mark.parametrize(
    ("text", "setting", "ways"),
    [
        (bid(18), "first_hour", {0: ("01-15 18:00", 5), 1: ("01-15 17:00", 5)}),
        (
            bid(18, "01/02/2026", "HE"),
            "date_order",
            {"day-first": ("02-01 17:00", 5), "month-first": ("01-02 17:00", 5)},
        ),
        (
            bid(18, header="HE", size="1.200"),
            "decimal_mark",
            {".": ("01-15 17:00", 1.2), ",": ("01-15 17:00", 1200)},
        ),
        (
            bid(18, SHORT, "HE"),
            "short_day",
            {"clock": ("03-29 17:00", 5), "elapsed": ("03-29 18:00", 5)},
        ),
        (
            bid(18, LONG, "HE"),
            "long_day",
            {"clock": ("10-25 17:00", 5), "elapsed": ("10-25 16:00", 5)},
        ),
    ],
)
@pytest.mark.parametrize("version", [1, 2])
def test_what_is_open_is_asked_for_and_then_decided_by_its_setting(text, setting, ways, version):
    (problem,) = bid_of(version=version, demand_bids=text)
    assert problem.startswith("error: demand_bids.csv, row 2, column ")
    assert f"state under [reading]: {setting} = " in problem
    for way, expected in ways.items():
        assert bid_of(version=version, demand_bids=text, reading={setting: way}) == expected


def test_a_stated_mark_decides_in_a_comma_separated_file_too():
    text, comma = bid(header="HE", size="1.200", separator=","), {"decimal_mark": ","}
    assert bid_of(demand_bids=text) == ("01-15 17:00", 1.2)
    assert bid_of(demand_bids=text, reading=comma) == ("01-15 17:00", 1200)


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        (bid(0), {"first_hour": 1}),
        (bid(24), {"first_hour": 0}),
        (bid(1, "01/13/2026", "HE"), {"date_order": "day-first"}),
        (bid(1, "13.01.2026", "HE"), {"date_order": "month-first"}),
        (bid(header="HE", size="7.5"), {"decimal_mark": ","}),
        (bid(header="HE", size="7,5"), {"decimal_mark": "."}),
        (bid(25, LONG, "HE"), {"long_day": "clock"}),
    ],
)
@pytest.mark.parametrize("version", [1, 2])
def test_no_file_overrules_a_setting(text, reading, version):
    (problem,) = bid_of(version=version, demand_bids=text, reading=reading)
    assert problem.startswith("error: demand_bids.csv, row 2, column ")
    assert f"[reading] states {next(iter(reading))} = " in problem


@pytest.mark.parametrize(
    ("forecast", "bids", "setting"),
    [
        (load(FROM_0), bid(24), "first_hour"),
        (load(FROM_1, "15/01/2026"), bid(24, "01/15/2026"), "date_order"),
        (load(FROM_1).replace(";5\n", ";5.5\n"), bid(24, size="7,5"), "decimal_mark"),
    ],
)
@pytest.mark.parametrize(("version", "severity"), [(1, "warning"), (2, "error")])
def test_files_that_contradict_each_other_are_both_named(
    forecast, bids, setting, version, severity
):
    (problem,) = bid_of(version=version, load_forecast=forecast, demand_bids=bids)
    assert problem.startswith(f"{severity}: demand_bids.csv, row 2, column ")
    assert "but load_forecast.csv has" in problem
    assert f"one {setting}" in problem


@pytest.mark.parametrize(
    ("forecast", "bids", "setting"),
    [
        (load(FROM_1).replace(";5\n", ";5,5\n"), bid(size="1.200", separator=","), "decimal_mark"),
        (load(FROM_1).replace(";5\n", ";5.5\n"), bid(size="1,200"), "decimal_mark"),
        (load(FROM_1, "01/15/2026"), bid(day="01.02.2026"), "date_order"),
        (load([f"{h}:00" for h in FROM_1], header="time"), bid("18:00"), "hour_ending"),
    ],
)
@pytest.mark.parametrize("version", [1, 2])
def test_another_file_does_not_overrule_what_a_files_form_suggests(
    forecast, bids, setting, version
):
    problem = bid_of(version=version, load_forecast=forecast, demand_bids=bids)[0]
    assert problem.startswith("error: demand_bids.csv, row 2")
    assert setting in problem


def test_hour_ending_shows_nothing_and_obeys_no_setting():
    assert "first_hour" in bid_of(load_forecast=load(FROM_1, header="HE"), demand_bids=bid())[0]
    assert bid_of(demand_bids=bid("HE18"), reading={"first_hour": 0}) == ("01-15 17:00", 5)


def test_a_scenario_and_its_base_each_keep_their_own_conventions():
    base = {"load_forecast": f"time,bus,p_mw\n{DAY},1,1.200\n"}
    bids = bid(header="HE", size="1.200")
    case, problems = read_case(base=base, demand_bids=bids, reading={"decimal_mark": ","})
    assert (problems, case["load_forecast"].p_mw[0], case["demand_bids"].size_mw[0]) == (
        [],
        1.2,
        1200,
    )
    assert "first_hour" in bid_of(base={"load_forecast": load(FROM_0)}, demand_bids=bid())[0]


def test_the_sheets_of_a_workbook_share_their_conventions():
    sheets = {
        "settings": [["format_version", 2], ["reading.decimal_mark", ","]],
        "buses": [["bus"], [1]],
        "load_forecast": [["date", "hour", "bus", "p_mw"], [DAY, 0, 1, 1.025]],
        "demand_bids": [row.split(";") for row in bid(size="1.200").splitlines()],
    }
    case, problems = read({"case.xlsx": xlsx(**sheets)}, Case)
    offer = case["demand_bids"].iloc[0]
    assert (problems, offer.time.hour, offer.size_mw) == ([], 18, 1200)
    assert case["load_forecast"].p_mw[0] == 1.025


def test_days_that_pass_for_months_are_not_just_too_many_periods():
    text = "time;bus;p_mw\n01/01/2026;1;5\n01/12/2026;1;5\n"
    files = case_files({"period_minutes": 15}) | {"load_forecast.csv": text.encode()}
    with pytest.raises(InputError, match="date_order"):
        read(files, Case)


@pytest.mark.parametrize(
    ("given", "now", "then"),
    [
        ({"load_forecast": load(FROM_0), "demand_bids": bid()}, (17, 5), (16, 5)),
        (
            {"load_forecast": load(range(1, 26), LONG), "demand_bids": bid(day=LONG)},
            (15, 5),
            (16, 5),
        ),
        (
            {
                "demand_bids": bid(24, size="1.200", separator=","),
                "reading": {"decimal_mark": ","},
            },
            (22, 1200),
            (22, 1.2),
        ),
    ],
)
def test_version_1_is_told_of_a_new_value_and_its_stored_runs_keep_the_old(given, now, then):
    for is_old_run, expected in ((False, now), (True, then)):
        case, (problem,) = read_case(version=1, is_old_run=is_old_run, **given)
        assert problem.startswith("warning: demand_bids.csv, row 2")
        assert "Release 0.1.0 took" in problem
        offer = case["demand_bids"].iloc[0]
        assert (offer.time.hour, offer.size_mw) == expected


def test_a_stated_mark_decides_a_column_that_has_both_marks_before_three_digits():
    text = f'time,bus,p_mw\n{DAY},1,"1,200"\n{DAY} 01:00,1,1.200\n'
    case, _ = read_case(1, {"decimal_mark": ","}, load_forecast=text)
    assert list(case["load_forecast"].p_mw) == [1.2, 1200]


def test_hours_of_version_1_that_begin_with_1_still_count_from_it():
    case, problems = read_case(version=1, load_forecast=load([1, 2, 3]), demand_bids=bid(2))
    assert case["demand_bids"].time[0].hour == 0
    assert [p.startswith("warning") and "first_hour" in p for p in problems] == [True, True]
