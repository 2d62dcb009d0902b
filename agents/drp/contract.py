"""What the households pay, and what they would have paid without taking part.

A household pays its tariff once for each MWh that it uses, and gets the feed-in price for all its PV.
When that energy crosses the grid is the provider's business. So the two bills differ only by the tariff on
energy that was given up, by incentives and by charges, and none of these can be to the household's cost.
"""

from dataclasses import dataclass

import numpy as np

from agents.drp.day import Day
from agents.drp.plan import Flows


def indexed_tariff(price: np.ndarray, baseline_kw: np.ndarray) -> np.ndarray:
    """The one price for the whole day at which the baselines cost what they do at these hourly prices."""
    weights = baseline_kw.sum(axis=0)
    mean = np.average(price, weights=weights if weights.any() else None)
    return np.full(len(price), max(float(mean), 0.0))


def _shares(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))


@dataclass(frozen=True, eq=False)
class Charges:
    """By household, with and without taking part."""

    paid: np.ndarray
    without: np.ndarray


class Accounts:
    """One day's money and energy by household. The tariff in `day` is the one that is billed."""

    def __init__(self, day: Day) -> None:
        assert day.tariff is not None
        self._day, self._tariff = day, day.tariff
        vehicle_kw = day.even_charging_kw
        self._vehicle_mw = vehicle_kw.sum(axis=0) / 1000
        self._load_share = _shares(day.baseline_kw.sum(axis=1))
        self._pv_share = _shares(day.each("pv_kw"))
        #: What each would have used, and been billed for it, without taking part.
        self.wanted_mwh = vehicle_kw.sum(axis=1) / 1000
        self._wanted_bill = day.vehicle_bill / 1000
        self.forgone_mwh, self._saving, self.incentive, self.feed_in = np.zeros((4, len(day.homes)))
        self._import_mwh = self._import_without_mwh = 0.0

    def add(self, flows: Flows, curtailed_mw: np.ndarray, period_hours: float) -> None:
        """Load that is shed and PV that is spilled are neither billed nor paid for, in either bill."""
        hours, mwh_per_kw = flows.hours, period_hours / 1000
        tariff, feed_in = self._tariff[hours], self._day.feed_in_price[hours]
        # What is shed beyond their load is charging, which the tariff does not bill.
        load_kw = (flows.baseline - flows.curtailed - flows.shifted + flows.payback).sum(axis=0)
        shed_kw = np.outer(self._load_share, np.clip(-1000 * curtailed_mw, 0, load_kw))
        spilled_kw = 1000 * np.outer(self._pv_share, np.maximum(curtailed_mw, 0))
        self.wanted_mwh += flows.baseline.sum(axis=1) * mwh_per_kw
        self._wanted_bill += (flows.baseline - shed_kw) @ tariff * mwh_per_kw
        self.forgone_mwh += flows.forgone.sum(axis=1) * mwh_per_kw
        self._saving += flows.forgone @ tariff * mwh_per_kw
        self.incentive += flows.incentives.sum(axis=1) * period_hours
        self.feed_in += (flows.pv - spilled_kw) @ feed_in * mwh_per_kw
        passive_mw = (flows.baseline - flows.pv).sum(axis=0) / 1000 + self._vehicle_mw[hours]
        self._import_mwh += np.maximum(curtailed_mw - flows.injection_mw, 0).sum() * period_hours
        self._import_without_mwh += np.maximum(curtailed_mw + passive_mw, 0).sum() * period_hours

    @property
    def revenue(self) -> float:
        return float((self._wanted_bill - self._saving).sum())

    @property
    def payments(self) -> dict[str, float]:
        """What the provider receives beside its revenue, by ledger item."""
        return {"incentive": -float(self.incentive.sum()), "feed_in": -float(self.feed_in.sum())}

    @property
    def income(self) -> float:
        return self.revenue + sum(self.payments.values())

    def share_charges(self, amount: float) -> Charges:
        """By energy used, but never more than a household would pay if nobody took part.

        The market charges for each MWh that the group imports, so the provider bears the charges on what
        its own plan adds to that, such as the losses of batteries.
        """
        rate = amount / self._import_mwh if amount else 0.0
        without = rate * self._import_without_mwh * _shares(self.wanted_mwh)
        return Charges(np.minimum(amount * _shares(self.wanted_mwh - self.forgone_mwh), without), without)

    def bills(self, charges: Charges) -> tuple[np.ndarray, np.ndarray]:
        """With and without taking part, net of all that the household is paid."""
        passive = self._wanted_bill - self.feed_in
        return passive - self._saving - self.incentive + charges.paid, passive + charges.without
