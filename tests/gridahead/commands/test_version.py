import tomllib
from pathlib import Path

from tests.gridahead.commands.test_day_ahead import gridahead


def test_the_version_is_the_projects():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    done = gridahead("--version")
    assert (done.exit_code, done.output) == (0, f"gridahead {project['version']}\n")
