"""Trade with markets outside the scenario, on cases solved on paper."""

import numpy as np
import pytest

import simulation
from scenarios.errors import InputError
from tests.support import caught, column, simulate, write_scenario

GAS = {"name": "gas", "bus": "a", "max_mw": 300, "marginal_cost": 50}
TOWN = {"name": "town", "bus": "a", "mw": 100}
FLAT = {"import_limit_mw": 60, "export_limit_mw": 40, "price": [30] * 12 + [80] * 12}
MODES = [{"enabled": False}, {"minutes": 60}, {"minutes": 15}]


def market(folder, border, **more):
    borders = [{"name": "border", "bus": "a", **border}]
    return simulate(folder, **{"units": [GAS], "loads": [TOWN], "interconnectors": borders, **more})


def imports(run):
    return column(run, "border", "injection_mw", "day_ahead")


def prices(run):
    return run.table("prices").query("market == 'day_ahead'")["price"].to_numpy()


@pytest.mark.parametrize("real_time", MODES)
def test_power_flows_towards_the_higher_price_and_earns_the_difference(tmp_path, real_time):
    run = market(tmp_path, FLAT, real_time=real_time)
    summary = run.summary
    assert imports(run) == pytest.approx([60] * 12 + [-40] * 12)
    assert summary["agents"]["border"]["profit"] == pytest.approx(12 * (60 * 20 + 40 * 30))
    assert (summary["import_mwh"], summary["export_mwh"]) == pytest.approx((720, 480))
    assert summary["net_import_cost"] == pytest.approx(720 * 30 - 480 * 80)
    assert summary["production_cost"] == pytest.approx((2400 - 720 + 480) * 50)


def test_a_fixed_export_is_no_consumption_and_pays_no_charge(tmp_path):
    run = market(
        tmp_path,
        {"export_mw": [50] * 12 + [-20] * 12},
        units=[GAS | {"no_load_cost": 100, "min_mw": 10}],
        reserves=[{"name": "up", "mw": 10}],
        capacity={},
    )
    agents = run.summary["agents"]
    assert run.summary["consumption_mwh"] == pytest.approx(2400)
    assert set(agents["border"]["statement"]) == {"day_ahead_energy", "trade_abroad"}
    assert agents["border"]["profit"] == pytest.approx(0)
    assert agents["town"]["statement"]["uplift_charge"] == pytest.approx(-2400)
    last = run.table("market_power").query("agent == 'gas'")["residual_supply_index"].to_numpy()
    assert last == pytest.approx([0] * 12 + [0.2] * 12)


def test_a_curve_gives_the_export_of_its_formula_within_half_a_step(tmp_path):
    abroad = np.linspace(-20, 120, 24).round(1)
    curve = {"price": abroad.tolist(), "export_mw": 13, "mw_per_price": 1.5, "step_mw": 4}
    run = market(tmp_path, FLAT | curve, real_time={"enabled": False}, forecast={"method": "offers"})
    assert -imports(run) == pytest.approx(np.clip(13 + 1.5 * (abroad - 50), -60, 40), abs=2 + 1e-6)


def test_a_curve_sets_the_price_and_is_foreseen_whatever_the_cap_on_offers(tmp_path):
    """An import of 45 lies in the step from 40 to 50, whose middle costs 45 / 0.5 more than no exchange."""
    abroad = {"start": "2030-01-07", "values": [30] * 24 + [70] * 36}
    run = market(
        tmp_path,
        FLAT | {"price": abroad, "mw_per_price": 0.5, "step_mw": 10},
        units=[GAS | {"max_mw": 55}],
        days=2,
        policy={"offer_cap": 60},
        forecast={"method": "offers"},
    )
    assert prices(run) == pytest.approx([120] * 24 + [160] * 24)
    assert run.table("forecasts")["price"].to_numpy() == pytest.approx(prices(run))
    area = 10 * (10 + 30 + 50 + 70) + 5 * 90
    assert run.summary["net_import_cost"] == pytest.approx(48 * (area + 45 * 50))
    assert "interconnectors" in caught(run, "bid_steps", "price", "resource == 'border' and mw > 0")
    assert "interconnectors" in caught(run, "self_schedules", "mw", "resource == 'border'")
    assert "payments" in caught(run, "ledger", "amount", "item == 'trade_abroad'")


def test_load_is_not_shed_to_export_and_a_cut_export_is_not_unserved_load(tmp_path):
    small = {"units": [GAS | {"max_mw": 110}], "real_time": {"enabled": False}}
    run = market(tmp_path / "dear", FLAT | {"price": 1e6}, **small)
    assert (run.summary["unserved_mwh"], run.summary["export_mwh"]) == pytest.approx((0, 240))
    run = market(tmp_path / "fixed", {"export_mw": 120}, loads=[], **small)
    assert run.summary["unserved_mwh"] == 0
    assert any("240.000 MWh of the fixed exchange" in text for text in run.summary["warnings"])


def test_a_border_opens_on_its_date(tmp_path):
    changes = [{"action": "add", "assets": "border", "date": "2030-01-08"}]
    run = market(tmp_path, {"export_mw": 30}, days=2, policy={"changes": changes})
    assert imports(run) == pytest.approx([0] * 24 + [-30] * 24)


def test_an_interconnector_balances_wind_scenarios(tmp_path):
    wind = {"name": "wind", "bus": "a", "mw": 60, "max_mw": 120, "error_sd": 0.3}
    rules = {"clearing": "stochastic", "lookahead_hours": 0, "stochastic": {"scenarios": 3}}
    run = market(tmp_path, FLAT | {"price": 30}, renewables=[wind], day_ahead=rules)
    assert run.table("reserves").query("resource == 'border'")["mw"].sum() > 0


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"price": 30, "import_limit_mw": 5}, "needs import_limit_mw and export_limit_mw"),
        ({"mw_per_price": 3}, "needs a price"),
        (FLAT | {"export_mw": 5}, "needs mw_per_price"),
        (FLAT | {"step_mw": 5}, "only with mw_per_price"),
        (FLAT | {"mw_per_price": 1, "step_mw": 0.1}, "give at least 0.5"),
    ],
)
def test_keys_that_do_not_agree_are_refused(tmp_path, keys, cause):
    path = write_scenario(tmp_path, interconnectors=[{"name": "border", "bus": "a", **keys}])
    with pytest.raises(InputError, match=cause):
        simulation.load_scenario(path)
