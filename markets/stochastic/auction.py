"""The two-stage auction: one schedule with its reserves, and a dispatch for each scenario."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from markets.assembly import Assembly
from markets.auction import Auction
from markets.bids import Bid, StandbyOffer
from markets.grid import Grid
from markets.outcome import Outcome, ReserveResult, SolveReport
from markets.pricing import without_needless_scarcity
from markets.stochastic.recourse import Recourse, WindCase, recourse_templates
from optimization.commitment import CommitmentSearch
from optimization.cvar import cvar, cvar_template
from optimization.interruption import rounded_calls
from optimization.pareto import Goal, Point
from optimization.solver import Solution, Solver
from scenarios.kinds.stochastic import BALANCING

#: Each MW of reserve counts this much above its offer, so that free reserve is not bought without need.
LEAST_RESERVE_PRICE = 1e-3
_SCHEDULES_KEPT = 2


@dataclass(frozen=True, eq=False)
class CaseResult:
    """`price` and `shadow_price` are the scenario's parts of the day-ahead ones: its own, times `weight`."""

    case: WindCase
    cost: float
    weight: float
    injection_mw: dict[str, np.ndarray]
    shed_mw: np.ndarray
    price: np.ndarray
    flow_mw: np.ndarray
    shadow_price: np.ndarray

    @property
    def spilled_mwh(self) -> float:
        return sum(float((mw - self.injection_mw[name]).sum()) for name, mw in self.case.available_mw.items())


