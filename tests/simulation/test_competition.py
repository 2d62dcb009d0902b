"""Mergers, divestitures and forward contracts."""

import numpy as np
import pytest

import simulation
from tests.support import caught, simulate, write_scenario

# The price is 20 while the town takes 80 MW, and 50 in the twelve hours in which it takes 150.
MARKET = {
    "units": [
        {"name": "base", "bus": "a", "owner": "Alpha", "max_mw": 100, "marginal_cost": 20},
        {"name": "mid", "bus": "a", "owner": "Beta", "max_mw": 100, "marginal_cost": 50},
        {"name": "peak", "bus": "a", "owner": "Beta", "max_mw": 100, "marginal_cost": 90},
    ],
    "loads": [{"name": "town", "bus": "a", "owner": "Town", "mw": [80] * 12 + [150] * 12}],
    "storage": [{"name": "cell", "bus": "a", "owner": "Store", "discharge_mw": 1, "max_mwh": 0}],
}
CONTRACT = {"name": "deal", "seller": "Alpha", "buyer": "Town", "bus": "a", "mw": 60, "price": 30}
MARKUP = {"name": "Beta", "kind": "genco", "strategy": {"name": "markup", "markup": 0.5}}


def loaded(folder, agents=(), **policy):
    return simulation.load_scenario(write_scenario(folder, **MARKET, agents=list(agents), policy=policy))


def owners(scenario):
    return {unit.name: unit.owner for unit in scenario.units}


def strategies(scenario):
    return {agent.name: agent.strategy.name for agent in scenario.agents if agent.kind == "genco"}


@pytest.mark.parametrize("real_time", [{"minutes": 15}, {"enabled": False}])
def test_a_contract_fixes_the_price_of_its_megawatts(real_time, tmp_path):
    free = simulate(tmp_path / "free", **MARKET, real_time=real_time).summary
    run = simulate(tmp_path / "tied", **MARKET, real_time=real_time, policy={"forward_contracts": [CONTRACT]})
    paid = 60 * 12 * ((30 - 20) + (30 - 50))
    for name, sign in (("Alpha", 1), ("Town", -1), ("Beta", 0)):
        for figure in ("profit", "planned_profit"):
            change = run.summary["agents"][name][figure] - free["agents"][name][figure]
            assert change == pytest.approx(sign * paid)
    assert run.summary["consumer_payment"] - free["consumer_payment"] == pytest.approx(paid)
    assert "payments" in caught(run, "ledger", "amount", "item == 'forward_contract'")


def test_a_contract_takes_series_and_the_capped_price_on_a_short_day(tmp_path):
    contract = CONTRACT | {"mw": [0] * 12 + [1] * 12, "scale": 10, "price": [0] * 23 + [100]}
    policy = {"price_cap": 45, "forward_contracts": [contract]}
    run = simulate(tmp_path, **MARKET, start="2030-03-31", timezone="Europe/Berlin", policy=policy)
    assert run.statements().loc["Alpha", "forward_contract"] == pytest.approx(10 * (100 - 12 * 45))


def test_a_strategy_sees_its_own_net_contracts_and_no_others(tmp_path):
    seen = {}

    class Watcher:
        def __init__(self, agent):
            self.agent = agent

        def bids(self, notice, default):
            seen[self.agent] = {bus: set(mw) for bus, mw in notice.sold_forward_mw().items()}
            return default

    from simulation.model import MarketModel

    back = CONTRACT | {"name": "back", "seller": "Town", "buyer": "Alpha", "mw": 25}
    model = MarketModel(loaded(tmp_path, forward_contracts=[CONTRACT, back]))
    for agent in model.participants:
        agent.revised = Watcher(agent.name).bids
    model.step()
    assert seen == {"Alpha": {"a": {35}}, "Town": {"a": {-35}}, "Beta": {}, "Store": {}}


