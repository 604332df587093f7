"""Write the reference of the commands and of the Python API: python scripts/interfaces.py"""

import ast
import inspect
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import typer

import gridahead
from gridahead.cli import app

FOLDER = Path(__file__).parents[1] / "docs/reference"
NOTICE = "<!-- Written by scripts/interfaces.py from the source. Do not edit. -->"

COMMANDS = f"""# Command line

{NOTICE}

Each section is what `gridahead COMMAND --help` prints. `gridahead --version` shows the version.

## Exit codes

| Code | `run` and `dag` | `restore` | `audit` |
|---|---|---|---|
| 0 | Status `ok`: the schedule passed its audit | A verified plan | The schedule passes |
| 1 | Status `failed`: no schedule passed | No plan is within limits | It does not |
| 2 | Bad input | Bad input | Bad input |
| 3 | Status `shortfall`: it passed, but [falls short](model.md#shortfalls) | | |

With bad input, all problems are listed and no solver has run. A command also exits with 1 if it
cannot reach or write the lake.

> **Exit code 0 does not mean that all is restored, or optimal.** A verified plan may leave load
> dark, or be unproven. A schedule may have a wider gap than you asked for, and its summary's
> `message` then says why.
"""

PYTHON = f"""# Python API

{NOTICE}

The names on this page are the whole public interface. The subpackages may change in any release.

```python
import gridahead

result = gridahead.run("showcase", day="2026-01-16", gap=0.005, on_round=print)
print(result.summary.cost, result.summary.gap, result.report)
prices = result.tables["buses"].pivot(index="time", columns="bus", values="lmp")
```

A function's arguments mean the same as [the options of its command](command-line.md).
[Settings and tables](tables.md#a-schedule) lists the keys of `summary` and the columns of `tables`.
Storage that cannot be reached raises its own error, never `InputError`.

| Type | Is |
|---|---|
| `Place` | A path or a URL. A case or a feeder may also be given by its name |
| `Network` | `"ac"`, `"dc"` or `"dc-losses"` |
| `Security` | `"none"`, `"n-1"` or `"n-1-ac"` |
| `OnRound` | A function that is called with each [`Round`](#round) of the search |
| `Extension` | [Your own rules](../how-to/pyomo.md): a function, or `"FILE.py:function"` |
"""


def pages() -> dict[str, str]:
    return {"command-line.md": "\n".join(_commands()), "python.md": "\n".join(_python())}


def _commands() -> Iterator[str]:
    yield COMMANDS
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        context = typer.Context(command, info_name=f"gridahead {name}", terminal_width=88)
        yield f"## {name}\n\n```text\n{command.get_help(context)}\n```\n"


def _python() -> Iterator[str]:
    yield PYTHON
    public = [getattr(gridahead, name) for name in sorted(gridahead.__all__)]
    functions = [each for each in public if inspect.isfunction(each)]
    yield "## Functions\n"
    yield from map(_function, functions)
    errors = [each for each in public if inspect.isclass(each) and issubclass(each, Exception)]
    returned = [inspect.signature(function).return_annotation for function in functions]
    results = {each for each in public + returned if inspect.isclass(each)} - {*errors}
    yield "## Results\n"
    yield from map(_class, sorted(results, key=lambda each: each.__name__))
    yield "## Errors\n"
    yield from map(_class, errors)


def _function(function: Any) -> str:
    """The signature as the source has it, but with the values of named defaults."""
    node: Any = ast.parse(inspect.getsource(function)).body[0]
    for i, default in enumerate(node.args.kw_defaults):
        if isinstance(default, ast.Name):
            node.args.kw_defaults[i] = ast.Constant(function.__globals__[default.id])
    arguments = [each.replace("=", " = ") for each in _arguments(node.args)]
    lines = "".join(f"    {argument},\n" for argument in arguments)
    signature = f"def {node.name}(\n{lines}) -> {ast.unparse(node.returns)}: ..."
    signature = signature.replace("'", '"')  # as `ruff format` wants it in Markdown too
    return f"### {node.name}\n\n```python\n{signature}\n```\n\n{inspect.getdoc(function)}\n"


def _arguments(arguments: ast.arguments) -> Iterator[str]:
    """Split at the commas that are outside brackets."""
    argument = ""
    for piece in ast.unparse(arguments).split(", "):
        argument += piece
        if argument.count("[") == argument.count("]"):
            yield argument
            argument = ""
        else:
            argument += ", "


def _class(kind: type) -> str:
    node: Any = ast.parse(inspect.getsource(kind)).body[0]
    members = []
    for item, following in pairwise([*node.body, None]):
        if isinstance(item, ast.AnnAssign):
            head = f"{ast.unparse(item.target)}: {ast.unparse(item.annotation)}"
            about = ast.literal_eval(following.value) if isinstance(following, ast.Expr) else ""
        elif isinstance(item, ast.FunctionDef) and not item.name.startswith("_"):
            joint = ":" if item.decorator_list else "() ->"
            head = f"{item.name}{joint} {ast.unparse(item.returns or ast.Constant(None))}"
            about = ast.get_docstring(item) or ""
        else:
            continue
        members.append(f"- `{head}`{'. ' * bool(about)}{' '.join(about.split())}\n")
    parts = f"### {node.name}\n", f"{ast.get_docstring(node) or ''}\n", "".join(members)
    return "\n".join(filter(str.strip, parts))


if __name__ == "__main__":
    for file, page in pages().items():
        (FOLDER / file).write_text(page, "utf-8")
