"""One stored day, with its tables laid out as arrays by name and period."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from scenarios.clock import Horizon, market_day, show_minute
from scenarios.profiles import Profile
from scenarios.scenario import Scenario

_EPOCH = pd.Timestamp(0, tz="UTC")


def minutes_of(rows: pd.DataFrame) -> np.ndarray:
    return ((rows["time"] - _EPOCH) / pd.Timedelta(minutes=1)).to_numpy(float)


class StoredMarket:
    """Arrays by resource follow `scenario.assets`."""

    def __init__(self, day: "StoredDay", name: str, horizon: Horizon) -> None:
        self.scenario, self.name, self.horizon, self.hours = day.scenario, name, horizon, horizon.period_hours
        self.tables = {
            key: rows[rows["market"] == name] for key, rows in day.tables.items() if "market" in rows
        }
        self.resources = [asset.name for asset in self.scenario.assets]
        self.row = {resource: index for index, resource in enumerate(self.resources)}
        self.buses = [bus.name for bus in self.scenario.buses]
        self.bus_of = pd.Index(self.buses).get_indexer([asset.bus for asset in self.scenario.assets])
        self.products = [p for p in self.scenario.reserves if name == "day_ahead" or p.held_in_real_time]
        self.out_of_service, self.format_version = day.out_of_service, day.format_version
        self.stochastic = name == "day_ahead" and self.scenario.day_ahead.clearing == "stochastic"
        self.is_actual = name == "real_time" or not day.has_real_time
        self._arrays: dict[tuple[str, str, float], np.ndarray] = {}

    def period(self, rows: pd.DataFrame) -> np.ndarray:
        return ((minutes_of(rows) - self.horizon.start) // self.horizon.minutes).astype(int)

    def spread(
        self, rows: pd.DataFrame, key: str, names: Sequence[str], values: object, absent: float = 0
    ) -> np.ndarray:
        """The sum of `values` for each name and period."""
        cells = pd.Index(names).get_indexer(rows[key]), self.period(rows)
        array = np.full((len(names), self.horizon.periods), float(absent))
        array[cells] = 0
        np.add.at(array, cells, pd.Series(values).to_numpy(float, na_value=np.nan))
        return array

    def by_resource(self, table: str, column: str, absent: float = 0) -> np.ndarray:
        if (table, column, absent) not in self._arrays:
            rows = self.tables[table]
            self._arrays[table, column, absent] = self.spread(
                rows, "resource", self.resources, rows[column], absent
            )
        return self._arrays[table, column, absent]

    def dispatch(self, column: str) -> np.ndarray:
        return self.by_resource("dispatch", column)

    def labelled(self, bid_type: str) -> np.ndarray:
        """Where the dispatch table states this type of bid."""
        rows = self.tables["dispatch"]
        return self.spread(rows, "resource", self.resources, rows["bid_type"] == bid_type) > 0

    @cached_property
    def unit_curves(self) -> np.ndarray:
        """Where a thermal unit offered curves. Since format 2 these come with its limits."""
        thermal = np.isin(self.resources, [unit.name for unit in self.scenario.units])
        return np.asarray(self.labelled("curve") & thermal[:, None])

    def bid_is(self, bid_type: str) -> np.ndarray:
        """Where the rules of this type of bid apply. A curve with a unit's limits counts as a unit."""
        if self.format_version == 1 or bid_type not in ("unit", "curve"):
            return self.labelled(bid_type)
        return np.where(self.unit_curves, bid_type == "unit", self.labelled(bid_type))

    def profile(self, profile: Profile) -> np.ndarray | None:
        """The forecast a day ahead and the actuals in real time; None where those were drawn at random."""
        if self.name == "real_time" and profile.error_sd:
            return None
        source = profile.mw if self.name == "day_ahead" or profile.actual_mw is None else profile.actual_mw
        return self.scenario.scaled(profile, source, self.horizon)

    def device(self, resource: str, device: str, quantity: str) -> np.ndarray:
        """A quantity from the `devices` table by period, with NaN where it has no row."""
        values, rows = np.full(self.horizon.periods, np.nan), self._devices.get((resource, device, quantity))
        if rows is not None:
            values[self._device_periods[rows]] = self.tables["devices"]["value"].to_numpy()[rows]
        return values

    @cached_property
    def _devices(self) -> dict[tuple[str, str, str], np.ndarray]:
        return self.tables["devices"].groupby(["resource", "device", "quantity"]).indices

    @cached_property
    def _device_periods(self) -> np.ndarray:
        return self.period(self.tables["devices"])

    def by_bus(self, column: str) -> np.ndarray:
        return self.spread(self.tables["prices"], "bus", self.buses, self.tables["prices"][column], np.nan)

    @cached_property
    def resource_price(self) -> np.ndarray:
        return self.by_bus("price")[self.bus_of]

    def reserve(self, product: str, column: str = "mw") -> np.ndarray:
        rows = self.tables["reserves"][self.tables["reserves"]["product"] == product]
        return self.spread(rows, "resource", self.resources, rows[column])

    def product_result(self, product: str, column: str) -> np.ndarray:
        rows = self.tables["reserve_prices"][self.tables["reserve_prices"]["product"] == product]
        return self.spread(rows, "product", [product], rows[column], np.nan)[0]

    @cached_property
    def held(self) -> dict[str, np.ndarray]:
        """Each resource's total reserve, `up` and `down`."""
        totals = {way: np.zeros((len(self.resources), self.horizon.periods)) for way in ("up", "down")}
        for product in self.products:
            totals[product.direction] += self.reserve(product.name)
        return totals

    def at(self, name: str) -> Callable[[int], str]:
        return lambda period: (
            f"{self.name} {show_minute(self.horizon.starts()[period], self.scenario.timezone)} '{name}'"
        )

    def among(self, names: Sequence[str]) -> Callable[[int, int], str]:
        return lambda row, period: self.at(names[row])(period)

    def in_rows(self, rows: pd.DataFrame) -> Callable[[int], str]:
        return lambda row: self.at(rows["resource"].iloc[row])(self.period(rows)[row])

    def cells(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Where each row stands in an array by resource and period."""
        return pd.Index(self.resources).get_indexer(rows["resource"]), self.period(rows)


class StoredDay:
    def __init__(
        self,
        scenario: Scenario,
        day: date,
        tables: dict[str, pd.DataFrame],
        out_of_service: frozenset[str],
        format_version: int,
    ) -> None:
        #: A day is held to the rules of the format in which it was stored.
        self.format_version = format_version
        self.scenario, self.date, self.tables = scenario, day, tables
        self.conditions, self.out_of_service = scenario.conditions(day), out_of_service
        hours, minutes = market_day(day, scenario.timezone), scenario.real_time.minutes
        self.has_real_time = scenario.real_time.enabled
        self.per_hour = 60 // minutes if self.has_real_time else 1
        self.day_ahead = StoredMarket(self, "day_ahead", hours)
        self.markets = [self.day_ahead]
        if self.has_real_time:
            intervals = Horizon(hours.start, minutes, hours.periods * self.per_hour)
            self.markets.append(StoredMarket(self, "real_time", intervals))
        #: The market whose dispatch is what happened.
        self.actual = self.markets[-1]
        #: Each column of true costs, with the market whose dispatch it prices.
        self.costed = {"day_ahead_cost": self.day_ahead, "production_cost": self.actual}
        #: The auction whose awards were sold: the zonal one, where redispatch followed.
        self.sold = self.day_ahead

    def by_interval(self, hourly: np.ndarray) -> np.ndarray:
        return np.repeat(hourly, self.per_hour, axis=-1)

    def deployment(self, product: str, column: str) -> np.ndarray:
        rows = self.tables["deployment"][self.tables["deployment"]["product"] == product]
        return self.actual.spread(rows, "resource", self.actual.resources, rows[column])

    def decision(self, resource: str, figure: str) -> float:
        """A figure from the `decisions` table, or NaN."""
        rows = self.tables["decisions"]
        found = rows.loc[(rows["resource"] == resource) & (rows["figure"] == figure), "value"]
        return float(found.iloc[0]) if len(found) else np.nan

    def top_up(self, plant: str) -> np.ndarray:
        """The support for a MWh in each hour."""
        price, support = (
            self.day_ahead.resource_price[self.day_ahead.row[plant]],
            self.conditions.support.get(plant),
        )
        if support is None:
            return np.zeros(len(price))
        return support.price - price.clip(min=0) * (support.kind != "premium")

    def of_resource(self, row: int) -> str:
        return f"{self.date} '{self.actual.resources[row]}'"
