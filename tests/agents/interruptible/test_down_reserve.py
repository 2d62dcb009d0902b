"""A load's rebound as down-reserve: bought, paid, deployed and audited. Each case is solved on paper."""

import numpy as np
import pytest

import simulation
from markets.bid_checks import BidError
from markets.bids import ReserveOffer, StandbyOffer
from optimization.interruption import InterruptionLimits
from scenarios.rules import ReserveProduct
from tests.agents.interruptible.test_provider import device, nonzero
from tests.markets.test_second_stage import clear
from tests.markets.test_stochastic import PRODUCTS, balancing
from tests.support import caught, changed, curve, simulate


def mill(down_price, rebound_mw=10.0, hours=2, product="balancing_down", name="mill", **limits):
    """It takes 100 MW, and asks 1 for standing by to cut 10 of them and 2 for each MWh cut."""
    each = np.ones(hours)
    limits = InterruptionLimits(
        10 * each, np.full(hours + limits.get("window_hours", 0), rebound_mw), **limits
    )
    return StandbyOffer(
        resource=name, bus="a", side="buy", firm_mw=100 * each, step_mw=np.zeros((hours, 0)),
        step_price=np.zeros((hours, 0)), limits=limits, exercise_price=2, unrecovered_price=1000,
        rebound_price=np.full(len(limits.rebound_mw), 1000.0),
        reserves=(
            ReserveOffer("balancing_up", 10 * each, each), ReserveOffer(product, 50 * each, down_price * each)
        ),
    )  # fmt: skip


@pytest.mark.parametrize("window_hours", [0, 1])
@pytest.mark.parametrize("down_price, rebound_mw, moved_mw", [(3, 10, 10), (3, 4, 4), (40, 10, 0)])
def test_a_rebound_needs_down_reserve(down_price, rebound_mw, moved_mw, window_hours):
    """In one of two scenarios 10 MW of wind come an hour late. Gas covers each for 30, if wind is
    spilled in the other. Moving the mill's demand costs 1 + 2 / 2 and its down-reserve."""
    gas = curve("gas", [100], [30], periods=2, reserves=balancing(20, 20, 2))
    bids = [gas, curve("wind", [40], [0], periods=2), mill(down_price, rebound_mw, window_hours=window_hours)]
    cost, outcome, (_, late) = clear(bids, [[40, 40], [30, 50]])
    by_mill, by_gas = 2 + down_price + 0.002, 30
    assert cost == pytest.approx(2 * 60 * 30 + moved_mw * by_mill + (10 - moved_mw) * by_gas)
    assert outcome.awards["mill"].reserve_mw["balancing_down"] == pytest.approx([0, moved_mw], abs=1e-6)
    assert late.injection_mw["mill"] == pytest.approx([moved_mw - 100, -100 - moved_mw])
    assert outcome.reserves["balancing_down"].price == pytest.approx([0, down_price if moved_mw else 0])


def test_a_load_on_standby_gives_no_other_down_reserve():
    products = {**PRODUCTS, "lower": ReserveProduct(name="lower", direction="down", mw=1)}
    with pytest.raises(BidError, match="'lower' is neither"):
        clear([curve("wind", [40], [0], periods=2), mill(0, product="lower")], [[40, 40]], products=products)


def late_wind(comes_late, minutes=60, **load):
    """Each morning 10 MW of wind may come at nine in place of eight. Gas is at its limit until nine."""
    usual, late = [50] * 24, [50] * 8 + [40, 60] + [50] * 14
    winds = [
        {"name": name, "probability": 0.5, "mw": {"wind": mw}} for name, mw in (("a", usual), ("b", late))
    ]
    return {
        "days": 2,
        "units": [
            {"name": "gas", "bus": "a", "max_mw": 55, "marginal_cost": 30, "reserve_price": 20},
            {"name": "peak", "bus": "a", "max_mw": 50, "marginal_cost": 200, "reserve_price": 20,
             "must_run": True},
        ],
        "renewables": [{"name": "wind", "bus": "a", "mw": 50, "actual_mw": late if comes_late else usual}],
        "interruptible_loads": [
            {"name": "mill", "bus": "a", "mw": 100, "reserve_price": 1, "down_reserve_price": 3, **load}
        ],
        "day_ahead": {"clearing": "stochastic", "lookahead_hours": 0, "stochastic": {"supplied": winds}},
        "real_time": {"minutes": minutes, "lookahead_intervals": 0},
    }  # fmt: skip


def down(run, name):
    return run.table("deployment").query("resource == 'mill' and product == 'balancing_down'")[name]


@pytest.fixture(scope="module")
def called(tmp_path_factory):
    market = late_wind(True, recovery="straight_after", recovery_hours=1)
    return simulate(tmp_path_factory.mktemp("called"), **market)


def test_down_reserve_is_paid_and_deployed_after_a_cut(called):
    """Real time first takes the 5 MW that gas has to spare, so the mill is cut by the other 5."""
    assert nonzero(device(called, "rebound_mw")) == {9: 5, 33: 5}
    assert down(called, "awarded_mw").tolist() == pytest.approx([10, 10])
    assert down(called, "deployed_mw").tolist() == pytest.approx([5, 5])
    assert down(called, "undelivered_mw").tolist() == [0, 0]
    money = called.statements().loc["mill"]
    assert money["day_ahead_reserve"] == pytest.approx(2 * 10 * (1 + 3))
    assert money["real_time_energy"] == pytest.approx(2 * 5 * (called.prices("real_time")["a"].iloc[8] - 30))


def test_a_load_that_is_not_cut_keeps_its_pay_for_standing_by(tmp_path):
    run = simulate(tmp_path, **late_wind(False) | {"days": 1})
    assert down(run, "deployed_mw").tolist() == [0]
    statement = run.summary["agents"]["mill"]["statement"]
    assert statement["day_ahead_reserve"] == pytest.approx(10 * (1 + 3)) and "reserve_refund" not in statement


def test_a_rebound_that_could_wait_counts_in_each_quarter_hour(tmp_path):
    """A gale at nine makes energy free, so the mill takes the 5 MWh that it owes as fast as it can."""
    market = late_wind(True, minutes=15) | {"days": 1}
    market["renewables"][0]["actual_mw"] = [50] * 8 + [40, 150] + [50] * 14
    assert down(simulate(tmp_path, **market), "deployed_mw").tolist() == pytest.approx([10, 10, 0, 0])


def test_a_required_product_of_the_same_name_gets_no_rebound(tmp_path):
    product = {"name": "balancing_down", "direction": "down", "mw": 5, "providers": ["unit", "interruptible"]}
    market = late_wind(False) | {"days": 1, "day_ahead": {"lookahead_hours": 0}, "reserves": [product]}
    assert set(simulate(tmp_path, **market).table("reserves")["resource"]) == {"gas", "peak"}


def test_the_audit_follows_down_reserve(called):
    own = "resource == 'mill' and product == 'balancing_down'"
    assert "reserve deployment" in caught(called, "deployment", "deployed_mw", own)
    too_little = caught(called, "reserves", "mw", f"{own} and mw > 0", by=-1)
    assert "the reserve deployed down" in too_little["wind scenarios"][0]
    too_much = caught(called, "reserves", "mw", f"{own} and mw > 0")
    assert "the down-reserve with the rebound bought" in too_much["demand-side reserve"][0]

    def withhold(rows):
        rows.loc[rows.query("market == 'real_time' and resource == 'mill'").index[9], "mw"] += 5
        return rows

    with changed(called, "self_schedules", withhold):
        assert "the rebound on offer" in simulation.check(called.folder).failures["demand-side reserve"][0]
