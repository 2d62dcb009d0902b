"""PyPSA networks: synthetic ones solved on paper, and published ones against PyPSA's own results."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest

import simulation
from scenarios.errors import InputError
from scenarios.loader import load_scenario
from simulation.errors import InfeasibleCaseError
from simulation.single_auction import clear_case
from tests.commands import command
from tests.support import column, shared

TWO_PLANTS = "name,bus,p_nom,marginal_cost,carrier\ncheap,a,100,10,coal\ndear,a,100,50,"


def network(folder, load=(60, 150), hours=1, at="a", **tables):
    """A CSV folder. Two underscores in a table's name stand for the hyphen before a series' attribute."""
    times = pd.date_range("2030-01-07", periods=len(load), freq=f"{hours}h")
    tables = {
        "snapshots": ",snapshot,objective,stores,generators\n"
        + "\n".join(f"{row},{time},{hours},{hours},{hours}" for row, time in enumerate(times)),
        "buses": "name\na",
        "generators": TWO_PLANTS,
        "loads": f"name,bus\ntown,{at}",
        "loads__p_set": ",town\n" + "\n".join(f"{row},{mw}" for row, mw in enumerate(load)),
        **tables,
    }
    for name, text in tables.items():
        (folder / f"{name.replace('__', '-')}.csv").write_text(text + "\n", encoding="utf-8")
    return folder


def triangle(folder, **tables):
    """All three branches have 0.001 per unit on 1 MVA, so a third of what a sends to c goes through b."""
    return network(
        folder,
        (150,) * 8,
        hours=3,
        at="c",
        buses="name,v_nom,x,y\na,100,1,50\nb,100,2,51\nc,200,3,50",
        line_types="name,x_per_length\nown,0.5",
        lines="name,bus0,bus1,x,type,length,num_parallel,s_nom,s_max_pu\n"
        "1,a,c,10,,,,100,0.6\n2,b,a,99,own,40,2,500,",
        generators="name,bus,p_nom,marginal_cost\ntown,a,200,10\ndear,c,200,50",
        **{"transformers": "name,bus0,bus1,x,s_nom,tap_ratio\n1,b,c,0.4,500,1.25", **tables},
    )


def test_flows_follow_the_impedances_and_prices_are_for_each_mwh(tmp_path):
    result = json.loads(command("clear", triangle(tmp_path), "--json")[0])
    assert result["objective"] == pytest.approx(24 * (90 * 10 + 60 * 50))
    assert [result["lmp"][bus][7] for bus in "abc"] == pytest.approx([10, 30, 50])


def test_a_run_with_a_phase_shift_agrees_with_clear_and_with_paper(tmp_path):
    """A shift of 0.03 radians holds back 10 MW around the loop, which costs 15 MW of transfer."""
    shifter = f"name,bus0,bus1,x,s_nom,phase_shift\n1,b,c,0.5,500,{np.degrees(0.03)}"
    folder = triangle(tmp_path, transformers=shifter)
    cost = 24 * (75 * 10 + 75 * 50)
    assert clear_case(folder)["objective"] == pytest.approx(cost)
    run = simulation.run(folder, tmp_path / "run", report=False)
    assert simulation.check(run.folder).failures == {}
    assert run.summary["production_cost"] == pytest.approx(cost)
    assert column(run, "town (load)", "injection_mw") == pytest.approx([-150] * 24)
    assert [(bus.x, bus.y) for bus in run.scenario.buses] == [(1, 50), (2, 51), (3, 50)]


def committable(**keys):
    return (
        f"name,bus,p_nom,marginal_cost,committable,p_min_pu,{','.join(keys)}\n"
        f"cheap,a,100,10,True,0.4,{','.join(map(str, keys.values()))}\ndear,a,100,50,False,0{',' * len(keys)}"
    )


@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ({"start_up_cost": 100}, 800 + 1000 + 800 + 800 + 100),
        ({"start_up_cost": 100, "up_time_before": 0}, 3400 + 200),
        ({"stand_by_cost": 7}, 3400 + 21),
        ({"min_down_time": 2}, 3400 + 80 * 40),
        ({"min_up_time": 2, "up_time_before": 0}, 3400 + 80 * 40),
        ({"min_down_time": 2, "down_time_before": 1}, 3400 + 80 * 40),
        ({"ramp_limit_start_up": 0.5, "ramp_limit_up": 0.1}, 3400 + (30 + 20) * 40),
        ({"ramp_limit_shut_down": 0.5}, 3400 + 30 * 40),
    ],
)
def test_commitment(tmp_path, keys, cost):
    folder = network(tmp_path, (80, 20, 80, 80), generators=committable(**keys))
    assert clear_case(folder)["objective"] == pytest.approx(cost)


@pytest.mark.parametrize(
    ("tables", "cost"),
    [
        ({"storage_units": "name,bus,p_nom,max_hours,efficiency_store\ns,a,20,9,0.5"}, 8200 + 400 - 1000),
        ({"storage_units": "name,bus,p_nom,max_hours,p_min_pu,inflow\ns,a,9,0,0,30"}, 8200 - 18 * 60),
        ({"stores": "name,bus,e_nom,standing_loss\ns,a,40,0.5"}, 8200 + 400 - 10 * 50),
        ({"stores": "name,bus,e_nom,e_initial\ns,a,40,40"}, 8200 - 2000),
        ({"stores": "name,bus,e_nom,e_initial,e_cyclic\ns,a,40,40,True"}, 8200 + 400 - 2000),
        (
            {
                "carriers": "name,co2_emissions\ncoal,0.5",
                "global_constraints": "name,sense,constant\ncap,<=,100",
            },
            8200 + 120 * 40,
        ),
    ],
)
def test_energy_counts_by_the_weights(tmp_path, tables, cost):
    assert clear_case(network(tmp_path, hours=2, **tables))["objective"] == pytest.approx(cost)


def test_a_lossy_link_in_clear_and_in_a_run(tmp_path):
    link = "name,bus0,bus1,p_nom,efficiency,marginal_cost\nl,a,b,90,0.8,2"
    folder = network(tmp_path, (40,) * 24, at="b", buses="name\na\nb", links=link)
    assert clear_case(folder)["lmp"]["b"] == pytest.approx([15] * 24)
    run = simulation.run(folder, tmp_path / "run", report=False)
    assert simulation.check(run.folder).failures == {}
    assert column(run, "cheap", "injection_mw") == pytest.approx([50] * 24)


def test_a_unit_s_limits_turn_from_snapshots_into_hours(tmp_path):
    plant = committable(min_up_time=2, ramp_limit_up=0.3, down_time_before=4, stand_by_cost=7)
    unit = load_scenario(network(tmp_path, (80,) * 8, hours=3, generators=plant)).units[0]
    assert (unit.min_mw, unit.min_up_hours, unit.no_load_cost) == (40, 6, 7)
    assert (unit.ramp_up_mw_per_hour, unit.initial_on, unit.initial_hours) == (10, False, 12)


def test_a_run_with_commitment_and_a_buyer_costs_what_clear_finds(tmp_path):
    """The cheap unit stays on at 40 MW through the trough, as the buyer takes its surplus at 5."""
    plant = committable(start_up_cost=900, p_max_pu=1) + "\nbuyer,a,30,5,False,-1,,0"
    folder = network(tmp_path, (80, 20, *[80] * 22), generators=plant)
    assert clear_case(folder)["objective"] == pytest.approx(23 * 800 + 400 - 20 * 5)
    run = simulation.run(folder, tmp_path / "run", report=False)
    assert simulation.check(run.folder).failures == {}
    assert column(run, "buyer", "injection_mw")[:3] == pytest.approx([0, -20, 0])
    assert run.summary["production_cost"] == pytest.approx(23 * 800 + 400)


def test_an_infeasible_network_says_where_and_can_shed(tmp_path):
    folder = network(tmp_path, (60, 230))
    with pytest.raises(InfeasibleCaseError, match=r"01:00:00, 30 MW cannot be served at the buses 'a'"):
        clear_case(folder)
    assert clear_case(folder, shedding_price=900)["objective"] == pytest.approx(600 + 6000 + 27_000)
    assert clear_case(folder, snapshots=1)["objective"] == pytest.approx(600)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"investment_periods": "period\n2030"}, "investment periods"),
        ({"processes": "name,bus0\nkiln,a"}, "'kiln': a process"),
        ({"links": "name,bus0,bus1,delay\nship,a,a,2"}, "'ship': delay"),
        ({"generators__marginal_cost__pw": "x"}, "piecewise"),
        ({"global_constraints": "name,type\nair,co2_atmosphere"}, "'air'.*co2_atmosphere"),
        ({"lines": "name,bus0,bus1,type\nl,a,a,wire"}, "'l': there is no type 'wire'"),
        ({"loads": "name,bus\ntown,z"}, "'town': bus: there is no bus 'z'"),
        ({"generators": "name,bus,p_nom\ng,a,lots"}, "'g': p_nom: expected a number, found 'lots'"),
        ({"loads__p_set": ",town\n0,5"}, "1 rows, but there are 2 snapshots"),
        ({"loads__p_set": ",town\n0,5\n1,"}, "'town' has no number at 2030-01-07 01:00"),
        ({"loads__p_set": ",town\n1,5\n0,6"}, "not in the order"),
        ({"loads__p_set": "town,\n5,0\n6,1"}, "the first column must be that of the snapshots"),
        ({"loads__p_set": ",twon\n0,5\n1,6"}, "'twon': not among the loads"),
    ],
)
def test_refusals_name_their_cause(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        clear_case(network(tmp_path, **tables))


def test_a_run_approximates_only_when_asked(tmp_path):
    folder = triangle(tmp_path, lines__s_max_pu=",1\n" + "\n".join(f"{n},0.{9 - n}" for n in range(8)))
    with pytest.raises(InputError, match="'1': a series of s_max_pu cannot be represented"):
        load_scenario(folder)
    scenario = load_scenario(folder, {"case.approximate": True})
    assert scenario.lines[0].limit_mw == pytest.approx(20)
    assert any("s_max_pu" in note for note in scenario.notes)


def test_a_netcdf_file_with_its_own_time_units(tmp_path):
    with h5py.File(path := tmp_path / "n.nc", "w") as file:
        file.update(snapshots=[0, 1], snapshots_snapshot=[1, 2], buses_i=["Köln"], loads_i=["l"])
        file["snapshots_snapshot"].attrs["units"] = "days since 2030-01-01 00:00:00"
        file.update(loads_bus=["Köln"], loads_t_p_set_i=["l"], loads_t_p_set=[[3.0], [4.0]])
        file.update(generators_i=["g"], generators_bus=["Köln"], generators_p_nom=[9])
        file.update(generators_marginal_cost=[2.0])
    result = clear_case(path)
    assert (result["objective"], result["snapshots"][1]) == (14, "2030-01-03 00:00:00")
    path.write_bytes(path.read_bytes()[:900])
    assert "cut short" in command("clear", path, status=2)[1]


@pytest.mark.parametrize(
    ("name", "file", "options"),
    [
        *((name, "-fixed", {}) for name in ("ac-dc-meshed", "storage-hvdc", "base_s_6_elec_lvopt_")),
        ("model-energy", "-fixed", {}),
        ("base_s_4_elec", "", {"snapshots": 168, "shedding_price": 3000}),
        ("scigrid-de", "", {}),
    ],
)
def test_published_networks_have_pypsa_s_objective(name, file, options):
    reference = pd.read_csv(shared("data/pypsa/reference.csv")).dropna(subset="objective")
    result = clear_case(shared(f"data/pypsa/{name}{file}.nc"), **options)
    expected = reference.loc[reference["network"] == name, "objective"].iloc[0]
    assert result["objective"] == pytest.approx(expected, rel=1e-6)
