"""A price-making GenCo against enumeration and textbook results, through the real auction."""

import numpy as np
import pytest

from tests.agents.strategic.markets import audited, figure, linear_demand, market, plant, price, profit, sold

FRINGE = [(40, 24.0), (30, 31.0), (25, 38.0), (35, 52.0), (200, 60.0)]
OWN = [(60, 10.0), (50, 18.0), (40, 35.0)]
LOAD_MW = np.linspace(33, 263, 24)
MODES = ("both", "prices", "quantities")


def dominant_firm(strategy=(), bus="a", **more):
    units = [plant(f"own{k}", *unit, bus) for k, unit in enumerate(OWN)]
    units += [plant(f"fringe{k}", *unit, bus) for k, unit in enumerate(FRINGE)]
    units += more.pop("units", [])
    return market(units, [{"name": "load", "bus": bus, "mw": LOAD_MW.tolist()}], strategy, **more)


def by_enumeration(fringe):
    """For each hour, the best price and its profit. At a rival's price, the firm serves all that is left."""
    capacity = np.cumsum([0, *(mw for mw, _ in OWN)])
    cost = np.cumsum([0, *(mw * price for mw, price in OWN)])
    best = []
    for load_mw in LOAD_MW:
        options = []
        for _, level in fringe:
            left_mw = load_mw - sum(mw for mw, price in fringe if price < level)
            mw = min(left_mw, sum(mw for mw, price in OWN if price < level))
            if mw > 0 and load_mw - mw <= sum(mw for mw, price in fringe if price <= level):
                options.append((level * mw - np.interp(mw, capacity, cost), level))
        best.append(max(options))
    return np.array(best)[:, 1], np.array(best)[:, 0].sum()


def assert_as_enumerated(run, fringe, bus="a"):
    prices, earned = by_enumeration(fringe)
    assert len(set(prices)) > 2
    assert price(run, bus) == pytest.approx(prices, abs=0.0101)
    assert profit(run) == pytest.approx(earned, rel=1e-3)
    assert figure(run, "proven_best") == [1]


@pytest.mark.parametrize("offers", MODES)
def test_a_dominant_firm_sets_the_price_found_by_enumeration(offers):
    run = audited(dominant_firm({"offers": offers}))
    assert_as_enumerated(run, FRINGE)
    assert figure(run, "expected_profit") == pytest.approx(profit(run))


def behind_a_line(**more):
    line = {"name": "ab", "from_bus": "a", "to_bus": "b", "reactance": 0.1, "limit_mw": 20}
    grid = {"buses": [{"name": "a"}, {"name": "b"}], "lines": [line]}
    return dominant_firm(bus="b", units=[plant("far", 500, 14.0)], **grid, **more)


def test_behind_a_congested_line_it_faces_only_what_the_line_can_bring():
    run = audited(behind_a_line())
    assert_as_enumerated(run, [(20, 14.0), *FRINGE], "b")
    assert price(run, "a")[3:] == pytest.approx(14.0)


def test_on_a_copper_plate_the_line_gives_it_no_power():
    run = audited(behind_a_line(day_ahead={"network": "copper_plate"}))
    assert price(run, "b") == pytest.approx(14.0, abs=0.0101)


@pytest.mark.parametrize(
    ("offers", "forward_mw"), [("both", 0), ("quantities", 0), ("prices", 200), ("quantities", 400)]
)
def test_a_monopolist_sets_the_monopoly_price_and_less_with_forward_contracts(offers, forward_mw):
    """With the price a - b q, the cost c and f sold ahead, the best price is (a + c - b f) / 2."""
    contract = {
        "name": "ahead",
        "seller": "firm",
        "buyer": "buyer",
        "bus": "a",
        "mw": forward_mw,
        "price": 45,
    }
    document = market(
        [plant("own", 1200, 20)],
        [linear_demand(100, 1000, 200)],
        {"offers": offers},
        policy={"forward_contracts": [contract]},
    )
    assert price(audited(document)) == pytest.approx((100 + 20 - 0.1 * forward_mw) / 2, abs=0.27)


