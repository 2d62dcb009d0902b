"""Equal optima of the two-stage auction give equal reserve."""

import os
from dataclasses import replace

import numpy as np
import pytest

from markets.bids import ReserveOffer, StorageOffer
from markets.stochastic.auction import TwoStageAuction
from markets.stochastic.recourse import WindCase
from markets.stochastic.schedule import TieRule
from optimization.cvar import cvar
from optimization.pareto import Goal
from optimization.storage import EndValue, StorageLimits
from tests.agents.interruptible.test_down_reserve import mill
from tests.markets.test_second_stage import TERMS, clear
from tests.markets.test_stochastic import balancing
from tests.support import curve, demand, triangle

SEEDS = range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 10)))


def test_providers_at_one_price_share_reserve_in_proportion_to_their_offers():
    def seller(name, reserve_mw):
        offer = ReserveOffer("balancing_up", np.array([reserve_mw], float), np.array([2.0]))
        return curve(name, [200], [30], reserves=(offer,))

    bids = [seller("small", 25), seller("large", 75), curve("wind", [40], [0]), demand(100)]
    cost, outcome, _ = clear(bids, [20, 40])
    assert cost == pytest.approx(30 * 70 + 20 * 2.001)
    held = [outcome.awards[name].reserve_mw["balancing_up"][0] for name in ("small", "large")]
    assert held == pytest.approx([5, 15], abs=1e-4)


def test_a_rebound_is_spread_over_the_hours_that_are_equally_good():
    """A cut of 9 MW at the start can be made up from spare wind in any of the next three hours."""
    gas = curve("gas", [100], [30], periods=4, reserves=balancing(20, 20, 4))
    bids = [gas, curve("wind", [40], [0], periods=4), mill(1, hours=4)]
    cost, outcome, _ = clear(bids, [[40, 40, 40, 40], [31, 50, 50, 50]])
    assert cost == pytest.approx(4 * 60 * 30 + 9 * (1.001 + 2 / 2 + 1.001))
    assert outcome.awards["mill"].reserve_mw["balancing_down"] == pytest.approx([0, 3, 3, 3], abs=1e-4)


def tied_market(seed):
    """Few distinct prices and sizes, so that there are many optima."""
    rng, hours = np.random.default_rng(seed), 3

    def pick(*options):
        return options[rng.integers(len(options))]

    bids = [
        curve(f"gas {n}", [pick(60, 90), 60], [pick(20, 30), 40], pick(*"abc"), periods=hours,
              reserves=balancing(pick(2, 4), pick(2, 4), hours))
        for n in range(5)
    ]  # fmt: skip
    bids += [replace(mill(pick(0, 1), hours=hours, name=f"mill {n}"), bus=pick(*"abc")) for n in range(2)]
    bids += [curve("wind", [40], [0], periods=hours), demand(*[pick(60, 90) for _ in range(hours)], bus="c")]
    if seed % 2:
        store = StorageOffer(
            resource="store", bus="b", limits=StorageLimits(10, 10, 40, charge_efficiency=0.8), level_mwh=20,
            discharge_price=np.zeros(hours), charge_price=np.zeros(hours),
            end_value=EndValue(20, 40, 20), reserves=balancing(2, 2, hours),
        )  # fmt: skip
        bids.append(store)
    winds = 10.0 * rng.integers(1, 8, (3, hours))
    return bids, winds, triangle(pick(None, 70)), pick(Goal(1, 0), Goal(0.5, 0.5))


def cleared(bids, winds, grid, goal):
    """The outcome, with its expected cost and its CVaR."""
    auction = TwoStageAuction(grid, replace(TERMS, periods=winds.shape[1]))
    cases = [WindCase(str(n), 1 / len(winds), {"wind": mw}) for n, mw in enumerate(winds)]
    auction.take(bids, {}, cases, winds.shape[1], 0.5)
    outcome, cases = auction.outcome(auction.solve(goal), 0)
    costs = [case.cost for case in cases]
    return outcome, (np.mean(costs), cvar(costs, 1 / len(costs), 0.5))


@pytest.mark.parametrize("seed", SEEDS)
def test_reserve_does_not_depend_on_the_order_of_bids_or_scenarios(seed):
    """The auction orders bids by name, so they are reordered by renaming them."""
    bids, winds, grid, goal = tied_market(seed)
    names = {bid.resource: f"{9 - n} {bid.resource}" for n, bid in enumerate(bids)} | {"wind": "wind"}
    renamed = [replace(bid, resource=names[bid.resource]) for bid in reversed(bids)]
    one, costs = cleared(bids, winds, grid, goal)
    other, other_costs = cleared(renamed, winds[::-1], grid, goal)
    assert other_costs == pytest.approx(costs, abs=1e-5)
    for name, new_name in names.items():
        for product, mw in one.awards[name].reserve_mw.items():
            assert other.awards[new_name].reserve_mw[product] == pytest.approx(mw, abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_the_rule_changes_neither_the_objective_nor_energy_prices(seed, monkeypatch):
    *market, goal = tied_market(seed)
    ruled, costs = cleared(*market, goal)
    monkeypatch.setattr(TieRule, "choose", lambda _, optimum: optimum.values)
    as_solved, solved_costs = cleared(*market, goal)
    weights = goal.cost_weight, goal.risk_weight
    assert np.dot(weights, costs) == pytest.approx(np.dot(weights, solved_costs), abs=1e-6)
    assert ruled.price == pytest.approx(as_solved.price, abs=1e-9)
