"""A group's plan, and what its rules make of the prices and the PV that come."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from agents.drp.day import BLOCKS, Budgets, Day


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupPlan:
    """Arrays are in kW, by household and then by block or breakpoint, with the hour last.

    `objective` is the guaranteed profit with the households' preferences, and `bound` limits it.
    """

    day: Day
    budgets: Budgets
    status: str
    objective: float
    bound: float
    guaranteed_profit: float
    in_event: np.ndarray
    curtailed: np.ndarray
    shifted: np.ndarray
    payback: np.ndarray
    purchase: np.ndarray
    sale: np.ndarray
    restored: np.ndarray
    charge: np.ndarray
    discharge: np.ndarray
    level_kwh: np.ndarray

    @cached_property
    def rates(self) -> np.ndarray:
        return self.day.rates

    @cached_property
    def firm_kw(self) -> np.ndarray:
        """By block, the curtailment that no price undoes: the least of an event, and what is restored."""
        size = self.day.block_kw("curtailable_share") * self.in_event[:, 0]
        floor = np.maximum(BLOCKS * size * self.day.each("least_share")[:, None], self.restored.max(axis=1))
        return np.clip(floor[:, None] - np.arange(BLOCKS)[:, None] * size[:, None], 0, size[:, None])

    @cached_property
    def optional_kw(self) -> np.ndarray:
        """The rest of each block, which goes where the price pays its rate."""
        return (self.day.block_kw("curtailable_share") * self.in_event[:, 0])[:, None] - self.firm_kw

    def curtailment_at(self, price: np.ndarray) -> np.ndarray:
        return self.firm_kw + self.optional_kw * (self.rates <= price)

    def shared_out(self, optional_kw: np.ndarray) -> np.ndarray:
        """Curtailment by block, where each hour's award goes to the lowest rates first."""
        sizes, rates = (values.reshape(-1, self.day.hours) for values in (self.optional_kw, self.rates))
        order, taken = np.argsort(rates, axis=0, kind="stable"), np.zeros(sizes.shape)
        ordered = np.take_along_axis(sizes, order, axis=0)
        np.put_along_axis(
            taken, order, np.clip(optional_kw - ordered.cumsum(axis=0) + ordered, 0, ordered), axis=0
        )
        return self.firm_kw + taken.reshape(self.firm_kw.shape)

    def follow(self, hours: np.ndarray, solar: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Purchase, sale and restored load in these hours, at this output for each kW of PV.

        Beyond the set, more PV is sold. Less is taken from the sale, then from restored load, then bought.
        """
        points, forecast = self.budgets.breakpoints, self.day.solar[hours]
        full = forecast * self.budgets.pv_deviation
        shortfall = np.clip(
            np.divide(forecast - solar, full, out=np.zeros(len(hours)), where=full > 0), 0, points[-1]
        )
        weights = np.array([np.interp(shortfall, points, unit) for unit in np.eye(len(points))])
        purchase, sale, restored = (
            (rule[:, :, hours] * weights).sum(axis=1) for rule in (self.purchase, self.sale, self.restored)
        )
        sale = sale + np.outer(self._pv_kw, solar - forecast + full * shortfall)
        restored = restored + np.minimum(sale, 0)
        return purchase - np.minimum(restored, 0), np.maximum(sale, 0), np.maximum(restored, 0)

    @cached_property
    def _pv_kw(self) -> np.ndarray:
        return self.day.each("pv_kw")

    def profit(self, selling: np.ndarray, buying: np.ndarray, solar: np.ndarray) -> dict[str, float]:
        """By source, once the rules have met these prices and this PV."""
        day, (purchase, sale, _) = self.day, self.follow(np.arange(self.day.hours), solar)
        reduced = self.curtailment_at(selling) + self.shifted
        return {
            "reduction": float(((selling - self.rates) * reduced).sum()) / 1000,
            "purchases": float(purchase.sum(axis=0) @ (day.retail_price - buying)) / 1000,
            "sales": float(sale.sum(axis=0) @ (selling - day.feed_in_price)) / 1000,
        }


def read_plan(
    day: Day, budgets: Budgets, solved: Sequence[tuple[dict[str, np.ndarray], np.ndarray]], **proof: Any
) -> GroupPlan:
    def each(name: str, *shape: int) -> np.ndarray:
        found = np.zeros((len(solved), *shape, day.hours))
        for row, (columns, values) in enumerate(solved):
            found[row] = values[columns[name]] if name in columns else 0
        return np.maximum(found, 0)

    def stores(name: str) -> np.ndarray:
        return np.stack([each(f"battery.{name}"), each(f"vehicle.{name}")], axis=1)

    reduced, points = each("reduced", 2, BLOCKS), len(budgets.breakpoints)
    return GroupPlan(
        day=day,
        budgets=budgets,
        in_event=each("running", 2) > 0.5,
        curtailed=reduced[:, 0],
        shifted=reduced[:, 1],
        payback=each("payback"),
        purchase=each("purchase", points),
        sale=each("sale", points),
        restored=each("restored", points),
        charge=stores("charge"),
        discharge=stores("discharge"),
        level_kwh=stores("level"),
        **proof,
    )
