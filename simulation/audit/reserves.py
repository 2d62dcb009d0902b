"""Reserve meets its requirement, has room behind it, and is deployed as recorded."""

import math

import numpy as np

from scenarios.kinds.stochastic import BALANCING
from simulation.audit.bids import signed_steps
from simulation.audit.report import MW, PRICE, AuditReport
from simulation.audit.scarcity import check_scarcity
from simulation.audit.stored_day import StoredDay, StoredMarket
from simulation.audit.units import History

_CHECK = "reserves"


def _check_products(market: StoredMarket, report: AuditReport) -> None:
    scenario, where = market.scenario, market.among(market.resources)
    regions = [scenario.buses[bus].region for bus in market.bus_of]
    for product in market.products:
        name, here = product.name, market.at(product.name)
        mw = market.reserve(name)
        required, short, price = (
            market.product_result(name, c) for c in ("requirement_mw", "shortfall_mw", "price")
        )
        source = (
            product.mw if market.name == "day_ahead" or product.real_time_mw is None else product.real_time_mw
        )
        if not (market.stochastic and name in BALANCING.values()):
            report.equal(
                _CHECK, "the requirement", required, scenario.sample(source, market.horizon), MW, here
            )
        report.equal(_CHECK, "reserve with shortfall", mw.sum(axis=0) + short, required, MW, here)
        report.at_least(_CHECK, "the shortfall", short, 0, MW, here)
        admitted = np.array([product.admits(*pair) for pair in zip(scenario.assets, regions, strict=True)])
        report.at_most(_CHECK, name, mw, market.reserve(name, "offered_mw") * admitted[:, None], MW, where)
        report.at_least(_CHECK, name, mw, 0, MW, where)
        check = "reserve prices"
        check_scarcity(market, product, report)
        report.at_least(
            check, f"the {name} price", price, market.reserve(name, "offer_price"), PRICE, where, only=mw > MW
        )


def _check_unit_room(market: StoredMarket, history: History, report: AuditReport) -> None:
    unit, row, where = history.unit, history.row, market.at(history.unit.name)
    up, down = market.held["up"][row], market.held["down"][row]
    ceiling = np.minimum(np.where(history.starting, history.limits.first, np.inf), unit.max_mw) * history.on
    report.at_most(_CHECK, "output with up-reserve", history.mw + up, ceiling, MW, where)
    report.at_least(
        _CHECK, "output less down-reserve", history.mw - down, unit.min_mw * history.on, MW, where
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
    units = market.scenario.units
    rows, where = [market.row[unit.name] for unit in units], market.among([unit.name for unit in units])
    for product in market.products:
        if product.response_minutes is None:
            continue
        due = sum(
            market.reserve(other.name)[rows]
            for other in market.products
            if other.direction == product.direction
            and (other.response_minutes or math.inf) <= product.response_minutes
        )
        ramps = np.array(
            [getattr(unit, f"ramp_{product.direction}_mw_per_hour") or math.inf for unit in units]
        )
        what = f"reserve due in {product.response_minutes:g} minutes"
        report.at_most(_CHECK, what, due, ramps[:, None] * product.response_minutes / 60, MW, where)


def _check_store_room(market: StoredMarket, report: AuditReport) -> None:
    """A store can keep up a call for an hour; in format 1, for one period."""
    offered = market.bid_is("storage")
    call_hours = market.hours if market.format_version == 1 else 1.0
    for store in market.scenario.storage:
        row, here = market.row[store.name], market.at(store.name)
        net, level = market.dispatch("injection_mw")[row], market.dispatch("level_mwh")[row]
        planned_mwh = net * (call_hours - market.hours)
        to_give = level - store.min_mwh + np.maximum(-planned_mwh, 0) * store.charge_efficiency
        to_take = store.max_mwh - level + np.maximum(planned_mwh, 0) / store.discharge_efficiency
        to_give, to_take = np.minimum([to_give, to_take], store.max_mwh - store.min_mwh)
        can_give = np.minimum(store.discharge_mw - net, to_give * store.discharge_efficiency / call_hours)
        can_take = np.minimum(store.charge_limit_mw + net, to_take / store.charge_efficiency / call_hours)
        for way, most in (("up", can_give), ("down", can_take)):
            report.at_most(_CHECK, f"{way}-reserve", market.held[way][row], most, MW, here, only=offered[row])


def check_reserves(market: StoredMarket, histories: dict[str, History], report: AuditReport) -> None:
    _check_products(market, report)
    _check_response_times(market, report)
    for history in histories.values():
        _check_unit_room(market, history, report)
    up, down, steps = market.held["up"], market.held["down"], market.tables["bid_steps"]
    cleared, size = signed_steps(market, steps["cleared_mw"]), signed_steps(market, steps["mw"])
    stepped, where = market.bid_is("curve") | market.bid_is("self_schedule"), market.among(market.resources)
    report.at_most(_CHECK, "up-reserve", up, np.maximum(size, 0) - cleared, MW, where, only=stepped)
    report.at_most(_CHECK, "down-reserve", down, cleared - np.minimum(size, 0), MW, where, only=stepped)
    _check_store_room(market, report)


def check_deployment(day: StoredDay, report: AuditReport) -> None:
    if not day.has_real_time:
        return
    ahead, now = day.day_ahead, day.actual
    moved = now.dispatch("injection_mw") - day.by_interval(ahead.dispatch("injection_mw"))
    able = np.where(
        now.bid_is("storage"), np.inf, now.by_resource("bid_steps", "mw") * (now.dispatch("on") != 0)
    )
    on_call, first = now.bid_is("interruptible"), now.tables["bid_steps"].query("step == 1")
    size, bought = (now.spread(first, "resource", now.resources, first[c]) for c in ("mw", "cleared_mw"))
    moved, able = np.where(on_call, size - bought, moved), np.where(on_call, size, able)
    for direction, sign in (("up", 1), ("down", -1)):
        unexplained, spare = np.maximum(sign * moved, 0) * (able > 0), able
        products = [product for product in day.scenario.reserves if product.direction == direction]
        for product in sorted(products, key=lambda p: (p.response_minutes or math.inf, p.name)):
            awarded = day.by_interval(ahead.reserve(product.name))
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
            for column, expected in (
                ("awarded_mw", awarded),
                ("deployed_mw", deployed),
                ("undelivered_mw", undelivered),
            ):
                found, what = day.deployment(product.name, column), f"{product.name} {column}"
                report.equal("reserve deployment", what, found, expected, MW, now.among(now.resources))
