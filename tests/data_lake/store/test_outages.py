"""An object store that answers 503 is never taken for bad input, or for an empty folder."""

import errno
from itertools import count
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from gridahead.cli import app
from gridahead.data_lake.reading.sources import fetch, locate
from gridahead.data_lake.store import inbox
from gridahead.data_lake.store.in_force import in_force
from gridahead.data_lake.store.lake import Run, lake_root, runs_in
from gridahead.data_lake.store.outages import is_outage
from gridahead.data_lake.store.results import result_files
from gridahead.schemas.case.case import Case
from gridahead.schemas.manifests import Publication
from tests.gridahead.orchestration import servers

LAKE = "s3://lake/unsteady"
READERS = {
    "a landed case": lambda: fetch(locate("north", Case, LAKE)),
    "a case by its URL": lambda: fetch(locate(f"{LAKE}/landing/base", Case, LAKE)),
    "the schedule in force": lambda: in_force(LAKE, "north", "2026-01-15"),
    "all runs": lambda: runs_in(LAKE, "published"),
    "results": lambda: result_files(f"{LAKE}/published/north/2026-01-15/first"),
    "fault events": lambda: [file.event() for file in inbox.waiting(LAKE)],
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Its `fails` says which requests do."""
    store = SimpleNamespace(fails=lambda: False)
    with (
        servers.object_store(tmp_path_factory.mktemp("s3")) as variables,
        servers.unsteady(variables["AWS_ENDPOINT_URL"], lambda *_: store.fails()) as url,
        pytest.MonkeyPatch.context() as patch,
    ):
        from s3fs import S3FileSystem

        for name, value in (variables | {"AWS_ENDPOINT_URL": url, "AWS_MAX_ATTEMPTS": "1"}).items():
            patch.setenv(name, value)
        S3FileSystem.clear_instance_cache()
        landing = lake_root(LAKE) / "landing"
        (landing / "north/case.toml").write_text('name = "north"\nbase = "base"')
        (landing / "base/case.toml").write_text('name = "base"')
        (landing / "base/buses.csv").write_text("bus\n1")
        run = Run(LAKE, "north", "2026-01-15", "first")
        run.artifact("published").write({"summary.json": b"{}"}, Publication(is_trial=False))
        inbox.post({"feeder": "ieee33", "branches": "2-19"}, LAKE)
        yield store
        S3FileSystem.clear_instance_cache()


@pytest.mark.parametrize("what", READERS)
def test_whichever_request_fails_the_answer_is_right_or_an_outage(store, what):
    def read(failing):
        from s3fs import S3FileSystem

        S3FileSystem().invalidate_cache()
        requests = count()
        store.fails = lambda: next(requests) == failing
        return READERS[what](), next(requests)

    right, requests = read(None)
    assert right
    outages = 0
    for failing in range(requests):
        try:
            assert read(failing)[0] == right
        except OSError as error:
            assert is_outage(error)
            outages += 1
    assert outages > requests / 2


def test_a_command_says_to_try_again_and_does_not_blame_the_input(store):
    store.fails = lambda: True
    done = CliRunner().invoke(app, ["check", f"{LAKE}/landing/elsewhere"])
    assert (done.exit_code, "cannot be reached, so try again" in done.output) == (1, True)


@pytest.mark.parametrize(
    ("number", "expected"),
    [(errno.ESTALE, True), (errno.EIO, True), (errno.EACCES, False), (errno.ENOENT, False)],
)
def test_so_is_a_network_file_system_that_is_away(number, expected):
    assert is_outage(OSError(number, "")) == expected
