"""Offers at cost with a mark-up."""

from agents.copies import with_fields
from agents.genco.bidder import Bidder
from agents.notices import Notice
from markets.bids import Bid, CurveBid, UnitOffer
from scenarios.kinds.genco import MarkupStrategy


def with_amount(bids: list[Bid], amount: float) -> list[Bid]:
    """With so much more asked for each MWh."""

    def raised(bid: Bid) -> Bid:
        if isinstance(bid, UnitOffer):
            bid = with_fields(bid, min_output_cost=bid.min_output_cost + amount * bid.limits.min_mw)
        if isinstance(bid, UnitOffer | CurveBid):
            return with_fields(bid, step_price=bid.step_price + amount)
        return bid

    return list(map(raised, bids)) if amount else bids


class DailyMarkupBidder(Bidder):
    """One mark-up holds for all its plants, in both markets, for a day."""

    markup = 0.0
    amount = 0.0

    def mark_up(self, markup: float) -> None:
        self.markup = markup
        for name in self.holdings.names:
            self.agent.journal.decision(name, markup=markup)

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        return with_amount(self.holdings.bids(notice, self.markup), self.amount)

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        return self.day_ahead_bids(notice)


class MarkupBidder(DailyMarkupBidder):
    strategy: MarkupStrategy

    def open_day(self) -> None:
        strategy = self.strategy
        self.amount = strategy.markup_amount
        self.mark_up(max(0.0, strategy.markup + strategy.spread * self.agent.rng.uniform(-1, 1)))
