"""JSON Schemas of scenario and study files, from the input types, for completion in editors.

They describe what may be written, with its short forms, which pydantic's own schemas do not know.
What can be checked only across keys is left to `validate`.
"""

import json
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from scenarios.assets import Renewable, ThermalUnit
from scenarios.base import BY_NAME, as_list
from scenarios.capacity_areas import POINT_KEY, Area
from scenarios.cases import Case
from scenarios.keys import input_types
from scenarios.policy import ClockHour
from scenarios.readers.series_file import SeriesFileSource
from scenarios.references import OR_FILE, OR_ONE_VALUE
from scenarios.scenario import TABLES, Scenario
from scenarios.series import TimeSeries
from scenarios.series_sources import SeriesSource
from scenarios.storage import Storage
from scenarios.table_files import TableFile
from simulation.reference import meaning
from simulation.studies.definition import KINDS, Heading, study_kind

Schema = dict[str, Any]

_DRAFT = "http://json-schema.org/draft-07/schema#"
# Text is read as its field needs it, so a name may look like a number, and a number may stand in quotes.
_TEXT: Schema = {"type": ["string", "number", "boolean"]}
_NUMBER = r"^\s*[-+]?[\d_]*\.?[\d_]+\.?([eE][-+]?\d+)?\s*$"
_TRUTH = "^([Yy]es|[Nn]o|[Oo]n|[Oo]ff|[Tt]rue|[Ff]alse|YES|NO|ON|OFF|TRUE|FALSE)$"
_SCALARS: dict[Any, Schema] = {
    str: _TEXT,
    float: {"type": ["number", "string"], "pattern": _NUMBER},
    int: {"type": ["integer", "string"], "pattern": _NUMBER},
    bool: {"type": ["boolean", "string"], "pattern": _TRUTH},
    date: {"type": "string", "pattern": r"^\d{4}-\d\d-\d\d"},
    Any: {},
}
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_LENGTHS = {"min_length": "minItems", "max_length": "maxItems"}


def _limits(marks: Sequence[Any], words: dict[str, str]) -> Schema:
    return {word: getattr(mark, key) for mark in marks for key, word in words.items() if hasattr(mark, key)}


def _required(model: type[BaseModel]) -> list[str]:
    return [key for key, field in model.model_fields.items() if field.is_required()]


def _when(key: str, value: Any, then: Schema) -> Schema:
    return {"if": {"type": "object", "properties": {key: {"const": value}}, "required": [key]}, "then": then}


