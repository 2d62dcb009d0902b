"""An auction that is kept from one set of bids to the next must do what a new one would."""

import json
from dataclasses import fields, replace

import numpy as np
import pytest

from markets.auction import Auction
from markets.bid_checks import BidError
from markets.bids import ReserveOffer, StorageOffer, UnitCurve
from markets.placement import slots
from markets.terms import AuctionTerms
from markets.timetable import Timetable
from optimization.storage import EndValue, StorageLimits
from optimization.unit_limits import UnitLimits, UnitState
from scenarios.rules import ReserveProduct
from tests.support import ONE_BUS, curve, demand, triangle, unit

HOURS = 3
PRODUCTS = {
    way: ReserveProduct(name=way, mw=10.0, direction=way, shortfall_price=300) for way in ("up", "down")
}
TERMS = AuctionTerms(HOURS, products=PRODUCTS, value_of_lost_load=5000, surplus_price=-100, gap=0)
REQUIRED = dict.fromkeys(PRODUCTS, np.full(HOURS, 10.0))
SLOW = UnitLimits(20, (30, 30), 25, 25, min_up_hours=2, start_after_hours=(0, 3))


def reserves(rng):
    return tuple(ReserveOffer(way, rng.uniform(0, 15, HOURS), rng.uniform(1, 9, HOURS)) for way in PRODUCTS)


def steps(rng, name, side, count, **more):
    prices = np.sort(rng.uniform(5, 90, count))[:: 1 if side == "sell" else -1]
    bid = curve(name, rng.uniform(5, 30, count), prices, side=side, periods=HOURS, **more)
    return replace(bid, firm_mw=rng.uniform(-5, 5, HOURS))


def random_bids(rng, count=2):
    on = bool(rng.random() < 0.5)
    state = UnitState(on, float(rng.integers(1, 5)), rng.uniform(20, 80) * on)
    prices, starts = np.sort(rng.uniform(10, 60, (2, 2))), tuple(np.sort(rng.uniform(10, 400, 2)))
    held = unit("held", HOURS, SLOW, prices[1], 300, starts, UnitState(True, 9, 40), bus="b")
    return [
        unit("slow", HOURS, SLOW, prices[0], rng.uniform(99, 900), starts, state, reserves=reserves(rng)),
        UnitCurve(**vars(held) | {"most_mw": rng.uniform(45, 80, HOURS)}, firm_mw=np.zeros(HOURS)),
        steps(rng, "seller", "sell", count, bus="b", reserves=reserves(rng)),
        steps(rng, "buyer", "buy", 2, bus="c"),
        demand(*rng.uniform(40, 160, HOURS), bus="c"),
        StorageOffer(
            resource="store",
            bus="c",
            limits=StorageLimits(10, 10, 30, 0, 0.9, 0.9),
            level_mwh=rng.uniform(0, 30),
            discharge_price=rng.uniform(1, 3, HOURS),
            charge_price=rng.uniform(1, 3, HOURS),
            end_value=EndValue(0, 30, 30),
        ),
    ]


@pytest.mark.parametrize("seed", range(3))
def test_a_kept_auction_agrees_with_a_new_one_whichever_bids_change(seed):
    rng, grid = np.random.default_rng(seed), triangle(50)
    kept, bids = Auction(grid, TERMS), random_bids(rng)
    for day in range(10):
        others = random_bids(rng, count=int(rng.integers(1, 5)))
        bids = [new if rng.random() < 0.4 else old for old, new in zip(bids, others, strict=True)]
        if day % 3 == 0:
            kept.open_day(str(day))
        again, fresh = kept.clear(bids, REQUIRED), Auction(grid, TERMS).clear(bids[::-1], REQUIRED)
        assert again.report.objective == pytest.approx(fresh.report.objective, rel=1e-9)
        for name in ("injection_mw", "offer_cost", "step_mw", "reserve_mw"):
            assert getattr(again.awards, name) == pytest.approx(getattr(fresh.awards, name), abs=1e-6)
        assert again.awards.injection_mw.sum(axis=0) == pytest.approx(0, abs=1e-6)


def test_a_bid_that_is_changed_in_place_counts_as_it_now_stands():
    offer, load = curve("plant", [100], [10]), demand(40)
    auction = Auction(ONE_BUS, AuctionTerms(1))
    first = auction.clear([offer, load])
    offer.step_price[:] = 25
    load.injection_mw[:] = -70
    second = auction.clear([offer, load])
    assert (second.price.item(), second.awards["plant"].injection_mw.item()) == (25, 70)
    assert (first.book.step_price.item(), first.book.firm_mw.min()) == (10, -40)
    assert second.book.layout is first.book.layout
    assert second.book.step_mw is first.book.step_mw


def spoiled(bid):
    """Copies of a bid with one field wrong, or at least odd."""
    for field in fields(bid):
        value = getattr(bid, field.name)
        if isinstance(value, np.ndarray):
            odd = [
                value[1:],
                value.tolist(),
                value[..., ::-1] * 2,
                -1.0 - value,
                value * np.nan,
                value + 1e30,
            ]
        else:
            odd = {
                "bus": ["nowhere"],
                "side": ["both"],
                "state": [UnitState(True, 1, 999), UnitState(False, np.nan)],
                "start_cost": [(), (9.0, 1.0), (1.0, np.inf)],
                "shut_down_cost": [-1.0],
                "level_mwh": [99.0],
                "slope": [-np.ones((HOURS, 2))],
            }.get(field.name, [])
        yield from (replace(bid, **{field.name: other}) for other in odd)
    if isinstance(bid, ReserveOffer):
        yield replace(bid, product="unknown")
    elif bid.reserves:
        yield from (replace(bid, reserves=(offer, *bid.reserves[1:])) for offer in spoiled(bid.reserves[0]))


