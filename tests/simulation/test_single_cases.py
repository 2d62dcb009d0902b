"""`clear` on synthetic cases: angle limits, quadratic costs, and what it says when it cannot answer."""

import json
import math

import numpy as np
import pyscipopt
import pytest

import simulation
from benchmarks.pglib import AngleForm
from scenarios.errors import InputError
from scenarios.readers.matpower import read_matpower
from simulation.single_auction import InfeasibleCaseError, clear_case
from tests.scenarios.test_cases import PGLIB_UC, written
from tests.simulation.test_commands import command
from tests.support import column

# What a line of 0.2 p.u. carries for each degree.
MW_PER_DEGREE = 500 * math.pi / 180


def case_text(demand, units, lines):
    """Units are (bus, min, max, quadratic, linear), and lines (from, to, x, rating, shift, angles)."""
    tables = {
        "bus": [f"{bus} {1 if bus > 1 else 3} {mw} 0 0 0 1" for bus, mw in enumerate(demand, 1)],
        "gen": [f"{bus} 0 0 0 0 1 100 1 {high} {low}" for bus, low, high, _, _ in units],
        "branch": [f"{a} {b} 0 {x} 0 {mw} 0 0 0 {by} 1 {low} {high}" for a, b, x, mw, by, low, high in lines],
        "gencost": [f"2 0 0 3 {quadratic} {linear} 0" for *_, quadratic, linear in units],
    }
    rows = "".join(f"mpc.{name} = [\n" + ";\n".join(table) + "\n];\n" for name, table in tables.items())
    return "mpc.baseMVA = 100;\n" + rows


def two_buses(line=(1, 2, 0.2, 0, 0, -9, 4), demand=90, local_mw=150, least_mw=0):
    return case_text([0, demand], [(1, least_mw, 150, 0, 12), (2, 0, local_mw, 0, 45)], [line])


@pytest.mark.parametrize(
    ("line", "degrees"),
    [
        ((1, 2, 0.2, 0, 0, -9, 4), 4),
        ((2, 1, 0.2, 0, 0, -9, 4), 9),
        ((1, 2, -0.2, 0, 0, -9, 4), 9),
        ((1, 2, 0.2, 0, 1.5, -9, 4), 2.5),
        ((1, 2, 0.2, 0, 0, -360, 4), 4),
        ((1, 2, 0.2, 0, 0, -9, 0), 0),
        ((1, 2, 0.2, 0, 6, -9, 4), -2),
    ],
)
def test_an_angle_limit_holds_back_the_cheap_unit(tmp_path, line, degrees):
    path = written(tmp_path, "case.m", case_text([30, 90], [(1, 0, 150, 0, 12), (2, 0, 150, 0, 45)], [line]))
    found, sent = clear_case(path), degrees * MW_PER_DEGREE
    assert found["objective"] == pytest.approx(12 * (30 + sent) + 45 * (90 - sent))
    assert found["lmp"] == pytest.approx({"1": 12, "2": 45})
    assert clear_case(path, angle_limits=False)["objective"] == pytest.approx(12 * 120)


@pytest.mark.parametrize("angles", [(0, 0), (-360, 360), (-9, 400)])
def test_two_zeros_and_full_turns_are_no_angle_limits(tmp_path, angles):
    path = written(tmp_path, "case.m", two_buses((1, 2, 0.2, 0, 0, *angles)))
    assert clear_case(path)["objective"] == pytest.approx(12 * 90)


@pytest.mark.parametrize("day_ahead", ["{}", "{network: zonal}", "{clearing: stochastic}"])
def test_a_run_keeps_angle_limits_and_its_audit_knows_them(tmp_path, day_ahead):
    written(tmp_path, "case.m", two_buses((2, 1, 0.2, 0, 0, -4, 9)))
    text = f"start: 2030-01-01\ncase: case.m\nbuses: [{{name: '2', zone: far}}]\nday_ahead: {day_ahead}"
    run = simulation.run(written(tmp_path, "scenario.yaml", text), tmp_path / "run", report=False)
    assert column(run, "gen_1", "injection_mw") == pytest.approx(4 * MW_PER_DEGREE)
    assert run.prices()[["1", "2"]].to_numpy() == pytest.approx(np.tile([12, 45], (24, 1)))
    assert simulation.check(run.folder).failures == {}
    stored = run.folder / "scenario.yaml"
    stored.write_text(stored.read_text().replace("min_angle_degrees: -4.0", "min_angle_degrees: -3.0"))
    assert "line limits" in simulation.check(run.folder).failures


