"""Folders in the RTS-GMLC format, as Prescient's users write them. All data is synthetic."""

import numpy as np
import pytest

import simulation
from scenarios.errors import InputError
from scenarios.loader import load_scenario

GEN = "GEN UID,Bus ID,Unit Type,Fuel,PMax MW,PMin MW,Min Up Time Hr,Fuel Price $/MMBTU,VOM,FOR"
GEN += ",Emissions CO2 Lbs/MMBTU,Output_pct_0,Output_pct_1,HR_avg_0,HR_incr_1\n"
BASE = "base,1,STEAM,Coal,200,20,1,2,0,0,0,0.1,1,9000,9000\n"
PEAK = "peak,1,CT,Oil,50,10,4,6,0,0,0,0.2,1,10000,10000\n"
POINTERS = "Simulation,Category,Object,Parameter,Data File\nDAY_AHEAD,Area,7,MW Load,hours.csv\n"
FILES = {
    "gen": GEN + BASE + PEAK,
    "bus": "Bus ID,Bus Type,MW Load,Area\n1,Ref,0,7\n2,PQ,10,7\n",
    "branch": "UID,From Bus,To Bus,X,Cont Rating\nL,1,2,0.1,0\n",
    "simulation_objects": "Simulation_Parameters,DAY_AHEAD,REAL_TIME\nPeriod_Resolution,3600,3600\n",
    "timeseries_pointers": POINTERS,
    "hours": "Year,Month,Day,Period,7,base,Reg_Down_R7,sun\n"
    + "".join(f"2030,5,{day},{hour},120,90,4,0.5\n" for day in (1, 2) for hour in range(1, 25)),
}


def case(folder, **files):
    for name, text in (FILES | files).items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def cost_of_a_day(folder, **files):
    run = simulation.run(case(folder, **files), folder / "run", report=False)
    assert simulation.check(run.folder).passed
    return run.summary["production_cost"]


def refusal(folder, **files):
    with pytest.raises(InputError) as error:
        load_scenario(case(folder, **files))
    return str(error.value)


def test_the_average_heat_rate_belongs_to_the_first_point(tmp_path):
    unit = BASE.replace("0.1,1,9000,9000", "0.5,1,11000,8000")
    assert cost_of_a_day(tmp_path, gen=GEN + unit) == pytest.approx(24 * 2 * (100 * 11 + 20 * 8))


def test_any_curve_keeps_its_points_and_spans_the_unit(tmp_path):
    rng = np.random.default_rng(1)
    draws = rng.uniform((0, 0.65, 6000, 6000), (0.6, 1.1, 14000, 14000), (30, 4)).round(2)
    rows = [
        BASE.replace("base", f"u{n:02}").replace("0.1,1,9000,9000", ",".join(map(str, d)))
        for n, d in enumerate(draws)
    ]
    scenario = load_scenario(case(tmp_path, gen=GEN + "".join(rows)))
    for unit, (first, last, average, incremental) in zip(scenario.units, draws, strict=True):
        mw, fuel = np.transpose(unit.fuel_curve)
        expected = 0.2 * first * average + np.array([0, 0.2 * (last - first) * incremental])
        assert np.interp([200 * first, 200 * last], mw, fuel) == pytest.approx(expected)
        assert mw[0] <= 20 and mw[-1] >= 200 and fuel.min() >= 0
    assert "are continued" in scenario.notes[0]


def test_a_unit_serves_the_rest_of_its_minimum_time(tmp_path):
    cost = cost_of_a_day(tmp_path, initial_status="base,peak\n9,1\n110,10\n")
    assert cost == pytest.approx(24 * 120 * 18 + 3 * 10 * (60 - 18))


def test_a_status_needs_no_output(tmp_path):
    base, peak = load_scenario(case(tmp_path, initial_status="peak\n-3\n")).units
    assert (base.initial_on, peak.initial_on, peak.initial_hours) == (None, False, 3)


def test_blank_kinds_of_start_are_left_out(tmp_path):
    header = GEN.replace(
        "\n", ",Start Time Hot Hr,Start Heat Hot MBTU,Start Time Cold Hr,Start Heat Cold MBTU\n"
    )
    (unit,) = load_scenario(case(tmp_path, gen=header + BASE.replace("\n", ",3,40,,\n"))).units
    assert [(start.after_hours, start.fuel) for start in unit.starts] == [(3, 40)]


