"""What the scenario's series and its outages for part of a day leave of each unit's range."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from scenarios.clock import Horizon
from simulation.audit.layout import Fleet, column
from simulation.audit.stored_market import StoredMarket


def _hours(market: StoredMarket, before: int = 0) -> Horizon:
    horizon = market.horizon
    return Horizon(horizon.start - 60 * before, 60, before + horizon.periods * horizon.minutes // 60)


def hourly(market: StoredMarket, references: Iterable[float | str]) -> np.ndarray:
    """A row for each constant or series, in which a period has its hour's value."""
    given: list[Any] = list(references)
    if not any(isinstance(one, str) for one in given):
        return column(given)
    values = np.array([market.scenario.sample(one, _hours(market)) for one in given])
    return values.repeat(60 // market.horizon.minutes, axis=1)


def _out(market: StoredMarket, names: Sequence[str], hours: Horizon) -> np.ndarray:
    out = np.zeros((len(names), hours.periods), bool)
    for name, flags in market.scenario.policy.timed_outages(
        list(names), hours, market.scenario.timezone
    ).items():
        out[names.index(name)] = flags
    return out


def out_by_the_hour(market: StoredMarket, names: Sequence[str]) -> np.ndarray:
    """By plant and period."""
    return _out(market, names, _hours(market)).repeat(60 // market.horizon.minutes, axis=1)


class HourlyLimits:
    """By unit and period, or as columns where nothing varies. `least` and `most` hold while a unit is on."""

    def __init__(self, market: StoredMarket, fleet: Fleet) -> None:
        self.least = self.was_least = fleet.min_mw
        self.most = self.was_most = fleet.max_mw
        self.in_service, self.must_run = np.ones(fleet.must_run.shape, bool), fleet.must_run
        #: The units whose limits may vary. A device behind a meter has no outages, whatever its name.
        self.vary = np.zeros(fleet.must_run.shape, bool)
        scenario = market.scenario
        own = set(map(id, scenario.units))
        names = [unit.name if id(unit) in own else "" for unit in fleet.units]
        timed = scenario.policy.timed_outages(names, _hours(market), scenario.timezone)
        self.vary[:, 0] = [
            bool(unit.hourly_limits) or name in timed for unit, name in zip(fleet.units, names, strict=True)
        ]
        if not self.vary.any():
            return
        has_past = int(market.horizon.start > scenario.settled_hours.start)
        hours, per_hour = _hours(market, has_past), 60 // market.horizon.minutes

        def table(references: Iterable[float | str]) -> np.ndarray:
            return np.array([scenario.sample(one, hours) for one in references])

        minimum, wanted = table(u.min_mw for u in fleet.units), table(u.must_run_mw for u in fleet.units)
        most = table(unit.max_mw if unit.available_mw is None else unit.available_mw for unit in fleet.units)
        most = np.minimum(most, fleet.max_mw)
        working = ((most > 0) & (most + 1e-9 >= minimum) & ~_out(market, names, hours)) | ~self.vary
        least = np.maximum(minimum, np.minimum(wanted, most) * working)
        most = np.where(working, most, least)
        # The period before the run counts as in its first hour.
        hour = np.maximum(np.arange(-1, market.horizon.periods) // per_hour + has_past, 0)
        now, before = hour[1:], hour[:-1]
        self.least, self.was_least = least[:, now], least[:, before]
        self.most, self.was_most = most[:, now], most[:, before]
        self.in_service, self.must_run = working[:, now], fleet.must_run | (wanted[:, now] > 0)
