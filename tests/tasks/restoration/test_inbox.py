"""Faults through the inbox and the DAG's task functions, on a folder and on an object store."""

import json
import os
import secrets
import unicodedata

import pytest

from gridahead.data_lake.store import fault_log, inbox
from gridahead.data_lake.store.lake import lake_root, runs_in
from gridahead.schemas.problems import InputError
from gridahead.schemas.results.plan import Plan
from gridahead.tasks.restoration.intake import drain
from tests.models.restoration.feeders import shipped, steps, write
from tests.tasks.restoration.events import alerts, done, land, open_faults, report, ring, work


@pytest.mark.parametrize("store", ["folder", "memory"])
def test_a_fault_a_second_one_and_their_repair(store, monkeypatch):
    if store == "memory":
        monkeypatch.setenv("GRIDAHEAD_LAKE", f"memory://lake-{secrets.token_hex(4)}")
    report("19-2", id="a", at="10:00")
    assert inbox.pending()
    (first,) = work()
    assert steps(Plan(first.tables)) == ["open 2-19", "close 8-21"]

    done()
    report("8-21", id="b")
    report("no such branch")
    (second,) = work()
    assert (second.summary.faults, second.summary.events) == (["2-19", "8-21"], ["b"])
    assert steps(Plan(second.tables)) == ["open 8-21", "close 12-22"]

    done()
    report("2-19", id="a", at="10:00")
    report("2-19", "8-21", id="b", action="clear")
    (third,) = work()
    assert steps(Plan(third.tables)) == ["open 12-22", "close 2-19"]

    report("2-19", id="a", at="10:00")  # a late repeat does not bring the fault back
    assert (work(), inbox.pending()) == ([], False)


