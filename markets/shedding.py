"""The least firm demand that must be shed in one period, for many cases on one grid.

In a case each bus has supply, which can be anywhere from nothing to its most; firm demand; and optional
demand, which can be served or not. With u what a bus would inject if none of its firm demand were shed:

    minimise the sum of shed,  where  -firm - optional <= u <= supply - firm  and  0 <= shed <= firm,

and u + shed, with the DC links' flows, balances each island and keeps every limit of the grid.

Few cases need that linear program. A dispatch that keeps the limits proves that no more need be shed, and
the dual values of one solved case bound the shedding of all others from below.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from markets.grid import Grid
from markets.network import Network
from optimization.array_model import ArrayModel
from optimization.solver import Solver

#: Shedding counts as higher if it is so by more than a kilowatt.
NOTICEABLE_MW = 1e-3
_ROUNDING_MW = 1e-6
_MOST_BOUNDS = 64
# A solution is tried on so many of the cases that follow it.
_FOLLOWING_CASES = 24


class Cases(NamedTuple):
    """By bus and case: the range of u, and the firm demand."""

    lowest_mw: np.ndarray
    highest_mw: np.ndarray
    firm_mw: np.ndarray

    def take(self, cases: np.ndarray | int) -> "Cases":
        return Cases(*(mw[:, cases] for mw in self))


@dataclass(frozen=True, eq=False)
class Dispatch:
    """By bus and case: u, and what shedding and the DC links add to it. `shed_mw` is by case."""

    own_mw: np.ndarray
    added_mw: np.ndarray
    shed_mw: np.ndarray

    def take(self, cases: np.ndarray) -> "Dispatch":
        return Dispatch(self.own_mw[:, cases], self.added_mw[:, cases], self.shed_mw[cases])


def _link_injections(grid: Grid) -> np.ndarray:
    """By bus, what a MW over each DC link brings: a column for each link forwards, and then backwards."""
    count = len(grid.dc_links)
    injections = np.zeros((len(grid.buses), 2 * count))
    for number, link in enumerate(grid.dc_links):
        ends = [grid.index[link.from_bus], grid.index[link.to_bus]]
        injections[ends, number] = -1, 1 - link.loss_share
        injections[ends, count + number] = 1 - link.loss_share, -1
    return injections


def _least_cost(reduced_cost: np.ndarray, cases: Cases) -> np.ndarray:
    """Of u and the shedding within their ranges, for each row of reduced costs of u, and each case."""
    at_ends = reduced_cost.clip(min=0) @ cases.lowest_mw + reduced_cost.clip(max=0) @ cases.highest_mw
    return np.asarray(at_ends + (1 + reduced_cost).clip(max=0) @ cases.firm_mw)


class _Program:
    """The linear program of one case at a time, and the lower bounds that its solutions have given."""

    def __init__(self, grid: Grid, links: np.ndarray) -> None:
        model, none = ArrayModel(), np.zeros(len(grid.buses))
        self._own = model.variables(none, none)
        self._shed = model.variables(none, none, cost=1.0)
        model.variables(0, [x.limit_mw for x in grid.dc_links] + [-x.lowest_mw for x in grid.dc_links])
        model.rows(0, 0, (1, self._own[:0]))  # The network adds all the rows.
        self._program = model.program()
        at_bus = sparse.eye_array(len(none))
        injection = sparse.csr_array(sparse.hstack([at_bus, at_bus, sparse.csr_array(links)]))
        self._network = Network(self._program, grid, injection, periods=1)
        self._network.widen_for_loop_flows()  # So that shedding all demand is always possible.
        self._solver = Solver(self._program)
        self._reduced_costs = np.zeros((1, len(none)))
        self._constants = np.zeros(1)

    def lower_bound_mw(self, cases: Cases) -> np.ndarray:
        return np.asarray((_least_cost(self._reduced_costs, cases) + self._constants[:, None]).max(axis=0))

    def solve(self, case: Cases) -> tuple[np.ndarray, np.ndarray, float]:
        """By bus, u and what is added to it; and the shedding."""
        program = self._program
        program.lower[self._own] = case.lowest_mw
        program.upper[self._own] = case.highest_mw
        program.upper[self._shed] = case.firm_mw
        solution = self._solver.solve_continuous()
        while self._network.add_violated_limits(solution.values):
            solution = self._solver.solve_continuous()
        assert solution.reduced_costs is not None
        if solution.objective > NOTICEABLE_MW:
            self._keep_bound(solution.reduced_costs[self._own], case, solution.objective)
        own_mw = solution.values[self._own]
        return own_mw, self._network.injection @ solution.values - own_mw, solution.objective

    def _keep_bound(self, reduced_cost: np.ndarray, case: Cases, shed_mw: float) -> None:
        if np.abs(self._reduced_costs - reduced_cost).max(axis=1).min() > 1e-9:
            self._reduced_costs = np.vstack([reduced_cost, self._reduced_costs[:_MOST_BOUNDS]])
            constant = shed_mw - _least_cost(reduced_cost, case)
            self._constants = np.append(constant, self._constants[:_MOST_BOUNDS])


class Shedding:
    """What it keeps from one call to the next saves time, and changes no answer."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    @cached_property
    def _links(self) -> np.ndarray:
        return _link_injections(self.grid)

    @cached_property
    def _program(self) -> _Program:
        return _Program(self.grid, self._links)

    @cached_property
    def _islands(self) -> np.ndarray:
        return np.equal.outer(np.arange(len(self.grid.references)), self.grid.island).astype(float)

    @cached_property
    def free_demand_mw(self) -> float:
        """Up to this much demand, the grid is as good as one bus: no line can carry more than all of it."""
        grid = self.grid
        if len(grid.references) > 1 or any(x.shift_degrees or x.reactance * x.tap < 0 for x in grid.lines):
            return -np.inf
        middle, reach = grid.limits(widened=True)
        return float((reach - np.abs(middle)).min(initial=np.inf))

    def link_injection_mw(self, flow_mw: np.ndarray) -> np.ndarray:
        """By bus and case, from the DC links' flows."""
        return np.asarray(self._links @ np.vstack([flow_mw, -flow_mw]).clip(min=0))

    def _within_limits(self, injection_mw: np.ndarray) -> np.ndarray:
        grid = self.grid
        middle, reach = grid.limits(widened=True)
        flow_mw = grid.flows(injection_mw)
        within = (np.abs(flow_mw - middle[:, -1:]) <= reach[:, -1:] + _ROUNDING_MW).all(axis=0)
        if len(grid.outages) and within.any():
            flow_mw = flow_mw[:, within]
            peak = np.abs(flow_mw).max(axis=1)
            at_risk = peak[:, None] + np.abs(grid.outage_factors) * peak[grid.outages] > reach[:, :-1]
            secure = np.ones(flow_mw.shape[1], bool)
            for outage in np.flatnonzero(at_risk.any(axis=0)):
                lines = at_risk[:, outage]
                taken_over = grid.outage_factors[lines, outage, None] * flow_mw[grid.outages[outage]]
                after = np.abs(flow_mw[lines] + taken_over)
                secure &= (after <= reach[lines, outage, None] + _ROUNDING_MW).all(axis=0)
            within[within] = secure
        return np.asarray(within)

    def _rebalanced(
        self, cases: Cases, own_mw: np.ndarray, added_mw: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """u within its range, with each island's deficit met from spare supply; and if that is feasible."""
        own_mw = own_mw.clip(cases.lowest_mw, cases.highest_mw)
        spare_mw = cases.highest_mw - own_mw
        deficit_mw = -self._islands @ (own_mw + added_mw)
        island_spare_mw = self._islands @ spare_mw
        share = (deficit_mw / island_spare_mw.clip(min=_ROUNDING_MW)).clip(0, 1)
        own_mw += share[self.grid.island] * spare_mw
        feasible = (np.abs(deficit_mw - share * island_spare_mw) <= _ROUNDING_MW).all(axis=0)
        feasible[feasible] = self._within_limits((own_mw + added_mw)[:, feasible])
        return own_mw, feasible

    def _screen(self, cases: Cases, start: Dispatch) -> tuple[np.ndarray, np.ndarray]:
        """For the start's shedding and link flows: u by bus and case, and the cases in which it is feasible.

        It tries the same share of every bus's supply, which loads the lines evenly, and then the start.
        """
        own_mw, feasible = self._rebalanced(cases, -cases.firm_mw, start.added_mw)
        if (left := np.flatnonzero(~feasible)).size:
            own_mw[:, left], feasible[left] = self._rebalanced(
                cases.take(left), start.own_mw[:, left], start.added_mw[:, left]
            )
        return own_mw, feasible

    def least(self, cases: Cases, own_mw: np.ndarray, link_mw: np.ndarray) -> Dispatch:
        """A dispatch that sheds least. The guess at u and at the links' injections need not be feasible."""
        added_mw = link_mw.copy()
        shed_mw = np.zeros(link_mw.shape[1])
        own_mw, feasible = self._screen(cases, Dispatch(own_mw, added_mw, shed_mw))
        for case in np.flatnonzero(~feasible).tolist():
            own_mw[:, case], added_mw[:, case], shed_mw[case] = self._program.solve(cases.take(case))
        return Dispatch(own_mw, added_mw, shed_mw)

    def _served_alike(
        self, cases: Cases, solved: Cases, own_mw: np.ndarray, added_mw: np.ndarray
    ) -> np.ndarray:
        """Where a solved dispatch that sheds nothing is feasible, once it is scaled down with demand."""
        scale = (cases.firm_mw.sum(axis=0) / max(solved.firm_mw.sum(), _ROUNDING_MW)).clip(max=1)
        output_mw = np.outer(own_mw + solved.firm_mw, scale)
        return self._rebalanced(cases, output_mw - cases.firm_mw, np.outer(added_mw, scale))[1]

    def rises(self, before: Dispatch, cases: Cases) -> np.ndarray:
        """Whether each case must shed more than its dispatch did `before` some supply was taken away.

        It is quickest if cases that lack the same supply follow each other, the highest demand first.
        """
        left = np.flatnonzero((before.own_mw > cases.highest_mw + _ROUNDING_MW).any(axis=0))
        left = left[~self._screen(cases.take(left), before.take(left))[1]]
        enough_mw = before.shed_mw + NOTICEABLE_MW
        rises = np.zeros(len(enough_mw), bool)
        if left.size:
            rises[left] = self._program.lower_bound_mw(cases.take(left)) > enough_mw[left]
        while (left := left[~rises[left]]).size:
            case, left = int(left[0]), left[1:]
            own_mw, added_mw, shed_mw = self._program.solve(cases.take(case))
            if shed_mw > enough_mw[case]:
                rises[case] = True
                rises[left] = self._program.lower_bound_mw(cases.take(left)) > enough_mw[left]
            elif shed_mw <= _ROUNDING_MW and (following := left[:_FOLLOWING_CASES]).size:
                served = self._served_alike(cases.take(following), cases.take(case), own_mw, added_mw)
                left = np.delete(left, np.flatnonzero(served))
        return rises
