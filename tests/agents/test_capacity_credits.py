"""Renewables and interruptible loads as sellers of capacity.

A town takes 100 MW, and 140 MW from 12:00 to 16:00. A plant of 200 MW costs 20. All capacity clears at 100.
"""

import numpy as np
import pytest

import simulation
from agents.capacity.credits import Credits
from scenarios.errors import InputError
from simulation.audit.kinds.capacity_credits import credits_mw
from tests.agents.test_capacity_upgrades import stopped_and_resumed
from tests.support import caught, same_tables, simulate, write_scenario

PEAK = slice(12, 16)


def hourly(usual, in_peak):
    mw = np.full(24, float(usual))
    mw[PEAK] = in_peak
    return mw.tolist()


WIND = {"name": "wind", "bus": "a", "mw": hourly(5, [10, 20, 20, 30]), "max_mw": 50}
WORKS = {"name": "works", "bus": "a", "mw": 50, "curtailable_share": 0.2, "exercise_price": 200}


def market(actual_mw=140, credits=({},), **tables):
    """`actual_mw` is what the town then takes in the peak."""
    days = tables.get("days", 1)
    town = {"name": "town", "bus": "a", "mw": hourly(100, 140) * days}
    return {
        "day_ahead": {"lookahead_hours": 0},
        "real_time": {"lookahead_intervals": 0},
        "units": [{"name": "plant", "bus": "a", "max_mw": 200, "marginal_cost": 20}],
        "loads": [town | {"actual_mw": hourly(100, actual_mw) * days}],
        "capacity": {"areas": [{"area": "all", "points": [[1000, 100]]}], "credits": list(credits)},
        **tables,
    }


def credits_of(folder, document):
    scenario = simulation.load_scenario(write_scenario(folder, **document))
    return Credits(scenario, scenario.capacity).for_period(scenario.start)


def duty(run, name):
    return run.table("capacity_duties").set_index("resource").loc[name]


def cuts(run):
    return run.table("devices").query("quantity == 'cut_mw'")["value"].to_numpy()


def test_a_plant_is_credited_with_its_forecast_at_the_peak_of_net_load_or_with_a_stated_share(tmp_path):
    """The sun takes the net load at noon below that of the evening, when it gives 2 MW."""
    sun = {"name": "sun", "bus": "a", "mw": [0] * 8 + [60] * 8 + [2] * 4 + [0] * 4, "max_mw": 80}
    assert credits_of(tmp_path, market(renewables=[WIND])) == {"plant": 200, "wind": 20}
    document = market(renewables=[sun])
    document["loads"][0]["mw"][16:20] = [120] * 4
    assert credits_of(tmp_path, document)["sun"] == 2
    credits = [{"share": 0.5}, {"assets": "s*", "share": 0.25}]
    document = market(renewables=[sun, WIND], credits=credits, policy={"renewable_scale": 2})
    assert credits_of(tmp_path, document) == {"plant": 200, "sun": 40, "wind": 50}
    assert credits_of(tmp_path, market(renewables=[WIND], credits=[])) == {"plant": 200}


def test_only_the_days_of_highest_net_load_count(tmp_path):
    document = market(days=4, renewables=[WIND | {"mw": np.repeat([30, 6, 20, 10], 24).tolist()}])
    for share, mw in ((0.1, 6), (0.5, 8), (1, 16.5)):
        document["capacity"]["peak_day_share"] = share
        assert credits_of(tmp_path, document)["wind"] == mw


@pytest.mark.parametrize(
    ("limits", "mw"),
    [
        ({}, 10),
        ({"drop_mw_per_minute": 0.1}, 6),
        ({"rebound_share": 0.05}, 8 * 2.5 / 4),
        ({"rebound_share": 0.05, "recovery_rate": 0}, 10),
        ({"rebound_share": 0.05, "min_curtailment_mw": 6}, 0),
        ({"max_interruptions": 4}, 10),
        ({"max_interruptions": 3}, 0),
        ({"recovery": "straight_after"}, 0),
    ],
)
def test_a_load_is_credited_with_the_cut_that_it_keeps_up_in_a_real_scarcity(limits, mw, tmp_path):
    run = simulate(tmp_path, **market(300, interruptible_loads=[WORKS | limits]))
    assert run.table("capacity_offers").query("name == 'works'")["mw"].sum() == pytest.approx(mw)
    assert cuts(run).tolist() == pytest.approx(hourly(0, mw))
    assert run.table("capacity_duties")["undelivered_mwh"].sum() == pytest.approx(0)
    assert any("'works' has no credit" in text for text in run.summary["warnings"]) == (mw == 0)


