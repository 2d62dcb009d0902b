"""The bidder for each of a GenCo's strategies."""

from collections.abc import Callable
from typing import Any

from agents.genco.bidder import Bidder
from agents.genco.exchange import exchange_bidder
from agents.genco.holdings import Holdings
from agents.genco.learning import LearningBidder
from agents.genco.markups import MarkupBidder
from agents.genco.price_learning.bidder import PriceLearner
from agents.genco.price_making import PriceMakingBidder
from agents.genco.self_scheduling import SelfScheduler
from scenarios.base import Input
from scenarios.kinds import genco, learning

_BIDDERS: dict[type, Callable[[Any, Holdings], Bidder]] = {
    genco.CostStrategy: Bidder,
    genco.MarkupStrategy: MarkupBidder,
    genco.LearningStrategy: LearningBidder,
    learning.PriceLearningStrategy: PriceLearner,
    genco.ExchangeStrategy: exchange_bidder,
    genco.PriceMakerStrategy: PriceMakingBidder,
    genco.SelfScheduling: SelfScheduler,
}


def bidder_for(strategy: Input, holdings: Holdings) -> Bidder:
    kind = next(kind for kind in type(strategy).__mro__ if kind in _BIDDERS)
    return _BIDDERS[kind](strategy, holdings)
