import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from gridahead.models.algebra.linear import stack
from gridahead.models.algebra.program import Model


@settings(derandomize=True, deadline=None, max_examples=50)
@given(
    periods=st.integers(1, 6),
    lag=st.integers(-7, 7),
    width=st.integers(0, 8),
    seed=st.integers(0, 99),
)
def test_expressions_agree_with_plain_arithmetic(periods, lag, width, seed):
    model = Model(periods)
    a, b = model.variable("a"), model.variable("b")
    av, bv, weights = np.random.default_rng(seed).normal(size=(3, periods))
    x = np.append(av, bv)

    expression = 2 - (weights * a + 1).lag(lag, outside=7.0) + (b - a + 3).window(width)

    expected = [
        2
        - (weights[t - lag] * av[t - lag] + 1 if 0 <= t - lag < periods else 7)
        + sum(bv[s] - av[s] + 3 for s in range(max(0, t - width + 1), t + 1))
        for t in range(periods)
    ]
    matrix, constant = stack([expression], model.width)
    assert np.allclose(expression.at(x), expected)
    assert np.allclose(matrix @ x + constant, expected)
