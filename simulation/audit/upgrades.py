"""The limits of the grid after the upgrades that the stored capacity auctions bought."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from scenarios.capacity_areas import Area
from scenarios.grid import DcLink, Line
from scenarios.kinds.capacity import Upgrade
from scenarios.scenario import Scenario
from simulation.audit.lives import delivery_days, life_days
from simulation.audit.report import MW, AuditReport
from simulation.audit.rows import Rows
from simulation.audit.span import Span

_CHECK = "line upgrades"


class _Order(NamedTuple):
    day: str
    delivery: str
    name: str
    mw: float
    price: float
    #: As ordinals, its first day in service and the first after its life.
    first: int
    end: float


def _ratings(scenario: Scenario) -> dict[str, float]:
    links = {link.name: max(link.limit_mw, link.reverse_limit_mw or 0) for link in scenario.dc_links}
    return {line.name: line.limit_mw or np.inf for line in scenario.lines} | links


def _higher_line(line: Line, mw: float) -> Line:
    given = {key: getattr(line, key) for key in ("limit_mw", "emergency_limit_mw")}
    return line.model_copy(update={key: limit + mw for key, limit in given.items() if limit is not None})


def _higher_link(link: DcLink, mw: float) -> DcLink:
    forth, back = link.limit_mw, -link.lowest_mw
    if forth or not back:
        link = link.model_copy(update={"limit_mw": forth + mw})
    return link.model_copy(update={"reverse_limit_mw": back + mw if back or not forth else 0.0})


def with_higher_limits(scenario: Scenario, added_mw: Mapping[str, float]) -> Scenario:
    lines = tuple(_higher_line(x, added_mw[x.name]) if x.name in added_mw else x for x in scenario.lines)
    links = tuple(_higher_link(x, added_mw[x.name]) if x.name in added_mw else x for x in scenario.dc_links)
    return scenario.model_copy(update={"lines": lines, "dc_links": links})


class UpgradeOrders:
    """What has cleared of the upgrades that name lines. The auctions of a day go by their periods."""

    def __init__(self, scenario: Scenario) -> None:
        offered = scenario.capacity.upgrades if scenario.capacity else ()
        self._upgrades = {upgrade.name: upgrade for upgrade in offered if upgrade.lines}
        self._scenario = scenario
        self._ratings = _ratings(scenario)
        self._orders: list[_Order] = []

    def _read(self, day: date, offers: Rows) -> None:
        """A day's auctions may be read more than once."""
        rows = offers.on_days(day.toordinal(), 1).having("name", *self._upgrades)
        rows = rows.where(rows["cleared_mw"] > 1e-6)
        columns = rows.texts("delivery"), rows.texts("name"), rows["cleared_mw"], rows["paid_price"]
        self._orders = [order for order in self._orders if order.day < str(day)]
        openings = {str(opening): opening for opening in self._scenario.dates}
        for delivery, name, mw, price in zip(*columns, strict=True):
            first = max(day, openings.get(delivery, day)).toordinal()
            end = first + life_days(self._upgrades[name].life_years)
            self._orders.append(_Order(str(day), str(delivery), name, float(mw), float(price), first, end))

    def _in_service(self, day: date) -> list[_Order]:
        return [order for order in self._orders if order.first <= day.toordinal() < order.end]

    def added_mw(self, day: date, offers: Rows) -> dict[str, float]:
        """By branch. It is to be asked for every day that begins a span, in order."""
        if not self._upgrades:
            return {}
        self._read(day, offers)
        added: dict[str, float] = defaultdict(float)
        for order in self._in_service(day):
            upgrade = self._upgrades[order.name]
            sizes = np.array([self._ratings[name] or 1.0 for name in upgrade.lines])
            for name, factor in zip(upgrade.lines, upgrade.line_factors or sizes / sizes.sum(), strict=True):
                added[name] += order.mw * float(factor)
        return dict(added)

    def _before(self, day: date, delivery: date) -> list[_Order]:
        return [order for order in self._orders if (order.day, order.delivery) < (str(day), str(delivery))]

    def unsold_mw(self, upgrade: Upgrade, day: date, delivery: date) -> float:
        """As the auction of this day for this period opens."""
        return upgrade.mw - sum(
            order.mw for order in self._before(day, delivery) if order.name == upgrade.name
        )

    def area_at_auction(self, area: Area, day: date, delivery: date) -> Area:
        """With the import limit that earlier auctions have bought for this period."""
        first, last = delivery_days(self._scenario, day, delivery)
        mw = sum(
            order.mw
            for order in self._before(day, delivery)
            if order.first <= first and last < order.end and self._upgrades[order.name].area == area.area
        )
        return area.model_copy(update={"cetl_mw": abs(area.cetl_mw) + mw})

    def may_offer(self, upgrade: Upgrade, day: date, delivery: date) -> bool:
        first, last = delivery_days(self._scenario, day, delivery)
        return day.toordinal() + upgrade.build_days <= first and last < first + life_days(upgrade.life_years)

    def sold(self, upgrade: Upgrade, day: date) -> tuple[float, float]:
        """The MW that are in service on a day, and their payment."""
        own = [order for order in self._in_service(day) if order.name == upgrade.name]
        return sum(order.mw for order in own), sum(order.mw * order.price for order in own)


def check_line_upgrades(
    span: Span, scenario: Scenario, added_mw: Mapping[str, float], report: AuditReport
) -> None:
    """The table of that name. `scenario` has the limits before any upgrade."""
    rows, names = span.tables["line_upgrades"], sorted(added_mw)
    if not (names or len(rows)):
        return
    listed = list(zip(rows.texts("day"), rows.texts("branch"), strict=True))
    due = [(str(day), name) for day in span.dates for name in names]
    if not report.require(_CHECK, listed == due, f"{span.dates[0]}: rows are missing or out of place"):
        return

    def where(row: int) -> str:
        return f"{due[row][0]} '{due[row][1]}'"

    added, ratings = np.array([added_mw[name] for _, name in due]), _ratings(scenario)
    report.equal(_CHECK, "the MW added", rows["added_mw"], added, MW, where)
    report.equal(_CHECK, "the limit", rows["limit_mw"], added + [ratings[name] for _, name in due], MW, where)
