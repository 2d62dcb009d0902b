"""The bid language. Arrays have a row for each period, and a column for each step.

Every bid speaks for one resource at one bus. Prices are per MWh, or per MW and hour for reserve.
"""

from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np

from optimization.bounded_unit import OutputBounds, steps_up_to
from optimization.interruption import InterruptionLimits
from optimization.storage import EndValue, StorageLimits
from optimization.unit_limits import UnitLimits, UnitState


@dataclass(frozen=True, eq=False)
class ReserveOffer:
    """Capacity for one product. The operator keeps it within the room that the bid's energy leaves."""

    product: str
    mw: np.ndarray
    price: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class Bid:
    """What all bids have: the `resource` that is bid, its `bus`, and its offers of `reserves`."""

    bid_type: ClassVar[str]

    resource: str
    bus: str
    reserves: tuple[ReserveOffer, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class UnitOffer(Bid):
    """A three-part offer: starts, hours at minimum output, and energy above it.

    `start_cost` follows `limits.start_after_hours`, and `step_price` follows `limits.step_mw`.
    A `state` of None lets the operator choose how the unit stood before the first period.
    `bounds` narrow its range period by period; with them, an outage in any period overrides its limits.
    `most_mw` withholds capacity: output and up-reserve together stay within it, and where it is below the
    least output the unit is off. The auction raises it wherever the unit cannot come down or stop in time.
    """

    bid_type = "unit"

    limits: UnitLimits
    state: UnitState | None
    min_output_cost: np.ndarray
    step_price: np.ndarray
    start_cost: tuple[float, ...]
    shut_down_cost: float = 0.0
    must_run: np.ndarray
    available: np.ndarray
    fast_start: bool = False
    bounds: OutputBounds | None = None
    most_mw: np.ndarray | None = None

    def _bounded(self, mw: np.ndarray | float) -> np.ndarray:
        """The nearest output that it can have while on, by period."""
        limits, bounds = self.limits, self.bounds
        within = (
            np.full(len(self.available), mw)
            if bounds is None
            else np.clip(mw, bounds.least_mw, bounds.most_mw)
        )
        return np.asarray(within.clip(limits.min_mw, limits.max_mw))

    @property
    def withheld(self) -> np.ndarray:
        """The periods in which less than the least output is offered, so that the unit stays off."""
        if self.most_mw is None:
            return np.zeros(len(self.available), bool)
        return np.asarray(self.most_mw < self._bounded(0.0) - 1e-6)

    @property
    def least_mw(self) -> np.ndarray:
        """The least output while it is on; 0 where it is withheld."""
        return self._bounded(0.0) if self.most_mw is None else self._bounded(0.0) * ~self.withheld

    @property
    def firm_step_mw(self) -> np.ndarray:
        return steps_up_to(self.limits, self.least_mw)

    @property
    def offered_step_mw(self) -> np.ndarray:
        """How much of each step is offered, the firm part included."""
        if self.most_mw is None:
            return steps_up_to(self.limits, self._bounded(self.limits.max_mw))
        return steps_up_to(self.limits, self._bounded(self.most_mw) * ~self.withheld)


def starts_and_stops_free(offer: UnitOffer) -> bool:
    return not (offer.shut_down_cost or any(offer.start_cost))


@dataclass(frozen=True, eq=False, kw_only=True)
class UnitCurve(UnitOffer):
    """A day ahead: a unit's hourly curves with its limits, so that it can deliver whatever it is awarded.

    It produces at least `firm_mw` at any price, and never more than `most_mw`. Some schedule that the
    unit can keep must lie between the two. Reserve may use all the room that the unit has.
    """

    bid_type = "curve"

    firm_mw: np.ndarray
    most_mw: np.ndarray = field()

    @property
    def least_mw(self) -> np.ndarray:
        return np.asarray(self._bounded(self.firm_mw) * ~self.withheld)


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveBid(Bid):
    """Steps to sell at rising prices or to buy at falling ones, on top of a price-taking `firm_mw`.

    A negative `firm_mw` starts the curve on the other side of zero, so that one curve can both buy
    and sell. Only power that no step can undo is spilled or shed in scarcity.

    `slope` raises a seller's price, or lowers a buyer's, for each MW into a step. It makes the
    auction quadratic, and so cannot stand beside unit or storage offers.
    """

    bid_type = "curve"

    side: Literal["sell", "buy"]
    step_mw: np.ndarray
    step_price: np.ndarray
    firm_mw: np.ndarray
    slope: np.ndarray | None = None

    @property
    def sign(self) -> int:
        return 1 if self.side == "sell" else -1


@dataclass(frozen=True, eq=False, kw_only=True)
class BorderBid(CurveBid):
    """Net imports from a market outside, whose prices no cap or floor on offers can change."""


@dataclass(frozen=True, eq=False, kw_only=True)
class StandbyOffer(CurveBid):
    """A day ahead: firm demand with no steps, of which `limits.cut_mw` may be held as up-reserve.

    Stochastic clearing plans its cuts and rebounds. If it offers balancing down-reserve, for which it has
    `limits.rebound_mw`, each rebound stays within what is bought. `rebound_price` follows
    `limits.rebound_mw`, and values a rebound in the hours that the scenarios do not reach.
    """

    bid_type = "interruptible"

    limits: InterruptionLimits
    exercise_price: float
    unrecovered_price: float
    rebound_price: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class CallOffer(CurveBid):
    """In real time: a buyer's curve whose first step can be cut, and whose later steps are rebound.

    A cut is at least `least_cut_mw` and rules out a rebound. The steps of a period never add up to
    more than `largest_mw`; keeping that the same from bid to bid lets the auction keep its program.
    What it takes beyond `baseline_mw`, its demand with the rebound bought a day ahead, is down-reserve.
    """

    bid_type = "interruptible"

    least_cut_mw: float
    largest_mw: float
    baseline_mw: np.ndarray | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class SelfSchedule(Bid):
    """Power given (positive) or taken (negative) at any price short of scarcity."""

    bid_type = "self_schedule"

    injection_mw: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class StorageOffer(Bid):
    """A store for the operator to schedule, with the cost of each MWh out and in."""

    bid_type = "storage"

    limits: StorageLimits
    level_mwh: float
    discharge_price: np.ndarray
    charge_price: np.ndarray
    end_value: EndValue
    inflow_mw: np.ndarray | None = None
    """Given where `limits.has_inflow`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ScheduledStorageOffer(StorageOffer):
    """In real time: a store with a schedule. Each MWh of deviation from it costs `straying_price`."""

    schedule_mw: np.ndarray
    straying_price: np.ndarray
