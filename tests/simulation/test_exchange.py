"""Exchange bidding in small synthetic markets that are solved on paper, and in random ones."""

import os

import numpy as np
import pytest

import simulation
from tests.simulation.test_random_markets import (
    random_market,
    with_random_borders,
    with_random_hours,
    with_random_policy,
)
from tests.support import caught, column, same_tables, simulate, write_scenario

COAL = {"name": "coal", "bus": "a", "min_mw": 40, "max_mw": 100, "marginal_cost": 30, "start_cost": 1200}
COAL |= {"min_down_hours": 2, "initial_on": True}
GAS = {"name": "gas", "bus": "a", "min_mw": 20, "max_mw": 50, "marginal_cost": 55, "start_cost": 500}
GAS |= {"min_up_hours": 2, "initial_on": False}
BASE = {"name": "base", "bus": "a", "max_mw": 100, "marginal_cost": 20}
MID = {"name": "mid", "bus": "a", "min_mw": 40, "max_mw": 100, "marginal_cost": 40}
PEAK = {"name": "peak", "bus": "a", "max_mw": 100, "marginal_cost": 90}
PRICES = [50] * 2 + [25] * 4 + [50] * 12 + [60, 70] + [50] * 4


def market(units, load_mw=0, real_time=False, **strategy):
    return {
        "units": units,
        "loads": [{"name": "town", "bus": "a", "mw": load_mw}],
        "agents": [
            {"name": "firm", "kind": "genco", "assets": "*", "strategy": {"name": "exchange", **strategy}}
        ],
        "forecast": {"method": "merit_order"},
        "day_ahead": {"lookahead_hours": 0},
        "real_time": {"enabled": real_time},
    }


def abroad(prices):
    """A large neighbour sets the price, which the merit order then forecasts exactly."""
    limits = {"import_limit_mw": 1000, "export_limit_mw": 1000}
    return {"interconnectors": [{"name": "border", "bus": "a", "price": prices, **limits}]}


def offers(run, unit, name="price"):
    return column(run, unit, name, "exchange", "bid_steps").reshape(24, -1)


def prices(run):
    return run.table("prices").query("market == 'day_ahead'")["price"].to_numpy()


def test_offers_carry_start_costs_and_true_costs_do_not_change(tmp_path):
    run = simulate(tmp_path, **market([COAL, GAS]), **abroad(PRICES))
    assert run.table("forecasts")["price"].tolist() == pytest.approx(PRICES)
    # Coal loses 800 in the dip, and a restart costs 1,200: over 4 hours there, and elsewhere over 2.
    assert offers(run, "coal")[:, 0] == pytest.approx([15] * 2 + [30 - 1200 / 160] * 4 + [15] * 18)
    assert offers(run, "coal")[:, 1] == pytest.approx(30)
    # Gas gains 250 and 750, half of which pays its start. An unplanned start must pay within 2 hours.
    asked = [60] * 17 + [55, 57.5, 62.5, 55] + [60] * 3
    assert offers(run, "gas") == pytest.approx(np.column_stack([asked, asked]))
    assert column(run, "gas", "output_mw", "day_ahead") == pytest.approx([0] * 18 + [50] * 2 + [0] * 4)
    assert run.summary["production_cost"] == pytest.approx(30 * (2000 + 160) + 55 * 100 + 500)
    assert run.statements()["profit"]["firm"] == pytest.approx(100 * (18 * 20 + 30 + 40) - 800 + 500)
    assert run.summary["balancing_mwh"] == run.summary["make_whole_payment"] == 0


def test_a_unit_stops_for_a_dip_that_costs_more_than_a_restart(tmp_path):
    run = simulate(tmp_path, **market([COAL]), **abroad([50] * 2 + [22] * 4 + [50] * 18))
    assert column(run, "coal", "on", "day_ahead").tolist() == [1] * 2 + [0] * 4 + [1] * 18
    assert run.statements()["profit"]["firm"] == pytest.approx(20 * 2000 - 1200)


def test_a_unit_that_would_rather_not_stop_sets_a_negative_price(tmp_path):
    """Wind at 0 covers the load in one hour. Coal pays up to 6,000 / (40 x 2) - 30 to stay on."""
    wind = {"name": "wind", "bus": "a", "mw": [0] * 3 + [80] + [0] * 20, "marginal_cost": -10}
    units = [COAL | {"start_cost": 6000}, PEAK]
    run = simulate(tmp_path, **market(units, [150] * 3 + [70] + [150] * 20), renewables=[wind])
    assert offers(run, "coal")[3, 0] == pytest.approx(-45)
    assert prices(run)[3] == pytest.approx(-10)
    assert column(run, "coal", "output_mw", "day_ahead")[3] == pytest.approx(40)


def test_mark_ups_are_shares_and_amounts(tmp_path):
    keys = {"markup": 0.1, "markup_amount": -5, "top_markup_amount": 4}
    run = simulate(tmp_path / "exchange", **market([COAL], **keys), **abroad(50))
    assert offers(run, "coal")[5] == pytest.approx([28 - 15, 28, 32])
    assert offers(run, "coal", "mw")[5] == pytest.approx([40, 30, 30])
    assert run.summary["production_cost"] == pytest.approx(24 * 3000)
    central = market([COAL], 70, real_time=True, name="markup", markup=0.1, markup_amount=-5)
    run = simulate(tmp_path / "central", **central)
    assert run.table("prices")["price"].to_numpy() == pytest.approx(28)
    assert run.table("unit_offers")["min_output_cost"].to_numpy() == pytest.approx(40 * 28)
    assert run.summary["production_cost"] == pytest.approx(24 * 70 * 30)


