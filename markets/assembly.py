"""The program of an auction: a block for each bid, the operator's own block, and the rows that link them."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from markets.grid import Grid
from markets.links import Links, link_templates
from markets.network import Network
from markets.terms import AuctionTerms
from optimization.program import Program
from optimization.solver import Solver
from optimization.template import Template, compile_model


@lru_cache(64)
def _operator_template(periods: int, links: int, products: int, steps: int) -> Template:
    model = pyo.ConcreteModel()
    model.link_flow = pyo.Var(range(links), range(periods))
    model.shortfall = pyo.Var(range(products), range(steps), range(periods), bounds=(0, 0))
    return compile_model(model)


class Slot(NamedTuple):
    """The place of one bid. Bids that have the same slots differ only in numbers, and can share a program."""

    template: Template
    bus: str
    products: tuple[str, ...]


class Assembly:
    """The optimisation program of one auction, and where to find its columns and rows.

    It holds the structure only. A `Placement` writes the numbers of the bids into it.
    """

    def __init__(
        self, slots: Sequence[Slot], grid: Grid, terms: AuctionTerms, more: Sequence[Template] = ()
    ) -> None:
        self.grid, self.terms, self.slots = grid, terms, slots
        steps = 1 + max((len(product.shortfall_steps) for product in terms.products.values()), default=0)
        own = _operator_template(terms.periods, len(grid.dc_links), len(terms.products), steps)
        links = link_templates(grid, terms.periods)
        self.program = Program([*(slot.template for slot in slots), own, *links, *more])
        self.parts = self.program.parts[: len(slots)]
        operator, *others = self.program.parts[len(slots) :]
        self.more = others[len(links) :]
        self.own_rows = self.program.matrix.shape[0]
        self.link_flow, self.shortfall = operator.columns["link_flow"], operator.columns["shortfall"]
        for columns, link in zip(self.link_flow, grid.dc_links, strict=True):
            self.program.lower[columns], self.program.upper[columns] = link.lowest_mw, link.limit_mw
        self._links = Links(grid, self.link_flow, others[: len(links)], terms.period_hours)
        self._columns: dict[str, np.ndarray] = {}
        self.schedules = self.columns("on").reshape(-1, terms.periods)
        self.network = Network(self.program, grid, self._injections(slots), terms.periods)
        self._add_requirements(slots)
        self.solver = Solver(self.program)

    def _injections(self, slots: Sequence[Slot]) -> sparse.csr_array:
        periods, index = self.terms.periods, self.grid.index
        rows, columns, values = [], [], []
        for slot, part in zip(slots, self.parts, strict=True):
            terms = part.template.expressions["injection"]
            rows.append(index[slot.bus] * periods + terms.row)
            columns.append(part.first_column + terms.col)
            values.append(terms.data)
        for bus, flow, share in self._links.injections():
            rows.append(index[bus] * periods + np.arange(periods))
            columns.append(flow)
            values.append(np.full(periods, share))
        entries = (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns)))
        return sparse.csr_array(entries, shape=(len(index) * periods, len(self.program.cost)))

    def _add_requirements(self, slots: Sequence[Slot]) -> None:
        """For each product and period: reserve held + shortfall >= requirement."""
        periods, program = self.terms.periods, self.program
        offered: dict[str, list[np.ndarray]] = {name: [] for name in self.terms.products}
        for slot, part in zip(slots, self.parts, strict=True):
            for product, columns in zip(slot.products, part.columns["reserve"], strict=True):
                offered[product].append(columns)
        #: By product, the reserve columns: a row for each offer.
        self.reserve = {name: np.array(rows, int).reshape(-1, periods) for name, rows in offered.items()}
        self.requirement_rows = {}
        for (name, rules), shortfall in zip(self.terms.products.items(), self.shortfall, strict=True):
            columns = np.vstack([self.reserve[name], shortfall]).ravel()
            entries = (np.ones(len(columns)), (np.arange(len(columns)) % periods, columns))
            matrix = sparse.csr_array(entries, shape=(periods, len(program.cost)))
            self.requirement_rows[name] = program.add_rows(matrix, 0, np.inf)
            steps = [
                *((step.mw, step.price) for step in rules.shortfall_steps),
                (np.inf, rules.shortfall_price),
            ]
            for step, (mw, price) in zip(shortfall, steps, strict=False):
                if np.isfinite(price):
                    program.upper[step], program.cost[step] = mw, price * self.terms.period_hours

    def require(self, fixed_mw: np.ndarray, requirement_mw: Mapping[str, np.ndarray]) -> None:
        """Set the price-taking injections by bus, and the reserve to be bought."""
        self.network.widened = False
        self._links.free_directions()
        self.network.set_fixed(fixed_mw)
        for name, rows in self.requirement_rows.items():
            self.program.row_lower[rows] = requirement_mw[name]

    def forbid_overlaps(self, values: np.ndarray) -> bool:
        """Make the direction binary for each store or link that flows both ways at once in this solution.

        Returns whether any of those directions was still continuous, so that the program must be solved
        again.
        """
        found = self._links.forbid_overlaps(values)
        if not self.columns("charging").size:
            return found
        integer, periods = self.program.integer, self.terms.periods
        overlap_mw = np.minimum(values[self.columns("charge")], values[self.columns("discharge")])
        overlaps = overlap_mw.reshape(-1, periods).max(axis=1) > 1e-7
        switches = self.columns("charging").reshape(-1, periods)[overlaps]
        found |= not integer[switches].all()
        integer[switches] = True
        return found

    def without_overlaps(self, values: np.ndarray) -> np.ndarray:
        """These values, with each store set to charging or not by its net flow.

        An idle store follows the net flow of all stores.
        """
        net_mw = values[self.columns("charge")] - values[self.columns("discharge")]
        net_mw = net_mw.reshape(-1, self.terms.periods)
        charging = np.where(np.abs(net_mw) > 1e-7, net_mw, net_mw.sum(axis=0)) > 0
        values = values.copy()
        values[self.columns("charging")] = charging.ravel()
        return values

    def columns(self, variable: str) -> np.ndarray:
        """All bids' columns of one name."""
        if variable not in self._columns:
            found = [part.columns[variable].ravel() for part in self.parts if variable in part.columns]
            self._columns[variable] = np.concatenate([np.zeros(0, int), *found])
        return self._columns[variable]
