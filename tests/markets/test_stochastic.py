from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from agents.operator.wind import wind_cases
from markets.auction import Auction
from markets.bids import ReserveOffer
from markets.stochastic.auction import TwoStageAuction
from markets.stochastic.recourse import WindCase
from markets.terms import Terms
from optimization.pareto import Goal, dominates, epsilon_front, weighted_front
from optimization.unit_limits import UnitLimits
from scenarios.clock import market_day
from scenarios.errors import InputError
from scenarios.kinds.stochastic import BALANCING
from scenarios.loader import load_scenario
from scenarios.rules import ReserveProduct
from simulation.studies.risk_frontier.island import Response, island_auction, island_grid
from simulation.studies.synthetic import DAILY_SHAPE
from tests.support import ONE_BUS, caught, curve, demand, simulate, triangle, unit, write_scenario

PRODUCTS = {name: ReserveProduct(name=name, direction=way, mw=0) for way, name in BALANCING.items()}


def balancing(up, down, hours=1):
    return tuple(
        ReserveOffer(name, np.full(hours, 500.0), np.full(hours, float(p)))
        for name, p in zip(PRODUCTS, (up, down), strict=True)
    )


def auction(bids, winds, confidence=0.9, grid=ONE_BUS):
    cases = [WindCase(str(n), p, {"wind": np.array(mw, float, ndmin=1)}) for n, (p, mw) in enumerate(winds)]
    hours = len(cases[0].available_mw["wind"])
    found = TwoStageAuction(grid, Terms(hours, products=PRODUCTS, value_of_lost_load=1000, gap=0))
    found.take(bids, {}, cases, hours, confidence)
    return found


def test_two_scenarios_on_paper():
    """The unit is scheduled for the windy case, since up-reserve at 2 is cheaper than down-reserve at 5."""
    bids = [
        unit("gas", 1, UnitLimits(0, (200,)), [30], reserves=balancing(2, 5)),
        curve("wind", [60], [0]),
        demand(100),
    ]
    market = auction(bids, [(0.75, 50), (0.25, 10)])
    point = market.solve(Goal(1, 0))
    outcome, cases = market.outcome(point, 0)
    assert outcome.awards["gas"].injection_mw == pytest.approx([50])
    assert [outcome.reserves[name].requirement_mw[0] for name in PRODUCTS] == pytest.approx([40, 0])
    assert [case.cost for case in cases] == pytest.approx([1500 + 80.04, 2700 + 80.04])
    assert (point.cost, point.risk) == pytest.approx((1880.04, 2780.04))
    assert (outcome.price[0, 0], outcome.reserves["balancing_up"].price[0]) == pytest.approx((30, 2))


@pytest.mark.parametrize("seed", range(3))
def test_one_scenario_is_the_deterministic_auction_without_reserves(seed):
    rng = np.random.default_rng(seed)
    limits = UnitLimits(10, (30, 40), 35, 35, min_up_hours=2)
    units = [unit(bus, 4, limits, np.sort(rng.uniform(10, 60, 2)), 200, (90.0,), bus=bus) for bus in "abc"]
    rest = [curve("wind", [25], [0], periods=4), demand(*rng.uniform(60, 130, 4), bus="c")]
    certain = Auction(triangle(45), Terms(4, value_of_lost_load=1000, gap=0)).clear([*units, *rest])
    market = auction(
        [*(replace(u, reserves=balancing(70, 70, 4)) for u in units), *rest],
        [(1, [25] * 4)],
        grid=triangle(45),
    )
    outcome, _ = market.outcome(point := market.solve(Goal(1, 0)), 0)
    assert point.cost == pytest.approx(certain.report.objective)
    assert outcome.price == pytest.approx(certain.price, abs=1e-4)


def test_the_weighted_sum_misses_a_point_that_the_epsilon_constraint_finds():
    """Two standby blocks, either of which cuts the rare shedding. The small one buys less safety for its
    money."""
    blocks = [
        unit(name, 1, UnitLimits(0, (mw,)), [0], cost, reserves=balancing(0, 0))
        for name, mw, cost in (("small", 10, 900), ("large", 30, 2100))
    ]
    bids = [*blocks, curve("wind", [30], [0]), demand(30)]
    fronts = (
        method(auction(bids, [(0.95, 30), (0.05, 0)], 0.95), 11) for method in (epsilon_front, weighted_front)
    )
    exact, weighted = (np.array([(point.cost, point.risk) for point in front]) for front in fronts)
    assert exact == pytest.approx(np.array([(1500, 30_000), (1900, 20_900), (2100, 2100)]), abs=0.1)
    assert weighted == pytest.approx(exact[[0, 2]], abs=0.1)


