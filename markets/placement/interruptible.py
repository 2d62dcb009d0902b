"""An interruptible load in an auction: on standby a day ahead, and on call in real time."""

from functools import lru_cache
from typing import Any

import pyomo.core as pyo

from markets.bids import CallOffer, StandbyOffer
from markets.placement.base import CACHED_TEMPLATES, ReserveShape, add_reserves
from markets.placement.curve import CurvePlacement, curve_model
from markets.terms import Instruction, Terms
from optimization.program import Part
from optimization.template import Template, compile_model


@lru_cache(CACHED_TEMPLATES)
def _standby_template(periods: int, shape: ReserveShape) -> Template:
    model = curve_model(periods, 0, -1, ())
    model.del_component("reserve")
    held, _ = add_reserves(model, shape, periods)
    if held:
        model.largest_cut = pyo.Constraint(model.periods, rule=lambda _, t: held(t) <= 0)
        model.demand_left = pyo.Constraint(model.periods, rule=lambda m, t: held(t) + m.shed[t] <= 0)
    return compile_model(model)


@lru_cache(CACHED_TEMPLATES)
def _call_template(periods: int, steps: int, shape: ReserveShape, least: float, largest: float) -> Template:
    model = curve_model(periods, steps, -1, shape)
    model.called = pyo.Var(model.periods, domain=pyo.Binary)

    @model.Constraint(model.periods)
    def least_cut(m: pyo.Block, t: int) -> Any:
        return m.step[t, 0] + least * m.called[t] <= 0

    @model.Constraint(model.periods)
    def cut_only_when_called(m: pyo.Block, t: int) -> Any:
        return -m.step[t, 0] - largest * m.called[t] <= 0

    @model.Constraint(model.periods)
    def no_rebound_when_called(m: pyo.Block, t: int) -> Any:
        return sum(m.step[t, k] for k in range(1, steps)) <= largest * (1 - m.called[t])

    return compile_model(model)


class StandbyPlacement(CurvePlacement):
    bid: StandbyOffer

    def __init__(self, bid: StandbyOffer, terms: Terms) -> None:
        super().__init__(bid, terms)
        self.template = _standby_template(terms.periods, self.reserve_shape)

    def load(self, part: Part, instruction: Instruction | None) -> None:
        super().load(part, instruction)
        if self.bid.reserves:
            part.set_limit("largest_cut", self.bid.limits.cut_mw)
            part.set_limit("demand_left", self.bid.firm_mw)


class CallPlacement(CurvePlacement):
    """Needed only where there is a least cut; without one, the offer is a plain curve."""

    bid: CallOffer

    def __init__(self, bid: CallOffer, terms: Terms) -> None:
        super().__init__(bid, terms)
        self.template = _call_template(
            terms.periods, bid.step_mw.shape[1], self.reserve_shape, bid.least_cut_mw, bid.largest_mw
        )

    def load(self, part: Part, instruction: Instruction | None) -> None:
        super().load(part, instruction)
        callable_mw = self.bid.step_mw[:, 0]
        part.set_bounds("called", 0, callable_mw >= self.bid.least_cut_mw)
        part.set_limit("least_cut", callable_mw)
        part.set_limit("cut_only_when_called", -callable_mw)
