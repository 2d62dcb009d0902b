"""The audit of many days at once finds what that of single days does, also without real time."""

import os
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import simulation
from simulation.audit import reading
from tests.simulation.test_days import plant, town
from tests.support import caught, changed, simulate

# The clocks go back on the fourth day, and the line is out on the sixth, which so stands alone.
MARKET = {
    "start": "2030-10-24",
    "timezone": "Europe/Berlin",
    "days": 7,
    "day_ahead": {"lookahead_hours": 0},
    "buses": [{"name": "a"}, {"name": "b"}],
    "lines": [
        {"name": name, "from_bus": "a", "to_bus": "b", "reactance": 0.1, "limit_mw": 30}
        for name in ("x", "y")
    ],
    "units": [
        plant("base", 10, 100, co2_t_per_mwh=1),
        plant("slow", 50, min_mw=20, min_up_hours=5, start_cost=100, initial_on=False),
        plant("far", 5, 100) | {"bus": "b"},
    ],
    "storage": [{"name": "store", "bus": "a", "discharge_mw": 10, "max_mwh": 30, "charge_efficiency": 0.9}],
    "loads": town([60] * 12 + [120] * 10 + [200] * 2),
    "reserves": [{"name": "spin", "mw": 5}],
    "policy": {"carbon_price": 3, "changes": [{"action": "outage", "assets": "y", "date": "2030-10-29"}]},
}
# Columns in which every filled cell follows from others.
DETERMINED = {
    "prices": ["price", "energy", "congestion", "adjustment"],
    "flows": ["mw", "shadow_price"],
    "dispatch": ["injection_mw", "curtailed_mw", "offer_cost", "output_mw", "charge_mw", "level_mwh"],
    "bid_steps": ["cleared_mw"],
    "self_schedules": ["mw"],
    "reserves": ["mw"],
    "reserve_prices": ["requirement_mw", "shortfall_mw"],
    "operations": ["day_ahead_cost", "production_cost", "emissions_t", "retail_revenue"],
    "plans": ["profit", "planned_profit"],
    "ledger": ["amount"],
    "market_power": ["offered_mw", "share"],
    "solves": ["gap"],
}


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("both"), **MARKET, real_time={"lookahead_intervals": 0})


@pytest.fixture(scope="module")
def ahead(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("ahead"), **MARKET, real_time={"enabled": False})


def audit(run, monkeypatch, days):
    monkeypatch.setattr(reading, "MOST_DAYS", days)
    return simulation.check(run)


@pytest.mark.parametrize("days", [1, 3])
def test_the_same_values_are_compared_however_long_a_span_is(both, monkeypatch, days):
    assert simulation.check(both) == audit(both, monkeypatch, days)


@pytest.mark.parametrize("seed", range(int(os.environ.get("GRIDAGORA_FUZZ_ROUNDS", 14))))
def test_a_changed_cell_is_found_on_its_day_wherever_that_lies_in_a_span(both, ahead, monkeypatch, seed):
    rng, run, day = np.random.default_rng(seed), (both, ahead)[seed % 2], seed % 7
    table = str(rng.choice(list(DETERMINED)))
    name = str(rng.choice(DETERMINED[table]))

    def edit(rows):
        filled = rows.index[rows[name].notna()]
        rows.loc[rng.choice([filled[0], filled[-1], rng.choice(filled)]), name] += rng.choice([-1, 7, np.nan])
        return rows

    with changed(run, table, edit, day):
        together, alone = (audit(run, monkeypatch, days).failures for days in (3, 1))
    assert str(run.days[day]) in str(together)
    assert not any(str(earlier) in str(together) for earlier in run.days[:day])
    assert together.keys() == alone.keys()


@pytest.mark.parametrize("day", [2, 3, 5])
@pytest.mark.parametrize("name", ["hours", "output_mw"])
def test_a_day_must_open_as_the_schedule_before_it_ended(ahead, monkeypatch, day, name):
    monkeypatch.setattr(reading, "MOST_DAYS", 3)
    findings = caught(ahead, "opening_states", name, "resource == 'slow'", day=day)["state across midnight"]
    assert findings[0].startswith(f"{ahead.days[day]} 'slow'")


def test_a_store_cannot_start_a_day_afresh(ahead):
    def refill(rows):
        return rows.assign(level_mwh=rows["level_mwh"] + 0.001)

    with changed(ahead, "dispatch", refill, day=1):
        assert str(ahead.days[1]) in simulation.check(ahead).failures["storage levels"][0]


@contextmanager
def with_rows(run, table, more, day):
    with changed(run, table, lambda rows: pd.concat([rows, more]) if len(rows) else more, day):
        yield


@pytest.mark.parametrize("table", ["dispatch", "ledger"])
def test_a_row_in_the_file_of_the_day_before_is_caught(both, table):
    first = both.table(table, both.days[2]).iloc[:1]
    with with_rows(both, table, first, 1), changed(both, table, lambda rows: rows.iloc[1:], 2):
        findings = simulation.check(both).failures["completeness"]
    assert findings[0].startswith(f"{both.days[1]} {table}: row")


@pytest.mark.parametrize("table", ["prices", "dispatch", "solves", "deployment"])
def test_a_run_without_real_time_has_no_row_of_it(both, ahead, table):
    with with_rows(ahead, table, both.table(table, both.days[1]).iloc[-1:], 1):
        assert table in simulation.check(ahead).failures["completeness"][0]


def test_a_run_without_real_time_pays_nothing_for_it(ahead):
    entry = {"day": str(ahead.days[1]), "entry": 999, "item": "real_time_energy", "resource": "base"}
    sides = pd.DataFrame({**entry, "account": ["base", "operator:energy"], "amount": [5.0, -5.0]})
    with with_rows(ahead, "ledger", sides, 1):
        assert "real_time_energy of 'base'" in simulation.check(ahead).failures["payments"][0]


def test_files_of_several_days_and_a_run_in_memory_are_audited_alike(ahead, tmp_path, monkeypatch):
    batched = simulate(tmp_path, **MARKET, real_time={"enabled": False}, output={"days_per_file": 4})
    in_memory = simulation.run(tmp_path / "scenario.yaml", report=False)
    monkeypatch.setattr(reading, "MOST_ROWS", 1000)
    assert simulation.check(batched) == simulation.check(in_memory) == simulation.check(ahead)
    third = f"day == '{batched.days[2]}'"
    assert str(batched.days[2]) in caught(batched, "operations", "emissions_t", third)["true costs"][0]
