"""A scenario's load, weather, costs and rules over weighted days, ready to be met by any fleet."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from agents.long_run.cases import Calendar, Cases
from agents.long_run.prospect import Prospect
from agents.long_run.supplies import Supplies
from scenarios.assets import Asset, Load, Renewable, ThermalUnit
from scenarios.scenario import Scenario

CASES = 1500
# Cases go mostly to the days that would be short if this share of all days were, and a few to every day.
_SHORT_DAY_SHARE, _ANY_DAY = 0.02, 0.03


def draw_cases(
    scenario: Scenario, days: Mapping[date, float], assets: Sequence[Asset], count: int = CASES
) -> Cases:
    """If anything about these assets is random, about `count` cases. Each day has one at least."""
    calendar = Calendar([day for day, weight in days.items() if weight > 0], scenario.timezone)
    weight = np.array([days[day] for day in calendar.dates], float)
    net_load, variance = np.zeros((2, calendar.span.periods))
    for asset in assets:
        net_load += asset.forecast_load_mw(scenario, calendar.span)
        if isinstance(asset, ThermalUnit) and scenario.forced_outages:
            variance += asset.outage_rate * (1 - asset.outage_rate) * asset.max_mw**2
        elif isinstance(asset, Renewable | Load):
            mw = scenario.scaled(asset, asset.mw, calendar.span)
            if scenario.real_time.enabled:
                variance += (asset.error_sd * mw) ** 2
            if isinstance(asset, Renewable):
                net_load -= mw
    counts = np.ones(len(weight), int)
    if variance.any():
        peak, spread = net_load[calendar.periods].max(axis=1), np.sqrt(variance.max())
        order = np.argsort(-peak)
        edge = peak[order[np.searchsorted(weight[order].cumsum(), _SHORT_DAY_SHARE * weight.sum())]]
        share = weight * (np.exp(np.minimum(peak - edge, 0) / (2 * spread)) + _ANY_DAY)
        counts = np.maximum(counts, (count * share / share.sum()).round().astype(int))
    day = np.repeat(np.arange(len(weight)), counts)
    return Cases(calendar, day, (weight / counts)[day], scenario.seed)


class LongRunOutlook:
    """`days` gives each day's weight, or is the cases of another outlook, so that the two can be compared."""

    def __init__(self, scenario: Scenario, days: Mapping[date, float] | Cases) -> None:
        self.scenario = scenario
        self.cases = days if isinstance(days, Cases) else draw_cases(scenario, days, scenario.assets)
        self.supplies = Supplies(scenario, self.cases)
        self._reserves = self._reserve_parts()

    def _reserve_parts(self) -> list[tuple[np.ndarray, float]]:
        parts = []
        for product in self.scenario.reserves:
            if product.direction == "up":
                left_mw = self.supplies.by_case(product.mw)
                for step in product.shortfall_steps:
                    parts.append((np.minimum(left_mw, step.mw), step.price))
                    left_mw = left_mw - parts[-1][0]
                parts.append((left_mw, product.shortfall_price))
        return parts

    def prospect(
        self, assets: Sequence[Asset], shares: Mapping[str, float] | None = None, more_load_mw: float = 0.0
    ) -> Prospect:
        """With these assets in service, loads among them. Only their series need be in the scenario.

        `shares` multiplies the size of those that it names.
        """
        fleet = [self.supplies.of(asset).times((shares or {}).get(asset.name, 1)) for asset in assets]
        return Prospect(self.scenario, self.cases, self.supplies, self._reserves, fleet, more_load_mw)
