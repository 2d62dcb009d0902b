"""The scenario `germany` on a synthetic leap year, with a small fleet, no nuclear power and no prices."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import simulation
from scenarios.clock import market_day
from scenarios.errors import InputError
from scenarios.loader import load_scenario
from scenarios.plugins import Plugins
from scenarios.writer import scenario_files
from simulation.studies.definition import define_study
from tests.commands import command
from tests.support import column, shared

UNITS = """\
name,technology,fuel,max_mw,min_mw,efficiency,ramp_up_mw,ramp_down_mw,variable_cost_eur_mwh,\
hot_start_eur_mw,warm_start_eur_mw,cold_start_eur_mw,min_up_hours,min_down_hours,chp,max_heat_mw,\
owner,state,built,co2_t_per_mwh_fuel
Grube [Süd],lignite,lignite,900,400,0.4,300,300,2,30,50,70,10,7,yes,100,A,BB,1990,0.4
Stadtwerk,gas turbine,natural_gas,500,100,0.5,500,500,3,20,30,40,2,2,yes,300,B,BE,2010,0.2
Spitze,gas turbine,natural_gas,900,0,0.25,0,0,5,0,0,0,0,0,no,50,B,BE,2010,0.2
"""
STORES = """\
name,technology,charge_mw,discharge_mw,charge_efficiency,discharge_efficiency,min_mwh,max_mwh,\
charge_cost_eur_mwh,discharge_cost_eur_mwh,natural_inflow,owner
Bergsee,PSPP,80,100,0.8,0.5,0,600,2,1,0.5,A
"""


def write_year(folder, first="2024-03-29", end="2024-04-02"):
    """Load is 1,000 MW in even hours of UTC and 1,400 in odd ones, when 300 MW more are exported too."""
    folder.mkdir(exist_ok=True)
    times = pd.date_range(first, end, freq="h", tz="Europe/Berlin", inclusive="left").tz_convert("UTC")
    odd = times.hour.to_numpy() % 2
    files = {
        "load_mw": {"load": 1000 + 400 * odd},
        "renewables_mw": {"wind_onshore": 150, "wind_offshore": 50, "solar": 20, "hydro": 30, "biomass": 40},
        "exchange_mw": {"import": 100, "export": 300 * odd},
        "fuel_prices": {"lignite": 2, "hard_coal": 13.2, "natural_gas": 18, "biomass": 20, "co2": 20},
        "unit_available_mw": {"GRUBE [SU\u0308D]": np.where(times.day == 30, 200, 2000), "Abgerissen": 5},
    }
    index = pd.Index(times.strftime("%Y-%m-%dT%H:%MZ"), name="time_utc")
    for name, columns in files.items():
        pd.DataFrame(columns, index).to_csv(folder / f"{name}.csv")
    (folder / "units.csv").write_text(UNITS, encoding="utf-8")
    (folder / "storage.csv").write_text(STORES, encoding="utf-8")
    return folder


def loaded(folder, **assumptions):
    return load_scenario("germany", {"data": folder, "case.assumptions": assumptions})


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def test_a_leap_year_is_run_whole_with_heat_that_follows_the_season(tmp_path):
    folder = write_year(tmp_path, "2024-01-01", "2025-01-01")
    scenario = loaded(folder, heat_winter=1, heat_summer=0.1)
    assert (scenario.start, scenario.days, scenario.settled_hours.periods) == (date(2024, 1, 1), 366, 8784)
    mine, peaker, town = scenario.units

    def at_noon(day):
        return scenario.sample(town.must_run_mw, market_day(day, scenario.timezone))[12]

    # In May the heat needs 79 MW, below the minimum; in July 30 MW, which is left to boilers.
    assert [at_noon(date(2024, *day)) for day in ((1, 20), (5, 28), (7, 20))] == [300, 100, 0]
    assert mine.must_run_mw == peaker.must_run_mw == 0


def test_the_assumptions_shape_units_stores_and_neighbours(tmp_path):
    scenario = loaded(
        write_year(tmp_path, end="2024-03-31"),
        availability=0.8,
        exchange_share=0.5,
        exchange_slope=10,
        outside_response=0.6,
        storage_share=0.5,
        support=100,
    )
    hours = scenario.settled_hours
    assert [unit.available_mw for unit in scenario.units][1:] == [720, 400]
    assert scenario.sample(scenario.units[0].available_mw, hours)[[0, 36]].tolist() == [2000, 200]
    assert [(s.after_hours, s.cost) for s in scenario.units[0].starts] == [(0, 27e3), (8, 45e3), (48, 63e3)]
    (store,), (border,) = scenario.storage, scenario.interconnectors
    assert (store.charge_mw, store.discharge_mw, store.max_mwh, store.marginal_cost) == (40, 50, 300, 6)
    assert (border.import_limit_mw, border.export_limit_mw) == (100, 200)
    assert scenario.sample(border.export_mw, hours)[:2].tolist() == [125, -25]
    # Gas costs 40 and coal 50 abroad, and residual load lies a sixth of the load off its mean.
    assert scenario.sample(border.price, hours)[:2] == pytest.approx([49.5, 40.5])
    assert [support.price for support in scenario.policy.support] == list(range(5, 100, 10))
    assert any("'Abgerissen', as there is no such unit" in note for note in scenario.notes)


def test_prices_without_assumptions_are_those_of_the_merit_order(tmp_path):
    """Lignite costs 27 and serves 610 MW alone. For 1,310 MW it needs the town's gas, at 47."""
    folder = write_year(tmp_path, "2024-03-27", "2024-03-29")
    (folder / "storage.csv").unlink()
    units = pd.read_csv(folder / "units.csv")
    rigid = ["min_mw", *units.filter(regex="ramp|start|hours")]
    units.assign(**dict.fromkeys(rigid, 0)).to_csv(folder / "units.csv", index=False)
    run = simulation.run(loaded(folder))
    assert run.prices()["DE"].tolist() == pytest.approx([47, 27] * 24)
    assert column(run, "neighbours", "injection_mw", "day_ahead") == pytest.approx([-200, 100] * 24)


