"""What stands beside the answer when the path to a fleet, or the fleet itself, is not to be believed."""

import pandas as pd

from simulation.studies.investment.findings import _overbuilt, _shocks


def test_a_closure_that_leaves_a_year_short_is_named():
    years = pd.DataFrame(
        {"variant": "a", "year": range(2030, 2035), "loss_of_load_hours": [9, 4771, 30, 8, 7]}
    )
    closure = {"variant": "a", "action": "retire", "reason": "not worth its fixed cost", "mw": 400}
    (told,) = _shocks(years, pd.DataFrame([closure | {"from_year": 2031}]))
    assert "close 400 MW in 2031, and load is shed for 4,771 hours" in told
    assert not list(_shocks(years, pd.DataFrame([closure | {"from_year": 2032}])))


def test_new_plants_that_surely_lose_most_of_their_cost_are_named():
    row = {"variant": "a", "mw_years": 100, "cost_per_mw": 60, "profit_per_mw": -45}
    entrants = pd.DataFrame([row | {"year": 2031, "high": 90}, row | {"year": 2032, "high": -40}])
    (told,) = _overbuilt(entrants, 2032)
    assert "earn only 25% of their costs" in told
    assert not list(_overbuilt(entrants, 2031))
    assert not list(_overbuilt(pd.DataFrame(), 2031))