def test_the_command_and_a_scenario_can_leave_angle_limits_out(tmp_path):
    path = written(tmp_path, "case.m", two_buses() + "mpc.storage = [1 5];")
    output, errors = command("clear", path, "--no-angle-limits", "--json")
    assert json.loads(output)["objective"] == pytest.approx(12 * 90)
    assert "mpc.storage is not used" in errors
    text = "start: 2030-01-01\ncase: {path: case.m, angle_limits: false}"
    assert simulation.load_scenario(written(tmp_path, "s.yaml", text)).lines[0].max_angle_degrees is None


def random_case(seed):
    """Round numbers and twin units, which make the ties on which active-set methods cycle."""
    rng = np.random.default_rng(seed)
    buses = int(rng.integers(3, 7))
    ends = [(bus, bus % buses + 1) for bus in range(1, buses + 1)] + [(1, 3)] * rng.integers(2)
    lines = [
        (*pair, *map(rng.choice, ([0.05, 0.1, 0.2], [0, 80, 150], [0, 0, 2], [-360, -5], [360, 7])))
        for pair in ends
    ]
    choices = [0, 0, 20], [100, 300], [0, 0, 1e-4, 1e-4, 0.02, 3], [10, 20, 20, 35]
    units = [(rng.integers(buses) + 1, *map(rng.choice, choices)) for _ in range(rng.integers(3, 8))]
    return rng.choice([0, 50, 100, 150], buses), units, lines


def scip_cost(demand, units, lines):
    model = pyscipopt.Model()
    model.hideOutput()
    angle = [0, *(model.addVar(lb=None) for _ in demand[1:])]
    surplus, costs = [pyscipopt.Expr() - float(mw) for mw in demand], []
    for bus, low, high, quadratic, linear in units:
        mw, cost = model.addVar(lb=low, ub=high), model.addVar()
        model.addCons(cost >= quadratic * mw * mw + linear * mw)
        surplus[bus - 1] += mw
        costs.append(cost)
    for one, other, x, rating, shift, low, high in lines:
        flow = model.addVar(lb=-rating if rating else None, ub=rating or None)
        across = angle[one - 1] - angle[other - 1]
        model.addCons(flow == 100 / x * math.pi / 180 * (across - shift))
        model.addCons(low <= (across <= high))
        surplus[one - 1] -= flow
        surplus[other - 1] += flow
    for balance in surplus:
        model.addCons(balance == 0)
    model.setObjective(pyscipopt.quicksum(costs))
    model.setParam("limits/gap", 1e-8)
    model.optimize()
    return None if model.getStatus() == "infeasible" else model.getObjVal()


def test_quadratic_cases_end_at_scips_optimum_with_prices_that_prove_it(tmp_path, seeds=range(40)):
    solved = 0
    for seed in seeds:
        path = written(tmp_path, "case.m", case_text(*random_case(seed)))
        if (cost := scip_cost(*random_case(seed))) is None:
            with pytest.raises(InfeasibleCaseError, match=r"\d MW|line_\d"):
                clear_case(path)
            continue
        found = clear_case(path)
        assert found["objective"] == pytest.approx(cost, rel=1e-6, abs=1e-4), seed
        assert found["objective"] - 1e-6 <= found["bound"] <= found["objective"], seed
        assert AngleForm(read_matpower(path)).error(found) < 1e-7, seed
        solved += 1
    assert len(seeds) / 2 < solved < len(seeds)


def test_the_price_is_where_nearly_flat_marginal_costs_meet(tmp_path):
    units = [(1, 0, 200, 0, 8), (1, 0, 400, 1e-4, 25), (2, 0, 400, 3e-4, 25)]
    found = clear_case(written(tmp_path, "c.m", case_text([0, 280], units, [(1, 2, 0.1, 0, 0, 0, 0)])))
    assert found["lmp"] == pytest.approx(dict.fromkeys("12", 25 + 2e-4 * 60), abs=1e-6)
    assert found["objective"] == pytest.approx(1600 + 25 * 80 + 1e-4 * 60**2 + 3e-4 * 20**2, abs=1e-6)


