"""A price forecast from the merit order: each hour's supply, sorted by cost, against its demand.

It goes by public facts of the plants and by the day's forecasts. It knows nothing of starts, mark-ups,
reserves or the limits of lines, and does not move energy between hours.
"""

from collections.abc import Iterable, Iterator

import networkx as nx
import numpy as np

from agents.forecast.public import PublicDay
from agents.genco.fleet_costs import FleetCosts
from agents.genco.fleet_limits import DayLimits, FleetLimits
from agents.genco.hourly_costs import NOTHING_MW, HourlyCosts
from agents.interconnector.bids import expected_border_bid
from markets.support import top_up
from scenarios.assets import Load, Renewable, ThermalUnit
from scenarios.kinds.interconnector import Interconnector
from scenarios.kinds.reservoir import Reservoir
from scenarios.profiles import Demand
from scenarios.rules import Scarcity
from scenarios.scenario import Scenario
from scenarios.storage import Storage

# In place of a price: the step comes after all others, at the price of the dearest.
_LAST_RESORT = np.inf

# The buses of some bidders. Then for each, by hour: its least injection, and its steps' sizes and prices.
Supply = tuple[list[str], np.ndarray, np.ndarray, np.ndarray]


def _by_hour(steps: Iterable[np.ndarray]) -> np.ndarray:
    return np.hstack([own.transpose(1, 0, 2).reshape(own.shape[1], -1) for own in steps])


def clearing_price(
    need_mw: np.ndarray, step_mw: np.ndarray, price: np.ndarray, scarcity: Scarcity
) -> np.ndarray:
    """By hour, the price of the step that would give the next MW. Steps run along the second axis."""
    lowest, highest = scarcity.surplus_price, scarcity.value_of_lost_load
    dearest = price.max(axis=1, keepdims=True, where=(step_mw > 0) & (price < _LAST_RESORT), initial=0.0)
    price = np.where(price < _LAST_RESORT, price, dearest)
    order = price.argsort(axis=1)
    used_up = np.take_along_axis(step_mw, order, axis=1).cumsum(axis=1) <= need_mw[:, None] + NOTHING_MW
    ladder = np.column_stack([np.take_along_axis(price, order, axis=1), np.full(len(price), highest)])
    marginal = ladder[np.arange(len(price)), used_up.sum(axis=1)]
    return np.where(need_mw < -NOTHING_MW, lowest, marginal.clip(lowest, highest))


class MeritOrder:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, units = scenario, scenario.units
        self._others = [asset for asset in scenario.assets if not isinstance(asset, ThermalUnit)]
        if units:
            self._limits, self._costs = FleetLimits(units), FleetCosts(units)

    def _of_units(self, day: PublicDay) -> Supply:
        """What need not run is offered at no less than the unit's lowest cost for each MWh."""
        limits = DayLimits(self._limits, day.outlooks)
        hourly, _ = self._costs.by_period(day.conditions, np.arange(day.horizon.periods), day.outlooks)
        costs = HourlyCosts(self._costs.corners_mw, hourly, limits)
        curves = costs.at_cost(limits)
        return [unit.bus for unit in self._scenario.units], *curves

    def _supplies(self, day: PublicDay) -> Iterator[Supply]:
        if self._scenario.units:
            yield self._of_units(day)
        none: np.ndarray = np.zeros(day.horizon.periods)
        for asset in self._others:
            (least, size), step_mw, price = day.quantities(asset), none[:, None], none[:, None]
            if isinstance(asset, Interconnector):
                bid = expected_border_bid(asset, day)
                least, step_mw, price = bid.firm_mw, bid.step_mw, bid.step_price
            elif isinstance(asset, Renewable) and asset.must_take:
                least = least + size
            elif isinstance(asset, Renewable):
                cost = self._scenario.sample(asset.marginal_cost, day.horizon)
                support = top_up(day.conditions.support.get(asset.name), none)
                step_mw, price = size[:, None], (cost - support)[:, None]
            elif isinstance(asset, Load):
                least, step_mw = -least - size, np.outer(size, [step.share for step in asset.responsive])
                price = np.add.outer(none, [step.price for step in asset.responsive])
            elif isinstance(asset, Reservoir):
                inflow_mw = self._scenario.sample(asset.inflow_mw, day.horizon).mean() * asset.efficiency
                least = np.clip(inflow_mw, self._scenario.sample(asset.min_mw, day.horizon), asset.max_mw) * (
                    size > 0
                )
                step_mw, price = (asset.max_mw * (size > 0) - least)[:, None], price + _LAST_RESORT
            elif isinstance(asset, Storage):
                step_mw, price = asset.discharge_mw * (size > 0)[:, None], price + _LAST_RESORT
            elif isinstance(asset, Demand):
                least = -least - size
            yield [asset.bus], least[None], step_mw[None], price[None]

    def prices(self, day: PublicDay) -> np.ndarray:
        """By bus and hour. The buses that lines or DC links join have one price."""
        supplies, scarcity = list(self._supplies(day)), self._scenario.scarcity
        prices = np.zeros((len(day.grid.buses), day.horizon.periods))
        for buses in nx.connected_components(day.grid.graph):
            parts = [
                (least[own], mw[own], price[own])
                for at, least, mw, price in supplies
                if (own := np.array([bus in buses for bus in at])).any()
            ]
            if parts:
                least, mw, price = zip(*parts, strict=True)
                prices[[day.grid.index[bus] for bus in buses]] = clearing_price(
                    -np.vstack(least).sum(axis=0), _by_hour(mw), _by_hour(price), scarcity
                )
        return prices
