"""The traders across a border, who buy abroad what they sell here and the other way round."""

from collections.abc import Mapping, Sequence
from functools import partial

import mesa
import numpy as np

from agents.copies import with_fields
from agents.interconnector.bids import border_bid, cost_abroad
from agents.notices import Notice
from agents.participant import Operation, Participant, Payment, Planned
from markets.bids import Bid, BorderBid
from markets.ledger import NEIGHBOURS
from markets.outcome import Award
from scenarios.kinds.interconnector import Interconnector, InterconnectorSpec

_NOTICEABLE_MWH = 1e-3


class BorderTrader(Participant):
    uses_forecast = False

    def __init__(
        self, model: mesa.Model, spec: InterconnectorSpec, borders: Sequence[Interconnector]
    ) -> None:
        super().__init__(model, spec)
        self._borders = borders
        self._bids: dict[str, BorderBid] = {}

    def open_day(self) -> None:
        super().open_day()
        self._paid = {border.name: 0.0 for border in self._borders}
        self._cut_mwh = dict(self._paid)

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        sample = partial(notice.series.ahead, horizon=notice.horizon)
        for border in self._borders:
            bid = border_bid(border, sample, notice.scarcity, notice.in_service(border))
            reserves = () if border.is_fixed else notice.reserve_offers(border, bid.step_mw.sum(axis=1))
            self._bids[border.name] = with_fields(bid, reserves=reserves)
        return list(self._bids.values())

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        return self.day_ahead_bids(notice)

    def _cost(self, border: Interconnector, notice: Notice, award: Award) -> float:
        """Of the settled periods. A fixed exchange with no price is traded abroad at our day-ahead price."""
        count = notice.binding_periods
        mw = award.injection_mw[:count]
        if not border.is_fixed:
            rate = cost_abroad(self._bids[border.name], mw)
        elif border.price is None:
            rate = mw * np.nan_to_num(self._prices[border.bus][notice.hours_into_day[:count]])
        else:
            rate = mw * notice.series.ahead(border.price, notice.horizon)[:count]
        return float(rate.sum()) * notice.horizon.period_hours

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        self._prices = prices
        self._planned = {b.name: self._cost(b, notice, awards[b.name]) for b in self._borders}

    def deliver_schedule(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        for border in self._borders:
            award = awards[border.name]
            cut_mw = np.abs(award.curtailed_mw[: notice.binding_periods])
            self._paid[border.name] += self._cost(border, notice, award)
            self._cut_mwh[border.name] += float(cut_mw.sum()) * notice.horizon.period_hours

    def receive_real_time(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        self.deliver_schedule(notice, awards)

    def close_day(self) -> list[Operation]:
        for name, mwh in self._cut_mwh.items():
            if mwh > _NOTICEABLE_MWH:
                self.journal.warn(f"{mwh:,.3f} MWh of the fixed exchange over '{name}' could not flow")
        return [
            Operation(
                name,
                payments=(Payment("trade_abroad", NEIGHBOURS, -paid),),
                planned=Planned(payments=-self._planned[name]),
            )
            for name, paid in self._paid.items()
        ]
