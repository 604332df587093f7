"""The process in which OpenDSS runs."""

import os
import signal

import psutil
import pytest
from opendssdirect import dss

from gridahead.opendss import engine, vocabulary
from gridahead.opendss.circuit import Changes
from gridahead.opendss.engine import EngineError, running, starting_ahead
from gridahead.opendss.syntax import statements
from gridahead.schemas.problems import InputError
from tests.gridahead.opendss.circuits import regulators, ring

pytestmark = pytest.mark.slow


def unguarded(text):
    return running(list(statements(text, "m.dss")), "m.dss")


def workers():
    return [p for p in psutil.Process().children() if "gridahead.opendss.worker" in p.cmdline()]


def test_the_vocabulary_is_the_engines():
    names = dss.Executive
    assert (
        tuple(names.Command(n + 1).lower() for n in range(names.NumCommands()))
        == vocabulary.COMMANDS
    )
    assert (
        tuple(names.Option(n + 1).lower() for n in range(names.NumOptions())) == vocabulary.OPTIONS
    )
    dss.Text.Commands("clear\nnew circuit.a\nnew loadshape.s")
    assert tuple(map(str.lower, dss.Element.AllPropertyNames())) == vocabulary.LOADSHAPE_PROPERTIES
    assert set(vocabulary.CLASSES) - {name.lower() for name in dss.Basic.Classes()} == {"circuit"}


@pytest.mark.parametrize(
    "line", ["redirect {0}/in.dss", "export voltages {0}/out.csv", "doscmd touch {0}/out"]
)
def test_even_without_the_guard_no_file_is_opened(tmp_path, line):
    (tmp_path / "in.dss").write_text("new load.extra bus1=a1 kw=1")
    text = ring(last=f"solve\n{line.format(tmp_path)}")
    with pytest.raises(InputError, match=f"row {text.count(chr(10)) + 1}: "), unguarded(text):
        pass
    assert [path.name for path in tmp_path.iterdir()] == ["in.dss"]


def test_no_power_flow_depends_on_the_one_before():
    with unguarded(ring(regulators("reg", "a1", "r"))) as running_one:
        first = running_one.solve(Changes())
        heavy = running_one.solve(Changes(scaled=(("load.a", 9.0),)))
        assert abs(heavy.volts_pu - first.volts_pu).max() > 0.01
        assert (running_one.solve(Changes()).volts_pu == first.volts_pu).all()
    assert not workers()


def test_a_process_started_ahead_serves_one_circuit_and_ends_with_the_block():
    with starting_ahead(2):
        waiting = set(psutil.Process().children())
        engines = []
        for text in (ring(), ring("set loadmult=2"), ring()):
            with unguarded(text) as one:
                engines.append(one)
        assert engines[0] is engines[2] is not engines[1]
        assert set(psutil.Process().children()) == waiting
    assert not workers()
    with unguarded(ring()) as afterwards:
        assert afterwards.solve(Changes())


def test_a_hang_is_stopped_at_its_line(monkeypatch):
    monkeypatch.setattr(engine, "LOAD_SECONDS", 1)
    text = ring(last="set miniterations=2000000000 maxiterations=2000000000\nsolve")
    expected = f"row {text.count(chr(10)) + 1}: OpenDSS gave no answer in 1 s"
    with pytest.raises(InputError, match=expected), unguarded(text):
        pass
    assert not workers()


def test_a_crash_is_an_error():
    with unguarded(ring()) as running_one:
        os.kill(workers()[0].pid, signal.SIGKILL)
        with pytest.raises(EngineError, match=r"OpenDSS crashed \(Killed\)"):
            running_one.solve(Changes())
