"""The parts of each capacity offer: their arithmetic, and bounds that hold at any expected prices."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from scenarios.assets import Asset, Renewable, ThermalUnit
from scenarios.kinds.capacity import CapacityRules
from scenarios.kinds.interruptible import InterruptibleLoad
from scenarios.scenario import Scenario
from scenarios.storage import Storage
from simulation.audit.entries import Entries, Lot
from simulation.audit.fixed_costs import costs_by_day, is_plant, plant_mw
from simulation.audit.kinds.capacity_credits import credits_mw
from simulation.audit.lives import delivery_days
from simulation.audit.report import MONEY, MW, PRICE, AuditReport
from simulation.audit.rows import Rows

_CHECK = "capacity offers"
_DAY_HOURS, _YEAR_DAYS = 24, 365


def _may_offer(scenario: Scenario, rules: CapacityRules, asset: Asset) -> bool:
    if isinstance(asset, Renewable | InterruptibleLoad):
        return rules.credit_of(asset) is not None
    return asset.sustained_mw(scenario, rules.duration_hours) > 1e-6


def _cost(scenario: Scenario, rules: CapacityRules, lot: Lot, credit_mw: float) -> float:
    fixed, investment = costs_by_day(scenario, lot.asset)
    if not is_plant(lot.asset):
        return fixed + credit_mw * rules.costs_of(lot.asset).avoidable_cost
    return lot.share * (fixed + investment if lot.is_new else fixed)


def _most_output_mw(scenario: Scenario, rules: CapacityRules, plant: Renewable, opening: date) -> float:
    if plant.error_sd:
        return np.inf if plant.max_mw is None else plant_mw(scenario, plant)
    return float(scenario.scaled(plant, plant.mw, rules.period_hours(scenario, opening)).max())


def _highest_margin(scenario: Scenario, asset: Asset) -> float:
    """Of a unit or a store that has no negative cost, where all its income is from energy prices."""
    if scenario.reserves or scenario.day_ahead.pricing == "pay_as_bid":
        return np.inf
    highest = min(scenario.scarcity.value_of_lost_load, scenario.policy.price_range[1])
    spread = max(highest, 0) - scenario.scarcity.surplus_price
    if isinstance(asset, Storage):
        return _DAY_HOURS * max(asset.discharge_mw, asset.charge_limit_mw) * spread
    if isinstance(asset, ThermalUnit) and not isinstance(asset.marginal_cost, str):
        costs = asset.marginal_cost, asset.no_load_cost, *(cost for _, cost in asset.cost_curve)
        return _DAY_HOURS * asset.max_mw * spread if min(costs) >= 0 else np.inf
    return np.inf


class OfferParts:
    """The rows of `capacity_offer_parts` for the auction on `day` of the period that begins on `opening`."""

    def __init__(self, scenario: Scenario, entries: Entries, day: date, opening: date, rows: Rows) -> None:
        assert scenario.capacity is not None
        self._scenario, self._rules, self._entries = scenario, scenario.capacity, entries
        self._day, self._opening, self._rows = day, opening, rows
        lots = entries.lots.get(opening, ())
        self._lots = [lot for lot in lots if _may_offer(scenario, self._rules, lot.asset)]
        self.is_complete = rows.texts("name") == [lot.asset.name for lot in self._lots]

    def _where(self, row: int) -> str:
        return f"{self._day} for {self._opening} '{self._lots[row].asset.name}'"

    def _standing_shares(self) -> dict[str, float]:
        """Of the renewable plants, as the auction opened."""
        entries, (first, last) = self._entries, delivery_days(self._scenario, self._day, self._opening)
        shares = {
            plant.name: 0.0
            if entries.has_closed(plant.name, first)
            else entries.built(plant.name, first, last)
            for plant in self._scenario.renewables
        }
        shares |= {lot.asset.name: 0.0 for lot in self._lots if lot.is_new}
        return shares | {lot.asset.name: lot.share for lot in self._lots if not lot.is_new}

    def _credit_range(
        self, lot: Lot, shortage_hours: float, shares: Mapping[str, float], at_peaks: Mapping[str, float]
    ) -> tuple[float, float]:
        """At its full size. A simulated credit counts in full from an hour of lost load in a year."""
        scenario, rules, asset = self._scenario, self._rules, lot.asset
        mw, weight = at_peaks[asset.name], min(shortage_hours * _YEAR_DAYS, 1.0)
        if isinstance(asset, Storage):
            lasting_mw = min(asset.discharge_mw, (asset.max_mwh - asset.min_mwh) * asset.discharge_efficiency)
            return 0.0, (1 - weight) * mw + weight * lasting_mw
        credit = rules.credit_of(asset)
        if not (isinstance(asset, Renewable) and credit and credit.share is None):
            return mw, mw
        if lot.is_new:
            with_it = {**shares, asset.name: shares[asset.name] + lot.share}
            mw = credits_mw(scenario, rules, self._opening, with_it)[asset.name]
            if sum(other.is_new and isinstance(other.asset, Renewable) for other in self._lots) > 1:
                weight = 1.0  # It may count on the others, which move the peaks.
        if not weight:
            return mw, mw
        most_mw = _most_output_mw(scenario, rules, asset, self._opening)
        return (1 - weight) * mw, (1 - weight) * mw + weight * most_mw

    def _check_credits(self, report: AuditReport) -> None:
        rows, shares = self._rows, self._standing_shares()
        at_peaks = credits_mw(self._scenario, self._rules, self._opening, shares)
        ranges = [
            np.multiply(lot.share, self._credit_range(lot, hours, shares, at_peaks))
            for lot, hours in zip(self._lots, rows["shortage_hours"].tolist(), strict=True)
        ]
        least, most = np.transpose(ranges)
        for what, values, low, high in (
            ("the credit", rows["credit_mw"], least, most),
            ("the hours of shortage", rows["shortage_hours"], 0, _DAY_HOURS),
        ):
            report.at_least(_CHECK, what, values, low, MW, self._where)
            report.at_most(_CHECK, what, values, high, MW, self._where)

    def _check_margins(self, report: AuditReport) -> None:
        scenario, rows, lots = self._scenario, self._rows, self._lots
        plants = np.array([is_plant(lot.asset) for lot in lots])
        size_mw = np.where(
            plants, [lot.share * plant_mw(scenario, lot.asset) for lot in lots], rows["credit_mw"]
        )
        given = size_mw * [self._rules.costs_of(lot.asset).expected_margin for lot in lots]
        given = np.where(rows["credit_mw"] > 1e-6, given, 0)
        is_stated = rows["margin_is_stated"] == 1
        is_due = (given > 0) & (~plants | (self._day == scenario.start))
        report.equal(
            _CHECK, "the stated margin", rows["margin"], given, MONEY, self._where, only=is_stated | is_due
        )
        highest = [lot.share * _highest_margin(scenario, lot.asset) for lot in lots]
        report.at_most(_CHECK, "the margin", rows["margin"], highest, MONEY, self._where, only=~is_stated)
        all_missed = (_DAY_HOURS + 1) * rows["credit_mw"] * self._rules.penalty
        may_cost = [not is_plant(lot.asset) or isinstance(lot.asset, Storage) for lot in lots]
        for what, values, most in (
            ("the expected penalty", rows["penalty"], all_missed),
            ("the cost of the duty", rows["duty_cost"], np.where(may_cost, np.inf, 0)),
        ):
            report.at_least(_CHECK, what, values, 0, MONEY, self._where)
            report.at_most(_CHECK, what, values, most, MONEY, self._where)

    def check(self, report: AuditReport) -> None:
        """Of rows that are complete."""
        if not self._lots:
            return
        rows = self._rows
        costs = [
            _cost(self._scenario, self._rules, lot, mw)
            for lot, mw in zip(self._lots, rows["credit_mw"].tolist(), strict=True)
        ]
        stays = [not lot.is_new and not isinstance(lot.asset, InterruptibleLoad) for lot in self._lots]
        report.equal(_CHECK, "the going-forward cost", rows["cost"], costs, MONEY, self._where)
        report.equal(_CHECK, "whether it stays", rows["stays"], stays, MW, self._where)
        self._check_credits(report)
        self._check_margins(report)

    def offering(self) -> tuple[Sequence[Lot], Rows]:
        """The lots that have a credit, and their rows."""
        kept = self._rows["credit_mw"] > 1e-6
        return [lot for lot, is_kept in zip(self._lots, kept, strict=True) if is_kept], self._rows.where(kept)


def check_prices(parts: Rows, prices: np.ndarray, where: str, report: AuditReport) -> None:
    """A seller that stays asks at least for what its duty loses, and any other for no less than nothing."""
    loss = parts["penalty"] + parts["duty_cost"]
    unpaid = parts["cost"] - parts["margin"]
    asked = np.where(parts["stays"] == 1, unpaid.clip(min=0) + loss, (unpaid + loss).clip(min=0))
    names = parts.texts("name")
    report.equal(
        _CHECK,
        "the price asked",
        prices,
        asked / parts["credit_mw"],
        PRICE,
        lambda row: f"{where} '{names[row]}'",
    )
