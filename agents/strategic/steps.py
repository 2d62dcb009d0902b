"""All of a firm's steps in one hour, with what each earns at given prices."""

from collections.abc import Mapping, Sequence

import numpy as np

from agents.strategic.firm import Firm
from agents.strategic.ladders import Ladder
from agents.strategic.residual import GridLimits
from markets.outcome import Award

_SAME_PRICE = 1e-5


class OwnSteps:
    """Arrays are by step, in the order of the ladders. Prices that are passed in are marginal ones by node.

    A step may ask from `lowest` to `highest`. `awards` are those that the firm expects so far.
    """

    def __init__(
        self,
        firm: Firm,
        ladders: Sequence[Ladder],
        grid_limits: GridLimits,
        hour: int,
        awards: Mapping[str, Award],
    ) -> None:
        self.firm = firm
        sizes = [ladder.mw.shape[1] for ladder in ladders]
        self.ladder = np.repeat(np.arange(len(ladders)), sizes)
        self._nodes = np.array([grid_limits.node_of(ladder.bid.bus) for ladder in ladders])
        self._hedged = np.array([firm.is_hedged(ladder.bid) for ladder in ladders])
        self._is_unit = np.array([ladder.bid.bid_type == "unit" for ladder in ladders])
        self.node = self._nodes[self.ladder]
        self.mw = np.concatenate([ladder.mw[hour] for ladder in ladders])
        self.cost = np.concatenate([ladder.cost[hour] for ladder in ladders])
        self.may_withhold = np.array([firm.may_withhold(ladder.bid)[hour] for ladder in ladders])[self.ladder]
        #: What an offer at cost becomes in the auction.
        self.capped_cost = self.cost.clip(firm.design.offer_floor, firm.design.offer_cap)
        self.lowest = self.highest = self.capped_cost
        if firm.sets_prices:
            self.lowest = np.minimum(self.capped_cost, firm.lowest_ask)
            limits = firm.notice.mitigation
            ceiling = np.concatenate([x.ceiling(limits.get(x.bid.resource))[hour] for x in ladders])
            self.highest = np.maximum(self.capped_cost, ceiling.clip(max=firm.highest_ask))
        self._firm_mw = np.array([ladder.firm_mw[hour] for ladder in ladders])
        self._firm_cost = np.array([ladder.firm_cost[hour] for ladder in ladders])
        self._forward_mw = np.zeros(grid_limits.factors.shape[1])
        for bus, mw in firm.sold_forward_mw.items():
            self._forward_mw[grid_limits.node_of(bus)] += mw[hour]
        self._fixed_income = float(firm.fixed_income[hour])
        sold_mw = np.array([awards[ladder.bid.resource].injection_mw[hour] for ladder in ladders])
        self.expected_mw = self.in_order(sold_mw - self._firm_mw)

    @property
    def numbers(self) -> tuple[np.ndarray, ...]:
        """All that can differ from one hour to another."""
        income = np.array([self._fixed_income])
        steps = self.mw, self.cost, self.highest, self.may_withhold
        return *steps, self._firm_mw, self._firm_cost, self._forward_mw, income

    def in_order(self, mw: np.ndarray) -> np.ndarray:
        """By step, from each ladder's total: a step is full before the next begins."""
        before = np.cumsum(self.mw) - self.mw
        before = before - before[np.searchsorted(self.ladder, self.ladder)]
        return np.asarray((mw[self.ladder] - before).clip(0, self.mw))

    def refilled(self, mw: np.ndarray) -> np.ndarray:
        return self.in_order(np.bincount(self.ladder, mw, len(self._nodes)))

    def marks(self) -> np.ndarray:
        """The pairs of a node and a price at which what a step may do changes."""
        pairs = [np.column_stack([self.node, price])[self.mw > 0] for price in (self.lowest, self.highest)]
        return np.vstack(pairs)

    def reach(self, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each step can sell at these prices, with the offers open to it."""
        at_step = price[self.node]
        taken = (at_step > self.highest + _SAME_PRICE) & ~self.may_withhold
        return self.mw * taken, self.mw * (at_step >= self.lowest - _SAME_PRICE)

    def margin(self, price: np.ndarray, ask: np.ndarray | None = None) -> np.ndarray:
        """On a MWh of each step. Paid as bid, it has its `ask`, or else the most that it could ask."""
        published = paid = self.firm.published(price)[self.node]
        if self.firm.design.pays_as_bid:
            paid = np.minimum(price[self.node], self.highest) if ask is None else ask
        return np.asarray(paid - self._hedged[self.ladder] * published.clip(min=0) - self.cost)

    def fixed_profit(self, price: np.ndarray) -> float:
        """From its firm output and its forward contracts."""
        firm, published = self.firm, self.firm.published(price)
        paid = published[self._nodes]
        revenue = (paid - self._hedged * paid.clip(min=0)) * self._firm_mw
        if firm.design.pays_as_bid:
            asked = np.minimum(price[self._nodes], firm.highest_ask) * self._firm_mw
            as_bid = np.maximum(asked, self._firm_cost) if firm.sets_prices else self._firm_cost
            revenue = np.where(self._is_unit, as_bid, revenue)
        return float((revenue - self._firm_cost).sum() + self._fixed_income - published @ self._forward_mw)
