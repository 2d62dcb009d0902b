"""The pooled auction against the one that holds every step."""

import numpy as np
import pytest

from markets.auction import Auction
from markets.bids import CurveBid, StorageOffer
from markets.pooled import PooledAuction
from markets.terms import AuctionTerms
from optimization.storage import EndValue, StorageLimits
from tests.support import ONE_BUS, curve, demand

HOURS = 6
TERMS = AuctionTerms(periods=HOURS, period_hours=1, value_of_lost_load=1000, surplus_price=-500, gap=0)


def random_bids(rng, store_count):
    def stepped(name, side):
        price = np.sort(rng.integers(-20, 60, (HOURS, 3)), axis=1) * 1.0
        return CurveBid(
            resource=name,
            bus="a",
            side=side,
            firm_mw=rng.uniform(0, 3, HOURS),
            step_mw=rng.uniform(0, 20, (HOURS, 3)) * (rng.random((HOURS, 3)) < 0.8),
            step_price=price if side == "sell" else price[:, ::-1] + 0.5,
        )

    stores = [
        StorageOffer(
            resource=f"store{number}",
            bus="a",
            limits=StorageLimits(*rng.uniform(5, 20, 2), 30, charge_efficiency=0.8),
            level_mwh=10,
            discharge_price=np.full(HOURS, 0.37),
            charge_price=np.zeros(HOURS),
            end_value=EndValue(10, 41.3, 5.7),
        )
        for number in range(store_count)
    ]
    curves = [stepped(f"curve{number}", "sell" if number % 5 else "buy") for number in range(25)]
    return [*curves, *stores, demand(*rng.uniform(80, 300, HOURS))]


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_the_same_cost_prices_and_lost_opportunities(seed):
    bids = random_bids(np.random.default_rng(seed), seed % 3)
    pooling, whole = PooledAuction(ONE_BUS, TERMS), Auction(ONE_BUS, TERMS)
    found, right = pooling.clear_pooled(bids, HOURS, relaxed=False), whole.clear(bids)
    assert found.report.objective == pytest.approx(right.report.objective)
    assert found.awards.offer_cost.sum() == pytest.approx(right.awards.offer_cost.sum())
    assert found.price == pytest.approx(right.price)
    assert found.awards.injection_mw.sum(axis=0) == pytest.approx(0, abs=1e-6)
    if not found.book.layout.stores.size:  # A store may choose among hours with the same price.
        assert found.awards.step_mw == pytest.approx(right.awards.step_mw, abs=1e-6)
    capped = found.price.clip(max=10.5)
    lost = pooling.lost_opportunities(found.priced_at(capped), HOURS)
    expected = whole.lost_opportunities(right.priced_at(capped), HOURS)
    assert sum(lost.values()) == pytest.approx(sum(expected.values()), abs=1e-5)


@pytest.mark.parametrize("load_mw", [-5, 60])
def test_it_leaves_scarcity_to_the_whole_auction(load_mw):
    bids = [curve("seller", [50], [20], periods=HOURS), demand(*[30] * (HOURS - 1), load_mw)]
    assert PooledAuction(ONE_BUS, TERMS).clear_pooled(bids, HOURS, relaxed=False) is None
