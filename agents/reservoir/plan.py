"""A reservoir owner's plan for the months ahead, and the offer for a day that follows from it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from agents.known import KnownSeries
from optimization.water_value import Stage, Uses, water_values
from scenarios.clock import Horizon
from scenarios.kinds.reservoir import Reservoir

WEEK_HOURS = 168
_PRICE_BANDS = 24
_OFFER_STEPS = 5
_SHORTFALL_FACTOR = 3
_SPREADS = np.linspace(-1, 1, 5)


@dataclass(frozen=True, eq=False)
class Water:
    """What the owner knows of each hour from the day's start. `price` is None where it is not given."""

    inflow_mw: np.ndarray
    floor_mwh: np.ndarray
    ceiling_mwh: np.ndarray
    min_mw: np.ndarray
    price: np.ndarray | None

    @classmethod
    def of(cls, asset: Reservoir, series: KnownSeries, market: Horizon) -> "Water":
        """To the end of the plan or of the shortest series, and at least for the market's horizon."""
        ceiling = asset.max_mwh if asset.max_level_mwh is None else asset.max_level_mwh
        given = asset.inflow_mw, asset.min_level_mwh, ceiling, asset.min_mw, asset.expected_price or 0.0
        reach = min(series.hours_known(reference, 24 * asset.plan_days) for reference in given)
        hours = Horizon(market.start, 60, max(reach, market.periods))
        inflow_mw, floor_mwh, ceiling_mwh, min_mw, price = (series.ahead(one, hours) for one in given)
        return cls(
            inflow_mw=inflow_mw.clip(min=0),
            floor_mwh=floor_mwh.clip(0, asset.max_mwh),
            ceiling_mwh=ceiling_mwh.clip(0, asset.max_mwh),
            min_mw=min_mw.clip(0, asset.max_mw),
            price=None if asset.expected_price is None else price,
        )


def price_bands(prices: np.ndarray, count: int = _PRICE_BANDS) -> np.ndarray:
    """A price duration curve, as the means of so many equal shares of the hours."""
    total = np.append(0, np.sort(prices, axis=None).cumsum())
    ends = np.interp(np.linspace(0, prices.size, count + 1), np.arange(len(total)), total)
    return np.asarray(np.diff(ends) * count / prices.size)


def plan(asset: Reservoir, water: Water, first_hour: int, seen: np.ndarray, spread: float) -> Uses:
    """What each MWh in store at `first_hour` earns. `seen` has a row of prices for each past day.

    Stages last a day for a week, and then a week. Without expected prices, the first week counts on those
    of the last, and later weeks on all that were seen.
    """
    count = len(water.inflow_mw)
    edges = [*range(first_hour, min(WEEK_HOURS, count), 24), *range(WEEK_HOURS, count, WEEK_HOURS), count]
    spans = list(pairwise(edges))
    if water.price is None:
        recent, usual = price_bands(seen[-7:]), price_bands(seen)
        bands = [recent if begin < WEEK_HOURS else usual for begin, _ in spans]
    else:
        bands = [price_bands(water.price[begin:end]) for begin, end in spans]
    known = seen if water.price is None else water.price
    errors = _SPREADS * spread * max(float(np.abs(known).mean()), 1.0)
    # Its own offers may have set the highest prices seen, so a multiple of those would feed on itself.
    dear = np.median(np.abs(seen)) if water.price is None else water.price.max()
    shortfall_price = _SHORTFALL_FACTOR * max(float(dear), 1.0) * asset.efficiency
    stages = []
    for (begin, end), band in zip(spans, bands, strict=True):
        earned = (np.add.outer(band, errors).ravel() - asset.marginal_cost) * asset.efficiency
        firm_mwh = water.min_mw[begin:end].sum()
        mwh = np.full(len(earned), max(asset.max_mw * (end - begin) - firm_mwh, 0) / len(earned))
        stages.append(
            Stage(
                uses=Uses(np.append(firm_mwh, mwh) / asset.efficiency, np.append(shortfall_price, earned)),
                inflow_mwh=water.inflow_mw[begin:end].sum(),
                floor_mwh=water.floor_mwh[end - 1],
                ceiling_mwh=water.ceiling_mwh[end - 1],
            )
        )
    return water_values(
        stages, asset.opening_mwh if asset.final_mwh is None else asset.final_mwh, shortfall_price
    )


def _safe_release(level_mwh: float, water: Water, hours: int, turbine_mwh: np.ndarray) -> np.ndarray:
    """The most water for each hour, as even as can be, that keeps every floor if all is released."""
    release = np.zeros(hours)
    for hour in range(hours):
        above_floor = level_mwh + water.inflow_mw[hour:hours].cumsum() - water.floor_mwh[hour:hours]
        release[hour] = np.clip((above_floor / np.arange(1, hours - hour + 1)).min(), 0, turbine_mwh[hour])
        level_mwh = min(level_mwh + water.inflow_mw[hour] - release[hour], water.ceiling_mwh[hour])
    return release


def spilled_mwh(level_mwh: float, gain_mwh: np.ndarray, ceiling_mwh: np.ndarray) -> np.ndarray:
    """By hour, where the level gains so much and only what is above the ceiling is spilled."""
    excess = level_mwh + gain_mwh.cumsum() - ceiling_mwh[: len(gain_mwh)]
    return np.diff(np.maximum.accumulate(excess.clip(min=0)), prepend=0)


def hourly_curves(
    asset: Reservoir, water: Water, level_mwh: float, values: Uses, turbine_mw: np.ndarray, day_hours: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The firm output, and the sizes and prices of the steps, for the hours of `turbine_mw`.

    The first step is water that would spill. Each later one asks what water would be worth at midnight
    after a whole day at that output.
    """
    hours, efficiency = len(turbine_mw), asset.efficiency
    inflow_mw = water.inflow_mw[:hours]
    most_mw = efficiency * _safe_release(level_mwh, water, hours, turbine_mw / efficiency)
    firm_mw = np.minimum(water.min_mw[:hours], most_mw)
    spill = spilled_mwh(level_mwh, inflow_mw - firm_mw / efficiency, water.ceiling_mwh)
    free_mw = np.minimum(spill * efficiency, most_mw - firm_mw)
    width_mw = (most_mw - firm_mw - free_mw).clip(min=0) / _OFFER_STEPS
    closing_mwh = level_mwh + (inflow_mw - firm_mw / efficiency - spill)[:day_hours].sum()
    drawn_mwh = (np.arange(_OFFER_STEPS) + 0.5) * width_mw[:day_hours].sum() / efficiency
    price = asset.marginal_cost + np.append(0, values.value_at(closing_mwh - drawn_mwh)) / efficiency
    return firm_mw, np.column_stack([free_mw, *[width_mw] * _OFFER_STEPS]), np.tile(price, (hours, 1))
