"""The two-stage auction: one schedule with its reserves, and a dispatch for each scenario."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from scipy import sparse

from markets.assembly import Assembly
from markets.auction import Auction
from markets.bids import Bid, StandbyOffer
from markets.opportunity import lost_opportunities
from markets.outcome import Outcome, ReserveResult, SecurityResult, SolveReport
from markets.placement import Placement
from markets.placement.slots import lottery_order, slot_for
from markets.pricing import eased_duals, scheduled_demand_to_ease, without_needless_scarcity
from markets.stochastic.beyond_offers import extended_steps, operators_steps_held
from markets.stochastic.recourse import Recourse, WindCase, recourse_templates
from markets.stochastic.schedule import TieRule
from markets.stochastic.switches import Switches, store_switches, without_overlaps
from markets.ties import TieSharing
from optimization.commitment import CommitmentSearch
from optimization.cvar import cvar, cvar_template
from optimization.interruption import rounded_calls
from optimization.pareto import Goal, Point
from optimization.solver import InfeasibleError, Solution, Solver
from scenarios.kinds.stochastic import BALANCING

#: Each MW of balancing reserve counts this much above its offer, so that none is bought without need.
#: So does each MW of wind that is scheduled beyond its offer.
LEAST_RESERVE_PRICE = 1e-3
_SCHEDULES_KEPT = 2


@dataclass(frozen=True, eq=False)
class CaseResult:
    """Prices and shadow prices are the scenario's parts of the day-ahead ones: its own, times `weight`.

    Flows and their shadow prices have a row for each line and then each DC link.
    """

    case: WindCase
    cost: float
    weight: float
    injection_mw: dict[str, np.ndarray]
    shed_mw: np.ndarray
    price: np.ndarray
    flow_mw: np.ndarray
    shadow_price: np.ndarray
    security: Sequence[SecurityResult]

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
        book, grid, self._confidence = self._keeper.take(bids), self.grid, confidence
        self._probabilities = np.array([case.probability for case in cases])
        slots = [slot_for(bid, self.terms) for bid in book.bids]
        order = lottery_order(book.bids, slots, self._lottery)
        self._bids, slots = [book.bids[row] for row in order], [slots[row] for row in order]
        own = recourse_templates(self._bids, slots, cases[0].available_mw, grid, hours)
        assembly = Assembly(
            slots, grid, self.terms, [*own * len(cases), cvar_template(self._probabilities, confidence)]
        )
        assembly.network.watch(self._likely)
        self._placement = Placement(book, assembly, order)
        self._placement.load(
            book, {**requirement_mw, **dict.fromkeys(BALANCING.values(), np.zeros(self.terms.periods))}
        )
        self._assembly, program = assembly, assembly.program
        self._cases = [
            Recourse(assembly, self._bids, assembly.more[k * len(own) :][: len(own)], case, hours)
            for k, case in enumerate(cases)
        ]
        self._hours = hours
        self._networks = [assembly.network, *(case.network for case in self._cases)]
        self._offered, self._common, risk = program.cost.copy(), program.cost.copy(), assembly.more[-1]
        self._common[self._cases[0].replaced] = 0
        for name in BALANCING.values():
            self._common[assembly.reserve[name]] += LEAST_RESERVE_PRICE
        self._extended = extended_steps(self._bids, assembly.parts)
        for steps in self._extended:
            self._common[steps[:, -1]] += LEAST_RESERVE_PRICE
        self._calls = [calls for case in self._cases for calls in case.free_calls()]
        stores = store_switches(assembly, (case.copy_of for case in self._cases))
        self._switches = Switches.joined([*stores, *self._calls])
        self._own_costs = sparse.vstack(
            [sparse.csr_array(case.cost[None]) for case in self._cases], format="csr"
        )
        program.add_rows(program.select(risk.columns["loss"]) - self._own_costs, 0, 0)
        self._beyond = risk.template.rows["beyond"] + risk.first_row
        self._expected, self._risk = self._common + self._probabilities @ self._own_costs, self._common.copy()
        self._risk[risk.columns["risk"]] = 1
        self._limits = program.add_rows(sparse.csr_array([self._expected, self._risk]), -np.inf, np.inf)
        self._cap_demand_share(max_demand_share)
        self._found: list[Point] = []

    def _cap_demand_share(self, share: float) -> None:
        rows = [
            (isinstance(bid, StandbyOffer) - share) * self._assembly.program.select(columns)
            for bid, part in zip(self._bids, self._assembly.parts, strict=True)
            for offer, columns in zip(bid.reserves, part.columns["reserve"], strict=True)
            if offer.product == BALANCING["up"]
        ]
        if rows and share < 1:
            self._assembly.program.add_rows(sum(rows[1:], rows[0]), -np.inf, 0)

    def _add_violated_limits(self, values: np.ndarray) -> bool:
        return bool(sum(network.add_violated_limits(values) for network in self._networks))

    def _overlaps(self, values: np.ndarray) -> bool:
        """Forbid going both ways at once wherever a store or a load does; true if one did."""
        found = [case.forbid_overlaps(values) for case in self._cases]
        calls, integer = Switches.joined(self._calls), self._assembly.program.integer
        if calls.overlap(values).any() and not integer[calls.switch].all():
            integer[calls.switch] = True
            found.append(True)
        return self._assembly.forbid_overlaps(values) or any(found)

    def _with_calls_decided(self, search: CommitmentSearch, values: np.ndarray) -> np.ndarray:
        program, switch = self._assembly.program, self._switches.switch
        lower, upper = search.fixed_at(values)
        lower[switch], upper[switch] = program.lower[switch], program.upper[switch]
        return without_overlaps(self._calls, values, (lower, upper), search.relax)

    def _starts(self, goal: Goal, relaxed: np.ndarray | None) -> Iterator[np.ndarray]:
        """Starting points for the search, from earlier solves, the most promising first.

        The last is the best of them with interruptible loads called as in the `relaxed` solution.
        """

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
        loads = [bid for bid in self._bids if isinstance(bid, StandbyOffer)]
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
        program.cost[:] = goal.cost_weight * self._expected + goal.risk_weight * self._risk
        program.row_upper[self._limits] = goal.most_cost, goal.most_risk
        return self._assembly.solver

    def _search(self) -> CommitmentSearch:
        assembly, terms = self._assembly, self.terms
        return CommitmentSearch(
            assembly.solver,
            assembly.schedules,
            self._add_violated_limits,
            terms.gap,
            terms.time_limit_seconds,
        )

    def _commit(self, goal: Goal, refine: bool) -> Solution:
        self.aim_at(goal)
        search = self._search()
        refine = refine and self.terms.gap > 0
        self._assembly.program.integer[Switches.joined(self._calls).switch] = refine
        earlier = map(self._switches.set_by_flow, self._starts(goal, None))
        solution = search.best_of(earlier) if refine else None
        relaxed = None
        while solution is None or self._overlaps(solution.values):
            relaxed = relaxed or search.relax()
            last = [] if solution is None else [solution.values]
            if undecided := any(calls.overlap(values).any() for values in last for calls in self._calls):
                last = [self._with_calls_decided(search, last[0])]
            starts = chain(last, self._starts(goal, relaxed.values))
            solution = search.solve(relaxed, map(self._switches.set_by_flow, starts), by_cuts=undecided)
            solution = without_needless_scarcity(self._assembly, search, relaxed, solution)
        return replace(solution, duals=self._without_false_scarcity_prices(goal, search, solution))

    def solve(self, goal: Goal, refine: bool = False) -> Point:
        """Unless the gap is 0, a refinement keeps to the commitments already found."""
        try:
            solution = self._commit(goal, refine)
        except InfeasibleError:
            # As in the deterministic auction, only a phase shifter's loop flow can leave no dispatch.
            if not sum(network.widen_for_loop_flows() for network in self._networks):
                raise
            solution = self._commit(goal, refine)
        costs = self.scenario_costs(solution.values)
        risk = cvar(costs, self._probabilities, self._confidence)
        status = "limits_widened" if self._assembly.network.widened else solution.status
        self._found.append(
            Point(goal, float(self._probabilities @ costs), risk, solution.gap, status, solution)
        )
        return self._found[-1]

    def scenario_costs(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self._common @ values + self._own_costs @ values)

    def _weights(self, goal: Goal, duals: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective's weight on a cost that is the same in every scenario, and each scenario's share."""
        on_cost, on_risk = np.array([goal.cost_weight, goal.risk_weight]) - duals[self._limits]
        total = on_cost + on_risk
        return total, (on_cost * self._probabilities + np.abs(duals[self._beyond])) / total

    def _total_price(self, duals: np.ndarray) -> np.ndarray:
        price = self._assembly.network.prices(duals)[0]
        for case in self._cases:
            price[:, : self._hours] += np.nan_to_num(case.network.prices(duals)[0])
        return price

    def _without_false_scarcity_prices(
        self, goal: Goal, search: CommitmentSearch, solution: Solution
    ) -> np.ndarray:
        known = solution.duals_in(self._assembly.program)
        total, weights = self._weights(goal, known)
        ease = scheduled_demand_to_ease(self._assembly, self._total_price(known / total), solution.values)
        for case, weight in zip(self._cases, weights, strict=True):
            if weight > 0:
                price = case.network.prices(known / (total * weight))[0]
                ease[:, : self._hours] += case.demand_to_ease(price, solution.values)
        return eased_duals(self._assembly, search, solution, self._networks, np.sign(ease), total)

    def _settled_values(self, point: Point, price: np.ndarray) -> np.ndarray:
        """The answer that the tie rule picks, with tied offers sharing the margin."""
        assembly, program = self._assembly, self._assembly.program
        self.aim_at(point.goal)
        # A goal of least risk alone may miss the least cost at that risk. Its point is reported as it is.
        kept = [] if point.goal.cost_weight else [self._expected]
        preferences = self._expected, self._risk, self._offered
        rule = TieRule(assembly, preferences, kept, self._switches, self._add_violated_limits)
        values = rule.choose(point.answer)
        program.cost[:] = self._offered
        given = [name for name in assembly.reserve if name not in BALANCING.values()]
        with operators_steps_held(program, self._extended, values):
            return TieSharing(assembly, self._cases).share(values, price, self._hours, given)

    def _case_result(
        self, case: Recourse, cost: float, weight: float, values: np.ndarray, duals: np.ndarray
    ) -> CaseResult:
        price, _, shadow_price = case.network.prices(duals)
        return CaseResult(
            case.case,
            cost,
            weight,
            case.injection_mw(values),
            case.shed_mw(values),
            price,
            case.flow_mw(values),
            self._with_links(shadow_price, price, case.flow_mw(values)),
            case.network.security(values, duals),
        )

    def outcome(self, point: Point, began: float) -> tuple[Outcome, list[CaseResult]]:
        """A bus's price is the cost of one more MW in the schedule and in every scenario, at the point's
        weights."""
        assembly, goal = self._assembly, point.goal
        solution: Solution = point.answer
        total, weights = self._weights(goal, solution.duals_in(assembly.program))
        price = self._total_price(solution.duals_in(assembly.program) / total)
        values = self._settled = self._settled_values(point, price)
        duals = solution.duals_in(assembly.program) / total  # Choosing the schedule may have added rows.
        objective = float(np.average([point.cost, point.risk], weights=[goal.cost_weight, goal.risk_weight]))
        bound = objective - point.gap * max(abs(objective), 1)
        report = SolveReport(point.status, objective, bound, point.gap, time.perf_counter() - began)
        prices = assembly.network.prices(duals)
        assert self._placement is not None
        outcome = self._outcome(self._placement, values, duals, prices, report)
        results = [
            self._case_result(case, cost, weight, values, duals)
            for case, cost, weight in zip(self._cases, self.scenario_costs(values), weights, strict=True)
        ]
        reserves = dict(outcome.reserves)
        for name in BALANCING.values():
            held, asked = values[assembly.reserve[name]], self._offered[assembly.reserve[name]]
            reserves[name] = ReserveResult(
                held.sum(axis=0), np.zeros(held.shape[1]), (asked * (held > 1e-6)).max(axis=0, initial=0)
            )
        outcome = replace(outcome, reserves=reserves, scenario_price=price - outcome.price)
        return outcome.priced_at(price), results

    def lost_opportunities(self, priced: Outcome, binding_periods: int) -> dict[str, float]:
        assert self._placement is not None
        with operators_steps_held(self._assembly.program, self._extended, self._settled):
            gains = lost_opportunities(self._assembly, self._settled, priced, binding_periods)
        return self._placement.by_resource(gains)
