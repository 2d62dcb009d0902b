"""The fixed and investment costs that each day owes, and the plants that enter and leave on it."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import numpy as np

from scenarios.assets import Asset, Renewable
from scenarios.scenario import Scenario
from simulation.audit.entries import Entries
from simulation.audit.ledger import Posting
from simulation.audit.report import MW, AuditReport
from simulation.audit.span import Span

_CHECK = "fleet changes"
_SIZE_KEYS = {"unit": "max_mw", "reservoir": "max_mw", "storage": "discharge_mw"}
_OWN_KEYS = (
    "fixed_cost_per_mw_year", "fixed_cost_per_year", "investment_cost_per_mw_year",
    "investment_cost_per_year", "life_years",
)  # fmt: skip


def first_day_with_fixed_costs(scenario: Scenario, summary: Mapping[str, Any]) -> str:
    """Earlier days were stored by a release that posted none, and had its own rules of entry and exit.

    A stored scenario lists all its keys, so one with a key which that release lacked has no such days.
    """
    rules = scenario.capacity
    entries = (*rules.costs, *rules.upgrades) if rules else ()
    if any("build_days" in entry.model_fields_set for entry in entries) or any(
        getattr(asset, key) is not None for asset in scenario.assets for key in _OWN_KEYS
    ):
        return str(scenario.start)
    return str(summary.get("fixed_costs_from", date.max))


def is_plant(asset: Asset) -> bool:
    return isinstance(asset, Renewable) or asset.asset_type in _SIZE_KEYS


def plant_mw(scenario: Scenario, asset: Asset) -> float:
    if not isinstance(asset, Renewable):
        return float(getattr(asset, _SIZE_KEYS[asset.asset_type])) if is_plant(asset) else 0.0
    if asset.max_mw is not None:
        return asset.max_mw * scenario.policy.renewable_scale
    return float(scenario.scaled(asset, asset.mw, scenario.settled_hours).max())


def costs_by_day(scenario: Scenario, asset: Asset) -> tuple[float, float]:
    """The fixed cost and the investment cost of the whole asset."""
    mw = plant_mw(scenario, asset)
    fixed, investment = (
        ((getattr(asset, f"{cost}_per_mw_year") or 0) * mw + (getattr(asset, f"{cost}_per_year") or 0)) / 365
        for cost in ("fixed_cost", "investment_cost")
    )
    if scenario.capacity:
        entry = scenario.capacity.costs_of(asset)
        return fixed + mw * entry.avoidable_cost, investment + mw * entry.investment_cost
    return fixed, investment


class FleetAudit:
    def __init__(self, scenario: Scenario, entries: Entries) -> None:
        self._scenario, self._entries = scenario, entries
        self._costs = [(a, costs) for a in scenario.assets if any(costs := costs_by_day(scenario, a))]
        self._changing = scenario.plants if scenario.has_turnover else ()

    def _shares(self, name: str, day: int) -> tuple[float, float]:
        """What is open of an asset, and what still has to be paid for."""
        entries = self._entries
        built = entries.built(name, day, day) if entries.lives.exists(name, day) else 0.0
        return 0.0 if entries.lives.is_retired(name, day) or entries.has_closed(name, day) else built, built

    def _days(self, span: Span) -> list[tuple[int, date]]:
        return [(number, day) for number, day in enumerate(span.dates) if str(day) >= self._entries.since]

    def postings(self, span: Span) -> Iterator[Posting]:
        for number, day in self._days(span):
            for asset, costs in self._costs:
                amounts = np.multiply(costs, self._shares(asset.name, day.toordinal())).tolist()
                for item, amount in zip(("fixed_cost", "investment_cost"), amounts, strict=True):
                    yield number, item, asset.name, str(asset.owner), -amount
                    yield number, item, asset.name, "outside:suppliers", amount

    def check_changes(self, span: Span, report: AuditReport) -> None:
        """The table `fleet_changes`."""
        rows, due, figures = span.tables["fleet_changes"], [], []
        for _, day in self._days(span):
            for plant in self._changing:
                before, _ = self._shares(plant.name, day.toordinal() - 1)
                now, built = self._shares(plant.name, day.toordinal())
                if now == before:
                    continue
                if now > before:
                    change = "extension" if before else "entry"
                else:
                    change = "end_of_life" if now == built else "retirement"
                due.append((str(day), plant.name, change))
                figures.append(np.multiply([now - before, now], plant_mw(self._scenario, plant)))
        if not (due or len(rows)):
            return
        listed = list(zip(*map(rows.texts, ("day", "resource", "change")), strict=True))
        if report.require(_CHECK, listed == due, f"{span.dates[0]}: rows are missing or out of place"):
            stated = np.column_stack([rows["mw"], rows["installed_mw"]])
            report.equal(_CHECK, "a size", stated, figures, MW, lambda row, _: "{} '{}'".format(*due[row]))
