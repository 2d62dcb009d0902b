"""The capacity market: its auctions against their rules, and its duties and payments against the day."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date, timedelta

import numpy as np

from scenarios.assets import Asset, Renewable, ThermalUnit
from scenarios.capacity_areas import Area, ancestors
from scenarios.kinds.capacity import CapacityRules
from scenarios.kinds.interruptible import InterruptibleLoad
from scenarios.scenario import Scenario
from simulation.audit.hourly_limits import HourlyLimits
from simulation.audit.kinds.base import Expected, KindAudit
from simulation.audit.kinds.capacity_credits import callable_shares, credits_mw, plant_offered_share
from simulation.audit.layout import Fleet
from simulation.audit.money import pro_rata
from simulation.audit.report import MONEY, MW, PRICE, AuditReport
from simulation.audit.rows import Rows
from simulation.audit.span import Span, StoredDay
from simulation.audit.stored_market import StoredMarket
from simulation.audit.upgrades import UpgradeOrders

_AUCTION, _DUTIES, _ACCOUNT = "capacity auction", "capacity duties", "operator:capacity"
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
    def __init__(self, scenario: Scenario, upgrades: UpgradeOrders) -> None:
        super().__init__(scenario)
        self._upgrades = upgrades
        rules = scenario.capacity
        self._mw: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._payment: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._prices: dict[str, dict[str, float]] = {}
        self._unbuilt = {unit.name for unit in scenario.units if rules and rules.costs_of(unit).candidate}
        self._retired: set[str] = set()

    def days_of_change(self, days: list[date], tables: Mapping[str, Rows]) -> Iterable[date]:
        """Those of an auction, and those on which a delivery period opens."""
        if (rules := self.scenario.capacity) is None:
            return ()
        held = {
            day for name in ("capacity_offers", "capacity_prices") for day in tables[name]["ordinal"].tolist()
        }
        return [
            d for d in days if d.toordinal() in held or not (d - self.scenario.start).days % rules.period_days
        ]

    def out_of_service(self, span: Span) -> frozenset[str]:
        if (rules := self.scenario.capacity) is None:
            return frozenset()
        self._gone = self._retired.copy()
        day, rows = span.dates[0], span.tables["capacity_offers"]
        for delivery, name, mw, price in zip(
            map(str, rows.texts("delivery")),
            rows.texts("name"),
            rows["cleared_mw"],
            rows["paid_price"],
            strict=True,
        ):
            self._payment[delivery][name] += (mw - self._mw[delivery][name]) * price
            self._mw[delivery][name] = mw
        self._period = str(day - timedelta((day - self.scenario.start).days % rules.period_days))
        now, coming = (
            self._mw[self._period],
            [mw for period, mw in self._mw.items() if period >= self._period],
        )
        self._unbuilt = {name for name in self._unbuilt if now.get(name, 0) <= 1e-6}
        if rules.retire_uncleared and self._period == str(day):
            offered = {unit.name for unit in self.scenario.units if unit.name in now} - self._unbuilt
            self._retired |= {name for name in offered if all(mw.get(name, 0) <= 1e-6 for mw in coming)}
        return frozenset(self._unbuilt | self._retired)

    def _check_auction(
        self, day: StoredDay, rules: CapacityRules, delivery: date, report: AuditReport
    ) -> None:
        scenario, where = self.scenario, f"{day.date} for {delivery}"
        forecast = rules.forecast_areas(scenario.buses, scenario.assets, scenario, day.date, delivery)
        areas = [self._upgrades.area_at_auction(area, day.date, delivery) for area in forecast]
        offers, stored = (
            day.tables[name].having("delivery", str(delivery))
            for name in ("capacity_offers", "capacity_prices")
        )
        area_of = rules.area_of(scenario.buses)
        out = self._gone | scenario.out_of_service(max(day.date, delivery))
        credit_mw = credits_mw(scenario, rules, delivery)
        sellers = [(asset.name, area_of[asset.bus], credit_mw[asset.name]) for asset in scenario.assets]
        sellers = [row for row in sellers if row[2] > 1e-6 and row[0] not in out]
        sellers += [(u.name, u.area, self._upgrades.unsold_mw(u, day.date, delivery)) for u in rules.upgrades]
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
        report.at_least(_AUCTION, "the award", cleared, mw * (margin > PRICE), MW, seller)
        report.at_most(_AUCTION, "the award", cleared, mw * (margin > -PRICE), MW, seller)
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
        now, mw, payment = (
            day.actual,
            self._mw[self._period][asset.name],
            self._payment[self._period][asset.name],
        )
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
        expected.post("capacity_forfeit", asset.name, owner, _ACCOUNT, max(payment, 0) * (1 - share))
        expected.post("capacity_penalty", asset.name, owner, _ACCOUNT, missed * rules.penalty)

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
        if self._period not in self._prices:
            return
        for asset in scenario.assets:
            if asset.name in self._mw[self._period]:
                self._settle(day, rules, asset, expected, report)
        for upgrade in rules.upgrades:
            payment = self._payment[self._period][upgrade.name]
            if upgrade.lines:
                payment = self._upgrades.payment(upgrade, day.date)
            expected.post("capacity_upgrade", "", _ACCOUNT, "outside:transmission", payment)
        cost = -sum(amount for (_, _, account), amount in expected.ledger.items() if account == _ACCOUNT)
        area_of, taken = rules.area_of(scenario.buses), day.consumption
        weights = taken * [self._prices[self._period][area_of[asset.bus]] for asset in scenario.assets]
        for asset, amount in zip(scenario.assets, pro_rata(cost, weights, taken), strict=True):
            expected.post("capacity_charge", asset.name, str(asset.owner), _ACCOUNT, amount)
