"""A company's thermal units when it commits them itself and offers curves a day ahead."""

import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from agents.genco.curves import offer_curves
from agents.genco.delivery import deliver
from agents.genco.fleet import Unit
from agents.genco.plant import Plant
from agents.genco.procedures import forecast_interval, offer_blocks
from agents.journal import Journal
from agents.notices import Notice
from markets.bids import Bid, CurveBid, UnitOffer
from markets.outcome import Award
from scenarios.kinds.genco import CurveStrategy

_NOTABLE_MWH = 1e-3


class SelfScheduler:
    """The units at one bus share a price, and are scheduled together. It keeps nothing overnight."""

    def __init__(self, strategy: CurveStrategy, plants: Mapping[str, Plant]) -> None:
        self._strategy, self._plants = strategy, plants
        self._by_bus: dict[str, list[str]] = defaultdict(list)
        for name in sorted(plants):
            self._by_bus[plants[name].unit.bus].append(name)
        self._planned_on: dict[str, np.ndarray] = {}

    def _fleet(self, notice: Notice, names: list[str]) -> list[Unit]:
        fleet = []
        for name in names:
            plant, available = self._plants[name], notice.outlooks[name].available
            assert plant.state is not None and available is not None
            fleet.append(Unit.of(plant.costs, plant.state, available))
        return fleet

    def bids(self, notice: Notice, journal: Journal) -> list[Bid]:
        strategy, scarcity = self._strategy, notice.scarcity
        bids: list[Bid] = []
        for bus, names in self._by_bus.items():
            began, fleet = time.perf_counter(), self._fleet(notice, names)
            interval = forecast_interval(strategy, notice.prices, bus, notice.clock_hours)
            blocks = offer_blocks(strategy, fleet, interval)
            proof, seconds = blocks.weakest_proof, time.perf_counter() - began
            journal.solve(
                notice, f"{strategy.name} at {bus}", proof.status, proof.objective, proof.bound, seconds
            )
            # Capacity that has been sold must be offered at some price.
            obliged = any(notice.capacity_duty_mw.get(name) for name in names)
            curves = offer_curves(fleet, blocks, "at_cost" if obliged else strategy.outside_interval)
            for name, curve, raised in zip(names, curves, blocks.raised_mwh, strict=True):
                journal.device(notice, name, "forecast", low_price=interval.low, high_price=interval.high)
                journal.decision(name, raised_mwh=raised)
                prices = np.clip(curve.step_price, scarcity.surplus_price, scarcity.value_of_lost_load)
                bids.append(
                    CurveBid(
                        resource=name,
                        bus=bus,
                        side="sell",
                        firm_mw=curve.firm_mw,
                        step_mw=curve.step_mw,
                        step_price=prices,
                    )
                )
        return bids

    def plan(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray], journal: Journal
    ) -> None:
        """Turn the awards into schedules that the units can keep."""
        day = slice(notice.binding_periods)
        for bus, names in self._by_bus.items():
            fleet, known = self._fleet(notice, names), notice.price_forecast(bus)
            known[day] = prices[bus]
            sold = [awards[name].injection_mw for name in names]
            for name, unit, award, run in zip(names, fleet, sold, deliver(fleet, sold, known), strict=True):
                self._planned_on[name] = run.on
                self._plants[name].schedule(run.on[day], run.mw[day], np.array(unit.available[day]))
                missed = (award - run.mw)[day]
                journal.device(notice, name, "plan", on=run.on, output_mw=run.mw, available=unit.available)
                journal.decision(
                    name, shortfall_mwh=np.maximum(missed, 0).sum(), excess_mwh=np.maximum(-missed, 0).sum()
                )
                if np.abs(missed).sum() > _NOTABLE_MWH:
                    journal.warn(
                        f"'{name}' cannot keep to its day-ahead award; the difference settles in real time"
                    )

    def committed(self, offer: UnitOffer, notice: Notice) -> UnitOffer:
        """A real-time offer that keeps the unit on in its planned hours, and after the last as in it."""
        planned = self._planned_on[offer.resource]
        hours = np.minimum(notice.hours_into_day, len(planned) - 1)
        return replace(offer, must_run=offer.must_run | planned[hours])
