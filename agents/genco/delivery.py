"""What a unit can really deliver of quantities that were chosen hour by hour."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from agents.genco.fleet import Run, Unit
from optimization.program import Program
from optimization.solver import Solver
from optimization.template import Template, compile_model
from optimization.unit_limits import periods_covering

_TOLERANCE_MW = 1e-6
# A MWh off the award weighs this many times the highest price or marginal cost in sight.
_DEVIATION_WEIGHT = 100.0


@lru_cache(16)
def _deviation_template(hours: int) -> Template:
    model = pyo.ConcreteModel()
    model.over = pyo.Var(range(hours), domain=pyo.NonNegativeReals)
    model.under = pyo.Var(range(hours), domain=pyo.NonNegativeReals)
    model.deviation = pyo.Expression(range(hours), rule=lambda m, t: m.over[t] - m.under[t])
    return compile_model(model)


def as_awarded(unit: Unit, award_mw: np.ndarray) -> Run:
    """The award taken for a schedule, whether or not the unit could keep to it."""
    return unit.running(award_mw > _TOLERANCE_MW, award_mw)


def _possible(unit: Unit, run: Run) -> bool:
    limits, state = unit.limits, unit.state
    for on, mw, available in zip(run.on.tolist(), run.mw.tolist(), unit.available, strict=True):
        if on and state.on:
            excess = max(
                mw - state.output_mw - limits.ramp_up_mw_per_hour,
                state.output_mw - mw - limits.ramp_down_mw_per_hour,
                mw - limits.min_mw - limits.start_room() if limits.periods_starting(state, 1.0) else 0.0,
            )
        elif on:
            excess = mw - limits.min_mw - limits.start_room()
        else:
            excess = np.inf if limits.periods_before_stop(state, 1.0) else 0.0
        least = limits.min_up_hours if state.on else limits.min_down_hours
        too_soon = on != state.on and periods_covering(least - state.hours, 1.0) > 0
        if excess > _TOLERANCE_MW or too_soon or (not available if on else unit.must_run):
            return False
        state = state.after(on, mw, 1.0)
    return True


def nearest_run(unit: Unit, award_mw: np.ndarray, prices: np.ndarray) -> Run:
    """The possible schedule that misses the award by the fewest MWh, and among those earns most."""
    run = as_awarded(unit, award_mw)
    # With no minimum output, an award of nothing leaves open whether the unit stops.
    clear_status = unit.limits.min_mw > 0 or run.on.all()
    if clear_status and np.abs(run.mw - award_mw).max() <= _TOLERANCE_MW and _possible(unit, run):
        return run
    program = Program([unit.template, _deviation_template(unit.hours)])
    part, missed = program.parts
    unit.load(part)
    unit.set_prices(part, prices)
    weight = _DEVIATION_WEIGHT * np.abs([1.0, *prices, *unit.step_price]).max()
    # Measuring from the award times the status, and charging all of it while off, keeps the relaxation tight.
    awarded = sparse.coo_array(
        (award_mw, (np.arange(unit.hours), part.columns["on"])),
        shape=unit.template.expressions["output"].shape,
    )
    beyond_award = unit.template.expressions["output"] - awarded
    program.add_rows(sparse.hstack([beyond_award, -missed.template.expressions["deviation"]]), 0, 0)
    program.cost[part.columns["on"]] -= weight * award_mw
    missed.set_cost("over", weight)
    missed.set_cost("under", weight)
    return unit.read(part, Solver(program).solve_exactly().values)


def nearest_between(unit: Unit, least_mw: np.ndarray, most_mw: np.ndarray) -> Run:
    """A possible schedule that leaves this range by the fewest MWh."""
    program = Program([unit.template, _deviation_template(unit.hours)])
    part, missed = program.parts
    unit.load(part)
    program.add_rows(part.expression("output") - missed.expression("deviation"), least_mw, most_mw)
    missed.set_cost("over", 1.0)
    missed.set_cost("under", 1.0)
    on = Solver(program).solve_exactly().values[part.columns["on"]].round()
    # Branch and bound keeps the ramps less closely than an auction needs them kept.
    part.set_bounds("on", on, on)
    return unit.read(part, Solver(program).solve_continuous().values)


def deliver(fleet: Sequence[Unit], award_mw: Sequence[np.ndarray], prices: np.ndarray) -> list[Run]:
    found: dict[tuple[Unit, bytes], Run] = {}
    runs = []
    for unit, award in zip(fleet, award_mw, strict=True):
        if (key := (unit, award.tobytes())) not in found:
            found[key] = nearest_run(unit, award, prices)
        runs.append(found[key])
    return runs