def test_paid_as_bid_it_asks_just_under_the_price_that_it_can_get():
    run = audited(dominant_firm(day_ahead={"pricing": "pay_as_bid"}))
    prices, earned = by_enumeration(FRINGE)
    steps = run.table("bid_steps").query("resource.str.startswith('own') and cleared_mw > 1e-6")
    under = prices[steps["time"].dt.hour] - steps["price"]
    assert under.between(0.0099, 0.0201).all()
    assert profit(run) == pytest.approx(earned, rel=1e-3)


def pivotal(offers="both", **more):
    units = [plant("own", 100, 20), plant("rival", 60, 30)]
    return market(units, [{"name": "load", "bus": "a", "mw": 90}], {"offers": offers}, **more)


@pytest.mark.parametrize(
    ("offers", "policy", "expected"),
    [
        ("both", {"price_cap": 400}, 400),
        ("prices", {"offer_cap": 400}, 400),
        ("both", {"offer_cap": 400}, 3000),
        ("both", {}, 2999.99),
    ],
)
def test_a_pivotal_firm_goes_to_the_cap_that_binds_it(offers, policy, expected):
    """An offer cap alone does not stop it from withholding until load is shed."""
    run = audited(pivotal(offers, policy=policy, scarcity={"value_of_lost_load": 3000}))
    assert price(run) == pytest.approx(expected, abs=1e-6)
    assert (run.summary["unserved_mwh"] > 0) == (expected == 3000)


def test_a_mitigated_firm_asks_the_most_that_it_may():
    run = audited(pivotal(policy={"mitigation": {"margin": 1.0}}))
    assert price(run) == pytest.approx(30, abs=0.0101)
    assert figure(run, "expected_profit") == pytest.approx(profit(run))
    assert price(audited(pivotal(policy={"mitigation": {"margin": 2.0}}))) == pytest.approx(60)


def test_a_firm_that_cannot_move_the_price_offers_at_cost():
    units = [plant("own", 10, 20), plant("rival", 200, 30)]
    run = audited(market(units, [{"name": "load", "bus": "a", "mw": 90}]))
    assert run.table("bid_steps").query("resource == 'own'")["price"].unique().tolist() == [20]
    assert figure(run, "makes_price") == [0]


@pytest.mark.parametrize(
    ("support", "mw"),
    [([], 40), ([{"price": 100}], 100), ([{"kind": "contract_for_difference", "price": 30}], 100)],
)
def test_wind_is_held_back_unless_its_support_makes_that_a_loss(support, mw):
    wind = {"name": "own_wind", "bus": "a", "mw": 100}
    units = [plant("cheap", 80, 10), plant("dear", 200, 60)]
    load = {"name": "load", "bus": "a", "mw": 120}
    run = audited(market(units, [load], renewables=[wind], policy={"support": support}))
    assert sold(run, "own_wind") == pytest.approx(mw, abs=0.01)
    assert figure(run, "expected_profit") == pytest.approx(profit(run))


def test_carbon_is_part_of_its_cost():
    units = [plant("own", 1200, 20, co2_t_per_mwh=0.5)]
    run = audited(market(units, [linear_demand(100, 1000, 100)], policy={"carbon_price": 40}))
    assert price(run) == pytest.approx((100 + 20 + 20) / 2, abs=0.52)


def test_a_search_that_is_cut_short_says_so():
    run = audited(market([plant("own", 1200, 20)], [linear_demand(100, 1000, 100)], {"max_nodes": 1}))
    assert run.table("agent_solves")["status"].tolist() == ["node_limit"]
    assert "node_limit" in run.table("warnings")["message"].item()


