"""Capacity offers that clear whole or not at all."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from markets.capacity import clear_capacity, lumps
from markets.capacity.book import Book
from markets.capacity.flat import clear_flat
from markets.capacity.nested import clear_nested
from scenarios.capacity_areas import Area, CapacityOffer
from tests.commands import command

MARKET = Area(area="all", points=[[100, 300], [130, 0]])


def offer(name, mw, price, area="all", **keys):
    return CapacityOffer(name=name, area=area, mw=mw, price=price, **keys)


@pytest.mark.parametrize(
    ("mw", "cleared", "price", "make_whole"), [(10, 10, 200, 0), (20, 20, 100, 1000), (40, 0, 300, 0)]
)
def test_a_lump_clears_if_it_is_worth_its_cost(mw, cleared, price, make_whole):
    result = clear_capacity([MARKET], [offer("old", 100, 40), offer("new", mw, 150, lumpy=True)])
    assert result.mw == pytest.approx([100, cleared])
    assert result.prices["all"] == pytest.approx(price)
    assert result.make_whole == pytest.approx([0, make_whole])
    assert result.payment == pytest.approx((100 + cleared) * price + make_whole)


def test_a_lump_may_reach_beyond_the_end_of_the_curve():
    result = clear_capacity([MARKET], [offer("old", 50, 290), offer("new", 200, 100, lumpy=True)])
    assert result.mw == pytest.approx([0, 200])
    assert (result.prices["all"], result.payment) == pytest.approx((0, 20_000))


def test_equal_lumps_are_taken_by_name_and_counted_without_a_long_search(monkeypatch):
    monkeypatch.setattr(lumps, "MOST_AUCTIONS", 5)
    offers = [offer(f"peaker {n:02}", 7, 150, lumpy=True) for n in range(60)][::-1]
    result = clear_capacity([MARKET], offers)
    # The 16th is worth 215 on average, and the 17th 145.
    assert [o.name for o, mw in zip(offers, result.mw, strict=True) if mw] == [o.name for o in offers[-16:]]
    assert not result.warnings


def random_auction(seed, rules, count):
    rng = np.random.default_rng(seed)
    areas = []
    for n in range(count):
        size = rng.uniform(40, 90) * (count - n if rules == "nested" else 1)
        keys = {"parent": f"a{rng.integers(n)}", "cetl_mw": rng.uniform(0, 30)} if n else {}
        if rules == "flat":
            keys = {"ceto_mw": 10, "cetl_mw": 10, "requirement_mw": 0.8 * size}
        points = [[size, rng.uniform(300, 500)], [1.3 * size, 150], [1.7 * size, 0]]
        areas.append(Area(area=f"a{n}", points=points, **keys))
    offers = [
        offer(f"o{n}", rng.uniform(10, 60), rng.uniform(20, 300), f"a{rng.integers(count)}", lumpy=n < 5)
        for n in range(6 + count)
    ]
    if rules == "nested" and count > 1:
        offers.append(offer("wire", 10, 40, "a1", kind="upgrade"))
    return areas, offers


def surplus_by_integration(areas, relaxed, result):
    total = -result.mw @ result.book.price
    for area in areas:
        mw = result.cleared_mw[area.area] + result.upgrade_mw[area.area] + area.cetl_mw
        points = np.linspace(0, mw, 4001)
        above = np.interp(points, *area.curve()) - relaxed.prices.get(area.parent, 0)
        total += np.trapezoid(above.clip(min=0), points)
    return total


@pytest.mark.parametrize(
    ("rules", "count", "seed"),
    [*product(["nested"], [1, 2, 3], range(8)), *product(["flat"], [2], range(3))],
)
def test_no_other_set_of_lumps_has_a_higher_surplus(rules, count, seed):
    areas, offers = random_auction(seed, rules, count)
    book, clear = Book.of(areas, offers), clear_nested if rules == "nested" else clear_flat
    relaxed, result = clear(areas, book), clear_capacity(areas, offers, rules)

    def surplus(cleared):
        if rules == "flat":
            return -cleared.costs["market_cost"]
        return surplus_by_integration(areas, relaxed, cleared)

    sets = [np.pad(taken, (0, len(offers) - 5)) for taken in product([False, True], repeat=5)]
    others = [clear(areas, replace(book.without(book.lumpy & ~taken), firm=taken)) for taken in sets]
    for taken, other in zip(sets, others, strict=True):
        assert other.mw[:5] == pytest.approx((book.mw * taken)[:5])
    assert surplus(result) == pytest.approx(max(map(surplus, others)), abs=0.05)
    assert np.minimum(result.mw, book.mw - result.mw)[:5] == pytest.approx(0, abs=1e-6)
    assert (result.mw * (result.paid_price - book.price) + result.make_whole >= -1e-6).all()
    assert clear_capacity(areas, offers[::-1], rules).mw[::-1] == pytest.approx(result.mw)


def test_a_search_that_is_cut_short_states_its_bound(monkeypatch):
    def auctions():
        for rng in map(np.random.default_rng, range(6)):
            offers = [
                offer(f"o{n}", rng.uniform(15, 45), rng.uniform(140, 150), lumpy=True) for n in range(9)
            ]
            yield clear_capacity([MARKET], offers)

    best = list(auctions())
    monkeypatch.setattr(lumps, "MOST_AUCTIONS", 1)
    lost = []
    for hasty, exact in zip(auctions(), best, strict=True):
        lost.append(hasty.costs["market_cost"] - exact.costs["market_cost"])
        assert 0 <= lost[-1] <= hasty.gap
        assert "reached its limit" in hasty.warnings[-1] and not exact.warnings
    assert max(lost) > 1


def test_the_command_reads_a_lumpy_column(tmp_path):
    areas, offers = tmp_path / "areas.csv", tmp_path / "offers.csv"
    areas.write_text("area,parent,cetl_mw,a_mw,a_price,b_mw,b_price\nall,,,100,300,130,0\n")
    rows = "name,area,kind,mw,price,Lumpy\nold,all,generation,100,40,\nnew,all,{},20,150,yes\n"
    offers.write_text(rows.format("generation"))
    result = json.loads(command("capacity", areas, offers, "--json")[0])
    assert (result["prices"]["all"], result["make_whole_payment"]) == pytest.approx((100, 1000))
    offers.write_text(rows.format("demand response"))
    assert "only generation can be lumpy" in command("capacity", areas, offers, status=2)[1]
