"""What households and interruptible loads would earn by their own models, and what a duty costs them."""

import math
from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from agents.capacity.prices import Takings
from agents.drp.day import Day
from agents.drp.group import Group
from agents.drp.plan import GroupPlan
from agents.drp.planning import plan_households
from agents.notices import Notice
from optimization.interruption import InterruptionLimits, add_interruptible_load
from optimization.program import Program
from optimization.solver import Solver
from optimization.template import compile_model
from scenarios.clock import Horizon
from scenarios.kinds.drp import DeterministicPlanning, HouseholdGroup
from scenarios.kinds.interruptible import InterruptibleLoad

# So many households stand for a larger group, and their plans are proven to this gap.
_HOMES, _GAP = 20, 1e-3


def _some_homes(day: Day) -> Day:
    """Households with and without vehicles and batteries, and from all ranks of load that can be cut."""
    count = len(day.homes)
    if count <= _HOMES:
        return day
    size = day.block_kw("curtailable_share").sum(axis=1)
    order = np.lexsort((size, day.each("battery_kwh") > 0, day.each("vehicle_kwh") > 0))
    return day.only(order[((np.arange(_HOMES) + 0.5) * count / _HOMES).astype(int)].tolist())


def _profit(plan: GroupPlan) -> float:
    return sum(plan.profit(plan.day.price, plan.day.price, plan.day.solar).values())


def households_day(
    asset: HouseholdGroup, duty_mw: float, notice: Notice, price: np.ndarray, scarce: np.ndarray
) -> Takings:
    """With a duty, the provider keeps them in an event through each day's dearest hours."""
    assert notice.capacity is not None
    group = Group(asset, DeterministicPlanning())
    whole = group.priced(group.open(notice), price)
    day = _some_homes(whole)
    scale = len(whole.homes) / len(day.homes)
    # Without the provider, vehicles charge evenly and all PV is sold as it comes.
    charging = day.vehicle_bill.sum() - day.even_charging_kw.sum(axis=0) @ price
    passive = (charging + day.each("pv_kw").sum() * day.solar @ (price - day.feed_in_price)) / 1000
    plan = plan_households(day, gap=_GAP)
    free, duration = _profit(plan), notice.capacity.duration_hours
    first = int(np.convolve(price, np.ones(duration), "valid").argmax())
    standby = range(first, first + duration)
    if not plan.in_event[:, 0, standby].all():
        plan = plan_households(replace(day, standby_hours=standby), gap=_GAP)
    all_kw, some_kw = (own.block_kw("curtailable_share").sum() for own in (whole, day))
    reduction_kw = (plan.curtailment_at(price) + plan.shifted).sum(axis=(0, 1))
    reduction_mw = reduction_kw * (all_kw / some_kw if some_kw else scale) / 1000
    return Takings(
        margin=scale * max(free - float(passive), 0.0),
        undelivered_mwh=float((duty_mw - reduction_mw).clip(min=0) @ scarce),
        duty_cost=scale * max(free - _profit(plan), 0.0),
    )


def interruptible_day(
    load: InterruptibleLoad, duty_mw: float, notice: Notice, price: np.ndarray, scarce: np.ndarray
) -> Takings:
    """Its duty is called only in scarcity. What the cuts then lose is the duty's cost."""
    assert notice.capacity is not None
    if not scarce.any():
        return Takings()
    hours = len(price)
    load_mw = notice.series.forecast(load, Horizon(notice.horizon.start, 60, hours + load.window_hours))
    minutes = load.response_minutes(notice.products, notice.grid.bus(load.bus).region)
    most_mw = min(max(duty_mw, load.min_curtailment_mw), (load.drop_mw_per_minute or math.inf) * minutes)
    limits = InterruptionLimits(
        cut_mw=np.minimum(load.curtailable_share * load_mw[:hours], most_mw) * scarce,
        rebound_mw=np.minimum(
            load.rebound_share * load_mw, (load.pick_up_mw_per_minute or math.inf) * minutes
        ),
        least_cut_mw=load.min_curtailment_mw,
        interruptions=load.max_interruptions,
        recovery_rate=load.recovery_rate,
        window_hours=load.window_hours,
    )
    add_interruptible_load(model := pyo.ConcreteModel(), limits, hours)
    program = Program([compile_model(model)])
    (part,) = program.parts
    part.set_cost("cut", load.exercise_price + load.retail_price - price)
    part.set_cost("rebound", price - load.retail_price)
    part.set_cost("late", price[: load.window_hours] - load.retail_price)
    part.set_cost("unrecovered", load.unrecovered_price)
    cost = program.cost.copy()
    program.cost[part.columns["cut"]] -= notice.capacity.penalty
    values = Solver(program).solve_exactly().values
    profit = -float(cost @ values)
    undelivered_mwh = float((duty_mw - values[part.columns["cut"]]).clip(min=0) @ scarce)
    return Takings(max(profit, 0.0), undelivered_mwh, max(-profit, 0.0))
