"""The study kind `equilibrium`, against theory and against ordinary runs of the market."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import simulation
from scenarios.errors import InputError
from simulation.studies.cluster import attempt
from simulation.studies.equilibrium.tables import lerner_index
from tests.simulation.games import linear_demand, market, studied

CAPS = {"offer_cap": 100, "price_cap": 100}


def outcome(scenario, **settings):
    return studied(scenario, **settings).tables["outcomes"].iloc[0]


@pytest.mark.parametrize("costs", [[20, 20], [10, 20, 30], [20] * 5])
def test_quantity_offers_reach_the_cournot_price(costs):
    found = outcome(market(costs, 1000, linear_demand(100)), offers="quantities")
    price = (100 + sum(costs)) / (len(costs) + 1)
    assert found["ending"] == "equilibrium"
    assert found["price"] == pytest.approx(price, rel=0.02)
    assert found["lerner_index"] == pytest.approx(1 - min(costs) / price, abs=0.02)
    if len(set(costs)) == 1:  # The triangle under the demand curve, in each of 24 hours.
        assert found["welfare_change"] == pytest.approx(-24 * 5 * (found["price"] - 20) ** 2, rel=0.08)


def test_forward_contracts_lower_the_price_as_allaz_and_vila_say():
    contracts = [
        {"name": f"sale {n}", "seller": f"firm {n}", "buyer": "town", "bus": "a", "mw": 160, "price": 36}
        for n in (1, 2)
    ]
    scenario = market([20, 20], 1000, linear_demand(100), policy={"forward_contracts": contracts})
    assert outcome(scenario, offers="quantities")["price"] == pytest.approx(20 + 80 / 5, rel=0.02)


def test_price_rivals_with_spare_capacity_fall_from_the_cap_to_near_cost():
    scenario = market([20, 20], 200, {"mw": 100}, policy={"offer_cap": 24, "price_cap": 24})
    found = studied(scenario, offers="prices", first_offers="highest", undercut=0.4).tables
    assert found["turns"]["price"].iloc[0] > 22
    assert found["outcomes"]["ending"].item() == "equilibrium"
    assert found["outcomes"]["price"].item() == pytest.approx(20, abs=0.1)


def test_edgeworths_game_is_a_cycle_or_has_no_rest():
    scenario = market([20, 20], 70, {"mw": 100}, policy=CAPS)
    variants = [{"name": "brisk"}, {"name": "by ticks", "set": {"undercut": 0, "max_rounds": 2}}]
    found = studied(scenario, offers="prices", set={"day_ahead.pricing": "pay_as_bid"}, variants=variants)
    cycle, restless = (row for _, row in found.tables["outcomes"].iterrows())
    assert (cycle["ending"], restless["ending"]) == ("cycle", "no_rest")
    # Below this price, selling 70 MW earns less than selling the other 30 at the cap.
    assert cycle["lowest_price"] == pytest.approx(20 + 80 * 30 / 70, rel=0.1)
    assert cycle["highest_price"] == pytest.approx(100, abs=0.02)
    assert min(cycle["gain_share"], restless["gain_share"]) > 0.1
    assert "reach an equilibrium" not in " ".join(found.answer)
    assert not found.tables["differences"]["both_at_rest"].any()


class Asks:
    """A strategy that asks one price in every hour."""

    def __init__(self, price):
        self.price = price

    def bids(self, notice, bids):
        return [replace(bid, step_price=np.full_like(bid.step_price, self.price)) for bid in bids]


def test_the_gain_left_agrees_with_brute_force_through_ordinary_runs():
    sale = {"name": "sale", "seller": "firm 1", "buyer": "town", "bus": "a", "mw": 10, "price": 50}
    scenario = market([20, 30], 70, {"mw": 100}, policy=CAPS | {"forward_contracts": [sale]})
    rules = {"day_ahead.pricing": "pay_as_bid"}
    found = studied(scenario, offers="prices", set=rules, max_rounds=1).tables
    asked = found["offers"].groupby("firm")["price"].first()

    def profit(price):
        prices = {**asked, "firm 1": price}
        agents = [{"name": name, "kind": "genco", "strategy": Asks(ask)} for name, ask in prices.items()]
        run = simulation.run(scenario, overrides=rules | {"agents": agents, "real_time.enabled": False})
        return run.summary["agents"]["firm 1"]["profit"]

    firm = found["firms"].set_index("firm").loc["firm 1"]
    assert profit(asked["firm 1"]) == pytest.approx(firm["profit"])
    gain = max(map(profit, [20, 40, 60, 80, asked["firm 2"] - 0.01, 100])) - firm["profit"]
    assert gain > 10_000
    assert firm["gain_left"] == pytest.approx(gain, rel=1e-3)
    assert gain <= firm["gain_at_most"] + 1e-6


def test_mitigation_and_carbon_count_in_what_a_pivotal_firm_earns():
    scenario = market([20, 30], [100, 40], {"mw": 80}, policy=CAPS | {"carbon_price": 10})
    scenario["units"][0]["co2_t_per_mwh"] = 0.5
    variants = [{"name": "free"}, {"name": "mitigated", "set": {"policy.mitigation": {"margin": 0.1}}}]
    free, mitigated = studied(scenario, variants=variants).tables["outcomes"]["price"]
    assert free == pytest.approx(100, abs=0.02)
    assert mitigated <= 30


def test_capacity_payments_count_in_profits_and_a_duty_stops_withholding():
    capacity = {"areas": [{"area": "all", "net_cone": 250}]}
    scenario = market([20], 100, {"mw": 95}, policy=CAPS, capacity=capacity)
    (firm,) = studied(scenario, offers="quantities").tables["firms"].to_dict("records")
    assert firm["sold_mwh"] == pytest.approx(24 * 95)
    assert firm["profit"] == pytest.approx(firm["profit_at_cost"])
    assert firm["profit"] > 1000


def test_a_rest_among_units_that_need_committing_is_not_called_an_equilibrium():
    scenario = market([20, 20, 20], 200, {"mw": 100}, policy=CAPS)
    scenario["units"][2] |= {"min_mw": 50, "start_cost": 500, "marginal_cost": 60}
    found = outcome(scenario, firms=["firm 1"], offers="prices")
    assert (found["ending"], found["proven"]) == ("rest", False)
    assert np.isnan(found["gain_at_most"])


def test_a_merger_is_set_against_its_parts_and_the_study_resumes(tmp_path, monkeypatch):
    begun = []

    def carry_out(tasks, *_):
        begun.extend(tasks)
        return ((name, attempt(task)) for name, task in tasks.items())

    monkeypatch.setattr("simulation.studies.runner.carry_out", carry_out)
    merger = {"policy.mergers": [{"firm": "firm 1", "takes_over": ["firm 2"]}]}
    study = {
        "kind": "equilibrium",
        "scenario": market([20, 20], 200, {"mw": 100}, policy=CAPS, days=3),
        "dates": ["2030-01-08", "2030-01-09"],
        "variants": [{"name": "rivals"}, {"name": "merged", "set": merger}],
    }
    done = simulation.run_study(study, tmp_path)
    (row,) = done.table("profit_differences").to_dict("records")
    assert (row["firm"], row["in_baseline"]) == ("firm 1", "firm 1 + firm 2")
    assert row["difference"] == pytest.approx(2 * 24 * 100 * 80, rel=1e-3)
    assert done.summary["charts"] == ["search", "prices", "profits"]
    next(tmp_path.glob("tasks/*/done.json")).unlink()
    assert simulation.run_study(study, tmp_path, resume=True).summary["answer"] == done.summary["answer"]
    assert len(begun) == 4 + 1


def test_the_lerner_index_needs_a_price_above_zero():
    index = lerner_index(pd.Series([50.0, 0.0, -5.0]), pd.Series([20.0, -10.0, -10.0]))
    assert index.tolist() == pytest.approx([0.6, np.nan, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"firms": ["firm 9"]}, "there is no GenCo 'firm 9'"),
        ({"firms": ["town"]}, "only GenCos can respond"),
        ({"dates": ["2031-01-01"]}, "not among the scenario's days"),
        ({"offers": "prices", "first_offers": "sold"}, "does not allow"),
        ({"grid": {"order": ["sideways"]}}, "order"),
        ({"grid": {"days": [1, 2]}}, "different days"),
        ({"set": {"real_time.enabled": True}}, "day-ahead market alone"),
        ({"set": {"day_ahead.clearing": "stochastic"}}, "runs without real time"),
        (
            {
                "firms": ["firm 1"],
                "set": {"agents": [{"name": "firm 2", "kind": "genco", "strategy": "exchange"}]},
            },
            "`exchange` of 'firm 2'",
        ),
    ],
)
def test_what_cannot_work_is_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        studied(market([20, 30], 70, {"mw": 100}), **settings)
