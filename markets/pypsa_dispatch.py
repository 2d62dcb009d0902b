"""The least-cost operation of a PyPSA network over all its snapshots, as PyPSA 1.4 defines it.

An array has a row for each component and a column for each snapshot. Ramps and minimum times count in
snapshots, whatever their weights.
"""

from collections.abc import Iterator
from itertools import pairwise
from math import inf

import networkx as nx
import numpy as np

from optimization.array_model import ArrayModel
from scenarios.readers.pypsa import Components, Network
from scenarios.readers.pypsa_branches import passive_branches


def _before(variables: np.ndarray) -> np.ndarray:
    """Those of the snapshot before, which for the first is the last."""
    return np.roll(variables, 1, axis=1)


def _loops(start: list[int], end: list[int]) -> Iterator[dict[int, int]]:
    """Independent loops, as branches with their directions: each branch closes the shortest that it can."""
    grid = nx.Graph(zip(start, end, strict=True))
    reached = (bus for island in nx.connected_components(grid) for bus in nx.bfs_tree(grid, min(island)))
    rank = {bus: at for at, bus in enumerate(reached)}
    built = nx.empty_graph(grid)
    for branch in sorted(range(len(start)), key=lambda at: max(rank[start[at]], rank[end[at]])):
        if start[branch] == end[branch] or (built[start[branch]] and built[end[branch]]):
            loop = {branch: 1}
            for one, other in pairwise(nx.shortest_path(built, end[branch], start[branch])):
                member = built[one][other]["branch"]
                loop[member] = 1 if start[member] == one else -1
            yield loop
        if start[branch] != end[branch]:
            built.add_edge(start[branch], end[branch], branch=branch)


def _was_on(plant: Components) -> np.ndarray:
    was_on = (plant.number("down_time_before") <= 0) & (plant.number("up_time_before") > 0)
    return was_on | ~plant.flag("committable")


