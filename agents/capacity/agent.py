"""The capacity market's operator: it holds the auctions, and settles their awards day by day."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict
from datetime import date, timedelta
from typing import Any, NamedTuple

import mesa
import numpy as np

from agents.base import Agent
from agents.capacity.credits import Credits, no_credit
from agents.capacity.earlier_state import brought_up_to_date
from agents.capacity.performance import Performance
from agents.capacity.plants import Delivery, Plants, out_of_reach
from agents.capacity.positions import NOTHING_MW, Period
from agents.capacity.sellers import Quote, Record, quote
from agents.capacity.upgrades import Upgrades
from agents.journal import Journal
from markets.capacity import clear_capacity
from markets.capacity.book import Clearing
from markets.ledger import CAPACITY, FIXED_COST, INVESTMENT_COST, SUPPLIERS, Ledger
from markets.records import DayRecords
from scenarios.assets import Asset
from scenarios.capacity_areas import CapacityOffer
from scenarios.fixed_costs import DailyCosts, daily_costs
from scenarios.kinds.capacity import Upgrade
from scenarios.scenario import Scenario
from scenarios.sizes import resized

_ENTRY, _EXIT = "entry", "exit"


class _Lot(NamedTuple):
    """An offer for a `share` of an asset. Its `stake` says whether a plant's entry or exit turns on it."""

    offer: CapacityOffer
    share: float = 1.0
    stake: str | None = None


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
        self._plant_costs = {plant.name: daily_costs(scenario, plant) for plant in scenario.plants}
        self._records = {name: Record() for name in self._assets}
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

    def _quotes(self, opening: date, names: list[str]) -> dict[str, Quote]:
        """For each of these sellers that has a credit, at its full size."""
        credit_mw, quotes = self._credits.for_period(opening), {}
        for name in names:
            asset, mw = self._assets[name], credit_mw[name]
            if mw <= NOTHING_MW:
                self.journal.warn(f"for the period from {opening}, {no_credit(asset, self._rules)}")
                continue
            installed = self._credits.installed_mw(asset, mw)
            quotes[name] = quote(asset, mw, installed, self._costs[name], self._records[name])
        return quotes

    def _costs_of_sale(self, name: str, mw: float) -> DailyCosts:
        """A seller that is no plant pays for standing by with the megawatts that it has sold."""
        return DailyCosts(self._costs[name].avoidable_cost * mw, self._costs[name].investment_cost * mw)

    def _offer(self, asset: Asset, mw: float, price: float, lumpy: bool = False) -> CapacityOffer:
        return CapacityOffer(
            name=asset.name,
            area=self._area_of[asset.bus],
            kind="demand_response" if asset.serves_consumers else "generation",
            mw=mw,
            price=price,
            lumpy=lumpy,
        )

    def _lots_of_plant(self, name: str, quote: Quote, opening: date, delivery: Delivery) -> list[_Lot]:
        """The part that stands or is ordered asks nothing for its investment. The part to be built does."""
        plant, costs, lots = self._assets[name], self._plant_costs[name], []
        if share := self.plants.built_share(name, delivery.first, delivery.last):
            may_close = self._rules.retire_uncleared and delivery.auction_day <= opening
            at_risk = may_close and costs.fixed > max(quote.margin, 0) and quote.price(costs.fixed) > 0
            at_risk = at_risk and not self.plants.is_entering(name, opening)
            lumpy = at_risk and not self._periods[str(opening)].sold_mw(name)
            offer = self._offer(plant, share * quote.mw, quote.price(costs.fixed), lumpy)
            lots.append(_Lot(offer, share, _EXIT if at_risk else None))
        if share := self.plants.new_share(name, delivery):
            offer = self._offer(
                plant, share * quote.mw, quote.price(sum(costs)), not self._costs[name].divisible
            )
            lots.append(_Lot(offer, share, _ENTRY))
        return lots

    def _lots(self, opening: date, delivery: Delivery) -> list[_Lot]:
        plants, unable, lots = self.plants, self.plants.unable(delivery), []
        names = [
            name
            for name in self._assets
            if name not in unable
            and (plants.built_share(name, delivery.first, delivery.last) or plants.new_share(name, delivery))
        ]
        for name, own in self._quotes(opening, names).items():
            if name in self._plant_costs:
                lots += self._lots_of_plant(name, own, opening, delivery)
            else:
                price = own.price(sum(self._costs_of_sale(name, own.mw)))
                lots.append(_Lot(self._offer(self._assets[name], own.mw, price)))
        return [*lots, *map(_Lot, self._upgrades.offers(delivery))]

    def _award(self, period: Period, delivery: Delivery, lots: list[_Lot], result: Clearing) -> None:
        sold_mw: dict[str, float] = defaultdict(float)
        paid = {}
        awards = result.mw.tolist(), result.paid_price.tolist(), result.make_whole.tolist()
        for (offer, share, stake), mw, price, make_whole in zip(lots, *awards, strict=True):
            if isinstance(offer, Upgrade) and offer.lines:
                self._upgrades.order(offer, delivery, mw, price)
                continue
            sold_mw[offer.name] += mw
            paid[offer.name] = price
            if make_whole:
                period.make_whole[offer.name] = period.make_whole.get(offer.name, 0.0) + make_whole
            if stake == _ENTRY and mw > NOTHING_MW:
                self.plants.order(offer.name, delivery.first, share if offer.lumpy else share * mw / offer.mw)
        for name, mw in sold_mw.items():
            period.move(name, mw, paid[name])
        period.at_risk = [name for name in period.at_risk if name not in sold_mw]
        period.at_risk += [lot.offer.name for lot in lots if lot.stake == _EXIT]
        period.prices = result.prices

    def _record(self, key: dict[str, str], lots: list[_Lot], result: Clearing) -> None:
        make_whole = result.make_whole
        for row, (offer, _, stake) in enumerate(lots):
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
        lots = self._lots(opening, delivery)
        offers = [lot.offer for lot in lots]
        areas = rules.forecast_areas(scenario.buses, scenario.assets, scenario, day, opening)
        result = clear_capacity(self._upgrades.with_import_limits(areas, delivery), offers, rules.rules)
        self._award(self._periods[str(opening)], delivery, lots, result)
        self._record({"day": str(day), "auction": auction, "delivery": str(opening)}, lots, result)
        for warning in (*result.warnings, *self._upgrades.unbuilt_warnings(offers, result.mw)):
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
        if name not in self._plant_costs:
            costs = self._costs_of_sale(name, mw)
            ledger.post(FIXED_COST, name, owner, SUPPLIERS, costs.fixed)
            ledger.post(INVESTMENT_COST, name, owner, SUPPLIERS, costs.investment)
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
        for name in self._assets.keys() - self.out_of_service - scenario.out_of_service(day):
            margin = sum(ledger.by_resource[str(self._assets[name].owner)][name].values())
            self._records[name].days += 1
            self._records[name].margin += margin / self.sizes.get(name, 1.0)
        sellers = {asset.name: asset for asset in scenario.assets if asset.name in self._assets}
        performance = Performance(scenario, day, records, devices, list(sellers.values()))
        total = self._upgrades.settle(ledger, day, self._period.positions)
        for name in self._period.positions:
            if name in sellers:
                total += self._settle_seller(ledger, sellers[name], performance)
        self._charge_load(ledger, records, total)

    def save(self) -> dict[str, Any]:
        return {
            "records": {name: asdict(record) for name, record in self._records.items()},
            "periods": {opening: asdict(period) for opening, period in self._periods.items()},
            "plants": self.plants.save(),
            "upgrades": self._upgrades.save(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        saved = brought_up_to_date(saved, self._scenario)
        self._records = {name: Record(own["days"], own["margin"]) for name, own in saved["records"].items()}
        self._periods = defaultdict(Period, {day: Period(**own) for day, own in saved["periods"].items()})
        self.plants.restore(saved["plants"])
        self._upgrades.restore(saved.get("upgrades", []))
