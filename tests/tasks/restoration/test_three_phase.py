"""A three-phase feeder in landing/: its checks, and its events."""

import pandas as pd
import pytest

import gridahead
from gridahead.data_lake.store.lake import lake_root
from gridahead.schemas.results.plan import Plan
from tests.gridahead.opendss.circuits import master_of, ring
from tests.models.restoration.feeders import steps
from tests.tasks.restoration.events import done, report, work

pytestmark = pytest.mark.slow


@pytest.fixture
def landed(tmp_path):
    master = master_of(ring(), tmp_path / "source")
    return gridahead.import_system(master, lake_root() / "landing/ring").folder


def fill(file, name, **cells):
    rows = pd.read_csv(file, index_col=0, dtype=str)
    for column, value in cells.items():
        rows.loc[name, column] = str(value)
    rows.to_csv(file)


def test_from_a_fault_to_its_repair_with_the_users_own_columns(landed):
    fill(landed / "buses.csv", "a1", customers=50, priority=1)
    fill(landed / "branches.csv", "tie", operate_minutes=30)
    report("A", feeder="ring")
    (first,) = work()
    assert steps(Plan(first.tables)) == ["open mid", "close tie", "open head"]
    assert (first.summary.customers_dark, first.summary.customer_minutes) == (50, 1600)
    done(feeder="ring")
    report("a", feeder="ring", action="clear")
    (last,) = work()
    assert steps(Plan(last.tables)) == ["close head", "open tie", "close mid"]


@pytest.mark.parametrize(
    ("file", "name", "cells", "expected"),
    [
        ("buses.csv", "a1", {"p_kw": 9}, "row 4, column p_kw: found 9.0; expected 600.0"),
        ("buses.csv", "a1", {"is_sheddable": True}, "row 4, column is_sheddable: a three-phase"),
        ("branches.csv", "a", {"r_ohm": 1}, "row 3, column r_ohm: a three-phase"),
        ("branches.csv", "tie", {"is_closed": True}, "column is_closed: the feeder is meshed"),
        ("branches.csv", "a", {"to_bus": "c1"}, "row 3, column to_bus: found c1; expected a1"),
        ("branches.csv", "transformer.house", {"is_switchable": True}, "only a line"),
    ],
)
def test_an_edit_that_would_have_no_effect_is_an_error(landed, file, name, cells, expected):
    fill(landed / file, name, **cells)
    (problem,) = gridahead.check(landed)
    assert (problem.file, problem.severity, expected in str(problem)) == (file, "error", True)


def test_a_circuit_that_lands_is_guarded_as_an_import_is(landed, tmp_path):
    circuit = landed / "circuit.dss"
    text = circuit.read_text()
    row = text.count("\n") + 1
    circuit.write_text(f"{text}export voltages {tmp_path}/v.csv")
    report("mid", feeder="ring")
    assert list(map(str, work()[0].summary.warnings)) == [
        f"circuit.dss, row {row}: `export` is skipped"
    ]
    assert not (tmp_path / "v.csv").exists()
    circuit.write_text(f"{text}redirect {tmp_path}/source/master.dss")
    with pytest.raises(gridahead.InputError, match=f"circuit.dss, row {row}: .* one file"):
        gridahead.restore(landed, "mid")
    circuit.unlink()
    with pytest.raises(gridahead.InputError, match=r"circuit.dss: a three-phase feeder needs"):
        gridahead.restore(landed, "mid")
