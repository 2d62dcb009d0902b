"""Hourly offer curves from schedules that were each made for one level of prices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.genco.fleet import Proof, Schedule, Unit
from optimization.bounded_unit import steps_up_to
from optimization.info_gap import Radius
from optimization.unit_limits import periods_covering

_NARROWEST_STEP_MW = 1e-6


@dataclass(frozen=True, eq=False)
class Blocks:
    """Schedules from the lowest prices to the highest, each with its row of hourly `prices`.

    `proofs` has an entry for each model solved, the one for the lowest prices first.
    """

    prices: np.ndarray
    schedules: Sequence[Schedule]
    proofs: Sequence[Proof]
    radii: Sequence[Radius[Schedule]] = ()
    """Of `info_gap`, for each block. Unlike its proof, a radius may be infinite."""

    @property
    def mw(self) -> np.ndarray:
        """By block, unit and hour. Where a schedule gives less than one for lower prices, it is raised."""
        return np.maximum.accumulate([schedule.mw for schedule in self.schedules])

    @property
    def raised_mwh(self) -> np.ndarray:
        """By unit, the most energy that was added to one block to keep its curves from falling."""
        return np.asarray((self.mw - [schedule.mw for schedule in self.schedules]).sum(axis=2).max(axis=0))

    @property
    def weakest_proof(self) -> Proof:
        return max(self.proofs, key=lambda proof: (proof.status != "optimal", proof.gap))


@dataclass(frozen=True, eq=False)
class OfferCurve:
    """One unit's `firm_mw` at any price, and its steps by hour, at prices that never fall."""

    firm_mw: np.ndarray
    step_mw: np.ndarray
    step_price: np.ndarray

    def cleared_mw(self, prices: np.ndarray) -> np.ndarray:
        return np.asarray(self.firm_mw + (self.step_mw * (self.step_price <= prices[:, None])).sum(axis=1))


def _packed(firm_mw: np.ndarray, step_mw: np.ndarray, step_price: np.ndarray) -> OfferCurve:
    """Without the steps that are empty; hours with fewer steps than others end in empty ones."""
    empty = step_mw < _NARROWEST_STEP_MW
    order = np.argsort(empty, axis=1, kind="stable")[:, : max(1, (~empty).sum(axis=1).max())]
    mw, price = (np.take_along_axis(array, order, axis=1) for array in (step_mw * ~empty, step_price))
    return OfferCurve(firm_mw, mw, np.maximum.accumulate(price, axis=1))


def _hourly_cost_of_changes(unit: Unit) -> float:
    """A cold start and a stop, spread over the shortest run."""
    return (unit.start_cost[-1] + unit.shut_down_cost) / max(unit.limits.min_up_hours, 1.0)


def _shortest_run_costs(unit: Unit) -> np.ndarray:
    """For each hour of the shortest run from cold, at the minimum output and at the top of each step."""
    at_minimum = unit.min_output_cost + _hourly_cost_of_changes(unit)
    return np.cumsum([at_minimum, *np.multiply(unit.limits.step_mw, unit.step_price)])


def _full_cost(unit: Unit) -> np.ndarray:
    """By hour, for each MWh of the shortest run at full output from cold."""
    hourly, limits = unit.hourly, unit.limits
    running = hourly.min_output_cost + hourly.step_price @ np.array(limits.step_mw)
    return np.asarray((running + _hourly_cost_of_changes(unit)) / (limits.max_mw or 1))


def cost_curve(unit: Unit) -> OfferCurve:
    """The same offer in every hour, which needs no forecast.

    The output whose mean cost is least is offered at that cost, and each step above it at its own.
    """
    limits = unit.limits
    if unit.must_run or not limits.max_mw:
        firm_mw = limits.min_mw
        mw, price = limits.step_mw or (0.0,), unit.step_price or (0.0,)
    else:
        outputs = np.cumsum([limits.min_mw, *limits.step_mw])
        mean = np.divide(
            _shortest_run_costs(unit), outputs, out=np.full(len(outputs), np.inf), where=outputs > 0
        )
        best = int(mean.argmin())
        firm_mw = 0.0
        mw, price = (outputs[best], *limits.step_mw[best:]), (mean[best], *unit.step_price[best:])
    return _packed(
        np.full(unit.hours, firm_mw), np.tile(mw, (unit.hours, 1)), np.tile(price, (unit.hours, 1))
    )


def _at_cost_outside(unit: Unit, mw: np.ndarray, prices: np.ndarray, on: np.ndarray) -> OfferCurve:
    """The lowest block's statuses are kept at any price; capacity that no block uses comes last."""
    limits, cost = unit.limits, unit.hourly.step_price
    can_run = np.array(unit.available)
    if not unit.state.on:
        can_run[: periods_covering(limits.min_down_hours - unit.state.hours, 1.0)] = False
    idle = can_run & ~on.any(axis=1)
    unused = (np.array(limits.step_mw) - steps_up_to(limits, mw[:, -1])) * can_run[:, None]
    opening = np.where(idle, np.maximum(prices[:, -1], _full_cost(unit)), prices[:, -1])[:, None]
    return _packed(
        limits.min_mw * on[:, 0],
        np.hstack([steps_up_to(limits, mw[:, 0]), np.diff(mw), limits.min_mw * idle[:, None], unused]),
        np.hstack([np.minimum(cost, prices[:, :1]), prices[:, 1:], opening, np.maximum(cost, opening)]),
    )


def offer_curves(fleet: Sequence[Unit], blocks: Blocks, outside_interval: str = "flat") -> list[OfferCurve]:
    """Each unit offers a block's output from that block's price upward."""
    mw, prices = blocks.mw.transpose(1, 2, 0), blocks.prices.T
    if outside_interval == "flat":
        return [_packed(own[:, 0], np.diff(own, prepend=own[:, :1]), prices) for own in mw]
    on = np.array([schedule.on for schedule in blocks.schedules]).transpose(1, 2, 0)
    return [_at_cost_outside(unit, own, prices, runs) for unit, own, runs in zip(fleet, mw, on, strict=True)]
