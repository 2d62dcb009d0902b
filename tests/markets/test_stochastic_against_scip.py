"""The two-stage auction against the equations of Paterakis and others, given to SCIP one by one."""

from dataclasses import replace

import numpy as np
import pyscipopt
import pytest

from markets.stochastic.beyond_offers import ExtendedOffer
from optimization.unit_limits import UnitLimits
from tests.agents.interruptible.test_down_reserve import mill
from tests.markets.test_second_stage import clear
from tests.markets.test_stochastic import balancing
from tests.support import curve, unit

HOURS, LOAD_MW, OFFER_MW, CAPACITY_MW, LOST_LOAD = 4, 100, 30, 70, 1000
LEAST_MW, MOST_MW, RATE, DOWN_PRICE, ROOM_MW = 10, 60, 0.8, 1.5, 6
TRACE = 1e-3


def add_load(model, up, down, window, missing_mw):
    """(27) to (35), (46) and (47). No rebound is put off to the next day, since that costs too much."""
    cut, rebound = ([model.addVar() for _ in range(HOURS)] for _ in range(2))
    is_cut, recovers = ([model.addVar(vtype="B") for _ in range(HOURS)] for _ in range(2))
    for t in range(HOURS):
        model.addCons(cut[t] <= min(10, missing_mw[t]) * is_cut[t])
        model.addCons(rebound[t] <= ROOM_MW * recovers[t])
        model.addCons(is_cut[t] + recovers[t] <= 1)
        model.addCons(cut[t] <= up[t])
        model.addCons(rebound[t] <= down[t])
        if window:
            model.addCons(RATE * cut[t] == is_cut[t] * sum(rebound[t + 1 : t + 1 + window]))
            model.addCons(recovers[t] == sum(is_cut[max(t - window, 0) : t]))
    if not window:
        model.addCons(sum(rebound) == RATE * sum(cut))
    return cut, rebound


def least_expected_cost(units, winds, window):
    model = pyscipopt.Model()
    model.hideOutput()
    up, down = ([model.addVar(ub=most) for _ in range(HOURS)] for most in (10, ROOM_MW))
    cost = (1 + TRACE) * sum(up) + (DOWN_PRICE + TRACE) * sum(down)
    loads = [add_load(model, up, down, window, np.maximum(OFFER_MW - mw, 0)) for mw in winds]
    for t in range(HOURS):
        scheduled, beyond = model.addVar(ub=CAPACITY_MW), model.addVar()
        model.addCons(beyond >= scheduled - OFFER_MW)
        cost += TRACE * beyond
        actual = [model.addVar(ub=mw[t]) for mw in winds]
        for price, no_load, up_price, down_price in units:
            on, output, rise, fall = model.addVar(vtype="B"), model.addVar(), model.addVar(), model.addVar()
            model.addCons(output - fall >= LEAST_MW * on)
            model.addCons(output + rise <= MOST_MW * on)
            scheduled = scheduled + output
            cost += no_load * on + price * (output - LEAST_MW * on)
            cost += (up_price + TRACE) * rise + (down_price + TRACE) * fall
            for case in range(len(winds)):
                deployed = model.addVar(lb=None)
                model.addCons(deployed <= rise)
                model.addCons(deployed >= -fall)
                actual[case] = actual[case] + output + deployed
                cost += price * deployed / len(winds)
        model.addCons(scheduled == LOAD_MW)
        for supply, (cut, rebound) in zip(actual, loads, strict=True):
            shed = model.addVar()
            model.addCons(supply + shed == LOAD_MW - cut[t] + rebound[t])
            cost += (2 * cut[t] + LOST_LOAD * shed) / len(winds)
    model.setObjective(cost)
    model.optimize()
    return model.getObjVal()


@pytest.mark.parametrize("window", [0, 2])
@pytest.mark.parametrize("seed", range(3))
def test_the_least_expected_cost_is_scips(seed, window):
    rng = np.random.default_rng(seed)
    units = rng.uniform((30, 300, 4, 9), (60, 600, 9, 14), (2, 4))
    winds = rng.uniform(10, 65, (2, HOURS))
    limits = UnitLimits(LEAST_MW, (MOST_MW - LEAST_MW,))
    bids = [
        unit(f"unit {n}", HOURS, limits, [price], no_load, reserves=balancing(up, down, HOURS))
        for n, (price, no_load, up, down) in enumerate(units)
    ]
    load = mill(DOWN_PRICE, ROOM_MW, HOURS, recovery_rate=RATE, window_hours=window)
    bids.append(replace(load, rebound_price=10 * load.rebound_price))
    offer = curve("wind", [OFFER_MW], [0], periods=HOURS)
    bids.append(ExtendedOffer.of(offer, np.full(HOURS, CAPACITY_MW - OFFER_MW)))
    cost, outcome, _ = clear(bids, winds)
    assert cost == pytest.approx(least_expected_cost(units, winds, window), rel=1e-7)
    assert outcome.awards["mill"].reserve_mw["balancing_down"].sum() > 1
    assert outcome.awards["wind"].injection_mw.max() > OFFER_MW + 1
