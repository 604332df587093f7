"""Controls in Pyomo: each setting by name, and binaries that hold it to a step."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridahead.models.networks.controls import Kind
from gridahead.models.networks.grid import Grid

NAMES: dict[Kind, str] = {"tap": "tap_ratio", "shift": "shift_rad", "shunt": "shunt_pu"}


def add(m: pyo.ConcreteModel, grid: Grid, columns: list[Any], *, has_steps: bool) -> None:
    """`columns` are the stages' own settings, control by control and period by period."""
    own, rules, steps = iter(columns), dict[tuple, Any](), list[tuple]()
    for kind, name in NAMES.items():
        names = [control.name for control in grid.controls if control.kind == kind]
        m.add_component(name, pyo.Var(names, m.periods))
    for control in grid.controls:
        for t in m.periods:
            setting = m.component(NAMES[control.kind])[control.name, t]
            setting.bounds = control.settings[[0, -1]].tolist()
            setting.value = float(np.clip(control.before, *setting.bounds))
            rules[control.kind, control.name, t] = grid.base_mva * setting == next(own)
            if has_steps and not control.is_smooth:
                steps.append((control, t, setting))
    m.setting = pyo.Constraint(list(rules), rule=rules)

    places = [(c.kind, c.name, t, n) for c, t, _ in steps for n in range(len(c.settings))]
    m.is_at_step, one, at = pyo.Var(places, within=pyo.Binary), {}, {}
    for control, t, setting in steps:
        key, values = (control.kind, control.name, t), control.settings.tolist()
        one[key] = sum(m.is_at_step[*key, n] for n in range(len(values))) == 1
        at[key] = setting == sum(value * m.is_at_step[*key, n] for n, value in enumerate(values))
    m.one_step, m.on_step = (pyo.Constraint(list(each), rule=each) for each in (one, at))


def shift(m: pyo.ConcreteModel, branch: str, t: int) -> Any:
    """What a phase shifter adds to the branch's fixed shift."""
    return _or_else(m.shift_rad, (branch, t), 0.0)


def tap(m: pyo.ConcreteModel, branch: str, t: int) -> Any:
    return _or_else(m.tap_ratio, (branch, t), 1.0)


def _or_else(variable: pyo.Var, key: tuple, fixed: float) -> Any:
    return variable[key] if key in variable.index_set() else fixed
