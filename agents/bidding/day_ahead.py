"""A flexible asset in the day-ahead market: its curves, its answer to a result, and its final dispatch.

Firm curves hold its stores and shifted load to one path, so that any combination of their awards can be
delivered. Only the step that a capacity duty adds lies beyond them. If that step clears, the agent objects,
plans again with the devices that were called for, and bids new firm curves.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from agents.bidding.curves import TICK, Steps, bid_of_steps, price_range
from agents.bidding.marginal import MarginalCurve
from agents.bidding.portfolio import Devices, Portfolio
from agents.bidding.price_steps import PriceSteps
from agents.notices import Notice
from agents.participant import Design
from markets.bids import CurveBid
from markets.outcome import Award
from optimization.solver import Bounds
from scenarios.assets import Asset

# It objects to an award that it would rather buy back at this share above the price, or sell below it.
_OBJECTION_SPREAD = 0.5
# A share of the size of its connection. A feeder's losses are planned to about this.
_LOSS_SHARE = 1e-3
_NOTICEABLE_MW = 1e-5
# Each MWh off its position is charged this share of the value of lost load. That is worse than anything but
# shedding its own customers.
_SHARE_OF_LOST_LOAD = 0.9


def expected_prices(
    asset: Asset, devices: Devices, notice: Notice, design: Design, hours: int
) -> tuple[np.ndarray, PriceSteps]:
    """The forecast price at its bus, and the price at each purchase of its own."""
    limits = -devices.export_mw, devices.import_mw
    if not design.nodal:
        price = notice.price_forecast(asset.bus)[:hours]
        return price, PriceSteps.flat(price, *limits)
    response = PriceSteps.of(notice.price_response(asset, *limits)[:hours])
    return notice.marginal_forecast(asset.bus)[:hours], response


@dataclass(frozen=True, eq=False)
class Intent:
    """What the agent's strategy has planned, by hour.

    A strategy that is more than a price taker's best answer to the forecast has a `premium`. It keeps to
    its injection for as long as the price is within that distance of `price`.
    """

    injection_mw: np.ndarray
    price: np.ndarray
    on: np.ndarray
    premium: np.ndarray | None = None


class DayAheadBidder(ABC):
    """`portfolio` holds the day's numbers, and has room for one step more than `response` has."""

    def __init__(
        self, asset: Asset, portfolio: Portfolio, response: PriceSteps, intent: Intent, design: Design
    ) -> None:
        self._asset, self.portfolio, self.response = asset, portfolio, response
        self._intent, self._design = intent, design
        self._on = intent.on
        #: The dispatch whose stores and shifts its curves keep to, once they are firm.
        self._path: np.ndarray | None = None
        #: The hours in which it no longer offers more than its curves can deliver.
        self._withdrawn = np.zeros(portfolio.periods, bool)
        #: The hours in which it has been called, and so offers what it has at cost.
        self._at_cost = np.zeros(portfolio.periods, bool)
        # Real time follows a feeder's exact losses. Without it, the schedule itself must.
        self._rough_losses = portfolio.losses is not None and design.has_real_time
        of_losses = _LOSS_SHARE * (portfolio.devices.import_mw + portfolio.devices.export_mw)
        self.noticeable_mw = max(_NOTICEABLE_MW, of_losses * self._rough_losses)

    @abstractmethod
    def _planned(self, notice: Notice) -> np.ndarray:
        """The dispatch that goes with its intent."""

    @abstractmethod
    def bid(self, notice: Notice) -> CurveBid:
        """Its bid for the first round of the auction."""

    def only_bid(self, notice: Notice) -> CurveBid:
        """For an agent that can neither object to an award nor trade out of it."""
        self._withdrawn[:] = True
        return self._firm_curves(notice, self._planned(notice), self._intent.price)

    def _asked(self, steps: Steps, hour: int, price: float, limits: tuple[float, float]) -> Steps:
        """What its strategy asks for steps that have these costs, where it expects this price."""
        return steps

    def _curves(self, notice: Notice, values: np.ndarray, bounds: Bounds, expected: np.ndarray) -> CurveBid:
        portfolio, limits = self.portfolio, price_range(notice.scarcity)
        duty_mw = notice.capacity_duty_mw.get(self._asset.name, 0.0)
        self._planned_mw = portfolio.metered_mw(values)
        due_mw = np.minimum(
            duty_mw - portfolio.supply_mw(values) + self._planned_mw, portfolio.devices.export_mw
        )
        self._on = values[portfolio.status].round()
        self._most_mw = np.zeros(portfolio.periods)
        self.curves: list[Steps] = []
        offered, relax = [], portfolio.repricing(bounds)
        for hour, price in enumerate(expected):
            found = MarginalCurve(portfolio, hour, bounds, limits, price, relax)
            steps = Steps(found.least_mw, found.step_mw, found.step_price)
            self._most_mw[hour] = found.least_mw + found.step_mw.sum()
            self.curves.append(steps.under(max(self._design.offer_cap, price)))
            if not self._at_cost[hour]:
                steps = self._asked(steps, hour, price, limits)
            if self._design.pays_as_bid:
                steps = steps.repriced(0.0, above=min(price, limits[1]) - TICK)
            if duty_mw and notice.capacity and not self._withdrawn[hour]:
                # Capacity that it has sold must be offered, also that of a unit which is off.
                more_mw = max(due_mw[hour] - self._most_mw[hour], 0.0)
                steps = steps.extended(more_mw, notice.capacity.scarcity_price)
            offered.append(steps.under(max(self._design.offer_cap, price)))
        # A look-ahead beyond its own plan repeats that plan.
        return bid_of_steps(self._asset, [offered[t % len(offered)] for t in range(notice.horizon.periods)])

    def _firm_curves(self, notice: Notice, values: np.ndarray, expected: np.ndarray) -> CurveBid:
        self._path, self._expected = values, expected
        return self._curves(notice, values, self.portfolio.apart(values), expected)

    def position_mw(self, award: Award) -> np.ndarray:
        """What its devices must give, before anything is shed or spilled."""
        return np.asarray(award.injection_mw + award.curtailed_mw)[: self.portfolio.periods]

    def _called(self, notice: Notice, award: Award) -> np.ndarray:
        """The settled hours in which the step of its capacity duty has cleared."""
        settled = np.arange(self.portfolio.periods) < notice.binding_periods
        return settled & ~self._withdrawn & (self.position_mw(award) > self._most_mw + _NOTICEABLE_MW)

    def objects(self, notice: Notice, award: Award, settled_price: np.ndarray) -> bool:
        """True if it cannot deliver the award, or would do much better with another."""
        return bool(self._called(notice, award).any())

    def revised_bid(self, notice: Notice, award: Award, settled_price: np.ndarray) -> CurveBid | None:
        """After `objects`. None if its last bid stands.

        In a called hour, power is worth the price and the penalty for not delivering it. The other hours
        keep near their plan. The duty's step is withdrawn from those hours, and on a second call from all.
        """
        if not (called := self._called(notice, award)).any():
            return None
        assert notice.capacity is not None
        limits = price_range(notice.scarcity)
        worth = np.minimum(notice.capacity.scarcity_price + notice.capacity.penalty, limits[1])
        price = np.where(called, worth, self._expected)
        spread = np.where(called, 0.0, _OBJECTION_SPREAD * np.abs(price)) + TICK
        low = np.where(called, np.minimum(self._expected, worth), price - spread)
        position = np.where(called, self.position_mw(award), self._planned_mw)
        self._trade_around(position, low, price + spread)
        self._withdrawn |= called | self._withdrawn.any()
        self._at_cost |= called
        values = self.portfolio.best(least_on=self._on).values
        expected = np.where(called, notice.capacity.scarcity_price, self._expected)
        return self._firm_curves(notice, values, expected)

    def _trade_around(self, position_mw: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        """Power beyond the position sells for `low`, and power short of it is bought for `high`."""
        devices = self.portfolio.devices
        prices = PriceSteps.flat(low, -devices.export_mw, devices.import_mw)
        self.portfolio.trade(prices.around(-position_mw, 0.0, high - low), position_mw)

    def _refined(self, values: np.ndarray) -> np.ndarray:
        return values if self._rough_losses else self.portfolio.with_exact_losses(values)

    def _misses(self, values: np.ndarray, position_mw: np.ndarray, hours: int | None = None) -> bool:
        missed_mw = np.abs(self.portfolio.metered_mw(values) - position_mw)
        return bool(missed_mw[:hours].max() > self.noticeable_mw)

    def delivering(self, notice: Notice, position_mw: np.ndarray) -> np.ndarray:
        """The cheapest dispatch among those that come nearest to this position.

        It sheds its own customers for that only where no later market can make up the difference.
        """
        spares_customers = self.portfolio.devices.last_resorts and self._design.has_real_time
        share = _SHARE_OF_LOST_LOAD if spares_customers else 1 / _SHARE_OF_LOST_LOAD
        dear = np.full(len(position_mw), share * notice.scarcity.value_of_lost_load)
        self._trade_around(position_mw, -dear, dear)
        with self.portfolio.links_held(self._path):
            return self._refined(self.portfolio.following(self._on).values)

    def delivering_in_full(self, notice: Notice, position_mw: np.ndarray) -> np.ndarray:
        """As `delivering`, but it leaves its plan if only that meets the position in the settled hours."""
        values = self.delivering(notice, position_mw)
        if self._misses(values, position_mw, notice.binding_periods):
            return self._refined(self.portfolio.best().values)
        return values

    def tolerable(self, notice: Notice, award: Award, settled_price: np.ndarray) -> np.ndarray:
        """The dispatch that it would choose if it could trade away from its award, at a wide spread."""
        portfolio, position = self.portfolio, self.position_mw(award)
        seen = np.nan_to_num([notice.marginal_prices[self._asset.bus], settled_price])[:, : portfolio.periods]
        spread = _OBJECTION_SPREAD * np.abs(seen).max(axis=0) + TICK
        self._trade_around(position, seen.min(axis=0) - spread, seen.max(axis=0) + spread)
        planned = portfolio.following(self._on)
        if not portfolio.status.size:
            return self._refined(planned.values)
        free = portfolio.best()
        better = self._misses(free.values, position) and free.objective < planned.objective - TICK
        return self._refined(free.values if better else planned.values)
