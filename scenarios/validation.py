"""Validate a document against an input type, and say where each problem was written."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from scenarios.errors import InputError, Located, suggestion
from scenarios.file_kinds import refuse_scenario_as_study
from scenarios.keys import key_suggestion, keys_at
from scenarios.references import Reading
from scenarios.table_files import TableFiles

Model = TypeVar("Model", bound=BaseModel)


def describe(document: Located, path: Sequence[str | int]) -> str:
    """The place of a value and the way to it, with rows called by their names."""
    place, steps = document.place, []
    node: Any = document
    for position, key in enumerate(path):
        if isinstance(node, dict) and key in node:
            place = node.place_of(str(key)) if isinstance(node, Located) else place
            node = node[key]
            steps.append(str(key))
        elif isinstance(node, list | tuple) and isinstance(key, int) and key < len(node):
            node = node[key]
            place = node.place if isinstance(node, Located) else place
            steps.append(str(node.get("name", key) if isinstance(node, dict) else key))
        elif (
            position == len(path) - 1
            and isinstance(node, dict)
            and key not in map(node.get, ("kind", "name"))
        ):
            steps.append(str(key))
    return f"{place}: {'.'.join(steps)}" if steps else place


def _holds_rows(value: Any) -> bool:
    """Whether it looks like one row, rows by name, or columns."""
    return isinstance(value, dict) and ("name" in value or all(isinstance(v, dict) for v in value.values()))


def _cause(model: type[BaseModel], error: Any) -> str:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "extra_forbidden":
        return "unknown key" + key_suggestion(str(error["loc"][-1]), keys_at(model, error["loc"][:-1]))
    if kind == "missing":
        return "is required"
    if kind == "string_too_short":
        return "is empty"
    if kind in ("too_short", "too_long"):
        bound = (
            f"at least {context['min_length']:,}"
            if kind == "too_short"
            else f"at most {context['max_length']:,}"
        )
        return f"expected a list of {bound}, found one of {len(value):,}"
    if kind == "value_error":
        return str(context["error"])
    if kind == "union_tag_invalid":
        tags = context["expected_tags"]
        hint = suggestion(context["tag"], tags.replace("'", "").split(", "))
        return f"'{context['tag']}' is not one of {tags}{hint}"
    if kind == "union_tag_not_found":
        return f"{context['discriminator']} is required"
    if kind in ("model_type", "model_attributes_type", "dict_type"):
        return f"expected keys and values, found {str(value)[:60]!r}"
    message = (
        error["msg"].replace("Input should be", "expected").replace("tuple", "list").replace("Tuple", "list")
    )
    hint = (
        "; a table is a list of rows, as in [{name: x}]"
        if kind == "tuple_type" and _holds_rows(value)
        else ""
    )
    return f"{message.partition(', unable to')[0]}, found {str(value)[:60]!r}{hint}"


def _told(model: type[BaseModel], document: Located, errors: Sequence[Any]) -> list[str]:
    """A key that is unknown or missing in many rows of a table is told once."""
    alike = defaultdict(list)
    for number, error in enumerate(errors):
        column = tuple(step for step in error["loc"] if isinstance(step, str))
        of_a_key = error["type"] in ("missing", "extra_forbidden")
        alike[(error["type"], column) if of_a_key else number].append(error)
    return [
        f"{describe(document, first['loc'])}: {_cause(model, first)}"
        + (f" (and in {len(others):,} more of the rows)" if others else "")
        for first, *others in alike.values()
    ]


def validate(model: type[Model], document: Located, reading: Reading | None = None) -> Model:
    """Raises an InputError that lists every problem. With a `reading`, tables may be named as files."""
    if reading:
        refuse_scenario_as_study(model, document)
        TableFiles(reading.folder, remarks_allowed=False).open_inner(model, document)
    try:
        return model.model_validate(document, context=reading or Reading())
    except ValidationError as failure:
        errors = failure.errors()
        # A list whose rows all failed is also reported as too short, which adds nothing.
        errors = [error for error in errors if error["type"] != "too_short" or not error["input"]] or errors
        raise InputError(*_told(model, document, errors)) from None
