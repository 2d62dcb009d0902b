"""The units' own commitment against brute force."""

from itertools import product

import numpy as np
import pytest

from optimization.self_commitment import SelfCommitment, SwitchCosts

HOURS, UNITS = 7, 60


def profit(statuses, unit):
    """By the rules, hour after hour. Minus infinity if the unit cannot keep this schedule."""
    on, hours, total = unit["on"], unit["hours"], 0.0
    must_run = unit["must_run"] & unit["available"]
    for hour, now in enumerate(statuses):
        available = unit["available"][hour]
        if now and not (available and (on or hours >= unit["min_down_hours"])):
            return -np.inf
        if not now and must_run[hour] and (on or hours >= unit["min_down_hours"]):
            return -np.inf
        if on and not now and available:
            needed = must_run[hour : hour + int(np.ceil(unit["min_down_hours"]))].any()
            if needed or hours < unit["min_up_hours"] or not unit["may_stop"][hour]:
                return -np.inf
            total -= unit["stop"]
        if now and not on:
            total -= unit["start"][hour, (hours >= unit["after_hours"][1:]).sum()]
        total += now * unit["earnings"][hour]
        hours = hours + 1 if now == on else 1
        on = now
    return total


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("pays", [True, False])
def test_no_schedule_earns_more(seed, pays):
    rng = np.random.default_rng(seed)
    columns = {
        "on": rng.random(UNITS) < 0.5,
        "hours": rng.choice([0.5, 1, 2, 30], UNITS),
        "min_up_hours": rng.choice([0, 1, 2.5, 4, 12], UNITS),
        "min_down_hours": rng.choice([0, 1, 2.5, 4, 12], UNITS),
    }
    masks = {
        "available": rng.random((UNITS, HOURS)) > 0.1,
        "must_run": rng.random((UNITS, HOURS)) < 0.05,
        "may_stop": rng.random((UNITS, HOURS)) > 0.15,
    }
    money = {
        "earnings": rng.normal(0, 100, (UNITS, HOURS)),
        "start": rng.uniform(0, 120, (UNITS, HOURS, 3)) * pays,
        "stop": rng.choice([0, 30], UNITS) * pays,
        "after_hours": np.tile([0, 2, 3.5], (UNITS, 1)),
    }
    units = SelfCommitment(**{name: values[:, None] for name, values in columns.items()}, **masks)
    costs = SwitchCosts(money["start"], money["after_hours"], money["stop"][:, None]) if pays else None
    for row, found in enumerate(units.best(money["earnings"], costs)):
        unit = {name: values[row] for name, values in (columns | masks | money).items()}
        best = max(profit(statuses, unit) for statuses in product((False, True), repeat=HOURS))
        assert np.isfinite(best)
        assert profit(found, unit) == pytest.approx(best)
