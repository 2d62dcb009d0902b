"""Price learners whose offers can bring about scarcity. All markets are synthetic."""

import numpy as np
import pytest

import gridagora
from agents.genco.price_learning.experience import Experience
from benchmarks.learning_markets import consumer_prices, market, theory_ratio


@pytest.mark.parametrize("pricing", ["lmp", "pay_as_bid"])
def test_a_unit_asks_no_more_for_its_minimum_output_than_shedding_would_cost(pricing):
    """Only 10 of its least 40 MW are needed, so it is started up to a quarter of the value of lost load."""
    scenario = market([(100, 10), (150, 60, {"min_mw": 40, "start_cost": 1500})], 110, days=3)
    scenario["agents"][0]["strategy"] = "cost"
    run = gridagora.run(scenario, overrides={"day_ahead.pricing": pricing})
    asked = run.table("decisions").query("figure == 'offer_price'")["value"].to_numpy()
    assert asked == pytest.approx(10_000 / 4, rel=0.03)
    assert run.summary["unserved_mwh"] == 0


def test_a_replay_counts_the_capacity_penalty_that_the_settlement_takes(monkeypatch):
    lessons = []
    monkeypatch.setattr(Experience, "learn", lambda self, _, levels, gains: lessons.append((levels, gains)))
    capacity = {"areas": [{"area": "all", "net_cone": 250, "reserve_margin": 1}], "scarcity_price": 200}

    def account(price):
        scenario = market([(100, 20), (60, 30)], 90, days=1, opening_price=price) | {"capacity": capacity}
        scenario["agents"][0]["strategy"]["hours_in_a_part"] = 24
        scenario["agents"][1]["strategy"] = "cost"
        return gridagora.run(scenario).summary["agents"]["firm0"]

    opening, *others = map(account, (25, 150, 400))
    assert ["capacity_penalty" in other["statement"] for other in others] == [False, True]
    replayed = lessons[0][1][-1][[levels[0] for levels, _ in lessons[1:]]]
    assert replayed == pytest.approx(np.array([o["profit"] for o in others]) - opening["profit"], rel=1e-4)


def test_paid_as_bid_a_pivotal_seller_and_its_rival_earn_what_edgeworths_game_gives():
    """The larger can sell 100 MW at the cap of 300, or 200 MW at 160. So the smaller gets 160 for its 100.

    Learners reach this only as a mean over cycles of undercutting, which last about a month.
    """
    scenario = market([(400, 20), (100, 20)], 200, days=70) | {"policy": {"offer_cap": 300}}
    uniform, as_bid = (
        gridagora.run(scenario, overrides={"day_ahead.pricing": rule}) for rule in ("lmp", "pay_as_bid")
    )
    assert consumer_prices(uniform) == pytest.approx(300, rel=1e-3)
    assert theory_ratio(scenario, uniform) == pytest.approx(230 / 300, rel=1e-3)
    assert consumer_prices(as_bid)[10:].mean() == pytest.approx(230, rel=0.1)
