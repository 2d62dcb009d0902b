"""Investors against the least-cost fleet of random systems, and the outlook against the real auction.

python -m benchmarks.investors [study|alone|outlook] [SEEDS]
"""

import sys
import time

import numpy as np
import pandas as pd

import simulation
from agents.investor import Fleet, decide
from agents.long_run import LongRunOutlook
from agents.long_run.drawing import draw_cases
from scenarios.kinds.investment import InvestmentRules
from tests.investment_theory import LIFE_YEARS, capped, peaker_hours, through_the_study
from tests.least_cost import System, expected_cost, least_cost_mix, random_system

_KINDS: dict[str, dict[str, object]] = {
    "thermal": {},
    "wind and sun": {"green": True, "without": "store"},
    "sun and stores": {"green": True, "without": "wind"},
    "wind, sun and stores": {"green": True},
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


def _settled_alone(system: System, opening: np.ndarray) -> np.ndarray:
    """The blocks of each technology in each judged year."""
    scenario = simulation.load_scenario(system.scenario(opening, life_years=LIFE_YEARS))
    rules = InvestmentRules.model_validate({"technologies": system.technologies(life_years=LIFE_YEARS)})
    fleet, days, counts = Fleet.of(scenario, rules), dict.fromkeys(scenario.dates, 1.0), []
    for year in range(LIFE_YEARS + _JUDGED_YEARS):
        fleet = decide(rules, fleet, year, lambda _: scenario, days).fleet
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
    part = {"study": study, "alone": alone, "outlook": outlook}[sys.argv[1] if sys.argv[1:] else "study"]
    part(int(sys.argv[2]) if sys.argv[2:] else 4)
