"""One market's stored rows for some days, as arrays with a row for each period."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.clock import Horizon, market_day, midnight
from scenarios.errors import InputError
from scenarios.loader import load_scenario
from scenarios.scenario import Scenario
from simulation.explanation.facts import NO_MW
from simulation.results import Run

_MICROSECONDS_PER_MINUTE = 60_000_000


def by_period(mask: np.ndarray) -> list[list[int]]:
    """For each row, the columns in which it is true."""
    rows, columns = mask.nonzero()
    found = columns.tolist()
    return [
        found[first:last]
        for first, last in pairwise(np.searchsorted(rows, np.arange(len(mask) + 1)).tolist())
    ]


class Span:
    """Consecutive days of a run. Each table is read once."""

    def __init__(self, run: Run, days: Sequence[date]) -> None:
        self.run, self.days, self.scenario = run, days, run.scenario
        self.assets = sorted(run.scenario.assets, key=lambda asset: asset.name)
        self.resources = [asset.name for asset in self.assets]
        self.buses = [bus.name for bus in run.scenario.buses]
        self.bus_index = {name: position for position, name in enumerate(self.buses)}
        #: By resource.
        self.bus = np.array([self.bus_index[asset.bus] for asset in self.assets], int)
        self._tables: dict[str, pa.Table] = {}

    def table(self, name: str) -> pa.Table:
        if name not in self._tables:
            self._tables[name] = self.run.read(name, self.days)
        return self._tables[name]

    @cached_property
    def _with_series(self) -> Scenario:
        if self.scenario.series or self.run.folder is None:
            return self.scenario
        return load_scenario(self.run.folder / "scenario.yaml")

    def sample(self, reference: float | str, horizon: Horizon) -> np.ndarray:
        """The run's scenario may be an outline, whose series are read only if one is needed."""
        return (self._with_series if isinstance(reference, str) else self.scenario).sample(reference, horizon)

    def is_type(self, *asset_types: str) -> np.ndarray:
        return np.array([asset.asset_type in asset_types for asset in self.assets], bool)

    def positions(self, column: pa.ChunkedArray, names: Sequence[str]) -> np.ndarray:
        found = pc.index_in(column, pa.array(names, pa.string()))
        if found.null_count:
            unknown = column.filter(found.is_null())[0]
            raise InputError(f"{self.run.folder}: damaged: its tables name '{unknown}', but not its scenario")
        return np.asarray(found.to_numpy(), int)


class Rows:
    """A table's rows of one market, each with its period and the position of its `key` among `names`."""

    def __init__(self, market: "StoredMarket", table: str, key: str, names: Sequence[str]) -> None:
        rows = market.span.table(table)
        if "market" in rows.column_names:
            unread = {"market", "agent", "bus"} & set(rows.column_names) - {key}
            rows = rows.drop_columns(list(unread)).filter(pc.equal(rows["market"], market.name))
        self.table, self.shape = rows, (len(market.starts), len(names))
        minutes = rows["time"].cast(pa.int64()).to_numpy() // _MICROSECONDS_PER_MINUTE
        self.period = (minutes - market.starts[0]) // market.minutes
        if len(minutes) and not 0 <= self.period.min() <= self.period.max() < len(market.starts):
            raise InputError(f"{market.span.run.folder}: damaged: '{table}' has rows outside their day")
        self.position = market.span.positions(rows[key], names)
        self._cell = self.period * len(names) + self.position

    def __getitem__(self, column: str) -> np.ndarray:
        values = self.table[column]
        return np.asarray((values.fill_null(False) if values.type == pa.bool_() else values).to_numpy())

    def equals(self, column: str, text: str) -> np.ndarray:
        return np.asarray(pc.equal(self.table[column], text).to_numpy(), bool)

    def spread(self, values: str | np.ndarray, absent: float = 0.0) -> np.ndarray:
        """By period and name, from one row for each."""
        values = self[values] if isinstance(values, str) else values
        array = np.full(self.shape, absent, values.dtype)
        array[self.period, self.position] = values
        return array

    def total(self, values: np.ndarray) -> np.ndarray:
        """By period and name, the sum over any number of rows."""
        return (
            np.bincount(self._cell, values, self.shape[0] * self.shape[1]).reshape(self.shape).astype(float)
        )

    def least(self, values: np.ndarray, among: np.ndarray) -> np.ndarray:
        """Infinite where no row is `among` those that count."""
        array = np.full(self.shape[0] * self.shape[1], np.inf)
        np.minimum.at(array, self._cell[among], values[among])
        return array.reshape(self.shape)

    def at_rows(self, array: np.ndarray) -> np.ndarray:
        return np.asarray(array[self.period, self.position])


