"""The block with hourly bounds against every schedule of a short horizon, by rules written out here."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from markets.auction import Auction
from markets.terms import AuctionTerms
from optimization.bounded_unit import OutputBounds
from optimization.unit_limits import UnitLimits, UnitState
from tests.support import ONE_BUS, curve, unit

HOURS = 6


def status_cost(on, offer):
    """Of the starts, stops and hours on; infinite if the statuses break a rule."""
    limits, cost = offer.limits, 0.0
    was_on, hours, since_outage = offer.state.on, offer.state.hours, np.inf
    for t, now in enumerate(on):
        available = offer.available[t]
        since_outage = 0 if t and offer.available[t - 1] and not available else since_outage + 1
        resting = not offer.state.on and offer.state.hours + t < limits.min_down_hours
        must_run = offer.must_run[t] and available and not resting and since_outage >= limits.min_down_hours
        if (now and not available) or (must_run and not now):
            return np.inf
        if now != was_on and available:
            if hours < (limits.min_up_hours if was_on else limits.min_down_hours):
                return np.inf
            cost += (
                offer.start_cost[int(hours >= limits.start_after_hours[1])] if now else offer.shut_down_cost
            )
        cost += now * offer.min_output_cost[t]
        hours = hours + 1 if now == was_on else 1
        was_on = now
    return cost


def energy_cost(on, offer, price):
    """The least, for output that is sold at `price`. The columns are two steps for each hour."""
    limits, state, low = offer.limits, offer.state, offer.limits.min_mw
    least, most = (
        np.append(before, mw) - low
        for before, mw in zip(
            offer.bounds.before_mw, (offer.bounds.least_mw, offer.bounds.most_mw), strict=True
        )
    )
    above, rules = np.kron(np.eye(HOURS), np.ones(2)), []
    for t in range(HOURS):
        was_on = on[t - 1] if t else state.on
        before, given = (above[t - 1], 0) if t else (0 * above[0], state.output_mw - low)
        rules += [(above[t], most[t + 1] * on[t]), (-above[t], -least[t + 1] * on[t])]
        if on[t] and was_on:
            rules.append(
                (above[t] - before, given + max(limits.ramp_up_mw_per_hour, least[t + 1] - least[t]))
            )
            rules.append(
                (before - above[t], max(limits.ramp_down_mw_per_hour, most[t] - most[t + 1]) - given)
            )
        elif on[t]:
            room = min(limits.start_up_mw - low, least[t + 1] + limits.ramp_up_mw_per_hour)
            rules.append((above[t], max(room, least[t + 1])))
        elif was_on and offer.available[t]:
            room = min(limits.shut_down_mw - low, least[t] + limits.ramp_down_mw_per_hour)
            rules.append((before, max(room, least[t]) - given))
    sizes = [(0, size) for size in limits.step_mw] * HOURS
    best = linprog(offer.step_price.ravel() - np.repeat(price, 2), *zip(*rules, strict=True), bounds=sizes)
    return best.fun - low * price @ on if best.success else np.inf


def random_offer(rng, periods):
    ramps, edges, times = rng.choice([8, 25, 99], 2), rng.choice([20, 35, 80], 2), rng.integers(1, 5, 2)
    limits = UnitLimits(20, (25, 35), *map(float, (*ramps, *edges, *times)), (0, float(rng.integers(2, 5))))
    on = bool(rng.integers(2))
    state = UnitState(on, int(rng.integers(1, 5)), float(rng.choice([20, 40, 80])) * on)
    return unit("unit", periods, limits, [15, 30], 400, (50, 300), state, shut_down_cost=70.0)


def least_cost(offer, price, period_hours=1.0):
    market = curve("market", [200], [0], side="buy", periods=len(price))
    market.step_price[:, 0] = price
    found = Auction(ONE_BUS, AuctionTerms(len(price), period_hours, gap=0)).clear([offer, market])
    award = found.awards["unit"]
    cost = award.offer_cost.sum() - price @ award.output_mw * period_hours
    assert found.report.objective == pytest.approx(cost, abs=1e-5)
    return cost


@pytest.mark.parametrize("seed", range(25))
def test_the_block_finds_the_best_of_all_schedules_and_there_always_is_one(seed):
    rng = np.random.default_rng(seed)
    offer, price = random_offer(rng, HOURS), rng.choice([-20.0, 5, 25, 70], HOURS)
    most = rng.choice([30.0, 60, 80, 80], HOURS)
    least = np.minimum(rng.choice([20.0, 20, 50, 75], HOURS), most)
    offer = replace(
        offer,
        bounds=OutputBounds(least, most, (20, 80)),
        available=np.append(True, rng.random(HOURS - 1) < 0.8),
        must_run=rng.random(HOURS) < 0.25,
    )
    costs = {on: status_cost(on, offer) for on in product([False, True], repeat=HOURS)}
    best = min(cost + energy_cost(on, offer, price) for on, cost in costs.items() if cost < np.inf)
    assert least_cost(offer, price) == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_bounds_that_narrow_nothing_change_nothing_in_quarter_hours(seed):
    rng = np.random.default_rng(seed)
    offer, price = random_offer(rng, 12), rng.choice([-90.0, 25, 150], 4).repeat(3)
    if offer.state.output_mw == 20:
        offer = replace(offer, state=UnitState(True, 0.25, 20))
    whole = OutputBounds(np.full(12, 20.0), np.full(12, 80.0), (20, 80))
    assert least_cost(replace(offer, bounds=whole), price, 0.25) == pytest.approx(
        least_cost(offer, price, 0.25)
    )
