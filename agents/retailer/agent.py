"""The retailer: it buys a day ahead, sets the day's prices, and settles the rest in real time."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

import mesa
import numpy as np

from agents.charges import charges_paid, passed_on
from agents.delivery import require_delivery
from agents.notices import Notice
from agents.participant import Operation, Participant, Payment, Planned
from agents.retailer.pricing import set_prices
from agents.retailer.problem import RetailProblem
from agents.retailer.sampling import (
    by_clock_hour,
    draw_days,
    draw_spreads,
    fit_spreads,
    paired,
    without_lone_shocks,
)
from markets.bids import Bid, SelfSchedule
from markets.ledger import CUSTOMERS, DISTRIBUTION
from markets.outcome import Award
from scenarios.kinds.retailer import CvarPricing, RetailBook, RetailerSpec

_DAYS_KEPT, _FEWEST_DAYS = 120, 3
# The spread assumed until enough days are known, as a share of the price.
_OPENING_SPREAD = 0.25


class Book:
    def __init__(self, asset: RetailBook) -> None:
        self.asset = asset
        #: Past days by clock hour: the spread, and the load at the base price over its forecast.
        self.history: dict[str, list[list[float]]] = {"spread": [], "load": []}

    def outlook(self, notice: Notice) -> np.ndarray:
        mw = notice.outlooks[self.asset.name].mw
        assert mw is not None
        return mw

    def _past(self, notice: Notice, what: str) -> np.ndarray:
        given = by_clock_hour(notice.series.past(getattr(self.asset, f"{what}_history")), notice.timezone)
        if what == "load" and len(given):
            given = given / np.maximum(given.mean(axis=0), 1e-12)
        days, usual = np.vstack([given, *self.history[what]])[-_DAYS_KEPT:], float(what == "load")
        if len(days):
            days = usual + without_lone_shocks(days - usual)
        return days[:, self._clock]

    def knows(self, notice: Notice, what: str) -> bool:
        """Whether there are enough past days of `spread` or `load` to draw on."""
        return len(self._past(notice, what)) >= _FEWEST_DAYS

    def scenarios(
        self, notice: Notice, strategy: CvarPricing, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The load and the spot price in real time, with a row for each scenario."""
        price, limit = self._price, strategy.spread_limit
        spreads, loads = self._past(notice, "spread"), self._past(notice, "load")
        sd = fit_spreads(spreads, limit) if len(spreads) >= _FEWEST_DAYS else _OPENING_SPREAD * np.abs(price)
        if len(loads) >= _FEWEST_DAYS:
            loads = draw_days(rng, loads, strategy.load_scenarios, strategy.sampling)
        else:
            loads = np.ones((1, len(price)))
        spots = price + draw_spreads(rng, sd, limit, strategy.spot_scenarios)
        return paired(np.maximum(loads, 0) * self._forecast, spots)

    def as_forecast(self) -> tuple[np.ndarray, np.ndarray]:
        """The one scenario of a market without real time."""
        return self._forecast[None], self._price[None]

    def problem(
        self, notice: Notice, strategy: CvarPricing, load_mwh: np.ndarray, spot: np.ndarray
    ) -> RetailProblem:
        asset, day = self.asset, slice(notice.binding_periods)
        return RetailProblem(
            base_price=self.base_price,
            day_ahead_price=self._price + asset.network_fee,
            contract_mwh=self._forecast,
            load_mwh=load_mwh,
            spot_price=spot + asset.network_fee,
            elasticity=asset.elasticity,
            ramp_limit=asset.ramp_limit,
            confidence=strategy.confidence,
            regime=strategy.regime,
            excess_multiplier=notice.series.ahead(strategy.excess_multiplier, notice.horizon)[day],
            surplus_multiplier=notice.series.ahead(strategy.surplus_multiplier, notice.horizon)[day],
            energy_tolerance=strategy.energy_tolerance,
            contract_moves=strategy.buys == "moved_load",
        )

    def open(self, notice: Notice) -> None:
        day = slice(notice.binding_periods)
        self._forecast, self._clock = self.outlook(notice)[day], notice.clock_hours[day]
        self.change, self.spread, self.load, self.served, self.bought = np.zeros((5, notice.binding_periods))
        self.shed_ahead = np.zeros(notice.binding_periods)
        self.forecast_error_cost = self.served_mw = 0.0

    def set_base_price(self, notice: Notice, day_ahead_price: np.ndarray) -> None:
        asset, day = self.asset, slice(notice.binding_periods)
        self._price = day_ahead_price[day]
        if asset.base_price is None:
            base = self._price + asset.retail_fee
        else:
            base = notice.series.ahead(asset.base_price, notice.horizon)[day]
        self.base_price = np.maximum(base, 1.0)

    @property
    def tariff(self) -> np.ndarray:
        return self.base_price * (1 + self.change)

    def settle_error(self, notice: Notice, price: float) -> None:
        """Count what it loses in one interval on load that it had not forecast, or that is shed."""
        hour, asset = notice.hours_into_day[0], self.asset
        expected_mw = (
            self._forecast[hour] * (1 + asset.elasticity * self.change[hour]) - self.shed_ahead[hour]
        )
        loss = price + asset.network_fee - self.tariff[hour]
        self.forecast_error_cost += (self.served_mw - expected_mw) * loss * notice.horizon.period_hours

    def _payments(self, served_mwh: np.ndarray) -> tuple[Payment, ...]:
        """The customers get back whatever the price changes have added to their bill."""
        moved = 1 + self.asset.elasticity * self.change
        unmoved_mwh = np.divide(served_mwh, moved, out=np.zeros(len(moved)), where=moved > 0)
        added = served_mwh @ self.tariff - unmoved_mwh @ self.base_price
        return (
            Payment("network_fee", DISTRIBUTION, -self.asset.network_fee * served_mwh.sum()),
            Payment("bill_guarantee", CUSTOMERS, -max(added, 0.0)),
        )

    def moved_mw(self, notice: Notice) -> np.ndarray:
        """Tomorrow's prices are not set yet."""
        change = np.append(self.change, 0)[np.minimum(notice.hours_into_day, len(self.change))]
        return self.outlook(notice) * (1 + self.asset.elasticity * change)

    def remember_day(self) -> None:
        ratio = np.divide(self.load, self._forecast, out=np.ones(len(self.load)), where=self._forecast > 0)
        for what, values in (("spread", self.spread), ("load", ratio)):
            self.history[what] = [
                *self.history[what],
                np.interp(np.arange(24), self._clock, values).tolist(),
            ][-_DAYS_KEPT:]

    def close(self) -> Operation:
        actual, planned = self._payments(self.served), self._payments(self.bought)
        further_refund = planned[-1].amount - actual[-1].amount
        return Operation(
            self.asset.name,
            retail_revenue=self.served @ self.tariff,
            payments=actual,
            planned=Planned(
                retail_revenue=self.bought @ self.tariff,
                payments=sum(payment.amount for payment in planned),
                forecast_error_cost=self.forecast_error_cost + further_refund,
            ),
        )


