"""The audit's own surplus of a capacity auction, against the auction and against cases solved on paper."""

import os

import numpy as np
import pytest

from markets.capacity import clear_capacity
from scenarios.capacity_areas import Area, CapacityOffer
from simulation.audit.surplus import Offers, gains_by_one_lump

ROUNDS = int(os.environ.get("GRIDAGORA_FUZZ_ROUNDS", 40))


def book(offers):
    return Offers(*(np.array([getattr(offer, key) for offer in offers]) for key in Offers._fields))


@pytest.mark.parametrize(("mw", "gain"), [(20, 4000 - 3000), (40, 4500 - 6000)])
def test_a_lump_adds_its_worth_less_its_cost(mw, gain):
    areas = [Area(area="all", points=[[100, 300], [130, 0]])]
    old = CapacityOffer(name="old", area="all", mw=100, price=0)
    offers = book([old, CapacityOffer(name="new", area="all", mw=mw, price=150, lumpy=True)])
    for taken, sign in (([False, False], 1), ([False, True], -1)):
        assert gains_by_one_lump(areas, offers, np.array(taken), "nested") == pytest.approx([sign * gain])


def random_auction(rng, rules):
    """Round numbers, so that ties and upright lines abound."""
    areas = []
    for number in range(rng.integers(1, 5)):
        mw = np.sort(rng.integers(2, 12, 3)) * (20.0 if number == 0 else 10.0)
        points = np.column_stack([mw, np.sort(rng.integers(1, 8, 3))[::-1] * 50.0]).tolist()
        keys = {"price_floor": 25} if rng.random() < 0.2 else {}
        if rules == "flat":
            keys |= {"requirement_mw": mw[0], "ceto_mw": 10.0 * rng.integers(5)}
        elif number:
            keys["parent"] = f"a{rng.integers(number)}"
        cetl_mw = 10.0 * rng.integers(4) if number else 0
        areas.append(Area(area=f"a{number}", points=points, cetl_mw=cetl_mw, **keys))
    offers = []
    for number in range(rng.integers(3, 12)):
        area = int(rng.integers(len(areas)))
        kind = rng.choice(
            ["generation", "generation", "generation", "demand_response", "upgrade"][: 4 + bool(area)]
        )
        offers.append(
            CapacityOffer(
                name=f"o{number}",
                area=f"a{area}",
                kind=str(kind) if number else "generation",
                mw=10.0 * rng.integers(1, 8),
                price=25.0 * rng.integers(12),
                lumpy=bool(not number or (kind == "generation" and rng.random() < 0.5)),
            )
        )
    return areas, offers


@pytest.mark.parametrize("rules", ["nested", "flat"])
def test_no_single_lump_improves_on_the_auction(rules):
    for seed in range(ROUNDS if rules == "nested" else ROUNDS // 4):
        areas, offers = random_auction(np.random.default_rng(seed), rules)
        own = book(offers)
        taken = own.lumpy & (clear_capacity(areas, offers, rules).mw > 1e-6)
        assert gains_by_one_lump(areas, own, taken, rules).max() < 0.01, seed


def test_an_inner_area_gets_its_cheap_offers_beyond_the_end_of_the_outer_curve():
    areas = [Area(area="all", points=[[50, 300]]), Area(area="city", parent="all", points=[[80, 300]])]
    offers = [
        CapacityOffer(name="plant", area="city", mw=100, price=10),
        CapacityOffer(name="wires", area="city", kind="upgrade", mw=100, price=200),
    ]
    result = clear_capacity(areas, offers)
    assert result.mw.tolist() == pytest.approx([80, 0])
    assert result.prices == pytest.approx({"all": 0, "city": 10})
