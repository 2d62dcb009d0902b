"""From an action to offer prices and quantities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from agents.copies import with_fields
from agents.notices import Notice
from gridagora.rl.holdings import Holding
from markets.bids import Bid, CurveBid, SelfSchedule, StorageOffer, UnitOffer
from markets.records import DAY_AHEAD
from scenarios.errors import InputError

_BLOCKS = (1, 2, 3, 4, 6, 8, 12, 24)
_LARGEST_MARGIN = 1e9


def _changed(bid: Bid, is_plant: bool, margin: np.ndarray, share: np.ndarray) -> Bid:
    """`margin` and `share` are by period."""
    if isinstance(bid, UnitOffer):
        return with_fields(
            bid,
            min_output_cost=bid.min_output_cost + margin * bid.limits.min_mw,
            step_price=bid.step_price + margin[:, None],
            most_mw=share * (bid.bounds.most_mw if bid.bounds else bid.limits.max_mw),
        )
    if isinstance(bid, StorageOffer):
        return with_fields(
            bid, discharge_price=bid.discharge_price + margin, charge_price=bid.charge_price + margin
        )
    if isinstance(bid, CurveBid):
        return with_fields(
            bid,
            firm_mw=bid.firm_mw if is_plant else bid.firm_mw * share,
            step_mw=bid.step_mw * share[:, None],
            step_price=bid.step_price + bid.sign * margin[:, None],
        )
    assert isinstance(bid, SelfSchedule)
    return with_fields(bid, injection_mw=bid.injection_mw * share)


@dataclass(frozen=True)
class Actions:
    """An action has a number from -1 to 1 for each holding, each of its controls and each block of hours."""

    holdings: tuple[Holding, ...]
    blocks: int
    margin_range: tuple[float, float]

    @classmethod
    def checked(cls, holdings: tuple[Holding, ...], blocks: Any, margin_range: Any) -> "Actions":
        if not isinstance(blocks, Integral) or blocks not in _BLOCKS:
            raise InputError(f"blocks: expected one of {', '.join(map(str, _BLOCKS))}, found {blocks!r:.60}")
        try:
            low, high = map(float, margin_range)
        except (TypeError, ValueError):
            low = high = math.nan
        if not -_LARGEST_MARGIN <= low <= high <= _LARGEST_MARGIN:
            raise InputError(
                "margin_range: expected the lowest and the highest margin, such as (0, 100), "
                f"found {margin_range!r:.60}"
            )
        return cls(holdings, int(blocks), (low, high))

    def names(self) -> list[str]:
        hours = 24 // self.blocks
        return [
            f"{holding.name}.{control}[{first}-{first + hours}]"
            for holding in self.holdings
            for control in holding.controls
            for first in range(0, 24, hours)
        ]

    def read(self, action: Any) -> np.ndarray:
        """From 0 to 1, with a row for each control. Raises ValueError for what is no action."""
        count = self.blocks * sum(len(holding.controls) for holding in self.holdings)
        try:
            numbers = np.asarray(action, float)
        except (TypeError, ValueError):
            numbers = np.zeros(0)
        if numbers.shape != (count,) or not np.isfinite(numbers).all():
            raise ValueError(f"an action must be {count} finite number(s) in one row, not {action!r:.80}")
        return np.asarray((numbers.clip(-1, 1).reshape(-1, self.blocks) + 1) / 2)

    def bids(self, levels: np.ndarray, notice: Notice, default: Sequence[Bid]) -> list[Bid]:
        """`levels` is what `read` returned."""
        rows = iter(levels[:, notice.clock_hours * self.blocks // 24])
        bids, (low, high) = {bid.resource: bid for bid in default}, self.margin_range
        for holding in self.holdings:
            chosen = {control: next(rows) for control in holding.controls}
            if chosen and (holding.is_plant or notice.market == DAY_AHEAD):
                margin = low + (high - low) * chosen.get("margin", notice.constant(0.0))
                share = chosen.get("share", notice.constant(1.0))
                bids[holding.name] = _changed(bids[holding.name], holding.is_plant, margin, share)
        return list(bids.values())
