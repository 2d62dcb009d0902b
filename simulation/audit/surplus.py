"""The surplus of a capacity auction for a given choice of its lumpy offers.

Under the nested rules, supply and demand are broken lines in the price. Each step is taken as a very steep
ramp, so that the lines always cross in one point and tied offers share pro rata.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from scenarios.capacity_areas import Area, ancestors

#: The width of a ramp in money, and the MW by which a line that would be level falls for each unit of money.
RAMP, _TILT = 1e-6, 1e-9
_KINDS = ("generation", "demand_response", "upgrade")


class Offers(NamedTuple):
    area: np.ndarray
    kind: np.ndarray
    mw: np.ndarray
    price: np.ndarray
    lumpy: np.ndarray


#: From whether each offer is a lump that is taken.
Surplus = Callable[[np.ndarray], float]


def _ramps(price: np.ndarray | float, steps: np.ndarray) -> np.ndarray:
    return np.asarray((np.subtract.outer(price, steps) / RAMP).clip(0, 1))


class _Nested:
    """Demand grows by `shift_mw` for each area in it. That fixes a price between upright lines."""

    def __init__(self, areas: Sequence[Area], offers: Offers, shift_mw: float) -> None:
        self._chains, self._offers, self._shift_mw = ancestors(areas), offers, shift_mw
        self._areas = sorted(areas, key=lambda area: len(self._chains[area.area]))
        corners = [[0, area.price_floor or 0, *area.curve()[1]] for area in areas]
        steps = np.concatenate([offers.price, *corners])
        self._knots = np.unique([*steps, *(steps + RAMP), *(steps + 2 * RAMP), steps.max() + 1])
        self._is_upgrade = offers.kind == "upgrade"
        self._wanted = {area.area: self._demand(area) for area in areas}
        self._relaxed_prices = self._clear(offers.mw, offers.price)[0]

    def _demand(self, area: Area) -> np.ndarray:
        points, prices = area.curve()
        tops = np.array([prices[0], *prices[:-1]])
        ends = prices + RAMP * (tops == prices)  # A level stretch buys all that is offered at its price.
        spans = np.maximum(tops - prices, RAMP)
        mw = (1 - (np.subtract.outer(self._knots, ends) / spans).clip(0, 1)) @ np.diff([0, *points])
        if area.price_floor:
            mw += (self._knots <= area.price_floor + RAMP) * (self._offers.mw.sum() + abs(area.cetl_mw) + 1)
        return np.asarray(mw)

    def _clear(self, mw: np.ndarray, asked: np.ndarray) -> tuple[dict[str | None, float], np.ndarray]:
        """The price of each area, and the award of each offer."""
        #: By area: prices of its parent, with its own price and the supply inside it at each.
        lines: dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
        for area in reversed(self._areas):
            here = self._offers.area == area.area
            own, raises = here & ~self._is_upgrade, here & self._is_upgrade
            children = [lines[child.area] for child in self._areas if child.parent == area.area]
            knots = np.unique(np.concatenate([self._knots, *(child[0] for child in children)]).clip(min=0))
            supply = _ramps(knots, asked[own]) @ mw[own]
            supply += sum(np.interp(knots, outside, inside) for outside, _, inside in children)
            imports = area.cetl_mw if area.parent else 0.0
            demand = np.interp(knots, self._knots, self._wanted[area.area])
            demand += self._shift_mw * sum(area.area in chain for chain in self._chains.values())
            missing = demand - supply - imports - _TILT * knots
            gaps = np.unique([0, *asked[raises], *(asked[raises] + RAMP), 2 * self._knots[-1]])
            raised = _ramps(gaps, asked[raises]) @ mw[raises] + _TILT * gaps
            price = np.concatenate([knots, np.interp(raised, missing[::-1], knots[::-1])])
            outside = price - np.concatenate([np.interp(missing, raised, gaps), gaps])
            order = outside.argsort()
            lines[area.area] = outside[order], price[order], np.interp(price[order], knots, supply)
        prices: dict[str | None, float] = {None: 0.0}
        awards = np.zeros(len(mw))
        for area in self._areas:
            price_outside, here = prices[area.parent], self._offers.area == area.area
            prices[area.area] = float(np.interp(price_outside, *lines[area.area][:2]))
            paid = prices[area.area] - price_outside * self._is_upgrade[here]
            awards[here] = mw[here] * ((paid - asked[here]) / RAMP).clip(0, 1)
        return prices, awards

    def _value_above(self, area: Area, price: float, mw: float) -> float:
        knots, wanted = self._knots, self._wanted[area.area]
        corners = np.unique([price, *knots, np.interp(mw, wanted[::-1], knots[::-1])]).clip(min=price)
        met = np.minimum(np.interp(corners, knots, wanted), mw)
        return float(np.diff(corners) @ (met[1:] + met[:-1]) / 2)

    def surplus(self, taken: np.ndarray) -> float:
        offers = self._offers
        _, awards = self._clear(offers.mw * (taken | ~offers.lumpy), np.where(taken, -1.0, offers.price))
        total = -float(awards @ offers.price)
        for area in self._areas:
            inside = np.isin(
                offers.area, [name for name, chain in self._chains.items() if area.area in chain]
            )
            mw = awards[np.where(self._is_upgrade, offers.area == area.area, inside)].sum()
            imports = area.cetl_mw if area.parent else 0.0
            total += self._value_above(area, self._relaxed_prices[area.parent], mw + imports)
        return total


def _flat(areas: Sequence[Area], offers: Offers) -> Surplus:
    """The columns are the offers, the steps of demand, what is displaced of them, and the two shortfalls."""
    steps = []
    for area in areas:
        points, prices = area.curve()
        floor = area.price_floor or 0.0
        steps += [(area.area, w, max(p, floor)) for w, p in zip(np.diff([0, *points]), prices, strict=True)]
        if floor:
            steps.append((area.area, offers.mw.sum() + abs(area.ceto_mw) + 1, floor))
    step_area, widths, values = map(np.array, zip(*steps, strict=True))
    names = np.array([area.area for area in areas])[:, None]
    generation, response, upgrades = (1.0 * (offers.area == names) * (offers.kind == k) for k in _KINDS)
    demand, one = 1.0 * (step_area == names), np.eye(len(areas))
    no_steps, none = 0 * demand, 0 * one
    supply = np.hstack([generation + response, no_steps, no_steps, one, none])
    net_supply = np.hstack([generation + response, -demand, no_steps, one, none])
    relief = np.hstack([response + upgrades, no_steps, no_steps, none, one])
    displacement = np.hstack([response, no_steps, -demand, none, none])
    least = [
        *((area.requirement_mw or 0) - area.ceto_mw for area in areas),
        *(-area.ceto_mw for area in areas),
        *(abs(area.ceto_mw) - abs(area.cetl_mw) for area in areas),
        0,
    ]
    limits = np.vstack([supply, net_supply, relief, net_supply.sum(axis=0)])
    dearest = max(offers.price.max(initial=1), *(area.curve()[1][0] for area in areas))
    cost = np.concatenate([offers.price, -values, values, np.full(2 * len(areas), 2 * dearest)])
    others = [*((0, width) for width in (*widths, *widths)), *[(0, None)] * (2 * len(areas))]

    def surplus(taken: np.ndarray) -> float:
        bounds = [*zip(offers.mw * taken, offers.mw * (taken | ~offers.lumpy), strict=True), *others]
        found = linprog(cost, -limits, np.negative(least), displacement, np.zeros(len(areas)), bounds)
        return -float(found.fun) if found.success else np.nan

    return surplus


def gains_by_one_lump(areas: Sequence[Area], offers: Offers, taken: np.ndarray, rules: str) -> np.ndarray:
    """For each lumpy offer, the surplus that is surely added by taking it in or leaving it out."""
    if rules == "flat":
        readings = [_flat(areas, offers)]
    else:
        books = [offers]
        if (raises := offers.kind == "upgrade").any():  # One that ties with the price gap may clear or not.
            books.append(offers._replace(price=(offers.price - 3 * RAMP * raises).clip(min=0)))
        readings = [_Nested(areas, book, shift_mw).surplus for book in books for shift_mw in (-1e-5, 1e-5)]
    others = [taken ^ (np.arange(len(taken)) == row) for row in np.flatnonzero(offers.lumpy)]
    gains = [np.array([surplus(other) for other in others]) - surplus(taken) for surplus in readings]
    return np.asarray(np.min(gains, axis=0))
