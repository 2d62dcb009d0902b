"""The wholesale market operator (WMO): it clears, publishes and settles."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import mesa
import numpy as np

from agents.forecast import PriceHistory
from agents.journal import Journal
from markets.auction import Auction
from markets.bid_checks import BidError
from markets.bids import Bid, CurveBid, UnitOffer
from markets.deployment import deploy
from markets.grid import Grid
from markets.instructions import instruct
from markets.ledger import Ledger
from markets.outcome import Outcome
from markets.records import DAY_AHEAD, REAL_TIME, Recorder, Tables
from markets.settlement import settle
from markets.support import pay_support
from markets.terms import Terms
from scenarios.clock import Horizon, market_day
from scenarios.rules import DayAhead, RealTime, ReserveProduct
from scenarios.scenario import Scenario


class MarketOperator(mesa.Agent):
    """Its auctions are built afresh each day, so a resumed run solves exactly what an unbroken one does."""

    def __init__(self, model: mesa.Model, scenario: Scenario) -> None:
        super().__init__(model)
        self._scenario, self.grid = scenario, Grid.of(scenario)
        self.prices = PriceHistory(list(self.grid.index))
        self.day_ahead_products = scenario.reserves
        self.real_time_products = tuple(product for product in scenario.reserves if product.held_in_real_time)

    def _auction(
        self, horizon: Horizon, products: Sequence[ReserveProduct], rules: DayAhead | RealTime
    ) -> Auction:
        scarcity = self._scenario.scarcity
        terms = Terms(
            periods=horizon.periods,
            period_hours=horizon.period_hours,
            products={product.name: product for product in products},
            value_of_lost_load=scarcity.value_of_lost_load,
            surplus_price=scarcity.surplus_price,
            gap=rules.gap,
            time_limit_seconds=rules.time_limit_seconds,
        )
        return Auction(self.grid, terms, lottery=f"{self._scenario.seed}/{self._day}")

    def open_day(self, day: date) -> None:
        self._day, self._hours = day, market_day(day, self._scenario.timezone)
        self.journal = Journal("operator", day)
        self._recorder = Recorder(self.grid)
        self._real_time: Auction | None = None
        self._schedules: dict[str, list[bool]] = {}

    def requirement_mw(self, horizon: Horizon) -> dict[str, np.ndarray]:
        return {p.name: self._scenario.sample(p.mw, horizon) for p in self.day_ahead_products}

    def _clear_hours(self, horizon: Horizon, bids: Sequence[Bid], warm_up: bool) -> Outcome:
        scenario, settled = self._scenario, self._hours.periods
        _refuse_what_only_one_auction_takes(bids, needs_state=not warm_up)
        auction = self._auction(horizon, self.day_ahead_products, scenario.day_ahead)
        outcome = auction.clear(bids, self.requirement_mw(horizon), binding_periods=settled, relaxed=warm_up)
        self.prices.publish(outcome.price[:, :settled], self._hours.clock_hours(scenario.timezone), warm_up)
        return outcome

    def warm_up(self, horizon: Horizon, bids: Sequence[Bid]) -> Outcome:
        """Clear cost-based bids with commitment relaxed, to give the first day a price forecast."""
        return self._clear_hours(horizon, bids, warm_up=True)

    def clear_day_ahead(self, horizon: Horizon, bids: Sequence[Bid], owners: Mapping[str, str]) -> Outcome:
        outcome = self._clear_hours(horizon, bids, warm_up=False)
        self._recorder.add(DAY_AHEAD, horizon, self._hours.periods, bids, owners, outcome)
        per_hour = 60 // self._scenario.real_time.minutes
        self._schedules = {
            name: np.repeat(award.on, per_hour).tolist()
            for name, award in outcome.awards.items()
            if award.on is not None
        }
        return outcome

    def dispatch(self, window: Horizon, bids: Sequence[Bid], owners: Mapping[str, str]) -> Outcome:
        """Clear one real-time interval, the first of `window`."""
        scenario, interval = self._scenario, (window.start - self._hours.start) // window.minutes
        _refuse_what_only_one_auction_takes(bids, needs_state=True)
        self._real_time = self._real_time or self._auction(
            window, self.real_time_products, scenario.real_time
        )
        required = {
            product.name: scenario.sample(
                product.mw if product.real_time_mw is None else product.real_time_mw, window
            )
            for product in self.real_time_products
        }
        outcome = self._real_time.clear(
            bids,
            required,
            instruct=lambda offer: instruct(
                offer, self._schedules.get(offer.resource, [])[interval:], window.period_hours
            ),
            binding_periods=1,
        )
        self._recorder.add(REAL_TIME, window, 1, bids, owners, outcome)
        return outcome

    def settle(self, ledger: Ledger) -> Tables:
        """Post the day's payments, and return its tables."""
        tables, minutes = self._recorder.tables(), self._scenario.real_time.minutes
        products = {product.name: product for product in self.day_ahead_products}
        tables["deployment"] = deploy(tables, products, minutes)
        settle(ledger, tables, self.grid, products, minutes)
        pay_support(ledger, tables, self._scenario.conditions(self._day).support, minutes)
        return tables

    def save(self) -> dict[str, Any]:
        return {"prices": self.prices.save()}

    def restore(self, saved: dict[str, Any]) -> None:
        self.prices.restore(saved["prices"])


def _refuse_what_only_one_auction_takes(bids: Sequence[Bid], needs_state: bool) -> None:
    for bid in bids:
        if isinstance(bid, CurveBid) and bid.slope is not None:
            raise BidError(bid.resource, "the daily markets take flat steps, not sloped ones")
        if isinstance(bid, UnitOffer) and bid.state is None and needs_state:
            raise BidError(bid.resource, "the daily markets need the unit's state")
