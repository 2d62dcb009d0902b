"""The commitment search on synthetic markets, against one plain solve of the whole program."""

import numpy as np
import pytest

from markets.auction import Auction
from markets.bids import ReserveOffer
from markets.terms import AuctionTerms
from optimization import commitment
from optimization.core import Core
from optimization.solver import Solver
from optimization.unit_limits import UnitLimits, UnitState
from scenarios.rules import ReserveProduct
from tests.support import curve, demand, triangle, unit

HOURS = 4
PRODUCTS = {
    "up": ReserveProduct(name="up", mw=0, shortfall_price=300),
    "down": ReserveProduct(name="down", mw=0, direction="down", shortfall_price=300),
}


def clear(seed, gap):
    """Wind, a tight line, and more units than are needed. Every third market forbids shedding."""
    rng = np.random.default_rng(seed)
    bids = [curve("wind", [rng.uniform(0, 80)], [0], periods=HOURS)]
    for n in range(9):
        mw, price = rng.uniform([30, 10], [120, 60])
        limits = UnitLimits(mw / 2, (mw / 2,), min_up_hours=rng.integers(1, 4), min_down_hours=2)
        reserves = tuple(ReserveOffer(name, np.full(HOURS, mw / 4), np.zeros(HOURS)) for name in PRODUCTS)
        state = UnitState(True, 9, mw / 2) if n < 2 else UnitState(False, 9)
        costs = [price], price * mw * 0.6, (rng.uniform(0, 8) * mw,)
        bids.append(unit(f"g{n}", HOURS, limits, *costs, state, bus="abc"[n % 3], reserves=reserves))
    bids.append(demand(*rng.uniform(80, 220, HOURS), bus="c"))
    lost_load = 2000 if seed % 3 else np.inf
    terms = AuctionTerms(HOURS, products=PRODUCTS, value_of_lost_load=lost_load, surplus_price=-50, gap=gap)
    return Auction(triangle(80), terms).clear(bids, {name: rng.uniform(0, 25, HOURS) for name in PRODUCTS})


@pytest.fixture
def searches(monkeypatch):
    """The program, schedules and row source of every search that is made."""
    made, plain = [], commitment.CommitmentSearch.__init__

    def record(self, solver, schedules, add_rows, *more, **named):
        made.append((solver.program, schedules, add_rows))
        plain(self, solver, schedules, add_rows, *more, **named)

    monkeypatch.setattr(commitment.CommitmentSearch, "__init__", record)
    return made


@pytest.mark.parametrize("large", [0, 1000])
@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_lies_between_the_bound_and_the_answer(seed, large, searches, monkeypatch):
    monkeypatch.setattr(commitment, "_LARGE", large)
    # With no units to spare, the reduced relaxation's estimates are too high. Only its proofs put that right.
    monkeypatch.setattr("optimization.relaxation._SPARE_UNITS", 0)
    found = clear(seed, gap=0.002).report
    program, _, add_rows = searches[0]
    while add_rows((exact := Solver(program).solve_integer(0)).values):
        pass
    assert found.bound - 1e-5 <= exact.objective <= found.objective + 1e-5
    assert found.gap <= 0.002


@pytest.mark.parametrize("seed", range(6))
def test_a_core_gives_the_whole_optimum_with_duals_that_prove_it(seed, searches, monkeypatch):
    monkeypatch.setattr("optimization.core._LEAST_WOKEN", 1)
    clear(seed, gap=0.5)
    program, schedules, _ = searches[0]
    core, lower, upper = Core(program, schedules), program.lower.copy(), program.upper.copy()
    for started in (None, schedules[-1, 1], schedules[-2, 3]):
        if started is not None:
            lower[started] = 1
        found = core.solve((lower, upper))
        assert found.objective == pytest.approx(Solver(program).solve_continuous((lower, upper)).objective)
        # At an optimum, only a row or column that is at a limit has a dual, and its sign says which limit.
        duals = np.append(found.duals, program.cost - found.duals @ program.matrix)
        levels = np.append(program.matrix @ found.values, found.values)
        above = levels - np.append(program.row_lower, lower)
        below = np.append(program.row_upper, upper) - levels
        assert min(above.min(), below.min()) > -1e-6
        assert above[duals > 1e-6].max() < 1e-6
        assert below[duals < -1e-6].max() < 1e-6
