"""The day's price forecast, which the operator makes once and every agent reads."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from agents.forecast.errors import PastErrors
from agents.forecast.estimate import Estimate, Estimator
from agents.forecast.history import PriceHistory, PriceInterval, by_clock_hour
from agents.forecast.hourly import HourlyMarket
from agents.forecast.merit_order import MeritOrder
from agents.forecast.offers import PublishedOffers
from agents.forecast.public import PublicDay
from agents.forecast.quantiles import lower_median, quantile
from agents.forecast.resizing import resized_offers
from markets.bids import Bid
from markets.caps import capped_offer
from markets.network import Limit
from markets.outcome import Outcome
from optimization.solver import SolveError
from scenarios.assets import Asset
from scenarios.clock import Horizon
from scenarios.forecasting import STORED_CONFIDENCE
from scenarios.scenario import Scenario

_MOST_RESPONSE_STEPS = 7
_TYPICAL_DAYS = 7
# The price at a purchase this far to either side of the expected one is always among the steps.
_BESIDE_MW = 1e-3


class Forecaster(PriceHistory):
    """Past settled prices, as a `PriceHistory`, and the forecast by the scenario's method.

    It is `active` if some agent needs it or the scenario names a method. Otherwise it keeps nothing.
    """

    def __init__(self, scenario: Scenario, needed: bool = True) -> None:
        self.active = needed or scenario.forecast.method is not None
        buses = [bus.name for bus in scenario.buses]
        super().__init__(buses)
        self._scenario = scenario
        floor, cap = scenario.policy.price_range
        scarcity = scenario.scarcity.surplus_price, scenario.scarcity.value_of_lost_load
        self._range = tuple(np.clip(scarcity, floor, cap))
        self._marginal_history = PriceHistory(buses)
        self._offers = PublishedOffers()
        self._merit_order = MeritOrder(scenario) if scenario.forecast.method == "merit_order" else None
        # Beside the forecast itself, only hubs, price makers and plug-ins can ask for the published offers.
        self._keeps_offers = not self._merit_order or any(
            a.kind == "mes" or a.strategy.name == "price_maker" or a.plugin for a in scenario.agents
        )
        self._errors = PastErrors(len(buses), corrects=not self._merit_order)
        self._warm_up: tuple[Sequence[Bid], Outcome] | None = None
        #: For the real grid, and for the one that a zonal or copper-plate auction sees.
        self._on_grid, self._on_market_grid = Estimator(), Estimator()
        self._estimate: Estimate | None = None
        #: By bus and period of the day-ahead horizon. None while the forecast goes by past prices alone.
        self._uncorrected: np.ndarray | None = None

    def resize(self, scenario: Scenario, ratios: Mapping[str, float]) -> None:
        """Units and stores that have grown by these ratios are expected to offer as before, MW for MW."""
        self._scenario = scenario
        if self._merit_order:
            self._merit_order = MeritOrder(scenario)
        self._offers.restore(resized_offers(self._offers.save(), ratios))

    def _require_active(self) -> None:
        if not self.active:
            raise RuntimeError(
                "an agent asked for prices, but none has set `uses_forecast`, so none are kept"
            )

    def days(self, bus: str) -> np.ndarray:
        self._require_active()
        return super().days(bus)

    def open_day(self, day: PublicDay, likely: Sequence[Limit]) -> str | None:
        """Make the forecast. Returns the reason if it has to fall back on past prices."""
        self._day, self._likely = day, list(likely)
        self._estimate = self._uncorrected = None
        self._responses: dict[tuple[str, float, float], list[tuple[np.ndarray, np.ndarray]]] = {}
        if self._warm_up:
            self._offers.publish(day, *self._warm_up, warm_up=True)
            self._warm_up = None
        if self._scenario.forecast.method == "history":
            return None
        if self._merit_order:
            self._marginal = self._merit_order.prices(day)
            self._uncorrected = self._settled = np.clip(self._marginal, *self._range)
            return None
        if not self.knows_offers:
            return "the run was resumed from a release that kept no offers"
        try:
            self._nodal()
            self._uncorrected = self.settled_in(self.expected_auction())
        except SolveError as error:
            return f"the published offers could not be cleared: {error}"
        self._bias = self._errors.bias
        self._settled = np.clip(self._uncorrected + self._bias[:, None], *self._range)
        return None

    def _nodal(self) -> Estimate:
        if self._estimate is None:
            day = self._day
            self._estimate = self._on_grid.estimate(day, day.grid, self._offers.expected(day), self._likely)
        return self._estimate

    def publish_auction(self, hours: Horizon, bids: Sequence[Bid], outcome: Outcome, warm_up: bool) -> None:
        if not self.active:
            return
        clock, day = hours.clock_hours(self._scenario.timezone), slice(hours.periods)
        self.publish(outcome.price[:, day], clock, warm_up)
        self._marginal_history.publish(outcome.marginal_price[:, day], clock, warm_up)
        if warm_up:
            # Its offers are read once the day's public data is at hand.
            self._warm_up = (bids, outcome) if self._keeps_offers else None
            return
        if self._uncorrected is not None:
            error = outcome.price - self._uncorrected
            self._errors.add(by_clock_hour(error[:, day], clock))
        if self._estimate is not None:
            self._offers.carry_levels(self._estimate.awards, hours.periods)
        if self._keeps_offers:
            self._offers.publish(self._day, bids, outcome, warm_up=False)

    def _over(self, bus: str, hours: Horizon, today: np.ndarray, past: PriceHistory) -> np.ndarray:
        """Today's forecast as far as it reaches, then each clock hour's median over it and recent days."""
        day, position = self._day, (hours.starts() - self._day.horizon.start) // 60
        inside = (position >= 0) & (position < len(today))
        if inside.all():
            return today[position]
        latest = by_clock_hour(today[None, : day.settled], day.clock_hours[: day.settled])
        typical = lower_median(np.vstack([past.days(bus), latest])[-_TYPICAL_DAYS:])
        return np.where(inside, today[position * inside], typical[self._clock(hours)])

    def _clock(self, hours: Horizon) -> np.ndarray:
        return hours.clock_hours(self._scenario.timezone)

    def settled(self, bus: str, hours: Horizon) -> np.ndarray:
        if self._uncorrected is None:
            return self.forecast(bus, self._clock(hours))
        return self._over(bus, hours, self._settled[self._index[bus]], self)

    def settled_interval(self, bus: str, hours: Horizon, confidence: float) -> PriceInterval:
        clock = self._clock(hours)
        if self._uncorrected is None:
            return self.interval(bus, clock, confidence)
        row, forecast = self._index[bus], self.settled(bus, hours)
        usual = float(quantile(np.abs(self._settled[row, : self._day.settled]), 0.5))
        below, above = self._errors.reach(row, usual, confidence)
        low, high = np.clip([forecast - below[clock], forecast + above[clock]], *self._range)
        return PriceInterval.between(low, forecast, high)

    def _marginal_bias(self, bus: str) -> float:
        """The settled price's bias, where the marginal price is the settled one, and otherwise zero."""
        rules = self._scenario.day_ahead
        return float(self._bias[self._index[bus]]) * (rules.network == "nodal" and rules.pricing != "relaxed")

    def marginal(self, bus: str, hours: Horizon) -> np.ndarray:
        self._require_active()
        if self._uncorrected is None:
            return self._marginal_history.forecast(bus, self._clock(hours))
        if self._merit_order:
            return self._over(bus, hours, self._marginal[self._index[bus]], self._marginal_history)
        today = np.nan_to_num(self._nodal().price[self._index[bus]]) + self._marginal_bias(bus)
        return self._over(bus, hours, today, self._marginal_history)

    @property
    def knows_offers(self) -> bool:
        """False only on the first day after resuming from format 1, which kept none."""
        self._require_active()
        return bool(self._offers)

    def expected_auction(self, known: Sequence[Bid] = ()) -> Estimate:
        """The auction that sets the settled prices, with any `known` bids in place of the expected ones."""
        self._require_active()
        day = self._day
        if not known and day.market_grid is day.grid:
            return self._nodal()
        bids = self._with_known(self._offers.expected(day), known)
        estimator = Estimator() if known else self._on_market_grid
        return estimator.estimate(day, day.market_grid, bids, self._likely)

    def _with_known(self, expected: Sequence[Bid], known: Sequence[Bid]) -> list[Bid]:
        bids = {bid.resource: bid for bid in expected}
        bids |= {bid.resource: capped_offer(bid, self._scenario.policy) for bid in known}
        return list(bids.values())

    def auction_beside(self, known: Sequence[Bid]) -> Callable[[Sequence[Bid]], Estimate]:
        """`expected_auction` as a function of further bids, which is quicker for trying many of them.

        The function is valid only for today.
        """
        self._require_active()
        day, estimator = self._day, Estimator(warm=True)
        others = self._with_known(self._offers.expected(day), known)
        return lambda own: estimator.estimate(
            day, day.market_grid, self._with_known(others, own), self._likely
        )

    def settled_in(self, auction: Estimate) -> np.ndarray:
        """Its prices under the market's pricing rule and caps, by bus and period."""
        relaxed = self._scenario.day_ahead.pricing == "relaxed"
        return np.clip(np.nan_to_num(auction.relaxed_price if relaxed else auction.price), *self._range)

    def reserve_prices_in(self, auction: Estimate) -> Mapping[str, np.ndarray]:
        """Under the market's pricing rule, by product."""
        relaxed = self._scenario.day_ahead.pricing == "relaxed"
        return auction.relaxed_reserve_price if relaxed else auction.reserve_price

    def response(
        self, asset: Asset, hours: Horizon, lowest_mw: float, highest_mw: float
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """By period, the edges and the prices of the steps. See `Notice.price_response`."""
        ends, key = np.array([lowest_mw, highest_mw], float), (asset.name, lowest_mw, highest_mw)
        if self._uncorrected is None or self._merit_order or hours != self._day.horizon:
            return [(ends.copy(), np.array([price])) for price in self.marginal(asset.bus, hours)]
        if key not in self._responses:
            found, scarcity = self._nodal(), self._scenario.scarcity
            others = found.supplies_beside([asset.name], hours.periods)
            market = HourlyMarket(
                found.grid, others, scarcity, [asset.bus], ends[:1], ends[1:], found.flow_mw
            )
            own = found.awards.get(asset.name)
            expected = -own.injection_mw if own else np.zeros(hours.periods)
            self._responses[key] = [
                market.steps(hour, (mw - _BESIDE_MW, mw + _BESIDE_MW), _MOST_RESPONSE_STEPS)
                for hour, mw in enumerate(expected.tolist())
            ]
        return [
            (edges.copy(), price + self._marginal_bias(asset.bus)) for edges, price in self._responses[key]
        ]

    def columns(self, hours: Horizon) -> dict[str, Any]:
        """For the table `forecasts`, with a row for each hour and a column for each bus."""
        buses, clock = list(self._index), self._clock(hours)
        intervals = [self.settled_interval(bus, hours, STORED_CONFIDENCE) for bus in buses]
        return {
            "time": hours.starts()[:, None],
            "bus": buses,
            "price": np.array([interval.forecast for interval in intervals]).T,
            "low": np.array([interval.low for interval in intervals]).T,
            "high": np.array([interval.high for interval in intervals]).T,
            "history_price": np.array([self.forecast(bus, clock) for bus in buses]).T,
        }

    def save(self) -> dict[str, Any]:
        if not self.active:
            return {}
        return super().save() | {
            "marginal": self._marginal_history.save(),
            "offers": self._offers.save(),
            "errors": self._errors.save(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Format 1 kept only the settled prices."""
        if not self.active:
            return
        super().restore(saved)
        self._marginal_history.restore(saved.get("marginal", saved))
        if "offers" in saved:
            self._offers.restore(saved["offers"])
            self._errors.restore(saved["errors"])