class _Builder:
    """Collects a definition for each input type that it meets."""

    def __init__(self) -> None:
        self._names: dict[type[BaseModel], str] = {}
        self._rows = {row for table in TABLES for row in input_types(Scenario.model_fields[table].annotation)}
        self.definitions: dict[str, Schema] = {}

    def _property(self, model: type[BaseModel], key: str) -> Schema:
        field = model.model_fields[key]
        marks = [*field.metadata, field]
        if model is Scenario and key in TABLES:
            marks.append(OR_FILE)
        schema = self._value(field.annotation, marks)
        if model is Scenario and key in (*TABLES, "series"):
            schema = {"anyOf": [schema, {"type": "null"}]}
        remarks: Schema = {"description": text} if (text := meaning(model, key)) else {}
        if isinstance(field.default, str | int | float):
            remarks["default"] = field.default
        # This draft ignores whatever stands beside a reference.
        return ({"allOf": [schema]} if remarks and "$ref" in schema else schema) | remarks

    def keys(self, model: type[BaseModel]) -> Schema:
        schema: Schema = {
            "type": "object",
            "properties": {key: self._property(model, key) for key in model.model_fields},
            "required": ["name"] if model in self._rows else _required(model),
            "additionalProperties": False,
        }
        if issubclass(model, Area):
            schema["patternProperties"] = {"^" + POINT_KEY.pattern.replace(r"\Z", "$"): {}}
        if model is Scenario:
            schema["properties"]["case"] = {"anyOf": [{"type": "string"}, self.reference(Case)]}
            # A case gives these keys, and a row may change an imported row's other keys alone.
            whole_rows = {
                table: {"items": {"required": _required(types[0])}}
                for table in TABLES
                for types in [input_types(model.model_fields[table].annotation)]
            }
            schema |= {
                "required": [],
                "if": {"required": ["case"]},
                "else": {"required": ["start", "buses"], "properties": whole_rows},
            }
        return schema

    def reference(self, model: type[BaseModel]) -> Schema:
        if model not in self._names:
            name = model.__name__
            if name in self._names.values():
                name = f"{model.__module__}.{name}"
            self._names[model] = name
            self.definitions[name] = self.keys(model)
        return {"$ref": f"#/definitions/{self._names[model]}"}

    def _series(self) -> Schema:
        numbers = {"type": "array", "items": _SCALARS[float]}
        return {"anyOf": [numbers, self.reference(SeriesSource), self.reference(SeriesFileSource)]}

    def _choice(self, models: Sequence[type[BaseModel]], key: str, by_name: bool) -> Schema:
        """Told apart by `key`. A strategy may also be a user's, with any name and settings."""
        tags = {tag: model for model in models for tag in get_args(model.model_fields[key].annotation)}
        names: Schema = {"enum": list(tags)}
        if by_name:
            names = {"anyOf": [names, {"type": "string"}]}
        written_out = {
            "type": "object",
            "properties": {key: names},
            "required": [key],
            "allOf": [_when(key, tag, self.reference(model)) for tag, model in tags.items()],
        }
        return {"anyOf": [names, written_out]} if by_name else written_out

    def _list(self, parts: Sequence[Any], marks: Sequence[Any]) -> Schema:
        item = self._value(parts[0], [])
        forms = [{"type": "array", "items": item, **_limits(marks, _LENGTHS)}]
        if ... not in parts:
            items = [self._value(part, []) for part in parts]
            forms = [{"type": "array", "items": items, "minItems": len(parts), "maxItems": len(parts)}]
        if any(getattr(mark, "func", None) is as_list for mark in marks):
            forms.append(item)
        if OR_FILE in marks:
            forms += [{"type": "string"}, self.reference(TableFile)]
        return {"anyOf": forms} if len(forms) > 1 else forms[0]

    def _value(self, annotation: Any, marks: Sequence[Any]) -> Schema:
        origin, parts = get_origin(annotation), list(get_args(annotation))
        if annotation == ClockHour:
            return {"type": ["integer", "string"]}
        if origin is Annotated:
            inner = [mark for part in parts[1:] if isinstance(part, FieldInfo) for mark in part.metadata]
            return self._value(parts[0], [*parts[1:], *inner, *marks])
        if origin is Literal:
            return {"enum": parts}
        if origin is tuple:
            return self._list(parts, marks)
        if origin is dict:
            value = self._value(parts[1], [])
            by_key = {"type": "object", "additionalProperties": value}
            return {"anyOf": [by_key, value]} if OR_ONE_VALUE in marks else by_key
        if parts == [float, str]:
            return {"anyOf": [_TEXT, *self._series()["anyOf"]]}
        key = next(filter(None, (getattr(mark, "discriminator", None) for mark in marks)), None)
        if key and NoneType not in parts:
            return self._choice(input_types(annotation), key, BY_NAME[1] in marks)
        if origin in (Union, UnionType):
            return {
                "anyOf": [{"type": "null"} if one is NoneType else self._value(one, marks) for one in parts]
            }
        if annotation is TimeSeries:
            return self._series()
        if annotation in (float, int):
            return _SCALARS[annotation] | _limits(marks, _BOUNDS)
        if annotation in _SCALARS:
            return _SCALARS[annotation]
        return self.reference(annotation)


def scenario_schema() -> Schema:
    builder = _Builder()
    schema = builder.keys(Scenario)
    return {"$schema": _DRAFT, "title": "A Gridagora scenario", **schema, "definitions": builder.definitions}


def study_schema() -> Schema:
    builder, cases = _Builder(), []
    heading = builder.keys(Heading)["properties"]
    for kind in KINDS:
        keys = builder.keys(study_kind(kind).settings)
        keys["properties"] = heading | keys["properties"]
        cases.append(case := _when("kind", kind, keys))
        if kind == Heading.model_fields["kind"].default:
            del case["if"]["required"]
    for block in (ThermalUnit, Renewable, Storage):  # A technology names its plants itself.
        required = [key for key in _required(block) if key != "name"]
        builder.definitions[block.__name__]["required"] = required
    schema = {"type": "object", "properties": heading, "allOf": cases}
    return {"$schema": _DRAFT, "title": "A Gridagora study", **schema, "definitions": builder.definitions}


def schema_text(kind: str) -> str:
    """`kind` is `scenario` or `study`."""
    return json.dumps(scenario_schema() if kind == "scenario" else study_schema(), indent=1) + "\n"


def add_schemas(folder: Path) -> None:
    """Write a schema beside each YAML file of a copied example, and name it in the file's first line."""
    for file in sorted(folder.glob("*.yaml")):
        kind = "scenario" if file.name == "scenario.yaml" else "study"
        (folder / f"{kind}.schema.json").write_text(schema_text(kind), encoding="utf-8")
        line = f"# yaml-language-server: $schema=./{kind}.schema.json\n"
        file.write_text(line + file.read_text(encoding="utf-8"), encoding="utf-8")
