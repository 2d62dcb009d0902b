"""What a scenario may and may not undo, and which schedule is settled. Each case is solved on paper."""

from dataclasses import replace

import numpy as np
import pytest

import simulation
from agents.operator.wind import within_offers
from markets.auction import Auction
from markets.bids import ReserveOffer, SelfSchedule, StorageOffer
from markets.grid import Grid
from markets.stochastic.auction import TwoStageAuction
from markets.stochastic.recourse import WindCase
from markets.terms import AuctionTerms
from optimization.pareto import Goal
from optimization.storage import EndValue, StorageLimits
from optimization.unit_limits import UnitLimits, UnitState
from scenarios.clock import market_day
from scenarios.errors import InputError
from scenarios.grid import Bus, DcLink, Line
from scenarios.loader import load_scenario
from scenarios.rules import ReserveProduct
from tests.markets.test_stochastic import PRODUCTS, balancing
from tests.support import ONE_BUS, caught, changed, column, curve, demand, simulate, unit, write_scenario

BUSES = [Bus(name="a"), Bus(name="b")]
TERMS = AuctionTerms(1, products=PRODUCTS, value_of_lost_load=1000, surplus_price=-100, gap=0)


def clear(bids, winds, grid=ONE_BUS, required=None, **terms):
    """The expected cost, the outcome and the scenarios, for equally likely winds."""
    cases = [
        WindCase(str(n), 1 / len(winds), {"wind": np.array(mw, float, ndmin=1)}) for n, mw in enumerate(winds)
    ]
    hours = len(cases[0].available_mw["wind"])
    auction = TwoStageAuction(grid, replace(TERMS, periods=hours, **terms))
    auction.take(bids, required or {}, cases, hours, 0.9)
    point = auction.solve(Goal(1, 0))
    return point.cost, *auction.outcome(point, 0)


def seller(name, mw, price, bus="a", reserve_price=0):
    return curve(name, mw, price, bus, reserves=balancing(reserve_price, reserve_price))


def test_every_scenario_keeps_the_emergency_limits(tmp_path):
    """Either line alone carries 45 MW, so the dear unit serves the rest of the city, whatever the wind."""
    line = {"from_bus": "hills", "to_bus": "city", "reactance": 0.2, "limit_mw": 45}
    winds = [{"name": str(mw), "probability": 0.5, "mw": {"wind": mw}} for mw in (5, 25)]
    run = simulate(
        tmp_path,
        buses=[{"name": "hills"}, {"name": "city"}],
        lines=[{"name": name, **line} for name in ("east", "west")],
        units=[
            {"name": "coal", "bus": "hills", "max_mw": 150, "marginal_cost": 18},
            {"name": "gas", "bus": "city", "max_mw": 150, "marginal_cost": 42},
        ],
        renewables=[{"name": "wind", "bus": "city", "mw": 15, "max_mw": 40}],
        loads=[{"name": "town", "bus": "city", "mw": 80}],
        security={"n_minus_1": True},
        day_ahead={"clearing": "stochastic", "lookahead_hours": 0, "stochastic": {"supplied": winds}},
    )
    prices = run.table("prices").query("market == 'day_ahead'")
    assert prices["price"].to_numpy() == pytest.approx(
        prices["bus"].map({"hills": 18, "city": 42}).to_numpy()
    )
    assert column(run, "wind", "injection_mw", "day_ahead") == pytest.approx(15)
    assert run.table("risk")["expected_cost"][0] == pytest.approx(24 * (45 * 18 + 20 * 42 + 20 * 0.001))
    paid = run.table("ledger").query("amount > 0").groupby("item")["amount"].sum()
    assert paid["day_ahead_congestion_rent"] == pytest.approx(24 * 45 * (42 - 18))
    assert "day_ahead_make_whole" not in paid
    assert run.summary["consumer_payment"] == pytest.approx(24 * 80 * 42)
    assert "wind scenarios" in caught(run, "scenario_security", "shadow_price")

    def import_more(rows):
        moved = rows["resource"].map({"coal": 10, "gas": -10}).fillna(0)
        return rows.assign(injection_mw=rows["injection_mw"] + moved)

    with changed(run, "scenario_dispatch", import_more):
        assert (
            "the size of the flow is 55" in simulation.check(run.folder).failures["flows after an outage"][0]
        )


