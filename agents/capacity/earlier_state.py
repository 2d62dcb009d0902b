"""The capacity operator's state from a release in which a candidate was built whole on any award."""

from datetime import date
from typing import Any

from agents.capacity.credits import Credits
from agents.capacity.positions import NOTHING_MW
from scenarios.scenario import Scenario


def brought_up_to_date(saved: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    """The auctions that it held keep their consequences: what cleared is built, and what failed closes."""
    if "plants" in saved:
        return saved
    assert scenario.capacity is not None
    status = {name: record["status"] for name, record in saved["records"].items()}
    positions, units = saved["positions"], [unit for unit in scenario.units if unit.name in status]
    builds = []
    for name in (unit.name for unit in units if scenario.capacity.costs_of(unit).candidate):
        entries = [period for period, sold in positions.items() if sold.get(name, [0])[0] > NOTHING_MW]
        if status[name] != "candidate":
            entries.append(str(date.min))
        if entries:
            builds.append({"plant": name, "first_day": min(entries), "share": 1.0})
    closed_on = {name: str(date.min) for name in status if status[name] == "retired"}
    may_close = units if scenario.capacity.retire_uncleared else []
    credits = Credits(scenario, scenario.capacity)
    periods = {
        period: {
            "positions": sold,
            "offered_mw": credits.for_period(date.fromisoformat(period)),
            "at_risk": [unit.name for unit in may_close if unit.name in sold],
            "prices": saved["prices"][period],
        }
        for period, sold in positions.items()
    }
    return saved | {"plants": {"builds": builds, "closed_on": closed_on}, "periods": periods}
