"""The best response on seeded random meshed grids, against every offer on a lattice in the real auction."""

import os
from itertools import product

import numpy as np
import pytest

import gridagora
from markets.auction import Auction
from markets.bids import CurveBid, SelfSchedule
from markets.grid import Grid
from markets.terms import AuctionTerms
from tests.agents.strategic.markets import figure, market, plant, profit
from tests.support import curve

SEEDS = range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 6)))
BUSES = "abcd"
LOST_LOAD = 300.0
SURPLUS = -50.0


def random_market(seed):
    """Odd seeds have round numbers, and so many ties."""
    rng = np.random.default_rng(seed)

    def draw(low, high):
        value = rng.uniform(low, high)
        return float(round(value, -1) if seed % 2 else value)

    def bus():
        return str(rng.choice(list(BUSES)))

    lines = [
        {
            "name": ends,
            "from_bus": ends[0],
            "to_bus": ends[1],
            "reactance": rng.uniform(0.05, 0.2),
            "limit_mw": draw(15, 90),
        }
        for ends in ("ab", "bc", "cd", "ad", "ac")
    ]
    if seed % 4 == 3:
        lines.append(lines[0] | {"name": "twin"})
    units = [plant(f"own{k}", draw(40, 120), draw(5, 35), bus()) for k in range(2)]
    units += [plant(f"rival{k}", draw(20, 90), draw(10, 90), BUSES[k % 4]) for k in range(7)]
    loads = [{"name": f"load_{name}", "bus": name, "mw": draw(20, 90)} for name in BUSES]
    policy = [{}, {"offer_cap": 120.0}, {"price_cap": 100.0}][rng.integers(3)]
    if rng.random() < 0.4:
        contract = {"name": "ahead", "seller": "firm", "buyer": "buyer", "price": 30.0}
        policy["forward_contracts"] = [contract | {"bus": bus(), "mw": draw(10, 150)}]
    return market(
        units,
        loads,
        {"offers": ("both", "prices", "quantities")[seed % 3]},
        buses=[{"name": name} for name in BUSES],
        lines=lines,
        policy=policy,
        scarcity={"value_of_lost_load": LOST_LOAD, "surplus_price": SURPLUS},
        day_ahead={"pricing": "pay_as_bid" if rng.random() < 0.25 else "lmp"},
    )


def lattice(document, unit):
    """Pairs of a quantity and a price, set off from round numbers so that none wins by a tie."""
    offers, policy = document["agents"][0]["strategy"]["offers"], document["policy"]
    mw, cost = unit["max_mw"], unit["marginal_cost"]
    highest = policy.get("offer_cap", policy.get("price_cap", LOST_LOAD))
    offset = 0.037 * (1 + int(unit["name"][-1]))
    rivals = {other["marginal_cost"] for other in document["units"][2:]}
    by_price = [(mw, ask - offset) for ask in sorted({0.0, cost, highest, *rivals})]
    by_quantity = [(max(share * mw - offset, 0.0), cost) for share in np.linspace(0, 1, 11)]
    return {"prices": by_price, "quantities": by_quantity, "both": by_price + by_quantity}[offers]


def best_on_lattice(document):
    """For an hour. Each period of one auction tries another pair of offers."""
    own, policy = document["units"][:2], document["policy"]
    tried = np.array(list(product(*(lattice(document, unit) for unit in own))))
    periods, grid = len(tried), Grid.of(gridagora.load_scenario(document))
    bids = [
        CurveBid(
            resource=unit["name"],
            bus=unit["bus"],
            side="sell",
            firm_mw=np.zeros(periods),
            step_mw=tried[:, k, :1].copy(),
            step_price=tried[:, k, 1:].copy(),
        )
        for k, unit in enumerate(own)
    ]
    for unit in document["units"][2:]:
        bids.append(
            curve(unit["name"], [unit["max_mw"]], [unit["marginal_cost"]], unit["bus"], periods=periods)
        )
    for load in document["loads"]:
        mw = np.full(periods, -load["mw"])
        bids.append(SelfSchedule(resource=load["name"], bus=load["bus"], injection_mw=mw))
    terms = AuctionTerms(periods=periods, value_of_lost_load=LOST_LOAD, surplus_price=SURPLUS)
    outcome = Auction(grid, terms).clear(bids)
    price = outcome.price.clip(max=policy.get("price_cap", np.inf))
    earned = np.zeros(periods)
    for k, unit in enumerate(own):
        as_bid = document["day_ahead"]["pricing"] == "pay_as_bid"
        paid = tried[:, k, 1] if as_bid else price[grid.index[unit["bus"]]]
        earned += (paid - unit["marginal_cost"]) * outcome.awards[unit["name"]].injection_mw
    for contract in policy.get("forward_contracts", ()):
        earned += (contract["price"] - price[grid.index[contract["bus"]]]) * contract["mw"]
    return earned.max()


@pytest.mark.parametrize("seed", SEEDS)
def test_no_offers_on_a_lattice_earn_more_than_the_best_response_or_its_bound(seed):
    document = random_market(seed)
    run = gridagora.run(document)
    (solve,) = run.table("agent_solves").itertuples()
    earned, brute_force = profit(run) / 24, best_on_lattice(document)
    ticks = 0.03 * sum(unit["max_mw"] for unit in document["units"][:2])
    assert solve.status == "optimal"
    assert max(earned, brute_force) <= solve.bound / 24 + 1e-3
    assert earned >= brute_force - ticks
    assert earned == pytest.approx(figure(run, "expected_profit")[0] / 24, abs=ticks)
