"""Each payment from its price and quantity, by resource and day."""

from collections.abc import Mapping

import numpy as np

from simulation.audit.costs import carbon_costs, regulated_changes
from simulation.audit.forwards import forward_postings
from simulation.audit.history import History
from simulation.audit.kinds.base import Recomputed
from simulation.audit.layout import column
from simulation.audit.ledger import OTHER_SIDE, check_payments, check_sums
from simulation.audit.report import MONEY, AuditReport
from simulation.audit.rows import sums
from simulation.audit.span import Span
from simulation.audit.stored_market import StoredMarket

Due = dict[str, np.ndarray]


def pro_rata(
    amount: np.ndarray | float, weights: np.ndarray, otherwise: np.ndarray | float = 0
) -> np.ndarray:
    """Each day's amount, shared among the resources. A day with no weights takes the other ones."""
    weights = np.where(weights.any(axis=0), weights, otherwise)
    return amount * weights / np.where(weights.any(axis=0), weights.sum(axis=0), 1)


def _add_reserves(due: Due, span: Span) -> None:
    ahead, now, taken = span.day_ahead, span.actual, span.consumption
    for product in span.scenario.reserves:
        award, price = ahead.reserve(product.name), ahead.product_result(product.name, "price")
        undelivered = span.deployment(product.name, "undelivered_mw")
        paid = {
            "day_ahead_reserve": ahead.daily(award * price),
            "reserve_refund": -now.daily(undelivered * span.by_interval(price)) * now.hours,
        }
        if product.held_in_real_time and span.has_real_time:
            change = now.reserve(product.name) - span.by_interval(award)
            paid["real_time_reserve"] = (
                now.daily(change * now.product_result(product.name, "price")) * now.hours
            )
        for item, amounts in paid.items():
            due[item] += amounts
        inside = column(not product.regions or region in product.regions for region in span.layout.regions)
        due["reserve_charge"] -= pro_rata(np.sum(list(paid.values()), axis=(0, 1)), taken * inside, taken)


def _energy_cost(market: StoredMarket) -> np.ndarray:
    held = sum(market.reserve(p.name) * market.reserve(p.name, "offer_price") for p in market.products)
    return market.daily(market.dispatch("offer_cost") - held)


def _add_as_bid(due: Due, span: Span) -> None:
    sold, price, steps = span.sold, span.day_ahead.resource_price, span.sold.steps
    mw = np.where(steps.sells, steps.cleared_mw, 0)
    reached = steps.of_bid(sold.by_resource("self_schedules", "mw")) + steps.so_far(mw)
    sale = reached.clip(min=0) - (reached - mw).clip(min=0)
    extra = sums(steps.cells, sale * (steps.price - steps.of_bid(price)), price.size).reshape(price.shape)
    units = sold.always(sold.bid_is("unit"))
    due["as_bid_energy"] = np.where(units, _energy_cost(sold) - due["day_ahead_energy"], sold.daily(extra))
    due["as_bid_charge"] = -pro_rata(due["as_bid_energy"].sum(axis=0), span.consumption)


def _add_redispatch(due: Due, span: Span, histories: Mapping[str, History]) -> None:
    final, sold = span.day_ahead, span.sold
    change = regulated_changes(span, histories, _energy_cost(final) - _energy_cost(sold))
    shed = sold.dispatch("curtailed_mw").clip(max=0) - final.dispatch("curtailed_mw").clip(max=0)
    due["redispatch_energy"] = change + final.daily(shed * final.resource_price)
    due["redispatch_charge"] = -pro_rata(due["redispatch_energy"].sum(axis=0), span.consumption)


