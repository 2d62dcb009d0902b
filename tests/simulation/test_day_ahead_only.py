"""A run with no real-time market: the day-ahead schedule is what happens."""

import numpy as np
import pytest

import simulation
from tests.support import column, same_tables, simulate, write_scenario

ALONE = {"real_time": {"enabled": False}}
UNITS = [
    {"name": "coal", "bus": "a", "max_mw": 100, "marginal_cost": 20, "co2_t_per_mwh": 1},
    {"name": "gas", "bus": "a", "max_mw": 100, "marginal_cost": 50},
]
TOWN = {"name": "town", "bus": "a", "mw": [80] * 12 + [130] * 12, "retail_price": 60}
PLUGIN = """
from dataclasses import replace

class Scaled:
    name = "scaled"

    def bids(self, notice, default):
        return [
            replace(bid, step_mw=2 * bid.step_mw) if hasattr(bid, "step_mw") else
            replace(bid, injection_mw=bid.injection_mw / 2)
            for bid in default
        ]
"""


def test_it_settles_as_on_paper(tmp_path):
    """With carbon at 10, coal sets 30 for twelve hours and gas 50 for twelve. Load errors never happen."""
    town = TOWN | {"error_sd": 0.3}
    run = simulate(tmp_path, units=UNITS, loads=[town], policy={"carbon_price": 10}, **ALONE)
    summary, profits = run.summary, run.statements()["profit"]
    assert summary["production_cost"] == summary["day_ahead_cost"] == pytest.approx(12 * (1600 + 2000 + 1500))
    assert summary["consumption_mwh"] == pytest.approx(12 * 210)
    assert summary["consumer_payment"] == pytest.approx(12 * (80 * 30 + 130 * 50))
    assert summary["emissions_t"] == pytest.approx(12 * 180)
    assert profits.to_dict() == pytest.approx({"coal": 12 * 100 * 20, "gas": 0, "town": 12 * (2400 + 1300)})
    for name in run.table_names:
        assert "real_time" not in set(run.table(name).get("market", ()))


def test_where_nothing_is_uncertain_it_equals_a_run_with_real_time(tmp_path):
    """The gas unit starts at 22:00 and must stay on for five hours, across midnight."""
    gas = UNITS[1] | {"min_mw": 20, "min_up_hours": 5, "start_cost": 300, "initial_on": False}
    market = {
        "days": 3,
        "units": [UNITS[0], gas],
        "loads": [TOWN | {"mw": [80] * 22 + [130] * 2}],
        "day_ahead": {"lookahead_hours": 0},
        "reserves": [{"name": "spin", "mw": 5}],
    }
    alone, both = simulate(tmp_path / "alone", **market, **ALONE), simulate(tmp_path / "both", **market)
    assert column(alone, "gas", "on", "day_ahead")[22:28].tolist() == [1, 1, 1, 1, 1, 0]
    assert alone.table("opening_states").equals(both.table("opening_states"))
    assert alone.statements()["profit"].to_dict() == pytest.approx(both.statements()["profit"].to_dict())


def test_a_unit_is_out_for_its_outage_rate_and_the_run_resumes(tmp_path):
    units = [UNITS[0] | {"outage_rate": 0.3, "repair_hours": 5}, UNITS[1] | {"max_mw": 200}]
    document = {"days": 400, "units": units, "loads": [TOWN], "forced_outages": True, **ALONE}
    path = write_scenario(tmp_path, **document, output={"days_per_file": 150})
    run = simulation.run(path)
    available = column(run, "coal", "available", "day_ahead", "unit_offers")
    assert 1 - available.mean() == pytest.approx(0.3, abs=3 * np.sqrt(0.3 * 0.7 / 400))

    def stop(days):
        if days > 200:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulation.run(path, tmp_path / "run", report=False, progress=stop)
    assert same_tables(run, simulation.run(path, tmp_path / "run", report=False, resume=True))


@pytest.mark.parametrize(
    ("kind", "name", "cause"),
    [("genco", "wind", "can offer only its forecast"), ("load", "town", "whole forecast")],
)
def test_a_plugin_cannot_invent_power_or_lose_load(tmp_path, kind, name, cause):
    (tmp_path / "scaled.py").write_text(PLUGIN)
    path = write_scenario(
        tmp_path,
        units=UNITS,
        loads=[TOWN],
        renewables=[{"name": "wind", "bus": "a", "mw": 30}],
        agents=[{"name": "firm", "kind": kind, "assets": name, "strategy": "scaled"}],
        **ALONE,
    )
    with pytest.raises(simulation.RunError, match=f"'firm'.*'{name}'.*{cause}"):
        simulation.run(path, plugins=[tmp_path / "scaled.py"])


def test_stochastic_clearing_is_refused_by_name(tmp_path):
    path = write_scenario(tmp_path, units=UNITS, loads=[TOWN], day_ahead={"clearing": "stochastic"}, **ALONE)
    with pytest.raises(simulation.InputError, match=r"stochastic clearing .* real_time\.enabled"):
        simulation.load_scenario(path)
