"""The scenario that a study varies, and the values that it sets, which may be given from Python."""

import hashlib
import json
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from scenarios.builtin import example_files
from scenarios.kinds.base import PluginChoice
from scenarios.loader import load_from
from scenarios.readers.text import note_input
from scenarios.recipe import recipe_of
from scenarios.scenario import Scenario
from scenarios.series import TimeSeries
from simulation.studies.kind import Inputs

_SCALARS = str | int | float | None


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(recorded(value)).encode()).hexdigest()[:12]


def _recorded_strategy(strategy: Any) -> Any:
    """Its name, with an object's simple attributes as its settings."""
    is_class = isinstance(strategy, type)
    name = getattr(strategy, "name", None)
    if not isinstance(name, str):
        name = (strategy if is_class else type(strategy)).__name__
    attributes = {} if is_class else getattr(strategy, "__dict__", {})
    settings = {
        key: value for key, value in attributes.items() if key[0] != "_" and isinstance(value, _SCALARS)
    }
    return {"name": name, **settings} if settings else name


def recorded(value: Any) -> Any:
    """A value as JSON can hold it. Large data stand as a few words, which differ whenever the data do."""
    if isinstance(value, _SCALARS):
        return value
    if isinstance(value, Mapping):
        return {key: recorded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [recorded(item) for item in value]
    if isinstance(value, Scenario):
        recipe = recipe_of(value)
        parts = [recipe.document, recipe.overrides, *(change.overrides for change in recipe.changes)]
        return f"the scenario '{value.name}' ({_digest(parts)})"
    if isinstance(value, TimeSeries):
        return f"a series ({_digest([value.start, value.minutes, value.values.tolist()])})"
    if isinstance(value, PluginChoice):
        return {"name": value.name, "settings": recorded(value.settings)}
    return _recorded_strategy(value) if hasattr(value, "bids") else str(value)


def _checked_source(value: Any) -> Any:
    if not isinstance(value, str | dict | Scenario):
        raise ValueError(f"expected a name, a path or a scenario's keys, found {str(value)[:60]!r}")
    return value


def _recorded_source(value: Any) -> Any:
    return f"a dict ({_digest(value)})" if isinstance(value, dict) else recorded(value)


#: Any value of a scenario.
Value = Annotated[Any, PlainSerializer(recorded, when_used="json")]
Overrides = dict[str, Value]
BaseScenario = Annotated[
    str | Scenario, PlainValidator(_checked_source), PlainSerializer(_recorded_source, when_used="json")
]


def load_variant(scenario: Any, overrides: Mapping[str, Any], inputs: Inputs) -> Scenario:
    """A study's `BaseScenario` with these values. Its paths count from the study's folder."""
    if isinstance(scenario, str):
        file = inputs.folder / scenario
        scenario = scenario if scenario in example_files() and not file.is_file() else file
    loaded = load_from(inputs.folder, scenario, overrides, inputs.plugins)
    for agent in loaded.agents:
        if agent.plugin and (held := inputs.plugins.held_for(agent.plugin)):
            held.pack()  # One that cannot travel is refused before any worker starts.
            note_input(held.digest, f"the strategy '{held.name}'")
    return loaded