@pytest.mark.parametrize("calm, windy", [(10, 70), (35, 55)])
def test_the_schedule_is_the_cheapest_of_those_that_need_the_same_reserve(calm, windy):
    """Up and down reserve cost the same, so any wind from the calm one up to the forecast would do."""
    mill = curve("mill", [10, 10], [95, 5], side="buy", reserves=balancing(1, 1))
    gas = unit("gas", 1, UnitLimits(0, (40, 40, 60)), [20, 30, 45], reserves=balancing(2, 2))
    _, outcome, _ = clear([gas, mill, curve("wind", [40], [0]), demand(90)], [calm, windy])
    awards = outcome.awards
    assert awards["wind"].injection_mw == pytest.approx([40])
    assert awards["mill"].step_mw[0] == pytest.approx([10, 0])
    assert awards["gas"].step_mw[0] == pytest.approx([40, 20, 0])
    assert awards["gas"].offer_cost == pytest.approx([40 * 20 + 20 * 30 + 2 * (windy - calm)])


def test_a_dc_link_follows_the_wind():
    grid = Grid(BUSES, dc_links=[DcLink(name="cable", from_bus="b", to_bus="a", limit_mw=50)])
    bids = [seller("gas", [200], [30]), curve("wind", [40], [0], "b"), demand(100)]
    cost, outcome, cases = clear(bids, [20, 60], grid)
    assert [case.flow_mw[0, 0] for case in cases] == pytest.approx([20, 50])
    assert cost == pytest.approx(30 * (80 + 50) / 2 + 30 * 0.001)
    assert outcome.marginal_price[:, 0] == pytest.approx([30, 15], abs=2e-3)


def test_a_store_does_not_burn_surplus_in_a_scenario():
    """It is full, and could only take the subsidised wind by charging and discharging at once."""
    store = StorageOffer(
        resource="store", bus="a", limits=StorageLimits(20, 20, 40, charge_efficiency=0.5), level_mwh=40,
        discharge_price=np.zeros(1), charge_price=np.zeros(1), end_value=EndValue(), reserves=balancing(0, 0),
    )  # fmt: skip
    cost, _, (case,) = clear([store, curve("wind", [50], [-20]), demand(30)], [50])
    assert (cost, case.injection_mw["store"][0]) == pytest.approx((-20 * 30, 0), abs=1e-6)


def test_a_scenario_leaves_the_ramp_that_other_reserve_needs():
    """Coal climbs 30 MW an hour. With 10 of them held, gas must serve 10 MW of the second hour."""
    spin = ReserveOffer("spin", np.full(2, 50.0), np.ones(2))
    coal = unit(
        "coal",
        2,
        UnitLimits(0, (200,), 30, 200),
        [10],
        state=UnitState(True, 9, 40),
        reserves=(spin, *balancing(0, 0, 2)),
    )
    gas = curve("gas", [100], [60], periods=2, reserves=balancing(0, 0, 2))
    bids = [coal, gas, curve("wind", [20], [-200], periods=2), demand(60, 90)]
    products = {"spin": ReserveProduct(name="spin", mw=10, shortfall_price=900), **PRODUCTS}
    cost, outcome, _ = clear(bids, [[20, 20]], required={"spin": np.full(2, 10.0)}, products=products)
    assert cost == pytest.approx(100 * 10 + 10 * 60 - 40 * 200 + 20)
    assert outcome.reserves["spin"].price == pytest.approx([1, 51])


def test_must_take_wind_is_spilled_and_paid_for_once():
    wind = SelfSchedule(resource="wind", bus="a", injection_mw=np.array([50.0]))
    cost, outcome, _ = clear([wind, seller("gas", [100], [30]), demand(35)], [50])
    assert (cost, outcome.price[0, 0]) == pytest.approx((15 * 100, -100))


def test_load_that_the_schedule_sheds_is_not_shed_again():
    """Shedding all of bus b twice would make it a generator for the buyer at a, who bids above lost load."""
    grid = Grid(BUSES, [Line(name="ab", from_bus="a", to_bus="b", reactance=0.1)])
    bids = [curve("buyer", [30], [5000], side="buy", reserves=balancing(0, 0)), demand(20, bus="b")]
    _, outcome, (calm,) = clear([*bids, curve("wind", [10], [0])], [0], grid)
    assert calm.shed_mw.sum() - outcome.awards["load"].curtailed_mw[0] == pytest.approx(20)
    assert calm.injection_mw["buyer"] == pytest.approx([0], abs=1e-6)


