"""One clearing of the day-ahead market, and what the parts of a market design do in it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from agents.journal import Journal
from agents.operator.auctions import POOLED, Auctions
from markets.bids import Bid
from markets.grid import Grid
from markets.outcome import Outcome
from markets.pooled import PooledAuction
from markets.settlement import Settlement
from scenarios.clock import Horizon


@dataclass(eq=False, kw_only=True)
class Round:
    """`hours` is the settled part of `horizon`. `market_grid` is what the auction sees of `grid`."""

    auctions: Auctions
    grid: Grid
    market_grid: Grid
    horizon: Horizon
    hours: Horizon
    bids: Sequence[Bid]
    requirement_mw: Mapping[str, np.ndarray]
    journal: Journal
    stages: dict[str, Outcome] = field(default_factory=dict)
    """The auctions that went before the final schedule, by the name under which they are stored."""
    lost_opportunities: Mapping[str, float] = field(default_factory=dict)
    positions: list[Callable[[Settlement], None]] = field(default_factory=list)
    """Each settles something that the operator has scheduled on its own account."""


class Clearer(Protocol):
    """Clears one round's bids."""

    def clear(self, relaxed: bool = False) -> Outcome: ...

    def lost_opportunities(self, priced: Outcome) -> Mapping[str, float]:
        """Of its last clearing, at these prices."""


class ForecastClearer:
    """Clears against the forecast, with given reserve requirements."""

    def __init__(self, round_: Round) -> None:
        self._round = round_
        self._auction = round_.auctions.get("day_ahead", round_.market_grid, round_.horizon)

    def clear(self, relaxed: bool = False) -> Outcome:
        round_ = self._round
        return self._auction.clear(
            round_.bids, round_.requirement_mw, binding_periods=round_.hours.periods, relaxed=relaxed
        )

    def lost_opportunities(self, priced: Outcome) -> Mapping[str, float]:
        return self._auction.lost_opportunities(priced, self._round.hours.periods)


class PoolingClearer:
    """The same at one bus without reserves, where the curves are pooled whenever they can be."""

    def __init__(self, round_: Round) -> None:
        self._round = round_
        auction = round_.auctions.get(POOLED, round_.market_grid, round_.horizon)
        assert isinstance(auction, PooledAuction)
        self._auction = auction
        self._whole: ForecastClearer | None = None

    def clear(self, relaxed: bool = False) -> Outcome:
        round_ = self._round
        if outcome := self._auction.clear_pooled(round_.bids, round_.hours.periods, relaxed):
            self._whole = None
            return outcome
        self._whole = ForecastClearer(round_)
        return self._whole.clear(relaxed)

    def lost_opportunities(self, priced: Outcome) -> Mapping[str, float]:
        if self._whole:
            return self._whole.lost_opportunities(priced)
        return self._auction.lost_opportunities(priced, self._round.hours.periods)
