"""Transmission upgrades: what is still on offer, what has been ordered, and what that adds to the grid."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import numpy as np

from agents.journal import Journal
from scenarios.capacity_areas import Area, CapacityOffer
from scenarios.grid import DcLink, Line
from scenarios.kinds.capacity import CapacityRules, Upgrade
from scenarios.scenario import Scenario
from scenarios.topology import raised

_NOTHING_MW = 1e-6


@dataclass(frozen=True)
class Order:
    """What one auction bought of an upgrade that names lines. It is never taken back."""

    upgrade: str
    delivery: str
    """The first day of the period for which it was bought."""
    mw: float
    price: float
    """For each MW and each day in service, in that period and in all later ones."""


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

    def _in_service(self, day: date) -> list[Order]:
        return [order for order in self._orders if order.delivery <= str(day)]

    def offers(self) -> list[Upgrade]:
        """Each with what no auction has ordered yet, for whatever period."""
        unsold = {name: upgrade.mw for name, upgrade in self._upgrades.items()}
        for order in self._orders:
            unsold[order.upgrade] = max(unsold[order.upgrade] - order.mw, 0.0)
        return [upgrade.model_copy(update={"mw": unsold[name]}) for name, upgrade in self._upgrades.items()]

    def with_import_limits(self, areas: Sequence[Area], delivery: date) -> list[Area]:
        """The areas, with the import limits that the orders so far give them in a period."""
        built_mw: dict[str, float] = defaultdict(float)
        for order in self._in_service(delivery):
            built_mw[self._upgrades[order.upgrade].area] += order.mw
        return [
            area.model_copy(update={"cetl_mw": abs(area.cetl_mw) + built_mw[area.area]}) for area in areas
        ]

    def order(self, upgrade: Upgrade, delivery: date, mw: float, price: float) -> None:
        if mw > _NOTHING_MW:
            self._orders.append(Order(upgrade.name, str(delivery), mw, price))

    def unbuilt_warnings(self, offers: Sequence[CapacityOffer], cleared_mw: np.ndarray) -> Iterator[str]:
        """For upgrades that clear and name no line, where the grid has limits that they could have raised."""
        for offer, mw in zip(offers, cleared_mw.tolist(), strict=True):
            unbuilt = isinstance(offer, Upgrade) and not offer.lines and mw > _NOTHING_MW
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

    def daily_payment(self, day: date) -> float:
        return sum(order.mw * order.price for order in self._in_service(day))

    def save(self) -> list[dict[str, Any]]:
        return [asdict(order) for order in self._orders]

    def restore(self, saved: list[dict[str, Any]]) -> None:
        self._orders = [Order(**order) for order in saved]