class Retailer(Participant):
    def __init__(self, model: mesa.Model, spec: RetailerSpec, assets: Sequence[RetailBook]) -> None:
        super().__init__(model, spec)
        self._strategy, self._books = spec.strategy, {asset.name: Book(asset) for asset in assets}
        self.uses_forecast = isinstance(spec.strategy, CvarPricing) and spec.strategy.buys == "moved_load"

    def _bid(self, book: Book, mw: np.ndarray) -> Bid:
        return SelfSchedule(resource=book.asset.name, bus=book.asset.bus, injection_mw=-mw)

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        return [self._bid(book, book.outlook(notice)) for book in self._books.values()]

    def _set_prices(self, notice: Notice, book: Book, strategy: CvarPricing) -> None:
        began, name = time.perf_counter(), book.asset.name
        uncertain = self.design.has_real_time
        scenarios = book.scenarios(notice, strategy, self.rng) if uncertain else book.as_forecast()
        found = set_prices(book.problem(notice, strategy, *scenarios), strategy.gap)
        self.journal.solve(notice, name, found.status, found.cvar, found.bound, time.perf_counter() - began)
        self.journal.decision(
            name,
            cvar_of_gain=found.cvar,
            bill_cap_binds=found.bill_cap_binds,
            tolerance_binds=found.tolerance_binds,
        )
        if found.tolerance_binds:
            self.journal.warn(f"energy_tolerance limits the price changes of '{name}'")
        book.change = found.change

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        """To buy the moved load, it has to choose its changes on the forecast of the base price."""
        for book in self._books.values():
            book.open(notice)
            if isinstance(self._strategy, CvarPricing) and self._strategy.buys == "moved_load":
                book.set_base_price(notice, notice.price_forecast(book.asset.bus))
                self._set_prices(notice, book, self._strategy)
        return [self._bid(book, book.moved_mw(notice)) for book in self._books.values()]

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        for name, book in self._books.items():
            book.bought = -awards[name].injection_mw[: notice.binding_periods]
            book.shed_ahead = -awards[name].curtailed_mw[: notice.binding_periods]
            book.set_base_price(notice, prices[book.asset.bus])
            if isinstance(self._strategy, CvarPricing) and self._strategy.buys == "forecast":
                self._set_prices(notice, book, self._strategy)
            self.journal.device(notice, name, "tariff", base_price=book.base_price, price=book.tariff)

    def deliver_schedule(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        for name, book in self._books.items():
            require_delivery(name, awards[name], -book.moved_mw(notice)[: notice.binding_periods])
            book.served = book.bought
            self.journal.device(notice, name, "customers", base_mw=book.outlook(notice))

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        return [self._bid(book, book.moved_mw(notice)) for book in self._books.values()]

    def receive_real_time(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        hour, length = notice.hours_into_day[0], notice.horizon.period_hours
        for name, book in self._books.items():
            book.load[hour] += book.outlook(notice)[0] * length
            book.served_mw = -awards[name].injection_mw[0]
            book.served[hour] += book.served_mw * length
            self.journal.device(notice, name, "customers", base_mw=book.outlook(notice))

    def receive_real_time_prices(self, notice: Notice, prices: np.ndarray) -> None:
        for book in self._books.values():
            price = prices[notice.grid.index[book.asset.bus]]
            book.settle_error(notice, price)
            spread = price - notice.day_ahead_price(book.asset.bus)[0]
            book.spread[notice.hours_into_day[0]] += spread * notice.horizon.period_hours

    def close_day(self) -> list[Operation]:
        if self.design.has_real_time:
            for book in self._books.values():
                book.remember_day()
        return [book.close() for book in self._books.values()]

    def pass_on(self, money: Mapping[str, Mapping[str, float]]) -> Mapping[str, Sequence[Payment]]:
        return {
            name: passed_on(charges_paid(money.get(name, {}), book.asset.passed_charges))
            for name, book in self._books.items()
        }

    def save(self) -> dict[str, Any]:
        return {name: book.history for name, book in self._books.items()}

    def restore(self, saved: dict[str, Any]) -> None:
        for name, book in self._books.items():
            book.history = saved[name]
