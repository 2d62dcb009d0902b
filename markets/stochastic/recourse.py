"""One scenario's second stage.

A bid that offers balancing reserve gets a copy of its movable columns, and of the rows of its own
block that limit them. Its status, and all of the look-ahead, stay those of the schedule.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from markets.assembly import Assembly
from markets.bids import CurveBid, StandbyOffer
from markets.grid import Grid
from markets.network import Network
from markets.placement import Placement
from optimization.interruption import add_interruptible_load
from optimization.program import Part
from optimization.template import Template, compile_model
from scenarios.kinds.stochastic import BALANCING

_MOVABLE = ("step", "charge", "discharge", "charging", "level")
_LIMITS = (
    "step_limit", "ramp_up", "ramp_down", "energy_balance", "end_level", "charge_only_when_charging",
    "discharge_only_otherwise",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class WindCase:
    """What each uncertain plant can give in each settled hour."""

    name: str
    probability: float
    available_mw: Mapping[str, np.ndarray]


def _balances(placement: Placement, wind: Mapping[str, np.ndarray]) -> bool:
    bid = placement.bid
    offers = any(offer.product in BALANCING.values() for offer in bid.reserves)
    return offers and bid.resource not in wind and not isinstance(bid, StandbyOffer)


def _movable(columns: Mapping[str, np.ndarray], hours: int) -> np.ndarray:
    return np.concatenate(
        [np.zeros(0, int), *(columns[name][:hours].ravel() for name in _MOVABLE if name in columns)]
    )


@lru_cache(8)
def _own_template(copies: int, plants: int, buses: int, hours: int) -> Template:
    model = pyo.ConcreteModel()
    model.copy = pyo.Var(range(copies))
    model.offered_wind = pyo.Var(range(plants), range(hours))
    model.firm_wind = pyo.Var(range(plants), range(hours))
    model.shed = pyo.Var(range(buses), range(hours))
    return compile_model(model)


def recourse_templates(
    placements: Sequence[Placement], wind: Mapping[str, np.ndarray], buses: int, hours: int
) -> list[Template]:
    """The scenario's own columns, and then a block for each load on standby."""
    copies = sum(len(_movable(p.template.columns, hours)) for p in placements if _balances(p, wind))
    templates = [_own_template(copies, len(wind), buses, hours)]
    for bid in (p.bid for p in placements if isinstance(p.bid, StandbyOffer)):
        add_interruptible_load(model := pyo.ConcreteModel(), bid.limits, hours)
        templates.append(compile_model(model))
    return templates


