"""One scenario's second stage.

A bid that offers balancing reserve gets a copy of its movable columns, and of the rows of its own
block that limit them. Its status, its other reserves and all of the look-ahead stay those of the
schedule. So a scenario can do nothing that the deterministic auction could not do with that wind.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from markets.assembly import Assembly, Slot
from markets.bids import Bid, CurveBid, SelfSchedule, StandbyOffer, StorageOffer
from markets.grid import Grid
from markets.network import Network
from markets.pricing import demand_to_ease
from markets.stochastic.beyond_offers import ExtendedOffer
from markets.stochastic.switches import Switches
from optimization.interruption import add_interruptible_load
from optimization.program import Part
from optimization.template import Template, compile_model
from scenarios.kinds.stochastic import BALANCING

_MOVABLE = ("step", "charge", "discharge", "charging", "level")
# These rows need no copy: they follow from the ramps, or from the schedule's rows and the reserve held.
_IMPLIED = ("capacity", "room_below", "room_for_more", "room_for_less", "path_to_stop")
_NOTHING_MW = 1e-7


@dataclass(frozen=True, eq=False)
class WindCase:
    """What each uncertain plant can give in each settled hour."""

    name: str
    probability: float
    available_mw: Mapping[str, np.ndarray]


def _balances(bid: Bid, wind: Mapping[str, np.ndarray]) -> bool:
    offers = any(offer.product in BALANCING.values() for offer in bid.reserves)
    return offers and bid.resource not in wind and not isinstance(bid, StandbyOffer)


def _movable(columns: Mapping[str, np.ndarray], hours: int) -> np.ndarray:
    return _joined([columns[name][:hours] for name in _MOVABLE if name in columns])


def _joined(indices: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.zeros(0, int), *(block.ravel() for block in indices)])


def _fixed_mw(bid: Bid, hours: int) -> np.ndarray:
    if isinstance(bid, CurveBid):
        return bid.sign * bid.firm_mw[:hours]
    return bid.injection_mw[:hours] if isinstance(bid, SelfSchedule) else np.zeros(hours)


def _offered_steps(bid: Bid) -> int:
    return bid.step_mw.shape[1] if isinstance(bid, CurveBid) and bid.side == "sell" else 0


@lru_cache(8)
def _own_template(copies: int, buses: int, links: int, hours: int) -> Template:
    model = pyo.ConcreteModel()
    model.copy = pyo.Var(range(copies))
    model.shed = pyo.Var(range(buses), range(hours))
    model.link_flow = pyo.Var(range(links), range(hours))
    return compile_model(model)


@lru_cache(8)
def _wind_template(steps: int, hours: int) -> Template:
    model = pyo.ConcreteModel()
    model.step = pyo.Var(range(hours), range(steps), bounds=(0, None))
    model.firm = pyo.Var(range(hours))
    model.further_spill = pyo.Var(range(hours), bounds=(0, 0))
    model.cleared = pyo.Expression(range(hours), rule=lambda m, t: sum(m.step[t, k] for k in range(steps)))
    return compile_model(model)


def recourse_templates(
    bids: Sequence[Bid], slots: Sequence[Slot], wind: Mapping[str, np.ndarray], grid: Grid, hours: int
) -> list[Template]:
    """The scenario's own columns, a block for each wind plant, and then one for each load on standby."""
    balancing = (slot for bid, slot in zip(bids, slots, strict=True) if _balances(bid, wind))
    copies = sum(len(_movable(slot.template.columns, hours)) for slot in balancing)
    templates = [_own_template(copies, len(grid.buses), len(grid.dc_links), hours)]
    templates += [_wind_template(_offered_steps(bid), hours) for bid in bids if bid.resource in wind]
    for bid in (bid for bid in bids if isinstance(bid, StandbyOffer)):
        add_interruptible_load(model := pyo.ConcreteModel(), bid.limits, hours)
        templates.append(compile_model(model))
    return templates


