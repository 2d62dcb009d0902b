"""What the reader of a run should know about the prices that a price maker brings about."""

from collections.abc import Mapping

import numpy as np

from agents.bidding.curves import TICK
from agents.journal import Journal
from agents.notices import Notice
from agents.strategic.market_estimate import Response
from markets.outcome import Award

# As a share of the day-ahead price.
_LARGE_PREMIUM = 0.1
_NOTHING_MW = 1e-6


class Cautions:
    """Each is given once in a run, on a day on which the firm expected to gain by leaving its costs."""

    def __init__(self) -> None:
        #: The names of those given so far.
        self.given: list[str] = []
        self._makes_price = False

    def _give(self, journal: Journal, name: str, message: str) -> None:
        if name not in self.given:
            self.given = [*self.given, name]
            journal.warn(message)

    def open_day(
        self,
        journal: Journal,
        notice: Notice,
        response: Response | None,
        awards: Mapping[str, Award],
        prices: Mapping[str, np.ndarray],
    ) -> None:
        """From the day-ahead result."""
        self._makes_price = False
        if response is None or response.profit <= response.profit_at_cost + TICK:
            return
        hours = notice.binding_periods
        self._buses = [notice.grid.index[bid.bus] for bid in response.bids]
        #: By plant and hour.
        self._sold_mw = np.array([awards[bid.resource].injection_mw[:hours] for bid in response.bids])
        self._makes_price = bool(self._sold_mw.sum() > _NOTHING_MW)
        price = np.nan_to_num([prices[bid.bus] for bid in response.bids])
        self._day_ahead_value = float((self._sold_mw * price).sum())
        self._real_time_value = 0.0
        self._day_ahead_reserves = [product.name for product in notice.products]
        at_lost_load = price >= notice.scarcity.value_of_lost_load - 2 * TICK
        if (at_lost_load & (self._sold_mw > _NOTHING_MW)).any():
            self._give(
                journal,
                "lost load",
                "sells at the value of lost load, so the results rest on that figure; real markets limit a "
                "pivotal seller, as `policy.mitigation` or `policy.price_cap` does. An offer cap alone does "
                "not stop a firm that may withhold",
            )

    def add_interval(self, notice: Notice, prices: np.ndarray) -> None:
        """`prices` are those of a real-time interval, by bus."""
        if self._makes_price:
            sold_mwh = self._sold_mw[:, notice.hours_into_day[0]] * notice.horizon.period_hours
            self._real_time_value += float(sold_mwh @ np.nan_to_num(prices[self._buses]))
            self._real_time_reserves = [product.name for product in notice.products]

    def close_real_time(self, journal: Journal) -> None:
        if not self._makes_price:
            return
        ahead, real_time = np.array([self._day_ahead_value, self._real_time_value]) / self._sold_mw.sum()
        if ahead - real_time <= _LARGE_PREMIUM * max(abs(ahead), 1.0):
            return
        slack = "lower demand or more supply"
        if freed := [name for name in self._day_ahead_reserves if name not in self._real_time_reserves]:
            slack += f", such as the reserve that real time does not hold ({', '.join(freed)}),"
        self._give(
            journal,
            "premium",
            f"sold a day ahead at a mean of {ahead:,.2f}, and the same power was worth {real_time:,.2f} "
            f"in real time. It holds back just enough to lift the day-ahead price, so {slack} brings the "
            "price down again, and with its sales fixed it gains nothing by holding it up. No agent trades "
            "on this spread, as virtual bidders would, so the day-ahead price may overstate its power",
        )
