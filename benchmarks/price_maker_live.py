"""A hub as price maker and as price taker in the live market: `python -m benchmarks.price_maker_live [SIZE]`.

The market is synthetic: the congested grid, units and reserves of `demo`, with wind and load drawn by seed.
The hub is that of `demo`, SIZE times as large.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.measure import print_table
from scenarios.loader import load_scenario
from scenarios.scenario import Scenario
from simulation.model import MarketModel
from simulation.studies.synthetic import DAILY_SHAPE

DAYS = 10
SEEDS = range(1, 6)
_LEFT_OUT = ("household_groups", "retail_books", "virtual_plants", "storage")


def _hub(size: float) -> dict[str, Any]:
    return {
        "name": "district",
        "bus": "City",
        "import_mw": 40 * size,
        "electricity_demand": {"mw": "town", "scale": 25 * size, "error_sd": 0.04},
        "heat_demand": {"mw": 18 * size, "error_sd": 0.05},
        "chp": {
            "region": (size * np.array([[0, 30], [22, 24], [12, 8], [0, 10]])).tolist(),
            "efficiency": 0.42,
        },
        "boiler": {"max_mw": 8 * size, "efficiency": 2.5},
        "heat_store": {"max_mwh": 50 * size, "charge_mw": 10 * size, "discharge_mw": 10 * size},
        "shifting": {"share": 0.1, "up_cost": 1, "down_cost": 1},
        "fuel_price": 4.5,
        "fuel_per_mwh": 3.412,
        "tariffs": {"electricity": 60, "heat": 20},
    }


def market(seed: int, strategy: str, size: float, days: int = DAYS) -> Scenario:
    rng = np.random.default_rng(seed)
    wind = 0.45 + np.convolve(rng.normal(0, 0.25, 6 * (days + 1)), [0.6, 0.5, 0.4], "same")
    town = np.outer(rng.uniform(0.9, 1.05, days + 1), DAILY_SHAPE)
    planning = {"name": strategy, "scenarios_drawn": 200, "scenarios_kept": 3}
    changes = {
        **{table: [] for table in _LEFT_OUT},
        "capacity": None,
        "reserves.spinning.shortfall_price": 300,
        "days": days,
        "seed": seed,
        "series.wind": {"minutes": 240, "values": wind.clip(0, 1).tolist()},
        "series.town": {"minutes": 60, "values": town.ravel().tolist()},
        "hubs": [_hub(size)],
        "agents": [{"name": "district", "kind": "mes", "strategy": planning}],
    }
    return load_scenario("demo", changes)


def _earnings(scenario: Scenario) -> tuple[float, int]:
    """The hub's profit, and the days on which it bid to move the price."""
    model, profit, days = MarketModel(scenario), 0.0, 0
    for _ in range(scenario.days):
        model.step()
        profit += model.tables["ledger"].query("account == 'district'")["amount"].sum()
        days += int(model.tables["decisions"].query("figure == 'makes_price'")["value"].sum())
    return profit, days


def _rows(size: float) -> Iterator[tuple[Any, ...]]:
    def row(label: object, taker: float, maker: float, days: float) -> tuple[Any, ...]:
        return label, f"{taker:,.0f}", f"{maker:,.0f}", f"{maker / taker - 1:+.2%}", f"{days:.0f}"

    totals = np.zeros(3)
    for seed in SEEDS:
        taker, _ = _earnings(market(seed, "price_taker", size))
        maker, days = _earnings(market(seed, "price_maker", size))
        totals += taker, maker, days
        yield row(seed, taker, maker, days)
    yield row("all", *totals)


if __name__ == "__main__":
    print_table(
        ("seed", "price taker", "price maker", "gain", "days of price making"),
        _rows(float(sys.argv[1]) if sys.argv[1:] else 3.0),
    )
