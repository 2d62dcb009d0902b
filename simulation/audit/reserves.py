"""Reserve meets its requirement, has room behind it, and is deployed as recorded."""

import math

import numpy as np

from scenarios.kinds.stochastic import BALANCING
from simulation.audit.history import History
from simulation.audit.layout import column
from simulation.audit.report import MW, PRICE, AuditReport
from simulation.audit.scarcity import check_scarcity
from simulation.audit.span import Span
from simulation.audit.storage import Stores
from simulation.audit.stored_market import StoredMarket

_CHECK = "reserves"


def _check_products(market: StoredMarket, report: AuditReport) -> None:
    scenario, where = market.scenario, market.among(market.resources)
    assets = list(zip(market.layout.assets, market.layout.regions, strict=True))
    for product in market.products:
        name, here = product.name, market.at(product.name)
        mw = market.reserve(name)
        required, short = (market.product_result(name, c) for c in ("requirement_mw", "shortfall_mw"))
        price = market.marginal_reserve_price(name)
        source = (
            product.mw if market.name == "day_ahead" or product.real_time_mw is None else product.real_time_mw
        )
        if not (market.stochastic and name in BALANCING.values()):
            report.equal(
                _CHECK, "the requirement", required, scenario.sample(source, market.horizon), MW, here
            )
        report.equal(_CHECK, "reserve with shortfall", mw.sum(axis=0) + short, required, MW, here)
        report.at_least(_CHECK, "the shortfall", short, 0, MW, here)
        admitted = column(product.admits(*pair) for pair in assets)
        report.at_most(_CHECK, name, mw, market.reserve(name, "offered_mw") * admitted, MW, where)
        report.at_least(_CHECK, name, mw, 0, MW, where)
        check = "reserve prices"
        check_scarcity(market, product, report)
        report.at_least(
            check, f"the {name} price", price, market.reserve(name, "offer_price"), PRICE, where, only=mw > MW
        )


def _check_unit_room(market: StoredMarket, history: History, report: AuditReport) -> None:
    bounds, where = history.bounds, market.among(history.fleet.names)
    up, down = market.held("up")[history.rows], market.held("down")[history.rows]
    ceiling = np.minimum(np.where(history.starting, history.limits.first, np.inf), bounds.most) * history.on
    report.at_most(_CHECK, "output with up-reserve", history.mw + up, ceiling, MW, where)
    offered, three_part = market.whole_offer_mw()[history.rows], market.labelled("unit")[history.rows]
    report.at_most(_CHECK, "output with up-reserve", history.mw + up, offered, MW, where, only=three_part)
    report.at_least(
        _CHECK, "output less down-reserve", history.mw - down, bounds.least * history.on, MW, where
    )
    if market.hours == 1:
        rise = history.mw - history.was_mw
        report.at_most(
            _CHECK, "the rise with up-reserve", rise + up, history.limits.up, MW, where, only=history.stays
        )
        report.at_most(
            _CHECK,
            "the fall with down-reserve",
            down - rise,
            history.limits.down,
            MW,
            where,
            only=history.stays,
        )


def _check_response_times(market: StoredMarket, report: AuditReport) -> None:
    fleet = market.layout.fleet
    rows, where = market.layout.rows(fleet.names), market.among(fleet.names)
    for product in market.products:
        if product.response_minutes is None:
            continue
        due = sum(
            market.reserve(other.name)[rows]
            for other in market.products
            if other.direction == product.direction
            and (other.response_minutes or math.inf) <= product.response_minutes
        )
        what = f"reserve due in {product.response_minutes:g} minutes"
        report.at_most(
            _CHECK, what, due, fleet.ramp[product.direction] * product.response_minutes / 60, MW, where
        )


