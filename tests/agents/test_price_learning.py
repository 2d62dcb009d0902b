"""Price learners in the live market, against auction theory. All markets are synthetic."""

import numpy as np
import pytest

import gridagora
from benchmarks.learning_markets import consumer_prices, market, random_market

WIND_AND_GAS = {"units": [(100, 10), (150, 60), (150, 60)], "load_mw": 300, "wind_mw": 100}
CAP = {"policy.offer_cap": 300}


def run(scenario, overrides=None):
    return gridagora.run(gridagora.load_scenario(scenario, overrides))


def prices(scenario, overrides=None):
    return consumer_prices(run(scenario, overrides))


def asked(result, resource):
    figures = result.table("decisions").query("figure == 'offer_price' and resource == @resource")
    return figures["value"].to_numpy()


def test_paid_as_bid_wind_asks_the_clearing_price_and_consumers_save_nothing():
    scenario = market(**WIND_AND_GAS)
    as_bid = run(scenario, {"day_ahead.pricing": "pay_as_bid"})
    assert prices(scenario) == pytest.approx(60)
    assert consumer_prices(as_bid) == pytest.approx(60, rel=0.015)
    assert asked(as_bid, "wind") == pytest.approx(60, rel=0.015)
    assert not as_bid.summary["warnings"]


@pytest.mark.parametrize(("seed", "kind"), [(0, "twins"), (1, "unequal"), (2, "ladder"), (3, "starts")])
def test_pay_as_bid_costs_about_as_much_as_uniform_pricing(seed, kind):
    scenario = random_market(seed, kind) | {"days": 15}
    as_bid = prices(scenario, {"day_ahead.pricing": "pay_as_bid"})
    assert as_bid.mean() == pytest.approx(prices(scenario).mean(), rel=0.1)


@pytest.mark.parametrize(("pricing", "opening"), [("lmp", None), ("lmp", 9000), ("pay_as_bid", 500)])
def test_rivals_with_spare_capacity_fall_to_cost(pricing, opening):
    scenario = market([(200, 30), (200, 30)], 150, days=20, opening_price=opening)
    paid = prices(scenario, {"day_ahead.pricing": pricing})
    assert paid[0] == pytest.approx(opening or 30, rel=0.01)
    assert paid[-10:].mean() == pytest.approx(30, rel=0.05)


@pytest.mark.parametrize(("cap", "opening"), [("policy.offer_cap", None), ("policy.price_cap", 0)])
def test_a_pivotal_seller_finds_the_cap(cap, opening):
    scenario = market([(200, 30), (100, 40)], 150, days=8, opening_price=opening)
    assert prices(scenario, {cap: 300})[-4:] == pytest.approx(300, rel=1e-3)


def test_with_no_cap_it_asks_the_value_of_lost_load_sheds_nothing_and_says_so_once():
    result = run(market([(200, 30), (100, 40)], 150, days=3))
    assert consumer_prices(result) == pytest.approx(10_000, rel=1e-3)
    assert result.summary["unserved_mwh"] == 0
    assert [message[:31] for message in result.table("warnings")["message"]] == [
        "sells at the value of lost load"
    ]


def test_it_finds_the_cap_behind_a_line_that_is_not_full_at_cost():
    scenario = market([(200, 20), (300, 40), (300, 40)], 150, days=4)
    scenario["buses"].append({"name": "far"})
    scenario["lines"] = [
        {"name": "tie", "from_bus": "far", "to_bus": "hub", "reactance": 0.1, "limit_mw": 100}
    ]
    far = CAP | {"units.unit1.bus": "far", "units.unit2.bus": "far"}
    assert prices(scenario, far) == pytest.approx(300, rel=1e-3)
    assert prices(scenario, far | {"lines.tie.limit_mw": 200}) == pytest.approx(40, rel=0.011)


def test_a_merger_raises_the_price_unless_the_firm_has_sold_forward_or_is_mitigated():
    scenario = market(**WIND_AND_GAS, days=5)
    merged = CAP | {"policy.mergers": [{"firm": "firm1", "takes_over": ["firm2"]}]}
    hedge = {"name": "hedge", "seller": "firm1", "buyer": "town", "bus": "hub", "mw": 120, "price": 60}
    assert prices(scenario, CAP) == pytest.approx(60)
    assert prices(scenario, merged) == pytest.approx(300, rel=1e-3)
    assert prices(scenario, merged | {"policy.forward_contracts": [hedge]}) == pytest.approx(60)
    assert prices(scenario, merged | {"policy.mitigation": {"margin": 0.1}}) == pytest.approx(66, rel=1e-3)


