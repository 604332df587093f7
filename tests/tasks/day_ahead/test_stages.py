import pytest

from gridahead.models.solvers.budget import Budget
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import Options
from gridahead.tasks.day_ahead import stages
from gridahead.tasks.day_ahead.artifacts.rounds import observer
from gridahead.tasks.day_ahead.ingest import ingest
from gridahead.tasks.quality.check import check
from tests.tasks.day_ahead.systems import two_buses


def test_on_dc_a_commitment_found_at_the_last_moment_is_still_dispatched(tmp_path):
    run = ingest(two_buses(tmp_path / "north", [60, 150], network="dc"), Options())
    check(run, Case)
    stages.commit_dc(run, observer(None))
    for stage in (stages.commit_cone, stages.dispatch_exact):
        stage(run, observer(None), Budget.of(0))
    assert run.artifact("exact").facts["objective"] == pytest.approx(160 * 10 + 50 * 50)