def test_a_load_that_is_credited_beyond_its_limits_pays_for_the_hours_that_it_misses(tmp_path):
    works = WORKS | {"max_interruptions": 1}
    document = market(300, [{"share": 0.8}], interruptible_loads=[works])
    document["real_time"]["minutes"] = 15
    run = simulate(tmp_path, **document)
    money = run.statements().loc["works"]
    assert (money["capacity_payment"], money["capacity_penalty"]) == pytest.approx((800, -3 * 8 * 3000))
    assert duty(run, "works")["offered_share"] == 1


def test_a_load_that_is_too_small_today_forfeits_what_it_cannot_offer(tmp_path):
    run = simulate(tmp_path, **market(interruptible_loads=[WORKS | {"actual_mw": 30}]))
    assert run.statements().loc["works", "capacity_forfeit"] == pytest.approx(-0.4 * 10 * 100)


@pytest.mark.parametrize(
    ("peaker_cost", "exercise_price", "short_mw", "cut_mw", "price"),
    [
        (600, 200, 25, 0, 600),  # No scarcity, so nothing is due.
        (1500, 200, 4, 4, 999.99),  # The cut prevents scarcity, and nobody is penalised.
        (1500, 2000, 25, 10, 1500),  # A cut at a loss is cheaper than the penalty.
        (1500, 5000, 25, 0, 1500),  # The penalty is cheaper.
    ],
)
def test_a_duty_is_called_where_that_costs_less_than_the_penalty(
    peaker_cost, exercise_price, short_mw, cut_mw, price, tmp_path
):
    document = market(150 + short_mw, interruptible_loads=[WORKS | {"exercise_price": exercise_price}])
    document["units"].append({"name": "peaker", "bus": "a", "max_mw": 50, "marginal_cost": peaker_cost})
    document["capacity"]["costs"] = [{"assets": "peaker", "avoidable_cost": 500}]
    run = simulate(tmp_path, **document)
    assert cuts(run)[PEAK] == pytest.approx([cut_mw] * 4)
    assert run.prices("real_time")["a"].iloc[PEAK].tolist() == pytest.approx([price] * 4)
    assert duty(run, "works")["undelivered_mwh"] == pytest.approx(40 if exercise_price == 5000 else 0)


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    """Two days of scarcity in the peak, when the wind falls to 12 MW."""
    wind = WIND | {"mw": WIND["mw"] * 2, "actual_mw": hourly(5, 12) * 2}
    document = market(300, days=2, renewables=[wind], interruptible_loads=[WORKS])
    document["capacity"].update(period_days=1, costs=[{"assets": "wind", "avoidable_cost": 30}])
    return simulate(tmp_path_factory.mktemp("credits"), **document)


def test_the_weather_excuses_a_plant_from_offering_but_not_from_delivering(calm):
    first = calm.table("capacity_duties", calm.days[0]).set_index("resource").loc["wind"]
    assert first.drop("day").to_dict() == {
        "mw": 20,
        "payment": 2000,
        "offered_share": 1,
        "undelivered_mwh": 32,
    }
    assert calm.statements().loc["wind", "capacity_penalty"] == pytest.approx(-32 * 3000)


def test_a_plant_that_has_met_scarcity_asks_for_the_penalty_on_what_its_forecast_lacks(calm):
    offers = calm.table("capacity_offers").query("name == 'wind'")
    assert offers["price"].tolist() == pytest.approx([0, 10 * 3000 / 20])


def test_a_plant_spreads_the_cost_of_its_installed_size_less_its_margin_over_its_credit(tmp_path):
    document = market(days=2, renewables=[WIND | {"mw": WIND["mw"] * 2}], real_time={"enabled": False})
    document["capacity"].update(period_days=1, costs=[{"assets": "wind", "avoidable_cost": 100}])
    offers = simulate(tmp_path, **document).table("capacity_offers").query("name == 'wind'")
    assert offers["price"].tolist() == pytest.approx([(5000 - 180 * 20) / 20] * 2)
    assert offers["cleared_mw"].tolist() == pytest.approx([20, 20])


