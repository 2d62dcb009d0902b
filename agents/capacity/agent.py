"""The capacity market's operator: it holds the auctions, and settles their awards day by day."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict
from datetime import date, timedelta
from typing import Any

import mesa
import numpy as np

from agents.base import Agent
from agents.capacity.earlier_state import brought_up_to_date
from agents.capacity.lots import ENTRY, EXIT, Lot, Lots
from agents.capacity.must_run import MUST_RUN, clear_keeping_needed
from agents.capacity.performance import Performance
from agents.capacity.plants import Delivery, Plants, out_of_reach
from agents.capacity.positions import NOTHING_MW, Period
from agents.capacity.sellers import Sellers
from agents.capacity.upgrades import Upgrades
from agents.journal import Journal
from markets.capacity.book import Clearing
from markets.ledger import CAPACITY, FIXED_COST, INVESTMENT_COST, SUPPLIERS, Ledger
from markets.records import DayRecords
from scenarios.assets import Asset
from scenarios.kinds.capacity import Upgrade
from scenarios.scenario import Scenario
from scenarios.sizes import resized


class CapacityOperator(Agent):
    """An incremental auction clears its period afresh, and each change of position settles at its price."""

    name = "capacity operator"
    kind = "operator"

    def __init__(self, model: mesa.Model, scenario: Scenario) -> None:
        super().__init__(model)
        assert scenario.capacity is not None
        self._scenario, self._rules = scenario, scenario.capacity
        self._area_of = self._rules.area_of(scenario.buses)
        self._sellers = Sellers(scenario, self._rules)
        self._assets = self._sellers.assets
        self._costs = {name: self._rules.costs_of(asset) for name, asset in self._assets.items()}
        self._plant_names = {plant.name for plant in scenario.plants}
        self.plants = Plants(scenario, self._rules)
        #: By their first days.
        self._periods: dict[str, Period] = defaultdict(Period)
        #: As `open_day` leaves them: plants that have closed or are not built, and duties to offer.
        self.out_of_service: frozenset[str] = frozenset()
        self.duty_mw: dict[str, float] = {}
        #: By plant, the share of its size at which the market sees it, and the scenario with those sizes.
        self.sizes: dict[str, float] = {}
        self.standing = scenario
        self._upgrades = Upgrades(scenario, self._rules)
        #: By line or DC link, what the upgrades in service add to its limits.
        self.added_mw: dict[str, float] = {}

    def _award(self, period: Period, delivery: Delivery, lots: list[Lot], result: Clearing) -> None:
        sold_mw: dict[str, float] = defaultdict(float)
        paid = {}
        awards = result.mw.tolist(), result.paid_price.tolist(), result.make_whole.tolist()
        for (offer, share, stake), mw, price, make_whole in zip(lots, *awards, strict=True):
            if isinstance(offer, Upgrade) and offer.lines:
                self._upgrades.order(offer, delivery, mw, price)
                continue
            sold_mw[offer.name] += mw
            paid[offer.name] = price
            period.offered_mw[offer.name] = offer.mw
            if make_whole and mw > NOTHING_MW:
                period.make_whole[offer.name] = period.make_whole.get(offer.name, 0.0) + make_whole
            if stake == ENTRY and mw > NOTHING_MW:
                self.plants.order(offer.name, delivery.first, share if offer.lumpy else share * mw / offer.mw)
        for name, mw in sold_mw.items():
            period.move(name, mw, paid[name])
        period.at_risk = [name for name in period.at_risk if name not in sold_mw]
        period.at_risk += [lot.offer.name for lot in lots if lot.stake == EXIT]
        period.prices = result.prices

    def _record(self, key: dict[str, str], lots: list[Lot], result: Clearing) -> None:
        make_whole = result.make_whole
        for row, (offer, share, stake) in enumerate(lots):
            self.journal.add(
                "capacity_offers",
                **key,
                name=offer.name,
                area=offer.area,
                kind=offer.kind,
                mw=offer.mw,
                price=offer.price,
                cleared_mw=float(result.mw[row]),
                paid_price=float(result.paid_price[row]),
            )
            if stake:
                self.journal.add(
                    "capacity_stakes",
                    **key,
                    name=offer.name,
                    stake=stake,
                    share=share,
                    lumpy=offer.lumpy,
                    make_whole=float(make_whole[row]),
                    gap=result.gap,
                )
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

    def _hold(self, day: date, auction: str, opening: date) -> None:
        scenario, rules = self._scenario, self._rules
        delivery = Delivery.of(scenario, rules, day, opening)
        key = {"day": str(day), "auction": auction, "delivery": str(opening)}
        period = self._periods[str(opening)]
        areas = rules.forecast_areas(scenario.buses, scenario.assets, scenario, day, opening)
        lots = Lots(scenario, self._sellers, self.plants, opening, delivery).offered(
            period, areas, key, self.journal
        )
        lots += map(Lot, self._upgrades.offers(delivery))
        lots, result = clear_keeping_needed(
            self._upgrades.with_import_limits(areas, delivery), lots, rules.rules
        )
        self._award(period, delivery, lots, result)
        self._record(key, lots, result)
        unbuilt = self._upgrades.unbuilt_warnings([lot.offer for lot in lots], result.mw)
        kept = [
            f"'{lot.offer.name}' would close, and is paid to stay as its area would be short without it"
            for lot in lots
            if lot.stake == MUST_RUN
        ]
        for warning in (*result.warnings, *unbuilt, *kept):
            self.journal.warn(f"for the period from {opening}, {warning}")

    def _close_plants(self, day: date) -> None:
        """As a period opens: those at risk that have sold nothing for it or for any later one."""
        plants = self.plants
        for name in self._period.at_risk:
            wanted = plants.is_entering(name, day) or any(p.sold_mw(name) for p in self._periods.values())
            if not wanted and plants.built_share(name, day) and name not in plants.closed(day):
                plants.close(name, day)
                self.journal.warn(f"'{name}' has not cleared, and retires")

    def _size_plants(self, day: date) -> None:
        """A unit or store that is out keeps its size. A renewable plant has none, as it has no state."""
        shares = self.plants.shares(day)
        self.out_of_service = frozenset(name for name, share in shares.items() if not share)
        sizes = {name: share for name, share in shares.items() if 0 < share < 1}
        sizes |= {plant.name: 0.0 for plant in self._scenario.renewables if plant.name in self.out_of_service}
        if sizes != self.sizes:
            self.sizes, self.standing = sizes, resized(self._scenario, sizes)
        for name in self.plants.candidates:
            if shares[name] and not self.plants.built_share(name, day - timedelta(1)):
                self.journal.warn(f"'{name}' has cleared, and enters service")

    def open_day(self, day: date) -> None:
        """Hold the auctions that are due, and let plants enter and leave."""
        scenario, rules, self.journal = self._scenario, self._rules, Journal("capacity operator", day)
        if day == scenario.start:
            for warning in out_of_reach(scenario, rules):
                self.journal.warn(warning)
        for auction, opening in rules.auctions(scenario.dates, day):
            self._hold(day, auction, opening)
        self._opening = str(day - timedelta((day - scenario.start).days % rules.period_days))
        for past in [opening for opening in self._periods if opening < self._opening]:
            del self._periods[past]
        self.duty_mw = {name: mw for name in self._assets if (mw := self._period.sold_mw(name))}
        if self._opening == str(day):
            self._close_plants(day)
        self._size_plants(day)
        self.added_mw = self._upgrades.open_day(day, self.journal)

    @property
    def _period(self) -> Period:
        return self._periods[self._opening]

    def _charge_load(self, ledger: Ledger, records: DayRecords, total: float) -> None:
        """In proportion to consumption times its area's price."""
        taken, roster, prices = records.delivered.consumed, records.delivered.roster, self._period.prices
        weights = taken * [prices[self._area_of[self._scenario.buses[bus].name]] for bus in roster.bus]
        weights = weights if weights.any() else taken
        for row in np.flatnonzero(weights):
            amount = total * weights[row] / weights.sum()
            ledger.post("capacity_charge", roster.resources[row], roster.owners[row], CAPACITY, amount)

    def _settle_seller(self, ledger: Ledger, asset: Asset, performance: Performance) -> float:
        """Returns what it costs load."""
        name, owner = asset.name, str(asset.owner)
        mw, payment = self._period.positions[name]
        make_whole, share, missed = self._period.make_whole.get(name, 0.0), 1.0, 0.0
        if name in self.duty_mw:
            share, missed = performance.offered_share(asset, mw), performance.undelivered_mwh(asset, mw)
        forfeit, penalty = max(payment + make_whole, 0) * (1 - share), missed * self._rules.penalty
        ledger.post("capacity_payment", name, CAPACITY, owner, payment)
        ledger.post("capacity_make_whole", name, CAPACITY, owner, make_whole)
        ledger.post("capacity_forfeit", name, owner, CAPACITY, forfeit)
        ledger.post("capacity_penalty", name, owner, CAPACITY, penalty)
        if name not in self._plant_names:
            costs, credit_mw = self._costs[name], self._period.offered_mw[name]
            ledger.post(FIXED_COST, name, owner, SUPPLIERS, costs.avoidable_cost * credit_mw)
            ledger.post(INVESTMENT_COST, name, owner, SUPPLIERS, costs.investment_cost * credit_mw)
        self.journal.add(
            "capacity_duties",
            day=ledger.day,
            resource=name,
            mw=mw,
            payment=payment,
            offered_share=share,
            undelivered_mwh=missed,
        )
        return payment + make_whole - forfeit - penalty

    def settle(self, ledger: Ledger, records: DayRecords, devices: Mapping[str, np.ndarray]) -> None:
        """Post the day's capacity money, after the markets'. `devices` has the columns of that table."""
        scenario, day = self.standing, date.fromisoformat(ledger.day)
        self._sellers.observe(ledger, records, scenario, self.plants.shares(day))
        sellers = {asset.name: asset for asset in scenario.assets if asset.name in self._assets}
        performance = Performance(scenario, day, records, devices, list(sellers.values()))
        total = self._upgrades.settle(ledger, day, self._period.positions)
        for name in self._period.positions:
            if name in sellers:
                total += self._settle_seller(ledger, sellers[name], performance)
        self._charge_load(ledger, records, total)

    def save(self) -> dict[str, Any]:
        return {
            "sellers": self._sellers.save(),
            "periods": {opening: asdict(period) for opening, period in self._periods.items()},
            "plants": self.plants.save(),
            "upgrades": self._upgrades.save(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        saved = brought_up_to_date(saved, self._scenario)
        self._sellers.restore(saved.get("sellers", {}))
        self._periods = defaultdict(Period, {day: Period(**own) for day, own in saved["periods"].items()})
        self.plants.restore(saved["plants"])
        self._upgrades.restore(saved.get("upgrades", []))
