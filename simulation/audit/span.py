"""Consecutive stored days with all their markets, and a view of one of them."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from scenarios.policy import Conditions
from simulation.audit.layout import Layout
from simulation.audit.rows import Rows, Views, sums
from simulation.audit.stored_market import Calendar, StoredMarket


class Span:
    """Daily figures are arrays by resource and day."""

    def __init__(self, layout: Layout, calendar: Calendar, tables: Mapping[str, Rows]) -> None:
        self.layout, self.scenario, self.calendar, self.tables = layout, layout.scenario, calendar, tables
        self.dates, self.format_version = calendar.dates, calendar.format_version
        self.has_real_time = self.scenario.real_time.enabled
        names = ["day_ahead", "real_time"] if self.has_real_time else ["day_ahead"]
        self.markets = [StoredMarket(layout, calendar, tables, name) for name in names]
        self.day_ahead = self.markets[0]
        #: The market whose dispatch is what happened.
        self.actual = self.markets[-1]
        self.per_hour = 60 // self.actual.horizon.minutes
        rules = self.scenario.day_ahead
        wanted = {"zonal": rules.network != "nodal", "relaxed": rules.pricing == "relaxed"}
        wanted["exchange"] = bool(layout.nominating.any())
        seen = layout.zonal if wanted["zonal"] else layout
        #: The further auctions of the market's design, by stage.
        self.further = {s: StoredMarket(seen, calendar, tables, s) for s, there in wanted.items() if there}
        #: The auction whose awards were sold, where redispatch or balancing followed.
        self.sold = self.further.get("zonal") or self.further.get("exchange", self.day_ahead)

    @cached_property
    def conditions(self) -> list[Conditions]:
        return [self.scenario.conditions(day) for day in self.dates]

    @cached_property
    def carbon_price(self) -> np.ndarray:
        return np.array([conditions.carbon_price for conditions in self.conditions])

    def zeros(self) -> np.ndarray:
        return np.zeros((len(self.layout.resources), len(self.dates)))

    def by_interval(self, hourly: np.ndarray) -> np.ndarray:
        return hourly.repeat(self.per_hour, axis=-1) if self.per_hour > 1 else hourly

    def by_resource(self, rows: Rows, values: np.ndarray) -> np.ndarray:
        """The sum of a value for each row, by resource and day."""
        shape = len(self.layout.resources), len(self.dates)
        cells = rows.position("resource", self.layout.row) * shape[1] + self.day_ahead.day(rows)
        return sums(cells, values, shape[0] * shape[1]).reshape(shape)

    def stated(self, table: str, column: str) -> np.ndarray:
        return self.by_resource(self.tables[table], self.tables[table][column])

    def deployment(self, product: str, column: str) -> np.ndarray:
        rows = self.tables["deployment"].having("product", product)
        return self.actual.spread(rows, "resource", self.layout.resources, rows[column])

    @cached_property
    def top_up(self) -> np.ndarray:
        """The support for a MWh, by resource and hour."""
        price = self.day_ahead.resource_price
        amounts = np.zeros(price.shape)
        for plant, support in self.conditions[0].support.items():
            row = self.layout.row[plant]
            amounts[row] = support.price - price[row].clip(min=0) * (support.kind != "premium")
        return amounts

    @cached_property
    def consumption(self) -> np.ndarray:
        """What charges are shared by."""
        now = self.actual
        taken = now.daily(np.maximum(-now.dispatch("injection_mw"), 0) * ~now.bid_is("storage"))
        return np.where((taken > 1e-6) & ~self.layout.borders, taken, 0)

    def of_resource(self, row: int, day: int) -> str:
        return f"{self.dates[day]} '{self.layout.resources[row]}'"


class StoredDay:
    """One day of a span, as the audits of the kinds see it."""

    def __init__(self, span: Span, day: int) -> None:
        self._span, self._day = span, day
        self.scenario, self.date, self.conditions = span.scenario, span.dates[day], span.conditions[day]
        self.format_version, self.has_real_time = span.format_version, span.has_real_time
        self.per_hour, self.by_interval = span.per_hour, span.by_interval
        ordinal = self.date.toordinal()
        self.tables = Views(span.tables, lambda rows: rows.on_days(ordinal, 1))
        self.markets = [market.on_day(day) for market in span.markets]
        self.day_ahead, self.actual = self.markets[0], self.markets[-1]
        #: Each market, with the column of `operations` that holds the cost of its dispatch.
        self.costed = list(zip(self.markets, ("day_ahead_cost", "production_cost"), strict=False))

    @property
    def consumption(self) -> np.ndarray:
        return self._span.consumption[:, self._day]

    def decision(self, resource: str, figure: str) -> float:
        """A figure from the `decisions` table, or NaN."""
        rows = self.tables["decisions"]
        found = rows["value"][rows.matches("resource", resource) & rows.matches("figure", figure)]
        return float(found[0]) if len(found) else np.nan

    def of_resource(self, row: int) -> str:
        return self._span.of_resource(row, self._day)
