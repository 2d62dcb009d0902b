"""With nothing uncertain, hourly real time costs no more than the day-ahead schedule, and sheds no more."""

import numpy as np
import pytest

from tests.simulation.test_random_markets import random_unit
from tests.support import column, simulate


def certain_market(seed):
    """Awkward units on a small grid, with no error and no outage. Both markets see as far past midnight."""
    rng = np.random.default_rng(seed)
    buses = ["a", "b", "c"][: rng.integers(1, 4)]

    def anywhere():
        return buses[rng.integers(len(buses))]

    def profile(low, high):
        hours = np.interp(range(24), [0, 4, 7, 10, 12, 15, 19, 21], rng.uniform(low, high, 8)).round(2)
        return {"values": [*hours.tolist(), *[float(hours[-1])] * 4]}

    lookahead = int(rng.choice([0, 0, 1, 2, 4]))
    series = {"town": profile(20, 190), "wind": profile(0, 60), "need": profile(0, 25)}
    products = [
        {"name": "spin", "mw": 10, "response_minutes": 30},
        {"name": "slow", "mw": "need", "shortfall_price": 200},
        {"name": "down", "mw": 8, "direction": "down"},
    ]
    return {
        "seed": seed,
        "day_ahead": {
            "lookahead_hours": lookahead,
            "network": str(rng.choice(["nodal", "zonal", "copper_plate"])),
            "pricing": str(rng.choice(["lmp", "relaxed", "pay_as_bid"])),
        },
        "real_time": {"lookahead_intervals": lookahead},
        "security": {"n_minus_1": bool(rng.random() < 0.3), "emergency_factor": 1.5},
        "policy": {"price_cap": 80} if rng.random() < 0.3 else {},
        "buses": [{"name": bus, "region": f"r{index % 2}"} for index, bus in enumerate(buses)],
        "lines": [
            {
                "name": a + b,
                "from_bus": a,
                "to_bus": b,
                "reactance": 0.1,
                "limit_mw": int(rng.choice([60, 150])),
            }
            for a, b in ("ab", "bc", "ac")
            if b in buses
        ],
        "series": series,
        "units": [random_unit(rng, f"unit{index}", anywhere()) for index in range(rng.integers(2, 5))],
        "renewables": [{"name": "wind", "bus": anywhere(), "mw": "wind"}],
        "loads": [{"name": "town", "bus": anywhere(), "mw": "town"}],
        "reserves": [
            {**product, "held_in_real_time": bool(rng.random() < 0.5)}
            for product in products
            if rng.random() < 0.35
        ],
    }


def cost_and_shed(run, market):
    """The offered cost, with all scarcity at its price, and the MWh shed."""
    scenario, rows = run.scenario, run.table("dispatch").query("market == @market")
    shed, spilled = (-rows["curtailed_mw"]).clip(lower=0).sum(), rows["curtailed_mw"].clip(lower=0).sum()
    short = run.table("reserve_prices").query("market == @market").groupby("product")["shortfall_mw"].sum()
    scarcity = shed * scenario.scarcity.value_of_lost_load - spilled * scenario.scarcity.surplus_price
    scarcity += sum(short.get(product.name, 0) * product.shortfall_price for product in scenario.reserves)
    return rows["offer_cost"].sum() + scarcity, shed


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 11, 14])
def test_real_time_is_no_worse_than_the_schedule(seed, tmp_path):
    run = simulate(tmp_path, **certain_market(seed))
    (planned_cost, planned_shed), (cost, shed) = (cost_and_shed(run, m) for m in ("day_ahead", "real_time"))
    assert cost <= planned_cost + 0.01
    assert shed <= planned_shed + 1e-4


def plant(name, cost, mw, **more):
    return {"name": name, "bus": "a", "max_mw": mw, "marginal_cost": cost, **more}


def town(mw, **more):
    return [{"name": "town", "bus": "a", "mw": mw, **more}]


SLOW = plant("slow", 40, 100, ramp_up_mw_per_hour=10, initial_on=True, initial_mw=0)
PEAK = [100] * 10 + [260] * 2 + [100] * 12


@pytest.mark.parametrize("lookahead", [0, 2])
def test_a_slow_unit_climbs_for_six_hours_to_a_peak_that_the_window_does_not_show(lookahead, tmp_path):
    run = simulate(
        tmp_path,
        real_time={"lookahead_intervals": lookahead},
        units=[plant("base", 10, 200), SLOW],
        loads=town(PEAK),
    )
    climb = [0] * 5 + [10, 20, 30, 40, 50, 60, 60] + [0] * 12
    assert column(run, "slow", "output_mw") == pytest.approx(climb, abs=1e-6)
    assert run.prices("real_time")["a"].iloc[:10].to_numpy() == pytest.approx(10)


def test_it_climbs_in_quarter_hours_too(tmp_path):
    run = simulate(
        tmp_path,
        real_time={"minutes": 15, "interpolate": True},
        units=[plant("base", 10, 200), SLOW],
        loads=town(PEAK),
    )
    assert run.summary["unserved_mwh"] == pytest.approx(0, abs=1e-6)


def test_a_level_schedule_does_not_hold_a_unit_up_against_unforeseen_wind(tmp_path):
    run = simulate(
        tmp_path,
        real_time={"lookahead_intervals": 0},
        units=[plant("slow", 10, 100, ramp_up_mw_per_hour=10), plant("dear", 70, 100)],
        renewables=[{"name": "wind", "bus": "a", "mw": 0, "actual_mw": 90}],
        loads=town(130),
    )
    assert column(run, "slow", "output_mw") == pytest.approx(40)
    assert run.prices("real_time").to_numpy() == pytest.approx(10, abs=0.002)


@pytest.mark.parametrize(
    "burden", [{"min_up_hours": 6}, {"shut_down_cost": 1500}], ids=["minimum up time", "shut-down cost"]
)
@pytest.mark.parametrize(("actual", "starts"), [(140, False), (175, True)])
def test_a_fast_start_must_be_worth_what_it_commits_to(burden, actual, starts, tmp_path):
    """For one hour it saves 40 x (60 - 30) = 1,200, which is less than its burden, unless load is shed."""
    quick = plant("quick", 30, 40, min_mw=40, fast_start=True, initial_on=False, **burden)
    run = simulate(
        tmp_path,
        real_time={"lookahead_intervals": 0},
        units=[plant("base", 10, 100), plant("dear", 60, 50), quick],
        loads=town([60] * 8 + [140] + [60] * 15, actual_mw=[60] * 8 + [actual] + [60] * 15),
    )
    assert not column(run, "quick", "on", "day_ahead").any()
    assert column(run, "quick", "on").any() == starts
    assert run.summary["unserved_mwh"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("actual", "starts"), [(140, False), (155, True)])
def test_a_fast_start_for_which_a_slow_unit_cannot_make_way_is_kept_for_lost_load(actual, starts, tmp_path):
    quick = plant("quick", 15, 40, min_mw=40, fast_start=True, initial_on=False, min_up_hours=3)
    run = simulate(
        tmp_path,
        real_time={"lookahead_intervals": 0},
        units=[plant("base", 10, 100, ramp_down_mw_per_hour=5), plant("dear", 60, 50), quick],
        loads=town([100] * 8 + [140] + [100] * 15, actual_mw=[100] * 8 + [actual] + [100] * 15),
    )
    assert column(run, "quick", "on").any() == starts
    assert run.summary["unserved_mwh"] == pytest.approx(0, abs=1e-6)
