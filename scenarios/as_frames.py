"""A scenario's tables and series as pandas objects, to be edited and loaded again."""

from contextlib import suppress
from typing import Any

import pandas as pd

from scenarios.assembly import assemble
from scenarios.base import Input
from scenarios.loader import load_scenario
from scenarios.recipe import ScenarioSource, recipe_of
from scenarios.scenario import TABLES, Scenario
from scenarios.series import TimeSeries


def _number(written: Any) -> Any:
    with suppress(TypeError, ValueError):
        return float(written)
    return written


def _typed(written: Any, value: Any) -> Any:
    """What was written, with numbers and truth values in place of the text that a file has for them.

    `value` is what validation made of it. That alone would have lost shorthands such as `heat_rate`.
    """
    if isinstance(written, dict):
        inner = vars(value) if isinstance(value, Input) else value if isinstance(value, dict) else {}
        return {
            key: item if key in ("file", "column", "where", "start") else _typed(item, inner.get(key))
            for key, item in written.items()
        }
    if isinstance(written, list):
        values = value if isinstance(value, tuple) and len(value) == len(written) else [None] * len(written)
        return [_typed(*pair) for pair in zip(written, values, strict=True)]
    if isinstance(value, int):
        return value
    if isinstance(value, str):
        return str(written) if isinstance(written, int | float) else written
    return _number(written) if isinstance(written, str) else written


def _as_series(series: TimeSeries, timezone: str) -> pd.Series:
    first = pd.Timestamp(series.start * 60, unit="s", tz="UTC")
    times = pd.date_range(first, periods=len(series.values), freq=pd.Timedelta(minutes=series.minutes))
    return pd.Series(series.values.copy(), times.tz_convert(timezone))


def scenario_tables(scenario: ScenarioSource) -> dict[str, Any]:
    """The tables of a scenario as DataFrames, by their keys, with a row for each name.

    The rows are as they were written or imported, so an empty cell is a key left at its default. Under
    `series` is a dict of the named time series, for the days of the scenario. All are copies. Given to
    `load_scenario` as overrides, edited ones make a new scenario.

    >>> import gridagora
    >>> units = gridagora.scenario_tables("six-bus")["units"]
    >>> units["max_mw"] *= 0.9
    >>> smaller = gridagora.load_scenario("six-bus", {"units": units})
    >>> [unit.max_mw for unit in smaller.units] == units["max_mw"].tolist()
    True
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    document = assemble(recipe_of(scenario)).document
    tables: dict[str, Any] = {}
    for table in TABLES:
        loaded = {row.name: row for row in getattr(scenario, table)}
        rows = [
            _typed(row, loaded.get(str(row["name"]))) | {"name": str(row["name"])}
            for row in document.get(table, ())
        ]
        if rows:
            tables[table] = pd.DataFrame(rows).set_index("name").sort_index()
    named = scenario.series.keys() & (document.get("series") or {}).keys()
    tables["series"] = {name: _as_series(scenario.series[name], scenario.timezone) for name in sorted(named)}
    return tables
