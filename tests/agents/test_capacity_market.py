"""A flat load of 100 MW, which needs 120 MW of capacity."""

import pytest

from tests.support import caught, column, simulate

CURVE = {"a_mw": 120, "a_price": 400, "b_mw": 120, "b_price": 400, "c_mw": 120, "c_price": 400}


def market(days=2, load=100, **rules):
    units = [("cheap", 80, 10), ("middle", 60, 30), ("old", 50, 90)]
    costs = [
        {"assets": name, "avoidable_cost": cost}
        for name, cost in (("cheap", 500), ("middle", 100), ("old", 300))
    ]
    costs[0]["expected_margin"] = 450
    return {
        "days": days,
        "day_ahead": {"lookahead_hours": 0},
        "real_time": {"lookahead_intervals": 0},
        "units": [
            {"name": name, "bus": "a", "max_mw": mw, "marginal_cost": cost} for name, mw, cost in units
        ],
        "loads": [{"name": "town", "bus": "a", "mw": 100, "actual_mw": load}],
        "capacity": {"areas": [{"area": "all", **CURVE}], "costs": costs, "period_days": 1, **rules},
    }


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("capacity"), **market())


def test_offers_fall_by_the_margin_earned_and_load_pays_the_awards(plain):
    offers = plain.table("capacity_offers").query("name == 'cheap'")
    assert offers["price"].tolist() == pytest.approx([500 - 450, 500 - 24 * (30 - 10)])
    assert plain.table("capacity_prices")["price"].tolist() == pytest.approx([100, 100])
    assert plain.statements().loc["town", "capacity_charge"] == pytest.approx(-2 * 120 * 100)


def test_the_auction_retires_and_admits_units_and_so_moves_energy_prices(tmp_path):
    document = market(retire_uncleared=True)
    document["units"].append({"name": "new", "bus": "a", "max_mw": 60, "marginal_cost": 20})
    document["capacity"]["costs"].append({"assets": "new", "candidate": True, "investment_cost": 70})
    run = simulate(tmp_path, **document)
    assert run.prices()["a"].tolist() == pytest.approx([20] * 48)
    assert not column(run, "middle", "available", table="unit_offers").any()


def test_a_new_forecast_calls_an_incremental_auction_for_the_difference(tmp_path):
    run = simulate(tmp_path, **market(period_days=2, revisions=[{"date": "2030-01-08", "scale": 1.25}]))
    prices = run.table("capacity_prices")
    assert list(zip(prices["auction"], prices["price"], strict=True)) == [("base", 100), ("incremental", 300)]
    payments = run.table("capacity_duties", "2030-01-08").set_index("resource")["payment"]
    assert payments.to_dict() == pytest.approx(
        {"cheap": 8000, "middle": 40 * 100 + 20 * 300, "old": 10 * 300}
    )


def test_base_auctions_roll_ahead_of_delivery(tmp_path):
    held = simulate(tmp_path, **market(days=3, lead_days=1)).table("capacity_prices")
    assert [(a[-1], b[-1]) for a, b in zip(held["day"], held["delivery"], strict=True)] == [
        ("7", "7"),
        ("7", "8"),
        ("8", "9"),
    ]


def test_a_store_that_runs_empty_in_scarcity_pays_the_penalty(tmp_path):
    document = market(days=1, load=[100] * 18 + [300] * 6)
    document["storage"] = [
        {
            "name": "store",
            "bus": "a",
            "discharge_mw": 10,
            "max_mwh": 40,
            "initial_mwh": 40,
            "marginal_cost": 1,
        }
    ]
    run = simulate(tmp_path, **document)
    assert run.statements().loc["store", "capacity_penalty"] == pytest.approx(-20 * 3000)


@pytest.mark.parametrize(
    ("table", "name", "check"),
    [
        ("capacity_prices", "price", "capacity auction"),
        ("capacity_offers", "cleared_mw", "capacity auction"),
        ("capacity_duties", "offered_share", "capacity duties"),
    ],
)
def test_the_audit_catches_changed_capacity_records(plain, table, name, check):
    assert check in caught(plain, table, name)
