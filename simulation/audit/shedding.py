"""How much more firm demand must be shed without a seller, by scipy's linear programming."""

from typing import NamedTuple

import numpy as np

from simulation.audit.power_flow import PowerFlow
from simulation.audit.report import AuditReport, Where
from simulation.audit.stored_market import StoredMarket

# A seller is pivotal if it saves more shedding than this. Within half of it, a flag may be either.
_PIVOTAL_MW = 1e-3
_ROUNDING_MW = 1e-6
# Cases are screened, and solved, together until they have so many buses or resources in all.
_SCREENED_AT_ONCE = 200_000
_SOLVED_AT_ONCE = 1_000
_SOLUTIONS_TRIED = 5
_NEW_LIMITS = 20


class _Cases(NamedTuple):
    """By bus and case."""

    supply: np.ndarray
    firm: np.ndarray
    optional: np.ndarray

    def some(self, cases: np.ndarray) -> "_Cases":
        return _Cases(*(mw[:, cases] for mw in self))


class _Solved(NamedTuple):
    """By bus and case."""

    output: np.ndarray
    shed: np.ndarray
    into_links: np.ndarray


class _Limits:
    """Of one state of the grid. A line that phase shifters alone overload may carry that much."""

    def __init__(self, grid: PowerFlow, lowest: np.ndarray, highest: np.ndarray) -> None:
        self.grid = grid
        self.loop = grid.flows(np.zeros((len(grid.reference), 1)))
        overloaded = (self.loop < lowest) | (self.loop > highest)
        self.lowest = np.where(overloaded, np.minimum(lowest, -np.abs(self.loop)), lowest)
        self.highest = np.where(overloaded, np.maximum(highest, np.abs(self.loop)), highest)

    def excess(self, into_lines: np.ndarray) -> np.ndarray:
        flow = self.grid.flows(into_lines)
        return np.asarray(np.maximum(flow - self.highest, self.lowest - flow))

    def row(self, line: int) -> tuple[np.ndarray, float, float]:
        """The line's flow for a MW at each bus, and the range of the sum."""
        factors = -self.grid.congestion(np.eye(self.grid.lines, 1, -line))[:, 0]
        return factors, (self.lowest - self.loop).item(line), (self.highest - self.loop).item(line)


