"""Investors against the least-cost fleet of random systems, and the outlook against the real auction.

python -m benchmarks.investors [study|alone|rent|outlook] [SEEDS]
"""

import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd

import simulation
from agents.investor import Fleet, decide
from agents.long_run import LongRunOutlook
from agents.long_run.drawing import draw_cases
from scenarios.kinds.investment import InvestmentRules
from scenarios.scenario import Scenario
from tests.investment_theory import LIFE_YEARS, capped, peaker_hours, through_the_study
from tests.least_cost import System, expected_cost, least_cost_mix, merit_order_profits, random_system

_KINDS: dict[str, dict[str, object]] = {
    "thermal": {},
    "wind and sun": {"green": True, "without": "store"},
    "sun and stores": {"green": True, "without": "wind"},
    "wind, sun and stores": {"green": True},
    "the same, two days ahead": {"green": True, "lookahead_hours": 48},
    "thermal, outages": {"outages": True},
}
_JUDGED_YEARS = 3
# A low value of lost load makes scarce hours many enough for 14 days to hold several.
_LOST_LOAD, _CAP = 600, 200
_SAMPLE = {"ordinary_days": 8, "tight_days": 8, "lead_in_days": 0}


def _opening(best: np.ndarray, seed: int) -> np.ndarray:
    """Too little for an even seed, and too much for an odd one."""
    return np.asarray((best * (1.5 if seed % 2 else 0.5)).round().astype(int))


def study(seeds: int) -> None:
    """Through the real market, with 14 days and blocks of about 2.5% of the peak."""
    rows = []
    for kind, traits in _KINDS.items():
        for seed in range(seeds):
            system = random_system(seed, value_of_lost_load=_LOST_LOAD, block_mw=25, **traits)
            best = least_cost_mix(system)
            variants: list[dict[str, object]] = [{"name": "free"}]
            if "green" not in traits:
                variants += capped(system, _CAP)
            if "outages" in traits:
                parts = system.technologies(life_years=LIFE_YEARS, divisible=True)
                variants.append({"name": "divisible", "set": {"technologies": parts}})
            days = {"sample": _SAMPLE, "draws": 1} if "outages" in traits else {"all_days": True, "draws": 1}
            found = through_the_study(system, _opening(best, seed), _JUDGED_YEARS, variants, **days)
            for variant, settled in found.items():
                row = {
                    "blocks_off": abs(settled.blocks - best).max(),
                    "thermal_mw_off": settled.firm_mw - best[:3] @ [block.mw for block in system.blocks[:3]],
                    "profit_share": settled.profit_share,
                    "hours_over_theory": settled.loss_of_load_hours / peaker_hours(system),
                }
                rows.append({"kind": kind, "variant": variant, **row})
                print(kind, seed, variant, {key: round(float(x), 3) for key, x in row.items()}, flush=True)
    print(pd.DataFrame(rows).groupby(["kind", "variant"]).agg(["min", "mean", "max"]).round(3).to_string())


def _settled_alone(
    system: System, opening: np.ndarray, years: int = _JUDGED_YEARS, growth: float = 0.0
) -> np.ndarray:
    """The blocks of each technology in each judged year."""
    scenario = simulation.load_scenario(system.scenario(opening, life_years=LIFE_YEARS))
    rules = InvestmentRules.model_validate({"technologies": system.technologies(life_years=LIFE_YEARS)})

    def scenario_of(year: int) -> Scenario:
        policy = scenario.policy.model_copy(update={"load_scale": (1 + growth) ** year})
        return scenario.model_copy(update={"policy": policy})

    fleet, days, counts = Fleet.of(scenario, rules), dict.fromkeys(scenario.dates, 1.0), []
    for year in range(LIFE_YEARS + years):
        fleet = decide(rules, fleet, year, scenario_of, days).fleet
        counts.append(
            [sum(p.technology == block.name for p in fleet.serving(year)) for block in system.blocks]
        )
    return np.array(counts[LIFE_YEARS:])


