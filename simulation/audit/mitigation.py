"""The offers of firms that failed the pivotal supplier test comply, and only theirs were changed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scenarios.assets import Renewable, ThermalUnit
from simulation.audit.pivotal_suppliers import CHECK, check_test, offered_mw
from simulation.audit.reference_costs import Allowed, periods_near, reach_hours
from simulation.audit.report import MONEY, MW, PRICE, AuditReport
from simulation.audit.rows import Rows
from simulation.audit.span import Span
from simulation.audit.stored_market import StoredMarket

_RAISED = ("capacity", "reserve_capacity", "fast_start")


class _Figure(NamedTuple):
    """One figure of a plant's stored offers, and its limit, by period. NaN is a limit that is not known."""

    part: str
    stored: np.ndarray
    limit: np.ndarray | float
    holds: tuple[np.ndarray, np.ndarray]
    """Where the limit surely holds, and where it may."""
    step: int = 0
    product: str = ""
    mw: np.ndarray | None = None


def _in_place(span: Span, report: AuditReport) -> bool:
    layout, markets = span.layout, span.markets if span.scenario.policy.mitigation else []
    sound = True
    for name, keys in (("mitigation_tests", ()), ("mitigation", ("part", "step", "product"))):
        rows = span.tables[name]
        resource = rows.position("resource", layout.row)
        placed = np.zeros(len(rows), bool)
        for market in markets:
            placed |= rows.matches("market", market.stage) & market.covers(rows)
        placed &= (resource >= 0) & (rows.position("agent", layout.agent_row) == layout.owner_of[resource])
        distinct = len(np.unique(rows.keys("market", "time", "resource", *keys)[placed]))
        wanted = len(rows) if keys else len(layout.resources) * sum(m.horizon.periods for m in markets)
        finding = f"from {span.dates[0]} {name}: rows are missing, repeated or out of place"
        sound &= report.require(CHECK, distinct == len(rows) == wanted, finding)
    return sound


class _PlantOffers:
    def __init__(self, span: Span, market: StoredMarket, plant: ThermalUnit | Renewable) -> None:
        self._market, self._plant, self._row = market, plant, market.row[plant.name]
        self._capped, self._due = (
            periods_near(span, market, self._row, hours) for hours in reach_hours(plant)
        )
        self._allowed = Allowed(span, market, plant)
        self._capacity = market.by_resource("mitigation_tests", "mw")[self._row]

    def _by_period(self, rows: Rows, values: np.ndarray, absent: float = np.nan) -> np.ndarray:
        return self._market.spread(rows, "resource", [self._plant.name], values, absent)[0]

    def _own(self, table: str, column: str) -> np.ndarray:
        return np.asarray(self._market.by_resource(table, column)[self._row])

    def _steps(self) -> Iterator[_Figure]:
        steps, allowed = self._market.tables["bid_steps"].having("resource", self._plant.name), self._allowed
        below = self._own("unit_offers", "min_mw")
        for number in np.unique(steps["step"]).tolist() if allowed.energy.size else ():
            rows = steps.where(steps["step"] == number)
            mw = self._by_period(rows, rows["mw"], 0)
            segment = allowed.corners_mw[1:-1].searchsorted(below + mw / 2)
            limit = np.where(mw > 0, allowed.energy[segment, np.arange(len(mw))], np.nan)
            yield _Figure("energy", self._by_period(rows, rows["price"]), limit, self._capped, number, mw=mw)
            below = below + mw

    def _unit(self, unit: ThermalUnit) -> Iterator[_Figure]:
        market, allowed = self._market, self._allowed
        low = self._own("unit_offers", "min_mw")
        # What a unit's bounds make firm has joined its minimum, at the prices of those steps.
        firm_mw = (low - allowed.corners_mw[:-1, None]).clip(0, np.diff(allowed.corners_mw)[:, None])
        limit = allowed.min_output + (firm_mw * allowed.energy).sum(axis=0)
        limit = np.where(self._capped[0] | (low < unit.lowest_mw + MW), limit, np.nan)
        yield _Figure("min_output", self._own("unit_offers", "min_output_cost"), limit, self._due)
        surely, possibly = self._due
        if market.name == "day_ahead":
            surely, possibly = (market.all_day(market.ever(flags)) for flags in self._due)
        auctions = surely, possibly
        offers = market.tables["unit_offers"].having("resource", unit.name)
        asked = [dict(enumerate(costs or ())) for costs in offers.lists("start_cost")]
        for kind, most in enumerate(allowed.start):
            stored = self._by_period(offers, np.array([costs.get(kind, np.nan) for costs in asked], float))
            yield _Figure("start", stored, most, auctions, kind + 1)
        yield _Figure("shut_down", self._own("unit_offers", "shut_down_cost"), allowed.shut_down, auctions)
        if unit.fast_start:
            yield _Figure("fast_start", self._own("unit_offers", "fast_start"), 1.0, auctions)

    def _reserves(self) -> Iterator[_Figure]:
        market, plant, row = self._market, self._plant, self._row
        if isinstance(plant, ThermalUnit):
            room: np.ndarray | float = plant.max_mw - plant.lowest_mw
        elif plant.must_take:
            return
        else:
            room = (self._capacity - market.scenario.scaled(plant, plant.min_mw, market.horizon)).clip(min=0)
        for product in market.products:
            if product.admits(plant, market.layout.regions[row]):
                mw, price = (market.reserve(product.name, c)[row] for c in ("offered_mw", "offer_price"))
                yield _Figure("reserve_capacity", mw, room, self._capped, product=product.name)
                yield _Figure(
                    "reserve_price", price, self._allowed.reserve, self._capped, product=product.name
                )

    def figures(self, offered: np.ndarray) -> Iterator[_Figure]:
        yield _Figure("capacity", offered[self._row], self._capacity, self._due)
        yield from self._steps()
        yield from self._reserves()
        if isinstance(self._plant, ThermalUnit):
            yield from self._unit(self._plant)


