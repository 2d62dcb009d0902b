"""Policy levers and market designs, on cases worked out on paper."""

import numpy as np
import pytest

import simulation
from tests.simulation.test_days import TWO_BUSES, plant, town
from tests.support import caught, column, simulate

WIND = [{"name": "wind", "bus": "a", "mw": 100, "max_mw": 100}]


@pytest.mark.parametrize(("carbon", "winner", "tonnes"), [(24.9, "coal", 1.0), (25.1, "gas", 0.4)])
def test_a_carbon_price_flips_coal_and_gas_at_the_computed_level(carbon, winner, tonnes, tmp_path):
    # 20 + 1.0 p = 35 + 0.4 p at p = 25
    units = [plant("coal", 20, co2_t_per_mwh=1.0), plant("gas", 35, co2_t_per_mwh=0.4)]
    run = simulate(tmp_path, units=units, loads=town(100), policy={"carbon_price": carbon})
    assert column(run, winner, "output_mw") == pytest.approx(100)
    assert run.prices().to_numpy() == pytest.approx(min(20 + carbon, 35 + 0.4 * carbon))
    assert run.summary["emissions_t"] == pytest.approx(2400 * tonnes)
    assert run.summary["carbon_revenue"] == pytest.approx(2400 * tonnes * carbon)


def test_a_fuel_price_series_moves_prices_from_day_to_day(tmp_path):
    unit = plant("gas", 0, fuel="gas", fuel_curve=[[0, 0], [200, 1400]])
    policy = {"fuel_prices": {"gas": {"values": [3, 5, 5], "minutes": 1440}}}
    run = simulate(tmp_path, days=2, units=[unit], loads=town(100), policy=policy)
    assert run.prices()["a"].tolist() == pytest.approx([21] * 24 + [35] * 24)


@pytest.mark.parametrize("network", ["zonal", "copper_plate"])
@pytest.mark.parametrize(("load", "redispatch"), [(50, 0), (100, 24 * 40 * (30 - 10))])
def test_redispatch_brings_a_single_price_up_to_the_nodal_cost(network, load, redispatch, tmp_path):
    market = {**TWO_BUSES, "units": [plant("x", 10), plant("y", 30, bus="b")], "loads": town(load, bus="b")}
    nodal = simulate(tmp_path / "nodal", **market)
    run = simulate(tmp_path / "other", **market, day_ahead={"network": network})
    assert run.prices().to_numpy() == pytest.approx(10)
    assert run.summary["redispatch_cost"] == pytest.approx(redispatch, abs=1e-6)
    assert 24 * load * 10 + redispatch == pytest.approx(nodal.summary["production_cost"])
    assert run.summary["production_cost"] == pytest.approx(nodal.summary["production_cost"])
    assert caught(run, "redispatch", "payment")


@pytest.mark.parametrize("seed", range(4))
def test_zonal_with_redispatch_never_costs_less_than_nodal(seed, tmp_path):
    rng = np.random.default_rng(seed)
    units = [
        plant(f"g{n}", float(rng.uniform(5, 60)), 90, bus=bus, min_mw=20, no_load_cost=150, initial_on=False)
        for n, bus in enumerate("aabb")
    ]
    market = {**TWO_BUSES, "units": units, "loads": town(rng.uniform(60, 200, 24).tolist(), bus="b")}
    nodal, zonal = (simulate(tmp_path / n, **market, day_ahead={"network": n}) for n in ("nodal", "zonal"))
    assert zonal.summary["day_ahead_cost"] >= nodal.summary["day_ahead_cost"] - 1e-4


@pytest.mark.parametrize("kind", ["premium", "contract_for_difference"])
def test_support_gives_a_negative_price(kind, tmp_path):
    policy = {"support": [{"kind": kind, "price": 25}]}
    run = simulate(tmp_path, renewables=WIND, loads=town(60), policy=policy)
    assert run.prices().to_numpy() == pytest.approx(-25)
    assert run.summary["renewable_support"] == pytest.approx(24 * 60 * 25)


def test_pricing_rules_change_payments_and_lost_opportunities(tmp_path):
    # The block runs at its minimum of 50 MW, which leaves the base unit marginal at 10. Relaxed, the
    # block's own 40 is the price, and the base unit misses 30 on each of 20 MW.
    market = {"units": [plant("base", 10, 100), plant("block", 40, 100, min_mw=50)], "loads": town(130)}
    fixed, relaxed, as_bid = (
        simulate(tmp_path / rule, **market, day_ahead={"pricing": rule})
        for rule in ("lmp", "relaxed", "pay_as_bid")
    )
    assert fixed.prices().to_numpy() == pytest.approx(10)
    assert relaxed.prices().to_numpy() == pytest.approx(40)
    assert fixed.summary["lost_opportunity_cost"] == pytest.approx(24 * 50 * 30)
    assert relaxed.summary["lost_opportunity_cost"] == pytest.approx(24 * 20 * 30)
    assert fixed.summary["make_whole_payment"] == pytest.approx(24 * 50 * 30)
    assert relaxed.summary["make_whole_payment"] == pytest.approx(0, abs=1e-6)
    assert as_bid.summary["consumer_payment"] == pytest.approx(24 * (80 * 10 + 50 * 40))


