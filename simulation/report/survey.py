"""One pass over a run, a span of days at a time, that gathers all that its report shows."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from simulation.explanation import explain_days
from simulation.report.details import Device, daily_profits, market_blocks
from simulation.report.held import HeldDays
from simulation.report.notable import NotablePeriods
from simulation.report.span import MarketSpan
from simulation.report.timeline import MarketTimeline
from simulation.results import Run

#: The room that a page has for the details of all spans.
MOST_DETAIL_BYTES = 60_000_000


@dataclass
class Chunk:
    """The details of a span."""

    days: list[date]
    blocks: dict[str, str]
    """By `market/name`. It is empty once the span has been left out."""
    highest_price: float

    @property
    def size(self) -> int:
        return sum(map(len, self.blocks.values()))


class Survey:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.markets = {market: MarketTimeline(run.scenario) for market in run.markets}
        self.notable = NotablePeriods()
        self.devices: dict[Device, int] = {}
        self.chunks: list[Chunk] = []
        #: The auction in which the day-ahead bids were sold.
        self.auction = "day_ahead"
        profits = []
        for days in run.spans:
            held = HeldDays(run, days)
            self._add(held)
            self._make_room()
            profits.append(daily_profits(held))
        #: By agent and day.
        self.realised, self.planned = (np.hstack(parts) for parts in zip(*profits, strict=True))

    def _add(self, held: HeldDays) -> None:
        periods, blocks = {}, {}
        for market, timeline in self.markets.items():
            span = MarketSpan(held, market)
            periods[market] = timeline.add(span)
            explanations = list(explain_days(held, held.held, market, buses=True))
            self.notable.consider(market, periods[market], periods["day_ahead"], explanations)
            for name, block in market_blocks(span, explanations, self.devices):
                blocks[f"{market}/{name}"] = block
            if market == "day_ahead":
                self.auction = span.auction
        highest = max(rows["highest"].fillna(-np.inf).max() for rows in periods.values())
        self.chunks.append(Chunk(held.held, blocks, highest))

    def _make_room(self) -> None:
        """Leave out the spans whose highest price is lowest, but never the only one."""
        kept = sorted((chunk for chunk in self.chunks if chunk.blocks), key=lambda c: c.highest_price)
        size = sum(chunk.size for chunk in kept)
        for chunk in kept[:-1]:
            if size > MOST_DETAIL_BYTES:
                size -= chunk.size
                chunk.blocks = {}

    @property
    def days_with_details(self) -> int:
        return sum(len(chunk.days) for chunk in self.chunks if chunk.blocks)
