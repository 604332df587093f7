from datetime import datetime

import pytest

from tests.data_lake.reading.sheets import only_problem, read_table, xlsx


def test_one_bus_however_its_number_is_written():
    frame, _ = read_table("bus;zone\n7;\n7.0;\n 7;\n7,00;\n7\xa0;\n7.000e+00;\n", "buses")
    assert set(frame.bus) == {"7"}


def test_names_that_only_look_like_numbers_or_gaps_are_kept():
    names = ["007", "7.10", "1e3", "NA", "null", "nan", "True", "=1+1", "#1", "a,b", 'say "x"']
    text = "bus\n" + "".join('"{}"\n'.format(name.replace('"', '""')) for name in names)
    frame, problems = read_table(text, "buses")
    assert (list(frame.bus), problems) == (names, [])


@pytest.mark.parametrize(
    ("yes", "no"), [("yes", "No"), ("ON", "OFF"), ("1", "0"), ("1.0", "0.0"), ("WAHR", "FALSCH")]
)
def test_flags(yes, no):
    frame, _ = read_table(f"bus,is_reference\n1,{yes}\n2,{no}\n3,\n", "buses")
    assert list(frame.is_reference.dropna()) == [True, False]


@pytest.mark.parametrize("cell", ["2", "maybe", "open"])
def test_a_doubtful_flag_is_refused(cell):
    problem = only_problem(f"bus,is_reference\n1,{cell}\n", "buses")
    assert f"row 2, column is_reference: found {cell!r}; expected true or false" in problem


def test_a_name_that_a_spreadsheet_made_a_date():
    book = xlsx(Sheet1=[["bus"], [datetime(2026, 1, 2)]])
    assert "turns a name such as 1-2 into a date" in only_problem(book, "buses", suffix=".xlsx")
    assert "'2-Jan' may have been another name" in only_problem("bus\n2-Jan\n", "buses")


def test_stray_quotation_marks_do_not_swallow_rows():
    assert "on one line" in only_problem('bus,zone\n1,"a\n2,b\n3,c"\n', "buses")
    assert "row 3: a quotation mark opens" in only_problem('bus,zone\n1,a\n2,"b\n3,c\n', "buses")
