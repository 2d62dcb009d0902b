"""What a user's strategy is told after each auction."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from agents.notices import Notice
from markets.outcome import Award, Outcome

_AWARD_FIELDS = [field.name for field in fields(Award)]


@dataclass(frozen=True, eq=False)
class AuctionResult:
    """An agent's own awards and the published prices, as `receive_auction_result(notice, result)` gets them.

    Every array covers the periods that are settled: the hours of the day, or one real-time interval.

    >>> import gridagora
    >>> seen = []
    >>> class Watcher:
    ...     def bids(self, notice, default):
    ...         return default
    ...     def receive_auction_result(self, notice, result):
    ...         seen.append((notice.market, result.awards["coal"].injection_mw, result.prices["town"]))
    >>> run = gridagora.run({
    ...     "start": "2030-01-07",
    ...     "buses": [{"name": "town"}],
    ...     "units": [{"name": "coal", "bus": "town", "max_mw": 100, "marginal_cost": 20}],
    ...     "loads": [{"name": "homes", "bus": "town", "mw": 80}],
    ...     "agents": [{"name": "firm", "kind": "genco", "assets": "coal", "strategy": Watcher}],
    ... })
    >>> len(seen), seen[-1]
    (25, ('real_time', array([80.]), array([20.])))
    """

    awards: Mapping[str, Award]
    """By resource, for the agent's own. Each has `injection_mw`, and `reserve_mw` by product; a unit's also
    has `on`, and a store's `level_mwh`."""
    prices: Mapping[str, np.ndarray]
    """By bus, for each MWh."""
    reserve_prices: Mapping[str, np.ndarray]
    """By product, for each MW and hour."""


def _settled(value: Any, periods: int) -> Any:
    if isinstance(value, dict):
        return {key: _settled(item, periods) for key, item in value.items()}
    return None if value is None else value[:periods].copy()


def auction_result(notice: Notice, awards: Mapping[str, Award], outcome: Outcome) -> AuctionResult:
    """In arrays of its own, so that the strategy may keep or change them."""
    periods = notice.binding_periods
    return AuctionResult(
        awards={
            name: Award(**{field: _settled(getattr(award, field), periods) for field in _AWARD_FIELDS})
            for name, award in awards.items()
        },
        prices=dict(zip(notice.grid.index, outcome.price[:, :periods].copy(), strict=True)),
        reserve_prices={name: _settled(result.price, periods) for name, result in outcome.reserves.items()},
    )
