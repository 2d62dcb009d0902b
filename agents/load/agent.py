"""The load-serving entity: it buys its forecast a day ahead and the difference in real time."""

from collections.abc import Mapping, Sequence
from functools import partial

import mesa
import numpy as np

from agents.notices import Notice
from agents.participant import Operation, Participant, Planned
from markets.bids import Bid, CurveBid, SelfSchedule
from markets.outcome import Award
from scenarios.assets import Load
from scenarios.kinds.load import LoadSpec


def demand_bid(load: Load, notice: Notice) -> Bid:
    demand = notice.outlooks[load.name].mw
    assert demand is not None
    if not load.responsive:
        return SelfSchedule(resource=load.name, bus=load.bus, injection_mw=-demand)
    steps = sorted(load.responsive, key=lambda step: -step.price)
    step_mw = np.outer(demand, [step.share for step in steps])
    flexible = step_mw.sum(axis=1)
    return CurveBid(
        resource=load.name,
        bus=load.bus,
        side="buy",
        firm_mw=np.maximum(demand - flexible, 0),
        step_mw=step_mw,
        step_price=np.tile([step.price for step in steps], (len(demand), 1)),
        reserves=notice.reserve_offers(load, flexible),
    )


class LoadServingEntity(Participant):
    uses_forecast = False

    def __init__(self, model: mesa.Model, spec: LoadSpec, loads: Sequence[Load]) -> None:
        super().__init__(model, spec)
        self._loads = loads
        self._served_mwh: dict[str, float] = {}
        self._bought_mwh: dict[str, float] = {}

    def open_day(self) -> None:
        super().open_day()
        self._served_mwh = {load.name: 0.0 for load in self._loads}

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        return [self.bid_for(load, notice, partial(demand_bid, load, notice)) for load in self._loads]

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        day = slice(notice.binding_periods)
        self._bought_mwh = {name: -float(award.injection_mw[day].sum()) for name, award in awards.items()}

    def deliver_schedule(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        self._served_mwh = self._bought_mwh

    def real_time_bids(self, notice: Notice) -> list[Bid]:
        return self.day_ahead_bids(notice)

    def receive_real_time(self, notice: Notice, awards: Mapping[str, Award]) -> None:
        for name, award in awards.items():
            self._served_mwh[name] -= float(award.injection_mw[0]) * notice.horizon.period_hours

    def close_day(self) -> list[Operation]:
        return [
            Operation(
                x.name,
                retail_revenue=x.retail_price * self._served_mwh[x.name],
                planned=Planned(x.retail_price * self._bought_mwh[x.name]),
            )
            for x in self._loads
        ]
