"""Retail pricing with up to 1,000 scenarios, to a gap of 0.1%: `python -m benchmarks.retail`."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyscipopt

from agents.retailer.pricing import set_prices
from agents.retailer.problem import RetailProblem
from agents.retailer.sampling import draw_days, draw_spreads, paired
from benchmarks.measure import measure, print_table
from simulation.studies.retail_pricing import RetailCases, cases, synthetic_days, thesis_table

CUT_OFF_SECONDS = 60


def solve_with_scip(problem: RetailProblem, gap: float = 1e-5, seconds: float = 1e6) -> tuple[float, float]:
    """The best CVaR and the bound of Kanakri's (1) to (16), with the weights of his appendix C."""
    model, (count, hours) = pyscipopt.Model(), problem.load_mwh.shape
    model.hideOutput()
    base, (above, below) = problem.base_price, problem.slopes
    change = [
        model.addVar(
            lb=max(-p, p * problem.ramp_limit / problem.elasticity),
            ub=-p * problem.ramp_limit / problem.elasticity,
        )
        for p in base
    ]
    threshold, shortfalls = model.addVar(lb=None), [model.addVar() for _ in range(count)]
    for s, load in enumerate(problem.load_mwh):
        moved = [problem.elasticity * load[t] / base[t] * change[t] for t in range(hours)]
        bill = (
            pyscipopt.quicksum((load[t] + moved[t]) * (base[t] + change[t]) for t in range(hours))
            - load @ base
        )
        model.addCons(pyscipopt.quicksum(moved) == 0)
        model.addCons(bill <= 0)
        gain = bill
        for t in range(hours):
            over, under, is_over, before = (
                model.addVar(),
                model.addVar(),
                model.addVar(vtype="B"),
                load[t] - problem.contract_mwh[t],
            )
            model.addCons(over - under == before + moved[t])
            model.addCons(over <= 2 * load[t] * is_over)
            model.addCons(under <= problem.contract_mwh[t] * (1 - is_over))
            gain = (
                gain
                + (above if before > 0 else below)[s, t] * before
                - above[s, t] * over
                + below[s, t] * under
            )
        model.addCons(shortfalls[s] >= threshold - gain)
    model.setObjective(
        threshold - pyscipopt.quicksum(shortfalls) / count / (1 - problem.confidence), "maximize"
    )
    model.setParams({"limits/gap": gap, "limits/time": seconds})
    model.optimize()
    return model.getPrimalbound(), model.getDualbound()


def _problem(spots: int) -> RetailProblem:
    table, rng, usual = thesis_table(), np.random.default_rng(0), cases(RetailCases(), Path())["III"]
    loads = draw_days(rng, synthetic_days(table["contract_mwh"], 0), 10, "proportional")
    load, spot = paired(loads, usual.day_ahead_price + draw_spreads(rng, table["spot_sd"], 300, spots))
    return replace(usual, load_mwh=load, spot_price=spot)


def ours(spots: int) -> tuple[float, float]:
    found = set_prices(_problem(spots))
    return found.cvar, found.bound


def _rows() -> Iterator[tuple[Any, ...]]:
    for spots in (10, 100):
        own, began = measure(ours, spots), time.perf_counter()
        value, bound = solve_with_scip(_problem(spots), 0.001, CUT_OFF_SECONDS)
        peer = (
            f"{time.perf_counter() - began:.0f}",
            "none" if abs(value) > 1e19 else f"{value:.3f}",
            f"{bound:.5g}",
        )
        yield (
            10 * spots,
            f"{own.seconds:.1f}",
            *(f"{figure:.3f}" for figure in own.value),
            f"{own.peak_mb:.0f}",
            *peer,
        )


if __name__ == "__main__":
    print_table(
        ("scenarios", "seconds", "CVaR", "bound", "peak MB", "SCIP, seconds", "its CVaR", "its bound"),
        _rows(),
    )
