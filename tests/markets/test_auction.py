"""Auctions that can be solved on paper, and the traps that an auction can fall into."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from markets.auction import Auction
from markets.bid_checks import BidError
from markets.bids import ReserveOffer
from markets.grid import Grid
from markets.terms import Terms
from optimization.unit_limits import UnitLimits, UnitState
from scenarios.grid import Bus, DcLink, Line
from scenarios.rules import ReserveProduct
from tests.support import ONE_BUS, curve, demand, triangle, unit

SCARCE = {"value_of_lost_load": 5000, "surplus_price": -100, "gap": 0}


def clear(grid, *bids, required=None, **terms):
    return Auction(grid, Terms(**{"periods": 1, **SCARCE, **terms})).clear(bids, required)


def sold(outcome, *names):
    return [outcome.awards[name].injection_mw[0] for name in names]


def test_a_full_line_in_a_loop_gives_three_prices():
    # Line ac carries 2/3 of a's output and 1/3 of b's, so 60 MW allows 30 from a and 120 from b.
    # One more MW at c takes 2 from b and 1 less from a: 2 * 30 - 10.
    found = clear(triangle(60), curve("a", [500], [10]), curve("b", [500], [30], "b"), demand(150, bus="c"))
    assert sold(found, "a", "b") == pytest.approx([30, 120])
    assert found.price[:, 0] == pytest.approx([10, 30, 50])
    assert found.energy_price[:, 0] == pytest.approx([10, 10, 10])
    assert found.shadow_price[:, 0] == pytest.approx([0, 0, 60])


def test_taps_and_phase_shifts_steer_parallel_lines():
    ends = {"from_bus": "a", "to_bus": "b", "reactance": 0.1}
    lines = [Line(name="plain", **ends), Line(name="shifter", tap=2, shift_degrees=np.degrees(0.03), **ends)]
    found = clear(Grid([Bus(name="a"), Bus(name="b")], lines), curve("g", [99], [1]), demand(90, bus="b"))
    # 1000 x + 500 (x - 0.03) = 90
    assert found.flow_mw[:, 0] == pytest.approx([70, 20])


def test_islands_are_joined_by_their_link_alone():
    grid = Grid(
        [Bus(name=n) for n in "abc"], [], [DcLink(name="link", from_bus="a", to_bus="b", limit_mw=25)]
    )
    found = clear(grid, curve("a", [99], [10]), curve("b", [99], [40], "b"), demand(60, bus="b"))
    assert sold(found, "a", "b") == pytest.approx([25, 35])
    assert found.price[:2, 0] == pytest.approx([10, 40])
    assert np.isnan(found.price[2, 0])


def test_prices_after_a_commitment_are_those_of_the_marginal_step():
    block = unit("block", 1, UnitLimits(50, (50,)), [20], 1500, (900,))
    found = clear(ONE_BUS, block, curve("base", [100], [10]), curve("dear", [100], [99]), demand(170))
    assert found.price[0, 0] == pytest.approx(20)
    assert found.report.objective == pytest.approx(1000 + 900 + 1500 + 400)


def test_reserve_is_priced_at_the_energy_margin_given_up():
    reserve = (ReserveOffer("spin", np.array([99.0]), np.zeros(1)),)
    found = clear(
        ONE_BUS,
        curve("cheap", [100], [10], reserves=reserve),
        curve("dear", [100], [35]),
        demand(120),
        required={"spin": np.array([30.0])},
        products={"spin": ReserveProduct(name="spin", mw=30)},
    )
    assert sold(found, "cheap", "dear") == pytest.approx([70, 50])
    assert found.reserves["spin"].price == pytest.approx([25])


@pytest.mark.parametrize(("load", "price"), [(120, 5000), (100, 10), (-5, -100)])
def test_scarcity_is_priced_only_where_there_is_some(load, price):
    assert clear(ONE_BUS, curve("g", [100], [10]), demand(load)).price[0, 0] == pytest.approx(price)


def test_equal_offers_share_the_margin_in_any_order():
    for bids in permutations([curve("x", [100], [10]), curve("y", [300], [10]), demand(200)]):
        assert sold(clear(ONE_BUS, *bids), "x", "y") == pytest.approx([50, 150])


def test_the_lottery_gives_each_of_two_equal_units_its_turn():
    bids = [*(unit(name, 1, UnitLimits(60, (40,)), [10], 600) for name in "xy"), demand(80)]
    days = [Auction(ONE_BUS, Terms(1, gap=0), str(day)).clear(bids) for day in range(20)]
    assert 3 < sum(day.awards["x"].on[0] for day in days) < 17


def test_short_periods_keep_prices_per_mwh_and_minimum_times_in_hours():
    peaker = unit("peaker", 18, UnitLimits(10, (90,), min_up_hours=1), [50], 500)
    bids = peaker, curve("base", [100], [10], periods=18), demand(150, *[80] * 17)
    found = clear(ONE_BUS, *bids, periods=18, period_hours=1 / 12)
    assert found.awards["peaker"].on.tolist() == [True] * 12 + [False] * 6
    assert found.price[0] == pytest.approx([50] + [10] * 17)


def test_a_reused_auction_agrees_with_a_fresh_one():
    rng, terms = np.random.default_rng(0), Terms(4, **SCARCE)
    reused, limits = Auction(triangle(50), terms), UnitLimits(20, (60,), 30, 30, min_up_hours=2)
    for _ in range(15):
        bids = [
            unit(bus, 4, limits, [rng.uniform(5, 50)], 300, (99,), UnitState(on, 1, 20.0 * on), bus=bus)
            for bus, on in zip("abc", (rng.random(3) < 0.5).tolist(), strict=True)
        ]
        bids.append(demand(*rng.uniform(40, 160, 4), bus="c"))
        again, fresh = reused.clear(bids), Auction(triangle(50), terms).clear(bids)
        assert again.report.objective == pytest.approx(fresh.report.objective, rel=1e-7)


@pytest.mark.parametrize(
    "bid",
    [
        curve("bad", [10, 10], [30, 20]),
        curve("bad", [-1], [10]),
        curve("bad", [10], [np.nan]),
        curve("bad", [10], [10], "nowhere"),
        curve("bad", [10], [10], periods=2),
        replace(curve("bad", [10], [10]), reserves=(ReserveOffer("unknown", np.ones(1), np.ones(1)),)),
    ],
)
def test_a_bad_bid_is_refused_by_name(bid):
    with pytest.raises(BidError, match="bad"):
        clear(ONE_BUS, bid, demand(5))


@pytest.mark.parametrize("seed", range(6))
def test_diving_and_branching_prove_no_bound_above_the_optimum(seed, monkeypatch):
    monkeypatch.setattr("optimization.commitment._LARGE", 0)
    rng = np.random.default_rng(seed)
    bids = [
        unit(
            f"g{n}", 6, UnitLimits(mw / 2, (mw / 2,), min_up_hours=2), [price], price * mw, (5 * mw,), bus=bus
        )
        for n, (bus, mw, price) in enumerate(
            zip("aabbcc", *rng.uniform([40, 10], [120, 40], (6, 2)).T, strict=True)
        )
    ]
    bids.append(demand(*rng.uniform(60, 220, 6), bus="c"))
    exact, found = (clear(triangle(70), *bids, periods=6, gap=gap).report for gap in (0, 0.01))
    assert found.bound - 1e-6 <= exact.objective <= found.objective + 1e-6
    assert found.gap <= 0.01


@pytest.mark.parametrize(("gap", "price"), [(0.01, 10), (0, 5000)])
def test_within_the_gap_a_unit_is_started_rather_than_a_trace_shed(gap, price):
    # Shedding 0.01 MW costs 50. The spare unit costs 200 more than the base output that it displaces.
    spare = unit("spare", 1, UnitLimits(10, (10,)), [30], 300)
    found = clear(ONE_BUS, curve("base", [9000], [10]), spare, demand(9000.01), gap=gap)
    assert found.price[0, 0] == pytest.approx(price)
