"""One market over consecutive days, with its tables laid out as arrays by name and period."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from datetime import date
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from scenarios.clock import Horizon, show_minute
from scenarios.profiles import Profile
from simulation.audit.layout import Layout
from simulation.audit.rows import Rows, Views, positions, sums
from simulation.audit.steps import Steps

Method = TypeVar("Method", bound=Callable[..., Any])


@dataclass
class Calendar:
    """Consecutive days in one format, with the same lines and plants out of service."""

    dates: list[date]
    #: The hours of all of them, and how many each has.
    hours: Horizon
    lengths: np.ndarray
    #: A day is held to the rules of the format in which it was stored.
    format_version: int
    out_of_service: frozenset[str]


def _kept(method: Method) -> Method:
    """The result is worked out once."""

    @wraps(method)
    def kept(market: "StoredMarket", *arguments: Any) -> Any:
        if (key := (method, *arguments)) not in market._results:
            market._results[key] = method(market, *arguments)
        return market._results[key]

    return cast(Method, kept)


def _shared(method: Method) -> Method:
    """An array by period is worked out once for all days, and a view of one day takes its part."""

    @_kept
    @wraps(method)
    def shared(market: "StoredMarket", *arguments: Any) -> np.ndarray:
        if market._whole is not None:
            return shared(market._whole, *arguments)[..., market._part]
        array = method(market, *arguments)
        array.flags.writeable = False
        return array

    return cast(Method, shared)


class StoredMarket:
    """The `stage` is its name in the tables. Those of a design stand where the day-ahead auction does."""

    def __init__(self, layout: Layout, calendar: Calendar, tables: Mapping[str, Rows], stage: str) -> None:
        self.layout, self.scenario, self.stage, self._calendar = layout, layout.scenario, stage, calendar
        self.name = "real_time" if stage == "real_time" else "day_ahead"
        self.tables = Views(tables, lambda rows: rows.having("market", stage))
        self.resources, self.row = layout.resources, layout.row
        self.buses, self.bus_of = layout.buses, layout.bus_of
        self.dates, self.format_version = calendar.dates, calendar.format_version
        minutes = self.scenario.real_time.minutes if stage == "real_time" else 60
        self.horizon = Horizon(calendar.hours.start, minutes, calendar.hours.periods * 60 // minutes)
        self.hours = self.horizon.period_hours
        #: The number of periods in each day, and the first and the last of them.
        self.lengths = calendar.lengths * 60 // minutes
        self.last = self.lengths.cumsum() - 1
        self.first = self.last + 1 - self.lengths
        self.products = [p for p in self.scenario.reserves if stage != "real_time" or p.held_in_real_time]
        self.stochastic = self.name == "day_ahead" and self.scenario.day_ahead.clearing == "stochastic"
        #: Whether its dispatch is what happened.
        self.is_actual = stage == ("real_time" if self.scenario.real_time.enabled else "day_ahead")
        self._results: dict[tuple[Any, ...], Any] = {}
        self._whole: StoredMarket | None = None
        self._part = slice(None)

    def on_day(self, day: int) -> "StoredMarket":
        view, ordinal = copy(self), self.dates[day].toordinal()
        first, periods, minutes = int(self.first[day]), int(self.lengths[day]), self.horizon.minutes
        view.tables = Views(self.tables, lambda rows: rows.on_days(ordinal, 1))
        view.dates = [self.dates[day]]
        view.horizon = Horizon(self.horizon.start + first * minutes, minutes, periods)
        view.lengths, view.first, view.last = np.array([[periods], [0], [periods - 1]])
        view._results, view._whole, view._part = {}, self, slice(first, first + periods)
        return view

    @property
    def out_of_service(self) -> frozenset[str]:
        return self._calendar.out_of_service

    def daily(self, values: np.ndarray, combine: np.ufunc = np.add) -> np.ndarray:
        """An array by period as one by day."""
        return combine.reduceat(values, self.first, axis=-1)

    def ever(self, holds: np.ndarray) -> np.ndarray:
        return self.daily(holds, np.logical_or)

    def always(self, holds: np.ndarray) -> np.ndarray:
        return self.daily(holds, np.logical_and)

    def all_day(self, daily: np.ndarray) -> np.ndarray:
        """An array by day as one by period."""
        return daily.repeat(self.lengths, axis=-1)

    def before(self, values: np.ndarray, opening: np.ndarray) -> np.ndarray:
        """The value of the period before each, and `opening` in each day's first."""
        earlier = np.empty_like(values)
        earlier[..., 1:] = values[..., :-1]
        earlier[..., self.first] = opening
        return earlier

    def day(self, rows: Rows) -> np.ndarray:
        return rows["ordinal"] - self.dates[0].toordinal()

    def count_by_day(self, rows: Rows, counted: np.ndarray | None = None) -> np.ndarray:
        return sums(self.day(rows), counted, len(self.dates))

    def covers(self, rows: Rows) -> np.ndarray:
        """Which rows stand in their day's file, at the start of one of its periods."""
        periods = (rows["time"] - self.horizon.start) / self.horizon.minutes
        return ~rows["misfiled"] & (periods == np.floor(periods)) & (periods < self.horizon.periods)

    def period(self, rows: Rows) -> np.ndarray:
        return (rows["time"].astype(int) - self.horizon.start) // self.horizon.minutes

    def _summed(self, cells: np.ndarray, count: int, values: Any, absent: float) -> np.ndarray:
        array = sums(cells, values, count * self.horizon.periods)
        if absent != 0:
            filled = np.zeros(len(array), bool)
            filled[cells] = True
            array[~filled] = absent
        return array.reshape(count, self.horizon.periods)

    def spread(
        self, rows: Rows, key: str, names: Sequence[str], values: Any, absent: float = 0
    ) -> np.ndarray:
        """The sum of `values` for each name and period."""
        cells = rows.position(key, positions(names)) * self.horizon.periods + self.period(rows)
        return self._summed(cells, len(names), values, absent)

    @_kept
    def cells(self, table: str) -> np.ndarray:
        """Where each row stands in a flattened array by resource and period."""
        rows = self.tables[table]
        return rows.position("resource", self.row) * self.horizon.periods + self.period(rows)

    def total(self, table: str, values: Any, absent: float = 0) -> np.ndarray:
        """The sum of a value for each row of a table, by resource and period."""
        return self._summed(self.cells(table), len(self.resources), values, absent)

    @_shared
    def by_resource(self, table: str, column: str, absent: float = 0, /) -> np.ndarray:
        return self.total(table, self.tables[table][column], absent)

    def dispatch(self, column: str) -> np.ndarray:
        return self.by_resource("dispatch", column)

    def at_buses(self, by_resource: np.ndarray) -> np.ndarray:
        return self.grouped(by_resource, self.bus_of, len(self.buses))

    def grouped(self, by_resource: np.ndarray, group_of: np.ndarray, groups: int) -> np.ndarray:
        cells = group_of[:, None] * self.horizon.periods + np.arange(self.horizon.periods)
        return self._summed(cells.ravel(), groups, by_resource.ravel(), 0)

    @_shared
    def labelled(self, bid_type: str) -> np.ndarray:
        """Where the dispatch table states this type of bid."""
        return self.total("dispatch", self.tables["dispatch"].matches("bid_type", bid_type)) > 0

    @_shared
    def whole_offer_mw(self) -> np.ndarray:
        """By resource: a unit's minimum and all its steps, as it offered them."""
        return np.asarray(self.by_resource("unit_offers", "min_mw") + self.by_resource("bid_steps", "mw"))

    def unit_curves(self) -> np.ndarray:
        """Where a thermal unit offered curves around a plan. Since format 2 these come with its limits."""
        return self.labelled("curve") & self.layout.thermal & ~self.layout.nominating

    @_shared
    def bid_is(self, bid_type: str) -> np.ndarray:
        """Where the rules of this type of bid apply. A curve with a unit's limits counts as a unit."""
        if self.format_version == 1 or bid_type not in ("unit", "curve"):
            return self.labelled(bid_type)
        return np.where(self.unit_curves(), bid_type == "unit", self.labelled(bid_type))

    @property
    @_kept
    def steps(self) -> Steps:
        return Steps(self.tables["bid_steps"], self.cells("bid_steps"))

    @_shared
    def signed_steps(self, column: str) -> np.ndarray:
        """A sum over each resource's steps, with those to buy counted negative."""
        rows = self.tables["bid_steps"]
        return self.total("bid_steps", np.where(rows.matches("side", "sell"), rows[column], -rows[column]))

    @_shared
    def first_step(self, column: str) -> np.ndarray:
        rows = self.tables["bid_steps"]
        return self.total("bid_steps", np.where(rows["step"] == 1, rows[column], 0))

    def profile(self, profile: Profile) -> np.ndarray | None:
        """The forecast a day ahead and the actuals in real time; None where those were drawn at random."""
        if self.name == "real_time" and profile.error_sd:
            return None
        source = profile.mw if self.name == "day_ahead" or profile.actual_mw is None else profile.actual_mw
        return self.scenario.scaled(profile, source, self.horizon)

    @_shared
    def device(self, resource: str, device: str, quantity: str) -> np.ndarray:
        """A quantity from the `devices` table by period, with NaN where it has no row."""
        rows = self._devices(resource, device).having("quantity", quantity)
        return self._summed(self.period(rows), 1, rows["value"], np.nan)[0]

    @_kept
    def _devices(self, resource: str, device: str | None) -> Rows:
        if device is None:
            return self.tables["devices"].having("resource", resource)
        return self._devices(resource, None).having("device", device)

    @_shared
    def by_bus(self, column: str) -> np.ndarray:
        return self.spread(self.tables["prices"], "bus", self.buses, self.tables["prices"][column], np.nan)

    @property
    @_shared
    def resource_price(self) -> np.ndarray:
        """The price that was settled."""
        return self.by_bus("price")[self.bus_of]

    @property
    @_shared
    def marginal_price(self) -> np.ndarray:
        """By bus, without what a cap or a design added. Nothing is added to the stages of a design."""
        price = self.by_bus("price")
        return price - self.by_bus("adjustment") if self.stage == self.name else price

    def marginal_reserve_price(self, product: str) -> np.ndarray:
        price = self.product_result(product, "price")
        return price - self.product_result(product, "adjustment") if self.stage == self.name else price

    @_shared
    def reserve(self, product: str, column: str = "mw", /) -> np.ndarray:
        rows = self.tables["reserves"]
        return self.total("reserves", np.where(rows.matches("product", product), rows[column], 0))

    @_shared
    def product_result(self, product: str, column: str) -> np.ndarray:
        rows = self.tables["reserve_prices"].having("product", product)
        return self._summed(self.period(rows), 1, rows[column], np.nan)[0]

    @_shared
    def held(self, direction: str) -> np.ndarray:
        """Each resource's total reserve, `up` or `down`."""
        none = np.zeros((len(self.resources), self.horizon.periods))
        return sum((self.reserve(p.name) for p in self.products if p.direction == direction), none)

    def at(self, name: str) -> Callable[[int], str]:
        return lambda period: (
            f"{self.stage} {show_minute(self.horizon.starts()[period], self.scenario.timezone)} '{name}'"
        )

    def among(self, names: Sequence[str]) -> Callable[[int, int], str]:
        return lambda row, period: self.at(names[row])(period)

    def at_step(self, step: int) -> str:
        return self.among(self.resources)(*divmod(self.steps.cells[step], self.horizon.periods))

    def at_rows(self, rows: Rows, name: str) -> Callable[[int], str]:
        return lambda row: self.at(name)(self.period(rows)[row])
