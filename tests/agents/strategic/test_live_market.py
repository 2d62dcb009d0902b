"""Price makers over several days: against each other, with real time, and with a capacity duty."""

import re

import pytest

import gridagora
from tests.agents.strategic.markets import audited, linear_demand, market, plant, price, profit, sold
from tests.support import same_tables, write_scenario

CAPS = {"offer_cap": 300, "price_cap": 300}


def rivals(units, load, days, strategy=(), **more):
    """Each unit has its own firm, of the same name in capitals, and all are price makers."""
    strategy = {"name": "price_maker", **dict(strategy)}
    firms = [
        {"name": unit["name"].upper(), "kind": "genco", "assets": [unit["name"]], "strategy": strategy}
        for unit in units
    ]
    return market(units, [{"name": "load", "bus": "a", **load}], days=days, **more) | {"agents": firms}


def said(run):
    return run.table("warnings")["message"].tolist()


@pytest.mark.parametrize("information", ["public", "true_offers"])
def test_of_two_pivotal_firms_the_larger_asks_the_cap_and_the_other_sells_all(information):
    """That is an equilibrium. Moving at once, both would ask the cap and cost on alternate days."""
    units = [plant("small", 180, 20), plant("tall", 200, 30)]
    run = audited(rivals(units, {"mw": 300}, 3, {"information": information}, policy=CAPS))
    assert price(run) == pytest.approx(300)
    assert sold(run, "small") == pytest.approx(180)


def test_two_firms_do_not_both_withhold_for_one_shortage():
    units = [plant("small", 180, 20), plant("tall", 200, 30)]
    run = audited(rivals(units, {"mw": 300}, 2, policy={"offer_cap": 300}))
    assert 0 < run.summary["unserved_mwh"] < 48 * 0.01
    assert [text[:31] for text in said(run)] == ["sells at the value of lost load"]


def test_the_order_of_price_makers_in_the_file_does_not_matter():
    document = rivals([plant("one", 200, 20), plant("two", 200, 20)], {"mw": 300}, 1, policy=CAPS)
    first, second = (audited(document | {"agents": document["agents"][::way]}) for way in (1, -1))
    assert profit(first, "ONE") == profit(second, "ONE") != profit(first, "TWO")


def test_a_price_maker_does_not_see_todays_offers_of_a_firm_with_another_strategy():
    document = market([plant("own", 100, 20), plant("rival", 100, 50)], [{"name": "x", "bus": "a", "mw": 90}])
    markup = {"name": "markup", "markup": 1}
    document["agents"] += [{"name": "other", "kind": "genco", "assets": ["rival"], "strategy": markup}]
    assert price(audited(document | {"days": 2})) == pytest.approx([49.99] * 24 + [99.99] * 24)


@pytest.mark.parametrize("forward_mw", [0, 160])
def test_two_firms_that_choose_quantities_leave_cost_for_the_cournot_price(forward_mw):
    """Either could serve the whole market. The price is (100 + 2 * 20 - 2 * forward_mw / 10) / 3."""
    contracts = [
        {"name": name, "seller": name, "buyer": "buyer", "bus": "a", "mw": forward_mw, "price": 40}
        for name in ("ONE", "TWO")
    ]
    units, load = [plant("one", 1000, 20), plant("two", 1000, 20)], linear_demand(100, 1000, 50)
    document = rivals(units, load, 9, {"offers": "quantities"}, policy={"forward_contracts": contracts})
    assert price(gridagora.run(document))[-24:].mean() == pytest.approx((140 - forward_mw / 5) / 3, abs=2)


def with_real_time(actual_mw, **more):
    units = [plant("own", 100, 20), plant("rival", 60, 30), plant("peak", 200, 70)]
    load = {"name": "load", "bus": "a", "mw": 130, "actual_mw": actual_mw}
    return market(units, [load], real_time={"gap": 0}, **more)


def test_a_day_ahead_premium_is_told_once_also_when_resumed(tmp_path):
    path = write_scenario(tmp_path, **with_real_time([125, 135] * 12, days=2))

    def stop(days):
        if days > 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gridagora.run(path, tmp_path / "run", report=False, progress=stop)
    run = gridagora.run(path, tmp_path / "run", resume=True, report=False)
    (message,) = said(run)
    ahead, real_time = map(float, re.findall(r"\d+\.\d\d", message))
    assert (ahead, real_time) == pytest.approx((70, (30 + 70) / 2), abs=0.02)
    assert "reserve" not in message
    assert same_tables(run, gridagora.run(path))


def test_no_premium_is_told_where_the_two_markets_agree():
    assert said(audited(with_real_time(130))) == []


def test_a_unit_with_a_capacity_duty_is_not_priced_off():
    """Without `own1` the peaker would set the price, but the evening's surprise would find it off."""
    units = [
        plant("own0", 60, 10, min_mw=60),
        plant("own1", 60, 20, min_mw=60),
        plant("base", 100, 25),
        plant("peak", 300, 70),
    ]
    load = {"name": "load", "bus": "a", "mw": 170, "actual_mw": [170] * 18 + [500] * 2 + [170] * 4}
    document = market(units, [load], {"offers": "prices"}, real_time={"gap": 0})
    free = audited(document)
    assert sold(free, "own1") == pytest.approx(0) and free.summary["unserved_mwh"] > 0
    bound = audited(
        document | {"capacity": {"areas": [{"area": "all", "net_cone": 250, "reserve_margin": 2}]}}
    )
    assert sold(bound, "own1", "real_time") == pytest.approx(60)
    assert bound.summary["unserved_mwh"] == 0
    assert "capacity_penalty" not in bound.summary["agents"]["firm"]["statement"]