class Recourse:
    """`cost` is the scenario's own. `replaced` are the schedule's columns whose cost it stands in for."""

    def __init__(
        self,
        assembly: Assembly,
        placements: Sequence[Placement],
        parts: Sequence[Part],
        case: WindCase,
        grid: Grid,
        hours: int,
    ) -> None:
        self.case, self._assembly, self._hours, self._program = case, assembly, hours, assembly.program
        self._own, self.loads = parts[0], list(parts[1:])
        self._bids, wind = list(zip(placements, assembly.parts, strict=True)), case.available_mw
        self.constant, self.cost = 0.0, np.zeros(len(self._program.cost))
        #: By resource: its injection as rows over the columns, and the part that no column changes.
        self.injections = {
            p.bid.resource: (
                part.expression("injection")[:hours],
                np.broadcast_to(p.fixed_mw(), assembly.terms.periods)[:hours],
            )
            for p, part in self._bids
        }
        moved = self._add_copies([(p, part) for p, part in self._bids if _balances(p, wind)])
        self.replaced = np.concatenate([moved, *self._add_wind()])
        self._add_standby()
        self.network = self._add_network(grid)

    def _held(self, placement: Placement, part: Part, direction: Literal["up", "down"]) -> sparse.csr_array:
        rows = [
            self._program.select(columns[: self._hours])
            for offer, columns in zip(placement.bid.reserves, part.columns["reserve"], strict=True)
            if offer.product == BALANCING[direction]
        ]
        return rows[0] if rows else sparse.csr_array((self._hours, len(self.cost)))

    def _add_copies(self, bids: Sequence[tuple[Placement, Part]]) -> np.ndarray:
        program, copies = self._program, self._own.columns["copy"]
        originals = np.concatenate(
            [np.zeros(0, int), *(_movable(part.columns, self._hours) for _, part in bids)]
        )
        if not bids:
            return originals
        self._own.set_bounds("copy", program.lower[originals], program.upper[originals])
        self.cost[copies], target, kept = (
            program.cost[originals],
            np.arange(len(self.cost)),
            np.ones(len(self.cost)),
        )
        target[originals], kept[self._assembly.columns("reserve")] = copies, 0
        swap = sparse.diags_array(kept) @ program.select(target)
        rows = np.concatenate(
            [
                part.first_row + own[own >= 0]
                for _, part in bids
                for name in _LIMITS
                for own in [part.template.rows.get(name, np.zeros(0, int))]
            ]
        )
        rows = rows[np.diff(sparse.csr_array(program.matrix[rows][:, originals]).indptr) > 0]
        program.add_rows(program.matrix[rows] @ swap, program.row_lower[rows], program.row_upper[rows])
        limits = []
        for placement, part in bids:
            scheduled, fixed = self.injections[placement.bid.resource]
            self.injections[placement.bid.resource] = (actual := sparse.csr_array(scheduled @ swap)), fixed
            limits += [
                actual - scheduled - self._held(placement, part, "up"),
                scheduled - actual - self._held(placement, part, "down"),
            ]
        program.add_rows(sparse.vstack(limits), -np.inf, 0)
        return originals

    def _add_wind(self) -> list[np.ndarray]:
        """A plant's firm part is spilled at the surplus price, and the rest is offered at its price."""
        program, own, hours, surplus = (
            self._program,
            self._own.columns,
            self._hours,
            self._assembly.terms.surplus_price,
        )
        plants, replaced = (
            [(p, part) for p, part in self._bids if p.bid.resource in self.case.available_mw],
            [],
        )
        for (placement, part), offered, firm in zip(
            plants, own["offered_wind"], own["firm_wind"], strict=True
        ):
            bid, available = placement.bid, self.case.available_mw[placement.bid.resource]
            steps = isinstance(bid, CurveBid) and bid.step_price.shape[1]
            firm_mw = np.minimum(self.injections[bid.resource][1], available) if steps else available
            program.lower[offered], program.upper[offered] = 0, available - firm_mw
            program.lower[firm], program.upper[firm] = 0 if np.isfinite(surplus) else firm_mw, firm_mw
            self.cost[offered] = bid.step_price[:hours, 0] if isinstance(bid, CurveBid) and steps else 0
            if np.isfinite(surplus):
                self.cost[firm], self.constant = surplus, self.constant - surplus * float(firm_mw.sum())
            self.injections[bid.resource] = program.select(offered) + program.select(firm), np.zeros(hours)
            replaced.append(_movable(part.columns, hours))
        return replaced

    def _add_standby(self) -> None:
        loads = [(p, part, p.bid) for p, part in self._bids if isinstance(p.bid, StandbyOffer)]
        for (placement, part, bid), block in zip(loads, self.loads, strict=True):
            columns, (scheduled, fixed) = block.columns, self.injections[bid.resource]
            self._program.add_rows(
                self._program.select(columns["cut"]) - self._held(placement, part, "up"), -np.inf, 0
            )
            self.cost[columns["cut"]], self.cost[columns["unrecovered"]] = (
                bid.exercise_price,
                bid.unrecovered_price,
            )
            self.cost[columns["late"]] = bid.rebound_price[self._hours :][: len(columns["late"])]
            self.injections[bid.resource] = scheduled + block.expression("relief"), fixed

    def _add_network(self, grid: Grid) -> Network:
        program, hours, shed, terms = (
            self._program,
            self._hours,
            self._own.columns["shed"],
            self._assembly.terms,
        )
        buses = [grid.index[p.bid.bus] for p, _ in self._bids]
        rows, fixed = zip(*(self.injections[p.bid.resource] for p, _ in self._bids), strict=True)
        at_bus = sparse.csr_array(
            (np.ones(len(buses)), (buses, range(len(buses)))), shape=(len(grid.buses), len(buses))
        )
        matrix = sparse.kron(at_bus, sparse.eye_array(hours), format="csr") @ sparse.vstack(
            rows
        ) + program.select(shed)
        for flow, link in zip(self._assembly.link_flow, grid.dc_links, strict=True):
            ends = np.zeros((len(grid.buses), 1))
            ends[grid.index[link.from_bus]], ends[grid.index[link.to_bus]] = -1, 1
            matrix += sparse.kron(ends, program.select(flow[:hours]), format="csr")
        firm = np.array(
            [
                program.upper[part.columns["shed"][:hours]] if "shed" in part.columns else np.zeros(hours)
                for _, part in self._bids
            ]
        )
        self._own.set_bounds("shed", 0, at_bus @ firm)
        self.cost[shed] = terms.value_of_lost_load if np.isfinite(terms.value_of_lost_load) else 0
        network = Network(program, grid, sparse.csr_array(matrix), hours)
        network.set_fixed(at_bus @ np.array(fixed))
        return network

    def shed_mw(self, values: np.ndarray) -> np.ndarray:
        """By bus, beyond what the schedule sheds."""
        return np.asarray(values[self._own.columns["shed"]])

    def injection_mw(self, values: np.ndarray) -> dict[str, np.ndarray]:
        return {name: rows @ values + fixed for name, (rows, fixed) in self.injections.items()}
