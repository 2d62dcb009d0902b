"""Hourly offers that carry start costs. Arrays have a row for each unit and a column for each hour."""

import numpy as np

from agents.genco.fleet_limits import DayLimits
from agents.genco.hourly_costs import HourlyCosts
from optimization.self_commitment import SelfCommitment, SwitchCosts, last_where, next_where

_NO_GAIN = 1e-9


def _spells(flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each hour, where its spell of equal flags begins and where the next one does."""
    changes = flags[:, 1:] != flags[:, :-1]
    edge = np.ones((len(flags), 1), bool)
    return last_where(np.hstack([edge, changes])), next_where(np.hstack([changes, edge])) + 1


def price_of_running(
    costs: HourlyCosts,
    switches: SwitchCosts,
    limits: DayLimits,
    units: SelfCommitment,
    forecast: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The plan that is best at the forecast, and in each hour the price from which a unit wants to be on."""

    def at(values: np.ndarray, hours: np.ndarray) -> np.ndarray:
        return np.take_along_axis(values, hours, axis=1)

    def cycle(hours_off: np.ndarray) -> np.ndarray:
        return np.asarray(switches.start_after(hours_off) + switches.stop)

    fleet, earnings = limits.fleet, costs.earnings(forecast)
    plan, count = units.best(earnings, switches), earnings.shape[1]
    began, ends = _spells(plan)
    opened_off = np.where(units.on, 0.0, units.hours)
    ran = last_where(np.hstack([units.on, plan[:, :-1]]))
    hours_off = np.arange(count) - np.where(ran < 0, -opened_off, ran)

    # Staying on is worth the restart that it saves, spread over the hours for which the unit would stop.
    losing = plan & (earnings < 0)
    first, after = _spells(losing)
    pause = np.maximum(np.where(losing, after - first, 1), fleet.min_down_hours)
    staying = np.minimum(forecast, costs.break_even(-cycle(pause) / pause))

    # Each hour of a run that begins and ends in view bears the start in proportion to what it earns.
    gain = np.maximum(earnings, 0) * plan
    so_far = np.hstack([np.zeros((len(gain), 1)), gain.cumsum(axis=1)])
    run_gain = np.maximum(at(so_far, ends) - at(so_far, began), _NO_GAIN)
    recovering = costs.break_even(gain * np.minimum(at(cycle(hours_off), began) / run_gain, 1))
    short_run = ((began > 0) | ~units.on) & (ends < count) & ~losing & ~limits.must_run

    # A start that was not planned must pay for itself within the minimum up time. An hour more needs none.
    beside_run = (hours_off == 0) | np.hstack([plan[:, 1:], np.zeros_like(units.on)])
    start = np.where(beside_run, 0, cycle(hours_off) / np.maximum(fleet.min_up_hours, 1))
    starting = np.maximum(forecast, costs.break_even(start))
    return plan, np.where(plan, np.where(short_run, recovering, staying), starting)
