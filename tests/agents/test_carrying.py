"""Stores that carry energy over midnight in the outlook, against a linear program and the real market."""

import numpy as np
import pytest
from scipy.optimize import linprog

import simulation
from agents.long_run import LongRunOutlook
from tests.agents.test_long_run_outlook import VOLL, document
from tests.support import simulate


def in_a_row(given):
    scenario = simulation.load_scenario(given)
    outlook = LongRunOutlook(scenario, dict.fromkeys(scenario.dates, 1.0), in_a_row=True)
    return scenario, outlook.prospect(scenario.assets)


@pytest.mark.parametrize("seed", range(20))
def test_the_first_days_prices_are_those_of_a_linear_program_over_its_look_ahead(seed):
    rng = np.random.default_rng(seed)
    units = [(rng.uniform(20, 50), rng.uniform(5, 150)) for _ in range(4)]
    shape = np.repeat(rng.uniform(0.5, 1.3, 2), 24) * rng.uniform(0.5, 1, 48)
    # The plan ends on easy hours, so that the store can always be brought back to half full.
    load_mw = sum(mw for mw, _ in units) * np.append(shape, rng.uniform(0.1, 0.3, 24))
    mw, hours, efficiency, wear = rng.uniform([5, 1, 0.6, 0], [40, 8, 0.95, 5])
    store = {"name": "store", "bus": "a", "discharge_mw": mw, "max_mwh": mw * hours}
    store |= {"charge_efficiency": efficiency, "marginal_cost": wear}
    _, prospect = in_a_row(document(load_mw, units, storage=[store], day_ahead={"lookahead_hours": 48}))

    sizes, costs = zip(*units, (1e6, VOLL), strict=True)
    eye, none, half = np.eye(72), np.zeros((72, 72)), mw * hours / 2
    bounds = [(0, size) for size in np.repeat([*sizes, mw, mw, mw * hours], 72)]
    result = linprog(
        np.repeat([*costs, wear, 0, 0], 72),
        A_eq=np.block(
            [[*[eye] * 5, eye, -eye, none], [*[none] * 5, eye, -efficiency * eye, eye - np.eye(72, k=-1)]]
        ),
        b_eq=[*load_mw, half, *[0] * 71],
        bounds=[*bounds[:-1], (half, half)],
    )
    assert prospect.price[0] == pytest.approx(result.eqlin.marginals[:24])


def test_a_store_fills_today_for_a_morning_that_it_could_not_fill_for_tomorrow(tmp_path):
    """It buys the 20 MWh that it lacks at 10, and sells 40 MWh at 80. On the second day nothing is cheap."""
    store = {"name": "store", "bus": "a", "discharge_mw": 10, "max_mwh": 40}
    load_mw = [20] * 24 + [70] * 6 + [50] * 18 + [20] * 24
    given = document(load_mw, [(50, 10), (50, 80)], storage=[store], day_ahead={"lookahead_hours": 24})
    scenario, prospect = in_a_row(given)
    assert prospect.margins(scenario.storage[0])[:2] == pytest.approx([-20 * 10, 40 * 80])
    dispatch = simulate(tmp_path, **given).table("dispatch").query("resource == 'store'")
    assert dispatch["injection_mw"].to_numpy().reshape(3, 24).sum(axis=1)[:2] == pytest.approx([-20, 40])
