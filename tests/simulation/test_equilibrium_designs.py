"""Equilibria on days of a clock change and under other designs, and who is pivotal beside idle units."""

import pytest

import gridagora
from tests.simulation.games import market, studied

CAPS = {"offer_cap": 100, "price_cap": 100}


@pytest.mark.parametrize(("day", "hours"), [("2030-03-31", 23), ("2030-10-27", 25)])
def test_a_day_of_a_clock_change_counts_each_of_its_hours(day, hours):
    scenario = market([20, 50], 200, {"mw": 100}, start=day, timezone="Europe/Berlin")
    found = studied(scenario | {"day_ahead": {"lookahead_hours": 3}}).tables
    assert found["outcomes"]["ending"].item() == "equilibrium"
    assert found["hours"]["price"].to_numpy() == pytest.approx([49.99] * hours)
    firm = found["firms"].set_index("firm").loc["firm 1"]
    assert (firm["sold_mwh"], firm["profit"]) == pytest.approx((100 * hours, 29.99 * 100 * hours))


@pytest.mark.parametrize(("design", "price"), [({}, 100), ({"network": "zonal"}, 29.99)])
def test_a_line_within_a_zone_gives_no_power_over_the_zonal_price(design, price):
    """The town needs 40 MW from firm 2. Zonal redispatch buys them at cost."""
    scenario = market([20, 30], 200, {"mw": 100}, policy=CAPS)
    scenario["units"][0]["bus"] = "b"
    scenario["buses"] = [{"name": name, "zone": "all"} for name in "ab"]
    scenario["lines"] = [{"name": "line", "from_bus": "b", "to_bus": "a", "reactance": 0.1, "limit_mw": 60}]
    scenario["day_ahead"] |= design
    found = studied(scenario, firms=["firm *"] if design else ["firm 2"]).tables
    outcome, firms = found["outcomes"].iloc[0], found["firms"].set_index("firm")
    assert outcome["price"] == pytest.approx(price, abs=0.011)
    assert firms.loc["firm 2", "profit"] == pytest.approx(24 * 40 * max(price - 30, 0), rel=1e-3, abs=1e-6)
    assert outcome["ending"] == ("rest" if design else "equilibrium")


@pytest.mark.parametrize(("pricing", "at_cost"), [("lmp", 50), ("relaxed", 55)])
def test_a_firm_is_paid_the_relaxed_price_where_that_is_the_rule(pricing, at_cost):
    """The rival is needed in any case. Its relaxed price carries 1,000 of no-load cost over 200 MW."""
    scenario = market([20, 50], [80, 200], {"mw": 120})
    scenario["units"][1] |= {"min_mw": 10, "no_load_cost": 1000}
    scenario["day_ahead"]["pricing"] = pricing
    found = studied(scenario, firms=["firm 1"]).tables
    firm = found["firms"].iloc[0]
    assert found["outcomes"]["ending"].item() == "rest"
    assert found["outcomes"]["price"].item() == pytest.approx(at_cost)
    assert firm["profit"] == pytest.approx(24 * 80 * (at_cost - 20))


def test_an_idle_exchange_unit_is_a_rival_in_the_pivotal_test():
    scenario = market([20, 60], 150, {"mw": 100})
    scenario["units"][1] |= {"min_mw": 40, "start_cost": 900, "initial_on": False}
    scenario["agents"] = [{"name": "firm 2", "kind": "genco", "strategy": "exchange"}]
    run = gridagora.run(scenario | {"real_time": {"enabled": False}})
    assert run.summary["agents"]["firm 2"]["profit"] == 0
    assert (run.summary["pivotal_hours"], run.summary["mean_hhi"]) == (0, pytest.approx(5000))
    assert gridagora.check(run).failures == {}
