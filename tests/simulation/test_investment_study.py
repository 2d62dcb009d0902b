"""The study over years, on markets that can be worked out on paper."""

import numpy as np
import pandas as pd
import pytest

import gridagora
from scenarios.errors import InputError
from scenarios.plugins import Plugins
from simulation.studies.definition import define_study
from simulation.studies.investment import rounds
from simulation.studies.investment.comparison import cheapest, mean_over_years
from simulation.studies.investment.findings import _unbuilt

pytestmark = pytest.mark.usefixtures("tasks_run_here")

# Load is 100 MW, and 140 MW for an hour of each day. The day stands for 365.
TOWN = {
    "start": "2030-01-07",
    "real_time": {"enabled": False},
    "day_ahead": {"lookahead_hours": 0},
    "scarcity": {"value_of_lost_load": 1000},
    "buses": [{"name": "town"}],
    "units": [
        {"name": "old", "bus": "town", "max_mw": 120, "fuel": "gas", "heat_rate": 2, "fuel_price": 10,
         "co2_t_per_fuel": 0.25, "investment_cost_per_mw_year": 1000},
    ],
    "loads": [{"name": "homes", "bus": "town", "mw": [100] * 18 + [140] + [100] * 5}],
}  # fmt: skip
PEAKER = {
    "name": "peaker",
    "unit": {"bus": "town", "max_mw": 8, "marginal_cost": 100},
    "investment_cost_per_mw_year": 50_000,
    "lead_years": 1,
}
CAPACITY = {
    "scarcity_price": 200,
    "penalty": 100,
    "areas": [{"area": "all", "points": [[140, 300], [150, 0]]}],
}
DESIGNS = [
    {"name": "free"},
    {"name": "capped", "set": {"policy.price_cap": 200}},
    {"name": "paid", "set": {"policy.price_cap": 200, "capacity": CAPACITY}},
]


def study(**keys):
    return {"kind": "investment", "scenario": TOWN, "years": 3, "draws": 1} | keys


def test_paths_move_load_fuel_and_carbon_and_a_variant_may_change_them(no_study_report):
    keys = study(
        load_growth=-0.1,
        fuel_prices={"gas": {2030: 10, 2034: 30}},
        variants=[{"name": "today"}, {"name": "taxed", "set": {"carbon_price": {2031: 0, 2032: 40}}}],
    )
    found = gridagora.run_study(keys)
    years = found.table("years").set_index(["variant", "year"])
    today, served_mwh = years.loc["today"], 365 * np.array([2420, 2070 + 120, 0.81 * 2440])
    assert today["consumption_mwh"].tolist() == pytest.approx(served_mwh)
    assert today["loss_of_load_hours"].tolist() == [365, 365, 0]
    assert today["unserved_mwh"].tolist() == pytest.approx([365 * 20, 365 * 6, 0])
    assert today["production_cost"].tolist() == pytest.approx(served_mwh * [20, 30, 40])
    assert today["investment_cost"].tolist() == pytest.approx([120_000] * 3)
    assert today.loc[2030, "system_cost"] == pytest.approx(served_mwh[0] * 20 + 120_000 + 365 * 20 * 1000)
    assert years.xs(2032, level="year")["energy_price"].tolist() == pytest.approx([40, 40 + 40 * 0.5])
    # A tax that changes no dispatch is a transfer.
    assert years.loc["taxed", "system_cost"].tolist() == pytest.approx(today["system_cost"].tolist())
    assert "no variant can be named" in found.summary["answer"][0]
    assert any("no whole year" in warning for warning in found.summary["warnings"])


def test_a_cap_leaves_too_little_capacity_and_a_capacity_market_restores_it(no_study_report):
    """A MW of peaker earns 365 times 900 while it is short, and 365 times 100 under the cap."""
    found = gridagora.run_study(study(technologies=[PEAKER], variants=DESIGNS, years=2, draws=2))
    last = found.table("years").query("year == 2031").set_index("variant")
    mw = found.table("fleet").query("year == 2031").groupby("variant")["mw"].sum()
    assert mw[["free", "capped", "paid"]].tolist() == [136, 120, 144]
    assert last["unserved_mwh"].tolist() == pytest.approx([365 * 4, 365 * 20, 0])
    assert last["investment_cost"].tolist() == pytest.approx(120_000 + 50_000 * np.array([16, 0, 24]))
    # The curve pays 180 at 144 MW.
    assert last["capacity_cost"].tolist() == pytest.approx([0, 0, 365 * 180 * 144])
    entrants = found.table("entrants").set_index("variant")
    assert entrants["profit_per_mw"].tolist() == pytest.approx([365 * 900 - 50_000, 365 * 180 - 50_000])
    assert entrants["expected_profit_per_mw"].tolist() == pytest.approx(entrants["profit_per_mw"].tolist())
    owners = found.table("owners").query("year == 2031").groupby("variant")["profit"].sum()
    costs = last[["production_cost", "fixed_cost", "investment_cost"]].sum(axis=1)
    assert owners[costs.index].tolist() == pytest.approx((-costs).tolist())
    account = found.table("account_by_party").query("row == 'capped'").set_index("column")["value"]
    # Under the cap, the peak hour costs consumers 200 for each of 120 MW, and they go without 16 MW more.
    assert account["Consumers"] == pytest.approx(365 * (136 * 1000 - 120 * 200 - 16 * 1000))
    assert account["Welfare"] == pytest.approx(16 * (50_000 - 365 * 900))
    assert account["Consumers"] + account["Producers"] == pytest.approx(account["Welfare"])
    assert found.summary["answer"][0].startswith("'paid' has the lowest system cost in 2031")


