"""A model's arguments, read and checked as the parts of a scenario that lasts as long as their timeline."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, cast

import numpy as np
from pydantic import InstanceOf

from agents.forecast.forecaster import Forecaster
from agents.known import KnownSeries
from agents.notices import Notice
from gridagora.models._timeline import Timeline, has_offsets, read_timeline
from markets.grid import Grid
from scenarios.assembly import assemble
from scenarios.balancing import with_decided_reserves
from scenarios.base import Input, TimeZone, walk
from scenarios.clock import Horizon, from_minute, show_minute
from scenarios.consistency import find_problems, unknown_buses
from scenarios.errors import InputError, Located, listed, suggestion
from scenarios.held_data import single_series
from scenarios.notes import with_notes
from scenarios.ownership import assign_owners
from scenarios.policy import Conditions, Policy
from scenarios.python_values import plain, written_keys
from scenarios.readers.series_file import held_series
from scenarios.readers.units import Measure
from scenarios.recipe import Recipe
from scenarios.references import Reading, SeriesName, SeriesRef
from scenarios.scenario import ASSET_TABLES, Scenario
from scenarios.series_sources import take_sources, with_series
from scenarios.series_uses import series_uses
from scenarios.validation import describe, validate
from simulation.world import World

ONE_BUS = "market"
_LENT_KEYS = ("series", "policy", "scarcity", "seed", "timezone")
_LENT_POLICY = ("carbon_price", "fuel_prices")


class Stretch(Scenario):
    """A scenario that covers just these `hours`, with no look-ahead."""

    hours: InstanceOf[Horizon]
    price_half_width: SeriesRef | None = None
    """Of the interval around a GenCo's prices."""

    @property
    def settled_hours(self) -> Horizon:
        return self.hours

    @property
    def forecast_hours(self) -> Horizon:
        return self.hours

    def conditions(self, day: date) -> Conditions:
        return self.conditions_in(self.hours)


def _lent(scenario: Any) -> tuple[dict[str, Any], list[str]]:
    """The keys that the argument `scenario` gives, and a warning for what a loaded one has beside them."""
    if isinstance(scenario, Scenario):
        policy = written_keys(scenario.policy)
        idle = [key for key in policy.keys() - {*_LENT_POLICY} if policy[key] != getattr(Policy(), key)]
        lent = {key: getattr(scenario, key) for key in _LENT_KEYS}
        lent["policy"] = {key: policy[key] for key in _LENT_POLICY if key in policy}
        notes = [
            f"scenario: policy.{key} plays no part here" for key in sorted(idle) if key != "price_period"
        ]
        return plain(lent, "scenario"), notes
    if not isinstance(scenario, Mapping | None):
        raise InputError(
            f"scenario: expected a loaded scenario, or a dict with some of {listed(_LENT_KEYS)}, "
            f"found {scenario!r:.60}"
        )
    lent = plain(scenario or {}, "scenario")
    refuse_other_keys(lent, _LENT_KEYS, "scenario")
    refuse_other_keys(lent.setdefault("policy", {}), _LENT_POLICY, "scenario.policy")
    return lent, []


def refuse_other_keys(given: Any, known: Collection[str], argument: str) -> None:
    if not isinstance(given, dict):
        raise InputError(f"{argument}: expected keys and values, found {given!r:.60}")
    for key in [key for key in given if key not in known]:
        hint = suggestion(key, known) or f"; it takes {listed(known)}"
        raise InputError(f"{argument}: the key '{key}' plays no part here{hint}")


