"""The operator's auctions, which keep their programs from one day to the next."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from markets.auction import Auction
from markets.grid import Grid
from markets.network import Limit
from markets.pooled import PooledAuction
from markets.records import REAL_TIME
from markets.terms import AuctionTerms
from scenarios.clock import Horizon
from scenarios.rules import DayAhead, RealTime
from scenarios.scenario import Scenario

POOLED = "pooled"


class Auctions:
    """The auctions in use, by market and length.

    One that goes unused for a day is dropped, and all are dropped when the grid changes.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.real_time_products = tuple(product for product in scenario.reserves if product.held_in_real_time)
        self._today: dict[str, Auction] = {}
        self._yesterday: dict[str, Auction] = {}
        self._saved: dict[str, Any] = {}
        #: The line limits that bound in the last day-ahead auction.
        self.likely: list[Limit] = []

    def terms(self, market: str, horizon: Horizon) -> AuctionTerms:
        scenario, real_time = self._scenario, market == REAL_TIME
        rules: DayAhead | RealTime = scenario.real_time if real_time else scenario.day_ahead
        return AuctionTerms(
            periods=horizon.periods,
            period_hours=horizon.period_hours,
            products={p.name: p for p in (self.real_time_products if real_time else scenario.reserves)},
            value_of_lost_load=scenario.scarcity.value_of_lost_load,
            surplus_price=scenario.scarcity.surplus_price,
            gap=rules.gap,
            time_limit_seconds=rules.time_limit_seconds,
            follows_schedule=real_time,
        )

    def open_day(self, day: date, grid_changed: bool = False) -> None:
        self.day, self.lottery = day, f"{self._scenario.seed}/{day}"
        if self._today or grid_changed:
            self._saved = {}
        self._yesterday, self._today = {} if grid_changed else self._today, {}

    def get(self, market: str, grid: Grid, horizon: Horizon) -> Auction:
        key = f"{market}/{horizon.periods}"
        if key not in self._today:
            if (auction := self._yesterday.pop(key, None)) is None:
                auction = (PooledAuction if market == POOLED else Auction)(grid, self.terms(market, horizon))
                if key in self._saved:
                    auction.restore(self._saved.pop(key))
            auction.open_day(self.lottery, self.likely)
            self._today[key] = auction
        return self._today[key]

    def save(self) -> dict[str, Any]:
        auctions = {key: auction.save() for key, auction in self._today.items()}
        return {"likely_limits": self.likely, "auctions": auctions or self._saved}

    def restore(self, saved: dict[str, Any]) -> None:
        limits: Sequence[Limit] = saved["likely_limits"]
        self.likely, self._saved = (
            [(line, outage) for line, outage in limits],
            dict(saved.get("auctions", {})),
        )
