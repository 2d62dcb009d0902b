"""A provider whose rules follow prices, in the market."""

import os

import numpy as np
import pytest

import simulation
from agents.drp.planning import plan_schedule
from tests.laws.test_households import PEAK, PLUGIN, THREE_HOURS, device, random_market, street_market
from tests.support import caught, same_tables, simulate, write_scenario

SEEDS = range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 4)))
FOLLOWING = {"name": "piecewise_rules", "adapt_to": "prices_and_pv"}


def following(market, seed):
    """Every other group likes to serve its curtailed load."""
    market["agents"][0]["strategy"] = FOLLOWING | {"name": ("linear_rules", "piecewise_rules")[seed // 2 % 2]}
    market["agents"][0]["strategy"]["gap"] = 0.2
    market["household_groups"][0]["generate"]["pv_share"] = 0.8
    market["household_groups"][0]["preferences"] = {"restored": 40 * (seed % 2), "discharge_margin": seed % 2}
    return market


def sunny_street(ahead, actual, sun=1.0, liked=0.0, **strategy):
    """It has 2 MW of PV from noon to three, and must then curtail 3 MW at a rate of 0, to be paid 200 in the
    first of those hours. The tariff is 60."""
    home = {"pv_kw": 2000, "shiftable_share": 0, "least_share": 1, "min_event_hours": 3, "max_event_hours": 3}

    def day(values, otherwise):
        return [otherwise] * 12 + list(values) + [otherwise] * 9

    solar = {"mw": day([1, 1, 1], 0), "actual_mw": day([1, 1, sun], 0)}
    group = {"solar": solar, "tariff": 60, "incentive_price": 0, "preferences": {"restored": liked}}
    market = street_market(day([200, *ahead], 1), home, day([200, *actual], 1), **group)
    return market | {"agents": [{"name": "homes", "kind": "drp", "strategy": FOLLOWING | strategy}]}


@pytest.fixture(scope="module")
def prices_swap(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("swap"), **sunny_street((40, 90), (90, 40), sun=0.75))


def test_own_pv_serves_curtailed_load_below_the_tariff_and_is_sold_above_it(prices_swap):
    assert device(prices_swap, "restored_mw", "day_ahead")[12:15] == pytest.approx([0, 2, 0])
    assert device(prices_swap, "restored_mw")[12:15] == pytest.approx([0, 0, 1.5])
    assert device(prices_swap, "sale_mw")[12:15] == pytest.approx([2, 2, 0])
    day_ahead = -21 * 10 * 1 - 5 * 200 - 7 * 40 - 5 * 90
    real_time = 2 * 90 - 2 * 40
    households = (240 - 9 + 1.5) * 60 - 5.5 * 25
    assert prices_swap.statements().loc["homes", "profit"] == pytest.approx(
        day_ahead + real_time + households
    )


def test_rules_that_follow_only_the_pv_keep_to_their_plan(tmp_path):
    run = simulate(tmp_path, **sunny_street((40, 90), (90, 40), adapt_to="pv", pv_budget=0))
    assert device(run, "restored_mw")[12:15] == pytest.approx([0, 2, 0])


@pytest.mark.parametrize("name", ["mw", "cleared_mw"])
def test_the_audit_catches_restored_load_that_moves_beyond_the_offers(prices_swap, name):
    """At one o'clock more is given up than a smaller step allows, and at two less than a smaller award."""
    hour = {"mw": 13, "cleared_mw": 14}[name]
    rows = f"resource == 'homes' and market == 'day_ahead' and mw > 1 and time.dt.hour == {hour}"
    assert "the reduction" in str(caught(prices_swap, "bid_steps", name, rows, by=-1)["households"])


def test_load_that_the_household_likes_is_given_up_only_for_a_price_that_outweighs_it(tmp_path):
    run = simulate(tmp_path, **sunny_street((70, 70), (100, 120), liked=50))
    assert device(run, "restored_mw", "day_ahead")[12:15] == pytest.approx([0, 2, 2])
    assert device(run, "restored_mw")[12:15] == pytest.approx([0, 2, 0])


def test_a_group_without_sun_bids_as_under_the_other_rules(tmp_path):
    market = street_market(PEAK, {"shiftable_share": 0.3, **THREE_HOURS}, [*PEAK[:18], 60, 20, *PEAK[20:]])
    run = simulate(tmp_path, **market, agents=[{"name": "homes", "kind": "drp", "strategy": FOLLOWING}])
    assert device(run, "reduction_mw")[17:20] == pytest.approx([6, 4, 3])


def test_a_plug_in_keeps_to_what_was_sold(tmp_path):
    market = sunny_street((40, 90), (90, 40), sun=0.75)
    market["agents"][0]["plugin"] = {"name": "unchanged"}
    (plugin := tmp_path / "unchanged.py").write_text(PLUGIN, encoding="utf-8")
    run = simulation.run(write_scenario(tmp_path, **market), tmp_path / "run", plugins=[plugin], report=False)
    assert device(run, "restored_mw")[12:15] == pytest.approx([0, 2, 0])
    assert simulation.check(run.folder).failures == {}


@pytest.mark.parametrize("seed", SEEDS)
def test_in_any_market_the_audit_passes_and_no_household_is_worse_off(seed, tmp_path):
    market = following(random_market(seed, uncertain=True), seed)
    if seed % 3 == 0:
        market["capacity"] = {"areas": [{"area": "all", "net_cone": 250, "reserve_margin": 0.5}]}
    if seed % 4 == 2:
        market["real_time"] = {"enabled": False}
    run = simulate(tmp_path, **market)
    bills = run.table("household_bills")
    assert (bills["bill"] <= bills["bill_without"] + 1e-9).all()
    assert device(run, "reduction_mw", "day_ahead").max() > 0.1


@pytest.mark.parametrize("seed", SEEDS[1::4])
def test_with_nothing_uncertain_real_time_repeats_the_schedule(seed, tmp_path):
    run = simulate(tmp_path, **following(random_market(seed, uncertain=False), seed))
    for quantity in ("reduction_mw", "restored_mw"):
        assert device(run, quantity) == pytest.approx(device(run, quantity, "day_ahead"), abs=1e-6)
    assert device(run, "reduction_mw").max() > 0.1


@pytest.mark.parametrize("liked", [0, 50])
def test_at_prices_and_pv_within_the_set_the_bid_earns_the_guarantee(liked, tmp_path):
    """The households' baseline is left out of the guarantee, so its margin is taken off."""
    prices = np.array([1] * 12 + [200, 70, 55] + [1] * 9)
    market = sunny_street((70, 55), (70, 55), sun=0.5, liked=liked, price_deviation=0, pv_budget=1 / 24)
    run = simulate(tmp_path, **market)
    earned = run.statements().loc["homes", "profit"] - 10 * (60 - prices).sum()
    guaranteed = run.table("decisions")["value"].item()
    assert guaranteed <= earned <= guaranteed + 200 - 60 + 1e-6


def test_a_resumed_run_equals_an_unbroken_one(tmp_path, monkeypatch):
    scenario = write_scenario(tmp_path, days=2, **sunny_street((40, 90), (90, 40), sun=0.75, liked=20))
    whole, days = simulation.run(scenario, tmp_path / "whole", report=False), []

    def first_day_only(*given):
        days.append(given)
        if len(days) > 1:
            raise KeyboardInterrupt
        return plan_schedule(*given)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("agents.drp.group.plan_schedule", first_day_only)
        simulation.run(scenario, tmp_path / "parts", report=False)
    assert same_tables(whole, simulation.run(scenario, tmp_path / "parts", resume=True, report=False))
