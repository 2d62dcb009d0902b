"""A three-part unit offer in an auction."""

import math
from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from markets.bids import UnitOffer
from markets.outcome import Award
from markets.placement.base import CACHED_TEMPLATES, Placement, ReserveShape, add_reserves
from markets.placement.window_end import add_window_end, load_window_end
from markets.terms import Instruction, Terms
from optimization import thermal
from optimization.program import Part
from optimization.template import Template, compile_model
from optimization.unit_limits import UnitLimits, transitions


def _add_response_limits(model: pyo.ConcreteModel, limits: UnitLimits, shape: ReserveShape) -> None:
    """All reserve that is due within a time must fit in the ramp of that time."""
    model.response = pyo.ConstraintList()
    for direction, minutes in dict.fromkeys(shape):
        ramp = limits.ramp_up_mw_per_hour if direction == "up" else limits.ramp_down_mw_per_hour
        if minutes is not None and (reach := ramp * minutes / 60) < limits.range_mw:
            due = [i for i, (way, time) in enumerate(shape) if way == direction and time and time <= minutes]
            for t in model.periods:
                model.response.add(sum(model.reserve[i, t] for i in due) <= reach * model.on[t])


@lru_cache(CACHED_TEMPLATES)
def _template(
    limits: UnitLimits, periods: int, hours: float, shape: ReserveShape, spills: bool, real_time: bool
) -> Template:
    model = pyo.ConcreteModel()
    reserve_up, reserve_down = add_reserves(model, shape, periods)
    thermal.add_thermal_unit(model, limits, periods, hours, reserve_up, reserve_down)
    _add_response_limits(model, limits, shape)
    # A unit that cannot come down fast enough spills what the grid will not take.
    spilling = model.periods if spills else []
    model.spill = pyo.Var(spilling, bounds=(0, limits.max_mw))
    model.spill_own_output = pyo.Constraint(spilling, rule=lambda m, t: m.spill[t] <= m.output[t])
    model.injection = pyo.Expression(
        model.periods, rule=lambda m, t: m.output[t] - (m.spill[t] if spills else 0)
    )
    if real_time:
        add_window_end(model, limits, hours, reserve_up)
    return compile_model(model)


def _own_instruction(bid: UnitOffer) -> Instruction:
    """A unit that can idle at no cost stays on, so that no tie leaves it out of prices and of real time."""
    idles = not bid.limits.min_mw and not bid.min_output_cost.any() and bool(bid.available[-1])
    if not idles or (bid.available[:-1] > bid.available[1:]).any():
        return Instruction(bid.must_run, bid.available)
    was_free = bid.state is None and bool(bid.available[0])
    return Instruction(bid.must_run | (was_free or not any(bid.start_cost)), bid.available, may_stop=False)


class UnitPlacement(Placement):
    bid: UnitOffer

    def __init__(self, bid: UnitOffer, terms: Terms) -> None:
        super().__init__(bid, terms)
        self._spills = math.isfinite(terms.surplus_price)
        self.template = _template(
            bid.limits,
            terms.periods,
            terms.period_hours,
            self.reserve_shape,
            self._spills,
            terms.follows_schedule,
        )

    def load(self, part: Part, instruction: Instruction | None) -> None:
        super().load(part, instruction)
        bid, hours = self.bid, self.terms.period_hours
        told = instruction or _own_instruction(bid)
        thermal.set_state(part, bid.limits, bid.state, hours, told.must_run, told.may_run, told.may_stop)
        thermal.set_costs(
            part, bid.limits, bid.min_output_cost, bid.step_price, bid.start_cost, bid.shut_down_cost, hours
        )
        if self.terms.follows_schedule:
            load_window_end(part, bid.limits, told, self.terms)
        if self._spills:
            part.set_cost("spill", -self.terms.surplus_price * hours)

    def award(self, part: Part, values: np.ndarray) -> Award:
        bid, hours = self.bid, self.terms.period_hours
        on = values[part.columns["on"]] > 0.5
        steps = values[part.columns["step"]] * on[:, None]
        output = bid.limits.min_mw * on + steps.sum(axis=1)
        spill = values[part.columns["spill"]] * on if self._spills else np.zeros(len(on))
        reserve, reserve_cost = self.held(part, values)
        cost = (bid.min_output_cost * on + (bid.step_price * steps).sum(axis=1)) * hours + reserve_cost
        starts, stops = transitions(bid.limits, bid.state, on, hours)
        for period, kind in starts.items():
            cost[period] += bid.start_cost[kind]
        for period in stops:
            cost[period] += bid.shut_down_cost
        return Award(
            injection_mw=output - spill,
            curtailed_mw=spill,
            offer_cost=cost,
            reserve_mw=reserve,
            step_mw=steps,
            on=on,
            output_mw=output,
        )
