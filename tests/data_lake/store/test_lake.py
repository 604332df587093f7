"""Artifacts are whole or absent, in a folder and in an object store."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier
from uuid import uuid4

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridahead.data_lake.store import lake as lake_module
from gridahead.data_lake.store.lake import MANIFEST, LakeError, Run, lake_root, runs_in, segment
from gridahead.schemas.manifests import Failure, Refusal
from tests.gridahead.orchestration import servers


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    with servers.object_store(tmp_path_factory.mktemp("s3")) as variables:
        yield variables


@pytest.fixture(scope="module")
def minio(tmp_path_factory):
    with servers.minio(tmp_path_factory.mktemp("minio")) as variables:
        yield variables


@pytest.fixture(params=["folder", "s3", pytest.param("minio", marks=pytest.mark.slow)])
def run(request, tmp_path, monkeypatch):
    if request.param == "folder":
        return Run.new(tmp_path, "north", "2026-01-15")
    for name, value in request.getfixturevalue(request.param).items():
        monkeypatch.setenv(name, value)
    pytest.importorskip("s3fs").S3FileSystem.clear_instance_cache()  # it has the other's address
    return Run.new(f"s3://lake/{uuid4()}", "north", "2026-01-15")


def test_an_artifact_is_read_back_and_listed(run):
    files = {"a.txt": b"one", "base/b.txt": b""}
    assert runs_in(run.lake, "raw") == []
    run.artifact("raw").write(files, Refusal(reason="why"))
    assert run.artifact("raw").files() == files
    assert run.artifact("raw").facts_as(Refusal).reason == "why"
    with pytest.raises(LakeError, match="is damaged"):
        run.artifact("raw").facts_as(Failure)
    assert runs_in(run.lake, "raw") == runs_in(run.lake, "raw", "north", "2026-01-15") == [run]
    assert runs_in(run.lake, "raw", "*") == []


def test_a_write_that_fails_half_way_shows_nothing_and_does_not_spoil_the_next(run, monkeypatch):
    def failing(write):
        def fail_at_b(path, content):
            if path.name == "b":
                raise OSError("no space left")
            return write(path, content)

        return fail_at_b

    with monkeypatch.context() as patch:
        for name in ("_write_to_disk", "create"):
            patch.setattr(lake_module, name, failing(getattr(lake_module, name)))
        with pytest.raises(OSError, match="no space"):
            run.artifact("dc").write({"a": b"first", "b": b"first"})
    assert runs_in(run.lake, "dc") == []
    with pytest.raises(LakeError, match="has not finished"):
        run.artifact("dc").files()
    run.artifact("dc").write({"a": b"second", "b": b"second"})
    assert run.artifact("dc").files() == {"a": b"second", "b": b"second"}


def test_of_several_writers_one_counts_whole(run):
    def write(writer):
        run.artifact("dc").write(
            dict.fromkeys("abcd", bytes([writer])), Refusal(reason=str(writer))
        )

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(4)))
    write(9)
    artifact = run.artifact("dc")
    assert (writer := int(artifact.facts_as(Refusal).reason)) < 4
    assert set(artifact.files().values()) == {bytes([writer])}


def test_of_several_that_create_one_object_one_wins(run):
    start, rounds = Barrier(4), 200 if "://" not in run.lake else 3

    def wins(number, writer):
        start.wait()
        return lake_module.create(lake_root(run.lake) / str(number), bytes([writer]))

    with ThreadPoolExecutor(4) as pool:
        for number in range(rounds):
            won = list(pool.map(wins, [number] * 4, range(4)))
            assert sum(won) == 1
            assert (lake_root(run.lake) / str(number)).read_bytes() == bytes([won.index(True)])


@pytest.mark.parametrize(
    ("file", "content", "expected"),
    [
        ("a", "other", "differs from its manifest"),
        (MANIFEST, '{"format', "is damaged"),
        (MANIFEST, '{"format_version": 2}', "is damaged"),
        (MANIFEST, '{"format_version": 3}', "a later GridAhead"),
    ],
)
def test_damage_is_named(tmp_path, file, content, expected):
    run = Run.new(tmp_path, "north", "2026-01-15")
    run.artifact("raw").write({"a": b"one"})
    (run.artifact("raw").folder / file).write_text(content)
    with pytest.raises(LakeError, match=expected):
        run.artifact("raw").files()


def test_an_unknown_kind_of_lake_is_refused():
    with pytest.raises(LakeError, match="cannot be opened"):
        lake_root("nowhere://lake")


@given(st.text(), st.text())
def test_any_name_is_one_harmless_segment_of_its_own(name, other):
    folder = segment(name)
    assert (Path("lake") / folder).parts == ("lake", folder)
    assert not folder.startswith(".")
    assert segment(folder) == folder
    assert name == other or folder != segment(other)
