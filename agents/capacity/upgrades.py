"""Transmission upgrades: what is still on offer, what has been ordered, and what that adds to the grid."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import numpy as np

from agents.capacity.plants import Delivery
from agents.capacity.positions import NOTHING_MW
from agents.journal import Journal
from markets.ledger import CAPACITY, INVESTMENT_COST, SUPPLIERS, TRANSMISSION, Ledger
from scenarios.capacity_areas import Area, CapacityOffer
from scenarios.grid import DcLink, Line
from scenarios.kinds.capacity import CapacityRules, Upgrade
from scenarios.lives import life_end
from scenarios.scenario import Scenario
from scenarios.topology import raised


@dataclass(frozen=True)
class Order:
    """What one auction bought of an upgrade that names lines. It is never taken back."""

    upgrade: str
    delivery: str
    """Its first day in service."""
    mw: float
    price: float
    """For each MW and each day of its life."""


def _rating_mw(branch: Line | DcLink) -> float:
    return branch.rating_mw if isinstance(branch, DcLink) else branch.limit_mw or 0.0


class Upgrades:
    """An upgrade that names no line is never ordered, so all of it is on offer in every auction."""

    def __init__(self, scenario: Scenario, rules: CapacityRules) -> None:
        self._base_mva = scenario.base_mva
        self._upgrades = {upgrade.name: upgrade for upgrade in rules.upgrades}
        branches: list[Line | DcLink] = [*scenario.lines, *scenario.dc_links]
        self._branches = {branch.name: branch for branch in branches}
        self._orders: list[Order] = []

    def _in_service(self, first: date, last: date | None = None) -> list[Order]:
        """On a day, or from then to the `last`."""
        return [
            order
            for order in self._orders
            if (begins := date.fromisoformat(order.delivery)) <= first
            and (last or first) < life_end(begins, self._upgrades[order.upgrade].life_years)
        ]

    def offers(self, delivery: Delivery) -> list[Upgrade]:
        """Each with what no auction has ordered yet, if that can be built in time and lasts."""
        unsold = {name: upgrade.mw for name, upgrade in self._upgrades.items()}
        for order in self._orders:
            unsold[order.upgrade] = max(unsold[order.upgrade] - order.mw, 0.0)
        return [
            upgrade.model_copy(update={"mw": unsold[name]})
            for name, upgrade in self._upgrades.items()
            if delivery.is_reached(upgrade.build_days) and delivery.is_outlasted(upgrade.life_years)
        ]

    def with_import_limits(self, areas: Sequence[Area], delivery: Delivery) -> list[Area]:
        """The areas, with the import limits that the orders so far give them in a period."""
        built_mw: dict[str, float] = defaultdict(float)
        for order in self._in_service(delivery.first, delivery.last):
            built_mw[self._upgrades[order.upgrade].area] += order.mw
        return [
            area.model_copy(update={"cetl_mw": abs(area.cetl_mw) + built_mw[area.area]}) for area in areas
        ]

    def order(self, upgrade: Upgrade, delivery: Delivery, mw: float, price: float) -> None:
        if mw > NOTHING_MW:
            self._orders.append(Order(upgrade.name, str(delivery.first), mw, price))

    def unbuilt_warnings(self, offers: Sequence[CapacityOffer], cleared_mw: np.ndarray) -> Iterator[str]:
        """For upgrades that clear and name no line, where the grid has limits that they could have raised."""
        for offer, mw in zip(offers, cleared_mw.tolist(), strict=True):
            unbuilt = isinstance(offer, Upgrade) and not offer.lines and mw > NOTHING_MW
            if unbuilt and any(branch.limit_mw is not None for branch in self._branches.values()):
                yield (
                    f"the upgrade '{offer.name}' clears {mw:,.3f} MW but names no line, so the energy market "
                    "keeps its limits; name the ones that it raises under `lines`"
                )

    def _factors(self, upgrade: Upgrade) -> Sequence[float]:
        if upgrade.line_factors:
            return upgrade.line_factors
        if len(upgrade.lines) == 1:
            return [1.0]
        ratings = [_rating_mw(self._branches[name]) for name in upgrade.lines]
        return [rating / sum(ratings) for rating in ratings]

    def open_day(self, day: date, journal: Journal) -> dict[str, float]:
        """By branch, the MW that are added to its limits on this day. They are put on record too."""
        added_mw: dict[str, float] = defaultdict(float)
        for order in self._in_service(day):
            upgrade = self._upgrades[order.upgrade]
            for name, factor in zip(upgrade.lines, self._factors(upgrade), strict=True):
                added_mw[name] += factor * order.mw
        for name, mw in sorted(added_mw.items()):
            branch = raised(self._branches[name], mw)
            journal.add("line_upgrades", day=str(day), branch=name, added_mw=mw, limit_mw=_rating_mw(branch))
            if isinstance(branch, Line) and np.abs(branch.flow_range_mw(self._base_mva)).max() < _rating_mw(
                branch
            ):
                journal.warn(f"the angle limits of '{name}' keep its flow below its upgraded limit")
        return dict(added_mw)

    def settle(self, ledger: Ledger, day: date, positions: Mapping[str, Sequence[float]]) -> float:
        """Post the day's payments, which it returns, and the costs, which are the prices offered.

        `positions` has the megawatts and the payment of each upgrade that names no line.
        """
        sales = [(order.upgrade, order.mw, order.mw * order.price) for order in self._in_service(day)]
        sales += [
            (name, positions[name][0], positions[name][1]) for name in self._upgrades if name in positions
        ]
        payment = sum(payment for _, _, payment in sales)
        cost = sum(mw * self._upgrades[name].price for name, mw, _ in sales)
        ledger.post("capacity_upgrade", "", CAPACITY, TRANSMISSION, payment)
        ledger.post(INVESTMENT_COST, "", TRANSMISSION, SUPPLIERS, cost)
        return payment

    def save(self) -> list[dict[str, Any]]:
        return [asdict(order) for order in self._orders]

    def restore(self, saved: list[dict[str, Any]]) -> None:
        self._orders = [Order(**order) for order in saved]
