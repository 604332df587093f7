"""A fault must not seem planned for by an Airflow that reads another lake."""

import fcntl

import pytest

from gridahead.orchestration.client import AirflowUnreachable
from gridahead.orchestration.local_airflow import LocalAirflow
from gridahead.orchestration.triggers.wake import wake_restoration
from tests.gridahead.orchestration.servers import webhook


def test_an_airflow_on_another_lake_is_not_woken(tmp_path):
    airflow = LocalAirflow()
    airflow.folder.mkdir(parents=True)
    airflow.lake_file.write_text(str(tmp_path / "served"))
    with webhook() as (url, requests), airflow.lock_file.open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        print(url.rpartition(":")[2].partition("/")[0], file=lock, flush=True)
        with pytest.raises(AirflowUnreachable, match=r"served, not .*other"):
            wake_restoration(str(tmp_path / "other"))
    assert requests == []
