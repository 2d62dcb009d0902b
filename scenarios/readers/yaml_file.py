"""YAML as plain text values.

Every scalar stays a string until an input type says what it is. So a bus may be called NO or 010,
1e3 is a number where a number is wanted, and no tag can construct anything.
"""

from pathlib import Path
from typing import Any

import yaml

from scenarios.errors import InputError, Located
from scenarios.file_kinds import refuse_other_kind
from scenarios.limits import MOST_ROWS, too_many_rows
from scenarios.readers.text import read_text

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_MOST_VALUES = 5_000_000
_MOST_DEPTH = 30


class _Builder:
    """Builds values from the parser's events, so that nesting and aliases are limited as they come."""

    def __init__(self, text: str, source: str, numbered: bool) -> None:
        self._events = yaml.parse(text, _LOADER)
        self._source, self._numbered = source, numbered
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def place(self, mark: Any) -> str:
        return f"{self._source}, line {mark.line + 1}" if self._numbered and mark else self._source

    def document(self) -> Any:
        found = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                if (value := self._value(next(self._events), 0)) is not None:
                    found.append(value)
                if len(found) > 1:
                    raise InputError(
                        f"{self.place(event.start_mark)}: a second document starts; one is expected"
                    )
        return found[0] if found else None

    def _value(self, event: Any, depth: int) -> Any:
        place, before = self.place(event.start_mark), self._count
        self._count += 1
        if depth > _MOST_DEPTH:
            raise InputError(f"{place}: nested more than {_MOST_DEPTH} levels deep")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"{place}: no anchor &{event.anchor} stands before this alias")
            value, size = self._anchors[event.anchor]
            self._count += size
            if self._count > _MOST_VALUES:
                raise InputError(f"{place}: aliases expand to more than {_MOST_VALUES:,} values")
            return _copy(value)
        if event.tag and not event.tag.endswith((":str", ":int", ":float", ":bool")):
            raise InputError(f"{place}: the tag {event.tag} is not supported; a scenario holds only data")
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                value.append(self._value(item, depth + 1))
                if len(value) > MOST_ROWS and isinstance(value[-1], dict):
                    raise too_many_rows(place)
        else:
            value = self._mapping(place, depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._count - before)
        return value

    def _mapping(self, place: str, depth: int) -> Located:
        mapping, merged = Located(place), []
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            here, key = self.place(event.start_mark), self._value(event, depth)
            value = self._value(next(self._events), depth)
            if not isinstance(key, str):
                raise InputError(f"{here}: a key must be plain text")
            if key in mapping:
                raise InputError(f"{here}: '{key}' is given twice")
            if key == "<<":
                merged += value if isinstance(value, list) else [value]
            else:
                mapping[key], mapping.places[key] = value, here
        for other in merged:
            if not isinstance(other, dict):
                raise InputError(f"{place}: << merges only mappings")
            mapping.update({key: value for key, value in other.items() if key not in mapping})
        return mapping


def _copy(value: Any) -> Any:
    """An alias gets its own copy, so that an override changes one place only."""
    if isinstance(value, list):
        return [_copy(item) for item in value]
    if isinstance(value, Located):
        copy = Located(value.place, **{key: _copy(item) for key, item in value.items()})
        copy.places = dict(value.places)
        return copy
    return value


def parse_yaml(text: str, source: str, numbered: bool = False) -> Any:
    builder = _Builder(text, source, numbered)
    try:
        return builder.document()
    except yaml.MarkedYAMLError as error:
        lines, mark = text.split("\n"), error.problem_mark
        tabbed = mark is not None and mark.line < len(lines) and "\t" in lines[mark.line]
        hint = "; indent with spaces, not tabs" if tabbed else ""
        raise InputError(f"{builder.place(mark)}: not valid YAML: {error.problem}{hint}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None


def read_yaml(path: Path) -> Located:
    refuse_other_kind(path, "a scenario or a study is a YAML file", "yaml")
    document = parse_yaml(read_text(path), str(path), numbered=True)
    if not isinstance(document, Located):
        raise InputError(f"{path}: expected a scenario, with keys such as 'start' and 'buses', or a study")
    document.place = str(path)
    return document