def uc(**changes):
    return json.dumps(json.loads(PGLIB_UC) | changes)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (two_buses(demand=340), "demand of 340 MW exceeds the 300 MW available$"),
        (two_buses(least_mw=120), "demand of 90 MW is below the 120 MW that"),
        (
            two_buses((1, 2, 0.2, 25, 0, 0, 0), local_mw=50),
            "15 MW of demand at bus 2 .* rating of line_1 from",
        ),
        (two_buses(local_mw=50), r"5.09 MW of demand .* angle limit of line_1 .*--no-angle-limits"),
        (two_buses((1, 2, 0.2, 25, 0, 0, 0), least_mw=60), "35 MW of minimum output at bus 1"),
        (two_buses((1, 2, 0.2, 25, 0, 5, 9)), "angle limits allow no flow within its limit of 25 MW"),
        (case_text([5, 7], [(1, 0, 50, 0, 1)], []), "7 MW exceeds the 0 MW available on the island of bus 2"),
        (uc(demand=[30, 70]), "in hour 2, demand of 70 MW exceeds the 55 MW available"),
        (uc(reserves=[0, 20]), "in hour 2, demand of 45 MW and reserve of 20 MW exceed the 55 MW"),
        (uc(demand=[30, 7], reserves=[0, 0]), "minimum outputs"),
    ],
    ids=range(10),
)
def test_an_infeasible_case_is_explained_in_its_own_terms(tmp_path, text, told):
    with pytest.raises(InfeasibleCaseError, match=told):
        clear_case(written(tmp_path, "c.json" if text[0] == "{" else "c.m", text))


@pytest.mark.parametrize(
    ("name", "text", "told"),
    [
        ("c.m", two_buses().replace(" 45 ", " 3e19 "), r"c\.m, line 15: costs .* found 3e\+19"),
        ("c.m", two_buses().replace("0 45 ", "9e11 45 "), r"c\.m: .*gen_2"),
        ("c.m", two_buses().replace("2 1 90", "2 1 90 000"), "line 4: mpc.bus has 8 columns here, but 7"),
        ("c.m", two_buses() + "old.baseMVA = 10;", "line 17: 'old.baseMVA = 10;' is not plain data"),
        ("c.m", two_buses() + "return;\nmpc.baseMVA = 10;", "line 18"),
        ("c.m", two_buses() + "mpc.A = [1 0];", "line 17: mpc.A would change the dispatch"),
        ("c.m", PGLIB_UC, "this is a pglib-uc instance"),
        ("c.txt", two_buses(), "this is a MATPOWER case"),
        ("c.m", "<!DOCTYPE html><html>", "this is a web page"),
        ("c.json", '{"Parameters": {}, "Generators": {}}', "this is a UnitCommitment.jl instance"),
        ("c.yaml", "start: 2030-01-01\n", "this is a scenario, which `gridagora run` takes"),
        ("c.json", PGLIB_UC.replace('"w": ', '"w": {}, "w": '), "'w' is given twice"),
        ("c.json", PGLIB_UC.replace("renewable_generators", "renewables"), "mean 'renewable_generators'"),
    ],
    ids=range(13),
)
def test_a_bad_file_is_refused_by_its_place_or_its_kind(tmp_path, name, text, told):
    with pytest.raises(InputError, match=told):
        clear_case(written(tmp_path, name, text))


@pytest.mark.parametrize(
    ("name", "text", "told"),
    [
        ("c.m", two_buses() + "mpc.storage = [1 5];\nmpc.bus_name = {'a'};", "mpc.storage is not used"),
        ("c.m", two_buses().replace("2 1 90", "2 3 90"), "bus 2 is a second reference"),
        ("c.m", two_buses((1, 2, 0, 70, 0, -30, 30)), "line_1 has no reactance"),
        ("c.json", PGLIB_UC.replace('"must_run"', '"fixed_cost": 9, "must_run"'), "'fixed_cost' is no key"),
    ],
    ids=range(4),
)
def test_what_is_left_out_or_changed_is_told_in_an_auction_and_in_a_run(tmp_path, name, text, told):
    (warning,) = clear_case(written(tmp_path, name, text))["warnings"]
    scenario = f"start: 2030-01-01\ncase: {name}"
    assert told in warning
    if name == "c.m":
        assert told in simulation.load_scenario(written(tmp_path, "s.yaml", scenario)).notes[0]


def test_a_branch_without_reactance_takes_the_flow_up_to_its_rating(tmp_path):
    lines = [(1, 2, 0, 70, 0, -30, 30), (1, 2, 0.2, 0, 0, 0, 0)]
    text = case_text([0, 90], [(1, 0, 150, 0, 12), (2, 0, 150, 0, 45)], lines)
    assert clear_case(written(tmp_path, "c.m", text))["objective"] == pytest.approx(840 + 900, abs=0.01)
