"""Evaluate a MATPOWER case file: its matrices, and the arithmetic that converts their units.

Nothing is executed. A statement outside this small part of MATLAB is refused by its line,
because to skip it could leave kW standing as MW.
"""

import ast
import math
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridahead.data_lake.importers.matpower.columns import INDEX_FUNCTIONS
from gridahead.data_lake.importers.matpower.statements import TEXT, statements
from gridahead.schemas.problems import InputError, Problem

_FUNCTIONS = {
    **{name: getattr(np, name) for name in ("sqrt", "sin", "cos", "tan", "exp", "log", "abs")},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
}
_OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "true": 1.0, "false": 0.0}
LEAST_ROOM, ROOM_A_CHARACTER = 2_000_000, 10
"""How many numbers a file may compute in all. A change of units computes each of its own twice."""
MOST_STATEMENTS = 100_000
MOST_BLOCKS = 50
"""One inside the other."""


def evaluate(text: str, file: str) -> dict[str, Any]:
    """The fields of the struct that the file builds: matrices, numbers and texts."""
    workspace = _Workspace(LEAST_ROOM + ROOM_A_CHARACTER * len(text))
    for count, (line, statement) in enumerate(statements(text, file), 1):
        if count > MOST_STATEMENTS:
            message = f"found over {MOST_STATEMENTS:,} statements; expected the case as matrices"
            raise InputError([Problem(file, message, line)])
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                workspace.run(statement, line)
        except _FAULTS as error:
            why = error if type(error) is _Unreadable else "it is not plain arithmetic on the case"
            message = (
                f"cannot evaluate {statement.splitlines()[0][:60]!r}: {why}. Correct it, or let "
                "MATPOWER write plain numbers with savecase('plain.m', loadcase(...))"
            )
            raise InputError([Problem(file, message, line)]) from None
        if workspace.has_returned:
            break
    else:
        for block in workspace.blocks[:1]:
            message = "this block has no `end`, so the file may be cut short"
            raise InputError([Problem(file, message, block.line)])
    prefix = f"{workspace.result or 'mpc'}."
    values = workspace.values.items()
    return {name.removeprefix(prefix): value for name, value in values if name.startswith(prefix)}


class _Unreadable(ValueError):
    """A fault whose wording is fit to show."""


# Python's parser raises MemoryError for an expression that is too deep.
_FAULTS = (
    ValueError,
    SyntaxError,
    IndexError,
    TypeError,
    OverflowError,
    RecursionError,
    MemoryError,
)


@dataclass
class _Block:
    line: int
    is_taken: bool


