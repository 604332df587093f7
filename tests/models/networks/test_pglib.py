"""One period with every unit on is AC optimal power flow, whose answers PGLib publishes."""

import pytest
from pytest import approx

from tests.models.pglib import pglib
from tests.models.runs import solved


@pytest.mark.parametrize(
    ("name", "cost", "cone_gap"),
    [
        ("5_pjm", 17_552, 14.55),
        ("14_ieee", 2_178.1, 0.11),
        ("24_ieee_rts", 63_352, 0.02),
        ("30_ieee", 8_208.5, 18.84),
        pytest.param("73_ieee_rts", 189_760, 0.04, marks=pytest.mark.slow),
        pytest.param("118_ieee", 97_214, 0.91, marks=pytest.mark.soak),
        pytest.param("300_ieee", 565_220, 2.63, marks=pytest.mark.slow),
    ],
)
def test_the_published_cost_and_cone_gap(name, cost, cone_gap):
    summary = solved({"network": "ac"}, gap=1e-4, **pglib(name)).summary
    assert summary.status == "ok"
    assert summary.cost == approx(cost, rel=2e-4)
    assert 100 * (1 - summary.stages[1].objective / cost) == approx(cone_gap, abs=0.3)
    assert 100 * summary.gap <= min(cone_gap + 0.01, 0.5)


@pytest.mark.slow
def test_a_cost_that_the_penalties_dwarf_is_still_exact():
    summary = solved({"network": "ac"}, gap=0.01, **pglib("197_snem")).summary
    assert summary.cost == approx(1.5017, rel=2e-4)
