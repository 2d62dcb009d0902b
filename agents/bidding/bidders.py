"""The two ways to bid a day ahead: as a price taker, or by a plan that a strategy wants kept."""

import numpy as np

from agents.bidding.curves import TICK, Steps
from agents.bidding.day_ahead import DayAheadBidder
from agents.notices import Notice
from markets.bids import CurveBid
from markets.outcome import Award

_CONFIDENCE = 0.8


class PriceTakingBidder(DayAheadBidder):
    """Bids its marginal costs, and may revise them once it has seen the auction's first result.

    Each hour's first curve supposes that the other hours go as planned, so the auction can award a store's
    energy twice. The agent then objects, and bids firm curves: curves on which it can deliver any award.
    """

    def _planned(self, notice: Notice) -> np.ndarray:
        """A change to any hour is priced at the bad end of that hour's forecast interval."""
        portfolio, intent = self.portfolio, self._intent
        interval, hours = notice.price_interval(self._asset.bus, _CONFIDENCE), slice(portfolio.periods)
        less, more = (interval.forecast - interval.low)[hours], (interval.high - interval.forecast)[hours]
        prices = self.response.around(-intent.injection_mw, less + TICK, more + TICK)
        portfolio.trade(prices, intent.injection_mw)
        return portfolio.following(intent.on).values

    def bid(self, notice: Notice) -> CurveBid:
        values = self._planned(notice)
        return self._curves(notice, values, self.portfolio.holding(values), self._intent.price)

    def objects(self, notice: Notice, award: Award, settled_price: np.ndarray) -> bool:
        if self._path is not None:
            return super().objects(notice, award, settled_price)
        self._preferred = self.tolerable(notice, award, settled_price)
        return self._misses(self._preferred, self.position_mw(award))

    def revised_bid(self, notice: Notice, award: Award, settled_price: np.ndarray) -> CurveBid | None:
        """If it objected to the first result, it plans again on price steps that fit that result."""
        if self._path is not None:
            return super().revised_bid(notice, award, settled_price)
        portfolio, position = self.portfolio, self.position_mw(award)
        seen = notice.marginal_prices[self._asset.bus] if self._design.nodal else settled_price
        seen = np.nan_to_num(seen[: portfolio.periods])
        portfolio.trade(self.response.through(-position, seen).around(-position, TICK, TICK), position)
        objected = self._misses(self._preferred, position)
        return self._firm_curves(notice, portfolio.best().values if objected else self._preferred, seen)


class StrategicBidder(DayAheadBidder):
    """Its curves are firm from the first round on, and keep to its plan within its intent's premium."""

    def _planned(self, notice: Notice) -> np.ndarray:
        return self.delivering(notice, self._intent.injection_mw)

    def bid(self, notice: Notice) -> CurveBid:
        return self._firm_curves(notice, self._planned(notice), self._intent.price)

    def _asked(self, steps: Steps, hour: int, price: float, limits: tuple[float, float]) -> Steps:
        assert self._intent.premium is not None
        band = np.clip(price + np.array([-1, 1]) * (self._intent.premium[hour] + TICK), *limits)
        return steps.repriced(self._planned_mw[hour], *band)