class _Workspace:
    def __init__(self, room: int) -> None:
        self.result = ""
        self.values: dict[str, Any] = dict(_CONSTANTS)
        self.blocks: list[_Block] = []
        """Those that are open."""
        self.has_returned = False
        self._room = room

    def run(self, statement: str, line: int) -> None:
        word = re.split(r"\W", statement, maxsplit=1)[0]
        is_live = all(block.is_taken for block in self.blocks)
        if word == "if" or (word in ("for", "while", "switch", "try") and not is_live):
            if len(self.blocks) >= MOST_BLOCKS:
                raise _Unreadable(f"it lies inside {MOST_BLOCKS} other blocks")
            self.blocks.append(_Block(line, is_live and self._is_true(statement[2:].strip())))
        elif statement == "else":
            self.blocks[-1].is_taken = not self.blocks[-1].is_taken
        elif statement in ("end", "endif", "endfunction"):
            del self.blocks[-1:]
        elif is_live or word in ("else", "elseif"):
            self._run_plain(statement)

    def _is_true(self, condition: str) -> bool:
        value = self._value(condition)
        return bool(np.size(value) and np.all(value))

    def _run_plain(self, statement: str) -> None:
        target, is_assignment, source = statement.partition("=")
        is_header = re.match(r"function\b", statement)
        if statement == "return" or (is_header and self.result):  # no other function is called
            self.has_returned = True
        elif header := re.match(r"function\s+(\w+)\s*=", statement):
            self.result = header[1]
        elif is_header:
            raise _Unreadable("this is version 1 of the case format")
        elif statement == "define_constants":
            for constants in INDEX_FUNCTIONS.values():
                self.values |= constants
        elif is_assignment:
            self._assign(target.strip(), source.strip())
        else:
            raise ValueError(statement)

    def _assign(self, target: str, source: str) -> None:
        if source in INDEX_FUNCTIONS:
            names = re.findall(r"\w+|~", target)
            self.values |= dict(zip(names, INDEX_FUNCTIONS[source].values(), strict=False))
        elif re.fullmatch(r"[\w.]+", target):
            self.values[target] = self._value(source)
        elif isinstance(part := _parse(target), ast.Call):
            matrix = np.atleast_2d(np.asarray(self._node(part.func), float))
            matrix[self._cells(matrix, part.args)] = self._value(source)
            self.values[ast.unparse(part.func)] = matrix
        else:
            raise ValueError(target)

    def _spend(self, numbers: int) -> None:
        """Before the memory is taken."""
        self._room -= numbers
        if self._room < 0:
            raise _Unreadable("the file computes far more numbers than it holds")

    def _value(self, source: str) -> Any:
        if re.fullmatch(TEXT, source):
            return source[1:-1].replace("''", "'")
        if source.startswith("{") and source.endswith("}"):
            return re.findall(TEXT, source)
        if source.startswith("[") and source.endswith("]") and source.count("[") == 1:
            return self._matrix(source[1:-1])
        if source.startswith("[") and "]" not in source:
            raise _Unreadable("the matrix is never closed, so the file may be cut short")
        if isinstance(self.values.get(source), str | list):
            return self.values[source]
        value = self._node(_parse(source))
        self._spend(np.size(value))
        return value.copy() if isinstance(value, np.ndarray) else value  # MATLAB has no aliases

    def _matrix(self, body: str) -> np.ndarray:
        rows = [row.replace(",", " ").split() for row in re.split(r"[;\n]", body)]
        rows = [row for row in rows if row]
        for number, row in enumerate(rows, 1):
            if len(row) != len(rows[0]):
                raise _Unreadable(
                    f"its row {number} has {len(row)} values, and its first has {len(rows[0])}"
                )
        return np.array([[self._number(cell) for cell in row] for row in rows], ndmin=2)

    def _number(self, cell: str) -> float:
        try:
            return float(cell)
        except ValueError:
            return float(self._node(_parse(cell)))

    def _node(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int(value) | float(value)):
                return float(value)
            case ast.Name() | ast.Attribute():
                if (name := ast.unparse(node)) not in self.values:
                    raise _Unreadable(f"{name[:60]!r} is not known here")
                if not isinstance(self.values[name], str | list):
                    return self.values[name]
            case ast.List(elts=items):
                parts = [self._node(item) for item in items]
                self._spend(sum(map(np.size, parts)))
                return np.hstack(parts)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                factor = -1 if isinstance(sign, ast.USub) else 1
                return self._applied(np.multiply, factor, self._node(operand))
            case ast.BinOp(op=ast.Pow(), right=ast.BinOp(op=ast.Pow())):
                pass  # MATLAB takes these from the left, and Python from the right
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                sides = self._node(left), self._node(right)
                is_algebra = (
                    isinstance(operator, ast.Mult | ast.Div) and min(map(np.size, sides)) > 1
                )
                if not is_algebra:  # which a product of two matrices would be
                    return self._applied(_OPERATORS[type(operator)], *sides)
            case ast.BinOp(left=left, op=ast.MatMult(), right=right):
                return self._applied(np.multiply, self._node(left), self._node(right))
            case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
                return self._applied(_FUNCTIONS[name], self._node(argument))
            case ast.Call(func=name_of_matrix, args=places):
                matrix = np.atleast_2d(self._node(name_of_matrix))
                part = matrix[self._cells(matrix, places)]
                return part.item() if part.size == 1 else part
        raise ValueError(node)

    def _applied(self, function: np.ufunc, *operands: Any) -> Any:
        """A column and a row give a whole matrix."""
        self._spend(math.prod(np.broadcast_shapes(*map(np.shape, operands))))
        return function(*operands)

    def _cells(self, matrix: np.ndarray, places: list[ast.expr]) -> tuple[np.ndarray, ...]:
        axes = []
        for size, place in zip(matrix.shape, places, strict=True):
            is_all = isinstance(place, ast.Constant) and place.value is ...
            axis = np.arange(size) if is_all else np.ravel(self._node(place)) - 1
            self._spend(len(axis))
            if not ((axis >= 0) & (axis < size) & (axis % 1 == 0)).all():
                raise _Unreadable("an index lies outside the matrix, or is no whole number")
            axes.append(axis.astype(int))
        self._spend(math.prod(map(len, axes)))
        return np.ix_(*axes)


def _parse(source: str) -> ast.expr:
    """MATLAB's arithmetic is Python's but for a few spellings, so Python's parser reads it."""
    source = re.sub(r"\.([/^])", r"\1", source.replace(".*", "@")).replace("^", "**")
    source = re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", "...", source)
    source = re.sub(
        r"\[([^\[\]]*)\]", lambda row: f"[{','.join(row[1].replace(',', ' ').split())}]", source
    )
    return ast.parse(source.strip(), mode="eval").body
