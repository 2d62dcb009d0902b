"""Laws of retail tariffs and of interruptible loads' bids, on synthetic markets."""

import numpy as np
import pytest

import simulation
from agents.retailer.sampling import without_lone_shocks
from simulation.studies.synthetic import DAILY_SHAPE
from tests.agents.interruptible.test_provider import device, market, nonzero
from tests.support import caught, column, simulate, write_scenario


def retail_market(days, buys="moved_load", **book):
    """Demand has a price step at every 10 MW, and a 100 MW plant can be taken away for an hour."""
    strategy = {"name": "cvar", "buys": buys, "spot_scenarios": 3, "load_scenarios": 1, "gap": 0.1}
    return {
        "days": days,
        "day_ahead": {"lookahead_hours": 0},
        "real_time": {"lookahead_intervals": 0},
        "units": [
            {"name": "fleet", "bus": "a", "max_mw": 100, "quadratic_cost": 0.4, "quadratic_steps": 10},
            {"name": "peaker", "bus": "a", "max_mw": 300, "marginal_cost": 330, "reserve_price": 4},
        ],
        "renewables": [{"name": "river", "bus": "a", "mw": 100}],
        "loads": [{"name": "town", "bus": "a", "mw": (105 + 75 * DAILY_SHAPE**2).tolist()}],
        "retail_books": [{"name": "shop", "bus": "a", "mw": (2 * DAILY_SHAPE).tolist(), **book}],
        "agents": [{"name": "shop", "kind": "retailer", "strategy": strategy}],
    }


@pytest.mark.parametrize(("series", "buys"), [("actual_mw", "forecast"), ("mw", "moved_load")])
def test_one_spike_in_either_market_does_not_echo_in_tariffs(series, buys, tmp_path):
    """Past spreads count from the fourth day on."""
    days = 4 if buys == "forecast" else 3
    calm, shocked = retail_market(days, buys), retail_market(days, buys)
    spike = 24 * (days - 3) + 18
    shocked["renewables"][0][series] = {"values": [100 * (hour != spike) for hour in range(24 * days)]}
    calm, shocked = simulate(tmp_path / "calm", **calm), simulate(tmp_path / "shocked", **shocked)
    assert shocked.prices("real_time")["a"].max() == 330
    assert device(shocked, "price")[-24:] == pytest.approx(device(calm, "price")[-24:], rel=0.1)


def test_a_lone_shock_counts_as_an_ordinary_error_and_a_recurring_one_in_full():
    errors = np.ones((3, 24))
    errors[0, 5], errors[:2, 18] = -250, 200
    kept = without_lone_shocks(errors)
    assert kept[0, 5] == -1 and kept[:, 18].tolist() == [200, 200, 1]


def test_the_base_price_follows_the_auction_and_price_changes_never_raise_the_bill(tmp_path):
    document = retail_market(2, passed_charges=["reserve"])
    document["renewables"][0]["mw"] = {"values": [100 * (hour != 24 + 18) for hour in range(48)]}
    run = simulate(tmp_path, **document, reserves=[{"name": "up", "mw": 150}])
    base = run.prices()["a"].to_numpy() + 70
    assert device(run, "base_price") == pytest.approx(base) and base[42] > 390
    assert column(run, "shop", "injection_mw") == pytest.approx(
        column(run, "shop", "injection_mw", "day_ahead")
    )
    money = run.table("ledger", run.days[1]).query("account == 'shop'").groupby("item")["amount"].sum()
    assert money["retail_revenue"] + money.get("bill_guarantee", 0) <= 2 * DAILY_SHAPE @ base[24:] + 1e-6
    assert money["charges_passed_on"] == pytest.approx(-money["reserve_charge"])
    assert "retail prices" in caught(run, "devices", "value", "quantity == 'base_price'", by=0.01)


@pytest.mark.parametrize(("retail_price", "cut"), [(150, {8: 10}), (195, {})])
def test_an_interruptible_load_counts_the_sales_that_a_cut_loses(retail_price, cut, tmp_path):
    run = simulate(tmp_path, **market({8}, recovery_rate=0, retail_price=retail_price))
    assert nonzero(device(run, "cut_mw")) == cut


