"""A flexible asset in the day-ahead market: its curves in both rounds, and the dispatch of its award.

Each hour's first curve supposes that the other hours go as planned, so the auction can award a store's
energy twice. The agent then objects. In the second round its stores keep to one path, which it chooses
knowing the first result, and any combination of awards can be delivered.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from agents.bidding.curves import TICK, Steps, bid_of_steps, price_range
from agents.bidding.marginal import MarginalCurve
from agents.bidding.portfolio import Devices, Portfolio
from agents.bidding.price_steps import PriceSteps
from agents.bidding.schedule import Schedule
from agents.journal import Journal
from agents.notices import Notice
from agents.participant import Design
from markets.bids import CurveBid
from markets.outcome import Award
from optimization.solver import Bounds
from optimization.storage import EndValue
from scenarios.assets import Asset

_CONFIDENCE = 0.8
# It objects to an award that it would rather buy back at this share above the price, or sell below it.
_OBJECTION_SPREAD = 0.5
# A share of the size of its connection. A feeder's losses are planned to about this.
_LOSS_SHARE = 1e-3
_NOTICEABLE_MW = 1e-5
# Missing a position counts as this share of lost load: worse than all but shedding its own customers.
_ALMOST = 0.9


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
    its statuses and its stores' paths, and to its injection for as long as the price is within that distance
    of `price`. Such curves can be delivered from the first round on.
    """

    injection_mw: np.ndarray
    price: np.ndarray
    on: np.ndarray
    premium: np.ndarray | None = None