def test_it_asks_the_cap_only_in_the_hours_and_on_the_days_that_it_is_pivotal():
    scenario = market([(200, 30), (100, 40), (100, 40)], [150] * 12 + [250] * 12, days=5)
    outage = {"action": "outage", "assets": ["unit2"], "date": "2030-01-09"}
    hourly = (
        run(scenario, CAP | {"policy.changes": [outage]}).table("prices")["price"].to_numpy().reshape(5, 24)
    )
    assert hourly[:, 12:] == pytest.approx(300, rel=1e-3)
    assert hourly[[0, 1, 3, 4], :12] == pytest.approx(40, rel=0.011)
    assert hourly[2, :12] == pytest.approx(300, rel=1e-3)


def test_regret_against_the_best_fixed_offer_falls():
    """The rival draws its mark-up anew each day, and the same in every run of one seed."""
    rival = {"name": "markup", "markup": 0.5, "spread": 0.1}
    scenario = market([(100, 20), (200, 40)], 90, days=24, opening_price=0)
    rules = {"day_ahead.pricing": "pay_as_bid", "agents.firm1.strategy": rival}

    def profits(overrides):
        ledger = run(scenario, rules | overrides).table("ledger")
        own = ledger["amount"] * ledger["account"].str.endswith("firm0")
        return own.groupby(ledger["day"]).sum().to_numpy()

    fixed = [
        profits({"agents.firm0.strategy": {"name": "markup", "markup": 0, "markup_amount": price - 20}})
        for price in (45, 54, 55, 56, 57, 58, 60)
    ]
    best = max(fixed, key=np.sum)
    regret = (best - profits({})) / best.mean()
    assert regret[:3].mean() > regret[:12].mean() > regret.mean()
    assert regret[12:].mean() < 0.1


COMMITTED = {"min_mw": 40, "start_cost": 1500, "no_load_cost": 200, "min_up_hours": 3}


def test_in_real_time_it_keeps_its_plan_and_the_two_prices_agree():
    scenario = market([(150, 20), (200, 50, COMMITTED)], [120] * 8 + [260] * 16, wind_mw=30, days=3)
    result = run(scenario, CAP | {"real_time.enabled": True})
    for table, column in (("prices", "price"), ("dispatch", "injection_mw")):
        ahead, actual = (rows[column].to_numpy() for _, rows in result.table(table).groupby("market"))
        assert actual == pytest.approx(ahead, abs=1e-3)
    assert result.table("prices")["price"].max() == pytest.approx(300, rel=1e-3)
    assert not result.summary["warnings"]
    assert gridagora.check(result).passed


def interrupted(scenario, folder, days):
    def stop(done):
        if done > days:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gridagora.run(scenario, folder, progress=stop, report=False)
    return gridagora.run(scenario, folder, resume=True, report=False)


def test_it_resumes_exactly_also_over_a_change_of_the_clocks(tmp_path):
    scenario = random_market(2, "starts") | {"start": "2030-03-29", "days": 5, "timezone": "Europe/Berlin"}
    scenario["day_ahead"] = {"pricing": "pay_as_bid", "lookahead_hours": 4}
    whole = gridagora.run(scenario)
    resumed = interrupted(scenario, tmp_path, 3)
    for table in ("decisions", "bid_steps"):
        assert resumed.table(table).equals(whole.table(table))
    assert gridagora.check(resumed).passed


def test_a_learnt_markup_warns_once_at_its_limit_also_when_resumed(tmp_path):
    scenario = market([(100, 10), (300, 60)], 300, wind_mw=100, days=18)
    scenario["day_ahead"]["pricing"] = "pay_as_bid"
    scenario["output"] = {"days_per_file": 15}
    for agent, strategy in zip(scenario["agents"], ("learning", "cost", "learning"), strict=True):
        agent["strategy"] = {"name": strategy, "choices": 2} if strategy == "learning" else strategy
    warnings = interrupted(scenario, tmp_path, 15).table("warnings")
    assert warnings["agent"].tolist() == ["firm2", "firm0"]
    assert "cost nothing" in warnings["message"][0]
    assert "largest mark-up, 100% of cost" in warnings["message"][1]
    assert warnings["day"][1] < "2030-01-22"
