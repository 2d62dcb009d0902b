"""One auction on a benchmark case, with every limit hard, as the case's format defines it."""

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from agents.genco.costs import UnitCosts
from agents.genco.offers import unit_offer
from markets.auction import Auction
from markets.bids import Bid, CurveBid, ReserveOffer, SelfSchedule
from markets.grid import Grid
from markets.outcome import Outcome
from markets.terms import Terms
from optimization.solver import SolveError
from scenarios.assets import ThermalUnit
from scenarios.errors import InputError, Located
from scenarios.grid import Bus
from scenarios.readers.matpower import Generator, read_matpower
from scenarios.readers.pglib_uc import BUS, read_pglib_uc, unit_rows
from scenarios.rules import ReserveProduct
from scenarios.scenario import Scenario
from scenarios.validation import validate
from simulation.errors import RunError


def _generator_bids(generator: Generator) -> Iterator[Bid]:
    """Its minimum, which may be negative, and a curve for the range above it."""
    name, bus, low, high = generator.name, generator.bus, generator.min_mw, generator.max_mw
    yield SelfSchedule(resource=f"{name} minimum", bus=bus, injection_mw=np.array([low]))
    corners, (_, linear, quadratic) = generator.corners(low, high), generator.polynomial
    if low == high:
        return
    prices = [linear + 2 * quadratic * low]
    if generator.curve:
        prices = [(generator.cost(b) - generator.cost(a)) / (b - a) for a, b in pairwise(corners)]
    yield CurveBid(
        resource=name,
        bus=bus,
        side="sell",
        firm_mw=np.zeros(1),
        step_mw=np.diff([corners]),
        step_price=np.maximum.accumulate([prices], axis=1),
        slope=np.array([[2 * quadratic]]) if quadratic else None,
    )


def _report(outcome: Outcome, fixed_cost: float = 0.0) -> dict[str, Any]:
    report = outcome.report
    costs = {"objective": report.objective + fixed_cost, "bound": report.bound + fixed_cost}
    return {"status": report.status, **costs, "gap": report.gap, "seconds": report.seconds}


def _clear_matpower(path: Path) -> dict[str, Any]:
    case = read_matpower(path)
    grid = Grid.of(validate(Scenario, Located(str(path), name="case", start="2000-01-01", **case.grid)))
    bids = [bid for generator in case.generators for bid in _generator_bids(generator)]
    for bus, mw in case.demand_mw.items():
        if taken := mw + case.shunt_mw[bus]:
            bids.append(SelfSchedule(resource=f"load {bus}", bus=bus, injection_mw=np.array([-taken])))
    outcome = Auction(grid, Terms(periods=1)).clear(bids)
    prices = {
        bus: None if math.isnan(p) else p
        for bus, p in zip(grid.index, outcome.price[:, 0].tolist(), strict=True)
    }
    return {**_report(outcome, sum(g.cost(g.min_mw) for g in case.generators)), "lmp": prices}


def _clear_pglib_uc(path: Path, gap: float) -> dict[str, Any]:
    instance = read_pglib_uc(path)
    hours = instance.time_periods
    bids: list[Bid] = [SelfSchedule(resource="/demand", bus=BUS, injection_mw=-np.array(instance.demand))]
    for row in unit_rows(instance, path):
        row.place = f"{path}, {row['name']}"
        costs = UnitCosts(validate(ThermalUnit, row))
        spinning = ReserveOffer("spinning", np.full(hours, costs.limits.range_mw), np.zeros(hours))
        bids.append(unit_offer(costs, costs.initial_state(), np.ones(hours, bool), reserves=(spinning,)))
    for name, plant in instance.renewable_generators.items():
        low, high = np.array(plant.power_output_minimum), np.array(plant.power_output_maximum)
        steps = {"step_mw": (high - low)[:, None], "step_price": np.zeros((hours, 1))}
        bids.append(
            CurveBid(resource=f"/renewable/{name}", bus=BUS, side="sell", firm_mw=low, reserves=(), **steps)
        )
    product = ReserveProduct(name="spinning", mw=0).model_copy(update={"shortfall_price": math.inf})
    auction = Auction(Grid([Bus(name=BUS)]), Terms(hours, products={"spinning": product}, gap=gap))
    return _report(auction.clear(bids, {"spinning": np.array(instance.reserves)}))


def clear_case(path: Path, gap: float = 0.01) -> dict[str, Any]:
    """A DC optimal power flow on a MATPOWER case, or a unit commitment on a pglib-uc instance."""
    if not 0 <= gap <= 0.5:
        raise InputError(f"--gap: expected 0 to 0.5, found {gap}")
    try:
        if path.suffix.lower() == ".m":
            return _clear_matpower(path)
        if path.suffix.lower() == ".json":
            return _clear_pglib_uc(path, gap)
    except SolveError as error:
        raise RunError(f"{path}: the auction failed: {error}") from error
    raise InputError(f"{path}: expected a MATPOWER .m file or a pglib-uc .json file")
