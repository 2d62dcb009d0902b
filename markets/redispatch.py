"""Make a zonal auction's schedule fit the real grid."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from markets.auction import Auction
from markets.bids import Bid
from markets.book import Book
from markets.outcome import Outcome
from markets.terms import Instructions


def _curtailed_mwh(outcome: Outcome) -> float:
    return sum(float(np.abs(award.curtailed_mw).sum()) for award in outcome.awards.values())


def redispatch(
    nodal: Auction, bids: Sequence[Bid], requirement_mw: Mapping[str, np.ndarray], sold: Outcome, periods: int
) -> Outcome:
    """The same bids on the whole grid, with as little freedom in the commitment as will do.

    The market's commitment stands if the grid adds no cost to it. Otherwise more units may start.
    Units that the market committed are stopped only if power would otherwise be spilled or shed.
    """

    def keep(may_start: bool) -> Callable[[Book], Instructions]:
        on = sold.awards.on
        return lambda book: Instructions(on, on | (book.available & may_start))

    outcome = nodal.clear(bids, requirement_mw, instruct=keep(False), binding_periods=periods)
    if outcome.report.objective <= sold.report.objective + 1e-9 * abs(sold.report.objective) + 1e-6:
        return outcome
    outcome = nodal.clear(bids, requirement_mw, instruct=keep(True), binding_periods=periods)
    if _curtailed_mwh(outcome) <= _curtailed_mwh(sold) + 1e-4:
        return outcome
    return nodal.clear(bids, requirement_mw, binding_periods=periods)
