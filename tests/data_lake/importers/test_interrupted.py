"""An import is cut short at each of its writes. No mixed case runs, and a repeat loses nothing."""

import errno
import os
import shutil
from contextlib import suppress
from itertools import count

import pandas as pd
import pytest

from gridahead import InputError, import_system
from gridahead.data_lake.importers import recognise
from gridahead.data_lake.reading.sources import fetch, locate
from gridahead.schemas.case.case import Case
from gridahead.schemas.feeder.feeder import Feeder
from tests.data_lake.importers.grids.sources import raw_file
from tests.data_lake.importers.systems import MATPOWER
from tests.data_lake.importers.test_reimport import NEXT_WEEK, contents, edit, table


class Scene:
    """An import, and the folder before it."""

    def __init__(self, which, tmp_path, monkeypatch):
        self.kind, self.before = Feeder if which == "feeder" else Case, tmp_path / "before"
        self.places = (tmp_path / str(number) for number in count())
        self.before.mkdir()
        if which == "second":
            import_system(raw_file(tmp_path), self.before)
            edit(self.before / "thermal_units.csv", cost_per_mwh=[10, 30])
            edit(self.before / "branches.csv", x_pu=[0.1, 0.11, 0.1, 0.08])
            (self.before / "thermal_units.csv").rename(self.before / "Thermal Units.csv")
            costs = "unit,after_off_h,cost\nG1-1,2,50\nG2-1,4,70\n"
            (self.before / "startup_costs.csv").write_text(costs)
        source = MATPOWER / "case4_dist.m" if which == "feeder" else raw_file(tmp_path, **NEXT_WEEK)
        imported = recognise.import_source(source, recognise.Choices(self.kind.__name__.lower()))
        monkeypatch.setattr(recognise, "import_source", lambda *_: imported)
        import_system("source", whole := self.copy(self.before))
        self.old, self.new = self.read(self.before), self.read(whole)
        self.files = contents(whole)

    def copy(self, folder):
        return shutil.copytree(folder, next(self.places))

    def read(self, folder):
        try:
            return fetch(locate(folder, self.kind))
        except InputError as error:
            return error.problems[0].message

    def run(self, before_each_write):
        folder, is_busy = self.copy(self.before), []

        def watched(write):
            def call(*args, **kwargs):
                if not is_busy:
                    is_busy.append(True)
                    try:
                        before_each_write(folder)
                    finally:
                        is_busy.clear()
                return write(*args, **kwargs)

            return call

        with pytest.MonkeyPatch.context() as patch, suppress(InputError, KeyboardInterrupt):
            for name in ("mkdir", "fsync", "replace", "rename", "unlink", "rmdir"):
                patch.setattr(os, name, watched(getattr(os, name)))
            import_system("source", folder)
        return folder

    def killed(self):
        """Each distinct state that a kill can leave."""
        states = {}

        def keep(folder):
            paths = [path for path in folder.rglob("*") if not path.name.startswith(".")]
            state = frozenset((path, path.is_file() and path.read_bytes()) for path in paths)
            if state not in states:
                states[state] = self.copy(folder)

        self.run(keep)
        return list(states.values())

    def judge(self, folder):
        found = self.read(folder)
        assert found in (self.old, self.new) or "an import into this folder has not" in found
        if found != self.new:
            import_system("source", folder)
        assert self.read(folder) == self.new
        assert (b"stays 0.11" in self.files["IMPORT.md"]) == (
            "stays 0.11" in (folder / "IMPORT.md").read_text()
        )


@pytest.mark.parametrize("which", ["first", "second", "feeder"])
def test_a_kill_at_any_write(which, tmp_path, monkeypatch):
    scene = Scene(which, tmp_path, monkeypatch)
    states = scene.killed()
    assert len(states) > len(scene.files)
    for folder in states:
        scene.judge(folder)


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
@pytest.mark.parametrize("which", ["first", "second", "feeder"])
@pytest.mark.soak
def test_ctrl_c_or_a_full_disk_at_any_write(which, error, tmp_path, monkeypatch):
    scene, writes = Scene(which, tmp_path, monkeypatch), []
    scene.run(writes.append)
    for failing in range(len(writes)):

        def fail(_, failing=failing, numbers=count()):  # noqa: B008
            if next(numbers) == failing:
                raise error

        scene.judge(scene.run(fail))


@pytest.mark.parametrize("step", [9, pytest.param(1, marks=pytest.mark.soak)])
def test_edits_after_a_kill_are_kept_too(step, tmp_path, monkeypatch):
    scene = Scene("second", tmp_path, monkeypatch)
    for folder in scene.killed()[::-step]:
        branches = table(folder, "branches")
        branches.loc["L1-2-1", "rating_mva"] = 99
        branches.to_csv(folder / "branches.csv")
        import_system("source", folder)
        merged = table(folder, "branches")
        assert merged.x_pu.to_dict() == {"L1-2-1": 0.12, "L1-3-1": 0.11, "T3-4-1": 0.08}
        assert merged.rating_mva["L1-2-1"] == 99
        assert scene.read(folder) | {"branches.csv": b""} == scene.new | {"branches.csv": b""}


@pytest.mark.soak
def test_a_kill_of_the_repeat_too(tmp_path, monkeypatch):
    scene = Scene("second", tmp_path, monkeypatch)
    for state in scene.killed()[::4]:
        scene.before = state
        for folder in scene.killed() if scene.read(scene.before) != scene.new else ():
            scene.judge(folder)


def test_a_disk_that_is_full_from_the_start_leaves_the_old_case(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left")

    scene = Scene("second", tmp_path, monkeypatch)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="cannot be written: No space left"):
        import_system("source", scene.before)
    assert scene.read(scene.before) == scene.old


def test_an_edit_to_half_a_feeder_is_not_overwritten(tmp_path, monkeypatch):
    scene = Scene("feeder", tmp_path, monkeypatch)
    folder = next(state for state in scene.killed() if (state / "buses.csv").exists())
    edit(folder / "buses.csv", priority=3)
    with pytest.raises(InputError, match=r"buses\.csv: an import was cut short here"):
        import_system("source", folder)
    assert set(pd.read_csv(folder / "buses.csv").priority) == {3}


def test_a_base_that_is_half_imported_is_refused(tmp_path):
    import_system(raw_file(tmp_path), tmp_path / "north")
    (tmp_path / "north/_import/pending").mkdir()
    (tmp_path / "storm").mkdir()
    (tmp_path / "storm/case.toml").write_text('name = "storm"\nbase = "../north"')
    with pytest.raises(InputError, match="north: an import into this folder has not finished"):
        fetch(locate(tmp_path / "storm", Case))
