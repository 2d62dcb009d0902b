"""An interruptible load in an auction: on standby a day ahead, and on call in real time."""

from functools import lru_cache
from typing import Any

import pyomo.core as pyo

from markets.bids import Bid, CallOffer, StandbyOffer
from markets.placement.base import CACHED_TEMPLATES, ReserveShape, add_reserves
from markets.placement.curve import curve_model
from optimization.program import Part
from optimization.template import Template, compile_model


@lru_cache(CACHED_TEMPLATES)
def standby_template(periods: int, shape: ReserveShape) -> Template:
    model = curve_model(periods, 0, -1, ())
    model.del_component("reserve")
    up, down = add_reserves(model, shape, periods)
    if up:
        model.largest_cut = pyo.Constraint(model.periods, rule=lambda _, t: up(t) <= 0)
        model.demand_left = pyo.Constraint(model.periods, rule=lambda m, t: up(t) + m.shed[t] <= 0)
    if down:
        model.largest_rebound = pyo.Constraint(model.periods, rule=lambda _, t: down(t) <= 0)
    return compile_model(model)


@lru_cache(CACHED_TEMPLATES)
def call_template(periods: int, steps: int, shape: ReserveShape, least: float, largest: float) -> Template:
    """Needed only where there is a least cut; without one, the offer is a plain curve."""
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


def load_interruptible(part: Part, bid: Bid) -> None:
    """What these offers have beyond a curve."""
    if isinstance(bid, StandbyOffer):
        if "largest_cut" in part.template.rows:
            part.set_limit("largest_cut", bid.limits.cut_mw)
            part.set_limit("demand_left", bid.firm_mw)
        if "largest_rebound" in part.template.rows:
            part.set_limit("largest_rebound", bid.limits.rebound_mw[: len(bid.firm_mw)])
    elif isinstance(bid, CallOffer) and bid.least_cut_mw:
        callable_mw = bid.step_mw[:, 0]
        part.set_bounds("called", 0, callable_mw >= bid.least_cut_mw)
        part.set_limit("least_cut", callable_mw)
        part.set_limit("cut_only_when_called", -callable_mw)
