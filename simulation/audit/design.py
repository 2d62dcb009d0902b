"""The rule that turns marginal prices into settled ones, and the caps on offers."""

import numpy as np

from simulation.audit.report import PRICE, AuditReport
from simulation.audit.span import Span
from simulation.audit.stored_market import StoredMarket

_CHECK = "settled prices"


def supporting_price(span: Span, market: StoredMarket) -> np.ndarray:
    """By bus, the price that is to support an auction's awards: with scenarios, theirs are added."""
    if not market.stochastic:
        return market.marginal_price
    rows = span.tables["scenario_prices"]
    added = np.where(np.isnan(rows["price"]), 0, rows["price"])
    return market.marginal_price + market.spread(rows, "bus", market.buses, added)


def check_settled_prices(span: Span, report: AuditReport) -> None:
    relaxed = span.further.get("relaxed")
    for market in span.markets:
        source = (relaxed or span.sold) if market is span.day_ahead else market
        price, where = market.by_bus("price"), market.among(market.buses)
        expected = np.clip(supporting_price(span, source), *span.scenario.policy.price_range)
        used = np.isin(np.arange(len(market.buses)), market.bus_of)[:, None] | ~np.isnan(price)
        report.equal(_CHECK, "the price", price, expected, PRICE, where, only=used)
        for name in (product.name for product in market.products):
            found, right = market.product_result(name, "price"), source.marginal_reserve_price(name)
            report.equal(_CHECK, "the price", found, right, PRICE, market.at(name))
        _check_offer_range(market, report)
    if relaxed:
        bound, cost = (
            market.count_by_day(market.tables["solves"], market.tables["solves"]["objective"])
            for market in (relaxed, span.sold)
        )
        tolerance = 1e-7 * np.abs(cost) + PRICE
        report.at_most(_CHECK, "the relaxed cost", bound, cost, tolerance, lambda day: str(span.dates[day]))


def _check_offer_range(market: StoredMarket, report: AuditReport) -> None:
    floor, cap = market.scenario.policy.offer_range
    if not np.isfinite([floor, cap]).any():
        return
    steps = market.steps
    inside = steps.price.clip(floor, cap)
    if market.format_version > 1:  # A step by which a curve only buys less is no offer.
        buys = (
            steps.of_bid(market.by_resource("self_schedules", "mw", np.inf)) + steps.so_far(steps.mw) <= 1e-6
        )
        inside = steps.so_far(np.where(buys, steps.price, inside), np.maximum)
    capped = steps.sells & ~market.layout.borders[steps.cells // market.horizon.periods, 0]
    report.equal("offer caps", "the offered price", steps.price, inside, PRICE, market.at_step, only=capped)
