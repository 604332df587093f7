"""Ratio and phase tap changers, by the formulas of CIM's classes for them."""

from cmath import rect
from dataclasses import astuple, replace
from math import atan, ceil, floor, inf, radians

from gridahead.data_lake.importers.cgmes.cim import Resource
from gridahead.data_lake.importers.cgmes.model import Model
from gridahead.data_lake.importers.common.pi_models import Changer, Step
from gridahead.data_lake.reading import limits

RATIO, ASYMMETRICAL = "RatioTapChanger", "PhaseTapChangerAsymmetrical"
LINEAR, TABULAR = "PhaseTapChangerLinear", "PhaseTapChangerTabular"
PHASE = (LINEAR, TABULAR, ASYMMETRICAL, "PhaseTapChangerSymmetrical")
KINDS = (RATIO, *PHASE)
MOST_PER_WINDING = 4


def enforce_size(model: Model, place: str) -> None:
    """Before any step is worked out."""
    steps = 0.0
    for changer in model.all(*KINDS):
        end = model.follow(changer, "TransformerEnd")
        if end and len(model.referring(end, "TransformerEnd", *KINDS)) > MOST_PER_WINDING:
            end.refuse(f"has more than {MOST_PER_WINDING} changers")
        span = abs(changer.number("highStep", 0.0) - changer.number("lowStep", 0.0))
        steps += max(span + 1, len(_points(changer, model)))
        limits.TAP_STEPS.enforce(int(steps), place)


def set_position(changer: Resource) -> float:
    return changer.number("step", changer.stated("normalStep", changer.stated("neutralStep")))


def solved_position(changer: Resource, model: Model) -> float:
    solved = model.solved(changer, "TapChanger", "SvTapStep")
    return solved.number("position", set_position(changer)) if solved else set_position(changer)


def read_changer(changer: Resource, x_ohm: float, model: Model) -> Changer:
    """`x_ohm` is the whole transformer's, seen from the changer's winding.

    One that regulates stands where the power flow left it, which may be between two steps.
    """
    position = solved_position(changer, model) if model.control(changer) else set_position(changer)
    steps = _tabled(changer, model)
    if changer.kind != TABULAR and round(position) not in steps:
        steps = _computed(changer, x_ohm)
    if floor(position) not in steps or ceil(position) not in steps:
        changer.refuse(f"is at step {position:g}; it has {min(steps)} to {max(steps)}", "step")
    if any(
        (s.ratio.real if changer.kind == RATIO else abs(s.ratio)) < 0.01 for s in steps.values()
    ):
        changer.refuse("has a step that leaves its winding no voltage")
    below, above, share = steps[floor(position)], steps[ceil(position)], position % 1
    present = Step(
        *(a + share * (b - a) for a, b in zip(astuple(below), astuple(above), strict=True))
    )
    is_on_load = changer.flag("ltcFlag") or model.control(changer) is not None
    return Changer(list(steps.values()), present, is_on_load)


def from_other_end(changer: Changer) -> Changer:
    """A phase changer whose steps are stated for the other winding. A ratio changer stays."""
    if not any(step.ratio.imag for step in changer.steps):
        return changer
    steps = [replace(step, ratio=1 / step.ratio) for step in (changer.present, *changer.steps)]
    return Changer(steps[1:], steps[0], changer.is_on_load)


def _points(changer: Resource, model: Model) -> list[Resource]:
    fact = "RatioTapChangerTable" if changer.kind == RATIO else "PhaseTapChangerTable"
    return model.referring(model.follow(changer, fact), fact, f"{fact}Point")


def _tabled(changer: Resource, model: Model) -> dict[int, Step]:
    low, high = changer.stated("lowStep"), changer.stated("highStep")
    steps = {
        int(point.number("step")): Step(
            rect(point.number("ratio", 1.0), radians(point.number("angle", 0.0))),
            *(1 + point.number(part, 0.0) / 100 for part in "rxgb"),
        )
        for point in _points(changer, model)
        if not (point.number("step") < low or point.number("step") > high)
    }
    if changer.kind == TABULAR and not steps:
        changer.refuse("has no table of its steps")
    return dict(sorted(steps.items()))


def _computed(changer: Resource, x_ohm: float) -> dict[int, Step]:
    low, high, neutral = (int(changer.number(f"{end}Step")) for end in ("low", "high", "neutral"))
    if low > high:
        changer.refuse(f"has its highest step below its lowest, {low}", "highStep")
    steps = {step: Step(_ratio(changer, step - neutral)) for step in range(low, high + 1)}
    # The reactance moves to xMax with the square of the voltage that a step adds. CIM has it
    # start from the winding's own, where xMin says otherwise.
    most = changer.stated("xMax", changer.stated("xStepMax"))
    added = {position: abs(step.ratio - 1) ** 2 for position, step in steps.items()}
    if not (x_ohm > 0 and 0 < most < inf and (widest := max(added.values()))):
        return steps
    return {
        position: replace(step, x=1 + (most / x_ohm - 1) * added[position] / widest)
        for position, step in steps.items()
    }


def _ratio(changer: Resource, from_neutral: int) -> complex:
    if changer.kind == RATIO:
        return 1 + from_neutral * changer.number("stepVoltageIncrement", 0.0) / 100
    if changer.kind == LINEAR or changer.number("stepPhaseShiftIncrement", 0.0):
        return rect(1, radians(from_neutral * changer.number("stepPhaseShiftIncrement")))
    added = from_neutral * changer.number("voltageStepIncrement") / 100
    if changer.kind == ASYMMETRICAL:
        return 1 + rect(added, radians(changer.number("windingConnectionAngle")))
    return rect(1, 2 * atan(added / 2))
