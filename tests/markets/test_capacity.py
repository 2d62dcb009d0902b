import numpy as np
import pandas as pd
import pytest

from markets.capacity import clear_capacity, consumers_gain
from scenarios.capacity_areas import Area, CapacityOffer, ancestors
from scenarios.errors import InputError
from simulation.capacity_auction import clear_files
from tests.support import shared


def offer(area, mw, price, kind="generation"):
    return CapacityOffer(name="x", area=area, mw=mw, price=price, kind=kind)


def area(name, mw, parent=None, **more):
    """Worth 400 up to `mw`, then 4 less for each MW."""
    points = {"a_mw": mw, "a_price": 400, "b_mw": mw + 50, "b_price": 200, "c_mw": mw + 100, "c_price": 0}
    return Area(area=name, parent=parent, **points | more)


def test_pjm_prices_of_2021_22_come_back_to_the_cent(tmp_path):
    path = shared("reference/pjm_2021_22.csv")
    table = pd.read_csv(path).set_index("area")
    own = table["cleared_mw"].sub(table.groupby("parent")["cleared_mw"].sum(), fill_value=0)
    pd.DataFrame({"name": own.index, "area": own.index, "kind": "generation", "mw": own, "price": 0}).to_csv(
        tmp_path / "offers.csv", index=False
    )
    result = clear_files(path, tmp_path / "offers.csv")
    assert result["prices"] == pytest.approx(table["clearing_price"].to_dict(), abs=0.005)
    assert result["cleared_mw"] == pytest.approx(table["cleared_mw"].to_dict())


def test_a_derived_curve_has_the_widths_and_prices_of_pjms():
    mw, prices = Area(area="RTO", requirement_mw=153160.8, net_cone=321.57).curve()
    assert np.diff(mw) == pytest.approx([4100.1, 7803.6], abs=0.1)
    assert prices == pytest.approx([482.36, 241.18, 0], abs=0.01)


def test_an_upgrade_clears_until_the_price_gap_equals_its_offer():
    areas = [area("all", 1000), area("city", 300, "all", cetl_mw=100)]
    offers = [
        offer("all", 2000, 100),
        offer("city", 150, 20),
        offer("city", 99, 300),
        offer("city", 500, 60, "upgrade"),
    ]
    result = clear_capacity(areas, offers)
    assert result.prices == pytest.approx({"all": 100, "city": 160})
    assert result.mw == pytest.approx([1075 - 150, 150, 0, 360 - 250])
    assert result.paid_price[-1] == pytest.approx(60)


def test_a_shortage_is_priced_and_names_its_area():
    areas = [area("all", 1000), area("city", 300, "all", cetl_mw=100)]
    result = clear_capacity(areas, [offer("all", 2000, 100), offer("city", 150, 20)])
    assert result.warnings == ["area 'city' is short of 50.000 MW, priced at 400.00"]


