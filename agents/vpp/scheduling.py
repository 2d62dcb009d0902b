"""The plant's schedule at an info-gap radius, and the radius that a profit target allows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.vpp.feeder import FeederCuts, PlantFeeder
from agents.vpp.model import Outlook, PlantState, load_plant, plant_template
from optimization.branch_flow import Flow
from optimization.commitment import CommitmentSearch
from optimization.info_gap import InfoGapSearch, Plan, Radius
from optimization.magnitude import add_positive_part, positive_part_template
from optimization.program import Program
from optimization.solver import Solution, Solver
from optimization.storage import EndValue
from scenarios.kinds.vpp import PlantStrategy, VirtualPlant


@dataclass(frozen=True, eq=False, kw_only=True)
class Schedule:
    """By period, after device, generator, store or contract where there are several.

    With a feeder, the meter and the reserve follow the exact power flow, as it stands (`flow`) and with
    all reserve called. `loss_error_mw` is what the model's own loss was off by. `two_way_mw` is what the
    stores both charge and discharge, which they can only after the outlook's `one_way_periods`.
    """

    status: str
    injection_mw: np.ndarray
    held_mw: np.ndarray
    on: np.ndarray
    level_mwh: np.ndarray
    dumped_mw: np.ndarray
    contract_mw: np.ndarray
    served_mw: np.ndarray
    meter_mw: np.ndarray
    pool_mw: np.ndarray
    reserve_mw: np.ndarray
    other_profit: float
    flow: Flow | None
    called_flow: Flow | None
    loss_error_mw: np.ndarray
    two_way_mw: np.ndarray

    def profit(self, price: np.ndarray) -> float:
        return float(price @ self.pool_mw) + self.other_profit


class Scheduler:
    """One program for all radii, which change only its costs."""

    def __init__(
        self,
        plant: VirtualPlant,
        state: PlantState,
        outlook: Outlook,
        gap: float,
        opportunistic: bool = False,
    ) -> None:
        self._plant, self._gap, self._opportunistic = plant, gap, opportunistic
        template = plant_template(plant, len(outlook.price), outlook.period_hours)
        pool = template.expressions["pool"]
        templates = [template, *([positive_part_template(pool)] if opportunistic else [])]
        if response := outlook.response:
            templates.append(response.correction(outlook.price[: len(response.price)]))
        self.program = program = Program(templates)
        if response:
            meter = program.parts[0].expression("meter")[: len(response.price)]
            program.add_rows(meter + program.parts[-1].expression("purchase"), 0, 0)
        self.part, self._solver = program.parts[0], Solver(program)
        self.feeder = PlantFeeder(plant) if plant.feeder else None
        self._cuts = FeederCuts(self.feeder, self.part) if self.feeder else None
        self._outlook = outlook
        ends = [EndValue(store.opening_mwh, outlook.lost_load) for store in plant.stores]
        load_plant(self.part, plant, state, outlook, ends)
        program.offset -= float(outlook.tariff @ outlook.load_mw) * outlook.period_hours
        self._cost, self._found = program.cost.copy(), list[np.ndarray]()
        self._size = program.select(self.part.columns["sold"]) + program.select(self.part.columns["bought"])
        if opportunistic:
            self._size = 2 * add_positive_part(program.parts[1], pool) - self.part.expression("pool")

    def _by_device(self, name: str, devices: range) -> np.ndarray:
        return np.array([self.part.columns[f"device_{d}.{name}"] for d in devices], int).reshape(
            -1, len(self._outlook.price)
        )

    def _two_way_mw(self, values: np.ndarray) -> np.ndarray:
        """By store and period, the smaller of its charging and its discharging."""
        flows = (values[self._by_device(way, self._plant.store_rows)] for way in ("charge", "discharge"))
        return np.asarray(np.minimum(*flows))

    def optimise(self, starts: Sequence[np.ndarray] = ()) -> Solution:
        """A store's switch is made binary only if it charges and discharges at once."""
        cuts, statuses = self._cuts, self._by_device("on", range(len(self._plant.generators)))
        if cuts:
            cuts.release()
        one_way = slice(self._outlook.one_way_periods)
        switches = self._by_device("charging", self._plant.store_rows)
        self.program.integer[switches] = False
        search = CommitmentSearch(
            self._solver, statuses, cuts.add_violated if cuts else lambda _: False, self._gap, branches=False
        )
        relaxed = search.relax()
        while True:
            solution = search.solve(relaxed, starts)
            both = (self._two_way_mw(solution.values)[:, one_way] > 1e-7).any(axis=1)
            if self.program.integer[switches[both, one_way]].all():
                return solution
            self.program.integer[switches[both, one_way]] = True
            starts = ()

    def read(self, solution: Solution) -> Schedule:
        plant, part, values, hours = self._plant, self.part, solution.values, self._outlook.period_hours
        own = {name: values[part.columns[name]] for name in ("held", "dumped", "contract", "reserve", "loss")}
        injection, served, meter, pool = (
            part.expression(name) @ values for name in ("injection", "served", "meter", "pool")
        )
        flow, called, error, reserve = None, None, 0 * meter, own["reserve"]
        if self._cuts and self.feeder:
            flow, called = (
                self.feeder.solve(self._cuts.points(values, state)) for state in ("loss", "called_loss")
            )
            error = flow.loss_mw - own["loss"]
            reserve = np.minimum(reserve, own["held"].sum(axis=0) - called.loss_mw + flow.loss_mw).clip(min=0)
        other = -self._cost @ values - self.program.offset - hours * self._outlook.price @ pool
        units = len(plant.generators)
        return Schedule(
            status=solution.status,
            injection_mw=injection.reshape(-1, len(meter)),
            held_mw=own["held"].clip(min=0),
            on=values[self._by_device("on", range(units))] > 0.5,
            level_mwh=values[self._by_device("level", plant.store_rows)],
            dumped_mw=own["dumped"],
            contract_mw=own["contract"],
            served_mw=served,
            meter_mw=meter - error,
            pool_mw=pool - error,
            reserve_mw=reserve,
            other_profit=float(other - hours * self._outlook.reserve_price @ (own["reserve"] - reserve)),
            flow=flow,
            called_flow=called,
            loss_error_mw=error,
            two_way_mw=self._two_way_mw(values).sum(axis=0),
        )

    def best(self, radius: float) -> Plan[Schedule]:
        """The schedule that earns most when each hour's price moves against it, or its way, by this share."""
        price, sign = self._outlook.price, 1 if self._opportunistic else -1
        self.program.cost[:] = self._cost - sign * radius * (np.abs(price) @ self._size)
        solution = self.optimise(self._found[-1:])
        self._found = [solution.values]
        schedule = self.read(solution)
        nominal, exposure = schedule.profit(price), float(np.abs(price) @ np.abs(schedule.pool_mw))
        return Plan(schedule, nominal, exposure, max(-solution.bound, nominal + sign * radius * exposure))


class Strategist:
    """Answers any number of deviation factors from shared solves."""

    def __init__(
        self, plant: VirtualPlant, state: PlantState, outlook: Outlook, strategy: PlantStrategy
    ) -> None:
        self._hopeful = strategy.name == "opportunistic"
        plain = Scheduler(plant, state, outlook, strategy.gap)
        first = plain.best(0.0)
        further = Scheduler(plant, state, outlook, strategy.gap, True) if self._hopeful else plain
        self.search = InfoGapSearch(
            lambda radius: further.best(radius) if radius else first, strategy.tolerance, self._hopeful
        )

    def target(self, deviation_factor: float) -> float:
        expected = self.search.forecast_plan.nominal
        return expected + (1 if self._hopeful else -1) * deviation_factor * abs(expected)

    def radius(self, deviation_factor: float) -> Radius[Schedule]:
        return self.search.radius(self.target(deviation_factor))
