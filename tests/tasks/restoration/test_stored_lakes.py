"""Lakes that earlier releases wrote. Each feeder is a ring with a fault on 1-2."""

import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest

import gridahead as api
from gridahead.data_lake.store import history, inbox, retention
from gridahead.data_lake.store.lake import lake_root
from gridahead.schemas.operations import Retention
from gridahead.schemas.problems import InputError
from gridahead.schemas.results.plan import Plan
from tests.gridahead.commands.test_restoration import gridahead
from tests.models.restoration.feeders import steps
from tests.tasks.restoration.events import alerts, open_faults, planned, prune, report, work


def unpack(version):
    archive = Path(__file__).with_name(f"lake_v{version}.tar.xz")
    shutil.unpack_archive(archive, lake_root(), filter="data")


def plans():
    return {result.summary.system: steps(Plan(result.tables)) for result in work()}


@pytest.mark.slow
def test_a_lake_of_format_1_carries_on():
    """`stale` was cleared by an event from before its fault."""
    unpack(1)
    faults = {name: open_faults(name) for name in ("open", "repaired", "stale", "unfinished")}
    assert faults == {"open": ["1-2"], "repaired": [], "stale": ["1-2"], "unfinished": ["1-2"]}
    assert "2. Close 0-3" in gridahead("faults", "open").output
    assert inbox.pending()
    assert plans() == {name: ["open 1-2", "close 0-3"] for name in ("stale", "unfinished")}
    assert len(list(lake_root().glob("published/repaired/*/*/SUPERSEDED.txt"))) == 1
    report("1-2", feeder="repaired", at="10:30")
    assert (work(), inbox.pending()) == ([], False)
    report("1-2", feeder="open", action="clear", at="09:00")
    work()
    assert open_faults("open") == ["1-2"]
    prune()
    report("1-2", feeder="open", action="clear")
    assert planned() == ["open 0-3", "close 1-2"]


def test_a_lake_of_format_1_that_was_pruned_alerts_once_and_its_next_plan_warns():
    unpack(1)
    prune()
    work(), work()
    assert not inbox.pending()
    assert sum("open has open faults, and its plan is gone" in alert for alert in alerts()) == 1
    report("0-1", feeder="repaired")
    assert sorted(planned()) == ["close 0-3", "close 1-2", "open 0-1"]
    report("1-2", feeder="open")
    assert "switches may not be as this plan takes them" in work()[0].summary.cautions[0]


@pytest.mark.parametrize("is_pruned", [False, True])
def test_a_lake_of_format_2_keeps_its_faults_and_doubts_what_nobody_reported(is_pruned):
    """In `half`, step 1 was reported. In `crew`, 0-3 was closed and 2-3 opened beforehand."""
    unpack(2)
    names = ("open", "half", "crew", "unfinished")
    assert [open_faults(name) for name in (*names, "repaired")] == [["1-2"]] * 4 + [[]]
    assert "1. Open 1-2 (done)" in gridahead("faults", "half").output
    assert plans() == {"unfinished": ["open 1-2", "close 0-3"]}
    if is_pruned:
        prune()
    for name in names[:3]:
        report("1-2", feeder=name)
    assert plans() == {
        "open": ["open 1-2", "close 0-3"],
        "half": ["close 0-3"],
        "crew": ["open 1-2", "open 2-3"],
    }
    assert "2-3 (opened by a crew)" in gridahead("faults", "crew").output
    assert [open_faults(name) for name in names] == [["1-2"]] * 4


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_plan_is_listed_and_exported(version, tmp_path):
    unpack(version)
    (folder,) = lake_root().glob("published/open/*/*")
    entries = history.entries(None, None, 99)
    assert "in force" in [entry.standing for entry in entries]
    assert {(entry.pipeline, entry.status) for entry in entries} == {
        ("restoration", status) for status in ("ok", "superseded", "unfinished")
    }
    api.export(folder, tmp_path / "csv")
    assert "0-3,close" in (tmp_path / "csv/switching.csv").read_text()
    assert "served,all" in (tmp_path / "csv/summary.csv").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_pruning_waits_for_the_log_to_be_continued_and_keeps_the_plan_in_force(version):
    unpack(version)
    rule, later = Retention(keep_days=1, keep_results_days=1), datetime(2099, 1, 1, tzinfo=UTC)
    assert retention.plan(None, rule, later).removals == []
    work()
    plan = retention.plan(None, rule, later)
    assert (plan.spared, bool(plan.removals)) == ([], True)
    for removal in plan.removals:
        removal.apply()
    assert "Close 0-3" in gridahead("faults", "open").output
    assert len(list(lake_root().glob("published/open/*/*/switching.parquet"))) == 1


@pytest.mark.slow
def test_a_three_phase_feeder_whose_version_is_raised_by_hand_is_refused():
    unpack(2)
    settings = lake_root() / "landing/phases/feeder.toml"
    assert api.check(settings.parent) == []
    settings.write_text(settings.read_text().replace("format_version = 1", "format_version = 2"))
    with pytest.raises(InputError) as refused:
        api.restore(settings.parent, "b")
    assert {"rating_kva", "device"} <= {problem.column for problem in refused.value.problems}


@pytest.mark.slow
def test_a_three_phase_feeder_of_format_1_gains_its_fuse_and_its_ratings():
    unpack(2)
    result = api.restore(lake_root() / "landing/phases", "b")
    assert (result.summary.tripped, result.summary.restored_kw) == (["b"], 1100)
    assert result.tables["branches"].set_index("branch").loading.notna()["transformer.house"]
