"""Validate a document against an input type, and say where each problem was written."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from scenarios.base import Input
from scenarios.errors import InputError, Located, suggestion
from scenarios.references import Reading

Model = TypeVar("Model", bound=BaseModel)


def _opened(node: Any, reading: Reading | None) -> Any:
    """The rows of a table in place of its file's name."""
    return reading.tables.get(node, node) if reading and isinstance(node, str) else node


def describe(document: Located, path: Sequence[str | int], reading: Reading | None = None) -> str:
    """The place of a value and the way to it, with rows called by their names."""
    place, steps = document.place, []
    node: Any = document
    for position, key in enumerate(path):
        if isinstance(node, dict) and key in node:
            place = node.place_of(str(key)) if isinstance(node, Located) else place
            node = _opened(node[key], reading)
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


def _field_names(model: type[BaseModel]) -> Iterator[set[str]]:
    yield set(model.model_fields)
    for child in model.__subclasses__():
        yield from _field_names(child)


def _siblings(document: Located, path: Sequence[str | int], reading: Reading) -> set[str]:
    """The fields of the input type that best fits the mapping in which an unknown key stands."""
    node: Any = document
    key: Any
    for key in path[:-1]:
        if isinstance(node, list) or key in node:
            node = _opened(node[key], reading)
    fits = [(len(names & set(node)), names) for names in _field_names(Input)]
    best = max(count for count, _ in fits)
    return set().union(*(names for count, names in fits if count == best))


def _cause(document: Located, error: Any, reading: Reading) -> str:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "extra_forbidden":
        return "unknown key" + suggestion(error["loc"][-1], _siblings(document, error["loc"], reading))
    if kind == "missing":
        return "is required"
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
    return f"{message.partition(', unable to')[0]}, found {str(value)[:60]!r}"


def validate(model: type[Model], document: Located, reading: Reading | None = None) -> Model:
    """Raises an InputError that lists every problem."""
    reading = reading or Reading()
    try:
        return model.model_validate(document, context=reading)
    except ValidationError as failure:
        errors = failure.errors()
        # A list whose rows all failed is also reported as too short, which adds nothing.
        errors = [error for error in errors if error["type"] != "too_short" or not error["input"]] or errors
        raise InputError(
            *(f"{describe(document, e['loc'], reading)}: {_cause(document, e, reading)}" for e in errors)
        ) from None
