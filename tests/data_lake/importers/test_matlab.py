import numpy as np
import pytest

from gridahead.data_lake.importers.matpower.matlab import evaluate
from gridahead.schemas.problems import InputError


def test_matrices_comments_and_arithmetic():
    fields = evaluate(
        """function s = sample  % a name of its own
        %{
        s.hidden = 1;
        %}
        s.base = 50/2; s.note = '100% it''s; text';
        s.bus = [ % it's a comment ]
            1, 3, 4/sqrt(4) ...  continued
              -1e3
            2  1  Inf  2^3;
        ];
        [A, B, ~, ~, BUS_I, BUS_TYPE, PD, QD] = idx_bus;
        old = s.bus;
        s.bus(:, [PD QD]) = s.bus(:, [PD, QD]) ./ s.base;
        if 0
            s.base = unknown(1);
        else
            s.first = old(1, PD);
        end
        """,
        "sample.m",
    )
    np.testing.assert_array_equal(fields.pop("bus"), [[1, 3, 0.08, -40], [2, 1, np.inf, 0.32]])
    assert fields == {"base": 25, "note": "100% it's; text", "first": 2}


@pytest.mark.parametrize(
    ("statement", "why"),
    [
        ("mpc = scale_load(2, mpc);", "'scale_load' is not known"),
        ("for k = 1:3", "not plain arithmetic"),
        ("x = __import__('os').getcwd();", "is not known"),
        ("mpc.a(0, 1) = 5;", "an index lies outside"),
        ("mpc.b = [1 2; 3];", "its row 2 has 1 values"),
        ("mpc.b = [1 2;\n3 4", "never closed"),
        ("mpc.b = mpc.a * mpc.a;", "not plain arithmetic"),
        ("function [baseMVA, bus] = old", "version 1"),
        ("mpc.b = mpc.a(1.5, 1);", "no whole number"),
        ("mpc.b = 2^3^2;", "not plain arithmetic"),
        ("mpc.b = [1 2 ...\n", "never closed"),
    ],
)
def test_what_cannot_be_evaluated_is_refused_by_its_line(statement, why):
    with pytest.raises(InputError, match=rf"a\.m, row 3: cannot evaluate .*{why}"):
        evaluate(f"mpc.a = [1 2;\n3 4];\n{statement}", "a.m")


def test_only_what_matlab_would_run_takes_effect():
    text = "function mpc = a\nmpc.a = '1 ... 2';\n%{\n%{\n%}\nmpc.b = 1;\n%}\nmpc.c = 2 ...\n"
    for rest in ("", "\nreturn\nmpc.c = 3;", "\nend\nfunction x = other\nmpc.c = 3;"):
        assert evaluate(text + rest, "a.m") == {"a": "1 ... 2", "c": 2}


ONES = " 1" * 15_000


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (f"a = [1 2; 3 4];\nb = a([{ONES}], [{ONES}]);", "more numbers"),
        (f"a = [1];\ni = [{ONES}];\na(i, i) = 0;", "more numbers"),
        (f"a = [{ONES}];\nb = [{ONES.replace(' ', ';')}];\nc = a + b;", "more numbers"),
        ("a = [1];\n" + "a = +[a a];\n" * 60, "more numbers"),
        (f"a = [{ONES}];\n" + "".join(f"b{n} = a;\n" for n in range(3000)), "more numbers"),
        ("a = 'x';\n" + "a = a + a;\n" * 60, "not plain arithmetic"),
        ("a = 1:1e12;", "not plain arithmetic"),
        ("a = " + "(" * 30_000 + "1" + ")" * 30_000, "not plain arithmetic"),
        ("a = " + "-" * 60_000 + "1", "not plain arithmetic"),
        ("a = 1" + "+1" * 30_000, "not plain arithmetic"),
        ("a" + " " * 60_000 + "b", "not plain arithmetic"),
        ("%{\n" * 60_000, "never closed"),
        ("if 1\n" * 60_000, "inside 50 other blocks"),
        ("if 0\nmpc.a = 1;", "no `end`"),
    ],
    ids=lambda value: value[:20],
)
def test_a_small_file_cannot_take_the_machine(text, why):
    with pytest.raises(InputError, match=rf"a\.m, row \d+: .*{why}"):
        evaluate(text, "a.m")


def test_statements_are_counted(monkeypatch):
    monkeypatch.setattr("gridahead.data_lake.importers.matpower.matlab.MOST_STATEMENTS", 3)
    with pytest.raises(InputError, match="row 4: found over 3 statements"):
        evaluate("a = 1;\n" * 9, "a.m")
