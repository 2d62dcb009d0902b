"""The market that a firm faces in one hour: the others' offers on the grid, in shift factors."""

from collections.abc import Sequence

import numpy as np

from agents.forecast.supply import Supply
from markets.grid import Grid
from optimization.array_model import ArrayModel
from optimization.bases import Bases
from optimization.solver import Solver
from scenarios.rules import Scarcity

_MOST_LIMITS = 16
_MOST_LIMITS_IF_CONVEX = 60
# Stands in for a limit that a line has in one direction only.
_UNLIMITED_MW = 1e7


class GridLimits:
    """The grid as rows of shift factors: one for each island's balance, and one for each watched line limit.

    The limits watched are those nearest to binding in `flow_mw`. `factors` has a column for each node, which
    stands for all the buses that no row tells apart.
    """

    def __init__(self, grid: Grid, flow_mw: np.ndarray, convex: bool) -> None:
        self.grid = grid
        middle, reach = grid.limits(widened=True)
        peak = np.zeros(reach.shape)
        for flows in flow_mw.T:
            peak = np.maximum(peak, np.abs(np.column_stack([grid.after_outages(flows), flows]) - middle))
        lines, states = np.isfinite(reach).nonzero()
        loading = peak[lines, states] / np.maximum(reach[lines, states], 1e-9)
        most = _MOST_LIMITS_IF_CONVEX if convex else _MOST_LIMITS
        self.has_every_limit = len(lines) <= most
        order = np.argsort(-loading, kind="stable")
        if not self.has_every_limit:  # One line's limits are much alike, so each line's nearest comes first.
            first = np.isin(np.arange(len(order)), np.unique(lines[order], return_index=True)[1])
            order = np.append(order[first], order[~first])[:most]
        lines, states = lines[order], states[order]
        lost = np.append(grid.outages, 0)[states].astype(int)
        share = np.column_stack([grid.outage_factors, np.zeros(len(grid.lines))])[lines, states]
        shift = grid.shift_factors(lines) + share[:, None] * grid.shift_factors(lost)
        self.islands = len(grid.references)
        by_bus = np.vstack([np.equal.outer(np.arange(self.islands), grid.island), shift])
        _, first_bus, node = np.unique(by_bus.round(11) + 0.0, axis=1, return_index=True, return_inverse=True)
        self.factors = by_bus[:, first_bus]
        #: By bus.
        self.node = node.ravel()
        centre = middle[lines, states] - grid.loop_flow_mw[lines] - share * grid.loop_flow_mw[lost]
        self.lowest_mw = centre - reach[lines, states]
        self.highest_mw = centre + reach[lines, states]

    def node_of(self, bus: str) -> int:
        return int(self.node[self.grid.index[bus]])

    def links(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A column for each direction of each DC link, with its limit and its cost."""
        columns, limit_mw, cost = [], [], []
        for link in self.grid.dc_links:
            one, other = (self.factors[:, self.node_of(bus)] for bus in (link.from_bus, link.to_bus))
            columns += [(1 - link.loss_share) * other - one, (1 - link.loss_share) * one - other]
            limit_mw += [link.limit_mw, -link.lowest_mw]
            cost += [link.marginal_cost] * 2
        return np.reshape(columns, (-1, len(self.factors))).T, np.array(limit_mw), np.array(cost)


class RivalSupply:
    """Everybody else's supply curves, with shedding and spilling as further steps. A row is an hour."""

    def __init__(self, grid_limits: GridLimits, supplies: Sequence[Supply], scarcity: Scarcity) -> None:
        nodes, hours = grid_limits.factors.shape[1], len(supplies[0].least_mw)
        self.least_mw, shed_mw, spill_mw = np.zeros((3, hours, nodes))
        for supply in supplies:
            node = grid_limits.node_of(supply.bus)
            self.least_mw[:, node] += np.minimum(supply.least_mw, 0)
            shed_mw[:, node] += np.maximum(-supply.least_mw - supply.step_mw.sum(axis=1), 0)
            spill_mw[:, node] += np.maximum(supply.least_mw, 0)
        self.mw = np.hstack([*(supply.step_mw for supply in supplies), shed_mw, spill_mw])
        scarce = np.repeat([scarcity.value_of_lost_load, scarcity.surplus_price], nodes)
        self.price = np.hstack([*(supply.step_price for supply in supplies), np.tile(scarce, (hours, 1))])
        at = [grid_limits.node_of(supply.bus) for supply in supplies for _ in range(supply.step_mw.shape[1])]
        self.node = np.array([*at, *range(nodes), *range(nodes)], int)


class ResidualMarket:
    """The hour's auction, in which the firm's steps at `own_nodes` inject what the firm chooses.

    `marks` are pairs of a node and a price at which the firm itself may set the price. Each is a step of no
    width, so that a basis has that price.
    """

    def __init__(
        self,
        grid_limits: GridLimits,
        others: RivalSupply,
        hour: int,
        own_nodes: np.ndarray,
        marks: np.ndarray,
    ) -> None:
        factors, wide = grid_limits.factors, others.mw[hour] > 1e-9
        steps = np.column_stack([others.node[wide], others.price[hour, wide]])
        # An island without offers still needs a column for its row.
        island = factors[: grid_limits.islands].argmax(axis=0)
        reached = island[np.append(steps[:, 0], marks[:, 0]).astype(int)]
        bare = np.flatnonzero(~np.isin(island, reached))
        steps = np.vstack([steps, marks, np.column_stack([bare, np.zeros(len(bare))])])
        steps, same = np.unique(steps.round(9), axis=0, return_inverse=True)
        widths = np.bincount(same.ravel()[: wide.sum()], others.mw[hour, wide], len(steps))
        nodes, limits = steps[:, 0].astype(int), len(grid_limits.lowest_mw)
        links, link_mw, link_cost = grid_limits.links()
        #: The columns from this one on are the flows of the watched limits.
        self.first_flow = len(steps) + len(link_mw)
        self.bases = Bases(
            cost=np.concatenate([steps[:, 1], link_cost, np.zeros(limits)]),
            matrix=np.hstack([factors[:, nodes], links, -np.eye(len(factors))[:, grid_limits.islands :]]),
            moving=factors[:, own_nodes],
            rhs=-factors @ others.least_mw[hour],
            lower=np.append(np.zeros(self.first_flow), grid_limits.lowest_mw.clip(min=-_UNLIMITED_MW)),
            upper=np.concatenate([widths, link_mw, grid_limits.highest_mw.clip(max=_UNLIMITED_MW)]),
        )
        one_each = np.unique(island[nodes], return_index=True)[1]
        self.first_basis = tuple(sorted([*one_each.tolist(), *range(self.first_flow, len(self.bases.cost))]))
        self.factors, self.islands = factors, grid_limits.islands
        #: The firm's steps are the last columns of its program.
        self.solver = self._solver()

    def _solver(self) -> Solver:
        bases, model = self.bases, ArrayModel()
        whole = np.hstack([bases.matrix, bases.moving])
        columns = model.variables(np.zeros(whole.shape[1]), 0.0)
        model.add(model.rows(bases.rhs, bases.rhs)[:, None], whole, columns)
        return Solver(model.program())
