import pytest

from tests.data_lake.reading.sheets import load, only_problem, read_table

ROWS = "2026-01-15 00:00,7,10.5\n2026-01-15 01:00,7,20\n"
CLEAN = "time,bus,p_mw\n" + ROWS
LOAD = {("2026-01-15 00:00", "7"): 10.5, ("2026-01-15 01:00", "7"): 20}


@pytest.mark.parametrize(
    "text",
    [
        " Time , BUS ,P (MW)\n" + ROWS,
        "Timestamp,Bus,p_mw [MW]\n" + ROWS,
        "Load forecast, January\n\nDate:,2026-01-14\nRows:,2\n" + CLEAN,
        "when,where,what\n" + CLEAN,
        "time,bus,p_mw\n,,MW\n" + ROWS,
        "time,bus,p_mw\n-,-,-\n" + ROWS,
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", "\t").replace("\n", "\r"),
        CLEAN.replace("\n", ",,\n\n,,,,\n   \n"),
        "".join(f",{line}\n" for line in CLEAN.splitlines()),
        ",time,bus,p_mw\n0,2026-01-15 00:00,7,10.5\n1,2026-01-15 01:00,7,20\n",
        "```csv\n# from the vendor\n" + CLEAN + "```",
        "\ufefftime,bus,p_mw\n2026-01-15 00:00,7,10.5\n\ufefftime,bus,p_mw\n2026-01-15 01:00,7,20",
        CLEAN.replace("p_mw", "p_mw,# q").replace("5\n", "5,1\n").replace("20\n", "20,2\n"),
    ],
)
def test_dressing_changes_nothing(text):
    assert load(text) == LOAD
    assert read_table(text)[1] == []


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (CLEAN + "Total,,30.5\n", "row 4: 'Total' is taken for a row of totals"),
        (CLEAN.replace("\n", ",x\n").replace("p_mw,x", "p_mw,notes"), "column notes: unknown"),
        (CLEAN.replace("20\n", "20,check this\n"), "row 3: column 4 has no name"),
        (CLEAN.replace("p_mw", "p_mw,q_mvar").replace("5\n", "5,1\n"), "row 3: found 3 fields"),
    ],
)
def test_what_is_left_out_is_mentioned(text, warning):
    assert load(text) == LOAD
    assert warning in only_problem(text)


def test_rows_count_as_an_editor_shows_them():
    text = "A title\n\ntime,bus,p_mw\n\n2026-01-15 00:00,7,1\n2026-01-15 01:00,7,x\n"
    frame, (problem,) = read_table(text)
    assert list(frame.source_row) == [5, 6]
    assert "row 6, column p_mw" in problem


@pytest.mark.parametrize(
    ("header", "nearest"),
    [
        ("v_mni_pu", "v_min_pu"),
        ("vmax", "v_max_pu"),
        ("zoen", "zone"),
        ("reference", "is_reference"),
        ("shunt_kvar", "shunt_mvar"),
        ("shunt_mw (kW)", "shunt_mw"),
    ],
)
def test_a_misspelt_column_is_an_error_that_names_the_right_one(header, nearest):
    problem = only_problem(f"bus,{header}\n1,1\n", "buses")
    assert problem.startswith(f"error: buses.csv, row 1, column {header}: unknown column")
    assert f"did you mean {nearest!r}" in problem


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "this is empty"),
        (ROWS, "row 1: found '2026-01-15 00:00', '7', '10.5'; expected a header with time, bus"),
        (ROWS + CLEAN, "row 1: this looks like data, but the header is below it"),
        ("time,bus,p_mw,P MW\n2026-01-15,7,1,2\n", "this column is there 2 times"),
        ("time,bus,p_mw\n,,kW\n" + ROWS, "the row of units says 'kW'"),
        ("time,bsu,p_mw\n" + ROWS, "did you mean 'bus'"),
        ("time,node,p_mw\n" + ROWS, "column node: unknown column; did you mean 'bus'"),
        ("time,p_mw\n2026-01-15,1\n2026-01-15,2\n", "column bus: this column is missing"),
        ("time,bus\n2026-01-15,7\n", "column p_mw: this column is missing"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    (error,) = (problem for problem in read_table(text)[1] if problem.startswith("error"))
    assert cause in error


def test_a_first_record_is_not_taken_for_units():
    frame, problems = read_table("bus,zone\nA,H\nB,V\n", "buses")
    assert (list(frame.bus), problems) == (["A", "B"], [])
    text = "unit,from_mode,to_mode\nA,H,V\n"
    assert len(read_table(text, "ccgt_transitions")[0]) == 1
