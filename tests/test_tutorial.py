"""Follow docs/tutorial.md as a reader would: write its files, and run its commands."""

import os
import re
import subprocess
import sys
from doctest import ELLIPSIS, NORMALIZE_WHITESPACE, OutputChecker
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[1] / "docs/tutorial.md"
BLOCK = re.compile(r"([^\n]*)\n\n```(\w+)\n(.*?)^```", re.M | re.S)
COMMAND = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.M)
SECONDS_OR_RUN = re.compile(r"\d+\.\d s\b|\d{8}T[\d.]+Z-\w+")


def shows(page, terminal):
    page, terminal = (SECONDS_OR_RUN.sub("#", text) for text in (page, terminal))
    return OutputChecker().check_output(page, terminal, ELLIPSIS | NORMALIZE_WHITESPACE)


@pytest.mark.slow
def test_every_command_prints_what_the_page_shows(tmp_path):
    (folder := tmp_path / "tutorial").mkdir()
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    text, exports, commands = PAGE.read_text("utf-8"), "", 0
    for lead, language, block in BLOCK.findall(text):
        if language in ("csv", "toml", "python"):
            *_, name, _ = lead.split("`")
            with (folder / name).open("a" if "Add these rows" in lead else "x") as file:
                file.write(block)
        for command, shown in COMMAND.findall(block):
            done = subprocess.run(
                ["sh", "-c", f"{exports}{command} 2>&1"],
                cwd=folder,
                env=env,
                capture_output=True,
                text=True,
            )
            assert shows(shown, done.stdout), f"$ {command}\n{done.stdout}"
            assert done.returncode == (2 if shown.startswith("error:") else 0), command
            exports += f"{command}\n" * command.startswith("export ")
            commands += 1
    assert commands == text.count("\n$ ") > 0
    assert all((folder / page).exists() for page in re.findall(r"[\w/-]+/report\.html", text))