class DayAheadBidder:
    """`portfolio` holds the day's numbers, and has room for one step more than `response` has."""

    def __init__(
        self, asset: Asset, portfolio: Portfolio, response: PriceSteps, intent: Intent, design: Design
    ) -> None:
        self._asset, self.portfolio, self._response = asset, portfolio, response
        self._intent, self._design = intent, design
        self._on = intent.on
        #: The dispatch whose stores and shifts its curves keep to, if they do.
        self._path: np.ndarray | None = None
        devices = portfolio.devices
        of_losses = _LOSS_SHARE * (devices.import_mw + devices.export_mw) if portfolio.losses else 0.0
        self.noticeable_mw = max(_NOTICEABLE_MW, of_losses)

    def _curves(self, notice: Notice, values: np.ndarray, bounds: Bounds, intent: Intent) -> CurveBid:
        portfolio, limits = self.portfolio, price_range(notice.scarcity)
        duty_mw = notice.capacity_duty_mw.get(self._asset.name, 0.0)
        due_mw = duty_mw - portfolio.supply_mw(values) + portfolio.metered_mw(values)
        self._on = values[portfolio.status].round()
        self.curves: list[Steps] = []
        offered = []
        for hour, price in enumerate(intent.price):
            found = MarginalCurve(portfolio, hour, bounds, limits, price)
            steps = Steps(found.least_mw, found.step_mw, found.step_price)
            self.curves.append(steps.under(max(self._design.offer_cap, price)))
            if intent.premium is not None:
                band = np.clip(price + np.array([-1, 1]) * (intent.premium[hour] + TICK), *limits)
                steps = steps.repriced(intent.injection_mw[hour], *band)
            if self._design.pays_as_bid:
                steps = steps.repriced(0.0, above=min(price, limits[1]) - TICK)
            if duty_mw and notice.capacity:
                # Capacity that it has sold must be offered, also that of a unit which is off.
                top = found.least_mw + found.step_mw.sum()
                more = min(due_mw[hour], portfolio.devices.export_mw) - top
                steps = steps.extended(max(more, 0.0), notice.capacity.scarcity_price)
            offered.append(steps.under(max(self._design.offer_cap, price)))
        # A look-ahead beyond its own plan repeats that plan.
        return bid_of_steps(self._asset, [offered[t % len(offered)] for t in range(notice.horizon.periods)])

    def bid(self, notice: Notice) -> CurveBid:
        """A price taker prices a change to another hour at the bad end of that hour's forecast interval."""
        portfolio, intent = self.portfolio, self._intent
        if intent.premium is not None:
            values = self._path = self._delivering(notice, intent.injection_mw)
            intent = replace(intent, injection_mw=portfolio.metered_mw(values))
            self._first_bid = self._curves(notice, values, portfolio.apart(values), intent)
            return self._first_bid
        interval, hours = notice.price_interval(self._asset.bus, _CONFIDENCE), slice(portfolio.periods)
        less, more = (interval.forecast - interval.low)[hours], (interval.high - interval.forecast)[hours]
        prices = self._response.around(-intent.injection_mw, less + TICK, more + TICK)
        portfolio.trade(prices, intent.injection_mw)
        values = portfolio.following(intent.on).values
        return self._curves(notice, values, portfolio.holding(values), intent)

    def _position_mw(self, award: Award) -> np.ndarray:
        return np.asarray(award.injection_mw + award.curtailed_mw)[: self.portfolio.periods]

    def _trade_around(self, position_mw: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        devices = self.portfolio.devices
        prices = PriceSteps.flat(low, -devices.export_mw, devices.import_mw)
        self.portfolio.trade(prices.around(-position_mw, 0.0, high - low), position_mw)

    def _delivering(self, notice: Notice, position_mw: np.ndarray) -> np.ndarray:
        """The cheapest dispatch among those that come nearest to this position."""
        share = _ALMOST if self.portfolio.devices.last_resorts else 1 / _ALMOST
        dear = np.full(len(position_mw), share * notice.scarcity.value_of_lost_load)
        self._trade_around(position_mw, -dear, dear)
        with self.portfolio.links_held(self._path):
            return self.portfolio.following(self._on).values

    def _tolerable(self, notice: Notice, award: Award, settled_price: np.ndarray) -> np.ndarray:
        """Its dispatch if it could trade against its award, though only at a wide spread."""
        portfolio, position = self.portfolio, self._position_mw(award)
        seen = np.nan_to_num([notice.marginal_prices[self._asset.bus], settled_price])[:, : portfolio.periods]
        spread = _OBJECTION_SPREAD * np.abs(seen).max(axis=0) + TICK
        self._trade_around(position, seen.min(axis=0) - spread, seen.max(axis=0) + spread)
        planned = portfolio.following(self._on)
        if not portfolio.status.size:
            return planned.values
        free = portfolio.best()
        changes = np.abs(portfolio.metered_mw(free.values) - position).max() > self.noticeable_mw
        return free.values if changes and free.objective < planned.objective - TICK else planned.values

    def objects(self, notice: Notice, award: Award, settled_price: np.ndarray) -> bool:
        """True if it cannot deliver the award, or would do much better with another."""
        if self._intent.premium is not None:
            return False
        self._values = self._tolerable(notice, award, settled_price)
        missed = self.portfolio.metered_mw(self._values) - self._position_mw(award)
        self._objected = bool(np.abs(missed).max() > self.noticeable_mw)
        return self._objected

    def final_bid(self, notice: Notice, award: Award, settled_price: np.ndarray) -> CurveBid:
        """After `objects`. If it objected, it plans again on steps that fit the first result."""
        if self._intent.premium is not None:
            return self._first_bid
        portfolio, position = self.portfolio, self._position_mw(award)
        seen = notice.marginal_prices[self._asset.bus] if self._design.nodal else settled_price
        seen = np.nan_to_num(seen[: portfolio.periods])
        portfolio.trade(self._response.through(-position, seen).around(-position, TICK, TICK), position)
        values = self._path = portfolio.best().values if self._objected else self._values
        return self._curves(notice, values, portfolio.apart(values), replace(self._intent, price=seen))

    def schedule(
        self,
        notice: Notice,
        award: Award,
        settled_price: np.ndarray,
        own_bid: bool,
        spread: float,
        values_after: Callable[[Notice, np.ndarray], Mapping[str, EndValue]],
        journal: Journal,
    ) -> Schedule:
        """Dispatch the final award. What a plug-in has sold, it delivers only as far as that is bearable."""
        portfolio, position, name = self.portfolio, self._position_mw(award), self._asset.name
        marginal = np.nan_to_num(notice.marginal_prices[self._asset.bus])
        if own_bid:
            values = self._delivering(notice, position)
        else:
            values = self._tolerable(notice, award, np.append(settled_price, marginal[len(settled_price) :]))
        planned_mw = portfolio.metered_mw(values)
        missed = np.abs(planned_mw - position)[: notice.binding_periods]
        if portfolio.devices.uncertain or missed.max() > self.noticeable_mw:
            journal.decision(name, missed_mwh=missed.sum())
        if missed.max() > self.noticeable_mw:
            journal.warn(f"'{name}' cannot keep to its day-ahead award; the difference settles in real time")
        return Schedule(
            notice,
            portfolio,
            values,
            planned_mw,
            marginal,
            self._response,
            spread,
            values_after(notice, marginal),
        )
