"""What renewables and interruptible loads may sell as capacity, and how much of it they offered."""

import math
from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np

from scenarios.assets import Asset, Renewable
from scenarios.clock import Horizon, market_day
from scenarios.kinds.capacity import CapacityRules
from scenarios.kinds.interruptible import InterruptibleLoad
from scenarios.scenario import Scenario
from simulation.audit.hourly_limits import out_by_the_hour
from simulation.audit.span import StoredDay

#: The hours of a day, and the position among them at which its peak begins.
Peak = tuple[Horizon, int]


def _peaks(
    scenario: Scenario, rules: CapacityRules, delivery: date, shares: Mapping[str, float]
) -> list[Peak]:
    days = [day for day in scenario.dates if delivery <= day < delivery + timedelta(rules.period_days)]
    out = scenario.out_of_service(delivery)
    plants = [plant for plant in scenario.renewables if plant.name not in out]
    ranked = []
    for day in days:
        hours = market_day(day, scenario.timezone)
        demand = np.sum([asset.forecast_load_mw(scenario, hours) for asset in scenario.assets], axis=0)
        net = demand - sum(shares.get(p.name, 1) * scenario.scaled(p, p.mw, hours) for p in plants)
        totals = np.lib.stride_tricks.sliding_window_view(net, rules.duration_hours).sum(axis=1).round(6)
        ranked.append((-totals.max(), day, hours, int(totals.argmax())))
    count = max(math.ceil(rules.peak_day_share * len(days) - 1e-9), 1)
    return [(hours, first) for _, _, hours, first in sorted(ranked)[:count]]


def _plant_credit(
    scenario: Scenario, plant: Renewable, share: float | None, peak: Peak, length: int
) -> float:
    hours, first = peak
    if share is None:
        return float(scenario.scaled(plant, plant.mw, hours)[first : first + length].mean())
    if plant.max_mw is not None:
        return share * plant.max_mw * scenario.policy.renewable_scale
    return share * float(scenario.scaled(plant, plant.mw, scenario.settled_hours).max())


def _load_credit(
    scenario: Scenario, load: InterruptibleLoad, share: float | None, peak: Peak, length: int
) -> float:
    hours, first = peak
    (region,) = (bus.region for bus in scenario.buses if bus.name == load.bus)
    minutes = load.response_minutes(scenario.reserves, region)
    during, later = np.split(scenario.scaled(load, load.mw, hours)[first:], [length])
    cuts = (load.curtailable_share * during).clip(max=(load.drop_mw_per_minute or np.inf) * minutes)
    if share is not None:
        return share * float(cuts.mean())
    longest = 1 if load.recovery == "straight_after" else np.inf
    if load.max_interruptions is not None:
        longest = min(longest, load.max_interruptions)
    if load.recovery == "straight_after":
        later = later[: load.recovery_hours]
    room_mwh = (load.rebound_share * later).clip(max=(load.pick_up_mw_per_minute or np.inf) * minutes).sum()
    mw = min(cuts.min(), room_mwh / length / load.recovery_rate if load.recovery_rate else np.inf)
    return float(mw) if length <= longest and mw >= load.min_curtailment_mw else 0.0


def credits_mw(
    scenario: Scenario, rules: CapacityRules, delivery: date, shares: Mapping[str, float] | None = None
) -> dict[str, float]:
    """By asset, at the peaks of the period that opens on this day, if plants stand in these `shares`."""
    length = rules.duration_hours
    mw = {asset.name: asset.sustained_mw(scenario, length) for asset in scenario.assets}
    peaks = _peaks(scenario, rules, delivery, shares or {}) if rules.credits or scenario.renewables else []
    for plant in scenario.renewables:
        if credit := rules.credit_of(plant):
            by_peak = [_plant_credit(scenario, plant, credit.share, peak, length) for peak in peaks]
            mw[plant.name] = float(np.mean(by_peak))
    for load in scenario.interruptible_loads:
        if credit := rules.credit_of(load):
            by_peak = [_load_credit(scenario, load, credit.share, peak, length) for peak in peaks]
            mw[load.name] = float(np.mean(by_peak))
    return mw


def plant_offered_share(day: StoredDay, plant: Renewable, duty_mw: float) -> float:
    """Of the energy that its forecast allowed a day ahead, up to its duty in each hour."""
    ahead, row = day.day_ahead, day.day_ahead.row[plant.name]
    due = np.minimum(day.scenario.scaled(plant, plant.mw, ahead.horizon), duty_mw)
    due[out_by_the_hour(ahead, [plant.name])[0]] = 0
    if plant.name in ahead.out_of_service or due.sum() <= 1e-6:
        return 1.0
    offered = (ahead.by_resource("self_schedules", "mw") + ahead.signed_steps("mw"))[row]
    return float(offered.clip(0, due).sum() / due.sum())


def callable_shares(day: StoredDay, load: Asset, duty_mw: float) -> np.ndarray:
    """By hour, the share of its duty for which an interruptible load could be called in real time."""
    shares = (day.actual.first_step("mw")[day.actual.row[load.name]] / duty_mw).clip(0, 1)
    return np.asarray(shares.reshape(-1, day.per_hour).mean(axis=1))