def test_on_the_island_no_point_dominates_another_and_loads_recover():
    market = island_auction(4, 4, 0.002, response=Response(recovery_hours=1, capacity_price=0), share=0.5)
    front = epsilon_front(market, 4)
    assert len(front) > 1 and not any(dominates(a, b) for a, b in permutations(front, 2))
    outcome, cases = market.outcome(front[0], 0)
    relief = np.array(
        [case.injection_mw["provider"] - outcome.awards["provider"].injection_mw for case in cases]
    )
    assert relief.max() > 1
    assert (-relief[:, 1:]).clip(min=0) == pytest.approx(0.9 * relief[:, :-1].clip(min=0), abs=1e-6)
    held = outcome.awards["provider"].reserve_mw["balancing_up"]
    assert (held <= 0.5 * outcome.reserves["balancing_up"].requirement_mw + 1e-6).all()
    assert (
        len(island_grid().buses),
        len(island_grid().lines),
        sum(a.on is not None for a in outcome.awards.values()),
    ) == (19, 24, 25)


def market(later_wind=0.0, **rules):
    rng, hours = np.random.default_rng(0), 24 * 12
    actual = np.clip(40 + np.convolve(rng.normal(0, 8, hours), 0.8 ** np.arange(20), "same"), 0, 80)
    actual[24 * 10 :] += later_wind
    units = [
        {
            "name": n,
            "bus": b,
            "min_mw": 10,
            "max_mw": 90,
            "marginal_cost": c,
            "reserve_price": c / 8,
            "ramp_up_mw_per_hour": 50,
        }
        for n, b, c in (("coal", "a", 20), ("gas", "b", 50))
    ]
    return {
        "days": 2,
        "day_ahead": {
            "clearing": "stochastic",
            "lookahead_hours": 2,
            "gap": 0.005,
            "stochastic": {"scenarios": 3, "history_days": 9, **rules},
        },
        "buses": [{"name": "a"}, {"name": "b"}],
        "lines": [{"name": "ab", "from_bus": "a", "to_bus": "b", "reactance": 0.1, "limit_mw": 100}],
        "units": units,
        "renewables": [
            {
                "name": "wind",
                "bus": "a",
                "mw": 40,
                "max_mw": 100,
                "actual_mw": {"start": "2029-12-28", "values": actual.tolist()},
            }
        ],
        "loads": [
            {
                "name": "town",
                "bus": "b",
                "mw": (120 * DAILY_SHAPE).tolist(),
                "responsive": [{"share": 0.05, "price": 70}],
            }
        ],
        "interruptible_loads": [
            {
                "name": "mill",
                "bus": "b",
                "mw": 30,
                "reserve_price": 1,
                "recovery_rate": 0.8,
                "curtailable_share": 0.3,
            }
        ],
        "storage": [
            {
                "name": "store",
                "bus": "b",
                "discharge_mw": 5,
                "max_mwh": 20,
                "charge_efficiency": 0.9,
                "reserve_price": 1,
            }
        ],
    }


def test_scenarios_are_unequal_within_capacity_and_blind_to_the_day(tmp_path):
    def cases(later_wind):
        scenario = load_scenario(write_scenario(tmp_path, **market(later_wind)))
        day = market_day(scenario.start, "UTC")
        found, assumed = wind_cases(
            scenario, scenario.day_ahead.stochastic, day, frozenset(), np.random.default_rng(1)
        )
        assert not assumed and len({case.probability for case in found}) == 3
        return np.array([case.available_mw["wind"] for case in found])

    assert np.array_equal(cases(0), cases(15)) and 0 <= cases(0).min() < 38 < 42 < cases(0).max() <= 100


@pytest.mark.parametrize("rules", [{}, {"risk_aversion": 0.5}, {"risk_aversion": 1, "max_demand_share": 0.2}])
def test_a_stochastic_run_decides_its_reserves_and_is_audited(rules, tmp_path):
    run = simulate(tmp_path, **market(**rules))
    assert run.table("reserve_prices").groupby("product")["requirement_mw"].sum().sum() > 50
    for table, name in (("risk", "cvar"), ("scenario_dispatch", "injection_mw")):
        assert "wind scenarios" in caught(run, table, name)
    assert "settled prices" in caught(run, "scenario_prices", "price")


def test_supplied_probabilities_must_add_up(tmp_path):
    supplied = [{"name": name, "probability": 0.4, "mw": {"wind": 30}} for name in "ab"]
    with pytest.raises(InputError, match=r"add up to 0\.8, not 1"):
        load_scenario(write_scenario(tmp_path, **market(supplied=supplied)))
