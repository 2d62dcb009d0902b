"""On random markets, nudging the offers and clearing again moves each price by the stated weights."""

import os

import numpy as np
import pytest

from simulation.explanation.explainer import Explainer
from simulation.explanation.stored import Span
from tests.simulation.test_explanation import market

BUSES = ["a", "b", "c", "d"]
NUDGE = 1e-4


def random_market(seed, nudges):
    """A ring with a chord. Units idle for nothing, so the nudges change no commitment."""
    rng = np.random.default_rng(seed)
    pairs = ["ab", "bc", "cd", "da", "ac"]
    lines = [
        {
            "name": pair,
            "from_bus": pair[0],
            "to_bus": pair[1],
            "reactance": rng.uniform(0.05, 0.2),
            "limit_mw": rng.uniform(30, 90),
        }
        for pair in pairs
    ]
    units = [
        {
            "name": f"unit{number}",
            "bus": BUSES[number % 4],
            "max_mw": rng.uniform(60, 120),
            "marginal_cost": (rng.uniform(10, 90) + rng.uniform(0, 1, 24) + nudges[number]).tolist(),
            "reserve_price": rng.uniform(0, 9),
            **dict.fromkeys(("ramp_up_mw_per_hour", "ramp_down_mw_per_hour"), rng.uniform(15, 90)),
        }
        for number in range(6)
    ]
    loads = [
        {
            "name": f"load_{bus}",
            "bus": bus,
            "mw": rng.uniform(40, 120, 24).tolist(),
            "responsive": [{"share": 0.2, "price": rng.uniform(40, 150)}],
        }
        for bus in BUSES[1:]
    ]
    store = {
        "name": "store",
        "bus": "c",
        "discharge_mw": 25,
        "max_mwh": 60,
        "charge_efficiency": 0.9,
        "marginal_cost": 1,
    }
    return market(
        units,
        loads,
        buses=[{"name": bus} for bus in BUSES],
        lines=lines,
        storage=[store] if seed % 2 else [],
        reserves=[
            {"name": "up", "mw": 60, "response_minutes": 30},
            {"name": "down", "direction": "down", "mw": 20},
        ]
        if seed % 4 < 2
        else [],
        security={"n_minus_1": seed % 3 == 0, "emergency_factor": 1.3},
    )


def change_in(term, nudges, before, after):
    """Of the term's price. A store values what it has left by the forecast, which the nudges move."""
    if term.kind == "offer":
        return nudges[int(term.resource.removeprefix("unit")), term.time.hour]
    if term.kind == "end_value":
        column = min(("price_below", "price_above"), key=lambda name: abs(before[name].iloc[0] - term.price))
        return after[column].iloc[0] - before[column].iloc[0]
    return 0.0


@pytest.mark.parametrize("seed", range(int(os.environ.get("GRIDAGORA_RANDOM_MARKETS", 20)) // 3))
def test_prices_move_by_the_stated_weights(seed):
    nudges = np.random.default_rng([seed, 1]).uniform(-NUDGE, NUDGE, (6, 24))
    run, nudged = random_market(seed, 0 * nudges), random_market(seed, nudges)
    moved, offers = nudged.prices() - run.prices(), [one.table("storage_offers") for one in (run, nudged)]
    combinations = 0
    for bus in BUSES:
        explainer = Explainer(Span(run, run.days), "day_ahead", bus)
        for hour, change in enumerate(moved[bus]):
            found = explainer.explain(hour)
            assert found.complete, found
            expected = sum(term.weight * change_in(term, nudges, *offers) for term in found.terms)
            assert change == pytest.approx(expected, abs=NUDGE / 100), found
            assert sum(part.amount for part in found.parts if part.kind != "rest") == pytest.approx(
                found.price
            )
            combinations += len(found.terms) > 1
    assert combinations, "the market is too plain to test the weights"
