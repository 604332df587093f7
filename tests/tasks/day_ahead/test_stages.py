"""The lake is only wrapped round the stages: it changes nothing that they find."""

import pandas as pd
import pytest

from gridahead.models.solvers.budget import Budget
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import Options
from gridahead.schemas.results.schedule import RESULTS, ROUNDS
from gridahead.schemas.results.stages import STAGES
from gridahead.tasks.day_ahead.artifacts.inputs import case_of
from gridahead.tasks.day_ahead.artifacts.stage_results import finished_stages, schedule_of
from gridahead.tasks.day_ahead.audit import audit_run, passed_summary
from gridahead.tasks.day_ahead.ingest import ingest
from gridahead.tasks.day_ahead.solve import solve
from gridahead.tasks.quality.check import check
from tests.cases import write_case
from tests.models.draws import everything
from tests.models.runs import NETWORKS
from tests.solving import solve_case
from tests.tasks.day_ahead.systems import two_buses

OF_THE_RUN = {"run", "stages", "inputs", "versions", "warnings"}


@pytest.mark.slow
@pytest.mark.parametrize("network", NETWORKS)
def test_stages_that_pass_parquet_find_the_schedule_that_is_found_in_memory(tmp_path, network):
    draw = everything(3, network, "n-1", periods=3)
    source = write_case(tmp_path / "case", draw.settings, **draw.tables)
    run, expected = ingest(source, Options(gap=0.02)), solve_case(source, gap=0.02)
    check(run, Case)
    for stage in STAGES:
        solve(run, [stage])
    audit_run(run)
    found = schedule_of(run, case_of(run))
    for table in RESULTS:
        one, other = (each[table] for each in (found, expected.schedule))
        timed = ["seconds"] if table is ROUNDS else []
        pd.testing.assert_frame_equal(one.drop(columns=timed), other.drop(columns=timed))
    summaries = [s.model_dump(exclude=OF_THE_RUN) for s in (passed_summary(run), expected.summary)]
    assert summaries[0] == summaries[1]


def test_on_dc_a_commitment_found_at_the_last_moment_is_still_dispatched(tmp_path):
    run = ingest(two_buses(tmp_path / "north", [60, 150], network="dc"), Options())
    check(run, Case)
    solve(run, ["dc"])
    solve(run, budget=Budget.of(0))
    assert finished_stages(run)["exact"].objective == pytest.approx(160 * 10 + 50 * 50)
