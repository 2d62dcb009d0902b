"""Price learners in random synthetic markets: `python -m benchmarks.learning_markets [seeds [kind...]]`."""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import gridagora
from benchmarks.dispatch import SHAPE
from benchmarks.measure import print_table

KINDS = ("twins", "unequal", "ladder", "starts", "pivotal", "dominant")
_CAPS = (200, 500, 3000, None)
_PAID = ("day_ahead_energy", "real_time_energy", "as_bid_charge", "uplift_charge", "redispatch_charge")


def market(
    units: Sequence[tuple[Any, ...]],
    load_mw: Any,
    wind_mw: float = 0,
    days: int = 30,
    opening_price: float | None = None,
) -> dict[str, Any]:
    """One bus, with a learning firm for each plant. A unit is its size, its cost, and any other keys."""
    plants = [
        {"name": f"unit{n}", "bus": "hub", "max_mw": mw, "marginal_cost": cost, **dict(*more)}
        for n, (mw, cost, *more) in enumerate(units)
    ]
    wind = [{"name": "wind", "bus": "hub", "mw": wind_mw}] if wind_mw else []
    strategy = {"name": "price_learning", "opening_price": opening_price}
    return {
        "start": "2030-01-07",
        "days": days,
        "day_ahead": {"lookahead_hours": 0},
        "real_time": {"enabled": False},
        "buses": [{"name": "hub"}],
        "units": plants,
        "renewables": wind,
        "loads": [{"name": "town", "bus": "hub", "mw": load_mw}],
        "agents": [
            {"name": f"firm{n}", "kind": "genco", "assets": [plant["name"]], "strategy": dict(strategy)}
            for n, plant in enumerate([*plants, *wind])
        ],
    }


def random_market(seed: int, kind: str) -> dict[str, Any]:
    """Wind, one or two cheap units, and gas units of this kind. The seed picks a load shape and a cap."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    wind_mw, mw, cost = rng.uniform(30, 150), rng.uniform(150, 300), rng.uniform(40, 90)
    cheap = [(rng.uniform(50, 150), rng.uniform(5, 30)) for _ in range(rng.integers(1, 3))]
    starts = {"min_mw": mw / 4, "start_cost": 2000, "no_load_cost": 300, "min_up_hours": 3}
    gas: dict[str, list[tuple[Any, ...]]] = {
        "twins": [(mw, cost)] * 2,
        "unequal": [(mw, cost), (mw, cost * rng.uniform(1.03, 1.3))],
        "ladder": [(mw / 2, cost * rng.uniform(0.7, 1.6)) for _ in range(5)],
        "starts": [(mw, cost, starts)] * 2,
        "pivotal": [(mw, cost)] * 2,
        "dominant": [(6 * mw, cost)],
    }
    needed = {"ladder": (0.4, 1.4), "pivotal": (1.2, 1.8), "dominant": (0.5, 4)}.get(kind, (0.3, 0.9))
    peak_mw = wind_mw + sum(size for size, _ in cheap) + mw * rng.uniform(*needed)
    shapes = np.ones(24), np.array(SHAPE), np.outer(rng.uniform(0.8, 1, 31), SHAPE).ravel()
    scenario = market([*cheap, *gas[kind]], (peak_mw * shapes[seed % 3]).tolist(), wind_mw)
    return scenario | {"seed": seed, "policy": {"offer_cap": _CAPS[seed % 4]}}


def consumer_prices(run: Any) -> np.ndarray:
    """By day, all that the town pays in the market for a MWh."""
    ledger, dispatch = run.table("ledger"), run.table("dispatch")
    own = ledger[ledger["account"].str.endswith("town") & ledger["item"].isin(_PAID)]
    paid = own.groupby("day")["amount"].sum().to_numpy()
    bought = dispatch.query("resource == 'town' and market == 'day_ahead'")["injection_mw"].to_numpy()
    return np.asarray(paid / bought.reshape(-1, 24).sum(axis=1))


def theory_ratio(scenario: dict[str, Any], uniform: Any) -> float:
    """Pay-as-bid over uniform pricing, if sellers draw their asks at random as in equilibrium.

    A pivotal seller can ask the cap for what the others cannot supply, and so undercuts them only down to the
    price at which all that it can sell earns as much. Each seller earns what it would at the highest such
    price. That is exact for two sellers of one cost, which is Edgeworth's game, and an estimate for more.
    Hours with no pivotal seller cost what they do in the `uniform` run.
    """
    plants = [(unit["marginal_cost"], unit["max_mw"]) for unit in scenario["units"]]
    cost, mw = np.array(sorted([*plants, *((0, plant["mw"]) for plant in scenario["renewables"])])).T
    cap = scenario["policy"]["offer_cap"] or uniform.scenario.scarcity.value_of_lost_load
    load_mw = -uniform.table("dispatch").query("resource == 'town'")["injection_mw"].to_numpy()[:, None]
    paid_uniform = uniform.table("prices")["price"].to_numpy() * load_mw[:, 0]
    left_mw, most_mw = (load_mw - (mw.sum() - mw)).clip(min=0), np.minimum(mw, load_mw)
    lowest = np.where(left_mw > 0, cost + (cap - cost) * left_mw / most_mw, 0).max(axis=1, keepdims=True)
    production_cost = (load_mw - (mw.cumsum() - mw)).clip(0, mw) @ cost
    paid_as_bid = production_cost + ((lowest - cost).clip(min=0) * most_mw).sum(axis=1)
    return float(np.where(left_mw.any(axis=1), paid_as_bid, paid_uniform).sum() / paid_uniform.sum())


def _span(values: Sequence[float]) -> str:
    return f"{np.median(values):.2f} ({min(values):.2f} to {max(values):.2f})"


def _near_one(ratios: Sequence[float]) -> str:
    return f"{sum(abs(ratio - 1) <= 0.1 for ratio in ratios)} of {len(ratios)}"


def _rows(count: int, kinds: Sequence[str]) -> Iterator[tuple[str, ...]]:
    for kind in kinds:
        ratios, in_theory, from_high, shed = [], [], [], 0
        for seed in range(count):
            scenario = random_market(seed, kind)
            as_bid = {"day_ahead.pricing": "pay_as_bid"}
            high = {"agents.*.strategy.opening_price": 10_000} | (as_bid if seed // 4 % 2 else {})
            runs = [gridagora.run(gridagora.load_scenario(scenario, own)) for own in ({}, as_bid, high)]
            uniform, paid, fallen = map(consumer_prices, runs)
            ratios.append(paid.mean() / uniform.mean())
            in_theory.append(theory_ratio(scenario, runs[0]))
            from_high.append(fallen[20:].mean() / (paid if seed // 4 % 2 else uniform)[20:].mean())
            shed += any(run.summary["unserved_mwh"] > 0 for run in runs[:2])
        theory = _span(in_theory), _near_one(in_theory), _span(np.subtract(ratios, in_theory).tolist())
        yield kind, _span(ratios), _near_one(ratios), *theory, _span(from_high), str(shed)


if __name__ == "__main__":
    headers = (
        "gas units",
        "pay-as-bid over uniform",
        "within 10%",
        "in theory",
        "within 10% in theory",
        "learnt less theory",
        "high opening over usual",
        "markets that shed",
    )
    print_table(headers, _rows(int(sys.argv[1]) if sys.argv[1:] else 24, sys.argv[2:] or KINDS))
