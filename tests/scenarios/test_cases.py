"""MATPOWER and pglib-uc files with the quirks that real ones have."""

import json

import pytest

import simulation
from scenarios.errors import InputError
from simulation.single_auction import clear_case

# Synthetic. Buses 7 and 300 have two lines in service; bus 42 is an island.
MATPOWER = """function mpc = quirks
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    7   3  0   0 0  0 1 1 0 230 1 1.1 0.9;
    300 1  90  0 10 0 1 1 0 230 1 1.1 0.9;  % a shunt of 10 MW
    42  3  5   0 0  0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    7   0 0 0 0 1 100 1 200 0;
    300 0 0 0 0 1 100 1 200 0;
    300 0 0 0 0 1 100 0 200 0;
    42  0 0 0 0 1 100 1 20  0;
];
mpc.branch = [
    7 300 0 0.1  0 60 0 0 0 0 1 -360 360;
    7 300 0 -0.3 0 0  0 0 0 0 1 -360 360;
    7 300 0 0.1  0 0  0 0 0 0 0 -360 360;
];
mpc.gencost = [
    2 0 0 2 10  0  0  0   0   0;
    1 0 0 3 0   0  50 1000 200 7000;
    2 0 0 2 1   0  0  0   0   0;
    2 0 0 3 0.5 3  7  0   0   0;
];
"""
UNIT = {
    "must_run": 0, "power_output_minimum": 10, "power_output_maximum": 50, "ramp_up_limit": 50,
    "ramp_down_limit": 50, "ramp_startup_limit": 50, "ramp_shutdown_limit": 50, "time_up_minimum": 1,
    "time_down_minimum": 1, "power_output_t0": 0, "unit_on_t0": 0, "time_up_t0": 0, "time_down_t0": 5,
    "startup": [{"lag": 1, "cost": 70}], "piecewise_production": [{"mw": 10, "cost": 300},
    {"mw": 50, "cost": 1100}],
}  # fmt: skip
PGLIB_UC = json.dumps(
    {
        "time_periods": 2,
        "demand": [30, 45],
        "reserves": [0, 5],
        "thermal_generators": {"g": UNIT},
        "renewable_generators": {"w": {"power_output_minimum": [0, 0], "power_output_maximum": [30, 5]}},
    }
)


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def test_a_matpower_case_with_every_quirk(tmp_path):
    # The first line carries 1.5 times the transfer, so 40 MW can cross and 60 are made at bus 300.
    found = clear_case(written(tmp_path, "case.m", MATPOWER))
    assert found["lmp"] == pytest.approx({"7": 10, "300": 40, "42": 3 + 5}, abs=1e-4)
    assert found["objective"] == pytest.approx(400 + (1000 + 400) + (12.5 + 15 + 7))


def test_a_case_that_ends_in_code_is_refused(tmp_path):
    path = written(tmp_path, "case.m", MATPOWER + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\n")
    with pytest.raises(InputError, match=r"case\.m, line 26"):
        clear_case(path)


def test_a_pglib_uc_instance(tmp_path):
    assert clear_case(written(tmp_path, "uc.json", PGLIB_UC), 0)["objective"] == pytest.approx(70 + 900)


def test_a_scenario_takes_a_case_and_gives_its_units_to_a_company(tmp_path):
    written(tmp_path, "case.m", MATPOWER)
    text = "start: 2030-01-01\ncase: case.m\nagents: [{name: Firm, kind: genco, assets: '*'}]"
    run = simulation.run(written(tmp_path, "s.yaml", text), tmp_path / "run", report=False)
    assert run.prices()["300"].tolist() == pytest.approx([40] * 24)
    assert {unit.owner for unit in run.scenario.units} == {"Firm"}
    assert simulation.check(run.folder).passed
