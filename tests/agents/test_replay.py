"""A price learner's replays, against a solver and against the real auction. All markets are synthetic."""

import numpy as np
import pytest
from scipy.optimize import linprog

import gridagora
from agents.genco.price_learning.experience import Experience
from agents.genco.price_learning.sweep import Programs, sweep


@pytest.mark.parametrize("seed", range(2))
def test_a_sweep_has_the_solvers_optimum_at_every_level(seed):
    rng, (count, rows, columns) = np.random.default_rng(seed), (3, 3, 12)
    matrix = np.hstack([rng.integers(-2, 3, (rows, columns - rows)), np.eye(rows)])
    lower, upper = rng.integers(0, 4, (2, count, columns)) * np.array([-1.0, 1.0])[:, None, None]
    floor = rng.integers(0, 10, (count, columns)).astype(float)
    ceiling = floor + rng.choice([0, 0, 4, np.inf], floor.shape)
    levels = np.linspace(-1, 20, 15)
    found = sweep(Programs(matrix, lower, upper, floor, ceiling, 1.0), levels, columns)
    covered = []
    for number, (program, first, last) in enumerate(zip(found.program, found.first, found.last, strict=True)):
        bounds = np.column_stack([lower[program], upper[program]])
        for level in range(first, last + 1):
            cost = np.clip(levels[level], floor[program], ceiling[program])
            best = linprog(cost, A_eq=matrix, b_eq=np.zeros(rows), bounds=bounds).fun
            assert cost @ found.x[number] == pytest.approx(best, abs=1e-6)
            if level in (first, last):
                reduced = cost - found.duals[int(level == last), number] @ matrix
                assert np.min(reduced[:, None] * bounds, axis=1).sum() == pytest.approx(best, abs=1e-6)
            covered.append((program, level))
    assert covered == [(program, level) for program in range(count) for level in range(len(levels))]


def meshed_market(seed, price):
    """The firm has wind and two units at three buses, and asks `price` for them all."""
    rng = np.random.default_rng(seed)
    ends = ["ab", "bc", "ca", "cd", "db"]
    units = [
        {"name": f"unit{n}", "bus": bus, "max_mw": rng.uniform(60, 140), "marginal_cost": rng.uniform(10, 90)}
        for n, bus in enumerate("bdabcdc")
    ]
    units[0] |= {"max_mw": 120, "cost_curve": [[0, 0], [60, 60], [120, 900]]}
    responsive = [{"share": 0.2, "price": 120}]
    return {
        "start": "2030-01-07",
        "days": 1,
        "day_ahead": {"lookahead_hours": 0},
        "real_time": {"enabled": False},
        "buses": [{"name": name, "zone": "north" if name in "ab" else "south"} for name in "abcd"],
        "lines": [
            {
                "name": a + b,
                "from_bus": a,
                "to_bus": b,
                "reactance": rng.uniform(0.1, 0.3),
                "limit_mw": rng.uniform(25, 70),
            }
            for a, b in ends
        ],
        "dc_links": [{"name": "link", "from_bus": "a", "to_bus": "d", "limit_mw": 15, "loss_share": 0.03}],
        "units": units,
        "renewables": [{"name": "wind", "bus": "a", "mw": 53.3}],
        "loads": [
            {"name": "town", "bus": "d", "mw": rng.uniform(120, 180), "responsive": responsive},
            {"name": "works", "bus": "b", "mw": rng.uniform(120, 180)},
        ],
        "agents": [
            {
                "name": "firm",
                "kind": "genco",
                "assets": ["wind", "unit0", "unit1"],
                "strategy": {"name": "price_learning", "opening_price": price, "hours_in_a_part": 24},
            }
        ],
    }


FORWARD = {"name": "hedge", "seller": "firm", "buyer": "works", "bus": "c", "mw": 70, "price": 50}
RULES = {
    "nodal": {},
    "pay as bid": {"day_ahead.pricing": "pay_as_bid"},
    "relaxed": {"day_ahead.pricing": "relaxed", "policy.carbon_price": 20, "units.unit1.co2_t_per_mwh": 0.5},
    "zonal": {"day_ahead.network": "zonal", "lines.ab.limit_mw": 900, "lines.cd.limit_mw": 900},
    "copper plate": {"day_ahead.network": "copper_plate"},
    "n-1": {"security": {"n_minus_1": True, "emergency_factor": 1.3, "outages": ["ab"]}},
    "forward": {"policy.forward_contracts": [FORWARD]},
    "premium": {"policy.support": [{"kind": "premium", "price": 15}]},
    "strike": {"policy.support": [{"kind": "contract_for_difference", "price": 45}]},
    "offer cap": {"policy.offer_cap": 200},
    "price cap": {"policy.price_cap": 200},
    "mitigation": {"policy.mitigation": {"pivotal_suppliers": 3, "margin": 0, "margin_amount": 60}},
}


def replayed_and_real(seed, rule, monkeypatch):
    """The gains of three prices over 40, by the firm's replay and by running the day again."""
    lessons = []
    monkeypatch.setattr(
        Experience, "learn", lambda self, situation, levels, gains: lessons.append((levels, gains))
    )

    def profit(price):
        scenario = gridagora.load_scenario(meshed_market(seed, price), RULES[rule])
        return gridagora.run(scenario).summary["agents"]["firm"]["profit"]

    opening = profit(40)
    real = np.array([profit(price) - opening for price in (5, 70, 150)])
    whole_firm = lessons[0][1][-1]
    return whole_firm[[levels[0] for levels, _ in lessons[1:]]], real


@pytest.mark.parametrize(("seed", "rule"), list(enumerate(RULES)))
def test_without_commitment_a_replay_has_the_real_auctions_gains(seed, rule, monkeypatch):
    replayed, real = replayed_and_real(seed, rule, monkeypatch)
    assert np.abs(real).max() > 100
    assert replayed == pytest.approx(real, rel=1e-4, abs=1)
