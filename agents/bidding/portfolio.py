"""An agent's devices and its trade with the market, as one program."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Protocol

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from agents.bidding.price_steps import PriceSteps, purchase_template
from optimization.commitment import CommitmentSearch
from optimization.program import Program
from optimization.restriction import Restriction
from optimization.solver import Bounds, InfeasibleError, Solution, Solver
from optimization.storage import StorageLimits
from optimization.template import Template, compile_model
from optimization.unit_limits import UnitLimits

_GAP = 1e-4
_TRACE_MW = 1e-7
_MOST_LOSS_PASSES = 30


@dataclass(frozen=True)
class Unit:
    limits: UnitLimits
    min_output_cost: float
    #: It loses nothing by being on, and so stays on and within reach of the market.
    idles_free: bool


@dataclass(frozen=True)
class Devices:
    """What bidding must know of a model, by the names of its Pyomo blocks and variables.

    The model has an expression `meter`, its power to the grid, and puts no price on that.
    """

    import_mw: float
    export_mw: float
    units: Mapping[str, Unit] = field(default_factory=dict)
    stores: Mapping[str, StorageLimits] = field(default_factory=dict)
    #: The stores that take and give electricity.
    power_stores: Sequence[str] = ()
    #: Beside the stores' flows, the variables that move energy from one period to another.
    shifts: Sequence[str] = ()
    #: By store, the variable of the energy that it sells outside the market, such as hydrogen.
    outlets: Mapping[str, str] = field(default_factory=dict)
    #: What is used only if all else fails, such as unserved load.
    last_resorts: Sequence[str] = ()
    #: The variables whose limits are forecast, such as demand.
    uncertain: Sequence[str] = ()


class Losses(Protocol):
    """A network behind the meter, whose `loss` the model follows by rows that are added as needed."""

    def release(self) -> None: ...

    def freeze(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    def add_violated(self, values: np.ndarray) -> bool: ...

    def loss_error_mw(self, values: np.ndarray) -> np.ndarray: ...


@lru_cache(64)
def _band_template(units: int, periods: int) -> Template:
    model = pyo.ConcreteModel()
    for name in ("inside", "above", "below"):
        model.add_component(name, pyo.Var(range(units), range(periods), bounds=(0, None)))
    model.output = pyo.Expression(
        range(units), range(periods), rule=lambda m, u, t: m.inside[u, t] + m.above[u, t] - m.below[u, t]
    )
    return compile_model(model)


class Portfolio:
    """`part` is the agent's own model, whose numbers the agent sets. `steps` limits those of its prices."""

    def __init__(self, template: Template, devices: Devices, period_hours: float, steps: int = 2) -> None:
        self.devices, self.period_hours = devices, period_hours
        self.periods = template.expressions["meter"].shape[0]
        bands = _band_template(len(devices.units), self.periods)
        self.program = Program([template, purchase_template(self.periods, steps), bands])
        self.part, self._purchases, self._bands = self.program.parts
        self.losses: Losses | None = None
        self.meter = self.part.expression("meter")
        self.program.add_rows(self.meter + self._purchases.expression("purchase"), 0, 0)
        self._output = sparse.vstack(
            [self.meter[:0], *(self.part.expression(f"{unit}.output") for unit in devices.units)], "csr"
        )
        self.program.add_rows(self._output - self._bands.expression("output"), 0, 0)
        self.status = self.columns("on", devices.units)
        self.purchase_columns = self._purchases.columns["step"]
        self._charge = self.columns("charge", devices.power_stores)
        self._discharge = self.columns("discharge", devices.power_stores)
        # A store without least rates needs its switch only where it would charge and discharge at once.
        plain = [store for store in devices.power_stores if f"{store}.discharging" not in self.part.columns]
        self._switches = self.columns("charging", plain)
        self._solver = Solver(self.program)

    def columns(self, variable: str, blocks: Iterable[str]) -> np.ndarray:
        """By device and period."""
        found = [self.part.columns[f"{block}.{variable}"] for block in blocks]
        return np.array(found, int).reshape(-1, self.periods)

    @property
    def links(self) -> np.ndarray:
        """The columns that move energy between periods, with a column of this array for each period."""
        others = (self.part.columns[name] for name in (*self.devices.shifts, *self.devices.outlets.values()))
        return np.vstack(
            [*(self.columns(way, self.devices.stores) for way in ("charge", "discharge")), *others]
        )

    def _path_columns(self, values: np.ndarray) -> np.ndarray:
        """The columns to hold at these values, so that the stores' levels and the shifts keep to them.

        A store with an outlet may still charge more or less and sell the difference, unless it discharges.
        """
        columns, held = self.part.columns, self.links.ravel()
        for store, outlet in self.devices.outlets.items():
            may_charge = values[columns[f"{store}.discharge"]] <= _TRACE_MW
            free = np.append(columns[outlet], columns[f"{store}.charge"][may_charge])
            held = np.append(np.setdiff1d(held, free), columns[f"{store}.level"])
        return held

    def trade(self, prices: PriceSteps, position_mw: np.ndarray) -> None:
        """Set the prices at which it trades. The objective then counts only trade away from `position_mw`."""
        prices.load(self._purchases, self.period_hours)
        self.program.offset = -prices.cost(-position_mw) * self.period_hours

    def keep_outputs(self, lowest_mw: np.ndarray, highest_mw: np.ndarray, price: float) -> None:
        """Charge `price` for each MW by which a unit's output leaves these limits, by unit and period."""
        self._bands.set_bounds("inside", lowest_mw, highest_mw)
        for side in ("above", "below"):
            self._bands.set_cost(side, price)

    def evaluate(self, expression: str, values: np.ndarray) -> np.ndarray:
        """One of the expressions of the agent's model."""
        return np.atleast_1d(self.part.template.expressions[expression] @ values[self.part.span])

    def outputs(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self._output @ values).reshape(-1, self.periods)

    def supply_mw(self, values: np.ndarray) -> np.ndarray:
        """What its units and its stores of electricity give."""
        return np.asarray(self.outputs(values).sum(axis=0) + values[self._discharge].sum(axis=0))

    def meter_row(self, period: int) -> np.ndarray:
        """What a unit of each column adds to its power in this period."""
        meter, row = self.meter, np.zeros(len(self.program.cost))
        entries = slice(meter.indptr[period], meter.indptr[period + 1])
        row[meter.indices[entries]] = meter.data[entries]
        return row

    def metered_mw(self, values: np.ndarray) -> np.ndarray:
        """Its power to the grid, with the exact losses."""
        return np.asarray(self.meter @ values - (self.losses.loss_error_mw(values) if self.losses else 0))

    def overlaps(self, values: np.ndarray) -> np.ndarray:
        """By store and period, the column of the smaller flow where it charges and discharges; else -1."""
        charge, discharge = values[self._charge], values[self._discharge]
        smaller = np.where(charge < discharge, self._charge, self._discharge)
        return np.where(np.minimum(charge, discharge) > _TRACE_MW, smaller, -1)

    def _search(self) -> CommitmentSearch:
        add_rows = self.losses.add_violated if self.losses else lambda _: False
        return CommitmentSearch(self._solver, self.status, add_rows, _GAP, branches=False)

    def relax(self, bounds: Bounds) -> Solution:
        return self._search().relax(bounds)

    def repricing(self, bounds: Bounds) -> Callable[[Bounds], Solution]:
        """A quicker `relax`, without duals, for many solves at different costs within these bounds."""
        return self.relax if self.losses else Restriction(self.program, bounds).solve

    def holding(self, values: np.ndarray) -> Bounds:
        """Bounds for `relax` that hold each unit's status, the direction of stores that have least rates,
        and the losses."""
        held = self.program.integer.copy()
        held[self._switches] = False
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        lower[held] = upper[held] = values[held].round()
        if self.losses:
            columns, mw = self.losses.freeze(values)
            lower[columns] = upper[columns] = mw
        return lower, upper

    def with_exact_losses(self, values: np.ndarray) -> np.ndarray:
        """The dispatch nearby in which the devices make up for what the model's losses were off by.

        Each pass leaves of that error only the share that a further megawatt loses.
        """
        for _ in range(_MOST_LOSS_PASSES if self.losses else 0):
            assert self.losses is not None
            error_mw = self.losses.loss_error_mw(values)
            if np.abs(error_mw).max() < _TRACE_MW:
                break
            exact = values.copy()
            exact[self.part.columns["loss"]] += error_mw
            values = self.relax(self.holding(exact)).values
        return values

    def apart(self, values: np.ndarray) -> Bounds:
        """Bounds around these values within which no period depends on another.

        Stores and shifts are held, and each of two periods in a row has half the ramp left between them.
        """
        lower, upper = self.holding(values)
        path = self._path_columns(values)
        lower[path] = upper[path] = values[path]
        bands, on, output = self._bands.columns, values[self.status] > 0.5, self.outputs(values)
        upper[bands["above"]] = upper[bands["below"]] = 0
        for row, unit in enumerate(self.devices.units.values()):
            limits, rise, stays = unit.limits, np.diff(output[row]), on[row, 1:] & on[row, :-1]
            room = []
            for ramp, used in ((limits.ramp_up_mw_per_hour, rise), (limits.ramp_down_mw_per_hour, -rise)):
                left = np.where(stays & (ramp < limits.range_mw), np.maximum(ramp - used, 0) / 2, np.inf)
                room.append(np.pad(left, 1, constant_values=np.inf))
            up, down = room
            upper[bands["inside"][row]] = output[row] + np.minimum(up[:-1], down[1:])
            lower[bands["inside"][row]] = np.maximum(output[row] - np.minimum(down[:-1], up[1:]), 0)
        return lower, upper

    @contextmanager
    def links_held(self, values: np.ndarray | None) -> Iterator[None]:
        """For a while, keep stores and shifts as in these values, if there are any."""
        if values is None:
            yield
            return
        program, path = self.program, self._path_columns(values)
        own = program.lower[path], program.upper[path]
        program.lower[path] = program.upper[path] = values[path]
        try:
            yield
        finally:
            program.lower[path], program.upper[path] = own

    def best(self, least_on: np.ndarray | float = 0.0, most_on: np.ndarray | float = 1.0) -> Solution:
        """The cheapest dispatch with each unit's status in this range, as far as its own limits allow."""
        program, status = self.program, self.status
        own = program.lower[status], program.upper[status]
        free = np.reshape([unit.idles_free for unit in self.devices.units.values()], (-1, 1))
        program.lower[status] = np.clip(np.maximum(least_on, free), *own)
        program.upper[status] = np.clip(np.maximum(most_on, free), *own)
        program.integer[self._switches] = False
        if self.losses:
            self.losses.release()
        try:
            search = self._search()
            solution = search.solve(relaxed := search.relax())
            if (self.overlaps(solution.values) >= 0).any():
                program.integer[self._switches] = True
                solution = search.solve(relaxed)
            return solution
        finally:
            program.lower[status], program.upper[status] = own

    def goes_short(self, values: np.ndarray, periods: int | None = None) -> bool:
        """Whether it uses a last resort, such as unserved load, in the first `periods`."""
        resorts = (self.part.columns[name][..., :periods] for name in self.devices.last_resorts)
        return any(values[columns].sum() > 1e-6 for columns in resorts)

    def following(self, on: np.ndarray, periods: int | None = None) -> Solution:
        """The cheapest dispatch with these statuses, unless only others can keep its limits, or spare it a
        last resort in the first `periods`."""
        try:
            planned = self.best(on, on)
        except InfeasibleError:
            return self.best()
        if self.goes_short(planned.values, periods):
            return min(planned, self.best(), key=lambda solution: solution.objective)
        return planned
