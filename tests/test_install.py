"""Each way of installing gives a command that works from another folder."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.slow


def call(*command, folder):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def from_wheel(folder):
    call(sys.executable, "-m", "build", "--outdir", folder, ROOT, folder=folder)
    return next(folder.glob("*.whl"))


def from_git(_):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [from_wheel, from_git])
def test_an_installed_gridahead_schedules_rts24(source, tmp_path):
    home = tmp_path / "environment"
    venv.create(home, with_pip=True)
    call(home / "bin/pip", "install", "--no-deps", source(tmp_path), folder=tmp_path)
    (packages,) = home.glob("lib/*/site-packages")
    assert not {"dags", "tasks", "models", "schemas", "data_lake"} & {
        p.name for p in packages.iterdir()
    }
    # The dependencies are borrowed from this environment, rather than downloaded once more.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    where = call(
        home / "bin/python", "-c", "import gridahead.models as m; print(m)", folder=tmp_path
    )
    assert str(packages) in where

    call(home / "bin/gridahead", "run", "rts24", "--out", "results", folder=tmp_path)

    summary = json.loads((tmp_path / "results/summary.json").read_text())
    assert summary["status"] == "ok" and summary["audit"]["passed"] and summary["gap"] <= 0.01
    assert summary["cost"] >= 917_536 and summary["lower_bound"] <= 923_254
