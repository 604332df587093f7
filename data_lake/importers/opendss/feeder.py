"""An OpenDSS circuit as a three-phase feeder: one script, and the usual tables beside it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from gridahead.data_lake.importers.common.imported import Imported, Notes, assemble
from gridahead.data_lake.importers.opendss.comparison import compared
from gridahead.data_lake.importers.opendss.folder import Folder
from gridahead.opendss.circuit import LIVE_PU, Changes, Circuit, Element, Solution
from gridahead.opendss.engine import EngineError, running_beside_source
from gridahead.opendss.guard import Guard
from gridahead.opendss.syntax import Statement, in_full, parameters
from gridahead.opendss.tables import tables_of, unsupported
from gridahead.opendss.vocabulary import OPTIONS
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.problems import MOST_PER_CHECK, InputError, Problem

HEADER = "! An OpenDSS circuit in one file, for GridAhead. IMPORT.md has its origin.\n"


def import_opendss(master: Path, name: str | None) -> Imported:
    lines = (folder := Folder(master)).script()
    if folder.shapes.may_give_kw:  # otherwise their files, which are often large, need no reading
        lines = (folder := Folder(master, reads_shapes=True)).script()
    lines += _missing_bases(lines)
    script = HEADER + "".join(f"{line.text}\n" for line in lines)
    with running_beside_source(lines, _as_stored(lines), str(master)) as (source, engine):
        circuit = engine.circuit
        try:
            healthy = engine.solve(Changes())
        except EngineError as error:
            raise InputError([Problem(str(master), str(error))]) from None
    if reasons := list(unsupported(circuit))[:MOST_PER_CHECK]:
        raise InputError(Problem(str(master), reason) for reason in reasons)
    places = {
        n: bus._replace(place=folder.places.get(n, bus.place)) for n, bus in circuit.buses.items()
    }
    low, high = circuit.limits_pu
    settings = {"name": name or circuit.name, "is_three_phase": True}
    settings |= {"v_min_pu": low, "v_max_pu": high}
    feeder = assemble(Feeder, settings, **tables_of(replace(circuit, buses=places)))
    assert isinstance(feeder, Feeder)
    notes = _notes(folder, lines, circuit, healthy)
    comparison = compared(source, feeder, circuit, healthy)
    return Imported(replace(feeder, circuit=script), "OpenDSS", notes, comparison=comparison)


def _missing_bases(lines: Sequence[Statement]) -> list[Statement]:
    """A saved circuit may list its base voltages, and leave it to the user to apply them."""
    settings = (line for line in lines if line.text.startswith(("set ", "solve ")))
    listing = [
        line
        for line in settings
        if any(in_full(each.name, OPTIONS) == "voltagebases" for each in parameters(line.text))
    ]
    if any(line.text.startswith(("calcvoltagebases", "setkvbase")) for line in lines):
        return []
    return [line._replace(text="calcvoltagebases") for line in listing[-1:]]


def _as_stored(lines: Sequence[Statement]) -> list[Statement]:
    """A stored circuit passes a guard again whenever it is used."""
    return list(Guard().admit(lines))


def _notes(
    folder: Folder, script: Sequence[Statement], circuit: Circuit, healthy: Solution | None
) -> Notes:
    volts = dict(zip(circuit.nodes, abs(healthy.volts_pu), strict=True)) if healthy else {}
    spans = zip(circuit.spans, healthy.spans_pu, strict=True) if healthy else ()
    notes, (low, high) = Notes(credit=[folder.notice] * bool(folder.notice)), circuit.limits_pu
    notes.assume(f"The voltage limits are the circuit's for an emergency, {low:g} to {high:g} pu")
    notes.assume(
        "Buses that are outside them before any fault, and which no plan may move further out",
        {span.bus: None for span, v in spans if LIVE_PU < v < low or v > high},
    )
    notes.assume(
        "Loads that have no supply before any fault. Look for a mistyped bus, or a fuse or "
        "recloser that has tripped",
        (
            each.name
            for each in circuit.of_kind("load")
            if any(volts.get(node, 1) <= LIVE_PU for node in each.terminals[0].phases)
        ),
    )
    notes.assume(
        "Buses that were dark or absent when the bases were calculated, and take their neighbours'",
        circuit.rebased,
    )
    notes.assume(
        "Relays on voltage. What one opens in the dark is taken to be closed again with the supply",
        circuit.voltage_relays,
    )
    notes.assume(
        "Options that scale the power flows. The kW in tables and plans stay as each load states",
        circuit.scaling,
    )
    notes.assume("The source has no priorities, so every load has the lowest, 3")
    lines = {name: each for name, (each, _) in circuit.branches.items() if each.kind == "line"}
    if not any(line.switch_at for line in lines.values()):
        notes.assume("No line is marked as a switch; set is_switchable in branches.csv")
    notes.assume(
        "Open lines that are no switches, and so stay open",
        (n for n, line in lines.items() if not (line.switch_at or line.is_closed)),
    )
    notes.assume(
        "Lines `like` a switch, which does not make them one. If they are, set is_switchable",
        _like_a_switch(script, lines),
    )
    notes.assume(
        "Switches to a bus with nothing else at it, so that closing them restores nothing",
        _dead_ends(circuit),
    )
    notes.assume(
        "Lines and transformers are held to their emergency ratings, and to what their fuses, "
        "reclosers and relays let pass"
    )
    if not all(line.emergency_a or line.is_switch for line in lines.values()):
        notes.assume("Unrated lines have no limit; add rating_a in branches.csv")
    if not circuit.has_controls_on:
        notes.assume("The script turns the controls off, so only protection acts")
    notes.assume(
        "Catalogues that a file of the same name takes from the folder above", folder.shared
    )
    for file, how in folder.code_pages.items():
        notes.assume(f"{Path(file).name}: {how}")
    notes.leave_out("Elements that are disabled", circuit.disabled)
    for what, skipped in folder.skipped.items():
        places = dict.fromkeys(f"{Path(line.file).name} line {line.row}" for line in skipped)
        notes.leave_out(f"Skipped: {what}", places)
    return notes


def _like_a_switch(script: Sequence[Statement], lines: dict[str, Element]) -> list[str]:
    switches = {name for name, line in lines.items() if line.is_switch}
    found, name = [], ""
    for statement in script:
        command, *given = parameters(statement.text.lower())
        if command.value in ("new", "edit") and given:
            kind, _, own = given[0].value.partition(".")
            name = own if kind == "line" else ""
        is_like = any(each.name == "like" and each.value in switches for each in given)
        if is_like and name in lines and not lines[name].switch_at:
            switches.add(name)
            found.append(name)
    return found


def _dead_ends(circuit: Circuit) -> list[str]:
    """Some scripts draw an open tie as a closed one to a dummy bus, such as `300_open`."""
    dummies = {bus for bus in circuit.buses if bus.endswith("open")}
    ends = Counter(
        end.bus for element in circuit.elements for end in element.terminals if end.bus in dummies
    )
    return [
        name
        for name, (line, _) in circuit.branches.items()
        if any(ends[end.bus] == 1 for end in line.terminals)
    ]
