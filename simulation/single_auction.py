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
from markets.bid_checks import BidError
from markets.bids import Bid, CurveBid, ReserveOffer, SelfSchedule
from markets.grid import Grid
from markets.outcome import Outcome
from markets.terms import AuctionTerms
from optimization.solver import MOST_SECONDS, InfeasibleError, SolveError
from scenarios.assets import ThermalUnit
from scenarios.checks import problems
from scenarios.errors import InputError, Located
from scenarios.file_kinds import is_pypsa
from scenarios.grid import Bus
from scenarios.readers.content_kinds import MATPOWER, PGLIB_UC, PYPSA, refuse_other_content
from scenarios.readers.matpower import Generator, MatpowerCase, read_matpower
from scenarios.readers.pglib_uc import BUS, read_pglib_uc, unit_rows, unused_keys
from scenarios.rules import ReserveProduct
from scenarios.scenario import Scenario
from scenarios.validation import validate
from simulation.errors import InfeasibleCaseError, RunError
from simulation.infeasible_case import why_no_commitment, why_no_power_flow
from simulation.network_auction import clear_network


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


def _grid(case: MatpowerCase, path: Path) -> Grid:
    scenario = validate(Scenario, Located(str(path), name="case", start="2000-01-01", **case.grid))
    for line, row in zip(scenario.lines, case.grid["lines"], strict=True):
        for _, cause in problems(line, scenario):
            raise InfeasibleCaseError(path, f"{line.name} ({row.place}): {cause}")
    try:
        return Grid.of(scenario)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _clear_matpower(path: Path, angle_limits: bool) -> dict[str, Any]:
    case = read_matpower(path, angle_limits)
    grid = _grid(case, path)
    bids = [bid for generator in case.generators for bid in _generator_bids(generator)]
    for bus, mw in case.demand_mw.items():
        if taken := mw + case.shunt_mw[bus]:
            bids.append(SelfSchedule(resource=f"load {bus}", bus=bus, injection_mw=np.array([-taken])))
    try:
        outcome = Auction(grid, AuctionTerms(periods=1)).clear(bids)
    except InfeasibleError:
        cause = (
            why_no_power_flow(case, grid, bids) or "no dispatch meets demand within the limits of the grid"
        )
        raise InfeasibleCaseError(path, cause) from None
    prices = {
        bus: None if math.isnan(p) else p
        for bus, p in zip(grid.index, outcome.price[:, 0].tolist(), strict=True)
    }
    fixed_cost = sum(g.cost(g.min_mw) for g in case.generators)
    return {**_report(outcome, fixed_cost), "lmp": prices, "warnings": case.notes}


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
    terms = AuctionTerms(hours, products={"spinning": product}, gap=gap, time_limit_seconds=MOST_SECONDS)
    try:
        outcome = Auction(Grid([Bus(name=BUS)]), terms).clear(bids, {"spinning": np.array(instance.reserves)})
    except InfeasibleError:
        raise InfeasibleCaseError(path, why_no_commitment(instance)) from None
    warnings = unused_keys(instance, path)
    if outcome.report.status == "time_limit":
        warnings.append(f"the search stopped after {MOST_SECONDS:g} s, at a gap of {outcome.report.gap:.3%}")
    return {**_report(outcome), "warnings": warnings}


def clear_case(
    path: Path,
    gap: float | None = None,
    angle_limits: bool = True,
    snapshots: int | None = None,
    shedding_price: float | None = None,
) -> dict[str, Any]:
    """Clear a MATPOWER case, a pglib-uc instance or a PyPSA network."""
    if gap is not None and not 0 <= gap <= 0.5:
        raise InputError(f"--gap: expected 0 to 0.5, found {gap}")
    kind = PYPSA if is_pypsa(path) else {".m": MATPOWER, ".json": PGLIB_UC}.get(path.suffix.lower())
    if kind != PYPSA and (snapshots, shedding_price) != (None, None):
        raise InputError("--snapshots and --shedding-price apply only to a PyPSA network")
    if kind == PYPSA and not angle_limits:
        raise InputError("--no-angle-limits applies only to a MATPOWER case")
    expected = "a PyPSA network, a MATPOWER .m file or a pglib-uc .json file"
    try:
        if kind is None:
            raise InputError(f"{path}: expected {expected}")
        if kind == PYPSA:
            return clear_network(path, 1e-5 if gap is None else gap, snapshots, shedding_price)
        if kind == MATPOWER:
            return _clear_matpower(path, angle_limits)
        return _clear_pglib_uc(path, 0.01 if gap is None else gap)
    except InputError:
        refuse_other_content(path, expected, kind)
        raise
    except BidError as error:
        raise InputError(f"{path}: {error}") from None
    except SolveError as error:
        raise RunError(f"{path}: the auction failed: {error}") from error
