"""Dotted overrides, as given with `--set`."""

from typing import Any

from scenarios.errors import InputError, Located, suggestion
from scenarios.readers.yaml_file import parse_yaml


def parse_override(text: str) -> tuple[str, Any]:
    path, equals, value = text.partition("=")
    if not equals or not path.strip():
        raise InputError(f"--set {text}: expected PATH=VALUE, such as real_time.minutes=15")
    return path.strip(), parse_yaml(value, f"--set {path}")


def _split(path: str, names: list[str]) -> tuple[str, str]:
    """The first step of a path and the rest. A name may itself contain dots."""
    for name in sorted(names, key=len, reverse=True):
        if path == name or path.startswith(name + "."):
            return name, path[len(name) + 1 :]
    first, _, rest = path.partition(".")
    return first, rest


def _assign(node: Any, path: str, value: Any, place: str) -> None:
    if isinstance(node, list):
        names = [str(row.get("name", i) if isinstance(row, dict) else i) for i, row in enumerate(node)]
        name, rest = _split(path, names)
        if name != "*" and name not in names:
            raise InputError(f"{place}: there is no '{name}'{suggestion(name, names)}")
        for index in range(len(node)) if name == "*" else [names.index(name)]:
            if rest:
                _assign(node[index], rest, value, place)
            else:
                node[index] = value
        return
    if not isinstance(node, dict):
        raise InputError(f"{place}: '{path}' cannot be set inside a single value")
    key, rest = _split(path, list(node))
    if not rest:
        node[key] = value
        if isinstance(node, Located):
            node.places[key] = place
        return
    if node.get(key) is None:
        node[key] = Located(place)
    elif isinstance(node[key], str) and key in ("strategy", "case"):
        node[key] = Located(place, **{"name" if key == "strategy" else "path": node[key]})
    _assign(node[key], rest, value, place)


def apply_override(document: Located, path: str, value: Any) -> None:
    """Rows of a table are addressed by name, or all at once by `*`."""
    _assign(document, path, value, f"--set {path}")
