"""The capacity market: its auctions against their rules, and its duties and payments against the day."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date

import numpy as np

from scenarios.assets import Asset, Renewable, ThermalUnit
from scenarios.capacity_areas import Area, ancestors
from scenarios.kinds.capacity import CapacityRules, Upgrade
from scenarios.kinds.interruptible import InterruptibleLoad
from scenarios.scenario import Scenario
from simulation.audit.entries import Entries, Lot
from simulation.audit.fixed_costs import is_plant
from simulation.audit.hourly_limits import HourlyLimits
from simulation.audit.kinds.base import Expected, KindAudit
from simulation.audit.kinds.capacity_credits import callable_shares, credits_mw, plant_offered_share
from simulation.audit.kinds.capacity_offers import OfferParts, check_prices
from simulation.audit.kinds.capacity_stakes import check_stakes
from simulation.audit.layout import Fleet
from simulation.audit.money import pro_rata
from simulation.audit.report import MONEY, MW, PRICE, AuditReport
from simulation.audit.rows import Rows
from simulation.audit.span import Span, StoredDay
from simulation.audit.stored_market import StoredMarket
from simulation.audit.upgrades import UpgradeOrders

_AUCTION, _DUTIES, _ACCOUNT = "capacity auction", "capacity duties", "operator:capacity"
_SUPPLIERS, _GRID_OWNER = "outside:suppliers", "outside:transmission"
_FIGURES = ("price", "cleared_mw", "upgrade_mw", "shortfall_mw")

#: An auction's figures by area.
Results = dict[str, dict[str, float]]


def _demand_price(area: Area, mw: float) -> float:
    points, prices = area.curve()
    on_curve = float(np.interp(mw, points, prices, right=0.0))
    return np.inf if mw < 0 else max(on_curve, area.price_floor or 0.0)


def _check_nested(areas: list[Area], offers: Rows, results: Results, where: str, report: AuditReport) -> None:
    for area in areas:
        own, here = results[area.area], f"{where} '{area.area}'"
        outside = results[area.parent]["price"] if area.parent else 0.0
        mw = own["cleared_mw"] + (own["upgrade_mw"] + area.cetl_mw if area.parent else 0)
        report.at_least(
            _AUCTION, "the price", own["price"], max(outside, _demand_price(area, mw + MW)), PRICE, here
        )
        report.at_most(
            _AUCTION, "the price", own["price"], max(outside, _demand_price(area, mw - MW)), PRICE, here
        )
        report.equal(
            _AUCTION, "the shortfall", own["shortfall_mw"], max(area.curve()[0][0] - mw, 0), MW, here
        )
        rows = offers.having("area", area.area)
        paid = own["price"] - outside * rows.matches("kind", "upgrade")
        report.equal(_AUCTION, "the price paid", rows["paid_price"], paid, PRICE, here)


def _check_flat(areas: list[Area], offers: Rows, results: Results, where: str, report: AuditReport) -> None:
    for area in areas:
        own, rows, here = (
            results[area.area],
            offers.having("area", area.area),
            f"{where} '{area.area}'",
        )
        generates = rows.matches("kind", "generation")
        relief = rows["cleared_mw"][~generates].sum()
        missing = max((area.requirement_mw or 0) - area.ceto_mw - own["cleared_mw"], 0)
        missing += max(abs(area.ceto_mw) - abs(area.cetl_mw) - relief, 0)
        report.at_least(_AUCTION, "the shortfall", own["shortfall_mw"], missing, MW, here)
        report.at_least(_AUCTION, "the price", own["price"], area.price_floor or 0.0, PRICE, here)
        paid = rows["paid_price"][generates]
        report.equal(_AUCTION, "the price paid", paid, own["price"], PRICE, here)


def _supplied(market: StoredMarket, asset: Asset) -> np.ndarray:
    if not asset.capacity_devices:
        return market.dispatch("injection_mw")[market.row[asset.name]]
    return np.nansum([market.device(asset.name, *pair) for pair in asset.capacity_devices], axis=0)


def _offered_mw(market: StoredMarket, asset: Asset) -> np.ndarray:
    row = market.row[asset.name]
    room = np.maximum(market.signed_steps("mw")[row], 0) - market.signed_steps("cleared_mw")[row]
    standby = [market.reserve(p.name, "offered_mw")[row] for p in market.products if p.direction == "up"]
    offered = _supplied(market, asset) + np.max([room, *standby], axis=0)
    offered = np.where(
        market.bid_is("storage")[row], market.by_resource("storage_offers", "discharge_mw")[row], offered
    )
    whole = market.whole_offer_mw()[row]
    offered = np.where(market.bid_is("unit")[row], whole, offered)
    excused = market.labelled("unit")[row] & (whole >= getattr(asset, "max_mw", 0) - 1e-6)
    excused |= market.by_resource("unit_offers", "available", 1)[row] == 0
    excused |= market.device(asset.name, "plan", "available") == 0  # Where format 1 kept a curve's outages.
    if isinstance(asset, ThermalUnit) and (bounds := HourlyLimits(market, Fleet([asset]))).vary.any():
        excused |= market.bid_is("unit")[row] & (whole >= bounds.most[0] - 1e-6)
    return np.where(excused, np.inf, offered)


def _offered_share(day: StoredDay, rules: CapacityRules, asset: Asset, duty_mw: float) -> float:
    if isinstance(asset, Renewable):
        return plant_offered_share(day, asset, duty_mw)
    if isinstance(asset, InterruptibleLoad):
        shares = callable_shares(day, asset, duty_mw)
    else:
        shares = np.clip(_offered_mw(day.day_ahead, asset) / duty_mw, 0, 1)
    best_first = np.sort(shares)[::-1]
    return float(best_first[: None if isinstance(asset, ThermalUnit) else rules.duration_hours].mean())


class CapacityAudit(KindAudit):
    def __init__(self, scenario: Scenario, upgrades: UpgradeOrders, entries: Entries) -> None:
        super().__init__(scenario)
        self._upgrades, self._entries = upgrades, entries
        self._prices: dict[str, dict[str, float]] = {}

    def days_of_change(self, days: list[date], tables: Mapping[str, Rows]) -> Iterable[date]:
        """Those of an auction, and those on which a delivery period opens or a life may end."""
        if (rules := self.scenario.capacity) is None:
            return ()
        held = {
            day for name in ("capacity_offers", "capacity_prices") for day in tables[name]["ordinal"].tolist()
        }
        held |= {day.toordinal() for day in self._entries.days_of_change(days)}
        return [
            d for d in days if d.toordinal() in held or not (d - self.scenario.start).days % rules.period_days
        ]

    def out_of_service(self, span: Span) -> frozenset[str]:
        return frozenset(name for name, share in self._entries.in_service(span.dates[0]).items() if not share)

    def _earlier_credits(self, rules: CapacityRules, delivery: date) -> tuple[Sequence[Lot], list[float]]:
        """The lots of a release that recorded no parts, in which a renewable plant offered only if named."""
        mw = credits_mw(self.scenario, rules.model_copy(update={"credits": rules.credits or ()}), delivery)
        lots = [lot for lot in self._entries.lots.get(delivery, ()) if mw[lot.asset.name] > 1e-6]
        return lots, [mw[lot.asset.name] for lot in lots]

    def _check_auction(
        self, day: StoredDay, rules: CapacityRules, delivery: date, report: AuditReport
    ) -> None:
        scenario, where = self.scenario, f"{day.date} for {delivery}"
        forecast = rules.forecast_areas(scenario.buses, scenario.assets, scenario, day.date, delivery)
        areas = [self._upgrades.area_at_auction(area, day.date, delivery) for area in forecast]
        offers, stored, stakes, parts = (
            day.tables[name].having("delivery", str(delivery))
            for name in ("capacity_offers", "capacity_prices", "capacity_stakes", "capacity_offer_parts")
        )
        area_of = rules.area_of(scenario.buses)
        if str(day.date) < self._entries.since:
            lots, credit_mw = self._earlier_credits(rules, delivery)
            falls_short = np.zeros(len(lots), bool)
        else:
            reckoned = OfferParts(scenario, self._entries, day.date, delivery, parts)
            if not report.require(
                _AUCTION, reckoned.is_complete, f"{where}: the offers' parts are out of place"
            ):
                return
            reckoned.check(report)
            lots, parts = reckoned.offering()
            credit_mw = parts["credit_mw"].tolist()
            falls_short = parts["cost"] > parts["margin"].clip(min=0)
        sellers = [
            (lot.asset.name, area_of[lot.asset.bus], mw) for lot, mw in zip(lots, credit_mw, strict=True)
        ]
        sellers += [
            (upgrade.name, upgrade.area, self._upgrades.unsold_mw(upgrade, day.date, delivery))
            for upgrade in rules.upgrades
            if self._upgrades.may_offer(upgrade, day.date, delivery)
        ]
        listed = list(zip(offers.texts("name"), offers.texts("area"), strict=True)) == [
            row[:2] for row in sellers
        ]
        if not report.require(
            _AUCTION,
            listed and stored.texts("area") == [a.area for a in areas],
            f"{where}: rows are missing or out of place",
        ):
            return
        results = {a.area: {name: stored[name][row] for name in _FIGURES} for row, a in enumerate(areas)}
        self._prices[str(delivery)] = {area: figures["price"] for area, figures in results.items()}
        mw, cleared, margin = (offers["mw"], offers["cleared_mw"], offers["paid_price"] - offers["price"])

        def seller(row: int) -> str:
            return f"{where} '{sellers[row][0]}'"

        report.equal(_AUCTION, "the capacity offered", mw, [row[2] for row in sellers], MW, seller)
        check_prices(parts, offers["price"][: len(parts)], where, report)
        divisible = ~check_stakes(scenario, areas, lots, falls_short, offers, stakes, where, report)
        report.at_least(_AUCTION, "the award", cleared, mw * (margin > PRICE), MW, seller, only=divisible)
        report.at_most(_AUCTION, "the award", cleared, mw * (margin > -PRICE), MW, seller, only=divisible)
        raises, chains = offers.matches("kind", "upgrade"), ancestors(areas)
        for area in areas:
            inside = offers.matches("area", *(name for name, chain in chains.items() if area.area in chain))
            sums = cleared[inside & ~raises].sum(), cleared[raises & offers.matches("area", area.area)].sum()
            stated = results[area.area]["cleared_mw"], results[area.area]["upgrade_mw"]
            report.equal(_AUCTION, "the total cleared", stated, sums, MW, f"{where} '{area.area}'")
        (_check_nested if rules.rules == "nested" else _check_flat)(areas, offers, results, where, report)

    def _settle(
        self, day: StoredDay, rules: CapacityRules, asset: Asset, expected: Expected, report: AuditReport
    ) -> None:
        now, entries, period = day.actual, self._entries, self._entries.period_of(day.date)
        mw, payment = entries.mw[period][asset.name], entries.payment[period][asset.name]
        make_whole = entries.make_whole[period][asset.name]
        share, missed, row = 1.0, 0.0, now.row[asset.name]
        if mw > 1e-6:
            share = _offered_share(day, rules, asset, mw)
            scarce = now.marginal_price[now.bus_of[row]] >= rules.scarcity_price - 1e-6
            missed = float(
                np.clip(mw - _supplied(now, asset) - now.held("up")[row], 0, mw)[scarce].sum() * now.hours
            )
        rows, owner = day.tables["capacity_duties"].having("resource", asset.name), str(asset.owner)
        stated = [rows[name].sum() for name in ("mw", "payment", "offered_share", "undelivered_mwh")]
        report.equal(
            _DUTIES,
            "a figure",
            stated if len(rows) else np.nan,
            [mw, payment, share, missed],
            MONEY,
            day.of_resource(row),
        )
        expected.post("capacity_payment", asset.name, _ACCOUNT, owner, payment)
        expected.post("capacity_make_whole", asset.name, _ACCOUNT, owner, make_whole)
        forfeit = max(payment + make_whole, 0) * (1 - share)
        expected.post("capacity_forfeit", asset.name, owner, _ACCOUNT, forfeit)
        expected.post("capacity_penalty", asset.name, owner, _ACCOUNT, missed * rules.penalty)
        if not is_plant(asset) and str(day.date) >= entries.since:
            costs, credit_mw = rules.costs_of(asset), entries.offered_mw[period][asset.name]
            expected.post("fixed_cost", asset.name, owner, _SUPPLIERS, credit_mw * costs.avoidable_cost)
            expected.post("investment_cost", asset.name, owner, _SUPPLIERS, credit_mw * costs.investment_cost)

    def _settle_upgrade(self, day: date, upgrade: Upgrade, expected: Expected) -> None:
        entries, period = self._entries, self._entries.period_of(day)
        if upgrade.lines:
            mw, payment = self._upgrades.sold(upgrade, day)
        else:
            mw, payment = entries.mw[period][upgrade.name], entries.payment[period][upgrade.name]
        expected.post("capacity_upgrade", "", _ACCOUNT, _GRID_OWNER, payment)
        if str(day) >= entries.since:
            expected.post("investment_cost", "", _GRID_OWNER, _SUPPLIERS, mw * upgrade.price)

    def applies(self, span: Span) -> bool:
        return self.scenario.capacity is not None

    def check_day(self, day: StoredDay, expected: Expected, report: AuditReport) -> None:
        scenario, rules, results = self.scenario, self.scenario.capacity, day.tables["capacity_prices"]
        assert rules is not None
        due = list(rules.auctions(scenario.dates, day.date))
        held = set(zip(results.texts("auction"), results.texts("delivery"), strict=True))
        report.require(
            _AUCTION, held == {(a, str(d)) for a, d in due}, f"{day.date}: not the auctions of the calendar"
        )
        for _, delivery in due:
            self._check_auction(day, rules, delivery, report)
        period = self._entries.period_of(day.date)
        for table in ("capacity_stakes", "capacity_offer_parts"):
            rows = day.tables[table]
            stray = set(zip(rows.texts("auction"), rows.texts("delivery"), strict=True)) - held
            report.require(_AUCTION, not stray, f"{day.date}: {table} has an auction that was not held")
        if period not in self._prices:
            return
        for asset in day.scenario.assets:
            if asset.name in self._entries.mw[period]:
                self._settle(day, rules, asset, expected, report)
        for upgrade in rules.upgrades:
            self._settle_upgrade(day.date, upgrade, expected)
        cost = -sum(amount for (_, _, account), amount in expected.ledger.items() if account == _ACCOUNT)
        area_of, taken = rules.area_of(scenario.buses), day.consumption
        weights = taken * [self._prices[period][area_of[asset.bus]] for asset in scenario.assets]
        for asset, amount in zip(scenario.assets, pro_rata(cost, weights, taken), strict=True):
            expected.post("capacity_charge", asset.name, str(asset.owner), _ACCOUNT, amount)
