"""Problems that show only when a scenario's parts are read together."""

from collections.abc import Iterator, Sequence

import numpy as np

from scenarios.assets import Renewable
from scenarios.base import LARGEST
from scenarios.clock import Horizon, midnight, show_minute
from scenarios.errors import suggestion
from scenarios.participants import RESERVED_PREFIXES
from scenarios.scenario import ASSET_TABLES, SERIES_FIELDS, Scenario

Problem = tuple[Sequence[str | int], str]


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


def _unknown_places(scenario: Scenario) -> Iterator[Problem]:
    buses = {bus.name for bus in scenario.buses}
    for table in ("lines", "dc_links", *ASSET_TABLES):
        for index, row in enumerate(getattr(scenario, table)):
            for field in ("bus", "from_bus", "to_bus"):
                if (bus := getattr(row, field, None)) is not None and bus not in buses:
                    yield (table, index, field), f"there is no bus '{bus}'{suggestion(bus, buses)}"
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


def _series_problem(
    scenario: Scenario, reference: float | str, needed: Horizon, highest: float
) -> str | None:
    if not isinstance(reference, str):
        return None if 0 <= reference <= highest else f"expected 0 to {highest:g}, found {reference:g}"
    if reference not in scenario.series:
        return f"'{reference}' is neither a number nor a series{suggestion(reference, scenario.series)}"
    series = scenario.series[reference].cut(needed.start, needed.end)

    def first(wrong: np.ndarray) -> str:
        return show_minute(series.start + int(wrong.argmax()) * series.minutes, scenario.timezone)

    if (missing := np.isnan(series.values)).any():
        span = " to ".join(show_minute(minute, scenario.timezone) for minute in (needed.start, needed.end))
        return f"no value for {first(missing)} in {series.source}; the run and its look-ahead need {span}"
    if (wrong := (series.values < 0) | (series.values > highest)).any():
        found = series.values[wrong][0]
        return f"expected 0 to {highest:g}, found {found:g} at {first(wrong)} in {series.source}"
    return None


def _unusable_series(scenario: Scenario) -> Iterator[Problem]:
    settled, forecast, reported = scenario.settled_hours, scenario.forecast_hours, set()
    for table, fields in SERIES_FIELDS.items():
        for index, row in enumerate(getattr(scenario, table)):
            highest = LARGEST
            if isinstance(row, Renewable) and row.max_mw is not None and row.scale:
                highest = row.max_mw / row.scale * (1 + 1e-9)
            for field in fields:
                if (reference := getattr(row, field)) is None:
                    continue
                problem = _series_problem(
                    scenario, reference, settled if field == "actual_mw" else forecast, highest
                )
                # Series that all end too early have one cause, which is told once.
                cause = problem and problem.startswith("no value") and problem.partition(" in ")[0]
                if problem and (not cause or cause not in reported):
                    reported.add(cause)
                    yield (table, index, field), problem


def _prices_beyond_scarcity(scenario: Scenario) -> Iterator[Problem]:
    ceiling = scenario.scarcity.value_of_lost_load
    for index, load in enumerate(scenario.loads):
        if any(step.price > ceiling for step in load.responsive):
            yield ("loads", index, "responsive"), f"a price is above the value of lost load ({ceiling:g})"


def find_problems(scenario: Scenario) -> Iterator[Problem]:
    """Each problem with the path to its value."""
    if not scenario.assets:
        yield (), "there is nothing to simulate: no units, renewables, loads or storage"
    first = midnight(scenario.start, scenario.timezone)
    ends = [midnight(day.fromordinal(day.toordinal() + 1), scenario.timezone) for day in scenario.dates]
    if any((end - first) % 60 for end in ends) or len({first, *ends}) <= len(ends):
        yield ("timezone",), "its clocks change by other than a whole hour during the run"
        return
    yield from _repeated_names(scenario)
    yield from _unknown_places(scenario)
    yield from _unusable_series(scenario)
    yield from _prices_beyond_scarcity(scenario)
