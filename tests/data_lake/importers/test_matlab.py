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
    ],
)
def test_what_cannot_be_evaluated_is_refused_by_its_line(statement, why):
    with pytest.raises(InputError, match=rf"a\.m, row 3: cannot evaluate .*{why}"):
        evaluate(f"mpc.a = [1 2;\n3 4];\n{statement}", "a.m")
