"""A CGMES model as a grid."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from math import isnan
from pathlib import PurePath

from gridahead.data_lake.importers.cgmes import changers, cim, state
from gridahead.data_lake.importers.cgmes import model as kinds
from gridahead.data_lake.importers.cgmes.branches import add_branches
from gridahead.data_lake.importers.cgmes.conventions import Conventions, best_reading
from gridahead.data_lake.importers.cgmes.dc_links import add_dc_links
from gridahead.data_lake.importers.cgmes.injections import add_injections
from gridahead.data_lake.importers.cgmes.inventory import take_inventory
from gridahead.data_lake.importers.cgmes.limits import limit_voltages
from gridahead.data_lake.importers.cgmes.model import NEEDED_FILES, Model
from gridahead.data_lake.importers.cgmes.names import Names
from gridahead.data_lake.importers.cgmes.shunts import add_shunts
from gridahead.data_lake.importers.cgmes.topology import Topology
from gridahead.data_lake.importers.common.grid.grid import Grid
from gridahead.schemas.problems import MOST_PER_CHECK, InputError, Problem

BASE_MVA = 100.0
_CARRIES_NOTHING = (
    *("BusbarSection", "Junction", "Ground", "GroundDisconnector", "GroundingImpedance"),
    *("PetersenCoil", "SurgeArrester", "WaveTrap", "CurrentTransformer", "PotentialTransformer"),
    *("FaultIndicator", "PostLineSensor"),
)


def read_cgmes(
    files: Iterable[tuple[str, str]], place: str, earlier_names: Mapping[str, str]
) -> Grid:
    """`files` has each one's label and text."""
    documents = [d for label, text in files if (d := cim.parse(text, label)).is_cim]
    if not documents:
        raise InputError([Problem(place, "this XML is not CGMES, the only kind that is read")])
    model = Model(current := cim.current(documents))
    if not any(model.equipment(*kinds.CARRYING)):
        raise InputError([Problem(place, f"found no equipment; {NEEDED_FILES}")])
    if problems := list(_unusable(model)):
        raise InputError(problems[:MOST_PER_CHECK])
    changers.enforce_size(model, place)
    grid = best_reading(partial(_convert, model, place, earlier_names))
    grid.left_out["Files that another supersedes"] += [
        PurePath(document.file).name for document in documents if document not in current
    ]
    return grid


def _convert(
    model: Model, place: str, earlier_names: Mapping[str, str], conventions: Conventions
) -> Grid:
    grid = Grid(BASE_MVA, earlier_names)
    topology = Topology(model, grid, place)
    names = Names(topology)
    limit_voltages(topology)
    state.set_voltages(topology)
    state.set_reference(topology)
    add_branches(topology, names, conventions)
    add_injections(topology, names)
    add_dc_links(topology, names)
    add_shunts(topology, names)
    state.explain_state(topology)
    grid.inventory = take_inventory(topology)
    return grid


def _unusable(model: Model) -> Iterator[Problem]:
    known = {*kinds.CARRYING, *kinds.SWITCHES, *_CARRIES_NOTHING}
    live = filter(model.is_live, model.all("Terminal"))
    for equipment in dict.fromkeys(model.resources[t.facts["ConductingEquipment"]] for t in live):
        power = "activePower" if equipment.kind == kinds.SOURCE else "p"
        if equipment.kind not in known and not equipment.flag("open"):
            yield equipment.problem("is of a kind that is not read")
        elif equipment.kind in kinds.INJECTIONS and isnan(equipment.stated(power)):
            yield equipment.problem("has no power; is the SSH file missing?", power)
    for equipment in model.all(*kinds.CARRYING):
        if not model.terminals(equipment) and model.is_in_service(equipment):
            yield equipment.problem(f"has no terminal; {NEEDED_FILES}")