def random_auction(seed):
    rng, areas = np.random.default_rng(seed), []
    for index in range(rng.integers(1, 7)):
        parent = f"a{rng.integers(index)}" if index else None
        shape = [{}, {"b_price": 400}, {"c_price": 100}][rng.integers(3)]
        areas.append(area(f"a{index}", 600 // (index + 1), parent, cetl_mw=rng.choice([0, 50, 200]), **shape))
    prices = [0, 40, 100, 100, 160, 250, 400, 450]
    offers = [
        offer(str(rng.choice([a.area for a in areas])), rng.choice([0, 25, 50, 130]), rng.choice(prices))
        for _ in range(20)
    ]
    offers += [
        offer(a.area, 40, rng.choice([0, 60, 150]), "upgrade")
        for a in areas[1:]
        for _ in range(rng.integers(3))
    ]
    return areas, offers


@pytest.mark.parametrize("seeds", np.arange(400).reshape(4, -1))
def test_random_trees_clear_at_an_equilibrium(seeds):
    for seed in seeds:
        areas, offers = random_auction(seed)
        result = clear_capacity(areas, offers)
        book, margin = result.book, result.paid_price - result.book.price
        assert result.mw[margin > 1e-6] == pytest.approx(book.mw[margin > 1e-6]), seed
        assert result.mw[margin < -1e-6] == pytest.approx(0, abs=1e-6), seed
        for one in areas:
            outside, mw = result.prices.get(one.parent, 0), result.cleared_mw[one.area]
            mw += one.cetl_mw + result.upgrade_mw[one.area] if one.parent else 0
            low, high = (max(outside, np.interp(mw + by, *one.curve(), right=0)) for by in (1e-6, -1e-6))
            assert low - 1e-4 <= result.prices[one.area] <= (high + 1e-4 if mw else np.inf), seed
        more = clear_capacity(areas, [*offers, offer(areas[seed % len(areas)].area, 60, 40)])
        assert all(more.prices[name] <= price + 1e-6 for name, price in result.prices.items()), seed
        assert clear_capacity(areas, offers[::-1]).mw[::-1] == pytest.approx(result.mw, abs=1e-6), seed
        chains = ancestors(areas)
        tied = [
            (o, mw / o.mw)
            for o, mw, gap in zip(offers, result.mw, margin, strict=True)
            if o.mw and abs(gap) < 1e-6 and o.kind != "upgrade"
        ]
        for one, share in tied:
            for other, other_share in tied:
                if one.price == other.price and other.area in chains[one.area]:
                    assert share >= other_share - 1e-6, seed


def test_tied_offers_share_pro_rata_across_areas_unless_one_needs_more():
    offers = [offer("all", 1500, 100), offer("city", 500, 100)]
    loose, tight = (
        clear_capacity([area("all", 1000), area("city", 300, "all", cetl_mw=mw)], offers) for mw in (200, 0)
    )
    assert loose.mw == pytest.approx([1075 * 0.75, 1075 * 0.25])
    assert tight.mw == pytest.approx([700, 375])


@pytest.mark.parametrize(
    ("response_mw", "price", "upgrade_mw"), [(0, 50, 80), (30, 50, 50), (100, 50, 0), (30, 900, 80)]
)
def test_under_flat_rules_cheaper_demand_response_displaces_upgrades_one_for_one(
    response_mw, price, upgrade_mw
):
    areas = [area("city", 500, ceto_mw=200, cetl_mw=120, requirement_mw=500), area("farm", 300, cetl_mw=500)]
    offers = [offer("city", 400, 150), offer("farm", 900, 30), offer("city", 300, 500, "upgrade")]
    result = clear_capacity(areas, [*offers, offer("city", response_mw, price, "demand_response")], "flat")
    assert result.upgrade_mw["city"] == pytest.approx(upgrade_mw)
    assert result.prices == pytest.approx({"city": 150, "farm": 30})
    assert result.costs["upgrade_cost"] == pytest.approx(500 * upgrade_mw)
    assert (consumers_gain(areas, result, "flat") > 0) == (upgrade_mw < 80)


def test_a_flat_requirement_that_cannot_be_met_is_a_priced_shortfall():
    result = clear_capacity([area("city", 500, requirement_mw=500)], [offer("city", 420, 10)], "flat")
    assert (result.shortfall_mw, result.prices) == (pytest.approx({"city": 80}), pytest.approx({"city": 800}))


def test_all_faults_in_the_tables_are_told_at_once(tmp_path):
    (tmp_path / "a.csv").write_text("area,parent,cetl_mw,requirement_mw,net_cone\nx,y,1,9,9\ny,x,1,9,9\n")
    (tmp_path / "o.csv").write_text("name,area,kind,mw,price\ng,xx,generation,1,1\n")
    with pytest.raises(
        InputError, match=r"(?s)a.csv, line 2.*cycle: x in y in x.*o.csv, line 2.*did you mean 'x'"
    ):
        clear_files(tmp_path / "a.csv", tmp_path / "o.csv")


@pytest.mark.parametrize("seed", range(3))
def test_under_flat_rules_every_offer_clears_as_its_price_says(seed):
    rng = np.random.default_rng(seed)
    areas = [Area(area=name, requirement_mw=900, net_cone=150, ceto_mw=120, cetl_mw=40) for name in "xy"]
    kinds = rng.choice(["generation", "demand_response", "upgrade"], 600, p=[0.8, 0.1, 0.1])
    offers = [
        CapacityOffer(
            name=str(n), area="xy"[n % 2], kind=kind, mw=rng.uniform(0, 12), price=rng.uniform(0, 200)
        )
        for n, kind in enumerate(kinds)
    ]
    result = clear_capacity(areas, offers, "flat")
    for offer, mw, paid in zip(offers, result.mw, result.paid_price, strict=True):
        assert abs(offer.price - paid) < 1e-6 or mw == pytest.approx(offer.mw * (offer.price < paid))
    assert 0 < result.mw.sum() < sum(offer.mw for offer in offers)


LONG_CURVE = "area,parent,cetl_mw,a_mw,a_price,b_mw,b_price,c_mw,c_price,d_mw,d_price,e_mw,e_price\n"
FIVE_POINTS = LONG_CURVE + "N,,,50,500,60,300,70,200,90,120,110,120\n"
SELLERS = "name,area,kind,mw,price\n"


def cleared(folder, areas, offers):
    (folder / "areas.csv").write_text(areas)
    (folder / "offers.csv").write_text(offers)
    return clear_files(folder / "areas.csv", folder / "offers.csv")


@pytest.mark.parametrize(
    ("areas", "mw", "price", "sold"),
    [
        (FIVE_POINTS, 80, 160, 80),
        (FIVE_POINTS, 100, 120, 100),
        (LONG_CURVE + "N,,,50,500,90,100,,,,,n/a,n/a\n", 80, 200, 80),
        ('area,parent,cetl_mw,points\nN,,,"[[50, 500], [90, 100]]"\n', 80, 200, 80),
        ("area,parent,cetl_mw,requirement_mw,net_cone,price_floor\nN,,,100,200,70\n", 900, 70, 900),
    ],
    ids=range(5),
)
def test_a_curve_has_any_number_of_points_or_a_floor(tmp_path, areas, mw, price, sold):
    result = cleared(tmp_path, areas, f"{SELLERS}all,N,generation,{mw},0\n")
    assert (result["prices"]["N"], result["cleared_mw"]["N"]) == pytest.approx((price, sold))
    assert result["warnings"] == []


def test_supply_beyond_a_curve_that_ends_level_is_told_of_the_floor(tmp_path):
    result = cleared(tmp_path, FIVE_POINTS, f"{SELLERS}all,N,generation,200,0\n")
    assert result["prices"]["N"] == 0 and "price_floor" in result["warnings"][0]


def test_a_floor_clears_like_a_curve_that_runs_on_at_that_price():
    for seed in range(60):
        areas, offers = random_auction(seed)
        floored, drawn = [], []
        for one, floor in zip(areas, np.random.default_rng(seed).choice([110, 180], 9), strict=False):
            meets = np.interp(floor, [one.c_price, one.b_price], [one.c_mw, one.b_mw])
            points = [(one.a_mw, one.a_price), (one.b_mw, one.b_price), (meets, floor), (1e5, floor)]
            floored.append(one.model_copy(update={"price_floor": floor}))
            drawn.append(Area(area=one.area, parent=one.parent, cetl_mw=one.cetl_mw, points=points))
        found, expected = clear_capacity(floored, offers), clear_capacity(drawn, offers)
        assert found.prices == pytest.approx(expected.prices), seed
        assert found.mw == pytest.approx(expected.mw, abs=1e-6), seed
        assert all(found.prices[one.area] >= one.price_floor for one in floored), seed


def test_flat_rules_take_curves_of_different_lengths_and_a_floor():
    areas = [area("east", 100, price_floor=80), Area(area="west", points=[(40, 300)])]
    result = clear_capacity(areas, [offer("east", 900, 10), offer("west", 70, 50)], "flat")
    assert result.prices == pytest.approx({"east": 80, "west": 50})
    assert result.mw == pytest.approx([900, 40])


@pytest.mark.parametrize(
    "total", ["Total,,,80,", "TOTAL,N,generation,80,0", ",Grand total,,80,", "Total N,N,,80,", ",,Sum,80,"]
)
def test_a_total_row_is_left_out_with_a_warning(tmp_path, total):
    offers = f"{SELLERS}one,N,generation,30,0\ntwo,N,generation,50,0\n{total}\n"
    result = cleared(tmp_path, FIVE_POINTS + "Total,,,50,,60,,70,,90,,110,\n", offers)
    assert result["prices"] == pytest.approx({"N": 160})
    assert [("line 3" in text, "line 4" in text) for text in result["warnings"]] == [(1, 0), (0, 1)]


def test_a_seller_or_an_area_called_total_stays(tmp_path):
    offers = f"{SELLERS}one,N,generation,30,0\nTotal,N,generation,20,0\nTotal Gas,N,generation,30,0\n"
    assert cleared(tmp_path, FIVE_POINTS, offers)["cleared_mw"] == {"N": 80}
    offers = f"{SELLERS}one,Total,generation,30,0\n"
    assert cleared(tmp_path, FIVE_POINTS.replace("N,", "Total,"), offers)["cleared_mw"] == {"Total": 30}


def test_no_column_is_passed_over_in_silence(tmp_path):
    areas, offers = "area,parent,cetl_mw,a_mw,a_price,{}\nN,,,50,500,9\n", f"{SELLERS}one,N,generation,90,0\n"
    assert "'remarks' is not used" in cleared(tmp_path, areas.format("Remarks"), offers)["warnings"][0]
    for name, told in (("floor", "mean 'price_floor'"), ("price_flor", "mean"), ("b_mw", "lack b_price")):
        with pytest.raises(InputError, match=told):
            cleared(tmp_path, areas.format(name), offers)
    with pytest.raises(InputError, match=r"line 2: .*d_price: expected a number"):
        cleared(tmp_path, FIVE_POINTS.replace("90,120", "90,low"), offers)
    with pytest.raises(InputError, match="this is a table of capacity offers"):
        cleared(tmp_path, offers, FIVE_POINTS)