def test_reserves_need_only_a_name(tmp_path):
    pointers = POINTERS + "DAY_AHEAD,Reserve,Reg_Down_R7,Requirement,hours.csv\n"
    reserves = "Reserve Product,Requirement (MW)\nSpin_Up,12\n"
    scenario = load_scenario(case(tmp_path, reserves=reserves, timeseries_pointers=pointers))
    down, up = scenario.reserves
    assert (down.direction, down.regions, scenario.series[down.mw].values[0]) == ("down", ("7",), 4)
    assert (up.direction, up.regions, up.mw, up.held_in_real_time) == ("up", (), 12, True)


def test_a_store_as_prescient_writes_it(tmp_path):
    storage = "GEN UID,Storage,Max Volume GWh,Inflow Limit GWh,Charge Efficiency,Min SoC,Charge Cost\n"
    gen = GEN + BASE + "cell,2,BAT,Storage,30" + "," * 10 + "\n"
    scenario = load_scenario(case(tmp_path, gen=gen, storage=storage + "cell,c,0.08,0.02,0.9,0.25,3\n"))
    (store,) = scenario.storage
    assert (store.discharge_mw, store.charge_mw, store.min_mwh, store.max_mwh) == (30, 20, 20, 80)
    assert store.charge_efficiency == 0.9
    assert scenario.notes == ("storage.csv: these columns are not read: 'Charge Cost'",)


@pytest.mark.parametrize(
    ("files", "told"),
    [
        ({"outages": "a,b\n1,2\n"}, "'outages.csv'"),
        ({"gen": GEN.replace("\n", ",Must Run\n") + BASE.replace("\n", ",1\n")}, "'Must Run'"),
        ({"gen": GEN.replace(",VOM", "") + BASE.replace(",0,0,0,", ",0,0,")}, "lacks 'VOM'"),
        (
            {"timeseries_pointers": POINTERS + "DAY_AHEAD,Generator,base,PMax MW,hours.csv\n"},
            "PMax MW of base",
        ),
        ({"timeseries_pointers": POINTERS + "DAY_AHEAD,Area,8,MW Load,hours.csv\n"}, "MW Load of 8"),
        (
            {
                "gen": GEN + BASE + "sun,2,PV,Sun,30" + "," * 10 + "\n",
                "timeseries_pointers": POINTERS.replace("File", "File,Scaling Factor").replace(
                    ".csv", ".csv,1"
                )
                + "DAY_AHEAD,Generator,sun,PMax MW,hours.csv,30\n",
            },
            "Scaling Factor",
        ),
    ],
)
def test_what_is_not_read_is_named(files, told, tmp_path):
    scenario = load_scenario(case(tmp_path, **files))
    (note,) = scenario.notes
    assert told in note and scenario.units[0].fuel_price == 2


@pytest.mark.parametrize(
    ("files", "told"),
    [
        ({"initial_status": "base,peak\n,1\n90,10\n"}, "line 2: base: expected a number"),
        ({"initial_status": "bsae,peak\n1,1\n"}, "did you mean 'base'?"),
        ({"initial_status": "base,peak\n1,1\n500,10\n"}, "initial_status.csv, line 3: base"),
        ({"gen": GEN.replace("Lbs", "Lb") + BASE}, "did you mean 'Emissions CO2 Lbs/MMBTU'?"),
        ({"gen": GEN + BASE.replace(",1,2,0", ",1,,0")}, "line 2: Fuel Price"),
        (
            {"hours": "Year,Month,Day," + ",".join(map(str, range(1, 49))) + "\n2030,5,1" + ",9" * 48},
            "period 25",
        ),
    ],
)
def test_what_cannot_be_right_is_refused(files, told, tmp_path):
    assert told in refusal(tmp_path, **files)


def test_all_missing_columns_are_told_at_once(tmp_path):
    message = refusal(tmp_path, bus="Bus ID,Area\n1,7\n", branch="UID,From Bus,To Bus\nL,1,2\n")
    assert all(f"no column '{column}'" in message for column in ("MW Load", "X", "Cont Rating"))