def alone(seeds: int) -> None:
    """On the outlook alone, which is quick enough for many systems, and for whole years."""
    whole_year: dict[str, object] = {"outages": True, "days": 365, "value_of_lost_load": 10_000}
    for kind, traits in (_KINDS | {"whole year": whole_year}).items():
        worst, hours = [], []
        for seed in range(seeds):
            system = random_system(seed, block_mw=25, **traits)
            best = least_cost_mix(system)
            counts = _settled_alone(system, _opening(best, seed))
            worst.append(abs(counts - best).max())
            if "outages" in traits:
                hours.append(
                    np.mean([expected_cost(system, own)[1] for own in counts]) / peaker_hours(system)
                )
        within = sum(blocks <= 1 for blocks in worst)
        print(f"{kind}: {within} of {seeds} within one block; the worst is {max(worst):.2f} off", flush=True)
        if hours:
            print(
                f"  exact hours over theory: {min(hours):.2f} to {max(hours):.2f}, mean {np.mean(hours):.2f}"
            )


def rent(seeds: int) -> None:
    """By the size of a block, on whole years without outages. A plain merit order judges the fleets."""
    for growth, years in ((0.0, 1), (0.02, 6)):
        for block_mw in (100, 50, 25, 12.5, 6.25):
            rows = []
            for seed in range(seeds):
                system = random_system(seed, days=365, block_mw=block_mw)
                costs = np.array([block.mw * block.cost for block in system.blocks])
                fleets = _settled_alone(system, np.zeros(len(costs), int), years, growth)
                for year, counts in enumerate(fleets, LIFE_YEARS):
                    grown = replace(system, load_mw=system.load_mw * (1 + growth) ** year)
                    further = [merit_order_profits(grown, counts + one) @ one for one in np.eye(len(costs))]
                    row = {
                        "profit_share": merit_order_profits(grown, counts) @ counts / (costs @ counts),
                        "hours_over_theory": expected_cost(grown, counts)[1] / peaker_hours(system),
                        "one_more_pays": max(further) > 0,
                    }
                    rows.append(row)
            print(growth, block_mw, pd.DataFrame(rows).mean().round(3).to_dict(), flush=True)


def outlook(seeds: int) -> None:
    """Its sampling noise on `base-year`, and its error on two days of `demo`, which has lines and starts."""
    year = simulation.load_scenario("base-year", {"days": 365})
    hours, seconds = [], []
    for seed in range(seeds):
        scenario = year.model_copy(update={"seed": seed})
        view = LongRunOutlook(
            scenario, draw_cases(scenario, dict.fromkeys(year.dates, 1.0), year.assets, 600)
        )
        hours.append(365 * view.prospect(year.assets).loss_of_load_hours)
        start = time.process_time()
        view.prospect(year.assets)
        seconds.append(time.process_time() - start)
    print(f"loss-of-load hours {np.mean(hours):.2f}, standard deviation {np.std(hours, ddof=1):.2f}")
    print(f"one fleet takes {1000 * np.median(seconds):.1f} ms")
    demo = simulation.load_scenario("demo", {"days": 2, "real_time.enabled": False, "forced_outages": False})
    real = simulation.run(demo).table("prices").groupby("time")["price"].mean().to_numpy()
    view = LongRunOutlook(demo, dict.fromkeys(demo.dates, 1.0))
    error = view.cases.hourly(view.prospect(demo.assets).price) - real
    print(
        f"demo: mean price {real.mean():.2f}, mean error {error.mean():.2f}, absolute {abs(error).mean():.2f}"
    )


if __name__ == "__main__":
    parts = {"study": study, "alone": alone, "rent": rent, "outlook": outlook}
    part = parts[sys.argv[1] if sys.argv[1:] else "study"]
    part(int(sys.argv[2]) if sys.argv[2:] else 4)