def test_the_audit_finds_capacity_money_that_goes_astray(no_study_report, monkeypatch):
    settle = rounds.settle_capacity

    def overpay(*arguments):
        rows = settle(*arguments)
        return rows.assign(amount=rows["amount"] * 1.01)

    monkeypatch.setattr(rounds, "settle_capacity", overpay)
    found = gridagora.run_study(study(variants=DESIGNS[::2], years=1))
    assert "'old': capacity_payment is" in found.summary["failed"]["paid, 2030: draw 1"]


def test_a_failed_draw_stops_its_variant_and_resuming_gives_the_unbroken_result(
    tmp_path, monkeypatch, tasks_run_here, no_study_report
):
    random = {"forced_outages": True, "units.old.outage_rate": 0.1}
    keys = study(
        set=random,
        draws=2,
        technologies=[PEAKER],
        years=2,
        sample={"ordinary_days": 1, "peak_days": 0, "tight_days": 1},
    )
    unbroken, packed = gridagora.run_study(keys), rounds.packed

    def fail_once(days):
        if tasks_run_here[-1] == "base, 2030: draw 2":
            raise MemoryError
        return packed(days)

    with monkeypatch.context() as patch:
        patch.setattr(rounds, "packed", fail_once)
        broken = gridagora.run_study(keys, tmp_path)
    assert list(broken.summary["failed"]) == ["base, 2030: draw 2"]
    assert broken.summary["status"] == "incomplete" and len(tasks_run_here) == 8 + 5
    assert "there is no answer" in broken.summary["answer"][0]
    tasks_run_here.clear()
    resumed = gridagora.run_study(keys, tmp_path, resume=True)
    assert len(tasks_run_here) == 4
    assert resumed.summary == unbroken.summary
    for name in unbroken.table_names:
        pd.testing.assert_frame_equal(resumed.table(name), unbroken.table(name))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"fuel_prices": {"gass": 3}}, "nothing burns this fuel; did you mean 'gas'"),
        ({"load_growth": 2}, "load_growth"),
        ({"carbon_price": 5, "grid": {"policy.carbon_price": [0, 90]}}, "set carbon_price instead"),
        ({"fuel_prices": {"gas": 5}, "set": {"policy.fuel_prices.gas": 9}}, "set fuel_prices.gas instead"),
        ({"judged_years": 4}, "is more than years"),
        ({"set": {"seed": 1}}, "the study's own `seed`"),
        ({"variants": [{"name": "v", "set": {"discount_rate": 7}}]}, "variant 'v': set discount_rate"),
        ({"set": {"agents": [{"name": "old", "kind": "genco", "strategy": "learning"}]}}, "'old' learns"),
        (
            {"set": {"reservoirs": [{"name": "lake", "bus": "town", "max_mw": 1, "max_mwh": 9}]}},
            "'lake' keeps water",
        ),
        (
            {"set": {"policy.changes": [{"action": "retire", "assets": "old", "date": "2030-01-07"}]}},
            "would happen again in every year",
        ),
    ],
)
def test_what_cannot_be_studied_is_refused_by_name(keys, words):
    with pytest.raises(InputError, match=words):
        define_study(study(**keys), {}, Plugins())


def test_intervals_cover_and_equal_variants_have_no_winner():
    rng, covered, winners = np.random.default_rng(0), 0, 0
    index = pd.MultiIndex.from_product([list("abc"), range(6), range(3)], names=["variant", "year", "draw"])
    for _ in range(20):
        costs = pd.Series(rng.normal(size=len(index)), index, name="system_cost")
        mean, half = mean_over_years(costs["a"], 0.8)
        covered += abs(mean) < half
        winners += len(cheapest(costs.reset_index(), 0.95)) < 3
    assert 13 <= covered <= 19 and winners <= 2
    costs.loc["b"] = costs["b"].to_numpy() - 5
    assert cheapest(costs.reset_index(), 0.95) == ["b"]


def test_adequacy_ends_in_an_answer_and_a_report(tmp_path):
    small = {
        "days": 3, "years": 2, "draws": 1, "full_year_draws": 1, "outlook_draws": 10,
        "sample": {"ordinary_days": 1, "peak_days": 0, "tight_days": 1, "lead_in_days": 0},
        "technologies": [PEAKER | {"unit": {"bus": "system", "max_mw": 200, "marginal_cost": 100},
                                   "max_mw": 200}],
        "policy.load_scale": 1.5, "judged_years": 2,
    }  # fmt: skip
    found = gridagora.run_study("adequacy", tmp_path, overrides=small)
    assert found.summary["failed"] == {} and "nan" not in " ".join(found.summary["answer"]).split()
    assert (tmp_path / "report.html").read_text().count("<img") == len(found.summary["charts"]) == 6
    assert all(np.prod(found.table(table).shape) for table in found.summary["shown"])
    assert "sample_error" in found.summary["shown"]
    assert any("a limit on building binds" in line for line in found.summary["answer"])


def test_a_plant_that_would_pay_well_and_is_not_built_is_told():
    row = {"variant": "a", "for_year": 2035, "technology": "peaker", "cost": 70.0, "adjustment": 0.0}
    rows = pd.DataFrame([row | {"profit": 110.0}, row | {"variant": "b", "profit": 5.0}])
    (told,) = _unbuilt(rows, pd.DataFrame({"variant": []}), 2035)
    assert told.startswith("With a, the fleet has not settled")
    assert not list(_unbuilt(rows, pd.DataFrame({"variant": ["a"]}), 2035))
