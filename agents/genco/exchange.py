"""A GenCo that commits its own units and sells their output in simple hourly offers."""

from collections.abc import Mapping

import numpy as np

from agents.copies import with_fields
from agents.genco.bidder import Bidder
from agents.genco.exchange_offers import price_of_running
from agents.genco.fleet_costs import FleetCosts
from agents.genco.fleet_limits import DayLimits, FleetLimits
from agents.genco.holdings import Holdings
from agents.genco.hourly_costs import Curves, HourlyCosts
from agents.genco.markups import with_amount
from agents.genco.offers import marked_up
from agents.notices import Notice
from markets.bids import Bid, CurveBid
from markets.outcome import Award, Nominations
from optimization.self_commitment import SwitchCosts
from optimization.unit_limits import UnitState
from scenarios.kinds.genco import ExchangeStrategy

# In a nomination, as MW delivered: the worth of keeping to the plan, and of answering the operator's call.
_PLANNED, _CALLED = 1e-6, 1e6


class ExchangeRenewablesBidder(Bidder):
    """A company with no thermal units has nothing to commit, and only marks up its day-ahead offers."""

    strategy: ExchangeStrategy

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        strategy = self.strategy
        return with_amount(self.holdings.renewable_bids(notice, strategy.markup), strategy.markup_amount)


def exchange_bidder(strategy: ExchangeStrategy, holdings: Holdings) -> Bidder:
    return (ExchangeBidder if holdings.plants else ExchangeRenewablesBidder)(strategy, holdings)


class ExchangeBidder(ExchangeRenewablesBidder):
    uses_forecast = True
    nominates = True

    def __init__(self, strategy: ExchangeStrategy, holdings: Holdings) -> None:
        super().__init__(strategy, holdings)
        self._plants = list(holdings.plants.values())
        units = [plant.unit for plant in self._plants]
        self._fleet, self._costs = FleetLimits(units), FleetCosts(units)
        self._stop_cost = np.array([[unit.shut_down_cost] for unit in units], float)
        self._blanks = [
            CurveBid(resource=u.name, bus=u.bus, side="sell", step_mw=none, step_price=none, firm_mw=none)
            for none in [np.zeros(0)]
            for u in units
        ]
        #: By unit: the steps of its curve. The arrays have room for as many as any unit has.
        self._steps = [
            len(plant.costs.corners_mw) + bool(strategy.top_markup_amount) for plant in self._plants
        ]

    def _as_bids(self, notice: Notice, curves: Curves) -> list[Bid]:
        design = self.agent.design
        firm_mw, step_mw, price = curves
        price = price.clip(notice.scarcity.surplus_price, notice.scarcity.value_of_lost_load)
        price = price.clip(design.offer_floor, design.offer_cap)
        return [
            with_fields(
                blank, firm_mw=firm_mw[row], step_mw=step_mw[row, :, :n], step_price=price[row, :, :n]
            )
            for row, (blank, n) in enumerate(zip(self._blanks, self._steps, strict=True))
        ]

    def _open(self, notice: Notice, marked: bool) -> tuple[HourlyCosts, SwitchCosts]:
        strategy, corners = self.strategy, self._costs.corners_mw
        self._limits = DayLimits(self._fleet, notice.outlooks)
        top_amount = strategy.top_markup_amount * marked if strategy.top_markup_amount else None
        hourly, start = self._costs.by_period(notice.conditions, notice.hours_into_day, notice.outlooks)
        if marked:
            steps = marked_up(np.diff(hourly, prepend=0.0), strategy.markup)
            hourly = steps.cumsum(axis=-1) + strategy.markup_amount * corners[:, None]
        costs = HourlyCosts(corners, hourly, self._limits, top_amount)
        return costs, SwitchCosts(start, self._costs.start_after_hours, self._stop_cost)

    def warm_up_bids(self, notice: Notice) -> list[Bid]:
        costs, _ = self._open(notice, marked=False)
        return self.holdings.renewable_bids(notice) + self._as_bids(notice, costs.at_cost(self._limits))

    def receive_warm_up(self, awards: Mapping[str, Award]) -> None:
        """A unit that the scenario gives no state opens on if it sold half of its minimum."""
        for plant, least in zip(self._plants, self._limits.least_mw[:, 0].tolist(), strict=True):
            if plant.state is None:
                award = awards[plant.unit.name]
                mw = float(award.injection_mw[0] + award.curtailed_mw[0])
                on = mw > least / 2
                plant.state = UnitState(on, plant.costs.settled_hours(), max(mw, least) * on)

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        costs, switches = self._open(notice, marked=True)
        limits = self._limits
        self._units = units = limits.commitment([plant.state for plant in self._plants if plant.state])
        by_bus = {bus: notice.price_forecast(bus) for bus in {blank.bus for blank in self._blanks}}
        forecast = np.array([by_bus[blank.bus] for blank in self._blanks])
        self._plan, on_price = price_of_running(costs, switches, limits, units, forecast)
        held = np.arange(notice.horizon.periods) < units.free_from
        firm = self._plan & (limits.must_run | held)
        offered = limits.available & (units.on | ~held)
        return super().day_ahead_bids(notice) + self._as_bids(notice, costs.curves(on_price, firm, offered))

    def nominate(self, awards: Mapping[str, Award], called: Mapping[str, np.ndarray]) -> Nominations:
        """The statuses that are nearest to the awards, with each unit on where `called` if it can be."""
        names, limits = self._fleet.names, self._limits
        sold_mw = np.array([awards[name].injection_mw for name in names])
        nearness = (
            sold_mw - np.maximum(limits.least_mw - sold_mw, 0) + np.where(self._plan, _PLANNED, -_PLANNED)
        )
        for row, name in enumerate(names if called else ()):
            nearness[row] += _CALLED * called.get(name, 0)
        self._on = on = self._units.best(nearness)
        return Nominations(names, on, limits.available, *limits.bands(on, sold_mw))

    def schedule(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        """The last nomination stands, with these outputs."""
        day = slice(notice.binding_periods)
        for plant, on, available in zip(self._plants, self._on, self._limits.available, strict=True):
            award = awards[plant.unit.name]
            plant.schedule(on[day], (award.injection_mw + award.curtailed_mw)[day], available[day])
