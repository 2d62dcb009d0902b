"""Laws of the households' contract and of their provider's bids, on synthetic markets."""

import os
from dataclasses import replace

import numpy as np
import pytest

import simulation
from agents.drp.day import Budgets
from agents.drp.planning import plan_households, plan_undivided
from scenarios.households import Population
from simulation.studies.household_flexibility import Flexibility, synthetic_day
from simulation.studies.synthetic import DAILY_SHAPE, SUN
from tests.support import caught, column, simulate, write_scenario

SEEDS = range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 6)))
STRATEGIES = ("deterministic", "linear_rules", "piecewise_rules")


def device(run, quantity, market="real_time"):
    rows = run.table("devices").query("market == @market and quantity == @quantity")
    return rows["value"].to_numpy()


def random_market(seed, uncertain):
    """Two regions whose line is full at the peak. Each seed has another mix of the market's options."""
    rng = np.random.default_rng(seed)
    homes = {"count": 3, "seed": seed, "mean_kw": 3000, "pv_share": 0.5, "battery_share": 0.4}
    group = {
        "name": "homes",
        "bus": "b",
        "generate": homes | {"vehicle_share": 0.5},
        "solar": {"mw": SUN.tolist(), "error_sd": 0.4 * uncertain},
        "load_error_sd": float(rng.choice([0.1, 0.8])) * uncertain,
        "incentive_price": float(rng.choice([0, 3, 15])),
        "retail_price": rng.uniform(20, 120, 24).tolist(),
    }
    strategy = {"name": str(rng.choice(STRATEGIES)), "gap": 0.05}
    if seed % 2:
        group["tariff"] = rng.uniform(0, 90, 24).tolist()
    return {
        "start": str(rng.choice(["2030-01-07", "2030-03-31", "2030-10-27"])),
        "timezone": "Europe/Berlin",
        "seed": seed,
        "day_ahead": {
            "lookahead_hours": 2,
            "network": ("nodal", "zonal", "copper_plate")[seed // 2 % 3],
            "pricing": ("lmp", "pay_as_bid", "relaxed")[seed % 3],
        },
        "real_time": {"minutes": 15 if uncertain and seed % 6 == 1 else 60, "lookahead_intervals": 1},
        "buses": [{"name": "a", "region": "north"}, {"name": "b", "region": "south"}],
        "lines": [{"name": "ab", "from_bus": "a", "to_bus": "b", "reactance": 0.1, "limit_mw": 80}],
        "units": [
            {"name": "fleet", "bus": "a", "max_mw": 150, "quadratic_cost": 0.3, "reserve_price": 2},
            {"name": "peaker", "bus": "b", "max_mw": float(rng.choice([35, 90])), "marginal_cost": 130},
        ],
        "loads": [
            {"name": "town", "bus": "b", "mw": (110 * DAILY_SHAPE**2).tolist(), "error_sd": 0.15 * uncertain}
        ],
        "reserves": [{"name": "up", "mw": 10}],
        "policy": {"price_cap": 70} if rng.random() < 0.4 else {},
        "household_groups": [group],
        "agents": [{"name": "homes", "kind": "drp", "strategy": strategy}],
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_no_household_is_worse_off_for_taking_part(seed, tmp_path):
    market = random_market(seed, uncertain=True)
    if seed % 3 == 0:
        market["capacity"] = {"areas": [{"area": "all", "net_cone": 250, "reserve_margin": 0.5}]}
    run = simulate(tmp_path, **market)
    bills, money = run.table("household_bills"), run.statements().loc["homes"]
    homes = Population(**market["household_groups"][0]["generate"]).households()
    assert (bills["bill"] <= bills["bill_without"] + 1e-9).all()
    assert (bills["stored_mwh"] >= [(h.battery_kwh + h.vehicle_kwh) / 2000 - 1e-7 for h in homes]).all()
    from_homes = money.reindex(["retail_revenue", "incentive", "feed_in", "charges_passed_on"]).sum()
    assert bills["bill"].sum() == pytest.approx(from_homes)
    assert device(run, "reduction_mw").max() > 0.1


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_with_nothing_uncertain_real_time_repeats_the_schedule(seed, tmp_path):
    run = simulate(tmp_path, **random_market(seed + seed // 2 % 2, uncertain=False))
    assert device(run, "reduction_mw") == pytest.approx(device(run, "reduction_mw", "day_ahead"), abs=1e-6)
    assert run.table("bid_steps").query("resource == 'homes' and market == 'real_time'")["mw"].max() > 0.01


def street_market(prices, street, actual_prices=None, **group):
    """A 10 MW street that takes the price: each price has a plant, which runs in the hours that have it."""
    now = actual_prices or prices

    def plant(price):
        ahead, actual = ([500.0 * (p == price) for p in hours] for hours in (prices, now))
        return {"name": f"at_{price}", "bus": "a", "mw": ahead, "actual_mw": actual, "marginal_cost": price}

    home = {"name": "street", "load_kw": 10_000, "payback_kw": 10_000, **street}
    return {
        "day_ahead": {"lookahead_hours": 0},
        "real_time": {"lookahead_intervals": 0},
        "renewables": [plant(price) for price in sorted({*prices, *now})],
        "household_groups": [{"name": "homes", "bus": "a", "households": [home], **group}],
    }


@pytest.mark.parametrize(
    ("strategy", "incentive"), [("deterministic", 20), ("deterministic", 0), ("piecewise_rules", 20)]
)
def test_at_a_flat_price_nothing_shifts_and_each_mwh_is_billed_once(strategy, incentive, tmp_path):
    market = street_market([40] * 24, {"shiftable_share": 0.3}, incentive_price=incentive)
    run = simulate(tmp_path, **market, agents=[{"name": "homes", "kind": "drp", "strategy": strategy}])
    assert device(run, "reduction_mw") == pytest.approx(0)
    assert run.table("household_bills")[["bill", "bill_without"]].to_numpy() == pytest.approx(240 * 40)
    assert run.statements().loc["homes", "profit"] == pytest.approx(0, abs=1e-6)


PEAK = [20] * 17 + [140] * 3 + [20] * 4
THREE_HOURS = {"min_event_hours": 3, "max_event_hours": 3}


@pytest.fixture(scope="module")
def peak_day(tmp_path_factory):
    """The tariff is the mean price, 35. Blocks of 1 MW are paid 22, 28 and 34, and so cost 57, 63 and 69 to
    cut. In real time the peak's prices turn out as 140, 60 and 20."""
    actual = [*PEAK[:18], 60, 20, *PEAK[20:]]
    market = street_market(PEAK, {"shiftable_share": 0.3, **THREE_HOURS}, actual)
    return simulate(tmp_path_factory.mktemp("peak"), **market)


def test_a_block_is_restored_where_the_real_time_price_is_below_its_cost(peak_day):
    assert device(peak_day, "reduction_mw", "day_ahead")[17:20] == pytest.approx([6, 6, 6])
    assert device(peak_day, "reduction_mw")[17:20] == pytest.approx([6, 4, 3])


def test_the_bills_of_a_peak_day_on_paper(peak_day):
    """Nine MWh shift and are billed once. Four are given up and are not billed."""
    incentives = 3 * 84 + 84 + 22
    homes = peak_day.summary["agents"]["homes"]
    assert homes["household_bill"] == pytest.approx(236 * 35 - incentives)
    assert homes["household_bill_without"] == pytest.approx(240 * 35)
    assert -column(peak_day, "homes", "injection_mw").sum() == pytest.approx(236)
    planned = 9 * (140 - 20 - 28) + 9 * (140 - 35 - 28)
    assert peak_day.table("decisions")["value"].item() == pytest.approx(planned)
    gained = (63 - 60) + (69 - 60) + (57 + 63 + 69 - 3 * 20)
    assert peak_day.statements().loc["homes", "profit"] == pytest.approx(planned + gained)


@pytest.mark.parametrize(
    "name", ["forgone_mwh", "stored_mwh", "incentive", "charges", "charges_without", "bill", "bill_without"]
)
def test_the_audit_catches_a_changed_bill(peak_day, name):
    assert "household bills" in caught(peak_day, "household_bills", name, by=-0.5)


def test_a_block_that_was_not_sold_is_cut_where_the_real_time_price_pays_for_it(tmp_path):
    prices = [20] * 17 + [44] * 3 + [20] * 4
    actual = [*prices[:17], 44, 52, 300, *prices[20:]]
    run = simulate(tmp_path, **street_market(prices, {"shiftable_share": 0, **THREE_HOURS}, actual))
    assert device(run, "reduction_mw", "day_ahead") == pytest.approx(0)
    assert device(run, "reduction_mw")[17:20] == pytest.approx([0, 2, 3])
    assert run.statements().loc["homes", "profit"] == pytest.approx(2 * 52 - 45 - 51 + 900 - 45 - 51 - 57)


def test_a_price_cap_leaves_the_dispatch_alone(tmp_path):
    market = street_market(PEAK, {"shiftable_share": 0.3, **THREE_HOURS})
    run = simulate(tmp_path, **market, policy={"price_cap": 30})
    assert device(run, "reduction_mw")[17:20] == pytest.approx([6, 6, 6])


def test_payback_in_a_dearer_hour_is_billed_as_the_hour_that_it_left(tmp_path):
    tariff = [90] * 17 + [10] * 3 + [90] * 4
    street = {"curtailable_share": 0, "shiftable_share": 0.3, **THREE_HOURS}
    bills = simulate(tmp_path, **street_market(PEAK, street, tariff=tariff)).table("household_bills")
    assert bills["bill"].item() == pytest.approx(10 * sum(tariff) - 3 * 84)


def test_a_vehicle_is_billed_for_its_trips_and_charges_are_passed_on(tmp_path):
    trips = [{"leaves": 8, "returns": 18, "kwh": 9500}]
    street = {"max_events": 0, "vehicle_kwh": 50_000, "vehicle_kw": 7000, "trips": trips}
    market = street_market(PEAK, street, retail_price=[50] * 6 + [80] * 4 + [5] * 4 + [80] * 10)
    market["units"] = [{"name": "spare", "bus": "a", "max_mw": 50, "marginal_cost": 500, "reserve_price": 3}]
    run = simulate(tmp_path, **market, reserves=[{"name": "up", "mw": 5}])
    assert run.table("household_bills")["bill"].item() == pytest.approx(240 * 35 + 10 * 50 + 24 * 5 * 3)
    assert run.statements().loc["homes", "profit"] == pytest.approx(10 * (50 - 20))


PLUGIN = """class Unchanged:
    name = "unchanged"
    def bids(self, notice, default):
        assert default[0].bid_type == ("curve" if notice.market == "day_ahead" else "self_schedule")
        return default
"""


def test_a_plug_in_is_handed_a_self_schedule_of_the_blocks_that_were_sold(tmp_path):
    market = street_market(PEAK, {"shiftable_share": 0.3, **THREE_HOURS}, [20] * 24)
    agents = [{"name": "homes", "kind": "drp", "strategy": "unchanged"}]
    scenario = write_scenario(tmp_path, **market, agents=agents)
    (plugin := tmp_path / "unchanged.py").write_text(PLUGIN, encoding="utf-8")
    run = simulation.run(scenario, tmp_path / "run", plugins=[plugin], report=False)
    assert device(run, "reduction_mw")[17:20] == pytest.approx([6, 6, 6])
    assert simulation.check(run.folder).failures == {}


def contract_day(seed, **changes):
    population = Population(count=2, seed=seed, pv_share=0.7, battery_share=1, vehicle_share=0.5)
    homes = [home.model_copy(update=changes) for home in population.households()]
    day = synthetic_day(homes, Flexibility(incentive_price=5))
    return replace(day, tariff=np.random.default_rng(seed).uniform(20, 60, 24))


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_a_battery_or_an_event_never_lowers_the_planned_objective(seed):
    budgets = Budgets(4, 4, 2, 0.2, 0.5) if seed % 2 else Budgets()
    full = plan_households(contract_day(seed), budgets, 0.001)
    for without in ({"battery_kwh": 0.0}, {"max_events": 0}):
        assert plan_households(contract_day(seed, **without), budgets, 0.001).objective <= full.bound
    day = full.day
    assert sum(full.profit(day.price, day.price, day.solar).values()) >= full.guaranteed_profit - 1e-9


@pytest.mark.parametrize("seed", SEEDS[1:4])
def test_without_real_time_the_schedule_is_billed_and_stores_cross_midnight(seed, tmp_path):
    market = random_market(seed, uncertain=True) | {"days": 2, "real_time": {"enabled": False}}
    run = simulate(tmp_path, **market)
    bills, money = run.table("household_bills"), run.statements().loc["homes"]
    assert (bills["bill"] <= bills["bill_without"] + 1e-9).all()
    from_homes = money.reindex(["retail_revenue", "incentive", "feed_in", "charges_passed_on"]).sum()
    assert bills["bill"].sum() == pytest.approx(from_homes)
    for day in run.days:
        levels = run.table("devices", day).query("quantity == 'level_mwh' and time == time.max()")
        assert run.table("household_bills", day)["stored_mwh"].sum() == pytest.approx(levels["value"].sum())
    assert device(run, "reduction_mw", "day_ahead").max() > 0.1


def test_the_bills_of_a_peak_day_without_real_time_on_paper(tmp_path):
    """As `peak_day`, but no other price comes: nine MWh shift, and nine are given up."""
    market = street_market(PEAK, {"shiftable_share": 0.3, **THREE_HOURS}, [20] * 24)
    run = simulate(tmp_path, **market | {"real_time": {"enabled": False}})
    assert run.table("household_bills")["bill"].item() == pytest.approx(231 * 35 - 6 * 84)
    assert run.statements().loc["homes", "profit"] == pytest.approx(9 * (140 - 20 - 28) + 9 * (140 - 35 - 28))


def test_without_real_time_no_plan_guards_against_less_sun(tmp_path):
    """The panels earn 40 and are paid 25 for each MWh, and half of the sun may fail in every hour."""
    market = street_market([40] * 24, {"pv_kw": 1000, "max_events": 0}, solar={"mw": SUN.tolist()})
    strategy = {"name": "linear_rules", "price_deviation": 0, "pv_budget": 1}
    market["agents"] = [{"name": "homes", "kind": "drp", "strategy": strategy}]
    for enabled, share in ((True, 0.5), (False, 1)):
        run = simulate(tmp_path / str(enabled), **market | {"real_time": {"enabled": enabled}})
        assert run.table("decisions")["value"].item() == pytest.approx(share * 15 * SUN.sum())


@pytest.mark.parametrize("seed", range(3))
def test_a_rounded_plan_and_its_bound_enclose_the_exact_optimum(seed):
    day, budgets = contract_day(seed), Budgets(4, 4, 2, 0.2, 0.5)
    rounded, exact = plan_households(day, budgets, 0.05), plan_undivided(day, budgets, 0)
    assert rounded.status == "optimal"
    assert rounded.objective - 1e-7 <= exact.objective <= rounded.bound + 1e-7
    assert np.minimum(rounded.charge, rounded.discharge).max() < 1e-5
