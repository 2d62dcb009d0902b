"""A stepped curve or a self-schedule in an auction."""

import math
from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from markets.bids import Bid, CurveBid, SelfSchedule
from markets.outcome import Award
from markets.placement.base import CACHED_TEMPLATES, Placement, ReserveShape, add_reserves
from markets.terms import Instruction, Terms
from optimization.program import Part
from optimization.template import Template, compile_model


def curve_model(periods: int, steps: int, sign: int, shape: ReserveShape) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.periods = pyo.RangeSet(0, periods - 1)
    model.step = pyo.Var(model.periods, range(steps), bounds=(0, None))
    model.spill = pyo.Var(model.periods, bounds=(0, 0))
    model.shed = pyo.Var(model.periods, bounds=(0, 0))

    def cleared(t: int) -> pyo.Expression:
        return sum(model.step[t, k] for k in range(steps))

    model.injection = pyo.Expression(
        model.periods, rule=lambda m, t: sign * cleared(t) - m.spill[t] + m.shed[t]
    )
    up, down = add_reserves(model, shape, periods)
    # A seller gives up-reserve by selling more, and a buyer by buying less.
    more, less = (up, down) if sign > 0 else (down, up)
    if more:
        model.room_for_more = pyo.Constraint(model.periods, rule=lambda _, t: cleared(t) + more(t) <= 0)
    if less:
        model.room_for_less = pyo.Constraint(model.periods, rule=lambda _, t: less(t) <= cleared(t))
    return model


@lru_cache(CACHED_TEMPLATES)
def _template(periods: int, steps: int, sign: int, shape: ReserveShape) -> Template:
    return compile_model(curve_model(periods, steps, sign, shape))


class CurvePlacement(Placement):
    """Price-taking power is a fixed injection, which can be spilled or shed at the scarcity prices."""

    def __init__(self, bid: Bid, terms: Terms) -> None:
        super().__init__(bid, terms)
        self._curve = bid if isinstance(bid, CurveBid) else None
        if isinstance(bid, CurveBid):
            self._firm_mw = bid.sign * bid.firm_mw
            self.template = _template(terms.periods, bid.step_mw.shape[1], bid.sign, self.reserve_shape)
        else:
            assert isinstance(bid, SelfSchedule)
            self._firm_mw = bid.injection_mw
            self.template = _template(terms.periods, 0, 1, ())

    def fixed_mw(self) -> np.ndarray:
        return self._firm_mw

    def load(self, part: Part, instruction: Instruction | None) -> None:
        super().load(part, instruction)
        terms, curve = self.terms, self._curve
        other_end = self._firm_mw + (0 if curve is None else curve.sign * curve.step_mw.sum(axis=1))
        for name, sign, price in (("spill", 1, -terms.surplus_price), ("shed", -1, terms.value_of_lost_load)):
            if math.isfinite(price):
                part.set_bounds(name, 0, np.maximum(np.minimum(sign * self._firm_mw, sign * other_end), 0))
                part.set_cost(name, price * terms.period_hours)
        if curve is not None:
            part.set_bounds("step", 0, curve.step_mw)
            part.set_cost("step", curve.step_price * (curve.sign * terms.period_hours))
            part.program.quadratic[part.columns["step"]] = (
                0 if curve.slope is None else curve.slope * terms.period_hours
            )
            if "room_for_more" in self.template.rows:
                part.set_limit("room_for_more", curve.step_mw.sum(axis=1))

    def award(self, part: Part, values: np.ndarray) -> Award:
        curtailed = values[part.columns["spill"]] - values[part.columns["shed"]]
        injection = self._firm_mw - curtailed
        if (curve := self._curve) is None:
            return Award(injection_mw=injection, curtailed_mw=curtailed, offer_cost=np.zeros(len(injection)))
        steps = values[part.columns["step"]]
        mean_price = curve.sign * curve.step_price + (0 if curve.slope is None else curve.slope * steps / 2)
        reserve, reserve_cost = self.held(part, values)
        return Award(
            injection_mw=injection + curve.sign * steps.sum(axis=1),
            curtailed_mw=curtailed,
            offer_cost=(mean_price * steps).sum(axis=1) * self.terms.period_hours + reserve_cost,
            reserve_mw=reserve,
            step_mw=steps,
        )
