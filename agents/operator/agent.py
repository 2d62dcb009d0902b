"""The wholesale market operator (WMO): it clears, publishes and settles."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from functools import partial
from typing import Any

import mesa
import numpy as np

from agents.base import Agent
from agents.forecast.forecaster import Forecaster
from agents.forecast.public import PublicDay
from agents.journal import Journal
from agents.notices import Outlook
from agents.operator.auctions import Auctions
from agents.operator.balancing import Nominate, balanced
from agents.operator.design import MarketDesign
from agents.operator.monitor import MarketMonitor
from agents.operator.rounds import Round
from markets.bid_checks import BidError
from markets.bids import Bid, CurveBid, UnitOffer
from markets.caps import capped_offers, capped_prices
from markets.deployment import add_deployments, deploy
from markets.forwards import settle_forwards
from markets.grid import Grid
from markets.instructions import Schedules
from markets.ledger import Ledger
from markets.outcome import Outcome
from markets.records import DAY_AHEAD, EXCHANGE, REAL_TIME, DayRecords, Record, Roster
from markets.settlement import Settlement
from markets.shedding import Shedding
from markets.support import pay_support
from scenarios.clock import Horizon
from scenarios.policy import Conditions
from scenarios.scenario import Scenario
from scenarios.topology import on_day, upgraded

# A lost opportunity below this is the solver's rounding.
_LEAST_GAIN = 0.005


class MarketOperator(Agent):
    """A day runs: `open_day`, `forecast`, the day-ahead auction, any real-time intervals, and `settle`.

    An auction may be cleared again with revised bids. Only the last clearing, once accepted, leaves a trace.
    """

    name = "market operator"
    kind = "operator"

    def __init__(
        self, model: mesa.Model, scenario: Scenario, design: MarketDesign, prices: Forecaster
    ) -> None:
        super().__init__(model)
        self._scenario, self._design, self.prices = scenario, design, prices
        self._auctions = Auctions(scenario)
        self.day_ahead_products = scenario.reserves
        self.real_time_products = self._auctions.real_time_products
        #: By branch, what upgrades add to its limits: from the next day that opens, and on the last one.
        self._added_mw: Mapping[str, float] = {}
        self._last_added_mw: Mapping[str, float] = {}
        self._build_grids(scenario.start)
        self._roster = Roster(scenario.assets, self.grid)
        self.monitor = MarketMonitor(scenario, self._roster) if scenario.policy.mitigation else None

    def _build_grids(self, day: date) -> None:
        today = upgraded(on_day(self._scenario, day), self._added_mw)
        self.grid = Grid.of(today)
        self.shedding = Shedding(self.grid)
        self._grid_day = day
        self._grid_added_mw = self._added_mw
        self._market_grid = self._design.network.market_grid(today, self.grid)

    @property
    def market_grid(self) -> Grid:
        return self._market_grid

    def _branches_differ(self, one: date, other: date) -> bool:
        scenario = self._scenario
        changed = (
            scenario.out_of_service(one) ^ scenario.out_of_service(other) if scenario.policy.changes else ()
        )
        return bool(changed) and any(b.name in changed for b in (*scenario.lines, *scenario.dc_links))

    def raise_limits(self, added_mw: Mapping[str, float]) -> None:
        """From the next day that opens, these branches carry so much more than the scenario says."""
        self._added_mw = added_mw

    def resize(self, scenario: Scenario, ratios: Mapping[str, float]) -> None:
        """Overnight, take a scenario in which some plants have another size. `ratios` has their growth."""
        self._scenario, self._design = scenario, MarketDesign.of(scenario)
        self.prices.resize(scenario, ratios)
        if self.monitor:
            self.monitor = MarketMonitor(scenario, self._roster)

    def open_day(self, day: date, hours: Horizon) -> None:
        self._day, self._hours, self.journal = day, hours, Journal("operator", day)
        if self._branches_differ(self._grid_day, day) or self._added_mw != self._grid_added_mw:
            self._build_grids(day)
        new_grid = day == self._scenario.start or self._branches_differ(day - timedelta(1), day)
        self._auctions.open_day(day, new_grid or self._added_mw != self._last_added_mw)
        self._last_added_mw = self._added_mw
        if new_grid and (splitting := self.grid.splitting):
            self.journal.warn(f"skips the outages that would split the grid: {', '.join(splitting)}")
        self._schedules: Schedules | None = None
        self._intervals: list[Outcome] = []

    def requirement_mw(self, horizon: Horizon) -> dict[str, np.ndarray]:
        return {p.name: self._scenario.sample(p.mw, horizon) for p in self.day_ahead_products}

    def admit(self, bids: list[Bid]) -> list[Bid]:
        """The bids as they enter the auction."""
        bids = capped_offers(bids, self._scenario.policy)
        return self.monitor.admit(bids) if self.monitor else bids

    def _open_round(self, horizon: Horizon, bids: Sequence[Bid]) -> Round:
        return Round(
            auctions=self._auctions,
            grid=self.grid,
            market_grid=self._market_grid,
            horizon=horizon,
            hours=self._hours,
            bids=bids,
            requirement_mw=self.requirement_mw(horizon),
            journal=Journal("operator", self._day),
        )

    def _watch_limits_of(self, outcome: Outcome, grid: Grid) -> None:
        lines = zip(grid.lines, np.asarray(outcome.shadow_price.any(axis=1)).tolist(), strict=False)
        self._auctions.likely = [(line.name, None) for line, binds in lines if binds]
        self._auctions.likely += [(limit.line, limit.outage) for limit in outcome.security]

    def warm_up(self, horizon: Horizon, bids: Sequence[Bid]) -> Outcome:
        """Clear cost-based bids with commitment relaxed, to give the first day its states and prices."""
        _check_fit_for_daily_markets(bids, needs_state=False)
        outcome = self._design.against_forecast(self._open_round(horizon, bids)).clear(relaxed=True)
        outcome = capped_prices(outcome, self._scenario.policy)
        self.prices.publish_auction(self._hours, bids, outcome, warm_up=True)
        self._watch_limits_of(outcome, self._market_grid)
        self._auctions.open_day(self._day)
        return outcome

    def forecast(self, horizon: Horizon, outlooks: Mapping[str, Outlook]) -> None:
        """Publish the day's price forecast, before anybody bids."""
        if not self.prices.active:
            return
        terms = self._auctions.terms(DAY_AHEAD, horizon)
        day = PublicDay(self._scenario, self._day, horizon, outlooks, self.grid, self._market_grid, terms)
        if reason := self.prices.open_day(day, self._auctions.likely):
            self.journal.warn(f"forecasts from past prices alone, as {reason}")
        self.journal.add("forecasts", **self.prices.columns(self._hours))

    def clear_day_ahead(self, horizon: Horizon, bids: Sequence[Bid]) -> Outcome:
        """The schedule that real time follows, with the prices at which it is settled."""
        _check_fit_for_daily_markets(bids, needs_state=True)
        design, round_ = self._design, self._open_round(horizon, bids)
        clearer = design.clearer(round_)
        sold, priced = design.pricing.clear(round_, clearer)
        priced = capped_prices(priced, self._scenario.policy)
        round_.lost_opportunities = clearer.lost_opportunities(priced)
        self._round, self._schedule = round_, design.network.final_schedule(round_, sold, priced)
        return self._schedule

    def balance(self, nominate: Nominate) -> Outcome:
        """Turn the last clearing into a schedule that the units which commit themselves can keep."""
        round_, priced = self._round, self._schedule
        sold = priced.priced_at(priced.marginal_price)
        final = balanced(round_, self._design.against_forecast, sold, nominate)
        self._schedule = final.priced_at(priced.price, priced.reserves)
        return self._schedule

    def accept_day_ahead(self) -> None:
        """Make the last clearing binding, and publish it."""
        self.prices.publish_auction(self._hours, self._round.bids, self._schedule, warm_up=False)
        self._watch_limits_of(self._schedule, self.grid)
        self.journal.take(self._round.journal)
        if self.monitor:
            self.monitor.record(self.journal)

    def dispatch(self, window: Horizon, bids: Sequence[Bid]) -> Outcome:
        """Clear one real-time interval, the first of `window`."""
        scenario, interval = self._scenario, (window.start - self._hours.start) // window.minutes
        _check_fit_for_daily_markets(bids, needs_state=True)
        if self._schedules is None:
            self._schedules = Schedules(self._round.bids, self._schedule, self.grid, window.minutes)
        required = {
            p.name: scenario.sample(p.mw if p.real_time_mw is None else p.real_time_mw, window)
            for p in self.real_time_products
        }
        outcome = self._auctions.get(REAL_TIME, self.grid, window).clear(
            bids, required, instruct=partial(self._schedules.instruct, interval=interval), binding_periods=1
        )
        return capped_prices(outcome, scenario.policy)

    def accept_dispatch(self, outcome: Outcome) -> None:
        self._intervals.append(outcome)
        if self.monitor:
            self.monitor.record(self.journal)

    def _records(self) -> DayRecords:
        hours, roster = self._hours, self._roster
        records = [
            Record(name, self._market_grid, roster, hours, [o]) for name, o in self._round.stages.items()
        ]
        records.append(Record(DAY_AHEAD, self.grid, roster, hours, [self._schedule]))
        if count := len(self._intervals):
            intervals = Horizon(hours.start, self._scenario.real_time.minutes, count)
            records.append(Record(REAL_TIME, self.grid, roster, intervals, self._intervals))
        return DayRecords({record.market: record for record in records})

    def settle(self, ledger: Ledger, conditions: Conditions) -> DayRecords:
        """Post the day's payments, and return what they were made on."""
        records, products = self._records(), self.day_ahead_products
        deployments = deploy(records, products)
        add_deployments(self.journal.rows, deployments, records.delivered)
        settlement = Settlement(ledger, records)
        settlement.energy()
        if EXCHANGE in records.markets:
            settlement.balancing(self._scenario.policy.price_range)
        settlement.reserves(products, deployments)
        self._design.pricing.settle(settlement)
        self._design.network.settle(settlement, self.journal)
        for settle_position in self._round.positions:
            settle_position(settlement)
        settlement.make_whole()
        pay_support(ledger, records, conditions.support)
        settle_forwards(ledger, self._scenario, records.day_ahead)
        resources = self._roster.resources
        lost = [self._round.lost_opportunities[name] for name in resources] - settlement.side_payments
        if (notable := lost > _LEAST_GAIN).any():
            self.journal.add("lost_opportunities", notable, day=ledger.day, resource=resources, amount=lost)
        return records

    def save(self) -> dict[str, Any]:
        upgrades = {"added_mw": self._last_added_mw} if self._last_added_mw else {}
        return {"prices": self.prices.save(), **upgrades, **self._auctions.save()}

    def restore(self, saved: dict[str, Any]) -> None:
        self.prices.restore(saved["prices"])
        self._auctions.restore(saved)
        self._last_added_mw = saved.get("added_mw", {})


def _check_fit_for_daily_markets(bids: Sequence[Bid], needs_state: bool) -> None:
    """Refuse sloped steps and units with no state, which only a stand-alone auction can take."""
    for bid in bids:
        if isinstance(bid, UnitOffer):
            if bid.state is None and needs_state:
                raise BidError(bid.resource, "the daily markets need the unit's state")
        elif isinstance(bid, CurveBid) and bid.slope is not None:
            raise BidError(bid.resource, "the daily markets take flat steps, not sloped ones")