class Dispatch:
    """`balance` has the rows of the buses' balances, and `global_rows` those of the global constraints."""

    def __init__(self, network: Network) -> None:
        self._network, self.model = network, ArrayModel()
        self._cost_weights = network.weights("objective")
        self._is_first = np.arange(network.periods) == 0
        self._has_squares = False
        loads = network.loads
        demand = np.zeros((len(network.buses), network.periods))
        np.add.at(demand, loads.bus(), -loads.number("sign")[:, None] * loads.series("p_set"))
        self.balance = self.model.rows(demand, demand)
        self.global_rows: dict[str, int] = {}
        self._add_grid()
        self._add_links()
        output = self._add_generators()
        self._add_global_constraints(output, self._add_storage_units(), self._add_stores())
        for plant in (network.generators, network.links) if self._has_squares else ():
            cause = "commitment cannot be represented in a network with a marginal_cost_quadratic"
            plant.refuse(plant.flag("committable"), cause)

    def _inject(self, components: Components, factor: float, power: np.ndarray) -> None:
        self.model.add(self.balance[components.bus()], factor * components.number("sign")[:, None], power)

    def _hold(self, components: Components, attribute: str, *terms: tuple[float, np.ndarray]) -> None:
        """Keep a sum at its set point, wherever the file gives one."""
        points = components.series(attribute)
        given = ~np.isnan(points)
        self.model.rows(points[given], points[given], *((factor, held[given]) for factor, held in terms))

    def _priced_power(self, components: Components, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        squared = components.series("marginal_cost_quadratic")
        components.refuse(squared < 0, "marginal_cost_quadratic is negative")
        unbounded = (squared > 0) & np.isinf(high - low)
        components.refuse(unbounded, "marginal_cost_quadratic cannot be represented without a limit on power")
        self._has_squares |= bool(squared.any())
        weights = self._cost_weights
        return self.model.variables(
            low, high, weights * components.series("marginal_cost"), weights * squared
        )

    def _add_grid(self) -> None:
        """The angles across the branches, each impedance * flow + shift, add up to 0 around every loop."""
        model, kinds = self.model, passive_branches(self._network)
        start, end, impedance, limit, shift, widest = (
            np.concatenate([getattr(branches, field) for branches in kinds])
            for field in ("from_bus", "to_bus", "impedance", "limit_mw", "shift_degrees", "max_angle_degrees")
        )
        flow, shift = model.variables(-limit, limit), np.radians(shift)
        model.add(self.balance[start], -1, flow)
        model.add(self.balance[end], 1, flow)
        for loop in _loops(start.tolist(), end.tolist()):
            members, ways = list(loop), np.array(list(loop.values()))
            scale = np.abs(impedance[members]).max() or 1.0
            total = -ways @ shift[members] / scale
            model.add(model.rows(total, total), (ways * impedance[members] / scale)[:, None], flow[members])
        limited = np.isfinite(widest) & (impedance != 0)
        size = np.abs(impedance[limited, None])
        low, high = ((side * np.radians(widest[limited, None]) - shift[limited]) / size for side in (-1, 1))
        model.rows(low, high, (np.sign(impedance[limited, None]), flow[limited]))

    def _add_plant(self, plant: Components) -> np.ndarray:
        """The power of generators or links, which are limited, committed and ramped in the same way."""
        low, high = plant.scaled("p_min_pu", "p_nom"), plant.scaled("p_max_pu", "p_nom")
        committed = plant.flag("committable")
        plant.refuse(committed & np.isinf(plant.number("p_nom")), "committable needs a finite p_nom")
        may_stop = committed[:, None]
        plant.refuse(~may_stop & (low > high + 1e-7), "p_min_pu is above p_max_pu")
        power = self._priced_power(
            plant, np.where(may_stop, np.minimum(low, 0), low), np.where(may_stop, np.maximum(high, 0), high)
        )
        self._hold(plant, "p_set", (1, power))
        on = np.full(power.shape, self.model.variables(1, 1))
        if committed.any():
            on[committed] = self._add_commitment(plant, committed)
            self.model.rows(0, inf, (1, power[committed]), (-low[committed], on[committed]))
            self.model.rows(-inf, 0, (1, power[committed]), (-high[committed], on[committed]))
        self._add_ramps(plant, power, on)
        return power

    def _add_commitment(self, plant: Components, chosen: np.ndarray) -> np.ndarray:
        model, periods = self.model, self._network.periods
        on = model.variables(0, 1, self._cost_weights * plant.series("stand_by_cost")[chosen], integer=True)
        start = model.variables(0, 1, plant.series("start_up_cost")[chosen], integer=True)
        stop = model.variables(0, 1, plant.series("shut_down_cost")[chosen], integer=True)
        was_on = _was_on(plant)[chosen, None]
        opening, later = 1.0 * (was_on & self._is_first), 1.0 * ~self._is_first
        model.rows(-opening, inf, (1, start), (-1, on), (later, _before(on)))
        model.rows(opening, inf, (1, stop), (1, on), (-later, _before(on)))
        for state, switch, sign in (("up", start, -1), ("down", stop, 1)):
            least = plant.number(f"min_{state}_time")[chosen, None]
            spent = plant.number(f"{state}_time_before")[chosen, None]
            held = (was_on == (state == "up")) & (spent > 0) & (spent + np.arange(periods) < least)
            rows = model.rows(-inf, max(sign, 0) - 1.0 * held, (sign, on))
            for lag in range(int(min(least.max(), periods))):
                within = lag < least[:, 0]
                model.add(rows[within, lag:], 1, switch[within, : periods - lag])
        return on

    def _add_ramps(self, plant: Components, power: np.ndarray, on: np.ndarray) -> None:
        """rise <= ramp * on before + start-up ramp * (on - on before), and its mirror image for a fall."""
        size, was_on = plant.number("p_nom")[:, None], _was_on(plant)[:, None]
        opening_mw = np.where(was_on, plant.number("p_init")[:, None], 0)
        first = np.broadcast_to(self._is_first, power.shape)
        for sign, ramp_name, switch_name in ((1, "up", "start_up"), (-1, "down", "shut_down")):
            ramp = plant.series(f"ramp_limit_{ramp_name}")
            switch = plant.number(f"ramp_limit_{switch_name}")[:, None]
            limited = ~(np.isnan(ramp) & np.isnan(switch)) & ~(first & np.isnan(opening_mw))
            plant.refuse(limited & np.isinf(size), "a ramp limit needs a finite p_nom")
            if not limited.any():
                continue
            ramp, switch = (np.nan_to_num(share, nan=1) * np.nan_to_num(size) for share in (ramp, switch))
            now, before = (switch, ramp - switch) if sign > 0 else (ramp - switch, switch)
            known = first * (sign * np.nan_to_num(opening_mw) + before * was_on)
            terms = (
                (sign, power),
                (-sign * ~first, _before(power)),
                (-now, on),
                (-before * ~first, _before(on)),
            )
            self.model.rows(
                -inf,
                known[limited],
                *((np.broadcast_to(factor, power.shape)[limited], term[limited]) for factor, term in terms),
            )

    def _add_generators(self) -> np.ndarray:
        generators = self._network.generators
        output = self._add_plant(generators)
        self._inject(generators, 1, output)
        least, most = generators.number("e_sum_min"), generators.number("e_sum_max")
        limited = np.isfinite(least) | np.isfinite(most)
        energy = self.model.rows(least[limited, None], most[limited, None])
        self.model.add(energy, self._network.weights("generators"), output[limited])
        return output

    def _add_links(self) -> None:
        links = self._network.links
        taken = self._add_plant(links)
        self.model.add(self.balance[links.bus("bus0")], -1, taken)
        self.model.add(self.balance[links.bus("bus1")], links.series("efficiency"), taken)
        for port in self._network.further_ports:
            bus = links.bus(f"bus{port}", optional=True)
            used = bus >= 0
            self.model.add(self.balance[bus[used]], links.series(f"efficiency{port}")[used], taken[used])

    def _carry(
        self, stores: Components, level: np.ndarray, cyclic: str, initial: str, inflow_mwh: np.ndarray | float
    ) -> np.ndarray:
        """Rows that say: level - what is left of the level before + what is drawn = inflow."""
        loss = stores.series("standing_loss")
        stores.refuse(loss > 1, "standing_loss is above 1")
        opens = ~stores.flag(cyclic)[:, None] & self._is_first
        given = inflow_mwh + opens * stores.number(initial)[:, None]
        left = (1 - loss) ** self._network.weights("stores") * ~opens
        return self.model.rows(given, given, (1, level), (-left, _before(level)))

    def _add_storage_units(self) -> np.ndarray:
        model, units, hours = self.model, self._network.storage_units, self._network.weights("stores")
        most = units.scaled("p_max_pu", "p_nom")
        discharge = self._priced_power(units, np.zeros_like(most), most)
        charge = model.variables(0, -units.scaled("p_min_pu", "p_nom"))
        holding_cost = self._cost_weights * units.series("marginal_cost_storage")
        level = model.variables(0, units.scaled("max_hours", "p_nom"), holding_cost)
        inflow, efficiency = units.series("inflow"), units.series("efficiency_dispatch")
        units.refuse(efficiency <= 0, "efficiency_dispatch must be above 0")
        spill = model.variables(0, np.maximum(inflow, 0), self._cost_weights * units.series("spill_cost"))
        rows = self._carry(units, level, "cyclic_state_of_charge", "state_of_charge_initial", hours * inflow)
        model.add(rows, hours / efficiency, discharge)
        model.add(rows, -hours * units.series("efficiency_store"), charge)
        model.add(rows, hours, spill)
        self._inject(units, 1, discharge)
        self._inject(units, -1, charge)
        self._hold(units, "p_set", (1, discharge), (-1, charge))
        self._hold(units, "p_dispatch_set", (1, discharge))
        self._hold(units, "p_store_set", (1, charge))
        self._hold(units, "state_of_charge_set", (1, level))
        return level

    def _add_stores(self) -> np.ndarray:
        stores = self._network.stores
        low, high = stores.scaled("e_min_pu", "e_nom"), stores.scaled("e_max_pu", "e_nom")
        level = self.model.variables(low, high, self._cost_weights * stores.series("marginal_cost_storage"))
        power = self._priced_power(stores, np.full(level.shape, -inf), np.full(level.shape, inf))
        rows = self._carry(stores, level, "e_cyclic", "e_initial", 0.0)
        self.model.add(rows, self._network.weights("stores"), power)
        self._inject(stores, 1, power)
        self._hold(stores, "p_set", (1, power))
        self._hold(stores, "e_set", (1, level))
        return level

    def _add_global_constraints(self, output: np.ndarray, units: np.ndarray, stores: np.ndarray) -> None:
        """Each limits a sum over what generators make, and what is drawn from stores that are not cyclic."""
        network, limits = self._network, self._network.global_constraints
        senses, constants = limits.text("sense", "=="), limits.number("constant")
        limits.refuse(~np.isin(senses, ("<=", "==", "=", ">=")), "sense: expected <=, == or >=")
        for at in np.flatnonzero(network.operating_limits).tolist():
            per_mwh = network.counted_per_mwh(at, network.generators)
            terms = [(per_mwh * network.weights("generators"), output)]
            constant = constants[at]
            for kind, level, cyclic, initial in (
                (network.storage_units, units, "cyclic_state_of_charge", "state_of_charge_initial"),
                (network.stores, stores, "e_cyclic", "e_initial"),
            ):
                counted = network.counted_per_mwh(at, kind)[:, 0] * ~kind.flag(cyclic)
                terms.append((-counted, level[:, -1]))
                constant -= counted @ kind.number(initial)
            if any(factors.any() for factors, _ in terms):
                sense = senses[at]
                row = self.model.rows(-inf if sense == "<=" else constant, inf if sense == ">=" else constant)
                self.global_rows[limits.names[at]] = int(row)
                for factors, variables in terms:
                    self.model.add(row, factors, variables)