class LeastShedding:
    """`most` and `optional` are by resource and period: the most injection, and what can be taken besides."""

    def __init__(self, market: StoredMarket, most: np.ndarray, optional: np.ndarray) -> None:
        self._market, self._supply = market, most.clip(min=0)
        self._whole = _Cases(*map(market.at_buses, (self._supply, -most.clip(max=0), optional)))
        self._grid = grid = market.layout.network.intact
        self._islands = np.equal.outer(np.unique(grid.reference), grid.reference).astype(float)
        lines = slice(grid.lines)
        states = [(grid, grid.lowest[lines], grid.highest[lines])]
        states += [(after, -limit, limit) for after, limit in market.layout.network.outages.values()]
        self._states = [_Limits(*state) for state in states if state[0].lines]
        self._rows: dict[tuple[int, int], tuple[np.ndarray, float, float]] = {}
        flows = market.tables["flows"]
        link_flow = market.spread(flows, "branch", grid.names, flows["mw"])[grid.lines :]
        self._into_links = grid.into_links(
            link_flow.clip(grid.lowest[grid.lines :], grid.highest[grid.lines :])
        )
        self._scheduled = market.at_buses(market.dispatch("injection_mw")) + self._whole.firm
        periods = np.arange(most.shape[1])
        self._with_all = self._least(self._whole, periods)

    def _serves_all(self, cases: _Cases, output: np.ndarray, into_links: np.ndarray) -> np.ndarray:
        """Whether a dispatch does that tops up this output from all spare supply alike."""
        output = np.clip(output, -cases.optional, cases.supply)
        spare = cases.supply - output
        taken = cases.firm + into_links
        share = self._islands @ (taken - output) / np.maximum(self._islands @ spare, _ROUNDING_MW)
        into_lines = output + spare * (self._islands.T @ share.clip(0, 1)) - taken
        serves = (np.abs(self._islands @ into_lines) <= _ROUNDING_MW).all(axis=0)
        for limits in self._states:
            serves[serves] = (limits.excess(into_lines[:, serves]) <= _ROUNDING_MW).all(axis=0)
        return np.asarray(serves)

    def _program(self, cases: _Cases) -> _Solved:
        """Within the limits that have been met so far."""
        from scipy import optimize, sparse  # Slow to import, and often of no use.

        grid, (buses, count) = self._grid, cases.firm.shape
        links = np.eye(len(grid.names) - grid.lines)
        # The columns of a case: each bus's output, each bus's shedding, and each link's flow either way.
        into = np.hstack([np.eye(buses), np.eye(buses), -grid.into_links(links), -grid.into_links(-links)])
        carried = np.vstack([grid.highest[grid.lines :], -grid.lowest[grid.lines :]]).repeat(count, axis=1)
        lower = np.vstack([-cases.optional, 0 * cases.firm, 0 * carried])
        upper = np.vstack([cases.supply, cases.firm, carried])
        cost = np.zeros(lower.shape)
        cost[buses : 2 * buses] = 1
        rows = [*((island, 0.0, 0.0) for island in self._islands), *self._rows.values()]
        factors, low, high = map(np.array, zip(*rows, strict=True))
        of_firm = (factors @ cases.firm).T
        result = optimize.milp(
            cost.T.ravel(),
            bounds=optimize.Bounds(lower.T.ravel(), upper.T.ravel()),
            constraints=optimize.LinearConstraint(
                sparse.kron(sparse.eye_array(count), sparse.csr_array(factors @ into), "csc"),
                (of_firm + low).ravel(),
                (of_firm + high).ravel(),
            ),
        )
        values = result.x.reshape(count, -1).T if result.success else lower * np.nan
        output, shed, flow = np.split(values, [buses, 2 * buses])
        return _Solved(output, shed, -into[:, 2 * buses :] @ flow)

    def _solved(self, cases: _Cases) -> _Solved:
        while True:
            solved = self._program(cases)
            into_lines = solved.output + solved.shed - solved.into_links - cases.firm
            excess = [limits.excess(into_lines).max(axis=1) for limits in self._states]
            broken = [(-mw, state, line) for state, own in enumerate(excess) for line, mw in enumerate(own)]
            new = sorted(key for key in broken if -key[0] > _ROUNDING_MW and key[1:] not in self._rows)
            if not new:
                return solved
            self._rows |= {
                (state, line): self._states[state].row(line) for _, state, line in new[:_NEW_LIMITS]
            }

    def _least(self, cases: _Cases, periods: np.ndarray) -> np.ndarray:
        """By case. NaN where the figures are not numbers."""
        shed = np.where(np.isfinite(sum(cases)).all(axis=0), 0.0, np.nan)
        if len(cases.firm) == 1:
            return np.asarray(shed + (cases.firm - cases.supply).clip(min=0)[0])
        demand = cases.firm.sum(axis=0)
        left = np.argsort(-demand, kind="stable")
        left = left[shed[left] == 0]
        for output in (self._scheduled, 0 * self._scheduled):
            when = periods[left]
            left = left[~self._serves_all(cases.some(left), output[:, when], self._into_links[:, when])]
        while left.size:
            batch, left = np.split(left, [max(_SOLVED_AT_ONCE // len(cases.firm), 1)])
            solved = self._solved(cases.some(batch))
            shed[batch] = solved.shed.sum(axis=0)
            # A dispatch that serves a high demand often serves a lower one, if it is scaled down.
            for case in np.flatnonzero(shed[batch] <= _ROUNDING_MW)[:_SOLUTIONS_TRIED]:
                share = demand[left] / max(demand[batch[case]], _ROUNDING_MW)
                output, into_links = (mw[:, [case]] * share for mw in (solved.output, solved.into_links))
                left = left[~self._serves_all(cases.some(left), output, into_links)]
        return np.asarray(shed)

    def _without(self, owners: np.ndarray, periods: np.ndarray) -> _Cases:
        layout = self._market.layout
        gone = (layout.owner_of[:, None, None] == owners.T).any(axis=1)
        supply = np.zeros((len(layout.buses), len(periods)))
        np.add.at(supply, layout.bus_of, self._supply[:, periods] * ~gone)
        return _Cases(supply, self._whole.firm[:, periods], self._whole.optional[:, periods])

    def _saved(self, owners: np.ndarray, periods: np.ndarray) -> np.ndarray:
        before = self._with_all[periods]
        if owners.shape[1] > 1:
            before = self._least(self._without(owners[:, 1:], periods), periods)
        cases = self._without(owners, periods)
        saved = (cases.firm - cases.supply).sum(axis=0) - before  # No grid can shed less than one bus.
        left = np.flatnonzero(saved < 2 * _PIVOTAL_MW)
        saved[left] = self._least(cases.some(left), periods[left]) - before[left]
        return np.asarray(saved)

    def saved_by(self, owners: np.ndarray, periods: np.ndarray) -> np.ndarray:
        """By agent and period, the most shedding that it saves in any case, or enough of that to be pivotal.

        `owners` has a row for each case: the agent, and then any rivals that are gone already, or -1.
        """
        layout = self._market.layout
        saved = np.zeros((len(layout.agents), self._supply.shape[1]))
        size = max(_SCREENED_AT_ONCE // max(len(layout.resources), len(layout.buses)), 1)
        for first in range(0, len(periods), size):
            own, when = owners[first : first + size], periods[first : first + size]
            np.maximum.at(saved, (own[:, 0], when), self._saved(own, when))
        return saved


def check_flags(
    report: AuditReport,
    check: str,
    stated: np.ndarray,
    saved: np.ndarray,
    where: Where,
    only: np.ndarray | bool,
) -> None:
    expected = np.where(np.isnan(saved), np.nan, saved > _PIVOTAL_MW)
    on_the_edge = np.abs(saved - _PIVOTAL_MW) < _PIVOTAL_MW / 2
    report.equal(check, "pivotal", stated, expected, 0, where, ~on_the_edge & only)