def test_after_any_listed_outage_a_power_flow_finds_no_overload(tmp_path):
    ends = ["ab", "bc", "cd", "ad", "ac", "de"]
    reactances = dict(zip(ends, [0.1, 0.2, 0.1, 0.3, 0.15, 0.1], strict=True))
    market = {
        "buses": [{"name": bus} for bus in "abcde"],
        "lines": [
            {"name": n, "from_bus": n[0], "to_bus": n[1], "reactance": x, "limit_mw": 80}
            for n, x in reactances.items()
        ],
        "units": [plant("cheap", 10), plant("dear", 50, bus="c")],
        "loads": [*town(130, bus="c", error_sd=0.05), {"name": "spur", "bus": "e", "mw": 20}],
    }

    def worst_flow(run):
        mw = run.table("dispatch").pivot_table("injection_mw", "bus", ["market", "time"], "sum")
        worst = 0
        for lost in ends[:-1]:
            lines = [name for name in ends if name != lost]
            incidence = np.array([[(bus == n[0]) - (bus == n[1]) for bus in "abcde"] for n in lines])
            weighted = incidence / np.array([[reactances[name]] for name in lines])
            angles = np.linalg.pinv(incidence.T @ weighted) @ mw.reindex(list("abcde")).fillna(0).to_numpy()
            worst = max(worst, np.abs(weighted @ angles).max())
        return worst

    secure = simulate(tmp_path / "secure", **market, security={"n_minus_1": True, "emergency_factor": 1.1})
    assert worst_flow(secure) == pytest.approx(88)
    assert worst_flow(simulate(tmp_path / "plain", **market)) > 95
    assert "would split the grid: de" in secure.summary["warnings"][0]
    assert caught(secure, "security", "shadow_price")


@pytest.mark.parametrize(("load", "price"), [(75, 0), (85, 100), (95, 900)])
def test_reserve_scarcity_is_priced_in_steps(load, price, tmp_path):
    product = {
        "name": "spin",
        "mw": 20,
        "shortfall_price": 900,
        "shortfall_steps": [{"mw": 10, "price": 100}],
    }
    run = simulate(tmp_path, units=[plant("g", 10, 100)], loads=town(load), reserves=[product])
    assert run.table("reserve_prices")["price"].to_numpy() == pytest.approx(price)
    assert run.prices().to_numpy() == pytest.approx(10 + price)


@pytest.mark.parametrize(
    ("policy", "price"),
    [
        ({}, 10),
        ({"load_scale": 1.5}, 90),
        ({"renewable_scale": 2}, 0),
        ({"load_scale": 1.5, "offer_cap": 70}, 70),
        ({"load_scale": 1.5, "price_cap": 55}, 55),
        ({"renewable_scale": 2, "offer_floor": 4}, 4),
        ({"renewable_scale": 2, "price_floor": 3}, 3),
    ],
)
def test_scales_caps_and_floors(policy, price, tmp_path):
    units = [plant("base", 10, 100), plant("dear", 90)]
    run = simulate(tmp_path, units=units, renewables=WIND, loads=town(150), policy=policy)
    for market in ("day_ahead", "real_time"):
        assert run.prices(market).to_numpy() == pytest.approx(price)


def test_units_and_lines_come_and_go_by_date(tmp_path):
    changes = [
        {"action": "outage", "assets": "ab", "date": "2030-01-08"},
        {"action": "retire", "assets": "old", "date": "2030-01-09"},
        {"action": "add", "assets": "new", "date": "2030-01-10"},
    ]
    units = [plant("old", 10), plant("spare", 20), plant("new", 5), plant("local", 30, bus="b")]
    run = simulate(
        tmp_path, **TWO_BUSES, days=4, units=units, loads=town(50, bus="b"), policy={"changes": changes}
    )
    assert run.prices()["b"].tolist() == pytest.approx(np.repeat([10, 30, 20, 5], 24))


def test_market_power_indicators(tmp_path):
    run = simulate(tmp_path, units=[plant("big", 10, 300), plant("small", 20, 100)], loads=town(150))
    assert run.summary["mean_hhi"] == pytest.approx(75**2 + 25**2)
    assert run.table("market_power").query("pivotal")["agent"].unique().tolist() == ["big"]
    assert simulation.open_run(run.folder).summary["pivotal_hours"] == 24
