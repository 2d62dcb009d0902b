"""The wholesale market operator (WMO): it clears, publishes and settles."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import mesa
import numpy as np

from agents.forecast.forecaster import Forecaster
from agents.forecast.public import PublicDay
from agents.journal import Journal
from agents.notices import Outlook
from agents.operator.regulated_costs import changes_in_cost
from markets.auction import Auction
from markets.bid_checks import BidError
from markets.bids import Bid, CurveBid, SelfSchedule, UnitOffer
from markets.caps import capped_offer, capped_prices
from markets.deployment import deploy
from markets.grid import Grid
from markets.instructions import Schedules
from markets.ledger import Ledger
from markets.market_power import market_power
from markets.network import Limit
from markets.outcome import Outcome
from markets.records import DAY_AHEAD, REAL_TIME, RELAXED, ZONAL, Recorder, Tables
from markets.redispatch import redispatch
from markets.settlement import Settlement
from markets.support import pay_support
from markets.terms import Terms
from scenarios.clock import Horizon, market_day
from scenarios.kinds import stochastic
from scenarios.rules import DayAhead, RealTime, ReserveProduct
from scenarios.scenario import Scenario
from scenarios.tables import frame
from scenarios.topology import on_day, zonal

# A lost opportunity below this is the solver's rounding.
_LEAST_GAIN = 0.005


class MarketOperator(mesa.Agent):
    """Its auctions are built afresh each day, so a resumed run solves exactly what an unbroken one does."""

    def __init__(self, model: mesa.Model, scenario: Scenario, forecast_needed: bool) -> None:
        super().__init__(model)
        self._scenario, self.grid = scenario, Grid.of(on_day(scenario, scenario.start))
        self.prices = Forecaster(scenario, forecast_needed)
        self.day_ahead_products = scenario.reserves
        self.real_time_products = tuple(product for product in scenario.reserves if product.held_in_real_time)
        #: The line limits that bound in the last day-ahead auction.
        self._likely: list[Limit] = []

    def _terms(
        self, horizon: Horizon, products: Sequence[ReserveProduct], rules: DayAhead | RealTime
    ) -> Terms:
        scarcity = self._scenario.scarcity
        return Terms(
            periods=horizon.periods,
            period_hours=horizon.period_hours,
            products={product.name: product for product in products},
            value_of_lost_load=scarcity.value_of_lost_load,
            surplus_price=scarcity.surplus_price,
            gap=rules.gap,
            time_limit_seconds=rules.time_limit_seconds,
            follows_schedule=isinstance(rules, RealTime),
        )

    def _auction(self, grid: Grid, terms: Terms) -> Auction:
        return Auction(grid, terms, f"{self._scenario.seed}/{self._day}", self._likely)

    def open_day(self, day: date) -> None:
        self._day, self._hours = day, market_day(day, self._scenario.timezone)
        self.journal, self._recorder = Journal("operator", day), Recorder()
        today = on_day(self._scenario, day)
        if (today.lines, today.dc_links) != (self.grid.lines, self.grid.dc_links):
            self.grid = Grid.of(today)
        self._market_grid = self.grid if today.day_ahead.network == "nodal" else Grid.of(zonal(today))
        if self.grid.splitting and (day == today.start or self._out(day) != self._out(day - timedelta(1))):
            self.journal.warn(
                f"skips the outages that would split the grid: {', '.join(self.grid.splitting)}"
            )
        self._real_time: Auction | None = None
        self._lost_opportunities: dict[str, float] = {}
        self._regulated_costs: dict[str, float] = {}

    def _out(self, day: date) -> frozenset[str]:
        return self._scenario.out_of_service(day)

    def requirement_mw(self, horizon: Horizon) -> dict[str, np.ndarray]:
        return {p.name: self._scenario.sample(p.mw, horizon) for p in self.day_ahead_products}

    def admit(self, bid: Bid) -> Bid:
        """The bid as it enters the auction."""
        return capped_offer(bid, self._scenario.policy)

    def _publish(self, bids: Sequence[Bid], outcome: Outcome, warm_up: bool = False) -> None:
        self.prices.publish_auction(self._hours, bids, outcome, warm_up)
        lines = zip(self.grid.lines, outcome.shadow_price, strict=False)
        if not warm_up or self._market_grid is self.grid:
            self._likely = [(line.name, None) for line, shadow in lines if shadow.any()]
            self._likely += [(limit.line, limit.outage) for limit in outcome.security]

    def warm_up(self, horizon: Horizon, bids: Sequence[Bid]) -> Outcome:
        """Clear cost-based bids with commitment relaxed, to give the first day a price forecast."""
        _refuse_what_only_one_auction_takes(bids, needs_state=False)
        terms = self._terms(horizon, self.day_ahead_products, self._scenario.day_ahead)
        outcome = self._auction(self._market_grid, terms).clear(
            bids, self.requirement_mw(horizon), binding_periods=self._hours.periods, relaxed=True
        )
        outcome = capped_prices(outcome, self._scenario.policy)
        self._publish(bids, outcome, warm_up=True)
        return outcome

    def forecast(self, horizon: Horizon, outlooks: Mapping[str, Outlook]) -> None:
        """Publish the day's price forecast, before anybody bids."""
        if not self.prices.active:
            return
        terms = self._terms(horizon, self.day_ahead_products, self._scenario.day_ahead)
        day = PublicDay(self._scenario, self._day, horizon, outlooks, self.grid, self._market_grid, terms)
        if reason := self.prices.open_day(day, self._likely):
            self.journal.warn(f"forecasts from past prices alone, as {reason}")
        self.journal.add("forecasts", **self.prices.columns(self._hours))

    def _clear_hours(self, horizon: Horizon, bids: Sequence[Bid], owners: Mapping[str, str]) -> Outcome:
        """The schedule that real time follows, with the prices at which it is settled."""
        scenario, hours, required = self._scenario, self._hours.periods, self.requirement_mw(horizon)
        terms, grid = self._terms(horizon, self.day_ahead_products, scenario.day_ahead), self._market_grid
        auction, relaxed = self._auction(grid, terms), None
        if scenario.day_ahead.pricing == "relaxed":
            relaxed = auction.clear(bids, required, binding_periods=hours, relaxed=True)
            curves = [bid for bid in bids if isinstance(bid, CurveBid | SelfSchedule)]
            self._recorder.add(RELAXED, grid, horizon, hours, curves, owners, relaxed)
        sold = auction.clear(bids, required, binding_periods=hours)
        priced = capped_prices(
            sold.priced_at(relaxed.price, relaxed.reserves) if relaxed else sold, scenario.policy
        )
        self._lost_opportunities = auction.lost_opportunities(bids, priced, hours)
        if grid is self.grid:
            return priced
        self._recorder.add(ZONAL, grid, horizon, hours, bids, owners, sold)
        final = redispatch(self._auction(self.grid, terms), bids, required, sold, hours)
        final = final.priced_at(priced.price, priced.reserves)
        self._regulated_costs = changes_in_cost(
            scenario, scenario.conditions(self._day), bids, sold, final, hours
        )
        return final

    def clear_day_ahead(self, horizon: Horizon, bids: Sequence[Bid], owners: Mapping[str, str]) -> Outcome:
        """It may be called again with revised bids. Only the last call leaves a trace in the results."""
        _refuse_what_only_one_auction_takes(bids, needs_state=True)
        self._recorder = Recorder()
        for table in stochastic.RESULT_COLUMNS:
            self.journal.rows[table].clear()
        return self._clear_hours(horizon, bids, owners)

    def accept_day_ahead(
        self, horizon: Horizon, bids: Sequence[Bid], owners: Mapping[str, str], outcome: Outcome
    ) -> None:
        """Make the last auction binding, and publish it."""
        self._publish(bids, outcome)
        self._recorder.add(DAY_AHEAD, self.grid, horizon, self._hours.periods, bids, owners, outcome)
        self._schedules = Schedules(bids, outcome, self.grid, self._scenario.real_time.minutes)

    def dispatch(self, window: Horizon, bids: Sequence[Bid]) -> Outcome:
        """Clear one real-time interval, the first of `window`."""
        scenario, interval = self._scenario, (window.start - self._hours.start) // window.minutes
        _refuse_what_only_one_auction_takes(bids, needs_state=True)
        self._real_time = self._real_time or self._auction(
            self.grid, self._terms(window, self.real_time_products, scenario.real_time)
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
            instruct=lambda offer: self._schedules.instruct(offer, interval),
            binding_periods=1,
        )
        return capped_prices(outcome, scenario.policy)

    def accept_dispatch(
        self, window: Horizon, bids: Sequence[Bid], owners: Mapping[str, str], outcome: Outcome
    ) -> None:
        self._recorder.add(REAL_TIME, self.grid, window, 1, bids, owners, outcome)

    def settle(self, ledger: Ledger) -> Tables:
        """Post the day's payments, and return its tables."""
        scenario, tables, minutes = self._scenario, self._recorder.tables(), self._scenario.real_time.minutes
        products = {product.name: product for product in self.day_ahead_products}
        tables["deployment"], tables["market_power"] = deploy(tables, products, minutes), market_power(tables)
        settlement = Settlement(ledger, tables, self.grid, products, minutes)
        settlement.energy()
        settlement.reserves()
        as_bid = settlement.pay_as_bid().to_dict() if scenario.day_ahead.pricing == "pay_as_bid" else {}
        if self._market_grid is not self.grid:
            tables["redispatch"] = settlement.redispatch(self._regulated_costs)
        settlement.make_whole()
        pay_support(ledger, tables, scenario.conditions(self._day).support, minutes)
        lost = [
            (name, amount - as_bid.get(name, 0.0))
            for name, amount in sorted(self._lost_opportunities.items())
        ]
        tables["lost_opportunities"] = frame(
            "lost_opportunities",
            [(ledger.day, name, amount) for name, amount in lost if amount > _LEAST_GAIN],
        )
        return tables

    def save(self) -> dict[str, Any]:
        return {"prices": self.prices.save(), "likely_limits": self._likely}

    def restore(self, saved: dict[str, Any]) -> None:
        self.prices.restore(saved["prices"])
        self._likely = [(line, outage) for line, outage in saved["likely_limits"]]


def _refuse_what_only_one_auction_takes(bids: Sequence[Bid], needs_state: bool) -> None:
    for bid in bids:
        if isinstance(bid, CurveBid) and bid.slope is not None:
            raise BidError(bid.resource, "the daily markets take flat steps, not sloped ones")
        if isinstance(bid, UnitOffer) and bid.state is None and needs_state:
            raise BidError(bid.resource, "the daily markets need the unit's state")
