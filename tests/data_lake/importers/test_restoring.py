"""Imported feeders are restored, and pandapower's power flow confirms the plans."""

import networkx as nx
import pytest

from gridahead.api.restore import restore
from gridahead.schemas.feeder.feeder import Feeder
from tests.data_lake.importers.systems import MATPOWER, feeder_flow, imported


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "fault"),
    [(MATPOWER / "case533mt_hi.m", "83-3"), ("pandapower:mv_oberrhein", "line 103")],
    ids=["case533mt_hi", "mv_oberrhein"],
)
def test_a_fault_that_cuts_off_load_is_restored(source, fault, tmp_path):
    feeder, _ = imported(source, tmp_path / "feeder")
    buses, branches = feeder["buses"], feeder["branches"]
    left = nx.from_pandas_edgelist(
        branches.query("is_closed and branch != @fault"), "from_bus", "to_bus"
    )
    lit = {b for s in buses.bus[buses.is_source] for b in nx.node_connected_component(left, s)}
    assert buses.p_kw[~buses.bus.isin(lit)].sum() > 100

    plan = restore(tmp_path / "feeder", fault, time_limit=120)
    assert plan.summary.restored_kw == pytest.approx(plan.summary.total_kw)
    is_closed = plan.tables["branches"].set_index("branch").is_closed
    assert not is_closed[fault]
    # A negative load is generation, and no plan counts on any that was dark.
    tripped = plan.tables["buses"].was_dark & (buses.p_kw < 0)
    switched = {
        **feeder.frames,
        "buses": buses.assign(
            p_kw=buses.p_kw.mask(tripped, 0), q_kvar=buses.q_kvar.mask(tripped, 0)
        ),
        "branches": branches.assign(is_closed=is_closed[branches.branch].array),
    }
    voltages, losses_kw = feeder_flow(Feeder(feeder.settings, switched))
    assert (plan.tables["buses"].set_index("bus").v_pu - voltages).abs().max() < 1e-6
    assert plan.summary.losses_kw == pytest.approx(losses_kw, rel=1e-4)
