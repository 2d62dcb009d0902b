"""The capacity market's operator: it holds the auctions, and settles their awards day by day."""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import date, timedelta
from typing import Any

import mesa
import numpy as np

from agents.base import Agent
from agents.capacity.credits import Credits, no_credit
from agents.capacity.performance import Performance
from agents.capacity.sellers import Record, capacity_offer
from agents.capacity.upgrades import Upgrades
from agents.journal import Journal
from markets.capacity import clear_capacity
from markets.ledger import CAPACITY, TRANSMISSION, Ledger
from markets.records import DayRecords
from scenarios.capacity_areas import CapacityOffer
from scenarios.kinds.capacity import Upgrade
from scenarios.scenario import Scenario

_NOTHING_MW = 1e-6


class CapacityOperator(Agent):
    """An incremental auction clears its period afresh, and each change of position settles at its price."""

    name = "capacity operator"
    kind = "operator"

    def __init__(self, model: mesa.Model, scenario: Scenario) -> None:
        super().__init__(model)
        assert scenario.capacity is not None
        self._scenario, self._rules = scenario, scenario.capacity
        self._area_of = self._rules.area_of(scenario.buses)
        self._credits = Credits(scenario, self._rules)
        self._assets = self._credits.sellers
        self._costs = {name: self._rules.costs_of(asset) for name, asset in self._assets.items()}
        self._records = {n: Record("candidate" if c.candidate else "built") for n, c in self._costs.items()}
        #: By period and seller: the megawatts sold, and the payment for a day.
        self._positions: dict[str, dict[str, list[float]]] = {}
        #: By period, the prices of its latest auction.
        self._prices: dict[str, dict[str, float]] = {}
        #: As `open_day` leaves them: units that are retired or not yet built, and duties to offer.
        self.out_of_service: frozenset[str] = frozenset()
        self.duty_mw: dict[str, float] = {}
        self._upgrades = Upgrades(scenario, self._rules)
        #: By line or DC link, what the upgrades in service add to its limits.
        self.added_mw: dict[str, float] = {}

    @property
    def closed(self) -> set[str]:
        return {name for name, record in self._records.items() if record.status == "retired"}

    def built_share(self, name: str) -> float:
        return float(name not in self._records or self._records[name].status != "candidate")

    def _offers(self, day: date, delivery: date) -> list[CapacityOffer]:
        out, credit_mw = self._scenario.out_of_service(max(day, delivery)), self._credits.for_period(delivery)
        offers = []
        for name, asset in self._assets.items():
            mw, record = credit_mw[name], self._records[name]
            if record.status == "retired" or name in out:
                continue
            if mw <= _NOTHING_MW:
                self.journal.warn(f"for the period from {delivery}, {no_credit(asset, self._rules)}")
                continue
            area, installed = self._area_of[asset.bus], self._credits.installed_mw(asset, mw)
            offers.append(capacity_offer(asset, area, mw, installed, self._costs[name], record))
        return [*offers, *self._upgrades.offers()]

    def _hold(self, day: date, auction: str, delivery: date) -> None:
        scenario, rules = self._scenario, self._rules
        offers = self._offers(day, delivery)
        areas = rules.forecast_areas(scenario.buses, scenario.assets, scenario, day, delivery)
        result = clear_capacity(self._upgrades.with_import_limits(areas, delivery), offers, rules.rules)
        key = {"day": str(day), "auction": auction, "delivery": str(delivery)}
        positions = self._positions.setdefault(str(delivery), {})
        for offer, mw, price in zip(offers, result.mw.tolist(), result.paid_price.tolist(), strict=True):
            if isinstance(offer, Upgrade) and offer.lines:
                self._upgrades.order(offer, delivery, mw, price)
            else:
                held, payment = positions.get(offer.name, (0.0, 0.0))
                positions[offer.name] = [mw, payment + (mw - held) * price]
            self.journal.add(
                "capacity_offers",
                **key,
                name=offer.name,
                area=offer.area,
                kind=offer.kind,
                mw=offer.mw,
                price=offer.price,
                cleared_mw=mw,
                paid_price=price,
            )
        self._prices[str(delivery)] = result.prices
        for area, price in result.prices.items():
            self.journal.add(
                "capacity_prices",
                **key,
                area=area,
                price=price,
                cleared_mw=result.cleared_mw[area],
                upgrade_mw=result.upgrade_mw[area],
                shortfall_mw=result.shortfall_mw[area],
            )
        for warning in (*result.warnings, *self._upgrades.unbuilt_warnings(offers, result.mw)):
            self.journal.warn(f"for the period from {delivery}, {warning}")

    def open_day(self, day: date) -> None:
        """Hold the auctions that are due, and let units enter and leave."""
        scenario, rules, self.journal = self._scenario, self._rules, Journal("capacity operator", day)
        for auction, delivery in rules.auctions(scenario.dates, day):
            self._hold(day, auction, delivery)
        self._period = str(day - timedelta((day - scenario.start).days % rules.period_days))
        self._positions = {period: sold for period, sold in self._positions.items() if period >= self._period}
        now = self._positions[self._period]
        self.duty_mw = {name: now[name][0] for name in self._assets if now.get(name, [0])[0] > _NOTHING_MW}
        for unit in (unit for unit in scenario.units if unit.name in self._records):
            record = self._records[unit.name]
            wanted = any(sold.get(unit.name, [0])[0] > _NOTHING_MW for sold in self._positions.values())
            failed = self._period == str(day) and unit.name in now and not wanted
            if record.status == "candidate" and unit.name in self.duty_mw:
                record.status = "built"
                self.journal.warn(f"'{unit.name}' has cleared, and enters service")
            elif record.status == "built" and rules.retire_uncleared and failed:
                record.status = "retired"
                self.journal.warn(f"'{unit.name}' has not cleared, and retires")
        self.out_of_service = frozenset(n for n, record in self._records.items() if record.status != "built")
        self.added_mw = self._upgrades.open_day(day, self.journal)

    def _charge_load(self, ledger: Ledger, records: DayRecords, total: float) -> None:
        """In proportion to consumption times its area's price."""
        taken, roster, prices = (
            records.delivered.consumed,
            records.delivered.roster,
            self._prices[self._period],
        )
        weights = taken * [prices[self._area_of[self._scenario.buses[bus].name]] for bus in roster.bus]
        weights = weights if weights.any() else taken
        for row in np.flatnonzero(weights):
            amount = total * weights[row] / weights.sum()
            ledger.post("capacity_charge", roster.resources[row], roster.owners[row], CAPACITY, amount)

    def settle(self, ledger: Ledger, records: DayRecords, devices: Mapping[str, np.ndarray]) -> None:
        """Post the day's capacity money, after all else. `devices` has the columns of that table."""
        scenario, rules = self._scenario, self._rules
        day = date.fromisoformat(ledger.day)
        for name in self._assets.keys() - self.out_of_service - scenario.out_of_service(day):
            self._records[name].days += 1
            self._records[name].margin += sum(
                ledger.by_resource[str(self._assets[name].owner)][name].values()
            )
        performance = Performance(scenario, day, records, devices, list(self._assets.values()))
        total = self._upgrades.daily_payment(day)
        ledger.post("capacity_upgrade", "", CAPACITY, TRANSMISSION, total)
        for name, (mw, payment) in self._positions[self._period].items():
            total += payment
            if (asset := self._assets.get(name)) is None:
                ledger.post("capacity_upgrade", "", CAPACITY, TRANSMISSION, payment)
                continue
            share, missed = 1.0, 0.0
            if name in self.duty_mw:
                share, missed = performance.offered_share(asset, mw), performance.undelivered_mwh(asset, mw)
            ledger.post("capacity_payment", name, CAPACITY, str(asset.owner), payment)
            for item, amount in (
                ("forfeit", max(payment, 0) * (1 - share)),
                ("penalty", missed * rules.penalty),
            ):
                ledger.post(f"capacity_{item}", name, str(asset.owner), CAPACITY, amount)
                total -= amount
            self.journal.add(
                "capacity_duties",
                day=ledger.day,
                resource=name,
                mw=mw,
                payment=payment,
                offered_share=share,
                undelivered_mwh=missed,
            )
        self._charge_load(ledger, records, total)

    def save(self) -> dict[str, Any]:
        records = {name: asdict(record) for name, record in self._records.items()}
        prices = {period: self._prices[period] for period in self._positions}
        return {
            "records": records,
            "positions": self._positions,
            "prices": prices,
            "upgrades": self._upgrades.save(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._records = {name: Record(**record) for name, record in saved["records"].items()}
        self._positions, self._prices = saved["positions"], saved["prices"]
        self._upgrades.restore(saved.get("upgrades", []))
