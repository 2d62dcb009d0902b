"""From a name, a file or a folder to a validated scenario."""

import copy
import math
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from scenarios.balancing import with_decided_reserves
from scenarios.base import Problem, is_zero, iso_date, walk
from scenarios.builtin import example_files
from scenarios.consistency import find_problems, problems_of_size, unknown_buses
from scenarios.errors import InputError, Located, listed, suggestion
from scenarios.file_kinds import refuse_other_than_scenario, refuse_study_as_scenario, study_as_scenario
from scenarios.keys import input_types
from scenarios.limits import MOST_ROWS
from scenarios.notes import with_notes
from scenarios.overrides import apply_override
from scenarios.ownership import assign_owners
from scenarios.plugins import Plugins, adopt_plugins
from scenarios.readers.yaml_file import read_yaml
from scenarios.references import Reading, SeriesName
from scenarios.restructuring import restructured
from scenarios.scenario import ASSET_TABLES, FORMAT_VERSION, TABLES, Scenario
from scenarios.series_sources import take_sources, with_series
from scenarios.table_files import TableFile, TableFiles, names_a_file
from scenarios.validation import describe, validate


def _open(source: str | Path) -> tuple[Located, Path]:
    """The document, and the folder from which its paths count."""
    examples, path = example_files(), Path(source)
    if isinstance(source, str) and source in examples and not path.is_file():
        path = examples[source]
    if (path / "scenario.yaml").is_file():
        path = path / "scenario.yaml"
    if path.is_dir() or (path.is_file() and path.suffix.lower() in (".m", ".json", ".nc")):
        refuse_other_than_scenario(path)
        return Located(str(path), case=str(path)), Path()
    if not path.exists() and source in example_files("study"):
        raise study_as_scenario(source)
    if not path.exists():
        raise InputError(f"{source}: no such file, folder or built-in scenario{suggestion(source, examples)}")
    document = read_yaml(path)
    refuse_study_as_scenario(document)
    version = str(document.get("format_version", ""))
    if version.isdecimal() and float(version) > FORMAT_VERSION:
        raise InputError(f"{path}: format_version {version} needs a newer Gridagora")
    return document, path.parent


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


def _is_in_rows(path: str, document: Located) -> bool:
    """Whether an override changes the rows of a table, and so must wait until they are read."""
    table, _, rest = path.partition(".")
    of_the_file = names_a_file(document.get(table)) and rest.partition(".")[0] in TableFile.model_fields
    return table in TABLES and bool(rest) and not of_the_file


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


def _with_case_paths(overrides: dict[str, Any], document: Located, folder: Path) -> dict[str, Any]:
    """`data` is the case's path from the working folder. So is any, for a built-in scenario."""
    built_in = folder.is_relative_to(Path(__file__).parent)
    for path in overrides.keys() & {"case", "case.path"} if built_in else ():
        if isinstance(overrides[path], str | Path):
            overrides[path] = str(Path(overrides[path]).absolute())
    case = document.get("case")
    if isinstance(case, dict) and "assumptions" in case and isinstance(overrides.get("case"), str | Path):
        overrides["case.path"] = str(overrides.pop("case"))  # Another folder keeps the assumptions.
    if (data := overrides.pop("data", None)) is not None:
        overrides["case.path"] = str(Path(str(data)).expanduser().absolute())
    elif built_in and "case" in document and not overrides.keys() & {"case", "case.path"}:
        raise InputError(f"{folder.name}: its data do not come with it; name them with --set data=FOLDER")
    return overrides


def _written_start(document: Located) -> date | None:
    try:
        day = iso_date(document.get("start"))
    except ValueError:
        return None  # Validation reports it, unless an override replaces it.
    return day if isinstance(day, date) and 1900 <= day.year <= 2200 else None


def _trimmed(scenario: Scenario) -> Scenario:
    """Rows in name order, so that the order in a file changes nothing, and only the values in use."""
    hours, names = scenario.kept_hours, [name for _, name in walk(scenario) if isinstance(name, SeriesName)]
    whole = {name for name in names if name.span == "history"}
    changes: dict[str, Any] = {
        table: tuple(sorted(getattr(scenario, table), key=lambda row: row.name)) for table in TABLES
    }
    changes["series"] = {
        str(name): scenario.series[name].within(-math.inf if name in whole else hours.start, hours.end)
        for name in sorted(set(names))
    }
    return scenario.model_copy(update=changes)


def load_scenario(
    source: str | Path,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[str | Path] | Plugins = (),
) -> Scenario:
    """Read a built-in scenario, a YAML file or a case, with values replaced by dotted path.

    `plugins` are Python files of strategies, and are run. Raises InputError with the place and cause of
    each problem.
    """
    document, folder = _open(source)
    overrides = _with_case_paths(copy.deepcopy(dict(overrides or {})), document, folder)
    first_day = _written_start(document)
    in_rows = {}
    for path, value in overrides.items():
        if _is_in_rows(path, document):
            in_rows[path] = value
        else:
            apply_override(document, path, value)
    files = TableFiles(folder)
    _read_tables(document, files)
    if "case" in document:
        from scenarios.cases import import_case  # Its readers are slow to load.

        import_case(document, folder)
    document.setdefault("name", Path(source).stem or "scenario")
    for path, value in in_rows.items():
        document.setdefault(path.partition(".")[0], [])
        apply_override(document, path, value)
    _refuse_too_many(document)
    files.open_inner(Scenario, document)
    notes = [*files.notes, *_leave_out_unbuilt_lines(document)]
    adopt_plugins(document, Plugins.read(plugins))
    sources, reading = take_sources(document), Reading(folder)

    def told(found: Iterable[Problem]) -> list[str]:
        return [f"{describe(document, way)}: {cause}" for way, cause in found]

    problems = told(unknown_buses(document))
    try:
        scenario = validate(Scenario, document, reading)
    except InputError as error:
        raise InputError(*error.problems, *problems) from None
    if too_large := told(problems_of_size(scenario)):
        raise InputError(*too_large, *problems)
    for way, key in walk(scenario) if reading.series else ():
        if isinstance(key, SeriesName) and key in reading.series:
            sources[key], sources.places[key] = reading.series[key], describe(document, way)
    scenario = with_series(scenario, sources, folder, first_day or scenario.start)
    given, (scenario, disputes) = scenario.agents, assign_owners(scenario)
    problems += told([*find_problems(scenario.model_copy(update={"agents": given})), *disputes])
    if not problems:
        scenario, disputes = restructured(scenario)
        problems = told(disputes)
    if problems:
        raise InputError(*problems)
    return with_notes(_trimmed(with_decided_reserves(scenario)), notes)