@pytest.mark.parametrize("real_time", [False, True])
@pytest.mark.parametrize(
    ("others", "load_mw", "mid_mw", "balancing_price"),
    [([PEAK], 130, 40, 20), ([PEAK], 110, 0, 90), ([], 110, 40, 20)],
    ids=["raised to its minimum", "left off", "called on"],
)
def test_a_sale_below_the_minimum_is_balanced(others, load_mw, mid_mw, balancing_price, real_time, tmp_path):
    """The unit `mid` sells what is needed beyond 100 MW, at 40, and the difference at the balancing price."""
    peak = [unit | {"initial_on": True, "must_run": True} for unit in others]
    run = simulate(tmp_path, **market([BASE, MID, *peak], load_mw, real_time))
    sold_mw, profit = load_mw - 100, run.table("plans").set_index("resource")["profit"] / 24
    assert prices(run) == pytest.approx(40)
    assert column(run, "mid", "injection_mw", "exchange") == pytest.approx(sold_mw)
    assert column(run, "mid", "output_mw", "real_time" if real_time else "day_ahead") == pytest.approx(mid_mw)
    assert profit["mid"] == pytest.approx((mid_mw - sold_mw) * (balancing_price - 40))
    assert profit["base"] == pytest.approx(100 * 20)
    assert profit["town"] == pytest.approx(-40 * load_mw)
    assert run.summary["balancing_mwh"] == pytest.approx(24 * abs(mid_mw - sold_mw))
    assert run.summary["unserved_mwh"] == 0


def test_the_merit_order_counts_on_water_and_stores(tmp_path):
    """The lake gives 30 MW, and up to 30 more with the store before any load would be shed."""
    lake = {"name": "lake", "bus": "a", "max_mw": 50, "max_mwh": 10_000, "inflow_mw": 30}
    store = {"name": "store", "bus": "a", "discharge_mw": 10, "max_mwh": 20}
    document = market([BASE, MID], [125] * 20 + [135, 255, 265, 125])
    run = simulate(
        tmp_path, **document, reservoirs=[lake], storage=[store], scarcity={"value_of_lost_load": 900}
    )
    assert run.table("forecasts")["price"].tolist() == pytest.approx([20] * 20 + [40, 40, 900, 20])


def test_the_audit_finds_changes_to_what_was_sold_or_nominated(tmp_path):
    run = simulate(tmp_path, **market([BASE, MID, PEAK], 130))
    final = "market == 'day_ahead' and resource == "
    assert "balancing" in caught(run, "bid_steps", "mw", final + "'base'")
    assert "balancing" in caught(run, "self_schedules", "mw", "market == 'exchange' and resource == 'town'")
    assert "unit limits" in caught(run, "dispatch", "output_mw", final + "'mid'", by=-1)
    assert "payments" in caught(run, "ledger", "amount", "item == 'balancing_energy'")


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"day_ahead": {"network": "zonal"}}, "network: zonal"),
        ({"day_ahead": {"pricing": "pay_as_bid"}}, "pricing: pay_as_bid"),
        ({"day_ahead": {"clearing": "stochastic"}}, "clearing: stochastic"),
        ({"capacity": {}}, "a capacity market"),
    ],
)
def test_what_it_cannot_work_with_is_refused_by_name(keys, named, tmp_path):
    with pytest.raises(simulation.InputError, match=f"'exchange' cannot be combined with .*{named}"):
        simulation.load_scenario(write_scenario(tmp_path, **market([BASE], 50) | keys))


def test_a_reserve_that_nobody_offers_is_told(tmp_path):
    path = write_scenario(tmp_path, **market([BASE], 50), reserves=[{"name": "spin", "mw": 5}])
    assert any("nobody offers the reserve 'spin'" in note for note in simulation.load_scenario(path).notes)


def random_exchange(seed):
    document = with_random_policy(random_market(seed), seed)
    document["day_ahead"].update(network="nodal", pricing="lmp")
    document["real_time"]["enabled"] = seed % 3 == 0
    document["forecast"] = {"method": ("merit_order", "offers", "merit_order", "history")[seed % 4]}
    if seed % 5 < 2:
        document = with_random_borders(document, seed)
    if seed % 7 < 4:
        document = with_random_hours(document, seed)
    strategy = {"name": "exchange", "markup": 0.1, "markup_amount": -3, "top_markup_amount": seed % 2 * 5}
    document["agents"][0].update(strategy=strategy, assets="unit*" if seed % 11 < 7 else "unit0")
    if document["storage"] and seed % 13 < 3:
        document["agents"].append({"name": "store", "kind": "storage", "strategy": "arbitrage"})
    return document


@pytest.mark.parametrize("seed", range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 20)) // 3))
def test_a_random_market_passes_the_audit(seed, tmp_path):
    assert simulate(tmp_path, **random_exchange(seed)).summary["status"] == "complete"


@pytest.mark.parametrize("pooled", [False, True])
def test_a_resumed_run_equals_an_unbroken_one(pooled, tmp_path):
    store = {"name": "store", "bus": "a", "discharge_mw": 10, "max_mwh": 30}
    one_bus = market([BASE, COAL, GAS, PEAK], [120] * 20 + [230] * 4, real_time=True) | {"storage": [store]}
    path = write_scenario(tmp_path, **(one_bus if pooled else random_exchange(4)) | {"days": 3})

    def stop(days):
        if days > 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulation.run(path, tmp_path / "run", report=False, progress=stop)
    assert same_tables(
        simulation.run(path), simulation.run(path, tmp_path / "run", report=False, resume=True)
    )