class Steps:
    """The steps of all offers and bids. A buyer raises its injection by giving up a step that it took."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.price, self.mw = rows, rows["price"], rows["mw"]
        self.sells = rows.equals("side", "sell")
        taken = rows["cleared_mw"]
        #: By step, how far it can raise the injection.
        self.rise_mw = np.where(self.sells, self.mw - taken, taken)
        fall_mw = self.mw - self.rise_mw
        #: By period and resource, as is all that follows: the prices of the next MW, and of the last.
        self.next_price = rows.least(self.price, self.rise_mw > NO_MW)
        self.last_price = -rows.least(-self.price, fall_mw > NO_MW)
        self.room_up_mw, self.room_down_mw = rows.total(self.rise_mw), rows.total(fall_mw)
        self.buys = rows.spread(~self.sells, False)


class Reserves:
    """Arrays are by period and product, or by period, resource and product."""

    def __init__(self, market: "StoredMarket") -> None:
        span = market.span
        given = {product.name: product for product in span.scenario.reserves}
        self.names = sorted({*given, *span.table("reserve_prices")["product"].unique().to_pylist()})
        #: None for the balancing reserve of stochastic clearing.
        self.products = [given.get(name) for name in self.names]
        directions = [given[name].direction if name in given else name.split("_")[-1] for name in self.names]
        self.is_up = np.array([direction == "up" for direction in directions], bool)
        results = Rows(market, "reserve_prices", "product", self.names)
        self.price = results.spread("price") - results.spread("adjustment")
        self.shortfall_mw = results.spread("shortfall_mw")
        offers = market.of_resources("reserves")
        place = offers.period, offers.position, span.positions(offers.table["product"], self.names)
        self.mw, self.offered_mw, self.offer_price = np.zeros((3, *offers.shape, len(self.names)))
        self.mw[place] = offers["mw"]
        self.offered_mw[place] = offers["offered_mw"]
        self.offer_price[place] = offers["offer_price"]
        self.up_mw, self.down_mw = self.mw @ self.is_up, self.mw @ ~self.is_up


class StoredMarket:
    """`name` is a value of the tables' column `market`. Arrays are by period and resource or bus."""

    def __init__(self, span: Span, name: str) -> None:
        self.span, self.name, self.scenario = span, name, span.scenario
        scenario, self.is_real_time = span.scenario, name == "real_time"
        self.minutes = scenario.real_time.minutes if self.is_real_time else 60
        self.hours = self.minutes / 60
        midnights = [midnight(day, scenario.timezone) for day in span.days]
        end = market_day(span.days[-1], scenario.timezone).end
        self.starts = np.arange(midnights[0], end, self.minutes)
        edges = np.searchsorted(self.starts, [*midnights, end]).tolist()
        #: The periods of each day, and the day of each period.
        self.days = [range(first, last) for first, last in pairwise(edges)]
        self.day = np.repeat(np.arange(len(self.days)), np.diff(edges))
        self.is_stochastic = name == "day_ahead" and scenario.day_ahead.clearing == "stochastic"
        #: Whether each auction went on beyond the periods that are stored.
        self.looks_ahead = (
            scenario.real_time.window > 1 if self.is_real_time else scenario.day_ahead.lookahead_hours > 0
        )

    def auction_of(self, period: int) -> range:
        """The stored periods that were cleared together with this one."""
        return range(period, period + 1) if self.is_real_time else self.days[self.day[period]]

    def of_resources(self, table: str) -> Rows:
        return Rows(self, table, "resource", self.span.resources)

    @cached_property
    def _prices(self) -> Rows:
        return Rows(self, "prices", "bus", self.span.buses)

    @cached_property
    def settled_price(self) -> np.ndarray:
        return self._prices.spread("price", np.nan)

    @cached_property
    def price(self) -> np.ndarray:
        """The marginal price of this clearing, before any cap or pricing rule."""
        price = self.settled_price - self._prices.spread(np.nan_to_num(self._prices["adjustment"]))
        if self.is_stochastic:
            scenarios = Rows(self, "scenario_prices", "bus", self.span.buses)
            price += scenarios.total(np.nan_to_num(scenarios["price"]))
        return price

    @cached_property
    def resource_price(self) -> np.ndarray:
        return self.price[:, self.span.bus]

    @cached_property
    def dispatch(self) -> Rows:
        return self.of_resources("dispatch")

    @cached_property
    def injection_mw(self) -> np.ndarray:
        return self.dispatch.spread("injection_mw")

    @cached_property
    def curtailed_mw(self) -> np.ndarray:
        return self.dispatch.spread("curtailed_mw")

    @cached_property
    def on(self) -> np.ndarray:
        return self.dispatch.spread("on", False)

    @cached_property
    def steps(self) -> Steps:
        return Steps(self.of_resources("bid_steps"))

    @cached_property
    def reserves(self) -> Reserves:
        return Reserves(self)

    def consumption_shares(self) -> np.ndarray:
        """By period and bus, the weights of the mean price, as `simulation.mean_price` defines it."""
        consumers = np.flatnonzero([asset.serves_consumers for asset in self.span.assets])
        priced = ~np.isnan(self.settled_price)
        at_bus = np.equal.outer(self.span.bus[consumers], np.arange(priced.shape[1]))
        mw = (-self.injection_mw[:, consumers]).clip(min=0) @ at_bus * priced
        mw = np.where(mw.any(axis=1, keepdims=True), mw, priced)
        total = mw.sum(axis=1, keepdims=True)
        return np.asarray(mw / np.where(total > 0, total, 1))
