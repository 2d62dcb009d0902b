"""From a name, a file, a dict or another scenario to a validated scenario."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios.assembly import assemble
from scenarios.balancing import with_decided_reserves
from scenarios.base import Problem, walk
from scenarios.consistency import find_problems, problems_of_size, unknown_buses
from scenarios.errors import InputError
from scenarios.notes import with_notes
from scenarios.ownership import assign_owners
from scenarios.plugins import Plugins, PluginSources, adopt_plugins
from scenarios.python_values import plain_overrides
from scenarios.readers.text import stamping_inputs
from scenarios.recipe import Recipe, ScenarioSource, changed_recipe, keep_recipe, new_recipe
from scenarios.references import Reading, SeriesName
from scenarios.restructuring import restructured
from scenarios.scenario import TABLES, Scenario
from scenarios.series_sources import take_sources, with_series
from scenarios.validation import describe, validate


def _trimmed(scenario: Scenario) -> Scenario:
    """Rows in name order, so that the order in a file changes nothing, and only the values in use."""
    hours, names = scenario.kept_hours, [name for _, name in walk(scenario) if isinstance(name, SeriesName)]
    whole = {name for name in names if name.span == "history"}
    changes: dict[str, Any] = {
        table: tuple(sorted(getattr(scenario, table), key=lambda row: row.name)) for table in TABLES
    }
    changes["series"] = {}
    for name in sorted(set(names)):
        kept = scenario.series[name].within(-math.inf if name in whole else hours.start, hours.end)
        changes["series"][str(name)] = replace(kept, zoned=True)  # It may now go into any other scenario.
    return scenario.model_copy(update=changes)


def _resolved(recipe: Recipe) -> Scenario:
    assembled = assemble(recipe)
    document, folder = assembled.document, recipe.folder
    adopt_plugins(document, recipe.plugins)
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
    scenario = with_series(scenario, sources, folder, assembled.first_day or scenario.start)
    given, (scenario, disputes) = scenario.agents, assign_owners(scenario)
    problems += told([*find_problems(scenario.model_copy(update={"agents": given})), *disputes])
    if not problems:
        scenario, disputes = restructured(scenario)
        problems = told(disputes)
    if problems:
        raise InputError(*problems)
    return with_notes(_trimmed(with_decided_reserves(scenario)), assembled.notes)


def load_outline(stored: Path) -> Scenario:
    """A run's resolved scenario without its series, which take most of the time to read in a long run."""
    recipe = new_recipe(stored, {}, Path())
    document = assemble(recipe).document
    adopt_plugins(document, recipe.plugins)
    take_sources(document)
    return validate(Scenario, document, Reading(recipe.folder))


def _joined(earlier: Plugins, later: Plugins) -> Plugins:
    """Of two strategies with one name, the later counts."""
    kept = {name: held for name, held in earlier.held.items() if name not in later.names()}
    return Plugins({**earlier.sources, **later.sources}, {**kept, **later.held})


def load_from(
    folder: Path, source: Any, overrides: Mapping[str, Any] | None, plugins: PluginSources
) -> Scenario:
    """As `load_scenario`, with the paths in a dict counted from `folder`."""
    changes = plain_overrides(overrides)
    recipe = (
        changed_recipe(source, changes)
        if isinstance(source, Scenario)
        else new_recipe(source, changes, folder)
    )
    recipe = replace(recipe, plugins=_joined(recipe.plugins, Plugins.read(plugins)))
    with stamping_inputs() as stamps:
        scenario = _resolved(recipe)
    keep_recipe(scenario, recipe, stamps)
    return scenario


def load_scenario(
    source: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
    plugins: PluginSources = (),
) -> Scenario:
    """Read and check a scenario: a built-in name, a YAML file, a case, a dict, or one that is loaded.

    A dict has the keys of a YAML file. Its tables may be DataFrames, and its series pandas Series or
    arrays; all are copied. `overrides` replaces values by dotted path, and may hold the same things. A
    loaded scenario is never altered: with overrides it gives a new one. `plugins` are strategies that
    it may name: classes, objects, or Python files, which are run. Raises InputError with the place and cause
    of each problem.

    >>> import gridagora
    >>> import pandas as pd
    >>> units = pd.DataFrame({"bus": "town", "max_mw": [80, 50], "marginal_cost": [20, 45]}, ["coal", "gas"])
    >>> demand = pd.Series(100.0, pd.date_range("2030-01-07", periods=72, freq="h"))
    >>> scenario = gridagora.load_scenario({
    ...     "start": "2030-01-07",
    ...     "buses": [{"name": "town"}],
    ...     "units": units,
    ...     "loads": [{"name": "homes", "bus": "town", "mw": demand}],
    ... })
    >>> longer = gridagora.load_scenario(scenario, {"days": 2, "units.gas.max_mw": 70})
    >>> longer.days, longer.units[1].max_mw, scenario.units[1].max_mw
    (2, 70.0, 50.0)
    """
    return load_from(Path(), source, overrides, plugins)
