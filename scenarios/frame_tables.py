"""Tables that are given as DataFrames: their columns are matched to keys, and their rows put in place."""

from collections.abc import Collection, Sequence
from typing import Any

from pydantic import BaseModel

from scenarios.errors import InputError, Located, listed
from scenarios.held_data import HeldTable
from scenarios.keys import input_types, near_key, words
from scenarios.python_values import plain
from scenarios.readers.yaml_file import parse_yaml
from scenarios.table_files import is_total

_NAMING_KEYS = ("name", "area")
_LARGEST_EXACT_WHOLE = 2**53


def _as_in_a_file(cell: Any, place: str) -> Any:
    """None for an empty cell. A bus 7 stays 7, although pandas makes it 7.0 beside an empty cell."""
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() and abs(cell) < _LARGEST_EXACT_WHOLE else cell
    if isinstance(cell, str):
        cell = cell.strip()
        return parse_yaml(cell, place) if cell[:1] + cell[-1:] in ("[]", "{}") else cell or None
    return plain(cell, place)


class FrameTables:
    """Opens the DataFrames in a document. `notes` has a warning for each column passed over."""

    def __init__(self, place: str, remarks_allowed: bool = True) -> None:
        self._place = place
        self._remarks_allowed = remarks_allowed
        self.notes: list[str] = []

    def _remark(self, text: str, problems: list[str]) -> None:
        (self.notes if self._remarks_allowed else problems).append(text)

    def _columns(
        self, table: HeldTable, keys: Collection[str], way: str
    ) -> dict[str, tuple[str, Sequence[Any]]]:
        """The heading and the cells for each key. The index holds the names, unless a column does."""
        by_words = {tuple(words(key)): key for key in keys}
        key_of = {heading: by_words.get(tuple(words(heading))) for heading in table.columns}
        found: dict[str, tuple[str, Sequence[Any]]] = {
            key: (heading, table.columns[heading]) for heading, key in key_of.items() if key
        }
        if table.index_name is not None:
            naming = next((key for key in _NAMING_KEYS if key in keys), None)
            if key := by_words.get(tuple(words(table.index_name)), naming):
                found.setdefault(key, (key, table.index))
        place, problems = f"{self._place}: {way}", []
        for heading, key in key_of.items():
            if key and len(same := [other for other in key_of if key_of[other] == key]) > 1:
                problems.append(f"{place}: the columns {listed(same)} all stand for '{key}'; keep one")
            if key or all(cell is None for cell in table.columns[heading]):
                continue
            if near := near_key(heading, set(keys) - found.keys()):
                problems.append(
                    f"{place}: column '{heading}': unknown key; did you mean '{near}'? If it is that, in the "
                    "same unit, rename the column; otherwise drop it"
                )
            else:
                cause = "is not read, as it is no key of this table; rename it or drop it"
                self._remark(f"{way}: the column '{heading}' {cause}", problems)
        if problems:
            raise InputError(*problems)
        return found

    def _rows(self, table: HeldTable, types: Sequence[type[BaseModel]], way: str) -> list[Located]:
        columns = self._columns(table, {key for model in types for key in model.model_fields}, way)
        rows = []
        for position, label in enumerate(table.index):
            row = Located(f"{self._place}, row {label!r} of {way}")
            for key, (heading, cells) in columns.items():
                place = f"{row.place}, column '{heading}'"
                if (cell := _as_in_a_file(cells[position], place)) is not None:
                    row[key] = cell
                    if heading != key:
                        row.places[key] = place
            if row:
                rows.append(row)
        if rows and is_total(rows[-1], rows):
            problems: list[str] = []
            self._remark(
                f"{way}: the row '{rows.pop()['name']}' adds up the others, and is not read", problems
            )
            if problems:
                raise InputError(*problems)
        return rows

    def open(self, types: Sequence[type[BaseModel]], node: Any, way: str = "") -> None:
        """Put rows in place of every DataFrame under `node` that stands where these types have a table."""
        if isinstance(node, list):
            for position, row in enumerate(node):
                if isinstance(row, dict):
                    self.open(types, row, f"{way}{row.get('name', position)}.")
            return
        for key, value in node.items() if isinstance(node, dict) else ():
            if isinstance(value, HeldTable | dict | list):
                fields = [model.model_fields[key] for model in types if key in model.model_fields]
                inner = [model for field in fields for model in input_types(field.annotation)]
                if inner and key != "scenario":  # A study's scenario is opened as it is loaded.
                    if isinstance(value, HeldTable):
                        node[key] = self._rows(value, inner, f"{way}{key}")
                    self.open(inner, node[key], f"{way}{key}.")
