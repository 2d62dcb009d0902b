"""Stepped curves and self-schedules in an auction."""

import math
from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from markets.book import Book
from markets.placement.base import CACHED_TEMPLATES, ReserveShape, add_reserves
from markets.totals import Totals
from optimization.parts import Parts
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
def curve_template(periods: int, steps: int, sign: int, shape: ReserveShape) -> Template:
    return compile_model(curve_model(periods, steps, sign, shape))


class Curves:
    """Price-taking power is a fixed injection, which can be spilled or shed at the scarcity prices."""

    def __init__(self, book: Book, parts: Parts) -> None:
        layout, terms = book.layout, book.terms
        self._program = parts.program
        self._spill, self._shed = parts.stacked("spill"), parts.stacked("shed")
        self._with_room, self._room_for_more = parts.rows("room_for_more")
        self._steps = np.flatnonzero(np.isin(layout.step_resource, layout.curves))
        self._sign = np.where(layout.step_sells[self._steps], 1.0, -1.0)[:, None]
        owners = np.searchsorted(layout.curves, layout.step_resource[self._steps])
        self._by_curve = Totals(owners, len(layout.curves), terms.periods)
        self._spills = math.isfinite(terms.surplus_price)
        self._sheds = math.isfinite(terms.value_of_lost_load)
        if self._spills:
            self._program.cost[self._spill] = -terms.surplus_price * terms.period_hours
        if self._sheds:
            self._program.cost[self._shed] = terms.value_of_lost_load * terms.period_hours

    def load(self, book: Book) -> None:
        least = most = book.firm_mw
        if self._steps.size:
            reach = self._by_curve(book.step_mw[self._steps] * self._sign)
            self._program.row_upper[self._room_for_more] = np.abs(reach[self._with_room])
            least, most = least + np.minimum(reach, 0), most + np.maximum(reach, 0)
        if self._spills:
            self._program.upper[self._spill] = np.maximum(least, 0)
        if self._sheds:
            self._program.upper[self._shed] = np.maximum(-most, 0)

    def curtailed_mw(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values[self._spill] - values[self._shed])
