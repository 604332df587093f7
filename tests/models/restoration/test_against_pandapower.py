"""Reported voltages, and those after every step, against pandapower's Newton method."""

import math

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

from gridahead.api.import_system import import_system
from gridahead.data_lake.reading.reader import read
from gridahead.data_lake.reading.sources import fetch, locate
from gridahead.schemas.feeder.feeder import Feeder
from tests.models.restoration.feeders import planned, published, shipped, unserved


def network(feeder):
    buses, lines, units = feeder["buses"], feeder["branches"], feeder["generators"]
    net = pp.create_empty_network()
    at = dict(zip(buses.bus, pp.create_buses(net, len(buses), buses.base_kv), strict=True))
    pp.create_loads(net, list(at.values()), buses.p_kw / 1000, buses.q_kvar / 1000)
    pp.create_ext_grid(net, at["1"], feeder.settings.source_v_pu)
    ends = lines.from_bus.map(at), lines.to_bus.map(at)
    pp.create_lines_from_parameters(
        net, *ends, 1, lines.r_ohm, lines.x_ohm, 0, 1, name=lines.branch
    )
    net.line["in_service"] = lines.is_closed.astype(bool)
    for row in units.itertuples():
        p = row.p_kw / 1000
        q = p * math.tan(math.acos(row.power_factor))
        pp.create_sgen(net, at[row.bus], p, q)
        if row.control == "pv":
            pp.create_gen(net, at[row.bus], p, row.v_set_pu, max_q_mvar=q, in_service=False)
    return net


def run(net):
    """pandapower never lets a generator leave a reactive limit again, so that is done here.

    Each `pv` unit is a `gen` while it holds its voltage, and an `sgen` while it is at a limit.
    """
    for _ in range(30):
        pp.runpp(net, numba=False, tolerance_mva=1e-9)
        for g, row in net.gen.iterrows():
            q, error = net.res_gen.q_mvar[g], row.vm_pu - net.res_bus.vm_pu[row.bus]
            if abs(q) > row.max_q_mvar if row.in_service else error * net.sgen.q_mvar[g] < 0:
                net.gen.loc[g, "in_service"] = not row.in_service
                net.sgen.loc[g, "in_service"] = row.in_service
                net.sgen.loc[g, "q_mvar"] = math.copysign(row.max_q_mvar, q)
                break
        else:
            return
    pytest.fail("the generators did not settle")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("faults", "share", "control"),
    [
        (["2-19"], 1, "pq"),
        (["4-5", "13-14"], 1, "pq"),
        (["2-3"], 1, "pq"),
        (["2-3"], 0.5, "pq"),
        (["2-3"], 0, "pq"),
        (["2-3"], 2, "pv"),
        (["2-19"], 2, "pv"),
        (["4-5", "13-14"], 2, "pv"),
    ],
)
def test_ieee33(faults, share, control):
    feeder = published(share, control)
    plan, summary = planned(feeder, *faults)
    net = network(feeder)
    for step in plan.frames["switching"].itertuples():
        net.line.loc[net.line.name == step.branch, "in_service"] = step.action == "close"
        if step.step >= len(faults):
            run(net)
            assert net.res_bus.vm_pu.min() == pytest.approx(step.v_min_pu, abs=1e-7)
            assert 1000 * net.res_load.p_mw.sum() == pytest.approx(step.restored_kw)
    assert np.allclose(plan.frames["buses"].v_pu, net.res_bus.vm_pu.fillna(0), atol=1e-7, rtol=0)
    assert np.allclose(plan.frames["branches"].p_kw, 1000 * net.res_line.p_from_mw, atol=1e-3)
    assert summary.losses_kw == pytest.approx(1000 * net.res_line.pl_mw.sum())


def test_the_published_losses_of_ieee33():
    """Baran and Wu's feeder, at 1 pu and without generators, loses 202.68 kW."""
    feeder = shipped(share=0)
    feeder["buses"]["v_set_pu"] = 1.0
    _, summary = planned(feeder, "18-33")
    assert (summary.losses_kw, summary.v_min_pu) == pytest.approx((202.68, 0.9131), rel=5e-5)


def test_a_feeder_with_two_sources_and_two_voltage_levels(tmp_path):
    import_system(pandapower.networks.mv_oberrhein(), tmp_path / "feeder", kind="feeder")
    feeder = read(fetch(locate(tmp_path / "feeder", Feeder)), Feeder)[0].with_defaults()
    assert (feeder["buses"].is_source.sum(), feeder["buses"].base_kv.nunique()) == (2, 2)
    for fault in feeder["branches"].query("is_closed and is_switchable").branch[:40:8]:
        plan, summary = planned(feeder, fault)
        assert summary.is_optimal
        assert len(unserved(plan)) <= plan.frames["buses"].is_interrupted.sum()
