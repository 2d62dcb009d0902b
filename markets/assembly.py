"""The program of an auction: a block for each bid, the operator's own block, and the rows that link them."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from markets.grid import Grid
from markets.network import Network
from markets.placement import Placement, StoragePlacement, UnitPlacement
from markets.terms import Instruction, Terms
from optimization.program import Program
from optimization.solver import Solver
from optimization.template import Template, compile_model


@lru_cache(64)
def _operator_template(periods: int, links: int, products: int, steps: int) -> Template:
    model = pyo.ConcreteModel()
    model.link_flow = pyo.Var(range(links), range(periods))
    model.shortfall = pyo.Var(range(products), range(steps), range(periods), bounds=(0, 0))
    return compile_model(model)


def structure(placements: Sequence[Placement]) -> list[object]:
    """Equal for two sets of bids that differ only in their numbers, and so can share a program."""
    return [(p.template, p.bid.bus, [offer.product for offer in p.bid.reserves]) for p in placements]


class Assembly:
    def __init__(
        self, placements: Sequence[Placement], grid: Grid, terms: Terms, more: Sequence[Template] = ()
    ) -> None:
        self.grid, self.terms, self.structure = grid, terms, structure(placements)
        steps = 1 + max((len(product.shortfall_steps) for product in terms.products.values()), default=0)
        own = _operator_template(terms.periods, len(grid.dc_links), len(terms.products), steps)
        self.program = Program([*(placement.template for placement in placements), own, *more])
        self.parts, (operator, *self.more) = (
            self.program.parts[: len(placements)],
            self.program.parts[len(placements) :],
        )
        self.own_rows = self.program.matrix.shape[0]
        self.link_flow, self.shortfall = operator.columns["link_flow"], operator.columns["shortfall"]
        for columns, link in zip(self.link_flow, grid.dc_links, strict=True):
            self.program.lower[columns], self.program.upper[columns] = link.lowest_mw, link.limit_mw
        units = [part for p, part in zip(placements, self.parts, strict=True) if isinstance(p, UnitPlacement)]
        self.schedules = np.array([part.columns["on"] for part in units], int).reshape(-1, terms.periods)
        self.network = Network(self.program, grid, self._injections(placements), terms.periods)
        self._add_requirements(placements)
        self.solver = Solver(self.program)

    def _injections(self, placements: Sequence[Placement]) -> sparse.csr_array:
        periods, index = self.terms.periods, self.grid.index
        rows, columns, values = [], [], []
        for placement, part in zip(placements, self.parts, strict=True):
            terms = part.template.expressions["injection"]
            rows.append(index[placement.bid.bus] * periods + terms.row)
            columns.append(part.first_column + terms.col)
            values.append(terms.data)
        for flow, link in zip(self.link_flow, self.grid.dc_links, strict=True):
            for bus, sign in ((link.from_bus, -1.0), (link.to_bus, 1.0)):
                rows.append(index[bus] * periods + np.arange(periods))
                columns.append(flow)
                values.append(np.full(periods, sign))
        entries = (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns)))
        return sparse.csr_array(entries, shape=(len(index) * periods, len(self.program.cost)))

    def _add_requirements(self, placements: Sequence[Placement]) -> None:
        """For each product and period: reserve held + shortfall >= requirement."""
        periods, program = self.terms.periods, self.program
        offered: dict[str, list[np.ndarray]] = {name: [] for name in self.terms.products}
        for placement, part in zip(placements, self.parts, strict=True):
            for offer, columns in zip(placement.bid.reserves, part.columns["reserve"], strict=True):
                offered[offer.product].append(columns)
        #: By product, the reserve columns: a row for each offer.
        self.reserve = {name: np.array(rows, int).reshape(-1, periods) for name, rows in offered.items()}
        self.requirement_rows = {}
        for (name, product), shortfall in zip(self.terms.products.items(), self.shortfall, strict=True):
            columns = np.vstack([self.reserve[name], shortfall]).ravel()
            entries = (np.ones(len(columns)), (np.arange(len(columns)) % periods, columns))
            matrix = sparse.csr_array(entries, shape=(periods, len(program.cost)))
            self.requirement_rows[name] = program.add_rows(matrix, 0, np.inf)
            steps = [
                *((step.mw, step.price) for step in product.shortfall_steps),
                (np.inf, product.shortfall_price),
            ]
            for step, (mw, price) in zip(shortfall, steps, strict=False):
                if np.isfinite(price):
                    program.upper[step], program.cost[step] = mw, price * self.terms.period_hours

    def load(
        self,
        placements: Sequence[Placement],
        requirement_mw: Mapping[str, np.ndarray],
        instructions: Mapping[str, Instruction],
    ) -> None:
        self._placements = placements
        fixed = np.zeros_like(self.network.fixed_mw)
        for placement, part in zip(placements, self.parts, strict=True):
            placement.load(part, instructions.get(placement.bid.resource))
            fixed[self.grid.index[placement.bid.bus]] += placement.fixed_mw()
        self.network.widened = False
        self.network.set_fixed(fixed)
        for name, rows in self.requirement_rows.items():
            self.program.row_lower[rows] = requirement_mw[name]

    def forbid_overlaps(self, values: np.ndarray) -> bool:
        """Keep every store from charging and discharging at once; true if one of them did."""
        parts = zip(self._placements, self.parts, strict=True)
        return sum(p.forbid_overlap(part, values) for p, part in parts if isinstance(p, StoragePlacement)) > 0

    def columns(self, variable: str) -> np.ndarray:
        """All bids' columns of one name."""
        found = [part.columns[variable].ravel() for part in self.parts if variable in part.columns]
        return np.concatenate([np.zeros(0, int), *found])
