"""Dotted overrides, as given with `--set`."""

from typing import Any

from scenarios.errors import InputError, Located, suggestion
from scenarios.held_strategy import is_strategy
from scenarios.python_values import plain
from scenarios.readers.yaml_file import parse_yaml

_NEW_ROW = "+"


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


def _row(value: Any, name: str | None, place: str) -> Any:
    """A whole row, which takes its name from the path unless it has one."""
    if not isinstance(value, dict):
        return value
    return Located(place, **{**({"name": name} if name else {}), **{str(k): v for k, v in value.items()}})


def _assign_in_rows(rows: list[Any], path: str, value: Any, place: str) -> None:
    names = [str(row.get("name", i) if isinstance(row, dict) else i) for i, row in enumerate(rows)]
    name, rest = _split(path, names)
    if name != "*" and name not in names:
        if path == _NEW_ROW or (not rest and isinstance(value, dict)):
            rows.append(_row(value, None if path == _NEW_ROW else name, place))
            return
        hint = suggestion(name, names) or f"; to add it, set '{name}' to a whole row, as {{key: value, ...}}"
        raise InputError(f"{place}: there is no '{name}'{hint}")
    for index in range(len(rows)) if name == "*" else [names.index(name)]:
        if rest:
            _assign(rows[index], rest, plain(value, place), place)
        else:
            named = isinstance(rows[index], dict) and "name" in rows[index]
            rows[index] = _row(value, names[index] if named else None, place)


def _assign(node: Any, path: str, value: Any, place: str) -> None:
    if isinstance(node, list):
        _assign_in_rows(node, path, value, place)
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
        node[key] = [] if rest == _NEW_ROW else Located(place)
    elif is_strategy(node[key]):
        node[key] = Located(place, name=node[key])
    elif isinstance(node[key], str) and key in ("strategy", "case"):
        node[key] = Located(place, **{"name" if key == "strategy" else "path": node[key]})
    elif isinstance(node[key], str) and rest.partition(".")[0] in ("file", "columns"):
        node[key] = Located(place, file=node[key])
    _assign(node[key], rest, value, place)


def apply_override(document: Located, path: str, value: Any, place: str | None = None) -> None:
    """Rows of a table are addressed by name, or all at once by `*`. A new name, or `+`, adds a row."""
    _assign(document, path, value, place or f"--set {path}")
