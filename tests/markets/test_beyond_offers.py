"""Wind that is scheduled beyond its offer, alone and in the live market."""

import itertools
import os

import numpy as np
import pytest

import simulation
from markets.stochastic.beyond_offers import ExtendedOffer
from simulation.model import MarketModel
from tests.laws.test_stochastic import market_of
from tests.markets.test_second_stage import clear
from tests.markets.test_stochastic import balancing
from tests.support import caught, column, curve, demand, same_tables, simulate, write_scenario


@pytest.mark.parametrize(
    "up_price, down_price, scheduled_mw, reserve_cost",
    [(2, 5, 70, 60 * 2.001 + 30 * 0.001), (2, 2, 40, 60 * 2.001), (5, 2, 10, 60 * 2.001)],
)
def test_wind_goes_beyond_its_offer_only_where_that_saves(up_price, down_price, scheduled_mw, reserve_cost):
    """The wind is 10 or 70 MW, so gas holds 60 MW of reserve. The schedule decides in which direction."""
    gas = curve("gas", [200], [30], reserves=balancing(up_price, down_price))
    wind = ExtendedOffer.of(curve("wind", [40], [0]), np.array([50.0]))
    cost, outcome, _ = clear([gas, wind, demand(100)], [10, 70])
    assert outcome.awards["wind"].injection_mw == pytest.approx([scheduled_mw])
    assert cost == pytest.approx(30 * 60 + reserve_cost)
    assert outcome.price[0, 0] == pytest.approx(30)


def windy_market(wind_schedule="capacity", plant=(), **day_ahead):
    """The forecast is 40 MW, the scenarios are 30 and 60, and 20 come, so that oil sets the real-time price.

    Gas asks 2 for reserve, and a plug-in makes it ask 5 for down-reserve. All 30 MW of reserve are therefore
    best held upward, above a schedule with 60 MW of wind.
    """
    winds = [{"name": str(mw), "probability": 0.5, "mw": {"wind": mw}} for mw in (30, 60)]
    rules = {"supplied": winds, "wind_schedule": wind_schedule}
    return {
        "units": [
            {"name": "gas", "bus": "a", "max_mw": 75, "marginal_cost": 30, "reserve_price": 2},
            {
                "name": "oil",
                "bus": "a",
                "max_mw": 99,
                "marginal_cost": 90,
                "reserve_price": 9,
                "must_run": True,
            },
        ],
        "renewables": [{"name": "wind", "bus": "a", "mw": 40, "max_mw": 80, "actual_mw": 20, **dict(plant)}],
        "loads": [{"name": "town", "bus": "a", "mw": 100}],
        "agents": [{"name": "firm", "kind": "genco", "assets": ["gas"], "strategy": "dear_down"}],
        "day_ahead": {"clearing": "stochastic", "lookahead_hours": 1, "stochastic": rules, **day_ahead},
    }


DEAR_DOWN = """from dataclasses import replace
class DearDown:
    name = "dear_down"
    def bids(self, notice, default):
        def asked(offer):
            return replace(offer, price=offer.price + 3 * (offer.product == "balancing_down"))
        return [replace(bid, reserves=tuple(map(asked, bid.reserves))) for bid in default]
"""


def run_market(folder, **market):
    folder.mkdir(exist_ok=True)
    (plugin := folder / "dear_down.py").write_text(DEAR_DOWN, encoding="utf-8")
    run = simulation.run(write_scenario(folder, **market), folder / "run", plugins=[plugin], report=False)
    assert simulation.check(run.folder).failures == {}
    return run


@pytest.fixture(scope="module")
def beyond(tmp_path_factory):
    return run_market(tmp_path_factory.mktemp("beyond"), **windy_market())


