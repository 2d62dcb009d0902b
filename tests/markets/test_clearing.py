"""An auction that lives for days: what crosses midnight, and what it need not solve."""

import json

import numpy as np
import pytest

from markets.auction import Auction
from markets.bids import ReserveOffer
from markets.grid import Grid
from markets.terms import AuctionTerms
from optimization import solver
from optimization.unit_limits import UnitLimits
from scenarios.grid import Bus, Line
from scenarios.rules import ReserveProduct
from tests.support import ONE_BUS, curve, demand, unit

SCARCE = {"value_of_lost_load": 5000, "surplus_price": -100, "gap": 0}
HOURS = 4
BUSES = "abcde"
TERMS = AuctionTerms(HOURS, products={"spin": ReserveProduct(name="spin", mw=20)}, **SCARCE)


def ring(secure):
    names = ["ab", "bc", "cd", "de", "ea", "ac"]
    lines = [Line(name=n, from_bus=n[0], to_bus=n[1], reactance=0.1, limit_mw=30) for n in names]
    return Grid([Bus(name=name) for name in BUSES], lines, outages=names[:2] if secure else ())


def degenerate_bids(rng):
    """Few prices and round quantities, so that both the schedule and the prices have many optima."""
    spin = (ReserveOffer("spin", np.full(HOURS, 20.0), np.zeros(HOURS)),)
    bids = []
    for bus in BUSES:
        prices = np.sort(rng.choice([10, 20, 30], 2))
        bids.append(curve(f"curve {bus}", [20, 20], prices, bus, periods=HOURS, reserves=spin))
        bids.append(demand(*rng.choice([0, 20, 40, 80], HOURS), bus=bus, name=f"load {bus}"))
    block = UnitLimits(20, (20,), min_up_hours=2)
    return bids + [unit(f"unit {bus}", HOURS, block, [20], 400, (100,), bus=bus) for bus in "ad"]


def trade(auction, day, likely, seed):
    """Every number of a day with two clearings, and the limits that bound in the last."""
    rng, numbers = np.random.default_rng([seed, day]), []
    auction.open_day(str(day), likely)
    for _ in range(2):
        bids = degenerate_bids(rng)
        found = auction.clear(bids, {"spin": np.full(HOURS, 20.0)}, binding_periods=HOURS - 1)
        lost = auction.lost_opportunities(found, HOURS - 1)
        numbers += [[found.report.objective], found.price, found.flow_mw, found.reserves["spin"].price]
        numbers += [[*found.awards[name].injection_mw, lost[name]] for name in sorted(lost)]
    lines = zip(auction.grid.lines, found.shadow_price, strict=True)
    binding = [(line.name, None) for line, shadow in lines if shadow.any()]
    return np.concatenate(numbers, axis=None), binding + [(x.line, x.outage) for x in found.security]


@pytest.mark.parametrize("seed", range(2))
def test_a_resumed_auction_equals_an_unbroken_one_to_the_last_digit(seed):
    secure = seed % 2
    never_saved, saved_daily, likely = Auction(ring(secure), TERMS), Auction(ring(secure), TERMS), []
    resumed = []
    for day in range(5):
        resumed = [*resumed[-1:], Auction(ring(secure), TERMS)]
        resumed[-1].restore(json.loads(json.dumps(saved_daily.save())))
        expected, tomorrow = trade(never_saved, day, likely, seed)
        for auction in (saved_daily, *resumed):
            assert np.array_equal(trade(auction, day, likely, seed)[0], expected)
        assert trade(Auction(ring(secure), TERMS), day, [], seed)[0][0] == pytest.approx(expected[0])
        # Every other morning the program keeps all its limits, and only the solver starts anew.
        likely = tomorrow if day % 2 else saved_daily.save()["clearing"]["limits"]


def test_limits_that_no_longer_bind_leave_the_program():
    auction, watched = Auction(ring(secure=False), AuctionTerms(1, **SCARCE)), []
    for load_mw in (150, 10, 10):
        auction.open_day("")
        sellers = curve("far", [200], [10]), curve("near", [200], [30], "c")
        auction.clear([*sellers, demand(load_mw, bus="c")])
        watched.append(auction.save()["clearing"]["limits"])
    assert ("ac", None) in watched[0] and not watched[-1]


@pytest.fixture
def steps(monkeypatch):
    """The simplex steps of each call of HiGHS."""
    counted, run = [], solver._run

    def counting(highs):
        run(highs)
        counted.append(highs.getInfo().simplex_iteration_count)

    monkeypatch.setattr(solver, "_run", counting)
    return counted


def test_a_day_like_yesterday_needs_no_simplex_step(steps):
    auction, bids = Auction(ring(secure=False), TERMS), degenerate_bids(np.random.default_rng(1))[:-2]
    required = {"spin": np.full(HOURS, 20.0)}
    auction.clear(bids, required)
    assert sum(steps) > 0
    steps.clear()
    auction.open_day("")
    auction.clear(bids, required)
    assert set(steps) == {0}


def test_lost_opportunities_take_a_solve_only_where_duality_leaves_room_for_one(steps):
    bids = [curve("base", [100], [10]), curve("peak", [100], [30]), demand(150)]
    auction = Auction(ONE_BUS, AuctionTerms(1, **SCARCE))
    found = auction.clear(bids)
    steps.clear()
    assert auction.lost_opportunities(found, 1) == {"base": 0, "peak": 0, "load": 0}
    assert not steps
    # At 34 the peak would sell its other 50 MW; at 8 neither would sell at all.
    for price, lost in ((34, {"base": 0, "peak": 200}), (8, {"base": 200, "peak": 1100})):
        priced = found.priced_at(np.full((1, 1), price))
        assert auction.lost_opportunities(priced, 1) == pytest.approx({**lost, "load": 0})


def test_a_unit_that_runs_at_a_loss_has_lost_the_chance_to_stay_off():
    block = unit("block", 1, UnitLimits(50, (50,)), [20], 1500, (900,))
    bids = [block, curve("base", [100], [10]), curve("dear", [100], [99]), demand(170)]
    auction = Auction(ONE_BUS, AuctionTerms(1, **SCARCE))
    lost = auction.lost_opportunities(auction.clear(bids), 1)
    assert lost == pytest.approx({"block": 900 + 1500 - 50 * 20, "base": 0, "dear": 0, "load": 0})
