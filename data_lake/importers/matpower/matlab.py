"""Evaluate a MATPOWER case file: its matrices, and the arithmetic that converts their units.

Nothing is executed. A statement outside this small part of MATLAB is refused by its line,
because to skip it could leave kW standing as MW.
"""

import ast
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridahead.data_lake.importers.matpower.columns import INDEX_FUNCTIONS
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
_TEXT = r"""(?<![\w)\]}.])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_COMMENT = re.compile(rf"({_TEXT})|[%#].*")
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_CONTINUATION = re.compile(r"\.\.\..*\n")
_MARK = re.compile(rf"{_TEXT}|\.\.\..*\n|[\[\](){{}};\n]")
_ASSIGNMENT = re.compile(r"([^=]+?)\s*=(?!=)\s*(.*)", re.DOTALL)


def evaluate(text: str, file: str) -> dict[str, Any]:
    """The fields of the struct that the file builds: matrices, numbers and texts."""
    workspace = _Workspace()
    for line, statement in _statements(text):
        try:
            with np.errstate(all="ignore"):
                workspace.run(statement)
        except (ValueError, SyntaxError, IndexError, TypeError, RecursionError) as error:
            why = error if type(error) is _Unreadable else "it is not plain arithmetic on the case"
            message = (
                f"cannot evaluate {statement.splitlines()[0][:60]!r}: {why}. Correct it, or let "
                "MATPOWER write plain numbers with savecase('plain.m', loadcase(...))"
            )
            raise InputError([Problem(file, message, line)]) from None
    prefix = f"{workspace.result}."
    values = workspace.values.items()
    return {name.removeprefix(prefix): value for name, value in values if name.startswith(prefix)}


class _Unreadable(ValueError):
    """A fault whose wording is fit to show."""


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line on which it begins."""
    text = _BLOCK_COMMENT.sub(
        lambda block: "\n" * block[0].count("\n"), re.sub("\r\n?", "\n", text)
    )
    text = _COMMENT.sub(lambda match: match[1] or "", text) + "\n"
    start, depth, line = 0, 0, 1
    for mark in _MARK.finditer(text):
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        if mark[0] in ";\n" and (depth == 0 or mark.end() == len(text)):
            if statement := _CONTINUATION.sub(" ", text[start : mark.start()]).strip():
                yield line, statement
            line += text.count("\n", start, mark.end())
            start = mark.end()


class _Workspace:
    def __init__(self) -> None:
        self.result = "mpc"
        self.values: dict[str, Any] = dict(_CONSTANTS)
        self._taken: list[bool] = []
        """For each open block, whether its statements run."""

    def run(self, statement: str) -> None:
        word = re.split(r"\W", statement, maxsplit=1)[0]
        is_live = all(self._taken)
        if word == "if" or (word in ("for", "while", "switch", "try") and not is_live):
            self._taken.append(is_live and bool(np.all(self._value(statement[2:]))))
        elif statement == "else":
            self._taken[-1] = not self._taken[-1]
        elif statement in ("end", "endif", "endfunction"):
            del self._taken[-1:]
        elif is_live or word == "elseif":
            self._run_plain(statement)

    def _run_plain(self, statement: str) -> None:
        if header := re.match(r"function\s+(\w+)\s*=", statement):
            self.result = header[1]
        elif statement.startswith("function"):
            raise _Unreadable("this is version 1 of the case format")
        elif statement == "define_constants":
            for constants in INDEX_FUNCTIONS.values():
                self.values |= constants
        elif assignment := _ASSIGNMENT.fullmatch(statement):
            self._assign(*assignment.groups())
        elif statement != "return":
            raise ValueError(statement)

    def _assign(self, target: str, source: str) -> None:
        if source in INDEX_FUNCTIONS:
            names = re.findall(r"\w+|~", target)
            self.values |= dict(zip(names, INDEX_FUNCTIONS[source].values(), strict=False))
        elif re.fullmatch(r"[\w.]+", target):
            self.values[target] = self._value(source)
        elif isinstance(part := _parse(target), ast.Call):
            name = ast.unparse(part.func)
            matrix = np.array(self._node(part.func), ndmin=2)  # a copy: MATLAB has no aliases
            matrix[self._cells(matrix, part.args)] = self._value(source)
            self.values[name] = matrix
        else:
            raise ValueError(target)

    def _value(self, source: str) -> Any:
        if re.fullmatch(_TEXT, source):
            return source[1:-1].replace("''", "'")
        if source.startswith("{") and source.endswith("}"):
            return re.findall(_TEXT, source)
        if source.startswith("[") and source.endswith("]") and source.count("[") == 1:
            return self._matrix(source[1:-1])
        if source.startswith("[") and "]" not in source:
            raise _Unreadable("the matrix is never closed, so the file may be cut short")
        return self._node(_parse(source))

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
                    raise _Unreadable(f"{name!r} is not known here")
                return self.values[name]
            case ast.List(elts=items):
                return np.hstack([self._node(item) for item in items])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return np.multiply(-1 if isinstance(sign, ast.USub) else 1, self._node(operand))
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                sides = self._node(left), self._node(right)
                is_algebra = (
                    isinstance(operator, ast.Mult | ast.Div) and min(map(np.size, sides)) > 1
                )
                if not is_algebra:  # which a product of two matrices would be
                    return _OPERATORS[type(operator)](*sides)
            case ast.BinOp(left=left, op=ast.MatMult(), right=right):
                return np.multiply(self._node(left), self._node(right))
            case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
                return _FUNCTIONS[name](self._node(argument))
            case ast.Call(func=name_of_matrix, args=places):
                matrix = np.atleast_2d(self._node(name_of_matrix))
                part = matrix[self._cells(matrix, places)]
                return part.item() if part.size == 1 else part
        raise ValueError(node)

    def _cells(self, matrix: np.ndarray, places: list[ast.expr]) -> tuple[np.ndarray, ...]:
        axes = []
        for size, place in zip(matrix.shape, places, strict=True):
            is_all = isinstance(place, ast.Constant) and place.value is ...
            axis = np.arange(size) if is_all else np.ravel(self._node(place)).astype(int) - 1
            if ((axis < 0) | (axis >= size)).any():
                raise _Unreadable("an index lies outside the matrix")
            axes.append(axis)
        return np.ix_(*axes)


def _parse(source: str) -> ast.expr:
    """MATLAB's arithmetic is Python's but for a few spellings, so Python's parser reads it."""
    source = re.sub(r"\.([/^])", r"\1", source.replace(".*", "@")).replace("^", "**")
    source = re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", "...", source)
    source = re.sub(
        r"\[([^\[\]]*)\]", lambda row: f"[{','.join(row[1].replace(',', ' ').split())}]", source
    )
    return ast.parse(source.strip(), mode="eval").body
