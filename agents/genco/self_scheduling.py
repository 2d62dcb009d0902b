"""A company's thermal units when it schedules them itself and offers curves a day ahead."""

import time
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from agents.genco.bidder import Bidder
from agents.genco.fleet import Unit
from agents.genco.holdings import Holdings
from agents.genco.plant import Plant
from agents.genco.premiums import Caution
from agents.genco.procedures import confidence_of, offer_blocks
from agents.genco.unit_curves import as_plain_curve, at_prices_of, in_fine_steps, with_premiums, within
from agents.notices import Notice
from markets.bids import Bid, CurveBid, UnitCurve, UnitOffer
from markets.outcome import Award
from scenarios.kinds.genco import CurveStrategy

_NOTABLE_MW = 1e-3


def unit_to_schedule(plant: Plant, at_cost: UnitOffer) -> Unit:
    assert at_cost.state is not None
    unit = Unit.of(plant.costs, at_cost.state, at_cost.available)
    return unit.as_offered(at_cost) if plant.is_hourly else unit


class SelfScheduler(Bidder):
    """The units at one bus share a price, and are scheduled together. It keeps nothing overnight."""

    uses_forecast = True
    strategy: CurveStrategy

    def __init__(self, strategy: CurveStrategy, holdings: Holdings) -> None:
        super().__init__(strategy, holdings)
        self._plants = plants = holdings.plants
        #: Today's.
        self._units: dict[str, Unit] = {}
        self._by_bus: dict[str, list[str]] = defaultdict(list)
        for name in sorted(plants):
            self._by_bus[plants[name].unit.bus].append(name)

    def day_ahead_bids(self, notice: Notice) -> list[Bid]:
        """Each unit's curves are made from its offer at cost."""
        at_cost = self.holdings.unit_offers(notice)
        return self.holdings.renewable_bids(notice) + [
            bid
            for bus, names in self._by_bus.items()
            for bid in self._bids_at(bus, notice, [at_cost[name] for name in names])
        ]

    def _bids_at(self, bus: str, notice: Notice, offers: list[UnitOffer]) -> list[Bid]:
        strategy, journal = self.strategy, self.agent.journal
        began = time.perf_counter()
        fleet = [unit_to_schedule(self._plants[offer.resource], offer) for offer in offers]
        self._units |= {offer.resource: unit for offer, unit in zip(offers, fleet, strict=True)}
        interval = notice.price_interval(bus, confidence_of(strategy))
        blocks = offer_blocks(strategy, fleet, interval)
        caution = Caution.of(strategy, fleet, interval, blocks)
        proof = blocks.weakest_proof
        seconds = time.perf_counter() - began
        journal.solve(
            notice, f"{strategy.name} at {bus}", proof.status, proof.objective, proof.bound, seconds
        )
        bids: list[Bid] = []
        for index, (offer, raised) in enumerate(zip(offers, blocks.raised_mwh, strict=True)):
            name = offer.resource
            at_cost = in_fine_steps(offer)
            bid = with_premiums(at_cost, caution.premiums(index, at_cost.limits), strategy.max_premium)
            lowest_mw, highest_mw = caution.own_mw[[0, -1], index]
            # Capacity that has been sold must be offered at some price.
            if strategy.outside_interval == "flat" and not notice.capacity_duty_mw.get(name):
                bid = within(bid, fleet[index], lowest_mw, highest_mw)
            bids.append(bid)
            premium = (_full_output_cost(bid) - _full_output_cost(at_cost)) / (bid.limits.max_mw or 1)
            journal.device(notice, name, "forecast", low_price=interval.low, high_price=interval.high)
            journal.device(
                notice, name, "curve", lowest_mw=lowest_mw, highest_mw=highest_mw, premium_per_mwh=premium
            )
            journal.decision(name, raised_mwh=raised)
        return bids

    def revised(self, notice: Notice, bids: list[Bid]) -> list[Bid]:
        """A plug-in sees and returns a unit's curves as plain ones."""
        if not self.agent.plugin:
            return bids
        own = {bid.resource: bid for bid in bids if isinstance(bid, UnitCurve)}
        plain = [as_plain_curve(bid) if isinstance(bid, UnitCurve) else bid for bid in bids]
        return [
            self._adopt(notice, own[bid.resource], bid)
            if isinstance(bid, CurveBid) and bid.resource in own
            else bid
            for bid in super().revised(notice, plain)
        ]

    def receive_day_ahead(
        self, notice: Notice, awards: Mapping[str, Award], prices: Mapping[str, np.ndarray]
    ) -> None:
        journal = self.agent.journal
        for name, plant in self._plants.items():
            award, available = awards[name], notice.in_service(plant.unit)
            assert award.on is not None and award.output_mw is not None
            spilled = award.curtailed_mw[: notice.binding_periods].sum()
            journal.device(notice, name, "plan", on=award.on, output_mw=award.output_mw, available=available)
            journal.decision(name, shortfall_mwh=0.0, excess_mwh=spilled)

    def _adopt(self, notice: Notice, own: UnitCurve, curve: CurveBid) -> UnitCurve:
        """A plug-in's plain curve, with the unit's limits."""
        most_mw = curve.firm_mw + curve.step_mw.sum(axis=1)
        bid = within(at_prices_of(own, curve), self._units[own.resource], curve.firm_mw, most_mw)
        moved = np.maximum(curve.firm_mw - bid.firm_mw, bid.most_mw - most_mw)[: notice.binding_periods]
        if moved.max() > _NOTABLE_MW:
            self.agent.journal.warn(
                f"'{own.resource}' cannot keep to its plug-in's quantities, which were widened"
            )
        return bid


def _full_output_cost(bid: UnitOffer) -> np.ndarray:
    return np.asarray(bid.min_output_cost + bid.step_price @ np.array(bid.limits.step_mw))
