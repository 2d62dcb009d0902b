"""A group's plan, and what its rules make of the prices and the PV that come."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agents.drp.day import BLOCKS, Budgets, Day


@dataclass(frozen=True, eq=False, kw_only=True)
class Flows:
    """In kW by household and period; `incentives` is money for each hour. `hours` has each period's hour."""

    hours: np.ndarray
    baseline: np.ndarray
    curtailed: np.ndarray
    shifted: np.ndarray
    restored: np.ndarray
    payback: np.ndarray
    purchase: np.ndarray
    sale: np.ndarray
    pv: np.ndarray
    incentives: np.ndarray

    @property
    def forgone(self) -> np.ndarray:
        """The load that is never served."""
        return self.curtailed - self.restored

    @property
    def injection_mw(self) -> np.ndarray:
        return (self.curtailed + self.shifted + self.sale - self.purchase - self.baseline).sum(axis=0) / 1000

    def meters(self) -> dict[str, np.ndarray]:
        """What the group uses, trades and makes, under the names in the results."""
        return {
            "baseline_mw": self.baseline.sum(axis=0) / 1000,
            "purchase_mw": self.purchase.sum(axis=0) / 1000,
            "sale_mw": self.sale.sum(axis=0) / 1000,
            "pv_mw": self.pv.sum(axis=0) / 1000,
        }

    def reductions(self) -> dict[str, np.ndarray]:
        """The group's totals, under their names in the results."""
        return {
            "reduction_mw": (self.curtailed + self.shifted).sum(axis=0) / 1000,
            "shifted_mw": self.shifted.sum(axis=0) / 1000,
            "restored_mw": self.restored.sum(axis=0) / 1000,
            "incentives": self.incentives.sum(axis=0),
        }