def test_demand_that_exactly_meets_supply_pays_the_last_offer():
    _, outcome, _ = clear([seller("gas", [30, 30], [20, 45]), curve("wind", [40], [0]), demand(100)], [40])
    assert outcome.price[0, 0] == pytest.approx(45)


def test_tied_offers_share_the_margin_in_the_schedule_and_the_scenario():
    bids = [seller("small", [50], [30]), seller("large", [150], [30]), curve("wind", [20], [0]), demand(100)]
    _, outcome, (case,) = clear(bids, [20])
    for name, mw in (("small", 20), ("large", 60)):
        assert (outcome.awards[name].injection_mw[0], case.injection_mw[name][0]) == pytest.approx((mw, mw))


def test_limits_are_widened_for_a_phase_shifter_as_in_the_deterministic_auction():
    ends = {"from_bus": "a", "to_bus": "b", "reactance": 0.1, "limit_mw": 10}
    grid = Grid(BUSES, [Line(name="plain", **ends), Line(name="shifted", shift_degrees=5, **ends)])
    bids = [seller("gas", [100], [30]), curve("wind", [20], [0]), demand(50)]
    cost, outcome, _ = clear(bids, [20], grid)
    assert (outcome.report.status, cost) == ("limits_widened", pytest.approx(900))


@pytest.mark.parametrize("relaxed", [False, True])
def test_steps_at_one_price_fill_in_their_order(relaxed):
    bids = [curve("flat", [20, 20, 20], [30, 30, 30]), curve("rival", [60], [30]), demand(50)]
    outcome = Auction(ONE_BUS, AuctionTerms(1)).clear(bids, relaxed=relaxed)
    assert outcome.awards["flat"].step_mw[0] == pytest.approx([20, 5, 0])


def two_step_market(**day_ahead):
    return {
        "units": [{"name": "gas", "bus": "a", "max_mw": 100, "marginal_cost": 30}],
        "renewables": [{"name": "wind", "bus": "a", "mw": 10, "max_mw": 30, "error_sd": 0.2}],
        "loads": [
            {
                "name": "mill",
                "bus": "a",
                "mw": 50,
                "responsive": [{"share": 0.2, "price": p} for p in (90, 20)],
            }
        ],
        "day_ahead": {"lookahead_hours": 0, **day_ahead},
    }


def test_check_finds_steps_out_of_order_in_every_auction(tmp_path):
    run = simulate(tmp_path, **two_step_market(network="copper_plate", pricing="relaxed"))
    for market in ("relaxed", "zonal", "day_ahead", "real_time"):

        def swap(rows, market=market):
            first = rows.query(f"market == '{market}' and resource == 'mill'").index[:2]
            rows.loc[first, "cleared_mw"] = rows.loc[first[::-1], "cleared_mw"].to_numpy()
            return rows

        with changed(run, "bid_steps", swap):
            assert "merit order" in simulation.check(run.folder).failures


def test_a_plant_that_offers_less_than_its_forecast_is_counted_on_for_no_more(tmp_path):
    scenario = load_scenario(write_scenario(tmp_path, **two_step_market()))
    windy, day = [WindCase("windy", 1, {"wind": np.full(24, 25.0)})], market_day(scenario.start, "UTC")
    for offered, counted in ((10, 25), (4, 4), (0, 0)):
        (case,) = within_offers(windy, [curve("wind", [offered], [0], periods=24)], scenario, day)
        assert case.available_mw["wind"] == pytest.approx(counted)


@pytest.mark.parametrize(
    "option, value", [("network", "zonal"), ("network", "copper_plate"), ("pricing", "relaxed")]
)
def test_what_cannot_go_with_stochastic_clearing_is_refused_by_name(option, value, tmp_path):
    with pytest.raises(InputError, match=f"cannot be combined with {option}: {value}"):
        load_scenario(write_scenario(tmp_path, **two_step_market(clearing="stochastic", **{option: value})))
