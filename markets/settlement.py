"""Two-settlement payments for one day, from its records. docs/markets.md states the rules."""

from collections.abc import Mapping, Sequence

import numpy as np

from markets.deployment import Deployment
from markets.ledger import ENERGY, RESERVE, TRANSMISSION, UPLIFT, Ledger
from markets.records import DAY_AHEAD, REAL_TIME, DayRecords, Record
from scenarios.rules import ReserveProduct

# Less than this is the rounding error of a unit that exactly breaks even.
_SMALLEST_LOSS = 1e-6
# A unit that offers this much less than its schedule in real time has withheld.
_WITHHELD_MW = 1e-3
_NOTHING_MW = 1e-6


def energy_cost(ahead: Record) -> np.ndarray:
    """Each resource's offered cost of a day-ahead auction, without that of its reserve."""
    (hours,) = ahead.stretches
    held = (hours.reserve_mw * hours.reserve_price).sum(axis=1)
    cost = ahead.offer_cost.sum(axis=1)
    return np.asarray(cost - np.bincount(hours.layout.offer_resource, held, len(cost)))


class Settlement:
    """Posts the day's market payments. The operator ends even, unless nobody consumed anything.

    Amounts are by resource.
    """

    def __init__(self, ledger: Ledger, records: DayRecords) -> None:
        self.ledger, self.records, self.roster = ledger, records, records.day_ahead.roster
        nothing = np.zeros(len(self.roster.resources))
        #: By market: what counts against a unit's make-whole payment.
        self._earned = {DAY_AHEAD: nothing, REAL_TIME: nothing}
        #: By market: the part of the offered cost that has been paid for apart from it.
        self.covered_cost = dict(self._earned)
        #: What a pricing rule has paid beside the published prices.
        self.side_payments = nothing

    def pay(self, item: str, account: str, amounts: np.ndarray, market: str | None = None) -> float:
        """Returns the total. Only what is paid in a `market` counts as earned there."""
        roster = self.roster
        for resource, owner, amount in zip(roster.resources, roster.owners, amounts.tolist(), strict=True):
            self.ledger.post(item, resource, account, owner, amount)
        if market:
            self._earned[market] = self._earned[market] + amounts
        return float(amounts.sum())

    def charge(self, item: str, account: str, amounts: np.ndarray) -> None:
        roster = self.roster
        for resource, owner, amount in zip(roster.resources, roster.owners, amounts.tolist(), strict=True):
            self.ledger.post(item, resource, owner, account, amount)

    def shares(self, product: ReserveProduct | None = None) -> np.ndarray:
        """Each resource's share of the day's consumption, in the product's regions if they have any."""
        taken = self.records.delivered.consumed
        if product is not None and product.regions:
            inside = taken * [product.covers(region) for region in self.roster.regions]
            taken = inside if inside.any() else taken
        return np.asarray(taken / (taken.sum() or 1))

    def _real_time_value(self, scheduled_mw: np.ndarray, mw: np.ndarray, price: np.ndarray) -> np.ndarray:
        """Of what differs from the day-ahead position."""
        records = self.records
        return np.asarray(
            ((mw - records.by_interval(scheduled_mw)) * price).sum(axis=1) * records.delivered.hours
        )

    def energy(self) -> None:
        """Buyers pay more than sellers get where lines bind; the grid's owners have the difference."""
        ahead, actual = self.records.day_ahead, self.records.real_time
        values = {DAY_AHEAD: (self.records.sold.injection_mw * ahead.resource_price).sum(axis=1)}
        if actual:
            values[REAL_TIME] = self._real_time_value(
                ahead.injection_mw, actual.injection_mw, actual.resource_price
            )
        for market, amounts in values.items():
            paid = self.pay(f"{market}_energy", ENERGY, amounts, market)
            self.ledger.post(f"{market}_congestion_rent", "", ENERGY, TRANSMISSION, -paid)

    def balancing(self, price_range: tuple[float, float]) -> None:
        """What the final schedule changed of each sale or purchase settles at that schedule's own prices."""
        sold, final = self.records.sold, self.records.day_ahead
        price = np.nan_to_num(np.clip(final.price - final.adjustment, *price_range))[self.roster.bus]
        amounts = ((final.injection_mw - sold.injection_mw) * price).sum(axis=1)
        paid = self.pay("balancing_energy", ENERGY, amounts, DAY_AHEAD)
        self.ledger.post("balancing_congestion_rent", "", ENERGY, TRANSMISSION, -paid)

    def reserves(self, products: Sequence[ReserveProduct], deployments: Mapping[str, Deployment]) -> None:
        if not products:
            return
        records, ahead, actual = self.records, self.records.day_ahead, self.records.real_time
        bought, changed, refunded, charged = np.zeros((4, len(products), len(self.roster.resources)))
        for index, product in enumerate(products):
            mw, price = ahead.reserve_mw[product.name], ahead.reserves[product.name].price
            bought[index] = mw @ price
            if actual and product.held_in_real_time:
                held = actual.reserve_mw[product.name], actual.reserves[product.name].price
                changed[index] = self._real_time_value(mw, *held)
            if actual:
                undelivered = deployments[product.name].undelivered_mw
                refunded[index] = -(undelivered @ records.by_interval(price)) * actual.hours
            charged[index] = self.shares(product) * (bought[index] + changed[index] + refunded[index]).sum()
        self.pay("day_ahead_reserve", RESERVE, bought.sum(axis=0), DAY_AHEAD)
        self.pay("real_time_reserve", RESERVE, changed.sum(axis=0), REAL_TIME)
        self.pay("reserve_refund", RESERVE, refunded.sum(axis=0), REAL_TIME)
        self.charge("reserve_charge", RESERVE, charged.sum(axis=0))

    def _committed_by_operator(self) -> np.ndarray:
        """The resources that never had to run, nor chose to, and offered in real time what was scheduled."""
        ahead, actual = self.records.day_ahead, self.records.real_time
        barred = np.asarray(ahead.of_units("must_run").any(axis=1))
        (hours,) = ahead.stretches
        if chosen := hours.nominations:
            rows = [self.roster.row[name] for name in chosen.resources]
            sold = self.records.sold.injection_mw[rows] > _NOTHING_MW
            barred[rows] = (sold | chosen.on[:, : ahead.horizon.periods]).any(axis=1)
        if actual:
            failed = self.records.by_interval(ahead.of_units("on")) > actual.of_units("available", 1.0)
            barred |= actual.of_units("must_run").any(axis=1) | failed.any(axis=1)
            if any(stretch.layout.limited for stretch in actual.stretches):
                offered_mw = actual.of_units("min_mw") + actual.each(lambda s: s.over_steps(s.step_mw))
                scheduled_mw = self.records.by_interval(ahead.of_units("output_mw"))
                barred |= (offered_mw < scheduled_mw - _WITHHELD_MW).any(axis=1)
        return np.asarray(~barred)

    def make_whole(self) -> None:
        """A unit that the operator committed recovers its offered cost over the day, in each market."""
        committed, total = self._committed_by_operator(), 0.0
        for record in self.records.binding:
            market, units = record.market, record.stretches[0].layout.units
            earned = self._earned[DAY_AHEAD] + self._earned[REAL_TIME] * (market == REAL_TIME)
            loss = record.offer_cost.sum(axis=1) - self.covered_cost[market] - earned
            if (paid := units[committed[units] & (loss[units] > _SMALLEST_LOSS)]).size:
                amounts = np.bincount(paid, loss[paid], len(loss))
                total += self.pay(f"{market}_make_whole", UPLIFT, amounts, market)
        if total:
            self.charge("uplift_charge", UPLIFT, self.shares() * total)
