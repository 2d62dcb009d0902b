"""The stages that a market design adds, and the rule that turns marginal prices into settled ones."""

from datetime import date

import numpy as np
import pandas as pd

from scenarios.clock import market_day
from scenarios.scenario import Scenario
from scenarios.topology import on_day, zonal
from simulation.audit.report import PRICE, AuditReport
from simulation.audit.stored_day import StoredDay, StoredMarket

Frames = dict[str, pd.DataFrame]

_CHECK = "settled prices"
# Each is checked against a recomputation of all its rows.
_DERIVED = ("redispatch", "lost_opportunities", "market_power")
_AWARDED = {"bid_steps": ["cleared_mw"], "reserves": ["mw"]}


def _without(tables: Frames, markets: list[str], renamed: str = "") -> Frames:
    return {
        name: rows[~rows["market"].isin(markets)].replace({"market": {renamed: "day_ahead"}})
        if "market" in rows and markets
        else rows
        for name, rows in tables.items()
    }


def _marginal(tables: Frames) -> Frames:
    return tables | {
        name: tables[name].assign(price=tables[name]["price"] - tables[name]["adjustment"])
        for name in ("prices", "reserve_prices")
    }


def _scenario_prices(market: StoredMarket, rows: pd.DataFrame) -> np.ndarray:
    return market.spread(rows, "bus", market.buses, rows["price"].fillna(0))


class Stages:
    """One day seen in the ways that the checks need.

    `settled` has the prices that were paid, and `physical` the marginal prices of the same
    schedules. `zonal` and `relaxed` are further auctions, each standing where the day-ahead one does.
    """

    def __init__(
        self,
        scenario: Scenario,
        day: date,
        tables: Frames,
        out_of_service: frozenset[str],
        format_version: int,
    ) -> None:
        rules, today = scenario.day_ahead, on_day(scenario, day)

        def stored(seen: Scenario, frames: Frames) -> StoredDay:
            return StoredDay(seen, day, frames, out_of_service, format_version)

        wanted = {"zonal": rules.network != "nodal", "relaxed": rules.pricing == "relaxed"}
        stages = [name for name, there in wanted.items() if there]
        main = _without(tables, stages)
        self.settled = stored(today, main)
        plain = {name: rows for name, rows in _marginal(main).items() if name not in _DERIVED}
        # Its rows are told apart by outage as well, which the check on repeated rows does not know.
        self.listed = stored(today, {n: rows for n, rows in plain.items() if n != "security"})
        self.physical = stored(today, plain)
        seen = zonal(today) if wanted["zonal"] else today
        self.further = {
            stage: stored(seen, _without(tables, ["day_ahead", *set(stages) - {stage}], stage)).day_ahead
            for stage in stages
        }
        self.settled.sold = self.further.get("zonal", self.settled.day_ahead)

    def priced(self, market: StoredMarket) -> StoredMarket:
        """The auction with the prices that are to support its awards: with scenarios, theirs are added."""
        if market.stochastic:
            added = _scenario_prices(market, self.settled.tables["scenario_prices"])
            market.resource_price = (market.by_bus("price") + added)[market.bus_of]
        return market

    def complete(self, report: AuditReport) -> bool:
        """Every further auction has the day-ahead one's bids, and a row for each of its prices and flows."""
        ahead, sound, date = self.physical.day_ahead, True, self.physical.date
        for stage, market in self.further.items():
            curves = set(ahead.tables["self_schedules"]["resource"])
            for name in ("dispatch", "prices", "reserve_prices", "self_schedules", *_AWARDED, "unit_offers"):
                rows, right = market.tables[name], ahead.tables[name]
                if stage == "relaxed" and "resource" in right:
                    right = right[right["resource"].isin(curves)]
                keys = [key for key in ("time", "resource", "bus", "product", "bid_type") if key in right]
                if name not in ("dispatch", "prices", "reserve_prices"):
                    keys = [
                        c
                        for c in right
                        if c not in ("start_cost", "start_after_hours", *_AWARDED.get(name, ()))
                    ]
                same = rows[keys].reset_index(drop=True).equals(right[keys].reset_index(drop=True))
                sound &= report.require(
                    "completeness", same, f"{date} {stage} {name}: not the day-ahead rows"
                )
            branches = [row.name for row in (*market.scenario.lines, *market.scenario.dc_links)]
            flows, times = market.tables["flows"], ahead.tables["prices"]["time"].unique()
            same = list(zip(flows["time"], flows["branch"], strict=True)) == [
                (t, b) for t in times for b in branches
            ]
            sound &= report.require(
                "completeness", same, f"{date} {stage} flows: rows are missing or out of place"
            )
        hours = market_day(date, ahead.scenario.timezone)
        for market in (*self.physical.markets, *self.further.values()):
            rows, lines = market.tables["security"], [line.name for line in market.scenario.lines]
            periods = market.period(rows)
            placed = (
                rows["branch"].isin(lines)
                & (periods >= 0)
                & (periods * market.horizon.minutes < 60 * hours.periods)
            )
            sound &= report.require(
                "completeness", bool(placed.all()), f"{date} security: a row is out of place"
            )
        return sound

    def check_prices(self, report: AuditReport) -> None:
        policy = self.settled.scenario.policy
        pricing = self.further.get("relaxed") or self.further.get("zonal") or self.physical.day_ahead
        for settled, source in zip(self.settled.markets, (pricing, self.physical.actual), strict=False):
            price, where = settled.by_bus("price"), settled.among(settled.buses)
            marginal = source.by_bus("price")
            if settled.stochastic:
                marginal += _scenario_prices(settled, self.settled.tables["scenario_prices"])
            expected = np.clip(marginal, *policy.price_range)
            used = np.isin(np.arange(len(settled.buses)), settled.bus_of)[:, None] | ~np.isnan(price)
            report.equal(_CHECK, "the price", price, expected, PRICE, where, only=used)
            for product in settled.products:
                found, right = (market.product_result(product.name, "price") for market in (settled, source))
                report.equal(_CHECK, "the price", found, right, PRICE, settled.at(product.name))
            _check_offer_range(settled, report)
        if relaxed := self.further.get("relaxed"):
            bound, cost = (m.tables["solves"]["objective"].sum() for m in (relaxed, self.settled.sold))
            report.at_most(
                _CHECK, "the relaxed cost", bound, cost, 1e-7 * abs(cost) + PRICE, str(self.settled.date)
            )


def _check_offer_range(market: StoredMarket, report: AuditReport) -> None:
    floor, cap = market.scenario.policy.offer_range
    steps = market.tables["bid_steps"]
    sells, where = (steps["side"] == "sell").to_numpy(), market.in_rows(steps)
    if np.isfinite([floor, cap]).any():
        inside = steps["price"].clip(floor, cap)
        if market.format_version > 1:  # A step by which a curve only buys less is no offer.
            curve = [steps["time"], steps["resource"]]
            firm = market.by_resource("self_schedules", "mw", absent=np.inf)[market.cells(steps)]
            buys = firm + steps["mw"].groupby(curve).cumsum() <= 1e-6
            inside = inside.where(~buys, steps["price"]).groupby(curve).cummax()
        report.equal("offer caps", "the offered price", steps["price"], inside, PRICE, where, only=sells)