@pytest.mark.slow
def test_twenty_reports_at_once_give_one_plan_a_feeder():
    for n in range(20):
        feeder, branches = [("ieee33", ["4-5", "13-14"]), ("synthetic190", ["20-21"])][n % 2]
        report(branches[n // 2 % len(branches)], feeder=feeder, id=f"event {n % 12}")
    summaries = [result.summary for result in work()]
    assert [summary.faults for summary in summaries] == [["13-14", "4-5"], ["20-21"]]
    assert sorted(e for s in summaries for e in s.events) == sorted(f"event {n}" for n in range(12))
    report("4-5")
    assert work() == []
    assert len(list(lake_root().glob("faults/*/events/*.json"))) == 13


def test_events_count_in_the_order_of_their_times():
    report("4-5", time="2026-01-15T03:02:00Z")
    report("4-5", "2-19", action="clear", time="2026-01-15T03:01:00Z")
    report("4-5", "2-19", time="2026-01-15T03:00:00Z")
    assert work()[0].summary.faults == ["4-5"]


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("a.json", b'{"feeder": "ieee33", ', "expected JSON"),
        ("a.json", b"\xff\xfe\x00", "expected JSON"),
        ("a.json", b"[" * 50_000, "expected JSON"),
        ("a.json", b" " * 200_000, "at most 100,000 bytes"),
        ("a.json", b"[]", "the event:"),
        ("a.json", b'{"feeder": "ieee33", "branches": "2-3", "branches": "3-4"}', "given twice"),
        ("a.csv", b"ieee33,2-3", "expected a .json file"),
        ("a.json", {"branch": "2-3"}, "did you mean 'branches'"),
        ("a.json", {"branches": []}, "branches:"),
        ("a.json", {"branches": "2-33"}, "there is no branch"),
        ("a.json", {"time": "2026-01-15T03:00"}, "timezone"),
        ("a.json", {"format_version": 2}, "format_version"),
        ("a.json", {"feeder": "iee33"}, "did you mean 'ieee33'"),
        ("a.json", {"feeder": "a\x00b"}, "no such folder"),
        ("a.json", {"feeder": "memory://feeder"}, "cannot name a URL"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_a_malformed_event_is_set_aside_and_blocks_nothing(name, content, reason):
    if isinstance(content, dict):
        content = json.dumps({"feeder": "ieee33", "branches": "2-3", **content}).encode()
    path = report("4-5").with_name(name)
    path.write_bytes(content)
    os.utime(path, (0, 0))
    intake = drain(600)
    assert (len(intake.runs), len(intake.set_aside), inbox.waiting()) == (1, 1, [])
    kept, note = sorted((lake_root() / "inbox" / "rejected").iterdir())
    assert kept.read_bytes() == content
    assert reason in note.read_text()


def test_a_file_that_is_still_being_written_is_left_for_later(monkeypatch):
    monkeypatch.setattr(inbox, "WRITE_GRACE", 1000 * inbox.WRITE_GRACE)
    path = report("4-5")
    whole = path.read_bytes()
    path.write_bytes(whole[:10])
    assert (drain(600).set_aside, len(inbox.waiting())) == ([], 1)
    path.write_bytes(whole)
    assert len(drain(600).runs) == 1


@pytest.mark.parametrize(
    ("owner", "step"),
    [
        (fault_log.FaultLog, "append"),
        (fault_log.FaultLog, "write_receipt"),
        (inbox.EventFile, "remove"),
    ],
)
def test_an_ingest_that_dies_loses_nothing_and_plans_nothing_twice(owner, step, monkeypatch):
    def die(*_):
        raise OSError("the disk is gone")

    report("2-19", id="a")
    report("4-5", id="b")
    with monkeypatch.context() as patch, pytest.raises(OSError, match="gone"):
        patch.setattr(owner, step, die)
        drain(600)
    assert [result.summary.events for result in work() + work()] == [["a", "b"]]
    assert len(runs_in(None, "published")) == 1


def test_a_run_that_never_finished_is_taken_up_by_the_next():
    report("2-19", id="a")
    assert drain(600).runs == drain(600).runs != []
    report("4-5", id="b")
    assert [result.summary.events for result in work()] == [["a", "b"]]


def test_switch_states_that_have_changed_in_the_files_are_newer_than_a_plan():
    report("2-19")
    work()
    found = shipped()
    branches = found["branches"]
    branches["is_closed"] ^= branches.branch.isin(["2-19", "12-22"])  # the crew chose another tie
    land(found)
    report("32-33")
    assert steps(Plan(work()[0].tables)) == ["open 32-33", "open 8-21", "close 18-33"]


def test_faults_on_a_feeder_with_bad_data_stay_open_until_it_is_mended():
    bad, mended = shipped(), shipped()
    bad["buses"].loc[3, "priority"] = 9
    land(bad)
    report("2-19")
    with pytest.raises(InputError, match="found 9"):
        work()
    assert not inbox.pending()
    land(mended)
    report("2-19")
    assert work()[0].summary.faults == ["2-19"]


def test_an_event_never_names_a_folder_beside_the_worker(tmp_path, monkeypatch):
    write(shipped("synthetic190"), tmp_path / "ieee33")
    monkeypatch.chdir(tmp_path)
    report("2-19")
    report("20-21", feeder=f"../{tmp_path.name}/ieee33")
    intake = drain(600)
    assert [run.system for run in intake.runs] == ["ieee33"]
    assert ["no such folder in landing/" in reason for reason in intake.set_aside] == [True]


@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_a_feeder_is_found_in_landing_by_its_own_name(form):
    name = "Trạm Hòa Khánh 2"
    land(ring(name), unicodedata.normalize(form, name))
    report("1-2", feeder=name)
    assert [result.summary.system for result in work()] == [name]


@pytest.mark.parametrize("kind", ["loop", "dangling", "pipe", "forbidden"])
def test_a_file_that_cannot_be_read_blocks_nothing(kind, monkeypatch):
    monkeypatch.setattr(inbox, "WRITE_GRACE", 0 * inbox.WRITE_GRACE)
    path = report("4-5").with_name("0.json")
    if kind == "pipe":
        os.mkfifo(path)
    elif kind == "forbidden":  # permissions would not stop root
        path.write_text("{}")
        read = type(path).read_bytes

        def refuse(file):
            if file == path:
                raise PermissionError(13, "Permission denied")
            return read(file)

        monkeypatch.setattr(type(path), "read_bytes", refuse)
    else:
        path.symlink_to(path if kind == "loop" else path.with_name("gone"))
    intake = drain(600)
    assert (len(intake.runs), len(intake.set_aside), inbox.waiting()) == (1, 1, [])
    assert "0.json" in alerts()[0]


@pytest.mark.parametrize(
    ("file", "content"),
    [
        ("landing/ieee33/feeder.toml", "name = "),
        ("landing/ieee33/branches.csv", "what,is,this\n1,2,3\n"),
        ("faults/ieee33/log/00000001.json", "{"),
    ],
)
def test_events_wait_for_a_broken_feeder_with_one_alert_and_hold_up_no_other(file, content):
    land(good := shipped())
    (path := lake_root() / file).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content)
    report("2-19")
    report("20-21", feeder="synthetic190")
    assert [run.system for run in drain(600).runs] == ["synthetic190"]
    told = alerts()
    drain(600)
    assert (len(inbox.waiting()), alerts()) == (1, told)
    assert "held up" in told[0]
    path.unlink()
    land(good)
    drain(600)
    assert open_faults() == ["2-19"]


def test_two_feeders_of_one_name_cannot_clear_each_others_faults():
    land(ring("same"), "east"), land(ring("same"), "west")
    report("1-2", feeder="east")
    drain(600)
    report("1-2", feeder="west", action="clear")
    assert "give each feeder its own name" in drain(600).set_aside[0]
    report("0-1", feeder=str(lake_root() / "landing/east"))
    drain(600)
    assert open_faults("same") == ["0-1", "1-2"]


def test_a_feeder_that_is_renamed_does_not_lose_its_open_faults():
    land(ring("old"), "east")
    report("1-2", feeder="east")
    drain(600)
    land(ring("new"), "east")
    report("0-1", feeder="east")
    assert [run.system for run in drain(600).runs] == ["old"]
    assert (len(inbox.waiting()), "open faults as 'old'" in alerts()[0]) == (1, True)


def test_faults_typed_one_a_line_are_each_a_fault():
    inbox.post({"feeder": "ieee33", "branches": "2-19\r\n 13-14 \n\n"})
    (result,) = work()
    assert sorted(result.summary.faults) == ["13-14", "2-19"]
