"""One thermal unit through the day: where it stands, and what it has done."""

from functools import cached_property

import numpy as np

from agents.copies import with_fields
from agents.genco.costs import Rates, Running, UnitCosts
from agents.genco.offers import opening_state, unit_offer
from agents.notices import Notice
from agents.participant import Operation, Planned
from markets.bids import UnitOffer
from markets.outcome import Award
from optimization.unit_limits import UnitState
from scenarios.assets import ThermalUnit
from scenarios.policy import Conditions


class Plant:
    """`state` is None until the warm-up supplies one, where the scenario gives none."""

    def __init__(self, unit: ThermalUnit) -> None:
        self.unit, self._conditions = unit, Conditions()
        #: For what does not depend on the day's prices, or is given them.
        self._unpriced = self.costs
        self.state = self.costs.initial_state()
        #: Today's, by hour where they vary.
        self.rates = self.costs.rates
        self.is_hourly = False
        #: By market, the last offer and its mark-up.
        self._offers: dict[str, tuple[UnitOffer, float]] = {}
        self.open_day()

    @cached_property
    def costs(self) -> UnitCosts:
        """At today's prices."""
        return UnitCosts(self.unit, self._conditions)

    def _rates(self, notice: Notice) -> Rates:
        own = notice.outlooks[self.unit.name].marginal_cost
        return Rates.of(self.unit, notice.conditions, notice.hours_into_day, own)

    def reprice(self, notice: Notice) -> None:
        """Take the day's prices from its day-ahead notice."""
        before, conditions = self._conditions, notice.conditions
        self._conditions, self.rates = conditions, self._rates(notice)
        self.is_hourly = self.rates.vary or notice.outlooks[self.unit.name].available_mw is not None
        if (conditions.carbon_price, conditions.fuel_prices) != (before.carbon_price, before.fuel_prices):
            vars(self).pop("costs", None)
            self._offers.clear()

    def offer(self, notice: Notice, markup: float) -> UnitOffer:
        """Its prices and reserve offers are the last offer's own arrays, unless they have changed."""
        available = notice.outlooks[self.unit.name].available
        last, last_markup = self._offers.get(notice.market, (None, 0.0))
        assert available is not None
        if last is not None and last_markup == markup and len(last.available) == len(available):
            return with_fields(last, state=opening_state(self.state, available), available=available)
        reserves = notice.reserve_offers(self.unit, notice.constant(self.costs.limits.range_mw))
        if self.is_hourly:
            outlook = notice.outlooks[self.unit.name]
            offer = unit_offer(self.costs, self.state, available, markup, reserves, self._rates(notice))
            return with_fields(offer, must_run=offer.must_run | outlook.must_run, bounds=outlook.bounds)
        offer = unit_offer(self.costs, self.state, available, markup, reserves)
        self._offers[notice.market] = offer, markup
        return offer

    def warm_up(self, award: Award) -> None:
        assert award.on is not None and award.output_mw is not None
        if self.state is None:
            self.state = UnitState(bool(award.on[0]), self.costs.settled_hours(), float(award.output_mw[0]))

    def open_day(self) -> None:
        self._opening = self.state
        self._log: list[tuple[bool, float, bool]] = []
        self._period_hours = 1.0
        self._scheduled = Running(0.0, 0.0)
        self._expected_available = np.zeros(0, bool)

    def schedule(self, on: np.ndarray, output_mw: np.ndarray, available: np.ndarray) -> None:
        """Note the day-ahead schedule of the settled hours."""
        assert self.state is not None
        rates = self.rates.at(slice(len(on))) if self.is_hourly else self.rates
        self._scheduled = self._unpriced.running(self.state, on, output_mw, 1.0, available, rates)
        self._expected_available, self._schedule = available, (on, output_mw)

    def deliver_schedule(self) -> None:
        """Pass the day as scheduled."""
        assert self.state is not None
        on, output_mw = self._schedule[0].tolist(), self._schedule[1]
        if (not on[-1]) in on:
            hours = float(on[::-1].index(not on[-1]))
        else:
            hours = len(on) + self.state.hours * (self.state.on == on[-1])
        self.state = UnitState(on[-1], hours, float(output_mw[-1]) * on[-1])

    def run(self, award: Award | None, available: bool, period_hours: float) -> None:
        """Pass one interval. Without an award the unit is off, and its clock still runs."""
        assert self.state is not None
        on, output = False, 0.0
        if award is not None and award.on is not None and award.output_mw is not None:
            on, output = bool(award.on[0]), float(award.output_mw[0])
        self.state = self.state.after(on, output, period_hours)
        self._log.append((on, output, available))
        self._period_hours = period_hours

    def close_day(self) -> Operation:
        assert self._opening is not None
        ran, tripped = self._scheduled, False
        if self._log:
            on, output, available = map(np.array, zip(*self._log, strict=True))
            rates = (
                self.rates.at(np.arange(len(on)) // round(1 / self._period_hours)) if self.is_hourly else None
            )
            ran = self.costs.running(self._opening, on, output, self._period_hours, available, rates)
            tripped = bool(
                (self._expected_available.repeat(round(1 / self._period_hours)) & ~available).any()
            )
        hourly_carbon = self._conditions.hourly_carbon_price is not None
        planned = Planned(
            emissions_t=self._scheduled.emissions_t,
            carbon_cost=self._scheduled.carbon_cost if hourly_carbon else None,
            forecast_error_cost=None if tripped else 0.0,
        )
        return Operation(
            self.unit.name,
            self._scheduled.cost,
            ran.cost,
            ran.emissions_t,
            planned=planned,
            carbon_cost=ran.carbon_cost if hourly_carbon else None,
        )
