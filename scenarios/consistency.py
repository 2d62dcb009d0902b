"""Problems that show only when a scenario's parts are read together."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from scenarios.base import LARGEST, Input, Problem, walk
from scenarios.checks import problems
from scenarios.checks.fixed_costs import fixed_cost_problems
from scenarios.clock import midnight, show_minute
from scenarios.errors import suggestion
from scenarios.kinds.base import RESERVED_PREFIXES
from scenarios.profiles import Weather
from scenarios.references import SeriesName
from scenarios.scenario import ASSET_TABLES, Scenario
from scenarios.series_uses import series_uses

_MOST_HINTS = 25
_MOST_ASSET_HOURS = 200_000_000


def _repeated_names(scenario: Scenario) -> Iterator[Problem]:
    for tables in (("buses",), ("lines", "dc_links"), ASSET_TABLES, ("reserves",), ("agents",)):
        seen: dict[str, str] = {}
        for table in tables:
            for index, row in enumerate(getattr(scenario, table)):
                if row.name in seen:
                    yield (table, index), f"the name is already used in {seen[row.name]}"
                seen[row.name] = table
                for name in (row.name, getattr(row, "owner", None) or ""):
                    if name.startswith(RESERVED_PREFIXES):
                        yield (
                            (table, index),
                            f"names that start with {' or '.join(RESERVED_PREFIXES)} are reserved",
                        )


def _unknown_regions(scenario: Scenario) -> Iterator[Problem]:
    regions = {bus.region for bus in scenario.buses}
    labels = {label for asset in scenario.assets for label in (asset.asset_type, asset.technology) if label}
    for index, product in enumerate(scenario.reserves):
        for region in sorted(set(product.regions) - regions):
            yield (
                ("reserves", index, "regions"),
                f"no bus is in region '{region}'{suggestion(region, regions)}",
            )
        if not labels & set(product.providers):
            yield ("reserves", index, "providers"), f"none is among the assets' {', '.join(sorted(labels))}"


def _series_problem(scenario: Scenario, name: SeriesName, holder: Input) -> str | None:
    if name not in scenario.series:
        return f"'{name}' is neither a number nor a series{suggestion(name, scenario.series)}"
    needed = scenario.settled_hours if name.span == "actual" else scenario.forecast_hours
    series = scenario.series[name]
    lowest, highest = -LARGEST if name.signed else 0, LARGEST
    if isinstance(holder, Weather) and holder.scale:
        highest = min(highest, holder.capacity_mw / holder.scale * (1 + 1e-9))

    def first(wrong: np.ndarray) -> str:
        return show_minute(series.start + int(wrong.argmax()) * series.minutes, scenario.timezone)

    if name.span != "history":
        series = series.cut(needed.start, needed.end)
        if (missing := np.isnan(series.values)).any():
            span = " to ".join(show_minute(end, scenario.timezone) for end in (needed.start, needed.end))
            gap = not missing[0] and not missing[int(missing.argmax()) :].all()
            advice = (
                "`fill` fills a file's gaps, as `interpolate` does in pandas"
                if gap
                else "change `start` or `days`, or add values"
            )
            return (
                f"no value for {first(missing)} in {series.source}; "
                f"the run and its look-ahead need {span}; {advice}"
            )
    if (wrong := (series.values < lowest) | (series.values > highest)).any():
        found = series.values[wrong][0]
        return f"expected {lowest:g} to {highest:g}, found {found:g} at {first(wrong)} in {series.source}"
    return None


def _unusable_series(scenario: Scenario) -> Iterator[Problem]:
    reported = set()
    for use in series_uses(scenario):
        problem = _series_problem(scenario, use.name, use.holder)
        # Series that all end too early have one cause, which is told once.
        cause = problem and problem.startswith("no value") and problem.partition(" in ")[0]
        if problem and (not cause or cause not in reported):
            reported.add(cause)
            yield use.path, problem


def _prices_beyond_scarcity(scenario: Scenario) -> Iterator[Problem]:
    ceiling = scenario.scarcity.value_of_lost_load
    for index, load in enumerate(scenario.loads):
        if any(step.price > ceiling for step in load.responsive):
            yield ("loads", index, "responsive"), f"a price is above the value of lost load ({ceiling:g})"


def problems_of_size(scenario: Scenario) -> Iterator[Problem]:
    """Looked for before any series is laid out."""
    if (hours := 24 * scenario.days * len(scenario.assets)) > _MOST_ASSET_HOURS:
        yield ("days",), f"assets times hours come to {hours:,}, and the limit is {_MOST_ASSET_HOURS:,}"


def unknown_buses(document: dict[str, Any]) -> Iterator[Problem]:
    """From the document itself, so that they can be told beside the problems of single values."""

    def rows(table: str) -> list[Any]:
        found = document.get(table)
        return [row if isinstance(row, dict) else {} for row in found] if isinstance(found, list) else []

    buses, count = {str(row.get("name")) for row in rows("buses")}, 0
    for table in ("lines", "dc_links", *ASSET_TABLES) if buses else ():
        for index, row in enumerate(rows(table)):
            for field in ("bus", "from_bus", "to_bus"):
                if (bus := row.get(field)) is not None and str(bus) not in buses:
                    hint = suggestion(bus, buses) if (count := count + 1) <= _MOST_HINTS else ""
                    yield (table, index, field), f"there is no bus '{bus}'{hint}"


def find_problems(scenario: Scenario) -> Iterator[Problem]:
    """Each problem with the path to its value."""
    if not scenario.assets:
        yield (), "there is nothing to simulate: no units, loads or other assets"
    first = midnight(scenario.start, scenario.timezone)
    ends = [midnight(day.fromordinal(day.toordinal() + 1), scenario.timezone) for day in scenario.dates]
    if any((end - first) % 60 for end in ends) or len({first, *ends}) <= len(ends):
        yield ("timezone",), "its clocks change by other than a whole hour during the run"
        return
    yield from _repeated_names(scenario)
    yield from _unknown_regions(scenario)
    yield from _prices_beyond_scarcity(scenario)
    if unusable := list(_unusable_series(scenario)):
        yield from unusable
        return  # The parts' own checks may read their series.
    for path, part in walk(scenario):
        if isinstance(part, Input):
            yield from (((*path, *inner), cause) for inner, cause in problems(part, scenario))
    yield from fixed_cost_problems(scenario)
