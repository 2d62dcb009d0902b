"""What renewable plants and reservoirs would earn against simulated prices."""

import numpy as np

from agents.capacity.prices import LocalPrices, Takings
from agents.long_run import LongRunOutlook
from markets.support import top_up
from optimization.array_model import ArrayModel
from optimization.solver import Solver
from scenarios.assets import Renewable
from scenarios.kinds.reservoir import Reservoir

_PRICE_BANDS = 40
# As in the owner's own plan, water that is missing at the end costs this multiple of the median price.
_SHORTFALL_FACTOR = 3


def renewable_takings(
    plant: Renewable, outlook: LongRunOutlook, prices: LocalPrices, duty_mw: float
) -> Takings:
    """It sells its forecast a day ahead, and settles the difference at delivery."""
    scenario, supplies = outlook.scenario, outlook.supplies
    scale = plant.scale * scenario.policy_scale(plant)
    forecast_mw, floor_mw = (scale * supplies.by_case(mw)[prices.case] for mw in (plant.mw, plant.min_mw))
    available_mw = np.broadcast_to(supplies.of(plant).available_mw, (len(outlook.cases.day), 24))[prices.case]
    support = scenario.conditions(scenario.start).support.get(plant.name)
    cost = supplies.by_case(plant.marginal_cost)[prices.case]
    cost = cost - top_up(support, prices.ahead.ravel()).reshape(prices.ahead.shape)

    def output_mw(most_mw: np.ndarray, price: np.ndarray) -> np.ndarray:
        return np.where(plant.must_take | (price >= cost), most_mw, np.minimum(most_mw, floor_mw))

    sold_mw = output_mw(forecast_mw * available_mw.any(axis=1, keepdims=True), prices.ahead)
    given_mw = output_mw(available_mw, prices.marginal)
    earnings = (prices.price - cost) * given_mw - (prices.price - prices.ahead) * sold_mw
    return Takings(prices.mean(earnings), prices.mean((duty_mw - given_mw).clip(min=0) * prices.scarce))


def _lowest_levels(
    opening_mwh: float, inflow_mwh: np.ndarray, floor: np.ndarray, ceiling: np.ndarray
) -> list[float]:
    """Each day's floor, as far as the water can reach it."""
    levels, most = [], opening_mwh
    for mwh, lowest, highest in zip(inflow_mwh, floor, ceiling, strict=True):
        most = min(most + mwh, highest)
        levels.append(min(most, lowest))
    return levels


def reservoir_takings(
    plant: Reservoir, outlook: LongRunOutlook, prices: LocalPrices, duty_mw: float
) -> Takings:
    """It spreads the period's water over the days, and over each day's bands of like prices.

    The inflow is moved to its mean over the run, since a season's water may be used in another.
    """
    scenario, calendar, days = outlook.scenario, outlook.cases.calendar, len(outlook.cases.dates)

    def daily(reference: float | str) -> np.ndarray:
        return np.asarray(scenario.sample(reference, calendar.span)[calendar.periods].mean(axis=1))

    price, scarce = prices.price, prices.scarce
    band = np.quantile(price, np.arange(1, _PRICE_BANDS) / _PRICE_BANDS).searchsorted(price)
    label = (outlook.cases.day[prices.case, None] * _PRICE_BANDS + band) * 2 + scarce
    labels, group = np.unique(label.ravel(), return_inverse=True)
    weight = np.repeat(prices.weight * days, 24)
    hours, day = np.bincount(group, weight), labels // (2 * _PRICE_BANDS)
    gain = np.bincount(group, weight * price.ravel()) / hours - plant.marginal_cost

    inflow_mw = daily(plant.inflow_mw)
    inflow_mw += scenario.sample(plant.inflow_mw, scenario.settled_hours).mean() - inflow_mw.mean()
    inflow_mwh = 24 * inflow_mw.clip(min=0)
    most_mw = plant.max_mw * np.array([plant.name not in scenario.out_of_service(d) for d in calendar.dates])
    firm_mw = daily(plant.min_mw).clip(0, most_mw)
    ceiling = daily(plant.max_mwh if plant.max_level_mwh is None else plant.max_level_mwh).clip(
        0, plant.max_mwh
    )
    final_mwh = plant.opening_mwh if plant.final_mwh is None else plant.final_mwh
    target_mwh = plant.opening_mwh + (final_mwh - plant.opening_mwh) * min(days / plant.plan_days, 1)
    shortfall_price = _SHORTFALL_FACTOR * max(float(np.median(np.abs(price))), 1.0) * plant.efficiency

    model = ArrayModel()
    firm = model.variables(0, firm_mw[day] * hours, -gain - scenario.scarcity.value_of_lost_load)
    free = model.variables(0, (most_mw - firm_mw)[day] * hours, -gain)
    floor = _lowest_levels(plant.opening_mwh, inflow_mwh, daily(plant.min_level_mwh), ceiling)
    level, missing = model.variables(floor, ceiling), model.variables([0.0], np.inf, shortfall_price)
    inflow_mwh[0] += plant.opening_mwh
    balance = model.rows(-np.inf, inflow_mwh, (1, level))
    model.add(balance[1:], -1, level[:-1])
    for release in (firm, free):
        model.add(balance[day], 1 / plant.efficiency, release)
    model.rows(
        min(target_mwh, plant.opening_mwh + 24 * inflow_mw.sum()), np.inf, (1, level[-1:]), (1, missing)
    )
    values = Solver(model.program()).solve_continuous(duals=False).values
    mwh = values[firm] + values[free]
    margin = gain @ mwh - shortfall_price * values[missing].sum()
    return Takings(float(margin) / days, float((duty_mw * hours - mwh).clip(min=0) @ (labels % 2)) / days)