@dataclass(eq=False)
class Setting:
    """`function` opens every message. `paths` has the argument that each path of the scenario stands for."""

    function: str
    timeline: Timeline
    lent: dict[str, Any]
    borrows: bool
    notes: list[str]
    paths: dict[str, str] = field(default_factory=dict)

    @classmethod
    def over(cls, function: str, values: Any, argument: str, measure: Measure, scenario: Any) -> "Setting":
        """The hours are those of `values`."""
        lent, notes = _lent(scenario)
        zone = validate(_Zone, Located("scenario", timezone=lent.get("timezone"))).timezone
        timeline = read_timeline(values, argument, measure, zone)
        return cls(function, timeline, lent, isinstance(scenario, Scenario), [*timeline.notes, *notes])

    def opened(self, **keys: Any) -> Located:
        """A document with these keys, in which every table has become a list of rows."""
        hours, zone = self.timeline.hours, self.timeline.timezone
        start = from_minute(hours.start, zone).date().isoformat()
        document = Located(self.function, **self.lent | {"timezone": zone, "start": start} | keys)
        try:
            assembled = assemble(Recipe(document, name=self.function))
        except InputError as error:
            raise InputError(*map(self._reworded, error.problems)) from None
        self.notes += map(self._reworded, assembled.notes)
        assembled.document["policy"]["price_period"] = "hour"
        return assembled.document

    def _reworded(self, text: str) -> str:
        """With the names of the arguments in place of a scenario's paths."""
        for path, argument in self.paths.items():
            text = f"{text}:"
            for end in ".:":
                text = text.replace(f": {path}{end}", f": {argument}{end}")
            text = text[:-1]
        return self.timeline.without_made_up_times(text)

    def _source(self, given: Any, place: str) -> Any:
        """A list has a value for each one of the timeline's argument, or 24 for the hours of every day."""
        timeline = self.timeline
        try:
            given = single_series(given)
            held = held_series(given)
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
        count = len(timeline.given.values)
        if held and not timeline.has_times:
            raise InputError(f"{place}: has times, so {timeline.argument} must be a Series with times too")
        if held and has_offsets(held) and not timeline.knows_zone:
            raise InputError(
                f"{place}: has a time zone, so give {timeline.argument} one too with tz_localize"
            )
        if not isinstance(given, list | tuple):
            return given
        if len(given) == count:
            if not timeline.was_in_order:
                raise InputError(f"{place}: has no times, so sort {timeline.argument} by time, and it alike")
            return timeline.alongside(given)
        if len(given) != 24:
            raise InputError(
                f"{place}: has {len(given):,} values, but {timeline.argument} needs {count:,}; give as many, "
                "or 24 for the hours of every day, or a Series with times"
            )
        return given

    def _with_series(self, scenario: Stretch, document: Located, named: Located, inline: Reading) -> Stretch:
        sources = Located(self.function)
        for way, name in walk(scenario):
            if not isinstance(name, SeriesName) or name in sources:
                continue
            place = describe(document, way)
            if name not in inline.series and name not in named:
                hint = suggestion(name, named) or "; give the scenario that has it as `scenario`"
                raise InputError(f"{place}: '{name}' is neither a number nor a known series{hint}")
            given = inline.series[name] if name in inline.series else named[name]
            if name.span == "history" and isinstance(given, list | tuple):
                raise InputError(f"{place}: expected a Series with the times before {self.timeline.argument}")
            sources[name] = self._source(given, place)
            sources.places[name] = place
        resolved = with_series(scenario, sources, Path(), scenario.start)
        for use in series_uses(resolved):
            if use.name.span != "history":
                self._require_values(resolved, use.name, sources.place_of(use.name))
        return cast(Stretch, resolved)

    def _require_values(self, scenario: Scenario, name: str, place: str) -> None:
        timeline = self.timeline
        series = scenario.series[name].cut(timeline.hours.start, timeline.hours.end)
        if (missing := np.isnan(series.values)).any():
            minute = max(series.start + int(missing.argmax()) * series.minutes, timeline.hours.start)
            cause = f"has no value for {show_minute(minute, timeline.timezone)}, an hour of the model"
            if not timeline.has_times:
                cause += f"; if it has times of its own, {timeline.argument} must be a Series with times too"
            raise InputError(f"{place}: {cause}")

    def _checked(self, document: Located) -> Stretch:
        named, reading = take_sources(document), Reading()
        document["hours"] = self.timeline.hours
        stretch = validate(Stretch, document, reading)
        if self.borrows:  # A whole scenario has the prices of other assets' fuels too.
            burnt = {fuel for asset in stretch.assets for fuel in asset.fuels()}
            prices = {fuel: price for fuel, price in stretch.policy.fuel_prices.items() if fuel in burnt}
            policy = stretch.policy.model_copy(update={"fuel_prices": prices})
            stretch = stretch.model_copy(update={"policy": policy})
        scenario, _ = assign_owners(self._with_series(stretch, document, named, reading))
        if problems := [*unknown_buses(document)] or [*find_problems(scenario)]:
            raise InputError(*(f"{describe(document, way)}: {cause}" for way, cause in problems))
        return cast(Stretch, with_notes(with_decided_reserves(scenario), ()))

    def scenario(self, document: Located) -> Stretch:
        """With the rows in the order in which they were given."""
        try:
            scenario = self._checked(document)
        except InputError as error:
            raise InputError(*map(self._reworded, error.problems)) from None
        self.notes += map(self._reworded, scenario.notes)
        return scenario

    def note_idle(self, part: Input, argument: str, keys: Sequence[str]) -> None:
        """Warn of those of these keys that are set, as they matter only in a simulation."""
        for key in keys:
            own = type(part).model_fields.get(key)
            if own and getattr(part, key) != own.get_default(call_default_factory=True):
                self.notes.append(f"{argument}.{key} plays no part outside a simulation")


class _Zone(Input):
    timezone: TimeZone | None = None


def rows_of(document: Mapping[str, Any], tables: Sequence[str] = ASSET_TABLES) -> list[dict[str, Any]]:
    """Whatever is no row is left to validation."""
    found = (document.get(table) for table in tables)
    return [row for rows in found if isinstance(rows, list) for row in rows if isinstance(row, dict)]


def notice_for(scenario: Scenario, hours: Horizon) -> Notice:
    """What agents would be told about these hours, with no forecast of prices."""
    return Notice(
        market="day_ahead",
        day=from_minute(hours.start, scenario.timezone).date(),
        timezone=scenario.timezone,
        horizon=hours,
        binding_periods=hours.periods,
        clock_hours=hours.clock_hours(scenario.timezone),
        hours_into_day=np.arange(hours.periods),
        grid=Grid.of(scenario),
        products=scenario.reserves,
        prices=Forecaster(scenario, needed=False),
        outlooks=World(scenario).day_ahead(hours, hours),
        conditions=scenario.conditions_in(hours),
        scarcity=scenario.scarcity,
        series=KnownSeries(scenario, hours.start),
    )