def _check_store_room(market: StoredMarket, report: AuditReport) -> None:
    """A store can keep up a call for an hour; in format 1, for one period."""
    stores, call_hours = Stores(market), market.hours if market.format_version == 1 else 1.0
    net, level = (market.dispatch(name)[stores.rows] for name in ("injection_mw", "level_mwh"))
    planned_mwh = net * (call_hours - market.hours)
    to_give = level - stores.min_mwh + np.maximum(-planned_mwh, 0) * stores.charge_efficiency
    to_take = stores.max_mwh - level + np.maximum(planned_mwh, 0) / stores.discharge_efficiency
    to_give, to_take = np.minimum([to_give, to_take], stores.max_mwh - stores.min_mwh)
    can_give = np.minimum(stores.discharge_limit_mw - net, to_give * stores.discharge_efficiency / call_hours)
    can_take = np.minimum(stores.charge_limit_mw + net, to_take / stores.charge_efficiency / call_hours)
    for way, most in (("up", can_give), ("down", can_take)):
        held = market.held(way)[stores.rows]
        report.at_most(_CHECK, f"{way}-reserve", held, most, MW, stores.where, only=stores.stated)


def check_reserves(market: StoredMarket, history: History, report: AuditReport) -> None:
    _check_products(market, report)
    _check_response_times(market, report)
    _check_unit_room(market, history, report)
    up, down = market.held("up"), market.held("down")
    cleared, size = market.signed_steps("cleared_mw"), market.signed_steps("mw")
    stepped, where = market.bid_is("curve") | market.bid_is("self_schedule"), market.among(market.resources)
    report.at_most(_CHECK, "up-reserve", up, np.maximum(size, 0) - cleared, MW, where, only=stepped)
    report.at_most(_CHECK, "down-reserve", down, cleared - np.minimum(size, 0), MW, where, only=stepped)
    if market.scenario.storage:
        _check_store_room(market, report)


def _rebound(span: Span) -> np.ndarray:
    """By resource, what an interruptible load took beyond its demand and the rebound that it had bought."""
    ahead, now = span.day_ahead, span.actual
    taken = -now.dispatch("injection_mw")
    for load in span.scenario.interruptible_loads:
        row = now.row[load.name]
        bought = -ahead.by_resource("self_schedules", "mw")[row] - ahead.profile(load)
        taken[row] -= now.device(load.name, "load", "demand_mw") + span.by_interval(bought)
    return taken


def check_deployment(span: Span, report: AuditReport) -> None:
    if not (span.has_real_time and span.scenario.reserves):
        return
    ahead, now = span.day_ahead, span.actual
    moved = now.dispatch("injection_mw") - span.by_interval(ahead.dispatch("injection_mw"))
    able = np.where(
        now.bid_is("storage"), np.inf, now.by_resource("bid_steps", "mw") * (now.dispatch("on") != 0)
    )
    on_call, size, bought = now.bid_is("interruptible"), now.first_step("mw"), now.first_step("cleared_mw")
    of_loads: dict[str, tuple[np.ndarray | float, np.ndarray]] = {
        "up": (size, size - bought),
        "down": (np.inf, _rebound(span)),
    }
    for direction, sign in (("up", 1), ("down", -1)):
        offered, given = of_loads[direction]
        spare = np.where(on_call, offered, able)
        unexplained = np.maximum(np.where(on_call, given, sign * moved), 0) * (spare > 0)
        products = [product for product in span.scenario.reserves if product.direction == direction]
        for product in sorted(products, key=lambda p: (p.response_minutes or math.inf, p.name)):
            awarded = span.by_interval(ahead.reserve(product.name))
            if product.held_in_real_time:
                usable, undelivered = (
                    np.maximum(awarded - now.reserve(product.name), 0),
                    np.zeros_like(awarded),
                )
            else:
                usable = np.minimum(awarded, spare)
                spare, undelivered = spare - usable, awarded - usable
            deployed = np.minimum(usable, unexplained)
            unexplained = unexplained - deployed
            for name, expected in (
                ("awarded_mw", awarded),
                ("deployed_mw", deployed),
                ("undelivered_mw", undelivered),
            ):
                found, what = span.deployment(product.name, name), f"{product.name} {name}"
                report.equal("reserve deployment", what, found, expected, MW, now.among(now.resources))
