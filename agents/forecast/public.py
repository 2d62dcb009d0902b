"""What everybody can know of a day before bidding for it."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np

from agents.outlook import Outlook
from markets.grid import Grid
from markets.terms import AuctionTerms
from optimization.unit_limits import UnitLimits
from scenarios.assets import Asset, ThermalUnit
from scenarios.clock import Horizon, market_day
from scenarios.kinds.drp import HouseholdGroup
from scenarios.profiles import Demand, Weather
from scenarios.scenario import Scenario


class PublicDay:
    """`grid` is the real one, and `market_grid` what the day-ahead auction sees of it."""

    def __init__(
        self,
        scenario: Scenario,
        day: date,
        horizon: Horizon,
        outlooks: Mapping[str, Outlook],
        grid: Grid,
        market_grid: Grid,
        terms: AuctionTerms,
    ) -> None:
        self.scenario, self.date, self.horizon = scenario, day, horizon
        self.grid, self.market_grid, self.terms = grid, market_grid, terms
        self.settled = market_day(day, scenario.timezone).periods
        self.clock_hours = horizon.clock_hours(scenario.timezone)
        self._nearest = self._nearest_of(np.arange(self.settled))
        self.assets = {asset.name: asset for asset in scenario.assets}
        self.requirement_mw = {p.name: scenario.sample(p.mw, horizon) for p in terms.products.values()}
        self.conditions = scenario.conditions(day)
        self.outlooks = outlooks
        self._quantities = {
            a.name: self._explain(a, outlooks.get(a.name, Outlook())) for a in scenario.assets
        }

    def _nearest_of(self, periods: np.ndarray) -> np.ndarray:
        return periods[np.abs(np.subtract.outer(np.arange(24), self.clock_hours[periods])).argmin(axis=1)]

    def nearest_periods(self, known: np.ndarray | None = None) -> np.ndarray:
        """For each hour of the clock, the nearest settled period that is `known`."""
        if known is None or known[: self.settled].all():
            return self._nearest
        return self._nearest_of(np.flatnonzero(known[: self.settled]))

    def _explain(self, asset: Asset, outlook: Outlook) -> tuple[np.ndarray, np.ndarray]:
        none = np.zeros(self.horizon.periods)
        if isinstance(asset, ThermalUnit) and outlook.available_mw is not None:
            assert outlook.must_run_mw is not None
            return outlook.must_run_mw, (outlook.available_mw - outlook.must_run_mw) / (asset.max_mw or 1)
        if outlook.available is not None:
            return none, outlook.available.astype(float)
        if outlook.mw is not None:
            floor = none if outlook.min_mw is None else np.minimum(outlook.min_mw, outlook.mw)
            return floor, outlook.mw - floor
        weather = [outlook.parts[key] for key, one in asset.profiles().items() if isinstance(one, Weather)]
        # Households share one profile of the sun, for each MW of their panels.
        scale = sum(h.pv_kw for h in asset.members) / 1000 if isinstance(asset, HouseholdGroup) else 1.0
        return scale * sum(weather, none) - asset.forecast_load_mw(self.scenario, self.horizon), none + 1

    def quantities(self, asset: Asset) -> tuple[np.ndarray, np.ndarray]:
        """By period: the part of an asset's injection that public forecasts fix, and a scale for the rest.

        The rest of its bid is kept as shares of that scale, such as a wind plant's forecast output.
        """
        return self._quantities[asset.name]

    def outline(self) -> np.ndarray:
        """What tells days apart, in a row for each period: demand, supply, carbon and fuel prices."""
        demand, supply = np.zeros((2, self.horizon.periods))
        for name, asset in self.assets.items():
            fixed_mw, size = self._quantities[name]
            if isinstance(asset, ThermalUnit):
                supply += fixed_mw + asset.max_mw * size
            elif isinstance(asset, Weather):
                supply += fixed_mw + size
            else:
                demand += size if isinstance(asset, Demand) else -fixed_mw
        conditions, hours = self.conditions, np.arange(len(demand))
        fuels = (conditions.fuel_price_in(hours, fuel, 0.0) for fuel in sorted(conditions.fuel_prices))
        return np.column_stack(np.broadcast_arrays(demand, supply, conditions.carbon_price_in(hours), *fuels))

    def fuel_costs(self, unit: Asset, limits: UnitLimits) -> tuple[Any, np.ndarray, np.ndarray]:
        """What publicly priced fuel and carbon add to an hour at minimum output, each step and each start.

        Where prices count by the hour, the first two have a row for each period.
        """
        widths, starts = np.array(limits.step_mw), np.zeros(len(limits.start_after_hours))
        if not isinstance(unit, ThermalUnit):
            return 0.0, 0 * widths, starts
        carbon_price: Any = self.conditions.carbon_price
        fuel_price = self.conditions.fuel_price(unit.fuel, 0.0) + carbon_price * unit.co2_t_per_fuel
        if len(unit.starts) == len(starts):
            starts += [fuel_price * start.fuel for start in unit.starts]
        if self.scenario.policy.price_period == "hour":
            conditions, hours = self.conditions, np.arange(self.horizon.periods)[:, None]
            carbon_price = conditions.carbon_price_in(hours)
            fuel_price = conditions.fuel_price_in(hours, unit.fuel, 0.0) + carbon_price * unit.co2_t_per_fuel
        elif not fuel_price and not carbon_price:
            return 0.0, 0 * widths, starts
        mw = limits.min_mw + np.cumsum([0, *widths])
        fuel = np.interp(mw, *np.transpose(unit.fuel_curve)) if unit.fuel_curve else 0.0
        hourly = fuel_price * fuel + carbon_price * unit.co2_t_per_mwh * mw
        return hourly[..., 0], np.diff(hourly) / np.where(widths, widths, 1), starts

    def mean_fuel_cost(self, asset: Asset) -> np.ndarray | float:
        """What publicly priced fuel and carbon add to a MWh at full output, as a column."""
        if not isinstance(asset, ThermalUnit):
            return 0.0
        return np.reshape(self.fuel_costs(asset, UnitLimits(asset.max_mw, ()))[0], (-1, 1)) / (
            asset.max_mw or 1
        )
