"""The fixed and investment costs that each day owes."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date
from typing import Any

from scenarios.assets import Asset, Renewable
from scenarios.base import matching
from scenarios.scenario import Scenario
from simulation.audit.ledger import Posting
from simulation.audit.span import Span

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


def change_dates(scenario: Scenario, action: str, name: str) -> list[date]:
    """Those on which the policy adds or retires a plant."""
    changes = [change for change in scenario.policy.changes if change.action == action]
    named = [change.date for change in changes if any(matching(p, [name]) for p in change.assets)]
    return named if named and name in scenario.switchable else []


def life_days(years: float | None) -> float:
    return float("inf") if years is None else round(365 * years)


class FixedCostAudit:
    def __init__(self, scenario: Scenario, since: str) -> None:
        self._since = since
        #: An asset, its costs, and as day numbers: its first day, the first after its life, and its closing.
        self._assets: list[tuple[Asset, tuple[float, float], int, float, int]] = []
        for asset in scenario.assets:
            if any(costs := costs_by_day(scenario, asset)):
                first = max([scenario.start, *change_dates(scenario, "add", asset.name)]).toordinal()
                candidate = scenario.capacity and scenario.capacity.costs_of(asset).candidate
                end = first + life_days(None if candidate else asset.life_years)
                closing = min(change_dates(scenario, "retire", asset.name), default=date.max).toordinal()
                self._assets.append((asset, costs, first, end, closing))

    def postings(self, span: Span, built: Mapping[str, float], closed: Collection[str]) -> Iterator[Posting]:
        """`built` has the share that stands of each candidate. `closed` have left the capacity market."""
        for number, day in enumerate(span.dates):
            for asset, (fixed, investment), first, end, closing in self._assets:
                if str(day) < self._since or not first <= day.toordinal() < end:
                    continue
                is_open = day.toordinal() < closing and asset.name not in closed
                for item, cost in (("fixed_cost", fixed if is_open else 0), ("investment_cost", investment)):
                    amount = cost * built.get(asset.name, 1.0)
                    yield number, item, asset.name, str(asset.owner), -amount
                    yield number, item, asset.name, "outside:suppliers", amount
