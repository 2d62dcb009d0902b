from dataclasses import replace

import numpy as np
import pytest

from scenarios.fleets import built_in_fleet
from scenarios.kinds.genco import RobustStrategy
from simulation.studies.genco_robustness.backtest import trade
from simulation.studies.genco_robustness.days import stretches
from simulation.studies.genco_robustness.settings import ROBUST
from simulation.studies.synthetic import DAILY_SHAPE, synthetic_prices
from tests.support import simulate


def market(strategy):
    slow = {"min_mw": 30, "max_mw": 90, "min_up_hours": 5, "min_down_hours": 4, "ramp_up_mw_per_hour": 25}
    return {
        "days": 2,
        "day_ahead": {"lookahead_hours": 2},
        "units": [
            {
                "name": "own",
                "bus": "a",
                "marginal_cost": 24,
                "quadratic_cost": 0.04,
                "start_cost": 200,
                **slow,
            },
            {
                "name": "rest",
                "bus": "a",
                "max_mw": 500,
                "marginal_cost": 5,
                "quadratic_cost": 0.05,
                "quadratic_steps": 12,
            },
        ],
        "loads": [{"name": "town", "bus": "a", "mw": (380 * DAILY_SHAPE**2).tolist(), "error_sd": 0.05}],
        "agents": [{"name": "firm", "kind": "genco", "assets": "own", "strategy": strategy}],
    }


@pytest.mark.parametrize("strategy", ["deterministic", *ROBUST, "cvar", "info_gap"])
def test_each_strategy_bids_curves_and_its_unit_stays_within_its_limits(strategy, tmp_path):
    run = simulate(tmp_path, **market(strategy))
    own = run.table("dispatch").query("resource == 'own' and market == 'day_ahead'")
    assert set(own["bid_type"]) == {"curve"} and own["injection_mw"].sum() > 100
    assert run.table("agent_solves")["gap"].max() <= 0.001


def test_later_prices_cannot_change_a_days_bids():
    series, units = synthetic_prices(10), built_in_fleet("ieee_118")[:8]
    changed = replace(series, values=np.concatenate([series.values[: 8 * 24], series.values[8 * 24 :] * 3]))

    def offers(prices):
        days = trade(RobustStrategy(blocks=4), units, stretches(prices, (), "UTC")[0])
        return [
            [(c.firm_mw.tolist(), c.step_mw.tolist(), c.step_price.tolist()) for c in d.curves] for d in days
        ]

    before, after = offers(series), offers(changed)
    assert before[:2] == after[:2] and before[2] != after[2]


def test_a_pivotal_learner_raises_its_markup_and_small_rivals_stay_near_cost(tmp_path):
    """The giant is needed for 40 MW at any price. Any one of the twelve rivals can be done without."""
    learner = {"name": "learning", "choices": 5}
    units = [{"name": "giant", "bus": "north", "max_mw": 100, "marginal_cost": 20}]
    units += [
        {"name": f"small{i}", "bus": "south", "max_mw": 10, "marginal_cost": 20 + i / 10} for i in range(12)
    ]
    units += [{"name": "fringe", "bus": "south", "max_mw": 100, "marginal_cost": 24}]
    run = simulate(
        tmp_path,
        days=30,
        day_ahead={"lookahead_hours": 0},
        real_time={"lookahead_intervals": 0},
        buses=[{"name": "north"}, {"name": "south"}],
        units=units,
        loads=[{"name": "n", "bus": "north", "mw": 40}, {"name": "s", "bus": "south", "mw": 130}],
        agents=[{"name": u["name"], "kind": "genco", "strategy": learner} for u in units[:-1]],
    )
    late = run.table("decisions").query("day >= '2030-01-29'").groupby("resource")["value"].mean()
    assert late["giant"] > 0.7 and late.drop("giant").mean() < 0.2
    assert set(run.table("market_power")["agent"]) >= {"giant", "small0"}
