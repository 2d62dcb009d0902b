"""docs/reference.md, from the input types: `python -m simulation.reference > docs/reference.md`."""

import ast
import inspect
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from scenarios.cases import Case
from scenarios.readers.series_file import SeriesFileSource
from scenarios.scenario import Scenario
from scenarios.series_sources import SeriesSource
from scenarios.table_files import TableFile
from simulation.studies.definition import KINDS, Heading, study_kind

_OPENING = """# Reference

Generated from the input types with `python -m simulation.reference`. A scenario file is a
[Scenario](#scenario), and may also have a [case](#case). A *series* is a number, a name under `series`,
a [SeriesSource](#seriessource) or a [SeriesFileSource](#seriesfilesource). A study file has the keys of
[Heading](#heading) and those of its kind:
"""
_WORDS = {"str": "text", "float": "number", "int": "whole number", "bool": "true or false"}
_WORDS |= {"TimeSeries": "series", "Any": "any value"}


def _link(model: type[BaseModel]) -> str:
    return f"[{model.__name__}](#{model.__name__.lower()})"


def _kind(annotation: Any, found: list[type[BaseModel]]) -> str:
    origin, parts = get_origin(annotation), [part for part in get_args(annotation) if part is not NoneType]
    if origin is Annotated:
        return _kind(parts[0], found)
    if origin is Literal:
        return ", ".join(f"`{part}`" for part in parts)
    if origin in (Union, UnionType):
        return "series" if parts == [float, str] else " or ".join(_kind(part, found) for part in parts)
    if origin is tuple:
        return f"list of {'' if ... in parts else f'{len(parts)} '}{_kind(parts[0], found)}"
    if origin is dict:
        return f"{_kind(parts[1], found)} by name"
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        found += [annotation] * (annotation not in found)
        return _link(annotation)
    return _WORDS.get(annotation.__name__, annotation.__name__)


def _default(field: FieldInfo) -> str:
    value = field.default
    if field.is_required():
        return "required"
    if field.default_factory or value in (None, (), "") or isinstance(value, BaseModel):
        return f"`{value.name}`" if hasattr(value, "name") else ""
    if isinstance(value, tuple):
        return f"`[{', '.join(map(str, value))}]`"
    return (
        f"`{value:g}`"
        if isinstance(value, float)
        else f"`{str(value).lower() if isinstance(value, bool) else value}`"
    )


@cache
def _meanings(model: type) -> dict[str, str]:
    """The text below each field. Pydantic could read it too, but would do so in every command."""
    if model is BaseModel or not issubclass(model, BaseModel):
        return {}
    found = {name: text for base in reversed(model.__bases__) for name, text in _meanings(base).items()}
    (definition,) = ast.parse(inspect.getsource(model)).body
    assert isinstance(definition, ast.ClassDef)
    for statement, following in pairwise([*definition.body, None]):
        match statement, following:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                found[name] = text
            case ast.AnnAssign(target=ast.Name(name)), _:
                found[name] = ""
    return found


def meaning(model: type[BaseModel], key: str) -> str:
    """What the manual says of a key, in one line."""
    return " ".join((model.model_fields[key].description or _meanings(model).get(key, "")).split())


def _lines() -> Iterator[str]:
    studies = {name: study_kind(name).settings for name in KINDS}
    found: list[type[BaseModel]] = [
        Scenario,
        Case,
        TableFile,
        SeriesSource,
        SeriesFileSource,
        Heading,
        *studies.values(),
    ]
    yield _OPENING
    yield from (f"- `{name}`: {_link(settings)}" for name, settings in studies.items())
    for model in found:  # It grows as types are met.
        yield f"\n## {model.__name__}\n"
        if model.__doc__:
            yield " ".join(model.__doc__.split()) + "\n"
        yield "| key | value | default | meaning |\n| --- | --- | --- | --- |"
        for name, field in model.model_fields.items():
            kind = _kind(field.annotation, found)
            yield f"| `{name}` | {kind} | {_default(field)} | {meaning(model, name)} |"


def reference_page() -> str:
    return "\n".join(_lines()) + "\n"


if __name__ == "__main__":
    print(reference_page(), end="")
