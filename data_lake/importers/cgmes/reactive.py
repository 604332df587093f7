"""The reactive range of a machine or a converter, and the voltage that it holds."""

from math import inf, isnan, nan

import numpy as np

from gridahead.data_lake.importers.cgmes.cim import Resource
from gridahead.data_lake.importers.cgmes.model import EQUIVALENT, VSC, Model
from gridahead.data_lake.importers.cgmes.topology import Topology
from gridahead.data_lake.importers.common.grid.grid import Unit

_CURVES = ("InitialReactiveCapabilityCurve", "ReactiveCapabilityCurve", "CapabilityCurve")


def held_kv(equipment: Resource, model: Model) -> float:
    """NaN if it holds no voltage."""
    kv = nan
    if equipment.kind == EQUIVALENT:
        if equipment.flag("regulationCapability") and equipment.flag("regulationStatus"):
            kv = equipment.stated("regulationTarget")
    elif equipment.kind == VSC:
        if equipment.word("qPccControl") == "voltagePcc":
            kv = equipment.stated("targetUpcc")
    elif (control := model.control(equipment)) and control.word("mode") == "voltage":
        kv = control.stated("targetValue")
    return kv if 0 < kv < inf else nan


def set_reactive(
    unit: Unit, equipment: Resource, mw: tuple[float, float], now_mw: float, topology: Topology
) -> None:
    """With the range that it has at every output in `mw`, or else at `now_mw`."""
    model, grid = topology.model, topology.grid
    if holds_voltage := not isnan(kv := held_kv(equipment, model)):
        terminal = model.follow(equipment, "RegulatingControl", "Terminal")
        terminal = terminal or model.follow(equipment, "PccTerminal")
        unit.regulated_bus = topology.place(terminal) or unit.bus
        unit.v_set_pu = kv / grid.buses[unit.regulated_bus].base_kv
    least, most = equipment.stated("minQ", -inf), equipment.stated("maxQ", inf)
    curve = next(filter(None, (model.follow(equipment, fact) for fact in _CURVES)), None)
    if points := model.referring(curve, "Curve", "CurveData"):
        rows = [[point.number(f) for f in ("xvalue", "y1value", "y2value")] for point in points]
        p, lows, highs = np.array(sorted(rows)).T
        outputs = np.clip([*mw, *p], *mw)
        least, most = np.interp(outputs, p, lows).max(), np.interp(outputs, p, highs).min()
        note = "Capability curves, as the reactive range that holds at every output"
        if least >= most or not least <= unit.output_mva.imag <= most:
            least, most = np.interp(now_mw, p, lows), np.interp(now_mw, p, highs)
            note = "Capability curves, as the reactive range at the present output"
        if np.ptp(lows) or np.ptp(highs):
            grid.assumed[note] += [unit.name]
    if least > most:
        least, most = most, least
        grid.assumed["Units whose least and most Mvar are swapped in the source"] += [unit.name]
    if (least, most) == (-inf, inf) and not holds_voltage:
        least = most = unit.output_mva.imag
        note = "Reactive power with neither limits nor a control, held as it is"
        grid.assumed[note] += [unit.name]
    unit.q_min_mvar, unit.q_max_mvar = float(least), float(most)