def test_the_plant_is_left_as_if_it_had_sold_its_offer_and_consumers_bear_the_rest(beyond, tmp_path):
    """The operator's 20 MW are sold at 30 and bought back at 90."""
    within = run_market(tmp_path, **windy_market("offer"))
    for run, scheduled_mw in ((beyond, 60), (within, 40)):
        assert column(run, "wind", "injection_mw", "day_ahead") == pytest.approx(scheduled_mw)
        assert run.prices()["a"].to_numpy() == pytest.approx(30, abs=2e-3)
    money = beyond.statements()
    assert money.loc["wind", "beyond_offer_energy"] == pytest.approx(24 * 20 * (90 - 30), abs=1)
    assert money.loc["wind", "profit"] == pytest.approx(24 * (40 * 30 - 20 * 90), abs=1)
    assert money.loc["town", "uplift_charge"] == pytest.approx(-24 * 20 * (90 - 30), abs=1)
    assert "wind" not in set(beyond.table("lost_opportunities")["resource"])
    costs = [run.table("risk")["expected_cost"][0] for run in (within, beyond)]
    assert costs[0] - costs[1] == pytest.approx(24 * 20 * (5 - 2 - 0.001))


def test_a_plant_that_is_paid_as_bid_hands_back_only_its_bid(tmp_path):
    run = run_market(tmp_path, **windy_market(plant={"marginal_cost": 4}, pricing="pay_as_bid"))
    assert run.statements().loc["wind", "profit"] == pytest.approx(24 * (40 * 4 - 20 * 90 - 20 * 4))


@pytest.mark.parametrize(
    "plant, offered_mw", [({"max_mw": None}, 60), ({"max_mw": 70}, 70), ({"must_take": True}, 0)]
)
def test_how_far_the_operator_may_go(plant, offered_mw, tmp_path):
    run = run_market(tmp_path, **windy_market(plant=plant))
    assert column(run, "wind", "mw", "day_ahead", "bid_steps").sum() == pytest.approx(24 * offered_mw)


def test_the_audit_holds_the_operator_to_the_capacity_and_the_plant_to_its_forecast(beyond):
    steps = "market == 'day_ahead' and resource == 'wind' and step == "
    assert "wind beyond offers" in caught(beyond, "bid_steps", "mw", f"{steps}2")
    assert "wind beyond offers" in caught(beyond, "bid_steps", "price", f"{steps}2")
    assert "load and weather" in caught(beyond, "bid_steps", "mw", f"{steps}1")
    assert "payments" in caught(beyond, "ledger", "amount", "item == 'beyond_offer_energy'")


def test_a_resumed_run_equals_an_unbroken_one(tmp_path, monkeypatch):
    mill = {"name": "mill", "bus": "a", "mw": 20, "recovery": "straight_after", "recovery_hours": 1}
    market = windy_market(gap=0.05) | {"days": 2, "interruptible_loads": [mill]}
    whole, step = run_market(tmp_path / "whole", **market), MarketModel.step
    days = itertools.count(1)

    def first_day_only(model):
        if next(days) > 1:
            raise KeyboardInterrupt
        step(model)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(MarketModel, "step", first_day_only)
        run_market(tmp_path, **market)
    assert len(simulation.open_run(tmp_path / "run").days) == 1
    plugins = [tmp_path / "dear_down.py"]
    resumed = simulation.run(
        tmp_path / "scenario.yaml", tmp_path / "run", resume=True, plugins=plugins, report=False
    )
    assert same_tables(whole, resumed) and whole.statements().loc["wind", "beyond_offer_energy"] > 0


@pytest.mark.parametrize("seed", range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 2))))
def test_a_random_market_with_wind_up_to_capacity_and_a_load_on_standby_passes_the_audit(seed, tmp_path):
    market, rng = market_of(seed), np.random.default_rng(seed)
    load = {"name": "mill", "bus": market["buses"][0]["name"], "mw": 40, "curtailable_share": 0.3}
    load |= {"down_reserve_price": seed % 3, "recovery": str(rng.choice(["any_time", "straight_after"]))}
    for unit in market["units"]:
        unit["reserve_price"] = float(rng.uniform(1, 6))
    market["day_ahead"]["stochastic"] |= {"scenarios": 3, "risk_aversion": 0, "wind_schedule": "capacity"}
    market["day_ahead"]["stochastic"].pop("providers", None)
    market["day_ahead"] |= {"clearing": "stochastic", "gap": 0.05}
    run = simulate(tmp_path, **market | {"interruptible_loads": [load], "hubs": [], "virtual_plants": []})
    assert run.table("bid_steps").query("resource == 'coast' and step == 2")["mw"].sum() > 0