class Recourse:
    """`cost` is the scenario's own. `replaced` are the schedule's columns whose cost it stands in for.

    What the schedule sheds or spills is paid for in every scenario, which adds only what goes beyond it.
    """

    def __init__(
        self,
        assembly: Assembly,
        bids: Sequence[Bid],
        parts: Sequence[Part],
        case: WindCase,
        hours: int,
    ) -> None:
        self.case, self._assembly, self._hours, self._program = case, assembly, hours, assembly.program
        self._bids, wind = list(zip(bids, assembly.parts, strict=True)), case.available_mw
        self._own = parts[0]
        self.loads = list(parts[1 + len(wind) :])
        self.cost = np.zeros(len(self._program.cost))
        #: By resource: its injection as rows over the columns, and the part that no column changes.
        self.injections = {
            bid.resource: (
                part.expression("injection")[:hours],
                _fixed_mw(bid, hours),
            )
            for bid, part in self._bids
        }
        self.copy_of = np.arange(len(self.cost))
        self.copy_sign = np.ones(len(self.cost))
        first_row = self._program.matrix.shape[0]
        moved = self._add_copies([(bid, part) for bid, part in self._bids if _balances(bid, wind)])
        plants = [(bid, part) for bid, part in self._bids if bid.resource in wind]
        self._further_spill = np.zeros((len(plants), hours), int)
        self._plant_buses = [assembly.grid.index[bid.bus] for bid, _ in plants]
        missing_mw = np.zeros(hours)
        for number, ((bid, part), block) in enumerate(zip(plants, parts[1:], strict=False)):
            missing_mw += self._add_wind(bid, part, block)
            self._further_spill[number] = block.columns["further_spill"]
        self.replaced = _joined([moved, *(_movable(part.columns, hours) for _, part in plants)])
        self._add_standby(missing_mw)
        self._add_shedding()
        self.own_rows = np.arange(first_row, self._program.matrix.shape[0])
        self.network = self._add_network()

    def _held(self, bid: Bid, part: Part, products: Sequence[str]) -> sparse.csr_array:
        total = sparse.csr_array((self._hours, len(self.cost)))
        for offer, columns in zip(bid.reserves, part.columns["reserve"], strict=True):
            if offer.product in products:
                total += self._program.select(columns[: self._hours])
        return total

    def _add_copies(self, bids: Sequence[tuple[Bid, Part]]) -> np.ndarray:
        program, copies = self._program, self._own.columns["copy"]
        originals = _joined([_movable(part.columns, self._hours) for _, part in bids])
        self.copy_of[originals] = copies
        if not bids:
            return originals
        self._own.set_bounds("copy", program.lower[originals], program.upper[originals])
        self.cost[copies] = program.cost[originals]
        kept = np.ones(len(self.cost))
        kept[_joined([self._assembly.reserve[name] for name in BALANCING.values()])] = 0
        swap = sparse.diags_array(kept) @ program.select(self.copy_of)
        rows = _joined(
            [
                part.first_row + own[own >= 0]
                for _, part in bids
                for name, own in part.template.rows.items()
                if name not in _IMPLIED
            ]
        )
        rows = rows[np.diff(sparse.csr_array(program.matrix[rows][:, originals]).indptr) > 0]
        rows = rows[np.isfinite(program.row_lower[rows]) | np.isfinite(program.row_upper[rows])]
        program.add_rows(program.matrix[rows] @ swap, program.row_lower[rows], program.row_upper[rows])
        limits = []
        for bid, part in bids:
            scheduled, fixed = self.injections[bid.resource]
            self.injections[bid.resource] = (actual := sparse.csr_array(scheduled @ swap)), fixed
            limits += [
                actual - scheduled - self._held(bid, part, [BALANCING["up"]]),
                scheduled - actual - self._held(bid, part, [BALANCING["down"]]),
            ]
        program.add_rows(sparse.vstack(limits), -np.inf, 0)
        return originals

    def _add_wind(self, bid: Bid, part: Part, block: Part) -> np.ndarray:
        """Add the plant's offer, cut or extended to this scenario's wind. Returns its shortfall by hour."""
        program, hours, terms = self._program, self._hours, self._assembly.terms
        available, columns = self.case.available_mw[bid.resource], block.columns
        offered_mw, firm_mw = self.injections[bid.resource][1], available
        if isinstance(bid, CurveBid) and _offered_steps(bid):
            firm_mw = np.clip(offered_mw, 0, available)
            ends = offered_mw[:, None] + bid.step_mw[:hours].cumsum(axis=1)
            offered_mw = ends[:, -2] if isinstance(bid, ExtendedOffer) else ends[:, -1]
            ends = np.column_stack([firm_mw, np.clip(ends[:, :-1], 0, available[:, None]), available])
            block.set_bounds("step", 0, np.diff(ends))
            self.cost[columns["step"]] = bid.step_price[:hours]
            self.copy_of[part.columns["step"][:hours]] = columns["step"]
            self._keep_reserves(bid, part, block.expression("cleared"), available - firm_mw)
        given = program.select(columns["firm"])
        block.set_bounds("firm", 0, firm_mw)
        accounted = given + program.select(columns["further_spill"])
        if np.isfinite(terms.surplus_price):
            block.set_bounds("further_spill", 0, np.inf)
            self.cost[columns["further_spill"]] = -terms.surplus_price
            if "spill" in part.columns:
                accounted += program.select(spill := part.columns["spill"][:hours])
                self.copy_of[spill], self.copy_sign[spill] = columns["firm"], -1
        program.add_rows(accounted, firm_mw, np.inf)
        self.injections[bid.resource] = given + block.expression("cleared"), np.zeros(hours)
        return np.asarray(np.maximum(offered_mw - available, 0))

    def _keep_reserves(self, bid: Bid, part: Part, cleared: sparse.csr_array, room_mw: np.ndarray) -> None:
        """Reserve that a wind plant has sold must be there in every scenario."""
        products = self._assembly.terms.products
        for direction, sign, limit in (("up", 1, room_mw), ("down", -1, 0)):
            names = [name for name, product in products.items() if product.direction == direction]
            if (held := self._held(bid, part, names)).nnz:
                self._program.add_rows(held + sign * cleared, -np.inf, limit)

    def _add_standby(self, missing_mw: np.ndarray) -> None:
        """The loads sell reserve and not energy, so they are cut only to make up for missing wind."""
        loads = [(bid, part) for bid, part in self._bids if isinstance(bid, StandbyOffer)]
        cuts = [self._program.select(block.columns["cut"]) for block in self.loads]
        for (bid, part), block, cut in zip(loads, self.loads, cuts, strict=True):
            columns, (scheduled, fixed) = block.columns, self.injections[bid.resource]
            self._program.add_rows(cut - self._held(bid, part, [BALANCING["up"]]), -np.inf, 0)
            if (down := self._held(bid, part, [BALANCING["down"]])).nnz:
                self._program.add_rows(self._program.select(columns["rebound"]) - down, -np.inf, 0)
            self._program.upper[columns["called"][missing_mw < _NOTHING_MW]] = 0
            self.cost[columns["cut"]] = bid.exercise_price
            self.cost[columns["unrecovered"]] = bid.unrecovered_price
            self.cost[columns["late"]] = bid.rebound_price[self._hours :][: len(columns["late"])]
            self.injections[bid.resource] = scheduled + block.expression("relief"), fixed
        if loads:
            least_cut_mw = max(bid.limits.least_cut_mw for bid, _ in loads)
            self._program.add_rows(sum(cuts[1:], cuts[0]), -np.inf, np.maximum(missing_mw, least_cut_mw))

    def _by_bus(self, buses: Sequence[str], rows: Sequence[sparse.csr_array]) -> sparse.csr_array:
        """Hourly rows added up at their buses: a row for each bus and hour."""
        index = self._assembly.grid.index
        entries = np.ones(len(buses)), ([index[bus] for bus in buses], range(len(buses)))
        at_bus = sparse.csr_array(entries, shape=(len(index), len(buses)))
        return sparse.csr_array(sparse.kron(at_bus, sparse.eye_array(self._hours)) @ sparse.vstack(rows))

    def _add_shedding(self) -> None:
        """Firm demand is shed or cut once at most, in the schedule or here."""
        program, hours, shed = self._program, self._hours, self._own.columns["shed"]
        firm_mw, buses, gone = np.zeros(shed.shape), [], []
        for bid, part in self._bids:
            if "shed" in part.columns and program.upper[columns := part.columns["shed"][:hours]].any():
                firm_mw[self._assembly.grid.index[bid.bus]] += program.upper[columns]
                buses.append(bid.bus)
                gone.append(program.select(columns))
        self._own.set_bounds("shed", 0, np.where(firm_mw > 0, np.inf, 0))
        if buses:
            buses += [bid.bus for bid, _ in self._bids if isinstance(bid, StandbyOffer)]
            gone += [program.select(block.columns["cut"]) for block in self.loads]
            there = np.flatnonzero(firm_mw)
            total = self._by_bus(buses, gone) + program.select(shed)
            program.add_rows(total[there], -np.inf, firm_mw.ravel()[there])
            self.cost[shed] = self._assembly.terms.value_of_lost_load

    def _add_network(self) -> Network:
        """The schedule's grid, outages included. DC links are set anew, as they are in real time."""
        program, grid = self._program, self._assembly.grid
        buses, rows = [], []
        fixed_mw = np.zeros((len(grid.buses), self._hours))
        for bid, _ in self._bids:
            injection, fixed = self.injections[bid.resource]
            fixed_mw[grid.index[bid.bus]] += fixed
            buses.append(bid.bus)
            rows.append(injection)
        for columns, link in zip(self._own.columns["link_flow"], grid.dc_links, strict=True):
            program.lower[columns], program.upper[columns] = link.lowest_mw, link.limit_mw
            buses += [link.from_bus, link.to_bus]
            rows += [-program.select(columns), program.select(columns)]
        matrix = self._by_bus(buses, rows) + program.select(self._own.columns["shed"])
        network = Network(program, grid, sparse.csr_array(matrix), self._hours)
        network.set_fixed(fixed_mw)
        return network

    def free_calls(self) -> list[Switches]:
        """The calls of those loads for which being called only rules out a rebound in the same hour."""
        limits = (bid.limits for bid, _ in self._bids if isinstance(bid, StandbyOffer))
        return [
            Switches(*(block.columns[name] for name in ("called", "cut", "rebound")))
            for own, block in zip(limits, self.loads, strict=True)
            if not (own.least_cut_mw or own.window_hours) and own.interruptions is None
        ]

    def forbid_overlaps(self, values: np.ndarray) -> bool:
        """Keep every store from charging and discharging at once; true if one of them did."""
        found = False
        for part in (part for bid, part in self._bids if isinstance(bid, StorageOffer)):
            charge, discharge, switch = (
                self.copy_of[part.columns[name][: self._hours]]
                for name in ("charge", "discharge", "charging")
            )
            overlaps = np.minimum(values[charge], values[discharge]).max() > _NOTHING_MW
            if overlaps and not self._program.integer[switch].all():
                self._program.integer[switch], found = True, True
        return found

    def demand_to_ease(self, price: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Where the scenario's own `price` is a scarcity price although nothing is scarce."""
        spill_mw = np.zeros(price.shape)
        np.add.at(spill_mw, self._plant_buses, values[self._further_spill])
        return demand_to_ease(self._assembly.terms, price, self.shed_mw(values), spill_mw)

    def shed_mw(self, values: np.ndarray) -> np.ndarray:
        """By bus, beyond what the schedule sheds."""
        return np.asarray(values[self._own.columns["shed"]])

    def flow_mw(self, values: np.ndarray) -> np.ndarray:
        """Of the lines, and then the DC links."""
        return np.vstack([self.network.flows(values), values[self._own.columns["link_flow"]]])

    def injection_mw(self, values: np.ndarray) -> dict[str, np.ndarray]:
        return {name: rows @ values + fixed for name, (rows, fixed) in self.injections.items()}