class TwoStageAuction(Auction):
    """After `take`, it can be solved for any goal. The terms must list the balancing products."""

    def take(
        self,
        bids: Iterable[Bid],
        requirement_mw: Mapping[str, np.ndarray],
        cases: Sequence[WindCase],
        hours: int,
        confidence: float,
        max_demand_share: float = 1.0,
    ) -> None:
        placements, grid, self._confidence = self._place(bids), self.grid, confidence
        self._probabilities = np.array([case.probability for case in cases])
        own = recourse_templates(placements, cases[0].available_mw, len(grid.buses), hours)
        assembly = Assembly(
            placements, grid, self.terms, [*own * len(cases), cvar_template(self._probabilities, confidence)]
        )
        assembly.network.watch(self._likely)
        assembly.load(
            placements,
            {**requirement_mw, **dict.fromkeys(BALANCING.values(), np.zeros(self.terms.periods))},
            {},
        )
        self._assembly, self._placements, program = assembly, placements, assembly.program
        intact = Grid(grid.buses, grid.lines, grid.dc_links, grid.base_mva) if len(grid.outages) else grid
        self._cases = [
            Recourse(assembly, placements, assembly.more[k * len(own) :][: len(own)], case, intact, hours)
            for k, case in enumerate(cases)
        ]
        self._offered, self._common, risk = program.cost.copy(), program.cost.copy(), assembly.more[-1]
        self._common[self._cases[0].replaced] = 0
        self._common[assembly.columns("reserve")] += LEAST_RESERVE_PRICE
        self._own_costs = sparse.vstack(
            [sparse.csr_array(case.cost[None]) for case in self._cases], format="csr"
        )
        self._constants = np.array([case.constant for case in self._cases])
        program.add_rows(
            program.select(risk.columns["loss"]) - self._own_costs, self._constants, self._constants
        )
        self._beyond = risk.template.rows["beyond"] + risk.first_row
        self._expected, self._risk = self._common + self._probabilities @ self._own_costs, self._common.copy()
        self._risk[risk.columns["risk"]] = 1
        self._limits = program.add_rows(sparse.csr_array([self._expected, self._risk]), -np.inf, np.inf)
        self._cap_demand_share(max_demand_share)
        self._found: list[Point] = []

    def _cap_demand_share(self, share: float) -> None:
        rows = [
            (isinstance(p.bid, StandbyOffer) - share) * self._assembly.program.select(columns)
            for p, part in zip(self._placements, self._assembly.parts, strict=True)
            for offer, columns in zip(p.bid.reserves, part.columns["reserve"], strict=True)
            if offer.product == BALANCING["up"]
        ]
        if rows and share < 1:
            self._assembly.program.add_rows(sum(rows[1:], rows[0]), -np.inf, 0)

    def _add_violated_limits(self, values: np.ndarray) -> bool:
        networks = [self._assembly.network, *(case.network for case in self._cases)]
        return bool(sum(network.add_violated_limits(values) for network in networks))

    def _starts(self, goal: Goal, relaxed: np.ndarray | None) -> Iterator[np.ndarray]:
        """Earlier answers, the most promising first; then the best of them with the relaxation's calls."""

        def promise(point: Point) -> tuple[bool, float]:
            return (
                point.cost > goal.most_cost or point.risk > goal.most_risk,
                goal.cost_weight * point.cost + goal.risk_weight * point.risk,
            )

        distinct = {
            p.answer.values[self._assembly.program.integer].round().tobytes(): p
            for p in sorted(self._found, key=promise, reverse=True)
        }
        best = [point.answer.values for point in sorted(distinct.values(), key=promise)[:_SCHEDULES_KEPT]]
        yield from best
        loads = [p.bid for p in self._placements if isinstance(p.bid, StandbyOffer)]
        if best and loads and relaxed is not None:
            values = best[0].copy()
            for case in self._cases:
                for bid, block in zip(loads, case.loads, strict=True):
                    values[block.columns["called"]] = rounded_calls(
                        bid.limits, block.expression("relief") @ relaxed
                    )
            yield values

    def aim_at(self, goal: Goal) -> Solver:
        program = self._assembly.program
        constant = float(self._probabilities @ self._constants)
        program.cost[:], program.offset = (
            goal.cost_weight * self._expected + goal.risk_weight * self._risk,
            goal.cost_weight * constant,
        )
        program.row_upper[self._limits] = goal.most_cost - constant, goal.most_risk
        return self._assembly.solver

    def solve(self, goal: Goal, refine: bool = False) -> Point:
        """Unless the gap is 0, a refinement keeps to the commitments already found."""
        assembly, terms = self._assembly, self.terms
        search = CommitmentSearch(
            self.aim_at(goal),
            assembly.schedules,
            self._add_violated_limits,
            terms.gap,
            terms.time_limit_seconds,
        )
        solution = search.best_of(self._starts(goal, None)) if refine and terms.gap else None
        relaxed = None
        while solution is None or self._forbid_overlaps(assembly, self._placements, solution.values):
            relaxed = relaxed or search.relax()
            solution = search.solve(relaxed, self._starts(goal, relaxed.values))
            solution = without_needless_scarcity(assembly, search, relaxed, solution)
        costs = self.scenario_costs(solution.values)
        risk = cvar(costs, self._probabilities, self._confidence)
        self._found.append(
            Point(goal, float(self._probabilities @ costs), risk, solution.gap, solution.status, solution)
        )
        return self._found[-1]

    def scenario_costs(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self._common @ values + self._own_costs @ values + self._constants)

    def outcome(self, point: Point, began: float) -> tuple[Outcome, list[CaseResult]]:
        """A bus's price is the cost of one more MW in the schedule and in every scenario, at the point's
        weights."""
        assembly, program, goal = self._assembly, self._assembly.program, point.goal
        solution: Solution = point.answer
        known = solution.duals_in(program)
        on_cost, on_risk = np.array([goal.cost_weight, goal.risk_weight]) - known[self._limits]
        duals, values = known / (on_cost + on_risk), np.clip(solution.values, program.lower, program.upper)
        weights = on_cost / (on_cost + on_risk) * self._probabilities + np.abs(duals[self._beyond])
        program.cost[:], self._values, self._priced = self._offered, values, assembly
        objective = goal.cost_weight * point.cost + goal.risk_weight * point.risk
        report = SolveReport(
            point.status,
            objective,
            objective - point.gap * max(abs(objective), 1),
            point.gap,
            time.perf_counter() - began,
        )
        prices = assembly.network.prices(duals)
        outcome, results = self._outcome(assembly, self._placements, values, duals, prices, report), []
        price, reserves = outcome.price.copy(), dict(outcome.reserves)
        for case, cost, weight in zip(self._cases, self.scenario_costs(values), weights, strict=True):
            own, _, shadow = case.network.prices(duals)
            price[:, : own.shape[1]] += np.nan_to_num(own)
            results.append(
                CaseResult(
                    case.case,
                    cost,
                    weight,
                    case.injection_mw(values),
                    case.shed_mw(values),
                    own,
                    case.network.flows(values),
                    shadow,
                )
            )
        for name in BALANCING.values():
            held, asked = values[assembly.reserve[name]], self._offered[assembly.reserve[name]]
            reserves[name] = ReserveResult(
                held.sum(axis=0), np.zeros(held.shape[1]), (asked * (held > 1e-6)).max(axis=0, initial=0)
            )
        return replace(outcome, reserves=reserves, scenario_price=price - outcome.price).priced_at(
            price
        ), results