def test_an_interruptible_load_is_not_called_on_a_day_that_goes_to_plan(tmp_path):
    document = market({8})
    document["renewables"][0]["mw"] = document["renewables"][0]["actual_mw"]["values"]
    run = simulate(tmp_path, **document)
    assert run.prices()["a"].iloc[8] == 200 and not nonzero(device(run, "cut_mw"))


def test_a_price_cap_does_not_move_the_rebound(tmp_path):
    """The hours after the cut are dear, which a cap below both prices would hide."""
    document = market({8, 9, 10})
    document["renewables"][0]["mw"] = [0 if hour in (9, 10) else 50 for hour in range(24)]
    free = simulate(tmp_path / "free", **document)
    capped = simulate(tmp_path / "capped", **document, policy={"price_cap": 15})
    assert nonzero(device(free, "cut_mw")) == {8: 10}
    for quantity in ("cut_mw", "rebound_mw"):
        assert device(capped, quantity) == pytest.approx(device(free, quantity))


NO_REAL_TIME = {"real_time": {"enabled": False}}


def test_without_real_time_a_retailer_buys_what_its_customers_take_and_learns_no_spread(tmp_path):
    document = retail_market(4, error_sd=0.2) | NO_REAL_TIME
    run, flat = (
        simulate(tmp_path / "cvar", **document),
        simulate(
            tmp_path, **document | {"agents": [{"name": "shop", "kind": "retailer", "strategy": "flat"}]}
        ),
    )
    devices = run.table("devices").pivot(index="time", columns="quantity", values="value")
    change = (devices["price"] / devices["base_price"] - 1).to_numpy().reshape(4, 24)
    bought = -column(run, "shop", "injection_mw", "day_ahead").reshape(4, 24)
    assert bought == pytest.approx(2 * DAILY_SHAPE * (1 - 0.4 * change))
    assert bought.sum(axis=1) == pytest.approx(2 * DAILY_SHAPE.sum())
    assert np.ptp(change, axis=0).max() < 1e-9 < 0.05 < np.ptp(change)
    money, usual = (one.statements().loc["shop"] for one in (run, flat))
    assert money["retail_revenue"] + money.get("bill_guarantee", 0) <= usual["retail_revenue"]
    assert money["profit"] > usual["profit"] + 1


@pytest.mark.parametrize(
    ("strategy", "book", "named"),
    [
        ({"buys": "forecast"}, {}, "buys"),
        ({"regime": "both"}, {}, "regime"),
        ({}, {"spread_history": "past"}, "spread_history"),
    ],
)
def test_without_real_time_a_retailer_cannot_count_on_it(strategy, book, named, tmp_path):
    document = retail_market(1, **book) | NO_REAL_TIME | {"series": {"past": [1.0] * 24}}
    document["agents"][0]["strategy"] |= strategy
    with pytest.raises(simulation.InputError, match=f"{named}.*real_time.enabled is false"):
        simulation.load_scenario(write_scenario(tmp_path, **document))


HALF = """from dataclasses import replace
class Half:
    name = "half"
    def bids(self, notice, default):
        return [replace(bid, injection_mw=bid.injection_mw / 2) for bid in default]
"""


def test_without_real_time_a_plug_in_cannot_leave_demand_unbought(tmp_path):
    document = retail_market(1) | NO_REAL_TIME
    document["agents"][0]["strategy"] = "half"
    (plugin := tmp_path / "half.py").write_text(HALF, encoding="utf-8")
    with pytest.raises(
        simulation.RunError, match=r"'shop' is scheduled to take .* real_time\.enabled is false"
    ):
        simulation.run(write_scenario(tmp_path, **document), tmp_path / "run", plugins=[plugin], report=False)


def test_without_real_time_an_interruptible_load_is_paid_to_stand_by_and_is_never_cut(tmp_path):
    run = simulate(tmp_path, **market({8}, retail_price=150) | NO_REAL_TIME)
    money = run.statements().loc["mill"]
    assert money["day_ahead_reserve"] == pytest.approx(24 * 10 * 5)
    assert money["profit"] == pytest.approx(
        24 * 100 * (150 - 20)
    )  # It also bears the whole charge for reserve.
    assert not nonzero(device(run, "cut_mw")) and not nonzero(device(run, "owed_mwh"))
