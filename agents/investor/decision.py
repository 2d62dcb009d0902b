"""The yearly decision: what is ordered, what closes, and the capacity auction if there is one."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache

import pandas as pd

from agents.investor.anchor import REMEMBERED_YEARS, SimulatedYear, measure_anchor
from agents.investor.auction import Auction
from agents.investor.catalogue import Catalogue
from agents.investor.fleet import AreaPrice, Award, Change, Fleet, frame
from agents.investor.foresight import Foresight
from agents.investor.market import YearMarket
from agents.investor.orders import Orders
from agents.investor.search import moved, room
from scenarios.base import Input
from scenarios.kinds.investment import InvestmentRules
from scenarios.scenario import Scenario


class Expectation(Input):
    """What an investor expects in `year` of one more block or part that opens in `for_year`, for a MW.

    `profit` is the expected margin and capacity revenue, net of penalties, less the cost. `adjustment` is
    what the investor adds to it for risk, for its other plants and for losses in later years.
    """

    year: int
    for_year: int
    investor: str
    technology: str
    margin: float
    capacity_revenue: float
    cost: float
    profit: float
    adjustment: float


@dataclass(frozen=True, eq=False)
class Decision:
    """The capacity tables are those of the year that begins. `limits` say what held investors back."""

    fleet: Fleet
    changes: pd.DataFrame
    expectations: pd.DataFrame
    capacity_prices: pd.DataFrame
    capacity_awards: pd.DataFrame
    limits: tuple[str, ...]


def _expectations(market: YearMarket, plan: tuple[int, ...], indices: list[int]) -> Iterator[Expectation]:
    for index in indices:
        option, more = market.options[index], moved(plan, index, 1)
        assert option.technology
        income = market.income(more, index)
        profit = income.margin + income.from_duty - option.cost
        for investor in option.investors:
            yield Expectation(
                year=market.now,
                for_year=market.year,
                investor=investor.name,
                technology=option.technology.name,
                margin=income.margin,
                capacity_revenue=income.from_duty,
                cost=option.cost,
                profit=profit,
                adjustment=market.profit(more, index) - profit,
            )


def _limits(market: YearMarket, plan: tuple[int, ...], indices: list[int]) -> Iterator[str]:
    for index in indices:
        technology = market.options[index].technology
        assert technology
        if not room(market, plan, index) and market.profit(moved(plan, index, 1), index) > 0:
            if technology.max_mw is None and technology.max_mw_per_year is None:
                yield f"'{technology.name}' pays without end, so it was stopped at ten times the peak load"
            else:
                yield f"more of '{technology.name}' would pay than its limits allow"


def _order(market: YearMarket, plan: tuple[int, ...], indices: list[int], orders: Orders) -> None:
    for index in indices:
        option, income = market.options[index], market.income(plan, index)
        profit = income.margin + income.from_duty - option.cost
        orders.build(option, plan[index], market.year, "expected to pay", profit)


def _close(market: YearMarket, plan: tuple[int, ...], orders: Orders) -> None:
    for index, option in enumerate(market.options):
        for plant in option.plants[plan[index] :]:
            loss = market.income(moved(plan, index, 1), index).margin - option.cost
            orders.close(plant, market.year, "not worth its fixed cost", loss)


def decide(
    rules: InvestmentRules,
    fleet: Fleet,
    year: int,
    scenario_of: Callable[[int], Scenario],
    days: Mapping[date, float],
    simulated: SimulatedYear | None = None,
) -> Decision:
    """What investors do as `year` begins. It is called for each year in turn, from 0.

    `scenario_of` gives any year's load, prices and rules, with the assets from which the fleet was made.
    `days` are those of its days that stand for a year, with their weights. `simulated` is the last year in
    the real market; in year 0, that of the opening fleet. Without it, investors go by the outlook alone.
    """
    scenario_of = cache(scenario_of)
    scenario, anchors = scenario_of(year), fleet.anchors
    catalogue = Catalogue(scenario, rules)
    # A sample's replay lacks the days between, so there the anchor alone says what stores carry overnight.
    in_a_row = not simulated or set(simulated.dates) >= days.keys()
    if simulated:
        before = max(year - 1, 0)
        anchor = measure_anchor(
            before, simulated, scenario_of(before), catalogue, fleet.serving(before), in_a_row
        )
        anchors = (*anchors, anchor)[-REMEMBERED_YEARS:]
    foresight = Foresight(rules, catalogue, fleet.plants, anchors, year, scenario_of, days, in_a_row)
    orders = Orders(catalogue, fleet.plants, year)
    prices = [price for price in fleet.prices if price.year >= year]
    awards = [award for award in fleet.awards if award.year >= year]
    expectations: list[Expectation] = []
    limits = [
        f"'{investor.name}' goes by CVaR, but no outage or forecast error is drawn, so it sees no risk"
        for investor in rules.investors
        if investor.objective == "cvar" and not foresight.sees_risk
    ]

    leads = {technology.lead_years for technology in rules.technologies}
    auctions: set[int] = set()
    if scenario.capacity:
        auctions = set(range(rules.auction_lead + 1)) - {price.year - year for price in prices}
        leads = auctions | {lead for lead in leads if lead > rules.auction_lead}
    else:
        leads.add(0)
    for lead in sorted(leads):
        market = foresight.market(year + lead, orders.plants, only_opening=lead in auctions)
        plan = market.plan()
        # Plants that can be built faster are foreseen, and ordered only when they have to be.
        due = [
            index
            for index, option in enumerate(market.options)
            if option.technology
            and option.technology.may_open_in(market.year)
            and (lead in auctions or option.technology.lead_years == lead)
        ]
        if lead in auctions:
            auction = Auction(foresight, market, plan)
            prices += auction.prices
            awards += auction.carry_out(orders)
            if auction.gap:
                limits.append(
                    "the search among lumpy capacity offers stopped before it had proven its choice"
                )
        else:
            _order(market, plan, due, orders)
            if not lead:
                _close(market, plan, orders)
        if lead not in auctions or lead == rules.auction_lead:
            expectations += _expectations(market, plan, due)
        limits += _limits(market, plan, due)

    return Decision(
        fleet=Fleet(plants=tuple(orders.plants), prices=tuple(prices), awards=tuple(awards), anchors=anchors),
        changes=frame(orders.changes, Change),
        expectations=frame(expectations, Expectation),
        capacity_prices=frame([price for price in prices if price.year == year], AreaPrice),
        capacity_awards=frame([award for award in awards if award.year == year], Award),
        limits=tuple(dict.fromkeys(limits)),
    )