def _add_make_whole(due: Due, span: Span) -> None:
    ahead, now = span.day_ahead, span.actual
    scheduled = span.by_interval(ahead.dispatch("on")) == 1
    barred = now.ever((now.by_resource("unit_offers", "available", 1) == 0) & scheduled)
    withheld = now.whole_offer_mw() < span.by_interval(ahead.dispatch("output_mw")) - 1e-3
    barred |= now.ever(withheld & now.labelled("unit"))
    chose = (ahead.dispatch("on") == 1) | (span.sold.dispatch("injection_mw") > 1e-6)
    barred |= span.layout.nominating & ahead.ever(chose)
    for market in span.markets:
        barred |= market.ever(market.by_resource("unit_offers", "must_run") != 0)
    # Redispatch is paid for apart. In real time a unit with curves offers at cost, which is what it was paid.
    as_offered = (_energy_cost(ahead) - _energy_cost(span.sold)) * (span.sold.stage == "zonal")
    curves = ahead.ever(ahead.unit_curves() & ahead.bid_is("unit"))
    in_real_time = np.where(curves, due["redispatch_energy"], as_offered)
    earnings = {
        "day_ahead": (
            as_offered,
            ["day_ahead_energy", "day_ahead_reserve", "as_bid_energy", "balancing_energy"],
        ),
        "real_time": (in_real_time, ["real_time_energy", "real_time_reserve", "reserve_refund"]),
    }
    income = span.zeros()
    for market in span.markets:
        redispatched, items = earnings[market.name]
        income += sum(due[item] for item in items)
        loss = np.maximum(market.daily(market.dispatch("offer_cost")) - redispatched - income, 0)
        due[f"{market.name}_make_whole"] = payment = loss * (market.ever(market.bid_is("unit")) & ~barred)
        due["uplift_charge"] -= pro_rata(payment.sum(axis=0), span.consumption)
        income += payment


def _due(span: Span, of_kinds: Recomputed, histories: Mapping[str, History]) -> Due:
    """By item, what each resource's owner should have received."""
    ahead, now = span.day_ahead, span.actual
    due = {item: span.zeros() for item in OTHER_SIDE}
    due["day_ahead_energy"] = ahead.daily(span.sold.dispatch("injection_mw") * ahead.resource_price)
    deviation = now.dispatch("injection_mw") - span.by_interval(ahead.dispatch("injection_mw"))
    due["real_time_energy"] = now.daily(deviation * now.resource_price) * now.hours
    _add_reserves(due, span)
    if span.scenario.day_ahead.pricing == "pay_as_bid":
        _add_as_bid(due, span)
    if span.sold.stage == "zonal":
        _add_redispatch(due, span, histories)
    if span.sold.stage == "exchange":
        price = ahead.marginal_price.clip(*span.scenario.policy.price_range)[ahead.bus_of]
        moved = ahead.dispatch("injection_mw") - span.sold.dispatch("injection_mw")
        due["balancing_energy"] = ahead.daily(moved * price)
    _add_make_whole(due, span)
    due["production_cost"] = -span.stated("operations", "production_cost")
    due["retail_revenue"] = span.stated("operations", "retail_revenue")
    emitted, of_sites = span.stated("operations", "emissions_t"), of_kinds.hourly_carbon[now.stage]
    due["carbon_cost"] = -carbon_costs(span, histories[now.stage], emitted, of_sites)
    if span.scenario.policy.support:
        delivered = now.dispatch("injection_mw") * now.hours
        due["renewable_support"] = now.daily(delivered * span.by_interval(span.top_up))
    return due


def check_money(
    span: Span, of_kinds: Recomputed, histories: Mapping[str, History], report: AuditReport
) -> None:
    ahead, due = span.day_ahead, _due(span, of_kinds, histories)
    check_payments(span, due, [*of_kinds.ledger, *forward_postings(span)], report)
    moved = ahead.dispatch("injection_mw") - span.sold.dispatch("injection_mw")
    moved = moved * (span.sold.stage == "zonal")
    for name, values in (
        ("up_mwh", ahead.daily(moved.clip(min=0))),
        ("down_mwh", -ahead.daily(moved.clip(max=0))),
        ("payment", due["redispatch_energy"]),
    ):
        stated = span.stated("redispatch", name)
        report.equal("payments", f"the redispatch {name}", stated, values, MONEY, span.of_resource)
    check_sums(span, report)