HOLDER = """
from dataclasses import replace


class Holder:
    name = "Holder"

    def bids(self, notice, default):
        return [replace(bid, step_mw=bid.step_mw / 2) for bid in default]
"""


def test_a_plant_forfeits_what_it_holds_back_but_not_what_an_outage_takes(tmp_path):
    (tmp_path / "holder.py").write_text(HOLDER)
    outage = {"action": "outage", "assets": ["wind", "river"], "date": "2030-01-07", "until_time": 12}
    document = market(
        renewables=[WIND, WIND | {"name": "river", "mw": 5, "must_take": True}],
        agents=[{"name": "farm", "kind": "genco", "assets": "wind", "strategy": "Holder"}],
        policy={"changes": [outage]},
    )
    run = simulation.run(
        write_scenario(tmp_path, **document), tmp_path / "run", plugins=[tmp_path / "holder.py"], report=False
    )
    assert simulation.check(run.folder).failures == {}
    offered, due = 5 + 10 + 10 + 15 + 8 * 2.5, 10 + 3 * 20 + 8 * 5
    assert run.statements().loc["farm", "capacity_forfeit"] == pytest.approx(-2000 * (1 - offered / due))
    assert duty(run, "river")["offered_share"] == 1


@pytest.mark.parametrize("name", ["wind", "works"])
def test_the_audit_catches_a_changed_credit_or_performance(calm, name):
    assert "capacity auction" in caught(calm, "capacity_offers", "mw", f"name == '{name}'")
    for figure in ("offered_share", "undelivered_mwh"):
        assert "capacity duties" in caught(calm, "capacity_duties", figure, f"resource == '{name}'")


def test_the_audit_catches_a_load_that_was_not_on_call(calm):
    where = "market == 'real_time' and resource == 'works' and step == 1"
    assert "demand-side reserve" in caught(calm, "bid_steps", "mw", where, by=-5)


def test_a_run_with_credits_resumes(calm, tmp_path, monkeypatch):
    assert same_tables(calm, stopped_and_resumed(calm, 1, tmp_path, monkeypatch))


@pytest.mark.parametrize("seed", range(6))
def test_the_audit_finds_the_same_credits_across_clock_changes(seed, tmp_path):
    rng = np.random.default_rng(seed)

    def series(high):
        return rng.uniform(0, high, 24 * 8).round().tolist()

    works = WORKS | {
        "mw": series(90),
        "recovery": str(rng.choice(["any_time", "straight_after"])),
        "pick_up_mw_per_minute": 0.05,
        "min_curtailment_mw": float(rng.choice([0, 2])),
    }
    document = market(days=6, renewables=[WIND | {"mw": series(50)}], interruptible_loads=[works])
    document.update(start=["2030-03-28", "2030-10-24"][seed % 2], timezone="Europe/Berlin")
    document["loads"] = [{"name": "town", "bus": "a", "mw": series(200)}]
    document["capacity"].update(duration_hours=[1, 4, 23][seed % 3], peak_day_share=0.6, period_days=5)
    scenario = simulation.load_scenario(write_scenario(tmp_path, **document))
    for delivery in scenario.dates[::5]:
        found = Credits(scenario, scenario.capacity).for_period(delivery)
        assert found | {"town": 0} == pytest.approx(credits_mw(scenario, scenario.capacity, delivery))


@pytest.mark.parametrize(
    ("tables", "told"),
    [
        ({"credits": [{"assets": "plant"}]}, "'plant' matches no renewable plant or interruptible load"),
        ({"credits": [{"share": 20}]}, "share"),
        ({"real_time": {"enabled": False}}, "'works' is cut only in real time.*real_time.enabled"),
    ],
)
def test_a_credit_that_cannot_work_is_refused(tables, told, tmp_path):
    with pytest.raises(InputError, match=told):
        credits_of(tmp_path, market(interruptible_loads=[WORKS], **tables))
