"""A plan whose curtailment, purchase, sale and restored load follow both prices and the PV."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from agents.drp.day import BLOCKS
from agents.drp.plan import GroupPlan, Response
from agents.drp.points import PV, RulePoints, protection
from optimization.uncertainty import UncertaintySet

# A rule's flows are the blocks of curtailment, and then these.
PURCHASE, SALE, RESTORED = range(BLOCKS, BLOCKS + 3)
FLOWS = BLOCKS + 3


@dataclass(frozen=True, eq=False, kw_only=True)
class AdaptivePlan(GroupPlan):
    """`rules_kw` is by household, rule point, flow and hour.

    `objective` is what is guaranteed of profit and preferences together.
    """

    points: RulePoints
    rules_kw: np.ndarray

    @classmethod
    def of(cls, plan: GroupPlan, points: RulePoints, rules_kw: np.ndarray) -> "AdaptivePlan":
        """The plan's events, shifting and charging under these rules, with the profit that they guarantee."""
        with_pv = rules_kw[:, : 1 + len(points.along[PV])]
        parts: dict[str, Any] = {field.name: getattr(plan, field.name) for field in fields(GroupPlan)} | {
            "budgets": points.budgets,
            "curtailed": rules_kw[:, 0, :BLOCKS],
            "purchase": with_pv[:, :, PURCHASE],
            "sale": with_pv[:, :, SALE],
            "restored": with_pv[:, :, RESTORED],
            "points": points,
            "rules_kw": rules_kw,
        }
        draft, day = cls(**parts), plan.day
        expected = sum(draft.profit(day.price, day.price, day.solar).values())
        parts["guaranteed_profit"] = expected - protection(points, draft.losses(liked=False)).total / 1000
        return cls(**parts)

    @cached_property
    def solar_at_points(self) -> np.ndarray:
        return np.outer(1 - self.budgets.pv_deviation * self.points.moves[:, PV], self.day.solar)

    @cached_property
    def price_move(self) -> np.ndarray:
        return np.asarray(self.budgets.price_deviation * np.abs(self.day.price))

    def worth(self, liked: bool) -> np.ndarray:
        """By household, flow and hour, what a MWh earns at the forecast, with the preferences if `liked`."""
        day = self.day
        found = np.zeros((len(day.homes), FLOWS, day.hours))
        found[:, :BLOCKS] = day.price - self.rates - day.lost_revenue
        found[:, PURCHASE] = day.purchase_margin
        found[:, SALE] = day.sale_margin
        found[:, RESTORED] = day.lost_revenue
        if liked:
            found[:, :BLOCKS] -= day.reluctance
            found[:, SALE] -= day.preferences.kept
            found[:, RESTORED] += day.preferences.restored
        return found

    def losses(self, liked: bool) -> np.ndarray:
        """The group's, in thousandths, by control point and hour."""
        day, total = self.day, self.rules_kw.sum(axis=0)
        value = np.einsum("hpft,hft->pt", self.rules_kw, self.worth(liked))
        value -= day.pv_payment * self._pv_kw.sum() * self.solar_at_points
        sold = total[:, :BLOCKS].sum(axis=1) + total[:, SALE] + self.shifted.sum(axis=(0, 1))
        bought = total[:, PURCHASE]
        if liked:
            bought = bought + day.preferences.discharge_margin * self.discharge[:, 0].sum(axis=0)
        return self.points.losses(value, self.price_move * sold, self.price_move * bought)

    @cached_property
    def cautious_solar(self) -> np.ndarray:
        """The PV that the plan counts on: its budget is spent on the hours in which less PV costs most."""
        reach = self.points.reach[PV]
        if not reach:
            return self.day.solar
        farthest = np.flatnonzero((self.points.control_moves == (reach, 0, 0)).all(axis=1))[0]
        loss = self.losses(liked=False)[farthest].round(6).clip(min=0)
        move = UncertaintySet(box=1, radius=self.budgets.pv).worst_move(loss)
        return np.asarray(self.day.solar * (1 - self.budgets.pv_deviation * move))

    def respond(self, selling: np.ndarray, buying: np.ndarray, solar: np.ndarray) -> Response:
        """A price beyond the set counts as the nearest one in it."""
        day, hours = self.day, np.arange(self.day.hours)
        shortfall, beyond_kw = self._shortfall(hours, solar)
        price_moves = (
            np.divide(change, self.price_move, out=np.zeros(day.hours), where=self.price_move > 0)
            for change in (day.price - selling, buying - day.price)
        )
        weights = self.points.weights(np.column_stack([shortfall, *price_moves]))
        kw = np.einsum("hpft,tp->hft", self.rules_kw, weights)
        trades = self._balanced(kw[:, PURCHASE], kw[:, SALE] + beyond_kw, kw[:, RESTORED])
        return Response(kw[:, :BLOCKS], *trades)

    @cached_property
    def offer_rates(self) -> np.ndarray:
        """The blocks; then load that the rule leaves unserved although PV could serve it; then load that
        the rule restores, which is given up only for a price that outweighs the preferences."""
        liked, nothing = self.day.preferences, np.zeros_like(self.rates[:, :1])
        return np.concatenate([self.rates, nothing, nothing + liked.restored + liked.kept], axis=1)

    def _at_lowest_price(self, hours: np.ndarray, solar: np.ndarray) -> tuple[Response, np.ndarray]:
        """What the households do if no offer is taken, and the offers."""
        purchase, sale, restored = self.follow(hours, solar)
        size = self._event_block_kw[:, hours]
        floor = np.maximum(self._least_kw[:, hours], restored)
        firm = self._lowest_blocks(floor, size)
        servable = np.minimum(floor - restored, sale)
        from_pv = np.clip(np.outer(self._pv_kw, solar) - sale, 0, restored)
        offers = np.concatenate([size[:, None] - firm, servable[:, None], from_pv[:, None]], axis=1)
        return Response(firm, purchase, sale - servable, restored + servable), offers

    def offered_kw(self, hours: np.ndarray, solar: np.ndarray) -> np.ndarray:
        return self._at_lowest_price(hours, solar)[1]

    def called(self, hours: np.ndarray, solar: np.ndarray, cut_kw: np.ndarray | float) -> Response:
        least, offers = self._at_lowest_price(hours, solar)
        taken = np.broadcast_to(cut_kw, offers.shape)
        released = taken[:, BLOCKS:].sum(axis=1)
        return Response(
            least.curtailed + taken[:, :BLOCKS],
            least.purchase,
            least.sale + released,
            least.restored - released,
        )


def read_rules(plan: GroupPlan, solved: Sequence[tuple[dict[str, np.ndarray], np.ndarray]]) -> AdaptivePlan:
    """The solved models' own rules, which follow the PV in a straight line."""
    points, sunny = RulePoints(plan.budgets, on_prices=False), plan.day.solar > 0
    rules_kw = np.zeros((len(solved), len(points.moves), FLOWS, plan.day.hours))
    rules_kw[:, :, :BLOCKS] = plan.curtailed[:, None]
    rules_kw[:, :, BLOCKS:] = np.stack([plan.purchase, plan.sale, plan.restored], axis=2)
    if points.along[PV]:
        for rules, (columns, values) in zip(rules_kw, solved, strict=True):
            rules[1][:BLOCKS, sunny] = np.maximum(values[columns["curtailed_in_shortfall"]], 0)
        rules_kw[:, 1:, :, ~sunny] = rules_kw[:, :1, :, ~sunny]
    return AdaptivePlan.of(plan, points, rules_kw)
