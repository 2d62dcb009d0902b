"""The solves of the study."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from agents.vpp.model import Outlook, PlantState
from agents.vpp.scheduling import Schedule, Scheduler, Strategist
from scenarios.base import Input
from scenarios.errors import InputError
from scenarios.kinds.vpp import PlantStrategy, VirtualPlant
from simulation.studies.kind import Frames, Inputs, Task
from simulation.studies.price_history import PriceHistory
from simulation.studies.vpp_info_gap.system import money_at, paper_plant, synthetic_week, week_at

Factor = Annotated[float, Field(ge=0, le=100)]
Strategy = Literal["opportunistic", "robust"]
STRATEGIES: tuple[Strategy, ...] = ("opportunistic", "robust")


class InfoGapWeek(Input):
    days: Annotated[int, Field(ge=1, le=14)] = 7
    history: PriceHistory | None = None
    """Its day-ahead prices are the forecast for `days` days, and its real-time prices are one more outcome.
    The plant's costs, tariff and contract prices are scaled to their level. Absent: synthetic prices."""
    feeder: bool = True
    """Put the plant on a synthetic feeder of nine nodes."""
    balances: Literal["merged", "separate"] = "separate"
    """As for a virtual plant. The paper's are separate."""
    deviation_factors: Annotated[tuple[Factor, ...], Field(max_length=100)] = tuple(n / 20 for n in range(14))
    tested_factor: Factor = 0.2
    """The schedules for this one meet the six price outcomes."""
    draws: Annotated[int, Field(ge=2, le=10_000)] = 200
    """The paths of prices that are drawn for each outcome."""
    gap: Annotated[float, Field(ge=0, le=0.5)] = 0.001
    tolerance: Annotated[float, Field(ge=1e-7, le=1)] = 0.005
    seed: Annotated[int, Field(ge=0)] = 0


@dataclass(frozen=True, eq=False)
class _Market:
    """What the plant expects, the factor on its money, and the real-time prices if there are any."""

    week: Outlook
    money: float = 1.0
    real_time_price: np.ndarray | None = None


def _market(settings: InfoGapWeek, inputs: Inputs) -> _Market:
    if not (history := settings.history):
        return _Market(synthetic_week(settings.days, settings.seed))
    prices, hours = history.read(inputs.folder, inputs.notes), history.hours(settings.days)
    price = prices.whole(prices.day_ahead, hours)
    if not price.any():
        raise InputError(
            f"{prices.day_ahead.source}: every price of the {settings.days} day(s) from {history.day} is "
            "zero, so no share of it is an error"
        )
    week = week_at(price, hours.clock_hours(history.timezone), settings.seed)
    return _Market(week, money_at(price), prices.whole(prices.real_time, hours) if prices.real_time else None)


def _by_day(plant: VirtualPlant, plan: Schedule, clock: np.ndarray) -> pd.DataFrame:
    buying = np.array([contract.side == "buy" for contract in plant.contracts])
    hours = {
        "day": 1 + np.cumsum(np.diff(clock, prepend=0) < 0),
        "pool_bought_mwh": (-plan.pool_mw).clip(min=0),
        "pool_sold_mwh": plan.pool_mw.clip(min=0),
        "contracts_bought_mwh": plan.contract_mw[buying].sum(axis=0),
        "contracts_sold_mwh": plan.contract_mw[~buying].sum(axis=0),
        "own_supply_mwh": plan.injection_mw[: len(plant.generators)].sum(axis=0),
        "reserve_mwh": plan.reserve_mw,
    }
    return pd.DataFrame(hours).groupby("day").sum()


def _curve(settings: InfoGapWeek, market: _Market, name: Strategy) -> Frames:
    plant, week = paper_plant(settings.feeder, settings.balances, market.money), market.week
    strategy = PlantStrategy(name=name, gap=settings.gap, tolerance=settings.tolerance)
    strategist = Strategist(plant, PlantState.initial(plant), week, strategy)
    rows, days, plans = [], [], {}
    for factor in sorted({*settings.deviation_factors, settings.tested_factor}):
        found, key = strategist.radius(factor), {"strategy": name, "deviation_factor": factor}
        plan = plans[factor] = found.plan.decision
        volumes = _by_day(plant, plan, week.clock_hours)
        days.append(volumes.reset_index().assign(**key))
        rows.append(
            {
                **key,
                "target_profit": strategist.target(factor),
                "radius": abs(found.radius),
                "bound": found.bound,
                "status": found.status,
                **volumes.sum().to_dict(),
                "loss_error_mw": np.abs(plan.loss_error_mw).max(),
                "forecast_profit": found.plan.nominal,
            }
        )
    tested = plans[settings.tested_factor]
    hours = {
        "strategy": name,
        "price": week.price,
        "pool_mw": tested.pool_mw,
        "other_profit": tested.other_profit,
    }
    if market.real_time_price is not None:
        hours["real_time_price"] = market.real_time_price
    return {
        "curves": pd.DataFrame(rows),
        "hours": pd.DataFrame(hours),
        "days": pd.concat(days, ignore_index=True),
    }


def _balances(settings: InfoGapWeek, market: _Market) -> Frames:
    """The most that the plant earns at the forecast, with each kind of balance."""
    rows = []
    for balances in ("merged", "separate"):
        plant = paper_plant(settings.feeder, balances, market.money)
        plan = Scheduler(plant, PlantState.initial(plant), market.week, settings.gap).best(0.0)
        rows.append({"balances": balances, "profit": plan.nominal, "bound": plan.bound})
    return {"balances": pd.DataFrame(rows)}


def tasks(settings: InfoGapWeek, inputs: Inputs) -> Mapping[str, Task]:
    market = _market(settings, inputs)
    curves: dict[str, Task] = {name: partial(_curve, settings, market, name) for name in STRATEGIES}
    return curves | {"balances": partial(_balances, settings, market)}
