"""Tables that are named as files: their columns are matched to keys, and their rows put in place."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from scenarios.base import Input
from scenarios.errors import InputError, Located, listed, suggestion
from scenarios.file_kinds import refuse_other_kind
from scenarios.keys import input_types, key_suggestion, near_key, words
from scenarios.limits import MOST_ROWS, refuse_long_table, too_many_rows
from scenarios.readers.table import Table, column_key, number, read_table
from scenarios.references import OR_FILE

_SPREADSHEET_ERROR = re.compile(r"#(REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|SPILL!|N/A)")
_TOTAL = re.compile(r"(grand |sub)?(totals?|totale|totaal|sum|summe|gesamt)\W*", re.IGNORECASE)


class TableFile(Input):
    """A table in a file. `units: FILE` is short for `units: {file: FILE}`, and so for every table."""

    file: str
    """A CSV file, a workbook, or one sheet as `FILE#SHEET`."""
    columns: dict[str, str | None] = Field(default_factory=dict)
    """The key for each heading of your own, or `null` for a column that is not to be read."""


def names_a_file(value: Any) -> bool:
    return isinstance(value, str | Path) or (isinstance(value, dict) and "file" in value)


def read_limited_table(path: Path) -> Table:
    refuse_other_kind(path, "a table is a CSV file or an xlsx workbook", "table")
    refuse_long_table(path)
    return read_table(path)


def _source(given: Any, place: str) -> TableFile:
    if not isinstance(given, dict):
        return TableFile(file=str(given))
    for key in sorted(given.keys() - TableFile.model_fields.keys()):
        hint = key_suggestion(key, TableFile.model_fields) or "; a table in a file has `file` and `columns`"
        raise InputError(f"{place}: {key}: unknown key{hint}")
    try:
        return TableFile(file=str(given["file"]), columns=given.get("columns") or {})
    except ValueError:
        raise InputError(f"{place}: columns: expected headings with keys, as in {{Size: max_mw}}") from None


def _setting(source: TableFile, heading: str, key: str) -> str:
    return f"{{file: '{source.file}', columns: {{'{heading}': {key}}}}}"


def _mapped(source: TableFile, table: Table, keys: Collection[str], place: str) -> dict[str, str | None]:
    """The `columns` mapping, checked against both the file and the input type."""
    problems = []
    for heading, key in source.columns.items():
        if not table.has(heading):
            hint = suggestion(heading, table.header)
            if key and table.has(key):
                hint = f"; the heading comes first, as in {{'{key}': {heading}}}"
            problems.append(f"{place}: columns: {source.file} has no column '{heading}'{hint}")
        elif key is not None and key not in keys:
            problems.append(f"{place}: columns: '{key}' is no key of this table{key_suggestion(key, keys)}")
    if problems:
        raise InputError(*problems)
    return {column_key(heading): key for heading, key in source.columns.items()}


def _records(table: Table, key_of: dict[str, str | None]) -> list[Located]:
    """The rows, with a key in place of each heading and without the columns that have none."""
    kept = [at for at, heading in enumerate(table.header) if not heading or key_of[heading]]
    records = replace(
        table,
        header=[key_of.get(table.header[at]) or "" for at in kept],
        rows=[[row[at] for at in kept] for row in table.rows],
        units={key: unit for heading, unit in table.units.items() if (key := key_of.get(heading))},
    ).records()
    records = [record for record in records if record]
    heading_of = {key: heading for heading, key in key_of.items() if key}
    for record in records:
        for key, cell in record.items():
            if key != column_key(heading_of[key]):
                record.places[key] = f"{record.place}, column '{heading_of[key]}'"
            if isinstance(cell, str) and _SPREADSHEET_ERROR.fullmatch(cell):
                raise InputError(f"{record.place_of(key)}: {key}: a formula has failed with {cell}")
    return records


def is_total(row: Located, rows: Sequence[Located]) -> bool:
    """It is called so, and in some column it has the sum of the rows that are not."""
    if not _TOTAL.fullmatch(str(row.get("name"))):
        return False
    others = [other for other in rows if not _TOTAL.fullmatch(str(other.get("name")))]
    sums = {key: sum(number(str(other.get(key, 0))) for other in others) for key in row}
    return len(others) > 1 and any(
        total and math.isclose(total, number(str(row[key])), rel_tol=1e-3) for key, total in sums.items()
    )


@cache
def _leads_to_tables(model: type[BaseModel]) -> dict[str, tuple[bool, list[type[BaseModel]]]]:
    """The fields that may name a file, or that hold parts which may: whether it may, and its types."""
    fields = {
        key: (OR_FILE in field.metadata, input_types(field.annotation))
        for key, field in model.model_fields.items()
    }
    return {
        key: (own, types)
        for key, (own, types) in fields.items()
        # A study's scenario is opened as it is loaded.
        if own or (key != "scenario" and any(map(_leads_to_tables, types)))
    }


def _inner_tables(
    model: type[BaseModel], node: Any
) -> Iterator[tuple[dict[str, Any], str, list[type[BaseModel]]]]:
    for part in node if isinstance(node, list) else [node]:
        for key, (may_be_file, types) in _leads_to_tables(model).items() if isinstance(part, dict) else ():
            if may_be_file and names_a_file(part.get(key)):
                yield part, key, types
            for inner in types:
                yield from _inner_tables(inner, part.get(key))


class TableFiles:
    """Reads tables whose paths count from `folder`. `notes` has a warning for each column passed over."""

    def __init__(self, folder: Path, remarks_allowed: bool = True) -> None:
        self._folder = folder
        self._remarks_allowed = remarks_allowed
        self._read: dict[tuple[str, type[BaseModel]], list[Located]] = {}
        self.notes: list[str] = []

    def _keys_of_columns(
        self, source: TableFile, table: Table, keys: Collection[str], place: str
    ) -> dict[str, str | None]:
        mapped = _mapped(source, table, keys, place)
        by_words = {tuple(words(key)): key for key in keys}
        key_of = {
            heading: mapped.get(column_key(heading), by_words.get(tuple(words(heading))))
            for heading in filter(None, table.header)
        }
        path, problems = self._folder / source.file, []
        for heading, key in key_of.items():
            if key and len(same := [other for other in key_of if key_of[other] == key]) > 1:
                problems.append(f"{path}: the columns {listed(same)} all stand for '{key}'; keep one")
            if key or column_key(heading) in mapped or not any(table.text(heading)):
                continue
            if near := near_key(heading, set(keys) - set(key_of.values())):
                problems.append(
                    f"{path}: column '{heading}': unknown key; did you mean '{near}'? If it is that, in the "
                    f"same unit, name the table as {_setting(source, heading, near)}; "
                    "null in place of the key leaves it out"
                )
            elif self._remarks_allowed:
                self.notes.append(
                    f"{source.file}: the column '{heading}' is not read, as it is no key of this table; "
                    "under the table's `columns`, give it a key, or null to end this warning"
                )
            else:
                setting = _setting(source, heading, "null")
                problems.append(f"{path}: column '{heading}': unknown key; {setting} leaves it out")
        if problems:
            raise InputError(*problems)
        return key_of

    def _rows(self, given: Any, types: Sequence[type[BaseModel]], place: str) -> list[Located]:
        source = _source(given, place)
        if (known := (source.model_dump_json(), types[0])) not in self._read:
            table = read_limited_table(self._folder / source.file)
            if len(table.rows) > MOST_ROWS:
                raise too_many_rows(self._folder / source.file)
            keys = {key for model in types for key in model.model_fields}
            rows = _records(table, self._keys_of_columns(source, table, keys, place))
            if rows and is_total(rows[-1], rows):
                if not self._remarks_allowed:
                    raise InputError(f"{rows[-1].place}: this row adds up the others; remove it")
                self.notes.append(
                    f"{source.file}: the row '{rows.pop()['name']}' adds up the others, and is not read"
                )
            self._read[known] = rows
        return self._read[known]

    def open(
        self, holder: dict[str, Any], key: str, types: Sequence[type[BaseModel]], place: str
    ) -> list[str]:
        """Put a table's rows in place of its file's name. Returns the problems."""
        place = holder.place_of(key) if isinstance(holder, Located) else place
        try:
            holder[key] = self._rows(holder[key], types, f"{place}: {key}")
        except InputError as error:
            return list(error.problems)
        return []

    def open_inner(self, model: type[BaseModel], document: Located) -> None:
        """Open every field that is marked `OR_FILE`, however deep."""
        found = _inner_tables(model, document)
        if problems := [problem for where in found for problem in self.open(*where, document.place)]:
            raise InputError(*problems)
