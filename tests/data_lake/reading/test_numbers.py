from datetime import date

import pytest

from tests.data_lake.reading.sheets import only_problem, read_table, xlsx


def shunts(*cells, separator=";", settings=None):
    rows = [f'{number}{separator}"{cell}"' for number, cell in enumerate(cells)]
    frame, problems = read_table("\n".join([f"bus{separator}shunt_mw", *rows]), "buses", settings)
    return problems or list(frame.shunt_mw)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("12,5", 12.5),
        ("0,123", 0.123),
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1 234,5", 1234.5),
        ("1\u202f234\xa0567", 1234567),
        ("1'234.5", 1234.5),
        ("1.234.567", 1234567),
        ("1,5E-03", 0.0015),
        ("−3", -3),
        ("+.5", 0.5),
        ("5.", 5),
        ("-∞", -float("inf")),
        ("+Infinity", float("inf")),
        ("1e999", float("inf")),
        ("１２．５", 12.5),
        ("0.1234567890123456789", 0.1234567890123456789),
    ],
)
def test_spellings_with_one_reading(cell, value):
    assert shunts(cell) == [value]


@pytest.mark.parametrize(
    "cell",
    ["NaN", "n/a", "-", "#DIV/0!", "5 kW", "5%", "1_000", "1,23,4", "12 5", "10²", "(5)", "."],
)
def test_anything_else_is_named(cell):
    assert shunts(cell) == [
        f"error: buses.csv, row 2, column shunt_mw: found {cell!r}; expected a number"
    ]


def test_only_money_may_have_a_currency_symbol():
    text = 'unit,size_mw,price_per_mwh\nG,5,"$1,200.50"\nG,5,-3 €\nG,$5,1\n'
    frame, (problem,) = read_table(text, "offers")
    assert list(frame.price_per_mwh) == [1200.5, -3, 1]
    assert "row 4, column size_mw" in problem


def test_other_cells_settle_a_number_with_two_readings():
    assert shunts("1.234", "7,5") == [1234, 7.5]
    assert shunts("1.234", "7.5") == [1.234, 7.5]
    assert shunts("1,234", "7,5") == [1.234, 7.5]
    assert shunts("1,234", "7.5", separator=",") == [1234, 7.5]
    assert shunts("1.234", separator=",") == [1.234]


@pytest.mark.parametrize("cells", [["1.234"], ["1,234"], ["1,234", "7,5", "7.5"]])
def test_otherwise_the_decimal_mark_is_asked_for(cells):
    problem = shunts(*cells)[-1]
    assert problem.startswith("error: buses.csv, row 2, column shunt_mw")
    assert problem.endswith('decimal_mark = "." or ","')


def test_a_workbook_may_hold_numbers_and_text_in_one_column():
    rows = [["bus", "shunt_mw"], [1, 1.234], [2, "2,5"], [3, "1.234"], [4, date(2026, 1, 2)]]
    frame, (problem,) = read_table(xlsx(Sheet1=rows), "buses", suffix=".xlsx")
    assert list(frame.shunt_mw[:3]) == [1.234, 2.5, 1234]
    assert "row 5, column shunt_mw: found '2026-01-02'; expected a number" in problem


def test_an_unquoted_decimal_comma_does_not_shift_columns():
    problem = only_problem("time,bus,p_mw\n2026-01-15,7,12,5\n")
    assert "error: load_forecast.csv, row 2: found '5' in column 4, which has no name" in problem


def test_a_column_of_mistakes_is_listed_then_counted():
    problems = shunts(*["x"] * 50)
    assert len(problems) == 21
    assert "and 30 more cells" in problems[-1]