def test_a_merged_firm_bids_all_by_its_own_strategy_and_keeps_the_contracts(tmp_path):
    inside = CONTRACT | {"name": "inside", "buyer": "Beta"}
    policy = {"mergers": [{"firm": "Beta", "takes_over": "Alpha"}], "forward_contracts": [CONTRACT, inside]}
    run = simulate(tmp_path, **MARKET, agents=[MARKUP], policy=policy)
    assert set(owners(run.scenario).values()) == {"Beta"} and "Alpha" not in run.summary["agents"]
    assert [(c.name, c.seller) for c in run.scenario.policy.forward_contracts] == [("deal", "Beta")]
    assert np.unique(run.prices().round(6)).tolist() == [30, 75]
    again = simulation.run(tmp_path / "scenario.yaml", run.folder, resume=True, report=False)
    assert again.summary["status"] == "complete"


def test_a_divestiture_follows_the_mergers_and_its_buyer_bids_as_the_seller_unless_listed(tmp_path):
    policy = {
        "mergers": [{"firm": "Beta", "takes_over": ["Alpha"]}],
        "divestitures": [{"assets": "b*", "to": "New"}],
    }
    scenario = loaded(tmp_path, [MARKUP], **policy)
    assert owners(scenario) == {"base": "New", "mid": "Beta", "peak": "Beta"}
    assert strategies(scenario) == {"Beta": "markup", "New": "markup"}
    listed = loaded(tmp_path, [MARKUP, {"name": "New", "kind": "genco"}], **policy)
    assert strategies(listed) == {"Beta": "markup", "New": "cost"}
    assert strategies(loaded(tmp_path, divestitures=[{"assets": "base", "to": "Beta"}])) == {"Beta": "cost"}


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        ({"mergers": [{"firm": "Alpha", "takes_over": "Bet"}]}, "no agent 'Bet'.*'Beta'"),
        ({"mergers": [{"firm": "Alpha", "takes_over": "Alpha"}]}, "itself"),
        ({"mergers": [{"firm": "Alpha", "takes_over": "Store"}]}, "a genco cannot take over 'Store'"),
        (
            {"mergers": [{"firm": "Alpha", "takes_over": "Beta"}, {"firm": "Beta", "takes_over": "Alpha"}]},
            "taken over by 'Alpha' already",
        ),
        ({"divestitures": [{"assets": "pek", "to": "New"}]}, "matches no asset"),
        ({"divestitures": [{"assets": "peak", "to": "Town"}]}, "'Town' is a load"),
        ({"divestitures": [{"assets": "peak", "to": "outside:x"}]}, "reserved"),
        ({"divestitures": [{"assets": ["base", "peak"], "to": "New"}]}, "bid in different ways"),
        (
            {"divestitures": [{"assets": "base", "to": "New"}], "forward_contracts": [CONTRACT]},
            "after the mergers and divestitures, 'deal': there is no agent 'Alpha'",
        ),
        ({"forward_contracts": [CONTRACT | {"buyer": "Twon"}]}, "buyer.*no agent 'Twon'"),
        ({"forward_contracts": [CONTRACT | {"buyer": "Alpha"}]}, "must differ"),
        ({"forward_contracts": [CONTRACT | {"bus": "b"}]}, "no bus 'b'"),
        ({"forward_contracts": [CONTRACT, CONTRACT]}, "already that of"),
        ({"forward_contracts": [CONTRACT | {"mw": -5}]}, "mw"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_place(policy, cause, tmp_path):
    with pytest.raises(simulation.InputError, match=cause) as refused:
        loaded(tmp_path, [MARKUP], **policy)
    assert "scenario.yaml" in str(refused.value)


def test_contracts_come_from_a_file(tmp_path):
    (tmp_path / "deals.csv").write_text("name;seller;buyer;bus;mw;price\ndeal;Alpha;Town;a;60;30,5\n")
    (contract,) = loaded(tmp_path, forward_contracts="deals.csv").policy.forward_contracts
    assert (contract.mw, contract.price) == (60, 30.5)
