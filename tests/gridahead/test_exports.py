"""The public names, each of which is imported when it is first used."""

import subprocess
import sys

import gridahead


def test_every_public_name_is_the_function_or_class_of_that_name():
    assert {"Round", "audit", "run"} <= set(gridahead.__all__) <= set(dir(gridahead))
    assert [getattr(gridahead, name).__name__ for name in gridahead.__all__] == gridahead.__all__


def test_importing_the_package_imports_none_of_its_modules():
    code = "import sys, gridahead; print([m for m in sys.modules if m.startswith('gridahead.')])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
