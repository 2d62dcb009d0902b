"""Among the rules that keep a plan's guarantee, those that earn most.

The guarantee says nothing of what a rule does away from the worst case. So with events, shifting and
charging fixed, each hour's rules are changed to raise the value at the forecast plus the mean value over
the hour's moves. Each control point may lose only what the guarantee has to spare there.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from agents.drp.adaptive import FLOWS, PURCHASE, RESTORED, SALE, AdaptivePlan
from agents.drp.day import BLOCKS
from agents.drp.points import BUYING, PV, SELLING, RulePoints, protection
from optimization.program import Program
from optimization.solver import Solver
from optimization.template import Template, compile_model

# A larger group is fitted in parts, which share out what there is to spare.
_MOST_HOMES = 50
_NOTHING = 1e-9

_EACH = np.eye(FLOWS)
_CURTAILED = _EACH[:BLOCKS].sum(axis=0)
# Sums of flows that have an upper limit: each flow, its negative, the negative of the curtailment, and
# restored load less curtailment.
_LIMITED = np.vstack([_EACH, -_EACH, -_CURTAILED, _EACH[RESTORED] - _CURTAILED])


@lru_cache(16)
def _change_template(points: RulePoints) -> Template:
    """The change to one household's rules in one hour. The limit of `within_limits` is the room left."""
    model, limits, prices = pyo.ConcreteModel(), range(len(_LIMITED)), (SELLING, BUYING)
    model.points = pyo.RangeSet(0, len(points.moves) - 1)
    model.change = pyo.Var(model.points, range(FLOWS))
    model.taken_by_price = pyo.Var(limits, prices, domain=pyo.NonNegativeReals)

    def used(limit: int, point: int) -> Any:
        return sum(float(sign) * model.change[point, f] for f, sign in enumerate(_LIMITED[limit]) if sign)

    @model.Constraint(model.points)
    def balance(m: pyo.Block, point: int) -> Any:
        return m.change[point, PURCHASE] == m.change[point, SALE] + m.change[point, RESTORED]

    model.worst_price = pyo.ConstraintList()
    for limit in limits:
        for price in prices:
            for point in points.along[price]:
                model.worst_price.add(
                    used(limit, point) - used(limit, 0) <= model.taken_by_price[limit, price]
                )

    @model.Constraint([0, *points.along[PV]], limits)
    def within_limits(m: pyo.Block, point: int, limit: int) -> Any:
        return used(limit, point) + sum(m.taken_by_price[limit, price] for price in prices) <= 0

    return compile_model(model)


def _room_kw(plan: AdaptivePlan) -> np.ndarray:
    """By household, rule point, row of `_LIMITED` and hour: how far the rules are from each limit."""
    day, rules = plan.day, plan.rules_kw
    size = (day.block_kw("curtailable_share") * plan.in_event[:, 0])[:, None]
    pv = day.each("pv_kw")[:, None, None] * plan.solar_at_points
    may_buy = (plan.payback + plan.charge.sum(axis=1)) * ~plan.in_event.any(axis=1)
    limit = np.zeros((*rules.shape[:2], len(_LIMITED), day.hours))
    limit[:, :, :BLOCKS] = size[:, None]
    limit[:, :, PURCHASE] = may_buy[:, None]
    limit[:, :, SALE] = pv
    limit[:, :, RESTORED] = np.minimum(BLOCKS * size, pv + plan.discharge[:, :1])
    limit[:, :, 2 * FLOWS] = -BLOCKS * size * day.each("least_share")[:, None, None]
    if day.one_meter:
        selling = rules[:, :, SALE].max(axis=1, keepdims=True) > _NOTHING
        limit[:, :, SALE] *= selling
        limit[:, :, [PURCHASE, RESTORED]] *= ~selling[:, :, None]
    return np.maximum(limit - np.einsum("lf,hpft->hplt", _LIMITED, rules), 0)


def _gains(points: RulePoints, worth: np.ndarray, price_move: float) -> np.ndarray:
    """What a change earns, by control point, household, rule point and flow. `worth` has no hours."""
    plain, times_selling, times_buying = points.control_weights[:, :, None, :, None]
    exposed = times_selling * (_CURTAILED + _EACH[SALE]) + times_buying * _EACH[PURCHASE]
    return np.asarray(plain * worth[:, None] - price_move * exposed)


def _best_change(points: RulePoints, room_kw: np.ndarray, gains: np.ndarray, spare: np.ndarray) -> np.ndarray:
    """For some households in one hour."""
    program = Program([_change_template(points)] * len(room_kw))
    for part, room in zip(program.parts, room_kw, strict=True):
        part.set_limit("within_limits", room[: 1 + len(points.along[PV])])
        part.set_bounds("change", -room[:, FLOWS : 2 * FLOWS], room[:, :FLOWS])
    columns = np.array([part.columns["change"] for part in program.parts])
    program.cost[columns] = -gains[0] - np.tensordot(points.mean_weights, gains, 1)
    rows = sparse.csr_array(gains.reshape(len(gains), -1)) @ program.select(columns)
    program.add_rows(rows, -spare, np.inf)
    return np.asarray(Solver(program).solve_continuous(duals=False).values[columns])


def fit_rules(plan: AdaptivePlan, pieces: int, on_prices: bool = True) -> AdaptivePlan:
    """From a plan whose rules follow the PV alone, in a straight line."""
    points = RulePoints(replace(plan.budgets, pieces=pieces), on_prices)
    rules_kw = np.einsum("qp,hpft->hqft", plan.points.weights(points.moves), plan.rules_kw)
    start = replace(plan, budgets=points.budgets, points=points, rules_kw=rules_kw)
    if len(points.moves) == 1:
        return AdaptivePlan.of(plan, points, rules_kw)
    # The budgets keep the prices that they have in the plan, so the hours no longer depend on each other.
    allowed = protection(plan.points, plan.losses(liked=True))
    spare = np.maximum(allowed.at(points.control_moves) - start.losses(liked=True), 0)
    room_kw, worth = _room_kw(start), start.worth(liked=True)
    can_change = room_kw[:, :, :FLOWS] + room_kw[:, :, FLOWS : 2 * FLOWS] > _NOTHING
    can_trade = can_change[:, 0, PURCHASE] & can_change[:, 0, SALE]
    free = can_change[:, 0, :BLOCKS].any(axis=1) | can_trade
    for hour in np.flatnonzero(free.any(axis=0)):
        homes = np.flatnonzero(free[:, hour])
        for rows in np.array_split(homes, -(-len(homes) // _MOST_HOMES)):
            gains = _gains(points, worth[rows, :, hour], start.price_move[hour])
            share = len(rows) / len(homes)
            change = _best_change(points, room_kw[rows, :, :, hour], gains, share * spare[:, hour])
            rules_kw[rows, :, :, hour] += change
    return AdaptivePlan.of(plan, points, np.maximum(rules_kw, 0))
