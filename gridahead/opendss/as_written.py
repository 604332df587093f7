"""A script as OpenDSS alone takes it, for an import to compare itself with. In the worker.

It shares none of the changes that `session` makes to a circuit, and none of `reading`.
"""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
from opendssdirect import DSSException, dss

from gridahead.opendss.circuit import GENERATING, SERIES, Refusal, Snapshot, Source
from gridahead.opendss.properties import active_buses, all_nodes, gaps_of, names_of, value_of
from gridahead.opendss.protection import DEVICES
from gridahead.opendss.session import allow_more_rounds, command, let_controls_act
from gridahead.opendss.vocabulary import MODE_RESET

SOLVES = 3
"""As many as a session has behind it. Each one takes a slow power flow a little further."""


def solve_as_written(lines: Iterable[str]) -> Source:
    tripped: set[str] = set()
    for line in lines:
        if line == MODE_RESET:
            for name in sorted(_moved_by(line) - tripped)[:1]:
                raise Refusal(
                    f"resetting the controls, as a change of mode does, moves {name} from where "
                    "the script put it; state `normal=` for its control, or remove this line"
                )
        elif line.startswith("solve"):
            tripped |= _moved_by(line)
        else:
            command(line)
    if not dss.Basic.NumCircuits():
        raise Refusal("it defines no circuit; expected the file with `New Circuit`")
    as_left = _snapshot() if _solves() else None
    let_controls_act()
    allow_more_rounds()
    at_rest = _snapshot() if [_solves() for _ in range(SOLVES)][-1] else None
    loads: dict[str, complex] = defaultdict(complex)
    for load in dss.Loads:
        loads[active_buses()[0]] += complex(load.kW(), load.kvar())
    giving = {
        name: float(value_of(name, "pmpp" if name.startswith("pvsystem.") else "kw"))
        for name in _enabled(*GENERATING)
    }
    ratings = {
        name: float(value_of(name, "emergamps" if name.startswith("line.") else "emerghkva"))
        for name in _enabled("line", "transformer", "autotrans")
        if len(set(active_buses())) > 1
    }
    buses = [name.lower() for name in dss.Circuit.AllBusNames()]
    return Source(buses, dict(loads), giving, ratings, as_left, at_rest, dss.Solution.Convergence())


def _moved_by(line: str) -> set[str]:
    """Run it, and give the elements that their controls open or close."""
    controls = _enabled("swtcontrol", *DEVICES) if dss.Basic.NumCircuits() else ()
    switched = {value_of(name, "switchedobj").lower() for name in controls} - {""}
    before = {name: gaps_of(name) for name in switched}
    command(line)
    return {name for name, gaps in before.items() if gaps_of(name) != gaps}


def _enabled(*kinds: str) -> Iterable[str]:
    """Each is the active element when it is given."""
    for name in [name for kind in kinds for name in names_of(kind)]:
        dss.Circuit.SetActiveElement(name)
        if dss.CktElement.Enabled():
            yield name


def _solves() -> bool:
    with suppress(DSSException):
        dss.Text.Command("solve")
        return dss.Solution.Converged() and bool(np.isfinite(dss.Circuit.AllBusVolts()).all())
    return False


def _snapshot() -> Snapshot:
    volts = np.asarray(dss.Circuit.AllBusVolts(), float).view(complex)
    elements = _enabled("vsource", *SERIES, "load", *GENERATING)
    return Snapshot(
        dict(zip(all_nodes(), volts.tolist(), strict=True)),
        [name for name in elements if not _is_open()],
        -sum(dss.CktElement.TotalPowers()[0] for _ in _enabled("vsource")),
        dss.Circuit.Losses()[0] / 1000,
    )


def _is_open() -> bool:
    active = dss.CktElement
    return any(
        all(active.IsOpen(end, phase + 1) for phase in range(active.NumPhases()))
        for end in range(1, active.NumTerminals() + 1)
        if active.IsOpen(end, 0)
    )