@pytest.mark.parametrize(("first", "end", "hours"), [("03-29", "04-02", 95), ("10-26", "10-29", 73)])
def test_another_year_runs_unchanged_and_passes_the_audit(first, end, hours, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_year(tmp_path / "year", f"2024-{first}", f"2024-{end}")
    command("run", "germany", "--set", "data=year", "--out", "run", "--no-report")
    run = simulation.open_run("run")
    assert simulation.check(run).failures == {}
    assert len(run.prices()) == hours and run.summary["unserved_mwh"] == 0
    assert "Nuclear" not in run.summary["agents"]
    assert scenario_files(run.scenario) == scenario_files(load_scenario("germany", {"data": "year"}))


def test_overrides_keep_the_rest_of_what_the_folder_gives(tmp_path):
    changes = {"case": str(write_year(tmp_path)), "start": "2024-03-31", "policy.fuel_prices.lignite": 9}
    scenario = load_scenario("germany", changes)
    assert scenario.dates == [date(2024, 3, 31), date(2024, 4, 1)]
    assert scenario.conditions(scenario.start).fuel_prices == {"lignite": 9, "natural_gas": 18}
    assert scenario.policy.price_cap == 3000 and scenario.interconnectors[0].mw_per_price > 0


def test_part_days_at_the_ends_are_left_out_with_a_warning(tmp_path):
    scenario = loaded(write_year(tmp_path, "2024-03-01 01:00", "2024-03-04 01:00"))
    assert scenario.dates == [date(2024, 3, 2), date(2024, 3, 3)]
    assert "only whole days" in scenario.notes[0]


@pytest.mark.parametrize(
    ("file", "old", "new", "told"),
    [
        ("load_mw", ",load", ",load_assume", "load_mw.csv: no column 'load'"),
        ("units", "max_heat_mw", "max_heat", "units.csv: no column 'max_heat_mw'; did you mean"),
        ("units", "400,0.4", "400,40", "units.csv, line 2: efficiency: expected less than or equal to 1"),
        ("units", "900,400", "300,400", "units.csv, line 2: .*min_mw .400. is above max_mw"),
        ("units", "yes,300", "perhaps,300", "units.csv, line 3: chp: "),
        ("units", "lignite,900", "peat,900", "fuel_prices.csv: no column 'peat'"),
        ("exchange_mw", "T03:00Z,100", "T03:00Z,-100", "column 'import': expected 0 to .* at 2024-03-29T03"),
        ("renewables_mw", "T03:00Z,150", "T03:00Z,", "column 'wind_onshore': no value from 2024-03-29T03"),
        ("fuel_prices", "2024-03-28T23:00Z,2,13.2,18,20,20\n", "", "no value from 2024-03-28T23"),
    ],
)
def test_a_fault_is_told_with_its_place(file, old, new, told, tmp_path):
    edit(write_year(tmp_path) / f"{file}.csv", old, new)
    with pytest.raises(InputError, match=told):
        loaded(tmp_path)


def test_missing_data_are_asked_for_by_name(tmp_path):
    assert "--set data=FOLDER" in command("validate", "germany", status=2)[1]
    with pytest.raises(InputError, match="nowhere does not exist"):
        loaded(tmp_path / "nowhere")
    (write_year(tmp_path) / "exchange_mw.csv").unlink()
    with pytest.raises(InputError, match=r"it has no 'exchange_mw\.csv'"):
        loaded(tmp_path)


def test_the_calibration_starts_from_the_scenarios_numbers(tmp_path):
    folder = write_year(tmp_path / "year")
    command("init", "germany", tmp_path / "copy")
    prices = pd.read_csv(folder / "load_mw.csv").assign(load=np.arange(95)).rename(columns={"load": "price"})
    prices.to_csv(tmp_path / "prices.csv", index=False)
    changes = {"data": str(folder), "history.file": str(tmp_path / "prices.csv")}
    settings = define_study(tmp_path / "copy" / "calibration.yaml", changes, Plugins()).settings
    starts = {one.name: one.start for one in settings.fit}
    as_written = load_scenario("germany", {"data": folder})
    assert scenario_files(loaded(folder, **starts)) == scenario_files(as_written)


def test_2019_is_read_without_any_price_of_power(tmp_path):
    for file in shared("data/germany_2019").iterdir():
        if file.stem not in ("day_ahead_price", "neighbour_prices", "reserve_demand_mw"):
            (tmp_path / file.name).symlink_to(file)
    scenario = load_scenario("germany", {"data": tmp_path})
    assert (scenario.start, scenario.days, len(scenario.units)) == (date(2019, 1, 1), 365, 257)
    assert scenario.sample("load", scenario.settled_hours).sum() == pytest.approx(499e6, abs=0.5e6)