def refusal(auction, bids):
    try:
        auction._keeper.take(bids)
    except BidError as error:
        return str(error)
    return None


def test_a_kept_auction_refuses_what_a_new_one_does_in_the_same_words():
    bids, grid, refused = random_bids(np.random.default_rng(0)), triangle(50), 0
    kept = Auction(grid, TERMS)
    for place, bid in enumerate(bids):
        for bad in spoiled(bid):
            handed_in = [*bids[:place], bad, *bids[place + 1 :]]
            expected = refusal(Auction(grid, TERMS), handed_in)
            assert refusal(kept, bids) is None
            assert [refusal(kept, handed_in), refusal(kept, handed_in)] == [expected] * 2
            refused += expected is not None
    assert refused > 120


def twins(other_bus):
    limits = UnitLimits(60, (40,))
    units = [unit(name, 1, limits, [10], 600, (50,), bus=bus) for name, bus in (("x", "a"), ("y", other_bus))]
    return [*units, demand(80)]


@pytest.mark.parametrize("other_bus", "ab")
def test_equal_units_take_turns_in_a_kept_auction(other_bus):
    auction, wins = Auction(triangle(500), AuctionTerms(1, gap=0)), 0
    for day in range(30):
        auction.open_day(str(day))
        wins += auction.clear(twins(other_bus)).awards["x"].on[0]
    assert 8 < wins < 22


def test_a_restored_auction_goes_on_exactly_as_the_saved_one():
    rng, grid = np.random.default_rng(1), triangle(50)
    unbroken = Auction(grid, TERMS)
    for day, count in enumerate([4, 2, 3, 5, 1, 1, 2]):
        bids = random_bids(rng, count)
        bids.append(replace(bids[0], resource="twin", bus="b"))
        resumed = Auction(grid, TERMS)
        resumed.restore(json.loads(json.dumps(unbroken.save())))
        found = []
        for auction in (unbroken, resumed):
            auction.open_day(str(day))
            outcome = auction.clear(bids, REQUIRED)
            found.append((outcome.price.tolist(), outcome.awards.step_mw.tolist(), auction.save()))
        assert found[0] == found[1]


def test_fewer_steps_need_no_new_program():
    auction, programs = Auction(ONE_BUS, AuctionTerms(1)), []
    for count in (3, 1, 2, 3):
        found = auction.clear([curve("plant", [60 / count] * count, range(10, 10 + count)), demand(55)])
        assert found.price.item() == 9 + count
        programs.append(auction._placement.assembly)
    assert len(set(programs)) == 1


@pytest.mark.parametrize("seed", range(8))
def test_a_unit_without_switches_does_what_the_full_block_does(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    bids = [demand(*rng.uniform(0, 150, HOURS))]
    for name, least_mw in (("x", 0), ("y", 25), ("z", 25)):
        limits, on = (
            UnitLimits(least_mw, (20, 15), min_up_hours=1, min_down_hours=1),
            bool(rng.random() < 0.5),
        )
        state = UnitState(on, rng.choice([0.5, 2]), 30.0 * on)
        flags = {
            "must_run": rng.random(HOURS) < 0.2,
            "available": np.append(True, rng.random(HOURS - 1) < 0.8),
        }
        prices, cost = np.sort(rng.uniform(10, 60, 2)), least_mw * rng.uniform(10, 60)
        bids.append(unit(name, HOURS, limits, prices, cost, state=state, reserves=reserves(rng), **flags))
    small = Auction(ONE_BUS, TERMS)
    found = small.clear(bids, REQUIRED)
    monkeypatch.setattr(slots, "needs_no_switches", lambda *_: False)
    full = Auction(ONE_BUS, TERMS)
    expected = full.clear(bids, REQUIRED)
    assert small.save()["size"] < full.save()["size"]
    assert found.report.objective == pytest.approx(expected.report.objective, rel=1e-9)
    assert found.price == pytest.approx(expected.price)
    assert found.awards.on.tolist() == expected.awards.on.tolist()


def test_the_timetable_agrees_with_walking_through_the_day():
    rng = np.random.default_rng(0)
    on, rest, loss = rng.random((40, 9)) < 0.5, rng.integers(0, 4, (40, 1)), rng.uniform(1, 9, (40, 9))
    timetable = Timetable(on, rest)
    timetable.set_losses(loss)
    earliest = np.tile(np.arange(2, 14), (40, 1))
    stops, losses = timetable.next_stop(earliest), timetable.loss(2, earliest)
    for row, column in np.ndindex(earliest.shape):
        status, cost = np.pad(on[row], (0, 20), "edge"), np.pad(loss[row], (0, 20), "edge")
        free = (k for k in range(earliest[row, column], 20) if not status[k : k + max(1, rest[row, 0])].any())
        stop = next(free, np.inf)
        assert stops[row, column] == stop
        assert losses[row, column] == pytest.approx((cost * ~status)[2 : min(stop, 20)].sum())
