"""The unit block against every schedule of a short horizon, each judged by rules written out here."""

from itertools import groupby, product

import numpy as np
import pytest
from scipy.optimize import linprog

from markets.auction import Auction
from markets.terms import Terms
from optimization.unit_limits import UnitLimits, UnitState
from tests.support import ONE_BUS, curve, unit

HOURS = 6


def cost_of(on, limits, state, price, step_price, no_load, start_cost):
    """The least cost of one on/off schedule that sells at `price`; infinite if it breaks a rule."""
    runs = [(status, len(list(run))) for status, run in groupby([state.on] * int(state.hours) + list(on))]
    if any(n < (limits.min_up_hours if status else limits.min_down_hours) for status, n in runs[:-1]):
        return np.inf
    starts = [n for status, n in runs[:-1] if not status]
    fixed = sum(start_cost[int(n >= limits.start_after_hours[1])] for n in starts) + no_load * sum(on)
    rows, bounds, low = [], [], limits.min_mw
    above = np.kron(np.eye(HOURS), np.ones(2))
    for t in range(HOURS):
        was_on = on[t - 1] if t else state.on
        before, constant = (above[t - 1], 0) if t else (0 * above[0], state.output_mw - low * state.on)
        rows += [above[t] - before, before - above[t]]
        bounds += [limits.ramp_up_mw_per_hour + constant, limits.ramp_down_mw_per_hour - constant]
        if on[t] and not was_on:
            rows.append(above[t])
            bounds.append(limits.start_up_mw - low)
        if was_on and not on[t]:
            rows.append(before)
            bounds.append(limits.shut_down_mw - low - constant)
    sizes = [(0, size * status) for status in on for size in limits.step_mw]
    best = linprog(np.tile(step_price, HOURS) - np.repeat(price, 2), rows, bounds, bounds=sizes)
    return best.fun + fixed - low * price @ on if best.success else np.inf


@pytest.mark.parametrize("seed", range(40))
def test_the_block_finds_the_best_of_all_schedules(seed):
    rng = np.random.default_rng(seed)
    ramps, edges, times = rng.choice([12, 25, 99], 2), rng.choice([20, 35, 80], 2), rng.integers(1, 5, 2)
    limits = UnitLimits(20, (25, 35), *map(float, (*ramps, *edges, *times)), (0, float(rng.integers(2, 5))))
    on = bool(rng.integers(2))
    state = UnitState(on, int(rng.integers(1, 5)), float(rng.choice([20, 40, 80])) * on)
    price, costs = rng.choice([-20.0, 5, 25, 70], HOURS), ([15, 30], 400, (50, 300))
    market = curve("market", [200], [0], side="buy", periods=HOURS)
    market.step_price[:, 0], market.firm_mw[:] = price, 0
    offer = unit("unit", HOURS, limits, costs[0], costs[1], costs[2], state)
    found = Auction(ONE_BUS, Terms(HOURS, gap=0)).clear([offer, market])
    best = min(cost_of(np.array(s), limits, state, price, *costs) for s in product([0, 1], repeat=HOURS))
    assert found.report.objective == pytest.approx(best, abs=1e-5)
    award = found.awards["unit"]
    assert award.offer_cost.sum() - price @ award.output_mw == pytest.approx(best, abs=1e-5)