@pytest.mark.parametrize("offers", MODES)
def test_with_nothing_uncertain_real_time_repeats_the_day_ahead_market(offers):
    run = audited(dominant_firm({"offers": offers}, real_time={"gap": 0}))
    for unit in ("own0", "own1", "own2"):
        assert sold(run, unit, "real_time") == pytest.approx(sold(run, unit), abs=1e-4)
    assert price(run, market="real_time") == pytest.approx(price(run), abs=0.0101)


def test_in_real_time_it_does_not_buy_back_at_its_own_high_price():
    load = {"name": "load", "bus": "a", "owner": "buyer", "mw": 90, "actual_mw": [80, 100] * 12}
    run = audited(pivotal(policy={"price_cap": 400}, real_time={"gap": 0}) | {"loads": [load]})
    assert sold(run, "own", "real_time") == pytest.approx([30, 40] * 12, abs=0.01)
    assert price(run, market="real_time") == pytest.approx([30, 400] * 12)


def committed(own_mw):
    """Rivals with start costs and minimum outputs. The second is needed only if the firm holds back."""
    units = [
        plant("own", own_mw, 10),
        plant("base", 100, 20, min_mw=40, start_cost=500),
        plant("peak", 300, 70, min_mw=10, start_cost=100),
    ]
    return market(units, [{"name": "load", "bus": "a", "mw": [150] * 12 + [170] * 12}])


def test_with_commitment_it_gains_what_it_expects_and_proves_nothing():
    run = audited(committed(own_mw=120))
    at_cost = 120 * 24 * (20 - 10)
    assert profit(run) > 2 * at_cost
    assert figure(run, "expected_profit") == pytest.approx(profit(run), rel=1e-6)
    assert figure(run, "proven_best") == [0]
    assert run.table("agent_solves").empty


def test_with_commitment_a_small_firm_stays_at_cost():
    run = audited(committed(own_mw=2))
    assert figure(run, "makes_price") == [0]
    assert sold(run, "own") == pytest.approx(2)


def test_with_a_capacity_duty_it_neither_withholds_nor_makes_scarcity():
    capacity = {"areas": [{"area": "all", "net_cone": 250, "reserve_margin": 0.8}]}
    run = audited(pivotal(capacity=capacity | {"scarcity_price": 400}))
    assert price(run) == pytest.approx(399.99)
    assert run.summary["unserved_mwh"] == 0


@pytest.mark.parametrize(
    "own",
    [
        {"renewables": [{"name": "own", "bus": "a", "mw": 30, "must_take": True}]},
        {"units": [plant("own", 30, 5, min_mw=30), plant("rival", 200, 30)]},
    ],
)
def test_a_firm_whose_output_has_no_steps_sells_all_of_it(own):
    document = market([plant("rival", 200, 30)], [{"name": "load", "bus": "a", "mw": 90}], real_time={})
    run = audited(document | own)
    assert sold(run, "own", "real_time") == pytest.approx(30)
    assert run.table("warnings").empty
    assert price(run) == pytest.approx(30)


def test_across_a_lossy_link_it_prices_up_to_what_imports_cost():
    link = {
        "name": "ab",
        "from_bus": "a",
        "to_bus": "b",
        "limit_mw": 500,
        "loss_share": 0.2,
        "marginal_cost": 2,
    }
    units = [plant("own", 100, 10, "b"), plant("far", 500, 30)]
    buses = [{"name": name} for name in ("a", "b", "empty")]
    run = audited(market(units, [{"name": "load", "bus": "b", "mw": 90}], buses=buses, dc_links=[link]))
    assert price(run, "b") == pytest.approx((30 + 2) / 0.8 - 0.01)
    assert figure(run, "proven_best") == [1]


def test_an_emergency_limit_gives_it_power_as_a_line_does():
    lines = [
        {"name": name, "from_bus": "a", "to_bus": "b", "reactance": 0.1, "limit_mw": 20}
        for name in ("x", "y")
    ]
    run = audited(behind_a_line(security={"n_minus_1": True, "emergency_factor": 1}) | {"lines": lines})
    assert_as_enumerated(run, [(20, 14.0), *FRINGE], "b")
