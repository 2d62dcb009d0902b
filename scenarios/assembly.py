"""Follow a recipe to one document: its tables are read, its case imported and its overrides applied."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Any
from zoneinfo import ZoneInfo

from scenarios.base import is_zero, iso_date
from scenarios.errors import InputError, Located, listed
from scenarios.frame_tables import FrameTables
from scenarios.held_data import HeldTable
from scenarios.keys import input_types
from scenarios.limits import MOST_ROWS
from scenarios.overrides import apply_override
from scenarios.python_values import in_zone, plain
from scenarios.recipe import Change, Recipe
from scenarios.scenario import ASSET_TABLES, TABLES, Scenario
from scenarios.table_files import TableFile, TableFiles, names_a_file


@dataclass(frozen=True)
class Assembled:
    """`first_day` is the start before any override, from which a list of values counts."""

    document: Located
    first_day: date | None
    notes: list[str]


def _refuse_too_many(document: Located) -> None:
    """As soon as the rows can be counted, and before any of them is validated."""
    tables = [document.get(table) for table in ("buses", "lines", *ASSET_TABLES)]
    if (count := sum(len(rows) for rows in tables if isinstance(rows, list))) > MOST_ROWS:
        raise InputError(
            f"{document.place}: it has {count:,} buses, lines and assets or more, "
            f"and the limit is {MOST_ROWS:,}"
        )


def _read_tables(document: Located, files: TableFiles) -> None:
    problems: list[str] = []
    for table in TABLES:
        if names_a_file(document.get(table)):
            types = input_types(Scenario.model_fields[table].annotation)
            problems += files.open(document, table, types, document.place)
            _refuse_too_many(document)
        elif table in document and document[table] is None:
            del document[table]
    if problems:
        raise InputError(*problems)


def _leave_out_unbuilt_lines(document: Located) -> list[str]:
    """A line that can carry nothing would still tie the angles of its buses. Returns the warning."""
    lines = document.get("lines")
    if not isinstance(lines, list):
        return []
    unbuilt = {at for at, row in enumerate(lines) if isinstance(row, dict) and is_zero(row.get("limit_mw"))}
    document["lines"] = [row for at, row in enumerate(lines) if at not in unbuilt]
    names = listed(sorted(str(lines[at].get("name")) for at in unbuilt))
    return (
        [f"lines with a limit_mw of 0 count as not built: {names}; for no limit, give none"]
        if unbuilt
        else []
    )


def _written_start(document: Located) -> date | None:
    try:
        day = iso_date(document.get("start"))
    except ValueError:
        return None  # Validation reports it, unless an override replaces it.
    return day if isinstance(day, date) and 1900 <= day.year <= 2200 else None


def _market_zone(recipe: Recipe) -> ZoneInfo | None:
    """None if it is wrong, which validation reports, or if a case may yet give it."""
    name = recipe.latest("timezone") or (None if "case" in recipe.document else "UTC")
    try:
        zone = ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        return None
    if isinstance(start := recipe.latest("start"), datetime) and start.astimezone(zone).time() != time():
        raise InputError(
            f"{recipe.document.place}: start: {start} is not midnight in the scenario's timezone, {zone}; "
            "set `timezone` to the market's, or give a date"
        )
    return zone


def _changes_the_file(path: str, document: Located) -> bool:
    """Whether an override tells how a table's file is to be read."""
    table, _, rest = path.partition(".")
    return names_a_file(document.get(table)) and rest.partition(".")[0] in TableFile.model_fields


def _list_derived_agents(document: Located, path: str, agents: Mapping[str, str]) -> None:
    """The agents that a loaded scenario had can be changed, also those that no row of `agents` lists."""
    rows = document["agents"]
    if not isinstance(rows, list):
        return
    known = {str(row.get("name")): row for row in rows if isinstance(row, dict)}
    for name, kind in agents.items():
        if path.startswith((f"agents.{name}.", "agents.*.")) and name not in known:
            rows.append({"name": name, "kind": kind})
        if path in (f"agents.{name}.strategy", "agents.*.strategy") and name in known:
            known[name].pop("plugin", None)


def _has_values_without_times(value: Any) -> bool:
    """Whether it holds a series that counts from the first `start`. A list of 24 repeats every day."""
    if isinstance(value, HeldTable):
        return any(_has_values_without_times(cell) for cells in value.columns.values() for cell in cells)
    if isinstance(value, dict) and "values" in value:
        return isinstance(value["values"], list) and "start" not in value
    if isinstance(value, dict):
        return any(map(_has_values_without_times, value.values()))
    if not isinstance(value, list):
        return False
    are_numbers = len(value) > 24 and all(isinstance(item, int | float) for item in value)
    return are_numbers or any(map(_has_values_without_times, value))


def _values_from_another_day(recipe: Recipe, first_day: date | None, start: date | None) -> list[str]:
    """Who moves `start` and gives an array may expect the array to begin on the new day."""
    if first_day is None or start in (None, first_day):
        return []
    given = [recipe.overrides] if recipe.in_memory else []
    given += [change.overrides for change in recipe.changes]
    return [
        f"override {path}: values without times count from the first `start`, {first_day}, and not from "
        f"{start}; give a Series with an index of times, or {{'values': ..., 'start': ...}}"
        for path, value in {path: value for overrides in given for path, value in overrides.items()}.items()
        if _has_values_without_times(value)
    ]


class _Assembly:
    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._zone = _market_zone(recipe)
        self._document: Located = in_zone(plain(recipe.document, recipe.document.place), self._zone)
        self._files = TableFiles(recipe.folder)
        self._frames = FrameTables(recipe.document.place)

    def _override(self, path: str, value: Any, change: Change | None) -> None:
        place = f"override {path}" if change or self._recipe.in_memory else f"--set {path}"
        apply_override(self._document, path, in_zone(plain(value, place), self._zone), place)
        if isinstance(value, HeldTable | dict | list):
            self._frames.open([Scenario], self._document)

    def _override_settings(self) -> list[tuple[str, Any, Change | None]]:
        """Returns the overrides of rows, which must wait until the tables are read.

        A whole table that changes a loaded scenario waits too, so that it also replaces the rows of a case.
        """
        waiting = []
        for change in (None, *self._recipe.changes):
            for path, value in (change or self._recipe).overrides.items():
                table, _, rest = path.partition(".")
                if table in TABLES and (rest or change) and not _changes_the_file(path, self._document):
                    waiting.append((path, value, change))
                else:
                    self._override(path, value, change)
        return waiting

    def finished(self) -> Assembled:
        document = self._document
        first_day = _written_start(document)
        self._frames.open([Scenario], document)
        waiting = self._override_settings()
        _read_tables(document, self._files)
        if "case" in document:
            from scenarios.cases import import_case  # Its readers are slow to load.

            import_case(document, self._recipe.folder)
        document.setdefault("name", self._recipe.name)
        for path, value, change in waiting:
            document.setdefault(path.partition(".")[0], [])
            if change and path.startswith("agents."):
                _list_derived_agents(document, path, change.agents)
            self._override(path, value, change)
            if path in TABLES:
                _read_tables(document, self._files)
        _refuse_too_many(document)
        self._files.open_inner(Scenario, document)
        notes = [*self._files.notes, *self._frames.notes, *_leave_out_unbuilt_lines(document)]
        notes += _values_from_another_day(self._recipe, first_day, _written_start(document))
        return Assembled(document, first_day, notes)


def assemble(recipe: Recipe) -> Assembled:
    """The recipe itself is not changed."""
    return _Assembly(recipe).finished()
