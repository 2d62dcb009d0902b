"""Fixed and investment costs without a capacity market. 365 a year is 1 a day."""

import zipfile
from pathlib import Path

import pytest

import simulation
from scenarios.errors import InputError
from tests.simulation.games import market as game
from tests.simulation.games import studied
from tests.support import caught, changed, column, simulate

COSTS = {"fixed_cost_per_mw_year": 2 * 365, "investment_cost_per_mw_year": 5 * 365}


def market(days=3, **keys):
    unit = {"bus": "a", "max_mw": 10, "marginal_cost": 20, **COSTS}
    return {
        "days": days,
        "real_time": {"enabled": False},
        "day_ahead": {"lookahead_hours": 0},
        "units": [
            {"name": "base", "bus": "a", "max_mw": 200, "marginal_cost": 50},
            *({"name": name, **unit} for name in ("retires", "added", "broken")),
            {"name": "aged", **unit, "life_years": 2 / 365},
        ],
        "renewables": [{"name": "wind", "bus": "a", "max_mw": 30, "mw": 5, **COSTS}],
        "storage": [
            {"name": "store", "bus": "a", "discharge_mw": 4, "max_mwh": 8, "life_years": 1 / 365, **COSTS}
        ],
        "loads": [{"name": "town", "bus": "a", "mw": 100, "fixed_cost_per_year": 7 * 365}],
        "policy": {
            "changes": [
                {"action": "retire", "assets": "retires", "date": "2030-01-08"},
                {"action": "add", "assets": "added", "date": "2030-01-08"},
                {"action": "outage", "assets": "broken", "date": "2030-01-08"},
            ]
        },
        **keys,
    }


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("fixed"), **market())


@pytest.mark.parametrize(
    ("name", "fixed", "investment"),
    [
        ("base", 0, 0),
        ("retires", 20, 3 * 50),
        ("added", 2 * 20, 2 * 50),
        ("broken", 3 * 20, 3 * 50),
        ("aged", 2 * 20, 2 * 50),
        ("wind", 3 * 60, 3 * 150),
        ("store", 8, 20),
        ("town", 3 * 7, 0),
    ],
)
def test_an_asset_pays_for_the_days_that_it_stands(run, name, fixed, investment):
    paid = -run.statements().loc[name]
    assert (paid["fixed_cost"], paid["investment_cost"]) == pytest.approx((fixed, investment))


def test_they_count_in_both_profits_but_not_in_production_cost_or_consumers_payment(run):
    summary, aged = run.summary, run.summary["agents"]["aged"]
    assert (aged["profit"], aged["planned_profit"]) == pytest.approx((2 * (240 * 30 - 70),) * 2)
    assert (summary["fixed_cost"], summary["investment_cost"]) == pytest.approx((369, 970))
    assert summary["production_cost"] == pytest.approx(24 * (70 * 20 + (3 * 95 - 70) * 50))
    assert summary["consumer_payment"] == pytest.approx(72 * 100 * 50)
    assert not summary["warnings"]


def test_a_plant_leaves_at_the_end_of_its_life(run):
    assert list(column(run, "aged", "injection_mw", "day_ahead")) == pytest.approx([10] * 48 + [0] * 24)


@pytest.mark.parametrize("item", ["fixed_cost", "investment_cost"])
def test_the_audit_misses_rows_that_are_taken_out(run, item):
    with changed(run, "ledger", lambda rows: rows[rows["item"] != item], 1):
        assert {"payments", "summary"} <= simulation.check(run.folder).failures.keys()
    assert "payments" in caught(run, "ledger", "amount", f"item == '{item}'")


def test_a_learner_bids_the_same_whatever_its_fixed_costs(tmp_path):
    def prices(costs):
        units = [{"name": "firm", "bus": "a", "max_mw": 200, "marginal_cost": 50, **costs}]
        agents = [{"name": "firm", "kind": "genco", "assets": "firm", "strategy": "learning"}]
        document = market(12, units=units, agents=agents, policy={}, storage=[])
        return simulate(tmp_path / str(len(costs)), **document).prices()["a"].tolist()

    assert prices({"fixed_cost_per_year": 1e8}) == prices({})


def test_an_equilibrium_goes_by_profit_before_fixed_costs():
    scenario = game([20], 100, {"mw": 95}, policy={"offer_cap": 50, "price_cap": 50})
    scenario["units"][0] |= COSTS
    (firm,) = studied(scenario).tables["firms"].to_dict("records")
    assert firm["profit_at_cost"] == pytest.approx(0, abs=1e-6)
    assert firm["profit"] == pytest.approx(24 * 95 * 30, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"loads": [{"name": "town", "bus": "a", "mw": 1, **COSTS}]}, "give fixed_cost_per_year"),
        ({"loads": [{"name": "town", "bus": "a", "mw": 1, "life_years": 3}]}, "has a life"),
        ({"renewables": [{"name": "wind", "bus": "a", "mw": 1, **COSTS}]}, "needs max_mw"),
        ({"capacity": {"costs": [{"assets": "aged", "avoidable_cost": 1}]}}, "give it once"),
    ],
)
def test_costs_that_cannot_apply_are_refused(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        simulate(tmp_path, **market(**keys))


def test_a_run_from_before_fixed_costs_passes_by_its_own_rules_and_resumes(tmp_path):
    """It was stopped after two of four days. `first` was built whole on a sliver, and `dear` has closed.

    For the last two days, `second` has sold a part of itself and `old` nothing.
    """
    with zipfile.ZipFile(Path(__file__).with_name("before_fixed_costs.zip")) as archive:
        archive.extractall(tmp_path)
    stored = simulation.open_run(tmp_path / "run")
    assert stored.summary["days_completed"] == 2
    assert simulation.check(stored).failures.keys() == {"completeness"}
    resumed = simulation.run(stored.scenario, stored.folder, resume=True, report=False)
    assert simulation.check(resumed).failures == {}
    assert resumed.summary["fixed_costs_from"] == "2030-01-09"
    assert resumed.summary["fixed_cost"] == pytest.approx(2 * (40 * 5 + 200 * 10))
    assert resumed.table("fleet_changes")[["resource", "mw"]].values.tolist() == [
        ["old", -100],
        ["second", 200],
    ]


def test_a_new_run_cannot_pass_for_one_from_before_fixed_costs(tmp_path):
    units = [{"name": "base", "bus": "a", "max_mw": 200, "marginal_cost": 50}]
    capacity = {"costs": [{"assets": "base", "avoidable_cost": 3}]}
    loads = [{"name": "town", "bus": "a", "mw": 100}]
    run = simulate(tmp_path, units=units, loads=loads, capacity=capacity, real_time={"enabled": False})
    del run.summary["fixed_costs_from"]
    with changed(run, "ledger", lambda rows: rows[rows["item"] != "fixed_cost"]):
        assert "fixed_cost of 'base'" in simulation.check(run).failures["payments"][0]
