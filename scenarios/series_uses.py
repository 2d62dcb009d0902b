"""What a scenario's fields need of their series: a unit, and values up to the end of the look-ahead."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from scenarios.base import Input, walk
from scenarios.clock import show_minute
from scenarios.readers.units import Measure
from scenarios.references import SeriesName
from scenarios.scenario import Scenario
from scenarios.series import TimeSeries

_DAY = 1440
_MOST_NAMED = 3


class SeriesUse(NamedTuple):
    """A field that names a series. `holder` is the input that has the `field`."""

    path: tuple[str | int, ...]
    name: SeriesName
    holder: Input
    field: str
    label: str

    @property
    def measure(self) -> Measure | None:
        """None for a ratio, and for a price of fuel or carbon, whose unit is the user's."""
        if self.field.endswith("mw") or self.field == "load_history":
            return "MW"
        if self.field.endswith("_kw"):
            return "kW"
        words = set(self.field.split("_"))
        return "per MWh" if words & {"price", "tariff", "spread"} and not words & {"fuel", "carbon"} else None

    @property
    def scale(self) -> float:
        return getattr(self.holder, "scale", 1.0) if self.field in ("mw", "actual_mw") else 1.0


def series_uses(scenario: Scenario) -> Iterator[SeriesUse]:
    for path, name in walk(scenario):
        if not isinstance(name, SeriesName):
            continue
        node: Any = scenario
        steps = []
        for key in path:
            if isinstance(node, Input):
                holder = node
                field = str(key)
            node = getattr(node, str(key)) if isinstance(node, Input) else node[key]
            steps.append(str(getattr(node, "name", key) if isinstance(key, int) else key))
        yield SeriesUse(path, name, holder, field, ".".join(steps))


def _repeated_to(series: TimeSeries, settled_end: int, end: int) -> TimeSeries:
    """A series that stops after `settled_end` but before `end`, with its last day repeated up to there."""
    known = np.flatnonzero(~np.isnan(series.within(series.start, end).values))
    stop = series.start + series.minutes * (int(known[-1]) + 1) if known.size else series.start
    if not (known.size and settled_end <= stop < end):
        return series
    count = int(known[-1]) + 1
    last_day = series.values[known[0] : count][-max(_DAY // series.minutes, 1) :]
    added = np.resize(last_day, -((stop - end) // series.minutes))
    return replace(series, values=np.concatenate([series.values[:count], added]))


def with_last_lookahead(scenario: Scenario) -> Scenario:
    """Forecasts that cover the run but not its last look-ahead repeat their last day, and a note says so."""
    settled_end = scenario.settled_hours.end
    labels = defaultdict(list)
    for use in series_uses(scenario):
        if use.name.span == "forecast" and use.name in scenario.series:
            labels[str(use.name)].append(use.label)
    series = dict(scenario.series)
    short = []
    for name, fields in labels.items():
        series[name] = _repeated_to(series[name], settled_end, scenario.forecast_hours.end)
        if series[name] is not scenario.series[name]:
            short += fields
    if not short:
        return scenario
    if not (scenario.day_ahead.lookahead_hours or scenario.real_time.enabled):  # No auction looks ahead.
        return scenario.model_copy(update={"series": series})
    named = ", ".join(sorted(short)[:_MOST_NAMED])
    more = f" and {len(short) - _MOST_NAMED} more" if len(short) > _MOST_NAMED else ""
    note = (
        f"the data end before the last look-ahead does, so the look-ahead beyond "
        f"{show_minute(settled_end, scenario.timezone)} repeats the last day of {named}{more}"
    )
    return scenario.model_copy(update={"series": series, "notes": (*scenario.notes, note)})
