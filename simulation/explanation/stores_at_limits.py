"""The moves of a store that can go only one way, as it is idle or at full power.

Each thing that a store can do implies a value of its energy. Two that imply the same value make a move,
if one can draw energy and the other can put it back, and the levels in between leave room for that.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, permutations

import numpy as np

from simulation.explanation.coupled import CoupledMoves
from simulation.explanation.facts import NO_MW, TIE_BREAK
from simulation.explanation.moves import Move, Variable
from simulation.explanation.stored import StoredMarket


@dataclass(slots=True)
class _Action:
    """One unit of the variable takes `drawn` from the level, counted as at the auction's start."""

    variable: Variable
    drawn: float
    can_draw: bool
    can_return: bool

    @property
    def value(self) -> float:
        return (self.variable.worth - self.variable.price) / self.drawn


def _actions(market: StoredMarket, coupled: CoupledMoves, store: int, periods: range) -> Iterator[_Action]:
    own = coupled.stores
    for period in periods:
        at, scale = (period, store), float(own.kept_share[store]) ** (periods.start - period)
        charges, discharges = own.charge_mw[at] > NO_MW, own.discharge_mw[at] > NO_MW
        can_rise, can_fall = not own.power_up[at], not own.power_down[at]
        if not charges:
            variable = coupled.energy("discharge", *at, own.discharge_price[at])
            has_room = own.discharge_mw[at] < own.most_out_mw[at] - NO_MW
            yield _Action(
                variable, scale / own.discharge_efficiency[at], can_rise and has_room, can_fall and discharges
            )
        if not discharges:
            variable = coupled.energy("charge", *at, 0.0 - own.charge_price[at])
            has_room = own.charge_mw[at] < own.most_in_mw[at] - NO_MW
            yield _Action(
                variable, scale * own.charge_efficiency[at], can_rise and charges, can_fall and has_room
            )
        if own.keeps_inflow[at] or own.spills_inflow[at]:
            variable = Variable("inflow", store, period, 0.0, 0.0, {})
            yield _Action(variable, scale, own.keeps_inflow[at], own.spills_inflow[at])
    if not market.looks_ahead:
        beyond = own.level_mwh[at] - own.target_mwh[at]
        for price, can_draw, can_return in (
            (own.price_above[at], beyond > NO_MW, beyond > -NO_MW and not own.is_full[at]),
            (own.price_below[at], beyond < NO_MW and not own.is_empty[at], beyond < -NO_MW),
        ):
            yield _Action(
                Variable("end_value", store, period, float(price), 0.0, {}), scale, can_draw, can_return
            )


def one_way_moves(market: StoredMarket, coupled: CoupledMoves, periods: range) -> list[Move]:
    """Those that break even, the nearest in time first."""
    own, found = coupled.stores, []
    for store in np.flatnonzero(own.is_store[periods.start]).tolist():
        actions = sorted(
            (action for action in _actions(market, coupled, store, periods) if np.isfinite(action.value)),
            key=lambda action: action.value,
        )
        steps = np.diff([action.value for action in actions], prepend=-np.inf) > TIE_BREAK
        edges = [*np.flatnonzero(steps).tolist(), len(actions)]
        cannot_fall = (own.is_empty[:, store] | own.energy_up[:, store]).tolist()
        cannot_rise = (own.is_full[:, store] | own.energy_down[:, store]).tolist()
        for first, last in pairwise(edges):
            for draws, returns in permutations(actions[first:last], 2):
                drawn, returned = draws.variable.period, returns.variable.period
                is_blocked = any(cannot_fall[drawn:returned]) or any(cannot_rise[returned:drawn])
                if draws.can_draw and returns.can_return and not is_blocked:
                    move = {draws.variable: 1.0, returns.variable: -float(draws.drawn / returns.drawn)}
                    found.append((abs(drawn - returned), move))
    return [move for _, move in sorted(found, key=lambda pair: pair[0])]