def _check_figure(market: StoredMarket, name: str, figure: _Figure, rows: Rows, report: AuditReport) -> None:
    """`rows` are those that say that this figure was changed."""
    what, where = f"its {figure.part.replace('_', ' ')}", market.at(name)
    sign = -1 if figure.part in _RAISED else 1
    tolerance = MONEY if figure.part in ("min_output", "start", "shut_down") else PRICE
    limit = figure.limit + np.zeros(market.horizon.periods)
    compare = report.at_least if sign < 0 else report.at_most
    compare(CHECK, what, figure.stored, limit, tolerance, where, only=figure.holds[0] & ~np.isnan(limit))
    if not len(rows):
        return
    period, where = market.period(rows), market.at_rows(rows, name)
    admitted, change = rows["admitted"], sign * (rows["submitted"] - rows["admitted"])
    report.each(CHECK, figure.holds[1][period], lambda row: f"{where(row)}: {what} was not to be changed")
    report.each(CHECK, change > 0, lambda row: f"{where(row)}: {what} was not changed towards its limit")
    report.equal(CHECK, f"{what} as admitted", admitted, figure.stored[period], tolerance, where)
    # The firm steps in a unit's minimum may have been below their own limit.
    exact = ~np.isnan(limit[period]) & (figure.part != "min_output")
    report.equal(CHECK, f"{what} as admitted", admitted, limit[period], tolerance, where, only=exact)
    if figure.mw is not None:
        report.equal(CHECK, f"the MW of {what}", rows["mw"], figure.mw[period], MW, where)
    elif figure.part.endswith("capacity"):
        report.equal(CHECK, f"the MW of {what}", rows["mw"], change, MW, where)


def _check_offers(span: Span, market: StoredMarket, report: AuditReport) -> None:
    scenario, changes, explained = span.scenario, market.tables["mitigation"], 0
    assert scenario.policy.mitigation is not None
    plants: tuple[ThermalUnit | Renewable, ...] = (*scenario.units, *scenario.renewables)
    offered = offered_mw(market)
    for plant in (plant for plant in plants if plant.owner not in scenario.policy.mitigation.exempt):
        own = changes.having("resource", plant.name)
        failed = any(
            m.by_resource("mitigation_tests", "failed")[m.row[plant.name]].any() for m in span.markets
        )
        for figure in _PlantOffers(span, market, plant).figures(offered) if failed or len(own) else ():
            rows = own.having("part", figure.part).having("product", figure.product)
            rows = rows.where(rows["step"] == figure.step)
            _check_figure(market, plant.name, figure, rows, report)
            explained += len(rows)
    finding = f"{market.stage} from {span.dates[0]}: a change concerns no offer that can be mitigated"
    report.require(CHECK, explained == len(changes), finding)


def check_mitigation(span: Span, report: AuditReport) -> None:
    if not (
        span.scenario.policy.mitigation
        or len(span.tables["mitigation"])
        or len(span.tables["mitigation_tests"])
    ):
        return
    for market in span.markets if _in_place(span, report) else ():
        check_test(span, market, report)
        _check_offers(span, market, report)
