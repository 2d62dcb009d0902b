"""The tables that describe a day without being paid: market power and lost opportunities."""

import numpy as np

from simulation.audit.report import MONEY, MW, AuditReport
from simulation.audit.shedding import LeastShedding, check_flags
from simulation.audit.span import Span
from simulation.audit.stored_market import StoredMarket


def _shedding_saved(market: StoredMarket, most: np.ndarray, tested: np.ndarray) -> np.ndarray:
    """By agent and hour, where it is `tested`."""
    steps = market.tables["bid_steps"]
    least = market.by_resource("self_schedules", "mw") - market.by_resource("storage_offers", "charge_mw")
    least -= market.total("bid_steps", steps["mw"] * steps.matches("side", "buy"))
    agents, hours = tested.nonzero()
    return LeastShedding(market, most, most.clip(max=0) - least.clip(max=0)).saved_by(agents[:, None], hours)


def check_market_power(span: Span, on_grid_from: object, report: AuditReport) -> None:
    """Before the day `on_grid_from`, or without one, a seller was pivotal only if it was so on one bus."""
    market = span.further.get("exchange", span.day_ahead)
    rows, check = span.tables["market_power"], "market power"
    steps, agents = market.tables["bid_steps"], span.layout.agents
    placed = rows.matches("agent", *agents) & market.covers(rows)
    sound = market.count_by_day(rows, ~placed) == 0
    report.each(check, sound, lambda day: f"{span.dates[day]}: a row is out of place")
    rows, sound = rows.where(placed), market.all_day(sound)
    most = market.total("bid_steps", steps["mw"] * steps.matches("side", "sell"))
    most += market.by_resource("unit_offers", "min_mw")
    most *= market.by_resource("unit_offers", "available", 1)
    most += market.by_resource("self_schedules", "mw") + market.by_resource("storage_offers", "discharge_mw")
    most = np.where(span.layout.borders, most.clip(min=0), most)
    offered = market.grouped(most.clip(min=0), span.layout.owner_of, len(agents))
    supply, demand, where = offered.sum(axis=0), -most.clip(max=0).sum(axis=0), market.among(agents)
    on_grid = market.all_day(
        np.array([isinstance(on_grid_from, str) and str(day) >= on_grid_from for day in span.dates])
    )
    for column, expected, only in (
        ("offered_mw", offered, True),
        ("share", offered / np.maximum(supply, 1e-300), True),
        (
            "residual_supply_index",
            (supply - offered) / np.maximum(demand, MW),
            (offered > MW) & (demand > MW),
        ),
        (
            "pivotal",
            supply - offered < demand,
            ~on_grid & (offered > MW) & (np.abs(supply - offered - demand) > MW),
        ),
    ):
        stated = market.spread(rows, "agent", agents, rows[column])
        report.equal(check, column, stated, expected, MW, where, sound & only)
    if (tested := on_grid & sound & (offered > MW)).any():
        stated = market.spread(rows, "agent", agents, rows["pivotal"])
        check_flags(report, check, stated, _shedding_saved(market, most, tested), where, tested)


def check_lost_opportunities(span: Span, report: AuditReport) -> None:
    """Only a lower bound can be had without a solver: a unit that is free to stay off loses nothing by it."""
    market, ahead, lost = span.sold, span.day_ahead, span.stated("lost_opportunities", "amount")
    report.at_least("lost opportunities", "the amount", lost, 0, 0, span.of_resource)
    rules = span.scenario.day_ahead
    if rules.lookahead_hours or rules.clearing != "deterministic" or rules.pricing == "pay_as_bid":
        return
    income = market.dispatch("injection_mw") * ahead.resource_price
    for product in market.products:
        income += market.reserve(product.name) * ahead.product_result(product.name, "price")
    was_off = span.layout.thermal & (span.stated("opening_states", "on") == 0)
    must_run = market.ever(market.by_resource("unit_offers", "must_run") != 0)
    free = was_off & market.always(market.bid_is("unit")) & ~must_run
    loss = market.daily(market.dispatch("offer_cost") - income)
    report.at_least("lost opportunities", "the amount", lost, loss, 2 * MONEY, span.of_resource, only=free)
