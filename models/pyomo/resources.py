"""The stages' own statement of the resources, as Pyomo blocks: one a unit, bus or limit."""

import re
from collections import Counter, defaultdict
from statistics import multimode
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from gridahead.models.algebra.linear import Linear, stack
from gridahead.models.algebra.program import Program

SYSTEM = "system"
"""The block of what belongs to no one unit."""


class Statement:
    """A program's columns and rows in `m.part[owner].name[t]`."""

    def __init__(self, m: pyo.ConcreteModel, program: Program, *, is_relaxed: bool) -> None:
        """In a relaxed one, each square lies between its parabola and its secant."""
        self._m, self._program, self._periods = m, program, len(m.periods)
        names = [*program.column_names, *program.row_names]
        m.part = pyo.Block(list(dict.fromkeys(_split(name)[0] for name in names)))
        self.x: list[Any] = []
        self._columns()
        self._squares(is_relaxed)
        self._rows()

    def sums(self, matrix: sparse.csr_array, constant: np.ndarray) -> list[Any]:
        ends, weights, x = matrix.indptr, matrix.data.tolist(), [self.x[k] for k in matrix.indices]
        return [
            pyo.quicksum((weights[k] * x[k] for k in range(ends[row], ends[row + 1])), start=level)
            for row, level in enumerate(constant.tolist())
        ]

    def by_period(self, expression: Linear) -> list[Any]:
        return self.sums(*stack([expression], len(self.x)))

    @property
    def cost(self) -> Any:
        program = self._program
        return self.sums(sparse.csr_array(program.cost[None]), np.array([program.offset]))[0]

    def _add(self, name: str, component: Any) -> Any:
        owner, what = _split(name)
        block, plain = (
            self._m.part[owner],
            re.sub(r"\W+", "_", what.replace("²", " squared"), flags=re.ASCII).strip("_"),
        )
        plain = plain if plain.isidentifier() else f"n_{plain}"
        taken = (f"{plain}_{n}" if n > 1 else plain for n in range(1, 10**9))
        block.add_component(next(each for each in taken if not hasattr(block, each)), component)
        return component

    def _columns(self) -> None:
        program = self._program
        is_used = np.bincount(program.matrix.indices, minlength=len(program.cost)) > 0
        root_of = dict(zip(program.squares.square.tolist(), program.squares.root, strict=True))
        for number, name in enumerate(program.column_names):
            own = range(number * self._periods, (number + 1) * self._periods)
            if own[0] in root_of and not is_used[own].any():  # it is in the objective alone
                squares = {t: self.x[root_of[k]] ** 2 for t, k in enumerate(own)}
                self.x += self._add(
                    name, pyo.Expression(self._m.periods, initialize=squares)
                ).values()
                continue
            domain = pyo.Binary if program.is_integer[own[0]] else pyo.Reals
            ranges = {
                t: (_finite(program.low[k]), _finite(program.high[k])) for t, k in enumerate(own)
            }
            self.x += self._add(
                name, pyo.Var(self._m.periods, within=domain, bounds=ranges)
            ).values()

    def _squares(self, is_relaxed: bool) -> None:
        program, rules = self._program, defaultdict[str, dict[int, Any]](dict)
        for k, n in zip(
            program.squares.root.tolist(), program.squares.square.tolist(), strict=True
        ):
            root, square, (low, high) = self.x[k], self.x[n], self.x[k].bounds
            name, t = program.column_names[n // self._periods], n % self._periods
            if not square.is_variable_type():
                continue
            rules[f"{name} parabola"][t] = root**2 <= square if is_relaxed else root**2 == square
            if is_relaxed:
                rules[f"{name} secant"][t] = square <= (low + high) * root - low * high
        for name, own in rules.items():
            self._add(name, pyo.Constraint(list(own), rule=own))

    def _rows(self) -> None:
        """A row is listed under the period that most of its variables are in."""
        program, matrix = self._program, self._program.matrix
        rules, seen = defaultdict[tuple[str, int], dict[int, Any]](dict), Counter[tuple[str, int]]()
        bodies = self.sums(matrix, np.zeros(matrix.shape[0]))
        for row, (name, body) in enumerate(zip(program.row_names, bodies, strict=True)):
            low, high = _finite(program.row_low[row]), _finite(program.row_high[row])
            periods = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]] % self._periods
            if len(periods):
                rule = body == low if low == high else (low, body, high)
            elif program.row_low[row] <= 1e-9 and program.row_high[row] >= -1e-9:
                continue
            else:
                rule = pyo.Constraint.Infeasible
            t = max(multimode(periods.tolist()), default=0)
            rules[name, seen[name, t]][t] = rule
            seen[name, t] += 1
        for (name, _), own in rules.items():
            is_taken = hasattr(self._m.part[_split(name)[0]], _split(name)[1])
            self._add(name + " rule" * is_taken, pyo.Constraint(sorted(own), rule=own))


def _split(name: str) -> tuple[str, str]:
    owner, _, what = name.rpartition(": ")
    return owner or SYSTEM, what


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