class Response(NamedTuple):
    """In kW by household and period. `curtailed` is also by block."""

    curtailed: np.ndarray
    purchase: np.ndarray
    sale: np.ndarray
    restored: np.ndarray

    @property
    def net_kw(self) -> np.ndarray:
        """By period, what these flows add to the group's injection."""
        return np.asarray((self.curtailed.sum(axis=1) + self.sale - self.purchase).sum(axis=0))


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
    def _event_block_kw(self) -> np.ndarray:
        return np.asarray(self.day.block_kw("curtailable_share") * self.in_event[:, 0])

    @cached_property
    def _least_kw(self) -> np.ndarray:
        return np.asarray(BLOCKS * self._event_block_kw * self.day.each("least_share")[:, None])

    @staticmethod
    def _lowest_blocks(total_kw: np.ndarray, size_kw: np.ndarray) -> np.ndarray:
        below = np.arange(BLOCKS)[:, None] * size_kw[:, None]
        return np.asarray(np.clip(total_kw[:, None] - below, 0, size_kw[:, None]))

    @cached_property
    def firm_kw(self) -> np.ndarray:
        """By block, the curtailment that no price undoes: the least of an event, and what is restored."""
        floor = np.maximum(self._least_kw, self.restored.max(axis=1))
        return self._lowest_blocks(floor, self._event_block_kw)

    @cached_property
    def optional_kw(self) -> np.ndarray:
        """The rest of each block, which goes where the price pays its rate and the revenue lost."""
        return self._event_block_kw[:, None] - self.firm_kw

    def curtailment_at(self, price: np.ndarray) -> np.ndarray:
        return self.firm_kw + self.optional_kw * (self.rates + self.day.lost_revenue <= price)

    @cached_property
    def offer_rates(self) -> np.ndarray:
        """By household, offer and hour, what an offer costs beside the revenue that is lost."""
        return self.rates

    def offered_kw(self, hours: np.ndarray, solar: np.ndarray) -> np.ndarray:
        """By household, offer and period, what the bid leaves to the price."""
        return self.optional_kw[:, :, hours]

    def called(self, hours: np.ndarray, solar: np.ndarray, cut_kw: np.ndarray | float) -> Response:
        """If `cut_kw` of the offers is taken."""
        return Response(self.firm_kw[:, :, hours] + cut_kw, *self.follow(hours, solar))

    def shared_out(self, block_kw: np.ndarray, award_mw: np.ndarray, hours: np.ndarray) -> np.ndarray:
        """What each of these offers gives, where each hour's award goes to the lowest rates first."""
        sizes, rates = (
            values.reshape(-1, len(hours)) for values in (block_kw, self.offer_rates[:, :, hours])
        )
        order, taken = np.argsort(rates, axis=0, kind="stable"), np.zeros(sizes.shape)
        ordered = np.take_along_axis(sizes, order, axis=0)
        np.put_along_axis(
            taken, order, np.clip(1000 * award_mw - ordered.cumsum(axis=0) + ordered, 0, ordered), axis=0
        )
        return taken.reshape(block_kw.shape)

    @cached_property
    def _largest_reduction_kw(self) -> np.ndarray:
        return np.asarray((self.firm_kw + self.optional_kw + self.shifted).sum(axis=1))

    def deliverable_share(self, hours: np.ndarray, baseline_kw: np.ndarray) -> np.ndarray:
        """By household and period: all blocks shrink alike where the load is too low for them."""
        largest = self._largest_reduction_kw[:, hours]
        return np.divide(baseline_kw, largest, out=np.ones(largest.shape), where=largest > baseline_kw)

    def flows(
        self, hours: np.ndarray, baseline_kw: np.ndarray, solar: np.ndarray, cut_kw: np.ndarray | float = 0.0
    ) -> Flows:
        """What happens under this load and sun, if `cut_kw` of the offers is taken."""
        able = self.deliverable_share(hours, baseline_kw)
        curtailed, purchase, sale, restored = self.called(hours, solar, cut_kw)
        curtailed = curtailed * able[:, None]
        shifted = self.shifted[:, :, hours] * able[:, None]
        return Flows(
            hours=hours,
            baseline=baseline_kw,
            curtailed=curtailed.sum(axis=1),
            shifted=shifted.sum(axis=1),
            restored=restored * able,
            payback=self.payback[:, hours],
            purchase=purchase,
            sale=sale + restored * (1 - able),
            pv=np.outer(self._pv_kw, solar),
            incentives=((curtailed + shifted) * self.rates[:, :, hours]).sum(axis=1) / 1000,
        )

    def _shortfall(self, hours: np.ndarray, solar: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest move of the PV that is in the set, and each household's PV beyond that."""
        forecast = self.day.solar[hours]
        full = forecast * self.budgets.pv_deviation
        move = np.divide(forecast - solar, full, out=np.zeros(len(hours)), where=full > 0)
        move = np.clip(move, 0, self.budgets.breakpoints[-1])
        return move, np.outer(self._pv_kw, solar - forecast + full * move)

    @staticmethod
    def _balanced(
        purchase: np.ndarray, sale: np.ndarray, restored: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A sale below zero is taken from restored load, and then bought."""
        restored = restored + np.minimum(sale, 0)
        return purchase - np.minimum(restored, 0), np.maximum(sale, 0), np.maximum(restored, 0)

    def follow(self, hours: np.ndarray, solar: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Purchase, sale and restored load in these hours, at this output for each kW of PV.

        Beyond the set, more PV is sold. Less is taken from the sale, then from restored load, then bought.
        """
        points = self.budgets.breakpoints
        shortfall, beyond_kw = self._shortfall(hours, solar)
        weights = np.array([np.interp(shortfall, points, unit) for unit in np.eye(len(points))])
        purchase, sale, restored = (
            (rule[:, :, hours] * weights).sum(axis=1) for rule in (self.purchase, self.sale, self.restored)
        )
        return self._balanced(purchase, sale + beyond_kw, restored)

    @cached_property
    def _pv_kw(self) -> np.ndarray:
        return self.day.each("pv_kw")

    def respond(self, selling: np.ndarray, buying: np.ndarray, solar: np.ndarray) -> Response:
        """The whole day, at these prices and this PV."""
        return Response(self.curtailment_at(selling), *self.follow(np.arange(self.day.hours), solar))

    def profit(self, selling: np.ndarray, buying: np.ndarray, solar: np.ndarray) -> dict[str, float]:
        """By source, once the rules have met these prices and this PV."""
        day = self.day
        curtailed, *trades = self.respond(selling, buying, solar)
        purchase, sale, restored = (kw.sum(axis=0) for kw in trades)
        if day.tariff is None:
            billed, fed_in = purchase @ day.retail_price, sale
        else:
            billed, fed_in = day.vehicle_bill.sum(), self._pv_kw.sum() * solar
        lost = (curtailed.sum(axis=(0, 1)) - restored) @ day.lost_revenue
        return {
            "reduction": float(((selling - self.rates) * (curtailed + self.shifted)).sum() - lost) / 1000,
            "purchases": float(billed - purchase @ buying) / 1000,
            "sales": float(sale @ selling - fed_in @ day.feed_in_price) / 1000,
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
