"""docs/api.md, from the docstrings: `python -m docs.generate_api > docs/api.md`."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module
from itertools import pairwise
from typing import Any

import gridagora

_OPENING = """# The Python API

This page is generated from the docstrings, and the tests execute every example on it. The example of a method
continues that of its class, and the example of a function in a module continues that of the module.
[Gridagora from Python](python.md) is the introduction. What is not on this page may change between releases.
"""
# Of these classes, only the members named here are public. Of the others, all that are documented.
_MEMBERS = {
    "AuditReport": ("passed", "failures", "compared"),
    "Run": ("scenario", "table", "prices", "statements"),
    "Scenario": (),
    "UnitOffer": (),
    "CurveBid": (),
    "StorageOffer": (),
}
# The docstring of this module lists its other names.
_NAMES = {"gridagora.agent_types": ("Agent",)}
_MODULES_OF_EXTRAS = ("rl",)
_EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


@dataclass(frozen=True)
class Entry:
    name: str
    kind: str
    """`module`, `class`, `function`, `method` or `attribute`."""
    signature: str
    text: str
    members: tuple["Entry", ...] = ()


def _definition(value: Any) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(value))).body[0]


def _signature(function: ast.FunctionDef) -> str:
    """The arguments without their types, which an editor shows better."""
    arguments = function.args
    arguments.args = [argument for argument in arguments.args if argument.arg != "self"]
    for argument in ast.walk(arguments):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    return f"({ast.unparse(arguments)})"


def _class_members(definition: ast.ClassDef) -> Iterator[Entry]:
    for statement, following in pairwise([*definition.body, None]):
        match statement, following:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                yield Entry(name, "attribute", "", inspect.cleandoc(text))
            case ast.FunctionDef(name=name) as function, _ if docstring := ast.get_docstring(function):
                if any("property" in ast.unparse(mark) for mark in function.decorator_list):
                    yield Entry(name, "attribute", "", docstring)
                else:
                    yield Entry(name, "method", _signature(function), docstring)


def _class_entry(name: str, value: type) -> Entry:
    definition = _definition(value)
    members = [member for member in _class_members(definition) if not member.name.startswith("_")]
    if value.__name__ in _MEMBERS:
        members = [member for member in members if member.name in _MEMBERS[value.__name__]]
    text, signature = ast.get_docstring(definition) or "", ""
    for statement in definition.body:
        is_constructor = isinstance(statement, ast.FunctionDef) and statement.name == "__init__"
        if is_constructor and f"{value.__name__}(" in text:  # Users make no others themselves.
            signature = _signature(statement)
    return Entry(name, "class", signature, text, tuple(members))


def _entry(name: str, value: Any) -> Entry:
    if inspect.ismodule(value):
        members = tuple(_entry(own, getattr(value, own)) for own in _NAMES.get(value.__name__, value.__all__))
        return Entry(name, "module", "", inspect.getdoc(value) or "", members)
    if inspect.isclass(value):
        return _class_entry(name, value)
    return Entry(name, "function", _signature(_definition(value)), inspect.getdoc(value) or "")


def entries() -> list[Entry]:
    """Functions first, then classes, then modules."""
    found = [_entry(name, getattr(gridagora, name)) for name in gridagora.__all__]
    found += [_entry(name, import_module(f"gridagora.{name}")) for name in _MODULES_OF_EXTRAS]
    return sorted(found, key=lambda entry: ("function", "class", "module").index(entry.kind))


def _sections(entry: Entry, path: str, level: int) -> Iterator[str]:
    name = f"{path}.{entry.name}"
    yield f"{'#' * level} {name}"
    if entry.signature:
        call = textwrap.fill(entry.name + entry.signature, 100, subsequent_indent="    ")
        yield f"```text\n{call}\n```"
    if entry.text:
        yield _EXAMPLE.sub(lambda example: f"```pycon\n{example[0]}\n```", entry.text)
    if attributes := [member for member in entry.members if member.kind == "attribute"]:
        rows = [f"| `{member.name}` | {' '.join(member.text.split())} |" for member in attributes]
        yield "\n".join(["| attribute | meaning |", "| --- | --- |", *rows])
    for member in entry.members:
        if member.kind != "attribute":
            yield from _sections(member, name.removeprefix("gridagora."), level + 1)


def api_page() -> str:
    sections = [section for entry in entries() for section in _sections(entry, "gridagora", 2)]
    return "\n".join([_OPENING, "\n\n".join(sections), ""])


if __name__ == "__main__":
    print(api_page(), end="")
