"""The moves of a resource whose own limits tie its energy to its reserve, or to other periods."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from simulation.explanation.facts import NO_MW, SAME_PRICE, TIE_BREAK
from simulation.explanation.limits import OwnLimits, Stores
from simulation.explanation.moves import Move, Variable, breaks_even, gain, within_limit
from simulation.explanation.network import Effect, Network
from simulation.explanation.stored import StoredMarket

#: A resource's variables in one period, by role: a word, or the number of a reserve product.
Roles = dict[str | int, Variable]
#: A sum of variables, by role, that must stay as it is. `before` is the last period's energy or level.
Limit = dict[str | int, float]


def reserve_effect(market: StoredMarket, period: int, product: int) -> Effect:
    """A requirement without a price is no obstacle."""
    return {(period, "reserve", product): 1.0} if market.reserves.price[period, product] > SAME_PRICE else {}


class CoupledMoves:
    def __init__(self, market: StoredMarket, network: Network, limits: OwnLimits) -> None:
        self._market, self._network, self._limits = market, network, limits
        reserves = market.reserves
        self._free_reserve = (reserves.mw > NO_MW) & (reserves.mw < reserves.offered_mw - NO_MW)
        self._up, self._down = (
            np.flatnonzero(reserves.is_up).tolist(),
            np.flatnonzero(~reserves.is_up).tolist(),
        )

    @cached_property
    def stores(self) -> Stores:
        return Stores(self._market)

    @cached_property
    def _takes_part(self) -> np.ndarray:
        limits, stores = self._limits, self.stores
        trades = stores.partly_charges | stores.partly_discharges
        return np.asarray(self._free_reserve.any(axis=2) | (limits.within_step & limits.is_held) | trades)

    def energy(self, kind: str, period: int, resource: int, price: float) -> Variable:
        market = self._market
        effect = self._network.effect(period, market.span.bus[resource])
        return Variable(
            kind, resource, period, float(price), float(market.resource_price[period, resource]), effect
        )

    def reserve(self, period: int, resource: int, product: int, price: float) -> Variable:
        reserves, effect = self._market.reserves, reserve_effect(self._market, period, product)
        worth = float(reserves.price[period, product])
        return Variable("reserve", resource, period, float(price), worth, effect, reserves.names[product])

    def _reserves(self, period: int, resource: int) -> Roles:
        asked = self._market.reserves.offer_price[period, resource]
        return {
            product: self.reserve(period, resource, product, asked[product])
            for product, is_free in enumerate(self._free_reserve[period, resource].tolist())
            if is_free
        }

    def _of_steps(self, period: int, resource: int) -> tuple[Roles, list[Limit]]:
        own, steps, at = self._limits, self._market.steps, (period, resource)
        roles: Roles = {}
        if own.within_step[at] and own.is_held[at]:
            roles["carried"] = self.energy("bid" if steps.buys[at] else "offer", *at, steps.next_price[at])
        roles |= self._reserves(*at)
        limits: list[Limit] = [dict.fromkeys(due, 1.0) for due, is_full in own.responses if is_full[at]]
        if own.holds_up[at] or own.starting[at] or own.stopping_with_reserve[at]:
            limits.append({"carried": 1.0, **dict.fromkeys(self._up, 1.0)})
        if own.holds_down[at]:
            limits.append({"carried": -1.0, **dict.fromkeys(self._down, 1.0)})
        if own.stopping[at]:
            limits.append({"carried": 1.0})
        if own.ramps_up[at]:
            limits.append({"carried": 1.0, "before": -1.0, **dict.fromkeys(self._up, own.ramp_share)})
        if own.ramps_down[at]:
            limits.append({"carried": -1.0, "before": 1.0, **dict.fromkeys(self._down, own.ramp_share)})
        return roles, limits

    def _of_store(self, period: int, resource: int) -> tuple[Roles, list[Limit]]:
        """Both `charge` and `discharge` count as injections, so more of `charge` is less charging."""
        own, hours, at = self.stores, self._market.hours, (period, resource)
        roles: Roles = {}
        if not (own.is_empty[at] or own.is_full[at]):
            roles["carried"] = Variable("level", resource, period, 0.0, 0.0, {})
        if own.keeps_inflow[at] and own.spills_inflow[at]:
            roles["spill"] = Variable("inflow", resource, period, 0.0, 0.0, {})
        if own.partly_charges[at]:
            roles["charge"] = self.energy("charge", *at, 0.0 - own.charge_price[at])
        if own.partly_discharges[at]:
            roles["discharge"] = self.energy("discharge", *at, own.discharge_price[at])
        stored, drawn = float(own.charge_efficiency[at]), 1 / float(own.discharge_efficiency[at])
        limits: list[Limit] = []
        roles |= self._reserves(*at)
        if own.power_up[at]:
            limits.append({"charge": 1.0, "discharge": 1.0, **dict.fromkeys(self._up, 1.0)})
        if own.power_down[at]:
            limits.append({"charge": -1.0, "discharge": -1.0, **dict.fromkeys(self._down, 1.0)})
        if own.energy_up[at]:
            limits.append({"carried": -1.0, "charge": (1 - hours) * stored, **dict.fromkeys(self._up, drawn)})
        if own.energy_down[at]:
            limits.append(
                {"carried": 1.0, "discharge": (hours - 1) * drawn, **dict.fromkeys(self._down, stored)}
            )
        kept = float(own.kept_share[resource])
        limits.append(
            {
                "carried": 1.0,
                "before": -kept,
                "spill": -1.0,
                "charge": hours * stored,
                "discharge": hours * drawn,
            }
        )
        return roles, limits

    def _moves_of(self, resource: int, periods: range) -> Iterator[tuple[Move, Variable | None]]:
        """Each with its variable of the last period that ties it to the look-ahead, if it has one."""
        is_store = self.stores.is_store[periods.start, resource]
        takes_part = self._takes_part[periods.start : periods.stop, resource].tolist()
        moves: list[Move] = []
        carried = None
        for period, has_variables in zip(periods, takes_part, strict=True):
            if not (has_variables or moves or is_store):
                continue
            roles, limits = (self._of_store if is_store else self._of_steps)(period, resource)
            moves += [{variable: 1.0} for variable in roles.values()]
            if carried is not None:
                roles["before"] = carried
            for limit in limits:
                within_limit(moves, {roles[role]: factor for role, factor in limit.items() if role in roles})
            carried = roles.get("carried")
            yield from ((move, None) for move in moves if carried not in move)
            moves = [move for move in moves if carried in move]
        is_open = is_store or self._limits.looks_beyond[periods[-1], resource]
        yield from ((move, carried if is_open else None) for move in moves)

    def _valued(self, move: Move, last: Variable) -> str:
        """Add what the last level or output must be worth later on for the move to break even."""
        assert last.resource is not None
        at, value = (last.period, last.resource), -gain(move) / move[last]
        kind, hours = "look_ahead_ramp" if self._market.looks_ahead else "window_end", 1.0
        if last.kind == "level":
            kind, hours = "look_ahead_store", self._market.hours
            for offered in (self.stores.price_below[at], self.stores.price_above[at]):
                if abs(value * hours - offered) <= TIE_BREAK:
                    kind, value = "end_value", float(offered) / hours
        move[Variable(kind, last.resource, last.period, value * hours, 0.0, {})] = -move[last] / hours
        return kind

    def find(self, periods: range) -> tuple[list[Move], list[Move]]:
        """The moves that break even, shortest first, and those that need a value that is not stored."""
        verified, inferred = [], []
        for resource in np.flatnonzero(self._takes_part[periods.start : periods.stop].any(axis=0)).tolist():
            for move, last in self._moves_of(resource, periods):
                if not any(variable.effect for variable in move):
                    continue
                if breaks_even(move, TIE_BREAK):
                    verified.append(move)
                elif last is not None and np.isfinite(gain(move)):
                    kind = self._valued(move, last)
                    if kind == "end_value":
                        verified.append(move)
                    elif kind == "window_end" or self._market.looks_ahead:
                        inferred.append(move)
        return sorted(verified, key=len), sorted(inferred, key=len)
