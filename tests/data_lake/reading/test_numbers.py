import pytest

from tests.data_lake.reading.sheets import only_problem, read_table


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
    (problem,) = shunts(*cells)
    assert "row 2" in problem
    assert "that is 1.234 or 1234" in problem
    assert "decimal_mark" in problem


def test_the_stated_mark_settles_only_what_is_open():
    comma = {"reading": {"decimal_mark": ","}}
    assert shunts("1.234", "2,345", settings=comma) == [1234, 2.345]
    assert shunts("1.234", "7.5", settings=comma) == [1.234, 7.5]


def test_an_unquoted_decimal_comma_does_not_shift_columns():
    problem = only_problem("time,bus,p_mw\n2026-01-15,7,12,5\n")
    assert "error: load_forecast.csv, row 2: found '5' in column 4, which has no name" in problem


def test_a_column_of_mistakes_is_listed_then_counted():
    problems = shunts(*["x"] * 50)
    assert len(problems) == 21
    assert "and 30 more cells" in problems[-1]
